"""Make the first plan of a solve, and each later one from what is left."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._core.options import Options
from ..._costs.adi import WORTH_A_REGION_PLAN, order_worth_all_eigenvalues, outlasts_all_eigenvalues
from ..._equation import Equation, mirrored
from ..._foundations.errors import InputError
from ..._foundations.inputs import bad_keyword
from ..._foundations.norms import common_sign
from ..._foundations.types import Array
from ..._foundations.wording import Keyword
from ..._regions import Interval, Region, is_symmetric
from ..._regions.queries import gap_between
from ..._spectra import Spectra, enclose
from ..._spectra.eigen import is_normal
from ..._spectra.modes import Factors, Modes, ResidualBasis, find_modes
from ..._zolotarev import (
    MAX_DEGREE,
    ZolotarevFunction,
    boundary_samples,
    closed_form,
    quick_shifts,
    zolotarev,
)
from .arrange import group_shifts
from .design import Rules, modal_plan, region_plan
from .given import given_shifts, given_spectra
from .plan import NO_PLAN, OPTIMAL, Group, Plan, log_ratios

_NEARLY_DONE = math.log(1e-2)
"""With less than this to gain, a few shifts at the modes that are left cost less than a search."""
_HEAVY = math.log(1e-3)
"""A mode with a smaller share of the residual than this may be an artefact of the projection."""
_CYCLED_STEPS = 200
"""Cycles of the user's shifts that fill so many steps go in one plan, and share factorizations."""


