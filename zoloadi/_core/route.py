"""What a route to X must offer: its price, and an approximate inverse of the equation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any

from .._equation import Equation
from .._equation.arguments import RightSide
from .._foundations.errors import Unsuited
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .._foundations.wording import Message
from .._foundations.workers import ThreadPool
from .accuracy import Evidence
from .options import Options
from .report import Report


class TooSlow(Unsuited):
    """The plan of a route costs more than its budget."""

    def __init__(self, price: float) -> None:
        super().__init__("another route is faster")
        self.price = price


class Attempt(ABC):
    """A route's first X for one right side, with the means to solve for its residual."""

    equation: Equation
    """The form of the equation in which to compute residuals."""
    X: Any
    """An array, or a `LowRank` if the right side is one and the route can make use of that."""
    evidence: Evidence
    failure: Message | None = None
    """Why the route stopped short of tol, if it did."""
    pool: ThreadPool | None = None
    """The route's threads, if they hold the cores while the attempt lasts."""
    residual: float | None = None
    """Its relative residual, if the route has just computed that from X itself."""
    residual_rows: Array | None = None
    """For a thin X: columns that should span the rows of its residual."""

    @abstractmethod
    def correction(self, R: Any, reduction: float | None) -> Any:
        """Solve L(D) = R approximately.

        D leaves that `reduction` of R as its residual. With None it is right to a few digits in
        every mode, however little of R lies in that mode.
        """

    def other_solutions(self, Y: LowRank, columns: Array) -> list[Array]:
        """For a thin X: solve twice more with other rounding errors, and return each X·columns.

        A route that cannot returns none, and its X keeps the bound on the error.
        """
        return []

    @abstractmethod
    def report(self) -> Report:
        """Describe the work so far. The check fills in how good X is."""


class Route(ABC):
    """One way to solve an equation. It prepares itself when it is first used."""

    @abstractmethod
    def cost(self, Y: RightSide, options: Options) -> float:
        """Return the nominal time that it takes at least, for `options.horizon` right sides."""

    @abstractmethod
    def attempts(
        self, Y: RightSide, adjoint: bool, options: Options, budget: float = math.inf
    ) -> Generator[Attempt, None, None]:
        """Yield an attempt for each member of Y. It lasts until the next is asked for.

        Raise `TooSlow` as soon as the route's own plan is seen to cost more than the `budget`, and
        `Unsuited` for an equation that another route may solve.
        """

    @abstractmethod
    def close(self) -> None:
        """Free the factorizations."""
