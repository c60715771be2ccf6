"""Take the steps of a plan, and say how far they have come."""

import math
from typing import NamedTuple

from .._backends.store import FactorStore, Key
from .._equation import Equation
from .._spectra.modes import Factors, ResidualBasis
from .history import History
from .iteration import Iteration
from .planning.plan import Group, Plan, to_factor
from .probe import Probe
from .view import View

_LARGEST_LOG = 700
"""The logarithm of a ratio is cut off here, so that the ratio does not overflow."""
_GAIN = 0.99
"""A residual or a ratio has gained if it is below this share of its best value so far."""


class Level(NamedTuple):
    """The two measures that the steps must bring down."""

    residual: float
    """The relative residual that the recurrence carries."""
    ratio: float
    """‖r(A)‖·‖r(B)⁻¹‖ for all steps so far: what is left of any error. It is inf if unknown."""


class Progress(NamedTuple):
    """Where an iteration stands."""

    level: Level
    steps: int
    steps_without_gain: int
    plan: Plan
    done: int
    """The groups of the plan that have been taken."""
    origin: Level
    """The level at which the plan began."""


class Stepper:
    """Advances an iteration, and with it a probe where a plan cannot vouch for its own ratio."""

    def __init__(
        self,
        equation: Equation,
        iteration: Iteration,
        view: View,
        store: FactorStore,
        history: History,
    ) -> None:
        self.equation, self.iteration, self.history = equation, iteration, history
        self.view, self._store = view, store
        self.factors: Factors = [], []
        """Those of the last step."""
        self.taken: list[tuple[Group, float]] = []
        """Each group since X was 0, with the ratio after it."""
        self.peak = 1.0
        """The largest residual since X was 0."""
        self.forget_ratio()

    def forget_ratio(self) -> None:
        """Count the ratio anew, since what it rested on has proved false."""
        self.probe: Probe | None = None
        self._ratio, self._ratio_before_probe = math.inf, 1.0
        self.taken = [(group, math.inf) for group, _ in self.taken]
        self.expect_gain()

    def expect_gain(self) -> None:
        """Measure gains from the present level, and not from a better one in the past."""
        self._best, self._best_at = Level(math.inf, math.inf), self.history.steps

    def start_over(self) -> None:
        """Go back to X = 0."""
        self.iteration.reset()
        self.taken, self.peak = [], 1.0
        self.forget_ratio()

    @property
    def level(self) -> Level:
        return Level(self.iteration.residual, self._ratio)

    @property
    def progress(self) -> Progress:
        steps = self.history.steps
        idle = steps - self._best_at
        return Progress(self.level, steps, idle, self._plan, self._done, self._origin)

    def aim_at(self, ratio_goal: float) -> None:
        """Advance the probe for as long as the ratio is above this."""
        self._ratio_goal = ratio_goal

    def basis(self, of_probe: bool = False) -> ResidualBasis:
        """Return what is left of the residual, or of the probe."""
        if of_probe:
            return (self.probe or Probe(self.equation)).basis()
        return self.view.basis(self.iteration.basis())

    def follow(self, plan: Plan, capacity: float, tol: float, ratio_goal: float) -> None:
        """Begin a plan, with at most `capacity` factorizations alive."""
        self._plan, self._done, self._tol, self._ratio_goal = plan, 0, tol, ratio_goal
        if self.probe is None and not plan.vouches and not self._ratio <= ratio_goal:
            self.probe = Probe(self.equation)
            self._ratio_before_probe = min(self._ratio, 1.0)
            self._ratio = self._ratio_before_probe * self.probe.ratio
        self._origin, self.factors = self.level, ([], [])
        self._store.follow(schedule(self.equation, plan.groups), capacity)

    def step(self) -> None:
        """Take the next group of the plan."""
        group = self._plan.groups[self._done]
        self.factors = [], []  # the store may free them now
        self.factors = factors_at(self._store, self._done, group)
        probe = self.probe if not self._ratio <= self._ratio_goal else None
        has_one_column = (
            max(self.iteration.workload.widths) == 1 and self.iteration.workload.column_bytes
        )
        factors = probe.riding_on(self.factors) if probe and has_one_column else self.factors
        self.iteration.step(*self.view.step(group, factors))
        planned = math.exp(min(self._plan.log_ratios[self._done], _LARGEST_LOG))
        if probe is not None:
            probe.step(group, factors)
            self._ratio = self._ratio_before_probe * probe.ratio
        elif self.probe is None and self._plan.vouches:
            self._ratio = min(self._origin.ratio, 1.0) * planned
        self._done += 1
        self.peak = max(self.peak, self.iteration.residual)
        self.taken.append((group, self._ratio))
        predicted = self._origin.residual * planned
        self.history.kinds[self._plan.kind] = None
        self.history.record(group, self.iteration.residual, predicted)
        self._note_gain()

    def _note_gain(self) -> None:
        """The residual counts until it meets the tolerance, and the ratio after that."""
        level, best = self.level, self._best
        if level.residual < _GAIN * best.residual and best.residual > self._tol:
            self._best, self._best_at = Level(level.residual, math.inf), self.history.steps
        elif level.ratio < _GAIN * best.ratio and best.residual <= self._tol:
            self._best, self._best_at = Level(best.residual, level.ratio), self.history.steps


def schedule(equation: Equation, groups: list[Group]) -> list[list[Key]]:
    """List the factorizations that each group will ask the store for."""
    left, right = equation.left.backend, equation.right.backend
    keys = {
        g: [(left, z) for z in to_factor(g.beta)] + [(right, z) for z in to_factor(g.gamma)]
        for g in set(groups)
    }
    return [keys[group] for group in groups]


def factors_at(store: FactorStore, k: int, group: Group) -> Factors:
    """Return those for the k-th group of the schedule, on the left and on the right."""
    factors, split = store.at(k), len(to_factor(group.beta))
    return factors[:split], factors[split:]
