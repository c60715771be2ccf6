"""Solve a problem by a decomposition, refine the result, and measure its error."""

import math
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._adi.accuracy import NO_DIGIT, allowed_error
from .._adi.options import Options
from .._adi.report import Report, Stability
from .._costs.direct import solves_on_one_thread
from .._direct import SINGLE_PRECISION, Coefficients, accurate_residual, decompose, probe
from .._foundations.errors import SpectrumError
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS, frobenius, hermitian_part, is_hermitian, probes, thin_svd
from .._foundations.threads import blas_threads
from .._foundations.types import Array
from .._regions import Points, Region
from .problem import Problem
from .right_side import RightSide

_MOST_REFINEMENTS = 10
"""Refinement goes on while it halves the correction. More steps than this save nothing."""
_ROUNDINGS = 100
"""A residual within so many roundings of the entries of L(X) is as small as it can be."""
_BACKWARD_STABLE = 100 * EPS
"""What a Schur form leaves of a residual, beside ‖L‖·‖X‖."""
_PLAIN_RESIDUAL = 1e-10
"""If rounding in a residual could change X by more, residuals are found in higher precision."""
_SKETCH, _WORTH_SKETCHING = 8, 64
"""Eight random columns show a norm within a factor of ten, but for a chance of 1e-7. From order
64 on they cost less than the whole residual."""
SINGLE_TOL = 1e-6
"""From this tol on, full matrices are decomposed in single precision, in half the time."""
ROUNDED_FACTORS = "the equation magnifies the rounding in the product of the thin factors"


@dataclass(frozen=True)
class _Quality:
    residual: float
    error: float
    at_rounding_level: bool = True


