"""The projected Lyapunov equation of a pencil with a singular E.

    A X Eᴴ + E X Aᴴ + P_l Q P_lᴴ = 0,   X = P_r X P_rᴴ,

where P_l and P_r are the spectral projectors on the finite eigenvalues. It is an ordinary equation
for the pencil that `_descriptor` makes, between a map of the right side and a map of the solution.
"""

from .._descriptor import regularize
from .._equation import Equation
from .._equation.arguments import RightSide
from .._foundations.columns import mapped
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS
from .._foundations.types import Array
from .transform import Image, Transform


class Projection(Transform):
    """It moves the infinite eigenvalues among the `stable` ones, or among the unstable."""

    note = "E is singular, so the equation was projected on the finite eigenvalues"

    def __init__(self, equation: Equation, stable: bool) -> None:
        self._given, A, E = equation, equation.left.A, equation.left.M
        self._regular = regular = regularize(A, E, discrete=equation.discrete, stable=stable)
        self.plain = equation.with_pencils(lambda own: own.with_matrices(regular.A, regular.E))

    def forward(self, Y: RightSide, adjoint: bool, tol: float) -> Image:
        assert isinstance(Y, LowRank)
        regular = self._regular.H if adjoint else self._regular
        pencil = self._given.adjoint_if(adjoint).left

        def finite_part(G: Array) -> Array:
            return pencil.mass(regular.finite_part(G))

        target = mapped(Y, finite_part, finite_part)
        return Image(
            mapped(target, regular.inputs, regular.inputs),
            target,
            lambda X: mapped(X, regular.states, regular.states),
            least_norm=EPS * Y.norm(),
        )
