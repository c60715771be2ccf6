"""The null modes of a pencil, and the pencil with their eigenvalue moved away from 0."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import scipy.sparse as sp

from .._backends.base import Backend, Costs, Factor
from .._foundations.types import Array
from .pencil import Pencil
from .subspace import Subspace
from .units import Scaling
from .woodbury import Updated

_AT_ZERO = 1e-6
"""A shift this small beside the other eigenvalues is as good as 0 for a look at the spectrum."""

Solve = Callable[[Array, bool], Array]
"""Takes a right side, and whether to solve with the adjoint."""


@dataclass(frozen=True, eq=False)
class NullModes(Subspace):
    """The subspace with A V = 0 and Wᴴ A = 0."""

    nearby: Solve
    """Solves with a regular matrix that differs from A by some dozens of rounding errors."""
    definite: int
    """The sign of that matrix, if its factorization has shown it to be definite."""
    target: complex = -1.0
    """A point among the smallest of the other eigenvalues."""

    @property
    def H(self) -> Self:
        solve, target = self.nearby, self.target.conjugate()
        return replace(super().H, nearby=lambda R, adjoint: solve(R, not adjoint), target=target)

    def inverse(self, R: Array, solve: Solve | None = None) -> Array:
        """Apply A⁻¹, or `solve`, to the other modes alone."""
        X = (solve or self.nearby)(self.removed_from(R), False)
        return X - self.V @ (self.MW.conj().T @ X)

    def scaled(self, scaling: Scaling) -> "NullModes":
        """Return the modes of the pencil in other units."""
        rows, states = (sp.diags_array(d, format="csr") for d in (scaling.rows, scaling.states))
        per_row, per_state, solve = rows.power(-1), states.power(-1), self.nearby

        def nearby(R: Array, adjoint: bool) -> Array:
            if adjoint:
                return rows @ solve(per_state @ R, True)
            return per_state @ solve(rows @ R, False)

        V, MV, W, MW = per_state @ self.V, per_row @ self.MV, rows @ self.W, states @ self.MW
        return replace(self, V=V, W=W, MV=MV, MW=MW, nearby=nearby)

    def moved_in(self, pencil: Pencil) -> Pencil:
        """Return the regular pencil that has these modes at `target`, and keeps all others."""
        A = Updated(pencil.A, *self.moving(self.target))
        return Pencil(A, pencil.M, MovedBackend(pencil, self))


class _MovedFactor(Factor):
    """Solves with a pencil's own `factor`, or with none by the one near 0, and moves the modes."""

    def __init__(self, modes: NullModes, factor: Factor | None, divisor: complex) -> None:
        self._modes, self._factor, self._divisor = modes, factor, divisor

    @cached_property
    def definite(self) -> int:
        sign = self._modes.definite if self._factor is None else self._factor.definite
        return sign if sign * self._divisor.real > 0 else 0

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        modes, factor = self._modes.H if adjoint else self._modes, self._factor
        others = modes.inverse(
            rhs, None if factor is None else lambda R, _: factor.solve(R, adjoint)
        )
        divisor = self._divisor.conjugate() if adjoint else self._divisor
        return others + modes.V @ (modes.weights(rhs) / divisor)

    def close(self) -> None:
        if self._factor is not None:
            self._factor.close()


class MovedBackend(Backend):
    """Projects before and after each solve, which unlike Woodbury's identity takes many modes."""

    def __init__(self, pencil: Pencil, modes: NullModes) -> None:
        super().__init__(pencil.A, pencil.M, pencil.hermitian)
        self.name, self.modes, self._backend = pencil.backend.name, modes, pencil.backend

    def combine(self, a: float, b: complex) -> Factor:
        if not a:
            return self._backend.combine(a, b)
        target = self.modes.target
        is_at_zero = a == 1 and abs(b) <= _AT_ZERO * abs(target)
        factor = None if is_at_zero else self._backend.combine(a, b)
        return _MovedFactor(self.modes, factor, a * target + b)

    def costs(self, columns: int) -> Costs:
        return self._backend.costs(columns)
