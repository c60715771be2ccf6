"""The sweeps for a real tridiagonal matrix without row swaps or a mass matrix, on large arrays.

Both read memory only in long contiguous runs. Each solves with the recurrences
y_i = x_i − l_i y_{i−1} and s_i = d_i y_i − u_i s_{i+1}, and adds scale·s to the target.
"""

from collections.abc import Sequence

import numpy as np

from ..._foundations.norms import row_blocks
from ..._foundations.types import Array
from ..._foundations.workers import ThreadPool
from ..bands import BandRows
from ..base import Sweep
from .jit import compiled

BLOCK = 16
_WIDEST = 2048
"""The most columns in one call, so that a block of rows stays in cache."""


def fits(lu: BandRows, job: Sweep) -> bool:
    """Tell whether one of the two kernels can do this job."""
    is_real = np.result_type(lu.upper, job.source, job.target, job.scale).kind == "f"
    is_plain = job.mass is None and lu.multipliers.shape[1] == lu.upper.shape[1] == 1
    is_down = job.keep is None and job.source.flags.c_contiguous
    is_across = job.keep is not None and job.source is job.target
    has_no_swaps = (lu.swaps == np.arange(len(lu.swaps))).all()
    return bool(is_real and is_plain and has_no_swaps and (is_down or is_across))


def sweep_tridiagonal(lu: BandRows, jobs: Sequence[Sweep], pool: ThreadPool) -> float:
    """Run the jobs in turn on each share of the columns; return the norm of the last target."""
    lower = np.append(0, lu.multipliers[:-1, 0] * lu.scales[:-1] / lu.scales[1:])
    bands, columns = (lower, lu.upper[:, 0], lu.inverse_pivots * lu.scales), jobs[0].source.shape[1]
    shares = pool.size * -(-columns // (_WIDEST * pool.size))

    def share(own: slice) -> float:
        span = own.start, own.stop - own.start
        for job in jobs:
            if job.keep is None:
                squares = sweep_down(*bands, job.source, job.target, job.scale, *span)
            else:
                squares = sweep_across(*bands, job.source.T, job.scale, job.keep.T, *span)
        return squares

    return float(np.sqrt(sum(pool.map(share, row_blocks(columns, -(-columns // shares))))))


@compiled
def sweep_down(
    lower: Array,
    upper: Array,
    inverse: Array,
    source: Array,
    target: Array,
    scale: float,
    first: int,
    count: int,
) -> float:
    """Solve down `count` columns of an array in row order, and return their new sum of squares.

    Storing all of y would send it through main memory. The forward pass keeps one row in BLOCK
    instead, and the backward pass computes each block again, in cache.
    """
    n = len(inverse)
    j0, w = np.uint64(first), np.uint64(count)
    # Unsigned indices have no negative case, whose test would stop the vectorizer. Row numbers
    # come from this table, or LLVM would test two rows for overlap across the whole block, find
    # it, and run the scalar loop.
    rows = np.arange(max(n, BLOCK)).astype(np.uint64)
    blocks = (n + BLOCK - 1) // BLOCK
    marks, block = np.empty((blocks, count)), np.empty((BLOCK, count))
    y, s = np.zeros(count), np.zeros(count)
    for i in range(n):
        if i % BLOCK == 0:
            for j in range(w):
                marks[i // BLOCK, j] = y[j]
        row, c = rows[i], lower[i]
        for j in range(w):
            y[j] = source[row, j0 + j] - c * y[j]
    total = 0.0
    for b in range(blocks - 1, -1, -1):
        top = b * BLOCK
        height = min(BLOCK, n - top)
        for j in range(w):
            y[j] = marks[b, j]
        for k in range(height):
            row, local, c = rows[top + k], rows[k], lower[top + k]
            for j in range(w):
                y[j] = block[local, j] = source[row, j0 + j] - c * y[j]
        for k in range(height - 1, -1, -1):
            row, local, d, u = rows[top + k], rows[k], inverse[top + k], upper[top + k]
            for j in range(w):
                s[j] = d * block[local, j] - u * s[j]
            for j in range(w):
                target[row, j0 + j] = x = target[row, j0 + j] + scale * s[j]
                total += x * x
    return total


@compiled
def sweep_across(
    lower: Array,
    upper: Array,
    inverse: Array,
    R: Array,
    scale: float,
    S: Array,
    first: int,
    count: int,
) -> float:
    """Solve along `count` rows of R into S, add scale·S to R, and return their sum of squares.

    Four rows run together, so that the latency of one recurrence hides behind the others.
    """
    n, last = np.uint64(len(inverse)), first + count - 1
    total = 0.0
    for top in range(first, last + 1, 4):
        # Past the last row, the spare lanes repeat it.
        a, b = np.uint64(top), np.uint64(min(top + 1, last))
        e, f = np.uint64(min(top + 2, last)), np.uint64(min(top + 3, last))
        w = x = y = z = 0.0
        for i in range(n):
            c = lower[i]
            w, x, y, z = R[a, i] - c * w, R[b, i] - c * x, R[e, i] - c * y, R[f, i] - c * z
            d = inverse[i]
            S[a, i], S[b, i], S[e, i], S[f, i] = d * w, d * x, d * y, d * z
        w = x = y = z = 0.0
        for back in range(len(inverse) - 1, -1, -1):
            k = np.uint64(back)
            u = upper[k]
            w, x, y, z = S[a, k] - u * w, S[b, k] - u * x, S[e, k] - u * y, S[f, k] - u * z
            S[a, k], S[b, k], S[e, k], S[f, k] = w, x, y, z
        for row in range(a, f + np.uint64(1)):
            for i in range(n):
                R[row, i] = r = R[row, i] + scale * S[row, i]
                total += r * r
    return total
