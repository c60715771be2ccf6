"""The two Gramians of a system, advanced together so that they share every factorization."""

import math

import numpy as np

from .._backends.base import Factor
from .._equation import Equation
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .._spectra.modes import ResidualBasis
from .factored import FactoredIteration
from .iteration import Drift, Iteration, Sensitivity
from .planning.plan import Group
from .view import View

_ADJOINT = View(adjoint=True)


class GramianIteration(Iteration):
    """Solves L(P) = sign·B Bᴴ and Lᴴ(Q) = sign·Cᴴ C. Each measure is the worse of the two.

    Nothing is discarded, since a direction that is negligible in P may be large in Q.
    """

    minds_residual = False  # and a restart may leave the Gramians indefinite

    def __init__(
        self, equation: Equation, B: Array, C: Array, sign: float, pool: ThreadPool
    ) -> None:
        self._hermitian, dtype = equation.hermitian, np.result_type(B, C)
        self._parts = [
            FactoredIteration(eq, G.astype(dtype), None, sign * np.eye(G.shape[1]), pool, True)
            for eq, G in ((equation, B), (equation.adjoint, C.conj().T))
        ]
        self.real = self._parts[0].real
        self.widths = sum(part.widths[0] for part in self._parts), 0
        self.fixed_bytes = sum(part.fixed_bytes for part in self._parts)
        self.column_bytes = sum(part.column_bytes for part in self._parts)
        self._true = [0.0, 0.0]
        self._collect()

    def _collect(self) -> None:
        self.residual = float(np.max([part.residual for part in self._parts]))
        self.column_solves = sum(part.column_solves for part in self._parts)

    def prepare(self, steps: int, tol: float, most_columns: float) -> None:
        for part in self._parts:
            part.prepare(steps, tol, most_columns)

    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        primal, dual = self._parts
        if primal.residual:
            primal.step(group, left, right)
        if dual.residual:
            dual.step(*((group, left, []) if self._hermitian else _ADJOINT.step(group, (left, []))))
        self._collect()

    def verify(self) -> float:
        self._true = [part.verify() for part in self._parts]
        return max(self._true)

    def size(self) -> float:
        return min(part.size() or math.inf for part in self._parts)

    def sensitivity(self) -> Sensitivity:
        return self._parts[int(np.argmax(self._true))].sensitivity()

    def weighted_drift(self, rows: Array, columns: Array) -> Drift:
        """Each counts beside its own Gramian, while `size` is that of the smaller."""
        least, drifts = self.size(), []
        for part in self._parts:
            share = least / (part.size() or math.inf) if least < math.inf else 0.0
            drifts.append(Drift(*(share * x for x in part.weighted_drift(rows, columns))))
        return max(drifts)

    def restart(self) -> None:
        for part in self._parts:
            part.restart()
        self._collect()

    def reset(self) -> None:
        for part in self._parts:
            part.reset()
        self._collect()

    def basis(self) -> ResidualBasis:
        primal, dual = self._parts
        return primal.basis() if primal.residual >= dual.residual else _ADJOINT.basis(dual.basis())

    def solution(self) -> tuple[LowRank, LowRank]:
        return self._parts[0].solution(), self._parts[1].solution()
