"""Choose how many distinct shifts to use, and how often each, for the least cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._costs.adi import COMPLEX_FACTOR, NOTICEABLE, StepCosts, newton_pays
from ..._costs.dense import ONE_PASS_STEP
from ..._foundations.types import Array
from ..._regions import Disk, Interval, Region, is_symmetric
from ..._regions.plane import nearest_distance
from ..._spectra.modes import Modes
from ..._zolotarev import ClosedForm, boundary_samples, closed_form, quick_shifts, zolotarev
from ..._zolotarev.greedy import greedy_groups
from .arrange import evened, group_shifts, leja_order, unmixed
from .plan import GREEDY, NO_PLAN, OPTIMAL, Group, Plan, log_ratios, make_group, shifts_of

Samples = tuple[Array, Array]

_LONGEST_CYCLE = 100
"""A region that needs more steps than this says too little about the spectrum inside it."""
_LONGEST_CLOSED_FORM = 2000
"""Regions that need more steps than this all but touch, and the residual guides better."""
_SAMPLED_DEGREE = 12
"""Boundaries are sampled as for this degree, which resolves them well enough for greedy shifts."""
_WORTH_REPEATING, _MOST_REPEATED = 0.85, 3
"""Repeats must bring the cost below this share, and at most multiply the steps so many times."""
_FLAT = 0.1
"""A real shift serves a point that is this near the axis, beside its distance to the other set."""
_DISKS_APART = 1.1
"""Disks around the sets help only if their centres are this many sums of radii apart."""
_GIVEN_CYCLES, _NEWTON_CYCLES = 10, 100
"""Shifts for the user's regions, and those from Newton's method, may take so many cycles."""
_PARITY_MATTERS, _LARGEST_NEWTON_DEGREE = 8, 64
"""Below the one, conjugate pairs make odd and even degrees differ. Above the other it is slow."""
_RITZ_SHIFTS, _RITZ_GAIN = 16, math.log(1e-4)
"""Ritz values describe only the largest part of a residual: so many shifts, or this reduction."""
_FORM_MARGIN, _GREEDY_MARGIN = math.log(4), 0.5
"""Plans aim lower where a closed form's sets only resemble the spectra, or samples have gaps."""
_EIGENVECTOR_MARGIN, _RITZ_MARGIN = math.log(10), math.log(2)
"""They also do so because modes overlap, and their shares add up to more than the largest."""
_LEAST_RATE = 1e-9
"""Stands in for the rate of shifts that gain nothing."""


@dataclass(frozen=True)
class Rules:
    """What shapes a plan besides the spectra."""

    costs: StepCosts
    alive: float
    """How many shifts may have their factorizations alive together."""
    most_steps: int
    real: bool
    mirror: bool
    """Whether each pole must mirror its zero."""
    in_cycles: float
    """Up to this many shifts take turns. More are repeated one by one, which frees each early."""
    dense: bool
    """Whether X is dense, so that a conjugate pair should face another pair."""
    most_shifts: float = math.inf
    """A cap on the distinct shifts, where all factorizations are to be kept."""
    rising: bool = False
    """Whether real shifts go in the order of their size, as the fastest banded step needs them."""
    lone_shift_cost: float = 1.0
    """What a step costs in a plan with a single zero and pole, beside one in any other plan."""
    gap: float = math.inf
    """The distance between graded spectra, for a plan that sees only a few of their points."""

    def arrange(self, alpha: Array, beta: Array, paired: bool = False) -> list[Group]:
        """Group and order shifts. If they are `paired`, each zero keeps its pole."""
        if self.mirror:
            beta, paired = -alpha.conj(), True
        groups = group_shifts(alpha, beta, self.real, by_distance=not paired)
        return self.by_size(groups) or leja_order(groups)

    def by_size(self, groups: list[Group]) -> list[Group] | None:
        """Return the groups in rising order, if that is wanted."""
        if self.rising and all(group.is_real_step for group in groups):
            return sorted(groups, key=lambda group: group.span)
        return None

    def fitted(self, groups: list[Group]) -> list[Group]:
        """Return the groups as the iteration takes them fastest."""
        return [*map(unmixed, groups)] if self.dense and self.real else groups


def _repeats(log_sigma: float, log_target: float) -> int:
    return max(1, math.ceil(log_target / min(log_sigma, -_LEAST_RATE)))


