"""AAA-Lawson approximation, with the two changes that Trefethen and Wilber made for sign functions.

AAA is due to Nakatsukasa, Sète and Trefethen, and its Lawson phase to Nakatsukasa and Trefethen.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._foundations.errors import InputError
from ..._foundations.inputs import as_count, as_numbers, as_positive
from ..._foundations.norms import EPS, power_of_two, triangular_factor
from ..._foundations.threads import blas_threads
from ..._foundations.types import Array
from ..function import as_degree
from .barycentric import Barycentric, evaluate

_Values: TypeAlias = ArrayLike | Callable[[Array], ArrayLike]

_DEFAULT_DEGREE, _DEFAULT_LAWSON_STEPS = 100, 50
ROUNDING_LEVEL = 16 * EPS
"""A relative error that no further step can reduce."""


class _Fit(NamedTuple):
    """An approximation: its support points as indices into the data, and its error everywhere."""

    support: Array
    values: Array
    weights: Array
    misfit: Array
    error: float


def _fit(z: Array, f: Array, support: Array, values: Array, weights: Array) -> _Fit:
    # A support point of weight zero is not interpolated, so it must not pass for one that is.
    used = weights != 0
    misfit = abs(evaluate(z, z[support[used]], values[used], weights[used]) - f)
    misfit[np.isnan(misfit)] = np.inf
    return _Fit(support, values, weights, misfit, float(misfit.max()))


def _least_vector(A: Array, blend: bool) -> Array:
    """Return a unit vector w that makes Aw small.

    With `blend` it mixes all the right singular vectors with weights 1/s². For a sign function
    the last one alone is nearly zero in half its entries.
    """
    _, s, Vh = np.linalg.svd(triangular_factor(A))
    s = np.append(s, np.zeros(len(Vh) - len(s)))
    shares = (s[-1] / s) ** 2 if blend and s[-1] > 0 else np.where(s == s[-1], 1.0, 0.0)
    return shares @ Vh.conj() / np.linalg.norm(shares)


def _greedy_steps(z: Array, f: Array, blend: bool) -> Iterator[_Fit]:
    """Yield the AAA approximations of degree 0, 1, 2 and so on."""
    misfit, free = abs(f - f.mean()), np.ones(len(z), bool)
    support = np.empty(0, int)
    while free.any():
        support = np.append(support, np.where(free, misfit, -1).argmax())
        free[support] = False
        if free.any():
            loewner = (f[free, None] - f[support]) / (z[free, None] - z[support])
            weights = _least_vector(loewner, blend)
        else:
            # No data is left to fit, and the interpolating polynomial passes through all of it.
            differences = z[support, None] - z[support] + np.eye(len(z))
            logs = np.log(abs(differences)).sum(axis=1)
            weights = np.exp(logs.min() - logs) / np.sign(differences).prod(axis=1)
        fit = _fit(z, f, support, f[support], weights)
        misfit = fit.misfit
        yield fit


def _lawson_steps(
    z: Array, f: Array, support: Array, blend: bool, damping: float
) -> Iterator[_Fit]:
    """Yield reweighted least-squares fits, whose values at the support points are free."""
    m = len(support)
    C = 1 / (z[:, None] - z[support])
    C[support] = np.eye(m)
    A = np.hstack([C, -f[:, None] * C])
    emphasis = np.ones(len(z))
    while emphasis.any():
        emphasis /= emphasis.max()
        alpha, beta = np.split(_least_vector(np.sqrt(emphasis)[:, None] * A, blend), 2)
        if not beta.any():
            return
        fit = _fit(z, f, support, alpha / beta, beta)
        yield fit
        if not 0 < fit.error < np.inf:
            return
        emphasis *= 1 - damping + damping * fit.misfit / fit.error


def _as_data(z: ArrayLike, f: _Values) -> tuple[Array, Array]:
    """Return distinct points, in the order given, and their values, less those not finite."""
    points = as_numbers("z", z).ravel()
    given, finite = f(points) if callable(f) else f, np.ones(len(points), bool)
    with suppress(TypeError, ValueError):  # as_numbers says what is wrong with such values
        given, finite = np.nan_to_num(given), np.isfinite(given).ravel()
    values = as_numbers("f", given).ravel()
    if not len(points):
        raise InputError("z is empty; aaa needs at least one point")
    if len(values) != len(points):
        raise InputError(
            f"f must have one value for each of {len(points)} z, but has {len(values)}"
        )
    if not finite.any():
        raise InputError("f is NaN or inf at every z; aaa needs at least one finite value")
    points, values = points[finite], values[finite]
    _, first, copy_of = np.unique(points, return_index=True, return_inverse=True)
    if (values != values[first][copy_of]).any():
        raise InputError("z lists a point twice with different values of f; remove one of them")
    return points[np.sort(first)], values[np.sort(first)]


def aaa(
    z: ArrayLike,
    f: _Values,
    *,
    degree: int | None = None,
    tol: float = 1e-13,
    sign: bool = False,
    lawson: int | None = None,
    damping: float = 1.0,
) -> Barycentric:
    """Approximate data by a rational function, with the AAA-Lawson algorithm.

    Parameters
    ----------
    z : array_like
        The sample points, real or complex.
    f : array_like or callable
        The values there. A sample whose value is NaN or infinite is left out.
    degree : int, optional
        The highest degree to use. Without it the limit is 100.
    tol : float
        Stop at a lower degree once the error is at most ``tol * max|f|``.
    sign : bool
        Blend the singular vectors, which data that is constant on separate sets needs.
    lawson : int, optional
        Steps toward the minimax fit: by default 50 if `degree` is given, else none.
    damping : float
        In (0, 1]. Below 1 it calms a Lawson iteration that oscillates.

    Returns
    -------
    Barycentric
        The best iterate, which is callable. If its `error` is above the tolerance, then the
        degree ran out.

    Examples
    --------
    >>> z = np.linspace(-1, 1, 200)
    >>> r = aaa(z, 1 / (z - 2))
    >>> r.degree, r.poles.real.round(8)
    (1, array([2.]))
    """
    z, f = _as_data(z, f)
    limit = _DEFAULT_DEGREE if degree is None else as_degree("degree", degree)
    tol = as_positive("tol", tol)
    default_steps = 0 if degree is None else _DEFAULT_LAWSON_STEPS
    steps = default_steps if lawson is None else as_count("lawson", lawson)
    if as_positive("damping", damping) > 1:
        raise InputError(f"damping must lie in (0, 1], but got {damping!r}")

    # The Lawson matrix mixes 1, f and 1/z, so both are scaled, exactly, to a size near 1.
    z_unit, f_unit = power_of_two(np.median(abs(z - z[0]))), power_of_two(abs(f).max())
    x, y = z / z_unit, f / f_unit
    with blas_threads(1), np.errstate(all="ignore"):
        best, errors = None, []
        for fit in islice(_greedy_steps(x, y, sign), limit + 1):
            best = fit if best is None or fit.error < best.error else best
            errors.append(fit.error)
            if fit.error <= tol * abs(y).max():
                break
        assert best is not None
        if best.error > ROUNDING_LEVEL:
            for better in islice(_lawson_steps(x, y, fit.support, sign, damping), steps):
                best = better if better.error < best.error else best
                errors.append(better.error)
        used = best.weights != 0
        parts = z[best.support[used]], f_unit * best.values[used], best.weights[used]
        error = float(abs(evaluate(z, *parts) - f).max())
    return Barycentric(*parts, error, f_unit * np.array(errors))
