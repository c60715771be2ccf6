"""What the loop needs from an iteration: one way of taking the steps of ADI from X = 0."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from .._backends.base import Factor
from .._foundations.types import Array
from .._spectra.modes import ResidualBasis
from .planning.plan import Group


class Workload(NamedTuple):
    """What an iteration asks of time and memory. The budget and the plans follow from it."""

    real: bool
    """Whether the matrices and the right side are real."""
    widths: tuple[int, int]
    """The columns that a step solves for, on the left and on the right."""
    fixed_bytes: float
    """The memory of the working arrays."""
    column_bytes: float = 0
    """The memory of one more column of a factored solution."""
    rising: bool = False
    """Whether real shifts should come in the order of their size."""
    lone_shift_cost: float = 1.0
    """The cost of a step in a plan with a single zero and pole, beside that in any other."""


class Result(NamedTuple):
    """The X of an iteration, with what `Evidence` and `Attempt` say of its residual."""

    X: Any
    carried: float
    neglected: float = 0.0
    residual_rows: Array | None = None
    is_measured: bool = False
    """Whether `carried` was computed from X itself."""


class OutOfRoom(Exception):
    """The solution does not fit the memory limit, even compressed."""


class Iteration(ABC):
    """An approximate solution and its residual. All norms are relative to the right side."""

    workload: Workload
    residual: float
    """The norm of the residual that the recurrence carries. Midway it may be NaN."""
    column_solves = 0

    @property
    def is_midway(self) -> bool:
        """Whether the next step of the plan has been begun, so that there is no X to look at."""
        return False

    @abstractmethod
    def expect(self, groups: list[Group], steps: int, tol: float, most_columns: float) -> None:
        """Learn a new plan, how many of its steps should reach tol, and how wide X may get.

        With a tol of 0 the steps must be exact, and neglect nothing.
        """

    @abstractmethod
    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        """Take a step or a pair, given the factorizations at its poles."""

    @abstractmethod
    def reset(self) -> None:
        """Go back to X = 0."""

    @abstractmethod
    def basis(self) -> ResidualBasis:
        """Return thin blocks that span most of the residual."""

    @abstractmethod
    def size(self, units: tuple[Array, Array] | None = None) -> float:
        """Estimate ‖X‖_F, in these units of its rows and columns."""

    @abstractmethod
    def results(self) -> list[Result]:
        """Return one for each equation that it solves. The iteration cannot go on afterwards."""
