"""The two Gramians of a system, advanced together so that they share every factorization."""

import math

from .._backends.base import Factor
from .._equation import Equation
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .._spectra.modes import ResidualBasis
from .factored import FactoredIteration
from .iteration import Iteration, Result, Workload
from .planning.plan import Group
from .view import View


class GramianIteration(Iteration):
    """Solves L(P) = Y and Lᴴ(Q) = `dual`. Each measure is the worse of the two.

    Nothing is discarded, since a direction that is negligible in P may be large in Q.
    """

    def __init__(self, equation: Equation, Y: LowRank, dual: LowRank, pool: ThreadPool) -> None:
        self._view = View(adjoint=not equation.hermitian)
        self._primal = FactoredIteration(equation, Y, pool, lossless=True)
        self._dual = FactoredIteration(equation.H, dual, pool, lossless=True)
        self._parts = self._primal, self._dual
        one, other = (part.workload for part in self._parts)
        self.workload = Workload(
            real=one.real and other.real,
            widths=(one.widths[0] + other.widths[0], 0),
            fixed_bytes=one.fixed_bytes + other.fixed_bytes,
            column_bytes=one.column_bytes + other.column_bytes,
        )
        self._collect()

    def _collect(self) -> None:
        residuals = [part.residual for part in self._parts]
        self.residual = math.nan if any(map(math.isnan, residuals)) else max(residuals)
        self.column_solves = sum(part.column_solves for part in self._parts)

    def expect(self, groups: list[Group], steps: int, tol: float, most_columns: float) -> None:
        for part in self._parts:
            part.expect(groups, steps, tol, most_columns)

    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        if self._primal.residual:
            self._primal.step(group, left, right)
        if self._dual.residual:
            self._dual.step(*self._view.step(group, (left, [])))
        self._collect()

    def reset(self) -> None:
        for part in self._parts:
            part.reset()
        self._collect()

    def basis(self) -> ResidualBasis:
        if self._primal.residual >= self._dual.residual:
            return self._primal.basis()
        return self._view.basis(self._dual.basis())

    def size(self, units: tuple[Array, Array] | None = None) -> float:
        return min(part.size(units) or math.inf for part in self._parts)

    def results(self) -> list[Result]:
        return self._primal.results() + self._dual.results()
