"""Orderings of rows and columns that keep SuperLU's factors sparse.

An ordering is given as the new position of each row and column.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from .._foundations.types import Array, Operand
from .pattern import Pattern, dominant

_STRONG_LINK = 0.1
"""An entry that is this share of the largest in its row makes a good pivot."""


def _superlu_order(marks: Operand, name: Any, postorder: bool) -> Array:
    """SciPy gives SuperLU's orderings only with a factorization. An incomplete one of a dominant
    matrix, which drops every entry, costs little more than the ordering."""
    options = {"SymmetricMode": not postorder}
    lu = spilu(dominant(marks), 1, 1, permc_spec=name, relax=1, panel_size=1, options=options)
    return lu.perm_c.astype(np.intp)


def column_order(pattern: Pattern) -> Array:
    """Return an ordering that keeps the fill low whichever rows are swapped."""
    return _superlu_order(pattern.marks, "COLAMD", postorder=True)


def minimum_degree(pattern: Pattern) -> Array | None:
    """Return an ordering for pivots on the diagonal, or None if they cannot stay there."""
    if not pattern.nearly_symmetric:
        return None
    position = _superlu_order(pattern.marks, "MMD_AT_PLUS_A", postorder=False)
    return _delay_hollow(pattern, position) if pattern.hollow.any() else position


def symmetric_order(pattern: Pattern) -> Array | None:
    """Return that ordering as SuperLU likes it."""
    if (position := minimum_degree(pattern)) is None:
        return None
    # A postorder of the elimination tree keeps the fill, and saves a fifth of the time by its
    # locality. SuperLU postorders the tree of KᵀK, which for the upper triangle is that of K.
    origin = np.argsort(position)
    triangle = sp.triu(pattern.marks[:, origin][origin], format="csc")
    # In capitals, the name would make SciPy switch the postorder off.
    return _superlu_order(triangle, "natural", postorder=True)[position]


def _delay_hollow(pattern: Pattern, position: Array) -> Array | None:
    """Put each constraint of a saddle point after a neighbour, which fills in its diagonal."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    hollow, others = np.flatnonzero(pattern.hollow), np.flatnonzero(~pattern.hollow)
    if len(hollow) > len(others):
        return None
    links = sp.csr_array(abs(pattern.combine(1.0, 0.0)) + abs(pattern.combine(0.0, 1.0)))
    links = links[hollow][:, others]
    largest = np.repeat(links.max(axis=1).toarray(), np.diff(links.indptr))
    links.data[links.data < _STRONG_LINK * largest] = 0
    links.eliminate_zeros()
    partner = maximum_bipartite_matching(links, "column")
    if (partner < 0).any():
        return None
    key = position.astype(float)
    key[hollow] = np.maximum(key[hollow], key[others[partner]] + 0.5)
    return np.argsort(np.argsort(key, kind="stable"))
