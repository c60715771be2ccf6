"""The doubling algorithm of Chu, Fan and Lin (2004, 2005), for a first X.

Either equation can be written as X = H + Aᴴ X (I + G X)⁻¹ A. Each step doubles the horizon of the
cost H, and squares the closed loop A. It takes one solve and six products, all at the full speed
of BLAS, where the QZ form of the Hamiltonian pencil runs at a small share of it.
"""

import math

import numpy as np
import scipy.linalg as la

from ..._foundations.norms import EPS, frobenius, hermitian_part
from ..._foundations.types import Array
from .equation import FullRiccati

_MOST_STEPS = 60
"""A pole that has not decayed after 2⁶⁰ steps of time lies on the boundary, to rounding."""
_DAMPED = EPS**0.25
"""H lacks about ‖A‖² of itself, so from this size of A on, one last step for H alone is enough."""
_OFF_THE_POLES = 1.1
"""The shift must not be a pole of A, as it would be for one unstable pole that C does not see."""


def horizons(n: int) -> tuple[Array, Array]:
    """Return the costs at the end of the horizon to start from, the more accurate first.

    From zero, X is stabilizing only if the cost sees all unstable poles, and R must be invertible.
    A positive definite start has neither limit.
    """
    return np.zeros((n, n)), np.eye(n)


def by_doubling(equation: FullRiccati, start: Array) -> tuple[Array, int]:
    """Solve for what X differs by from `start`. Return X and the number of steps."""
    K = equation.gain(start)
    A, B = equation.A - equation.B @ K, equation.B
    if equation.discrete:
        A, B = equation.without_mass(A), equation.without_mass(B)
    G = B @ np.linalg.solve(equation.input_weight(start), B.conj().T)
    H = equation.residuals(start, K).X
    if not equation.discrete:
        A, G, H = _cayley(A, G, H, equation.E)
    n, identity, steps = len(A), np.eye(len(A)), 0
    while _DAMPED < (size := frobenius(A)) < math.inf and steps < _MOST_STEPS:
        solved = np.linalg.solve(identity + G @ H, np.concatenate([A, G], axis=1))
        product, adjoint = A @ solved, A.conj().T
        A, G, H = product[:, :n], G + product[:, n:] @ adjoint, H + adjoint @ (H @ solved[:, :n])
        steps += 1
    if not math.isfinite(size):
        raise np.linalg.LinAlgError("doubling has overflowed")
    H = H + A.conj().T @ (H @ np.linalg.solve(identity + G @ H, A))
    return hermitian_part(start + equation.without_masses(H)), steps


def _cayley(A: Array, G: Array, H: Array, E: Array | None) -> tuple[Array, Array, Array]:
    """Turn the continuous equation into a discrete one, by the map (z + γ)/(z − γ) of its poles.

    Zolotarev's best γ of degree 1 is the geometric mean of the extreme poles of the closed loop.
    That of all poles is near enough, and is the root of a determinant that no units can change.
    """
    n = len(A)
    hamiltonian = np.empty((2 * n, 2 * n), np.result_type(A, G, H))
    hamiltonian[:n, :n], hamiltonian[:n, n:] = A, G
    hamiltonian[n:, :n], hamiltonian[n:, n:] = -H, A.conj().T
    # E stays apart, since E⁻¹ would spread a huge entry of A over its whole column.
    mass = np.eye(2 * n) if E is None else la.block_diag(E, E.conj().T)
    log_mass = 0.0 if E is None else np.linalg.slogdet(E)[1] / n
    mean = math.exp(np.linalg.slogdet(hamiltonian)[1] / (2 * n) - log_mass)
    shift = _OFF_THE_POLES * (mean or frobenius(hamiltonian))
    inverse = 2 * shift * np.linalg.inv(hamiltonian - shift * mass)
    if E is not None:
        inverse[:, :n] = inverse[:, :n] @ E
        inverse[n:] = E.conj().T @ inverse[n:]
    return np.eye(n) + inverse[:n, :n], -inverse[:n, n:], inverse[n:, :n]
