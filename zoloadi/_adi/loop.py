"""The loop of ADI: plan, step, judge. It returns only an X whose true residual it has computed."""

import math
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from .._backends.base import SingularMatrix
from .._foundations.errors import ConvergenceError, SpectrumError
from .._spectra.modes import explain_setback
from .._spectra.refusals import UnsuitedToADI, show
from .accuracy import CONTRACTING, Check
from .budget import Budget, make_budget
from .conditioning import Conditioning
from .factored import OutOfRoom
from .judging import DIVERGED, Move, Verdict, assess, first_goal, next_move
from .options import Options
from .outcome import describe
from .planning.plan import NO_PLAN, Plan
from .planning.planner import Planner
from .report import Report
from .stepping import Stepper

_RECOVERABLE = 1e3
"""A residual that false spectra have grown beyond this would cost digits, so X starts over."""
_LEAKED = 1e-8
"""Rounding puts less than this into the null modes of a residual."""
_HOPELESS = 1e-2
"""An X whose residual and error both exceed this, by rounding alone, is no solution at all."""


@dataclass(frozen=True)
class Preparation:
    """What a solve has learnt that holds for every right side."""

    planner: Planner
    plan: Plan
    """The steps that it took, with the ratio after each."""
    ratio_goal: float
    conditioning: Conditioning


