"""Solve a problem, and again in other units if the result shows that its own are poor."""

import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .._adi.accuracy import allowed_error
from .._adi.options import Options
from .._adi.report import Report
from .._foundations.errors import ConvergenceError, SpectrumError, ZoloadiError
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .check import suggests_poor_units
from .compression import compressed
from .either_route import EitherRoute
from .null_modes import Deflation, name_null_modes
from .problem import Problem, Task
from .right_side import RightSide
from .small_entries import units_for_small_entries

_AS_TIGHT = 10
"""Two residuals that rounding limits differ by up to this factor, by chance."""
_EXTRA_STEPS = 100
"""Units that take twice the steps of the first solve, and so many more, are not natural ones."""


class Rescaling:
    """Solves in the units that the matrices suggest, unless a result asks for others."""

    def __init__(self, problem: Problem, options: Options, task: Task) -> None:
        self._problem, self._options, self._task = problem, options, task
        self._lock = threading.RLock()
        self._route = self._route_for(problem, options)
        self._for_small_entries: EitherRoute | Deflation | None = None

    def _route_for(self, problem: Problem, options: Options) -> EitherRoute | Deflation:
        return (Deflation if options.deflate else EitherRoute)(problem, options, self._task)

    def solve(self, Y: RightSide, adjoint: bool) -> tuple[Any, Report]:
        options = self._options
        with self._lock:
            problem, route = self._problem, self._route
        try:
            X, report = route.solve(Y, adjoint)
        except (SpectrumError, ConvergenceError) as error:
            name_null_modes(problem, options, error)
            if not self._improve_units(problem):
                raise
        else:
            name_null_modes(problem, options, report)
            is_poor = suggests_poor_units(report, problem, options)
            if not (is_poor and self._improve_units(problem)):
                if options.compress and isinstance(Y, LowRank):
                    return compressed(problem, Y, adjoint, X, report, options)
                return self._mend_small_entries(Y, adjoint, X, report)
        return self.solve(Y, adjoint)

    def _improve_units(self, tried: Problem) -> bool:
        """Go over to better units for good, if there are any. Another thread may have done so."""
        with self._lock:
            if self._problem is tried and (better := tried.in_better_units()):
                self.close()
                self._problem, self._route = better, self._route_for(better, self._options)
            return self._problem is not tried

    def _mend_small_entries(
        self, Y: RightSide, adjoint: bool, X: Any, report: Report
    ) -> tuple[Any, Report]:
        """Solve again if the units of X show wrong small entries. They serve this Y alone."""
        problem, options = self._problem, self._options
        if options.asks_for_adi:
            return X, report
        tol = max(options.tol, report.residual)
        if (units := units_for_small_entries(problem, Y, X, adjoint, tol)) is None:
            return X, report
        with self._lock, suppress(ZoloadiError):  # X is right in norm, whatever happens here
            if self._for_small_entries is not None:  # the last units may serve again
                mended = self._for_small_entries.solve(Y, adjoint)
                if units_for_small_entries(problem, Y, mended[0], adjoint, tol) is None:
                    return self._better((X, report), mended)
                self._for_small_entries.close()
            if self._task.solves == 1:
                self._route.close()  # which frees its memory first
            limited = replace(options, maxiter=options.maxiter or 2 * report.steps + _EXTRA_STEPS)
            self._for_small_entries = self._route_for(replace(problem, units=units), limited)
            return self._better((X, report), self._for_small_entries.solve(Y, adjoint))
        return X, report

    def _better(self, first: tuple[Any, Report], mended: tuple[Any, Report]) -> tuple[Any, Report]:
        """Take the mended X, unless it is worse in norm."""
        old, new, tol = first[1], mended[1], self._options.tol
        is_tight = new.residual <= (tol if old.residual <= tol else _AS_TIGHT * old.residual)
        is_accurate = new.error_estimate <= max(old.error_estimate, allowed_error(tol))
        if not ((is_tight or not self._task.minds_residual) and is_accurate):
            return first
        return mended[0], replace(new, factorizations=old.factorizations + new.factorizations)

    def apply_steps(self, steps: int, Y: Array, adjoint: bool) -> Array:
        return self._route.apply_steps(steps, Y, adjoint)

    def close(self) -> None:
        with self._lock:
            self._route.close()
            if self._for_small_entries is not None:
                self._for_small_entries.close()
