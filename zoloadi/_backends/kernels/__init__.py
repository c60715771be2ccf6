"""Compiled sweeps and eliminations. Importing any module of this package imports numba."""

import numpy as np
from numpy.typing import DTypeLike

from ..._foundations.types import Array

CACHE_LINE = 8
"""The real numbers that memory delivers together."""


def can_compile() -> bool:
    """Tell whether numba is switched on. Without it the kernels cannot run, and libraries serve."""
    import numba

    return not numba.config.DISABLE_JIT


def aligned_zeros(rows: int, columns: int, dtype: DTypeLike = float) -> Array:
    """Return an array that starts on a cache line, so that no register straddles two."""
    size = rows * columns * np.dtype(dtype).itemsize // 8
    room = np.zeros(size + CACHE_LINE)
    start = -(room.ctypes.data // 8) % CACHE_LINE
    return room[start : start + size].view(dtype).reshape(rows, columns)
