"""Compiled sweeps for banded matrices. Importing this package imports numba."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._norms import row_blocks
from ..._threads import Team
from ..._types import Array
from ..base import Sweep
from .band import sweep_strips
from .tridiagonal import sweep_across, sweep_down

Kernel = Callable[[int, int], float]

_WIDEST = 2048
"""The most columns in one call, so that a block of rows stays in cache."""


def _kernel(lu: tuple[Array, ...], mass: Array | None, upper: int, job: Sweep) -> Kernel:
    """Return what sweeps `count` columns from `first` on."""
    mass = None if job.mass is None else mass
    if job.conjugate:
        lu = tuple(part.conj() for part in lu)
        mass = None if mass is None else mass.conj()
    L, U, inverse, _ = lu
    scale = np.result_type(inverse, job.source, job.scale).type(job.scale)
    arrays = job.source, complex(job.p), complex(job.q), job.target, scale
    in_row_order = job.source.flags.c_contiguous
    if mass is None and L.shape[1] == U.shape[1] == upper == 1:  # row swaps would have widened U
        bands = np.concatenate(([0], L[:-1, 0])), U[:, 0], inverse
        if job.keep is None and in_row_order:
            return partial(sweep_down, *bands, *arrays)
        if job.keep is not None and job.source is job.target:
            return partial(sweep_across, *bands, job.source.T, scale, job.keep.T)
    # Along rows, long runs keep the prefetcher fed. Across them, each column is a stream.
    width = min(256, max(16, job.source.shape[1] // 16)) if in_row_order else 16
    return partial(sweep_strips, *lu, mass, upper, *arrays, job.keep, width)


def run_sweeps(
    lu: tuple[Array, ...], mass: Array | None, upper: int, jobs: Sequence[Sweep], team: Team
) -> float:
    """Carry out `jobs` with the factors `lu` and the bands `mass`; return ‖last target‖_F."""
    kernels = [_kernel(lu, mass, upper, job) for job in jobs]
    columns = jobs[0].source.shape[1]
    shares = team.size * -(-columns // (_WIDEST * team.size))

    def share(own: slice) -> float:
        return [kernel(own.start, own.stop - own.start) for kernel in kernels][-1]

    return float(np.sqrt(sum(team.map(share, row_blocks(columns, -(-columns // shares))))))
