"""The check of an iterate of RADI, for the refinement loop that the linear equations use too."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._adi.radi import Iterate, Riccati
from ..._core.accuracy import Evidence
from ..._core.check import Check
from ..._core.options import Options
from ..._core.thin_check import line_norms
from ..._equation import Equation
from ..._equation.thin_residual import ThinResidual
from ..._foundations.columns import signed_columns
from ..._foundations.lowrank import LowRank
from ..._foundations.norms import frobenius
from ..._foundations.types import Array


class RiccatiCheck(Check):
    """It minds the residual. The error is for `Plant.checked`, once the closed loop is stable.

    `equation` is that of the open loop. `resume` runs RADI from an iterate to a tolerance.
    """

    def __init__(
        self,
        riccati: Riccati,
        equation: Equation,
        iterate: Iterate,
        unit: float,
        evidence: Evidence,
        options: Options,
        resume: Callable[[Iterate, float], Iterate],
    ) -> None:
        self._riccati, self._resume = riccati, resume
        super().__init__(equation, iterate, LowRank(riccati.G), unit, evidence, options)

    def _take(self, X: Iterate, residual: float | None = None) -> None:
        self.iterate = X
        super()._take(LowRank(X.Z, X.d))

    def _residual_matrix(self) -> ThinResidual:
        return self._riccati.residual(self.iterate)

    def _residual_norm(self) -> float:
        return self._residual_matrix().norm(self.iterate.U, self.options.tol * self._given)

    def _line_norms(self) -> tuple[Array, Array]:
        return line_norms(LowRank(self.iterate.Z))  # without the signs, by which columns cancel

    # An error in X acts through the open loop, and twice through the gain K = M X B.

    def _terms_in_norm(self) -> float:
        pencil, B, rows = self._riccati.pencil, self._riccati.B, self._lines[0]
        in_gain = pencil.norms[1] * frobenius(rows) * frobenius(B)
        return super()._terms_in_norm() + 2 * frobenius(self.iterate.K) * in_gain

    def _terms_by_entry(self) -> float:
        pencil, B, rows = self._riccati.pencil, self._riccati.B, self._lines[0]
        in_gain = pencil.gains(rows)[1] * frobenius(rows[:, None] / (frobenius(rows) or 1) * B)
        return super()._terms_by_entry() + 2 * frobenius(self.iterate.K) * in_gain

    def correct(self, reduction: float | None, at_most: float = math.inf) -> float:
        """Go on from the true residual, in place of the one that the steps have carried."""
        assert reduction is not None
        R = self._residual_matrix().compressed(hermitian=True, by_rows=False)
        U, t = signed_columns(R.U, R.D)
        start = replace(self.iterate, U=U, t=t)
        self._take_corrected(self._resume(start, reduction * self.residual))
        return np.nan

    def may_gain_digits(self) -> bool:
        return False

    def _measured_error(self) -> float:
        return math.inf
