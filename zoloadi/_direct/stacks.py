"""Many small equations with different coefficients, solved side by side.

The methods here are quick but not safe for every equation. So each member is also given a right
side whose solution is known, and only those that find it are vouched for.
"""

from collections.abc import Callable

import numpy as np

from .._costs.direct import KRONECKER_UNKNOWNS, stack_bytes
from .._foundations.norms import EPS, TINY, row_blocks
from .._foundations.types import Array
from .decomposition import probe

TRUSTED = 1e-9
"""The error allowed in the known solution. It bounds the condition number by about 1e7, and one
step of refinement then reaches rounding level."""

_REFINED = 1e-7
"""The largest correction, beside X, that such a step can be expected to make."""

_ASSEMBLY_ROUNDING = 8 * EPS
"""The asymmetry that forming a Hermitian matrix may leave in it."""

_BALANCED = 16
"""A state is rescaled only while its row and its column differ by more than this factor."""

_SWEEPS = 30
"""Sweeps of balancing. Each takes off a fixed share of the exponents."""

_BATCH_BYTES = 2**20
"""Members are taken in batches that stay in the cache."""


def solve_stack(A: Array, C: Array | None, Y: Array, discrete: bool = False) -> tuple[Array, Array]:
    """Solve A X + X Cᴴ = Y, or with `discrete` A X Cᴴ − X = Y, for each member of three stacks.

    C is None for A. Return the solutions, and a mask of those that are right to about nine digits
    or more. The others are singular, ill conditioned or graded, and need `decompose`.
    """
    count, m, n = Y.shape
    X = np.empty(Y.shape, np.result_type(A, A if C is None else C, Y))
    trusted = np.zeros(count, bool)
    with np.errstate(all="ignore"):
        for batch in row_blocks(count, max(1, _BATCH_BYTES // stack_bytes(m, n))):
            left, d = _balance(A[batch])
            right, e = (left, d) if C is None else _balance(C[batch])
            units = d[:, :, None] * e[:, None, :]
            Z, correction, trusted[batch] = _solve(left, right, Y[batch] / units, discrete)
            if C is None:
                Z = hermitian_where(Y[batch], Z)
            X[batch] = Z * units
            trusted[batch] &= _is_slight(correction * units, X[batch])
    return X, trusted


def _solve(A: Array, C: Array, Y: Array, discrete: bool) -> tuple[Array, Array, Array]:
    """Return the refined solutions, their last corrections, and which members passed the test."""
    m, n = Y.shape[1:]
    C_adjoint = _adjoint(C)

    def apply(X: Array) -> Array:
        return A @ X @ C_adjoint - X if discrete else A @ X + X @ C_adjoint

    solve = (_by_kronecker if m * n <= KRONECKER_UNKNOWNS else _by_eigenvectors)(A, C, discrete)
    known, X = probe(m, n), solve(Y)
    correction = solve(Y - apply(X))
    # An error in norm is added, lest exact zeros hide that the equation is nearly singular.
    a, c = (_norms(Z)[:, None, None] / Z.shape[1] for Z in (A, C))
    image = apply(known) + EPS * (a * c if discrete else a + c) * np.sign(known)
    return X + correction, correction, _norms(solve(image) - known) < TRUSTED


def _is_slight(correction: Array, X: Array) -> Array:
    """Tell where X is finite, and the correction small beside each of its rows and columns."""
    magnitudes = abs(X)
    rows = np.einsum("kij->ki", magnitudes)[:, :, None] + TINY
    columns = np.einsum("kij->kj", magnitudes / rows)[:, None, :] + TINY
    return _norms(correction / rows / columns) <= _REFINED


def hermitian_where(Y: Array, X: Array) -> Array:
    """Make X exactly Hermitian wherever Y is so to rounding, entry by entry."""
    root = np.sqrt(abs(np.einsum("kii->ki", Y)))
    allowed = _ASSEMBLY_ROUNDING * (abs(Y) + root[:, :, None] * root[:, None, :])
    is_hermitian = (abs(Y - _adjoint(Y)) <= allowed).all(axis=(1, 2), keepdims=True)
    return np.where(is_hermitian, X / 2 + _adjoint(X) / 2, X)


def _by_kronecker(A: Array, C: Array, discrete: bool) -> Callable[[Array], Array]:
    """Invert the matrix of the map."""
    count, m, n = len(A), A.shape[1], C.shape[1]
    if discrete:
        K = A[:, :, None, :, None] * C.conj()[:, None, :, None, :]
        np.einsum("kijij->kij", K)[:] -= 1
    else:
        K = np.zeros((count, m, n, m, n), np.result_type(A, C))
        np.einsum("kijpj->kjip", K)[:] = A[:, None]
        np.einsum("kijiq->kijq", K)[:] += C.conj()[:, None]
    inverse = _inverses(K.reshape(count, m * n, m * n))
    return lambda Y: (inverse @ Y.reshape(count, -1, 1)).reshape(Y.shape)


def _by_eigenvectors(A: Array, C: Array, discrete: bool) -> Callable[[Array], Array]:
    """Diagonalize both sides."""
    a, V = np.linalg.eig(A)
    c, W = (a, V) if C is A else np.linalg.eig(C)
    V_inverse = _inverses(V)
    W, W_inverse = _adjoint(W), _adjoint(V_inverse if C is A else _inverses(W))
    a, c = a[:, :, None], c.conj()[:, None, :]
    reciprocals = 1 / (a * c - 1 if discrete else a + c)

    def solve(Y: Array) -> Array:
        X = V @ (V_inverse @ Y @ W_inverse * reciprocals) @ W
        return X if np.result_type(A, C, Y).kind == "c" else X.real

    return solve


def _inverses(K: Array) -> Array:
    """Invert a stack, with NaN for a singular member."""
    try:
        return np.linalg.inv(K)
    except np.linalg.LinAlgError:
        regular, inverses = np.isfinite(np.linalg.slogdet(K)[1]), np.full_like(K, np.nan)
        inverses[regular] = np.linalg.inv(K[regular])
        return inverses


def _balance(A: Array) -> tuple[Array, Array]:
    """Return D⁻¹ A D and the diagonals of D, which hold powers of two (Osborne's iteration)."""
    d = np.ones(A.shape[:2])
    for _ in range(_SWEEPS):
        magnitudes = abs(A)
        ratios = np.einsum("kij->ki", magnitudes) / np.einsum("kij->kj", magnitudes)
        exponents = np.log2(ratios)
        uneven = np.isfinite(exponents) & (abs(exponents) > np.log2(_BALANCED))
        if not uneven.any():
            break
        # All states move at once, so each goes only half of its way.
        step = np.exp2(np.where(uneven, np.round(exponents / 4), 0))
        A, d = A / step[:, :, None] * step[:, None, :], d * step
    return A, d


def _adjoint(A: Array) -> Array:
    return np.ascontiguousarray(A.conj().swapaxes(1, 2))


def _norms(X: Array) -> Array:
    """Return the sum of the magnitudes in each member."""
    return np.einsum("kij->k", abs(X))
