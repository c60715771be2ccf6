"""The coordinates in which Newton's method works. No Möbius map changes the ratio."""

from dataclasses import dataclass

import numpy as np

from ..._foundations.norms import EPS, power_of_two
from ..._foundations.types import Array
from ..._regions.plane import facing_points, nearest_distance

_LOPSIDED = 10
"""Sets whose extents differ by more than this factor are inverted."""
_LEAST_CLEARANCE = 0.2
"""The pole of the inversion must stay this many radii of the smaller set away from both."""


@dataclass(frozen=True)
class Frame:
    """The map w = z/unit or, if there is a `pole`, w = (z − origin)/(z − pole).

    The unit is a power of two that keeps products of distances from overflow and underflow. The
    inversion serves when one set reaches far beyond the other: out there a root has almost no
    effect, so Newton's method could neither bring it in nor carry it through infinity.
    """

    unit: float
    origin: complex = 0
    pole: complex | None = None

    @classmethod
    def fitted(cls, E: Array, F: Array, real: bool) -> "Frame":
        """Choose a frame for two sets of samples; a `real` one commutes with conjugation."""
        a, b = facing_points(E, F)
        extents = abs(E - a).max() + abs(a - b), abs(F - b).max() + abs(a - b)
        radius, origin = min(extents), a if extents[0] < extents[1] else b
        unit = power_of_two(max(abs(E).max(), abs(F).max()))
        if max(extents) <= _LOPSIDED * radius or radius == 0:
            return cls(unit)
        origin = origin.real if real else origin
        ring = np.array([1, -1]) if real else 1j ** np.arange(0, 4, 0.5)
        poles = origin + radius * np.outer([0.5, 1, 2], ring).ravel()
        clearance = nearest_distance(poles, np.append(E, F))
        best = clearance.argmax()
        is_clear = clearance[best] > _LEAST_CLEARANCE * radius
        return cls(unit, origin, poles[best]) if is_clear else cls(unit)

    def inward(self, z: Array) -> Array:
        """Map points of the plane."""
        return z / self.unit if self.pole is None else (z - self.origin) / (z - self.pole)

    def outward(self, w: Array, samples: Array) -> Array:
        """Map roots back. One that sits exactly on a sample still does."""
        if self.pole is None:
            return w * self.unit
        z = self.origin + w * (self.origin - self.pole) / np.where(w == 1, EPS, 1 - w)
        samples = np.append(samples, samples.conj())
        images = self.inward(samples)
        hit = np.isin(images, w)
        exact = dict(zip(images[hit], samples[hit], strict=True))
        return np.array([exact.get(key, root) for key, root in zip(w, z, strict=True)])
