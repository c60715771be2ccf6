"""``zoloadi lyapunov``."""

from argparse import Namespace
from functools import partial

import numpy as np

from .._equation.arguments import hermitian_factors, lyapunov_equation
from .._foundations.errors import InputError
from .._foundations.inputs import to_dense
from .._foundations.lowrank import LowRank
from .._foundations.types import Matrix
from .._solvers.prepared import solve_once
from ..io._source import split_spec
from .console import Console
from .iteration import route_options, solve_and_save
from .model_file import role_of
from .reading import Model, read, read_model
from .writing import Outputs


def run(args: Namespace, console: Console) -> None:
    outputs = Outputs(args, console)
    if args.rhs == "full" and args.S is not None:
        raise InputError("-S weights a factor G, so it does not go with --rhs full")
    factors = ["AG", "AC" if args.trans else "AB"]
    forms = {"factor": [*factors, "MKBC"], "full": ["AQ"], None: [*factors, "AQ", "MKBC"]}
    model = read_model(args, console, forms[args.rhs], "E")
    system, discrete = model.first_order(), bool(model.dt)
    side, factored = _right_side(args, console, model, system)
    outputs.expect(LowRank if factored else np.ndarray)
    # SciPy's discrete equation has the sign that ours has.
    negated = args.scipy_sign and not discrete

    with route_options(args, console, factored) as options:
        E = system.get("E")
        problem = lyapunov_equation(system["A"], E, args.trans, discrete, options.backend)
        Q: Matrix | LowRank
        if factored:
            Q = hermitian_factors(problem, side, read(args, args.S))
            Q = LowRank(Q.U, -Q.D) if negated else Q
        else:
            Q = -side if negated else side
        name = "Q" if not factored else "G G^H" if args.S is None else "G S G^H"
        ending = f"= {name}" if negated else f"+ {name} = 0"
        equation = f"{_left_side(args.trans, discrete, has_mass=E is not None)} {ending}"
        solve = partial(solve_once, problem, Q, options)
        _, report = solve_and_save(args, console, outputs, solve, equation)
    if report.stability == "unstable":
        console.warn("A is not stable, so X solves the equation but is no Gramian or covariance")


def _right_side(
    args: Namespace, console: Console, model: Model, system: dict[str, Matrix]
) -> tuple[Matrix, bool]:
    """Return G or Q, and whether it is G."""
    letter = next(name for name in ("C" if args.trans else "B", "G", "Q") if name in system)
    side, spec, n = system[letter], model.specs[letter], system["A"].shape[0]
    name = role_of(split_spec(spec)[1] or "")
    looks_like_factor = name in ("B", "C", "G") or args.S is not None or side.shape != (n, n)
    if args.rhs == "full" or (args.rhs is None and not looks_like_factor):
        if args.rhs is None and name != "Q":
            console.note(f"{spec} is square, so it is taken as Q; --rhs factor takes it as G")
        return side, False
    return (as_factor(console, spec, side, n, name) if args.trans else side), True


def as_factor(console: Console, spec: str, side: Matrix, n: int, name: str) -> Matrix:
    """Return the G of an observability Gramian, which the user may give as C or as Cᴴ."""
    is_output_matrix = side.shape[1] == n and (name == "C" or side.shape[0] != n)
    if not is_output_matrix:
        return side
    console.note(f"G is the adjoint of {spec}")
    return np.asarray(to_dense(side)).conj().T


def _left_side(trans: bool, discrete: bool, has_mass: bool) -> str:
    pattern = "{}^H X {}" if trans else "{} X {}^H"
    if discrete:
        text = f"{pattern.format('A', 'A')} - {pattern.format('E', 'E')}"
    else:
        text = f"{pattern.format('A', 'E')} + {pattern.format('E', 'A')}"
    return " ".join(word for word in text.split() if has_mass or not word.startswith("E"))
