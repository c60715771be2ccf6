"""Sample a set, and find the maximum of |r| on the whole of it."""

import numpy as np

from .._foundations.errors import InputError
from .._foundations.types import Array
from .._regions import Region, queries
from .._regions.mesh import Mesh
from .._regions.plane import nearest_distance
from .closed_forms import closed_form, overlap_error
from .function import Pair, ZolotarevFunction, log_modulus

_CELL_TO_GAP = 0.5
"""No cell of the mesh is longer than this part of its distance to the other set."""
_CELL_TO_POLE = 0.25
"""Nor, in a search for peaks, longer than this part of its distance to a pole."""
_PEAK_ZOOMS, _CONTACT_ZOOMS = 5, 24
"""Enough to find the height of a peak to about 1e-7, and a point of contact to rounding."""
_PEAK_MARGIN = 3
"""On such a mesh, log|r| cannot rise by this much between two nodes."""
_MANY_PIECES = 64
"""A boundary with fewer pieces can afford a spare cell on each."""


def _thinned(z: Array, count: int) -> Array:
    """Return at most `count` entries at equal steps, the first and the last among them."""
    return z if len(z) <= count else z[np.linspace(0, len(z) - 1, count).astype(int)]


class Boundary:
    """The isolated `points` of a region, and a mesh on its edges graded toward another region.

    The two must not meet. A finite set needs no other region. With `clear`, a gap that is too
    narrow to resolve counts as none.
    """

    def __init__(self, region: Region, other: Region | None = None, clear: bool = False) -> None:
        points = queries.isolated_points(region)
        self.region, self.points = region, np.unique(points[np.isfinite(points)])
        self._mesh: Mesh | None = None
        if other is None:
            return
        if not (queries.is_bounded(region) or queries.is_bounded(other)):
            raise overlap_error(np.inf)
        if not len(facing := queries.outline(other)):
            raise InputError("E or F is the point at infinity alone; map it to a finite point")
        if (shared := other.contains(self.points)).any():
            raise overlap_error(complex(self.points[shared][0]))

        def gap(z: Array) -> Array:
            distance = queries.signed_distance(other, z)
            if (distance <= 0).any():
                raise overlap_error(complex(z[distance.argmin()]))
            return distance

        self._corners = queries.corners(region)
        if len(self._corners):
            is_closed = queries.boundary_is_bounded(other)
            diameter = abs(facing - facing[0]).max() if is_closed else np.inf
            self._mesh, self._lengths = Mesh.coarse(region).resolve(gap, _CELL_TO_GAP, diameter)
            if self._lengths.max() > _CELL_TO_GAP:
                if clear:
                    raise overlap_error(complex(self._mesh.z[self._lengths.argmax()]))
                # Some gap is too narrow to resolve. If the sets touch there, this search raises.
                self._mesh.peaks(lambda z: -gap(z), _CONTACT_ZOOMS)

    def is_finite(self) -> bool:
        """Tell whether the points are the whole set."""
        return self._mesh is None

    def nodes(self, n: int, factor: int = 1, grading: int = 2) -> Mesh:
        """Return a mesh that resolves a good function of degree n, `factor` times over.

        Its oscillations follow the equilibrium measure, which grows like the reciprocal of the
        distance to the other set, and like an inverse square root at worst toward a corner.
        """
        mesh = self._mesh
        assert mesh is not None
        lengths = np.clip(self._lengths, 1e-200, 1e3) * mesh.joined  # positive and finite
        totals = np.bincount(mesh.k[1:], lengths)
        # A small piece carries far more than its share of the length, hence the root.
        share = np.sqrt(totals) / np.sqrt(totals).sum() + totals / totals.sum()
        for_oscillations, for_gap = share * (8 * n + 16), np.minimum(4 * totals, 256 * share)
        counts = np.ceil(for_oscillations + for_gap).astype(int)
        counts = factor * (counts + (len(counts) < _MANY_PIECES))
        k = np.repeat(np.arange(len(counts)), counts + 1)
        u = (np.arange(len(k)) - (np.cumsum(counts + 1) - counts - 1)[k]) / counts[k]
        # Crowding spans the whole of a short piece, and the first stretch of a long one.
        knee = 1 / (1 + totals[k] / grading)
        crowded = u * (u * np.hypot(1, knee) / np.hypot(u, knee)) ** (grading - 1)
        position = np.append(0, np.cumsum(lengths / totals[mesh.k[1:]] + ~mesh.joined))
        t = np.interp(2 * k + np.where(self._corners[k], crowded, u), position, mesh.t)
        t[u == 0], t[u == 1] = 0, 1
        return Mesh.at(self.region, k, t)

    def samples(self, n: int) -> Array:
        """Return every point that a function of degree n should be tried on."""
        return self.points if self.is_finite() else np.union1d(self.points, self.nodes(n).z)

    def working_set(self, n: int) -> Array:
        """Return the points with which an optimization of degree n begins."""
        points = _thinned(self.points, 40 * n + 120)
        # At a high degree a few nodes to an oscillation will do, since the peaks are added later.
        return points if self.is_finite() else np.append(points, self.nodes(min(n, 9 + n // 4)).z)

    def highest(self, zeros: Array, poles: Array, above: float = np.inf) -> tuple[float, Array]:
        """Return the maximum of `log_modulus`, and a choice of points where it exceeds `above`."""
        g = log_modulus(self.points, zeros, poles)
        over = np.flatnonzero(g > above)
        chosen = self.points[_thinned(over[np.argsort(g[over])], 16 * len(zeros) + 32)]
        at_infinity = -np.inf if queries.is_bounded(self.region) and len(poles) else 0
        high = float(g.max(initial=at_infinity))
        if self.is_finite() or not len(poles):
            return high, chosen
        # Only a pole can raise a peak that is narrower than the oscillations.
        mesh, _ = self.nodes(len(zeros), 2).resolve(
            lambda z: nearest_distance(z, poles), _CELL_TO_POLE, abs(poles - poles[0]).max()
        )
        z, g = mesh.peaks(lambda z: log_modulus(z, zeros, poles), _PEAK_ZOOMS, _PEAK_MARGIN)
        # The maximum principle puts the maximum on the boundary, unless the region holds a pole.
        high = np.inf if self.region.contains(poles).any() else max(high, g.max())
        return high, np.append(chosen, z[g > above])


def boundaries(E: Region, F: Region) -> tuple[Boundary, Boundary]:
    """Return the two graded boundaries, or raise an `InputError` if the sets meet."""
    return Boundary(E, F), Boundary(F, E)


def boundary_samples(E: Region, F: Region, n: int) -> Pair:
    """Return finite samples on which a good function of degree n shows its ratio to about 1%."""
    n = max(n, 1)
    if form := closed_form(E, F):
        return form.boundary(n)
    on_E, on_F = boundaries(E, F)
    return on_E.samples(n), on_F.samples(n)


def measured(
    E: Boundary, F: Boundary, zeros: Array, poles: Array, method: str
) -> ZolotarevFunction:
    """Return the function with the ratio that it reaches on the whole of both sets."""
    high, low = E.highest(zeros, poles)[0], -F.highest(poles, zeros)[0]
    return ZolotarevFunction.from_extremes(zeros, poles, high, low, method)
