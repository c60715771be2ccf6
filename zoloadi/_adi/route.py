"""ADI as a route: its price, its attempts, and its steps as an approximate inverse."""

import math
import threading
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._backends.select import count_entries
from .._core.accuracy import CONTRACTING
from .._core.options import Options
from .._core.report import Report
from .._core.route import Attempt, Route, TooSlow
from .._costs import route as costs
from .._costs.adi import COMPLEX_FACTOR
from .._costs.dense import LONE_SHIFT_STEP
from .._equation import Equation
from .._equation.arguments import RightSide, members
from .._equation.subspace import removed_on_both_sides
from .._equation.units import norm_of
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .._spectra import glance
from .forms import iteration_for
from .gramians import GramianIteration
from .iteration import Iteration, Result
from .loop import Run
from .planning.plan import Plan
from .rounding import other_solutions
from .solver import AdiSolver, Session


class AdiRoute(Route):
    def __init__(self, equation: Equation, options: Options) -> None:
        self._given, self._options = equation, options
        self._solver: AdiSolver | None = None
        self._last_time = 0.0
        """That of the steps for the last right side, or 0."""
        self._fixed: dict[int, Plan] = {}
        self._lock = threading.Lock()

    def _prepared(self) -> AdiSolver:
        with self._lock:
            if self._solver is None:
                equation = self._given.continuous
                self._solver = AdiSolver(equation.balanced, equation.units, self._options)
            return self._solver

    def _side(self, adjoint: bool) -> tuple[Equation, bool]:
        """Return the equation to solve, and whether that takes the adjoints of the factors."""
        equation = self._given.continuous
        adjoint = adjoint and not equation.hermitian
        return equation.adjoint_if(adjoint), adjoint

    def _setup(self, Y: RightSide) -> float:
        sides = self._given.left, self._given.right
        is_banded = any(side.storage == "banded" for side in sides)
        has_kernels = is_banded and not isinstance(Y, LowRank)
        return costs.adi_setup([(side.n, side.hermitian) for side in sides], has_kernels)

    def cost(self, Y: RightSide, options: Options) -> float:
        if self._last_time:
            return options.horizon * self._last_time
        sparse = [pencil for pencil in self._given.pencils if pencil.storage == "sparse"]
        return self._setup(Y) + sum(costs.least_factoring(count_entries(p.A)) for p in sparse)

    def price_at(self, condition: float, Y: RightSide, options: Options) -> float:
        """Return the nominal time for spectra that reach so many times as far as their gap."""
        if condition == math.inf:
            return self._setup(Y) + costs.PATIENCE
        equation, (m, n) = self._given.continuous.balanced, self._given.shape
        widths = (2 * n, m)
        if isinstance(Y, LowRank):
            widths = Y.rank, 0 if equation.lyapunov else Y.rank
        sides = zip((equation.left, equation.right), widths, strict=True)
        step = options.horizon * sum(pencil.costs(width).solve for pencil, width in sides if width)
        factor = sum(pencil.costs(1).factor for pencil in equation.pencils)
        if not isinstance(Y, LowRank) and all(pencil.M is None for pencil in equation.pencils):
            step *= LONE_SHIFT_STEP
        time = costs.adi_time(condition, options.tol, factor, step)
        return self._setup(Y) + time * (1 if equation.real else COMPLEX_FACTOR)

    def keep_to(self, budget: float, Y: RightSide, options: Options) -> None:
        """Raise `TooSlow` if that is plain before a plan, which takes factorizations to make."""
        if self._solver is not None or budget == math.inf:
            return
        if (price := self.price_at(1.0, Y, options)) <= budget:
            # Beside sparse factorizations for a few columns, a glance costs more than it saves.
            is_sparse = any(pencil.storage == "sparse" for pencil in self._given.pencils)
            is_light = isinstance(Y, LowRank) and is_sparse
            price = self.price_at(costs.USUAL_CONDITION if is_light else self._glance, Y, options)
        if price > budget:
            raise TooSlow(price)

    @cached_property
    def _glance(self) -> float:
        return glance(self._given)

    def attempts(
        self, Y: RightSide, adjoint: bool, options: Options, budget: float = math.inf
    ) -> Generator[Attempt, None, None]:
        self.keep_to(budget, Y, options)
        (equation, adjoint), setup = self._side(adjoint), 0 if self._solver else self._setup(Y)
        for member in members(Y):
            with self._prepared().session(options) as session:
                iteration = iteration_for(equation, member, session.pool, session.history.is_read)
                try:
                    run = session.solve(iteration, adjoint, limit=budget - setup)
                except TooSlow as slow:
                    raise TooSlow(setup + slow.price) from None
                self._last_time = run.time
                (result,) = iteration.results()
                del iteration  # its working arrays make room for those of the check
                yield _AdiAttempt(session, run, result, equation, adjoint, member)

    def gramians(self, Y: LowRank, dual: LowRank) -> Generator[Attempt, None, None]:
        """Yield the attempts at L(P) = Y and Lᴴ(Q) = `dual`, which take their steps together."""
        with self._prepared().session(self._options) as session:
            iteration = GramianIteration(self._given.continuous, Y, dual, session.pool)
            run = session.solve(iteration, adjoint=False)
            for result, adjoint, own in zip(
                iteration.results(), (False, True), (Y, dual), strict=True
            ):
                yield _AdiAttempt(session, run, result, *self._side(adjoint), own)

    def apply_steps(self, steps: int, Y: Array, adjoint: bool) -> Array:
        """Return the X of so many steps: a fixed linear map, with no checks."""
        equation, adjoint = self._side(adjoint)
        with self._prepared().session(replace(self._options, progress=False)) as session:
            iteration = iteration_for(equation, Y, session.pool, watched=False)
            if steps not in self._fixed:
                self._fixed[steps] = session.fixed_plan(steps, iteration)
            return session.follow(self._fixed[steps], iteration, adjoint).X

    def close(self) -> None:
        with self._lock:
            if self._solver is not None:
                self._solver.close()
            self._solver, self._last_time = None, 0.0


