"""Shifted solves by SuperLU, with the ordering found once."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from .._costs import sparse as model
from .._foundations.norms import common_sign
from .._foundations.types import Array, Operand
from .._foundations.wording import Message, Pass
from .base import Factor, SingularMatrix
from .dense import row_scales
from .ordering import column_order, symmetric_order
from .pattern import KEPT_PIVOT, Combine, Pattern
from .sparse import FactorTooLarge, SparseBackend, SparseFactor
from .triangles import Triangles

MOST_ENTRIES = 2**31 // 30
"""SuperLU reserves thirty times the entries of the matrix, and counts them in 32 bits."""

_OTHER_BACKEND = Message(Pass("backend", "rslab"), " (pip install 'zoloadi[fast]'), or ")

_THRESHOLD = 0.1
"""A diagonal pivot is kept if it is this share of the largest in its column."""


class _Ordering(NamedTuple):
    position: Array
    origin: Array
    """The inverse permutation."""
    combine: Combine
    panel: int


class SuperLUFactor(SparseFactor):
    """The LU of a matrix K in that ordering. `sign` is that of a Hermitian K's diagonal, or 0."""

    concurrent = True

    def __init__(self, K: Operand, ordering: _Ordering, threshold: float, sign: int = 0) -> None:
        self.real, self._sign, self._ordering = K.dtype.kind != "c", sign, ordering
        try:
            # By default supernodes are relaxed, which can take forty times as long.
            self._lu: Any = splu(K, "NATURAL", threshold, relax=1, panel_size=ordering.panel)
        except (RuntimeError, MemoryError) as error:
            if "singular" in str(error) or "failed to factorize" in str(error):
                raise SingularMatrix from None
            raise FactorTooLarge.of("SuperLU", K.shape[0], K.nnz, _OTHER_BACKEND) from None
        self.fill = self._lu.nnz // 2

    @cached_property
    def definite(self) -> int:
        # If K is Hermitian and every pivot lay on its diagonal, L U is L D Lᴴ.
        is_ldl = self._sign and np.array_equal(self._lu.perm_r, self._lu.perm_c)
        return common_sign(self._lu.U.diagonal()) if is_ldl else 0

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        x = self._lu.solve(rhs.T.take(self._ordering.origin, axis=1).T, "H" if adjoint else "N")
        return x.T.take(self._ordering.position, axis=1).T

    def triangles(self) -> Triangles:
        lu, position = self._lu, self._ordering.position
        L, D = lu.L, lu.U.diagonal()
        L.setdiag(0)
        if self.definite:
            U = L.T.conj(copy=False)
        else:
            U = lu.U.copy()
            U.data /= D[U.indices]
            U.setdiag(0)
        copy = Triangles(L, D, U, lu.perm_r[position], lu.perm_c[position])
        copy.scales, copy.definite = self.scales, self.definite
        return copy

    def close(self) -> None:
        self._lu = None


class SuperLUBackend(SparseBackend):
    name = "superlu"

    @property
    def rates(self) -> model.Rates:
        return model.SUPERLU

    def _ordering(self, order: Callable[[Pattern], Array | None]) -> _Ordering | None:
        if self.pattern.marks.nnz >= MOST_ENTRIES:
            raise FactorTooLarge.of("SuperLU", self.n, self.pattern.marks.nnz, _OTHER_BACKEND)
        if (position := order(self.pattern)) is None:
            return None
        origin = np.argsort(position)
        panel = model.superlu_panel(self.n, self.pattern.expected_fill)
        return _Ordering(position, origin, self.pattern.permuted(origin), panel)

    def combine(self, a: float, b: complex) -> Factor:
        is_weak = not self.pattern.has_pivots(a, b)
        symmetric = not is_weak and self._once("symmetric", lambda: self._ordering(symmetric_order))
        ordering = symmetric or self._once("columns", lambda: self._ordering(column_order))
        K, diagonal = ordering.combine(a, b), self.pattern.diagonal(a, b)
        sign = common_sign(diagonal) if self.hermitian and not b.imag and not is_weak else 0
        scales = None if sign else _row_scales(K)
        # Diagonal pivots are right for a definite matrix. They also take no notice of the sizes of
        # rows and columns, which mislead pivoting in a graded matrix or a saddle point.
        if sign or (symmetric and (scales is not None or not diagonal.all())):
            with suppress(SingularMatrix):
                tried = SuperLUFactor(K, ordering, 0.0, sign)
                # SuperLU must copy its triangles to show the pivots, so that comes last.
                if self.solves_stably(tried, a, b) or tried.definite:
                    return tried
                tried.close()
            scales = _row_scales(K)
        if scales is not None:
            K.data *= scales[K.indices]
        factor = SuperLUFactor(K, ordering, KEPT_PIVOT if symmetric else _THRESHOLD)
        factor.scales = None if scales is None else scales[ordering.position, None]
        return factor


def _row_scales(K: Operand) -> Array | None:
    def row_maxima(sizes: Array) -> Array:
        maxima = np.zeros(K.shape[0])
        np.maximum.at(maxima, K.indices, sizes)
        return maxima

    def column_maxima(sizes: Array) -> Array:
        return np.repeat(np.maximum.reduceat(sizes, K.indptr[:-1]), np.diff(K.indptr))

    return row_scales(abs(K.data), row_maxima, column_maxima)
