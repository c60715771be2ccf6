"""What the loop needs from an iteration, and the algebra that the iterations share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._backends.base import Factor
from .._equation import Equation
from .._foundations.norms import frobenius
from .._foundations.types import Array, Operand
from .._spectra.modes import ResidualBasis
from .planning.plan import Group

StepInput: TypeAlias = tuple[Group, list[Factor], list[Factor]]
"""Shifts, with the factorizations at their poles on the left and on the right."""


class Sensitivity(NamedTuple):
    """The relative residual for each unit of relative error in X."""

    by_entry: float
    """If each entry errs in proportion to itself, as by rounding."""
    in_norm: float
    """At worst, for an error of that norm."""


class Drift(NamedTuple):
    """The part of the true residual that the recurrence does not carry."""

    norm: float
    terms: float
    """The size of the terms that cancel in the residual."""


class Iteration(ABC):
    """An approximate solution and its residual. All norms are relative to the right side."""

    residual: float
    """The norm of the residual that the recurrence carries."""
    real: bool
    """Whether the matrices and the right side are real."""
    widths: tuple[int, int]
    """The columns that a step solves for, on the left and on the right."""
    fixed_bytes: float
    """The memory of the working arrays."""
    column_bytes: float = 0
    """The memory of one more column of a factored solution."""
    column_solves = 0
    neglected = 0.0
    """The norm of what has knowingly been left out of the carried residual."""
    was_restarted = False
    """Whether the true residual has taken the place of the carried one since X was 0."""
    minds_residual = True
    """If not, a residual in the rows of a penalty may stay, provided that X does not feel it."""
    needs_ratio = True
    """Whether the steps must reach every mode. If not, the caller checks the result itself."""
    is_watched = True
    """If not, a step that ends midway may save work and leave NaN as its residual."""
    wants_rising_shifts = False
    """Whether real shifts should come in the order of their size."""
    lone_shift_cost = 1.0
    """The cost of a step in a plan with a single zero and pole, beside that in any other."""

    @property
    def is_midway(self) -> bool:
        """Whether the next step of the plan has been begun, so that there is no X to look at."""
        return False

    def foresee(self, groups: list[Group]) -> None:  # noqa: B027
        """Learn the steps of a new plan."""

    @abstractmethod
    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        """Take a step or a pair, given the factorizations at its poles."""

    @abstractmethod
    def verify(self) -> float:
        """Compute the residual from the solution itself."""

    @abstractmethod
    def size(self) -> float:
        """Estimate ‖X‖_F, after `verify`."""

    @abstractmethod
    def sensitivity(self) -> Sensitivity:
        """Estimate what errors in X do to the residual, after `verify`."""

    @abstractmethod
    def restart(self) -> None:
        """Carry the residual that `verify` found, in place of the recurrence's."""

    @abstractmethod
    def reset(self) -> None:
        """Go back to X = 0."""

    @abstractmethod
    def basis(self) -> ResidualBasis:
        """Return thin blocks that span most of the residual."""

    @abstractmethod
    def solution(self) -> Any:
        """Return X. The iteration cannot go on afterwards."""

    def measure_error(self, steps: Iterable[StepInput]) -> float:
        """Return the relative error that rounding in the residual leaves in X, or 0 if unknown.

        This may take the `steps` so far a second time. X stays as it is.
        """
        return 0.0

    def weighted_size(self, rows: Array, columns: Array) -> float:
        """Return the size of X with these weights on its rows and columns, or 0 if unknown."""
        return 0.0

    def weighted_drift(self, rows: Array, columns: Array) -> Drift | None:
        """Estimate the drift with these weights on its rows and columns, if that can be done."""
        return None

    def prepare(self, steps: int, tol: float, most_columns: float) -> None:  # noqa: B027
        """Learn how many steps to expect, what residual is wanted, and how wide X may get."""


def sensitivity(equation: Equation, rows: Array, columns: Array) -> Sensitivity:
    """Model `Iteration.sensitivity` from the norms of the rows and of the columns of X."""
    size = frobenius(rows)
    (A, M), (C, N) = equation.left.gains(rows), equation.right.gains(columns / (size or 1))
    return Sensitivity(A * N + M * C, equation.norm * size)


def row_products(A: Operand, X: Array) -> Callable[[slice], Array]:
    """Return a function that gives some rows of A X, where None is the identity."""
    if isinstance(A, np.ndarray):
        return lambda rows: A[rows] @ X
    if not isinstance(A, sp.csr_array):
        return (X if A is None else A @ X).__getitem__

    def sparse_rows(rows: slice) -> Array:
        part = A[rows]
        if X.flags.c_contiguous:
            return part @ X
        # SciPy would copy all of X into row order, so it gets only the rows that it needs.
        used, columns = np.unique(part.indices, return_inverse=True)
        return sp.csr_array((part.data, columns, part.indptr), (part.shape[0], len(used))) @ X[used]

    return sparse_rows
