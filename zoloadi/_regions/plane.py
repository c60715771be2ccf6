"""Points in the plane: checking them, and measuring between them to rounding."""

import cmath
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._foundations.errors import InputError, warn
from .._foundations.inputs import as_numbers
from .._foundations.norms import EPS, row_blocks
from .._foundations.types import Array

ROUNDING = 8 * EPS
"""Points closer than this, relative to the numbers that define them, count as one."""
_FEW_POINTS, _FEW_PAIRS = 200, 10**6
"""Up to either, comparing all pairs is quicker than building a tree."""
BLOCK_PAIRS = 2**16
"""A table of all pairs of points is made so many entries at a time, which stay in the cache."""


def in_blocks(f: Callable[[Array], Array], z: Array, partners: int) -> Array:
    """Return f(column), for z as a column that f pairs with so many other points."""
    blocks = row_blocks(max(len(z), 1), 1 + BLOCK_PAIRS // max(partners, 1))
    return np.concatenate([f(z[rows, None]) for rows in blocks])


def snap(distance: Array, scale: Array | float) -> Array:
    """Set to zero the distances that are rounding errors of numbers of size `scale`."""
    return np.where(abs(distance) <= ROUNDING * scale, 0.0, distance)


def as_point(name: str, value: Any) -> complex:
    """Return one finite number, as a float if it is real."""
    if not (isinstance(value, float | complex) and cmath.isfinite(value)):
        value = as_numbers(name, value)
        if value.ndim:
            raise InputError(f"{name} must be one number, but has shape {value.shape}")
    z = complex(value)
    return z if z.imag else z.real


def as_point_list(name: str, value: ArrayLike) -> Array:
    """Return a read-only 1-D copy of some finite numbers."""
    given = as_numbers(name, value)
    _warn_of_a_table(name, given)
    z = given.flatten()
    if z.size == 0:
        raise InputError(f"{name} is empty; a set needs at least one point")
    z.flags.writeable = False
    return z


def _warn_of_a_table(name: str, given: Array) -> None:
    """A complex array that is not square can only be a grid of points. Others may mean more."""
    if given.ndim != 2 or min(given.shape) < 2:
        return
    is_real, (rows, columns) = np.isrealobj(given), given.shape
    readings = ["for columns or rows of x and y, pass x + 1j*y"] * (is_real and 2 in given.shape)
    readings += ["for a matrix, pass its eigenvalues"] * (rows == columns)
    if readings or is_real:
        advice = "; ".join([*readings, "to mean the entries, flatten it with .ravel()"])
        warn(
            f"each entry of the {rows}×{columns} array {name} is read as a point; {advice}",
            UserWarning,
        )


def nearest_distance(z: Array, points: Array, rank: int = 1) -> Array:
    """Return the distance from each z to the `rank`-th nearest of `points`."""
    is_small = min(len(z), len(points)) <= _FEW_POINTS or len(z) * len(points) <= _FEW_PAIRS
    if rank == 1 and is_small:
        return in_blocks(lambda w: abs(w - points).min(axis=1), z, len(points))
    from scipy.spatial import KDTree

    unit = abs(points).max() or 1  # the tree squares distances, which must not overflow
    tree = KDTree(np.column_stack([points.real, points.imag]) / unit)
    index = np.ravel(tree.query(np.column_stack([z.real, z.imag]) / unit, [rank])[1])
    return abs(z - points[np.minimum(index, len(points) - 1)])


def facing_points(E: Array, F: Array) -> tuple[complex, complex]:
    """Return a point of each set, each about the nearest to the other, in linear time."""
    a = E[abs(E).argmin()]
    for _ in range(3):
        b = F[abs(F - a).argmin()]
        a = E[abs(E - b).argmin()]
    return a, b
