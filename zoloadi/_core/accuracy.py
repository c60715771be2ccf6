"""The bound on the error of an X, and the errors that call for more work or for a warning.

A route returns an X whose residual would be R₀ in exact arithmetic, and is R in fact. So

    X_true − X = L⁻¹ R = L⁻¹ R₀ + L⁻¹ (R − R₀).

The first term is the truncation, which the route bounds. The second comes from rounding and from
whatever the route has left out. docs/architecture.md derives the bounds on both.
"""

import math
from typing import NamedTuple

from .._foundations.norms import EPS

NO_DIGIT = 0.1
"""If the error is this share of the computed X, the true X may be of any size."""
CONTRACTING = 1e-3
"""A random column hides a mode with |r| ≥ 1 below this ratio in about one case of forty, and
hardly ever at the far lower ratios that an ordinary tol asks for."""
FAR_SHORT = 100
"""A residual that rounding stops within this factor of tol is nearly what was asked."""
_FOUR_DIGITS = 1e-4
"""An X with fewer right digits deserves a warning."""
_LOOSE_TOL_SLACK = 1e3
"""Whoever asks for a loose tol expects an error of up to this many times it."""
_ERROR_SLACK = 1e4
"""An ordinary equation has an error bound of up to so many times tol, and needs no more work."""
_HALF_THE_DIGITS = 1e-8
"""Nor does one whose bound is below this, whatever the tol."""
_SAME_NORM = 1.5
"""The residual of a thin X is sketched, so only one this far above ‖R₀‖ is known to differ."""


def doubtful_error(tol: float) -> float:
    """Return the estimate of the error above which the user is warned."""
    return max(_FOUR_DIGITS, _LOOSE_TOL_SLACK * tol)


def allowed_error(tol: float) -> float:
    """Return the limit for each of the two terms, which together then give no warning."""
    return min(max(_ERROR_SLACK * tol, _HALF_THE_DIGITS), doubtful_error(tol) / 2, NO_DIGIT / 2)


class Evidence(NamedTuple):
    """What a route knows of its X. Residuals are relative to Y, and L is in balanced units."""

    inverse_norm: float
    """An estimate of ‖L⁻¹‖, or inf."""
    condition: float
    """An estimate of ‖L‖·‖L⁻¹‖, or inf."""
    truncation: float = 0.0
    """A bound on ‖L⁻¹ R₀‖/‖X‖, in the user's units."""
    carried: float = 0.0
    """‖R₀‖."""
    neglected: float = 0.0
    """The norm of what the route knows to be in R − R₀."""
    peak: float = 1.0
    """The largest residual on the way to X."""

    def explains(self, residual: float) -> bool:
        """Tell whether a true residual of this norm is the one that the route has carried."""
        return residual <= _SAME_NORM * self.carried


class Sizes(NamedTuple):
    """Frobenius norms in balanced units."""

    X: float
    summands: float
    """That of X, or of the columns that add up to it if they cancel."""
    Y: float
    exposure: float
    """How much larger a relative error may be in the user's units."""


def exposure(largest_unit: float, balanced_norm: float, norm: float) -> float:
    """An error may lie wholly in the entry of X that has the largest unit."""
    return largest_unit * balanced_norm / norm if norm else 1.0


def rounding_bound(evidence: Evidence, sizes: Sizes, unexplained: float) -> float:
    """Bound ‖L⁻¹ (R − R₀)‖/‖X‖, given the norm of the part of R − R₀ that can be seen.

    What cannot be seen is a rounding error in each term of a residual: in L(X), and in the largest
    right side that a step has had.
    """
    if not evidence.inverse_norm < math.inf:
        return math.inf
    of_residuals = evidence.inverse_norm * (unexplained + EPS * evidence.peak * sizes.Y)
    return sizes.exposure * (of_residuals + EPS * evidence.condition * sizes.summands) / sizes.X
