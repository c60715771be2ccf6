"""Methods that decompose one side, and solve with the other once for each eigenvalue.

With (A, M) in the form (T, S), row i of the reduced solution solves (s_ii C̄ + t_ii N̄) z = f.
If (C, N) is the side decomposed, the same holds for the columns of the conjugate.
"""

import threading
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy.linalg as la

from .._backends.base import Factor, SingularMatrix
from .._backends.dense import lapack
from .._equation import Equation, Pencil
from .._foundations.inputs import adjoint_of
from .._foundations.types import Array
from .._foundations.workers import Job
from .decomposition import Decomposition, probe
from .forms import Form
from .reduction import reduce

RowSolver = Callable[[Array, bool], Array]
"""Solves for all rows of a stack (k, m, n), or with True for those of the adjoint equation."""


class OneSided(Decomposition):
    """One side in its form; the other in one LU factorization for each eigenvalue."""

    def __init__(
        self, equation: Equation, transposed: bool, allowed_loss: float, banded: bool
    ) -> None:
        sides = equation.left, equation.right
        decomposed, self.other = sides[::-1] if transposed else sides
        self._transposed = transposed
        form = reduce(decomposed, allowed_loss).without_blocks()
        super().__init__(equation, *((None, form) if transposed else (form, None)))
        self.name = "one-sided diagonalization" if form.diagonal else "one-sided Schur"
        self.form = form.swapped(-1) if equation.discrete else form
        """The form whose diagonals give the shifts."""
        self._factor = _factor_bands if banded and form.diagonal else _factor_each
        try:
            self._solve_rows = self._factor(self.form, self.other)
        except _ZeroPivot:
            self._solve_rows = lambda F, adjoint: np.full_like(F, np.inf)

    @cached_property
    def _dtype(self) -> np.dtype:
        return np.dtype(float if self._real else complex)  # as the factorizations are

    def _solve_reduced(self, F: Array, adjoint: bool) -> Array:
        if not self._transposed:
            return self._solve_rows(F, adjoint)
        rows = np.ascontiguousarray(F.conj().swapaxes(1, 2))
        return self._solve_rows(rows, adjoint).conj().swapaxes(1, 2)

    def nearest_to_singular(self) -> tuple[int, float]:
        """Return the worst shifted matrix, and its least singular value in rounding errors."""
        try:
            solve = self._factor(Form(*self.form.pairs), self.other)
        except _ZeroPivot as error:
            return error.row, 0.0
        (noise, mass_noise), (size, mass_size) = self.form.errors, self.other.norms
        errors = noise * mass_size + mass_noise * size
        Z = probe(len(errors), self.other.n)[None].astype(self._dtype)
        for adjoint in False, True:
            Z = solve(Z * errors[:, None] / abs(Z).max(axis=2, keepdims=True), adjoint)
        growth = abs(Z[0]).max(axis=1)
        return int(growth.argmax()), 1 / growth.max()


class _ZeroPivot(Exception):
    def __init__(self, row: int) -> None:
        self.row = row


