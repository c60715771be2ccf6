"""``zoloadi rank``."""

import math
import os
from argparse import Namespace
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .. import plot
from .._bounds.singular import SingularValueDecay, decay_of
from .._core.options import Options
from .._equation import Equation, mirrored
from .._equation.arguments import (
    as_right_side,
    hermitian_factors,
    lyapunov_equation,
    sylvester_equation,
    thin_factors,
)
from .._foundations.errors import InputError
from .._foundations.inputs import as_numbers
from .._foundations.lowrank import DEFAULT_EPS, LowRank, threshold_for
from .._foundations.memory import require_memory
from .._foundations.types import Array, Matrix
from .._regions import Region
from .._solvers.prepared import Prepared
from .._solvers.warnings import warn_if_inaccurate
from ..io import variables
from ..io._save import load_from
from .console import Console
from .lyapunov import as_factor
from .parser import TEXT_FLAGS
from .reading import name_inputs, read
from .regions import region_or_matrix
from .writing import Outputs

_TOL_BELOW_EPS = 1e-3
"""The solver's error must stay well below the singular values that are counted."""
_SVD_BYTES = 24
"""For each entry: X, its copy and LAPACK's workspace."""


class _Given(NamedTuple):
    """What the inputs tell. Regions give no `equation`, and then there is no right side either."""

    decay: SingularValueDecay
    equation: Equation | None = None
    side: LowRank | Matrix | None = None


def run(args: Namespace, console: Console) -> None:
    outputs = Outputs(args, console)
    is_implied = not args.lyapunov and (args.E is not None or args.trans or args.discrete)
    args.lyapunov = args.lyapunov or is_implied
    bounds = values = None
    if len(args.inputs) == 1 and not args.lyapunov:
        for flag, value in ("--nu", args.nu), ("-M", args.M), ("-N", args.N):
            if value is not None:
                raise InputError(f"{flag} belongs to a bound, which needs A and B, or --lyapunov")
        values = _singular_values(X := _stored(args, args.inputs[0]))
        args.eps = threshold_for(X, args.eps)
        console.show(eps=args.eps)
    else:
        args.eps = args.eps or DEFAULT_EPS
        decay, equation, Y = (
            _lyapunov(args, console, is_implied) if args.lyapunov else _sylvester(args)
        )
        side = decay.right_side(args.nu or (1 if Y is None else Y), "the right side")
        rank = decay.rank(side, args.eps)
        console.show(eps=args.eps, nu=side.rank, rank_bound=rank)
        if args.json or args.plot is not None:
            bounds = decay.bounds(side, rank + 1, args.eps)
        if equation is not None and Y is not None:
            values = _singular_values(_solve(args, equation, Y))
    console.record(singular_value_bounds=bounds)
    if values is not None:
        above = np.count_nonzero(values > args.eps * values.max(initial=0))
        console.show(numerical_rank=above, singular_values=values)
    outputs.draw(
        [partial(plot.singular_values, [] if values is None else values, bounds, eps=args.eps)]
    )


def _solve(args: Namespace, equation: Equation, Y: LowRank | Matrix) -> LowRank | Array:
    """Solve once. The user did not choose the tolerance, so only a doubtful X gets a warning."""
    tol = min(_TOL_BELOW_EPS * args.eps, Options.tol)
    options = Options(method="auto", tol=tol, progress=False if args.quiet else None)
    with closing(Prepared(equation, options)) as prepared:
        X, report = prepared.solve(as_right_side(equation, Y, stacks=False))
    warn_if_inaccurate(report, tol, minds_residual=False)
    return X


def _stored(args: Namespace, spec: str) -> LowRank | Matrix:
    is_text = args.for_files or any(getattr(args, flag) is not None for flag in TEXT_FLAGS)
    X = read(args, spec) if is_text else load_from(spec, widen=False)
    if isinstance(X, LowRank) or (isinstance(X, np.ndarray | sp.csr_array) and X.ndim <= 2):
        return X
    raise InputError(f"{spec} holds neither a matrix nor a solution in factors")


def _refuse_beside_regions(args: Namespace, has_right_side: bool) -> None:
    if has_right_side:
        raise InputError("a right side needs A and B as matrices; with regions, pass --nu")
    if args.E or args.M or args.N:
        raise InputError("a mass matrix needs A and B as matrices; a region stands for the pencil")


def _sylvester(args: Namespace) -> _Given:
    A, B = (region_or_matrix(args, text) for text in args.inputs[:2])
    if isinstance(A, Region) or isinstance(B, Region):
        _refuse_beside_regions(args, len(args.inputs) > 2)
        return _Given(decay_of(A, B))
    M, N, side = read(args, args.M), read(args, args.N), [read(args, s) for s in args.inputs[2:]]
    equation = sylvester_equation(A, B, M, N, "auto")
    Y = thin_factors(equation, *side) if len(side) == 2 else next(iter(side), None)
    return _Given(SingularValueDecay(equation), equation, Y)


def _lyapunov(args: Namespace, console: Console, is_implied: bool) -> _Given:
    if len(args.inputs) > 2 or args.M or args.N:
        raise InputError("with --lyapunov the inputs are A, or A G, and the mass matrix is -E")
    specs = dict(zip("AG", args.inputs, strict=False)) | ({"E": args.E} if args.E else {})
    if len(args.inputs) == 1 and os.path.isfile(specs["A"]) and len(variables(specs["A"])) > 1:
        specs = name_inputs(args, console, ["AG", "AC" if args.trans else "AB", "A"], "E")
    A, E = region_or_matrix(args, specs.pop("A")), read(args, specs.pop("E", None))
    if isinstance(A, Region):
        _refuse_beside_regions(args, bool(specs))
        # Cayley's transform takes the unit disk to the left half-plane.
        region = A.mobius(1, -1, 1, 1) if args.discrete else A
        return _Given(decay_of(region, mirrored(region)))
    equation = lyapunov_equation(A, E, args.trans, args.discrete, "auto")
    decay = SingularValueDecay(equation)
    if not specs:
        return _Given(decay)
    ((letter, spec),), n = specs.items(), A.shape[0]
    G = read(args, spec)
    if is_implied and letter == "G" and G.shape == A.shape:
        raise InputError(
            f"{spec} is square; if it is G add --lyapunov, and if it is B use -M and -N in place "
            f"of -E, --trans and --discrete"
        )
    G = as_factor(console, spec, G, n, letter) if args.trans else G
    return _Given(decay, equation, hermitian_factors(equation, G, None))


def _singular_values(X: LowRank | Matrix) -> Array:
    if isinstance(X, LowRank):
        return X.singular_values()
    require_memory(_SVD_BYTES * math.prod(X.shape), "the SVD of X", "pass A and B for a bound")
    return la.svdvals(np.atleast_2d(as_numbers("X", X)))
