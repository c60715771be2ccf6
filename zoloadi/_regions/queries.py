"""What other folders may ask of a region. The methods behind these stay private to users."""

import numpy as np

from .._foundations.types import Array
from .plane import nearest_distance
from .region import Region

_SYMMETRY_SLACK = 1e-12
"""Data that is symmetric on paper, such as roots of unity, is so only to several roundings."""


def outline(region: Region, count: int = 8) -> Array:
    """Return finite points all over the boundary, `count` steps along each piece."""
    return region._outline(count)


def boundary_pieces(region: Region, count: int) -> Array:
    """Return one row of `count` + 1 points for each piece of the boundary."""
    return region._trace(*region._grid(count)).reshape(-1, count + 1)


def corners(region: Region) -> Array:
    """Tell, for each piece of the boundary, whether it starts at a corner or a free end."""
    return region._corners


def isolated_points(region: Region) -> Array:
    """Return the points of the region that lie on no piece of its boundary."""
    return region._isolated


def signed_distance(region: Region, z: Array) -> Array:
    """Return the distance of finite points to the boundary: negative inside, 0 to rounding."""
    return region._distance(z)


def is_near(region: Region, z: Array, slack: Array) -> Array:
    """Tell which finite points lie in the region or within `slack` of it."""
    return region._within(z, slack)


def is_bounded(region: Region) -> bool:
    """Tell whether infinity lies outside the region."""
    return region._infinity > 0


def boundary_is_bounded(region: Region) -> bool:
    """Tell whether infinity lies off the boundary, as it does for the exterior of a disk."""
    return region._infinity != 0


def is_symmetric(region: Region) -> bool:
    """Tell whether a region is its own reflection in the real axis."""
    z = region._outline(16)
    slack = _SYMMETRY_SLACK * (abs(z) + (np.median(abs(z)) if len(z) else 0))
    return bool(region._within(z.conj(), slack).all())


def gap_between(E: Region, F: Region) -> tuple[float, float]:
    """Return the least distance between two regions, and the largest modulus in them."""
    a, b = outline(E, 2), outline(F, 2)
    return float(nearest_distance(a, b).min()), float(max(abs(a).max(), abs(b).max()))
