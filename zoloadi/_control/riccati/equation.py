"""A Riccati equation in full matrices, as two equations for the pair X and K.

The input u = −K x costs xᴴ Q x + 2 Re xᴴ S u + uᴴ R u + ‖C x + D u‖² at each instant. X is its
total cost, and K is the best input for that X. With the closed loop F = A − B K and D = 0,

    continuous time:  Fᴴ X E + Eᴴ X F + cost(K) = 0,    Bᴴ X E + Sᴴ − R K = 0,
    discrete time:    Fᴴ X F − Eᴴ X E + cost(K) = 0,    Bᴴ X F + Sᴴ − R K = 0.

K is an unknown of its own, since Bᴴ X may cancel: a rounded X need not determine it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._adi.radi import residual_unit
from ..._direct import reduce
from ..._equation import Pencil
from ..._equation.accurate_residual import Doubled
from ..._equation.balancing import osborne
from ..._equation.pencil import UNEVEN
from ..._equation.units import equilibrate, rounded
from ..._foundations.norms import EPS, frobenius
from ..._foundations.types import Array, Operand


class Pair(NamedTuple):
    """X and K, a change in them, or the left sides of their two equations."""

    X: Array
    K: Array


class PlantUnits(NamedTuple):
    """Powers of two: the units of the equations of motion, of the states and of the inputs."""

    rows: Array
    states: Array
    inputs: Array

    @property
    def are_even(self) -> bool:
        """Whether they change no relative error."""
        return all((units == units[0]).all() for units in self)

    def for_user(self, pair: Pair) -> Pair:
        rows, inputs = self.rows[:, None], self.inputs[:, None]
        return Pair(pair.X / rows / self.rows, inputs * pair.K / self.states)

    def residual_for_user(self, R: Array) -> Array:
        return R / self.states[:, None] / self.states


@dataclass(frozen=True, eq=False)
class FullRiccati:
    """E is None for the identity. C and D are None if the cost has no such term."""

    A: Array
    B: Array
    Q: Array
    R: Array
    S: Array
    E: Array | None = None
    C: Operand = None
    D: Operand = None
    discrete: bool = False

    def mapped(self, change: Callable[[Array], Array]) -> "FullRiccati":
        """Return the equation with each matrix changed."""
        given = {name: X for name, X in vars(self).items() if isinstance(X, np.ndarray)}
        changed: dict[str, Any] = {name: change(X) for name, X in given.items()}
        return replace(self, **changed)

    def times_mass(self, X: Any) -> Any:
        return X if self.E is None else X @ self.E

    def state_weight(self) -> Array:
        """Return the cost of no input."""
        return self.Q if self.C is None else self.Q + self.C.conj().T @ self.C

    def cross_weight(self) -> Array:
        return self.S if self.C is None else self.S + self.C.conj().T @ self.D

    def input_weight(self, X: Array) -> Array:
        """Return the matrix that multiplies K in its equation."""
        weight = self.R if self.D is None else self.R + self.D.conj().T @ self.D
        return weight + self.B.conj().T @ X @ self.B if self.discrete else weight

    def pull(self, X: Array, closed: Array) -> Array:
        """Return the term with X in the equation of K."""
        BX = self.B.conj().T @ X
        return BX @ closed if self.discrete else self.times_mass(BX)

    def gain(self, X: Array) -> Array:
        cross = self.cross_weight().conj().T
        return np.linalg.solve(self.input_weight(X), cross + self.pull(X, self.A))

    def gain_terms(self, X: Array) -> Array:
        """Return the sum of the magnitudes in each entry of the right side of `gain`."""
        sizes = self.mapped(abs)
        return sizes.cross_weight().T + sizes.pull(abs(X), sizes.A)

    def _sides(self, X: Any, minus_K: Any, minus_X: Any) -> Pair:
        """Evaluate both equations by sums and products alone, in the arithmetic of X."""
        closed = self.A + self.B @ minus_K
        of_inputs = self.S.conj().T + self.R @ minus_K
        cost = self.Q + self.S @ minus_K + minus_K.conj().T @ of_inputs
        if self.C is not None:
            outputs = self.C + self.D @ minus_K
            cost = cost + outputs.conj().T @ outputs
            of_inputs = of_inputs + self.D.conj().T @ outputs
        costate = X @ closed if self.discrete else self.times_mass(X)
        ahead = closed.conj().T @ costate
        behind = self.times_mass(self.times_mass(minus_X).conj().T) if self.discrete else None
        of_X = cost + ahead + (ahead.conj().T if behind is None else behind)
        return Pair(of_X, of_inputs + self.B.conj().T @ costate)

    def residuals(self, X: Array, K: Array) -> Pair:
        return self._sides(X, -K, -X)

    def accurate_residuals(self, X: Array, K: Array) -> Pair:
        sides: Any = self._sides(*map(Doubled.of, (X, -K, -X)))
        return Pair(sides.X.rounded(), sides.K.rounded())

    def term_sizes(self, X: Array, K: Array) -> Pair:
        """Return the sum of the magnitudes that add up to each entry of the residuals."""
        return self.mapped(abs)._sides(abs(X), abs(K), abs(X))

    def growth(self, poles: Any) -> Any:
        """Return how far each pole lies beyond the boundary of stability."""
        return abs(poles) - 1 if self.discrete else poles.real

    def without_mass(self, X: Array) -> Array:
        """Return E⁻¹ X."""
        return X if self.E is None else np.linalg.solve(self.E, X)

    def without_masses(self, Y: Array) -> Array:
        """Return X for the Hermitian Y = Eᴴ X E."""
        if self.E is None:
            return Y
        return np.linalg.solve(self.E.conj().T, np.linalg.solve(self.E.conj().T, Y).conj().T)

    def worst_pole(self, K: Array) -> complex:
        """Return the least stable pole of the loop that K closes."""
        if (loop := Pencil(self.A - self.B @ K, self.E)).graded:
            poles = reduce(loop, allowed_loss=UNEVEN).eigenvalues
        else:
            poles = np.linalg.eigvals(self.without_mass(loop.A))
        return complex(poles[self.growth(poles).argmax()])

    def is_near_boundary(self, pole: complex) -> bool:
        """A pole on the boundary is double in the Hamiltonian, so rounding moves it by √eps."""
        balanced = self.balanced
        ordinary = ~Pencil(balanced.A, balanced.E).penalties
        feedback = math.sqrt(frobenius(balanced.state_weight())) * frobenius(balanced.B[ordinary])
        rate = frobenius(balanced.A[ordinary]) + feedback
        return bool(abs(self.growth(pole)) <= math.sqrt(EPS) * rate)

    def residual_unit(self, X: Array, K: Array) -> float:
        quadratic = K.conj().T @ self.input_weight(X) @ K
        return residual_unit(frobenius(self.state_weight()), frobenius(quadratic))

    def in_units(self, units: PlantUnits) -> "FullRiccati":
        rows, states, inputs = 1 / units.rows[:, None], units.states, units.inputs
        return FullRiccati(
            rows * self.A * states,
            rows * self.B * inputs,
            states[:, None] * self.Q * states,
            inputs[:, None] * self.R * inputs,
            states[:, None] * self.S * inputs,
            None if self.E is None else rows * self.E * states,
            None if self.C is None else self.C * states,
            None if self.D is None else self.D * inputs,
            self.discrete,
        )

    @cached_property
    def balanced(self) -> "FullRiccati":
        return self.in_units(self.units)

    @cached_property
    def units(self) -> PlantUnits:
        """Return units that balance the Hamiltonian matrix [A, B R⁻¹ Bᴴ; Q, Aᴴ] (Benner, 2001).

        A alone would not do: a chain of integrators shrinks without end if no input holds it.
        """
        n, Q = len(self.A), self.state_weight()
        # In discrete time R may be zero, and X is at least Q.
        weights = abs(self.input_weight(Q).diagonal())
        inputs = rounded(np.where(weights > 0, weights, 1) ** -0.5)
        rows = columns = np.ones(n)
        A, B = self.A, self.B * (inputs * (weights > 0))
        if self.E is not None:
            rows, columns = equilibrate(self.E)
            scaled = self.in_units(PlantUnits(1 / rows, columns, inputs * (weights > 0)))
            # E⁻¹ would spread a penalty over its column, where it would pass for a unit.
            A = scaled.A - np.diag(scaled.A.diagonal() * Pencil(self.A, self.E).penalties)
            A, B, Q = scaled.without_mass(A), scaled.without_mass(scaled.B), scaled.state_weight()
        sizes = np.empty((2 * n, 2 * n))
        sizes[:n, :n], sizes[:n, n:], sizes[n:, :n] = abs(A), abs(B) @ abs(B).T, abs(Q)
        sizes[n:, n:] = sizes[:n, :n].T
        states = rounded(osborne(sizes, float(self.discrete), np.ones(2 * n))[:n])
        return PlantUnits(states / rows, states * columns, inputs)


def relative(change: Array, whole: Array) -> float:
    """Return ‖change‖/‖whole‖, which is 0 for no change and inf for a change of nothing."""
    size, unit = frobenius(change), frobenius(whole)
    return size / unit if size < np.inf and unit > 0 else np.inf if size else 0.0
