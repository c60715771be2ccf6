"""The check of an X in thin factors. Its second solves repeat the first with other roundings.

A solve for the residual will not do here. The rounding errors of thin factors have a structure that
the equation magnifies little, and a compressed residual has lost it.
"""

import math
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property

import numpy as np

from .._costs.adi import THREADED_FACTOR
from .._equation.thin_residual import ThinResidual
from .._equation.units import SKETCH
from .._foundations.columns import added
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS, common_sign, frobenius, probes, row_norms
from .._foundations.types import Array
from .check import Check
from .options import Options
from .route import Attempt

_ROW_SKETCH = 16
"""So many random columns give the norm of a row to about a fifth."""
_TWO_SAMPLES = 3
"""The larger of two differences, times this, is below the error in one case of a hundred if one
mode counts, and ten times below it in one of ten thousand."""


def line_norms(X: LowRank) -> tuple[Array, Array]:
    """Estimate the norms of the rows and the columns of X, as if no columns cancelled."""

    def rows(Z: Array, W: Array) -> Array:
        random = probes(len(W), _ROW_SKETCH) / math.sqrt(_ROW_SKETCH)
        return row_norms(Z @ (abs(X.D if Z is X.U else X.D.T) @ (W.T @ random).conj()))

    left = rows(X.U, X.V)
    return left, left if X.V is X.U else rows(X.V, X.U)


class ThinCheck(Check):
    X: LowRank

    def __init__(self, attempt: Attempt, Y: LowRank, options: Options) -> None:
        self._attempt = attempt
        self._rows = Y.V if attempt.residual_rows is None else attempt.residual_rows
        super().__init__(
            attempt.equation, attempt.X, Y, Y.norm(), attempt.evidence, options, attempt.residual
        )

    def _using_all_threads(self) -> AbstractContextManager[None]:
        pool = self._attempt.pool
        return pool.lent_to_blas() if pool and self.X.U.size > THREADED_FACTOR else nullcontext()

    def _residual_matrix(self) -> ThinResidual:
        return ThinResidual.of(self.equation, self.X, self.Y)

    def _residual_norm(self) -> float:
        with self._using_all_threads():
            return self._residual_matrix().norm(self._rows, self.options.tol * self._given)

    def _line_norms(self) -> tuple[Array, Array]:
        return line_norms(self.X)

    def _summands(self) -> float:
        units = self.equation.units
        return self._summands_in(None if units is None else units.of_solution)

    def _summands_in(self, units: tuple[Array, Array] | None) -> float:
        X = self.X
        if X.V is X.U and common_sign(X.D.diagonal()):
            return 0.0
        rows, columns = units or (1.0, 1.0)
        u, v = (np.array([frobenius(z / d) for z in Z.T]) for Z, d in ((X.U, rows), (X.V, columns)))
        return frobenius(u[:, None] * X.D * v)

    def correct(self, reduction: float | None, at_most: float = math.inf) -> float:
        hermitian = self.equation.lyapunov and self.Y.hermitian
        R = self._residual_matrix().compressed(hermitian, self.equation.has_small_rows)
        correction = self._attempt.correction(R, reduction)
        size = self._size_of(correction)
        # One that exceeds the error is made of errors in R, which L⁻¹ has magnified. It is taken
        # only if X would otherwise be refused for its residual.
        is_needed = reduction is not None and not self.is_backward_stable
        allowed = self.options.allowed_error
        if size < at_most and (
            is_needed or size <= allowed or size <= self.rounding_error(allowed)
        ):
            self._rows = R.V
            self._take_corrected(added(self.X, correction))
        return size

    def may_gain_digits(self) -> bool:
        """Only what the route has left out, or an inexact solver, can be mended."""
        evidence, allowed = self.evidence, self.options.allowed_error
        has_cause = evidence.neglected or not evidence.explains(self.residual)
        if self.bound <= allowed or not has_cause or self._is_noise():
            return False
        return self.rounding_error(allowed) > allowed

    @cached_property
    def _other_solutions(self) -> tuple[Array, list[Array]]:
        random = probes(self.X.shape[1], SKETCH) / math.sqrt(SKETCH)
        return random, self._attempt.other_solutions(self.Y, random)

    def _measured_error(self) -> float:
        """Add what it costs to multiply out columns that cancel, which no second solve shows."""
        random, others = self._other_solutions
        if not others:
            return self.bound
        own = self.X @ random
        difference = float(np.max([frobenius(own - other) for other in others]))
        is_normal = self.equation.hermitian and all(p.M is None for p in self.equation.pencils)
        self.source = "conditioning" if is_normal else "rounding"
        return EPS + _TWO_SAMPLES * (difference + EPS * self._summands_in(None)) / frobenius(own)