class _AdiAttempt(Attempt):
    def __init__(
        self,
        session: Session,
        run: Run,
        result: Result,
        equation: Equation,
        adjoint: bool,
        Y: RightSide,
    ) -> None:
        self._session, self._run, self._adjoint, self._Y = session, run, adjoint, Y
        self.equation, self.X, self.residual_rows = equation, result.X, result.residual_rows
        self.evidence, self.failure = session.evidence(run, result), run.failure
        self.pool, self.residual = session.pool, result.carried if result.is_measured else None

    def _iteration(self, R: RightSide, watched: bool) -> Iteration:
        if (modes := self.equation.null_modes) is not None:  # which no step would damp
            R = removed_on_both_sides(R, *modes)
        return iteration_for(self.equation, R, self._session.pool, watched)

    def correction(self, R: RightSide, reduction: float | None) -> Any:
        session, history = self._session, self._session.history
        if reduction is None:
            return session.follow(self._first_digits(), self._iteration(R, False), self._adjoint).X
        iteration = self._iteration(R, history.is_read)
        history.scale = norm_of(R) / norm_of(self._Y)
        session.reduce(iteration, self._adjoint, reduction)
        return iteration.results()[0].X

    def _first_digits(self) -> Plan:
        """Return as many of the steps taken as damp every mode. In other units that may be all."""
        plan = self._run.steps
        damped = np.flatnonzero(plan.log_ratios <= math.log(CONTRACTING))
        return plan.until(damped[0] + 1) if len(damped) and self.equation.units is None else plan

    def other_solutions(self, Y: LowRank, columns: Array) -> list[Array]:
        steps = self._session.steps_of(self._run.steps, self._adjoint)
        return other_solutions(self.equation, Y, steps, columns, self._session.pool)

    def report(self) -> Report:
        return self._session.report(self._run)
