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
from .._backends.select import adjoint_of
from .._foundations.types import Array
from .coefficients import Coefficients, Side
from .decomposition import Decomposition, probe
from .forms import Form
from .reduction import reduce

RowSolver = Callable[[Array, bool], Array]
"""Solves for all rows of a stack (k, m, n), or with True for those of the adjoint equation."""


class OneSided(Decomposition):
    """One side in its form; the other in one LU factorization for each eigenvalue."""

    def __init__(self, coefficients: Coefficients, transposed: bool, banded: bool) -> None:
        sides = coefficients.left, coefficients.right
        decomposed, self.other = sides[::-1] if transposed else sides
        self._transposed = transposed
        form = reduce(decomposed).without_blocks()
        super().__init__(coefficients, *((None, form) if transposed else (form, None)))
        self.name = "one-sided diagonalization" if form.diagonal else "one-sided Schur"
        self.form = form.swapped(-1) if coefficients.discrete else form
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


def _factor_bands(form: Form, side: Side) -> RowSolver:
    """Set the shifted band matrices along one diagonal, so that one call of LAPACK serves all."""
    weights = np.column_stack(form.pairs[::-1])

    def band(k: int) -> Array:
        """Return diagonal k of every shifted matrix, each entry at its column."""
        A, M = side.factors
        mass = np.full(side.n, float(k == 0)) if M is None else M.band(k)
        return (weights @ np.array([A.band(k), mass]).conj()).ravel()

    dtype = float if form.real and side.real else complex
    lower, upper = side.lower, side.upper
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


def _factor_each(form: Form, side: Side) -> RowSolver:
    """Factor each shifted matrix by itself, with the backend that suits it."""
    pencil, lock = side.conjugate_pencil, threading.Lock()
    A, M = pencil.A, pencil.M
    # Each is factored as A + (α/β) M, or for an infinite eigenvalue as M.
    alpha, beta = form.pairs
    scales = np.where(beta == 0, alpha, beta)
    shifts = [-complex(a / b) if b else None for a, b in zip(alpha, beta, strict=True)]
    factors: dict[complex | None, Factor] = {}
    for i, shift in enumerate(shifts):
        has_twin = shift is not None and side.real and shift.conjugate() in factors
        if shift not in factors and not has_twin:
            try:
                factors[shift] = pencil.combine(0.0, 1.0) if shift is None else pencil.factor(shift)
            except SingularMatrix:
                raise _ZeroPivot(i) from None

    def solve_shifted(shift: complex | None, row: Array, adjoint: bool) -> Array:
        with lock:
            if shift is None or shift in factors:
                return factors[shift].solve(row, adjoint)
            return factors[shift.conjugate()].solve(row.conj(), adjoint).conj()

    couplings = [(T, X) for T, X in ((form.T, M), (form.S, A)) if T is not None and T.ndim == 2]

    def solve(F: Array, adjoint: bool) -> Array:
        terms = [(T.conj().T, adjoint_of(X)) for T, X in couplings] if adjoint else couplings
        for i in range(len(shifts)) if adjoint else reversed(range(len(shifts))):
            done, row = slice(i) if adjoint else slice(i + 1, None), F[:, i].T
            for T, X in terms:
                known = (T[i, done] @ F[:, done]).T
                row = row - (known if X is None else X @ known)
            row = solve_shifted(shifts[i], row, adjoint)
            F[:, i] = row.T / (scales[i].conj() if adjoint else scales[i])
        return F

    return solve
