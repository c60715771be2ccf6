"""Choose how many distinct shifts to use, and how often each, for the least cost."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._engine import ClosedForm, Region, boundary_samples, closed_form, quick_shifts
from .._engine.greedy import greedy_groups
from .._spectra.survey import Modes
from .._types import Array
from .plan import Group, Plan, group_shifts, leja_order, log_ratios, make_group

_LONGEST_CYCLE = 160
"""A region that needs more steps than this says too little about the spectrum inside it."""
_NEWTON_COST = 2e7


@dataclass(frozen=True)
class Setting:
    """What shapes a plan besides the spectra."""

    factor_cost: float
    """Nominal nanoseconds to factor one zero and one pole."""
    step_cost: float
    lanes: int
    """How many shifts a cluster factors at once."""
    alive: float
    """How many shifts may have their factorizations alive together."""
    real: bool
    mirror: bool
    """Whether each pole must mirror its zero."""
    monitor: bool
    """Whether the residual should fall steadily, so that it can be watched and thinned out."""

    def cost(self, degree: int, repeats: int) -> float:
        rounds = math.ceil(degree / self.lanes)
        return rounds * self.factor_cost + degree * repeats * self.step_cost


def _repeats(log_sigma: float, log_target: float) -> int:
    return max(1, math.ceil(log_target / min(log_sigma, -1e-9)))


def _cheapest_degree(
    log_sigma: Callable[[int], float], full: int, log_target: float, setting: Setting
) -> int:
    """Return the degree that, repeated until it reaches the target, costs least."""
    best, least = full, 0.85 * setting.cost(full, 1)  # a small saving is not worth more steps
    for degree in range(1, full // 2 + 2):
        repeats = _repeats(log_sigma(degree), log_target)
        cost = setting.cost(degree, repeats)
        if cost < least and degree * repeats <= 3 * full:
            best, least = degree, cost
    return best


def _schedule(
    groups: list[Group], samples: tuple[Array, Array], log_target: float, setting: Setting
) -> Plan:
    """Repeat the groups until they reach the target, and add a reserve that costs no factoring."""
    logs = log_ratios(groups, samples)
    repeats = _repeats(logs[-1], log_target)
    if repeats == 1:
        return Plan(groups, logs, pace=0.5)
    if setting.monitor and len(groups) <= setting.alive:
        groups = groups * (2 * repeats)
    else:
        # Each shift in turn: a factorization is freed as soon as its steps are done.
        groups = [group for group in groups for _ in range(repeats)] + [groups[-1]] * (repeats // 2)
    return Plan(groups, log_ratios(groups, samples), pace=0.5)


def exact_plan(form: ClosedForm, log_target: float, setting: Setting) -> Plan:
    full = max(form.degree(math.exp(log_target)), 1)
    degree = full
    if setting.factor_cost > 0.2 * setting.step_cost:
        degree = _cheapest_degree(form.log_sigma, full, log_target, setting)
    alpha, beta = form.shifts(degree)
    beta = -alpha.conj() if setting.mirror else beta
    groups = group_shifts(*leja_order(alpha, beta, paired=True), setting.real)
    return _schedule(groups, form.boundary(degree), log_target, setting)


def _greedy(
    samples: tuple[Array, Array],
    weights: tuple[Array, Array] | None,
    setting: Setting,
    repeats: int = 1,
) -> Iterable[tuple[Group, float]]:
    options = {"conjugate": setting.real, "mirror": setting.mirror}
    for zeros, poles, log in greedy_groups(
        *samples, log_weights=weights, repeats=repeats, **options
    ):
        yield make_group(zeros, poles), log


def _until(choices: Iterable[tuple[Group, float]], log_target: float, most: int) -> list[Group]:
    groups = []
    for group, log in islice(choices, most):
        groups.append(group)
        if log <= log_target:
            break
    return groups


def region_plan(E: Region, F: Region, log_target: float, setting: Setting, polish: bool) -> Plan:
    """Plan from two regions. Newton refines the greedy shifts if that pays, or with `polish`."""
    form = closed_form(E, F)
    if form is not None and form.degree(math.exp(log_target)) <= 2000:
        return exact_plan(form, log_target, setting)
    samples = boundary_samples(E, F, 12)
    groups = _until(_greedy(samples, None, setting), log_target, _LONGEST_CYCLE)
    greedy = Plan(groups, log_ratios(groups, samples), pace=0.5)
    full = greedy.steps_to(log_target)
    if full is None:
        return Plan(groups[:4], greedy.log_ratios[:4])
    newton = _NEWTON_COST * (1 + sum(map(len, samples)) / 1000)
    if not polish and setting.cost(full, 1) < 3 * newton:
        return greedy

    # σ_k is about 4 exp(−k·rate) once it is small, and the greedy run gives the rate.
    rate = (math.log(20) - log_target) / full
    degree = _cheapest_degree(
        lambda k: -((k * rate) ** 2) / (k * rate + math.log(4)), full, log_target, setting
    )
    plans = [greedy]
    for k in (degree, degree + 1) if degree < 8 else (degree,) if degree <= 64 else ():
        shifts = quick_shifts(*samples, k, conjugate=setting.real, mirror=setting.mirror)
        groups = group_shifts(*leja_order(*shifts, paired=setting.mirror), setting.real)
        if log_ratios(groups, samples)[-1] < log_target / 100:
            plans.append(_schedule(groups, samples, log_target, setting))
    return min(plans, key=lambda plan: _plan_cost(plan, log_target, setting))


def _plan_cost(plan: Plan, log_target: float, setting: Setting) -> float:
    steps = plan.steps_to(log_target) or math.inf
    shifts = sum(len(group.alpha) for group in set(plan.groups))
    return setting.cost(int(min(shifts, steps)), 0) + steps * setting.step_cost


def modal_plan(modes: Modes, log_target: float, setting: Setting) -> Plan:
    """Aim greedily at the modes that hold the residual.

    With all eigenvalues at hand the plan runs to the target. Ritz values describe only the
    largest part of the residual, so then it stops after a few digits.
    """
    repeats, most = 1, sum(map(len, modes.points))
    if modes.complete:
        log_target -= math.log(10)
    else:
        repeats = int(np.clip(math.sqrt(setting.factor_cost / setting.step_cost) / 1.5, 1, 4))
        log_target, most = max(log_target - math.log(2), math.log(1e-4)), 12
    groups = _until(_greedy(modes.points, modes.log_shares, setting, repeats), log_target, most)
    groups = [group for group in groups for _ in range(repeats)]
    return Plan(groups, log_ratios(groups, modes.points, modes.log_shares))
