"""The loop of ADI: plan, step, and plan again, until the residual and the ratio are small."""

import math
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from .._backends.base import SingularMatrix
from .._core.accuracy import CONTRACTING, exposure
from .._core.options import Options
from .._core.route import TooSlow
from .._costs.route import is_hopeless
from .._foundations.errors import SpectrumError, Unsuited
from .._foundations.wording import Keyword, Message, Name, Raise, Term
from .._spectra.modes import explain_setback
from .._spectra.refusals import show
from .budget import Budget, make_budget
from .conditioning import Conditioning
from .goal import Move, first_goal, next_move
from .iteration import OutOfRoom
from .planning.design import plan_times
from .planning.plan import NO_PLAN, Plan
from .planning.planner import Planner
from .stepping import Stepper

_RECOVERABLE = 1e3
"""A residual that false spectra have grown beyond this would cost digits, so X starts over."""
_HOPELESS = 10
"""An iteration that will overrun its limit is priced at so many times that limit."""
_UNLUCKY = 10
"""Where one mode counts, a random column shows a tenth of the ratio or less in one case of four,
and a hundredth in one of twelve. A warning comes only at a hundred times the allowed error."""


@dataclass(frozen=True)
class Record:
    """What a solve has learnt that holds for every right side."""

    planner: Planner
    plan: Plan = NO_PLAN
    """The steps that it took, with the ratio after each."""
    ratio_goal: float = math.inf
    conditioning: Conditioning = Conditioning()  # noqa: RUF009  # it is immutable


@dataclass(frozen=True)
class Run:
    """How a loop has ended."""

    record: Record
    steps: Plan
    """Those that X has taken, with the ratio after each."""
    ratio: float
    truncation: float
    """As in `Evidence`."""
    peak: float
    predicted_steps: int | None
    failure: Message | None
    time: float
    """The nominal time of its steps."""


class _Failure(Exception):
    """The loop cannot reach its goal, for the cause in its message."""


