"""Tell whether a matrix is singular, and find the combinations of its rows that vanish."""

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import TypeVar

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .._backends.base import Factor, SingularMatrix
from .._equation import Pencil
from .._equation.units import equilibrate
from .._foundations.errors import SpectrumError
from .._foundations.inputs import groups_by_size
from .._foundations.norms import probes, scaled
from .._foundations.types import Array, Operand

Result = TypeVar("Result")

NEGLIGIBLE = 1e-12
"""A relative change of the entries by this much counts as rounding. It leaves room for the errors
of assembling a model, and of the eliminations that a higher index takes."""
_NOISE = NEGLIGIBLE / 10
"""The entries of a null vector below this share of its largest are errors of the solve."""
_INDEPENDENT = 1e-3
"""Projected random vectors have singular values near 1 in the null space, and near 0 outside."""
_MOST_ENTRIES = 3e7
"""The largest block of random vectors, about 250 MB, with which to look for a null space."""


def empty_rows(E: Operand) -> Array:
    """Mark the rows that hold no nonzero."""
    return np.count_nonzero(E, axis=1) == 0 if isinstance(E, np.ndarray) else np.diff(E.indptr) == 0


def has_empty_line(E: Operand) -> bool:
    """Tell, at next to no cost, whether E has a zero row or column."""
    if E is None or E.diagonal().all():
        return False
    return bool(empty_rows(E).any() or not abs(E).sum(axis=0).all())


def factor_if_regular(E: Operand) -> Factor | None:
    """Factor E, or return None if a `NEGLIGIBLE` change of its entries would make it singular.

    The test is the power method for the spectral radius of |E⁻¹||E|, which no scaling changes.
    """
    if has_empty_line(E):
        return None
    try:
        factor = Pencil(E).factor(0.0)
    except SingularMatrix:
        return None
    magnitudes, random = abs(E), probes(E.shape[0], 2)
    sizes = np.ones((E.shape[0], 1))
    for _ in range(3):
        with np.errstate(all="ignore"):
            sizes = magnitudes @ abs(factor.solve(sizes * random)).mean(axis=1, keepdims=True)
            growth = sizes.max()
            sizes /= growth
    if growth * NEGLIGIBLE < 1:
        return factor
    factor.close()
    return None


def is_singular(E: Operand) -> bool:
    """Tell whether E is singular to rounding, in any units. It takes one factorization."""
    factor = factor_if_regular(scaled(E, *equilibrate(E)))
    if factor is None:
        return True
    with closing(factor):
        return False


def with_either_mass(
    E: Operand,
    if_regular: Callable[[], Result],
    if_singular: Callable[[], Result],
    look_first: bool,
) -> Result:
    """Solve in the way that suits E.

    Unless told to `look_first`, an E without empty lines is factored only once a solve has failed.
    """
    if E is None:
        return if_regular()
    if has_empty_line(E) or (look_first and is_singular(E)):
        return if_singular()
    try:
        return if_regular()
    except la.LinAlgError:
        if look_first or not is_singular(E):
            raise
    return if_singular()


def vanishing_combinations(E: Operand) -> tuple[Operand, Array]:
    """Return a sparse nonsingular S, and a mask of the rows that are zero in S E.

    S is the identity outside those rows.
    """
    n = E.shape[0]
    rows, columns = equilibrate(E)
    vanishing, entries = np.zeros(n, bool), []
    for groups, null in _left_null_spaces(scaled(E, rows, columns)):
        # The echelon form of the basis is as sparse as a basis can be expected to be.
        pivots = _pivot_rows(null)
        leading = np.take_along_axis(null, pivots[:, :, None], axis=1)
        weights = np.linalg.solve(leading.conj().mT, null.conj().mT)
        k, i, j = np.nonzero(abs(weights) > _NOISE)
        pivots = np.take_along_axis(groups, pivots, axis=1)
        vanishing[pivots] = True
        entries.append((weights[k, i, j], pivots[k, i], groups[k, j]))
    others = np.flatnonzero(~vanishing)
    values, i, j = map(
        np.concatenate, zip((np.ones(len(others)), others, others), *entries, strict=True)
    )
    return scaled(sp.csr_array((values, (i, j)), shape=(n, n)), 1 / rows, rows), vanishing


def _pivot_rows(bases: Array) -> Array:
    """Return for each basis of a stack the rows that a QR factorization with pivoting picks."""
    count, _, width = bases.shape
    if count < width:
        return np.array([la.qr(basis.T, mode="r", pivoting=True)[1][:width] for basis in bases])
    rest, members, pivots = bases.copy(), np.arange(count), np.empty((count, width), int)
    for k in range(width):
        lengths = np.linalg.norm(rest, axis=2)
        pivots[:, k] = lengths.argmax(axis=1)
        row = (rest[members, pivots[:, k]] / lengths.max(axis=1)[:, None])[:, None]
        rest -= (rest @ row.conj().mT) * row
    return pivots


def _left_null_spaces(E: Operand) -> Iterator[tuple[Array, Array]]:
    """Yield groups of rows that depend on each other alone, each with a basis of its null space.

    Groups of one size and one nullity come as a stack.

    The leading block of δ [δI E; Eᴴ −δI]⁻¹ is δ² (δ² + E Eᴴ)⁻¹: the projector on the left singular
    vectors below δ. One block of random vectors serves all groups at once.
    """
    n = E.shape[0]
    delta = 10 * NEGLIGIBLE * sp.eye_array(n)  # a margin, to find what `factor_if_regular` saw
    augmented = splu(sp.block_array([[delta, E], [E.conj().T, -delta]], format="csc"))
    width = 8
    while n * width <= _MOST_ENTRIES or width == 8:
        Y = probes(n, width)
        for _ in range(3):
            Y = augmented.solve(np.vstack([delta @ Y, np.zeros_like(Y)]))[:n]
        support = np.flatnonzero(abs(Y).max(axis=1) > _NOISE)
        links = abs(E[support])
        labels = connected_components(sp.block_array([[None, links], [links.T, None]]))[1]
        stacks = []
        for members in groups_by_size(labels[: len(support)]):
            groups = support[members]
            U, s, _ = np.linalg.svd(Y[groups], full_matrices=False)
            nullities = (s > _INDEPENDENT).sum(axis=1)
            for nullity in np.unique(nullities[nullities > 0]):
                stacks.append((groups[nullities == nullity], U[nullities == nullity, :, :nullity]))
        if all(bases.shape[2] < width for _, bases in stacks):
            yield from stacks
            return
        width *= 4
    raise SpectrumError(
        f"E is singular, with at least {width // 4} coupled constraints that do not show as zero "
        f"rows or columns, and eliminating them would fill the matrices; write the model so that "
        f"each constraint is a zero row of E, and differentiate constraints on positions once"
    )
