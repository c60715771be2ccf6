"""Solve by ADI or by the direct route, and turn to the other if the first one fails."""

import math
import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .._adi.options import Options
from .._adi.report import Report
from .._adi.solver import AdiSolver
from .._foundations.errors import ConvergenceError, InputError, SpectrumError, ZoloadiError
from .._foundations.memory import format_bytes
from .._foundations.types import Array
from .._spectra.refusals import UnsuitedToADI
from .adi_route import adi_solver, solve_by_adi
from .check import with_remedy
from .choice import (
    TooSlow,
    deserves_second_opinion,
    direct_fits,
    direct_memory,
    steps_allowed,
    watching,
)
from .direct_route import ROUNDED_FACTORS, DirectSolver
from .problem import Problem, Task
from .right_side import RightSide


class EitherRoute:
    """The two routes for one problem, each prepared when it is first needed."""

    def __init__(self, problem: Problem, options: Options, task: Task) -> None:
        self._problem, self._options, self._task = problem, options, task
        self._lock = threading.Lock()
        self._adi: AdiSolver | None = None
        self._direct: DirectSolver | None = None

    def solve(self, Y: RightSide, adjoint: bool) -> tuple[Any, Report]:
        problem, options = self._problem, self._options
        may_be_direct = options.method != "adi" and not options.asks_for_adi
        steps = self._steps_allowed(Y) if may_be_direct else math.inf
        if not steps:
            results = [self._solve_directly(Y, adjoint)]
            if options.method == "auto" and ROUNDED_FACTORS in results[0][1].notes:
                with suppress(ZoloadiError):
                    results.append(solve_by_adi(self._adi_solver(), problem, Y, adjoint, None))
            return min(results, key=lambda result: result[1].error_estimate)
        try:
            watchdog = watching(steps, options)
            X, report = solve_by_adi(self._adi_solver(), problem, Y, adjoint, watchdog)
            if not (may_be_direct and deserves_second_opinion(problem, options, report)):
                return X, report
        except (UnsuitedToADI, ConvergenceError, TooSlow) as error:
            if not (may_be_direct and direct_fits(problem, options)):
                raise with_remedy(error, problem, options, adjoint) from None
        except SpectrumError:
            if not (may_be_direct and deserves_second_opinion(problem, options, None)):
                raise
        self.close()
        return self._solve_directly(Y, adjoint)

    def apply_steps(self, steps: int, Y: Array, adjoint: bool) -> Array:
        """Return the X of exactly so many steps of ADI, unchecked."""
        try:
            return self._adi_solver().apply_steps(steps, Y, self._problem.adi_sign, adjoint)
        except UnsuitedToADI as error:
            raise with_remedy(error, self._problem, self._options, adjoint) from None

    def _adi_solver(self) -> AdiSolver:
        with self._lock:
            self._adi = self._adi or adi_solver(self._problem, self._options, self._task.solves)
            return self._adi

    def _expected_solves(self, Y: RightSide) -> int:
        return max(self._task.solves, math.prod(Y.shape[:-2]))

    def _steps_allowed(self, Y: RightSide) -> float:
        """A route that has been prepared stays the choice."""
        if self._options.method == "direct" or self._direct is not None:
            return 0
        steps = steps_allowed(self._problem, Y, self._options, self._expected_solves(Y))
        return steps if steps or self._adi is None else math.inf

    def _solve_directly(self, Y: RightSide, adjoint: bool) -> tuple[Any, Report]:
        problem, options = self._problem, self._options
        with self._lock:
            direct, is_new = self._direct, self._direct is None
            if direct is None:
                if not direct_fits(problem, options):
                    needed = format_bytes(direct_memory(problem, options))
                    raise InputError(
                        f"method='direct' needs {needed}, which is more memory than it may use; "
                        f"{'raise memory_limit, or ' * bool(options.memory)}"
                        f"pass method='adi' if the spectra lie apart"
                    )
                solves = self._expected_solves(Y)
                direct = DirectSolver(problem, options, solves, self._task.minds_residual)
                self._direct = direct
        X, report = direct.solve(Y, adjoint)
        return X, replace(report, factorizations=direct.factorizations) if is_new else report

    def close(self) -> None:
        with self._lock:
            if self._adi is not None:
                self._adi.close()
            self._adi = self._direct = None
