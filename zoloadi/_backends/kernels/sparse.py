"""Triangular solves with a sparse factorization, on a strip of columns side by side."""

import numpy as np

from ..._foundations.types import Array
from .jit import compiled, like
from .rows import load, minus, store

Compressed = tuple[Array, Array, Array]
"""A CSR or CSC matrix, as its unsigned pointers and indices, and its entries."""

Triangle = tuple[Array, Array, Array, bool]
"""A unit triangle in that form with zeros on its diagonal, and whether it is stored by rows."""


@compiled
def _substitute(S: Array, lanes: tuple, triangle: Triangle, backward: bool, n: int) -> None:
    """Solve with one unit triangle in place."""
    starts, indices, entries, by_rows = triangle
    zero, one = load(S, n, lanes), np.uint64(1)
    # Entries are read in the direction of the rows, so that memory sees one unbroken stream.
    onward = np.uint64(-1 if backward else 1)
    for step in range(n):
        i = np.uint64(n - 1 - step if backward else step)
        first, end = np.uint64(starts[i]), np.uint64(starts[i + one])
        k, row = end - one if backward else first, load(S, i, lanes)
        if by_rows:
            second = zero  # two sums, so that neither waits for the other
            if (end - first) & one:
                second = minus(second, entries[k], load(S, indices[k], lanes))
                k += onward
            for _ in range((end - first) >> one):
                second = minus(second, entries[k], load(S, indices[k], lanes))
                row = minus(row, entries[k + onward], load(S, indices[k + onward], lanes))
                k += onward + onward
            store(S, i, minus(row, -1.0, second))
        else:
            for _ in range(end - first):
                store(S, indices[k], minus(load(S, indices[k], lanes), entries[k], row))
                k += onward


@compiled
def sweep_strips(
    S: Array,
    lanes: tuple,
    lower: Triangle,
    inverse: Array,
    upper: Triangle,
    enter: Array,
    leave: Array,
    source: Array,
    keep: Array | None,
    target: Array | None,
    mass: Compressed | None,
    scale: complex,
    p: complex,
    q: complex,
    first: int,
    count: int,
) -> float:
    """Carry out a `Sweep` on `count` columns, and return the target's sum of squares there.

    The source, `keep` and the target come transposed. Row i enters the strip S as row enter[i], is
    solved with L D U, given 1/D, and leaves from row leave[i]. Two more rows end the strip: one of
    zeros, and one for a row of M S.
    """
    n, total = len(inverse), 0.0
    zero, spare = load(S, n, lanes), np.uint32(n + 1)
    for start in range(first, first + count, len(lanes)):
        # Loops of constant length are unrolled, so each runs over all the lanes and tests `used`.
        j0, used = np.uint64(start), first + count - start
        for i in range(np.uint64(n)):
            own = enter[i]
            for j in range(len(lanes)):
                x = source[j0 + np.uint64(j), i] if j < used else 0
                S[own, j] = p * x.real + q * x.imag
        _substitute(S, lanes, lower, np.bool_(False), n)
        for i in range(np.uint64(n)):
            store(S, i, minus(zero, -inverse[i], load(S, i, lanes)))
        _substitute(S, lanes, upper, np.bool_(True), n)
        for i in range(np.uint64(n)):
            own = leave[i]
            if keep is not None:
                for j in range(len(lanes)):
                    if j < used:
                        keep[j0 + np.uint64(j), i] = S[own, j]
            if mass is not None:
                row = zero
                for k in range(mass[0][i], mass[0][i + np.uint64(1)]):
                    row = minus(row, -mass[2][k], load(S, leave[mass[1][k]], lanes))
                store(S, spare, row)
                own = spare
            if target is not None:
                squares = 0.0
                for j in range(len(lanes)):
                    if j < used:
                        y = target[j0 + np.uint64(j), i]
                        target[j0 + np.uint64(j), i] = y = y + like(scale * S[own, j], y)
                        squares += y.real * y.real + y.imag * y.imag
                total += squares
    return total
