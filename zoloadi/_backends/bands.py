"""How band matrices and their factors are stored.

A matrix is stored as LAPACK stores it, with the entry (i, j) at [upper + i − j, j].
"""

from typing import NamedTuple

import numpy as np

from .._foundations.types import Array, Operand
from .dense import row_scales


def band_storage(A: Operand, lower: int, upper: int) -> Array:
    n = A.shape[0]
    bands = np.zeros((lower + upper + 1, n), A.dtype)
    for k in range(-lower, upper + 1):
        bands[upper - k, max(k, 0) : n + min(k, 0)] = A.diagonal(k)
    return bands


def diagonals(bands: Array, upper: int) -> list[tuple[slice, Array]]:
    """Return the rows that each diagonal crosses, and a view of its entries."""
    n = bands.shape[1]
    return [
        (slice(max(-k, 0), n - max(k, 0)), band[max(k, 0) : n + min(k, 0)])
        for k, band in zip(range(upper, upper - len(bands), -1), bands, strict=True)
    ]


def equilibrate(bands: Array, upper: int) -> Array | None:
    """Scale the rows in place if their sizes differ greatly, and return the scales."""

    def row_maxima(sizes: Array) -> Array:
        maxima = np.zeros(bands.shape[1])
        for rows, entries in diagonals(sizes, upper):
            np.maximum(maxima[rows], entries, out=maxima[rows])
        return maxima

    scales = row_scales(abs(bands), row_maxima)
    if scales is not None:
        for rows, entries in diagonals(bands, upper):
            entries *= scales[rows]
    return scales


class BandRows(NamedTuple):
    """A band LU laid out by rows, as the kernels read it."""

    multipliers: Array
    """Row i holds those that clear column i below the pivot."""
    upper: Array
    """Row i holds U to the right of the pivot, divided by the pivot."""
    inverse_pivots: Array
    swaps: Array
    scales: Array
    """What each row of the matrix was multiplied by."""
