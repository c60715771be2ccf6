"""Closed forms: Zolotarev's for two intervals on a line, and Starke's for two circles."""

import cmath
import math
from abc import ABC, abstractmethod
from bisect import bisect_left

import numpy as np

from .._foundations.errors import InputError
from .._foundations.norms import EPS
from .._foundations.types import Array
from .._regions import Disk, Exterior, Interval, Region, Union
from .._regions.plane import ROUNDING
from .._regions.straight import heading
from .function import Pair

_MAX_CROSS_RATIO = 1e300
"""Beyond this k′ underflows, and the intervals touch as far as floats can tell."""


def overlap_error(where: complex | None = None) -> InputError:
    """Return the error for sets that meet."""
    place = "" if where is None else f" near {where if where.imag else where.real:.6g}"
    return InputError(
        f"E and F overlap or touch{place}, so no rational function separates them; "
        "pass disjoint sets"
    )


class ClosedForm(ABC):
    """The solutions of Z3, at every degree, for one pair of sets."""

    rate: float
    """The reciprocal of the capacity: σₙ ≥ exp(−n·rate)."""

    @abstractmethod
    def log_sigma(self, n: int) -> float:
        """Return log σₙ."""

    @abstractmethod
    def shifts(self, n: int) -> Pair:
        """Return the zeros and the poles of degree n."""

    @abstractmethod
    def extremes(self) -> tuple[complex, complex]:
        """Return a point where |r| is largest on E and one where it is least on F, for every n."""

    @abstractmethod
    def boundary(self, n: int) -> Pair:
        """Return finite samples of the two boundaries that resolve the degree n."""

    def degree(self, tol: float) -> int:
        """Return the least n with σₙ ≤ tol."""
        target = math.log(tol)
        # exp(−n·rate) ≤ σₙ ≤ 4 exp(−n·rate) brackets the answer.
        low = max(math.floor(-target / self.rate), 0)
        high = max(math.ceil((math.log(4) - target) / self.rate), 0) + 1
        return low + bisect_left(range(low, high), True, key=lambda n: self.log_sigma(n) <= target)


def closed_form(E: Region, F: Region) -> ClosedForm | None:
    """Return the closed form for two regions, or None if they have none.

    Examples
    --------
    >>> import math
    >>> form = closed_form(Interval(1, 100), Interval(-100, -1))
    >>> form.degree(1e-6), round(math.exp(form.log_sigma(10)), 12)
    (10, 2.8054e-07)
    """
    if isinstance(E, Interval) and isinstance(F, Interval):
        return _two_intervals(E, F)
    if ends := _between_rays(E, F):
        return Intervals(*ends)
    if ends := _between_rays(F, E):
        return Intervals(*ends[::-1])
    first, second = (S.region if isinstance(S, Exterior) else S for S in (E, F))
    if isinstance(first, Disk) and isinstance(second, Disk):
        return Circles(first, second, outside=(first is not E, second is not F))
    return None


def _agm(b: float) -> list[tuple[float, float]]:
    """Return the steps of the arithmetic-geometric mean of 1 and b > 0."""
    steps = [(1.0, b)]
    while steps[-1][0] - steps[-1][1] > 2 * EPS * steps[-1][0]:
        a, b = steps[-1]
        steps.append(((a + b) / 2, math.sqrt(a * b)))
    return steps


def _ratio(a: float, b: float, c: float) -> float:
    """Return |a − b| / |a − c|, which is 1 for an infinite a."""
    return 1.0 if math.isinf(a) else abs((a - b) / (a - c))


