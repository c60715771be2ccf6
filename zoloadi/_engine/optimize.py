"""Drive Newton's method over whole sets: optimize on samples, add the points that were missed."""

import math
from collections.abc import Sequence

import numpy as np

from .._threads import blas_threads
from .._types import Array
from .boundary import Cloud
from .function import ZolotarevFunction
from .newton import Problem, descend
from .start import closest_pair, covering, greedy_start, loosened

THOROUGH = (2, 6, 20, 60, 200, 1000)
QUICK = (2, 8)
_MAX_ROUNDS = 12


def measured(E: Cloud, F: Cloud, zeros: Array, poles: Array, method: str) -> ZolotarevFunction:
    """Return the function with the ratio that it reaches on the whole of both sets."""
    high, low = E.highest(zeros, poles)[0], -F.highest(poles, zeros)[0]
    return ZolotarevFunction.from_extremes(zeros, poles, high, low, method)


def optimize(
    E: Cloud,
    F: Cloud,
    n: int,
    sharpness: Sequence[float] = THOROUGH,
    conjugate: bool = False,
    mirror: bool = False,
) -> ZolotarevFunction:
    """Return the best function of degree n ≥ 1 that Newton's method finds."""
    with blas_threads(1), np.errstate(all="ignore"):
        everything = Problem(E.samples(n), F.samples(n), conjugate, mirror)
        unit = everything.unit
        for side, z in (E, everything.E), (F, everything.F):
            if side.is_finite() and len(everything.whole(z)) <= n:
                zeros, poles = covering(everything, n)
                return measured(E, F, unit * zeros, unit * poles, "newton")
        start = greedy_start(everything, n)
        best = _exchange(E, F, everything, start, sharpness)
        if not best.log_sigma < start.log_sigma:
            greedy = measured(E, F, unit * start.zeros, unit * start.poles, "newton")
            best = min(best, greedy, key=lambda r: r.log_sigma)
        return best


def _exchange(E, F, everything, x, sharpness) -> ZolotarevFunction:
    """Optimize on working sets that grow until the ratio on them is the true one."""
    n, unit = len(x.zeros), everything.unit
    on_E, on_F = E.working_set(n), F.working_set(n)
    if len(on_E) < len(E.points) or len(on_F) < len(F.points):
        on_E, on_F = np.append(on_E, unit * x.zeros), np.append(on_F, unit * x.poles)
    problem = everything.on(on_E, on_F)
    x = loosened(problem, problem.at(x.zeros, x.poles))
    found, stages = [], sharpness
    for _ in range(_MAX_ROUNDS):
        x = descend(problem, x, stages)
        zeros, poles = unit * x.zeros, unit * x.poles
        high, more_E = E.highest(zeros, poles, x.levels[0].max())
        low, more_F = F.highest(poles, zeros, x.levels[-1].max())
        found.append(ZolotarevFunction.from_extremes(zeros, poles, high, -low, "newton"))
        excess = found[-1].log_sigma - x.log_sigma
        if excess < 2 / sharpness[-1] or not len(more_E) + len(more_F):
            break
        on_E, on_F = np.append(on_E, more_E), np.append(on_F, more_F)
        problem = everything.on(on_E, on_F)
        x = problem.at(x.zeros, x.poles)
        stages = [p for p in sharpness[:-1] if p * excess > 1] + [sharpness[-1]]
    return min(found, key=lambda r: r.log_sigma)


def quick_shifts(
    zE: Array, zF: Array, n: int, *, conjugate: bool = False, mirror: bool = False
) -> tuple[Array, Array]:
    """Return n zeros and n poles whose ratio on the samples is within about 2 of the best.

    With `conjugate`, zeros and poles are each exactly closed under conjugation. With `mirror`,
    zF is taken to be −conj(zE), and ``poles == -zeros.conj()``.
    """
    if n == 0:
        return np.empty(0, complex), np.empty(0, complex)
    r = optimize(Cloud(np.asarray(zE)), Cloud(np.asarray(zF)), n, QUICK, conjugate, mirror)
    return r.zeros, r.poles
