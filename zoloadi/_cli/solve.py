"""``zoloadi solve``."""

from argparse import Namespace
from functools import partial

import numpy as np

from .._core.options import Options
from .._core.report import Report
from .._equation import Equation
from .._equation.arguments import sylvester_equation, thin_factors
from .._foundations.lowrank import LowRank
from .._foundations.types import Array, Matrix
from .._solvers.prepared import solve_once
from .console import Console
from .iteration import route_options, solve_and_save
from .reading import name_inputs, read
from .writing import Outputs


def run(args: Namespace, console: Console) -> None:
    outputs = Outputs(args, console)
    given = read_equation(args, console)
    outputs.expect(LowRank if "U" in given else np.ndarray)
    with route_options(args, console, factored="U" in given) as options:
        solve = partial(_solve, given, options)
        solve_and_save(args, console, outputs, solve, equation(args, given))


def _solve(given: dict[str, Matrix], options: Options) -> tuple[Array | LowRank, Report]:
    A, B, M, N = given["A"], given["B"], given.get("M"), given.get("N")
    problem = sylvester_equation(A, B, M, N, options.backend)
    return solve_once(problem, right_side(given, problem), options)


def read_equation(args: Namespace, console: Console) -> dict[str, Matrix]:
    """Return the matrices of A X N − M X B = Y by letter, with the sign of B that it needs."""
    specs = name_inputs(args, console, ["ABY", "ABUV"], "MN")
    given = {letter: read(args, spec) for letter, spec in specs.items()}
    if args.scipy_sign:
        given["B"] = -given["B"]
    return given


def right_side(given: dict[str, Matrix], problem: Equation) -> Matrix | LowRank:
    return thin_factors(problem, given["U"], given["V"]) if "U" in given else given["Y"]


def equation(args: Namespace, given: dict[str, Matrix]) -> str:
    first, second = "A X N" if "N" in given else "A X", "M X B" if "M" in given else "X B"
    return (
        f"{first} {'+' if args.scipy_sign else '-'} {second} = {'U V^H' if 'U' in given else 'Y'}"
    )
