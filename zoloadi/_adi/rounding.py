"""What rounding in the shifted solves does to X.

A solve with K = A − shift·M is exact for a right side that is wrong by about eps·|K||z|.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._backends.base import Factor, Pencil, is_stored
from .._equation import Equation
from .._foundations.norms import EPS, frobenius, probes
from .._foundations.types import Array
from .iteration import StepInput
from .planning.plan import Group


class _RoundedAnew(Factor):
    def __init__(
        self, factor: Factor, pencil: Pencil, shift: complex, random: np.random.Generator
    ) -> None:
        self._factor, self._pencil, self._shift, self._random = factor, pencil, shift, random

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        """Refine the errors of the factorization away, and put random ones in their place."""
        pencil, z = self._pencil, self._factor.solve(rhs)
        shift = self._shift if self._shift.imag else self._shift.real
        residual = rhs - pencil.A @ z + shift * pencil.mass(z)
        error = _terms(pencil, shift, z) * self._random.uniform(-EPS, EPS, z.shape) / 2
        return z + self._factor.solve(residual + error)


def rounded_anew(steps: Iterable[StepInput], equation: Equation) -> Iterator[StepInput]:
    """Yield the steps with factors that make other rounding errors in each solve."""
    random = np.random.default_rng(0)

    def wrap(factors: list[Factor], pencil: Pencil, shifts: Sequence[complex]) -> list[Factor]:
        pairs = zip(factors, shifts, strict=False)  # conjugate shifts share a factor
        return [_RoundedAnew(factor, pencil, shift, random) for factor, shift in pairs]

    for group, left, right in steps:
        yield group, wrap(left, equation.left, group.beta), wrap(right, equation.right, group.gamma)


def rounding_in_solves(equation: Equation, groups: Sequence[Group]) -> float:
    """Estimate the relative error that the solves for these shifts have left in X.

    The condition number in norm is far too gloomy for graded matrices. Skeel's is not, and it is
    largest at the shifts nearest to the gap. Their errors are alike each time, so they add up.
    """
    uses = Counter(groups)
    group = min(uses, key=lambda group: group.span)
    sides = {(equation.left, group.beta[0]), (equation.right, group.gamma[0])}
    return EPS * uses[group] * max(_skeel_condition(*side) for side in sides)


def _skeel_condition(pencil: Pencil, shift: complex) -> float:
    """Estimate ‖|K⁻¹||K||z|‖/‖z‖ for a z that K⁻¹ magnifies."""
    with pencil.trial(shift) as factor:
        z = probes(pencil.n, 1)
        for _ in range(2):
            z = factor.solve(pencil.mass(z))
            z /= frobenius(z)
        # The worst errors have the signs of the left singular vector. An operator may not give it.
        is_own_dual = pencil.hermitian or not is_stored(pencil.A)
        signs = np.sign(z if is_own_dual else factor.solve(z, adjoint=True))
        return frobenius(factor.solve(signs * _terms(pencil, shift, z)))


def _terms(pencil: Pencil, shift: complex, z: Array) -> Array:
    """Return |A||z| + |shift||M||z|. The norm of an operator stands in for its entries."""
    A, M = (
        abs(X) @ abs(z) if is_stored(X) else norm * abs(z)
        for X, norm in zip((pencil.A, pencil.M), pencil.norms, strict=True)
    )
    return A + abs(shift) * M
