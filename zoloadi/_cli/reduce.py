"""``zoloadi reduce``."""

import time
from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plot
from .._control.model import ReducedModel
from .._control.reduction import balanced_truncation
from .._foundations.errors import ConvergenceError
from .._foundations.wording import Message
from .console import Console
from .iteration import solver_keywords
from .reading import read_model
from .writing import Outputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def run(args: Namespace, console: Console) -> None:
    outputs = Outputs(args, console, ReducedModel)
    given = read_model(args, console)
    system: dict[str, Any] = given.first_order()
    choices = {"order": args.order, "match_dc": args.match_dc, "unstable": args.unstable}
    with solver_keywords(args) as keywords:
        start = time.perf_counter()
        try:
            model = balanced_truncation(**system, dt=given.dt, **choices, **keywords)
        except ConvergenceError as error:
            console.record(converged=False, residual=error.report and error.report.residual)
            fault = "the Gramians did not converge: "
            raise ConvergenceError(Message(fault, Message.of(error))) from None
        seconds = time.perf_counter() - start
    kept = int(np.isinf(model.hsv).sum())
    console.show(
        full_order=system["A"].shape[0],
        order=model.order,
        unstable_poles=kept if args.unstable == "keep" else None,
        inputs=model.B.shape[1],
        outputs=len(model.C),
        time="discrete" if model.dt else "continuous",
        sample_time=model.dt if model.dt and model.dt is not True else None,
        error_bound=model.error_bound,
        hsv=model.hsv,
        seconds=seconds,
    )
    console.record(D=model.D, match_dc=model.match_dc)
    outputs.save(model)
    response = partial(plot.frequency_response, model, **system)
    outputs.draw([partial(_draw_hankel_values, model, kept), response])


def _draw_hankel_values(model: ReducedModel, unstable: int, ax: "Axes") -> None:
    plot.singular_values(model.hsv, eps=None, ax=ax)  # It leaves out those of unstable poles.
    ax.axvline(model.order - unstable + 0.5, color="0.5", linestyle=":")
    beside = f" and {unstable} unstable" if unstable else ""
    ax.set_title(f"Hankel singular values; {model.order - unstable} kept{beside}")