class Intervals(ClosedForm):
    """E from a to b and F from c to d, in this order round the extended real line.

    A Möbius map takes them to ±[1, 1/k′], where the zeros are 1/dn((2j − 1)K/2n). Everything is
    computed from k′ and from differences of the given ends, so that nothing cancels.
    The line itself is offset + direction·x.
    """

    def __init__(
        self, a: float, b: float, c: float, d: float, direction: complex = 1, offset: complex = 0
    ) -> None:
        self.ends, self.direction, self.offset = (a, b, c, d), direction, offset
        # The cross-ratio less one, (b − a)(d − c) / ((c − b)(d − a)), equals sinh²(log(k′)/2).
        if math.isinf(a):
            excess = _ratio(c, d, b)
        elif math.isinf(d):
            excess = _ratio(b, a, c)
        else:
            excess = _ratio(a, b, d) * _ratio(c, d, b)
        if not excess < _MAX_CROSS_RATIO:
            raise overlap_error()
        root = math.sqrt(excess)
        self.k_prime = (root + math.sqrt(1 + excess)) ** -2
        self.landen = _agm(self.k_prime)
        k = math.sqrt(-math.expm1(-4 * math.asinh(root)))
        self.rate = math.tau * self.landen[-1][0] / _agm(k)[-1][0] if k else math.inf

    def log_sigma(self, n: int) -> float:
        if n == 0:
            return 0.0
        # σₙ is the elliptic modulus of the nome q: Jacobi's product.
        q = math.exp(-2 * n * self.rate)
        total, power = math.log(4) - n * self.rate, q
        while power > EPS / 8:
            total += 4 * (math.log1p(power * q) - math.log1p(power))
            power *= q * q
        return min(total, 0.0)

    def shifts(self, n: int) -> Pair:
        return self._points(np.arange(0.5, n) / n)

    def extremes(self) -> tuple[complex, complex]:
        _, b, c, _ = self.ends
        return self.offset + self.direction * b, self.offset + self.direction * c

    def boundary(self, n: int) -> Pair:
        # Partial products vary on the scale of the gap, so wide intervals need more than 12n.
        count = 2 * n * max(6, math.ceil(80 / self.rate / n))
        u = np.arange(count + 1) / count
        u[0], u[-1] = 0.01 / count, 1 - 0.01 / count  # these stand in for ends at infinity
        E, F = self._points(u)
        for z, index, end in zip((E, E, F, F), (-1, 0, 0, -1), self.ends, strict=True):
            if math.isfinite(end):
                z[index] = self.offset + self.direction * end
        return E, F

    def _points(self, u: Array) -> Pair:
        """Return the points of E and of F that correspond to 1/dn(uK), for 0 < u < 1."""
        # Descending Landen steps in Bulirsch's form, in which every term is positive.
        cot = 1 / np.tan(np.pi / 2 * u)
        cs, dn = self.landen[-1][0] * cot, np.ones(len(u))
        for mean, root in reversed(self.landen):
            cot *= cs
            cs *= dn
            dn = (root + cot) / (mean + cot)
            cot = cs / mean
        w = (1 + self.k_prime) / 2 * (dn + self.k_prime) / ((1 + dn) * cs) / cs
        a, b, c, d = self.ends
        E, F = _place(w, b, a, c), _place(w, c, d, b)
        return self.offset + self.direction * E, self.offset + self.direction * F


def _place(w: Array, inner: float, outer: float, facing: float) -> Array:
    """Apply the Möbius map that takes w = 0, ∞, −1 to `inner`, `outer`, `facing`."""
    if math.isinf(outer):
        return inner + w * (inner - facing)
    s = w * ((facing - inner) / (facing - outer))
    # In an interval through infinity a point may fall on it; 1/eps is as good.
    share = (outer - inner) / np.where(s == -1, EPS, 1 + s)
    return np.where(abs(s) < 1, inner + s * share, outer - share)


def _two_intervals(E: Interval, F: Interval) -> Intervals | None:
    """Return the closed form if two segments lie on one line."""
    ends = [E.a, E.b, F.a, F.b]
    direction: complex = 1
    offset: complex = 0
    if not (E.is_real and F.is_real):
        finite = list(filter(cmath.isfinite, ends))
        if len(finite) < 3:
            return None
        first, last = max(((p, q) for p in finite for q in finite), key=lambda e: abs(e[0] - e[1]))
        direction = (last - first) / abs(last - first) if last != first else 1
        offset = 1j * direction * (min(finite, key=abs) / direction).imag
        for j, end in enumerate(ends):
            x = (heading(end) if cmath.isinf(end) else end - offset) / direction
            if abs(x.imag) > ROUNDING * (1 if cmath.isinf(end) else abs(end)):
                return None
            ends[j] = math.copysign(math.inf, x.real) if cmath.isinf(end) else x.real
    a, b, c, d = *sorted(ends[:2]), *sorted(ends[2:])
    if d < a:
        a, b, c, d = b, a, d, c
    elif c <= b:
        raise overlap_error(offset + direction * max(a, c))
    if math.isinf(a) and math.isinf(d):
        raise overlap_error(math.inf)
    return Intervals(a, b, c, d, direction, offset)


