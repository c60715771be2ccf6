"""Thin factors: how they grow, and how they are narrowed."""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from .lowrank import LowRank
from .norms import (
    EPS,
    common_sign,
    frobenius,
    power_of_two,
    tall_blocks,
    thin_product,
    thin_svd,
    triangular_factor,
)
from .types import Array

_SLIGHT_ROOM = 9 / 8
"""Shrinking an array may copy it, which costs more memory than so few spare columns do."""
_NEGLIGIBLE = EPS / 20
"""A singular value this far below the largest is lost in the rounding of the factors."""
_IN_A_PRODUCT, _IN_A_FACTOR = EPS / 4, 4 * EPS
"""The share of the largest singular value that rounding leaves in U Vᴴ, and in a factor alone."""
_GROWTH = 1.25
"""Room that has run out grows by this factor, so that all the copying costs a few passes."""


class Columns:
    """An n × k matrix that gains columns. They are stored as rows, so it can grow in place."""

    def __init__(self, n: int, dtype: np.dtype) -> None:
        self._rows = np.empty((0, n), dtype)
        self.count = 0

    @property
    def array(self) -> Array:
        """A view, which must not outlive the next change of size."""
        return self._rows[: self.count].T

    def reserve(self, count: int) -> None:
        if self.count == 0 and count > len(self._rows):
            self._rows = np.empty((count, self._rows.shape[1]), self._rows.dtype)
        elif count > len(self._rows):
            self._rows.resize((count, self._rows.shape[1]), refcheck=False)

    def extend(self, count: int, dtype: np.dtype, most: float) -> Array:
        """Add `count` columns and return them, to be filled. Spare room stays within `most`."""
        start = self.count
        self._rows = self._rows.astype(np.result_type(dtype, self._rows), copy=False)
        if start + count > len(self._rows):
            self.reserve(max(start + count, int(min(_GROWTH * (start + count), most))))
        self.count += count
        return self._rows[start : self.count].T

    def transform(self, T: Array) -> None:
        """Replace the matrix by its product with T, which has no more columns than rows."""
        for rows in tall_blocks(*self.array.shape):
            self._rows[: T.shape[1], rows] = T.T @ self._rows[: self.count, rows]
        self.count = T.shape[1]

    def split_complex(self) -> None:
        """Replace complex columns by their real parts, followed by their imaginary parts."""
        rows = self._rows[: self.count]
        self._rows = np.vstack([rows.real, rows.imag])
        self.count *= 2

    def release(self) -> Array:
        """Return the matrix, and give back the spare room unless it is slight."""
        if len(self._rows) > _SLIGHT_ROOM * self.count:
            self._rows.resize((self.count, self._rows.shape[1]), refcheck=False)
        return self.array


class GrowingFactors:
    """X = Z diag(d) Wᴴ with signs d, for an iteration to add columns to.

    It has one order for a Hermitian X, whose W is Z, and otherwise those of Z and of W.
    """

    def __init__(self, orders: list[int], dtype: np.dtype) -> None:
        self._sides = [Columns(n, dtype) for n in orders]
        self.order, self.d = min(orders), np.empty(0)
        self.column_bytes = dtype.itemsize * sum(orders)

    @property
    def Z(self) -> Array:
        return self._sides[0].array

    @property
    def W(self) -> Array:
        return self._sides[-1].array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.Z), len(self.W)

    def __matmul__(self, X: Array) -> Array:
        return thin_product(self.Z, self.d[:, None] * (X.conj().T @ self.W).conj().T)

    def reserve(self, count: float) -> None:
        for side in self._sides:
            side.reserve(int(count))

    def extend(self, signs: Array, dtype: np.dtype, most: float) -> list[Array]:
        """Add a column for each sign, and return the new part of each factor, to be filled."""
        self.d = np.append(self.d, signs)
        return [side.extend(len(signs), dtype, most) for side in self._sides]

    def keep_real_part(self) -> None:
        if np.iscomplexobj(self.Z):
            for side in self._sides:
                side.split_complex()
            self.d = np.tile(self.d, 2)

    def truncate(self, error: float) -> None:
        """Drop columns, changing X by at most `error` in the Frobenius norm."""
        W = self.W if len(self._sides) == 2 else None
        *transforms, signs, sizes = singular_directions(self.Z, np.diag(self.d), W)
        k = rank_within(sizes, error)
        for side, T in zip(self._sides, transforms, strict=False):
            side.transform(T[:, :k])
        self.d = signs[:k]

    def fold(self) -> None:
        """Bring the columns, or those of each sign, down to the order of X. No entry suffers."""
        if len(self._sides) == 2:
            short, long = sorted(self._sides, key=lambda side: len(side.array))
            long.transform((short.array * self.d).conj().T)
            short.count, self.d = 0, np.ones(long.count)
            short.extend(long.count, long.array.dtype, math.inf)[:] = np.eye(long.count)
            return
        blocks = {s: triangular_factor(self.Z[:, self.d == s].conj().T) for s in np.unique(self.d)}
        self.d = np.concatenate([np.full(len(R), sign) for sign, R in blocks.items()])
        self._sides[0].count = len(self.d)
        self.Z[:] = np.vstack([*blocks.values()]).conj().T

    def release(self) -> tuple[Array, ...]:
        """Return Z, d and, unless it is Z, W. They gain no more columns."""
        if len(self.d) > self.order:
            self.fold()
        Z, *W = (side.release() for side in self._sides)
        return Z, self.d, *W


