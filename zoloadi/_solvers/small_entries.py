"""Mend the small entries of a graded X, if they are wrong only because of their units.

The matrices cannot show the units of parts that are uncoupled or coupled only one way, nor tell
units that drift slowly from convection. The sizes of the rows and columns of X do show them. In
those units every row of the residual counts alike, so a large residual there means wrong entries.
"""

import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.options import Options
from .._core.report import Report
from .._equation import Equation
from .._equation.arguments import RightSide
from .._equation.balancing import is_coupled, units_like
from .._equation.units import SKETCH, Scaling, Units, divided, levelling
from .._foundations.errors import ZoloadiError
from .._foundations.norms import frobenius, probes
from .._foundations.types import Array, Operand
from .routes import Routes

_GRADED = 1e4
"""If the entries of X span less, even the smallest have digits to spare at an ordinary tol."""
_SLACK = 100
"""A residual is spread unevenly, so it may be this much larger in the units of X than in norm."""
_AS_TIGHT = 10
"""Two residuals that rounding limits differ by up to this factor, by chance."""
_EXTRA_STEPS = 100
"""Units that take twice the steps of the first solve, and so many more, are not natural ones."""


class SmallEntries:
    """Solves again in the units of X, and keeps the routes in case the next X has the same."""

    def __init__(self, equation: Equation) -> None:
        self._equation, self._lock = equation, threading.Lock()
        self._routes: Routes | None = None

    def mended(
        self, X: Any, report: Report, Y: RightSide, adjoint: bool, options: Options
    ) -> tuple[Any, Report]:
        """Return X and its report, or a better X if its small entries are wrong."""
        equation, tol = self._equation, max(options.tol, report.residual)
        if options.asks_for_adi or (units := natural_units(equation, Y, X, adjoint, tol)) is None:
            return X, report
        maxiter = options.maxiter or 2 * report.steps + _EXTRA_STEPS
        options = replace(options, maxiter=maxiter, full_output=True)
        with self._lock, suppress(ZoloadiError):  # X is right in norm, whatever happens here
            if self._routes is not None:
                second = self._routes.solve(Y, adjoint, options)
                if natural_units(equation, Y, second[0], adjoint, tol) is None:
                    return _better((X, report), second, options)
                self._routes.close()
            self._routes = Routes(replace(equation, units=units), options)
            return _better((X, report), self._routes.solve(Y, adjoint, options), options)
        return X, report

    def close(self) -> None:
        with self._lock:
            if self._routes is not None:
                self._routes.close()


def _better(
    first: tuple[Any, Report], second: tuple[Any, Report], options: Options
) -> tuple[Any, Report]:
    """Take the second X, unless it is worse in norm."""
    old, new, tol = first[1], second[1], options.tol
    is_tight = new.residual <= (tol if old.residual <= tol else _AS_TIGHT * old.residual)
    is_accurate = new.error_estimate <= max(old.error_estimate, options.allowed_error)
    if not ((is_tight or not options.minds_residual) and is_accurate):
        return first
    return second[0], replace(new, factorizations=old.factorizations + new.factorizations)


def shows_units(equation: Equation, Y: RightSide, X: RightSide, adjoint: bool) -> bool:
    """Tell whether the rows of X may differ in size because of their units, so that all matter."""
    return equation.has_small_rows or natural_units(equation, Y, X, adjoint, 0.0) is not None


def natural_units(
    equation: Equation, Y: RightSide, X: RightSide, adjoint: bool, tol: float
) -> Units | None:
    """Return the units that X shows, or None if it shows none or meets `tol` in them."""
    if not equation.is_stored:
        return None
    if isinstance(X, np.ndarray) and X.ndim == 3:  # a sum of the members solves the equation too
        weights = probes(len(X), 1)[:, 0]
        X, Y = np.tensordot(weights, X, 1), np.tensordot(weights, Y, 1)
    balanced = equation.balanced
    with np.errstate(all="ignore"):
        if equation.units is not None:
            units = equation.units.H if adjoint else equation.units
            X, Y = divided(X, *units.of_solution), divided(Y, *units.of_right_side)
        if isinstance(X, np.ndarray) and _looks_level(X):
            return None
        # Any other units would spoil the symmetry of such matrices.
        if all(pencil.hermitian and is_coupled(pencil) for pencil in balanced.pencils):
            return None
        d, e = levelling(X, Y, symmetric=equation.lyapunov)
        if not _span(d) * _span(e) > _GRADED:
            return None
        if tol and _residual(balanced.adjoint_if(adjoint), Y, X, d, e) <= _SLACK * tol:
            return None
        d, e = (1 / d, 1 / e) if adjoint else (d, e)
        d = units_like(d, balanced.left)
        e = d if equation.lyapunov else units_like(e, balanced.right)
    if not _span(d) * _span(e) > _SLACK:
        return None
    left, right = equation.units or map(Scaling.none, equation.shape)
    left = left.times(d)
    return Units(left, left if equation.lyapunov else right.times(e))


def _span(sizes: Array) -> float:
    return float(sizes.max() / sizes.min())


def _looks_level(X: Array) -> bool:
    """Judge from a few rows and columns, which takes no pass over X."""
    rows, columns = (abs(Z[:, :: -(-Z.shape[1] // SKETCH)]).sum(axis=1) for Z in (X, X.T))
    return _span(rows) * _span(columns) <= _GRADED


def _residual(equation: Equation, Y: RightSide, X: RightSide, d: Array, e: Array) -> float:
    """Estimate the relative residual in the units d and e, from products with random columns."""
    M, N = equation.left.M, equation.right.M
    rows, columns = (
        (sizes if mass is None else abs(mass) @ sizes)[:, None] for mass, sizes in ((M, d), (N, e))
    )
    rows, columns = (np.where(sizes > 0, sizes, np.inf) for sizes in (rows, columns))

    def term(left: Operand, right: Operand) -> Array:
        Z = X @ (random if right is None else (right.T @ random).conj())
        return Z if left is None else left @ Z

    random = probes(len(e), SKETCH) / columns
    image = sum(sign * term(P, Q) for sign, P, Q in equation.terms())
    wanted = Y @ random
    return frobenius((image - wanted) / rows) / (frobenius(wanted / rows) or 1)
