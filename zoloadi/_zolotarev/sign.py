"""Problem Z4, from Z3 by the theorem of Istace and Thiran."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._foundations.inputs import as_positive
from .._foundations.naming import public
from .._foundations.norms import EPS
from .._foundations.types import Array
from .._regions import RegionLike
from .._regions.plane import nearest_distance
from .function import (
    LOG_NEGLIGIBLE,
    ZolotarevFunction,
    as_degree,
    sigma_from_tau,
    tau_from_log_sigma,
)
from .ratio import zolotarev

_MAX_SIGN_DEGREE = 1000  # Each step of the root finder compares all pairs of roots.
_CONVERGED = 1e-8
"""Aberth's iteration is cubic, so the step after this relative error ends at rounding level."""
_LOG_SATURATED = 200
"""Beyond this |log r| a step no longer depends on r, which could overflow."""


@public
@dataclass(frozen=True, eq=False, repr=False)
class ZolotarevSign:
    """The function r̂ = p (r − √σ)/(r + √σ) with p = (1 − σ)/(1 + σ): near −1 on E, +1 on F.

    In partial fractions, r̂(z) = constant + Σ residue/(z − pole).

    Attributes
    ----------
    ratio : ZolotarevFunction
        The function r, which solves Zolotarev's third problem.
    zeros, poles : ndarray
        The finite zeros and the poles of r̂. No pole is at infinity, but one zero may be.
    residues : ndarray
        The residue at each pole.
    """

    ratio: ZolotarevFunction
    zeros: Array
    poles: Array
    residues: Array

    @property
    def tau(self) -> float:
        """The largest error on E and F."""
        return self.ratio.tau

    @property
    def lower_bound(self) -> float | None:
        """An error τ that no function of this degree can beat, if `ratio` has a bound."""
        log_bound = self.ratio.log_lower_bound
        return None if log_bound is None else tau_from_log_sigma(log_bound)

    @property
    def sigma(self) -> float:
        """The ratio that r reaches."""
        return self.ratio.sigma

    @property
    def degree(self) -> int:
        """The degree of r̂, and of r."""
        return self.ratio.degree

    @property
    def method(self) -> str:
        """How r was found."""
        return self.ratio.method

    @property
    def constant(self) -> float:
        """The value at infinity."""
        return float(self(np.inf).real)

    def __call__(self, z: ArrayLike) -> Array:
        level, p = _level_and_height(self.ratio)
        excess, phase = self.ratio.log_abs(z) - level, self.ratio.phase(z)
        # q is r/√σ or its reciprocal, whichever is smaller, so that nothing overflows.
        q = np.exp(-abs(excess)) * np.where(excess > 0, phase.conj(), phase)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(excess > 0, p, -p) * (1 - q) / (1 + q)

    def __repr__(self) -> str:
        bound = f", lower bound {self.lower_bound:.5g}" if self.ratio.gap else ""
        return f"<ZolotarevSign degree {self.degree}, tau {self.tau:.5g}{bound}, {self.method}>"


def _level_and_height(r: ZolotarevFunction) -> tuple[float, float]:
    """Return log √σ and p."""
    level = (r.log_sigma if r.log_sigma > -math.inf else LOG_NEGLIGIBLE) / 2
    return level, max(0.0, -math.tanh(level))


def _log_derivatives(r: ZolotarevFunction, z: Array) -> tuple[Array, Array]:
    """Return Σ 1/(z − zero) and Σ 1/(z − pole), whose difference is r′/r."""
    return (1 / (z[:, None] - r.zeros)).sum(axis=1), (1 / (z[:, None] - r.poles)).sum(axis=1)


def _solve(r: ZolotarevFunction, level: float, side: int) -> Array:
    """Return the finite points where r = side·exp(level), by Aberth's iteration.

    Unlike an eigenvalue problem, it keeps its relative accuracy when the zeros and poles of r
    coincide or span many decades.
    """
    n, offset = r.degree, level - r.log_scale
    one_is_infinite = side > 0 and abs(offset) < 64 * EPS * (n + abs(level))  # r(∞) is the value
    count = n - one_is_infinite
    # The start is exact for two circles, but for a turn that breaks every symmetry.
    w = np.exp(offset / n + 2j * np.pi * ((np.arange(n) * 0.618034 + 0.3) % 1))
    zeros = r.zeros[np.argsort(nearest_distance(r.zeros, r.poles))]
    poles = r.poles[np.argsort(nearest_distance(r.poles, r.zeros))]
    z = ((zeros - poles * w) / (1 - w))[:count]
    moving = np.arange(count)
    for _ in range(100 + 5 * n):
        x = z[moving]
        log_size = np.clip(r.log_abs(x) - level, -_LOG_SATURATED, _LOG_SATURATED)
        q = side * np.exp(log_size) * r.phase(x)
        from_zeros, from_poles = _log_derivatives(r, x)
        apart = x[:, None] - z
        apart[np.arange(len(x)), moving] = np.inf
        step = (q - 1) / (q * from_zeros - from_poles - (q - 1) * (1 / apart).sum(axis=1))
        step[~np.isfinite(step)] = 0
        z[moving] -= step
        moving = moving[(abs(q - 1) > _CONVERGED) & (abs(step) > EPS * abs(x))]
        if not len(moving):
            break
    is_real = all(np.array_equal(np.sort(x), np.sort(x.conj())) for x in (r.zeros, r.poles))
    if is_real and count:
        partner = abs(z[:, None] - z.conj()).argmin(axis=1)
        z = (z + z[partner].conj()) / 2
    return np.sort(z)


def sign_function(r: ZolotarevFunction) -> ZolotarevSign:
    """Convert a solution of Z3 to one of Z4."""
    level, p = _level_and_height(r)
    if p == 0:
        return ZolotarevSign(r, *np.empty((3, 0), complex))
    as_degree("n", r.degree, _MAX_SIGN_DEGREE)
    with np.errstate(all="ignore"):
        reduced = r.in_lowest_terms()
        zeros, poles = _solve(reduced, level, 1), _solve(reduced, level, -1)
        residues = 2 * p / np.subtract(*_log_derivatives(reduced, poles))
    # Where σ = 0 a pole may be within rounding of a zero of r, with a residue to match.
    return ZolotarevSign(r, zeros, poles, np.where(np.isfinite(residues), residues, 0))


def zolotarev_sign(
    E: RegionLike,
    F: RegionLike,
    n: int | None = None,
    *,
    tol: float | None = None,
    method: str = "auto",
    symmetric: bool = False,
    certify: bool = False,
) -> ZolotarevSign:
    """Solve Zolotarev's fourth problem: approximate −1 on E and +1 on F.

    The arguments are those of `zolotarev`, but `tol` and `lower_bound` refer to the error τ.

    Examples
    --------
    >>> from zoloadi import Interval
    >>> s = zolotarev_sign(Interval(-10, -1), Interval(1, 10), tol=1e-6)
    >>> s.degree, s([-3.0, 7.0]).round(5)
    (12, array([-1.,  1.]))
    """
    if tol is not None:
        tol = max(sigma_from_tau(as_positive("tol", tol)), math.ulp(0))
    r = zolotarev(E, F, n, tol=tol, method=method, symmetric=symmetric, certify=certify)
    return sign_function(r)
