"""Newton's method for the zeros and poles that do best on two fixed sets of samples.

With g = log|r|, the aim is the least max g on E less min g on F. Both extremes are smoothed to
(1/p) log Σ exp(±p g), and the sharpness p is raised in stages.
"""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from ..._foundations.norms import row_blocks
from ..._foundations.types import Array
from ..._regions.plane import BLOCK_PAIRS
from ..function import Pair, log_modulus, log_product
from .charts import FreeChart, RealChart
from .frame import Frame

_TINY = 1e-150
"""Added to each distance, so that a root on a sample has a finite level."""
_MAX_STEPS = 40  # At one sharpness, where under ten are usual.
_LOG_IDLE, _LOG_UNFELT = -12, -50
"""Samples of less weight than exp of the first do not steer; the second only avoids underflow."""
_LOG_MAX_SLACK = 400
"""Keeps the reach of a root finite."""
_DAMPING_RANGE = (1e-9, 1e12)  # From a plain Newton step to one that no longer moves a root.
_ARMIJO_SHARE, _SHORTENING, _MAX_SHORTENINGS = 0.05, 0.35, 8  # The last try is under 1e-3 long.


class Iterate(NamedTuple):
    """Zeros and poles, with g on the samples of E and −g on those of F."""

    zeros: Array
    poles: Array
    levels: tuple[Array, ...]
    log_sigma: float
    distances: list[Pair]
    """For each set, from its samples to the roots that belong near it and to the others."""


class Problem:
    """Samples of the two sets, and the symmetry that the solution must have.

    With `conjugate`, zeros and poles are each closed under conjugation, so the samples are folded
    into the upper half-plane. With `mirror`, F and the poles are the reflections of E and the
    zeros in the imaginary axis, so that E alone decides. `E`, `F` and the iterates are
    held in the coordinates of `frame`.
    """

    def __init__(
        self,
        E: Array,
        F: Array,
        conjugate: bool = False,
        mirror: bool = False,
        frame: Frame | None = None,
    ) -> None:
        self.conjugate, self.mirror, self.given = conjugate, mirror, (E, F)
        self.frame = frame or Frame.fitted(E, -E.conj() if mirror else F, conjugate)
        self.E = self._folded(self.frame.inward(E))
        self.F = -self.E.conj() if mirror else self._folded(self.frame.inward(F))
        self.sets = (self.E,) if mirror else (self.E, self.F)

    def _folded(self, z: Array) -> Array:
        return np.unique(z.real + 1j * (abs(z.imag) if self.conjugate else z.imag))

    def whole(self, z: Array) -> Array:
        """Undo the folding of a set."""
        return np.union1d(z, z.conj()) if self.conjugate else z

    def on(self, E: Array, F: Array) -> "Problem":
        """Return the same problem on other samples."""
        return Problem(E, F, self.conjugate, self.mirror, self.frame)

    def in_plane(self, zeros: Array, poles: Array) -> Pair:
        """Map zeros and poles back from the frame."""
        return self.frame.outward(zeros, self.given[0]), self.frame.outward(poles, self.given[1])

    def at(self, zeros: Array, poles: Array | None = None) -> Iterate:
        """Evaluate the function with these zeros and poles."""
        poles = -zeros.conj() if self.mirror or poles is None else poles
        distances = [
            (_distances(small, z), _distances(large, z))
            for z, small, large in zip(self.sets, (zeros, poles), (poles, zeros), strict=False)
        ]
        levels = tuple(log_product(small / large) for small, large in distances)
        return Iterate(zeros, poles, levels, float(levels[0].max() + levels[-1].max()), distances)

    def log_sigma(self, zeros: Array, poles: Array) -> float:
        """Return the ratio alone, in little memory however many samples there are."""
        return log_modulus(self.E, zeros, poles).max() - log_modulus(self.F, zeros, poles).min()

    def charts(self, x: Iterate) -> list[FreeChart | RealChart]:
        """Return coordinates for the zeros and, unless they mirror them, for the poles.

        The unit of each root is how far it can move before the ratio feels it: the spacing of the
        roots along an arc, the distance to the boundary from inside a domain, and next to nothing
        for a root that holds down an isolated point. It never reaches to the other set.
        """
        charts: list[FreeChart | RealChart] = []
        sides = zip((x.zeros, x.poles), x.levels, x.distances, x.distances[::-1], strict=False)
        for roots, level, (to_own, _), (_, to_other) in sides:
            slack = np.exp(np.minimum(level.max() - level, _LOG_MAX_SLACK))
            reach = np.minimum((to_own * slack).min(axis=1), to_other.min(axis=1))
            charts.append(RealChart(roots, reach) if self.conjugate else FreeChart(roots, reach))
        return charts


def _distances(roots: Array, z: Array) -> Array:
    distances = abs(roots[:, None] - z)
    distances += _TINY
    return distances


def _smooth_max(level: Array, p: float) -> tuple[float, Array]:
    """Return (1/p) log Σ exp(p·level), and the terms of the sum over the largest of them."""
    top = level.max()
    terms = np.exp(np.maximum(p * (level - top), _LOG_UNFELT))
    return top + math.log(terms.sum()) / p, terms


