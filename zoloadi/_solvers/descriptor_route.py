"""Solve the projected Lyapunov equation of a pencil with a singular E.

    A X Eᴴ + E X Aᴴ + P_l Q P_lᴴ = 0,   X = P_r X P_rᴴ,

where P_l and P_r are the spectral projectors on the finite eigenvalues. It is an ordinary equation
for the pencil that `_descriptor` makes, between a map of the right side and a map of the solution.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from .._adi.options import Options
from .._adi.report import Report
from .._adi.residual import Residual, Side
from .._descriptor import Regularized, has_empty_line, is_singular, regularize
from .._foundations.errors import ConvergenceError, SpectrumError
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS
from .._foundations.types import Array
from .problem import Problem, Task
from .rescaling import Rescaling

_NOTE = "E is singular, so the equation was projected on the finite eigenvalues"
_MARGIN = 4
"""A second solve aims this far below the tolerance that the first one showed to be needed."""


def shows_singular_mass(problem: Problem, options: Options) -> bool:
    """Tell whether E is known to be singular before a solve fails, which mostly takes no work."""
    # In discrete time the direct route would not fail, but solve the equation as it stands.
    may_pass = problem.discrete and options.method != "adi"
    return has_empty_line(problem.M) or (may_pass and is_singular(problem.M))


class ProjectedSolver:
    """The regular pencil of a problem, and its solver."""

    def __init__(self, problem: Problem, options: Options, task: Task) -> None:
        self._problem, self._options, self._task = problem, options, task
        self._prepare(regularize(problem.A, problem.M, discrete=problem.discrete), options)

    def _prepare(self, pencil: Regularized, options: Options) -> None:
        A, E = pencil.A, pencil.E
        self._pencil = pencil
        self._routes = Rescaling(self._problem.with_matrices(A, E, A, E), options, self._task)

    def solve(self, Y: LowRank, adjoint: bool) -> tuple[LowRank, Report]:
        """Return X, and a report with the residual of the projected equation."""
        problem, options = self._problem, self._options
        try:
            X, report, inner = self._attempt(Y, adjoint)
        except (SpectrumError, ConvergenceError) as error:
            # The moved eigenvalue is multiple, so ADI may diverge without being able to name it.
            was_converging = isinstance(error, ConvergenceError) and error.solution.rank > 0
            if self._pencil.pole > 0 or was_converging:
                raise
            # The finite eigenvalues may all be unstable, which ADI takes too.
            self.close()
            pencil = regularize(problem.A, problem.M, discrete=problem.discrete, stable=False)
            self._prepare(pencil, options)
            try:
                X, report, inner = self._attempt(Y, adjoint)
            except la.LinAlgError:
                raise error from None
        may_improve = options.steps is None and report.steps and not report.limited_by_rounding
        if report.residual > options.tol and may_improve:  # the two residuals differ in their units
            self.close()
            tol = inner * options.tol / report.residual / _MARGIN
            self._prepare(self._pencil, replace(options, tol=tol))
            X, report, _ = self._attempt(Y, adjoint)
        is_short = report.residual > options.tol
        return X, replace(report, limited_by_rounding=is_short and report.converged)

    def _attempt(self, Y: LowRank, adjoint: bool) -> tuple[LowRank, Report, float]:
        """Return X, its report, and the residual of the regular equation."""
        pencil = self._pencil.H if adjoint else self._pencil
        problem = self._problem.adjoint if adjoint else self._problem
        least = EPS * Y.norm()  # a right side within the constraints projects to rounding errors
        Y = _mapped(lambda G: problem.M @ pencil.finite_part(G), Y)
        try:
            X, report = self._routes.solve(_mapped(pencil.inputs, Y), adjoint)
        except ConvergenceError as error:
            # The remedy that it names must be told to project.
            message = str(error).replace(".solve(Q)", ".solve(zoloadi.LowRank(G, S))")
            solution = _mapped(pencil.states, error.solution)
            raise ConvergenceError(message, solution, error.report) from None
        X = _mapped(pencil.states, X)
        size = max(Y.norm(), least) or 1.0
        residual = _residual(problem, X, Y, self._options.tol * size) / size
        return X, replace(report, residual=residual, notes=(*report.notes, _NOTE)), report.residual

    def close(self) -> None:
        self._routes.close()


def _mapped(apply: Callable[[Array], Array], X: LowRank) -> LowRank:
    return LowRank(apply(X.U), X.D, None if X.V is X.U else apply(X.V))


def _residual(problem: Problem, X: LowRank, Y: LowRank, allowed: float) -> float:
    """Return the norm of the residual. A sketch will do where it is well below `allowed`."""
    pencil, sign = problem.equation.left, problem.adi_sign
    left, right = Side(pencil, sign * Y.U @ Y.D, X.U @ X.D), Side(pencil, Y.V, X.V)
    residual = Residual(left, right, np.ones(Y.V.shape[1]), np.ones(X.V.shape[1]))
    return residual.norm(Y.V, abs(sign) * allowed) / abs(sign)
