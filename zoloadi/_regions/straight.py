"""Regions with straight edges: intervals, polygons and rectangles."""

from __future__ import annotations

import cmath
import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._foundations.errors import InputError
from .._foundations.inputs import as_numbers
from .._foundations.naming import public
from .._foundations.types import Array
from .mobius import Mobius
from .plane import as_point, as_point_list, in_blocks, snap
from .region import Mapped, Region, Union


def ray_distance(
    z: Array, start: Array | complex, direction: Array, length: Array | float
) -> Array:
    """Return the distance to the points start + s·direction, 0 ≤ s ≤ length."""
    w = (z - start) * np.conj(direction)
    return snap(abs(w - np.clip(w.real, 0, length)), abs(z) / 2 + np.abs(start) / 2)


def polygon_distance(z: Array, vertices: Array) -> Array:
    """Return the distance to a closed polygon, negative inside it."""
    start, step = _half_edges(vertices)
    edges = start, np.divide(step, abs(step), out=np.ones_like(step), where=step != 0), abs(step)
    distance = in_blocks(lambda w: ray_distance(w, *edges).min(axis=1), z, len(start))
    return np.where(encloses(vertices, z), -distance, distance)


def encloses(vertices: Array, z: Array) -> Array:
    """Tell from which points a ray to the right crosses a closed polygon an odd number of times."""
    following = np.roll(vertices, -1)
    # Crossings are measured from the smaller end, which keeps those near the origin accurate.
    swap = abs(following) < abs(vertices)
    a, b = np.where(swap, following, vertices), np.where(swap, vertices, following)

    def is_odd(w: Array) -> Array:
        i, j = np.nonzero((a.imag > w.imag) != (b.imag > w.imag))
        step = b[j] - a[j]
        crossing = a[j].real + (w.imag[i, 0] - a[j].imag) / step.imag * step.real
        return np.bincount(i[crossing > w.real[i, 0]], minlength=len(w)) % 2 == 1

    return in_blocks(is_odd, z, len(a))


def _half_edges(vertices: Array) -> tuple[Array, Array]:
    """Return where each half of each edge starts, and the step from there to the edge's middle."""
    ends = np.column_stack([vertices, np.concatenate([vertices[1:], vertices[:1]])]) + 0j
    return ends.ravel(), (ends[:, ::-1] - ends).ravel() / 2


def heading(end: complex) -> complex:
    """Return the direction in which an infinite end lies."""
    x, y = (math.copysign(1, part) * math.isinf(part) for part in (end.real, end.imag))
    return complex(x, y) / math.hypot(x, y)


def _as_end(name: str, value: complex) -> complex:
    if not (isinstance(value, numbers.Complex) and cmath.isinf(value)):
        return as_point(name, value)
    # 1j * inf evaluates to nan + inf·j.
    x, y = (0.0 if math.isnan(part) else float(part) for part in (value.real, value.imag))
    return complex(x, y) if y else x


