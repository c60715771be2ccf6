"""Every thread that zoloadi works on, and how each one ends.

The executors of the standard library will not do. They refuse work once the main thread has ended,
and they take a lock in `submit` that a finalizer, run by the collector at that very moment, would
wait for. A `Worker` is told to stop through a ``SimpleQueue``, which is safe in a finalizer.
"""

import ctypes
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial
from queue import SimpleQueue
from typing import Any, Generic, Protocol, TypeVar

from .threads import blas_threads, usable_cores


class _Closable(Protocol):
    def close(self) -> None: ...


Item = TypeVar("Item")
Result = TypeVar("Result")
Resource = TypeVar("Resource", bound=_Closable)

_POLL_SECONDS = 0.05
"""How soon a thread that waits for another notices that the work is no longer wanted."""
_FINALIZER_SECONDS = 0.25
"""The collector may have stopped a thread that holds a lock which the worker needs in order to end.
So a finalizer waits only about as long as it takes to free a large factorization."""

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
"""Set within the work of a `Job`, to the event that calls it off."""
_pool_sizes: list[int] = []
_thread_state = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_GetDict", ctypes.pythonapi))


def _fulfil(future: Future[Result], work: Callable[[], Result]) -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)
        del future  # the traceback holds this frame, and would close a cycle


def _serve(inbox: SimpleQueue[Any], last: Callable[[], None]) -> None:
    # SciPy lists SuperLU's memory in the state of the thread. A forked child drops the states of
    # all other threads, and a list that is not empty then breaks its ``threading`` module. One more
    # reference keeps the list alive there.
    state = ctypes.c_void_p(_thread_state())
    ctypes.pythonapi.Py_IncRef(state)
    while task := inbox.get():
        task()
        del task
    last()
    ctypes.pythonapi.Py_DecRef(state)


class Worker:
    """A thread that does what it is given, in order, and calls `last` before it ends.

    Where it has no thread, as at the exit of Python or in a forked child, the caller does the work.
    """

    def __init__(self, last: Callable[[], None] = lambda: None) -> None:
        self._inbox: SimpleQueue[Any] = SimpleQueue()
        self._thread = threading.Thread(None, _serve, "zoloadi", (self._inbox, last), daemon=True)
        with suppress(RuntimeError):
            self._thread.start()

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        task = partial(copy_context().run, _fulfil, future, work)
        if self._thread.is_alive():
            self._inbox.put(task)
        else:
            task()
        return future

    def close(self, timeout: float | None = None) -> None:
        """Let the thread finish its work, and wait for its end."""
        self._inbox.put(None)
        if self._thread.is_alive() and self._thread.ident != threading.get_ident():
            self._thread.join(timeout)

    def __del__(self) -> None:
        if not sys.is_finalizing():
            self.close(_FINALIZER_SECONDS)


class Job(Generic[Resource]):
    """The owner of a factorization, which is made at once or on a thread of its own.

    SciPy frees a SuperLU factorization only on the thread that made it, and leaks it on any other.
    So that thread lives until the job is closed or collected, and frees the factorization then.
    """

    def __init__(self, make: Callable[[], Resource], threaded: bool) -> None:
        self._worker: Worker | None = None
        if not threaded:
            self._owned = [make()]
            return
        owned, unwanted = list[Resource](), threading.Event()
        self._owned, self._unwanted = owned, unwanted

        def own() -> None:
            _abandoned.set(unwanted)
            owned.append(make())

        self._worker = Worker(partial(_close_all, owned))
        self._made = self._worker.submit(own)

    def result(self) -> Resource:
        if self._worker is not None:
            self._made.result()
        return self._owned[0]

    def close(self) -> None:
        if self._worker is not None:
            self._unwanted.set()
            self._worker.close()
        _close_all(self._owned)


def _close_all(resources: list[Resource]) -> None:
    while resources:
        resources.pop().close()


def on_own_thread(work: Callable[[], Result], cancel: Callable[[], None] | None = None) -> Result:
    """Return ``work()``, computed on a thread that ends with it.

    OpenMP and rslab keep a pool for each thread that has called them. A forked child inherits the
    pool without its threads, and would wait for them forever. Here the pool ends with the call.
    This thread stays free to notice Ctrl-C or the end of its `Job`, and then calls `cancel`.
    Work that goes on all the same, as rslab's analysis does, is left to end by itself.
    """
    unwanted = _abandoned.get() or threading.Event()
    worker = Worker()
    try:
        future = worker.submit(work)
        while not (wait([future], _POLL_SECONDS).done or unwanted.is_set()):
            pass
    finally:
        if cancel is not None:
            cancel()
        worker.close(None if cancel is None else _FINALIZER_SECONDS)
    return future.result(timeout=0)


def library_threads() -> int:
    """Return how many threads a sparse library may start: what every running solve allows."""
    return min(_pool_sizes, default=usable_cores())


class ThreadPool:
    """The threads that share the work of one step. They start on first use and end with `close`.

    Idle BLAS threads spin against ours, so BLAS is held to one thread unless the work is `dense`.
    """

    def __init__(self, size: int, dense: bool = False) -> None:
        self.size, self.dense, self._usual = size, dense, size if dense else 1
        self._cap, self._ending = ExitStack(), ExitStack()
        self._cap.enter_context(blas_threads(self._usual))
        self._workers: list[Worker] = []
        _pool_sizes.append(size)
        self._ending.callback(_pool_sizes.remove, size)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Return ``[work(item) for item in items]``, computed by this thread and the others."""
        helpers = min(self.size, len(items)) - 1
        if helpers < 1:
            return [work(item) for item in items]
        while len(self._workers) < helpers:
            self._workers.append(self._ending.enter_context(closing(Worker())))
        waiting, results = iter(list(enumerate(items))), {}

        def take_turns() -> None:
            for k, item in waiting:
                results[k] = work(item)

        others = [worker.submit(take_turns) for worker in self._workers[:helpers]]
        try:
            take_turns()
        finally:
            deque(waiting, 0)  # after an error or Ctrl-C, the others take no more
        for other in others:
            other.result()
        return [results[k] for k in range(len(items))]

    @contextmanager
    def lent_to_blas(self) -> Iterator[None]:
        """Give BLAS all the threads for a moment."""
        self._cap.close()
        try:
            with blas_threads(self.size):
                yield
        finally:
            self._cap.enter_context(blas_threads(self._usual))

    def close(self) -> None:
        with self._cap:
            self._ending.close()
