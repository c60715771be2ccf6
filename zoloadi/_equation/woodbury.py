"""Sparse-plus-low-rank operators, solved by the Woodbury identity."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._backends.base import Backend, Costs, Factor, SingularMatrix
from .._backends.dense import DenseFactor
from .._foundations.errors import InputError
from .._foundations.inputs import adjoint_of, as_columns, as_matrix
from .._foundations.naming import public
from .._foundations.norms import EPS, frobenius
from .._foundations.types import Array, MatrixLike, Operand
from .pencil import Pencil

_NUDGE, _SMALL_SHIFT = 1e-6, 1e-4
"""A shift moves by this share of itself, so each refinement wins about six digits back. A shift of
zero counts as that share of the largest eigenvalue."""
_REFINEMENTS, _ROUNDING = 3, 4 * EPS
"""The identity loses digits where the sparse part is ill conditioned. So many refinements bring the
backward error down to this."""


class Updated(LinearOperator):
    """A + U Vᴴ, for a matrix or an operator A."""

    def __init__(self, A: Operand, U: Operand, V: Operand) -> None:
        dtype = np.result_type(A.dtype, U.dtype, V.dtype)
        super().__init__(dtype, A.shape)  # type: ignore[call-arg]  # The stubs omit this method.
        self.A, self.U, self.V = A, U, V

    def _matmat(self, X: Array) -> Array:
        return self.A @ X + self.U @ (self.V.conj().T @ X)

    def _adjoint(self) -> Updated:
        return type(self)(adjoint_of(self.A), self.V, self.U)


def updated(pencil: Pencil, U: Array, V: Array) -> Pencil:
    """Return the pencil (A + U Vᴴ, M), whose shifts are solved with factorizations of `pencil`."""
    A = Updated(pencil.A, U, V)
    return Pencil(A, pencil.M, _WoodburyBackend(pencil, A))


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
        size, mass_size = pencil.norms
        nudge = _NUDGE * (abs(shift) or _SMALL_SHIFT * size / mass_size or 1)
        for offset in 0.0, nudge:
            try:
                self._K = pencil.factor(shift + offset)
            except SingularMatrix:
                if offset:
                    raise
                continue
            self._KU = self._K.solve(A.U)
            if offset or frobenius(self._KU) * nudge * mass_size < frobenius(A.U):
                break
        self._core = DenseFactor(np.eye(A.U.shape[1]) + A.V.conj().T @ self._KU)

    def _woodbury(self, R: Array, adjoint: bool) -> Array:
        K, KU, V = self._K, self._KU, self._A.V
        if adjoint:
            return K.solve(R - V @ self._core.solve(KU.conj().T @ R, adjoint), adjoint)
        X = K.solve(R)
        return X - KU @ self._core.solve(V.conj().T @ X)

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        A, M, shift = self._A, self._pencil.M, self._shift
        if adjoint:
            A, M, shift = A._adjoint(), adjoint_of(M), shift.conjugate()
        X, (size, mass_size) = self._woodbury(rhs, adjoint), self._pencil.norms
        for _ in range(_REFINEMENTS):
            rest = rhs - A @ X + shift * (X if M is None else M @ X)
            terms = (size + abs(shift) * mass_size) * frobenius(X) + frobenius(rhs)
            if frobenius(rest) <= _ROUNDING * terms:
                break
            X = X + self._woodbury(rest, adjoint)
        return X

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
