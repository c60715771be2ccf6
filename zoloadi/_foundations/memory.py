"""Find out how much memory there is, and refuse work that cannot fit."""

import ctypes
import math
import os
import sys
from functools import cache

from .cgroups import memory_limits
from .errors import InputError
from .wording import Message, Term

_ASSUMED_MEMORY = 2**34
"""The bytes of an ordinary computer, for a system that does not tell its own."""


@cache
def machine_memory() -> float:
    """Return the bytes this process may use: the machine's, or its container's or own limit."""
    if sys.platform == "win32":
        # MEMORYSTATUSEX is eight words. It begins with its own length, then the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        limits = [status[1]]
    else:
        import resource

        physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        limits = [physical, resource.getrlimit(resource.RLIMIT_AS)[0], *memory_limits()]
    return float(min((limit for limit in limits if limit > 0), default=_ASSUMED_MEMORY))


def free_memory() -> float:
    """Return what is left of `machine_memory` beside this process, where the system tells that."""
    try:
        with open("/proc/self/statm") as file:
            reserved, resident = (
                int(x) * os.sysconf("SC_PAGE_SIZE") for x in file.read().split()[:2]
            )
    except OSError:
        return machine_memory()
    import resource

    addresses = resource.getrlimit(resource.RLIMIT_AS)[0]
    return max(
        min(machine_memory() - resident, addresses - reserved if addresses > 0 else math.inf), 0
    )


def format_bytes(size: float) -> str:
    """Write a size in the largest binary unit that it fills."""
    power = min(max(int(size).bit_length() - 1, 0) // 10, 4)
    return f"{size / 1024**power:.4g} {('B', 'KiB', 'MiB', 'GiB', 'TiB')[power]}"


def require_memory(size: float, what: str, remedy: str | Term) -> None:
    """Raise an `InputError` if `what`, of `size` bytes, cannot fit in memory."""
    if size > machine_memory():
        available = format_bytes(machine_memory())
        shortage = f" needs {format_bytes(size)}, and this machine has {available} of memory; "
        raise InputError(Message(what, shortage, remedy))
