"""Residuals in about twice the working precision, from ordinary matrix products.

For a matrix far from normal, such as the companion matrix of a narrow filter, L⁻¹ magnifies the
rounding errors of a residual far more than those of A. Refinement then spoils X unless the residual
is more accurate than X itself. Following Ozaki, Ogita, Oishi and Rump (2012), both factors of a
product are cut into slices of so few bits that the products of the leading slices are exact.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .._costs.sparse import LARGEST_DENSE_PRODUCT
from .._foundations.inputs import bandwidths
from .._foundations.types import Array, Operand
from .equation import Equation

_MANTISSA = 53
_WIDE = 1 / 8
"""A band that is wider beside its order is multiplied faster as a full matrix."""


@dataclass(frozen=True)
class Doubled:
    """The matrix `high` + `low`. Its sums, and its products with arrays, are `Doubled` too."""

    high: Array
    low: Array
    __array_ufunc__ = None  # so that NumPy leaves the operators to this class

    @classmethod
    def of(cls, X: "Array | Doubled") -> "Doubled":
        return X if isinstance(X, Doubled) else cls(X, np.zeros(X.shape))

    def rounded(self) -> Array:
        return self.high + self.low

    def conj(self) -> "Doubled":
        return Doubled(self.high.conj(), self.low.conj())

    @property
    def T(self) -> "Doubled":
        return Doubled(self.high.T, self.low.T)

    def __add__(self, other: "Array | Doubled") -> "Doubled":
        other = Doubled.of(other)
        high, error = _two_sum(self.high, other.high)
        return Doubled(high, error + self.low + other.low)

    __radd__ = __add__

    def __matmul__(self, other: "Array | Doubled") -> "Doubled":
        other = Doubled.of(other)
        product = _product(self.high, other.high, other.low)
        return Doubled(product.high, product.low + self.low @ other.rounded())

    def __rmatmul__(self, A: Array) -> "Doubled":
        return _product(A, self.high, self.low)


def accurate_residual(equation: Equation, X: Array, F: Array | float) -> Array:
    """Return F − L(X), rounded only at the end."""
    total = Doubled.of(np.zeros(X.shape) + F)
    for sign, P, Q in equation.terms():
        term = Doubled.of(-sign * X)
        for factor in P, Q:  # P X Qᴴ = (Q (P X)ᴴ)ᴴ
            term = (term if factor is None else _product(factor, term.high, term.low)).conj().T
        total = total + term
    return total.rounded()


def _product(A: Operand, high: Array, low: Array) -> Doubled:
    """Return A (high + low)."""
    n, width = A.shape[1], max(bandwidths(A))
    is_full = isinstance(A, np.ndarray) and (n <= LARGEST_DENSE_PRODUCT or width > _WIDE * n)
    A = A if is_full else sp.csr_array(A)
    # A complex product sums twice as many terms.
    bits = (_MANTISSA - (2 * min(2 * width + 1, n)).bit_length()) // 2
    A1, A2, A3 = _row_slices(A, bits)
    X1, X2, X3 = _slices(high, abs(high).max(axis=0), bits)
    rest = A1 @ X3 + A2 @ (X2 + X3) + A3 @ high + A @ low
    total, first_error = _two_sum(A1 @ X1, A1 @ X2)
    total, second_error = _two_sum(total, A2 @ X1)
    return Doubled(total, first_error + second_error + rest)


def _row_slices(A: Operand, bits: int) -> list[Operand]:
    if isinstance(A, np.ndarray):
        return _slices(A, abs(A).max(axis=1, keepdims=True), bits)
    largest = np.repeat(abs(A).max(axis=1).toarray().ravel(), np.diff(A.indptr))
    return [sp.csr_array((x, A.indices, A.indptr), A.shape) for x in _slices(A.data, largest, bits)]


def _slices(X: Array, largest: Array, bits: int) -> list[Array]:
    """Split X exactly into two slices of so many bits below `largest`, and the rest."""
    exponent, slices = np.frexp(largest)[1], []
    for _ in range(2):
        exponent = np.maximum(exponent - bits, np.finfo(float).minexp)
        slices.append(np.round(X * np.exp2(-exponent)) * np.exp2(exponent))
        X = X - slices[-1]
    return [*slices, X]


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """Return a + b and its rounding error (Knuth)."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)
