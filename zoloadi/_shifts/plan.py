"""A plan: shifts in the order of their use, with the ratio they are expected to reach."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._engine.greedy import log_ratio
from .._norms import TINY
from .._types import Array


class Group(NamedTuple):
    """The zeros and poles of one step, or of two steps that together keep real data real.

    In a pair, the zeros are both real or conjugate, and so are the poles.
    """

    alpha: tuple[complex, ...]
    beta: tuple[complex, ...]

    @property
    def gamma(self) -> tuple[complex, ...]:
        """The poles of the right pencil (C, N)."""
        return tuple(-a.conjugate() for a in self.alpha)

    def conjugate(self) -> "Group":
        return Group(*(tuple(z.conjugate() for z in part) for part in self))


def to_factor(poles: tuple[complex, ...]) -> tuple[complex, ...]:
    """Return the poles that need a factorization: of a conjugate pair, only the first."""
    return poles[:1] if poles[0].imag else poles


def make_group(alpha: Sequence[complex], beta: Sequence[complex]) -> Group:
    """Put the upper member of a conjugate pair first, so that equal pairs share a factorization."""
    return Group(
        *(tuple(sorted(map(complex, part), key=lambda z: -z.imag)) for part in (alpha, beta))
    )


def _conjugate_units(z: Array) -> list[tuple[complex, ...]] | None:
    """Split into real numbers and conjugate pairs, in order, or return None."""
    rest: list[complex] = [complex(w) for w in z]
    units: list[tuple[complex, ...]] = []
    while rest:
        w = rest.pop(0)
        if abs(w.imag) <= 1e-14 * abs(w):
            units.append((complex(w.real),))
            continue
        distances = [abs(v - w.conjugate()) for v in rest]
        if min(distances, default=np.inf) > 1e-12 * abs(w):
            return None
        rest.pop(int(np.argmin(distances)))
        units.append((w, w.conjugate()))
    return units


def group_shifts(alpha: Array, beta: Array, real: bool) -> list[Group]:
    """Group the shifts in conjugate pairs if the data is real and the shifts allow it."""
    zeros, poles = (_conjugate_units(alpha), _conjugate_units(beta)) if real else (None, None)
    if zeros is None or poles is None:
        return [make_group([a], [b]) for a, b in zip(alpha, beta, strict=True)]
    groups = []
    while zeros:
        # A pair meets a pair where one is left, and two real shifts otherwise.
        a = zeros.pop(0)
        b = poles.pop(next((k for k, unit in enumerate(poles) if len(unit) == len(a)), 0))
        if len(a) < len(b):
            a += zeros.pop(next(k for k, unit in enumerate(zeros) if len(unit) == 1))
        elif len(b) < len(a):
            b += poles.pop(0)
        groups.append(make_group(a, b))
    return groups


def leja_order(alpha: Array, beta: Array, paired: bool) -> tuple[Array, Array]:
    """Order the shifts so that each partial product is small too.

    The next zero is the one at which |r| is largest so far. The next pole is its partner if
    the shifts are `paired`, and otherwise the one at which |r| is least.
    """
    n = len(alpha)
    z = np.append(alpha, beta)
    level, order = np.zeros(2 * n), np.empty((2, n), int)
    distance = np.log(abs(z[:, None] - z) + TINY)
    i = j = n // 2
    for k in range(n):
        order[:, k] = i, j
        level += distance[i] - distance[n + j]
        level[i], level[n + j] = -np.inf, np.inf
        i = int(level[:n].argmax())
        j = i if paired else int(level[n:].argmin())
    return alpha[order[0]], beta[order[1]]


def log_ratios(
    groups: Sequence[Group],
    samples: tuple[Array, Array],
    weights: tuple[Array, Array] | None = None,
) -> Array:
    """Return log(max_E |r| / min_F |r|) on the samples, for the product r after each group."""
    z, split = np.append(*samples), len(samples[0])
    level = np.zeros(len(z)) if weights is None else np.append(weights[0], -weights[1])
    logs = np.empty(len(groups))
    for k, group in enumerate(groups):
        if k == 0 or group != groups[k - 1]:
            term = sum(log_ratio(z, a, b) for a, b in zip(*group, strict=True))
        level += term
        logs[k] = level[:split].max() - level[split:].min()
    return logs


@dataclass(frozen=True)
class Plan:
    groups: list[Group]
    log_ratios: Array
    """After each group: the logarithm of the expected reduction. NaN where nothing is known."""
    pace: float = 0.0
    """The least share of the expected digits that the residual must gain; 0 for no demand."""

    def steps_to(self, log_target: float) -> int | None:
        """Count the steps after which the reduction is expected to reach the target."""
        reached = np.flatnonzero(self.log_ratios <= log_target)
        return sum(len(g.alpha) for g in self.groups[: reached[0] + 1]) if len(reached) else None

    def is_behind(self, done: int, log_reduction: float) -> bool:
        """Tell whether the reduction after `done` groups is too small to go on with this plan."""
        if not (self.pace and done):
            return False
        return bool(log_reduction > self.pace * self.log_ratios[done - 1] + np.log(30))
