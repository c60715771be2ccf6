"""The two Gramians of a stable system, from one iteration."""

from contextlib import closing
from dataclasses import replace

from .._adi.gramians import GramianIteration
from .._adi.options import Options
from .._adi.report import Report
from .._backends.operators import OperatorLike
from .._foundations.errors import ConvergenceError, SpectrumError
from .._foundations.lowrank import LowRank
from .._foundations.types import Array, MatrixLike
from .._spectra.refusals import SingularMass
from .adi_route import adi_solver
from .problem import lyapunov_problem

_REMEDY = "balanced_truncation keeps such poles with unstable='keep'"


def gramians(
    A: OperatorLike, B: Array, C: Array, E: MatrixLike | None, *, discrete: bool, options: Options
) -> tuple[LowRank, LowRank, Report]:
    """Return the controllability and the observability Gramian, uncompressed, with no warning.

    B and C must have been checked, and the system balanced.
    """
    problem = replace(lyapunov_problem(A, E, False, discrete, options.backend), may_rescale=False)
    try:
        with closing(adi_solver(problem, options, solves=1)) as solver:
            (P, Q), report = solver.solve(
                lambda equation, pool: GramianIteration(equation, B, C, problem.adi_sign, pool),
                adjoint=False,
                watchdog=None,
            )
    except SpectrumError as error:
        if error.eigenvalue is None or isinstance(error, SingularMass):
            raise SpectrumError(str(error)) from None
        pole = error.eigenvalue
        raise SpectrumError(
            f"the system is unstable or marginal, to rounding: it has the pole "
            f"{pole if pole.imag else pole.real + 0.0:.6g}, and so no Gramians; {_REMEDY}",
            eigenvalue=pole,
        ) from None
    if report.stability == "unstable":
        where = "outside the unit circle" if discrete else "in the right half-plane"
        raise SpectrumError(
            f"A is unstable: its eigenvalues lie {where}, so the system has no Gramians; check "
            f"the sign of A, and whether the system is in discrete time"
        )
    if report.stability == "unknown" and report.steps and options.steps is None:
        raise ConvergenceError(
            f"the Gramians meet tol after {report.steps} steps, but those did not show that A is "
            f"stable; raise maxiter",
            (P, Q),
            report,
        )
    return P, Q, report
