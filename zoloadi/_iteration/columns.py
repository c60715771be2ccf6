"""The growing factors of a low-rank solution, and their compression in place."""

import numpy as np
import scipy.linalg as la

from .._norms import frobenius, stacked_triangle, tall_blocks, triangular_factor
from .._types import Array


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

    def append(self, block: Array, scale: complex, most: float) -> None:
        """Add the columns of scale·block. Spare room stays within `most` columns."""
        end = self.count + block.shape[1]
        if np.iscomplexobj(block) and not np.iscomplexobj(self._rows):
            self._rows = self._rows.astype(complex)
        if end > len(self._rows):
            self.reserve(max(end, int(min(1.25 * end, most))))
        np.multiply(block.T, scale, out=self._rows[self.count : end])
        self.count = end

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
        """Return the matrix times `scale`, without the spare room."""
        self._rows.resize((self.count, self._rows.shape[1]), refcheck=False)
        if scale != 1:
            self._rows *= scale
        return self._rows.T


def rank_within(s: Array, error: float) -> int:
    """Return how many of the decreasing values s to keep for the rest to have norm ≤ error."""
    scale = s.max(initial=0) or 1
    return int(np.count_nonzero(np.sqrt(np.cumsum((s[::-1] / scale) ** 2)) > error / scale))


def compress_product(Z: Columns, W: Columns, error: float) -> None:
    """Narrow X = Z Wᴴ, changing it by at most `error` in the Frobenius norm."""
    RZ, RW = triangular_factor(Z.array), triangular_factor(W.array)
    P, s, Qh = la.svd(RZ @ RW.conj().T, full_matrices=False, lapack_driver="gesvd")
    k = rank_within(s, max(error, 1e-17 * frobenius(s)))
    Z.transform(RW.conj().T @ Qh[:k].conj().T / np.sqrt(s[:k]))
    W.transform(RZ.conj().T @ P[:, :k] / np.sqrt(s[:k]))


def compress_signed(Z: Columns, signs: Array, error: float) -> Array:
    """Narrow X = Z diag(signs) Zᴴ likewise, and return the new signs.

    The columns of each sign are rotated among themselves, so a semidefinite X stays so.
    """
    blocks, kept = [], []
    for sign in np.unique(signs):
        own = np.flatnonzero(signs == sign)
        R = stacked_triangle(Z.array[rows, own] for rows in tall_blocks(*Z.array.shape))
        _, s, Vh = la.svd(R, full_matrices=False, lapack_driver="gesvd")
        k = rank_within(s**2, error / 2)
        blocks.append(np.zeros((len(signs), k), Vh.dtype))
        blocks[-1][own] = Vh[:k].conj().T
        kept.append(np.full(k, sign))
    Z.transform(np.hstack(blocks))
    return np.concatenate(kept)
