"""A first X for an unstable plant. It is semidefinite, and its closed loop is stable."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._adi.radi import Iterate
from ..._backends.operators import Operator
from ..._core.options import Options
from ..._equation.arguments import one_sided
from ..._equation.woodbury import SparsePlusLowRank, Updated
from ..._foundations.columns import factored
from ..._foundations.errors import SpectrumError
from ..._foundations.inputs import adjoint_of, is_stored
from ..._foundations.norms import frobenius
from ..._foundations.types import Array
from ..._spectra.general import first_look
from ..system import System
from ..unstable import CANCELLED, Split
from .closed_loop import Loop, Plant
from .direct import solve_directly
from .equation import FullRiccati
from .refusals import Hopeless, barely_controlled, hidden_pole, needs_feedback, not_stabilizing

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
        raise not_stabilizing(pole_of(error)) from None
    Z = cost.factor()
    d = np.ones(Z.shape[1])
    gain = plant.riccati.gain(Z, d)
    return Iterate(Z, d, gain, gain - K, -np.ones(K.shape[1]))


def pole_of(error: Exception) -> complex | None:
    """Return the pole that belongs to the eigenvalue of Aᴴ that an error names."""
    eigenvalue = getattr(error, "eigenvalue", None)
    return None if eigenvalue is None else complex(eigenvalue).conjugate()


class UnstablePoles:
    """The unstable and marginal poles of a plant, as far as they have been found."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self.count = plant, 0

    @cached_property
    def _system(self) -> System:
        """The plant in balanced units. A stable one is solved without this copy."""
        plant, loop = self._plant, Loop.of(self._plant.equation)
        B = loop.scaling.states[:, None] * plant.B
        C = (plant.G / loop.scaling.rows[:, None]).conj().T
        A, E = adjoint_of(loop.equation.left.A), adjoint_of(loop.equation.left.M)
        if isinstance(A, Updated) and is_stored(A.A):  # by the feedthrough
            A = Operator("A", SparsePlusLowRank(A.A, A.U, A.V))
        return System(A, B, C, np.zeros((len(C), B.shape[1])), E)

    @cached_property
    def _split(self) -> Split:
        return Split.none(self._system)

    def find_more(self, suspect: complex | None) -> bool:
        """Search near the origin, where most lie, near a suspected pole, and at the far right.

        Raise if a pole that is found rules out a solution.
        """
        known = self._split
        for point in self._places(suspect):
            self._split = known.with_poles_near(complex(max(point.real, 0), point.imag))
            if self._split is not known:
                self.count = self._split.modes.count
                if isinstance(refusal := self.hidden_pole(), Hopeless):
                    raise refusal
                return True
        return False

    def _places(self, suspect: complex | None) -> Iterator[complex]:
        if not self.count:
            yield 0.0
        if suspect is not None:
            yield suspect
        rest = self._split.stable
        equation = one_sided(rest.A, rest.E)
        values = first_look(equation, equation.left, None).ritz.values
        yield values[values.real.argmax()]

    def start(self) -> Iterate:
        """Solve the equation of the unstable part alone. That moves its poles, and no others."""
        system, modes = self._system, self._split.modes
        B, C = _clean_product(modes.W.conj().T, system.B), _clean_product(system.C, modes.V)
        A = modes.restricted(system.A)
        if not CANCELLED * frobenius(modes.W) * frobenius(modes.MV) < 1:
            raise needs_feedback(None)  # the split has lost all its digits
        if (X := _stabilizing_solution(A, B, C)) is None:
            raise self.hidden_pole() or barely_controlled(self.count)
        small = factored(X, hermitian=True)
        W = Loop.of(self._plant.equation).scaling.states[:, None] * modes.W
        seen = self._plant.riccati.pencil.mass(W @ C.conj().T)
        zero = self._plant.riccati.zero()
        U, t = np.hstack([zero.U, seen]), np.append(zero.t, -zero.t)
        Z, d = W @ small.U, small.D.diagonal()
        return Iterate(Z, d, self._plant.riccati.gain(Z, d), U, t)

    def hidden_pole(self) -> SpectrumError | None:
        return hidden_pole(self._system, self._split) if self.count else None


def _stabilizing_solution(A: Array, B: Array, C: Array) -> Array | None:
    n, inputs = B.shape
    no_weight = np.zeros((n, n)), np.eye(inputs), np.zeros(B.shape)
    riccati = FullRiccati(A, B, *no_weight, C=C, D=np.zeros((len(C), inputs)))
    outcome = solve_directly(riccati, Options(_FIRST_TOL, minds_residual=False))
    return outcome.X if outcome and outcome.marginal_pole is None else None


def _clean_product(P: Array, Q: Array) -> Array:
    product = P @ Q
    return np.where(abs(product) > CANCELLED * (abs(P) @ abs(Q)), product, 0)
