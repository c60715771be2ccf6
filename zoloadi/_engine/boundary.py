"""Sample the boundary of a region, and find the maximum of a function on the whole of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._types import Array
from .exact import closed_form, overlap_error
from .function import log_modulus
from .region import ROUNDING, Region, nearest_distance

_MAX_CELLS = 4000


@dataclass(frozen=True)
class Mesh:
    """Nodes on a boundary, in order along each piece: `z` is at parameter `t` on piece `k`."""

    region: Region
    k: Array
    t: Array
    z: Array

    @classmethod
    def at(cls, region: Region, k: Array, t: Array) -> "Mesh":
        """Place nodes. One that falls on infinity stops a little short of it."""
        z = region._trace(k, t)
        far = np.flatnonzero(np.isinf(z))
        if far.size:
            neighbor = np.where(t[far] < 1, far + 1, far - 1)
            z[far] = region._trace(k[far], t[far] + (t[neighbor] - t[far]) / 16)
        return cls(region, k, t, z)

    @property
    def joined(self) -> Array:
        """Whether each node and the next bound a cell, which they do on the same piece."""
        return self.k[1:] == self.k[:-1]

    def points(self) -> Array:
        """Return the nodes and the finite isolated points, each once."""
        z = np.unique(np.concatenate([self.z, self.region._isolated]))
        return z[np.isfinite(z)]

    def split(self, parts: Array | int) -> "Mesh":
        """Divide each cell into equal steps of the parameter."""
        if not len(self.t):
            return self
        parts = np.append(np.where(self.joined, parts, 1), 1).astype(int)
        cell = np.repeat(np.arange(len(parts)), parts)
        share = (np.arange(len(cell)) - (np.cumsum(parts) - parts)[cell]) / parts[cell]
        width = np.append(np.diff(self.t), 0)
        return Mesh.at(self.region, self.k[cell], self.t[cell] + share * width[cell])

    def resolve(
        self, distance: Callable[[Array], Array], step: float, diameter: float = np.inf
    ) -> tuple["Mesh", Array]:
        """Split cells until none is longer than `step` times its distance to some set.

        Beyond the set's `diameter` cells may grow faster, as they would after an inversion.
        Returns the mesh and that relative length of each cell.
        """
        mesh, limit = self, len(self.t) + _MAX_CELLS
        while True:
            d = distance(mesh.z)
            near, far = np.minimum(d[1:], d[:-1]), np.maximum(d[1:], d[:-1])
            chord = abs(np.diff(mesh.z)) * mesh.joined
            length = chord / np.maximum(near, 1e-100 * chord + 1e-300) / (1 + far / diameter)
            divisible = (np.diff(mesh.t) > 8 * ROUNDING * mesh.t[1:] + 1e-200) & (near > 0)
            parts = np.where(divisible, np.clip(np.ceil(length / step), 1, 8), 1)
            if parts.max(initial=1) == 1 or len(mesh.t) > limit:
                return mesh, length
            mesh = mesh.split(parts)

    def peaks(
        self, f: Callable[[Array], Array], zooms: int, margin: float = np.inf
    ) -> tuple[Array, Array]:
        """Return the places and values of the local maxima of f within `margin` of the highest.

        Each zoom narrows the bracket round a maximum by a factor 4.
        """
        if not len(self.t):
            return self.z, self.t
        values, apart = f(self.z), ~self.joined
        first, last = np.append(True, apart), np.append(apart, True)
        rising = first | np.append(True, values[1:] > values[:-1])
        falling = last | np.append(values[:-1] >= values[1:], True)
        top = np.flatnonzero(rising & falling & (values >= values.max() - margin))
        low, high = self.t[top - 1 + first[top]], self.t[top + 1 - last[top]]
        z, best, rows = self.z[top], values[top], np.arange(len(top))
        for _ in range(zooms):
            t = low[:, None] + (high - low)[:, None] * (np.arange(9) / 8)
            w = self.region._trace(np.repeat(self.k[top], 9), t.ravel())
            w = np.where(np.isinf(w), np.repeat(z, 9), w)
            found = f(w).reshape(t.shape)
            j = found.argmax(axis=1)
            z = np.where(found[rows, j] > best, w[9 * rows + j], z)
            best = np.maximum(best, found[rows, j])
            low, high = t[rows, np.maximum(j - 1, 0)], t[rows, np.minimum(j + 1, 8)]
        return z, best


class Boundary:
    """The boundary of one set, graded by its distance to the other. The sets must be disjoint."""

    def __init__(self, region: Region, other: Region) -> None:
        self.region = region
        outline = other._outline()
        if region._infinity <= 0 and other._infinity <= 0:
            raise overlap_error(np.inf)
        if not len(outline):
            raise InputError("E or F is the point at infinity alone; map it to a finite point")
        diameter = abs(outline - outline[0]).max() if other._infinity else np.inf
        start = Mesh.at(region, *region._grid(4 if region._corners.all() else 16))
        isolated = region._isolated
        _require_outside(isolated, other._side(isolated))

        def distance(z: Array) -> Array:
            d = other._distance(z)
            _require_outside(z, d)
            return d

        self._distance = distance
        if len(start.t):
            self.mesh, self._length = start.resolve(
                distance, 0.5, diameter or distance(start.z).min()
            )
        else:
            self.mesh, self._length = start, start.t

    def require_gap(self) -> None:
        """Raise if the sets touch between two nodes, as a tangent or a crossing does."""
        if self._length.max(initial=0) > 0.5:
            self.mesh.peaks(lambda z: -self._distance(z), 24)

    def nodes(self, n: int, density: float = 1.0) -> Mesh:
        """Return a mesh that resolves a good function of degree n.

        Its oscillations follow the equilibrium measure, which grows like the reciprocal of the
        distance to the other set, and like an inverse square root at worst toward a corner.
        """
        mesh, corners = self.mesh, self.region._corners
        if not len(mesh.t):
            return mesh
        length = np.minimum(self._length, 1e3) + 1e-300 * mesh.joined
        totals = np.bincount(mesh.k[1:], length)
        # A small piece carries far more than its share of the length, hence the root.
        share = np.sqrt(totals) / np.sqrt(totals).sum() + totals / totals.sum()
        counts = density * (share * (8 * n + 16) + np.minimum(4 * totals, share * 256))
        counts = np.ceil(counts).astype(int) + (len(counts) < 64)
        k = np.repeat(np.arange(len(counts)), counts + 1)
        u = (np.arange(len(k)) - (np.cumsum(counts + 1) - counts - 1)[k]) / counts[k]
        # Crowding spans the whole of a short piece, and the first stretch of a long one.
        knee = 1 / (1 + totals[k])
        crowded = u * u / np.hypot(u, knee) * np.hypot(1, knee)
        u = np.where(corners[k], np.minimum(crowded, 1), u)
        position = np.append(0, np.cumsum(length / totals[mesh.k[1:]] + ~mesh.joined))
        t = np.interp(2 * k + u, position, mesh.t)
        t[u == 0], t[np.append(k[1:] != k[:-1], True)] = 0, 1
        return Mesh.at(self.region, k, t)

    def highest(self, zeros: Array, poles: Array) -> tuple[float, Array]:
        """Return the maximum of `log_modulus` on the region, and the peaks that come near it.

        By the maximum principle it lies on the boundary, unless the region holds a pole.
        """

        def g(z: Array) -> Array:
            return log_modulus(z, zeros, poles)

        high = g(self.region._isolated).max(initial=0 if self.region._infinity <= 0 else -np.inf)
        mesh = self.nodes(len(zeros), 2)
        if not len(mesh.t) or not len(poles):
            return high if len(poles) else 0.0, mesh.z[:0]
        # Only a pole can raise a peak that is narrower than the oscillations.
        mesh, _ = mesh.resolve(lambda z: nearest_distance(z, poles), 0.25)
        z, values = mesh.peaks(g, 5, margin=2)
        return np.inf if self.region.contains(poles).any() else max(high, values.max()), z


def _require_outside(z: Array, distance: Array) -> None:
    if (distance <= 0).any():
        raise overlap_error(complex(z[distance.argmin()]))


def boundaries(E: Region, F: Region) -> tuple[Boundary, Boundary]:
    """Return the two graded boundaries, or raise an `InputError` if the sets meet."""
    pair = Boundary(E, F), Boundary(F, E)
    for boundary in pair:
        boundary.require_gap()
    return pair


def boundary_samples(E: Region, F: Region, n: int) -> tuple[Array, Array]:
    """Return finite samples on which a good function of degree n shows its ratio to about 1%."""
    n = max(n, 1)
    if form := closed_form(E, F):
        return form.boundary(n)
    on_E, on_F = boundaries(E, F)
    return on_E.nodes(n).points(), on_F.nodes(n).points()
