"""Upper bounds on ‖r(A)‖·‖r(B)⁻¹‖ for the best rational function r of each degree."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._foundations.errors import InputError
from .._foundations.norms import EPS, TINY
from .._foundations.types import Array
from .._regions.plane import facing_points
from .._spectra.proved import Enclosure
from .._zolotarev import Boundary, ClosedForm, closed_form, optimize

HIGHEST_DEGREE = 2**50
"""Sets that need more than this touch, to rounding."""

_OPTIMIZED = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40)
"""The degrees for Newton's method. Products of their functions serve the degrees between."""
_SHARPNESS = (2, 8, 40)
"""Newton's stages. More would gain a few percent, far less than one degree does."""
_MOST_POINTS = 20_000
"""Beyond this Newton's method takes seconds."""
_GREEDY_LOSS = math.log(30)
"""About what Newton's method gains on greedy points."""
_LONGEST_ON_POINTS, _LONGEST_ON_CURVES = 1000, 192
"""Where tables end. The samples of a curve resolve no higher degree."""
_SAMPLED_DEGREE = 64
_SEARCH_STRIDE = 3
"""Samples of a curve prove nothing, and the search between them is too dear for every degree."""
_SEARCH_MARGIN = 1e-4
"""That search finds the logarithm of each peak to far better than this."""


class Decay(ABC):
    """A bound that does not rise with the degree, once `left_out` eigenvectors are set aside."""

    left_out = 0
    longest = 0
    """The degrees up to this one are worked out one after another."""

    @abstractmethod
    def log_bound(self, k: int) -> float:
        """Return the logarithm of the bound at degree k, which is at most 0."""

    def rough_degree(self, eps: float, limit: float) -> float:
        """Return about the `degree`, without the work of a proof."""
        return self.degree(eps, limit)

    def degree(self, eps: float, limit: float = HIGHEST_DEGREE) -> float:
        """Return the least degree whose bound is at most eps, or inf if that exceeds `limit`."""

        def enough(k: int) -> bool:
            return math.exp(self.log_bound(k)) <= eps

        low = high = 0
        while not enough(high):
            if high >= limit:
                return math.inf
            low, high = high + 1, high + 1 if high <= self.longest else int(min(2 * high, limit))
        return bisect_left(range(high), True, low, key=enough)


class Formula(Decay):
    """Zolotarev numbers in closed form."""

    def __init__(self, form: ClosedForm, E: Enclosure, F: Enclosure) -> None:
        self._form, self.left_out = form, E.left_out + F.left_out
        self._log_constant = math.log(E.constant) + math.log(F.constant)

    def log_bound(self, k: int) -> float:
        return min(self._log_constant + self._form.log_sigma(k) * (1 - 64 * EPS), 0.0)


class Table(Decay):
    """Bounds from functions that are found one degree after another, as far as is asked.

    The product of two functions has the sum of their degrees, which gives more bounds, and all
    those past the end of the table. No entry depends on how far the table has gone.
    """

    def __init__(self, log_constant: float, longest: int) -> None:
        self._log_constant, self.longest = log_constant, longest
        self._logs = [0.0]

    @abstractmethod
    def _next(self, k: int, known: float) -> float:
        """Return the logarithm of the ratio of some function of degree k, or `known`."""

    def log_bound(self, k: int) -> float:
        logs = self._logs
        while len(logs) <= min(k, self.longest) and self._log_constant + logs[-1] > math.log(EPS):
            rest = np.array(logs[1:])
            known = min(logs[-1], (rest + rest[::-1]).min(initial=0))
            logs.append(min(known, self._next(len(logs), known)))
        powers, rest_degree = divmod(k, len(logs) - 1) if k >= len(logs) else (0, k)
        return min(self._log_constant + powers * logs[-1] + logs[rest_degree], 0.0)


class _Plate:
    """One set of a pair, with the level on its samples of the greedy function so far."""

    def __init__(self, boundary: Boundary, radius: float | None) -> None:
        self.boundary, self._radius = boundary, radius or 0.0
        z = boundary.samples(_SAMPLED_DEGREE)
        self.z = z if z.imag.any() else z.real
        self.level = np.zeros(len(z))
        self.chosen: list[complex] = []

    def log_factor(self, zero: complex, pole: complex) -> Array:
        """Bound log|z − zero|/|z − pole| within the radius of each sample."""
        below = abs(self.z - pole) - self._radius
        above = np.log(abs(self.z - zero) + self._radius + TINY)
        return np.where(below > 0, above - np.log(np.maximum(below, TINY)), math.inf)

    def highest(self, zeros: Array, poles: Array) -> float:
        """Bound log ∏|z − zero|/|z − pole| on the whole set."""
        if self.boundary.is_finite():
            return float(np.max(sum(map(self.log_factor, zeros, poles))))
        return self.boundary.highest(zeros, poles)[0] + _SEARCH_MARGIN


