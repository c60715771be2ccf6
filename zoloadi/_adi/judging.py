"""Decide from the state of an iteration what it does next, and whether its X may be returned."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from .._equation import Equation
from .._foundations.norms import EPS
from .accuracy import CONTRACTING, Check, allowed_error
from .options import Options
from .stepping import Level, Progress

DIVERGED = 1e13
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
_SPENT = 0.05
"""A carried residual below this share of tol has no more to give."""
_MOST_GAIN = 1e12
"""One restart cannot win more than this, for its own rounding errors."""


@dataclass(frozen=True)
class Goal:
    """What an iteration must reach before its X is checked."""

    tol: float
    residual: float
    ratio: float
    maxiter: int
    order: int
    distortion: float
    """How much larger the user's units may make a residual than balanced ones."""
    restarted_at: float = math.inf
    """The true residual at the last restart."""
    is_final: bool = False
    """Whether further steps are known not to lower the ratio."""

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
    return Goal(tol, residual, min(ratio, CONTRACTING), maxiter, max(m, n), distortion)


class Move(Enum):
    STEP = auto()
    REPLAN = auto()
    CHECK = auto()
    DIVERGED = auto()
    STALLED = auto()
    OUT_OF_STEPS = auto()


def next_move(progress: Progress, goal: Goal) -> Move:
    level, origin, plan = progress.level, progress.origin, progress.plan
    if level.residual <= goal.residual and level.ratio <= goal.ratio:
        return Move.CHECK
    in_ratio = goal.lags_in_ratio(level)
    now, then = (level.ratio, origin.ratio) if in_ratio else (level.residual, origin.residual)
    is_early = progress.steps < min(goal.order, _TRANSIENT_STEPS)
    is_unmeasured = in_ratio and now == then == math.inf
    limit = (_TRANSIENT if is_early else DIVERGED) * (1 if in_ratio else goal.distortion)
    if not (now < limit or is_unmeasured):
        return Move.DIVERGED
    # A plan that takes its shifts in turn shows no gain until its end.
    if progress.steps_without_gain > _PATIENCE and progress.steps_without_gain > plan.steps:
        return Move.STALLED
    if progress.done == len(plan.groups):
        return Move.REPLAN
    if 0 < then < math.inf and plan.is_behind(progress.done, math.log(now / then)):
        return Move.REPLAN
    if progress.steps + len(plan.groups[progress.done].alpha) > goal.maxiter:
        return Move.OUT_OF_STEPS
    return Move.STEP


class Verdict(Enum):
    ACCEPT = auto()
    AT_ROUNDING_LEVEL = auto()
    """Accept X, though it misses tol: no X in floating point does much better."""
    GO_ON = auto()
    RESTART = auto()
    """Go on from the true residual, in place of the carried one."""
    OUT_OF_REACH = auto()


def assess(check: Check, goal: Goal) -> tuple[Verdict, Goal]:
    """Judge an X that has reached its goal. Returns the goal to go on with, too."""
    tol, true, carried = goal.tol, check.residual, check.level.residual
    restart_was_futile = true > goal.restarted_at / 2
    allowed = allowed_error(tol)
    has_modes_left = check.truncation_error > allowed and not goal.is_final
    more_steps = Verdict.GO_ON, replace(goal, ratio=check.ratio_for(allowed / 2))
    if true <= tol:
        if has_modes_left:
            return more_steps
        if check.neglected_error > allowed and not restart_was_futile:
            return _restart(goal, true, true * allowed / check.neglected_error / 2)
        return Verdict.ACCEPT, goal
    if check.drift < _MARGIN * tol and carried > _SPENT * tol:
        room = math.sqrt(tol**2 - check.drift**2)
        return Verdict.GO_ON, replace(goal, residual=min(room, carried) / 2)
    if check.is_at_rounding_level(tol) or (restart_was_futile and check.is_backward_stable):
        return more_steps if has_modes_left else (Verdict.AT_ROUNDING_LEVEL, goal)
    if restart_was_futile or not math.isfinite(true):
        return Verdict.OUT_OF_REACH, goal
    return _restart(goal, true, min(tol / 2, true / 10))


def _restart(goal: Goal, true: float, wanted: float) -> tuple[Verdict, Goal]:
    residual = max(wanted, true / _MOST_GAIN, _FLOOR)
    return Verdict.RESTART, replace(goal, residual=residual, restarted_at=true)
