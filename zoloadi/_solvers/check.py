"""The one check of a result, whatever route it came by, and the remedy that a refusal names."""

from .._adi.accuracy import allowed_error, doubtful_error
from .._adi.options import Options
from .._adi.report import Report
from .._costs.route import QUICK_DIRECT_ORDER
from .._direct import decompose
from .._foundations.errors import AccuracyWarning, ConvergenceError, SpectrumError, warn
from .._foundations.memory import format_bytes
from .._spectra.refusals import SingularMass, UnsuitedToADI
from .choice import direct_fits, direct_memory
from .deflated_problem import DeflatedProblem
from .direct_route import ROUNDED_FACTORS, SINGLE_TOL
from .problem import Problem

_FAR_SHORT = 100
"""A residual that rounding stops within this factor of tol is nearly what was asked."""
_LOOSEST_TOL = 1e-5
"""A warning suggests no larger tol, since that would let ADI stop too soon."""
_USUAL_DIRECT_ERROR, _USUAL_PER_ENTRY = 1e-9, 1e-12
"""A direct solve that loses more digits than this is ill conditioned, perhaps only by its units.
Large equations lose more, since the gap between interlaced spectra shrinks as the matrices grow."""


def warn_if_inaccurate(
    report: Report,
    tol: float,
    minds_residual: bool = True,
    subject: str = "X",
    category: type[AccuracyWarning] = AccuracyWarning,
) -> None:
    """Warn if X may have few right digits, or if its residual is far above `tol`."""
    residual, error = report.residual, report.error_estimate
    if not error <= doubtful_error(tol):
        if report.error_source == "steps":
            cause = "the steps did not reach every mode; raise maxiter, or pass method='direct'"
        elif report.error_source == "rounding":
            cause = (
                "the equation magnifies the rounding in the steps; method='direct' may do better"
            )
        elif ROUNDED_FACTORS in report.notes:
            cause = f"{ROUNDED_FACTORS}; method='adi' does not form it, and may do better"
        else:
            cause = (
                "the equation is so ill conditioned that double precision allows no better; "
                "reformulate it, say on a coarser grid or with more damping"
            )
        warn(
            f"{subject} may be inaccurate: its relative error is estimated at {error:.1e}, with a "
            f"residual of {residual:.1e}; {cause}",
            category,
        )
    elif minds_residual and not residual <= _FAR_SHORT * tol:
        remedy = (
            f"pass tol={2 * residual:.0e}" if residual < _LOOSEST_TOL else "ignore this warning"
        )
        warn(
            f"rounding stops the solve at a residual of {residual:.1e}, far short of {tol:.1e}; "
            f"the relative error of X is estimated at {error:.1e}. If that will do, {remedy}",
            category,
        )


def suggests_poor_units(report: Report, problem: Problem, options: Options) -> bool:
    """Tell whether a result is poor enough to repay a search for better units."""
    if options.asks_for_adi:
        return False
    usual = allowed_error(options.tol)
    if report.method == "direct" and options.tol < SINGLE_TOL:
        by_size = _USUAL_PER_ENTRY * max(problem.shape) ** 2
        usual = min(usual, max(_USUAL_DIRECT_ERROR, by_size))
    return not report.error_estimate <= usual


def with_remedy(error: Exception, problem: Problem, options: Options, adjoint: bool) -> Exception:
    """Return the error that the user sees when ADI has failed."""
    if isinstance(error, SingularMass) and problem.lyapunov and not problem.discrete:
        return SpectrumError(
            "the mass matrix E is singular, so the equation has no unique solution; write the "
            "right side in thin factors and call fadi_lyapunov, which solves the projected one"
        )
    if isinstance(error, UnsuitedToADI):
        message = f"{error}. {_direct_remedy(problem, options, adjoint)}"
        return SpectrumError(message, eigenvalue=error.eigenvalue)
    is_limited = options.asks_for_adi or options.maxiter or options.memory
    if isinstance(error, ConvergenceError) and not is_limited:
        message = f"{error}. {_direct_remedy(problem, options, adjoint)}"
        return ConvergenceError(message, error.solution, error.report)
    return error


def _direct_remedy(problem: Problem, options: Options, adjoint: bool) -> str:
    """Say how to solve by the direct route what ADI cannot, or why that is no way out."""
    if not direct_fits(problem, options):
        needed = format_bytes(direct_memory(problem, options))
        return f"The direct method would need {needed} of memory"
    remedy = f"{_direct_call(problem, adjoint)} solves such equations"
    if max(problem.shape) > QUICK_DIRECT_ORDER:
        return f"{remedy}, unless they are singular"
    decompose(problem.balanced.coefficients, 1)  # raises if the equation is singular after all
    return remedy


def _direct_call(problem: Problem, adjoint: bool) -> str:
    """Spell out the call, with every keyword that changes the equation."""
    has_M, has_N = problem.M is not None, problem.N is not None
    if problem.lyapunov:
        solver, right_side = "Lyapunov(A", "Q"
        wanted = {"E=E": has_M, "trans=True": problem.trans, "discrete=True": problem.discrete}
    else:
        solver, right_side, wanted = "Sylvester(A, B", "Y", {"M=M": has_M, "N=N": has_N}
    wanted["deflate=True"] = isinstance(problem, DeflatedProblem)
    keywords = "".join(f", {keyword}" for keyword, is_wanted in wanted.items() if is_wanted)
    right_side += ", adjoint=True" * adjoint
    return f"zoloadi.{solver}{keywords}, method='direct').solve({right_side})"
