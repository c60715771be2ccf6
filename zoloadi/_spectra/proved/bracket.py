"""Proved bounds on the largest eigenvalue of a Hermitian pencil (H, W) with a definite W.

Gershgorin's theorem gives a bound for nothing. Lanczos tells where a better one may lie, and a
Cholesky factorization of shift·W − H proves it.
"""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..._backends.base import SingularMatrix
from ..._backends.sparse import SparseFactor
from ..._backends.triangles import Triangles
from ..._equation import Pencil
from ..._foundations.inputs import as_matrix, to_dense
from ..._foundations.norms import EPS, hermitian_part, power_of_two, probes, scaled
from ..._foundations.types import Array, Operand
from ..krylov import lanczos

ROUNDING = 16 * EPS
"""What forming and factoring a matrix may do to a row, relative to the sum of its moduli."""
MOST_FACTORIZATIONS = 10
"""For one bracket. Two are usual, and one that stays wide is still right."""

_LANCZOS_STEPS = 24
_LANCZOS_ACCURACY = 1e-3
"""Better than any caller asks of a bracket."""
_DIRECT_ORDER = 100
"""Up to this order LAPACK finds the eigenvalue sooner than Lanczos and two factorizations."""
_FAR = 3
"""A shift is far off if it lies so many times the distance to the limit away."""
_WEIGHT_SHARE = 0.2
"""The accuracy of a weight's least eigenvalue, whose logarithm is all that enters a degree."""
_SINGULAR = 1e-12
"""A weight with a unit diagonal and an eigenvalue below this is singular to rounding."""


def row_sums(A: Operand) -> Array:
    """Return the sum of the moduli in each row."""
    return np.asarray(abs(A) @ np.ones(A.shape[1]))


def is_hermitian_by_rows(A: Operand) -> bool:
    """Tell whether A is Hermitian to rounding in each row, so that no large row hides another."""
    return bool((row_sums(A - A.conj().T) <= ROUNDING / 2 * row_sums(A)).all())


def product(A: Operand, B: Operand) -> tuple[Operand, Array]:
    """Return A Bᴴ, and the size of what was summed in each row and column, to judge rounding by."""
    moduli = abs(A) @ abs(B).T
    return A @ B.conj().T, (row_sums(moduli) + row_sums(moduli.T)) / 2


@dataclass(frozen=True)
class Weight:
    """A Hermitian W, None for the identity, with least·diag(W) ≤ W ≤ most·diag(W)."""

    matrix: Operand
    diagonal: Array
    least: float = 1.0
    most: float = 1.0

    @classmethod
    def identity(cls, order: int) -> "Weight":
        return cls(None, np.ones(order))

    @classmethod
    def proved(cls, W: Operand) -> "Weight | None":
        """Return the weight for a Hermitian W, or None unless it is proved positive definite."""
        diagonal = W.diagonal().real
        if not (diagonal > 0).all():
            return None
        W = hermitian_part(W)
        unit = hermitian_part(scaled(W, diagonal**-0.5, diagonal**-0.5))
        lowest = Bracket(-unit, row_sums(unit), cls.identity(len(diagonal)))
        lowest.narrow(_WEIGHT_SHARE, -_SINGULAR)
        if lowest.high >= -_SINGULAR:
            return None
        return cls(as_matrix("M", W), diagonal, -lowest.high, row_sums(unit).max())

    @property
    def condition(self) -> float:
        """An upper bound on κ(W)."""
        return float(self.most * self.diagonal.max() / (self.least * self.diagonal.min()))

    def times(self, x: Array) -> Array:
        return x if self.matrix is None else self.matrix @ x

    def limits(self, value: float) -> list[float]:
        """Turn an extreme eigenvalue of (H, diag(W)) into a range for that of (H, W)."""
        return sorted([value / self.most, value / self.least])


def gershgorin(H: Operand, sizes: Array, weight: Weight) -> float:
    """Return an upper bound on the eigenvalues of (H, W).

    `sizes` are the row sums of the moduli from which H was formed. A multiple of them goes onto
    the diagonal, to cover rounding row by row, so that a graded matrix keeps its small eigenvalues.
    """
    diagonal = H.diagonal().real
    discs = diagonal + (row_sums(H) - abs(diagonal)) + ROUNDING * sizes
    return weight.limits((discs / weight.diagonal).max())[1]


