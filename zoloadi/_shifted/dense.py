"""Shifted solves by LAPACK's dense LU."""

import numpy as np
import scipy.linalg as la

from .._types import Array
from .base import Costs, Factor, Pencil, SingularMatrix


class DenseFactor(Factor):
    def __init__(self, K: Array) -> None:
        getrf, self._getrs = la.get_lapack_funcs(("getrf", "getrs"), (K,))
        self.real = K.dtype.kind != "c"
        self._lu, self._pivots, info = getrf(K, overwrite_a=True)
        if info:
            raise SingularMatrix

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        # SciPy renumbers the pivots in place during the call, so each call gets its own.
        return self._getrs(self._lu, self._pivots.copy(), rhs, trans=2 * adjoint)[0]


class DensePencil(Pencil):
    backend = "dense"

    def combine(self, a: float, b: complex) -> Factor:
        dtype = complex if isinstance(b, complex) or not self.real else float
        K = np.multiply(self.A, a, dtype=dtype, order="F")
        if self.M is None:
            np.einsum("ii->i", K)[:] += b
        else:
            K += b * self.M
        return DenseFactor(K)

    def costs(self, columns: int) -> Costs:
        n = self.n
        return Costs(1e4 + 6 * n**2 + n**3 / 70, 1e4 + n**2 * (0.5 + columns / 25), 8 * n**2)
