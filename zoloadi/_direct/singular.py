"""Find out whether an equation is singular to working precision.

A large condition number proves nothing, since graded and triangular matrices have one too. What
counts is whether a divisor is lost in its own rounding error, and whether refinement converges.
"""

import math

import numpy as np

from .._equation.accurate_residual import accurate_residual
from .._equation.full_residual import perturbation
from .._foundations.errors import SpectrumError
from .._foundations.norms import frobenius
from .._foundations.types import Array
from .decomposition import Decomposition
from .forms import Form, divisors
from .messages import Eigenvalue, explain
from .one_sided import OneSided

_DOUBTFUL = 1e-4
"""From this predicted relative error on, a decomposition is tried out before it is trusted."""

_TRIALS = 10
"""The most steps of that trial. The first only brings out the worst direction."""

_LAST_BITS = 8
"""Forming a matrix from others leaves errors of about so many units in the last place."""

_STALLED = 0.5
"""A step of refinement that leaves this share of the error wins no digits."""

_CONVINCING = 2e-3
"""A step that leaves so little is no matter of luck, and ends the trial."""

_SAME = 100
"""In a singular equation, eigenvalues within so many rounding errors count as one."""


def require_regular(decomposition: Decomposition) -> None:
    """Raise a `SpectrumError` unless iterative refinement with the decomposition gains digits."""
    equation, (left, right) = decomposition.equation, decomposition.forms
    if decomposition.expected_error < _DOUBTFUL:
        return
    with np.errstate(all="ignore"):
        if left is not None and right is not None:
            gaps = _gaps(left, right, equation.discrete)
            exact = not any(np.any(form.noise) or np.any(form.mass_noise) for form in (left, right))
            if gaps.min() > 1 and (exact or _refinement_converges(decomposition)):
                return
            # A null mode is named only if nothing else makes the equation singular.
            rows, columns = np.nonzero(gaps <= max(gaps.min(), 1))
            worst = abs(left.eigenvalues[rows] - equation.discrete).argmax()
            i, j = rows[worst], columns[worst]
            a, c, gap = _eigenvalue(left, i), _eigenvalue(right, j), gaps[i, j]
        elif _refinement_converges(decomposition):
            return
        else:
            assert isinstance(decomposition, OneSided)
            i, gap = decomposition.nearest_to_singular()
            a = c = _eigenvalue(decomposition.form, i)
            mirror = a._replace(value=-a.value.conjugate())
            a, c = (mirror, c) if left is None else (a, mirror)
    message = explain(equation, a, c, coincide=gap < _SAME)
    raise SpectrumError(message, eigenvalue=a.value if gap < _SAME else None)


def _gaps(left: Form, right: Form, discrete: bool) -> Array:
    """Return each divisor in units of its rounding error."""
    (a, b), (c, d) = (map(abs, form.pairs) for form in (left, right))
    (da, db), (dc, dd) = left.errors, right.errors
    if discrete:
        c, d, dc, dd = d, c, dd, dc
    errors = np.column_stack([da, a, db, b]) @ np.array([d, dd, c, dc])
    return np.nan_to_num(abs(divisors(left, right, discrete)) / errors, posinf=np.inf)


def _refinement_converges(decomposition: Decomposition) -> bool:
    """Refine a random guess at the solution of L(X) = 0, and watch the error.

    Each step perturbs the coefficients, so that the verdict does not rest on their last bits.
    """
    equation, random = decomposition.equation, np.random.default_rng(0)
    error = random.uniform(-1, 1, equation.shape)
    for trial in range(_TRIALS):
        error /= frobenius(error)
        change = _LAST_BITS * perturbation(equation, error, random)
        error = error + decomposition.solve(accurate_residual(equation, error, change))
        left_over = frobenius(error)
        if not math.isfinite(left_over) or (trial and left_over > _STALLED):
            return False
        if trial and left_over < _CONVINCING:
            break
    return True


def _eigenvalue(form: Form, i: int) -> Eigenvalue:
    """Return eigenvalue i, with what is mere rounding error taken for zero."""
    (alpha, beta), (noise, mass_noise) = (
        [x[i] for x in pair] for pair in (form.pairs, form.errors)
    )
    alpha = 0 if abs(alpha) <= _SAME * noise else alpha
    if abs(beta) <= _SAME * mass_noise:
        return Eigenvalue(complex(math.inf if alpha else math.nan), 0.0)
    value = complex(alpha / beta)
    return Eigenvalue(value, _SAME * (noise + abs(value) * mass_noise) / abs(beta))
