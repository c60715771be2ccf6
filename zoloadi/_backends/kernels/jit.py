"""How the kernels are compiled, and a scalar helper that lets one source serve every dtype."""

import functools
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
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
        _harden(cache)
    return kernel


@functools.cache
def _sources() -> str:
    """Return a digest of all the kernels, since one holds the code of the helpers that it calls."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _harden(cache: Any) -> None:
    """numba watches only the file of the kernel, and lets a damaged or full disk fail the call."""
    load, save = cache.load_overload, cache.save_overload
    with suppress(AttributeError):
        cache._cache_file._source_stamp = _sources()

    def load_if_sound(*args: Any) -> Any:
        try:
            return load(*args)
        except Exception:  # unpickling damaged bytes raises anything
            with suppress(OSError):
                cache.flush()
            return None

    def save_if_possible(*args: Any) -> None:
        with suppress(Exception):
            save(*args)

    cache.load_overload, cache.save_overload = load_if_sound, save_if_possible


def like(x: Any, model: Any) -> Any:
    """Return x, or its real part if `model` is real."""
    return x if isinstance(model, complex) else x.real


@overload(like, strict=False)
def _typed_like(x: Any, model: Any) -> Any:
    if isinstance(model, numba.types.Complex):
        return lambda x, model: x
    return lambda x, model: x.real