def in_like_units(U: Array, S: Array) -> tuple[Array, Array]:
    """Rewrite U S Uᴴ so that the eigenvalues of S do not depend on the units of U's columns.

    An S that its diagonal bounds, as in any definite one, gets a diagonal near 1. For any other,
    the columns of U get norms near 1.
    """
    root = np.sqrt(abs(S.diagonal()))
    if (abs(S) / 2 <= np.outer(root, root)).all():
        units = np.array([power_of_two(x) for x in root])
    else:
        units = 1 / np.array([power_of_two(frobenius(u)) for u in U.T])
    return U * units, S / units[:, None] / units


def signed_columns(U: Array, S: Array) -> tuple[Array, Array]:
    """Rewrite U S Uᴴ as U diag(t) Uᴴ with signs t, and as many columns."""
    weights, Q = la.eigh(S) if np.triu(S, 1).any() else (S.diagonal().real, np.eye(len(S)))
    return U @ (Q * np.sqrt(abs(weights))), np.copysign(1, weights)


def plain_columns(
    U: Array, V: Array | None, S: Array | None, dtype: np.dtype
) -> tuple[Array, Array, Array]:
    """Rewrite U Vᴴ, or U S Uᴴ if V is None, as U diag(t) Vᴴ with signs t, dropping only zeros."""
    if V is not None:
        keep = U.any(axis=0) & V.any(axis=0)
        U, V = (X[:, keep].astype(dtype, order="F") for X in (U, V))
        return U, V, np.ones(U.shape[1])
    assert S is not None
    U, signs = signed_columns(U, S)
    keep = U.any(axis=0)
    U = U[:, keep].astype(dtype, order="F")
    return U, U, signs[keep]


def principal_columns(
    U: Array, V: Array | None, S: Array | None, dtype: np.dtype
) -> tuple[Array, Array, Array]:
    """Rewrite U Vᴴ, or U S Uᴴ if V is None, as U diag(t) Vᴴ with orthogonal columns and signs t."""
    if V is not None:
        if U.shape[1] > 1:
            U, s, Vh = LowRank(U, None, V).svd()
            keep = s > _IN_A_PRODUCT * s[0]
            U, V = U[:, keep] * np.sqrt(s[keep]), Vh[keep].conj().T * np.sqrt(s[keep])
        return (
            U.astype(dtype, order="F"),
            V.astype(dtype, order="F"),
            np.ones(U.shape[1]),
        )
    assert S is not None
    # U is only ever multiplied from the right, so a row of small entries stays accurate.
    weights, Q = la.eigh(S)
    weights[abs(weights) <= EPS * abs(weights).max(initial=0)] = 0
    blocks, signs = [U[:, :0]], [np.empty(0)]
    for sign in np.unique(np.sign(weights[weights != 0])):
        own = sign * weights > 0
        G = U @ (Q[:, own] * np.sqrt(abs(weights[own])))
        _, s, Vh = thin_svd(triangular_factor(G))
        blocks.append(G @ Vh[s > _IN_A_FACTOR * s[0]].conj().T)
        signs.append(np.full(blocks[-1].shape[1], sign))
    U = np.hstack(blocks).astype(dtype, order="F")
    return U, U, np.concatenate(signs)


