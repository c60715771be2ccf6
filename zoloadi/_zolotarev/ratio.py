"""Problem Z3: the public entry, the choice of method and the search for a degree."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from itertools import islice

import numpy as np

from .._foundations.errors import InputError
from .._foundations.inputs import as_positive, bad_input, bad_keyword
from .._foundations.norms import EPS
from .._foundations.threads import blas_threads
from .._foundations.wording import Keyword, Raise
from .._regions import Points, RegionLike, as_region, is_symmetric
from .aaa_lawson.ratio import aaa_to_tolerance, by_aaa
from .boundary import Boundary, boundaries, measured
from .closed_forms import ClosedForm, closed_form
from .function import MAX_DEGREE, ZolotarevFunction, as_degree, log_modulus
from .newton.descent import Problem
from .newton.start import greedy_sequence
from .search import Search

_METHODS = ("auto", "exact", "newton", "aaa")
_MAX_EXACT_DEGREE = 100_000  # Far beyond any need: sets that ask for more all but touch.
_MAX_MEASURED_DEGREE = 2000
"""Measuring a closed form on samples takes work that grows like the square of the degree."""
_ROUNDING_SHOWS = 1e-3
"""A larger difference in log σ between a formula and its rounded zeros and poles is reported."""
_GREEDY_LOSS, _WORST_GREEDY_LOSS = 2, 6
"""By how much log σ of greedy points usually trails the optimum, and at worst."""
_WORST_GREEDY_RATE = 0.95
"""At worst it also falls only this much as fast."""


def zolotarev(
    E: RegionLike,
    F: RegionLike,
    n: int | None = None,
    *,
    tol: float | None = None,
    method: str = "auto",
    symmetric: bool = False,
    certify: bool = False,
) -> ZolotarevFunction:
    """Solve Zolotarev's third problem: make max |r| on E over min |r| on F as small as possible.

    Parameters
    ----------
    E, F : Region or array_like
        Two disjoint sets. An array is a set of points.
    n : int, optional
        The degree: at most 200, or 100000 for a closed form.
    tol : float, optional
        In place of `n`: use the least degree with σ ≤ tol.
    method : {"auto", "exact", "newton", "aaa"}
        The closed form, Newton's method on the zeros and poles, or the AAA-Lawson method of
        Trefethen and Wilber. The default is the first where there is one, else the second.
    symmetric : bool
        Make the zeros, and the poles, exactly closed under conjugation. Both sets must be
        symmetric about the real axis.
    certify : bool
        Polish the function, and prove a `lower_bound` on the σ of every function of its degree,
        symmetric or not. Where the two stay apart, other starts are tried.

    Returns
    -------
    ZolotarevFunction
        Its `sigma` is the ratio that its zeros and poles reach on the whole of E and F.

    Raises
    ------
    InputError
        If the sets meet, or the degree would pass its limit.
    ConvergenceError
        If ``method="aaa"`` puts a pole in E or a zero in F, or stalls above `tol`.

    Examples
    --------
    >>> from zoloadi import Disk, Interval
    >>> zolotarev(Disk(-1, 0.5), Disk(1, 0.5), 12)
    <ZolotarevFunction degree 12, sigma 1.8761e-14, exact>
    >>> r = zolotarev(Disk(-1, 0.5), Interval(1 - 1j, 1 + 1j), tol=1e-8)
    >>> r.degree, r.method
    (7, 'newton')
    >>> r = zolotarev(Disk(-1, 0.5), Interval(1 - 1j, 1 + 1j), 7, certify=True)
    >>> r.lower_bound <= r.sigma <= 1.001 * r.lower_bound
    True
    """
    E, F = as_region(E, "E"), as_region(F, "F")
    if not isinstance(method, str) or method not in _METHODS:
        raise bad_keyword("method", f"must be one of {', '.join(_METHODS)}, but got {method!r}")
    if (n is None) == (tol is None):
        raise InputError("give either the degree n or the tolerance tol, and not both")
    goal = 1.0 if tol is None else as_positive("tol", tol)
    for name, region in ("E", E), ("F", F):
        if symmetric and not is_symmetric(region):
            raise bad_input(
                Keyword("symmetric", True),
                f" needs {name} symmetric about the real axis; pass {name} | {name}.conjugate()",
            )
    if symmetric and method == "aaa":
        raise bad_input(
            Keyword("method", "aaa"),
            " cannot keep ",
            Keyword("symmetric", True),
            "; use the default method",
        )

    form = closed_form(E, F)
    if form and method in ("auto", "exact"):
        name, degree = ("the degree for tol", form.degree(goal)) if n is None else ("n", n)
        return _by_formula(form, as_degree(name, degree, _MAX_EXACT_DEGREE))
    if method == "exact":
        raise bad_input(
            Keyword("method", "exact"),
            " needs E and F to be two circles, or two intervals on one line; use ",
            Keyword("method", "auto"),
        )
    n = None if n is None else as_degree("n", n)
    sides = boundaries(E, F)
    search = Search(*sides, symmetric, certify)
    with blas_threads(1), np.errstate(all="ignore"):
        if n is None:
            n = 0 if goal >= 1 else _least_degree(search.best, goal, _guess_degree(*sides, goal))
        if method != "aaa":
            r = search.best(n)
        else:
            r = by_aaa(*sides, n) if tol is None else aaa_to_tolerance(*sides, goal, n)
            r = search.polished(r) if certify else r
        degree = max(r.degree, 1)
        return dataclasses.replace(r, samples=(sides[0].samples(degree), sides[1].samples(degree)))


def _by_formula(form: ClosedForm, n: int) -> ZolotarevFunction:
    (zeros, poles), log_sigma = form.shifts(n), form.log_sigma(n)
    high, low = log_modulus(np.array(form.extremes()), zeros, poles)
    r = ZolotarevFunction.from_extremes(zeros, poles, high, low, "exact")
    samples = form.boundary(min(max(n, 1), MAX_DEGREE))
    if abs(r.log_sigma - log_sigma) > _ROUNDING_SHOWS and n <= _MAX_MEASURED_DEGREE:
        # The sets are so close, or so small, that rounding the zeros and poles changes the ratio.
        E, F = (Boundary(Points(z[np.isfinite(z)])) for z in form.boundary(n))
        r = measured(E, F, zeros, poles, "exact")
        return dataclasses.replace(r, log_lower_bound=min(log_sigma, r.log_sigma), samples=samples)
    return dataclasses.replace(r, log_sigma=log_sigma, log_lower_bound=log_sigma, samples=samples)


def _beyond_limit(tol: float) -> InputError:
    return bad_input(
        Keyword("tol", tol),
        f" needs a degree above the limit of {MAX_DEGREE} on these sets; ",
        Raise("tol"),
        ", or take a power of a function of lower degree",
    )


def _guess_degree(E: Boundary, F: Boundary, tol: float) -> int:
    """Estimate the degree from greedy points, whose ratio falls at the optimal rate."""
    problem = Problem(E.samples(MAX_DEGREE // 2), F.samples(MAX_DEGREE // 2))
    target = math.log(tol)
    close_enough = min(target + _GREEDY_LOSS, 0.75 * target)
    for n, (*_, log_sigma) in enumerate(islice(greedy_sequence(problem), MAX_DEGREE), start=1):
        if log_sigma <= close_enough:
            return n
    if log_sigma > _WORST_GREEDY_RATE * target + _WORST_GREEDY_LOSS:
        raise _beyond_limit(tol)
    return MAX_DEGREE


def _least_degree(solve: Callable[[int], ZolotarevFunction], tol: float, n: int) -> int:
    """Close a bracket round the least degree, by taking log σ to be proportional to the degree."""
    too_low, enough = 0, MAX_DEGREE + 1
    while enough - too_low > 1:
        n = min(max(n, too_low + 1), enough - 1)
        r = solve(n)
        too_low, enough = (too_low, n) if r.sigma <= tol else (n, enough)
        if math.isinf(r.log_sigma):
            n = (too_low + enough) // 2
        else:
            n = math.ceil(n * min(math.log(tol) / min(r.log_sigma, -EPS), 2))
    if enough > MAX_DEGREE:
        raise _beyond_limit(tol)
    return enough
