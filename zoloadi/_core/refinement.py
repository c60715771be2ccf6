"""The one refinement loop, X ← X + P(Y − L X), where P is a route's approximate inverse."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from .._equation import Equation
from .._equation.arguments import RightSide, members
from .._equation.full_residual import residual_norm
from .._equation.thin_residual import ThinResidual
from .._foundations.columns import factored
from .._foundations.errors import ConvergenceError
from .._foundations.lowrank import LowRank
from .._foundations.norms import frobenius
from .._foundations.wording import Keyword, Message, Raise
from .accuracy import NO_DIGIT, doubtful_error
from .check import Check
from .full_check import FullCheck
from .options import Options
from .report import Report
from .route import Attempt, Route
from .thin_check import ThinCheck

_LEAST_GAIN, _MOST_GAIN = 10, 1e12
"""A correction should win a digit. It cannot win more than twelve, for its own rounding errors."""


def solve_by(
    route: Route, Y: RightSide, adjoint: bool, options: Options, budget: float = math.inf
) -> tuple[Any, Report]:
    """Return the refined X and its report, which for a stack is that of the worst member."""
    with closing(route.attempts(Y, adjoint, options, budget)) as attempts:
        pairs = zip(attempts, members(Y), strict=True)
        return stacked([refined(attempt, member, options) for attempt, member in pairs], Y)


def refined(attempt: Attempt, Y: RightSide, options: Options) -> tuple[Any, Report]:
    """Check an attempt and refine it. X has the form of Y."""
    if isinstance(attempt.X, LowRank):
        assert isinstance(Y, LowRank)
        check: Check = ThinCheck(attempt, Y, options)
    else:
        check = FullCheck(attempt, Y, options)
    report = concluded(check, attempt.report, attempt.failure)
    X = check.X
    if isinstance(Y, LowRank) and not isinstance(X, LowRank):
        X = factored(X, attempt.equation.lyapunov and Y.hermitian)
        residual = relative_residual(attempt.equation, X.toarray(), check.Y, options.tol)
        report = with_residual(report, residual, options.tol)
    return X, report


def refine(check: Check) -> None:
    """Correct X until its residual is tight and then until its error is small, while that works."""
    tol = check.options.tol
    while not check.is_tight:
        before = check.residual
        check.correct(reduction=min(max(tol / 2 / before, 1 / _MOST_GAIN), 1 / _LEAST_GAIN))
        if not check.residual < before / 2:
            break
    limit = math.inf
    while check.evidence.truncation < NO_DIGIT and check.may_gain_digits():
        size = check.correct(reduction=None, at_most=limit)
        if not check.options.allowed_error < size < limit:
            break
        limit = size / 2


def concluded(check: Check, describe: Callable[[], Report], failure: Message | None) -> Report:
    """Refine X and return its report, or raise a `ConvergenceError` that carries both.

    An X from a fixed number of steps, or from a route that names a `failure`, stays as it is.
    """
    options = check.options
    is_final = options.steps is not None or failure is not None
    if not is_final:
        refine(check)
    # A bound that gives no warning need not be sharpened for a report that nobody reads.
    harmless = options.allowed_error if options.full_output else doubtful_error(options.tol) / 2
    truncation = check.evidence.truncation
    rounding = check.bound if is_final else check.rounding_error(harmless)
    is_short = not check.residual <= options.tol
    is_limited = is_short and not is_final and check.is_backward_stable
    report = describe()
    notes = report.notes
    if is_limited:
        backward = f" out of reach; the backward error is {check.backward_error:.1e}"
        notes = (*notes, Message("rounding puts ", Keyword("tol"), backward))
    report = replace(
        report,
        converged=is_limited or not is_short,
        residual=float(check.residual),
        limited_by_rounding=is_limited,
        error_estimate=float(truncation + rounding),
        error_source="steps" if truncation > min(rounding, NO_DIGIT) else check.source,
        notes=notes,
    )
    has_failed = failure is not None if is_final else not report.converged
    if not has_failed:
        return report
    stall = (
        "corrections gain no more: the solves are too inexact, or the matrices very far from normal"
    )
    cause = failure or Message(stall, "; ", Raise("tol"))
    message = Message(f"residual {check.residual:.2e} after {report.steps} steps: ", cause)
    raise ConvergenceError(message, check.X, replace(report, converged=False))


def relative_residual(
    equation: Equation, X: Any, Y: RightSide, tol: float, least: float = 0.0
) -> float:
    """Return ‖Y − L(X)‖/max(‖Y‖, least) for an X that has changed since its check."""
    if isinstance(Y, LowRank):
        size = max(Y.norm(), least) or 1.0
        return ThinResidual.of(equation, X, Y).norm(Y.V, tol * size) / size
    return residual_norm(equation, X, Y) / (max(frobenius(Y), least) or 1.0)


def with_residual(report: Report, residual: float, tol: float) -> Report:
    """Return the report for an X that rounding has changed on its way to the user's form."""
    is_short = not residual <= tol
    converged = report.converged or not is_short
    return replace(
        report, residual=residual, converged=converged, limited_by_rounding=converged and is_short
    )


def stacked(results: list[tuple[Any, Report]], Y: RightSide) -> tuple[Any, Report]:
    """Join the results for the members of Y."""
    if isinstance(Y, LowRank) or Y.ndim == 2:
        return results[0]
    solutions, reports = zip(*results, strict=True)
    return np.stack(solutions), replace(
        worst(reports),
        factorizations=sum(report.factorizations for report in reports),
        column_solves=sum(report.column_solves for report in reports),
    )


def worst(reports: Sequence[Report]) -> Report:
    """Return the report with the largest residual, and with the largest error in it."""
    least_sure = max(reports, key=lambda report: report.error_estimate)
    return replace(
        max(reports, key=lambda report: report.residual),
        error_estimate=least_sure.error_estimate,
        error_source=least_sure.error_source,
    )
