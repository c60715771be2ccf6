"""The way from a right side to a checked result. Each layer on it hands a plainer problem down.

`Routes` removes the infinite eigenvalues of a singular mass matrix. `Rescaling` finds units.
`Deflation` removes null modes, if asked to. `EitherRoute` solves, by ADI or directly.
"""

import threading
from contextlib import closing
from typing import Any

import numpy as np

from .._adi.options import Options
from .._adi.report import Report
from .._descriptor import is_singular
from .._foundations.errors import ConvergenceError, SpectrumError
from .._foundations.lowrank import LowRank
from .._foundations.types import MatrixLike
from .check import warn_if_inaccurate
from .descriptor_route import ProjectedSolver, shows_singular_mass
from .problem import Problem, Task
from .rescaling import Rescaling
from .right_side import RightSide, as_right_side


class Routes:
    """All the ways to solve one problem. `Task` describes the last two arguments."""

    def __init__(
        self, problem: Problem, options: Options, solves: int, minds_residual: bool = True
    ) -> None:
        self.problem, self.options, self._task = problem, options, Task(solves, minds_residual)
        self.regular = Rescaling(problem, options, self._task)
        self._projected: ProjectedSolver | None = None
        self._lock = threading.Lock()

    def solve(self, Y: RightSide, adjoint: bool = False) -> tuple[Any, Report]:
        """Return X and its report, with no warning."""
        problem = self.problem
        if not (problem.lyapunov and isinstance(Y, LowRank) and problem.M is not None):
            return self.regular.solve(Y, adjoint)
        if self._projected is None and not shows_singular_mass(problem, self.options):
            try:
                return self.regular.solve(Y, adjoint)
            except (SpectrumError, ConvergenceError):
                if not is_singular(problem.M):
                    raise
        with self._lock:
            self._projected = self._projected or ProjectedSolver(problem, self.options, self._task)
            return self._projected.solve(Y, adjoint)

    def close(self) -> None:
        self.regular.close()
        with self._lock:
            if self._projected is not None:
                self._projected.close()
            self._projected = None


def solve_checked(
    routes: Routes, Y: MatrixLike | LowRank, adjoint: bool, stacks: bool
) -> tuple[Any, Report]:
    """Check the right side, solve, and check the result."""
    Y, options = as_right_side(routes.problem, Y, stacks), routes.options
    if isinstance(Y, LowRank) or Y.ndim == 2:
        X, report = routes.solve(Y, adjoint)
    else:
        members = Y.reshape(-1, *Y.shape[-2:])
        X, report = routes.solve(members if Y.size else np.zeros((1, *Y.shape[-2:])), adjoint)
        X = X[: len(members)].reshape(Y.shape)
    if options.steps is None:
        warn_if_inaccurate(report, options.tol)
    return X, report


def solve_once(problem: Problem, Y: MatrixLike | LowRank, options: Options) -> tuple[Any, Report]:
    """Solve for one right side, and free each factorization as soon as it has served."""
    with closing(Routes(problem, options, solves=1)) as routes:
        return solve_checked(routes, Y, adjoint=False, stacks=False)
