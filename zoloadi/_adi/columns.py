"""Thin factors: how they grow, and how they are narrowed."""

import numpy as np
import scipy.linalg as la

from .._backends.base import common_sign
from .._foundations.lowrank import LowRank
from .._foundations.norms import (
    EPS,
    frobenius,
    power_of_two,
    stacked_triangle,
    tall_blocks,
    thin_svd,
    triangular_factor,
)
from .._foundations.types import Array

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

    def release(self, scale: float) -> Array:
        """Return the matrix times `scale`, and give back the spare room unless it is slight."""
        if len(self._rows) > _SLIGHT_ROOM * self.count:
            self._rows.resize((self.count, self._rows.shape[1]), refcheck=False)
        rows = self._rows[: self.count]
        if scale != 1:
            rows *= scale
        return rows.T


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
    """Return S, signs d, T and the singular values of Z D Wᴴ, which is (Z S) diag(d) (W T)ᴴ.

    The columns of Z S and W T are singular vectors, by falling size. W is None if it is Z, and
    then T is S. Multiplying from the right alone keeps a row of small entries accurate.
    """
    d = D.diagonal().real
    if W is None and np.array_equal(D, np.diag(d)) and (sign := common_sign(d)):
        # Any rotation keeps X as it is, so the Gram matrix will do, at a quarter of the cost of QR.
        root = np.sqrt(abs(d))
        values, Q = np.linalg.eigh(root[:, None] * (Z.conj().T @ Z) * root)
        S = root[:, None] * Q[:, ::-1]
        return S, np.full(len(d), float(sign)), S, abs(values[::-1])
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
    return S, signs[:k], T, s[:k]


def compress_product(Z: Columns, W: Columns, error: float) -> None:
    """Narrow X = Z Wᴴ, changing it by at most `error` in the Frobenius norm."""
    S, _, T, s = singular_directions(Z.array, np.eye(Z.count), W.array)
    k = rank_within(s, error)
    Z.transform(S[:, :k])
    W.transform(T[:, :k])


def fold_signed(Z: Columns, signs: Array) -> Array:
    """Bring the columns of each sign of Z diag(signs) Zᴴ down to its order, keeping each row's
    own accuracy. Return the new signs."""
    blocks = {s: triangular_factor(Z.array[:, signs == s].conj().T) for s in np.unique(signs)}
    folded = np.vstack([*blocks.values()]).conj().T
    Z.count = folded.shape[1]
    Z.array[:] = folded
    return np.concatenate([np.full(len(R), sign) for sign, R in blocks.items()])


def compress_signed(Z: Columns, signs: Array, error: float) -> Array:
    """Narrow X = Z diag(signs) Zᴴ likewise, and return the new signs.

    The columns of each sign are rotated among themselves, so a semidefinite X stays so.
    """
    blocks, kept = [], []
    for sign in np.unique(signs):
        own = np.flatnonzero(signs == sign)
        R = stacked_triangle(Z.array[rows, own] for rows in tall_blocks(*Z.array.shape))
        _, s, Vh = thin_svd(R)
        k = rank_within(s**2, error / 2)
        blocks.append(np.zeros((len(signs), k), Vh.dtype))
        blocks[-1][own] = Vh[:k].conj().T
        kept.append(np.full(k, sign))
    Z.transform(np.hstack(blocks))
    return np.concatenate(kept)
