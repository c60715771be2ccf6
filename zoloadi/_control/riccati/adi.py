"""The route of ADI: find a start, iterate, check, and narrow."""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ..._adi.radi import Iterate
from ..._core.options import Options
from ..._core.report import Report
from ..._core.truncation import truncated
from ..._equation.arguments import one_sided
from ..._equation.woodbury import UpdatedPencil
from ..._foundations.errors import ConvergenceError, InputError, SingularMass, SpectrumError
from ..._foundations.inputs import adjoint_of
from ..._foundations.lowrank import LowRank
from ..._foundations.norms import frobenius, power_of_two
from ..._foundations.types import Array
from ..._foundations.wording import Message, Pass
from ..._solvers.small_entries import shows_units
from ..system import System
from .closed_loop import Plant, full_update
from .plant_units import with_plant_units
from .refusals import Hopeless, needs_feedback, written
from .solution import RiccatiSolution
from .start import UnstablePoles, from_feedback, pole_of

_MOST_RUNS, _FINER = 5, 1e-4
"""What the residual hides is found by runs that each shrink it by this factor. The last one ends
so far below rounding that even rows of X at √eps are right."""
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


def by_adi(
    system: System, R: Array, feedback: Array | None, options: Options
) -> tuple[RiccatiSolution, Report]:
    """Solve the same equation with R = I, no D and a C of size 1, and bring X and K back."""
    C, root, offset = _completed_square(system, R)
    unit = power_of_two(frobenius(C))
    equation = one_sided(adjoint_of(system.A), adjoint_of(system.E), options.backend)
    B = la.solve_triangular(root, system.B.conj().T, lower=True).conj().T * unit
    G, update = C.conj().T / unit, (-offset.conj().T, system.B)
    full = full_update(equation, *update) if offset.any() else equation
    equation = with_plant_units(full or equation, B, G, options.client is None)
    if full is None:
        equation = equation.with_pencils(lambda own: UpdatedPencil(own, *update))
    plant = Plant(equation, B, G)
    first = None if feedback is None else (feedback - offset).conj().T @ root / unit

    def result(X: Iterate) -> RiccatiSolution:
        K = la.solve_triangular(root, X.K.conj().T, trans="C", lower=True, check_finite=False)
        return RiccatiSolution(np.multiply(X.Z, unit, out=X.Z), X.d, offset + unit * K)

    if (callback := options.callback) is not None:  # each run counts its own steps from 1
        numbers = itertools.count(1)
        options = replace(
            options, callback=lambda step: callback(replace(step, step=next(numbers)))
        )
    try:
        X, report = _solve(plant, first, options)
    except ConvergenceError as error:
        if not isinstance(X := error.solution, Iterate):
            fault = "the cost of the feedback given was not found: "
            raise ConvergenceError(Message(fault, Message.of(error))) from None
        report = replace(error.report, converged=False, stability="unknown")
        raise ConvergenceError(Message.of(error), result(X), report) from None
    if options.compress:
        X, report = _narrowed(plant, X, report, options.tol)
    return result(X), report


def _completed_square(system: System, R: Array) -> tuple[Array, Array, Array]:
    """Return C′, a triangular L and K₀ for which the cost is ‖C′ x‖² + ‖Lᴴ (u + K₀ x)‖²."""
    inputs = len(R)
    if not system.D.any():
        return system.C, np.linalg.cholesky(R), np.zeros((inputs, system.n))
    Q, T = la.qr(np.vstack([system.D, LowRank(np.eye(inputs), R).factor().conj().T]))
    rotated = Q[: len(system.C)].conj().T @ system.C
    offset = la.solve_triangular(T[:inputs], rotated[:inputs])
    C = rotated[inputs:] if len(rotated) > inputs else np.zeros((1, system.n))
    return C, T[:inputs].conj().T, offset


def _solve(plant: Plant, K: Array | None, options: Options) -> tuple[Iterate, Report]:
    """Return the stabilizing solution. K is the user's first gain."""
    if K is None:
        return _solve_unaided(plant, options)
    start, unit = from_feedback(plant, K, options), plant.riccati.unit
    X, report = _solve_from(plant, start, options)
    # X is what is left of the cost of K, which may be far larger, and so may the residual's unit.
    if report.limited_by_rounding or unit(start) > 2 * unit(X):
        better = from_feedback(plant, X.K, options)
        return _solve_from(plant, better, options)
    return X, report


