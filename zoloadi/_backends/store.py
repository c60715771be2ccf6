"""Keep each factorization from just before its first use to just after its last."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import islice

from .._costs.sparse import MOST_AHEAD, WORTH_A_THREAD
from .._foundations.workers import Job
from .base import Backend, Factor

Key = tuple[Backend, complex]


class FactorStore:
    """Serves the factorizations of a schedule: a list, step by step, of those each step needs."""

    def __init__(self, workers: int, keep: bool) -> None:
        self._started = 0
        self._backends: set[Backend] = set()
        self.keeps = keep
        """Whether factorizations stay for later schedules, as far as the capacity allows."""
        self._workers, self.capacity = workers, math.inf
        self._jobs: dict[Key, Job[Factor]] = {}

    @property
    def made(self) -> int:
        """The factorizations so far, with those that a cluster has had to make again."""
        return self._started + sum(backend.remade for backend in self._backends)

    def follow(self, schedule: Sequence[Sequence[Key]], capacity: float) -> None:
        """Begin a schedule, with at most `capacity` factorizations alive unless it needs more."""
        self._schedule, self.capacity = schedule, capacity
        self._last_use = {key: i for i, keys in enumerate(schedule) for key in keys}
        self._waiting = dict(self._last_use)
        self._ahead = 0
        if self._waiting:
            backend = schedule[0][0][0]
            if backend.remote_workers:
                self._ahead = len(self._waiting)
            elif backend.ahead and backend.costs(1).factor > WORTH_A_THREAD:
                self._ahead = min(self._workers - 1, MOST_AHEAD)  # the steps need a core too

    def at(self, step: int) -> list[Factor]:
        """Return the factors for one step. Steps are asked for in order."""
        needed = self._schedule[step]
        room = self.capacity - sum(key not in self._jobs for key in needed) if self.keeps else 0
        if len(self._jobs) > room:
            for key in [key for key in self._jobs if self._last_use.get(key, -1) < step]:
                self._jobs.pop(key).close()
        for key in needed:
            self._waiting.pop(key, None)
            self._start(key)
        for key in islice(self._waiting, self._ahead):
            if len(self._jobs) < self.capacity:
                self._start(key)
        return [self._result(key) for key in needed]

    def _result(self, key: Key) -> Factor:
        try:
            return self._jobs[key].result()
        except BaseException:  # a later solve makes it anew
            self._jobs.pop(key).close()
            raise

    def _start(self, key: Key) -> None:
        if key not in self._jobs:
            backend, shift = key
            # A kept factor may be freed from any thread, so it needs one of its own.
            threaded = backend.ahead and (self._ahead > 0 or self.keeps)
            self._jobs[key] = Job(partial(backend.factor, shift), threaded)
            self._started += 1
            self._backends.add(backend)

    def close(self) -> None:
        """Free everything, and wait for the threads."""
        while self._jobs:
            self._jobs.popitem()[1].close()
