"""Write the report of a solve."""

import numpy as np

from .accuracy import CONTRACTING, Check
from .planning.planner import Planner
from .report import ErrorSource, Report, Stability
from .stepping import Stepper


def describe(
    stepper: Stepper, planner: Planner, check: Check, predicted_steps: int | None, magnified: float
) -> Report:
    """End a solve and describe it. It counts as converged if its residual meets tol."""
    equation, history, regions = stepper.equation, stepper.history, planner.regions
    factorizations = stepper.finish()  # which leaves room for one that the estimate may need
    error = check.error(magnified)
    by_rounding = max(magnified, check.neglected_error)
    source: ErrorSource = "rounding" if 2 * by_rounding > error else "conditioning"
    if stepper.iteration.needs_ratio and 2 * check.truncation_error > error:
        source = "steps"
    if regions is not None:
        regions = equation.region_to_user(regions[0]), equation.region_to_user(regions[1])
    stability = _stability(stepper, planner) if equation.lyapunov else None
    if stability == "assumed":
        history.note("A is assumed stable, on the word of the spectra or shifts given")
    is_bound = planner.is_guaranteed and not stepper.view.scalings
    return Report(
        converged=bool(check.residual <= history.tol),
        residual=float(check.residual),
        spectra=regions,
        factorizations=factorizations,
        backend="+".join(dict.fromkeys(pencil.backend for pencil in equation.pencils)),
        guaranteed=is_bound and history.kept_to_prediction(),
        limited_by_rounding=False,
        predicted_steps=predicted_steps,
        column_solves=stepper.iteration.column_solves,
        error_estimate=error,
        error_source=source,
        stability=stability,
        **history.fields(),
    )


def _stability(stepper: Stepper, planner: Planner) -> Stability:
    spectra, taken = planner.spectra, stepper.taken
    sides = {np.sign(z.real) for group, _ in taken for z in group.alpha}
    was_computed = spectra is not None and (spectra.certain or spectra.expandable)
    has_contracted = stepper.level.ratio <= CONTRACTING and not planner.trusts_given_spectra
    if len(sides) == 1 and (was_computed or has_contracted):
        return "established" if sides == {-1} else "unstable"
    if spectra is None and taken:
        return "unstable" if sides == {1} else "assumed"
    return "unknown"
