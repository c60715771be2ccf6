"""Newton's method, checked by the lower bound: other starts, lower degrees and certificates."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .._foundations.types import Array
from .._regions.plane import facing_points
from .boundary import Boundary
from .function import Pair, ZolotarevFunction
from .lower_bound import LowerBound
from .newton.descent import Problem
from .newton.optimize import THOROUGH, Fit, best_fit, exchange, optimize
from .newton.start import closed_under_conjugation


class _Effort(NamedTuple):
    """How hard to work at closing the gap, which is log(σ / lower bound)."""

    goal: float
    """The gap at which the weights of the bound are good enough."""
    wide: float
    """A gap above this is worth other starts."""
    stages: int
    """The most stages of work on the weights in one round."""
    starts: int
    rounds: int
    """A round raises the bound and tries the starts; another follows only if they gained."""


_REPAIR = _Effort(goal=0.05, wide=0.05, stages=5, starts=2, rounds=1)
_CERTIFY = _Effort(goal=5e-4, wide=8e-4, stages=30, starts=4, rounds=3)

_POLISH = (600, 2400, 10_000, 40_000)
"""Newton's method ends a few times 1/sharpness above its optimum, so this leaves about 1e-4."""
_LOOK_BACK = 16
"""The most lower degrees to try, which matters only where a degree gains less than the gap."""
_MAX_FRUITLESS = 3
"""Where this many degrees in a row cannot beat r = 1, the sets interlace too closely for any."""
_WELL_SEPARATED = -3
"""Above this log σ poor local optima are common, so a fit is not given the benefit of the doubt."""
_TIE = 1e-6
"""Far less than Newton's method can resolve in log σ."""

_CONSTANT = ZolotarevFunction.constant("newton")


