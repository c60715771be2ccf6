"""Solve a singular equation without its null modes.

If both pencils have null modes, V on the left and V′ on the right, then any V K V′ᴴ solves
L(X) = 0. A right side falls into four parts: null on both sides, on one of them, or on neither. The
first must vanish. The two mixed parts are thin, and each takes a linear solve with one matrix. The
last part goes to the usual routes, and never excites a null mode. So ADI steps with the matrices as
they are, and only its shifts come from pencils with the eigenvalue 0 moved.
"""

import math
import threading
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._adi.accuracy import NO_DIGIT
from .._adi.options import Options
from .._adi.report import Report
from .._backends.base import SingularMatrix
from .._backends.moved import NullModes
from .._equation import Equation
from .._foundations.errors import InputError, SpectrumError
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS, frobenius, hermitian_part, is_hermitian, probes
from .._foundations.types import Array, Operand
from .._foundations.workers import Job
from .._spectra.null_space import Defective, factor_nearby, find_null_modes
from .._spectra.refusals import shared
from .deflated_problem import DeflatedProblem, Pair
from .either_route import EitherRoute
from .null_parts import (
    ROUNDING,
    add_products,
    dense_residual,
    factored_residual,
    solve_mixed,
    split_dense,
    split_factored,
    with_columns,
)
from .problem import Problem, Task
from .right_side import RightSide, divided

_MOST_NOISE = 1e-8
"""Null vectors are known to eps times the condition number at worst, and in practice to this."""
_LEAST_SHARE = 1e-3
"""An oblique projection may lengthen a right side. The tolerance follows it down to this share."""


@dataclass(frozen=True)
class _Parts:
    """A right side, taken apart. The mixed parts of X are the sum of P Qᴴ over `mixed`."""

    regular: Any
    share: float
    """The norm of the regular part, relative to the whole."""
    unsolvable: LowRank
    mixed: list[tuple[Operand, Operand]]
    error: float
    """The norm of the error in the mixed parts."""


class Deflation:
    """Solves with the null modes removed, or as usual if the equation has none."""

    def __init__(self, problem: Problem, options: Options, task: Task) -> None:
        self._problem, self._options, self._task, self._tol = problem, options, task, options.tol
        self._lock, self._resources = threading.Lock(), ExitStack()
        self._route: EitherRoute | None = None
        self._deflated: DeflatedProblem | None = None
        self._is_defective = False

    def _prepared(self) -> EitherRoute:
        """Look for the null modes, unless that has been done."""
        with self._lock:
            if self._route is not None:
                return self._route
            problem, options, modes = self._problem, replace(self._options, deflate=False), None
            try:
                modes = _find(problem, self._resources, is_kept=self._task.solves > 1)
            except (Defective, SingularMatrix) as error:  # the equation may be regular all the same
                self._is_defective = isinstance(error, Defective)
            if modes is None:
                self._resources.close()
            else:
                problem = self._deflated = DeflatedProblem.of(problem, modes)
                stretch = math.prod(map(_projector_norm, problem.modes))
                options = replace(options, tol=options.tol * min(max(1 / stretch, _LEAST_SHARE), 1))
            route = EitherRoute(problem, options, self._task)
            self._route = self._resources.enter_context(closing(route))
            return route

    def solve(self, Y: RightSide, adjoint: bool) -> tuple[Any, Report]:
        """Return X and the report for the original equation."""
        route = self._prepared()
        if self._deflated is None:
            return self._solve_inner(route, Y, adjoint)
        is_stack = not isinstance(Y, LowRank) and Y.ndim == 3
        members: list[Any] = [*Y] if is_stack else [Y]  # type: ignore[misc]
        parts = [self._split(member, adjoint) for member in members]
        for member, part in zip(members, parts, strict=True):
            self._require_consistent(member, part.unsolvable, adjoint)
        regular = np.stack([part.regular for part in parts]) if is_stack else parts[0].regular
        X, report = self._solve_inner(route, regular, adjoint)
        equation, sign = self._equation(adjoint), self._problem.adi_sign
        if isinstance(Y, LowRank):
            X = with_columns(X, parts[0].mixed, self._problem.lyapunov and Y.hermitian)
            if parts[0].mixed:
                residual = factored_residual(equation, X, Y, sign, self._tol)
            else:
                rest = parts[0].unsolvable.norm() / (Y.norm() or 1)
                residual = math.hypot(report.residual * parts[0].share, rest)
        else:
            triples = zip(X if is_stack else [X], members, parts, strict=True)
            residual = max(self._finish(*triple, adjoint) for triple in triples)
        random = probes(Y.shape[-1], 2) / math.sqrt(2)
        sizes = [frobenius(x @ random) or 1 for x in (X if is_stack else [X])]
        error = max(part.error / size for part, size in zip(parts, sizes, strict=True))
        return X, self._report(report, residual, error)

    def _solve_inner(self, route: EitherRoute, Y: RightSide, adjoint: bool) -> tuple[Any, Report]:
        try:
            return route.solve(Y, adjoint)
        except SpectrumError as error:
            if not (self._is_defective or "pass deflate=True" in str(error)):
                raise
            eigenvalue = int(self._problem.discrete)
            cause = "is defective, as a rigid motion with mass is"
            if not self._is_defective:
                cause = "cannot be told from the eigenvalues next to it"
            raise SpectrumError(
                f"the equation is singular, and deflate=True cannot remove the null mode: the "
                f"eigenvalue {eigenvalue} {cause}; fix one value of that mode, or add damping",
                eigenvalue=eigenvalue,
            ) from None

    def apply_steps(self, steps: int, Y: Array, adjoint: bool) -> Array:
        """Return the X of so many steps. What no X can produce is left out, unchecked."""
        route = self._prepared()
        if self._deflated is None:
            return route.apply_steps(steps, Y, adjoint)
        parts = self._split(Y, adjoint)
        return add_products(route.apply_steps(steps, parts.regular, adjoint), parts.mixed)

    def _equation(self, adjoint: bool) -> Equation:
        return self._problem.equation.adjoint if adjoint else self._problem.equation

    def _split(self, Y: RightSide, adjoint: bool) -> _Parts:
        assert self._deflated is not None
        left, right = (modes.H if adjoint else modes for modes in self._deflated.modes)
        split = split_factored if isinstance(Y, LowRank) else split_dense
        regular, share, unsolvable, (V, G), (F, V2) = split(Y, left, right)
        equation, sign = self._equation(adjoint), self._problem.adi_sign
        Q, of_right = solve_mixed(equation.right, right, sign * G)
        P, of_left = solve_mixed(equation.left, left, sign * F)
        mixed = [(a, b) for a, b in ((V, Q), (P, V2)) if a.shape[1]]
        error = of_right * _lengths(V).max(initial=0) + of_left * _lengths(V2).max(initial=0)
        return _Parts(regular, share, unsolvable, mixed, error)

    def _require_consistent(self, Y: RightSide, unsolvable: LowRank, adjoint: bool) -> None:
        """Refuse a right side whose part in the null modes exceeds tol, in any units."""
        assert self._deflated is not None
        share = unsolvable.norm() / (_norm(Y) or 1)
        if scalings := self._problem.scalings:
            rows, columns = ((s.adjoint() if adjoint else s).rows for s in scalings)
            balanced = [divided(part, rows, columns) for part in (unsolvable, Y)]
            share = max(share, _norm(balanced[0]) / (_norm(balanced[1]) or 1))
        if share <= max(self._tol, ROUNDING):
            return
        if share > min(EPS * self._deflated.condition_number(), _MOST_NOISE):
            raise SpectrumError(
                f"the equation is singular and has no solution: the right side is not consistent, "
                f"since a share of {share:.1e} of it lies in the null modes, where tol allows "
                f"{self._tol:.1e}; subtract that part (for a Laplacian, the mean)",
                eigenvalue=int(self._problem.discrete),
            )

    def _finish(self, X: Array, Y: Array, parts: _Parts, adjoint: bool) -> float:
        """Add the mixed parts to X in place, and return its residual."""
        assert self._deflated is not None
        left, right = (modes.H if adjoint else modes for modes in self._deflated.modes)
        # Rounding has left a part V K V′ᴴ in X, which no residual shows.
        K = left.MW.conj().T @ X @ right.MW
        add_products(X, [*parts.mixed, (left.V, -(right.V @ K.conj().T))])
        if self._problem.lyapunov and is_hermitian(Y):
            X[:] = hermitian_part(X)
        return dense_residual(self._equation(adjoint), X, Y, self._problem.adi_sign)

    def _report(self, inner: Report, residual: float, mixed_error: float) -> Report:
        assert self._deflated is not None
        left, right = (modes.count for modes in self._deflated.modes)
        counts = f"{left} of A" if self._problem.lyapunov else f"{left} of A and {right} of B"
        return replace(
            inner,
            residual=residual,
            converged=inner.converged or residual <= self._tol,
            limited_by_rounding=inner.converged and residual > self._tol,
            error_estimate=inner.error_estimate + mixed_error,
            notes=(f"null modes were removed: {counts}", *inner.notes),
        )

    def close(self) -> None:
        with self._lock:
            self._resources.close()
            self._route = None


