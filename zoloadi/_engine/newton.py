"""Newton's method for the zeros and poles that do best on two fixed sets of samples.

With g = log|r|, the aim is the least max g on E less min g on F. Both extremes are smoothed to
(1/p) log Σ exp(±p g), and the sharpness p is raised in stages.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dposv

from .._types import Array
from .charts import FreeChart, RealChart

_TINY = 1e-150
_MAX_STEPS = 40


class Iterate(NamedTuple):
    """Zeros and poles, with g on the samples of E and −g on those of F."""

    zeros: Array
    poles: Array
    levels: tuple[Array, ...]
    log_sigma: float


class Problem:
    """Samples of the two sets, and the symmetry that the solution must have.

    With `conjugate`, zeros and poles are each closed under conjugation, so the samples are folded
    into the upper half-plane. With `mirror`, F and the poles are the reflections of E and the
    zeros in the imaginary axis, so that E alone decides. Samples and iterates are measured in
    `unit`, a power of two, so that products of distances neither overflow nor underflow.
    """

    def __init__(
        self, E: Array, F: Array, conjugate: bool = False, mirror: bool = False, unit: float = 0
    ) -> None:
        self.conjugate, self.mirror = conjugate, mirror
        self.unit = unit or math.ldexp(1, math.frexp(max(abs(E).max(), abs(F).max()))[1] - 1)
        self.E = self._folded(E / self.unit)
        self.F = -self.E.conj() if mirror else self._folded(F / self.unit)
        self.sets = (self.E,) if mirror else (self.E, self.F)

    def _folded(self, z: Array) -> Array:
        return np.unique(z.real + 1j * (abs(z.imag) if self.conjugate else z.imag))

    def whole(self, z: Array) -> Array:
        """Undo the folding of a set."""
        return np.union1d(z, z.conj()) if self.conjugate else z

    def on(self, E: Array, F: Array) -> "Problem":
        """Return the same problem on other samples."""
        return Problem(E, F, self.conjugate, self.mirror, self.unit)

    def at(self, zeros: Array, poles: Array | None = None) -> Iterate:
        """Evaluate the function with these zeros and poles."""
        poles = -zeros.conj() if self.mirror or poles is None else poles
        levels = tuple(
            np.log(_distances(small, z) / _distances(large, z)).sum(axis=0)
            for z, small, large in zip(self.sets, (zeros, poles), (poles, zeros), strict=False)
        )
        return Iterate(zeros, poles, levels, float(levels[0].max() + levels[-1].max()))

    def charts(self, x: Iterate) -> list[FreeChart | RealChart]:
        """Return coordinates for the zeros and, unless they mirror them, for the poles.

        The unit of each root is how far it can move before the ratio feels it: the spacing of the
        roots along an arc, the distance to the boundary from inside a domain, and next to nothing
        for a root that holds down an isolated point. It never reaches to the other set.
        """
        charts: list[FreeChart | RealChart] = []
        sides = zip(self.sets, x.levels, (x.zeros, x.poles), (self.F, self.E), strict=False)
        for own, level, roots, other in sides:
            slack = np.exp(np.minimum(level.max() - level, 400))
            reach = (_distances(roots, own) * slack).min(axis=1)
            reach = np.minimum(reach, _distances(roots, other).min(axis=1))
            charts.append(RealChart(roots, reach) if self.conjugate else FreeChart(roots, reach))
        return charts


def _distances(roots: Array, z: Array) -> Array:
    return abs(roots[:, None] - z) + _TINY


def _smooth_max(level: Array, p: float) -> float:
    top = level.max()
    return top + math.log(np.exp(np.maximum(p * (level - top), -50)).sum()) / p


def _objective(x: Iterate, p: float) -> float:
    return sum(_smooth_max(level, p) for level in x.levels)


class _Model:
    """The gradient and the Hessian of the smoothed objective about an iterate."""

    def __init__(self, problem: Problem, x: Iterate, p: float) -> None:
        self.problem = problem
        self.charts = problem.charts(x)
        gradient, curvature, rows = 0.0, 0.0, []
        for side, (z, level) in enumerate(zip(problem.sets, x.levels, strict=True)):
            exponent = p * (level - level.max())
            active = exponent > -12
            z, weights = z[active], np.exp(exponent[active])
            weights /= weights.sum()
            if problem.mirror:
                above, below = self.charts[0].slopes(z), self.charts[0].slopes(-z.conj())
                J = above.real - below.real
                bend = _bend(above, weights) - _bend(below, weights)
            else:
                slopes = np.concatenate([c.slopes(z) for c in self.charts])
                sign = np.repeat([1 - 2 * side, 2 * side - 1], len(slopes) // 2)[:, None, None]
                J, bend = sign * slopes.real, sign * _bend(slopes, weights)
            J = J.reshape(-1, len(z))
            mean = J @ weights
            gradient, curvature = gradient + mean, curvature + bend
            rows.append((J - mean[:, None]) * np.sqrt(weights))
        self.gradient = np.asarray(gradient)
        self.hessian = dsyrk(p, np.hstack(rows).T, trans=1)
        index = np.arange(len(self.gradient)).reshape(-1, 2)
        self.hessian[index[:, :, None], index[:, None, :]] += curvature

    def step(self, damping: float) -> Array | None:
        """Return the Levenberg step, or None if the damped Hessian is not positive definite."""
        H = self.hessian.copy(order="F")
        H.flat[:: len(H) + 1] += damping
        _, step, info = dposv(H, -self.gradient, overwrite_a=True)
        return None if info else step

    def moved(self, step: Array) -> Iterate:
        steps = step.reshape(len(self.charts), -1, 2)
        return self.problem.at(*(c.moved(s) for c, s in zip(self.charts, steps, strict=True)))


def _bend(slopes: Array, weights: Array) -> Array:
    """Return the weighted mean of the 2 × 2 Hessian of log|q|, for each factor q."""
    return -((slopes * weights) @ slopes.transpose(0, 2, 1)).real


def descend(problem: Problem, x: Iterate, sharpness: Sequence[float]) -> Iterate:
    """Take damped Newton steps at each sharpness in turn, and return the best iterate met."""
    best, damping = x, 1.0
    for p in sharpness:
        for _ in range(_MAX_STEPS):
            model = _Model(problem, x, p)
            while (step := model.step(damping)) is None and damping < 1e12:
                damping *= 4
            if step is None or (found := _search_line(model, x, step, p)) is None:
                break
            x, length = found
            best = x if x.log_sigma < best.log_sigma else best
            damping = max(damping / 4, 1e-9) if length == 1 else damping * 2
            # Smoothing costs about 1/p, so a much smaller gain is not worth another step.
            if -model.gradient @ step < 0.05 / p:
                break
    return best


def _search_line(model: _Model, x: Iterate, step: Array, p: float) -> tuple[Iterate, float] | None:
    """Shorten a step until it gains a share of what its slope promises."""
    value, slope = _objective(x, p), model.gradient @ step
    length = 1 / max(1, abs(step).max())
    for _ in range(8):
        trial = model.moved(length * step)
        if _objective(trial, p) < value + 0.05 * length * slope:
            return trial, length
        length *= 0.35
    return None
