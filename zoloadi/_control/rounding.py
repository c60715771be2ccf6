"""What rounding adds to the error of a reduced model: an estimate, and a check of the result."""

import numpy as np
import scipy.linalg as la

from .._costs.control import frequencies_to_check
from .._direct import graded_form
from .._foundations.norms import EPS, frobenius
from .._foundations.types import Array
from .system import System

_GRID = 12
"""The frequencies between the slowest and the fastest pole. Away from resonances, which are added,
a response varies slowly."""
_BEYOND = 10
"""At this many times the fastest pole, the error of a model is mostly that of its D."""
_NEAR_ROUNDING = 1e4
"""Below this many times the estimated errors, a bound is checked against the full system."""
_BETWEEN_POINTS = 4
"""How much an error that the estimates missed may grow between the points checked."""


def poles_of(A: Array) -> Array:
    """Return the eigenvalues of a reduced A, whose fast states must not swamp the slow ones."""
    return (
        graded_form(A, None, hermitian=False).eigenvalues + 0j if len(A) else np.empty(0, complex)
    )


def telling_points(model: System, margin: float = -1.0, scale: float = 0.0) -> Array:
    """Return the points s at which the error of a model may peak, from low frequencies to high.

    Towards a pole within `margin` of the boundary, the effect of rounding is unbounded. The points
    come only as near to it as the nearest other pole, or as `scale` if that is less.
    """
    poles = poles_of(model.A)
    is_marginal = abs(model.growth(poles)) <= margin
    marginal, poles = poles[is_marginal], poles[~is_marginal]
    radii = abs(marginal[:, None] - poles).min(axis=1, initial=scale)
    if model.dt:  # the same poles in continuous time, and the arcs that the radii span
        centers, arcs = np.angle(marginal), 2 * np.arcsin(np.minimum(radii / 2, 1))
        poles = np.log(poles[poles != 0])
    else:
        centers, arcs = marginal.imag, radii
    sizes = np.append(abs(poles), [scale] if scale else [])
    grid = np.geomspace(sizes.min(), _BEYOND * sizes.max(), _GRID) if sizes.any() else sizes
    resonances = poles.imag[abs(poles.imag) > abs(poles.real)]
    omega = np.concatenate([[0], grid, -grid, resonances])
    if model.dt:
        omega = np.clip(np.append(omega, np.pi), -np.pi, np.pi)
    omega = omega[(abs(omega[:, None] - centers) > arcs).all(axis=1)]
    omega = np.concatenate([omega, centers - arcs, centers + arcs])
    omega = np.unique(abs(omega) if model.real else omega)
    s = 1j * omega[np.argsort(abs(omega))]
    return np.exp(s) if model.dt else s


def error_floor(
    model: System,
    full: System,
    bases: tuple[Array, Array],
    points: Array,
    tail: float,
    known: float = 0.0,
    is_suspect: bool = False,
) -> float:
    """Return what must be added to `tail`, the bound of exact arithmetic on `model` less `full`.

    `bases` are the W and V of the projection, and `known` is the error of the Gramians.
    """
    rounding = _rounding_errors(model, *full.magnitudes(*bases), points)
    floor = known + rounding.max()
    count = frequencies_to_check(full.n, is_suspect or tail < _NEAR_ROUNDING * floor)
    if not count:
        return float(floor)
    # The bound is often attained at an end of the axis, and then has no room for any error.
    checked = np.union1d(np.argsort(-rounding)[:count], [0, len(points) - 1])
    for s, x, y in full.solutions(points[checked]):
        # The full state also holds what the model leaves out, such as the algebraic unknowns.
        of_A, of_E = full.magnitudes(y, x)
        found = model.C @ np.linalg.solve(s * np.eye(model.n) - model.A, model.B) + model.D
        excess = la.norm(full.C @ x + full.D - found, 2) - tail
        floor = max(floor, known + EPS * frobenius(of_A + abs(s) * of_E), _BETWEEN_POINTS * excess)
    return float(floor)


def _rounding_errors(model: System, of_A: Array, of_E: Array, points: Array) -> Array:
    """Bound, to first order, what a rounding error in each entry of A and E does at the points.

    That is ε |y|ᵀ (|A| + |s||E|) |x| for the full state x = (sE − A)⁻¹B and costate y. They are
    near V and W times those of the model, so `of_A` and `of_E` are |W|ᵀ|A||V| and |W|ᵀ|E||V|. The
    projection makes errors of that size, and so does any evaluation of the full response.
    """
    errors = np.full(len(points), EPS * frobenius(model.D))
    if not model.n:
        return errors
    form = graded_form(model.A, None, hermitian=False).without_blocks()
    T, Q = form.T, form.R
    assert Q is not None
    B, C, identity = Q.conj().T @ model.B, model.C @ Q, np.eye(model.n)
    for k, s in enumerate(points):
        shifted = s * identity - T
        x = Q @ la.solve_triangular(shifted, B, check_finite=False)
        y = Q @ la.solve_triangular(shifted, C.conj().T, trans="C", check_finite=False)
        errors[k] += EPS * frobenius(abs(y).T @ (of_A @ abs(x) + abs(s) * (of_E @ abs(x))))
    return errors
