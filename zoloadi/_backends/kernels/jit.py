"""How the kernels are compiled, and a scalar helper that lets one source serve every dtype."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import overload


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk where that is possible."""
    options = {"nogil": True, "fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
    try:
        kernel = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so there is no cache
        return numba.njit(**options)(function)
    if cache := getattr(kernel, "_cache", None):
        # numba lets the error of a full disk escape, though the kernel is ready by then.
        cache.save_overload = _ignoring_disk_errors(cache.save_overload)
    return kernel


def _ignoring_disk_errors(save: Callable[..., None]) -> Callable[..., None]:
    def attempt(*args: Any) -> None:
        with suppress(OSError):
            save(*args)

    return attempt


def like(x: Any, model: Any) -> Any:
    """Return x, or its real part if `model` is real."""
    return x if isinstance(model, complex) else x.real


@overload(like, strict=False)
def _typed_like(x: Any, model: Any) -> Any:
    if isinstance(model, numba.types.Complex):
        return lambda x, model: x
    return lambda x, model: x.real
