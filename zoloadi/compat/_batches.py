"""Solve each equation of a batch: small ones side by side, and the rest by the solver core."""

import math
from contextlib import closing, nullcontext
from functools import partial
from typing import TypeAlias

import numpy as np

from .._core.accuracy import allowed_error
from .._core.options import Method, Options
from .._costs.direct import KRONECKER_UNKNOWNS
from .._costs.route import SMALL_ORDER, STACK_ORDER
from .._direct import SINGLE_TOL, solve_small, solve_stack, solve_triangular
from .._equation import Equation
from .._equation.arguments import compact, one_sided, two_sided
from .._foundations.errors import SpectrumError
from .._foundations.inputs import adjoint_of, to_dense
from .._foundations.types import Array, Operand
from .._foundations.wording import Advice, Message, Name, Pass, Term
from .._solvers.prepared import Prepared
from ._arguments import batch_shape, in_range
from ._warnings import check

_DOUBLE_TOL = 1e-14
"""ADI must come as close as SciPy's direct method would."""


Kept: TypeAlias = dict[int, Prepared]
"""What was prepared for each member of the coefficients, for later solves with them."""


def solve_batch(
    matrices: list[Operand],
    Q: Array,
    dtype: np.dtype,
    discrete: bool = False,
    method: Method = "auto",
    adjoint: bool = False,
    kept: Kept | None = None,
) -> Array:
    """Solve A X + X B = Q for two `matrices`, or SciPy's Lyapunov equation for one.

    With `adjoint`, each matrix stands for its adjoint.
    """
    if not Q.size:
        return np.empty(Q.shape, dtype)
    batch, (m, n) = Q.shape[:-2], Q.shape[-2:]
    is_small = max(m, n) <= SMALL_ORDER and all(isinstance(x, np.ndarray) for x in matrices)
    if is_small and not (batch or discrete):
        A, *B = (x.conj().T if adjoint else x for x in matrices)
        lone = solve_small(A, B[0] if B else None, Q, float(np.finfo(dtype).eps))
        if lone is not None:
            return in_range(lone, dtype)
    Y = Q.reshape(-1, m, n)
    stacks = [x if x.ndim == 2 else _members(x, batch) for x in matrices]
    solve = partial(
        _solve, dtype=dtype, discrete=discrete, method=method, adjoint=adjoint, kept=kept
    )

    is_shared = all(x.ndim == 2 for x in matrices)
    repays_decomposition = is_shared and len(Y) > 1 and m * n > KRONECKER_UNKNOWNS
    if max(m, n) <= STACK_ORDER and not repays_decomposition:
        full = (to_dense(x).conj().mT if adjoint else to_dense(x) for x in stacks)
        A, *B = (_members(x, (len(Y),)) for x in full)
        X, solved = solve_stack(A, B[0].conj().mT if B else None, -Y if discrete else Y, discrete)
    else:
        X, solved = np.empty(Y.shape, np.result_type(dtype, float)), np.zeros(len(Y), bool)

    if is_shared and not solved.all():
        X = solve(matrices, Y if batch else Q, index="", key=0)
    elif not is_shared:
        distinct = batch_shape(matrices)
        keys = np.broadcast_to(np.arange(math.prod(distinct)).reshape(distinct), batch).ravel()
        for k in np.flatnonzero(~solved):
            index = [int(i) for i in np.unravel_index(k, batch)]
            member = [x if x.ndim == 2 else x[k] for x in stacks]
            X[k] = solve(member, Y[k], str(index), keys[k])
    return in_range(X.reshape(Q.shape), dtype)


def _members(x: Array, batch: tuple[int, ...]) -> Array:
    return np.broadcast_to(x, batch + x.shape[-2:]).reshape(-1, *x.shape[-2:])


def _solve(
    matrices: list[Operand],
    Y: Array,
    index: str,
    key: int,
    dtype: np.dtype,
    discrete: bool,
    method: Method,
    adjoint: bool,
    kept: Kept | None,
) -> Array:
    """Solve one equation, for one Y or a stack. Messages name its `index` in the batch."""
    A, *B = matrices
    C, precision = adjoint_of(B[0]) if B else A, np.finfo(dtype)

    def equation_of(A: Operand, C: Operand) -> Equation:
        return two_sided(A, None, C, None) if B else one_sided(A, None, discrete=discrete)

    equation = equation_of(A, C)
    X = solve_triangular(equation, Y, float(precision.eps), adjoint)
    if X is not None:
        return np.subtract(0.0, X, out=X) if discrete else X
    sparser = compact(A), compact(C) if B else C
    if sparser[0] is not A or sparser[1] is not C:
        equation = equation_of(*sparser)
    options = Options(
        tol=SINGLE_TOL if precision.bits < 64 else _DOUBLE_TOL,
        method=method,
        progress=False,
        solves=(len(Y) if Y.ndim == 3 else 1) * (1 if kept is None else 2),
        minds_residual=False,
        error_limit=allowed_error(Options.tol),
    )
    if kept is not None and key not in kept:
        kept[key] = Prepared(equation, options)
    with (
        closing(Prepared(equation, options)) if kept is None else nullcontext(kept[key]) as prepared
    ):
        try:
            X, report = prepared.solve(Y, adjoint)
        except SpectrumError as error:
            cause = Message.of(error).reworded(partial(_in_scipys_terms, equation))
            message = Message(index and f"in member {index}, ", cause)
            raise SpectrumError(message, eigenvalue=error.eigenvalue) from None
    check(equation, report, options, dtype, f"X{index}")
    # SciPy's continuous Lyapunov equation has Q on the other side.
    return X if B or discrete else np.subtract(0.0, X, out=X)


def _in_scipys_terms(equation: Equation, term: Term) -> str | Term:
    if equation.discrete:
        deflate = "zoloadi.Lyapunov(a, discrete=True, deflate=True).solve(q)"
    elif equation.lyapunov:
        deflate = "zoloadi.Lyapunov(a, deflate=True).solve(-q)"
    else:
        deflate = "zoloadi.Sylvester(a, -b, deflate=True).solve(q)"
    words = {
        Name("A"): "a",
        Name("B"): "−b",
        Advice.CHECK_SIGN: "check the sign of b",
        Pass("deflate", True): f"call {deflate}",
    }
    return words.get(term, term)
