"""ADI on full matrices by matrix products alone, where one zero and one pole will do.

With d = α − β, L = (A − β)⁻¹ and G = (C − γ)⁻ᴴ, a step takes the residual R to
(I − d L) R (I − d G) and adds d L R G to X. While the shifts stay the same, the residuals are
summed and multiplied by L and G once, so a step costs two products. They are made in single
precision, at twice the speed. A round of steps ends when it has gained the digits that single
precision holds, and the next starts from the true residual, computed in double precision.
"""

from dataclasses import dataclass

import numpy as np

from .._backends.base import Factor
from .._costs.dense import LONE_SHIFT_STEP, repays_products
from .._equation import Equation
from .._foundations.norms import frobenius, power_of_two, row_blocks
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .._spectra.modes import ResidualBasis
from .dense import DenseIteration
from .iteration import Result
from .planning.plan import Group

_ROUND_GAIN = 1e-6
"""The reduction of the residual that single precision allows, at about ten rounding errors."""
_POOR_GAIN = 1e-3
"""If rounding stops a round above this, double precision is the cheaper."""
_MOST_GROWTH = 10
"""A residual that grows more, as for matrices far from normal, takes digits that are needed."""
_STRIP = 128
"""Rows that are widened to double precision at a time."""
_MARGIN = 0.7
"""The next residual is foretold from the last rate, which may be this much too hopeful."""


def suits_products(equation: Equation, Y: Array) -> bool:
    pencils = equation.pencils
    return repays_products(*Y.shape) and all(
        pencil.storage == "dense" and pencil.M is None for pencil in pencils
    )


@dataclass
class _Round:
    """Steps in single precision. Its arrays are in multiples of `unit`, so that they have range."""

    d: complex
    left: Array
    right: Array
    weights: tuple[complex, complex]
    """What turns `left` and `right` into d L and d G."""
    unit: float
    start: float
    """The residual that it began with."""
    R: Array
    total: Array

    def advance(self) -> None:
        product = self.left @ self.R
        self.R -= np.multiply(product, self.weights[0], out=product)
        np.matmul(self.R, self.right, out=product)
        self.R -= np.multiply(product, self.weights[1], out=product)

    def add_to(self, X: Array) -> None:
        """Add the steps to X, which uses up the arrays."""
        np.matmul(self.left, self.total, out=self.R)
        np.matmul(self.R, self.right, out=self.total)
        scale = self.unit / self.d * self.weights[0] * self.weights[1]
        for rows in row_blocks(len(X), _STRIP):
            X[rows] += np.multiply(self.total[rows], scale, dtype=X.dtype)


class ProductIteration(DenseIteration):
    _round: _Round | None = None
    _has_one_shift = _has_given_up = _has_used_single = False
    _is_measured = False
    """Whether `residual` was computed from X as it now is."""

    def __init__(self, equation: Equation, Y: Array, pool: ThreadPool) -> None:
        super().__init__(equation, Y, pool)
        self.workload = self.workload._replace(lone_shift_cost=LONE_SHIFT_STEP)

    def expect(self, groups: list[Group], steps: int, tol: float, most_columns: float) -> None:
        self._end_round()
        self._has_one_shift, self._rate, self._goal = len(set(groups)) == 1, 1.0, tol

    def reset(self) -> None:
        super().reset()
        self._round, self._is_measured = None, False

    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        current = self._round = self._round or self._new_round(group, left[0], right[0])
        self._is_measured = False
        if current is None:
            super().step(group, left, right)
            return
        current.total += current.R
        self.column_solves += sum(self._Y.shape)
        before, foretold = self.residual, self.residual * self._rate
        if foretold > max(_MARGIN * self._goal, _ROUND_GAIN * current.start):
            current.advance()
            self.residual = foretold = current.unit * frobenius(current.R) / self._norm
            self._rate = self.residual / before
            if _ROUND_GAIN < self.residual / current.start < _MOST_GROWTH:
                return
        # The last step of a round needs no products of its own: the true residual is its result.
        start = current.start
        del current
        self._end_round()
        self.residual = frobenius(self._carried_residual()) / self._norm
        self._is_measured = True
        was_foretold = self.residual * _MARGIN <= max(foretold, _POOR_GAIN * start)
        self._has_given_up = not (was_foretold and self.residual < _MARGIN * start)

    def _new_round(self, group: Group, left: Factor, right: Factor) -> _Round | None:
        is_plain = group.is_real_step if self.workload.real else len(group.alpha) == 1
        # A fixed number of steps has no goal, and must be the exact steps.
        if not (is_plain and self._has_one_shift and self._goal) or self._has_given_up:
            return None
        d = group.alpha[0] - group.beta[0]
        d = d if d.imag else d.real
        L, G = left.single_inverse(), right.single_inverse()
        if L is None or G is None:
            return None
        R, self._has_used_single = self._carried_residual(), True
        unit = power_of_two(self.residual * self._norm)
        single = np.empty(R.shape, np.float32 if self.workload.real else np.complex64)
        np.divide(R, unit, out=single, casting="same_kind")
        self._R, self._W = None, np.empty(0)
        inverses = L[0], G[0].conj().T
        weights = d / L[1], d / G[1]
        return _Round(d, *inverses, weights, unit, self.residual, single, np.zeros_like(single))

    def _end_round(self) -> None:
        if self._round is not None:
            self._round.add_to(self._X)
            self._round = None

    def basis(self) -> ResidualBasis:
        self._end_round()
        return super().basis()

    def size(self, units: tuple[Array, Array] | None = None) -> float:
        self._end_round()
        return super().size(units)

    def results(self) -> list[Result]:
        """Any share of the residual may be the rounding of single precision."""
        self._end_round()
        (result,) = super().results()
        return [
            result._replace(
                neglected=result.carried * self._has_used_single, is_measured=self._is_measured
            )
        ]
