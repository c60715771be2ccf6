"""Regions with curved edges: disks, ellipses and arcs."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from .._foundations.errors import InputError
from .._foundations.inputs import as_positive
from .._foundations.naming import public
from .._foundations.types import Array
from .exterior import Exterior
from .mobius import Mobius
from .plane import ROUNDING, as_point, snap
from .region import Mapped, Region


def _as_real(name: str, value: object) -> float:
    x = as_point(name, value)
    if x.imag:
        raise InputError(f"{name} must be real, but got {value!r}")
    return x.real


def _half_turns(k: Array, t: Array) -> Array:
    """Trace the upper and the lower half of the unit circle, from 1 to exactly −1."""
    return np.cos(np.pi * t) + 1j * (1 - 2 * k) * np.sin(np.pi * np.minimum(t, 1 - t))


@public
@dataclass(frozen=True, eq=False)
class Disk(Region):
    """The closed disk |z − center| ≤ radius.

    Examples
    --------
    >>> Disk(0, 2).mobius(0, 1, 1, 0)
    Exterior(region=Disk(center=0.0, radius=0.5))
    """

    center: complex
    radius: float

    def __post_init__(self) -> None:
        radius = as_positive("radius", self.radius, or_zero=True)
        self._set(center=as_point("center", self.center) + 0, radius=radius)

    def conjugate(self) -> "Disk":
        return Disk(self.center.conjugate(), self.radius)

    def _image(self, M: Mobius) -> Region:
        below, reach = M.c * self.center + M.d, abs(M.c) * self.radius
        if abs(abs(below) - reach) <= ROUNDING * reach:
            return Mapped(self, M)
        power = (abs(below) - reach) * (abs(below) + reach)
        above = (M.a * self.center + M.b) * below.conjugate()
        center = (above - M.a * M.c.conjugate() * self.radius * self.radius) / power
        disk = Disk(center, abs(M.determinant / power) * self.radius)
        return disk if power > 0 else Exterior(disk)

    def _distance(self, z: Array) -> Array:
        return snap(abs(z - self.center) - self.radius, (abs(self.center) + self.radius) / 2)

    def _trace(self, k: Array, t: Array) -> Array:
        return self.center + self.radius * _half_turns(k, t)

    @property
    def _corners(self) -> Array:
        return np.zeros(2 if self.radius else 0, bool)

    @property
    def _isolated(self) -> Array:
        return np.array([] if self.radius else [self.center], complex)

    @property
    def _filled(self) -> bool:
        return self.radius > 0


@public
@dataclass(frozen=True, eq=False)
class Ellipse(Region):
    """The filled ellipse with semi-axes a and b, the first at `angle` radians to the real axis.

    Examples
    --------
    >>> Ellipse(0, 2, 1).contains([1.9, 1.9j])
    array([ True, False])
    """

    center: complex
    a: float
    b: float
    angle: float = 0.0
    _corners = np.zeros(2, bool)

    def __post_init__(self) -> None:
        self._set(center=as_point("center", self.center), angle=_as_real("angle", self.angle))
        self._set(a=as_positive("a", self.a), b=as_positive("b", self.b))

    def conjugate(self) -> "Ellipse":
        return Ellipse(self.center.conjugate(), self.a, self.b, -self.angle)

    def _image(self, M: Mobius) -> Region:
        if M.c:
            return Mapped(self, M)
        size, turn = cmath.polar(M.a / M.d)
        return Ellipse(M.at(self.center), size * self.a, size * self.b, self.angle + turn)

    def _distance(self, z: Array) -> Array:
        """Return the distance along the normal of the confocal ellipse, to first order."""
        major, minor = max(self.a, self.b), min(self.a, self.b)
        w = (z - self.center) * cmath.exp(-1j * self.angle) / major * (1j if self.a < self.b else 1)
        flat = minor / major
        focus = math.sqrt((1 - flat) * (1 + flat))
        # The inverse Joukowski map sends the ellipse to the circle of radius 1 + flat.
        u = w + np.sqrt(w - focus) * np.sqrt(w + focus)
        angle = np.angle(u)
        distance = major * abs(w - np.cos(angle) - 1j * flat * np.sin(angle))
        return snap(np.copysign(distance, abs(u) - 1 - flat), abs(self.center) + major)

    def _trace(self, k: Array, t: Array) -> Array:
        w = _half_turns(k, t)
        return self.center + cmath.exp(1j * self.angle) * (self.a * w.real + 1j * self.b * w.imag)


@public
@dataclass(frozen=True, eq=False)
class Arc(Region):
    """The points center + radius·exp(iθ) for θ between `start` and `stop`, in radians.

    Examples
    --------
    >>> Arc(0, 1, 0, np.pi).contains([1j, -1j, 0])
    array([ True, False, False])
    """

    center: complex
    radius: float
    start: float
    stop: float
    _corners = np.ones(2, bool)
    _filled = False

    def __post_init__(self) -> None:
        start, stop = sorted([_as_real("start", self.start), _as_real("stop", self.stop)])
        if not 0 < stop - start <= math.tau * (1 + ROUNDING):
            raise InputError("start and stop must differ, by at most 2π; angles are in radians")
        self._set(center=as_point("center", self.center), start=start, stop=stop)
        self._set(radius=as_positive("radius", self.radius))

    def conjugate(self) -> "Arc":
        return Arc(self.center.conjugate(), self.radius, -self.stop, -self.start)

    def _image(self, M: Mobius) -> Region:
        if M.c:
            return Mapped(self, M)
        size, turn = cmath.polar(M.a / M.d)
        return Arc(M.at(self.center), size * self.radius, self.start + turn, self.stop + turn)

    def _distance(self, z: Array) -> Array:
        half = (self.stop - self.start) / 2
        w = (z - self.center) * cmath.exp(-1j * (self.start + half))
        foot = self.radius * np.exp(1j * np.clip(np.angle(w), -half, half))
        return snap(abs(w - foot), abs(self.center) + 2 * self.radius)

    def _trace(self, k: Array, t: Array) -> Array:
        turn = t * (self.stop - self.start) / 2
        angle = np.where(k, self.stop - turn, self.start + turn)
        return self.center + self.radius * np.exp(1j * angle)
