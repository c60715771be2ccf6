"""Shifted solves for narrow-banded matrices: LAPACK for thin blocks, our kernel for wide ones."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._threads import Team
from .._types import Array, Matrix
from .base import Costs, Factor, Pencil, SingularMatrix, Sweep, repays_kernel


def _bands(A: Matrix, lower: int, upper: int) -> Array:
    """Return LAPACK's band storage: entry (i, j) at [upper + i − j, j]."""
    n = A.shape[0]
    bands = np.zeros((lower + upper + 1, n), A.dtype)
    for k in range(-lower, upper + 1):
        bands[upper - k, max(k, 0) : n + min(k, 0)] = A.diagonal(k)
    return bands


class BandedFactor(Factor):
    concurrent = True

    def __init__(self, pencil: "BandedPencil", bands: Array) -> None:
        self._pencil = pencil
        self.real = bands.dtype.kind != "c"
        lower, upper = pencil.lower, pencil.upper
        self._tridiagonal: list[Array] = []
        if lower == upper == 1 and pencil.n > 2:
            gttrf, self._gttrs = la.get_lapack_funcs(("gttrf", "gttrs"), (bands,))
            *self._tridiagonal, info = gttrf(bands[2, :-1], bands[1], bands[0, 1:])
        else:
            room = np.zeros((2 * lower + upper + 1, pencil.n), bands.dtype, order="F")
            room[lower:] = bands
            gbtrf, self._gbtrs = la.get_lapack_funcs(("gbtrf", "gbtrs"), (bands,))
            *self._lu, info = gbtrf(room, lower, upper, overwrite_ab=True)
        if info:
            raise SingularMatrix

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        if self._tridiagonal:
            return self._gttrs(*self._tridiagonal, rhs, trans="C" if adjoint else "N")[0]
        lu, pivots = self._lu
        lower, upper = self._pencil.lower, self._pencil.upper
        return self._gbtrs(lu, lower, upper, rhs, pivots.copy(), trans=2 * adjoint)[0]

    @cached_property
    def _rows(self) -> tuple[Array, Array, Array, Array]:
        """Lay the LU out by rows: multipliers, rows of U over their pivot, 1/pivot, swaps."""
        n, top = self._pencil.n, self._pencil.lower + self._pencil.upper
        if self._tridiagonal:
            below, diagonal, above, fill, pivots = self._tridiagonal
            lu, pivots = np.zeros((4, n), diagonal.dtype), pivots - 1
            lu[0, 2:], lu[1, 1:], lu[2], lu[3, :-1] = fill, above, diagonal, below
        else:
            lu, pivots = self._lu
        inverse = 1 / lu[top]
        # Without row swaps U is no wider than the matrix.
        width = min(self._pencil.upper if (pivots == np.arange(n)).all() else top, n - 1)
        U = np.zeros((n, width), lu.dtype)
        for k in range(1, width + 1):
            U[: n - k, k - 1] = lu[top - k, k:] * inverse[: n - k]
        return np.ascontiguousarray(lu[top + 1 :].T), U, inverse, pivots

    def sweep(self, jobs: Sequence[Sweep], team: Team) -> float:
        if not repays_kernel(*jobs[0].source.shape):
            return super().sweep(jobs, team)
        from .kernels import band_kernel, run_kernels

        pencil = self._pencil
        kernels = [band_kernel(self._rows, pencil.mass_bands, pencil.upper, job) for job in jobs]
        return run_kernels(kernels, jobs[0].source.shape[1], team)


class BandedPencil(Pencil):
    backend = "banded"

    def __init__(self, A: Matrix, M: Matrix, lower: int, upper: int) -> None:
        super().__init__(A, M)
        if max(lower, upper) <= 1 < self.n:
            lower = upper = 1  # LAPACK's tridiagonal routines are much the fastest
        self.lower, self.upper = lower, upper
        self._bands = _bands(A, lower, upper)
        self.mass_bands = None if M is None else _bands(M, lower, upper)

    def combine(self, a: float, b: complex) -> Factor:
        if self.mass_bands is not None:
            return BandedFactor(self, a * self._bands + b * self.mass_bands)
        bands = np.multiply(self._bands, a, dtype=np.result_type(self._bands, b))
        bands[self.upper] += b
        return BandedFactor(self, bands)

    def costs(self, columns: int) -> Costs:
        n, width = self.n, self.lower + self.upper
        per_entry = (2 + width) / 8 if repays_kernel(n, columns) else 4 + 2 * width
        factor = 2e4 + n * (15 + 2 * self.lower * width)
        return Costs(factor, 1e4 + n * columns * per_entry, 8 * n * (2 * width + 4))
