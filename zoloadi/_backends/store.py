"""Keep each factorization from just before its first use to just after its last."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import islice

from .._costs.sparse import MOST_AHEAD, WORTH_A_THREAD
from .._foundations.threads import abandoned
from .base import Factor, Pencil, SingularMatrix

Key = tuple[Pencil, complex]


_thread_state = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_GetDict", ctypes.pythonapi))


def _pin_thread_state(pinned: bool) -> None:
    """Add or take back a reference to what extensions store for this thread.

    SciPy lists SuperLU's memory there. A forked child drops the lists of all other threads, and one
    that is not empty leaves an exception behind, which breaks the child's ``threading`` module.
    """
    count = ctypes.pythonapi.Py_IncRef if pinned else ctypes.pythonapi.Py_DecRef
    count(ctypes.c_void_p(_thread_state()))


def _enter_thread(unwanted: threading.Event) -> None:
    _pin_thread_state(True)
    abandoned.set(unwanted)


class Job:
    """One factorization, made at once or on a thread of its own.

    SciPy frees a SuperLU factor only on the thread that made it, and leaks it on any other.
    So the thread lives as long as its factor, and closes it.
    """

    def __init__(self, make: Callable[[], Factor], threaded: bool) -> None:
        self._thread = None
        if threaded:
            self._unwanted = threading.Event()
            self._thread = ThreadPoolExecutor(1, "zoloadi-factor", _enter_thread, (self._unwanted,))
        self._request = make
        self._factor: Factor | None = None

    def _make(self) -> None:
        # `result` raises it anew, so that no stored traceback keeps the matrices alive.
        with suppress(SingularMatrix):
            self._factor = self._request()

    def _free(self) -> None:
        if self._factor is not None:
            self._factor.close()
            self._factor = None

    def start(self) -> None:
        if self._thread is None:
            self._make()
        else:
            self._made = self._thread.submit(self._make)

    def result(self) -> Factor:
        if self._thread is not None:
            self._made.result()
        if self._factor is None:
            raise SingularMatrix
        return self._factor

    def close(self) -> None:
        if self._thread is None:
            self._free()
        else:
            self._unwanted.set()
            self._thread.submit(self._free)
            self._thread.submit(_pin_thread_state, False)
            self._thread.shutdown()


class FactorStore:
    """Serves the factorizations of a schedule: a list, step by step, of those each step needs."""

    def __init__(self, workers: int, keep: bool) -> None:
        self._started = 0
        self._pencils: set[Pencil] = set()
        self.keeps = keep
        """Whether factorizations stay for later schedules, as far as the capacity allows."""
        self._workers = workers
        self._jobs: dict[Key, Job] = {}

    @property
    def made(self) -> int:
        """The factorizations so far, with those that a cluster has had to make again."""
        return self._started + sum(pencil.remade for pencil in self._pencils)

    def follow(self, schedule: Sequence[Sequence[Key]], capacity: float) -> None:
        """Begin a schedule, with at most `capacity` factorizations alive unless it needs more."""
        self._schedule, self._capacity = schedule, capacity
        self._last_use = {key: i for i, keys in enumerate(schedule) for key in keys}
        self._waiting = dict(self._last_use)
        self._ahead = 0
        if self._waiting:
            pencil = schedule[0][0][0]
            if pencil.remote_workers:
                self._ahead = len(self._waiting)
            elif pencil.ahead and pencil.costs(1).factor > WORTH_A_THREAD:
                self._ahead = min(self._workers - 1, MOST_AHEAD)  # the steps need a core too

    def at(self, step: int) -> list[Factor]:
        """Return the factors for one step. Steps are asked for in order."""
        needed = self._schedule[step]
        room = self._capacity - sum(key not in self._jobs for key in needed) if self.keeps else 0
        if len(self._jobs) > room:
            for key in [key for key in self._jobs if self._last_use.get(key, -1) < step]:
                self._jobs.pop(key).close()
        for key in needed:
            self._waiting.pop(key, None)
            self._start(key)
        for key in islice(self._waiting, self._ahead):
            if len(self._jobs) < self._capacity:
                self._start(key)
        return [self._jobs[key].result() for key in needed]

    def _start(self, key: Key) -> None:
        if key not in self._jobs:
            pencil, shift = key
            # A kept factor may be freed from any thread, so it needs one of its own.
            threaded = pencil.ahead and (self._ahead > 0 or self.keeps)
            self._jobs[key] = Job(partial(pencil.factor, shift), threaded)
            self._started += 1
            self._pencils.add(pencil)
            try:
                self._jobs[key].start()
            except BaseException:  # an interrupted job must not pass for a singular matrix later
                self._jobs.pop(key).close()
                raise

    def close(self) -> None:
        """Free everything, and wait for the threads."""
        while self._jobs:
            self._jobs.popitem()[1].close()