class Search:
    """The best functions that can be found for one pair of sets."""

    def __init__(self, E: Boundary, F: Boundary, symmetric: bool, certify: bool) -> None:
        self.E, self.F, self.symmetric, self.certify = E, F, symmetric, certify
        self.best, self._attempt = cache(self._best), cache(self._fit_alone)

    def _best(self, n: int) -> ZolotarevFunction:
        """Return the best of the attempts at all degrees up to n, so that σ never rises with n.

        The lower degrees need not be tried once their bound is above the σ in hand.
        """
        fit, log_bound, _ = self._attempt(n)
        r = fit.function
        for k in range(n, max(n - _LOOK_BACK, 1), -1):
            fit, _, below = self._attempt(k)
            target = r.log_sigma - _TIE
            if below >= target or (not r.degree and n - k + 1 >= _MAX_FRUITLESS):
                break
            if self._log_bound(fit, k - 1, target, _REPAIR.stages) >= target:
                break
            r = min(r, self._attempt(k - 1)[0].function, key=lambda r: r.log_sigma)
        return self._with_bound(self._padded(r, n), log_bound)

    def polished(self, r: ZolotarevFunction) -> ZolotarevFunction:
        """Polish and certify a function that another method found."""
        fit, log_bound, _ = self._attempt(r.degree)
        better = self._polish(Fit(r, fit.points)).function
        return self._with_bound(dataclasses.replace(better, method=r.method), log_bound)

    def _with_bound(self, r: ZolotarevFunction, log_bound: float) -> ZolotarevFunction:
        bound = min(log_bound, r.log_sigma) if self.certify else None
        return dataclasses.replace(r, log_lower_bound=bound)

    def _fit_alone(self, n: int) -> tuple[Fit, float, float]:
        """Return the fit for this degree alone, and bounds on log σ for it and the one below."""
        if n == 0:
            return Fit(_CONSTANT, (self.E.points, self.F.points)), 0.0, 0.0
        fit = optimize(self.E, self.F, n, conjugate=self.symmetric)
        fit = best_fit(fit, Fit(_CONSTANT, fit.points))
        stages = 1 if fit.log_sigma < _WELL_SEPARATED else 0
        log_bound, below = -math.inf, self._log_bound(fit, n - 1, fit.log_sigma, stages)
        if below < fit.log_sigma:  # a sign that the greedy start may have gone astray
            fit, log_bound = self._narrow_gap(fit, n, _REPAIR)
        if self.certify:
            fit, proved = self._narrow_gap(self._polish(fit), n, _CERTIFY)
            log_bound = max(log_bound, proved)
        return fit, log_bound, below

    def _lower_bound(self, fit: Fit, n: int) -> LowerBound | None:
        """Return the bound on the points of a fit, or None where n roots can cover them."""
        on_E, on_F = map(np.unique, fit.points)
        if min(len(on_E), len(on_F)) <= n or fit.log_sigma == -math.inf:
            return None
        if not self.certify:  # the bound then only steers
            return LowerBound((on_E, on_F), n, fit.function)
        traced = ~np.isin(on_E, self.E.points), ~np.isin(on_F, self.F.points)
        return LowerBound((on_E, on_F), n, fit.function, traced)

    def _log_bound(self, fit: Fit, n: int, target: float, stages: int) -> float:
        """Bound log σ for degree n, and work on the weights if that falls short of `target`."""
        if n == 0:
            return 0.0
        bound = self._lower_bound(fit, n)
        return bound.improve(target, stages) if bound else -math.inf

    def _narrow_gap(self, fit: Fit, n: int, effort: _Effort) -> tuple[Fit, float]:
        """Raise the bound, and while the gap stays wide try the starts that the bound suggests."""
        log_bound = -math.inf
        for _ in range(effort.rounds):
            if not (bound := self._lower_bound(fit, n)):
                break
            log_bound = max(log_bound, bound.improve(fit.log_sigma - effort.goal, effort.stages))
            before = fit.log_sigma
            for zeros, poles in bound.suggestions(effort.starts):
                if fit.log_sigma - log_bound <= effort.wide:
                    break
                if self.symmetric:
                    zeros, poles = closed_under_conjugation(zeros), closed_under_conjugation(poles)
                # The least sharpness is left out, since it would forget the start.
                trial = self._from_roots(zeros, poles, fit.points, THOROUGH[1:])
                if effort is _CERTIFY and trial.log_sigma < fit.log_sigma + _REPAIR.goal:
                    trial = self._polish(trial)
                fit = best_fit(fit, trial)
            if before - fit.log_sigma < effort.goal:
                break
        return fit, log_bound

    def _polish(self, fit: Fit) -> Fit:
        r = fit.function
        if not (r.degree and math.isfinite(r.log_sigma)):
            return fit
        return best_fit(fit, self._from_roots(r.zeros, r.poles, fit.points, _POLISH))

    def _from_roots(self, zeros: Array, poles: Array, points: Pair, stages: Sequence[float]) -> Fit:
        """Run Newton's method from given zeros and poles, beginning on the given points."""
        problem = Problem(*points, self.symmetric)
        x = problem.at(*(problem.frame.inward(z + 0j) for z in (zeros, poles)))
        return exchange(self.E, self.F, problem, x, stages)

    def _padded(self, r: ZolotarevFunction, n: int) -> ZolotarevFunction:
        """Raise the degree to n with zeros and poles that cancel, at a point of neither set."""
        if not (count := n - r.degree):
            return r
        a, b = facing_points(self.E.samples(n), self.F.samples(n))
        # Off the middle, which symmetric sets often have at a point that users evaluate.
        places = np.array([a + 0.4 * (b - a)])
        if self.symmetric:
            steps = abs(b - a) * np.append(0, np.outer(np.pi ** np.arange(-2, 20), [1, -1]))
            places = places.real + steps + 0j
        taken = self.E.region.contains(places) | self.F.region.contains(places)
        extra = np.full(count, places[taken.argmin()])
        zeros, poles = np.append(r.zeros, extra), np.append(r.poles, extra)
        return dataclasses.replace(r, zeros=zeros, poles=poles)