@dataclass(frozen=True)
class Planner:
    """All that plans are made from. Learning more gives a new planner."""

    equation: Equation
    tol: float
    steps: int | None
    given_regions: tuple[Region, Region] | None
    shifts: tuple[Array, Array] | None
    function: ZolotarevFunction | None
    """That which the shifts came as. Otherwise they are taken in the order given."""
    spectra: Spectra | None = None
    """The spectra as they were found here, which overrule those given."""
    was_corrected: bool = False

    @classmethod
    def of(cls, equation: Equation, options: Options) -> "Planner":
        regions = None if options.spectra is None else given_spectra(equation, options.spectra)
        shifts = None if options.shifts is None else given_shifts(equation, options.shifts)
        function = options.shifts if isinstance(options.shifts, ZolotarevFunction) else None
        return cls(equation.regular, options.tol, options.steps, regions, shifts, function)

    @property
    def regions(self) -> tuple[Region, Region] | None:
        return self.spectra.regions if self.spectra else self.given_regions

    @property
    def trusts_given_spectra(self) -> bool:
        """Whether the shifts are made for regions that the user gave."""
        return self.given_regions is not None and self.spectra is None and self.shifts is None

    @property
    def vouches(self) -> bool:
        """Whether the ratio of the shifts on the regions may stand for that on the matrices.

        The user's regions may miss a slow mode that is small in the residual and large in X.
        """
        return self.spectra is not None and self.spectra.certain

    @property
    def is_guaranteed(self) -> bool:
        """Whether that ratio bounds the residual."""
        if self.regions is None or self.was_corrected:
            return False
        is_sure = self.spectra is None or self.spectra.complete
        return is_sure and all(map(is_normal, self.equation.pencils))

    def own_spectra(self) -> Spectra:
        return self.spectra or enclose(self.equation)

    def with_spectra(self) -> "Planner":
        """Find the spectra, unless the user has given them or the shifts."""
        if self.regions is not None or self.shifts is not None:
            return self
        return replace(self, spectra=enclose(self.equation))

    def first(self, basis: Callable[[], ResidualBasis], log_target: float, rules: Rules) -> Plan:
        """Return the plan to start with. It is empty if the regions give no useful one."""
        if self.steps is not None:
            return self.of_length(self.steps, rules)
        if self.shifts is not None:
            first, cycle = self._cycles(rules)
            repeats = _CYCLED_STEPS // len(cycle) if len(cycle) <= rules.alive else 0
            return self._fixed(first + cycle * repeats)
        if not (self.spectra and self.spectra.expandable):
            return self.from_regions(log_target, rules)
        # Weighted by their shares, eigenvalues as shifts never take more steps than there are.
        plan = modal_plan(find_modes(self.spectra, basis()), log_target, _for(self.spectra, rules))
        if rules.costs.of(plan.steps, 1) > WORTH_A_REGION_PLAN:
            other = self.from_regions(log_target, rules)
            if (other.steps_to(log_target) or math.inf) < plan.steps:
                return other
        return plan

    def from_regions(self, log_target: float, rules: Rules) -> Plan:
        regions = self.spectra.sharpest_regions() if self.spectra else self.given_regions
        assert regions is not None
        E, F = regions
        if self.equation.mirror and mirrored(E) == F:
            rules = replace(rules, mirror=True)
        try:
            plan = region_plan(E, F, log_target, rules, polish=self.trusts_given_spectra)
        except InputError:  # estimated regions may overlap where the spectra do not
            return NO_PLAN
        return replace(plan, vouches=self.vouches and bool(plan.groups))

    def of_length(self, steps: int, rules: Rules) -> Plan:
        """Return exactly so many steps: the user's shifts in cycles, or else the optimal ones."""
        if self.shifts is None:
            plan = self._fixed(self._optimal(steps, rules) if steps else [])
            return replace(plan, vouches=self.vouches)
        first, cycle = self._cycles(rules)
        repeats, left = divmod(steps, len(self.shifts[0]))
        groups = first * repeats
        for group in cycle:
            if 0 < left < len(group.alpha):  # half a pair, in complex arithmetic
                group = Group(group.alpha[:1], group.beta[:1])
            groups += [group] * (left > 0)
            left -= len(group.alpha)
        return self._fixed(groups)

    def _optimal(self, degree: int, rules: Rules) -> list[Group]:
        assert self.regions is not None
        E, F = self.regions
        if form := closed_form(E, F):
            return rules.arrange(*form.shifts(degree), paired=True)
        if degree > MAX_DEGREE:
            raise bad_keyword(
                "steps", f"may be at most {MAX_DEGREE} for these spectra; use ", Keyword("tol")
            )
        conjugate = rules.real and is_symmetric(E) and is_symmetric(F)
        if rules.mirror and not self.trusts_given_spectra:  # an estimate repays no polishing
            samples = boundary_samples(E, F, degree)
            return rules.arrange(*quick_shifts(*samples, degree, conjugate=conjugate, mirror=True))
        r = zolotarev(E, F, degree, symmetric=conjugate)
        return rules.arrange(np.resize(r.zeros, degree), np.resize(r.poles, degree))

    def _cycles(self, rules: Rules) -> tuple[list[Group], list[Group]]:
        """Return the user's shifts in the order for a whole cycle, and for one that may be cut.

        Part of a rising run serves one end of the spectra. In Leja order any part serves them all.
        """
        assert self.shifts is not None
        if self.function is None:
            cycle = group_shifts(*self.shifts, rules.real)
            return cycle, cycle
        cycle = replace(rules, rising=False).arrange(*self.shifts)
        return rules.by_size(cycle) or cycle, cycle

    def _fixed(self, groups: list[Group]) -> Plan:
        kind = OPTIMAL if self.shifts is None else "given"
        if self.regions is not None:
            degree = min(sum(len(group.alpha) for group in set(groups)), MAX_DEGREE)
            samples = boundary_samples(*self.regions, degree)
        elif self.function is not None and self.function.samples is not None:
            E, F = map(self.equation.points_from_user, self.function.samples)
            samples = E, -E.conj() if self.equation.lyapunov else F
        else:
            return Plan(groups, np.full(len(groups), np.nan), kind=kind)
        return Plan(groups, log_ratios(groups, samples), kind=kind)

    def again(
        self, basis: ResidualBasis, factors: Factors, log_target: float, rules: Rules, steps: int
    ) -> tuple["Planner", Plan, str | None]:
        """Plan from what is left after so many steps. Also says what was learnt, if anything."""
        if self.shifts is not None:
            return self, self.first(lambda: basis, log_target, rules), None
        has_far_to_go = log_target < _NEARLY_DONE
        if self.spectra is None and has_far_to_go:
            spectra = enclose(self.equation, basis.directions())
            planner = replace(self, spectra=spectra, was_corrected=True)
            note = "the spectra given did not explain the residual, and were found anew"
            return planner, planner.first(lambda: basis, log_target, rules), note
        assert self.regions is not None
        spectra = self.spectra or Spectra(self.equation, self.regions)
        if has_far_to_go and not self.equation.left.backend.remote_workers:
            order = max(pencil.n for pencil in self.equation.pencils)
            drags = outlasts_all_eigenvalues(order, steps, log_target, math.log(self.tol))
            spectra = spectra.with_eigensystems(
                order if drags else order_worth_all_eigenvalues(steps)
            )
            if drags and (plan := _every_eigenvalue(spectra, rules)):
                note = "the matrices are far from normal, so every eigenvalue became a shift"
                return replace(self, spectra=spectra, was_corrected=True), plan, note
        modes = find_modes(spectra, basis, factors)
        if wider := _widened(spectra, modes, basis):
            planner = replace(self, spectra=wider, was_corrected=True)
            note = "the residual showed eigenvalues outside the enclosure, which was widened"
            return planner, planner.from_regions(log_target, rules), note
        planner = replace(self, spectra=self.spectra and spectra, was_corrected=True)
        note = "shifts were aimed at the modes that were left"
        return planner, modal_plan(modes, log_target, _for(spectra, rules)), note