def rank_within(s: Array, error: float) -> int:
    """Return how many of the decreasing values s to keep for the rest to have norm ≤ error."""
    scale = s.max(initial=0) or 1
    return int(np.count_nonzero(np.sqrt(np.cumsum((s[::-1] / scale) ** 2)) > error / scale))


def singular_directions(Z: Array, D: Array, W: Array | None) -> tuple[Array, Array, Array, Array]:
    """Return S, T, signs d and the singular values of Z D Wᴴ, which is (Z S) diag(d) (W T)ᴴ.

    The columns of Z S and W T are singular vectors, by falling size. W is None if it is Z, and
    then T is S. Multiplying from the right alone keeps a row of small entries accurate.
    """
    d = D.diagonal().real
    if W is None and np.array_equal(D, np.diag(d)) and (sign := common_sign(d)):
        # Any rotation keeps X as it is, so the Gram matrix will do, at a quarter of the cost of QR.
        root = np.sqrt(abs(d))
        values, Q = np.linalg.eigh(root[:, None] * (Z.conj().T @ Z) * root)
        S = root[:, None] * Q[:, ::-1]
        return S, S, np.full(len(d), float(sign)), abs(values[::-1])
    RZ = triangular_factor(Z)
    RW = RZ if W is None else triangular_factor(W)
    core = RZ @ D @ RW.conj().T
    if W is not None:
        P, s, Qh = thin_svd(core)
        signs = np.ones(len(s))
    else:
        values, P = np.linalg.eigh(core)
        order = np.argsort(-abs(values))
        P, s, signs = P[:, order], abs(values[order]), np.sign(values[order])
        Qh = signs[:, None] * P.conj().T
    k = rank_within(s, _NEGLIGIBLE * frobenius(s))
    S = D @ RW.conj().T @ Qh[:k].conj().T / np.sqrt(s[:k])
    T = S if W is None else D.conj().T @ RZ.conj().T @ P[:, :k] / np.sqrt(s[:k])
    return S, T, signs[:k], s[:k]


def factored(X: Array, hermitian: bool) -> LowRank:
    """Factor X without what is rounding error. Its rows and columns keep their own accuracy."""
    if hermitian:
        scale = _symmetric_scale(abs(X))
        values, vectors = np.linalg.eigh(X / scale[:, None] / scale)
        keep = np.flatnonzero(abs(values) > EPS * abs(values).max())[::-1]
        Z = scale[:, None] * vectors[:, keep] * np.sqrt(abs(values[keep]))
        return LowRank(Z, np.sign(values[keep]))
    rows = np.where(X.any(axis=1), abs(X).max(axis=1), 1)[:, None]
    columns = np.where(X.any(axis=0), abs(X / rows).max(axis=0), 1)
    U, s, Vh = thin_svd(X / rows / columns)
    keep = s > EPS * s[0]
    return LowRank(rows * U[:, keep], s[keep], (Vh[keep] * columns).conj().T)


def _symmetric_scale(sizes: Array) -> Array:
    """Return an s with sizes[i, j] ≤ s[i] s[j]. If X is semidefinite, s² is its diagonal.

    Otherwise, as in rows that are all rounding error, the smaller row of each pair gives way.
    """
    largest = sizes.max(axis=1)
    scale = np.sqrt(np.maximum(sizes.diagonal(), largest * (largest / (largest.max() or 1))))
    scale[scale == 0] = 1
    order = np.argsort(-scale)
    for count, row in enumerate(order):
        larger = order[:count]
        scale[row] = (sizes[row, larger] / scale[larger]).max(initial=scale[row])
    return scale


def added(X: LowRank, other: LowRank) -> LowRank:
    """Return the sum, which has one factor if both have."""
    U, D = np.hstack([X.U, other.U]), la.block_diag(X.D, other.D)
    return LowRank(U, D, None if X.V is X.U and other.V is other.U else np.hstack([X.V, other.V]))


def mapped(X: LowRank, left: Callable[[Array], Array], right: Callable[[Array], Array]) -> LowRank:
    """Apply a map to each factor. One factor stays one if the two maps are the same."""
    return LowRank(left(X.U), X.D, None if X.V is X.U and left == right else right(X.V))
