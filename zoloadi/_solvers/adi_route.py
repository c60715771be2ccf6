"""Solve a problem by ADI."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._adi.dense_forms import dense_iteration
from .._adi.factored import FactoredIteration
from .._adi.iteration import Iteration
from .._adi.options import Callback, Options
from .._adi.report import Report
from .._adi.solver import AdiSolver, Start
from .._equation import Equation, is_graded
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .problem import Problem
from .right_side import RightSide

_UNEVEN_ROWS = 1e4
"""The SVD of U Vᴴ spreads the rounding of large rows to all others, and the solve magnifies it."""


def adi_solver(problem: Problem, options: Options, solves: int) -> AdiSolver:
    balanced = problem.balanced.equation
    return AdiSolver(problem.equation, balanced, problem.scalings, options, solves)


def solve_by_adi(
    solver: AdiSolver, problem: Problem, Y: RightSide, adjoint: bool, watchdog: Callback | None
) -> tuple[Any, Report]:
    """Solve for one right side, or for each of a stack. The report is that of the worst."""
    if isinstance(Y, LowRank) or Y.ndim == 2:
        return solver.solve(_start(problem, Y), adjoint, watchdog)
    X, reports = np.empty(Y.shape, Y.dtype if problem.real else complex), []
    for k, member in enumerate(Y):
        X[k], report = solver.solve(_start(problem, member), adjoint, watchdog)
        reports.append(report)
    return X, replace(
        max(reports, key=lambda report: report.residual),
        error_estimate=max(report.error_estimate for report in reports),
        factorizations=sum(report.factorizations for report in reports),
        column_solves=sum(report.column_solves for report in reports),
    )


def _start(problem: Problem, Y: Array | LowRank) -> Start:
    sign = problem.adi_sign

    def start(equation: Equation, pool: ThreadPool) -> Iteration:
        if not isinstance(Y, LowRank):
            return dense_iteration(equation, Y, sign, pool)
        lossless = problem.scalings is not None or problem.equation.graded
        if problem.lyapunov and Y.hermitian:
            return FactoredIteration(equation, Y.U, None, sign * Y.D, pool, lossless)
        lossless = lossless or any(is_graded(p, _UNEVEN_ROWS) for p in equation.pencils)
        return FactoredIteration(equation, Y.U @ (sign * Y.D), Y.V, None, pool, lossless)

    return start
