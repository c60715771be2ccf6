"""What the sparse backends share: analyses made once, a test of stability, and the kernel."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._costs import sparse as model
from .._foundations.errors import InputError
from .._foundations.memory import format_bytes, machine_memory
from .._foundations.norms import TINY, frobenius, is_hermitian, probes
from .._foundations.types import Array, Operand
from .._foundations.wording import Advice, Message
from .._foundations.workers import ThreadPool
from .base import Backend, Costs, Factor, Sweep
from .kernels import can_compile
from .pattern import Pattern
from .triangles import Triangles

_STABLE = 1e-12
"""The root mean square of the rows' backward errors that a factorization with restricted pivoting
may leave. It is about what threshold pivoting leaves on a hard matrix."""


class FactorTooLarge(InputError, MemoryError):
    """A library ran out of memory or of indices."""

    @classmethod
    def of(cls, library: str, n: int, entries: int, remedy: str = "") -> "FactorTooLarge":
        cause = f"{library} ran out of memory or of indices on a matrix of order {n} with "
        return cls(Message(cause, f"{entries} entries; ", remedy, Advice.OWN_SOLVER))

    @classmethod
    def beside(cls, n: int, needed: float, room: float) -> "FactorTooLarge":
        cause = f"a sparse factorization of order {n} would need about {format_bytes(needed)}, "
        return cls(
            Message(cause, f"and there is {format_bytes(room)} of memory; ", Advice.OWN_SOLVER)
        )


class SparseFactor(Factor):
    """A factorization that hands its triangles to our kernel for wide blocks."""

    @abstractmethod
    def triangles(self) -> Triangles:
        """Return a copy of the factorization."""

    @cached_property
    def _copy(self) -> Triangles:
        return self.triangles()

    def fuses(self, columns: int) -> bool:
        return model.sweep_compiled(self.fill, columns) and can_compile()

    def sweep(self, jobs: Sequence[Sweep], pool: ThreadPool) -> float:
        if self.fuses(jobs[0].source.shape[1]):
            return self._copy.sweep(jobs, pool)
        return super().sweep(jobs, pool)


class SparseBackend(Backend):
    ahead = True
    exports = True
    """Whether the library gives out its triangles."""

    def __init__(
        self, A: Operand, M: Operand, hermitian: bool, pattern: Pattern | None = None
    ) -> None:
        super().__init__(A, M, hermitian)
        self.pattern = pattern or Pattern(A, M)
        self._lock = threading.Lock()
        self._analyses: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.A, self.M, self.hermitian)

    def _once(self, key: Hashable, analyze: Callable[[], Any]) -> Any:
        """Return ``analyze()``, computed by the first thread that asks for `key`."""
        with self._lock:
            if key not in self._analyses:
                self._analyses[key] = analyze()
            return self._analyses[key]

    @cached_property
    def symmetric(self) -> bool:
        """Whether A and M equal their transposes, so that LDLᵀ serves at every shift."""
        if self.real:
            return self.hermitian
        given = [self.A] if self.M is None else [self.A, self.M]
        return all(is_hermitian(X.real) and is_hermitian(X.imag) for X in given)

    def solves_stably(self, factor: Factor, a: float, b: complex) -> bool:
        """Tell whether one solve with aA + bM leaves small backward errors, row by row."""
        A, M = self.A, sp.eye_array(self.n, format="csr") if self.M is None else self.M
        A_sizes, M_sizes = abs(A), abs(M)

        def sizes(x: Array) -> Array:
            return abs(a) * (A_sizes @ x) + abs(b) * (M_sizes @ x)

        with np.errstate(all="ignore"):
            rhs = probes(self.n, 1) * np.sqrt(sizes(np.ones((self.n, 1))))
            x = factor.solve(rhs)
            rest = abs(a * (A @ x) + b * (M @ x) - rhs)
            return frobenius(rest / (sizes(abs(x)) + TINY)) <= _STABLE * np.sqrt(self.n)

    @property
    @abstractmethod
    def rates(self) -> model.Rates:
        """The speed of the library on this kind of pencil."""

    def typical_time(self, rates: model.Rates | None = None) -> float:
        """Return the nominal time of an ordinary solve, by which the libraries are compared."""
        fill = self.pattern.expected_fill
        return model.typical_time(rates or self.rates, self.n, fill, self.ahead)

    def require_room(self) -> None:
        def size(fill: float) -> float:
            return model.factor_bytes(self.rates, self.n, fill)

        if self.fill or size(self.pattern.expected_fill) <= machine_memory():
            return
        if (needed := size(self.pattern.fill_of_core)) > machine_memory():
            raise FactorTooLarge.beside(self.n, needed, machine_memory())

    def costs(self, columns: int) -> Costs:
        rates, n, fill = self.rates, self.n, self.fill or self.pattern.expected_fill
        solver = model.COMPILED if self.exports and model.sweep_compiled(fill, columns) else rates
        solve = model.solve_time(solver, n, fill, columns)
        return Costs(model.factor_time(rates, n, fill), solve, model.factor_bytes(rates, n, fill))
