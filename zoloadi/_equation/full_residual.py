"""The residual of a full X, and what rounding does to it."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from .._foundations.norms import EPS, frobenius, row_blocks
from .._foundations.types import Array, Operand
from .._foundations.workers import ThreadPool
from .equation import Equation

_DENSE_STRIP = 256
"""Rows that are treated at a time: enough for BLAS, and few beside the whole."""
_LEAST_ROWS, _IN_CACHE = 16, 2**16
"""Sparse products take about so many entries at a time, and enough rows to repay the call."""


def residual_norm(
    equation: Equation, X: Array, Y: Array, pool: ThreadPool | None = None, out: Array | None = None
) -> float:
    """Return ‖Y − L(X)‖_F. The residual is made in strips, and kept only if there is an `out`."""
    terms = equation.terms(lambda pencil: pencil.for_products)
    (_, first, Q), (sign, second, S) = ((sign, row_products(P, X), Q) for sign, P, Q in terms)

    def strip(rows: slice) -> float:
        image = times_adjoint(first(rows), Q), times_adjoint(second(rows), S)
        part = np.subtract(Y[rows], image[0], out=None if out is None else out[rows])
        return frobenius((np.subtract if sign > 0 else np.add)(part, image[1], out=part))

    is_full = any(isinstance(pencil.for_products[0], np.ndarray) for pencil in equation.pencils)
    strips = row_blocks(len(X), _DENSE_STRIP if is_full else _LEAST_ROWS + _IN_CACHE // X.shape[1])
    norms = [*map(strip, strips)] if pool is None or pool.dense else pool.map(strip, strips)
    return frobenius(np.array(norms))


def residual(equation: Equation, X: Array, Y: Array, pool: ThreadPool | None = None) -> Array:
    """Return Y − L(X)."""
    R = np.empty(X.shape, X.dtype)
    residual_norm(equation, X, Y, pool, R)
    return R


def rounding_errors(equation: Equation, X: Array) -> Array:
    """Return, entry by entry, the size of the rounding errors in L(X)."""
    first, second = (_product(P, abs(X), Q) for _, P, Q in equation.terms(lambda p: p.magnitudes))
    return EPS * (first + second)


def perturbation(equation: Equation, X: Array, random: np.random.Generator) -> Array:
    """Return what L(X) changes by if each stored coefficient changes at random in its last bit."""

    def last_bits(A: Operand) -> Operand:
        change = A.copy()
        values = change if isinstance(change, np.ndarray) else change.data
        values *= random.uniform(-EPS, EPS, values.shape)
        return change

    change = np.zeros(X.shape, X.dtype if equation.real else complex)
    for _, P, Q in equation.terms():
        if P is not None:
            change += _product(last_bits(P), X, Q)
        if Q is not None:
            change += _product(P, X, last_bits(Q))
    return change


def _product(P: Operand, X: Array, Q: Operand) -> Array:
    return times_adjoint(X if P is None else P @ X, Q)


def times_adjoint(X: Array, A: Operand) -> Array:
    """Return X Aᴴ, where None is the identity."""
    return X if A is None else (A @ X.conj().T).conj().T


def row_products(A: Operand, X: Array) -> Callable[[slice], Array]:
    """Return a function that gives some rows of A X, where None is the identity."""
    if isinstance(A, np.ndarray):
        return lambda rows: A[rows] @ X
    if not isinstance(A, sp.csr_array):
        return (X if A is None else A @ X).__getitem__

    def sparse_rows(rows: slice) -> Array:
        part = A[rows]
        if X.flags.c_contiguous:
            return part @ X
        # SciPy would copy all of X into row order, so it gets only the rows that it needs.
        used, columns = np.unique(part.indices, return_inverse=True)
        return sp.csr_array((part.data, columns, part.indptr), (part.shape[0], len(used))) @ X[used]

    return sparse_rows
