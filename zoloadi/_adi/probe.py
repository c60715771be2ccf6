"""A random column that goes through the same steps as the residual.

After the steps with the rational function r, the error is r(A) X r(B)⁻¹. The residual shows only
the modes that the right side excites, each by its weight in a norm. A random ω has a part of size
1 in every mode, so ‖r(A) ω‖ estimates ‖r(A)‖_F. Once that is small, the error is small whatever the
right side, and A is stable if the shifts are: |r| is at least 1 on the unstable half-plane.
"""

import math

import numpy as np

from .._backends.base import Factor
from .._equation import Equation
from .._foundations.norms import frobenius, probes
from .._foundations.types import Array
from .._spectra.modes import Factors, ResidualBasis
from .planning.plan import Group
from .step import combine, step_basis, step_core

_SEED = 7
"""Not that of the Krylov runs, so that a mode which they missed is not missed again."""


class _SharedSolve(Factor):
    """Solves for the probe's column beside the residual's, since two cost no more than one."""

    def __init__(self, factor: Factor, column: Array) -> None:
        self._factor, self._column = factor, column
        self._solved: Array | None = None

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        if rhs is self._column and self._solved is not None:
            return self._solved
        if adjoint or self._solved is not None or rhs.dtype != self._column.dtype:
            return self._factor.solve(rhs, adjoint)
        both = self._factor.solve(np.vstack([rhs.T, self._column.T]).T)
        self._solved = both[:, -1:]
        return both[:, :-1]


class Probe:
    """The columns r(A) ω and r(B)⁻ᴴ ω′. A Lyapunov equation needs only the first."""

    def __init__(self, equation: Equation) -> None:
        pencils = [equation.left] if equation.lyapunov else [equation.left, equation.right]
        self._pencils, dtype = pencils, float if equation.real else complex
        self._columns = [probes(p.n, 1, _SEED + k).astype(dtype) for k, p in enumerate(pencils)]
        for k, modes in enumerate((equation.null_modes or ())[: len(pencils)]):
            self._columns[k] = modes.removed_from(self._columns[k])
        self.inverse_norm = 0.0
        """The size of the solution for the right side ω ω′ᴴ, which estimates ‖L⁻¹‖ from above."""
        self._measure()

    def _measure(self) -> None:
        first, last = frobenius(self._columns[0]), frobenius(self._columns[-1])
        self.ratio = first * last
        """The estimate of ‖r(A)‖·‖r(B)⁻¹‖."""
        if 0 < self.ratio < math.inf:  # one column may grow as the other shrinks, and overflow
            self._columns[0] *= math.sqrt(last) / math.sqrt(first)
            self._columns[-1] *= math.sqrt(first) / math.sqrt(last)

    def riding_on(self, factors: Factors) -> Factors:
        """Return the factors of a step, so that their first solves serve the probe too."""
        left, right = ([*own] for own in factors)
        for own, column in zip((left, right), self._columns, strict=False):
            own[0] = _SharedSolve(own[0], column)
        return left, right

    def step(self, group: Group, factors: Factors) -> None:
        D, h = step_core(group)
        poles, updates, norms = (group.beta, group.gamma), (D[:, 0], D[0].conj()), []
        for k, (pencil, column) in enumerate(zip(self._pencils, self._columns, strict=True)):
            basis = step_basis(pencil, poles[k], factors[k], h, column)
            self._columns[k] = column - pencil.mass(combine(basis, updates[k]))
            norms.append([frobenius(z) for z in basis])
        self.inverse_norm += float(norms[0] @ abs(D) @ norms[-1])
        self._measure()

    def basis(self) -> ResidualBasis:
        return ResidualBasis((self._columns[0], self._columns[-1]))
