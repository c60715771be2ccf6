"""Warn of an inaccurate X, and also of the nearly singular equations that SciPy warns of."""

import math

import numpy as np
from scipy.linalg import LinAlgWarning

from .._core.accuracy import doubtful_error
from .._core.options import Options
from .._core.report import Report
from .._direct import decompose
from .._equation import Equation
from .._equation.balancing import with_units
from .._foundations.errors import AccuracyWarning, warn
from .._foundations.norms import row_blocks
from .._foundations.types import Array
from .._foundations.wording import stability_boundary
from .._regions import Points
from .._solvers.warnings import warn_if_inaccurate

_ROUNDINGS = 8
"""SciPy warns of a divisor below one rounding error, and its eigenvalues are a few more off."""

_DEFAULT_KRONECKER, _LARGEST_KRONECKER = 9, 100
"""SciPy solves a discrete equation by a Kronecker product up to the first order, and on request as
far as that is practical. Otherwise it takes a bilinear transformation."""
_PENALTY = 1e10
"""Eigenvalues so many times above all others come from a penalty."""
_ROWS = 64
"""Sums of eigenvalues are formed so many rows at a time, which stay in the cache."""


class IllConditioned(AccuracyWarning, LinAlgWarning):
    """A filter for zoloadi's warning catches this one, and so does a filter for SciPy's."""


def check(
    equation: Equation, report: Report, options: Options, dtype: np.dtype, subject: str
) -> None:
    """Give at most one warning."""
    error = report.error_estimate
    if not error <= doubtful_error(options.tol):
        warn_if_inaccurate(report, options.tol, False, subject, IllConditioned)
    elif _distance_to_singular(equation, report, options) <= _ROUNDINGS * np.finfo(dtype).eps:
        mirror = stability_boundary(equation.discrete)
        warn(
            f"the equation is nearly singular, as it is when a has an eigenvalue near the "
            f"{mirror}, or two that are nearly mirror images in it. The relative error of "
            f"{subject} is estimated at {error:.1e}; if that will do, ignore this warning",
            IllConditioned,
        )


def _distance_to_singular(equation: Equation, report: Report, options: Options) -> float:
    """Measure what SciPy's solvers do, but in balanced units. Its Sylvester solver never warns."""
    spectrum = report.spectra and report.spectra[0]
    if not (equation.lyapunov and isinstance(spectrum, Points)):
        return math.inf
    z, balanced = spectrum.z, with_units(equation).balanced
    # Other units would shrink all that is off the diagonal of a triangular matrix.
    size = abs(z).max() if 0 in balanced.left.bandwidths else balanced.left.norms[0]
    if not equation.discrete:
        # A few huge eigenvalues make no other mode singular, so they do not count.
        z, majority = z[np.argsort(abs(z))], len(z) // 2 + 1
        jumps = np.flatnonzero(abs(z[majority:]) / _PENALTY > abs(z[majority - 1 : -1]))
        if len(jumps):
            return _least_sum(z[: majority + jumps[0]])
        return _least_sum(z, size)
    with np.errstate(all="ignore"):
        of_bilinear = min(_least_sum((z - 1) / (z + 1)), abs(z + 1).min() / max(size, 1))
    if len(z) > (_DEFAULT_KRONECKER if options.method == "auto" else _LARGEST_KRONECKER):
        return of_bilinear
    return min(of_bilinear, 1 / (decompose(balanced, 1).inverse_norm * balanced.norm))


def _least_sum(z: Array, size: float = 0.0) -> float:
    """Return the least z_i + z̄_j, beside `size` or the largest z_i."""
    z = z if z.imag.any() else z.real  # which takes a fraction of the time
    least = min(abs(z[rows, None] + z.conj()).min() for rows in row_blocks(len(z), _ROWS))
    return least / max(size, abs(z).max())
