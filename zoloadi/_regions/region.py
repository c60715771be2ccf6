"""What every region can do, and the points, unions and images that this leads to."""

from __future__ import annotations

import cmath
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._foundations.errors import InputError, warn
from .._foundations.naming import public
from .._foundations.norms import EPS
from .._foundations.types import Array
from .mobius import Mobius
from .plane import ROUNDING, as_point, as_point_list, nearest_distance, snap


@public
class Region(ABC):
    """A closed set in the extended complex plane. Regions are immutable; ``E | F`` is a union.

    A boundary is made of isolated points and of pieces, each traced as t runs from 0 to 1.
    Every edge is two pieces that start at its two ends and meet in its middle, because floating
    point resolves t near 0 far better than near 1.
    """

    def contains(self, z: ArrayLike) -> Array:
        """Tell which points lie in the region, its boundary included, to rounding."""
        w = np.asarray(z, dtype=complex)
        inside, finite = np.array(np.isinf(w) & (self._infinity <= 0)), np.isfinite(w)
        inside[finite] = self._within(w[finite], np.zeros(finite.sum()))
        return inside[()]

    @abstractmethod
    def conjugate(self) -> Region:
        """Return the reflection in the real axis."""

    def mobius(self, a: complex, b: complex, c: complex, d: complex) -> Region:
        """Return the image under z → (az + b)/(cz + d)."""
        M = Mobius(*map(as_point, "abcd", (a, b, c, d)))
        if M.determinant == 0:
            raise InputError("a Möbius map needs ad − bc ≠ 0, but a, b, c, d give a constant")
        return self._image(M)

    def __or__(self, other: RegionLike) -> Union:
        return Union((self, as_region(other, "the set after |")))

    def __ror__(self, other: ArrayLike) -> Union:
        return Union((as_region(other, "the set before |"), self))

    # Makes NumPy leave `array | region` to __ror__.
    __array_ufunc__ = None

    def _values(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]
        return tuple(tuple(v.tolist()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def _set(self, **values: Any) -> None:
        """Store checked values in a frozen dataclass."""
        vars(self).update(values)

    def _image(self, M: Mobius) -> Region:
        return Mapped(self, M)

    @abstractmethod
    def _distance(self, z: Array) -> Array:
        """Return the distance of finite points to the boundary: negative inside, 0 to rounding."""

    @abstractmethod
    def _trace(self, k: Array, t: Array) -> Array:
        """Return the points at t on the pieces k, both 1-D."""

    @property
    @abstractmethod
    def _corners(self) -> Array:
        """For each piece, whether it starts at a corner or a free end."""

    @property
    def _isolated(self) -> Array:
        return np.empty(0, complex)

    @property
    def _filled(self) -> bool:
        """Whether the region is the closure of its interior."""
        return True

    @property
    def _infinity(self) -> float:
        """Where infinity lies: −1 inside, 0 on the boundary, 1 outside."""
        return 1

    def _within(self, z: Array, slack: Array) -> Array:
        """Tell which finite points lie in the region or within `slack` of it."""
        return self._distance(z) <= slack

    @property
    def _least_steps(self) -> int:
        """How many equal steps a piece needs for no bend to hide between them."""
        return 1

    def _grid(self, count: int) -> tuple[Array, Array]:
        """Return k and t for `count` equal steps along every piece."""
        k, j = np.divmod(np.arange(len(self._corners) * (count + 1)), count + 1)
        return k, j / count

    def _outline(self, count: int = 8) -> Array:
        """Return finite points all over the boundary."""
        z = np.concatenate([self._trace(*self._grid(count)), self._isolated])
        return z[np.isfinite(z)]


RegionLike: TypeAlias = Region | ArrayLike
"""What a user may pass for a set: a region, or its points."""


def as_region(value: RegionLike, name: str) -> Region:
    """Return a region as it is, and an array as `Points`.

    A tuple or list of two real numbers gets a warning, since it looks like an interval.
    """
    if isinstance(value, Region):
        return value
    a, b = value if isinstance(value, tuple | list) and len(value) == 2 else (None, None)
    if isinstance(a, numbers.Real) and isinstance(b, numbers.Real) and (a < b or b < a):
        warn(
            f"{name} = ({a}, {b}) is read as two points. For all that lies between them pass "
            f"Interval({a}, {b}); to mean just the two, pass Points([{a}, {b}])",
            UserWarning,
        )
    return Points(as_point_list(name, value))


@public
@dataclass(frozen=True, eq=False, repr=False)
class Points(Region):
    """A finite set of points.

    Examples
    --------
    >>> Points([1, 2, 3]).contains([2, 2.5])
    array([ True, False])
    """

    z: Array
    _corners = np.empty(0, bool)
    _filled = False

    def __init__(self, z: ArrayLike) -> None:
        self._set(z=as_point_list("z", z))

    def __repr__(self) -> str:
        return f"Points({np.array2string(self.z, separator=', ', threshold=8)})"

    def conjugate(self) -> Points:
        return Points(self.z.conj())

    def _image(self, M: Mobius) -> Region:
        w = M(self.z)
        return Points(w) if np.isfinite(w).all() else Mapped(self, M)

    def _distance(self, z: Array) -> Array:
        return snap(nearest_distance(z, self.z), abs(z) / 4)

    def _within(self, z: Array, slack: Array) -> Array:
        # Sorting along an oblique direction leaves a candidate or two for each z, not all pairs.
        oblique = cmath.exp(1j)
        points = self.z[np.argsort((self.z * oblique).real)]
        keys, key = (points * oblique).real, (z * oblique).real
        slack = slack + ROUNDING * abs(z) / 4
        index = np.searchsorted(keys, key - 2 * slack)
        stop = np.searchsorted(keys, key + 2 * slack, side="right")
        found = np.zeros(len(z), bool)
        while (left := ~found & (index < stop)).any():
            found[left] = abs(z[left] - points[index[left]]) <= slack[left]
            index += 1
        return found

    def _trace(self, k: Array, t: Array) -> Array:
        return np.empty(0, complex)

    @property
    def _isolated(self) -> Array:
        return self.z.astype(complex)


@dataclass(frozen=True, eq=False, repr=False)
class Union(Region):
    """The union of regions, usually written ``r1 | r2``. The parts may overlap."""

    parts: tuple[Region, ...]

    def __post_init__(self) -> None:
        parts: list[Region] = []
        for part in self.parts:
            parts += part.parts if isinstance(part, Union) else [as_region(part, "parts")]
        if not parts:
            raise InputError("parts is empty; a union needs at least one region")
        self._set(parts=tuple(parts))

    def __repr__(self) -> str:
        return " | ".join(map(repr, self.parts))

    def conjugate(self) -> Union:
        return Union(tuple(part.conjugate() for part in self.parts))

    def _image(self, M: Mobius) -> Region:
        return Union(tuple(part._image(M) for part in self.parts))

    def _distance(self, z: Array) -> Array:
        return np.min([part._distance(z) for part in self.parts], axis=0)

    def _within(self, z: Array, slack: Array) -> Array:
        return np.logical_or.reduce([part._within(z, slack) for part in self.parts])

    def _trace(self, k: Array, t: Array) -> Array:
        z = np.empty(len(k), complex)
        for part in self.parts:
            count = len(part._corners)
            own = (k >= 0) & (k < count)
            z[own] = part._trace(k[own], t[own])
            k = k - count
        return z

    @property
    def _corners(self) -> Array:
        return np.concatenate([part._corners for part in self.parts])

    @property
    def _least_steps(self) -> int:
        return max(part._least_steps for part in self.parts)

    @property
    def _isolated(self) -> Array:
        return np.concatenate([part._isolated for part in self.parts])

    @property
    def _filled(self) -> bool:
        return all(part._filled for part in self.parts)

    @property
    def _infinity(self) -> float:
        return min(part._infinity for part in self.parts)


class Derived(Region):
    """A region whose boundary has the pieces of another one."""

    region: Region

    @property
    def _corners(self) -> Array:
        return self.region._corners

    @property
    def _least_steps(self) -> int:
        return self.region._least_steps


@dataclass(frozen=True, eq=False)
class Mapped(Derived):
    """The image of a region under a Möbius map, where no simpler type describes it."""

    region: Region
    map: Mobius

    def conjugate(self) -> Mapped:
        return Mapped(self.region.conjugate(), self.map.conjugate())

    def _image(self, M: Mobius) -> Region:
        return self.region._image(M.after(self.map))

    def _distance(self, z: Array) -> Array:
        """Return a lower bound, which is sharp near the boundary."""
        M, inverse = self.map, self.map.inverse()
        w = inverse(z)
        far = np.isinf(w)
        w[far] = inverse(z[far] + EPS * abs(z[far] - self._outline()[0]) + EPS * abs(z[far]))
        distance = self.region._distance(w)
        # |M(w) − M(v)| = |ad − bc| |w − v| / (|cw + d| |cv + d|), and `reach` bounds the last.
        below = abs(M.c * w + M.d)
        reach = below + abs(M.c * distance)
        if self.region._infinity:
            reach = np.minimum(reach, abs(M.c * self.region._outline() + M.d).max())
        with np.errstate(divide="ignore", invalid="ignore"):
            return snap(np.nan_to_num(abs(M.determinant) / below * distance / reach), abs(z))

    def _trace(self, k: Array, t: Array) -> Array:
        return self.map(self.region._trace(k, t))

    @property
    def _isolated(self) -> Array:
        return self.map(self.region._isolated)

    @property
    def _filled(self) -> bool:
        return self.region._filled

    @property
    def _infinity(self) -> float:
        pole = self.map.inverse()(np.array([np.inf + 0j]))
        if np.isinf(pole[0]):
            return self.region._infinity
        return np.sign(self.region._distance(pole)[0])
