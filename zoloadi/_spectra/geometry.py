"""Plane geometry of two clouds of eigenvalues."""

from contextlib import suppress

import numpy as np

from .._foundations.types import Array
from .._regions import Interval, Points, Polygon, Region
from .._regions.plane import nearest_distance

_MOST_VERTICES = 500
"""Hulls are thinned to about this many vertices, since all pairs of them are compared."""
_ANGLE_ROUNDING = 1e-14
"""A gap in the angles must exceed a half turn by more than this share to count."""
_FEW_STRAYS, _MANY_STRAYS = 2, 8
"""On a line, spectra interlace if both have a few strays, or one has many."""
_STRAYS_IN_PLANE, _STRAY_SHARE = 4, 0.1
"""In the plane, both need that many, and that share of the smaller spectrum."""


def hull_vertices(z: Array) -> Array:
    """Return the vertices of the convex hull in order: two for a segment, one for a point."""
    z = np.unique(z)
    if len(z) > 2 and np.ptp(z.real) and np.ptp(z.imag):
        from scipy.spatial import ConvexHull, QhullError

        plane = np.column_stack([z.real, z.imag])
        plane = (plane - plane[np.argmin(abs(z))]) / np.ptp(plane, axis=0)
        with suppress(QhullError):  # the points lie on a line
            return z[ConvexHull(plane).vertices]
    return np.unique(z[[0, -1]])


def hull(z: Array) -> Region:
    """Return the convex hull as a region."""
    vertices = hull_vertices(z)
    if len(vertices) > 2:
        return Polygon(vertices)
    return Interval(*vertices) if len(vertices) == 2 else Points(vertices)


def parted_by_a_line(a: Array, b: Array) -> bool:
    """Tell whether the hulls are disjoint: whether all differences lie in one half-plane."""
    a, b = (v[:: 1 + len(v) // _MOST_VERTICES] for v in map(hull_vertices, (a, b)))
    return play((a[:, None] - b).ravel()) > np.pi * _ANGLE_ROUNDING


def play(differences: Array) -> float:
    """Return the angle by which a line through 0 can turn, with all differences on one side."""
    angles = np.sort(np.angle(differences))
    widest = np.diff(angles, append=angles[0] + 2 * np.pi).max()
    return float(max(widest - np.pi, 0)) if differences.all() else 0.0


def _parted_by_a_circle(a: Array, b: Array) -> bool:
    """Lifted to a paraboloid, a circle is a plane, which linear programming finds."""
    from scipy.optimize import linprog

    z = np.append(a, b)
    z = (z - z.mean()) / abs(z - z.mean()).max()
    side = np.repeat([1, -1], [len(a), len(b)])[:, None]
    lifted = side * np.column_stack([z.real, z.imag, abs(z) ** 2, np.ones(len(z))])
    return bool(linprog(np.zeros(4), lifted, -np.ones(len(z)), bounds=(None, None)).success)


def interlace(a: Array, b: Array) -> bool:
    """Tell mixed clouds from ones that form clusters of their own or surround each other.

    A stray is a point that lies nearer to the other cloud than to the rest of its own.
    """
    a, b = np.unique(a), np.unique(b)
    if min(len(a), len(b)) < 2:
        return False
    real = not (a.imag.any() or b.imag.any())
    strays = [
        np.count_nonzero(nearest_distance(own, other) <= nearest_distance(own, own, 2))
        for own, other in ((a, b), (b, a))
    ]
    if real:
        changes = np.count_nonzero(np.diff(np.argsort(np.append(a, b).real) < len(a)))
        is_nested = changes <= 2
        return not is_nested and bool(min(strays) >= _FEW_STRAYS or max(strays) > _MANY_STRAYS)
    enough = max(_STRAYS_IN_PLANE, _STRAY_SHARE * min(len(a), len(b)))
    return bool(min(strays) >= enough) and not _parted_by_a_circle(a, b)