def _between_rays(inner: Region, outer: Region) -> tuple[float, float, float, float] | None:
    """Return the ends, in order round the line, if a real interval lies between two real rays."""
    parts = outer.parts if isinstance(outer, Union) else ()
    rays = sorted((p.a, p.b) for p in parts if isinstance(p, Interval) and p.is_real)
    if not (isinstance(inner, Interval) and inner.is_real and len(parts) == len(rays) == 2):
        return None
    (start, left), (right, stop) = rays
    if (start, stop) != (-math.inf, math.inf):
        return None
    if not left < inner.a <= inner.b < right:
        raise overlap_error()
    return inner.a, inner.b, right, left


class Circles(ClosedForm):
    """Two disks, or a disk and the exterior of one: r = ((z − α)/(z − β))ⁿ.

    The points α and β are inverse to each other in both circles.
    """

    def __init__(self, E: Disk, F: Disk, outside: tuple[bool, bool]) -> None:
        self.circles, self.outside = (E, F), outside
        d, (small, large) = abs(F.center - E.center), sorted((E.radius, F.radius))
        unit = max(d, large)
        if unit == 0 or all(outside):
            raise overlap_error()
        if any(outside):
            outer, inner = (E, F) if outside[0] else (F, E)
            gap, span = math.fsum([outer.radius, -inner.radius, -d]), large - small + d
        else:
            gap, span = math.fsum([d, -small, -large]), d + small + large
        if gap <= EPS * unit:
            raise overlap_error()
        # The inversive distance is cosh(rate) = 1 + gap·span / (2 r₁ r₂).
        excess, product = (gap / unit) * (span / unit), (small / unit) * (large / unit)
        self.rate = 2 * math.asinh(math.sqrt(excess / product) / 2) if product else math.inf
        root = math.sqrt(excess * (excess + 4 * product))
        self.limits = [self._limit_point(side, root, unit) for side in (0, 1)]

    def log_sigma(self, n: int) -> float:
        return -n * self.rate if n else 0.0

    def shifts(self, n: int) -> Pair:
        return np.full(n, self.limits[0]), np.full(n, self.limits[1])

    def extremes(self) -> tuple[complex, complex]:
        E, F = self.circles
        return E.center + 1j * E.radius, F.center + 1j * F.radius

    def boundary(self, n: int) -> Pair:
        half = np.exp(1j * np.pi * np.arange(4 * n + 16) / (4 * n + 16))
        even = np.concatenate([half, [-1], half[:0:-1].conj()])
        samples = []
        for circle, outside, point in zip(self.circles, self.outside, self.limits, strict=True):
            # Equal steps, and equal steps as seen from the limit point, which crowd into the gap.
            p = (point - circle.center) / (circle.radius or 1)
            p = 1 / p.conjugate() if outside else p
            crowded = (even + p) / (1 + p.conjugate() * even)
            samples.append(circle.center + circle.radius * np.concatenate([even, crowded]))
        return samples[0], samples[1]

    def _limit_point(self, side: int, root: float, unit: float) -> complex:
        """Return the common inverse point that lies in E for side 0, and in F for side 1."""
        own, other = self.circles[side], self.circles[1 - side]
        step, radius = (other.center - own.center) / unit, own.radius / unit
        total = root + math.hypot(root, 2 * abs(step) * radius)
        if self.outside[side]:
            # Concentric circles put the point at infinity, and 1/eps is as good.
            return own.center + unit * total / (2 * (step if abs(step) > EPS else EPS).conjugate())
        return own.center + (-2 if any(self.outside) else 2) * step * radius * own.radius / total
