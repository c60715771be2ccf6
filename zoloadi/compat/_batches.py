"""Solve each equation of a batch: small ones side by side, and the rest by the solver core."""

from contextlib import closing
from functools import partial

import numpy as np

from .._adi.options import Method, Options
from .._backends.select import adjoint_of, compact
from .._costs.direct import KRONECKER_UNKNOWNS
from .._costs.route import STACK_ORDER
from .._direct import Coefficients, solve_stack, solve_triangular
from .._foundations.errors import SpectrumError
from .._foundations.inputs import to_dense
from .._foundations.types import Array, Operand
from .._solvers.direct_route import SINGLE_TOL
from .._solvers.problem import Problem
from .._solvers.routes import Routes
from ._arguments import in_range
from ._warnings import check

_DOUBLE_TOL = 1e-14
"""ADI must come as close as SciPy's direct method would."""


def solve_batch(
    matrices: list[Operand],
    Q: Array,
    dtype: np.dtype,
    discrete: bool = False,
    method: Method = "auto",
) -> Array:
    """Solve A X + X B = Q for two `matrices`, or SciPy's Lyapunov equation for one."""
    if not Q.size:
        return np.empty(Q.shape, dtype)
    batch, (m, n) = Q.shape[:-2], Q.shape[-2:]
    Y = Q.reshape(-1, m, n)
    stacks = [x if x.ndim == 2 else _members(x, batch) for x in matrices]
    solve = partial(_solve, dtype=dtype, discrete=discrete, method=method)

    is_shared = all(x.ndim == 2 for x in matrices)
    repays_decomposition = is_shared and len(Y) > 1 and m * n > KRONECKER_UNKNOWNS
    if max(m, n) <= STACK_ORDER and not repays_decomposition:
        A, *B = (_members(to_dense(x), (len(Y),)) for x in stacks)
        X, solved = solve_stack(A, B[0].conj().mT if B else None, -Y if discrete else Y, discrete)
    else:
        X, solved = np.empty(Y.shape, np.result_type(dtype, float)), np.zeros(len(Y), bool)

    if is_shared and not solved.all():
        X = solve(matrices, Y if batch else Q, index="")
    elif not is_shared:
        for k in np.flatnonzero(~solved):
            index = [int(i) for i in np.unravel_index(k, batch)]
            member = [x if x.ndim == 2 else x[k] for x in stacks]
            X[k] = solve(member, Y[k], str(index))
    return in_range(X.reshape(Q.shape), dtype)


def _members(x: Array, batch: tuple[int, ...]) -> Array:
    return np.broadcast_to(x, batch + x.shape[-2:]).reshape(-1, *x.shape[-2:])


def _solve(
    matrices: list[Operand], Y: Array, index: str, dtype: np.dtype, discrete: bool, method: Method
) -> Array:
    """Solve one equation, for one Y or a stack. Messages name its `index` in the batch."""
    A, *B = matrices
    C, precision = adjoint_of(B[0]) if B else A, np.finfo(dtype)
    X = solve_triangular(Coefficients(A, None, C, None, not B, discrete), Y, float(precision.eps))
    if X is not None:
        return np.subtract(0.0, X, out=X) if discrete else X
    tol = SINGLE_TOL if precision.bits < 64 else _DOUBLE_TOL
    options = Options(tol, method=method, progress=False)
    A = compact(A)
    problem = Problem(A, None, compact(C) if B else A, None, "auto", not B, discrete)
    with closing(Routes(problem, options, solves=1, minds_residual=False)) as routes:
        try:
            X, report = routes.solve(Y)
        except SpectrumError as error:
            message = (index and f"in member {index}, ") + _in_scipys_terms(str(error), problem)
            raise SpectrumError(message, eigenvalue=error.eigenvalue) from None
    check(problem, report, options, dtype, f"X{index}")
    # SciPy's continuous Lyapunov equation has Q on the other side.
    return X if B or discrete else np.subtract(0.0, X, out=X)


def _in_scipys_terms(message: str, problem: Problem) -> str:
    if problem.discrete:
        call = "zoloadi.Lyapunov(a, discrete=True, deflate=True).solve(q)"
    elif problem.lyapunov:
        call = "zoloadi.Lyapunov(a, deflate=True).solve(-q)"
    else:
        call = "zoloadi.Sylvester(a, -b, deflate=True).solve(q)"
    for ours, theirs in (
        ("A and B", "a and −b"),
        ("sign of B", "sign of b"),
        ("A has", "a has"),
        ("of A", "of a"),
        ("pass deflate=True", f"call {call}"),
    ):
        message = message.replace(ours, theirs)
    return message
