"""The algebra of taking a right side apart along null modes, and of putting X together."""

import math
from typing import Any

import numpy as np
import scipy.linalg as la

from .._equation import Pencil
from .._equation.null_modes import NullModes
from .._foundations.columns import added
from .._foundations.inputs import to_dense
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS, frobenius, row_blocks
from .._foundations.types import Array, Operand

ROUNDING = 100 * EPS
"""A part of a right side that is this small beside the whole is rounding error."""
_CANCELLED = 1e-3
"""A projection that leaves less than this share is repeated, to remove its own rounding errors."""
_MOST_REFINEMENTS = 12
"""Refinement of a mixed part goes on while it halves the correction."""
_STRIP_ENTRIES, _STRIP_ROWS = 2**16, 16
"""A strip of so many entries stays in the cache, and a product needs so many rows to be quick."""

_Split = tuple[Any, LowRank, tuple[Operand, Array], tuple[Array, Operand]]
"""The regular part, the unsolvable part, and (V, G) and (F, V′). The mixed parts of X
are V (C⁻¹G)ᴴ and (A⁻¹F) V′ᴴ."""


def split_dense(Y: Any, left: NullModes, right: NullModes) -> _Split:
    def once(Y: Array) -> tuple[Array, Array, Array]:
        G, F = left.weights(Y).conj().T, Y @ right.W
        terms = [(left.MV, -G), (-left.removed_from(F), right.MV)]
        return add_products(Y.astype(np.result_type(Y, G, F)), terms), G, F

    (regular, G, F), size = once(Y), frobenius(Y) or 1
    if (share := frobenius(regular) / size) < _CANCELLED:
        regular = once(regular)[0] * (share > ROUNDING)
    unsolvable = LowRank(left.MV @ left.weights(F), None, to_dense(right.MV))
    return regular, unsolvable, (left.V, G), (F, right.V)


def split_factored(Y: Any, left: NullModes, right: NullModes) -> _Split:
    def side(modes: NullModes, U: Array) -> tuple[Array, Array, Array, Array]:
        """Return the regular and the null part of U, and the weights of the latter as V T."""
        weights, regular = modes.weights(U), modes.removed_from(modes.removed_from(U))
        Q, T = np.linalg.qr(weights)
        null = modes.MV @ weights
        is_noise = (la.norm(null, axis=0) <= ROUNDING * la.norm(U, axis=0)).all()
        kept = slice(0 if is_noise else None)
        return regular, null, modes.V @ Q[:, kept], T[kept]

    U, null_U, V, T = side(left, Y.U)
    is_one_factor = Y.V is Y.U and left is right
    U2, null_U2, V2, T2 = (U, null_U, V, T) if is_one_factor else side(right, Y.V)
    share = LowRank(U, Y.D, U2).norm() / (Y.norm() or 1)
    regular = LowRank(U, Y.D * (share > ROUNDING), U2)
    G, F = Y.V @ (T @ Y.D).conj().T, Y.U @ (Y.D @ T2.conj().T)
    return regular, LowRank(null_U, Y.D, null_U2), (V, G), (F, V2)


def solve_mixed(pencil: Pencil, modes: NullModes, R: Array) -> tuple[Array, float]:
    """Solve A X = R on the other modes, with refinement. Also estimate the norm of the error."""
    if not R.any():
        return R, 0.0
    R = modes.removed_from(R)
    X, before = modes.inverse(R), math.inf
    for _ in range(_MOST_REFINEMENTS):
        correction = modes.inverse(R - pencil.A @ X)
        if not EPS < (size := frobenius(correction) / (frobenius(X) or 1)) < before / 2:
            break
        X, before = X + correction, size
    return X, (size + EPS) * frobenius(X)


def add_products(X: Array, terms: list[tuple[Operand, Operand]]) -> Array:
    """Add the sum of P Qᴴ to X in place, in strips that stay in cache."""
    if all(isinstance(factor, np.ndarray) for term in terms for factor in term):
        terms = [(np.hstack([P for P, _ in terms]), np.hstack([Q for _, Q in terms]))]
    for P, Q in terms:
        Qh = Q.conj().T
        for rows in row_blocks(len(X), max(_STRIP_ROWS, _STRIP_ENTRIES // X.shape[1])):
            X[rows] += P[rows] @ Qh
    return X


def with_columns(X: LowRank, terms: list[tuple[Array, Array]], hermitian: bool) -> LowRank:
    """Return X plus the sum of P Qᴴ. For a Hermitian X the second term mirrors the first."""
    if not terms:
        return X
    if hermitian:
        P, Q = terms[0]
        scale = np.sqrt(la.norm(Q, axis=0) / la.norm(P, axis=0))
        P, Q = P * scale, Q / np.where(scale > 0, scale, 1)
        signs = np.diag(np.repeat([1.0, -1.0], P.shape[1]))
        Z = np.hstack([P + Q, P - Q]) / math.sqrt(2)
        return added(X, LowRank(Z, signs))
    P, Q = map(np.hstack, zip(*terms, strict=True))
    return added(X, LowRank(P, None, Q))
