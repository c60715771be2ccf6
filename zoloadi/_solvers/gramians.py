"""The two Gramians of a stable system, by ADI or by projection."""

from contextlib import closing
from dataclasses import replace

from .._adi.route import AdiRoute
from .._core.options import Method, Options
from .._core.refinement import refined, solve_by, worst
from .._core.report import Report
from .._core.route import Route
from .._direct import DirectRoute
from .._equation import Equation
from .._foundations.errors import ConvergenceError, SingularMass, SpectrumError, Unsuited
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .._foundations.wording import Message, Pass, Raise
from .prepared import normalized
from .routes import Routes, by_cheapest


def gramians(
    equation: Equation, B: Array, C: Array, options: Options
) -> tuple[LowRank, LowRank, Report]:
    """Return the controllability and the observability Gramian, uncompressed, with no warning.

    The system must have been balanced.
    """
    try:
        P, Q, report = _solve(equation, B, C, options)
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
    method: Method = "adi" if options.method == "direct" else options.method
    options = replace(options, method=method, minds_residual=False, lossless=True, horizon=2)

    def work(route: Route, budget: float) -> tuple[LowRank, LowRank, Report]:
        if isinstance(route, AdiRoute):
            route.keep_to(budget, Y, options)
            return _together(route, Y, dual, options)
        try:
            P, first = solve_by(route, Y, False, options, budget)
            Q, second = solve_by(route, dual, True, options)
        except ConvergenceError as error:
            raise Unsuited(Message.of(error)) from None
        return P, Q, worst([first, second])

    with closing(Routes(equation, options)) as routes:
        prices = routes.prices(Y, options)
        prices = {route: prices[route] for route in prices if not isinstance(route, DirectRoute)}
        try:
            P, Q, report = by_cheapest(prices, work, options.tol)
        except ConvergenceError as error:
            P, Q = error.solution
            error.solution = to_P(P), to_Q(Q)
            raise
    return to_P(P), to_Q(Q), report


def _together(
    route: AdiRoute, Y: LowRank, dual: LowRank, options: Options
) -> tuple[LowRank, LowRank, Report]:
    """Take the steps for both on the same factorizations. An error carries both too."""
    solutions, reports, failure = [], [], None
    with closing(route.gramians(Y, dual)) as attempts:
        for attempt, own in zip(attempts, (Y, dual), strict=True):
            try:
                X, report = refined(attempt, own, options)
            except ConvergenceError as error:
                X, report, failure = error.solution, error.report, error
            solutions.append(X)
            reports.append(report)
    if failure is not None:
        raise ConvergenceError(Message.of(failure), tuple(solutions), failure.report)
    return solutions[0], solutions[1], worst(reports)
