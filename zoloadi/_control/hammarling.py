"""The factors of the Gramians of a small system, by Hammarling's method (1982).

It finds Z without forming P = Z Zᴴ. A factor taken from a computed P has only half the digits in
the directions where P is small, and these may be the ones that the output sees best.
"""

import numpy as np
import scipy.linalg as la

from .._foundations.norms import EPS, frobenius, triangular_factor
from .._foundations.types import Array
from .system import System

_VANISHED = 1e-100
"""A row of the right side that has shrunk by this factor is dropped before it can underflow."""
_HARMLESS_MASS = 1e3
"""Up to this condition number, dividing by E loses too little to pay for the slower QZ method."""


class SchurForm:
    """The system with a triangular T = G A Q in place of A, and G E Q = I.

    `pole_error` is the largest rounding error of a pole, relative to its distance from
    instability. It is ``inf`` if a computed pole is not stable. `weakest_pole` is that pole.
    """

    def __init__(self, system: System) -> None:
        self.system, identity = system, np.eye(system.n)
        A, E = system.A @ identity, system.mass(identity)
        inverse = E if system.E is None else np.linalg.inv(E)
        if la.norm(E, 1) * la.norm(inverse, 1) <= _HARMLESS_MASS:
            S, Q = la.schur(A if system.E is None else inverse @ A)
            M, T, G = identity, S, Q.conj().T @ inverse
        else:
            S, M, left, Q = la.qz(A, E)
            T, G = la.solve_triangular(M, S), la.solve_triangular(M, left.conj().T)
        if np.isrealobj(T):
            T, rotation = la.rsf2csf(T, identity)
            Q, G = Q @ rotation, rotation.conj().T @ G
        self.T, self.Q, self.G = T, Q, G
        poles = T.diagonal()
        errors = EPS * (frobenius(S) + abs(poles) * abs(M).max()) / abs(M.diagonal())
        distances = -system.growth(poles)
        is_stable = (distances > 0).all()
        weakest = (errors / distances).argmax() if is_stable else distances.argmin()
        self.weakest_pole = complex(poles[weakest])
        self.pole_error = errors[weakest] / distances[weakest] if is_stable else np.inf

    def gramian_factors(self) -> tuple[Array, Array]:
        """Return Z and W with P = Z Zᴴ and Q = W Wᴴ."""
        system, T, Q = self.system, self.T, self.Q
        B, C = self.G @ system.B, system.C @ Q
        if system.dt:  # the Cayley transform has the same Gramians in continuous time
            identity = np.eye(len(T))
            inverse = la.solve_triangular(T + identity, identity)
            T, B, C = inverse @ (T - identity), 2**0.5 * inverse @ B, 2**0.5 * C @ inverse
        Z = Q @ _triangular_gramian(T, B)
        # Tᴴ is upper triangular too, with the states in reverse order.
        W = self.G.conj().T[:, ::-1] @ _triangular_gramian(T.conj().T[::-1, ::-1], C.conj().T[::-1])
        if system.real:
            Z, W = (triangular_factor(np.vstack([X.real.T, X.imag.T])).T for X in (Z, W))
        return Z, W


def _triangular_gramian(T: Array, B: Array) -> Array:
    """Return the upper triangular U with T U Uᴴ + U Uᴴ Tᴴ + B Bᴴ = 0, from its last column on."""
    n, poles, negligible = len(T), T.diagonal().copy(), _VANISHED * frobenius(B)
    shifted, B = np.array(T, complex, order="F"), B.astype(complex)
    U, diagonal = np.zeros((n, n), complex, order="F"), np.einsum("ii->i", shifted)
    for k in reversed(range(n)):
        size = frobenius(B[k])
        if size <= negligible:
            continue
        U[k, k] = size / np.sqrt(-2 * poles[k].real)
        w = B[k] / U[k, k]
        if k:
            diagonal[:k] = poles[:k] + poles[k].conjugate()
            # LAPACK solves with the leading k × k block in place, where slicing would copy it.
            rhs = -shifted[:, k] * U[k, k] - B @ w.conj()
            U[:k, k] = la.lapack.ztrtrs(shifted[:, :k], rhs, lda=n)[0][:k]
            B[:k] -= np.outer(U[:k, k], w)
    return U
