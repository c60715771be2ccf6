"""Grow the spaces of Galerkin's method until its true residual and its error are small."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .._equation import Equation
from .._equation.thin_residual import ThinResidual
from .._equation.units import norm_of
from .._foundations.errors import Unsuited
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS, TINY
from .galerkin import Galerkin
from .space import Space

_FIRST_STEPS = 6
"""Fewer steps show no rate."""
_STRIDE = 0.8
"""Convergence speeds up as it goes, so a check comes after this share of the steps foretold."""
_AIM, _DROPPED = 0.6, 0.3
"""The shares of tol for what the spaces leave, and for truncation. They add in squares."""


@dataclass(frozen=True)
class Goal:
    residual: float
    error: float
    lossless: bool
    inverse_norm: float
    rates: list[float]
    """The logarithm of the reduction that a step is expected to give, for each pencil."""


class Outcome(NamedTuple):
    X: LowRank
    residual: float
    """The true one, relative to the right side."""
    error: float
    """The bound ‖L⁻¹‖·‖R‖/‖X‖."""
    history: dict[int, float]
    """The estimate of the residual after each step that was checked."""
    columns: int


class _Pace:
    """Foretells how many more steps one space needs."""

    def __init__(self, rate: float) -> None:
        self._rate, self._steps, self._residual = rate, 0, 0.0

    def stride(self, steps: int, residual: float, target: float) -> int:
        rate = self._rate
        if self._residual and residual and steps > self._steps:
            rate = max(rate, math.log(self._residual / residual) / (steps - self._steps))
        self._steps, self._residual = steps, residual
        foretold = math.log(max(residual / target, 1)) / max(rate, EPS)
        return math.ceil(min(_STRIDE * foretold, steps + _FIRST_STEPS))


def iterate(
    equation: Equation,
    galerkin: Galerkin,
    Y: LowRank,
    goal: Goal,
    allow: Callable[[list[Space]], None],
) -> Outcome:
    """Solve L(X) = Y. `allow` is called after each step, and raises if there may be no more."""
    spaces, given, history = galerkin.spaces, Y.norm(), dict[int, float]()
    if not (given and all(space.width for space in spaces)):
        return Outcome(LowRank(Y.U[:, :0], None, None if Y.hermitian else Y.V[:, :0]), 0, 0, {}, 0)
    paces = [_Pace(goal.rates[-k]) for k in range(len(spaces))]
    strides, target, before = [_FIRST_STEPS] * len(spaces), goal.residual, math.inf
    # One space stands for both halves of a Hermitian residual.
    scale = math.sqrt(2 / len(spaces)) * equation.typical_mass**0.25 / given
    while True:
        for space, stride in zip(spaces, strides, strict=True):
            for _ in range(stride):
                space.grow()
                allow(spaces)
        is_exact = not any(space.width for space in spaces)
        if (projected := galerkin.solve()) is None:
            if is_exact:
                raise Unsuited("the projected equation is singular")
            strides = [_FIRST_STEPS] * len(spaces)
            continue
        estimate = scale * math.hypot(*projected.residuals)
        history[max(space.steps for space in spaces)] = estimate
        if estimate <= _AIM * target:
            if goal.lossless:
                X = galerkin.gramian(projected, _DROPPED * target)
            else:
                X = galerkin.solution(projected, _DROPPED * target, goal.residual)
            residual = ThinResidual.of(equation, X, Y).norm(Y.V, target * given) / given
            error = goal.inverse_norm * residual * (given / (norm_of(X) or TINY))
            is_done = residual <= goal.residual and error <= goal.error
            if is_done or not residual < before / 2:
                return Outcome(X, residual, error, history, sum(space.size for space in spaces))
            # The mass matrices may weigh more than was thought, or the error may ask for more.
            target = estimate * min(goal.residual / residual, goal.error / error) or target / 10
            before = residual
        share = _AIM * target / scale / math.sqrt(len(spaces))
        parts = zip(paces, spaces, projected.residuals, strict=True)
        strides = [pace.stride(space.steps, part, share) for pace, space, part in parts]
