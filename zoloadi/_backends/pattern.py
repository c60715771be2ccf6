"""The sparsity pattern that all the shifts of a pencil share."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._costs.sparse import guess_fill
from .._foundations.types import Array, Operand

KEPT_PIVOT = 0.01
"""A row swap undoes an ordering for symmetric patterns, so there a diagonal pivot is kept if it is
only this share of the largest in its column."""
_NEARLY_ALL = 0.9
"""If this share of the entries have a mirror image, an ordering for symmetric matrices suits."""

_HUB = 10
"""A row with so many times √n entries goes last in an ordering, as it does in AMD."""
_CHEAP_PIVOT, _FEW_PIVOTS = 9, 0.04
"""Rows with fewer entries are eliminated, in rounds that each take at least this share of all."""

Combine = Callable[[float, complex], Operand]
"""Takes a and b, and returns aA + bM in CSC form with sorted indices."""


def _with_entries(marks: Operand, entries: Array) -> Operand:
    # The constructor takes 32-bit indices whenever they suffice.
    return sp.csc_matrix((entries, marks.indices, marks.indptr), marks.shape)


def dominant(marks: Operand) -> Operand:
    """Return a matrix of this CSC pattern that needs no pivoting, for a library to analyze."""
    rows, columns = marks.tocoo().coords
    return _with_entries(marks, np.where(rows == columns, 4.0 * marks.shape[0], 1.0))


class Pattern:
    """The union of the diagonal and the patterns of two CSR matrices. M may be None.

    Sparse addition drops entries that cancel, which would spoil an analysis made once.
    """

    def __init__(self, A: Operand, M: Operand) -> None:
        self.n, self._A, self._M = A.shape[0], A, M
        marks: Operand = sp.eye_array(self.n, dtype=bool, format="csr")
        for X in [A] if M is None else [A, M]:
            marks += sp.csr_array((np.ones(X.nnz, bool), X.indices, X.indptr), X.shape)
        self.marks = marks.tocsc()
        """The pattern, as a matrix of True."""

    def combiner(self, marks: Operand, origin: Array | None = None) -> Combine:
        """Gather the marked entries of A and M, whose row and column i come from ``origin[i]``."""
        rows, columns = marks.tocoo().coords
        if origin is not None:
            rows, columns = origin[rows], origin[columns]
        A = np.ravel(self._A[rows, columns])
        M = rows == columns if self._M is None else np.ravel(self._M[rows, columns])
        return lambda a, b: _with_entries(marks, a * A + b * M)

    @cached_property
    def combine(self) -> Combine:
        """Makes aA + bM as it is."""
        return self.combiner(self.marks)

    def permuted(self, origin: Array) -> Combine:
        """Return what makes aA + bM with its rows and columns in that order."""
        return self.combiner(self.marks[:, origin][origin].sorted_indices(), origin)

    def diagonal(self, a: float, b: complex) -> Array:
        """Return the diagonal of aA + bM."""
        return a * self._A.diagonal() + b * (1 if self._M is None else self._M.diagonal())

    @cached_property
    def hollow(self) -> Array:
        """Marks the rows whose diagonal is zero at every shift, as in a saddle point."""
        return (self.diagonal(1, 0) == 0) & (self.diagonal(0, 1) == 0)

    def has_pivots(self, a: float, b: complex) -> bool:
        """Tell whether the diagonal of aA + bM will serve, but for zeros that an ordering delays.

        A link that far outweighs the diagonal at both its ends, in any units, forces a row swap.
        """
        diagonal = abs(self.diagonal(a, b))
        if not self.hollow[diagonal == 0].all():
            return False
        links, roots = self._links, np.sqrt(np.where(self.hollow, np.inf, diagonal))
        is_weak = KEPT_PIVOT * abs(a) * links.data > roots[links.row] * roots[links.col]
        return bool(np.count_nonzero(is_weak) <= (1 - _NEARLY_ALL) * len(diagonal))

    @cached_property
    def _links(self) -> Operand:
        """The geometric means of |A| and its transpose, off the diagonal."""
        roots = abs(self._A).sqrt()
        return sp.triu(roots.multiply(roots.T), 1, format="coo")

    @cached_property
    def graph(self) -> Operand:
        """The pattern together with its mirror image, in CSR form."""
        return (self.marks + self.marks.T).T

    @property
    def nearly_symmetric(self) -> bool:
        return bool(self.graph.nnz - self.marks.nnz <= (1 - _NEARLY_ALL) * self.marks.nnz)

    @cached_property
    def expected_fill(self) -> float:
        """Guess the entries of a triangular factor from the width of the matrix's graph."""
        return _guess_fill(self.graph)

    @cached_property
    def fill_of_core(self) -> float:
        """Guess again, for what is left once all that is cheap has been eliminated.

        A tree, or a mesh with a hub, is as wide as a network but fills little.
        """
        degrees = np.diff(self.graph.indptr)
        is_hub = degrees > _HUB * self.n**0.5
        graph, random = sp.csr_array(self.graph)[~is_hub][:, ~is_hub], np.random.default_rng(0)
        while graph.shape[0] > 1:
            # No two of the pivots are neighbours, so all go in one product.
            keys = np.diff(graph.indptr) + random.random(graph.shape[0])
            least = np.minimum.reduceat(keys[graph.indices], graph.indptr[:-1])
            is_pivot = (keys == least) & (keys < _CHEAP_PIVOT)
            if is_pivot.mean() < _FEW_PIVOTS:
                return _guess_fill(graph)
            rest = graph[~is_pivot]
            links = rest[:, is_pivot]
            graph = sp.csr_array(rest[:, ~is_pivot] + links @ links.T)
        return 0.0


def _guess_fill(graph: Operand) -> float:
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    n, graph = graph.shape[0], graph.astype(float)  # or each search would convert it
    order = breadth_first_order(graph, 0, return_predecessors=False)
    if 2 * len(order) < n:  # a boundary row may be cut off from all the others
        labels = connected_components(graph)[1]
        start = int(np.argmax(labels == np.bincount(labels).argmax()))
        order = breadth_first_order(graph, start, return_predecessors=False)
    order, parent = breadth_first_order(graph, order[-1])  # from an end of the graph
    position = np.empty(n, int)
    position[order] = np.arange(len(order))
    distances = position[order[1:]] - position[parent[order[1:]]]
    return guess_fill(n, graph.nnz, distances.sum() / len(order))