def _solve_unaided(plant: Plant, options: Options) -> tuple[Iterate, Report]:
    """Take the plant for stable, and search for unstable poles only where that fails."""
    start, poles = plant.riccati.zero(), UnstablePoles(plant)
    for _ in range(_MOST_SEARCHES):
        try:
            X, report = _solve_from(plant, start, options)
        except (SingularMass, Hopeless):
            raise
        except (SpectrumError, ConvergenceError) as error:
            if type(error) is ConvergenceError and (options.maxiter or options.asks_for_adi):
                raise
            # Once a first feedback has moved some poles, an eigenvalue need not be one of A.
            is_open_loop = isinstance(error, SpectrumError) and not poles.count
            pole_of_A = pole_of(error) if is_open_loop else None
            if _finds_more(poles, pole_of(error), pole_of_A):
                start = poles.start()
                continue
            raise poles.hidden_pole() or _explained(error, pole_of_A, poles.count) from None
        if not poles.count:
            return X, report
        if not report.error_estimate < 1 and (refusal := poles.hidden_pole()):
            raise refusal
        note = f"the first feedback moved {poles.count} unstable or marginal poles"
        return X, replace(report, notes=(note, *report.notes))
    raise needs_feedback(None)


def _finds_more(poles: UnstablePoles, suspect: complex | None, pole_of_A: complex | None) -> bool:
    try:
        return poles.find_more(suspect)
    except Hopeless:
        raise
    except (InputError, SpectrumError):  # A is an operator, or the poles are too many
        raise needs_feedback(pole_of_A) from None


def _explained(error: Exception, pole_of_A: complex | None, moved: int) -> Exception:
    if pole_of_A is not None:
        return needs_feedback(pole_of_A)
    if not (moved and isinstance(error, SpectrumError)):
        return error
    fault = (
        f"B barely controls {moved} unstable or marginal poles: the feedback that moves them "
        f"leaves a loop too far from normal for ADI; add inputs that reach them, or "
    )
    return SpectrumError(Message(fault, Pass("method", "direct")))


def _solve_from(plant: Plant, start: Iterate, options: Options) -> tuple[Iterate, Report]:
    """Iterate until the closed loop is stable and X and K are right, which tol does not ensure.

    Strong feedback draws poles to the zeros of the plant. One near the origin hardly shows in the
    residual, and may still lie on the wrong side. And K may read only the tiniest rows of X.
    """
    K = start.K
    X, report = plant.iterate(start, K, options)
    if options.steps is not None:
        return X, replace(report, stability="unknown")
    error = np.inf
    for runs_left in reversed(range(_MOST_RUNS)):
        checked, stray, cause = _verdict(plant, X, report, options)
        if checked:
            has_stalled, error = error / 2 < checked.error_estimate, checked.error_estimate
            if error <= options.allowed_error or has_stalled:
                break
        if not runs_left or not (rest := plant.with_drift(X, report)).U.any():
            break
        steps_left = options.maxiter and max(options.maxiter - report.steps, 1)
        try:
            X, later = plant.iterate(rest, K, replace(options, maxiter=steps_left), _FINER, stray)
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
        checked, slowest = plant.checked(X, report, options)
        if slowest is not None:  # on the axis only if it is a pole of A that B or C misses
            with suppress(InputError):  # an operator shows no poles
                UnstablePoles(plant).find_more(slowest.conjugate())
        return checked, None, ""
    except Hopeless:
        raise
    except (SpectrumError, ConvergenceError) as error:
        if (stray := getattr(error, "eigenvalue", None)) is None:
            return None, None, "could not be shown to be stable"
        return None, stray, f"is not stable, with the pole {written(stray.conjugate())}"


def _joined(first: Report, second: Report) -> Report:
    """Return the report of two runs, one after the other."""
    counts = "steps", "factorizations", "column_solves", "replans"
    records = "residuals", "predicted", "alpha", "beta"
    totals = {name: getattr(first, name) + getattr(second, name) for name in counts}
    totals |= {name: np.append(getattr(first, name), getattr(second, name)) for name in records}
    shifts = "; then ".join(dict.fromkeys(filter(None, (first.shifts, second.shifts))))
    note = f"step {first.steps}: X met tol but failed the check of its closed loop, and went on"
    return replace(
        second,
        notes=(*first.notes, note),
        predicted_steps=first.predicted_steps,
        shifts=shifts,
        **totals,
    )


def _narrowed(plant: Plant, X: Iterate, report: Report, tol: float) -> tuple[Iterate, Report]:
    """Keep the fewest leading eigenvectors of X that meet tol, and the K of them all."""
    equation, whole = plant.equation, LowRank(X.Z, X.d)
    Y, quadratic = LowRank(plant.G, -np.ones(plant.G.shape[1])), (plant.B, plant.riccati.unit(X))
    by_rows = shows_units(equation, Y, whole, adjoint=False)
    narrow, report = truncated(equation, Y, whole, report, tol, by_rows, quadratic)
    if narrow is whole:  # whose core need not be diagonal
        return X, report
    return replace(X, Z=narrow.U, d=narrow.D.diagonal().real), report
