"""How much an equation makes of a residual. L is the map from X to the right side."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._backends.base import Pencil, is_stored
from .._equation import Equation
from .._foundations.types import Array
from .._regions import Region
from .._regions.plane import nearest_distance
from .._regions.queries import outline
from .stepping import Stepper


@dataclass(frozen=True)
class Conditioning:
    """What solves have shown of an equation, whatever their right sides."""

    inverse_norm: float = 0.0
    """An estimate of ‖L⁻¹‖, or 0."""
    number: float | None = None
    """‖L‖·‖L⁻¹‖, if the regions vouch for it."""
    rounding_error: float | None = None
    """What rounding in the shifted solves does to X, if that had to be measured."""
    was_probed: bool = False

    def after(
        self, stepper: Stepper, regions: tuple[Region, Region] | None, vouch: bool
    ) -> "Conditioning":
        """Add what the gap between the regions and the probe of a solve show."""
        known = self
        if regions is not None and not known.inverse_norm:
            gap, reach = gap_between(regions)
            if gap:
                inverse_norm = 1 / (gap * _typical_mass(stepper.equation))
                known = Conditioning(inverse_norm, 2 * reach / gap if vouch else None)
        if probe := stepper.probe:
            inverse_norm = max(known.inverse_norm, probe.inverse_norm)
            known = replace(known, inverse_norm=inverse_norm, was_probed=True)
        return known


def gap_between(regions: tuple[Region, Region]) -> tuple[float, float]:
    """Return the least distance between two regions, and the largest modulus in them."""
    a, b = (outline(region, 2) for region in regions)
    return float(nearest_distance(a, b).min()), float(max(abs(a).max(), abs(b).max()))


def _typical_mass(equation: Equation) -> float:
    """Return the product of the mean diagonals of M and N, which divides ‖L⁻¹‖."""
    return math.prod(
        abs(pencil.M.diagonal()).mean() or pencil.norms[1] if is_stored(pencil.M) else 1.0
        for pencil in (equation.left, equation.right)
    )


def row_weights(pencil: Pencil) -> tuple[Array, float]:
    """Return how much X feels a residual in each row, and the norm of A with its rows so weighted.

    A row that its diagonal dominates, as a penalty does, divides its residual by the excess.
    """
    if not is_stored(pencil.A):
        return np.ones(pencil.n), pencil.norms[0]
    sizes = abs(pencil.A) @ np.ones(pencil.n)
    excess = 2 * abs(pencil.A.diagonal()) - sizes
    weights = 1 / np.maximum(excess / sizes[sizes > 0].min(initial=np.inf), 1)
    return weights, float((weights * sizes).max())
