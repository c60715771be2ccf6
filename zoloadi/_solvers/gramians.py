"""The two Gramians of a stable system, from one iteration."""

from contextlib import closing
from dataclasses import replace

from .._adi.route import AdiRoute
from .._core.options import Options
from .._core.refinement import refined, worst
from .._core.report import Report
from .._equation import Equation
from .._foundations.errors import ConvergenceError, SingularMass, SpectrumError
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .._foundations.wording import Message, Pass, Raise
from .prepared import normalized


def gramians(
    equation: Equation, B: Array, C: Array, options: Options
) -> tuple[LowRank, LowRank, Report]:
    """Return the controllability and the observability Gramian, uncompressed, with no warning.

    The system must have been balanced.
    """
    try:
        P, Q, report = _solve(equation, B, C, replace(options, minds_residual=False))
    except SpectrumError as error:
        if error.eigenvalue is None or isinstance(error, SingularMass):
            raise SpectrumError(Message.of(error)) from None
        pole = error.eigenvalue
        cause = (
            f"the system is unstable or marginal, to rounding: it has the pole "
            f"{pole if pole.imag else pole.real + 0.0:.6g}, and so no Gramians; "
        )
        remedy = "for a reduced model that keeps such poles, ", Pass("unstable", "keep")
        raise SpectrumError(Message(cause, *remedy), eigenvalue=pole) from None
    if report.stability == "unstable":
        where = "outside the unit circle" if equation.discrete else "in the right half-plane"
        raise SpectrumError(
            f"A is unstable: its eigenvalues lie {where}, so the system has no Gramians; check "
            f"the sign of A, and whether the system is in discrete time"
        )
    if report.stability == "unknown" and report.steps and options.steps is None:
        cause = f"the Gramians have converged in {report.steps} steps, but those did not show that"
        raise ConvergenceError(Message(cause, " A is stable; ", Raise("maxiter")), (P, Q), report)
    return P, Q, report


def _solve(
    equation: Equation, B: Array, C: Array, options: Options
) -> tuple[LowRank, LowRank, Report]:
    (Y, to_P), (dual, to_Q) = (normalized(LowRank(G), negated=True) for G in (B, C.conj().T))
    solutions, reports, failure = [], [], None
    with (
        closing(AdiRoute(equation, options)) as route,
        closing(route.gramians(Y, dual)) as attempts,
    ):
        for attempt, own in zip(attempts, (Y, dual), strict=True):
            try:
                X, report = refined(attempt, own, options)
            except ConvergenceError as error:  # which should carry both Gramians
                X, report, failure = error.solution, error.report, error
            solutions.append(X)
            reports.append(report)
    P, Q = to_P(solutions[0]), to_Q(solutions[1])
    if failure is not None:
        raise ConvergenceError(Message.of(failure), (P, Q), failure.report)
    return P, Q, worst(reports)
