"""What ADI keeps of one equation from solve to solve, and what it holds during a solve."""

import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import numpy as np

from .._backends.cluster import Cluster, RemoteBackend
from .._backends.store import FactorStore
from .._core.accuracy import CONTRACTING, Evidence
from .._core.options import Options
from .._core.report import Report, Stability
from .._core.route import TooSlow
from .._equation import Equation, Pencil
from .._equation.units import Units
from .._foundations.workers import ThreadPool
from .._spectra.modes import Factors
from .budget import make_budget
from .history import History
from .iteration import Iteration, Result
from .loop import Loop, Record, Run
from .planning.plan import Plan
from .planning.planner import Planner
from .stepping import Stepper, factors_at, schedule
from .view import StepInput, View

_THREADED_BLAS = 300
"""Dense factorizations above this order gain from the threads of BLAS."""


class AdiSolver:
    """Keeps the spectra, the shifts and, if it expects several solves, the factorizations.

    `equation` is in the balanced `units`. Sessions take turns, since each uses all cores.
    """

    def __init__(self, equation: Equation, units: Units | None, options: Options) -> None:
        self.units, self._lock = units, threading.Lock()
        with ExitStack() as resources:
            if options.client is not None:
                cluster = resources.enter_context(closing(Cluster(options.client)))
                equation = equation.with_pencils(
                    lambda p: Pencil(p.A, p.M, RemoteBackend(p.backend, cluster))
                )
            self.equation, self.record = equation, Record(Planner.of(equation, options))
            store = FactorStore(options.threads, keep=options.solves > 1)
            self.store = resources.enter_context(closing(store))
            self._resources = resources.pop_all()

    @contextmanager
    def session(self, options: Options) -> Iterator["Session"]:
        """Hold the solver for one right side. No thread outlives the block but for kept factors."""
        is_dense = any(p.storage == "dense" and p.n > _THREADED_BLAS for p in self.equation.pencils)
        with (
            self._lock,
            np.errstate(over="ignore", invalid="ignore"),
            closing(ThreadPool(options.threads, is_dense)) as pool,
            closing(History(self.equation, options)) as history,
        ):
            try:
                yield Session(self, options, pool, history)
            finally:
                if not self.store.keeps:
                    self.store.close()

    def close(self) -> None:
        """Free the factorizations, and wait for their threads."""
        with self._lock:
            self._resources.close()


class Session:
    """The first solve for a right side and its corrections, with their threads and history."""

    def __init__(
        self, solver: AdiSolver, options: Options, pool: ThreadPool, history: History
    ) -> None:
        self._solver, self._options, self.pool, self.history = solver, options, pool, history
        self._made_before, self._column_solves = solver.store.made, 0
        self._factors: Factors = [], []
        """Those of the last step, while the store has them."""

    def solve(
        self, iteration: Iteration, adjoint: bool, needs_ratio: bool = True, limit: float = math.inf
    ) -> Run:
        """Run the loop to tol, and keep what it has learnt."""
        run = self._run(iteration, adjoint, self._options, needs_ratio, limit)
        if run.failure is None:
            # Without its factorizations, a plan is worth less than one made for the next residual.
            record = run.record
            self._solver.record = record if self._solver.store.keeps else Record(record.planner)
        return run

    def reduce(self, iteration: Iteration, adjoint: bool, tol: float) -> None:
        """Run the loop until the residual alone meets this tol, or for as long as it can."""
        self.history.note("the true residual lagged behind the recurrence, and was solved for")
        self._run(iteration, adjoint, replace(self._options, tol=tol), False, math.inf)

    def _run(
        self, iteration: Iteration, adjoint: bool, options: Options, needs_ratio: bool, limit: float
    ) -> Run:
        solver, view = self._solver, View(self._solver.units, adjoint)
        stepper = Stepper(solver.equation, iteration, view, solver.store, self.history)
        stepper.factors, self._factors = self._factors, ([], [])
        loop = Loop(stepper, options, solver.record, needs_ratio, limit)
        try:
            run = loop.run()
        except TooSlow:  # the spectra will serve if its turn comes again
            solver.record = replace(solver.record, planner=loop.planner)
            raise
        self._factors = stepper.factors
        self._column_solves += iteration.column_solves
        return run

    def fixed_plan(self, steps: int, iteration: Iteration) -> Plan:
        """Return so many steps, with the shifts that are best for that number."""
        solver = self._solver
        solver.record = replace(solver.record, planner=solver.record.planner.with_spectra())
        budget = make_budget(solver.equation, iteration.workload, self._options, steps)
        return solver.record.planner.of_length(steps, budget.rules)

    def steps_of(self, plan: Plan, adjoint: bool) -> Iterator[StepInput]:
        """Yield the steps of a plan as an iteration takes them, unwatched and unrecorded."""
        solver, view = self._solver, View(self._solver.units, adjoint)
        self._factors = [], []
        solver.store.follow(schedule(solver.equation, plan.groups), solver.store.capacity)
        for k, group in enumerate(plan.groups):
            yield view.step(group, factors_at(solver.store, k, group))

    def follow(self, plan: Plan, iteration: Iteration, adjoint: bool) -> Result:
        """Take exactly the steps of a plan, which is a linear map."""
        iteration.expect(plan.groups, plan.steps, 0.0, math.inf)
        for step in self.steps_of(plan, adjoint):
            iteration.step(*step)
        return iteration.results()[0]

    def evidence(self, run: Run, result: Result) -> Evidence:
        known = run.record.conditioning
        inverse_norm = known.inverse_norm or math.inf
        condition = known.number or self._solver.equation.norm * inverse_norm
        peak = run.peak if self._solver.units is None else 1.0  # which the user's units distort
        return Evidence(
            inverse_norm, condition, run.truncation, result.carried, result.neglected, peak
        )

    def report(self, run: Run) -> Report:
        """Describe the work of the session. What concerns X is left to its check."""
        solver, planner = self._solver, run.record.planner
        equation, regions = solver.equation, planner.regions
        if regions is not None:
            regions = equation.region_to_user(regions[0]), equation.region_to_user(regions[1])
        stability = _stability(run) if equation.lyapunov else None
        fields = self.history.fields()
        if stability == "assumed":
            fields["notes"] += ("A is assumed stable, on the word of the spectra or shifts given",)
        is_bound = planner.is_guaranteed and solver.units is None
        return Report(
            converged=False,
            residual=math.nan,
            spectra=regions,
            factorizations=solver.store.made - self._made_before,
            backend="+".join(dict.fromkeys(pencil.backend.name for pencil in equation.pencils)),
            guaranteed=is_bound and self.history.kept_to_prediction(),
            limited_by_rounding=False,
            predicted_steps=run.predicted_steps,
            column_solves=self._column_solves,
            stability=stability,
            **fields,
        )


def _stability(run: Run) -> Stability:
    planner, spectra = run.record.planner, run.record.planner.spectra
    sides = {np.sign(z.real) for group in run.steps.groups for z in group.alpha}
    was_computed = spectra is not None and (spectra.certain or spectra.expandable)
    has_contracted = run.ratio <= CONTRACTING and not planner.trusts_given_spectra
    if len(sides) == 1 and (was_computed or has_contracted):
        return "established" if sides == {-1} else "unstable"
    if spectra is None and sides:
        return "unstable" if sides == {1} else "assumed"
    return "unknown"
