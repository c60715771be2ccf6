"""A plan: shifts in the order of their use, with the ratio they are expected to reach."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._foundations.norms import row_blocks
from ..._foundations.types import Array
from ..._zolotarev.greedy import log_ratio

OPTIMAL, GREEDY = "optimal", "greedy"
"""The kinds of shift: a Zolotarev function, or each at the point where those before do worst."""

_PACE, _HEAD_START = 0.5, math.log(30)
"""An iteration must gain half the expected digits. Nonnormality may cost a factor besides."""
_BLOCK = 2**14
"""So many logarithms at a time stay in cache."""


class Group(NamedTuple):
    """The zeros and poles of one step, or of two steps that together keep real data real.

    In a pair, the zeros are both real or conjugate, and so are the poles.
    """

    alpha: tuple[complex, ...]
    beta: tuple[complex, ...]

    @property
    def gamma(self) -> tuple[complex, ...]:
        """The poles of the right pencil (C, N)."""
        return tuple([-a.conjugate() for a in self.alpha])

    @property
    def is_unpaired_complex(self) -> bool:
        """Whether it makes even real data complex."""
        return len(self.alpha) == 1 and not self.is_real_step

    @property
    def is_real_step(self) -> bool:
        return len(self.alpha) == 1 and not (self.alpha[0].imag or self.beta[0].imag)

    @property
    def span(self) -> float:
        """The distance from the first zero to the first pole."""
        return abs(self.alpha[0] - self.beta[0])

    def conjugate(self) -> "Group":
        return Group(*(tuple(z.conjugate() for z in part) for part in self))


def to_factor(poles: tuple[complex, ...]) -> tuple[complex, ...]:
    """Return the poles that need a factorization: of a conjugate pair, only the first."""
    return poles[:1] if poles[0].imag else poles


def make_group(alpha: Sequence[complex], beta: Sequence[complex]) -> Group:
    """Put the members of each pair in their order.

    The upper of two conjugates goes first, so that equal pairs share a factorization. Of two
    real shifts, the farther from the other side does, or the pair's core would cancel.
    """

    def ordered(own: Sequence[complex], other: complex) -> tuple[complex, ...]:
        return tuple(sorted(map(complex, own), key=lambda z: (-z.imag, -abs(z - other))))

    return Group(ordered(alpha, beta[0]), ordered(beta, alpha[0]))


def shifts_of(groups: Sequence[Group]) -> tuple[Array, Array]:
    """Return all the zeros and all the poles."""
    zeros, poles = [a for g in groups for a in g.alpha], [b for g in groups for b in g.beta]
    return np.array(zeros), np.array(poles)


def log_ratios(
    groups: Sequence[Group],
    samples: tuple[Array, Array],
    weights: tuple[Array, Array] | None = None,
) -> Array:
    """Return log(max_E |r| / min_F |r|) on the samples, for the product r after each group."""
    z, split = np.append(*samples), len(samples[0])
    z = z if z.imag.any() else z.real
    level = np.zeros(len(z)) if weights is None else np.append(weights[0], -weights[1])
    logs = np.empty(len(groups))
    for rows in row_blocks(len(groups), 1 + _BLOCK // len(z)):
        alpha, beta = shifts_of(groups[rows])
        ends = np.cumsum([len(group.alpha) for group in groups[rows]]) - 1
        levels = level + np.cumsum(log_ratio(z, alpha[:, None], beta[:, None]), axis=0)[ends]
        logs[rows] = levels[:, :split].max(axis=1) - levels[:, split:].min(axis=1)
        level = levels[-1]
    return logs


@dataclass(frozen=True)
class Plan:
    groups: list[Group]
    log_ratios: Array
    """After each group: the logarithm of the expected reduction. NaN where nothing is known."""
    must_keep_pace: bool = False
    """Whether the plan is given up once the iteration falls far behind it."""
    vouches: bool = False
    """Whether the reductions hold for every mode of the equation, and not only for those seen."""
    kind: str = ""
    """Where the shifts come from, in the words of `Report.shifts`."""

    @cached_property
    def steps(self) -> int:
        return sum(len(group.alpha) for group in self.groups)

    def steps_to(self, log_target: float) -> int | None:
        """Count the steps after which the reduction is expected to reach the target."""
        reached = np.flatnonzero(self.log_ratios <= log_target)
        return sum(len(g.alpha) for g in self.groups[: reached[0] + 1]) if len(reached) else None

    def until(self, count: int) -> "Plan":
        """Return the plan cut off after so many groups."""
        return replace(self, groups=self.groups[:count], log_ratios=self.log_ratios[:count])

    def is_behind(self, done: int, log_reduction: float) -> bool:
        """Tell whether the reduction after `done` groups is too small to go on with this plan."""
        if not (self.must_keep_pace and done):
            return False
        return bool(log_reduction > _PACE * self.log_ratios[done - 1] + _HEAD_START)


NO_PLAN = Plan([], np.empty(0))