@public
@dataclass(frozen=True, eq=False)
class Interval(Region):
    """The straight segment from a to b.

    The ends may be complex, equal or infinite: ``Interval(1j, inf)`` runs to the right, and
    ``Interval(1, complex(1, inf))`` upward. Real ends are stored in increasing order.

    Examples
    --------
    >>> Interval(2, 1)
    Interval(a=1.0, b=2.0)
    >>> Interval(0, 1).mobius(0, 1, 1, 0)
    Interval(a=1.0, b=inf)
    """

    # Each is a float if it is real, which no static type can tell.
    a: Any
    b: Any
    _filled = False

    def __init__(self, a: complex, b: complex) -> None:
        a, b = sorted((_as_end("a", a), _as_end("b", b)), key=lambda z: (z.real, z.imag))
        if cmath.isinf(a) and cmath.isinf(b) and heading(a) != -heading(b):
            raise InputError(f"a = {a} and b = {b} bound no segment; make one of them finite")
        self._set(a=a, b=b)

    @property
    def is_real(self) -> bool:
        """Whether the interval lies on the real axis."""
        return not (self.a.imag or self.b.imag)

    def conjugate(self) -> Interval:
        return Interval(self.a.conjugate(), self.b.conjugate())

    def _image(self, M: Mobius) -> Region:
        if not (self.is_real and M.is_real):
            straight = M.c == 0 and self._infinity
            return Interval(M.at(self.a), M.at(self.b)) if straight else Mapped(self, M)
        if self.a == -math.inf and self.b == math.inf:
            return self
        start, stop = M.at(self.a).real, M.at(self.b).real
        if M.determinant.real < 0:
            start, stop = stop, start
        # The image runs to the right from start to stop, through infinity if it holds the pole.
        if self.a == self.b and math.isinf(start):
            return Mapped(self, M)
        if math.isinf(start) or math.isinf(stop):
            return Interval(-math.inf if math.isinf(start) else start, stop)
        if M.c and self.a < (-M.d / M.c).real < self.b:
            return Union((Interval(-math.inf, stop), Interval(start, math.inf)))
        return Interval(start, stop)

    def _rays(self) -> tuple[complex, Array]:
        """Return the start and the directions of the one or two rays of an unbounded interval."""
        ends = (self.a, self.b)
        parts = (part if math.isfinite(part) else 0 for part in (self.a.real, self.a.imag))
        start = next(filter(cmath.isfinite, ends), complex(*parts))
        return start, np.array([heading(end) for end in ends if cmath.isinf(end)])

    def _distance(self, z: Array) -> Array:
        if self._infinity:
            return polygon_distance(z, np.array([self.a, self.b]))
        return ray_distance(z[:, None], *self._rays(), np.inf).min(axis=1)

    def _trace(self, k: Array, t: Array) -> Array:
        if self._infinity:
            ends = np.array([self.a, self.b], complex)
            return ends[k] + t * (ends[1 - k] - ends[k]) / 2
        start, directions = self._rays()
        s = np.where(k % 2, 1 / np.where(t > 0, t, 1), t) * (abs(start) or 1)
        return np.where((k % 2 == 1) & (t == 0), np.inf, start + s * directions[k // 2])

    @property
    def _corners(self) -> Array:
        pieces = 2 if self._infinity else 2 * len(self._rays()[1])
        return np.ones(pieces if self.a != self.b else 0, bool)

    @property
    def _isolated(self) -> Array:
        return np.array([self.a] if self.a == self.b else [], complex)

    @property
    def _infinity(self) -> float:
        return float(cmath.isfinite(self.a) and cmath.isfinite(self.b))


@public
@dataclass(frozen=True, eq=False, repr=False)
class Polygon(Region):
    """A filled polygon, convex or not, with its vertices in order.

    Examples
    --------
    >>> Polygon([0, 2, 2j]).contains([0.5 + 0.5j, 1 + 1j, 2 + 2j])
    array([ True,  True, False])
    """

    vertices: Array

    def __init__(self, vertices: ArrayLike) -> None:
        if as_numbers("vertices", vertices).ndim != 1:
            raise InputError("vertices must be a 1-D list of complex numbers x + iy")
        z = as_point_list("vertices", vertices)
        if len(np.unique(z)) < 3:
            raise InputError("vertices must hold three distinct points; for two, use an Interval")
        self._set(vertices=as_point_list("vertices", z[z != np.roll(z, -1)]))

    def __repr__(self) -> str:
        return f"Polygon({np.array2string(self.vertices, separator=', ', threshold=12)})"

    def conjugate(self) -> Polygon:
        return Polygon(self.vertices.conj())

    def _image(self, M: Mobius) -> Region:
        return Mapped(self, M) if M.c else Polygon(M(self.vertices))

    def _distance(self, z: Array) -> Array:
        return polygon_distance(z, self.vertices)

    def _trace(self, k: Array, t: Array) -> Array:
        start, step = _half_edges(self.vertices)
        return start[k] + t * step[k]

    @property
    def _corners(self) -> Array:
        return np.ones(2 * len(self.vertices), bool)


@public
class Rectangle(Polygon):
    """The filled rectangle with two given opposite corners and sides parallel to the axes.

    Examples
    --------
    >>> Rectangle(1 + 1j, 0.25 - 1j)
    Rectangle((0.25-1j), (1+1j))
    """

    def __init__(self, corner: complex, opposite: complex) -> None:
        a, b = as_point("corner", corner), as_point("opposite", opposite)
        (left, right), (low, high) = sorted([a.real, b.real]), sorted([a.imag, b.imag])
        if left == right or low == high:
            raise InputError("corner and opposite enclose no area; use an Interval")
        x, y = np.array([left, right, right, left]), np.array([low, low, high, high])
        super().__init__(x + 1j * y)

    def __repr__(self) -> str:
        return f"Rectangle({self.vertices[0]}, {self.vertices[2]})"

    def conjugate(self) -> Rectangle:
        return Rectangle(*self.vertices[::2].conj())

    def _image(self, M: Mobius) -> Region:
        upright = M.c == 0 and not ((M.a / M.d).real and (M.a / M.d).imag)
        return Rectangle(*M(self.vertices[::2])) if upright else super()._image(M)
