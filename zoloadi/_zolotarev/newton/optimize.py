"""Drive Newton's method over whole sets: optimize on samples, add the points that were missed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._foundations.threads import blas_threads
from ..._foundations.types import Array
from ..._regions import Points
from ..boundary import Boundary, measured
from ..function import Pair, ZolotarevFunction, log_modulus
from .descent import Iterate, Problem, descend
from .start import covering, greedy_start, loosened, past_infinity

THOROUGH = (3, 12, 50, 200, 600)
"""The stages of sharpness that bring σ within about 1% of a local optimum."""
_QUICK = (2, 8)  # These bring it within a factor of about 2.

_SMOOTHING_LOSS = 3
"""Smoothing at sharpness p blurs log σ by about this over p."""
_SHARPER = 12
"""The factor on the sharpness for a second run, where smoothing hid the gain of the first."""
_MAX_EXCHANGES = 12  # A safeguard: `sigma` is true wherever the exchanges end.


class Fit(NamedTuple):
    """A function, with the points of E and of F on which it was optimized."""

    function: ZolotarevFunction
    points: Pair

    @property
    def log_sigma(self) -> float:
        return self.function.log_sigma


def best_fit(*fits: Fit) -> Fit:
    return min(fits, key=lambda fit: fit.log_sigma)


@blas_threads(1)
@np.errstate(all="ignore")
def optimize(
    E: Boundary,
    F: Boundary,
    n: int,
    sharpness: Sequence[float] = THOROUGH,
    conjugate: bool = False,
    mirror: bool = False,
) -> Fit:
    """Run Newton's method for degree n ≥ 1 from greedy zeros and poles."""
    everything = Problem(E.samples(n), F.samples(n), conjugate, mirror)
    for side, z in (E, everything.E), (F, everything.F):
        if side.is_finite() and len(everything.whole(z)) <= n:
            roots = everything.in_plane(*covering(everything, n))
            return Fit(measured(E, F, *roots, "newton"), (E.points, F.points))
    start = greedy_start(everything, n)
    zeros, poles = everything.in_plane(*start)
    # The greedy points take in any outliers that thinning would lose.
    points = (
        np.append(E.working_set(n), np.intersect1d(zeros, E.points)),
        np.append(F.working_set(n), np.intersect1d(poles, F.points)),
    )
    problem = everything.on(*points)
    x = loosened(problem, problem.at(*start))
    best = exchange(E, F, problem, x, sharpness)
    if best.log_sigma > -_SMOOTHING_LOSS / sharpness[0]:
        best = best_fit(best, exchange(E, F, problem, x, [_SHARPER * p for p in sharpness]))
    if not best.log_sigma < everything.log_sigma(*start):
        best = best_fit(best, Fit(measured(E, F, zeros, poles, "newton"), points))
    return best


def exchange(
    E: Boundary, F: Boundary, problem: Problem, x: Iterate, sharpness: Sequence[float]
) -> Fit:
    """Optimize on working sets that grow until the ratio on them is the true one."""
    found, stages = [], sharpness
    for _ in range(_MAX_EXCHANGES):
        x = descend(problem, x, stages)
        if returned := past_infinity(problem, x):
            x = min(x, descend(problem, returned, sharpness), key=lambda x: x.log_sigma)
        (on_E, on_F), (zeros, poles) = problem.given, problem.in_plane(x.zeros, x.poles)
        high, more_E = E.highest(zeros, poles, log_modulus(on_E, zeros, poles).max())
        low, more_F = F.highest(poles, zeros, log_modulus(on_F, poles, zeros).max())
        found.append(ZolotarevFunction.from_extremes(zeros, poles, high, -low, "newton"))
        points = np.append(on_E, more_E), np.append(on_F, more_F)
        excess = found[-1].log_sigma - x.log_sigma
        if excess < _SMOOTHING_LOSS / sharpness[-1] or not len(more_E) + len(more_F):
            break
        problem = problem.on(*points)
        x = problem.at(x.zeros, x.poles)
        # Stages too smooth to feel the new points would only undo what is done.
        stages = [p for p in sharpness[:-1] if p * excess > 1] + [sharpness[-1]]
    return Fit(min(found, key=lambda r: r.log_sigma), points)


def quick_shifts(
    zE: Array, zF: Array, n: int, *, conjugate: bool = False, mirror: bool = False
) -> Pair:
    """Return n zeros and n poles whose ratio on the samples is within about 2 of the best.

    With `conjugate`, zeros and poles are each exactly closed under conjugation. With `mirror`,
    zF is taken to be −conj(zE), and ``poles == -zeros.conj()``.
    """
    if n == 0:
        return np.empty(0, complex), np.empty(0, complex)
    E, F = (Boundary(Points(z[np.isfinite(z)])) for z in map(np.asarray, (zE, zF)))
    r = optimize(E, F, n, _QUICK, conjugate, mirror).function
    return r.zeros, r.poles
