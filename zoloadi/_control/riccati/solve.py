"""From a plant to a checked solution: find a start, iterate, check, and narrow."""

from dataclasses import replace

import numpy as np

from ..._adi.radi import Iterate
from ..._core.accuracy import allowed_error
from ..._core.options import Options
from ..._core.report import Report
from ..._core.truncation import truncated
from ..._foundations.errors import ConvergenceError, InputError, SingularMass, SpectrumError
from ..._foundations.lowrank import LowRank
from ..._foundations.norms import EPS
from ..._foundations.types import Array
from ..._foundations.wording import Advice, Message
from ..._solvers.small_entries import shows_units
from .closed_loop import Plant
from .start import UnstablePoles, from_feedback, written

_MOST_RUNS, _FINER = 4, 1e-3
"""A mode that the residual hides is found by going on to a tolerance so much smaller. The last
run ends at rounding."""
_MOST_SEARCHES = 50
"""Each search for unstable poles takes a run that fails. A model needs one for each cluster."""


class _Unstabilized(ConvergenceError):
    """X has a small residual, but is not the stabilizing solution."""

    def __init__(self, fault: str, X: Iterate, report: Report, eigenvalue: complex | None) -> None:
        super().__init__(
            f"X has a residual of {report.residual:.1e}, but its closed loop {fault}; rounding "
            f"may hide a barely damped mode, so add damping or raise R",
            X,
            report,
        )
        self.eigenvalue = eigenvalue


def solve(plant: Plant, K: Array | None, options: Options) -> tuple[Iterate, Report]:
    """Return the stabilizing solution. K is the user's first gain."""
    if K is None:
        return _solve_unaided(plant, options)
    start, unit = from_feedback(plant, K, options), plant.riccati.unit
    X, report = _solve_from(plant, start, options)
    # X is what is left of the cost of K, which may be far larger, and so may the residual's unit.
    if report.limited_by_rounding or unit(start) > 2 * unit(X):
        better = from_feedback(plant, plant.riccati.gain(X.Z, X.d), options)
        return _solve_from(plant, better, options)
    return X, report


def _solve_unaided(plant: Plant, options: Options) -> tuple[Iterate, Report]:
    """Take the plant for stable, and search for unstable poles only where that fails."""
    start, poles = plant.riccati.zero(), None
    for _ in range(_MOST_SEARCHES):
        try:
            X, report = _solve_from(plant, start, options)
        except SingularMass:
            raise
        except (SpectrumError, ConvergenceError) as error:
            if type(error) is ConvergenceError and (options.maxiter or options.asks_for_adi):
                raise
            poles, named = poles or UnstablePoles(plant), getattr(error, "eigenvalue", None)
            if _finds_more(poles, named):
                start = poles.start()
                continue
            is_open_loop = isinstance(error, SpectrumError) and named is not None
            raise poles.hidden_pole() or (
                _needs_feedback(named) if is_open_loop else error
            ) from None
        if poles is None:
            return X, report
        if not report.error_estimate < 1 and (refusal := poles.hidden_pole()):
            raise refusal
        note = f"the first feedback moved {poles.count} unstable or marginal poles"
        return X, replace(report, notes=(note, *report.notes))
    raise _needs_feedback(None)


def _finds_more(poles: UnstablePoles, named: complex | None) -> bool:
    try:
        return poles.find_more(named)
    except (InputError, SpectrumError):  # A is an operator, or the poles are too many
        raise _needs_feedback(named) from None


def _needs_feedback(eigenvalue: complex | None) -> SpectrumError:
    near = "" if eigenvalue is None else f", with a pole near {written(eigenvalue)}"
    fault = f"A is not stable{near}, and no first feedback was found; check the sign of A, or "
    pole = None if eigenvalue is None else eigenvalue.conjugate()
    return SpectrumError(Message(fault, Advice.FEEDBACK), eigenvalue=pole)


def _solve_from(plant: Plant, start: Iterate, options: Options) -> tuple[Iterate, Report]:
    """Iterate until the closed loop is stable and the error small, which tol does not ensure.

    Strong feedback draws poles to the zeros of the plant. One near the origin hardly shows in the
    residual, and may still lie on the wrong side.
    """
    K = plant.riccati.gain(start.Z, start.d)
    X, report = plant.iterate(start, K, options)
    if options.steps is not None:
        return X, replace(report, stability="unknown")
    for runs_left in reversed(range(_MOST_RUNS)):
        is_spent = report.limited_by_rounding or not report.residual
        report = replace(report, limited_by_rounding=report.residual > options.tol)
        checked, stray, cause = _verdict(plant, X, report, options)
        if checked and (is_spent or checked.error_estimate <= allowed_error(options.tol)):
            break
        if not runs_left or (is_spent and stray is None):
            break
        steps_left = options.maxiter and max(options.maxiter - report.steps, 1)
        finer = replace(options, tol=_FINER * (report.residual or EPS), maxiter=steps_left)
        try:
            X, later = plant.iterate(X, K, finer, resumes=True, stray=stray)
        except ConvergenceError:
            break
        report = _joined(report, later)
    if checked is None:
        raise _Unstabilized(cause, X, report, stray)
    return X, checked


def _verdict(
    plant: Plant, X: Iterate, report: Report, options: Options
) -> tuple[Report | None, complex | None, str]:
    """Return the checked report, or else the eigenvalue at fault, if known, and the fault."""
    try:
        return plant.checked(X, report, options), None, ""
    except (SpectrumError, ConvergenceError) as error:
        if (stray := getattr(error, "eigenvalue", None)) is None:
            return None, None, "could not be shown to be stable"
        return None, stray, f"is not stable, with the pole {written(stray)}"


def _joined(first: Report, second: Report) -> Report:
    """Return the report of two runs, one after the other."""
    counts = "steps", "factorizations", "column_solves", "replans"
    records = "residuals", "predicted", "alpha", "beta"
    totals = {name: getattr(first, name) + getattr(second, name) for name in counts}
    totals |= {name: np.append(getattr(first, name), getattr(second, name)) for name in records}
    note = f"step {first.steps}: X met tol but failed the check of its closed loop, and went on"
    return replace(
        second, notes=(*first.notes, note), predicted_steps=first.predicted_steps, **totals
    )


def narrowed(plant: Plant, X: Iterate, report: Report, tol: float) -> tuple[Iterate, Report]:
    """Keep the fewest leading eigenvectors of X that meet tol."""
    equation, whole = plant.equation, LowRank(X.Z, X.d)
    Y, quadratic = LowRank(plant.G, -np.ones(plant.G.shape[1])), (plant.B, plant.riccati.unit(X))
    by_rows = shows_units(equation, Y, whole, adjoint=False)
    narrow, report = truncated(equation, Y, whole, report, tol, by_rows, quadratic)
    if narrow is whole:  # whose core need not be diagonal
        return X, report
    return replace(X, Z=narrow.U, d=narrow.D.diagonal().real), report
