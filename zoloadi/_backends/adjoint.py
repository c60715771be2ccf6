"""The adjoint of a pencil, solved with the factorizations of the pencil itself."""

from .._foundations.types import Array
from .base import Costs, Factor, Pencil
from .select import adjoint_of


class AdjointFactor(Factor):
    def __init__(self, factor: Factor) -> None:
        self._factor, self.concurrent = factor, factor.concurrent
        self.strip = factor.strip

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        return self._factor.solve(rhs, not adjoint)

    def close(self) -> None:
        self._factor.close()


class AdjointPencil(Pencil):
    def __init__(self, pencil: Pencil) -> None:
        super().__init__(adjoint_of(pencil.A), adjoint_of(pencil.M))
        self.backend, self.hermitian, self._pencil = pencil.backend, pencil.hermitian, pencil

    def combine(self, a: float, b: complex) -> Factor:
        return AdjointFactor(self._pencil.combine(a, b.conjugate()))

    def costs(self, columns: int) -> Costs:
        return self._pencil.costs(columns)
