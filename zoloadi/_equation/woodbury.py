"""Sparse-plus-low-rank operators, solved by the Woodbury identity."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._backends.base import Backend, Costs, Factor, SingularMatrix
from .._backends.dense import DenseFactor
from .._foundations.errors import InputError
from .._foundations.inputs import adjoint_of, as_columns, as_matrix, shows_entries
from .._foundations.naming import public
from .._foundations.norms import EPS, frobenius, probes
from .._foundations.types import Array, MatrixLike, Operand
from .pencil import Pencil

_NUDGE, _SMALL_SHIFT = 1e-6, 1e-4
"""A shift moves by this share of itself, so each refinement wins about six digits back. A shift of
zero counts as that share of the largest eigenvalue."""
_FURTHER = 30
"""Each further try moves it so many times as far. A triple eigenvalue leaves such a window."""
_ROUNDING = 4 * EPS
"""The identity loses digits where the sparse part is ill conditioned. Refinement brings the
backward error down to this."""


class Updated(LinearOperator):
    """A + U Vᴴ, for a matrix or an operator A."""

    def __init__(self, A: Operand, U: Operand, V: Operand) -> None:
        dtype = np.result_type(A.dtype, U.dtype, V.dtype)
        super().__init__(dtype, A.shape)  # type: ignore[call-arg]  # The stubs omit this method.
        self.A, self.U, self.V, self._shows_entries = A, U, V, shows_entries(A)

    def __abs__(self) -> Updated:
        """Return the sum of the magnitudes of the terms in each entry."""
        return Updated(abs(self.A), abs(self.U), abs(self.V))

    def diagonal(self) -> Array:
        """Return the main diagonal."""
        return self.A.diagonal() + (self.U * self.V.conj()).sum(axis=1)

    def _matmat(self, X: Array) -> Array:
        return self.A @ X + self.U @ (self.V.conj().T @ X)

    def _adjoint(self) -> Updated:
        return type(self)(adjoint_of(self.A), self.V, self.U)


class UpdatedPencil(Pencil):
    """The pencil (A + U Vᴴ, M), whose shifts are solved with factorizations of `pencil`."""

    def __init__(self, pencil: Pencil, U: Array, V: Array) -> None:
        A, self._pencil = Updated(pencil.A, U, V), pencil
        super().__init__(A, pencil.M, _WoodburyBackend(pencil, A))

    def scaled(self, rows: Array, columns: Array) -> Pencil:
        U, V = rows[:, None] * self.A.U, columns[:, None] * self.A.V
        return UpdatedPencil(self._pencil.scaled(rows, columns), U, V)


class _WoodburyBackend(Backend):
    name = "operator"

    def __init__(self, pencil: Pencil, A: Updated) -> None:
        super().__init__(A, pencil.M, hermitian=False)
        self._pencil = pencil

    def combine(self, a: float, b: complex) -> Factor:
        assert a == 1  # a stored mass matrix is factored by itself
        return _WoodburyFactor(self._pencil, self.A, -b)

    def costs(self, columns: int) -> Costs:
        return self._pencil.costs(columns)


class _WoodburyFactor(Factor):
    """Solves with A − shift·M for the update A of a `pencil`."""

    def __init__(self, pencil: Pencil, A: Updated, shift: complex) -> None:
        self._pencil, self._A, self._shift = pencil, A, shift
        # The pencil alone may be singular at this shift, as an open loop is at the mirror image of
        # its closed loop. The shift then moves a little, and refinement moves it back.
        size, mass_size = pencil.ordinary_norms
        nudge = _NUDGE * (abs(shift) or _SMALL_SHIFT * size / mass_size or 1)
        with suppress(SingularMatrix):
            self._factor_at(0.0)
            if frobenius(self._KU) * nudge * mass_size < frobenius(A.U):
                self._factor_core()
                return
        # Beside a multiple eigenvalue, as of a chain of integrators, a little is not enough.
        errors: dict[float, float] = {}
        offset = nudge
        while not errors or offset * mass_size < size:
            self._factor_at(offset)
            errors[offset] = self._trial()
            if errors[offset] <= _ROUNDING:
                return
            offset *= _FURTHER
        self._factor_at(min(errors, key=errors.__getitem__))
        self._factor_core()

    def _factor_at(self, offset: float) -> None:
        self._K = self._pencil.factor(self._shift + offset)
        self._KU = self._K.solve(self._A.U)

    def _factor_core(self) -> None:
        self._core = DenseFactor(np.eye(self._KU.shape[1]) + self._A.V.conj().T @ self._KU)

    def _trial(self) -> float:
        """Return the backward error of a solve."""
        with suppress(SingularMatrix), np.errstate(all="ignore"):
            self._factor_core()
            return np.nan_to_num(self._refined(probes(self._pencil.n, 1), False)[1], nan=np.inf)
        return np.inf

    def _woodbury(self, R: Array, adjoint: bool) -> Array:
        K, KU, V = self._K, self._KU, self._A.V
        if adjoint:
            return K.solve(R - V @ self._core.solve(KU.conj().T @ R, adjoint), adjoint)
        X = K.solve(R)
        return X - KU @ self._core.solve(V.conj().T @ X)

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        return self._refined(rhs, adjoint)[0]

    def _refined(self, rhs: Array, adjoint: bool) -> tuple[Array, float]:
        """Return the solution and its backward error."""
        A, M, shift = self._A, self._pencil.M, self._shift
        if adjoint:
            A, M, shift = A._adjoint(), adjoint_of(M), shift.conjugate()
        X, (size, mass_size) = self._woodbury(rhs, adjoint), self._pencil.ordinary_norms
        before = np.inf
        while True:
            rest = rhs - A @ X + shift * (X if M is None else M @ X)
            terms = (size + abs(shift) * mass_size) * frobenius(X) + frobenius(rhs)
            error = frobenius(rest) / (terms or 1)
            if not _ROUNDING < error < before / 2:
                return X, error
            X, before = X + self._woodbury(rest, adjoint), error

    def close(self) -> None:
        self._K.close()


@public
class SparsePlusLowRank(Updated):
    """The operator A + U Vᴴ, such as a closed loop A − B K, without its dense sum.

    It is a `ShiftedOperator`. A shifted solve factors only the sparse part.

    Parameters
    ----------
    A : (n, n) sparse or dense matrix
    U, V : (n, k) array_like

    Examples
    --------
    >>> from zoloadi import adi_lyapunov
    >>> closed_loop = SparsePlusLowRank(np.diag([1.0, -1.0]), [-3, 0], [1, 0])
    >>> adi_lyapunov(closed_loop, np.eye(2)).diagonal().round(8)
    array([0.25, 0.5 ])
    """

    def __init__(self, A: MatrixLike, U: ArrayLike, V: ArrayLike) -> None:
        matrix = as_matrix("A", A)
        left, right = (as_columns(*X, matrix.shape[0], "A") for X in (("U", U), ("V", V)))
        if left.shape != right.shape or not left.size:
            raise InputError(
                f"U and V must have the same number of columns, at least one, but have shapes "
                f"{left.shape} and {right.shape}"
            )
        super().__init__(matrix, left, right)
        self._last: tuple[Operand, Pencil] | None = None

    def shifted_solver(self, shift: complex, mass: Operand = None) -> Callable[[Array], Array]:
        """Return the function R ↦ (A + U Vᴴ − shift·mass)⁻¹ R."""
        last = self._last
        if last is None or last[0] is not mass:
            last = self._last = (
                mass,
                Pencil(self.A, None if mass is None else as_matrix("mass", mass)),
            )
        return _WoodburyFactor(last[1], self, shift).solve
