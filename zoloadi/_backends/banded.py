"""Shifted solves for narrow-banded matrices: LAPACK for thin blocks, our kernel for wide ones."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._costs import dense as model
from .._costs.sparse import repays_kernel
from .._foundations.norms import common_sign
from .._foundations.types import Array, Operand
from .._foundations.workers import ThreadPool
from .bands import BandRows, band_storage, equilibrate
from .base import Backend, Costs, Factor, SingularMatrix, Sweep
from .dense import lapack
from .kernels import can_compile


def _are_contiguous(jobs: Sequence[Sweep]) -> bool:
    arrays = (X for job in jobs for X in (job.source, job.target, job.keep))
    return all(X is None or X.flags.forc for X in arrays)


class BandedFactor(Factor):
    """The LU of aA + bM with row swaps, in the `parts` that gbtrf returns."""

    concurrent = True

    def __init__(self, backend: "BandedBackend", a: float, b: complex, parts: list[Array]) -> None:
        self._backend, self._a, self._b, self._parts = backend, a, b, parts
        self.real = parts[0].dtype.kind != "c"

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        (lu, swaps), lower, upper = self._parts, self._backend.lower, self._backend.upper
        # SciPy renumbers the swaps in place during the call, so each call gets its own.
        return lapack("gbtrs", lu.dtype)(lu, lower, upper, rhs, swaps.copy(), 2 * adjoint)[0]

    def _band_lu(self) -> list[Array]:
        """Return the factors and the row swaps as gbtrf does."""
        return self._parts

    @cached_property
    def definite(self) -> int:
        """+1 or −1 if a Cholesky factorization proves K or −K positive definite, else 0."""
        if self._b.imag or not self._backend.hermitian:
            return 0
        lower_bands = self._backend.bands(self._a, self._b)[self._backend.upper :]
        sign = common_sign(lower_bands[0])
        failed = lapack("pbtrf", lower_bands.dtype)(sign * lower_bands, lower=True)[1]
        return 0 if failed else sign

    @cached_property
    def rows(self) -> BandRows:
        """The factors as the kernels read them."""
        n, top = self._backend.n, self._backend.lower + self._backend.upper
        lu, swaps = self._band_lu()
        inverse = 1 / lu[top]
        # Without row swaps U is no wider than the matrix.
        width = min(self._backend.upper if (swaps == np.arange(n)).all() else top, n - 1)
        U = np.zeros((n, width), lu.dtype)
        for k in range(1, width + 1):
            U[: n - k, k - 1] = lu[top - k, k:] * inverse[: n - k]
        scales = np.ones(n) if self.scales is None else self.scales[:, 0]
        return BandRows(np.ascontiguousarray(lu[top + 1 :].T), U, inverse, swaps, scales)

    def sweep(self, jobs: Sequence[Sweep], pool: ThreadPool) -> float:
        shape = jobs[0].source.shape
        if not (repays_kernel(*shape) and shape[0] > 1 and _are_contiguous(jobs) and can_compile()):
            return super().sweep(jobs, pool)
        from .kernels.band import sweep_band

        return sweep_band(self.rows, self._backend.mass_rows, jobs, pool)


class _TridiagonalFactor(BandedFactor):
    """The same LU by LAPACK's tridiagonal routines, which are much faster."""

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        return lapack("gttrs", self._parts[0].dtype)(
            *self._parts, rhs, trans="C" if adjoint else "N"
        )[0]

    def _band_lu(self) -> list[Array]:
        below, diagonal, above, fill, swaps = self._parts
        lu = np.zeros((4, len(diagonal)), diagonal.dtype)
        lu[0, 2:], lu[1, 1:], lu[2], lu[3, :-1] = fill, above, diagonal, below
        return [lu, swaps - 1]


class _DefiniteFactor(BandedFactor):
    """L D Lᵀ for a real tridiagonal matrix, whose solve keeps divisions out of the recurrence."""

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        return la.lapack.dpttrs(self._parts[0], self._parts[1], rhs)[0]

    def _band_lu(self) -> list[Array]:
        pivots, below = self._parts
        lu = np.zeros((4, len(pivots)))
        lu[1, 1:], lu[2], lu[3, :-1] = below * pivots[:-1], pivots, below
        return [lu, np.arange(len(pivots), dtype=np.int32)]


