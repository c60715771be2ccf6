"""What an iteration must reach, and what it should do next to get there."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from .._core.accuracy import CONTRACTING
from .._core.options import Options
from .._equation import Equation
from .._foundations.norms import EPS
from .stepping import Level, Progress

_DIVERGED = 1e13
"""Rounding errors of a residual that has grown so far leave hardly a digit."""
_TRANSIENT, _TRANSIENT_STEPS = 1e100, 20
"""A small Jordan block may grow the residual at will, and still end in as many steps as it has."""
_PATIENCE = 150
"""An iteration that has not gained in this many steps has stalled."""
_FLOOR = EPS / 8
"""A carried residual below this says nothing about the true one."""
_MARGIN = 0.9
"""The carried residual aims a little below tol, for the errors that it does not see."""
_LEAST_TOL = 1e-15
"""A smaller tol asks no more of the ratio, since X is then right to rounding."""
_RATIO_SLACK = 100, 1e5
"""The ratio may exceed tol by at least and at most these factors; see `first_goal`."""
_LEAKED = 1e-8
"""Rounding puts less than this of a residual into null modes, where no step removes it."""


@dataclass(frozen=True)
class Goal:
    """What an iteration must reach before its X is checked."""

    residual: float
    ratio: float
    maxiter: int
    order: int
    distortion: float
    """How much larger the user's units may make a residual than balanced ones."""
    floor: float
    """A residual below this that a whole plan has not halved is as low as steps can bring it."""

    def lags_in_ratio(self, level: Level) -> bool:
        """Tell whether the residual is done, so that the ratio is what the steps are for."""
        return level.residual <= self.residual and not level.ratio <= self.ratio

    def distance(self, level: Level) -> float:
        """Return the logarithm of the reduction still to be made."""
        if self.lags_in_ratio(level):
            reduction = self.ratio / (level.ratio if level.ratio < math.inf else 1.0)
        else:
            reduction = self.residual / level.residual
        return math.log(min(reduction, _MARGIN))


def first_goal(equation: Equation, options: Options, distortion: float, vouched: bool) -> Goal:
    """Ask for tol in the residual, and about as much of every mode, excited or not.

    A probe measures the ratio in the Frobenius norm, which sums √(mn) modes. A plan that has
    `vouched` for its ratio gives the worst mode. The user's own shifts need only contract.
    """
    m, n, tol = equation.left.n, equation.right.n, float(options.tol)
    least, most = _RATIO_SLACK
    slack = least if vouched else min(max(3 * math.sqrt(m * n), least), most)
    ratio = slack * max(tol, _LEAST_TOL) if options.shifts is None else CONTRACTING
    # Eigenvalues as shifts end in max(m, n) steps, and estimates of them take a few times that.
    maxiter = options.maxiter or min(500 + 3 * max(m, n), 5000)
    residual = max(_MARGIN * tol, _FLOOR)
    floor = 0.0 if equation.null_modes is None else _LEAKED
    return Goal(residual, min(ratio, CONTRACTING), maxiter, max(m, n), distortion, floor)


class Move(Enum):
    STEP = auto()
    REPLAN = auto()
    STOP = auto()
    DIVERGED = auto()
    STALLED = auto()
    OUT_OF_STEPS = auto()


def next_move(progress: Progress, goal: Goal) -> Move:
    level, origin, plan = progress.level, progress.origin, progress.plan
    is_spent = progress.done == len(plan.groups)
    is_stuck = is_spent and origin.residual / 2 < level.residual < goal.floor
    if (level.residual <= goal.residual or is_stuck) and level.ratio <= goal.ratio:
        return Move.STOP
    in_ratio = goal.lags_in_ratio(level)
    now, then = (level.ratio, origin.ratio) if in_ratio else (level.residual, origin.residual)
    most_growth = _TRANSIENT if progress.steps < min(goal.order, _TRANSIENT_STEPS) else _DIVERGED
    if not in_ratio:
        most_growth *= goal.distortion
    is_unmeasured = in_ratio and now == then == math.inf
    if not (now < most_growth or is_unmeasured):
        return Move.DIVERGED
    # A plan that takes its shifts in turn shows no gain until its end.
    if progress.steps_without_gain > _PATIENCE and progress.steps_without_gain > plan.steps:
        return Move.STALLED
    if is_spent:
        return Move.REPLAN
    if 0 < then < math.inf and plan.is_behind(progress.done, math.log(now / then)):
        return Move.REPLAN
    if progress.steps + len(plan.groups[progress.done].alpha) > goal.maxiter:
        return Move.OUT_OF_STEPS
    return Move.STEP
