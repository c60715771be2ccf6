"""``zoloadi demo``."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .. import plot
from .._compare import Comparison, compare
from .._compare.comparison import RUN_ANYWAY
from .._core.report import Report
from .._foundations.errors import ZoloadiError
from .._foundations.lowrank import LowRank, numerical_rank
from .._foundations.memory import require_memory
from .._foundations.wording import Message, Term
from ..gallery import diffusion, laplacian
from .console import Console
from .iteration import shows_progress
from .writing import Outputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BYTES_PER_ENTRY = 96
"""The dense problem holds about twelve arrays the size of X at once."""
_GRID_SHARE = 5
"""The second grid has a side of --size over this, so the two solves take about the same time."""
_SECOND_LIMIT = 5.0
"""The first problem has shown SciPy at work, so the second waits only so many seconds for it."""


def run(args: Namespace, console: Console) -> None:
    outputs, n, progress = Outputs(args, console), args.size, shows_progress(args)
    require_memory(_BYTES_PER_ENTRY * n**2, f"--size {n}", "choose a smaller one")
    console.text(f"Dense: A X - X B = Y, with tridiagonal A and B and a random {n} x {n} Y", "")
    console.flush()
    Y = np.random.default_rng(0).standard_normal((n, n))
    dense = compare(diffusion(n, 2.0), -diffusion(n, 5.0), Y, time_limit=None, progress=progress)
    _summarize(console, "dense", dense)

    A = laplacian(max(n // _GRID_SHARE, 2))
    order = A.shape[0]
    console.text(f"Low rank: A X + X A^T + g g^T = 0, with a 2-D Laplacian A of order {order}", "")
    console.flush()
    side = LowRank(np.ones((order, 1)), [-1])
    factored = compare(
        A, -A.T, side, routes=["adi", "scipy"], time_limit=_SECOND_LIMIT, progress=progress
    )
    report = _summarize(console, "low_rank", factored)
    console.text(
        "'scipy' is scipy.linalg.solve_sylvester. To time your own matrices: zoloadi compare A B Y"
    )
    outputs.draw([partial(plot.comparison, dense), partial(_draw_convergence, report)])


def _summarize(console: Console, name: str, result: Comparison) -> Report:
    ours, theirs = result["adi"], result["scipy"]
    if ours.report is None or result.solution is None:
        raise ZoloadiError(f"ADI gave no result: {ours.note}")
    steps, predicted = ours.report.steps, ours.report.predicted_steps
    rank = numerical_rank(result.solution)
    rows = tuple(
        replace(row, note=Message.of(row.note).reworded(_in_a_demo)) for row in result.rows
    )
    console.text(
        str(replace(result, rows=rows)),
        "",
        f"ADI steps: {predicted} predicted, {steps} observed. X has the numerical rank {rank}.",
        "",
    )
    fields = {"shape": result.shape, "residual": ours.residual, "seconds": ours.seconds}
    fields |= {"predicted_steps": predicted, "steps": steps, "numerical_rank": rank}
    fields |= {"scipy_seconds": theirs.seconds, "scipy_residual": theirs.residual}
    console.record(**{name: fields | {"rows": result.to_dicts()}})
    return ours.report


def _draw_convergence(report: Report, ax: "Axes") -> None:
    plot.convergence(report, ax=ax).set_title("ADI on the low-rank problem")


def _in_a_demo(term: Term) -> str | Term:
    return "call zoloadi compare" if term == RUN_ANYWAY else term