class BandedBackend(Backend):
    name = "banded"

    def __init__(self, A: Operand, M: Operand, hermitian: bool, lower: int, upper: int) -> None:
        super().__init__(A, M, hermitian)
        if self.n > 1:  # the kernels need a band on each side, and tridiagonal solves are fastest
            lower, upper = max(lower, 1), max(upper, 1)
        self.lower, self.upper = lower, upper
        self._bands = band_storage(A, lower, upper)
        self._mass_bands = None if M is None else band_storage(M, lower, upper)

    def bands(self, a: float, b: complex) -> Array:
        """Return the bands of aA + bM."""
        if self._mass_bands is not None:
            return a * self._bands + b * self._mass_bands
        bands = self._bands * (complex(a) if isinstance(b, complex) else a)
        bands[self.upper] += b
        return bands

    @cached_property
    def mass_rows(self) -> Array:
        """The bands of M by rows, with the entry (i, j) at [i, lower + j − i]."""
        if self.M is None:
            return np.empty((self.n, 0))
        return band_storage(self.M.T, self.upper, self.lower).T.copy()

    def combine(self, a: float, b: complex) -> Factor:
        bands, lower, upper = self.bands(a, b), self.lower, self.upper
        is_tridiagonal = lower == upper == 1 and self.n > 2  # SciPy's gttrf refuses the order 2
        factor: BandedFactor
        if is_tridiagonal and self._symmetric and not isinstance(b, complex):
            sign = -1 if bands[1, 0] < 0 else 1
            D, below, failed = la.lapack.dpttrf(sign * bands[1], sign * bands[0, 1:], True, True)
            if not failed:  # it swaps no rows, so it needs no scaling
                factor = _DefiniteFactor(self, a, b, [sign * D, below])
                factor.definite = sign
                return factor
        scales = equilibrate(bands, upper)
        if is_tridiagonal:
            *parts, singular = lapack("gttrf", bands.dtype)(bands[2, :-1], bands[1], bands[0, 1:])
        else:
            room = np.zeros((len(bands) + lower, self.n), bands.dtype, order="F")
            room[lower:] = bands
            *parts, singular = lapack("gbtrf", bands.dtype)(room, lower, upper, overwrite_ab=True)
        if singular:
            raise SingularMatrix
        factor = (_TridiagonalFactor if is_tridiagonal else BandedFactor)(self, a, b, parts)
        factor.scales = None if scales is None else scales[:, None]
        return factor

    @cached_property
    def _symmetric(self) -> bool:
        """Whether a tridiagonal pencil is real and exactly symmetric."""
        given = [self._bands] if self._mass_bands is None else [self._bands, self._mass_bands]
        return self.real and all(np.array_equal(X[0, 1:], X[2, :-1]) for X in given)

    def pivots(self, shifts: Array) -> Array:
        """Return the pivots of a symmetrizable A − σ without row swaps, in a row for each shift σ.

        Outside the spectrum they are those of a definite matrix, so the elimination is stable.
        The rows end before the first shift that is not.
        """
        shifted, beside = self._bands[1] - shifts[:, None], self._bands[0]
        if not self._symmetric:
            beside = np.sqrt(abs(beside)) * np.sqrt(abs(np.roll(self._bands[2], 1)))
        signs = np.copysign(1.0, shifted[:, :1])
        # All the matrices, set along one diagonal, make one call.
        joined = (signs * shifted).ravel(), np.tile(beside, len(shifts))[1:]
        pivots, _, failed_at = la.lapack.dpttrf(*joined)
        definite = (failed_at - 1) // self.n if failed_at else len(shifts)
        return (signs * pivots.reshape(-1, self.n))[:definite]

    def costs(self, columns: int) -> Costs:
        shape = self.n, self.lower, self.upper
        solve = model.band_solve_time(*shape, columns, repays_kernel(self.n, columns))
        return Costs(model.band_factor_time(*shape), solve, model.band_factor_bytes(*shape))
