"""ADI as a route: its price, its attempts, and its steps as an approximate inverse."""

import math
import threading
from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.accuracy import CONTRACTING
from .._core.options import Options
from .._core.report import Report
from .._core.route import Attempt, Route, TooSlow
from .._costs import route as costs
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

    def cost(self, Y: RightSide, options: Options) -> float:
        sides = self._given.left, self._given.right
        is_banded = any(side.storage == "banded" for side in sides)
        has_kernels = is_banded and not isinstance(Y, LowRank)
        return costs.adi_setup([(side.n, side.hermitian) for side in sides], has_kernels)

    def attempts(
        self, Y: RightSide, adjoint: bool, options: Options, budget: float = math.inf
    ) -> Generator[Attempt, None, None]:
        limit = budget / options.solves
        if self._solver is None:
            limit -= self.cost(Y, options) / options.solves
            self._require_a_chance(Y, options, limit, is_patient=budget > costs.PATIENCE)
        equation, adjoint = self._side(adjoint)
        for member in members(Y):
            with self._prepared().session(options) as session:
                iteration = iteration_for(equation, member, session.pool, session.history.is_read)
                run = session.solve(iteration, adjoint, limit=limit)
                (result,) = iteration.results()
                del iteration  # its working arrays make room for those of the check
                yield _AdiAttempt(session, run, result, equation, adjoint, member)

    def _require_a_chance(
        self, Y: RightSide, options: Options, limit: float, is_patient: bool
    ) -> None:
        """Raise `TooSlow` if that is plain before a plan, which takes factorizations to make."""
        if limit == math.inf:
            return
        equation, (m, n) = self._given.continuous.balanced, self._given.shape
        widths = (Y.rank, Y.rank) if isinstance(Y, LowRank) else (2 * n, m)
        sides = zip((equation.left, equation.right), widths, strict=True)
        step = sum(pencil.costs(width).solve for pencil, width in sides)
        steps = limit / costs.cheapest_step(step, equation.real)
        if steps < costs.zolotarev_steps(1.0, options.tol):
            raise TooSlow
        if not is_patient and steps < costs.zolotarev_steps(glance(self._given), options.tol):
            raise TooSlow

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
            self._solver = None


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
