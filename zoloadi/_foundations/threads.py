"""Count the cores, and cap the threads of BLAS."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from .cgroups import cpu_quotas

_lock = threading.Lock()
_caps: list[tuple[int, int]] = []
"""The caps on BLAS that are in force, each with the thread that asked for it."""
_restore = ExitStack()


@cache
def _quota() -> float:
    return min(map(math.ceil, cpu_quotas()), default=math.inf)


def usable_cores() -> int:
    """Count the cores that this process may use.

    Its container may set a quota. So may ``OMP_NUM_THREADS``, as joblib and Dask do in a worker.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    asked = int(outermost) if outermost.isdecimal() else 0
    return int(min(cores or 1, _quota(), asked or math.inf))


@cache
def _blas_libraries() -> list[Any]:
    # The search takes milliseconds, so it runs once, after SciPy has loaded its own BLAS.
    import scipy.linalg  # noqa: F401

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def rescan_libraries() -> None:
    """Take in a BLAS that an import has just loaded."""
    with _lock:
        _blas_libraries.cache_clear()
        _apply_caps()


def has_system_blas() -> bool:
    """Tell whether an optimized BLAS is loaded besides the private ones of NumPy and SciPy."""
    return any(not library.prefix.startswith("libscipy") for library in _blas_libraries())


def _is_per_thread(library: Any) -> bool:
    """Tell whether each thread has its own count for this BLAS, and not the whole process one."""
    if library.internal_api == "mkl":
        return "MKL_Set_Num_Threads_Local" in library.check_symbols
    return getattr(library, "threading_layer", None) == "openmp"


def _cap(count: int, undo: ExitStack, *, per_thread: bool) -> None:
    for library in _blas_libraries():
        if _is_per_thread(library) == per_thread and (before := library.get_num_threads()) > count:
            # From threadpoolctl 3.8 on, the first thread to use the public setter of OpenBLAS owns
            # the count. Another could not restore it, nor could the user's own limits change it.
            setter = getattr(library, "_real_set_num_threads", library.set_num_threads)
            setter(count)
            undo.callback(setter, before)


def _apply_caps() -> None:
    _restore.close()
    if _caps:
        _cap(min(_caps)[0], _restore, per_thread=False)


def _forget_other_threads() -> None:
    """In a forked child, lift the caps of the threads that did not come along."""
    _lock.release()
    _caps[:] = [cap for cap in _caps if cap[1] == threading.get_ident()]
    _apply_caps()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_forget_other_threads
    )


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Cap the BLAS threads at `count`.

    For most libraries the setting is global to the process. Overlapping calls from several threads
    then get the lowest cap among them, and the last to leave restores the user's setting.
    """
    cap = count, threading.get_ident()
    try:
        with _lock:
            _caps.append(cap)
            _apply_caps()
        with ExitStack() as undo:
            _cap(count, undo, per_thread=True)
            yield
    finally:
        with _lock:
            if cap in _caps:
                _caps.remove(cap)
            _apply_caps()
