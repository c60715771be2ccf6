"""How wrong an X may be. L is the map from X to the right side.

There are two estimates, and the smaller one holds. One is ‖L⁻¹‖ times the true residual, which
a few large rows make useless. The other adds up where the error comes from: the steps not taken,
what the recurrence did not see, and rounding in the shifted solves. Far from normal, L⁻¹ may
magnify the rounding in the residual beyond that, so there a doubt is settled by a second solve.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from .._foundations.norms import EPS, frobenius
from .conditioning import Conditioning, row_weights
from .iteration import Drift, Sensitivity, StepInput
from .rounding import rounding_in_solves
from .stepping import Stepper

CONTRACTING = 1e-3
"""A random column hides a mode with |r| ≥ 1 below this ratio in about one case of forty, and
hardly ever at the far lower ratios that an ordinary tol asks for."""
_FOUR_DIGITS = 1e-4
"""An X with fewer right digits deserves a warning."""
NO_DIGIT = 0.1
"""If the error is this share of the computed X, the true X may be of any size."""
_LOOSE_TOL_SLACK = 1e3
"""Whoever asks for a loose tol expects an error of up to this many times it."""
_ERROR_SLACK = 1e4
"""The estimate is generous, so more work is spent only if it exceeds tol by this factor."""
_BY_ENTRY, _BY_ENTRY_NEAR_TOL, _IN_NORM = 8 * EPS, EPS, 100 * EPS
"""Backward errors of rounding size. Within a factor `_NEAR_TOL` of tol a restart may yet win."""
_NEAR_TOL = 10
_SUMMED_ROUNDING = 30 * EPS
"""What rounding in a hundred or so steps leaves in each entry of X."""
_ROUNDED_TERMS = 4 * EPS
"""The share of its terms by which a residual is wrong, whether carried or computed."""
_CLEAR_DRIFT = 1.5
"""A true residual is sketched, so only one this far above the carried one shows a drift."""
_UNLUCKY = 30
"""Where one mode counts, a probe or a rounding error may hold this much less of it than usual."""
_MOST_ALLOWANCE = 1e-6
"""Allowances for bad luck stay well below a warning. A larger residual comes from the units."""
_ONE_SAMPLE = 3
"""The rounding errors of a second solve may happen to do this much less than those in X."""
_NOTABLE = 1e-6
"""A crude bound on the error above this is worth the cost of a second solve. After rescaling
the bound is less sure, as the residual is not known in balanced units."""
_HARMLESS = 1e-8
"""An error from rounding that is below this by a crude bound deserves no sharper one."""


def doubtful_error(tol: float) -> float:
    """Return the estimate of the error above which the user is warned."""
    return max(_FOUR_DIGITS, _LOOSE_TOL_SLACK * tol)


def allowed_error(tol: float) -> float:
    """Return the estimate of the error above which a solver works on, if it can."""
    return min(max(_ERROR_SLACK * tol, _HARMLESS), doubtful_error(tol) / 2)


class Check:
    """The X of a stepper, until its next step. Residuals are relative to Y, and errors to X."""

    def __init__(self, stepper: Stepper, known: Conditioning, trusts_shifts: bool) -> None:
        self._stepper, self._iteration, self.known = stepper, stepper.iteration, known
        self._equation, self._is_rescaled = stepper.equation, stepper.view.scalings is not None
        self.residual = self._iteration.verify()
        """The true residual."""
        self.level = stepper.level
        self._exposure = 1.0
        """How much larger a relative error is in the user's units than in balanced ones."""
        if self._is_rescaled:
            # Errors spread evenly in balanced units, so the largest units magnify them most.
            weights = [frobenius(d) / math.sqrt(len(d)) / d for d in stepper.view.units]
            size = self._iteration.weighted_size(*weights)
            self._exposure = max(size / (self._iteration.size() or 1), 1)
        self._condition = math.inf
        """The error for each unit of residual: ‖L⁻¹‖·‖Y‖/‖X‖."""
        # A probe that has not died out has not seen all of ‖L⁻¹‖, but given shifts are trusted.
        if known.inverse_norm and (self.level.ratio <= CONTRACTING or trusts_shifts):
            # ‖L⁻¹‖ is known in balanced units only, where ‖X‖ is at least ‖Y‖/‖L‖.
            size = 1 / self._equation.norm if self._is_rescaled else self._iteration.size()
            # Below 1, X itself would show that the probe has underrated ‖L⁻¹‖.
            condition = max(known.inverse_norm / size, 1) if size else math.inf
            self._condition = condition * self._exposure

    @cached_property
    def sensitivity(self) -> Sensitivity:
        return self._iteration.sensitivity()

    @property
    def drift(self) -> float:
        """The part of the true residual that the recurrence does not carry."""
        true, carried = self.residual, self.level.residual
        return math.sqrt(max((true - carried) * (true + carried), 0))

    @property
    def _clear_drift(self) -> float:
        return self.drift if self.residual > _CLEAR_DRIFT * self.level.residual else 0.0

    @property
    def _hidden_drift(self) -> float:
        """Rounding errors that may lie below the carried residual, and that the ratio ignores.

        A restart makes them part of that residual, and a transient peak makes them large.
        """
        if self._equation.hermitian or self._has_graded_factors:
            return 0.0
        peak = 0.0 if self._is_rescaled else _ROUNDED_TERMS * self._stepper.peak
        return max(peak, self.residual if self._iteration.was_restarted else 0.0)

    @property
    def backward_error(self) -> float:
        return self.residual / (1 + self.sensitivity.in_norm)

    @property
    def is_backward_stable(self) -> bool:
        """Whether the residual is of rounding size in norm. A graded X may be poor all the same."""
        return self.backward_error <= _IN_NORM

    def is_at_rounding_level(self, tol: float) -> bool:
        """Tell whether rounding each entry of the exact X would leave such a residual."""
        if self._has_graded_factors and not (
            self._iteration.minds_residual or self.neglected_error
        ):
            return True
        # A restart solves for the rounding errors in the residual too, and L⁻¹ magnifies them.
        is_harmless = self._condition * self.residual <= _FOUR_DIGITS
        may_yet_win = is_harmless and self.residual <= _NEAR_TOL * tol
        limit = _BY_ENTRY_NEAR_TOL if may_yet_win else _BY_ENTRY
        return self.residual <= limit * (1 + self.sensitivity.by_entry)

    @property
    def truncation_error(self) -> float:
        """The error that more steps would remove."""
        if self._is_rescaled:  # the residual is in other units than ‖L⁻¹‖
            return self._exposure * self.level.ratio
        return min(self.level.ratio, self._condition * self.level.residual)

    def ratio_for(self, error: float) -> float:
        """Return the ratio at which the steps leave at most this error."""
        return error / self._exposure

    @property
    def _has_graded_factors(self) -> bool:
        return bool(self._iteration.column_bytes) and self._equation.graded

    @cached_property
    def _felt_drift(self) -> tuple[Drift, float]:
        """The drift as X feels it, and the error for each unit of that."""
        equation, gain, drift = self._equation, self._condition, None
        if self._has_graded_factors:
            (rows, A), (columns, C) = row_weights(equation.left), row_weights(equation.right)
            if (drift := self._iteration.weighted_drift(rows, columns)) and self._is_rescaled:
                gain *= (A * equation.right.norms[1] + equation.left.norms[1] * C) / equation.norm
        drift = drift or Drift(self._clear_drift, 1 + self.sensitivity.by_entry)
        # Beside the terms that cancel in it, a residual has no units.
        return drift, gain / (drift.terms or 1) if self._is_rescaled else gain

    @cached_property
    def neglected_error(self) -> float:
        """The error from dropped columns and inexact solves, which a restart would remove."""
        unseen = self._iteration.neglected
        if not (unseen or self._clear_drift or self._has_graded_factors):
            return 0.0
        drift, gain = self._felt_drift
        if drift.norm > _SUMMED_ROUNDING * drift.terms:
            unseen = max(unseen, drift.norm)
        return gain * unseen if unseen else 0.0

    def _bounds(self, neglected: float) -> tuple[float, float]:
        """Return the sum of the errors but for what L⁻¹ makes of rounding, and a crude total."""
        # A residual that rounding explains may still show in X, though not magnified.
        allowance = self.residual + (_UNLUCKY * self.level.ratio if self.known.was_probed else 0)
        by_cause = self.truncation_error + neglected + min(allowance, _MOST_ALLOWANCE)
        number = self.known.number or self._equation.norm * (self.known.inverse_norm or math.inf)
        rounding = EPS if self._equation.hermitian else _ROUNDED_TERMS
        crude = by_cause + rounding * number * self._exposure
        from_residual = math.inf if self._is_rescaled else self._condition * max(self.residual, EPS)
        return by_cause, min(crude, from_residual)

    def _rounding_matters(self, neglected: float) -> bool:
        by_cause, crude = self._bounds(neglected)
        return crude > max(2 * by_cause, _HARMLESS) or self._clear_drift > _MOST_ALLOWANCE

    def error(self, magnified: float) -> float:
        """Estimate ‖X − X_true‖/‖X_true‖, given `magnified_rounding`. This may factor a matrix."""
        groups = [group for group, _ in self._stepper.taken]
        if not groups:  # X is 0
            return self.residual
        neglected = self.neglected_error
        if magnified and self._has_graded_factors:  # they drop nothing, so it is all rounding
            neglected = min(neglected, magnified)
        by_cause, error = self._bounds(neglected)
        if self._rounding_matters(neglected):
            in_solves = self.known.rounding_error or rounding_in_solves(self._equation, groups)
            self.known = replace(self.known, rounding_error=in_solves)
            error = min(error, by_cause + in_solves)
        return float(max(error, magnified))

    def magnified_rounding(self, steps: Iterable[StepInput]) -> float:
        """Estimate what the rounding in the residual has done to X, perhaps by a second solve."""
        is_thin = bool(self._iteration.column_bytes)
        if self._equation.normal and not is_thin:
            return 0.0
        may_matter = self._rounding_matters(0.0) or self._condition * self._hidden_drift > _HARMLESS
        if self._condition == math.inf or not (may_matter or self._has_graded_factors):
            return 0.0
        drift, gain = self._felt_drift
        bound = gain * max(drift.norm, self._hidden_drift, _ROUNDED_TERMS * drift.terms)
        if bound <= (_HARMLESS if self._is_rescaled else _NOTABLE):
            return bound
        measured = self._iteration.measure_error(steps)
        error = max(_ONE_SAMPLE * measured, min(_UNLUCKY * measured, _MOST_ALLOWANCE))
        if is_thin and self._iteration.was_restarted and bound <= _FOUR_DIGITS:
            error = min(error, bound)  # the second solve lacks what the restart has corrected
        return error if error < NO_DIGIT else math.inf