def _factor_bands(form: Form, side: Pencil) -> RowSolver:
    """Set the shifted band matrices along one diagonal, so that one call of LAPACK serves all."""
    weights = np.column_stack(form.pairs[::-1])

    def band(k: int) -> Array:
        """Return diagonal k of every shifted matrix, each entry at its column."""
        A, M = side.A, side.M
        both = np.zeros((2, side.n), float if side.real else complex)
        columns = slice(max(k, 0), side.n + min(k, 0))
        both[0, columns], both[1, columns] = A.diagonal(k), k == 0 if M is None else M.diagonal(k)
        return (weights @ both.conj()).ravel()

    dtype = float if form.real and side.real else complex
    lower, upper = side.bandwidths
    if max(lower, upper) > 1:
        gbtrf, gbtrs = lapack("gbtrf", dtype), lapack("gbtrs", dtype)
        bands = np.zeros((2 * lower + upper + 1, len(weights) * side.n), dtype, order="F")
        for k in range(-lower, upper + 1):
            bands[lower + upper - k] = band(k)
        lu, pivots, singular = gbtrf(bands, lower, upper, overwrite_ab=True)

        def solve(B: Array, adjoint: bool) -> Array:
            # SciPy renumbers the pivots in place during the call, so each call gets its own.
            return gbtrs(lu, lower, upper, B, pivots.copy(), 2 * adjoint, overwrite_b=True)[0]

    else:
        if dtype is float and side.hermitian and (definite := _definite(band(0), band(1)[1:])):
            return partial(_solve_together, definite)
        gttrf, gttrs = lapack("gttrf", dtype), lapack("gttrs", dtype)
        *parts, singular = gttrf(band(-1)[:-1], band(0), band(1)[1:], True, True, True)

        def solve(B: Array, adjoint: bool) -> Array:
            return gttrs(*parts, B, trans="C" if adjoint else "N", overwrite_b=True)[0]

    if singular:
        raise _ZeroPivot((singular - 1) // side.n)
    return partial(_solve_together, solve)


def _definite(diagonal: Array, beside: Array) -> RowSolver | None:
    """Factor a definite tridiagonal matrix as L D Lᵀ, which is twice as fast as LU."""
    negative = diagonal[0] < 0
    if negative:
        diagonal *= -1
        beside *= -1
    D, L, indefinite = la.lapack.dpttrf(diagonal, beside, True, True)
    if negative:
        D *= -1
    return None if indefinite else lambda B, adjoint: la.lapack.dpttrs(D, L, B, True)[0]


def _solve_together(solve: RowSolver, F: Array, adjoint: bool) -> Array:
    return solve(F.reshape(len(F), -1).T, adjoint).T.reshape(F.shape)


class _ShiftedFactors:
    """The factorizations of A − shift·M, or for the shift None of M. Conjugates may share one."""

    def __init__(self, pencil: Pencil, shifts: list[complex | None]) -> None:
        self._factors: dict[complex | None, Factor] = {}
        self._lock, backend = threading.Lock(), pencil.backend
        for i, shift in enumerate(shifts):
            has_twin = shift is not None and pencil.real and shift.conjugate() in self._factors
            if shift in self._factors or has_twin:
                continue
            try:
                factor = backend.combine(0.0, 1.0) if shift is None else backend.factor(shift)
            except SingularMatrix:
                raise _ZeroPivot(i) from None
            self._factors[shift] = factor

    def solve(self, shift: complex | None, rhs: Array, adjoint: bool) -> Array:
        with self._lock:
            if shift is None or shift in self._factors:
                return self._factors[shift].solve(rhs, adjoint)
            return self._factors[shift.conjugate()].solve(rhs.conj(), adjoint).conj()

    def close(self) -> None:
        while self._factors:
            self._factors.popitem()[1].close()


def _factor_each(form: Form, side: Pencil) -> RowSolver:
    """Factor each shifted matrix by itself, with the backend that suits it."""
    A, M = (X if X is None or side.real else X.conj() for X in (side.A, side.M))
    pencil = side if side.real else side.with_matrices(A, M)
    # Each is factored as A + (α/β) M, or for an infinite eigenvalue as M.
    alpha, beta = form.pairs
    scales = np.where(beta == 0, alpha, beta)
    shifts = [-complex(a / b) if b else None for a, b in zip(alpha, beta, strict=True)]
    owner = Job(partial(_ShiftedFactors, pencil, shifts), threaded=pencil.backend.ahead)
    owner.result()
    couplings = [(T, X) for T, X in ((form.T, M), (form.S, A)) if T is not None and T.ndim == 2]

    def solve(F: Array, adjoint: bool) -> Array:
        terms = [(T.conj().T, adjoint_of(X)) for T, X in couplings] if adjoint else couplings
        for i in range(len(shifts)) if adjoint else reversed(range(len(shifts))):
            done, row = slice(i) if adjoint else slice(i + 1, None), F[:, i].T
            for T, X in terms:
                known = (T[i, done] @ F[:, done]).T
                row = row - (known if X is None else X @ known)
            row = owner.result().solve(shifts[i], row, adjoint)
            F[:, i] = row.T / (scales[i].conj() if adjoint else scales[i])
        return F

    return solve
