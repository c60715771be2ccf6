"""Tridiagonal solves down the columns and along the rows of one array, in one pass over memory.

These are the steps of Peaceman and Rachford for A X + X Cᵀ = Y. A pass starts from the T of the
step with the pole β, and makes that of the next step, with the zero α and the pole β′:

    X = (A − β)⁻¹ T,   S = T + (β − α) X − Y,   T ← S + Y + (β′ − α) S (C + α)⁻ᵀ.

Since S = (A − α) X − Y, the residual of X is S + X (C + α)ᵀ, which needs no other rows.

T is held in blocks of eight rows. A block can do its part of the solve down the columns once it
knows two rows: the forward recurrence just above it and the backward one just below. Those follow
from two weighted sums of each block's rows, which the pass before has left. So the blocks are
independent, each solves along its rows while it is in cache, and no bit depends on the threads.

Importing this module imports numba.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._costs.dense import SHARED_PASS
from .._foundations.norms import row_blocks
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .banded import BandedBackend
from .kernels import aligned_zeros
from .kernels.one_pass import (
    FIELDS,
    HEIGHT,
    INVERSE,
    LOWER,
    UPPER,
    WEIGHT,
    WIDTH,
    link_blocks,
    pass_blocks,
)

_PACK = np.dtype((np.void, 8 * WIDTH))
"""A row of a tile as one item, which NumPy moves much faster than its numbers one by one."""
_CHUNK = 2**15
"""The entries that are brought into tiles, or out of them, at a time: they fit in the cache."""
_SHARES = 8
"""Each thread takes its work in so many parts, so that one that is held up delays no other."""


def _padded(m: int, n: int) -> tuple[int, int]:
    """Return the shape in whole tiles. A spare column lets the kernel complete the residual."""
    return -(-m // HEIGHT) * HEIGHT, (n // WIDTH + 1) * WIDTH


def _recurrences(backend: BandedBackend, shifts: Array, rows: int) -> Array:
    """Return a table for each shift outside the spectrum. Rows beyond the matrix solve to zero."""
    inverse, n = 1 / backend.pivots(shifts), backend.n
    above, _, below = backend.bands(1.0, 0.0)
    tables = np.zeros((len(inverse), rows, FIELDS))
    tables[:, 1:n, LOWER] = below[:-1] * inverse[:, :-1]
    tables[:, : n - 1, UPPER] = above[1:] * inverse[:, :-1]
    tables[:, :n, INVERSE] = inverse
    return tables


def _weigh(tables: Array) -> Array:
    """Fill in the weights of each table, and return the links between its blocks."""
    blocks = tables.reshape(len(tables), tables.shape[1] // HEIGHT, HEIGHT, FIELDS)
    down, up = (np.cumprod(-blocks[..., field], axis=-1) for field in (LOWER, UPPER))
    weights = blocks[..., WEIGHT]
    weights[:] = blocks[..., INVERSE]
    weights[..., 1:] *= up[..., :-1]
    return np.stack([down[..., -1], (weights * down).sum(axis=-1), up[..., -1]], axis=-1)


class FactoredStep(NamedTuple):
    alpha: float
    beta: float
    left: Array
    """The recurrences for A − β."""
    links: Array
    right: Array
    """The recurrences for C + α."""


def factor_steps(
    A: BandedBackend, C: BandedBackend, alpha: Array, beta: Array
) -> Iterator[FactoredStep]:
    """Yield the steps with these zeros and poles, until a shift lies within a spectrum."""
    rows, columns = _padded(A.n, C.n)
    for batch in row_blocks(len(alpha), 1 + _CHUNK // max(rows, columns)):
        left, right = _recurrences(A, beta[batch], rows), _recurrences(C, -alpha[batch], columns)
        yield from map(FactoredStep, alpha[batch], beta[batch], left, _weigh(left), right)
        if min(len(left), len(right)) < len(alpha[batch]):
            return


class AlternatingSolves:
    """The passes for one right side, Y/`unit`, from X = 0. `bands` are those of C."""

    def __init__(self, Y: Array, unit: float, bands: Array, pool: ThreadPool) -> None:
        self._shape, self._pool = Y.shape, pool
        (height, width), n = _padded(*Y.shape), Y.shape[1]
        self._blocks, self._tiles = height // HEIGHT, width // WIDTH
        self._T, self._Y = (aligned_zeros(self._blocks, HEIGHT * width) for _ in range(2))
        self._above, self._below = (aligned_zeros(self._blocks, width) for _ in range(2))
        self._C = np.zeros((width, 3))
        self._C[1:n, 0], self._C[:n, 1], self._C[1:n, 2] = bands[0, 1:], bands[1], bands[2, :-1]
        self._left, self._beta = np.zeros((height, FIELDS)), 0.0
        self._threads = pool.size if Y.size >= SHARED_PASS else 1
        self._scratch = [aligned_zeros(width, HEIGHT) for _ in range(self._threads)]

        def load(given: Array, rows: Array, tiles: Array) -> None:
            np.divide(given, unit, out=rows[: len(given), :n])
            tiles[:] = rows.view(_PACK).reshape(tiles.shape)

        self._convert(load, Y, self._Y)

    def _share(self, work: Callable[[Array, int, int], None], count: int, parts: int) -> None:
        """Call `work` on ranges that make up ``range(count)``, with the scratch of its thread."""
        if self._threads == 1:
            work(self._scratch[0], 0, count)
            return
        waiting = iter(row_blocks(count, -(-count // (parts * self._threads))))

        def take_turns(scratch: Array) -> None:
            for own in waiting:
                work(scratch, own.start, own.stop)

        self._pool.map(take_turns, self._scratch)

    def _convert(
        self, move: Callable[[Array, Array, Array], None], plain: Array, tiled: Array
    ) -> None:
        """Call `move` on parts of `plain`, with padded scratch and the same rows of `tiled`."""
        packs = tiled.view(_PACK).reshape(self._blocks, self._tiles, HEIGHT).swapaxes(1, 2)
        height = 1 + _CHUNK // tiled.shape[1]

        def work(_: Array, first: int, stop: int) -> None:
            for start in range(first, stop, height):
                end = min(start + height, stop)
                rows = np.zeros((HEIGHT * (end - start), WIDTH * self._tiles))
                move(plain[HEIGHT * start : HEIGHT * end], rows, packs[start:end])

        self._share(work, self._blocks, _SHARES)

    def _pass(
        self, right: Array, left: Array, alpha: float, beta: float, measure: bool, is_last: bool
    ) -> float:
        squares = np.empty((self._blocks, HEIGHT))
        arrays = self._T, self._Y, self._above, self._below, self._C, squares
        numbers = alpha, self._beta - alpha, beta - alpha
        shared = (
            arrays,
            (self._left, right, left),
            numbers,
            (int(measure), int(is_last), self._tiles),
        )

        self._share(partial(pass_blocks, *shared), self._blocks, _SHARES)
        return math.sqrt(squares.sum()) if measure else math.nan

    def begin(self, step: FactoredStep, measure: bool) -> float:
        """Complete the step before, and take the first half of this one.

        Returns the residual between them if asked to `measure` it, which adds a third to the work.
        """
        residual = self._pass(step.right, step.left, step.alpha, step.beta, measure, is_last=False)
        self._left, self._beta = step.left, step.beta
        self._share(partial(link_blocks, self._above, self._below, step.links), self._tiles, 1)
        return residual

    def finish(self) -> tuple[Array, float]:
        """Complete the last step, and return X with its residual."""
        unused = np.zeros((len(self._C), FIELDS))
        residual = self._pass(
            unused, self._left, self._beta, self._beta, measure=True, is_last=True
        )
        del self._Y, self._above, self._below
        X = np.empty(self._shape)

        def unload(part: Array, rows: Array, tiles: Array) -> None:
            rows.view(_PACK).reshape(tiles.shape)[:] = tiles
            part[:] = rows[: len(part), : part.shape[1]]

        self._convert(unload, X, self._T)
        return X, residual
