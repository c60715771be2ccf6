"""Units for the rows and the states of a pencil, so that no decision depends on the user's.

They are powers of two, which scale without rounding. `balancing` finds those for an equation.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS, frobenius, probes
from .._foundations.types import Array, Operand
from .pencil import Pencil

SKETCH = 4
"""Four random columns give the norm of a matrix within a factor of 3, but in one case of fifty."""
_DECAYED = EPS**2
"""A row of X that is smaller than this beside the largest has decayed, and shows no unit."""
_SWEEPS = 60
"""Each sweep about halves the logarithm of a local imbalance; later ones only even out chains."""
_SETTLED = 0.05
"""The sweeps end when no sum is further than this from 1, since powers of two are coarser."""


@dataclass(frozen=True, eq=False)
class Scaling:
    """New units for a pencil, in which each of its matrices is diag(rows)⁻¹ A diag(states)."""

    rows: Array
    states: Array

    @classmethod
    def none(cls, n: int) -> "Scaling":
        return cls(np.ones(n), np.ones(n))

    @property
    def H(self) -> "Scaling":
        return Scaling(1 / self.states, 1 / self.rows)

    def inverse(self) -> "Scaling":
        return Scaling(1 / self.rows, 1 / self.states)

    def times(self, units: Array) -> "Scaling":
        return Scaling(self.rows * units, self.states * units)

    def of_pencil(self, pencil: Pencil) -> Pencil:
        if (self.rows == 1).all() and (self.states == 1).all():
            return pencil
        return pencil.scaled(1 / self.rows, self.states)


class Units(NamedTuple):
    """The scalings of the two pencils of an equation."""

    left: Scaling
    right: Scaling

    @property
    def H(self) -> "Units":
        return Units(self.left.H, self.right.H)

    @property
    def of_right_side(self) -> tuple[Array, Array]:
        """The units of the rows and of the columns of Y, and of a residual."""
        return self.left.rows, self.right.rows

    @property
    def of_solution(self) -> tuple[Array, Array]:
        return self.left.states, self.right.states


def divided(X: Any, rows: Array, columns: Array) -> Any:
    """Return diag(rows)⁻¹ X diag(columns)⁻¹, for an array, a stack or a `LowRank`."""
    if isinstance(X, LowRank):
        has_one_factor = X.V is X.U and np.array_equal(rows, columns)
        return LowRank(X.U / rows[:, None], X.D, None if has_one_factor else X.V / columns[:, None])
    return X / rows[:, None] / columns


def norm_of(X: Any, units: tuple[Array, Array] | None = None) -> float:
    """Return ‖X‖_F in these units of its rows and columns. Only that of an array is exact."""
    if isinstance(X, np.ndarray):
        return frobenius(X if units is None else divided(X, *units))
    random = probes(X.shape[1], SKETCH) / SKETCH**0.5
    if units is None:
        return frobenius(X @ random)
    return frobenius(X @ (random / units[1][:, None]) / units[0][:, None])


def levelling(X: Any, Y: Any, symmetric: bool) -> tuple[Array, Array]:
    """Return d and e, so that the rows and the columns of diag(d)⁻¹ X diag(e)⁻¹ are of one size.

    A row of X may be zero only because the solve has neglected a small part of the right side Y.
    """

    def rows(X: Any, Y: Any, units: Array) -> Array:
        random = probes(len(units), SKETCH) / units[:, None]
        of_X, of_Y = (abs(Z @ random).sum(axis=1) for Z in (X, Y))
        with np.errstate(invalid="ignore"):
            sizes = np.where(of_X > 0, of_X / of_X.max(), of_Y / of_Y.max())
        return np.fmax(sizes, max(sizes[sizes > 0].min(initial=1), _DECAYED))

    d = rows(X, Y, np.ones(X.shape[1]))
    e = rows(X.T, Y.T, d)
    return (np.sqrt(d) * np.sqrt(e),) * 2 if symmetric else (d, e)


def rounded(scales: Array) -> Array:
    """Return the nearest powers of two, which scale without rounding."""
    return np.exp2(np.round(np.log2(scales)))


def equilibrate(X: Operand) -> tuple[Array, Array]:
    """Return scales that bring the sums of the rows and columns of |X| near 1 (Ruiz, 2001)."""
    X = abs(X)
    rows, columns = np.ones(X.shape[0]), np.ones(X.shape[1])
    for _ in range(_SWEEPS):
        sums = np.stack([rows * (X @ columns), columns * (X.T @ rows)])
        sums[sums == 0] = 1
        if abs(sums - 1).max() < _SETTLED:
            break
        rows, columns = rows / np.sqrt(sums[0]), columns / np.sqrt(sums[1])
    return rounded(rows), rounded(columns)


def typical_eigenvalue(A: Operand, E: Operand) -> float:
    """Guess the size of the finite eigenvalues of a pencil from its entries, as a power of two."""
    A, E = sp.csr_array(abs(A)), sp.csr_array(abs(E))
    # A ratio of entries in the same place is the one first guess that no scaling can change.
    rate = _median(A.multiply(E.power(-1.0)).data)
    differential = E.sum(axis=0) > 0
    for _ in range(2):
        columns = equilibrate(A + rate * E)[1]
        of_A, of_E = A @ (columns * differential), E @ columns
        rate = _median(of_A[of_E > 0] / of_E[of_E > 0])
    return rate


def _median(ratios: Array) -> float:
    return float(rounded(np.median(ratios[ratios > 0]))) if ratios.any() else 1.0
