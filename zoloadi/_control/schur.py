"""The Schur form of a small system, and the factors of its Gramians."""

import numpy as np
import scipy.linalg as la

from .._direct.hammarling import gramian_factor
from .._foundations.norms import EPS, frobenius
from .._foundations.types import Array
from .system import System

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
        B, C, flags = self.G @ system.B, system.C @ Q, (bool(system.dt), system.real)
        # Tᴴ is upper triangular too, with the states in reverse order.
        dual = T.conj().T[::-1, ::-1], C.conj().T[::-1], self.G.conj().T[:, ::-1]
        return gramian_factor(T, B, Q, *flags), gramian_factor(*dual, *flags)
