"""The check of a full X. Its second solve is for the residual, which gives the error itself."""

import math
from functools import cached_property

import numpy as np

from .._equation.accurate_residual import accurate_residual
from .._equation.arguments import RightSide
from .._equation.full_residual import perturbation, residual, residual_norm, rounding_errors
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS, frobenius, is_hermitian, make_hermitian, row_norms
from .._foundations.types import Array
from .accuracy import NO_DIGIT
from .check import Check
from .options import Options
from .route import Attempt


class FullCheck(Check):
    """It corrects the X of the attempt in place."""

    def __init__(self, attempt: Attempt, Y: RightSide, options: Options) -> None:
        self._was_thin, Y = isinstance(Y, LowRank), np.asarray(Y)
        self._attempt, self._random = attempt, np.random.default_rng(0)
        self._hermitian = attempt.equation.lyapunov and is_hermitian(Y)
        self._last_correction = math.inf
        self._accurate: Array | None = None
        """The residual in extra precision, once rounding is known to blur the plain one."""
        known = None if self._hermitian else attempt.residual
        super().__init__(
            attempt.equation, attempt.X, Y, frobenius(Y), attempt.evidence, options, known
        )

    def _take(self, X: Array, residual: float | None = None) -> None:
        super()._take(make_hermitian(X) if self._hermitian else X, residual)

    def _residual_norm(self) -> float:
        if self._accurate is None:
            return residual_norm(self.equation, self.X, self.Y, self._attempt.pool)
        self._accurate = accurate_residual(self.equation, self.X, self.Y)
        return frobenius(self._accurate)

    def _residual_matrix(self) -> Array:
        if self._accurate is None:
            return residual(self.equation, self.X, self.Y, self._attempt.pool)
        return self._accurate

    def _line_norms(self) -> tuple[Array, Array]:
        return row_norms(self.X), row_norms(self.X.T)

    def _terms_in_norm(self) -> float:
        return self.equation.norm * frobenius(self.X)

    def _effect(self, R: Array) -> float:
        """Return the error of X that a residual R stands for."""
        return self._size_of(self._attempt.correction(R, None))

    @cached_property
    def _blur(self) -> float:
        """What the rounding errors in a plain residual stand for: bounded, or else measured."""
        bound = EPS * self.evidence.condition * self.sizes.exposure
        if bound <= self.options.allowed_error:
            return bound
        signs = self._random.choice([-1.0, 1.0], self.X.shape)
        measured = self._effect(signs * rounding_errors(self.equation, self.X))
        if not measured <= self.options.tol and self.equation.is_stored:
            self._accurate = accurate_residual(self.equation, self.X, self.Y)
        return measured

    def correct(self, reduction: float | None, at_most: float = math.inf) -> float:
        _ = self._blur  # which decides how precise the residual must be
        correction = self._attempt.correction(self._residual_matrix(), reduction)
        size = self._size_of(correction)
        self._last_correction = size if reduction is None else math.inf
        if size < at_most:
            if size > NO_DIGIT:  # it was judged beside an X that was mostly error
                del self._blur
            self.X += correction
            self._take_corrected(self.X)
        return size

    def may_gain_digits(self) -> bool:
        return min(self.bound, self._last_correction) > self.options.allowed_error

    def _measured_error(self) -> float:
        """Corrections that shrink by half or more add up to at most twice the last one."""
        error, hidden = 2 * self._last_correction + EPS, self._blur
        if self._accurate is not None:
            # The residual hid nothing, but X is only as good as the last bits of the data.
            of_Y = self._effect(self.Y * self._random.uniform(-EPS, EPS, self.Y.shape))
            hidden = self._effect(perturbation(self.equation, self.X, self._random))
            # Those of a Y that was multiplied out from thin factors are the route's doing.
            error, hidden = (error + of_Y, hidden) if self._was_thin else (error, hidden + of_Y)
        self.source = "rounding" if error > hidden else "conditioning"
        return error + hidden
