"""A singular problem as the two routes see it, when no right side will excite its null modes."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._backends.moved import MovedPencil, NullModes
from .._direct import Coefficients
from .._equation import Equation, Scaling
from .._foundations.inputs import to_dense
from .._foundations.types import Array, Operand
from .problem import Problem

Pair = tuple[NullModes, NullModes]

_CHEAP_TO_FILL = 200
"""Moving null modes fills a matrix. Beyond this order a sparse one is left to ADI, if that can."""


@dataclass(frozen=True, eq=False, kw_only=True)
class DeflatedProblem(Problem):
    """It has the matrices of `original`, and `modes` are in their units."""

    original: Problem
    modes: Pair

    @classmethod
    def of(cls, problem: Problem, balanced_modes: Pair) -> "DeflatedProblem":
        if problem.scalings is None:
            return cls._with(problem, balanced_modes)
        return cls._with(problem, _both_in_units(balanced_modes, problem.scalings))

    @classmethod
    def _with(cls, problem: Problem, modes: Pair) -> "DeflatedProblem":
        own = {field.name: getattr(problem, field.name) for field in fields(Problem)}
        return cls(**own, original=problem, modes=modes)

    @cached_property
    def scalings(self) -> tuple[Scaling, Scaling] | None:
        return self.original.scalings

    @cached_property
    def adjoint(self) -> Problem:
        return self._with(self.original.adjoint, (self.modes[0].H, self.modes[1].H))

    @cached_property
    def _rescaled(self) -> Problem | None:
        if self.scalings is None:
            return None
        left, right = (Scaling(1 / s.rows, 1 / s.states) for s in self.scalings)
        return self._with(self.original.balanced, _both_in_units(self.modes, (left, right)))

    @cached_property
    def equation(self) -> Equation:
        equation = self.original.equation
        left = MovedPencil(equation.left, self.modes[0])
        right = left if equation.mirror else MovedPencil(equation.right, self.modes[1])
        return replace(equation, moved=(left, right))

    def condition_number(self) -> float:
        """Estimate that of the worse side, without its null modes."""
        moved = self.balanced.equation.moved
        assert moved is not None
        return max(p.norms[0] / p.norms[1] / abs(p.modes.target) for p in moved)

    @property
    def is_stored(self) -> bool:
        """Whether the direct route can be had without filling a large matrix."""
        smaller = self.A if self.shape[0] <= self.shape[1] else self.C
        is_cheap = isinstance(smaller, np.ndarray) or min(self.shape) <= _CHEAP_TO_FILL
        return self.original.is_stored and is_cheap

    @cached_property
    def coefficients(self) -> Coefficients:
        """Moving the modes of one side makes the equation regular, so a larger side stays."""
        given, (m, n) = self.original.coefficients, self.shape
        A = self._moved(given.A, self.modes[0]) if m <= n else given.A
        if self.lyapunov:
            return replace(given, A=A, C=A)
        return replace(given, A=A, C=self._moved(given.C, self.modes[1]) if n <= m else given.C)

    def _moved(self, A: Operand, modes: NullModes) -> Array:
        # In discrete time the modes and their target are those of the pencil (A − E, A + E).
        weight = modes.target / (1 - modes.target) if self.discrete else modes.target
        return to_dense(A) + to_dense(weight * modes.MV @ modes.MW.conj().T)


def _both_in_units(modes: Pair, scalings: tuple[Scaling, Scaling]) -> Pair:
    left = _in_units(modes[0], scalings[0])
    return left, left if modes[1] is modes[0] else _in_units(modes[1], scalings[1])


def _in_units(modes: NullModes, scaling: Scaling) -> NullModes:
    """Return the modes of A, given those of diag(rows)⁻¹ A diag(states)."""
    rows, states = (sp.diags_array(d, format="csr") for d in (scaling.rows, scaling.states))
    per_row, per_state = rows.power(-1), states.power(-1)

    def nearby(R: Array, adjoint: bool) -> Array:
        if adjoint:
            return per_row @ modes.nearby(states @ R, True)
        return states @ modes.nearby(per_row @ R, False)

    V, MV, W, MW = states @ modes.V, rows @ modes.MV, per_row @ modes.W, per_state @ modes.MW
    return replace(modes, V=V, W=W, MV=MV, MW=MW, nearby=nearby)
