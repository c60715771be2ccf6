"""The sweep for any narrow band, with row swaps and a mass matrix.

A band solve is a recurrence down each column, which cannot be vectorized. A strip of columns
runs the same recurrence side by side, which can, and the strip stays in cache between the
forward and the backward pass. The widths of the bands and the layouts of the arrays are read at
run time, so that the kernel is compiled only twice: for real and for complex arithmetic.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..._foundations.norms import row_blocks
from ..._foundations.types import Array
from ..._foundations.workers import ThreadPool
from ..bands import BandRows
from ..base import Sweep
from . import CACHE_LINE, aligned_zeros
from .jit import compiled
from .packs import Complex, Table, Value, Variable, either, loop, traced, when

_LANES = 16
"""The columns of a strip. With fewer, each row would wait for the row before it."""
_AHEAD = 12
"""How many rows ahead memory is asked for, since the processor cannot foresee such strides."""

ROW_STRIDE, IS_COMPLEX, IS_PRESENT, IS_PACKED, OFFSETS = range(5)
"""The entries of the layout of a strip; see `_layouts`."""


class _Strip:
    """Some columns of a real or complex array of any layout, for arithmetic like that of `work`."""

    def __init__(self, numbers: Table, layout: Table, work: Table) -> None:
        self._numbers, self._layout, self._work = numbers, layout, work
        entries = map(layout.index, range(OFFSETS))
        self._stride, self.is_complex, self.is_present, self._is_packed = entries

    def _offsets(self) -> list[Value]:
        return [self._layout.index(OFFSETS + lane) for lane in range(_LANES)]

    def _ways(self) -> Iterator[str]:
        """Branch on the layout: what the caller emits for each way is run only for that way."""
        with either(self._is_packed) as (packed, other):
            with packed:
                yield "packed"
            with other:
                if not self._work.is_complex:
                    yield "real"
                    return
                with either(self.is_complex) as branches:
                    for branch, way in zip(branches, ("complex", "real"), strict=True):
                        with branch:
                            yield way

    def read(self, i: Value, direction: int) -> Any:
        """Return row i, and ask memory for a row further on in that direction."""
        row, result = self._numbers.at(0, self._stride * i), Variable(self._work)
        ahead = row.at(0, self._stride * (direction * _AHEAD) + self._offsets()[0])
        for way in self._ways():
            offsets, parts = self._offsets(), 2 if way == "complex" else 1
            if way != "real":  # down scattered columns the processor needs no help
                for offset in range(0, parts * _LANES + 1, CACHE_LINE):
                    ahead.prefetch(offset)
            pack = row[offsets[0]] if way == "packed" else row.gather(offsets, parts)
            result.value = pack  # a real pack leaves the imaginary part at zero
        return result.value

    def write(self, i: Value, pack: Value | Complex) -> None:
        """Set row i. A real array takes the real part."""
        row, real = self._numbers.at(0, self._stride * i), getattr(pack, "real", pack)
        for way in self._ways():
            if way == "packed":
                row[self._offsets()[0]] = real
            else:
                row.scatter(self._offsets(), pack if way == "complex" else real)


def _fetch(source: _Strip, i: Value, scales: Table, weights: Table) -> Value | Complex:
    """Return row i of p·Re source + q·Im source, scaled as the matrix was."""
    row = source.read(i, 1)
    if weights.is_complex:
        row = weights.spread(0) * row.real + weights.spread(1) * row.imag
    return row * scales.spread(i)


def _eliminate(S: Table, i: Value, pivot_row: Variable, L: Table, swaps: Table) -> None:
    """Clear column i below the pivot. The row that is next in turn stays in registers."""
    own, multipliers, swap = S.at(i), L.at(i), swaps.index(i)
    with when(swap - i):
        displaced, pivot_row.value = pivot_row.value, S.at(swap)[0]
        S.at(swap)[0] = displaced
    row = own[0] = pivot_row.value
    pivot_row.value = own.at(1)[0] - multipliers.spread(0) * row
    with loop(L.columns - 1) as k:
        below = own.at(k + 2)
        below[0] = below[0] - multipliers.spread(k + 1) * row


def _substitute(S: Table, i: Value, last: Variable, U: Table, inverse: Table) -> None:
    """Solve for row i. The row below it is `last`."""
    own, entries, total = S.at(i), U.at(i), Variable(S)
    total.value = inverse.spread(i) * own[0]
    with loop(U.columns - 1) as k:
        total.value = total.value - entries.spread(k + 1) * own.at(k + 2)[0]
    last.value = own[0] = total.value - entries.spread(0) * last.value


def _add(target: _Strip, i: Value, update: Value | Complex, squares: Variable) -> None:
    """Add to row i of the target, and the squares of the result to `squares`."""
    before = target.read(i, -1)
    row = before + update
    target.write(i, row)
    if isinstance(row, Complex):
        imag = target.is_complex.choose(row.imag, before.imag)
        squares.value = squares.value + row.real * row.real + imag * imag
    else:
        squares.value = squares.value + row * row


@traced(_LANES)
def _sweep_strip(
    source_numbers: Table,
    target_numbers: Table,
    keep_numbers: Table,
    layouts: Table,
    L: Table,
    U: Table,
    inverse: Table,
    swaps: Table,
    scales: Table,
    mass: Table,
    weights: Table,
    padded: Table,
    squares: Table,
    margin: Value,
    lag: Value,
    strip: Value,
) -> None:
    source, target, keep = (
        _Strip(numbers, layouts.at(strip * 3 + k), padded)
        for k, numbers in enumerate((source_numbers, target_numbers, keep_numbers))
    )
    S, n, lower = padded.of_one_pack().at(margin), L.rows, L.columns
    # Each loop does two jobs, so that the wait for memory hides that for the row before.
    pivot_row = Variable(S)
    with loop(n + lower) as ahead:
        with when(ahead < n):
            S.at(ahead)[0] = _fetch(source, ahead, scales, weights)
        i = ahead - lower
        with when(i < 1):
            pivot_row.value = S[0]
        with when(i > -1):
            _eliminate(S, i, pivot_row, L, swaps)
    last, sum_of_squares = Variable(S), Variable(squares)
    with loop(n + lag) as count:
        i = n - count - 1
        with when(i > -1):
            _substitute(S, i, last, U, inverse)
            with when(keep.is_present):
                keep.write(i, last.value)
        with when(i + lag < n):  # a row of M S needs the rows of S from `lag` above it on
            product = Variable(S)
            product.value = last.value
            with when(mass.columns):
                product.value = Variable(S).value
                with loop(mass.columns) as k:
                    product.value = product.value + mass.at(i + lag).spread(k) * S.at(i + k)[0]
            _add(target, i + lag, weights.spread(2) * product.value, sum_of_squares)
    squares.at(strip)[0] = sum_of_squares.value


@compiled
def _sweep_strips(operands: tuple[Array | int, ...], first: int, stop: int) -> None:
    for strip in range(first, stop):
        _sweep_strip((*operands, strip))


@lru_cache(maxsize=8)
def _layouts(count: int, *arrays: tuple[tuple[int, ...], bool] | None) -> Array:
    """Describe each strip of `count` columns in each array, given its strides and if it is complex.

    Strides and offsets count real numbers. A strip is packed if its lanes lie side by side.
    """
    first = np.arange(0, count, _LANES)
    # The spare lanes of the last strip repeat its last column.
    columns = np.minimum(first[:, None] + np.arange(_LANES), count - 1)
    layouts = np.zeros((len(first), len(arrays), OFFSETS + _LANES), np.intp)
    for k, array in enumerate(arrays):
        if array is not None:
            down, across = (stride // np.dtype(float).itemsize for stride in array[0])
            layouts[:, k, :IS_PACKED] = down, array[1], True
            layouts[:, k, IS_PACKED] = (across == 1) & (first + _LANES <= count)
            layouts[:, k, OFFSETS:] = across * columns
    return layouts.reshape(-1, OFFSETS + _LANES)


def _tables(lu: BandRows, mass: Array, job: Sweep, dtype: np.dtype) -> list[Array]:
    """Return the arguments of `_sweep_strip` that describe the matrices and the job."""

    def table(X: Array) -> Array:
        return np.ascontiguousarray(X.conj() if job.conjugate else X, dtype)

    arrays = job.source, job.target, job.keep
    layouts = (None if X is None else (X.strides, X.dtype.kind == "c") for X in arrays)
    weights = np.array([[job.p, job.q, job.scale]], complex)
    return [
        *((job.target if X is None else X).ravel(order="K").view(float)[None] for X in arrays),
        _layouts(job.source.shape[1], *layouts),
        *map(table, (lu.multipliers, lu.upper, lu.inverse_pivots[:, None])),
        lu.swaps.astype(np.intp)[:, None],
        lu.scales[:, None],
        table(mass[:, :0] if job.mass is None else mass),
        weights if dtype.kind == "c" else weights.real.copy(),
    ]


def sweep_band(lu: BandRows, mass: Array, jobs: Sequence[Sweep], pool: ThreadPool) -> float:
    """Carry out sweeps on contiguous arrays, and return the norm of the last target."""
    (n, count), lower = jobs[0].source.shape, lu.multipliers.shape[1]
    strips = -(-count // _LANES)
    # Rows of zeros below the strip, and above it, let every row have all the terms of its band.
    margin = max(lower, lu.upper.shape[1], mass.shape[1])
    given = [X for job in jobs for X in (job.source, job.target, job.keep, job.scale)]
    dtype = np.result_type(lu.inverse_pivots, *(X for X in given if X is not None))
    tables, squares = [_tables(lu, mass, job, dtype) for job in jobs], np.empty((strips, _LANES))

    def share(own: slice) -> None:
        padded = aligned_zeros(n + 2 * margin, _LANES, dtype)
        for job, operands in zip(jobs, tables, strict=True):
            lag = 0 if job.mass is None else lower
            _sweep_strips((*operands, padded, squares, margin, lag), own.start, own.stop)

    pool.map(share, row_blocks(strips, -(-strips // pool.size)))
    return float(np.sqrt(squares.ravel()[:count].sum()))
