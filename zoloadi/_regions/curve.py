"""A region whose boundary the user traces with a function."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._foundations.errors import InputError
from .._foundations.inputs import as_numbers
from .._foundations.naming import public
from .._foundations.types import Array
from .mobius import Mobius
from .plane import ROUNDING, in_blocks, snap
from .region import Mapped, Region
from .straight import encloses

_BRANCHES = 4
"""Near a cusp the nearest node may lie on the wrong branch, so this many are followed up."""
_SECANT_STEPS, _SECANT_WIDTH = 5, 1e-7  # A width near √eps gives the best slope.
_CLOSING_GAP = 1e-9
"""A filled curve may miss its start by this part of its size."""
_CHORD_ERROR = 2e-3
"""A mesh shows the shape once its chords stay within this part of the curve's size."""


def _foot(region: Region, z: Array, count: int) -> Array:
    """Project points on a smooth boundary: by a search of `count` steps a piece, then secants."""
    k, t = region._grid(count)
    # Steps start inside a piece, so that the right one of two pieces that meet is chosen.
    k, t = k[t < 1], t[t < 1] + 0.5 / count
    nodes = region._trace(k, t)
    first = np.arange(_BRANCHES)
    nearest = in_blocks(lambda w: abs(w - nodes).argpartition(_BRANCHES)[:, first], z, len(nodes))
    z, (k, t, foot) = np.repeat(z, _BRANCHES), (x[nearest.ravel()] for x in (k, t, nodes))
    here = foot
    for _ in range(_SECANT_STEPS):
        h = np.where(t < 0.5, _SECANT_WIDTH, -_SECANT_WIDTH)
        tangent = (region._trace(k, t + h) - here) / h
        step = np.divide(z - here, tangent, out=np.zeros_like(here), where=tangent != 0).real
        t = np.clip(t + np.clip(step, -1 / count, 1 / count), 0, 1)
        here = region._trace(k, t)
        foot = np.where(abs(z - here) < abs(z - foot), here, foot)
    best = abs(z - foot).reshape(-1, _BRANCHES).argmin(axis=1)
    return foot[_BRANCHES * np.arange(len(best)) + best]


@dataclass(frozen=True)
class _Transformed:
    """The function t → scale·f(t) + shift, or the same of the conjugate of f."""

    function: Callable[[Array], ArrayLike]
    scale: complex = 1
    shift: complex = 0
    reflect: bool = False

    def __call__(self, t: Array) -> Array:
        z = np.asarray(self.function(t))
        return self.scale * (z.conj() if self.reflect else z) + self.shift


@dataclass(frozen=True)
class _OneByOne:
    """A function of one number, applied to each entry of an array."""

    function: Callable[[Any], Any]

    def __call__(self, t: Array) -> Array:
        z = np.array([self.function(x) for x in t.ravel().tolist()])
        return z.reshape(t.shape + z.shape[1:])


@public
@dataclass(frozen=True, eq=False)
class Curve(Region):
    """The curve t → function(t), and if `filled` what it encloses.

    Parameters
    ----------
    function : callable
        Takes an array of parameters and returns as many finite points, or one and returns one.
    knots : sequence of float
        The first and the last parameter, and between them those of any corners. A feature that
        takes less than a thousandth of the way between two knots needs a knot of its own.
    filled : bool
        Whether the inside belongs to the set. The curve must then end where it starts.

    Examples
    --------
    >>> Curve(lambda t: t + 1j * t**2, (-1, 1)).contains([0.5 + 0.25j, 0.5])
    array([ True, False])
    """

    function: Callable[[Array], ArrayLike]
    knots: tuple[float, ...] = (0.0, 1.0)
    filled: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                "function must be callable; for a list of points use Polygon or Points"
            )
        knots = as_numbers("knots", self.knots)
        if knots.ndim != 1 or len(knots) < 2 or knots.imag.any() or (np.diff(knots) <= 0).any():
            raise InputError(f"knots must be two or more increasing numbers, but got {self.knots}")
        self._set(knots=tuple(knots.real.tolist()), filled=bool(self.filled))
        try:
            self.function(knots.real)
        except (TypeError, ValueError):  # as `cmath` and ``if`` raise for an array
            self._set(function=_OneByOne(self.function))
        z = self._outline()
        first, last = self._at(knots.real[[0, -1]])
        slack = _CLOSING_GAP * abs(z - first).max() + ROUNDING * abs(first)
        if self.filled and abs(first - last) > slack:
            raise InputError("a filled curve must end where it starts; check function and knots")

    def _at(self, t: Array) -> Array:
        z = as_numbers("function(t)", self.function(t))
        if z.shape != t.shape:
            raise InputError("function must return one point for each t, as x + 1j*y")
        return z.astype(complex)

    def conjugate(self) -> "Curve":
        return Curve(_Transformed(self.function, reflect=True), self.knots, self.filled)

    def _image(self, M: Mobius) -> Region:
        if M.c:
            return Mapped(self, M)
        return Curve(_Transformed(self.function, M.a / M.d, M.b / M.d), self.knots, self.filled)

    def _distance(self, z: Array) -> Array:
        foot = _foot(self, z, max(128, self._least_steps))
        distance = snap(abs(z - foot), self._rounding_scale)
        if not self.filled:
            return distance
        count = max(1024, 2 * self._least_steps)
        steps = np.arange(count * (len(self.knots) - 1)) / count
        polygon = self._at(np.interp(steps, range(len(self.knots)), self.knots))
        # The polygon errs between the curve and a chord, so near points are moved off the curve.
        spacing = abs(np.diff(polygon)).max()
        stretch = np.maximum(1, spacing / 16 / np.where(distance > 0, distance, spacing))
        return np.where(encloses(polygon, foot + stretch * (z - foot)), -distance, distance)

    def _trace(self, k: Array, t: Array) -> Array:
        knots = np.array(self.knots)
        start, stop = knots[(k + 1) // 2], knots[k // 2 + 1 - k % 2]
        return self._at(start + t * (stop - start) / 2)

    @property
    def _corners(self) -> Array:
        return np.ones(2 * len(self.knots) - 2, bool)

    @cached_property
    def _rounding_scale(self) -> float:
        """The size on which points round: their own, or what rounding in t does at top speed."""
        t = np.linspace(self.knots[:-1], self.knots[1:], 2 * self._least_steps + 1)
        z = self._at(t.ravel()).reshape(t.shape)
        steps = abs(t).max(axis=0) / (t[1] - t[0])
        return float(max(4 * abs(z).max(), (abs(np.diff(z, axis=0)) * steps).max()))

    @cached_property
    def _least_steps(self) -> int:
        """Double the steps until their chords stay close to a much finer sampling."""
        finest = 2048
        z = self._trace(*self._grid(finest)).reshape(-1, finest + 1)
        slack = _CHORD_ERROR * abs(z - z[0, 0]).max() + ROUNDING * abs(z).max()
        steps = 4
        while steps < finest // 2:
            stride = finest // steps
            ends = z[:, ::stride, None]
            chords = ends[:, :-1] + np.diff(ends, axis=1) * (np.arange(stride) / stride)
            if abs(z[:, :-1] - chords.reshape(len(z), -1)).max() <= slack:
                break
            steps *= 2
        return steps

    @property
    def _filled(self) -> bool:
        return self.filled