def _objective(x: Iterate, p: float) -> float:
    return sum(_smooth_max(level, p)[0] for level in x.levels)


class _Model:
    """The value, the gradient and the Hessian of the smoothed objective about an iterate."""

    def __init__(self, problem: Problem, x: Iterate, p: float) -> None:
        self.problem, self.charts = problem, problem.charts(x)
        size = sum(chart.size for chart in self.charts)
        self.value, self.gradient, self.hessian = 0.0, np.zeros(size), np.zeros((size, size))
        self.drift = np.zeros(size)
        """The derivative of the gradient with respect to log p."""
        curvature = np.zeros((size // 2, 2, 2))
        # The level is g on E and −g on F.
        for sign, z, level in zip((1, -1), problem.sets, x.levels, strict=False):
            value, terms = _smooth_max(level, p)
            self.value += value
            active = terms > math.exp(_LOG_IDLE)
            z, weights = z[active], terms[active]
            weights /= weights.sum()
            tilt = p * weights * (level[active] - weights @ level[active])
            # The Hessian only steers, so its dearest part is formed in single precision.
            mean, spread = np.zeros(size), np.empty((size, len(z)), np.float32)
            for part in row_blocks(len(z), 1 + BLOCK_PAIRS // (2 * size)):
                slopes, bend = self._differentiate(z[part], sign * weights[part])
                spread[:, part] = slopes = slopes.reshape(size, -1)
                mean += slopes @ weights[part]
                self.drift += sign * (slopes @ tilt[part])
                curvature += bend
            self.gradient += sign * mean
            spread -= mean[:, None].astype(np.float32)
            spread *= np.sqrt(p * weights, dtype=np.float32)
            self.hessian += spread @ spread.T
        index = np.arange(size).reshape(-1, 2)
        self.hessian[index[:, :, None], index[:, None, :]] += curvature

    def _differentiate(self, z: Array, weights: Array) -> Pair:
        """Return the gradients of g, and the weighted sum of its Hessian blocks."""
        mirror = self.problem.mirror
        up, up_bend = self.charts[0].derivatives(z, weights)
        down, down_bend = self.charts[-1].derivatives(-z.conj() if mirror else z, -weights)
        if mirror:
            return up - down, up_bend + down_bend
        return np.concatenate([up, -down]), np.concatenate([up_bend, down_bend])

    def step(self, damping: float, ahead: float = 0) -> Array | None:
        """Return the Levenberg step, or None if the damped Hessian is not positive definite.

        It aims at the optimum for a 1/p that is smaller by the part `ahead`.
        """
        H = self.hessian.copy()
        H.flat[:: len(H) + 1] += damping
        downhill = -self.gradient - ahead * self.drift
        _, step, info = dposv(H.T, downhill, overwrite_a=True, lower=True)
        return None if info else step

    def moved(self, step: Array) -> Iterate:
        steps = step.reshape(len(self.charts), -1, 2)
        return self.problem.at(*(c.moved(s) for c, s in zip(self.charts, steps, strict=True)))


def descend(problem: Problem, x: Iterate, sharpness: Sequence[float]) -> Iterate:
    """Take damped Newton steps at each sharpness in turn, and return the best iterate met."""
    best, damping = x, 1.0
    # Smoothing costs a few times 1/p, so a much smaller gain is not worth another step.
    least_gain = max(0.05, len(x.zeros) / 400)
    for p, following in zip_longest(sharpness, sharpness[1:]):
        for _ in range(_MAX_STEPS):
            model = _Model(problem, x, p)
            while (step := model.step(damping)) is None and damping < _DAMPING_RANGE[1]:
                damping *= 4
            if step is None or (found := _search_line(model, step, p)) is None:
                break
            x, length = found
            best = x if x.log_sigma < best.log_sigma else best
            is_done = -model.gradient @ step < least_gain / p
            if is_done and following:
                x = _extrapolated(model, x, damping, p, following)
            damping = max(damping / 4, _DAMPING_RANGE[0]) if length == 1 else damping * 2
            if is_done:
                break
    return best


def _extrapolated(model: _Model, x: Iterate, damping: float, p: float, following: float) -> Iterate:
    """Give the following stage a head start, since the optimum moves nearly linearly in 1/p."""
    step = model.step(damping, ahead=1 - p / following)
    if step is None or abs(step).max() > 1:  # beyond the reach of the roots
        return x
    return min(x, model.moved(step), key=lambda x: _objective(x, following))


def _search_line(model: _Model, step: Array, p: float) -> tuple[Iterate, float] | None:
    """Shorten a step until it gains a share of what its slope promises."""
    slope, length = model.gradient @ step, 1 / max(1, abs(step).max())
    for _ in range(_MAX_SHORTENINGS):
        trial = model.moved(length * step)
        if _objective(trial, p) < model.value + _ARMIJO_SHARE * length * slope:
            return trial, length
        length *= _SHORTENING
    return None
