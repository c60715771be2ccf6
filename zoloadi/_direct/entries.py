"""What one look at the entries of a matrix shows, and products that make use of it."""

from functools import cached_property

import numpy as np

from .._backends.base import common_sign
from .._backends.dense import lapack
from .._foundations.inputs import bandwidths
from .._foundations.norms import EPS, agree_to_rounding, frobenius, is_hermitian, row_blocks
from .._foundations.types import Array, Matrix, Operand

GRADED = 1e5
"""Rows further apart in size than this are decomposed apart. Mixing rows costs the smaller ones
that factor in accuracy, and iterative refinement wins back five digits at ease."""

_STRIP = 32
"""A band narrower than this is multiplied in full strips of so many rows. BLAS does that three
times as fast as a sparse product, which must transpose X to multiply it from the right."""

_KEEPS_BANDS = 2000
"""Up to this order, taking a diagonal out again would show in the time of a solve. Beyond it,
keeping the diagonals would show in the memory of ADI on thin factors."""

_MARGIN = 1 / 16
"""The numerical range is tested for keeping this share of the diagonal's distance from the axis."""


def row_sizes(A: Matrix) -> Array:
    """Return for each i the largest magnitude in row i and column i."""
    if isinstance(A, np.ndarray):
        magnitudes = abs(A)
        return np.maximum(magnitudes.max(axis=0), magnitudes.max(axis=1))
    entries, sizes = A.tocoo(), np.zeros(A.shape[0])
    for index in entries.coords:
        np.maximum.at(sizes, index, abs(entries.data))
    return sizes


class Entries:
    """A matrix with its bandwidths."""

    def __init__(self, A: Matrix) -> None:
        self.A, self.n = A, A.shape[0]
        self._bands: dict[int, Array] = {}
        self.lower, self.upper = bandwidths(A)
        self.width = max(self.lower, self.upper)

    def band(self, k: int) -> Array:
        """Return diagonal k with each entry at its column, and zeros where it has none."""
        if (band := self._bands.get(k)) is None:
            band = np.zeros(self.n, self.A.dtype)
            band[max(k, 0) : self.n + min(k, 0)] = self.A.diagonal(k)
            if self.n <= _KEEPS_BANDS:
                self._bands[k] = band
        return band

    @cached_property
    def sizes(self) -> Array:
        if self.width > 1:
            return row_sizes(self.A)
        sizes = abs(self.band(0))
        if self.width:
            beside = np.maximum(abs(self.band(1)[1:]), abs(self.band(-1)[:-1]))
            for part in sizes[1:], sizes[:-1]:
                np.maximum(part, beside, out=part)
        return sizes

    @cached_property
    def norm(self) -> float:
        """The largest entry or the length of a typical row, whichever is larger.

        Nothing else needs the `sizes` of a full triangle, so its diagonal stands in for them.
        """
        if not isinstance(self.A, np.ndarray) or self.width <= 1:
            return float(self.sizes.max())
        sizes = self.sizes if self.lower and self.upper else abs(self.band(0))
        return max(float(sizes.max()), frobenius(self.A) / self.n**0.5)

    @cached_property
    def hermitian(self) -> bool:
        if not (self.lower and self.upper):
            return not (self.width or self.band(0).imag.any())
        if self.width == 1:
            above, below = self.band(1)[1:], self.band(-1)[:-1]
            if not self.band(0).imag.any() and agree_to_rounding(above, below.conj()):
                return True
        return is_hermitian(self.A)

    @property
    def is_real_schur_form(self) -> bool:
        """Whether A is upper triangular but for blocks [x b; c x] with bc < 0 on its diagonal."""
        if self.lower != 1 or self.A.dtype.kind == "c":
            return False
        i, diagonal = np.flatnonzero(self.band(-1)), self.band(0)
        is_rotation = np.sign(self.band(-1)[i]) == -np.sign(self.band(1)[i + 1])
        return bool((np.diff(i) > 1).all() and all(is_rotation & (diagonal[i] == diagonal[i + 1])))

    @property
    def narrow(self) -> bool:
        return 2 * self.width < _STRIP

    @cached_property
    def real_range(self) -> tuple[float, float]:
        """Bounds on the real part of the numerical range, which may be infinite.

        A narrow band has Gershgorin's discs, and a full matrix a Cholesky factorization.
        """
        centers, radii = self.band(0).real, np.zeros(self.n)
        if self.narrow:
            for k in range(1, self.width + 1):
                beside = abs(self.band(k)[k:] + self.band(-k)[:-k].conj()) / 2
                radii[k:] += beside
                radii[:-k] += beside
            return (centers - radii).min(), (centers + radii).max()
        if isinstance(self.A, np.ndarray) and (sign := common_sign(centers)):
            margin, H = _MARGIN * abs(centers).min(), self.A * (sign / 2)
            if self.lower and self.upper:  # else this triangle is that of the Hermitian part
                H += H.conj().T
            np.fill_diagonal(H, abs(centers) - margin)
            H, is_lower = (H, self.lower > 0) if H.flags.f_contiguous else (H.T, self.upper > 0)
            if not lapack("potrf", H.dtype)(H, lower=is_lower, clean=False, overwrite_a=True)[1]:
                return (margin, np.inf) if sign > 0 else (-np.inf, -margin)
        return -np.inf, np.inf

    @cached_property
    def magnitudes(self) -> "Entries":
        A: Operand = self.A
        return Entries(abs(A))

    def last_bits(self, random: np.random.Generator) -> "Entries":
        """Return random changes to the entries, of the size of their last bits."""
        change = self.A.copy()
        values = change if isinstance(change, np.ndarray) else change.data
        values *= random.uniform(-EPS, EPS, values.shape)
        return Entries(change)

    @cached_property
    def _strips(self) -> list[tuple[slice, slice, Array]]:
        """The rows, the columns and the entries of full blocks that cover the band."""
        n, width = self.n, self.width
        padded = np.zeros((n, _STRIP + 2 * width), self.A.dtype)
        for k in range(-self.lower, self.upper + 1):
            i = np.arange(max(-k, 0), n - max(k, 0))
            padded[i, i % _STRIP + width + k] = self.band(k)[i + k]
        strips = []
        for rows in row_blocks(n, _STRIP):
            first = rows.start - width
            start, stop = max(first, 0), min(rows.stop + width, n)
            strips.append((rows, slice(start, stop), padded[rows, start - first : stop - first]))
        return strips

    def goes_in_strips(self, X: Array) -> bool:
        return self.width > 0 and self.narrow and min(X.shape) > 2 * _STRIP

    def add_from_right(self, X: Array, total: Array) -> None:
        """Add X Aᴴ to `total` in strips, which spares an array the size of X."""
        for rows, columns, block in self._strips:
            total[:, rows] += X[:, columns] @ block.conj().T

    def times(self, X: Array, conjugate: bool = False) -> Array:
        """Return A X, or Ā X, in the memory order of X."""
        if not self.width:
            return (self.band(0).conj() if conjugate else self.band(0))[:, None] * X
        if not self.goes_in_strips(X):
            A = self.A.conj() if conjugate and self.A.dtype.kind == "c" else self.A
            return (X.T @ A.T).T if isinstance(A, np.ndarray) and X.flags.f_contiguous else A @ X
        product = np.empty_like(X, np.result_type(self.A.dtype, X))
        for rows, columns, block in self._strips:
            np.matmul(block.conj() if conjugate else block, X[columns], out=product[rows])
        return product
