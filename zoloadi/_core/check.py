"""The check of an X: its true residual, its error, and the corrections that lower them."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

from .._equation import Equation
from .._equation.units import norm_of
from .._foundations.norms import EPS, frobenius
from .._foundations.types import Array
from .accuracy import FAR_SHORT, NO_DIGIT, Evidence, Sizes, exposure, rounding_bound
from .options import Options
from .report import ErrorSource

_BY_ENTRY = 10
"""Summing a few dozen steps leaves so many roundings in each entry of X, where a corrected X has
one. A correction is worth that gain only if it may meet tol, or spare a warning."""
_IN_NORM = 100
"""A backward stable method leaves up to so many roundings of ‖L‖·‖X‖ in the residual."""


class Check(ABC):
    """An X for L(X) = Y. Its residual is relative to `given`, and its errors to X itself."""

    residual: float
    """The norm of Y − L(X), computed from X."""
    source: ErrorSource = "conditioning"
    """What `rounding_error` mostly comes from."""

    def __init__(
        self,
        equation: Equation,
        X: Any,
        Y: Any,
        given: float,
        evidence: Evidence,
        options: Options,
        residual: float | None = None,
    ) -> None:
        self.equation, self.Y, self.evidence, self.options = equation, Y, evidence, options
        self._given = given or 1.0
        self._take(X, residual)

    def _take(self, X: Any, residual: float | None = None) -> None:
        """Make this the X under check, and find its residual unless that is known."""
        self.X = X
        for known in "sizes", "_lines", "bound":
            vars(self).pop(known, None)
        self.residual = self._residual_norm() / self._given if residual is None else residual

    def _take_corrected(self, X: Any) -> None:
        self.evidence = self.evidence._replace(carried=0.0, neglected=0.0)
        self._take(X)

    @abstractmethod
    def _residual_norm(self) -> float: ...

    @abstractmethod
    def _residual_matrix(self) -> Any:
        """Return Y − L(X), as an array or as something to multiply with."""

    @abstractmethod
    def _line_norms(self) -> tuple[Array, Array]:
        """Return the norms of the rows and of the columns of X."""

    @abstractmethod
    def correct(self, reduction: float | None, at_most: float = math.inf) -> float:
        """Solve for the residual as `Attempt.correction` does, and return the size of the result.

        It is added to X only if that size is below `at_most`.
        """

    @abstractmethod
    def may_gain_digits(self) -> bool:
        """Tell whether X may be too far off, in a way that a correction could mend."""

    @abstractmethod
    def _measured_error(self) -> float:
        """Return what a second solve shows of the error that `bound` concerns."""

    def _summands(self) -> float:
        """Return `Sizes.summands`, or 0 if nothing cancels in X."""
        return 0.0

    @cached_property
    def _lines(self) -> tuple[Array, Array]:
        return self._line_norms()

    def _terms_in_norm(self) -> float:
        """Return ‖L‖·‖X‖."""
        return self.equation.norm * frobenius(self._lines[0])

    def _terms_by_entry(self) -> float:
        """Return the residual for each unit of error in the entries of X, relative to each."""
        return self.equation.sensitivity(*self._lines)

    @property
    def backward_error(self) -> float:
        return self.residual / (1 + self._terms_in_norm() / self._given)

    @property
    def is_backward_stable(self) -> bool:
        """Whether the residual is of rounding size in norm. A graded X may be poor all the same."""
        return self.backward_error <= _IN_NORM * EPS

    @property
    def is_tight(self) -> bool:
        """Whether the residual meets tol, or rounding the exact X would leave about as much."""
        tol = self.options.tol
        if self.residual <= tol:
            return True
        if not self.options.minds_residual:
            return self.is_backward_stable
        may_cross = any(goal < self.residual <= _BY_ENTRY * goal for goal in (tol, FAR_SHORT * tol))
        return self._is_noise(1 if may_cross else _BY_ENTRY)

    def _is_noise(self, roundings: float = _BY_ENTRY) -> bool:
        return self.residual <= roundings * EPS * (1 + self._terms_by_entry() / self._given)

    @cached_property
    def sizes(self) -> Sizes:
        size, units = norm_of(self.X), self.equation.units
        if units is None:
            return Sizes(size, max(size, self._summands()), self._given, 1.0)
        rows, columns = units.of_solution
        balanced, given = norm_of(self.X, (rows, columns)), norm_of(self.Y, units.of_right_side)
        exposed = exposure(float(rows.max()) * float(columns.max()), balanced, size)
        return Sizes(balanced, max(balanced, self._summands()), given, exposed)

    def _size_of(self, change: Any) -> float:
        """Return the norm of a change beside X: the larger in the user's and in balanced units."""
        units = self.equation.units
        choices = [None] if units is None else [None, units.of_solution]
        sizes = [norm_of(change, own) / (norm_of(self.X, own) or 1.0) for own in choices]
        return max(sizes) if all(map(math.isfinite, sizes)) else math.inf

    @cached_property
    def bound(self) -> float:
        """The cheap bound on the error from rounding, and from what the route has left out."""
        evidence, units = self.evidence, self.equation.units
        if not self.sizes.X:  # which is exact or wholly wrong
            return self.residual
        if evidence.explains(self.residual):
            unexplained = evidence.neglected * self._given
        elif units is None:
            unexplained = self.residual * self._given
        else:
            unexplained = norm_of(self._residual_matrix(), units.of_right_side)
        return rounding_bound(evidence, self.sizes, unexplained)

    def rounding_error(self, harmless: float) -> float:
        """Return the `bound` if that is `harmless`, and otherwise measure what it bounds."""
        if self.bound <= harmless:
            return self.bound
        measured = self._measured_error()
        return measured if measured < NO_DIGIT else math.inf
