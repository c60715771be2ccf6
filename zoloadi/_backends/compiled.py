"""Shifted solves by our own sparse elimination, which numba compiles.

It never swaps rows, so one analysis fixes the pattern of every factor. That makes it several times
as fast as SuperLU on meshes in the plane. Where it is not stable SuperLU factors, and the solves
still run in our kernel.
"""

from contextlib import closing
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._costs import sparse as model
from .._foundations.memory import machine_memory
from .._foundations.norms import common_sign
from .._foundations.types import Array, Operand
from .base import Factor
from .kernels import aligned_zeros, can_compile
from .ordering import minimum_degree
from .sparse import SparseFactor
from .superlu import MOST_ENTRIES, SuperLUBackend
from .triangles import SPARE_ROWS, WIDE, Triangles, compressed

_MOST_FILL = 2**31
"""The kernels count entries in 32 bits."""


class _Analysis(NamedTuple):
    position: Array
    origin: Array
    starts: Array
    """Where each column of L begins among the `rows`."""
    rows: Array


def _analyze(graph: Operand, position: Array) -> _Analysis | None:
    """Find the pattern of L for an ordering, or return None if it is too large."""
    from scipy.sparse.csgraph import depth_first_order

    from .kernels.elimination import elimination_tree, trace_rows

    n, edges = len(position), compressed(graph)

    def tree(position: Array) -> tuple[Array, Array, Array]:
        position, origin = position.astype(np.uint32), np.empty(n, np.uint32)
        origin[position] = np.arange(n)
        parent, root = np.full((2, n), n, np.uint32)
        elimination_tree(edges, position, origin, parent, root)
        return position, origin, parent

    # In a postorder of the tree, the columns of a panel have nearly the same rows.
    children = sp.csr_array((np.ones(n), (tree(position)[2], np.arange(n))), (n + 1, n + 1))
    postorder = depth_first_order(children, n, return_predecessors=False)[:0:-1]
    position, origin, parent = tree(np.argsort(postorder)[position])

    seen, counts = np.zeros((2, n), np.uint32)
    trace_rows(edges, position, origin, parent, seen, counts, np.empty(0, np.uint32))
    starts = np.append(0, np.cumsum(counts, dtype=np.int64))
    if starts[-1] >= min(_MOST_FILL, machine_memory() / model.COMPILED.bytes_per_entry):
        return None
    starts, rows = starts.astype(np.uint32), np.empty(starts[-1], np.uint32)
    trace_rows(edges, position, origin, parent, seen, starts[:-1].copy(), rows)
    return _Analysis(position, origin, starts, rows)


class CompiledBackend(SuperLUBackend):
    name = "numba"

    @property
    def rates(self) -> model.Rates:
        if not self.pattern.nearly_symmetric:
            return model.COMPILED_ON_SUPERLU
        return model.COMPILED if self.symmetric else model.COMPILED_UNSYMMETRIC

    def _analysis(self) -> _Analysis | None:
        usable = self.pattern.marks.nnz < MOST_ENTRIES and can_compile()
        position = minimum_degree(self.pattern) if usable else None
        return None if position is None else _analyze(self.pattern.graph, position)

    def combine(self, a: float, b: complex) -> Factor:
        analysis = self.pattern.has_pivots(a, b) and self._once("compiled", self._analysis)
        factor = self._eliminate(analysis, a, b) if analysis else None
        if factor and (factor.definite or self.solves_stably(factor, a, b)):
            return factor
        factor = super().combine(a, b)
        if isinstance(factor, SparseFactor) and model.may_be_copied(factor.fill) and can_compile():
            with closing(factor):
                return factor.triangles()
        return factor

    def _eliminate(self, analysis: _Analysis, a: float, b: complex) -> Factor | None:
        from .kernels.elimination import eliminate

        K, n, fill = self.pattern.combine(a, b), self.n, len(analysis.rows)
        matrices = tuple(map(compressed, [K] if self.symmetric else [K, K.tocsr()]))
        strips = tuple(aligned_zeros(n + SPARE_ROWS, WIDE, K.dtype) for _ in matrices)
        triangles, D = tuple(np.empty(fill, K.dtype) for _ in matrices), np.empty(n, K.dtype)
        links = np.full((4, n), n, np.uint32)
        eliminate(strips, (0,) * WIDE, matrices, *analysis, triangles, D, links)
        if not (D.all() and np.isfinite(D).all()):
            return None
        pattern = analysis.rows.view(np.int32), analysis.starts.view(np.int32)
        L = sp.csc_array((triangles[0], *pattern), K.shape)
        U = sp.csr_array((triangles[-1], *pattern), K.shape)
        factor = Triangles(L, D, U, analysis.position, analysis.position)
        factor.definite = common_sign(D) if self.hermitian and not b.imag else 0
        return factor