class Loop:
    """One solve. It follows the plan of the record `known`, if that has one.

    Unless it `needs_ratio` the loop minds the residual alone, and its caller the error. If its plan
    costs more than the nominal time `limit`, it raises `TooSlow`.
    """

    def __init__(
        self, stepper: Stepper, options: Options, known: Record, needs_ratio: bool, limit: float
    ) -> None:
        self._stepper, self._iteration, self._options = stepper, stepper.iteration, options
        self._equation, self._needs_ratio, self._limit = stepper.equation, needs_ratio, limit
        self._known, self.planner = known, known.planner
        self._goal = first_goal(self._equation, options, stepper.view.distortion, vouched=False)
        self._budget = self._make_budget()
        self._predicted_steps: int | None = None
        self._has_replanned = False

    def _make_budget(self) -> Budget:
        options, workload = self._options, self._iteration.workload
        return make_budget(self._equation, workload, options, self._goal.maxiter)

    def run(self) -> Run:
        stepper, failure = self._stepper, None
        try:
            if self._iteration.residual:
                plan = self._first_plan()
                self._predicted_steps = plan.steps_to(self._goal.distance(stepper.level))
                self._follow(plan)
                if self._options.steps is None:
                    self._converge()
                else:
                    self._take_all(plan)
        except _Failure as error:
            failure = Message.of(error)
            if not self._iteration.residual <= 1:
                stepper.start_over()
                stepper.history.note("the iterate was worse than X = 0, which is returned instead")
        with np.errstate(divide="ignore"):
            logs = np.log([ratio for _, ratio in stepper.taken])
        steps, ratio = (
            Plan(
                [group for group, _ in stepper.taken],
                logs,
                vouches=True,
                kind=stepper.history.shifts,
            ),
            stepper.level.ratio,
        )
        record = replace(self._known, planner=self.planner, conditioning=self._conditioning())
        if steps.groups and (self._has_replanned or not record.plan.groups):
            record = replace(record, plan=steps, ratio_goal=max(self._goal.ratio, ratio))
        time = plan_times(steps, steps.steps, self._budget.rules)[1] if steps.groups else 0.0
        truncation = self._truncation_error() if steps.groups else 0.0
        return Run(
            record, steps, ratio, truncation, stepper.peak, self._predicted_steps, failure, time
        )

    def _conditioning(self) -> Conditioning:
        known = self._known.conditioning.after(self.planner, self._stepper.probe)
        self._known = replace(self._known, conditioning=known)
        return known

    def _first_plan(self) -> Plan:
        if self._known.plan.groups:
            plan, ratio = self._known.plan, self._known.ratio_goal
        elif self._stepper.history.steps:  # the right side is what earlier steps have left
            plan, ratio = self._aimed_plan(in_ratio=False), self._goal.ratio
        else:
            self.planner = self.planner.with_spectra()
            self._budget = self._make_budget()  # the search for the spectra has measured a factor
            distance, rules = self._goal.distance(self._stepper.level), self._budget.rules
            plan = self.planner.first(self._stepper.basis, distance, rules)
            steps = plan.steps_to(distance) or plan.steps  # at least, if it falls short
            if (price := self._price(plan, steps)) > self._limit:
                raise TooSlow(price)
            goal = first_goal(self._equation, self._options, self._goal.distortion, plan.vouches)
            must_serve_all = plan.vouches and self._options.solves > 1
            ratio = min(goal.ratio, goal.residual) if must_serve_all else goal.ratio
        self._goal = replace(self._goal, ratio=ratio if self._needs_ratio else math.inf)
        return plan

    def _price(self, plan: Plan, steps: int) -> float:
        if not steps:  # the shifts will come from the residual, and `is_hopeless` watches them
            return 0.0
        factoring, stepping = plan_times(plan, steps, self._budget.rules)
        # The rules spread the factorizations over all solves to come.
        return self._options.solves * factoring + self._options.horizon * stepping

    def _follow(self, plan: Plan) -> None:
        stepper, budget = self._stepper, self._budget
        expected = plan.steps_to(self._goal.distance(stepper.level)) or plan.steps
        tol = self._goal.residual if self._options.steps is None else 0.0
        steps = min(expected + 2, self._goal.maxiter - stepper.history.steps)
        self._iteration.expect(plan.groups, max(steps, 0), tol, budget.columns)
        stepper.history.expect(expected)
        stepper.follow(plan, budget.factorizations, self._goal.residual, self._goal.ratio)

    def _take_all(self, plan: Plan) -> None:
        for _ in plan.groups:
            self._step()
            if not (self._iteration.is_midway or math.isfinite(self._iteration.residual)):
                _fail(
                    "the iteration overflowed; check ",
                    Keyword("shifts"),
                    " and ",
                    Keyword("spectra"),
                )

    def _converge(self) -> None:
        while True:
            move = next_move(self._stepper.progress, self._goal)
            if move is Move.STEP or self._iteration.is_midway:
                self._step()
            elif move is Move.REPLAN:
                self._replan()
            elif move is not Move.STOP:
                self._meet_setback(move)
            elif not self._lower_the_ratio_goal():
                return

    def _truncation_error(self) -> float:
        """Bound the error that the steps have left, which is both r(A) X r(B)⁻¹ and L⁻¹ R₀."""
        stepper, iteration, known = self._stepper, self._iteration, self._conditioning()
        by_ratio = stepper.level.ratio * (_UNLUCKY if known.was_probed else 1)
        size = iteration.size()
        if (units := stepper.view.units) is not None:
            rows, columns = (units.H if stepper.view.adjoint else units).of_solution
            largest = float(rows.max()) * float(columns.max())
            return by_ratio * exposure(largest, iteration.size((rows, columns)), size)
        # A probe that has not died out has not seen all of ‖L⁻¹‖, but given shifts are trusted.
        is_trusted = self.planner.shifts is not None and self._options.steps is None
        if (stepper.level.ratio <= CONTRACTING or is_trusted) and known.inverse_norm and size:
            return min(by_ratio, known.inverse_norm * iteration.residual / size)
        return by_ratio

    def _lower_the_ratio_goal(self) -> bool:
        """Do so if X may still be far off, though its residual is small. Tell whether it is."""
        stepper, allowed = self._stepper, self._options.allowed_error
        if self._goal.ratio == math.inf or (truncation := self._truncation_error()) <= allowed:
            return False
        self._goal = replace(self._goal, ratio=stepper.level.ratio * allowed / truncation / 2)
        stepper.aim_at(self._goal.ratio)
        return True

    def _step(self) -> None:
        try:
            self._stepper.step()
        except OutOfRoom as error:
            _fail(f"X needs over {error} columns; ", Raise("memory_limit"), " or ", Raise("tol"))
        except SingularMatrix:
            if not (self.planner.trusts_given_spectra and self._options.steps is None):
                raise self._singular_shift() from None
            self._stepper.start_over()
            self._replan()

    def _singular_shift(self) -> SpectrumError:
        progress = self._stepper.progress
        alpha, beta = (show(self._equation, z[0]) for z in progress.plan.groups[progress.done])
        cause = f"a shifted matrix is singular: the pole {beta} is an eigenvalue of A, or the zero "
        cause += f"{alpha} one of B; "
        if self.planner.shifts is None:
            return Unsuited(cause + "the spectra are not apart")
        return SpectrumError(cause + "swap or move the shifts")

    def _replan(self) -> None:
        stepper, before = self._stepper, self.planner
        progress, rules = stepper.progress, self._budget.rules
        has_gained = progress.level.residual < CONTRACTING * progress.origin.residual
        if progress.plan is self._known.plan and has_gained:  # another round needs no factoring
            self._follow(progress.plan)
            return
        if before.trusts_given_spectra and not self._iteration.residual < _RECOVERABLE:
            stepper.start_over()
        in_ratio, distance = (
            self._goal.lags_in_ratio(stepper.level),
            self._goal.distance(stepper.level),
        )
        spent = progress.steps * rules.costs.of_aimed_step
        if is_hopeless(spent, stepper.level.residual, distance, self._limit):
            raise TooSlow(_HOPELESS * self._limit)
        plan, self._has_replanned = NO_PLAN, True
        if in_ratio and stepper.probe is None and before.vouches:
            plan = before.from_regions(distance, rules)
        self._follow(plan if plan.groups else self._aimed_plan(in_ratio))

    def _aimed_plan(self, in_ratio: bool) -> Plan:
        """Plan for what is left of the residual, or of the probe."""
        stepper, before = self._stepper, self.planner
        distance, basis = self._goal.distance(stepper.level), stepper.basis(in_ratio)
        self.planner, plan, note = before.again(
            basis, stepper.factors, distance, self._budget.rules, stepper.history.steps
        )
        if note:
            stepper.history.note(note, replan=True)
        if self.planner.regions != before.regions and stepper.probe is None:
            stepper.forget_ratio()
        return plan

    def _meet_setback(self, move: Move) -> None:
        """Fail with the true cause, unless there is a way on."""
        stepper, planner = self._stepper, self.planner
        in_ratio = self._goal.lags_in_ratio(stepper.level)
        if move is Move.DIVERGED and planner.trusts_given_spectra:
            stepper.start_over()
            self._replan()
            return
        if move is not Move.OUT_OF_STEPS and planner.shifts is None:
            if not math.isfinite(stepper.level.ratio if in_ratio else stepper.level.residual):
                stepper.start_over()
            spectra = planner.own_spectra()
            explain_setback(spectra, stepper.basis(in_ratio), stepper.factors)
            if move is Move.STALLED and not spectra.expandable:  # better shifts may yet be found
                stepper.expect_gain()
                return
        if in_ratio:  # X meets tol, and its error estimate says what is in doubt
            stepper.history.note("the steps did not reach every mode of the equation")
            self._goal = replace(self._goal, ratio=math.inf)
            return
        if move is Move.OUT_OF_STEPS:
            limit = Keyword("maxiter", self._goal.maxiter)
            _fail(limit, " was reached; ", Raise("maxiter"), " or ", Raise("tol"))
        what = f"the iteration {move.name.lower()}"
        if planner.shifts is not None:
            rule = "alpha belongs near the spectrum of A, and beta near that of "
            _fail(
                f"{what} with the shifts given; {rule}",
                Name("B"),
            )
        suspicion = "be unstable" if self._equation.lyapunov else "have spectra that overlap"
        _fail(f"{what}; the matrices may be very far from normal, or {suspicion}")


def _fail(*cause: str | Term) -> NoReturn:
    raise _Failure(Message(*cause)) from None