def _cheapest_degree(
    log_sigma: Callable[[int], float], full: int, log_target: float, rules: Rules
) -> int:
    """Return the degree that, repeated until it reaches the target, costs least."""
    best, fits = full, full <= rules.most_shifts
    least = _WORTH_REPEATING * rules.costs.of(full, 1) if fits else math.inf
    for degree in range(1, int(min(full // 2 + 1, rules.most_shifts)) + 1):
        repeats = _repeats(log_sigma(degree), log_target)
        cost = rules.costs.of(degree, repeats * (rules.lone_shift_cost if degree == 1 else 1))
        if cost < least and degree * repeats <= min(_MOST_REPEATED * full, rules.most_steps):
            best, least = degree, cost
    return best


def _schedule(
    groups: list[Group], kind: str, samples: Samples, log_target: float, rules: Rules
) -> Plan:
    """Repeat the groups until they reach the target, and add a reserve that costs no factoring."""
    logs = log_ratios(groups, samples)
    repeats = min(_repeats(logs[-1], log_target), rules.most_steps // len(groups) + 1)
    if repeats == 1:
        return Plan(groups, logs, must_keep_pace=True, kind=kind)
    if len(groups) <= rules.in_cycles:
        groups = groups * (2 * repeats)
    else:
        groups = [group for group in groups for _ in range(repeats)] + [groups[-1]] * (repeats // 2)
    return Plan(groups, log_ratios(groups, samples), must_keep_pace=True, kind=f"{kind}, repeated")


def _exact_plan(form: ClosedForm, samples: Samples | None, log_target: float, rules: Rules) -> Plan:
    goal = log_target if samples is None else log_target - _FORM_MARGIN
    degree = full = max(form.degree(math.exp(goal)), 1)
    if rules.costs.repeats_may_pay or rules.lone_shift_cost < 1 or full > rules.most_shifts:
        degree = _cheapest_degree(form.log_sigma, full, goal, rules)
    groups = rules.arrange(*form.shifts(degree), paired=True)
    kind = OPTIMAL if samples is None else f"{OPTIMAL} for simpler sets"
    return _schedule(groups, kind, samples or form.boundary(degree), log_target, rules)


def _greedy(
    samples: Samples,
    log_target: float,
    most: int,
    rules: Rules,
    choices: Samples | None = None,
    weights: Samples | None = None,
    repeats: int = 1,
) -> list[Group]:
    """Choose greedily until the target is met or there are `most` shifts."""
    groups = []
    for zeros, poles, log in greedy_groups(
        *samples,
        choices=choices,
        log_weights=weights,
        conjugate=rules.real,
        mirror=rules.mirror,
        repeats=repeats,
    ):
        groups.append(make_group(zeros, poles))
        most -= len(zeros)
        if log <= log_target or most <= 0:
            break
    if rules.mirror:
        return rules.by_size(groups) or groups
    return rules.fitted(evened(rules.arrange(*shifts_of(groups)), samples, rules.gap))


def _flattened(z: Array, other: Array) -> Array:
    """Move the points near the real axis onto it: a real shift does as well there, for less."""
    return np.where(abs(z.imag) <= _FLAT * nearest_distance(z, other), z.real, z)


def _enclosing_disk(z: Array, real: bool) -> Disk:
    corners = complex(z.real.min(), z.imag.min()), complex(z.real.max(), z.imag.max())
    center = sum(corners).real / 2 if real else sum(corners) / 2
    return Disk(center, abs(z - center).max())


def _simpler_forms(samples: Samples, choices: Samples, real: bool) -> list[ClosedForm]:
    """Return the closed forms for intervals and for disks around the samples, where they exist."""
    forms = []
    if real and not (choices[0].imag.any() or choices[1].imag.any()):
        A, B = (Interval(x.real.min(), x.real.max()) for x in choices)
        forms += [closed_form(A, B)] if A.b < B.a or B.b < A.a else []
    one, other = (_enclosing_disk(z, real) for z in samples)
    if abs(one.center - other.center) > _DISKS_APART * (one.radius + other.radius) > 0:
        forms.append(closed_form(one, other))
    return [form for form in forms if form]


def _degrees_worth_trying(greedy_steps: int, log_target: float, rules: Rules) -> tuple[int, ...]:
    # σ_k is about 4 exp(−k·rate) once it is small. Greedy shifts lose another factor of 5.
    rate = (math.log(20) - log_target) / greedy_steps

    def log_sigma(k: int) -> float:
        return -((k * rate) ** 2) / (k * rate + math.log(4))

    degree = _cheapest_degree(log_sigma, greedy_steps, log_target, rules)
    if degree < _PARITY_MATTERS:
        return degree, degree + 1
    return (degree,) if degree <= _LARGEST_NEWTON_DEGREE else ()


def region_plan(E: Region, F: Region, log_target: float, rules: Rules, polish: bool) -> Plan:
    """Plan from two regions. Newton refines the greedy shifts if that pays, or with `polish`."""
    form = closed_form(E, F)
    if form is not None and form.degree(math.exp(log_target)) <= _LONGEST_CLOSED_FORM:
        return _exact_plan(form, None, log_target, rules)
    samples = choices = boundary_samples(E, F, _SAMPLED_DEGREE)
    if rules.real:
        choices = _flattened(*samples), _flattened(*samples[::-1])
    forms = _simpler_forms(samples, choices, rules.real)
    plans = [_exact_plan(form, samples, log_target, rules) for form in forms]
    groups = _greedy(samples, log_target - _GREEDY_MARGIN, _LONGEST_CYCLE, rules, choices)
    # Aiming at the residual instead takes fewer steps, but a factorization for every few.
    cycles = _GIVEN_CYCLES if polish else 1 + rules.costs.factoring_dominates
    if log_ratios(groups, samples)[-1] > log_target / cycles:
        return plans[0] if plans else NO_PLAN
    plans.append(_schedule(groups, GREEDY, samples, log_target, rules))
    greedy_steps = plans[-1].steps_to(log_target) or _LONGEST_CYCLE
    cost = partial(plan_cost, log_target=log_target, rules=rules)
    if polish or newton_pays(min(map(cost, plans)), sum(map(len, samples))):
        for degree in _degrees_worth_trying(greedy_steps, log_target, rules):
            shifts = quick_shifts(*choices, degree, conjugate=rules.real, mirror=rules.mirror)
            groups = rules.fitted(rules.arrange(*shifts))
            if log_ratios(groups, samples)[-1] < log_target / _NEWTON_CYCLES:
                plans.append(_schedule(groups, f"nearly {OPTIMAL}", samples, log_target, rules))
    if rules.rising:
        plans += _real_run(samples, log_target, rules)
    best = min(plans, key=cost)
    if polish and greedy_steps <= _LARGEST_NEWTON_DEGREE:
        return _optimal_unless_slower(E, F, best, log_target, rules)
    return best


def _optimal_unless_slower(
    E: Region, F: Region, other: Plan, log_target: float, rules: Rules
) -> Plan:
    """Take the Zolotarev function of the user's regions, unless the `other` saves time."""
    is_real = rules.real and is_symmetric(E) and is_symmetric(F)
    if rules.real and not is_real:  # its shifts would make the iteration complex
        return other
    r = zolotarev(E, F, tol=math.exp(log_target), symmetric=is_real)
    if not 0 < r.degree <= rules.most_shifts or r.samples is None:
        return other
    groups = rules.fitted(rules.arrange(r.zeros, r.poles))
    plan = Plan(groups, log_ratios(groups, r.samples), must_keep_pace=True, kind=OPTIMAL)
    saving = sum(plan_times(plan, plan.steps, rules)) - plan_cost(other, log_target, rules)
    return other if saving > NOTICEABLE else plan


def _real_run(samples: Samples, log_target: float, rules: Rules) -> list[Plan]:
    """Return a plan of real shifts, if one run of them reaches the target on complex sets.

    Across the imaginary axis, the best real shift for a point has its modulus.
    """
    E, F = samples
    if not (E.real.max() < 0 < F.real.min() or F.real.max() < 0 < E.real.min()):
        return []
    choices = np.copysign(abs(E), E.real) + 0j, np.copysign(abs(F), F.real) + 0j
    groups = _greedy(samples, log_target, _LONGEST_CYCLE, rules, choices)
    logs = log_ratios(groups, samples)
    return [Plan(groups, logs, must_keep_pace=True, kind=GREEDY)] if logs[-1] <= log_target else []


def plan_cost(plan: Plan, log_target: float, rules: Rules) -> float:
    """Return the nominal time in which a plan reaches the target, or inf if it does not."""
    steps = plan.steps_to(log_target)
    return math.inf if steps is None else sum(plan_times(plan, steps, rules))


def plan_times(plan: Plan, steps: int, rules: Rules) -> tuple[float, float]:
    """Return the times of a plan's factorizations, and of so many of its steps."""
    shifts = sum(COMPLEX_FACTOR if len(group.alpha) == 2 else 1 for group in set(plan.groups))
    # On a dense X a pair costs three real steps, where it stands for two.
    pairs_per_step = 1 - len(plan.groups) / plan.steps if rules.dense else 0
    step = rules.costs.step * (rules.lone_shift_cost if shifts == 1 else 1 + pairs_per_step)
    if rules.rising and len(set(plan.groups)) > 1 and rules.by_size(plan.groups) == plan.groups:
        step *= ONE_PASS_STEP
    return rules.costs.of(shifts, 0), steps * step


def modal_plan(modes: Modes, log_target: float, rules: Rules) -> Plan:
    """Aim greedily at the modes that hold the residual."""
    if modes.complete:
        repeats, most = 1, sum(map(len, modes.points))
        log_target -= _EIGENVECTOR_MARGIN
    else:
        repeats, most = rules.costs.modal_repeats, _RITZ_SHIFTS
        log_target = max(log_target - _RITZ_MARGIN, _RITZ_GAIN)
    groups = _greedy(modes.points, log_target, most, rules, None, modes.log_shares, repeats)
    groups = [group for group in groups for _ in range(repeats)]
    return Plan(
        groups, log_ratios(groups, modes.points, modes.log_shares), kind=f"{GREEDY}, at the modes"
    )