class Bracket:
    """The largest eigenvalue of (H, W) is proved to be at most `high`, and seen to reach `low`.

    The arguments are those of `gershgorin`.
    """

    def __init__(self, H: Operand, sizes: Array, weight: Weight) -> None:
        self.high, self._weight = gershgorin(H, sizes, weight), weight
        self._H = H = as_matrix("A", H + sp.diags_array(ROUNDING * sizes))
        root = weight.diagonal[:, None] ** -0.5
        if len(root) <= _DIRECT_ORDER:
            values = la.eigvalsh(root * to_dense(H) * root.T, check_finite=False)
            value, error = values[-1], ROUNDING * math.sqrt(len(root)) * abs(values).max()
            self.high = min(self.high, weight.limits(value + error)[1])
            value -= error
        else:
            value, error = self._largest_ritz(lambda v: root * (H @ (root * v)), lambda v: v)
        self.low, ceiling = weight.limits(value)
        self._doubt = error / weight.least + ceiling - self.low

    @cached_property
    def _pencil(self) -> Pencil:
        return Pencil(self._H, self._weight.matrix)

    def _largest_ritz(
        self, apply: Callable[[Array], Array], mass: Callable[[Array], Array]
    ) -> tuple[float, float]:
        """Return the largest Ritz value of a self-adjoint operator, and its residual."""
        start = probes(self._H.shape[0], 1)
        for ritz in lanczos(apply, mass, start, _LANCZOS_STEPS):
            if ritz.are_within(_LANCZOS_ACCURACY)[1]:
                break
        return ritz.values[1], ritz.errors[1]

    def sharpen(self, accuracy: float, limit: float) -> None:
        """Try to prove a bound within `accuracy` of `low`, with one factorization.

        An eigenvalue beyond `limit` would be of no use to the caller.
        """
        weight, step = self._weight, max(2 * self._doubt, accuracy / 2)
        shift = min(self.low + step, self.high)
        # Lanczos gains little from a shift far off. The limit is a gamble that saves several.
        if 0 < _FAR * (limit - self.low) < shift - self.low:
            shift = limit
        with suppress(SingularMatrix), closing(self._pencil.factor(shift)) as factor:
            if factor.definite < 0:
                self.high = min(self.high, shift + abs(shift) * ROUNDING / weight.least)
                inverse, error = self._largest_ritz(
                    lambda v: -factor.solve(weight.times(v)), weight.times
                )
                self.low = max(self.low, shift - 1 / inverse)
                self._doubt = 1 / inverse - 1 / (inverse + error)
                return
        self.low, self._doubt = shift, 2 * step

    def narrow(self, share: float, limit: float) -> None:
        """Sharpen to a share of the distance to `limit`, unless the eigenvalue lies beyond that."""
        for _ in range(MOST_FACTORIZATIONS):
            accuracy = share * (limit - self.low)
            if accuracy <= 0 or self.high - self.low <= accuracy:
                return
            self.sharpen(accuracy, limit)

    def count_above(self, shift: float) -> tuple[int, float] | None:
        """Return how many eigenvalues exceed the shift, and a proved bound on all the others.

        By Sylvester's law of inertia they are the positive pivots of H − shift·W = L D Lᴴ.
        Returns None if the factorization has not that form, since it had to swap rows.
        """
        H, weight = self._H, self._weight
        try:
            with closing(self._swapless.factor(shift)) as factor:
                parts = factor.triangles() if isinstance(factor, SparseFactor) else factor
                assert isinstance(parts, Triangles)
                L = parts.L + sp.eye_array(H.shape[0])
                pivots, order = (1 / parts.inverse).real, np.argsort(parts.orders[0])
        except SingularMatrix:
            return None
        errors = ROUNDING * (abs(L) @ (abs(pivots) * row_sums(L.T)))
        x = probes(len(order), 1)[:, 0]
        missed = (H @ x - shift * weight.times(x))[order] - L @ (pivots * (L.conj().T @ x[order]))
        if not (abs(missed) <= errors * abs(x).max()).all():
            return None
        margin = (errors / weight.diagonal[order]).max() / weight.least
        return int(np.count_nonzero(pivots > 0)), shift + margin

    @cached_property
    def _swapless(self) -> Pencil:
        """The pencil on the one backend that keeps to the diagonal in an indefinite matrix."""
        return Pencil(self._H, self._weight.matrix, "superlu")


def gram_weight(M: Operand) -> tuple[Weight | None, float]:
    """Return the weight (M/unit)(M/unit)ᴴ and the unit, which keeps the product in range."""
    unit = power_of_two(abs(M).max())
    return Weight.proved(product(M / unit, M / unit)[0]), unit
