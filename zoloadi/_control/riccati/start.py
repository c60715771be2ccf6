"""A first X for an unstable plant. It is semidefinite, and its closed loop is stable."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ..._adi.radi import Iterate
from ..._core.options import Options
from ..._foundations.errors import SpectrumError
from ..._foundations.inputs import adjoint_of, bad_keyword
from ..._foundations.norms import EPS, frobenius
from ..._foundations.types import Array
from ..._foundations.wording import Advice, Message
from ..system import System
from ..unstable import Split
from .closed_loop import Loop, Plant

_CANCELLED = 1e3 * EPS
"""A sum this small beside its terms is zero, to the accuracy of an invariant subspace."""
_HIDDEN = 1e-7
"""In a plant that has failed, a pole that is reached or seen more weakly than this is the cause.
It is about √eps, since X depends on the square."""
_FIRST_TOL = 1e-13
"""What the first Lyapunov solve leaves must be small beside Cᴴ C, and not only beside Kᴴ K."""


def from_feedback(plant: Plant, K: Array, options: Options) -> Iterate:
    """Return the cost of the stabilizing gain K (Kleinman, 1968).

    It solves a Lyapunov equation, and leaves the residual −(K′ − K)(K′ − K)ᴴ for its own gain K′.
    """
    U = np.hstack([plant.G, K])
    try:
        cost = plant.loop(K).lyapunov(U, np.ones(U.shape[1]), _FIRST_TOL, options)[0]
    except SpectrumError as error:
        pole = "" if error.eigenvalue is None else f", with the pole {written(error.eigenvalue)}"
        raise bad_keyword(
            "feedback",
            f"does not stabilize: A − B·feedback is not stable{pole}; check the sign, which is "
            f"that of u = −K x, or leave it out",
        ) from None
    Z = cost.factor()
    d = np.ones(Z.shape[1])
    return Iterate(Z, d, plant.riccati.gain(Z, d) - K, -np.ones(K.shape[1]))


def written(eigenvalue: complex) -> str:
    """Write the pole of A that belongs to an eigenvalue of Aᴴ."""
    z = complex(eigenvalue).conjugate()
    return f"{z if abs(z.imag) > _CANCELLED * abs(z) else z.real + 0.0:.6g}"


class UnstablePoles:
    """The unstable and marginal poles of a plant, as far as they have been found."""

    def __init__(self, plant: Plant) -> None:
        self._plant, loop = plant, Loop.of(plant.equation)
        self._rows, self._states = loop.scaling.rows[:, None], loop.scaling.states[:, None]
        B, C = self._states * plant.B, (plant.G / self._rows).conj().T
        A, E = adjoint_of(loop.equation.left.A), adjoint_of(loop.equation.left.M)
        self._system = System(A, B, C, np.zeros((len(C), B.shape[1])), E)
        self._split = Split.none(self._system)

    @property
    def count(self) -> int:
        return self._split.modes.count

    def find_more(self, eigenvalue: complex | None) -> bool:
        """Search near the origin, where most lie, and else near an eigenvalue of Aᴴ."""
        known = self._split
        if not self.count:
            self._split = known.with_poles_near(0.0)
        if self._split is known and eigenvalue is not None:
            self._split = known.with_poles_near(eigenvalue.conjugate())
        return self._split is not known

    def _part(self) -> tuple[Array, Array, Array]:
        system, modes = self._system, self._split.modes
        B, C = _clean_product(modes.W.conj().T, system.B), _clean_product(system.C, modes.V)
        return modes.restricted(system.A), B, C

    def start(self) -> Iterate:
        """Solve the equation of the unstable part alone. That moves its poles, and no others."""
        A, B, C = self._part()
        if (X := _stabilizing_solution(A, B, C)) is None:
            raise self.refusal()
        values, vectors = np.linalg.eigh(X)
        W = self._states * self._split.modes.W
        seen = self._plant.riccati.pencil.mass(W @ C.conj().T)
        zero = self._plant.riccati.zero()
        U, t = np.hstack([zero.U, seen]), np.append(zero.t, -zero.t)
        return replace(zero, Z=W @ (vectors * np.sqrt(abs(values))), d=np.sign(values), U=U, t=t)

    def hidden_pole(self) -> SpectrumError | None:
        """Name a pole that rules out a stabilizing solution, by Hautus's test."""
        if not self.count:
            return None
        (A, B, C), system, split = self._part(), self._system, self._split
        B = B / (frobenius(split.modes.W) * frobenius(system.B) or 1)
        C = C / (frobenius(split.modes.V) * frobenius(system.C) or 1)
        size = max(frobenius(A), split.scale) or 1.0
        for pole in la.eigvals(A):
            shifted = (A - pole * np.eye(len(A))) / size
            is_marginal = abs(pole.real) <= _HIDDEN * size
            height = pole.imag if abs(pole.imag) > _HIDDEN * size else 0.0
            pole = complex(0.0 if is_marginal else pole.real, height)
            if la.svdvals(np.hstack([shifted, B]))[-1] <= _HIDDEN:
                cause = "is not stable, and B does not reach it; add an input that does"
            elif is_marginal and la.svdvals(np.vstack([shifted, C]))[-1] <= _HIDDEN:
                cause = "lies on the imaginary axis, and C does not see it; add an output that does"
            else:
                continue
            return SpectrumError(
                f"there is no stabilizing solution, to working precision: the pole "
                f"{written(pole.conjugate())} {cause}",
                eigenvalue=pole,
            )
        return None

    def refusal(self) -> SpectrumError:
        fault = (
            f"no feedback was found for the {self.count} unstable or marginal poles, which B "
            f"barely controls; check the sign of A, or "
        )
        return self.hidden_pole() or SpectrumError(Message(fault, Advice.FEEDBACK))


def _stabilizing_solution(A: Array, B: Array, C: Array) -> Array | None:
    """Solve a small equation by SciPy, whose own balancing is misled by a C near zero."""
    size = frobenius(B) or 1.0
    scale = np.sqrt(max(frobenius(A), size * frobenius(C)) or 1.0) / size
    B, C, R = B * scale, C / scale, np.eye(B.shape[1])
    for balanced in False, True:
        with suppress(la.LinAlgError, ValueError):
            X = la.solve_continuous_are(A, B, C.conj().T @ C, R, balanced=balanced)
            if la.eigvals(A - B @ (B.conj().T @ X)).real.max() < 0:
                return X * scale**2
    return None


def _clean_product(P: Array, Q: Array) -> Array:
    product = P @ Q
    return np.where(abs(product) > _CANCELLED * (abs(P) @ abs(Q)), product, 0)
