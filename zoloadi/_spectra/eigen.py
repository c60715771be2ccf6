"""The whole spectrum of a pencil, where that is cheap."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._equation import Pencil
from .._foundations.norms import EPS, frobenius, probes
from .._foundations.types import Array
from .krylov import Ritz, scaled_eig

_MOST_SKEWED = 1e8
"""The condition number of eigenvectors at which an expansion in them keeps half its digits."""
_COMMUTES = 100 * EPS
"""The rounding in two products with a matrix."""


@dataclass(frozen=True)
class Eigensystem:
    """The eigenvalues of A M⁻¹, whose rational functions carry the residual from step to step."""

    ritz: Ritz
    vectors: Array | None = None
    """The eigenvectors V of A M⁻¹; None for a diagonal pencil."""
    states: Array | None = None
    """M⁻¹ V, whose adjoint expands a residual of the adjoint pencil."""

    @cached_property
    def _inverse(self) -> Array | None:
        """V⁻¹, or None if the eigenvectors are too nearly dependent."""
        assert self.vectors is not None
        # Independence is judged with the rows brought to one size, since scaling harms nothing.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            rows = np.linalg.norm(self.vectors, axis=1)
            columns = np.linalg.norm(self.vectors / rows[:, None], axis=0)
            inverse = np.linalg.inv(self.vectors / rows[:, None] / columns)
            if frobenius(inverse) < _MOST_SKEWED:
                return inverse / rows / columns[:, None]
        return None

    @property
    def diagonalizable(self) -> bool:
        """Whether the eigenvectors are independent enough to expand a residual in."""
        return self.vectors is None or self._inverse is not None

    def shares(self, block: Array, adjoint: bool) -> Array:
        """Return the size of each eigenvector's part in `block`."""
        if self.states is None or self._inverse is None:
            return np.linalg.norm(block, axis=1)
        if not adjoint:
            return np.linalg.norm(self._inverse @ block, axis=1)
        lengths = np.linalg.norm(self._inverse, axis=1) / np.linalg.norm(self.states, axis=0)
        return lengths * np.linalg.norm(self.states.conj().T @ block, axis=1)


def diagonal_spectrum(pencil: Pencil) -> Ritz:
    """Return the eigenvalues of a diagonal pencil."""
    with pencil.inverse_mass() as inverse:
        values = inverse.solve(pencil.A.diagonal()[:, None])[:, 0]
    return Ritz(values, 2 * EPS * abs(values))


def eigensystem(pencil: Pencil, largest_order: int) -> Eigensystem | None:
    """Return the eigensystem of a diagonal pencil, or of one of up to that order.

    A graded pencil has none, since an error of eps·‖A‖ would swamp its small eigenvalues.
    """
    if pencil.is_diagonal:
        return Eigensystem(diagonal_spectrum(pencil))
    if pencil.n > largest_order or pencil.graded:
        return None
    with pencil.inverse_mass() as mass:
        T = pencil.A @ mass.solve(np.eye(pencil.n))
        values, V = la.eigh(T) if pencil.hermitian and pencil.M is None else scaled_eig(T)
        errors = np.full(len(values), 4 * EPS * abs(values).max())
        return Eigensystem(Ritz(values, errors), V, V if pencil.M is None else mass.solve(V))


def is_normal(pencil: Pencil) -> bool:
    """Tell whether there is no mass matrix and A is known to commute with Aᴴ."""
    if pencil.M is not None or pencil.hermitian:
        return pencil.M is None
    if not pencil.is_stored:
        return False
    A, x = pencil.A, probes(pencil.n, 1) / (pencil.norms[0] or 1)
    one, other = A @ (A.T @ x).conj(), (A.T @ (A @ x).conj()).conj()
    return frobenius(one - other) <= _COMMUTES * frobenius(one)
