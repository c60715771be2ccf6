"""What projection keeps of one equation from solve to solve: its poles, factors and survey."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cached_property, partial

import numpy as np

from .._backends.base import Factor, SingularMatrix
from .._direct import decompose
from .._equation import Equation, Pencil
from .._foundations.errors import Unsuited
from .._foundations.lowrank import LowRank
from .._foundations.workers import Job
from .._spectra import enclose
from .._zolotarev import boundary_samples, closed_form, quick_shifts
from .galerkin import Galerkin, projected_equation
from .iteration import Goal, Outcome, iterate
from .space import Generator, Space
from .survey import Survey

_UNSEEN = 2
"""The survey shows the gap between the spectra to within this factor."""


class KrylovSolver:
    """For a balanced equation. It takes products alone, unless it is `rational`."""

    def __init__(self, equation: Equation, rational: bool) -> None:
        self.equation = equation
        with ExitStack() as resources:
            poles = best_poles(equation) if rational else (math.inf, math.inf)
            self.generators = [
                Generator(pencil, pole, _factor(pencil, pole, resources))
                for pencil, pole in zip(equation.pencils, poles, strict=False)
            ]
            self.survey = Survey(equation, self.generators)
            self.close = resources.pop_all().close

    @cached_property
    def inverse_norm(self) -> float:
        """Estimate ‖L⁻¹‖ by that of the equation projected on the spaces of a complete survey."""
        try:
            matrices = [space.projected()[0] for space in self.survey.spaces]
            small = decompose(projected_equation(self.equation, matrices), 1)
        except np.linalg.LinAlgError:
            return math.inf
        return _UNSEEN * small.inverse_norm / self.equation.typical_mass

    def solve(
        self, Y: LowRank, adjoint: bool, goal: Goal, allow: Callable[[list[Space]], None]
    ) -> Outcome:
        """`allow` is called after each step, and raises if there may be no more."""
        equation, generators = self.equation.adjoint_if(adjoint), self.generators
        if adjoint:
            generators = [*map(Generator.adjoint, generators, equation.pencils)]
        return iterate(equation, Galerkin(equation, generators, Y), Y, goal, allow)


def best_poles(equation: Equation) -> tuple[complex, complex]:
    """Return a pole for each pencil, from the solution of Zolotarev's problem of degree 1.

    For two intervals that pole also makes the rate of projection the same at both ends.
    """
    continuous = equation.continuous
    E, F = enclose(continuous).regions
    if form := closed_form(E, F):
        (zero,), (pole,) = form.shifts(1)
    else:
        samples = boundary_samples(E, F, 1)
        (zero,), (pole,) = quick_shifts(
            *samples, 1, conjugate=equation.real, mirror=equation.lyapunov
        )
    poles = continuous.points_to_user(np.array([pole, -np.conj(zero)]))
    left, right = poles.real if equation.real or equation.hermitian else poles
    return complex(left), complex(right)


def _factor(pencil: Pencil, pole: complex, resources: ExitStack) -> Factor | None:
    if abs(pole) == math.inf:
        if pencil.M is None:
            return None
        pencil, pole = Pencil(pencil.M), 0.0
    try:
        job = Job(partial(pencil.factor, pole), pencil.backend.ahead)
        return resources.enter_context(closing(job)).result()
    except SingularMatrix:
        raise Unsuited("the mass matrix is singular, or the pole an eigenvalue") from None
