"""Compiled sweeps and eliminations. Importing any module of this package imports numba."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..._foundations.errors import warn
from ..._foundations.types import Array

CACHE_LINE = 8
"""The real numbers that memory delivers together."""


@cache
def _numba() -> Any:
    try:
        import numba
    except (ImportError, OSError) as error:  # as beside a NumPy that is too new for it
        warn(f"numba cannot be imported, so large solves are slower: {error}", UserWarning)
        return None
    return numba


def can_compile() -> bool:
    """Tell whether numba works and is switched on. Without the kernels, libraries serve."""
    return _numba() is not None and not _numba().config.DISABLE_JIT


def aligned_zeros(rows: int, columns: int, dtype: DTypeLike = float) -> Array:
    """Return an array that starts on a cache line, so that no register straddles two."""
    size = rows * columns * np.dtype(dtype).itemsize // 8
    room = np.zeros(size + CACHE_LINE)
    start = -(room.ctypes.data // 8) % CACHE_LINE
    return room[start : start + size].view(dtype).reshape(rows, columns)
