"""A sparse factorization in the form that our own kernel solves with."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._foundations.norms import row_blocks
from .._foundations.types import Array, Operand
from .._foundations.workers import ThreadPool
from .base import Factor, Sweep
from .kernels import aligned_zeros

_NARROW, WIDE = 2, 8
"""The columns of a strip. Each width is compiled by itself, so there are only two."""

SPARE_ROWS = 4
"""A strip ends with these, which the kernels use to move numbers into registers and out of them."""

_STRIPS_PER_CALL = 32
"""Threads take this many strips at a time at most, so that Ctrl-C is noticed between calls."""


def compressed(X: Operand, conjugate: bool = False) -> tuple[Array, Array, Array]:
    """Return a CSR or CSC matrix as the kernels take it."""
    # With unsigned indices numba need not look out for negative ones.
    pointers, indices = (
        a.astype(np.int32, copy=False).view(np.uint32) for a in (X.indptr, X.indices)
    )
    return pointers, indices, X.data.conj() if conjugate else X.data


def _typed(dtype: np.dtype, *numbers: complex) -> list[complex]:
    return [complex(z) if dtype.kind == "c" else float(z.real) for z in numbers]


class Triangles(Factor):
    """K = Pᵀ L D U Q, with unit triangles in CSC or CSR form and zeros on their diagonals.

    P moves row i to ``enter[i]``, and Q moves it to ``leave[i]``.
    """

    concurrent = True
    strip = WIDE

    def __init__(self, L: Operand, D: Array, U: Operand, enter: Array, leave: Array) -> None:
        self.real, self.fill = L.dtype.kind != "c", L.nnz
        self.L, self.U, self.inverse = L, U, (1 / D).astype(L.dtype)
        self.orders = np.asarray(enter, np.uint32), np.asarray(leave, np.uint32)

    def _run(
        self, width: int, dtype: np.dtype, transpose: bool, conjugate: bool, *work: Any
    ) -> float:
        """Call the kernel with the factorization, and then the arguments in `work`."""
        from .kernels.sparse import sweep_strips

        def triangle(X: Operand) -> tuple[Any, ...]:
            return *compressed(X, conjugate), (X.format == "csr") != transpose

        lower, upper = (self.U, self.L) if transpose else (self.L, self.U)
        inverse = self.inverse.conj() if conjugate else self.inverse
        orders = self.orders[::-1] if transpose else self.orders
        strip, lanes = aligned_zeros(len(inverse) + SPARE_ROWS, width, dtype), (0,) * width
        return sweep_strips(strip, lanes, triangle(lower), inverse, triangle(upper), *orders, *work)

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        dtype, columns = self.inverse.dtype, rhs.shape[1]
        x = np.array(rhs.T.conj() if adjoint else rhs.T, dtype, order="C")
        width = _NARROW if columns <= _NARROW else WIDE
        numbers = _typed(dtype, 0, 1, 1j)
        self._run(width, dtype, adjoint, False, x, x, None, None, *numbers, 0, columns)
        return x.T.conj() if adjoint else x.T

    def fuses(self, columns: int) -> bool:
        # In a narrow block so little is left beside the solve that NumPy does as well.
        return columns > _NARROW and self.scales is None

    def sweep(self, jobs: Sequence[Sweep], pool: ThreadPool) -> float:
        columns = jobs[0].source.shape[1]
        if not self.fuses(columns):
            return super().sweep(jobs, pool)

        def share(own: slice) -> float:
            return [self._sweep_columns(job, own) for job in jobs][-1]

        strips = min(math.ceil(columns / (WIDE * pool.size)), _STRIPS_PER_CALL)
        return math.sqrt(sum(pool.map(share, row_blocks(columns, WIDE * strips))))

    def _sweep_columns(self, job: Sweep, own: slice) -> float:
        dtype = np.result_type(self.inverse, job.source, job.scale)
        arrays = (None if X is None else X.T for X in (job.source, job.keep, job.target))
        mass = None if job.mass is None else compressed(sp.csr_array(job.mass), job.conjugate)
        numbers = _typed(dtype, job.scale, job.p, job.q)
        columns = own.start, own.stop - own.start
        return self._run(WIDE, dtype, False, job.conjugate, *arrays, mass, *numbers, *columns)

    def close(self) -> None:
        self.L = self.U = None
