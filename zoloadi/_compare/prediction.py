"""Predict how long SciPy and the direct route would take on this machine."""

import timeit
from functools import cache, partial

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._costs import peer
from .._foundations.threads import blas_threads
from .._foundations.types import Matrix
from .measure import Task

_SAMPLE_ORDER = 100
"""A solve of this order takes about 10 ms: long enough to time, and too short to notice."""


@cache
def _seconds_per_unit() -> float:
    """Return what a nominal nanosecond of the cost model takes here, from a small solve."""
    n = _SAMPLE_ORDER
    solve = partial(la.solve_sylvester, *np.random.default_rng(0).standard_normal((3, n, n)))
    with blas_threads(1):  # At this size threads only add noise.
        seconds = min(timeit.repeat(solve, number=1, repeat=3))
    return seconds / (2 * peer.schur(n) + peer.substitution(n, n))


def scipy_bytes(task: Task) -> float:
    return (8 if task.real else 16) * peer.entries(*task.Y.shape)


def scipy_seconds(task: Task) -> float:
    m, n = task.Y.shape
    # SciPy decomposes A and Bᴴ, and an upper triangular matrix is its own Schur form.
    sides = (task.A, task.M), (task.B.T, task.N)
    forms = sum(peer.schur(A.shape[0]) for A, M in sides if M is not None or not _is_upper(A))
    slowdown = 1 if task.real else peer.COMPLEX_SLOWDOWN
    return slowdown * (forms + peer.substitution(m, n)) * _seconds_per_unit()


def _is_upper(A: Matrix | sp.csc_array) -> bool:
    return not (la.bandwidth(A)[0] if isinstance(A, np.ndarray) else sp.tril(A, -1).nnz)


def in_seconds(nominal_time: float) -> float:
    return float(nominal_time) * _seconds_per_unit()
