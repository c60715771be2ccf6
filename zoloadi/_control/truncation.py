"""Project a balanced system on its leading states, and bound the error."""

from contextlib import closing

import numpy as np
import scipy.linalg as la

from .._equation import Pencil
from .._foundations.norms import EPS, frobenius
from .._foundations.types import Array
from .balancing import Balancing
from .model import ReducedModel
from .rounding import error_floor, poles_of, telling_points
from .system import System

_NOISE = 4 * EPS
"""A Hankel singular value below this share of the largest is an error of the SVD."""
_BALANCED = 1e-6
"""The relative residual up to which a model counts as balanced, far above that of the Gramians."""
_LEADING = 1e-4
"""The states above this share of the largest Hankel singular value show what rounding does."""


def smallest_model(
    balancing: Balancing, order: int | None, tol: float | None, match_dc: bool
) -> tuple[ReducedModel, float]:
    """Return the model with `order` stable states or the fewest for `tol`, and its floor."""
    hsv = balancing.hsv
    tails = 2 * np.append(np.cumsum(hsv[::-1])[::-1], 0)
    floor = 2 * balancing.gramians.uncertainty
    most = int(np.count_nonzero(hsv > _NOISE * balancing.size))
    most = most if order is None else min(most, order)

    def fewest_states() -> int:
        if tol is None and order is not None:
            return most
        # States that add less than the floor to the bound are not worth keeping for its sake.
        allowed = tol - floor if tol is not None and tol > floor else floor
        return min(most, int(np.argmax(tails <= allowed)))

    # The floor shows only in a model. If it then breaks tol, more states may make up for it.
    tried = -1
    while (r := fewest_states()) > tried:
        model, tried = _project(balancing, r, match_dc), r
        floor = model.error_bound - tails[model.order - balancing.split.modes.count]
    return model, floor


def error_of_values(balancing: Balancing) -> float:
    """Estimate the absolute error of the Hankel singular values."""
    if balancing.gramians.error or not balancing.hsv.any():  # ADI has counted its own rounding
        return balancing.gramians.uncertainty
    order = int(np.count_nonzero(balancing.hsv > _LEADING * balancing.hsv[0]))
    return smallest_model(balancing, order, None, match_dc=False)[1] / 2


def _project(balancing: Balancing, r: int, match_dc: bool) -> ReducedModel:
    """Return the model with the unstable states and at most r stable ones, with its bound."""
    whole, split, stable = balancing.system, balancing.split, balancing.gramians.system
    V, W = balancing.projection(r)
    A = W.conj().T @ (stable.A @ V if r else V)
    # Exact Gramians make the model stable, unless it cuts between equal Hankel singular values.
    while r and stable.growth(poles_of(A[:r, :r])).max() >= 0:
        r -= 1
    V, W = V[:, :r], W[:, :r]
    if match_dc:
        A, B, C, D = _singular_perturbation(stable, V, W)
    else:
        A, B, C, D = A[:r, :r], W.conj().T @ stable.B, stable.C @ V, stable.D
    is_suspect = _has_lost_balance(System(A, B, C, D, dt=whole.dt), balancing.hsv[:r])
    if split.modes.count:
        is_suspect = True  # no estimate covers the errors of the invariant subspaces
        A = la.block_diag(split.modes.restricted(whole.A), A)
    B, C = np.vstack([split.modes.weights(whole.B), B]), np.hstack([whole.C @ split.modes.V, C])
    V = np.hstack([whole.states(split.modes.V), stable.states(V)])
    W = np.hstack([whole.costates(split.modes.W), stable.costates(W)])

    model, tail = System(A, B, C, D, dt=whole.dt), 2 * float(balancing.hsv[r:].sum())
    points = telling_points(model, split.margin, split.scale)
    # The model does not show what rounding has done to the poles that it leaves out.
    known = 2 * (balancing.gramians.uncertainty + balancing.gramians.pole_error * tail)
    bound = tail + error_floor(model, balancing.given, (W, V), points, tail, known, is_suspect)
    inputs, outputs = whole.signals
    return ReducedModel(
        A,
        B,
        C,
        balancing.all_hsv,
        bound,
        D=D,
        dt=whole.dt,
        V=V,
        W=W,
        match_dc=match_dc,
        input_labels=inputs,
        output_labels=outputs,
    )


def _singular_perturbation(system: System, V: Array, W: Array) -> tuple[Array, Array, Array, Array]:
    """Return A, B, C, D with the states outside V at their steady state.

    That is the truncation of the reciprocal system, with (A − s₀E)⁻¹ in place of A, turned back
    (Liu and Anderson, 1989). So it needs none of the states that it leaves out.
    """
    steady, r = system.steady, V.shape[1]
    with closing(Pencil(system.A, system.E).factor(steady)) as factor:
        X = factor.solve(np.hstack([system.mass(V), system.B]))
    inverse, outputs = W.conj().T @ system.mass(X), system.C @ X
    A = np.linalg.inv(inverse[:, :r])
    B, C = A @ inverse[:, r:], outputs[:, :r] @ A
    return A + steady * np.eye(r), B, C, system.D - outputs[:, r:] + C @ inverse[:, r:]


def _has_lost_balance(model: System, hsv: Array) -> bool:
    """Tell whether the Hankel singular values fail to be the Gramian of the model itself.

    The bound rests on that. In a very stiff system, the traces of the fastest modes that rounding
    leaves in V and W can spoil it. Truncation in discrete time does not keep the balance anyway.
    """
    AP, B = model.A * hsv, model.B
    return not model.dt and frobenius(AP + AP.conj().T + B @ B.conj().T) > _BALANCED * frobenius(AP)
