"""Factor on the workers of a Dask cluster. Only thin blocks travel."""

import math
import threading
import time
import uuid
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._costs.sparse import round_trip_time
from .._foundations.errors import InputError
from .._foundations.inputs import bad_input
from .._foundations.types import Array
from .._foundations.wording import Advice
from .._foundations.workers import Job
from .base import Backend, Costs, Factor, SingularMatrix
from .cholmod import CholmodBackend
from .rslab import RslabBackend, load_rslab
from .superlu import SuperLUBackend

_SHARE_OF_MEMORY = 0.5
"""What factorizations may take of the workers' memory. Dask begins to spill at 0.6."""

_PATIENCE = 2.0
"""The seconds to wait for a first worker where none is promised, and for the scheduler to confirm
that it has dropped our results."""


class _Resident:
    """A factorization on a worker. Pickled, it is only the recipe to make it again."""

    def __init__(self, backend: Backend, a: float, b: complex) -> None:
        self._recipe = backend, a, b
        self._job: Job[Factor] | None = None
        self._lock = threading.Lock()
        self.name = uuid.uuid4().hex
        """It tells this factorization from one that is made again after a spill or a crash."""
        self._bytes = 0

    def factor(self) -> Factor:
        with self._lock:
            if self._job is None:
                backend, a, b = self._recipe
                self._job = Job(partial(backend.combine, a, b), threaded=True)
                backend.fill = backend.fill or self._job.result().fill
                self._bytes = int(backend.costs(1).size) * (1 if self._job.result().real else 2)
            return self._job.result()

    def __sizeof__(self) -> int:
        return self._bytes  # by this Dask accounts for the memory of its workers

    def __reduce__(self) -> tuple[Any, ...]:
        return _Resident, self._recipe


def _factor(backend: Backend, a: float, b: complex) -> _Resident | None:
    """Return None for a singular matrix, which is an answer and not a failure of the task."""
    resident = _Resident(backend, a, b)
    try:
        resident.factor()
    except SingularMatrix as error:
        error.__traceback__ = None  # the job keeps the error, whose frames would keep the resident
        return None
    return resident


def _use(
    resident: _Resident | None, rhs: Array | None, adjoint: bool
) -> tuple[Any, int, str] | None:
    """Return a solution, or without `rhs` the definiteness; and the factor's fill and name."""
    if resident is None:
        return None
    factor = resident.factor()
    answer = factor.definite if rhs is None else factor.solve(rhs, adjoint)
    return answer, factor.fill, resident.name


class _RemoteFactor(Factor):
    def __init__(self, backend: "RemoteBackend", a: float, b: complex) -> None:
        self._backend, self._cluster = backend, backend.cluster
        worker = self._cluster.next_worker()
        self._future = self._cluster.submit(_factor, backend.matrices, a, b, on=worker)
        self._home: list[str] = []
        self._answer: Any = None
        self._name = ""
        self._lock = threading.Lock()

    def _ask(self, rhs: Array | None, adjoint: bool = False) -> Any:
        """Call `_use` where the factorization lives."""
        cluster = self._cluster
        with self._lock:
            if not self._home:
                self._future.exception()  # waits, without fetching the result
                self._home = list(cluster.client.who_has([self._future]).get(self._future.key, ()))
            task = cluster.submit(_use, self._future, rhs, adjoint, on=self._home)
            # Sent now, the release shares a batch of messages with the task and does not delay it.
            self._release_answer()
            self._answer = task
            if (result := task.result()) is None:
                raise SingularMatrix
            answer, self.fill, name = result
            self._backend.remade += self._name not in ("", name)
            self._name = name
        return answer

    @cached_property
    def definite(self) -> int:
        return int(self._ask(None))

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        return np.array(self._ask(np.asarray(rhs), adjoint))

    def _release_answer(self) -> None:
        if self._answer is not None:
            self._cluster.release(self._answer)

    def close(self) -> None:
        self._release_answer()
        self._cluster.release(self._future)


