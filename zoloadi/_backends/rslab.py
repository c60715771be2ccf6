"""Shifted solves by rslab, a supernodal LDLᵀ and LU that the extra ``fast`` installs."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._costs import sparse as model
from .._foundations.memory import free_memory
from .._foundations.types import Array, Operand
from .._foundations.workers import library_threads, on_own_thread
from .base import Factor
from .pattern import Combine, dominant
from .sparse import FactorTooLarge
from .superlu import SuperLUBackend

INSTALL = "pip install 'zoloadi[fast]'"

_SERIAL_SOLVES = {"solve_par_min_work": 2**62}
"""Parallel solves run on one pool for the whole process, which ignores `workers` and hangs a
forked child. Our own threads factor the next shift meanwhile, or take other columns."""

_importers: set[int] = set()
"""The process in which `_import_on_lasting_thread` has loaded rslab, if any."""


def _import_on_lasting_thread() -> None:
    """Import rslab on a thread that never ends.

    Its allocator, mimalloc, ties its state to the thread that loads it. Once that one has ended, a
    new thread that is given the same identity crashes the process.
    """
    imported = threading.Event()

    def import_and_stay() -> None:
        with suppress(Exception):  # the caller's own import meets it again
            import_module("rslab")
            _importers.add(os.getpid())
        imported.set()
        if _importers:
            threading.Event().wait()

    threading.Thread(target=import_and_stay, name="zoloadi-rslab", daemon=True).start()
    imported.wait()


def is_lost_in_fork() -> bool:
    """Tell whether the thread that loaded rslab has stayed behind in a parent process."""
    return bool(_importers) and os.getpid() not in _importers


def load_rslab() -> Any:
    """Return the module ``rslab``, or None if it cannot be imported or safely used."""
    if is_lost_in_fork():
        return None
    fresh = "rslab" not in sys.modules
    if fresh and threading.current_thread() is not threading.main_thread() and find_spec("rslab"):
        _import_on_lasting_thread()
    try:
        import rslab
    except ImportError:
        return None
    if fresh and "RLA_LOG" not in os.environ:
        rslab.set_log_level("error")  # it would print warnings on matrices that go to SuperLU
    return rslab


def _run(call: Callable[..., Any], K: Operand, **settings: Any) -> Any:
    """Return rslab's analysis or factorization of K, or None if it finds no pivot."""
    interrupt = load_rslab().Interrupt()
    settings |= {"threads": library_threads(), "interrupt": interrupt, **_SERIAL_SOLVES}
    try:
        return on_own_thread(lambda: call(K, **settings), interrupt.cancel)
    except RuntimeError as error:
        if "rank-deficient" in str(error):
            return None
        raise


def _unit_diagonal(K: Operand) -> Array:
    return abs(K.diagonal()) ** -0.5


class RslabFactor(Factor):
    concurrent = True

    def __init__(self, numeric: Any, fill: int) -> None:
        self._numeric, self.fill = numeric, fill
        self.real = numeric.dtype == "float64"

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        rhs = np.ascontiguousarray(rhs.conj() if adjoint else rhs, self._numeric.dtype)
        if not rhs.size:
            return rhs.copy()
        if adjoint and not hasattr(self._numeric, "inertia"):  # only LDLᵀ is its own transpose
            x = np.array([self._numeric.solve_transpose(column.copy()) for column in rhs.T]).T
        else:
            x = self._numeric.solve_many(rhs)
        return x.conj() if adjoint else x

    def close(self) -> None:
        self._numeric = None


class _ComplexHermitianFactor(RslabFactor):
    """rslab has no LDLᴴ. The real form of K has its eigenvalues twice, and so shows its inertia."""

    K: Operand

    @cached_property
    def definite(self) -> int:
        real, imaginary = self.K.real, self.K.imag
        doubled = sp.block_array([[real, -imaginary], [imaginary, real]], format="csc")
        return _sign(_run(load_rslab().ldlt, doubled, scaling=_unit_diagonal(doubled)))


def _sign(ldlt: Any) -> int:
    if ldlt is None:
        return 0
    positive, negative, _ = ldlt.inertia
    return int(positive == ldlt.n) - int(negative == ldlt.n)


class RslabBackend(SuperLUBackend):
    """rslab pivots only within a supernode, so each factorization must show that it is stable.

    If it is not, rslab tries again with delayed pivots, and SuperLU has the last word.
    """

    name = "rslab"
    exports = False

    @property
    def rates(self) -> model.Rates:
        if self.pattern.hollow.any():
            return model.RSLAB_ON_SADDLE_POINTS
        return model.RSLAB if self.symmetric else model.RSLAB_UNSYMMETRIC

    def _symbolic(self) -> tuple[Combine, Any]:
        marks = sp.tril(self.pattern.marks, format="csc") if self.symmetric else self.pattern.marks
        dissect = model.wants_dissection(self.n, self.pattern.expected_fill)
        path, ordering = "ldlt" if self.symmetric else "lu", "metis" if dissect else "amf"
        # An analysis of fixed values does not depend on which shift happens to come first.
        symbolic = _run(load_rslab().analyze, dominant(marks), path=path, ordering=ordering)
        return self.pattern.combiner(marks), symbolic

    def combine(self, a: float, b: complex) -> Factor:
        # A worker of a cluster may lack rslab.
        factor = load_rslab() and (self._analyzed(a, b) or self._delayed(a, b))
        return factor or super().combine(a, b)

    def _analyzed(self, a: float, b: complex) -> Factor | None:
        if not self.pattern.diagonal(a, b).all():
            return None
        combine, symbolic = self._once("rslab", self._symbolic)
        K = combine(a, b)
        # Rust ends the process when an allocation fails.
        size = symbolic.memory_plan(dtype=K.dtype.name, threads=library_threads())["peak_bytes"]
        if size > (room := free_memory()):
            raise FactorTooLarge.beside(self.n, size, room)
        scaling = _unit_diagonal(K) if self.symmetric else "inf_norm"
        numeric = _run(symbolic.factor, K.data, scaling=scaling)
        if numeric is None:
            return None
        fill = numeric.factor_nnz // (1 if self.symmetric else 2)
        factor = RslabFactor(numeric, fill)
        if self.symmetric and factor.real:
            factor.definite = _sign(numeric)
            if factor.definite:
                return factor
        elif self.hermitian and not self.symmetric and not b.imag:
            factor = _ComplexHermitianFactor(numeric, fill)
            factor.K = K
        return factor if self.solves_stably(factor, a, b) else None

    def _delayed(self, a: float, b: complex) -> Factor | None:
        K = self.pattern.combine(a, b).copy()
        K.eliminate_zeros()  # rows are matched by the values
        numeric = _run(load_rslab().lu, K, delayed_pivots=True) if K.nnz else None
        factor = numeric and RslabFactor(numeric, numeric.factor_nnz // 2)
        return factor if factor and self.solves_stably(factor, a, b) else None
