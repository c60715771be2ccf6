"""Nodes along a boundary: refining them, and finding the maxima of a function between them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._foundations.norms import TINY
from .._foundations.types import Array
from .plane import ROUNDING
from .region import Region

_MAX_CELLS = 4000
"""Refinement stops once it has added this many."""
_MAX_PARTS = 8
"""A cell is split into at most this many at once, since the distance varies along it."""
_MAX_LENGTH, _LEAST_WIDTH = 1e100, 1e-200
"""Limits on a cell's relative length and on its width in t, which keep both in range."""
_ZOOM = np.linspace(0, 1, 9)
"""Where a bracket round a maximum is sampled. The two cells beside the best are the next one."""


@dataclass(frozen=True)
class Mesh:
    """Nodes on a boundary, in order along each piece: `z` is at parameter `t` on piece `k`.

    A node that is `far` belongs at infinity, and its `z` stops a little short of that.
    """

    region: Region
    k: Array
    t: Array
    z: Array
    far: Array

    @classmethod
    def at(cls, region: Region, k: Array, t: Array) -> "Mesh":
        """Place nodes."""
        z = region._trace(k, t)
        far = np.isinf(z)
        if far.any():
            j = np.flatnonzero(far)
            neighbor = np.where(t[j] < 1, j + 1, j - 1)
            z[j] = region._trace(k[j], t[j] + (t[neighbor] - t[j]) / 16)
        return cls(region, k, t, z, far)

    @classmethod
    def coarse(cls, region: Region) -> "Mesh":
        """Place just enough nodes to show the shape. A piece without a corner is a half turn."""
        steps = max(4 if region._corners.all() else 16, region._least_steps)
        return cls.at(region, *region._grid(steps))

    @property
    def joined(self) -> Array:
        """Whether each node and the next bound a cell, which they do on the same piece."""
        return self.k[1:] == self.k[:-1]

    def split(self, parts: Array | int) -> "Mesh":
        """Divide each cell into equal steps of the parameter."""
        parts = np.append(np.where(self.joined, parts, 1), 1).astype(int)
        cell = np.repeat(np.arange(len(parts)), parts)
        share = (np.arange(len(cell)) - (np.cumsum(parts) - parts)[cell]) / parts[cell]
        width = np.append(np.diff(self.t), 0)
        return Mesh.at(self.region, self.k[cell], self.t[cell] + share * width[cell])

    def resolve(
        self, distance: Callable[[Array], Array], step: float, diameter: float
    ) -> tuple["Mesh", Array]:
        """Split cells until none is longer than `step` times its distance to some set.

        Beyond the set's `diameter` cells may grow faster, as they would after an inversion.
        Returns the mesh and that relative length of each cell.
        """
        mesh, limit = self, len(self.t) + _MAX_CELLS
        while True:
            d = distance(mesh.z)
            near, remote = np.minimum(d[1:], d[:-1]), np.maximum(d[1:], d[:-1])
            size = max(diameter, d.min())
            span = abs(np.diff(mesh.z)) / (1 + remote / (size or np.inf))
            span = np.where(mesh.joined, np.where(mesh.far[1:] | mesh.far[:-1], size, span), 0)
            length = span / np.maximum(near, span / _MAX_LENGTH + TINY)
            divisible = (np.diff(mesh.t) > 8 * ROUNDING * mesh.t[1:] + _LEAST_WIDTH) & (near > 0)
            parts = np.where(divisible, np.clip(np.ceil(length / step), 1, _MAX_PARTS), 1)
            if parts.max(initial=1) == 1 or len(mesh.t) > limit:
                return mesh, length
            mesh = mesh.split(parts)

    def peaks(
        self, f: Callable[[Array], Array], zooms: int, margin: float = np.inf
    ) -> tuple[Array, Array]:
        """Return the places and values of the local maxima of f within `margin` of the highest.

        Each zoom narrows the bracket round a maximum by a factor 4.
        """
        values, apart = f(self.z), ~self.joined
        first, last = np.append(True, apart), np.append(apart, True)
        rising = first | np.append(True, values[1:] > values[:-1])
        falling = last | np.append(values[:-1] >= values[1:], True)
        top = np.flatnonzero(rising & falling & (values >= values.max() - margin))
        low, high = self.t[top - 1 + first[top]], self.t[top + 1 - last[top]]
        z, best, rows = self.z[top], values[top], np.arange(len(top))
        for _ in range(zooms):
            t = low[:, None] + (high - low)[:, None] * _ZOOM
            w = self.region._trace(np.repeat(self.k[top], len(_ZOOM)), t.ravel()).reshape(t.shape)
            w = np.where(np.isinf(w), z[:, None], w)
            found = f(w.ravel()).reshape(t.shape)
            j = found.argmax(axis=1)
            z = np.where(found[rows, j] > best, w[rows, j], z)
            best = np.maximum(best, found[rows, j])
            low, high = t[rows, np.clip([j - 1, j + 1], 0, len(_ZOOM) - 1)]
        return z, best
