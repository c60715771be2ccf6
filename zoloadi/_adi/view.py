"""Let an iteration solve a rescaled or the adjoint equation on the factorizations of the loop.

The iterates of ADI do not depend on the units of the states. Its spectra, pivots and probes do.
So the loop works with balanced pencils, while X and its residual stay in the user's units.
"""

import math
from dataclasses import dataclass, replace

from .._backends.base import AdjointFactor, Factor
from .._equation.units import Scaling, Units
from .._foundations.types import Array
from .._spectra.modes import Factors, ResidualBasis
from .planning.plan import Group

StepInput = tuple[Group, list[Factor], list[Factor]]
"""Shifts, with the factorizations at their poles on the left and on the right."""


class _RescaledFactor(Factor):
    """The factorization of K, from that of diag(rows)⁻¹ K diag(states)."""

    def __init__(self, factor: Factor, scaling: Scaling) -> None:
        self._factor, self.concurrent = factor, factor.concurrent
        self.strip = factor.strip
        self._rows, self._states = scaling.rows[:, None], scaling.states[:, None]

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        if adjoint:
            return self._factor.solve(rhs * self._states, adjoint) / self._rows
        return self._factor.solve(rhs / self._rows) * self._states


@dataclass(frozen=True)
class View:
    """How the equation of an iteration differs from that of the loop."""

    units: Units | None = None
    adjoint: bool = False

    @property
    def distortion(self) -> float:
        """How much larger the user's units may make a relative residual than balanced ones."""
        spreads = (s.states if self.adjoint else s.rows for s in self.units or ())
        return math.prod(float(d.max() / d.min()) for d in spreads)

    def step(self, group: Group, factors: Factors) -> StepInput:
        """Return the shifts and the factorizations of a step, as the iteration needs them."""
        left, right = factors
        if self.units is not None:
            left = [_RescaledFactor(factor, self.units[0]) for factor in left]
            right = [_RescaledFactor(factor, self.units[1]) for factor in right]
        if self.adjoint:
            return group.conjugate(), [*map(AdjointFactor, left)], [*map(AdjointFactor, right)]
        return group, left, right

    def basis(self, basis: ResidualBasis) -> ResidualBasis:
        """Return a residual of the iteration, as the loop needs it."""
        basis = replace(basis, adjoint=basis.adjoint != self.adjoint)
        if self.units is None:
            return basis
        left, right = (
            block * (scaling.states if basis.adjoint else 1 / scaling.rows)[:, None]
            for block, scaling in zip(basis.blocks, self.units, strict=True)
        )
        return replace(basis, blocks=(left, right))