class Greedy(Table):
    """The ratios of greedy functions on two sets.

    Given `rivals`, Newton's method runs as well, at the degrees where it might beat them all.
    With `mirror`, F is the reflection of E in the imaginary axis, which halves the work.
    """

    def __init__(
        self, E: Enclosure, F: Enclosure, mirror: bool, rivals: Sequence[Decay] = ()
    ) -> None:
        self._mirror = mirror
        on_E, on_F = (
            Boundary(E.region, F.region, clear=True),
            Boundary(F.region, E.region, clear=True),
        )
        self._E, self._F = _Plate(on_E, E.radius), _Plate(on_F, F.radius)
        sizes = len(self._E.z), len(self._F.z)
        self._rivals = rivals if sum(sizes) <= _MOST_POINTS else ()
        self._finite = on_E.is_finite() and on_F.is_finite()
        self.left_out = E.left_out + F.left_out
        longest = min(*sizes, _LONGEST_ON_POINTS) + 1 if self._finite else _LONGEST_ON_CURVES
        super().__init__(math.log(E.constant) + math.log(F.constant), longest)
        self._sampled = [0.0]

    def _on_samples(self, k: int) -> float:
        while len(self._sampled) <= k:
            self._sampled.append(self._greedy_step())
        return self._sampled[k]

    def rough_degree(self, eps: float, limit: float) -> float:
        if self._finite:
            return super().degree(eps, limit)
        goal, rate = math.log(eps) - self._log_constant, 0.0
        for k in range(1, int(min(limit, self.longest)) + 1):
            if self._on_samples(k) <= goal:
                return k
            rate = min(rate, self._on_samples(k) / k)
        return math.ceil(goal / rate) if rate * limit <= goal < 0 else math.inf

    def degree(self, eps: float, limit: float = HIGHEST_DEGREE) -> float:
        hope = eps * math.exp(_GREEDY_LOSS)
        if not self._finite and self.rough_degree(hope, limit) == math.inf:
            return math.inf
        return super().degree(eps, limit)

    def _next(self, k: int, known: float) -> float:
        E, F, greedy = self._E, self._F, self._on_samples(k)
        to_beat = min((rival.log_bound(k) for rival in self._rivals), default=0.0)
        hopeful = self._log_constant + greedy - _GREEDY_LOSS < to_beat
        if self._finite:
            known = min(known, greedy)
        if hopeful and self._rivals and k in _OPTIMIZED:
            r = optimize(E.boundary, F.boundary, k, _SHARPNESS, mirror=self._mirror).function
            return min(known, self._ratio(r.zeros, r.poles))
        if hopeful and greedy < known and k % _SEARCH_STRIDE == 0:
            return self._ratio(np.array(E.chosen[:k]) + 0j, np.array(F.chosen[:k]) + 0j)
        return known

    def _ratio(self, zeros: Array, poles: Array) -> float:
        on_E = self._E.highest(zeros, poles)
        if self._mirror and np.array_equal(poles, -zeros.conj()):
            return 2 * on_E
        return on_E + self._F.highest(poles, zeros)

    def _greedy_step(self) -> float:
        """Add a zero and a pole where |r| is worst, and return the ratio on the samples."""
        E, F = self._E, self._F
        zero, pole = E.z[E.level.argmax()], F.z[F.level.argmax()]
        if not E.chosen:
            zero, pole = facing_points(E.z, F.z)
        if self._mirror:
            pole = -zero.conjugate()
        for plate, own, opposite in (E, zero, pole), (F, pole, zero):
            plate.chosen.append(own)
            plate.level += plate.log_factor(own, opposite)
        return float(E.level.max() + F.level.max())


def decays(E: Enclosure, F: Enclosure, mirror: bool, tables: bool = True) -> list[Decay]:
    """Return the quick bounds for two enclosures. There are none if the two overlap."""
    found: list[Decay] = []
    with suppress(InputError):  # the engine's answer to sets that overlap
        if form := closed_form(E.filled, F.filled):
            found.append(Formula(form, E, F))
    is_exact = found and E.filled is E.region and F.filled is F.region
    if tables and not is_exact:
        with suppress(InputError):
            found.append(Greedy(E, F, mirror))
    return found
