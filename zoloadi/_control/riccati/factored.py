"""The direct route for a system, with its X in thin factors."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from ..._core.options import Options
from ..._core.refinement import with_residual
from ..._core.report import Report
from ..._core.truncation import ABOVE_TOL, MOST_CHANGE
from ..._foundations.columns import factored
from ..._foundations.inputs import is_stored, to_dense
from ..._foundations.norms import frobenius, power_of_two
from ..._foundations.types import Array
from ..system import System
from .direct import solve_directly
from .equation import FullRiccati, relative
from .refusals import not_stabilizing, refusal
from .solution import RiccatiSolution


def by_direct_route(
    system: System, R: Array, feedback: Array | None, options: Options
) -> tuple[RiccatiSolution, Report]:
    n, unit = system.n, power_of_two(frobenius(system.C))  # which keeps Cᴴ C in range
    A, E = (X if X is None or is_stored(X) else X @ np.eye(n) for X in (system.A, system.E))
    B, C, zero = system.B * unit, system.C / unit, np.zeros((n, n))
    riccati = FullRiccati(
        to_dense(A), B, zero, R, np.zeros(B.shape), to_dense(E), C, system.D, bool(system.dt)
    )
    if feedback is not None:
        feedback = feedback / unit
        if riccati.growth(pole := riccati.worst_pole(feedback)) >= 0:
            raise not_stabilizing(pole)
    outcome = solve_directly(riccati, options, feedback)
    if outcome is None or outcome.marginal_pole is not None:
        raise refusal(riccati, outcome and outcome.marginal_pole)
    X, K, report = outcome.X, outcome.K, outcome.report
    whole = factored(X, hermitian=True)
    Z, signs, residual_unit = whole.U, whole.D.diagonal(), riccati.residual_unit(X, K)

    def loss(rank: int) -> tuple[float, float]:
        """Return the residual of the leading columns, and how far they are from X."""
        part = (Z[:, :rank] * signs[:rank]) @ Z[:, :rank].conj().T
        return frobenius(riccati.residuals(part, K).X) / residual_unit, relative(X - part, X)

    def suffices(rank: int) -> bool:
        return bool(np.all(np.less_equal(loss(rank), limits)))

    rank = whole.rank
    residual, change = loss(rank)
    if options.compress:
        limits = (
            options.tol if residual <= options.tol else ABOVE_TOL * residual,
            MOST_CHANGE * options.tol,
        )
        residual, change = loss(rank := bisect_left(range(rank), True, key=suffices))
    report = replace(report, error_estimate=report.error_estimate + change)
    solution = RiccatiSolution(Z[:, :rank] * unit, signs[:rank], K * unit)
    return solution, with_residual(report, residual, options.tol)