class RemoteBackend(Backend):
    """Sends another backend to a cluster, and factors there."""

    def __init__(self, local: Backend, cluster: "Cluster") -> None:
        super().__init__(local.A, local.M, local.hermitian)
        if isinstance(local, CholmodBackend):
            # It holds the interpreter lock, so the worker would miss its heartbeats and be killed.
            local = (RslabBackend if load_rslab() else SuperLUBackend)(
                self.A, self.M, self.hermitian
            )
        self.name = local.name
        self.remote_workers, self.remote_memory = len(cluster.workers), cluster.memory
        self._local, self.cluster, self.matrices = local, cluster, cluster.hold(local)

    def combine(self, a: float, b: complex) -> Factor:
        return _RemoteFactor(self, a, b)

    def costs(self, columns: int) -> Costs:
        self._local.fill = self.fill
        costs = self._local.costs(columns)
        return Costs(costs.factor, costs.solve + round_trip_time(self.n, columns), costs.size)


def _unpack(payload: bytes) -> Backend:
    import cloudpickle

    backend: Backend = cloudpickle.loads(payload)
    return backend


class Cluster:
    """The tasks of one solve on a ``dask.distributed.Client``."""

    def __init__(self, client: Any) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("client= needs Dask: pip install 'zoloadi[dask]'") from None
        if not isinstance(client, Client) or client.asynchronous:
            raise InputError(
                f"client must be a synchronous dask.distributed.Client, but got {client!r}"
            )
        self.client = client
        self._token = uuid.uuid4().hex
        self._futures: dict[str, Any] = {}
        self._tasks = self._turn = 0
        self.workers = self._find_workers() if client.status == "running" else []
        if not self.workers:
            raise bad_input("the cluster is closed or has no workers; ", Advice.START_WORKERS)
        described = client.scheduler_info()["workers"].values()  # perhaps only the first few
        least = min((worker["memory_limit"] or math.inf for worker in described), default=math.inf)
        self.memory = _SHARE_OF_MEMORY * least * len(self.workers)

    def _find_workers(self) -> list[str]:
        if not self.client.nthreads():
            # An adaptive cluster starts workers only once it has a task.
            adaptive = getattr(
                getattr(self.client.cluster, "_adaptive", None), "periodic_callback", None
            )
            task = self.submit(int, on=[])
            try:
                with suppress(TimeoutError):
                    task.result(timeout=None if adaptive else _PATIENCE)
                return sorted(self.client.nthreads())
            finally:
                self.release(task)
        return sorted(self.client.nthreads())

    def next_worker(self) -> list[str]:
        """Deal the factorizations out in turn."""
        self._turn += 1
        return [self.workers[self._turn % len(self.workers)]]

    def submit(self, function: Any, *args: Any, on: list[str]) -> Any:
        """Start a task, on one of the workers `on` for as long as one of them lives."""
        self._tasks += 1
        key = f"zoloadi{function.__name__}-{self._token}-{self._tasks}"
        placement = {"workers": on, "allow_other_workers": True} if on else {}
        self._futures[key] = self.client.submit(function, *args, key=key, **placement)
        return self._futures[key]

    def hold(self, backend: Backend) -> Any:
        """Send the matrices once.

        They go as a task, not as scattered data, so that the scheduler can supply them again
        even if every worker that had them is lost.
        """
        import cloudpickle

        return self.submit(_unpack, cloudpickle.dumps(backend), on=[])

    def release(self, future: Any) -> None:
        self._futures.pop(future.key, None)
        future.release()

    def close(self) -> None:
        """Take everything off the workers, and give the scheduler a moment to confirm it."""
        for future in list(self._futures.values()):
            self.release(future)
        deadline = time.monotonic() + _PATIENCE
        while self.client.status == "running" and time.monotonic() < deadline:
            held = self.client.has_what().values()
            if not any(self._token in str(key) for keys in held for key in keys):
                break
            time.sleep(0.01)
