"""Problem Z3 from an approximate sign function, by the theorem of Istace and Thiran."""

import dataclasses
import math
from contextlib import suppress
from functools import partial

import numpy as np

from ..._foundations.errors import ConvergenceError
from ..._foundations.norms import EPS
from ..._foundations.types import Array
from ..._foundations.wording import Keyword, Message
from ..boundary import Boundary, measured
from ..function import MAX_DEGREE, ZolotarevFunction, sigma_from_tau
from ..newton.optimize import optimize
from .barycentric import Barycentric
from .lawson import ROUNDING_LEVEL, aaa

_fit_sign = partial(aaa, tol=ROUNDING_LEVEL, sign=True, lawson=400, damping=0.95)
"""AAA-Lawson with the steps and damping with which the paper treats its harder examples."""
_STARTS, _MAX_RESTARTED_DEGREE = 5, 24
"""Above this degree a run takes seconds, so there is only one."""
_SPARE_DEGREES = 6
"""How many degrees to try for a tolerance, from the least at which it can be met."""


def _has_settled(fit: Barycentric) -> bool:
    """Tell whether the last 20 Lawson steps stay within 1% of the best, or at rounding level."""
    return bool(fit.errors[-20:].max() <= 1.01 * fit.error + 1e-12)


def _settled_fit(z: Array, f: Array, n: int) -> Barycentric:
    """Run AAA-Lawson, and again from other support points if it ends in an oscillation."""
    fits = []
    for turn in range(_STARTS if n <= _MAX_RESTARTED_DEGREE else 1):
        # All points tie for the first support point, so their order picks it.
        x, y = (np.roll(values, turn * len(z) // _STARTS) for values in (z, f))
        fits.append(_fit_sign(x, y, degree=n))
        if _has_settled(fits[-1]):
            break
    return min(fits, key=lambda fit: fit.error)


def by_aaa(E: Boundary, F: Boundary, n: int) -> ZolotarevFunction:
    """Approximate the sign function by r̂; then r has its zeros where r̂ = −p, its poles at +p."""
    if n == 0:
        return ZolotarevFunction.constant("aaa")
    on_E, on_F = (side.samples(min(n, 6 + n // 2)) for side in (E, F))
    if (E.is_finite() and len(on_E) <= n) or (F.is_finite() and len(on_F) <= n):
        # A root on every point gives σ = 0, which no approximate sign function reaches.
        return dataclasses.replace(optimize(E, F, n).function, method="aaa")
    z, f = np.append(on_E, on_F), np.repeat([-1.0, 1.0], [len(on_E), len(on_F)])
    fit = _settled_fit(z, f, n)
    sigma = sigma_from_tau(fit.error)
    p = (1 - sigma) / (1 + sigma)
    roots = [fit.preimages(-p), fit.preimages(p)]
    count = max(map(len, roots))
    zeros, poles = (np.append(x, np.full(count - len(x), abs(z).max() / EPS)) for x in roots)
    r = measured(E, F, zeros, poles, "aaa")
    if not r.log_sigma < math.inf:
        raise ConvergenceError(
            f"AAA-Lawson put a pole in E or a zero in F at degree {n}; use the default method"
        )
    return r


def aaa_to_tolerance(E: Boundary, F: Boundary, tol: float, least: int) -> ZolotarevFunction:
    """Try the degrees from `least`, the one that Newton's method needs, to a few above it."""
    for n in range(least, min(least + _SPARE_DEGREES, MAX_DEGREE + 1)):
        with suppress(ConvergenceError):
            if (r := by_aaa(E, F, n)).sigma <= tol:
                return r
    raise ConvergenceError(
        Message(
            "AAA-Lawson stalls above ",
            Keyword("tol", tol),
            f", which the default method reaches at degree {least}",
        )
    )