class Loop:
    """One solve. The planner, the goal and the plans are values; the stepper holds the iterate."""

    def __init__(
        self, stepper: Stepper, options: Options, start: Planner | Preparation, solves: int
    ) -> None:
        self._stepper, self._iteration, self._options = stepper, stepper.iteration, options
        self._equation, self._solves = stepper.equation, solves
        self._prepared = start if isinstance(start, Preparation) else None
        self._planner = start.planner if isinstance(start, Preparation) else start
        self._goal = first_goal(self._equation, options, stepper.view.distortion, vouched=False)
        self._budget = self._make_budget()
        self._predicted_steps: int | None = None
        self._known = self._prepared.conditioning if self._prepared else Conditioning()

    def _make_budget(self) -> Budget:
        limit, maxiter = self._options.memory, self._goal.maxiter
        return make_budget(self._equation, self._iteration, limit, maxiter, self._solves)

    def run(self) -> tuple[Any, Report]:
        """Return X and its report, or raise."""
        stepper = self._stepper
        if self._iteration.residual == 0:
            return self._result(self._check())
        plan = self._first_plan()
        self._predicted_steps = plan.steps_to(self._goal.distance(stepper.level))
        self._follow(plan)
        if self._options.steps is None:
            return self._converge()
        for _ in plan.groups:
            self._step()
            if not (self._iteration.is_midway or math.isfinite(self._iteration.residual)):
                self._fail("the iteration overflowed; check shifts and spectra")
        return self._result(self._check())

    def preparation(self) -> Preparation | None:
        """Return what later solves can start from."""
        if self._prepared and not self._stepper.history.replans:
            return replace(self._prepared, conditioning=self._known)
        if not self._stepper.taken:
            return None
        groups, ratios = zip(*self._stepper.taken, strict=True)
        with np.errstate(divide="ignore"):
            plan = Plan(list(groups), np.log(ratios), vouches=True)
        goal = max(self._goal.ratio, ratios[-1])
        return Preparation(self._planner, plan, goal, self._known)

    def _first_plan(self) -> Plan:
        if self._prepared is not None:
            self._goal = replace(self._goal, ratio=self._prepared.ratio_goal)
            return self._prepared.plan
        self._planner = self._planner.with_spectra()
        self._budget = self._make_budget()  # the search for the spectra has measured the factors
        distance = self._goal.distance(self._stepper.level)
        plan = self._planner.first(self._stepper.basis, distance, self._budget.rules)
        self._goal = first_goal(self._equation, self._options, self._goal.distortion, plan.vouches)
        if plan.vouches and self._solves > 1:  # the same steps must do for any right side
            self._goal = replace(self._goal, ratio=min(self._goal.ratio, self._goal.residual))
        if not self._iteration.needs_ratio:
            self._goal = replace(self._goal, ratio=math.inf, is_final=True)
        return plan

    def _follow(self, plan: Plan) -> None:
        stepper, budget = self._stepper, self._budget
        expected = plan.steps_to(self._goal.distance(stepper.level)) or plan.steps
        tol = self._goal.residual if self._options.steps is None else 0.0
        self._iteration.prepare(min(expected + 2, self._goal.maxiter), tol, budget.columns)
        stepper.history.expect(expected)
        stepper.follow(plan, budget.factorizations, self._goal.ratio)

    def _converge(self) -> tuple[Any, Report]:
        while True:
            move = next_move(self._stepper.progress, self._goal)
            if move is Move.STEP or self._iteration.is_midway:
                self._step()
            elif move is Move.REPLAN:
                self._replan()
            elif move is not Move.CHECK:
                self._meet_setback(move)
            elif result := self._judge():
                return result

    def _step(self) -> None:
        try:
            self._stepper.step()
        except OutOfRoom as error:
            self._fail(f"X needs over {error} columns, too many for memory_limit; raise it or tol")
        except SingularMatrix:
            if not (self._planner.trusts_given_spectra and self._options.steps is None):
                raise self._singular_shift() from None
            self._stepper.start_over()
            self._replan()

    def _singular_shift(self) -> SpectrumError:
        progress = self._stepper.progress
        alpha, beta = (show(self._equation, z[0]) for z in progress.plan.groups[progress.done])
        cause = (
            "the spectra are not apart"
            if self._planner.shifts is None
            else "swap or move the shifts"
        )
        kind = UnsuitedToADI if self._planner.shifts is None else SpectrumError
        return kind(
            f"a shifted matrix is singular: the pole {beta} is an eigenvalue of A, or the zero "
            f"{alpha} one of B; {cause}"
        )

    def _replan(self) -> None:
        stepper, before = self._stepper, self._planner
        if self._prepared and self._prepared_plan_still_serves():
            self._follow(self._prepared.plan)
            return
        if before.trusts_given_spectra and not self._iteration.residual < _RECOVERABLE:
            stepper.start_over()
        if self._is_stuck_in_null_modes():
            stuck_at = self._iteration.residual
            self._iteration.restart()
            true = self._iteration.residual
            if stuck_at / 2 < true <= self._goal.tol:  # its own rounding lies there too
                self._goal = replace(self._goal, residual=true, restarted_at=true)
                return
        in_ratio = self._goal.lags_in_ratio(stepper.level)
        distance, rules = self._goal.distance(stepper.level), self._budget.rules
        plan = NO_PLAN
        if in_ratio and stepper.probe is None and before.vouches:
            plan, note = before.from_regions(distance, rules), None
        if not plan.groups:
            self._planner, plan, note = before.again(
                stepper.basis(in_ratio), stepper.factors, distance, rules, stepper.history.steps
            )
        if note:
            stepper.history.note(note, replan=True)
        if self._planner.regions != before.regions and stepper.probe is None:
            stepper.forget_ratio()
        self._follow(plan)

    def _is_stuck_in_null_modes(self) -> bool:
        """Rounding leaks into those, where no step removes it. The true residual has less of it."""
        now, then = self._iteration.residual, self._stepper.progress.origin.residual
        is_slight = self._goal.residual < now < _LEAKED
        return self._equation.moved is not None and is_slight and now > then / 2

    def _prepared_plan_still_serves(self) -> bool:
        """Tell whether another round of the same steps, which needs no factorization, will do."""
        assert self._prepared is not None
        progress = self._stepper.progress
        gained = progress.level.residual < CONTRACTING * progress.origin.residual
        was_restarted = progress.done < len(progress.plan.groups)
        return progress.plan is self._prepared.plan and (gained or was_restarted)

    def _meet_setback(self, move: Move) -> None:
        """Raise an error with the true cause, unless there is a way on."""
        stepper, planner = self._stepper, self._planner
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
            self._goal = replace(self._goal, ratio=math.inf, is_final=True)
            return
        if move is Move.OUT_OF_STEPS:
            self._fail(f"maxiter={self._goal.maxiter} was reached; raise maxiter or tol")
        what = f"the iteration {move.name.lower()}"
        if planner.shifts is not None:
            self._fail(
                f"{what} with the shifts given; alpha belongs near A's spectrum, beta near B's"
            )
        suspicion = "be unstable" if self._equation.lyapunov else "have spectra that overlap"
        self._fail(f"{what}; the matrices may be very far from normal, or {suspicion}")

    def _judge(self) -> tuple[Any, Report] | None:
        """Check X. Return it if that is the end, and otherwise set up the way on."""
        stepper, check = self._stepper, self._check()
        verdict, self._goal = assess(check, self._goal)
        if verdict is Verdict.ACCEPT:
            return self._result(check, may_repeat=True)
        if verdict is Verdict.AT_ROUNDING_LEVEL:
            return self._result_at_rounding_level(check)
        if verdict is Verdict.OUT_OF_REACH:
            self._fail("errors in the shifted solves keep tol out of reach; raise tol")
        stepper.aim_at(self._goal.ratio)
        if verdict is Verdict.RESTART:
            self._iteration.restart()
            stepper.expect_gain()
            stepper.history.note(
                "the true residual lagged behind the recurrence, and took its place"
            )
            if self._iteration.residual > self._goal.residual:
                self._replan()
        return None

    def _result_at_rounding_level(self, check: Check) -> tuple[Any, Report]:
        self._stepper.history.note(
            f"rounding puts tol out of reach; the backward error is {check.backward_error:.1e}"
        )
        X, report = self._result(check, may_repeat=True)
        if min(report.residual, report.error_estimate) > _HOPELESS:
            raise SpectrumError(
                f"for ADI the equation is singular to working precision: X is so large that "
                f"rounding alone leaves a residual of {check.residual:.1e}; the spectra nearly "
                f"touch, or the matrices are very far from normal. A solver object with "
                f"method='direct' may still solve it"
            )
        return X, replace(report, converged=True, limited_by_rounding=True)

    def _check(self) -> Check:
        planner = self._planner
        known = self._known.after(self._stepper, planner.regions, planner.vouches)
        return Check(self._stepper, known, planner.shifts is not None and planner.steps is None)

    def _fail(self, reason: str) -> NoReturn:
        stepper = self._stepper
        check = self._check() if self._iteration.residual < DIVERGED else None
        if check is None or not check.residual <= 1:
            stepper.start_over()
            stepper.history.note("the iterate was worse than X = 0, which is returned in its place")
            check = self._check()
        solution, report = self._result(check)
        message = f"residual {check.residual:.2e} after {report.steps} steps: {reason}"
        raise ConvergenceError(message, solution, replace(report, converged=False)) from None

    def _result(self, check: Check, may_repeat: bool = False) -> tuple[Any, Report]:
        steps = self._stepper.steps_again(self._budget.factorizations)
        magnified = check.magnified_rounding(steps) if may_repeat else 0.0
        report = describe(self._stepper, self._planner, check, self._predicted_steps, magnified)
        self._known = check.known
        return self._iteration.solution(), report
