"""Shifted solves by LAPACK's dense LU."""

import threading
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.linalg as la
from numpy.typing import DTypeLike

from .._costs import dense as model
from .._foundations.norms import TINY, common_sign, is_hermitian, power_of_two
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .base import Backend, Costs, Factor, SingularMatrix, Sweep

_UNEVEN_ROWS = 1e3
"""Rows whose sizes differ by more than this are scaled. Up to here, pivoting on the larger of two
rows costs the smaller at most three digits."""

_INVERTIBLE = 1e4
"""The largest condition number of a matrix that is inverted. A product with an inverse has a
residual that many times as large as that of two triangular solves."""
_NEGLIGIBLE = 1e-15
"""Entries of a single-precision inverse below this are dropped. Their products would be subnormal
numbers, on which many processors are a hundred times slower."""

_PANEL = 128
"""The columns of workspace that let LAPACK invert by blocks."""


def lapack(name: str, dtype: DTypeLike) -> Callable[..., Any]:
    """Return the LAPACK routine of that name for a floating-point type."""
    return getattr(la.lapack, "sdcz"["fdFD".index(np.dtype(dtype).char)] + name)


def _column_maxima(sizes: Array) -> Array:
    return sizes.max(axis=0)


def row_scales(
    sizes: Array,
    row_maxima: Callable[[Array], Array],
    column_maxima: Callable[[Array], Array] = _column_maxima,
) -> Array | None:
    """Return powers of two to scale the rows of K by, or None if their sizes are alike.

    Partial pivoting compares entries of different rows. It may pick a penalty row for one of its
    ordinary entries, and add the penalty to other rows, whose own entries are then lost. Dividing
    that row by the whole penalty would do the same harm to solves with Kᴴ, so the penalty's column
    is given half of it. `sizes` is |K| in any storage. The two functions take such an array, and
    `column_maxima` must return one that broadcasts with it.
    """
    rows = row_maxima(sizes)
    if rows.max() <= _UNEVEN_ROWS * rows.min():
        return None
    return np.ldexp(1.0, -np.frexp(row_maxima(sizes / np.sqrt(column_maxima(sizes) + TINY)))[1])


class DenseFactor(Factor):
    """The LU of K with its rows scaled. K is overwritten; `assemble` makes it again."""

    def __init__(self, K: Array, assemble: Callable[[], Array] | None = None) -> None:
        self._getrs = lapack("getrs", K.dtype)
        self.real, self._assemble = K.dtype.kind != "c", assemble
        sizes = abs(K)
        scales = row_scales(sizes, partial(np.max, axis=1))
        if scales is not None:
            self.scales = scales[:, None]
            K *= self.scales
            sizes *= self.scales
        self._norm = sizes.sum(axis=0).max()
        self._unit = power_of_two(self._norm)
        lu, pivots, info = lapack("getrf", K.dtype)(K, overwrite_a=True)
        if info:
            raise SingularMatrix
        # One attribute holds either form, so that another thread never sees half of each.
        self._form: tuple[Array, Array | None] = lu, pivots
        self._single: Array | None = None
        self._inverting = threading.Lock()

    @cached_property
    def definite(self) -> int:
        """+1 or −1 if a Cholesky factorization proves K or −K positive definite, else 0."""
        if self._assemble is None:
            return 0
        K = self._assemble()
        sign = common_sign(K.diagonal())
        if not (sign and is_hermitian(K)):
            return 0
        K *= sign
        failed = lapack("potrf", K.dtype)(K, overwrite_a=True, clean=False)[1]
        return 0 if failed else sign

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        matrix, pivots = self._form
        if pivots is None:
            return (rhs.conj().T @ matrix).conj().T if adjoint else matrix @ rhs
        # SciPy renumbers the pivots in place during the call, so each call gets its own.
        return self._getrs(matrix, pivots.copy(), rhs, trans=2 * adjoint)[0]

    @cached_property
    def _condition(self) -> float:
        lu = self._form[0]
        reciprocal = lapack("gecon", lu.dtype)(lu, self._norm)[0]
        return 1 / reciprocal if reciprocal > 0 else np.inf

    def _invert(self) -> None:
        """Replace the LU by the inverse from now on, unless K is too ill conditioned."""
        with self._inverting:
            lu, pivots = self._form
            if pivots is not None and self._condition <= _INVERTIBLE:
                self._form = self._solve(np.eye(len(lu)), False), None

    def single_inverse(self) -> tuple[Array, float] | None:
        with self._inverting:
            if self.scales is not None or self._condition > _INVERTIBLE:
                return None
            if self._single is None:
                self._single = self._invert_in_single_precision()
        return self._single, self._unit

    def _invert_in_single_precision(self) -> Array:
        """Return the inverse of K/`_unit`, whose entries are within the range of the type."""
        matrix, pivots = self._form
        single: Array = np.empty_like(matrix, np.float32 if self.real else np.complex64)
        if pivots is None:
            np.multiply(matrix, self._unit, out=single, casting="same_kind")
        else:
            in_lower = ~np.tri(len(matrix), dtype=bool).T
            np.copyto(single, matrix, where=in_lower, casting="same_kind")
            np.divide(matrix, self._unit, out=single, where=~in_lower, casting="same_kind")
            getri = lapack("getri", single.dtype)
            single = getri(single, pivots.copy(), lwork=_PANEL * len(single), overwrite_lu=True)[0]
        single[abs(single) < _NEGLIGIBLE] = 0
        return single

    def sweep(self, jobs: Sequence[Sweep], pool: ThreadPool) -> float:
        if model.repays_inverse(*jobs[0].source.shape):
            self._invert()
        return super().sweep(jobs, pool)


class DenseBackend(Backend):
    name = "dense"

    def combine(self, a: float, b: complex) -> Factor:
        def assemble() -> Array:
            dtype = complex if isinstance(b, complex) or not self.real else float
            K = np.multiply(self.A, a, dtype=dtype, order="F")
            if self.M is None:
                np.einsum("ii->i", K)[:] += b
            else:
                K += b * self.M
            return K

        return DenseFactor(assemble(), assemble)

    def costs(self, columns: int) -> Costs:
        return full_costs(self.n, columns)


def full_costs(n: int, columns: int) -> Costs:
    return Costs(model.full_factor_time(n), model.full_solve_time(n, columns), 8 * n**2)
