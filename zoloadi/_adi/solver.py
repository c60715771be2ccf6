"""ADI on one equation, for one right side or for many."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .._backends.cluster import Cluster
from .._backends.store import FactorStore
from .._equation import Equation, Scaling
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .budget import make_budget
from .dense_forms import dense_iteration
from .history import History
from .iteration import Iteration
from .loop import Loop, Preparation
from .options import Callback, Options
from .planning.plan import Plan
from .planning.planner import Planner
from .report import Report
from .stepping import Stepper
from .view import View

Start = Callable[[Equation, ThreadPool], Iteration]
"""Makes the iteration for one right side of the equation that it is given."""

_THREADED_BLAS = 300
"""Dense factorizations above this order gain from the threads of BLAS."""


class AdiSolver:
    """Keeps the spectra, the shifts and, if it expects several `solves`, the factorizations.

    `equation` is in the user's units, and `balanced` is the same after `scalings`. Solves from
    several threads take turns, since each uses all cores.
    """

    def __init__(
        self,
        equation: Equation,
        balanced: Equation,
        scalings: tuple[Scaling, Scaling] | None,
        options: Options,
        solves: int,
        planner: Planner | None = None,
    ) -> None:
        self._equation, self._scalings = equation, scalings
        self._options, self._solves = options, solves
        self._lock, self._resources = threading.Lock(), ExitStack()
        if options.client is not None:
            balanced = balanced.on(self._resources.enter_context(closing(Cluster(options.client))))
        store = FactorStore(options.threads, keep=solves > 1)
        self._balanced, self._store = balanced, self._resources.enter_context(closing(store))
        self._start: Planner | Preparation | None = planner
        self._fixed: dict[int, Plan] = {}

    @contextmanager
    def _stepper(self, start: Start, adjoint: bool, options: Options) -> Iterator[Stepper]:
        """No thread of the pool outlives the block."""
        pencils = self._balanced.pencils
        is_dense = any(p.backend == "dense" and p.n > _THREADED_BLAS for p in pencils)
        view = View(self._scalings, adjoint and not self._equation.hermitian)
        with (
            np.errstate(over="ignore", invalid="ignore"),
            closing(ThreadPool(options.threads, is_dense)) as pool,
            closing(History(self._balanced, options)) as history,
        ):
            iteration = start(self._equation.adjoint if view.adjoint else self._equation, pool)
            yield Stepper(self._balanced, iteration, view, self._store, history)

    def solve(self, start: Start, adjoint: bool, watchdog: Callback | None) -> tuple[Any, Report]:
        """Run the iteration that `start` makes, on the equation or on its adjoint."""
        options = self._options
        options = options if watchdog is None else replace(options, watchdog=watchdog)
        with self._lock, self._stepper(start, adjoint, options) as stepper:
            self._start = self._start or Planner.of(self._balanced, options)
            loop = Loop(stepper, options, self._start, self._solves)
            result = loop.run()
            if self._solves > 1:
                self._start = loop.preparation() or self._start
            return result

    def apply_steps(self, steps: int, Y: Array, sign: float, adjoint: bool) -> Array:
        """Return the X of so many steps on sign·Y: a fixed linear map, with no checks."""

        def start(equation: Equation, pool: ThreadPool) -> Iteration:
            return dense_iteration(equation, Y, sign, pool)

        options = Options(workers=self._options.workers, progress=False, full_output=False)
        with self._lock, self._stepper(start, adjoint, options) as stepper:
            if steps not in self._fixed:
                self._fixed[steps] = self._fixed_plan(steps, stepper.iteration)
            stepper.follow(self._fixed[steps], np.inf, ratio_goal=np.inf)
            for _ in self._fixed[steps].groups:
                stepper.step()
            return stepper.iteration.solution()

    def _fixed_plan(self, steps: int, iteration: Iteration) -> Plan:
        known = self._start.planner if isinstance(self._start, Preparation) else self._start
        planner = (known or Planner.of(self._balanced, self._options)).with_spectra()
        self._start = self._start or planner
        budget = make_budget(self._balanced, iteration, self._options.memory, steps, self._solves)
        return planner.of_length(steps, budget.rules)

    def close(self) -> None:
        """Free the factorizations, and wait for their threads."""
        with self._lock:
            self._resources.close()
