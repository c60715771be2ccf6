"""A rational function held as its zeros and poles, and evaluated through logarithms."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._foundations.errors import InputError
from .._foundations.inputs import as_count
from .._foundations.naming import public
from .._foundations.norms import EPS
from .._foundations.types import Array
from .._regions.plane import in_blocks

Pair: TypeAlias = tuple[Array, Array]
"""One array for E and one for F: points of each, or zeros and poles."""

MAX_DEGREE = 200
"""The highest degree of the numerical methods, whose work grows like its cube."""

LOG_NEGLIGIBLE = 2 * math.log(EPS)
"""Stands in for log σ where σ = 0 and a finite scale is needed."""

_LOG_HUGE = math.log(np.finfo(float).max)


def as_degree(name: str, value: object, limit: int = MAX_DEGREE) -> int:
    """Return a whole number from 0 to `limit`."""
    n = as_count(name, value)
    if n > limit:
        raise InputError(
            f"{name} is {n}, above the limit of {limit} on the degree; "
            "ask for less, or take a power of a function of lower degree"
        )
    return n


def sigma_from_tau(tau: float) -> float:
    """Return the ratio of Z3 that goes with the error τ of Z4."""
    return (tau / (1 + math.sqrt(1 - tau * tau))) ** 2 if tau < 1 else 1.0


def tau_from_log_sigma(log_sigma: float) -> float:
    """Return the error τ = 2√σ/(1 + σ) of Z4 that goes with a ratio of Z3."""
    root = math.exp(min(log_sigma, 0) / 2)
    return 2 * root / (1 + root * root)


def log_product(factors: Array) -> Array:
    """Return Σ log down each column, with one logarithm if the products stay in range."""
    try:
        with np.errstate(over="raise", under="raise"):
            return np.log(factors.prod(axis=0))
    except FloatingPointError:
        return np.log(factors).sum(axis=0)


def log_modulus(z: Array, zeros: Array, poles: Array) -> Array:
    """Return g(z) = Σ log|z − zero| − log|z − pole| on a 1-D array, with g(∞) = 0."""
    with np.errstate(all="ignore"):
        zeros, poles = zeros[:, None], poles[:, None]
        g = in_blocks(lambda w: log_product(abs(w.T - zeros) / abs(w.T - poles)), z, 2 * len(zeros))
    g[np.isinf(z)] = 0
    return g


@public
@dataclass(frozen=True, eq=False, repr=False)
class ZolotarevFunction:
    """The function r(z) = c ∏ (z − zero)/(z − pole), small on E and at least 1 on F.

    Attributes
    ----------
    zeros, poles : ndarray
        As many of each as the degree. One that belongs at infinity is a very large number.
    log_sigma : float
        The logarithm of `sigma`, which holds also where σ underflows.
    log_scale : float
        log c, such that the least |r| on F is 1. If every point of F is a pole, c is merely small.
    method : str
        ``"exact"``, ``"newton"`` or ``"aaa"``.
    log_lower_bound : float or None
        The logarithm of `lower_bound`.
    samples : (ndarray, ndarray) or None
        Points of E and of F that show the ratio. On them a solver predicts what these shifts gain.
    """

    zeros: Array
    poles: Array
    log_sigma: float
    log_scale: float
    method: str
    log_lower_bound: float | None = None
    samples: Pair | None = None

    @classmethod
    def from_extremes(
        cls, zeros: Array, poles: Array, high: float, low: float, method: str
    ) -> ZolotarevFunction:
        """Normalize a function whose `log_modulus` is at most `high` on E, at least `low` on F."""
        log_scale = -low if low < math.inf else LOG_NEGLIGIBLE - high if high > -math.inf else 0.0
        log_sigma = math.inf if high == math.inf or low == -math.inf else high - low
        return cls(zeros, poles, float(log_sigma), float(log_scale), method)

    @classmethod
    def constant(cls, method: str) -> ZolotarevFunction:
        """Return r = 1, the function of degree 0."""
        return cls(np.empty(0, complex), np.empty(0, complex), 0.0, 0.0, method)

    @property
    def degree(self) -> int:
        """The number of zeros, and of poles."""
        return len(self.zeros)

    @property
    def sigma(self) -> float:
        """The largest |r| on E over the least on F."""
        return math.exp(self.log_sigma) if self.log_sigma < _LOG_HUGE else math.inf

    @property
    def lower_bound(self) -> float | None:
        """A ratio that no function of this degree can beat.

        It is σ itself for a closed form. Otherwise it is None unless ``certify=True`` was passed.
        """
        return None if self.log_lower_bound is None else math.exp(self.log_lower_bound)

    @property
    def gap(self) -> float | None:
        """σ / `lower_bound` − 1, the most by which σ can exceed the optimum; or None."""
        if self.log_lower_bound is None:
            return None
        excess = self.log_sigma - self.log_lower_bound if self.log_sigma > -math.inf else 0
        return math.expm1(excess) if excess < _LOG_HUGE else math.inf

    @property
    def tau(self) -> float:
        """The error 2√σ/(1 + σ) of the matching approximation to the sign function."""
        return tau_from_log_sigma(self.log_sigma)

    def in_lowest_terms(self) -> ZolotarevFunction:
        """Drop the zeros and poles that cancel, which fill a degree that gains nothing."""
        kept = self.zeros != self.poles
        return self if kept.all() else replace(self, zeros=self.zeros[kept], poles=self.poles[kept])

    def log_abs(self, z: ArrayLike) -> Array:
        """Return log|r(z)|, which neither overflows nor underflows."""
        w, r = np.asarray(z, dtype=complex), self.in_lowest_terms()
        return (r.log_scale + log_modulus(w.ravel(), r.zeros, r.poles)).reshape(w.shape)[()]

    def phase(self, z: ArrayLike) -> Array:
        """Return r(z)/|r(z)|: real if z, the zeros and the poles all are."""
        w, r = np.asarray(z), self.in_lowest_terms()
        finite = np.where(np.isinf(w), 0, w)
        phase = np.ones(w.shape, np.result_type(w, r.zeros, r.poles, float))
        for zero, pole in zip(r.zeros, r.poles, strict=True):
            phase *= np.sign(finite - zero) * np.sign(finite - pole).conj()
        return np.where(np.isinf(w) | (phase == 0), 1, phase)[()]

    def __call__(self, z: ArrayLike) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            size = np.exp(self.log_abs(z))
            return np.where(np.isinf(size), np.inf, size * self.phase(z))[()]

    def __repr__(self) -> str:
        bound = f", lower bound {self.lower_bound:.5g}" if self.gap else ""
        summary = f"degree {self.degree}, sigma {self.sigma:.5g}{bound}, {self.method}"
        return f"<ZolotarevFunction {summary}>"