class DirectSolver:
    """The decomposition of a balanced problem. Threads may solve with it side by side.

    If it `minds_residual`, it refines X to meet tol even when X is backward stable already.
    Otherwise only X and its error are wanted.
    """

    def __init__(
        self, problem: Problem, options: Options, solves: float, minds_residual: bool
    ) -> None:
        self._problem, self._options, self._minds_residual = problem, options, minds_residual
        coefficients = problem.balanced.coefficients
        if options.tol >= SINGLE_TOL and solves == 1:
            coefficients = replace(coefficients, allowed_loss=SINGLE_PRECISION)
        self._decomposition = decompose(coefficients, solves, options.memory)
        self.factorizations = 1 if problem.lyapunov else 2

    def solve(self, Y: RightSide, adjoint: bool) -> tuple[Any, Report]:
        """Solve for one right side, or for each of a stack. The report is that of the worst."""
        F = Y.toarray() if isinstance(Y, LowRank) else Y
        stack = F.reshape(-1, *F.shape[-2:])
        is_brief = solves_on_one_thread(F.size, max(F.shape[-2:]), self._decomposition.basis_size)
        with np.errstate(all="ignore"), blas_threads(1) if is_brief else nullcontext():
            X, qualities = self._solve_stack(stack, adjoint)
            if self._problem.sign < 0:
                np.subtract(0.0, X, out=X)  # which spares a copy of F, and leaves no −0
            if isinstance(Y, LowRank):
                F = self._problem.sign * F
                return self._in_factors(X[0], F, qualities[0], adjoint, Y.hermitian)
        return X.reshape(F.shape), self._report(qualities)

    def _in_factors(
        self, X: Array, F: Array, quality: _Quality, adjoint: bool, hermitian: bool
    ) -> tuple[LowRank, Report]:
        """Factor X, and allow for the rounding in F, which was multiplied out from thin factors."""
        factored = _factored(X, self._problem.lyapunov and hermitian)
        residual = _relative(self._residual(factored.toarray(), F, adjoint), F)
        rounding = EPS * abs(F) * np.sign(probe(*F.shape))
        lost = _relative(self._inverse(rounding, adjoint), X)
        report = self._report([replace(quality, residual=residual, error=quality.error + lost)])
        if lost > max(quality.error, allowed_error(self._options.tol)):
            report = replace(report, notes=(*report.notes, ROUNDED_FACTORS))
        return factored, report

    def _solve_stack(self, F: Array, adjoint: bool) -> tuple[Array, list[_Quality]]:
        X = self._inverse(F, adjoint)
        qualities = [self._finish(x, f, adjoint) for x, f in zip(X, F, strict=True)]
        allowed = allowed_error(self._options.tol)
        if self._decomposition.single and not all(q.error <= allowed for q in qualities):
            self._decomposition = decompose(self._problem.balanced.coefficients, len(F))
            return self._solve_stack(F, adjoint)
        if any(math.isnan(quality.residual) for quality in qualities):
            raise SpectrumError(
                "the solution overflows: the equation is nearly singular or badly scaled; scale "
                "the right side down"
            )
        return X, qualities

    def _units(self, adjoint: bool) -> tuple[Array, Array] | None:
        """Return the size of each entry of a right side, and of a solution, in balanced units."""
        if self._problem.scalings is None:
            return None
        left, right = (s.adjoint() if adjoint else s for s in self._problem.scalings)
        return np.outer(left.rows, right.rows), np.outer(left.states, right.states)

    def _inverse(self, F: Array, adjoint: bool) -> Array:
        if (units := self._units(adjoint)) is None:
            return self._decomposition.solve(F, adjoint)
        return self._decomposition.solve(F / units[0], adjoint) * units[1]

    def _coefficients(self, adjoint: bool) -> Coefficients:
        return (self._problem.adjoint if adjoint else self._problem).coefficients

    def _residual(self, X: Array, F: Array, adjoint: bool) -> Array:
        R = self._coefficients(adjoint).apply(X)
        return np.subtract(F, R, out=R)

    def _finish(self, X: Array, F: Array, adjoint: bool) -> _Quality:
        """Check X, and improve it in place if the cheap bound on its error does not satisfy."""
        if not math.isfinite(size := frobenius(X)):
            return _Quality(math.nan, math.inf)
        hermitian = self._problem.lyapunov and is_hermitian(F)
        if hermitian:
            X[:] = hermitian_part(X)
        if not size:
            return _Quality(float(F.any()), float(F.any()))
        decomposition, tol, given = self._decomposition, self._options.tol, frobenius(F)
        if self._problem.scalings is None and not decomposition.single:
            missed = self._residual_norm(X, F, adjoint)
            # The floor is the rounding in R itself. In a graded equation it calls for refinement.
            backward_error = max(missed / size / decomposition.coefficients.size, EPS)
            error = decomposition.condition(given / size) * backward_error
            is_stable = not self._minds_residual and backward_error <= _BACKWARD_STABLE
            allowed = allowed_error(tol if self._minds_residual else Options.tol)
            if (missed <= tol * given or is_stable) and error <= allowed:
                return _Quality(missed / given, error)
        return self._refine(X, F, adjoint, hermitian)

    def _residual_norm(self, X: Array, F: Array, adjoint: bool) -> float:
        """Return ‖F − L(X)‖, or if nobody reads it, an estimate from a few random columns."""
        if self._minds_residual or min(X.shape) < _WORTH_SKETCHING:
            return frobenius(self._residual(X, F, adjoint))
        columns = probes(X.shape[1], _SKETCH) / math.sqrt(_SKETCH)
        return frobenius(F @ columns - self._coefficients(adjoint).sketch(X, columns))

    def _refine(self, X: Array, F: Array, adjoint: bool, hermitian: bool) -> _Quality:
        """Refine X in place. Its error is the last correction, and what rounding hides."""
        units, coefficients = self._units(adjoint), self._coefficients(adjoint)
        tol = self._options.tol

        def relative(change: Array) -> float:
            balanced = 0.0 if units is None else _relative(change / units[1], X / units[1])
            return max(_relative(change, X), balanced)

        hidden, floor = 0.0, math.inf
        if not self._decomposition.single:  # whose corrections are far above any rounding
            rounding = coefficients.rounding(X)
            hidden = _relative(self._inverse(np.sign(probe(*X.shape)) * rounding, adjoint), X)
            floor = _ROUNDINGS * frobenius(rounding)
        residual = partial(self._residual, F=F, adjoint=adjoint)
        if not hidden <= _PLAIN_RESIDUAL:
            residual = partial(accurate_residual, coefficients, F=F)

        R, before, at_first = residual(X), math.inf, frobenius(X)
        for _ in range(_MOST_REFINEMENTS):
            correction = self._inverse(R, adjoint)
            if not EPS < (size := relative(correction)) < before / 2:
                break
            X += hermitian_part(correction) if hermitian else correction
            is_accurate = size <= allowed_error(tol)
            if is_accurate and not self._minds_residual:
                break
            R, before = residual(X), size
            if is_accurate and _relative(R, F) <= tol:
                break

        if frobenius(X) < at_first / 2:  # the rounding was judged beside an X that was mostly error
            return self._refine(X, F, adjoint, hermitian)
        if not hidden <= _PLAIN_RESIDUAL:
            # The residual hid nothing, but X is only as good as the last bits of the coefficients.
            random = np.random.default_rng(0)
            changes = np.array([coefficients.perturbation(X, random) for _ in range(2)])
            hidden = _relative(self._inverse(changes, adjoint), X)
        error = size + hidden + EPS if size < NO_DIGIT and hidden < math.inf else math.inf
        return _Quality(_relative(R, F), error, frobenius(R) <= floor)

    @cached_property
    def _spectra(self) -> tuple[Region, Region] | None:
        a, c = self._decomposition.eigenvalues
        if a is None or c is None:
            return None
        with np.errstate(all="ignore"):
            b = 1 / c.conj() if self._problem.discrete else -c.conj()
        a, b = a[np.isfinite(a)], b[np.isfinite(b)]
        return (Points(a), Points(b)) if len(a) and len(b) else None

    @cached_property
    def _stability(self) -> Stability | None:
        z = self._decomposition.eigenvalues[0]
        if not self._problem.lyapunov or z is None:
            return None
        is_stable = abs(z) < 1 if self._problem.discrete else z.real < 0
        return "established" if is_stable.all() else "unstable"

    def _report(self, qualities: list[_Quality]) -> Report:
        residual = max(quality.residual for quality in qualities)
        is_short = not residual <= self._options.tol
        limited = is_short and all(quality.at_rounding_level for quality in qualities)
        nothing = np.empty(0)
        return Report(
            converged=limited or not is_short,
            steps=0,
            residual=residual,
            residuals=nothing,
            predicted=nothing,
            alpha=nothing,
            beta=nothing,
            spectra=self._spectra,
            factorizations=0,
            backend=self._decomposition.name,
            guaranteed=False,
            limited_by_rounding=limited,
            predicted_steps=None,
            column_solves=0,
            replans=0,
            notes=("rounding puts tol out of reach",) if limited else (),
            method="direct",
            error_estimate=max(quality.error for quality in qualities),
            stability=self._stability,
        )


def _relative(part: Array, whole: Array) -> float:
    return frobenius(part) / (frobenius(whole) or 1.0)


def _factored(X: Array, hermitian: bool) -> LowRank:
    """Factor X without what is rounding error. Its rows and columns keep their own accuracy."""
    if hermitian:
        # The floor keeps the off-diagonal entries of an indefinite X below 1 after scaling.
        largest = abs(X).max(axis=1)
        scale = np.sqrt(np.maximum(abs(X.diagonal()), largest * (largest / (largest.max() or 1))))
        scale[scale == 0] = 1
        values, vectors = np.linalg.eigh(X / scale[:, None] / scale)
        keep = np.flatnonzero(abs(values) > EPS * abs(values).max())[::-1]
        Z = scale[:, None] * vectors[:, keep] * np.sqrt(abs(values[keep]))
        return LowRank(Z, np.sign(values[keep]))
    rows = np.where(X.any(axis=1), abs(X).max(axis=1), 1)[:, None]
    columns = np.where(X.any(axis=0), abs(X / rows).max(axis=0), 1)
    U, s, Vh = thin_svd(X / rows / columns)
    keep = s > EPS * s[0]
    return LowRank(rows * U[:, keep], s[keep], (Vh[keep] * columns).conj().T)
