"""The warning for an X that falls short, whatever route it came by."""

from .._core.accuracy import FAR_SHORT, doubtful_error
from .._core.report import Report
from .._foundations.errors import AccuracyWarning, warn
from .._foundations.wording import Keyword, Message, Pass, Raise

_LOOSEST_TOL = 1e-5
"""A warning suggests no larger tol, since that would let ADI stop too soon."""


def warn_if_inaccurate(
    report: Report,
    tol: float,
    minds_residual: bool = True,
    subject: str = "X",
    category: type[AccuracyWarning] = AccuracyWarning,
    better_posed: str = "on a coarser grid or with more damping",
) -> None:
    """Warn if X may have few right digits, or if its residual is far above `tol`."""
    residual, error = report.residual, report.error_estimate
    if not error <= doubtful_error(tol):
        fault = (
            f"{subject} may be inaccurate: its relative error is estimated at {error:.1e}, with a "
            f"residual of {residual:.1e}; "
        )
        warn(Message(fault, _cause(report, better_posed)), category)
    elif minds_residual and not residual <= FAR_SHORT * tol:
        fault = (
            f"rounding stops the solve at a residual of {residual:.1e}, far short of {tol:.1e}; "
            f"the relative error of X is estimated at {error:.1e}. If that will do, "
        )
        looser = Pass("tol", float(f"{2 * residual:.0e}"))
        warn(Message(fault, looser if residual < _LOOSEST_TOL else "ignore this warning"), category)


def _cause(report: Report, better_posed: str) -> str:
    if report.error_source == "steps":
        remedies = Raise("maxiter"), ", or ", Pass("method", "direct")
        return Message("the steps did not reach every mode; ", *remedies)
    if report.error_source == "conditioning":
        return (
            "the equation is so ill conditioned that double precision allows no better; "
            f"reformulate it, say {better_posed}"
        )
    if report.method == "adi":
        rounding, other = "in the steps", "direct"
    else:
        rounding, other = "in a decomposition, or in a product of thin factors", "adi"
    cause = f"the equation magnifies the rounding {rounding}; "
    return Message(cause, Keyword("method", other), " may do better")
