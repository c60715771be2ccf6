"""``zoloadi compare``."""

from argparse import Namespace
from dataclasses import replace
from functools import partial

from .. import plot
from .._compare import compare
from .._equation.arguments import sylvester_equation
from .console import Console
from .iteration import shows_progress
from .solve import equation, read_equation, right_side
from .wording import with_flags
from .writing import Outputs


def run(args: Namespace, console: Console) -> None:
    outputs = Outputs(args, console)
    given = read_equation(args, console)
    A, B, M, N = given["A"], given["B"], given.get("M"), given.get("N")
    Y = right_side(given, sylvester_equation(A, B, M, N, "auto"))
    keywords = {key: vars(args)[key] for key in ("tol", "routes", "time_limit")}
    result = compare(A, B, Y, M=M, N=N, progress=shows_progress(args), **keywords)
    rows = tuple(replace(row, note=with_flags(row.note, args)) for row in result.rows)
    result = replace(result, rows=rows)
    console.show(equation=equation(args, given), shape=result.shape)
    console.record(reference=result.reference, rows=result.to_dicts())
    outputs.draw([partial(plot.comparison, result)])
    console.text("", str(result))
    for row in rows:
        if row.status == "solved" and row.note:
            console.warn(f"{row.route}: {row.note}")
