"""Find out whether the small entries of a graded X are wrong only because of their units.

The matrices cannot show the units of parts that are uncoupled or coupled only one way, nor tell
units that drift slowly from convection. The sizes of the rows and columns of X do show them. In
those units every row of the residual counts alike, so a large residual there means wrong entries.
"""

import numpy as np

from .._equation import Scaling
from .._foundations.norms import EPS, frobenius, probes
from .._foundations.types import Array, Operand
from .balancing import units_like
from .problem import Problem
from .right_side import RightSide, divided

_GRADED = 1e4
"""If the entries of X span less, even the smallest have digits to spare at an ordinary tol."""
_SLACK = 100
"""A residual is spread unevenly, so it may be this much larger in the units of X than in norm."""
_SMALLEST = EPS**2
"""A row of X that is smaller than this beside the largest has decayed, and shows no unit."""
_SAMPLES = 4
"""So many columns, picked or random, show the size of a row well enough."""


def units_for_small_entries(
    problem: Problem, Y: RightSide, X: RightSide, adjoint: bool, tol: float
) -> tuple[Scaling, Scaling] | None:
    """Return units in which to solve again, or None if X meets `tol` in its own or shows none."""
    if not (problem.may_rescale and problem.is_stored):
        return None
    if isinstance(X, np.ndarray) and X.ndim == 3:  # a sum of the members solves the equation too
        weights = probes(len(X), 1)[:, 0]
        X, Y = np.tensordot(weights, X, 1), np.tensordot(weights, Y, 1)
    m, n = map(np.ones, problem.shape)
    scalings, balanced = problem.scalings or (Scaling(m, m), Scaling(n, n)), problem.balanced
    with np.errstate(all="ignore"):
        if problem.scalings is not None:
            left, right = (s.adjoint() if adjoint else s for s in scalings)
            X, Y = divided(X, left.states, right.states), divided(Y, left.rows, right.rows)
        if isinstance(X, np.ndarray) and _looks_level(X):
            return None
        if balanced.fixes_its_units:
            return None
        d, e = _line_sizes(X, Y)
        if problem.lyapunov:
            d = e = np.sqrt(d) * np.sqrt(e)
        if not _span(d) * _span(e) > _GRADED:
            return None
        if _residual(balanced.adjoint if adjoint else balanced, Y, X, d, e) <= _SLACK * tol:
            return None
        d, e = (1 / d, 1 / e) if adjoint else (d, e)
        d = units_like(d, balanced.A, balanced.M)
        e = d if problem.lyapunov else units_like(e, balanced.C, balanced.N)
    if not _span(d) * _span(e) > _SLACK:
        return None
    return scalings[0].times(d), scalings[1].times(e)


def _span(sizes: Array) -> float:
    return float(sizes.max() / sizes.min())


def _looks_level(X: Array) -> bool:
    """Judge from a few rows and columns, which takes no pass over X."""
    rows, columns = (abs(Z[:, :: -(-Z.shape[1] // _SAMPLES)]).sum(axis=1) for Z in (X, X.T))
    return _span(rows) * _span(columns) <= _GRADED


def _line_sizes(X: RightSide, Y: RightSide) -> tuple[Array, Array]:
    """Return d and e, so that the rows and the columns of diag(d)⁻¹ X diag(e)⁻¹ are of one size."""

    def rows(X: Operand, Y: Operand, units: Array) -> Array:
        random = probes(len(units), _SAMPLES) / units[:, None]
        of_X, of_Y = (abs(Z @ random).sum(axis=1) for Z in (X, Y))
        # A row of X may be zero only because the solve has neglected a small part of Y.
        sizes = np.where(of_X > 0, of_X / of_X.max(), of_Y / of_Y.max())
        smallest = sizes[sizes > 0].min(initial=1)
        return np.fmax(sizes, max(smallest, _SMALLEST))

    d = rows(X, Y, np.ones(X.shape[1]))
    return d, rows(X.T, Y.T, d)


def _residual(problem: Problem, Y: RightSide, X: RightSide, d: Array, e: Array) -> float:
    """Estimate the relative residual in the units d and e, from products with random columns."""
    A, M, C, N = problem.matrices
    rows, columns = (
        (sizes if mass is None else abs(mass) @ sizes)[:, None] for mass, sizes in ((M, d), (N, e))
    )
    rows, columns = (np.where(sizes > 0, sizes, np.inf) for sizes in (rows, columns))

    def term(left: Operand, right: Operand) -> Array:
        Z = X @ (random if right is None else (right.T @ random).conj())
        return Z if left is None else left @ Z

    random = probes(len(e), _SAMPLES) / columns
    image = term(A, C) - term(M, N) if problem.discrete else term(A, N) + term(M, C)
    wanted = problem.sign * (Y @ random)
    return frobenius((image - wanted) / rows) / (frobenius(wanted / rows) or 1)