def _for(spectra: Spectra, rules: Rules) -> Rules:
    gap = gap_between(*spectra.regions)[0] if spectra.equation.graded else math.inf
    return replace(rules, mirror=spectra.equation.lyapunov, gap=gap)


def _every_eigenvalue(spectra: Spectra, rules: Rules) -> Plan | None:
    """Return a plan that ends in as many steps as the smaller pencil has eigenvalues.

    It is for pencils with no basis of eigenvectors, on either side of the imaginary axis. Their
    computed eigenvalues may be far off, but are exact for a nearby matrix, which the product of
    all the steps annihilates. With poles that mirror the zeros, no partial product grows much.
    """
    left, right = spectra.eigensystems
    if not (left and right) or spectra.expandable:
        return None
    a, c = left.ritz.values, right.ritz.values
    if not common_sign(np.append(a, c)):
        return None
    zeros = a if len(a) <= len(c) else c
    groups = replace(rules, mirror=True, rising=False).arrange(zeros, -zeros.conj())
    return Plan(groups, np.full(len(groups), np.nan), kind="the eigenvalues")


def _widened(spectra: Spectra, modes: Modes, basis: ResidualBasis) -> Spectra | None:
    """Enclose Hermitian spectra again if much of the residual lies outside their intervals."""
    old = _real_intervals(spectra.regions)
    if not (old and spectra.equation.hermitian):
        return None
    heavy = (z[share > _HEAVY] for z, share in zip(modes.points, modes.log_shares, strict=True))
    if all(interval.contains(z).all() for interval, z in zip(old, heavy, strict=True)):
        return None
    found = enclose(spectra.equation, basis.directions())
    if not (new := _real_intervals(found.regions)):
        return found
    E, F = (Interval(min(p.a, q.a), max(p.b, q.b)) for p, q in zip(old, new, strict=True))
    regions = (E, F) if E.b < F.a or F.b < E.a else new
    return None if regions == old else replace(found, regions=regions)


def _real_intervals(regions: tuple[Region, Region]) -> tuple[Interval, Interval] | None:
    E, F = regions
    if isinstance(E, Interval) and isinstance(F, Interval) and E.is_real and F.is_real:
        return E, F
    return None
