"""The compiled sweep for banded matrices. Importing this module imports numba.

A band solve is a recurrence down each column, which cannot be vectorized. A strip of columns
runs the same recurrence side by side, which can, and the strip stays in cache between the
forward and the backward pass.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from .._threads import Team
from .._types import Array
from .base import Sweep


def _compiled(function: Callable[..., Any]) -> Any:
    options = {"nogil": True, "fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so there is no cache
        return numba.njit(**options)(function)


def _mix(x: Any, p: Any, q: Any) -> Any:
    """Return p·Re x + q·Im x for a complex x, and a real x unchanged."""


@overload(_mix, strict=False)
def _typed_mix(x: Any, p: Any, q: Any) -> Any:
    if isinstance(x, numba.types.Complex):
        return lambda x, p, q: complex(
            p.real * x.real + q.real * x.imag, p.imag * x.real + q.imag * x.imag
        )
    return lambda x, p, q: x


def _like(x: Any, model: Any) -> Any:
    """Return x, or its real part if `model` is real."""


@overload(_like, strict=False)
def _typed_like(x: Any, model: Any) -> Any:
    if isinstance(model, numba.types.Complex):
        return lambda x, model: x
    return lambda x, model: x.real


@_compiled
def _sweep_strip(
    L: Array,
    U: Array,
    inverse: Array,
    pivots: Array,
    mass: Array | None,
    upper: int,
    source: Array,
    p: complex,
    q: complex,
    target: Array,
    scale: complex,
    keep: Array | None,
    S: Array,
    first: int,
    count: int,
) -> float:
    n, lower = L.shape
    # Unsigned indices have no negative case, whose test would stop the vectorizer.
    j0, w = np.uint64(first), np.uint64(count)
    for i in range(-lower, n):
        if i + lower < n:
            row = np.uint64(i + lower)
            for j in range(w):
                S[row, j] = _mix(source[row, j0 + j], p, q)
        if i < 0:
            continue
        row, swap = np.uint64(i), np.uint64(pivots[i])
        if swap != row:
            for j in range(w):
                S[row, j], S[swap, j] = S[swap, j], S[row, j]
        for k in range(min(lower, n - 1 - i)):
            below, c = np.uint64(i + 1 + k), L[i, k]
            for j in range(w):
                S[below, j] -= c * S[row, j]

    total = 0.0
    lag = 0 if mass is None else lower  # row i of M S needs the rows of S from i − lower on
    for i in range(n - 1, -1 - lag, -1):
        if i >= 0:
            row, c = np.uint64(i), inverse[i]
            for j in range(w):
                S[row, j] *= c
            for k in range(min(U.shape[1], n - 1 - i)):
                below, c = np.uint64(i + 1 + k), U[i, k]
                for j in range(w):
                    S[row, j] -= c * S[below, j]
            if keep is not None:
                for j in range(w):
                    keep[row, j0 + j] = S[row, j]
        if i + lag >= n:
            continue
        row = term = np.uint64(i + lag)
        if mass is not None:
            term = np.uint64(n)  # the spare row
            for j in range(w):
                S[term, j] = 0
            for k in range(max(i, 0), min(i + lag + upper + 1, n)):
                column, m = np.uint64(k), mass[upper + i + lag - k, k]
                for j in range(w):
                    S[term, j] += m * S[column, j]
        for j in range(w):
            x = target[row, j0 + j]
            x += _like(scale * S[term, j], x)
            target[row, j0 + j] = x
            total += x.real * x.real + x.imag * x.imag
    return total


def run_sweep(
    lu: tuple[Array, ...], mass: Array | None, upper: int, job: Sweep, team: Team
) -> float:
    """Carry out `job` with the factors `lu` and the bands `mass`, and return ‖target‖_F."""
    n, columns = job.source.shape
    dtype = np.result_type(lu[0], job.source, job.scale)
    if job.conjugate:
        lu = tuple(part.conj() for part in lu)
        mass = None if mass is None else mass.conj()
    # Along rows, long runs keep the prefetcher fed. Across them, each column is its own stream.
    width = min(WIDE if job.source.flags.c_contiguous else NARROW, max(16, columns // 8))
    p, q, scale = complex(job.p), complex(job.q), dtype.type(job.scale)
    squares = np.zeros(-(-columns // width))

    def share(strips: Array) -> None:
        S = np.empty((n + 1, width), dtype)
        for k in strips.tolist():
            count = min(width, columns - k * width)
            arrays = (job.source, p, q, job.target, scale, job.keep, S)
            squares[k] = _sweep_strip(*lu, mass, upper, *arrays, k * width, count)

    team.map(share, np.array_split(np.arange(len(squares)), min(team.size, len(squares))))
    return float(np.sqrt(squares.sum()))


WIDE, NARROW = 128, 16
