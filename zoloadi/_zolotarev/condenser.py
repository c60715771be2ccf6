"""The capacity of a condenser, by boundary elements."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._foundations.errors import InputError
from .._foundations.norms import row_blocks
from .._foundations.types import Array
from .._regions import RegionLike, as_region
from .._regions.plane import ROUNDING, facing_points
from .._regions.queries import boundary_is_bounded
from .boundary import Boundary, boundaries
from .closed_forms import closed_form

_MESH_DEGREE = 24
"""The panels are those that would resolve a Zolotarev function of this degree."""
_FAR_FIELD = 30
"""From this many half-lengths away, three terms of a panel's series are right to 1e-10."""


def capacity(E: RegionLike, F: RegionLike) -> float:
    """Return the capacity of the condenser (E, F), which sets the rate σₙ ≥ exp(−n / capacity).

    An annulus with radii r < R has capacity 1/log(R/r). Where `zolotarev` has a closed form the
    result is exact. Elsewhere it is right to about six digits, and to fewer where the sets all but
    touch: five for unit disks 1e-4 apart, and three at 1e-7. Isolated points carry no charge.

    Examples
    --------
    >>> from zoloadi import Rectangle
    >>> round(capacity(Rectangle(-1 - 1j, -0.25 + 1j), Rectangle(0.25 - 1j, 1 + 1j)), 5)
    0.97529
    """
    E, F = as_region(E, "E"), as_region(F, "F")
    if form := closed_form(E, F):
        return 1 / form.rate
    plates = boundaries(E, F)
    for name, plate in zip("EF", plates, strict=True):
        if plate.is_finite():
            raise InputError(
                f"{name} is a finite set of points, which has no capacity; "
                "pass the region that they sample, such as a Polygon"
            )
    coarse, fine = (_charge(*_panels(plates, factor)) for factor in (1, 2))
    # The error falls like the square of the panel length.
    return (4 * fine - coarse) / 3


def _panels(plates: tuple[Boundary, Boundary], factor: int) -> tuple[Array, Array, Array]:
    """Return the middle and half the chord of each straight panel, and whether it is on F."""
    meshes = [plate.nodes(_MESH_DEGREE, factor, grading=3) for plate in plates]
    nodes = [mesh.z for mesh in meshes]
    if not all(boundary_is_bounded(plate.region) for plate in plates):
        # An inversion about a point in the gap makes the plates bounded and keeps the capacity.
        center = sum(facing_points(*nodes)) / 2
        nodes = [1 / (z - center) for z in nodes]
    start = np.concatenate([z[:-1][mesh.joined] for z, mesh in zip(nodes, meshes, strict=True)])
    stop = np.concatenate([z[1:][mesh.joined] for z, mesh in zip(nodes, meshes, strict=True)])
    on_F = np.arange(len(start)) >= meshes[0].joined.sum()
    middle, half = (start + stop) / 2, (stop - start) / 2
    # Panels that are lost in rounding, or listed twice, would make the system singular.
    keep = np.unique(middle, return_index=True)[1]
    keep = keep[abs(half[keep]) > ROUNDING * abs(middle[keep])]
    return middle[keep], half[keep], on_F[keep]


def _charge(middle: Array, half: Array, on_F: Array) -> float:
    """Return the charge on E when the potential is 0 there and 1 on F, and the charges cancel."""
    m = len(middle)
    A = np.ones((m + 1, m + 1))
    A[m, m] = 0
    unit = abs(half).max()
    for rows in row_blocks(m, 64):
        A[rows, :m] = np.log(abs(half) / unit) + _mean_log((middle[rows, None] - middle) / half)
    charges = la.lu_solve(la.lu_factor(A, overwrite_a=True), np.append(on_F, 0.0))
    return float(charges[:m][~on_F].sum())


def _mean_log(w: Array) -> Array:
    """Return the mean of log|w − x| over −1 ≤ x ≤ 1."""
    # The closed form cancels far from the panel, where its series is at hand.
    near = abs(w) < _FAR_FIELD
    far = np.where(near, 1, w)
    square = (1 / far) ** 2
    mean = np.log(abs(far)) - (square * (1 / 6 + square / 20)).real
    left, right = w[near] + 1, w[near] - 1
    left, right = left + (left == 0), right + (right == 0)
    mean[near] = (left * np.log(left) - right * np.log(right)).real / 2 - 1
    return mean