def name_null_modes(problem: Problem, options: Options, outcome: Exception | Report) -> None:
    """Raise an error that names the null modes, if those are behind a failure that does not."""
    if isinstance(outcome, Report):
        is_checked_adi = outcome.method == "adi" and options.steps is None
        is_unexplained = is_checked_adi and not outcome.error_estimate < NO_DIGIT
    else:
        is_unexplained = "pass deflate=True" not in str(outcome)
    if options.deflate or not is_unexplained:
        return
    with ExitStack() as resources, suppress(Defective, InputError, SingularMatrix):
        if _find(problem, resources, is_kept=False) is not None:
            raise shared(problem.equation, 0j) from None


def _find(problem: Problem, resources: ExitStack, is_kept: bool) -> Pair | None:
    """Return the null modes in balanced units, if both sides have some."""
    equation, found, lock = problem.balanced.equation, {}, threading.Lock()

    def solve(job: Job, R: Array, adjoint: bool) -> Array:
        with lock:
            return job.result().solve(R, adjoint)

    for pencil in sorted(equation.pencils, key=lambda pencil: pencil.n):
        job = Job(partial(factor_nearby, pencil, equation.discrete), is_kept and pencil.ahead)
        resources.enter_context(closing(job))
        modes = find_null_modes(
            pencil, equation.discrete, partial(solve, job), job.result().definite
        )
        if modes is None:
            return None
        found[pencil] = modes
    left, right = found[equation.left], found[equation.right]
    if left.count == equation.left.n:  # it has no other eigenvalue to move them to
        left = replace(left, target=right.target)
    return left, replace(right, target=left.target) if right.count == equation.right.n else right


def _projector_norm(modes: NullModes) -> float:
    """Return the largest norm of the projector on one mode, which is 1 if it is orthogonal."""
    return float((_lengths(modes.MV) * _lengths(modes.W)).max())


def _lengths(V: Operand) -> Array:
    return np.sqrt((abs(V) ** 2).sum(axis=0))


def _norm(Y: RightSide) -> float:
    return Y.norm() if isinstance(Y, LowRank) else frobenius(Y)
