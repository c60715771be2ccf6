"""Take the steps of a thin solve again, with other rounding errors.

A solve with K = A − shift·M is exact for a right side that is wrong by about eps·|K||z|.
"""

from collections.abc import Iterable

import numpy as np

from .._backends.base import Factor
from .._equation import Equation, Pencil
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .factored import FactoredIteration
from .view import StepInput

_SOLVES = 2
"""One other solve lands thirty times too near by chance in about one case of a hundred."""


class _RoundedAnew(Factor):
    """Refines the errors of a factorization away, and puts random ones in their place."""

    def __init__(self, factor: Factor, side: "_Side", shift: complex) -> None:
        self._factor, self._side, self._shift = factor, side, shift if shift.imag else shift.real

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        z = self._factor.solve(rhs)
        return z + self._factor.solve(rhs - self._side.rounded_product(self._shift, z))


class _Side:
    def __init__(self, pencil: Pencil, random: np.random.Generator) -> None:
        self._pencil, self._magnitudes, self._random = pencil, pencil.magnitudes, random

    def rounded_product(self, shift: complex, z: Array) -> Array:
        """Return (A − shift·M) z, with a random error of half a last bit in each of its terms."""
        pencil, (A, M), sizes = self._pencil, self._magnitudes, abs(z)
        error = (A @ sizes + abs(shift) * (M @ sizes)) * self._random.uniform(-EPS, EPS, z.shape)
        return pencil.A @ z - shift * pencil.mass(z) + error / 2

    def wrap(self, factors: list[Factor], shifts: tuple[complex, ...]) -> list[Factor]:
        pairs = zip(factors, shifts, strict=False)  # conjugate shifts share a factor
        return [_RoundedAnew(factor, self, shift) for factor, shift in pairs]


def other_solutions(
    equation: Equation, Y: LowRank, steps: Iterable[StepInput], columns: Array, pool: ThreadPool
) -> list[Array]:
    """Return X·columns for two more solves. They share the factorizations, and keep no X."""
    random = np.random.default_rng(0)
    on_left, on_right = _Side(equation.left, random), _Side(equation.right, random)
    iterations = [FactoredIteration(equation, Y, pool, lossless=True) for _ in range(_SOLVES)]
    images = [np.zeros((Y.shape[0], columns.shape[1]))] * _SOLVES
    for group, left, right in steps:
        factors = on_left.wrap(left, group.beta), on_right.wrap(right, group.gamma)
        for k, iteration in enumerate(iterations):
            iteration.step(group, *factors)
            images[k] = images[k] + iteration.X @ columns
            iteration.forget_solution()
    return [image.real for image in images] if iterations[0].workload.real else images
