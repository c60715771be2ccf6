"""Choose the backend for a pencil, and the storage in which it takes the matrices."""

from typing import Literal

import numpy as np
import scipy.sparse as sp

from .._costs import sparse as model
from .._foundations.inputs import bad_input, to_dense
from .._foundations.memory import require_memory
from .._foundations.types import Matrix, Operand
from .._foundations.wording import Keyword, Message, Pass
from . import cholmod, rslab
from .banded import BandedBackend
from .base import Backend
from .compiled import CompiledBackend
from .dense import DenseBackend
from .superlu import SuperLUBackend

BACKENDS = ("auto", "superlu", "numba", "rslab", "cholmod", "banded", "dense")

Storage = Literal["banded", "dense", "sparse"]

_REMEDY = Pass("backend", "auto")
_DENSE_BYTES, _BAND_BYTES = 24, 40
"""The memory for each entry of the matrix, or of its band: its copies and one factorization."""


def count_entries(A: Matrix) -> int:
    return int(np.count_nonzero(A) if isinstance(A, np.ndarray) else A.nnz)


def storage_for(matrices: list[Matrix], bands: int, wanted: str) -> Storage:
    """Say how to factor the matrices of a pencil, which have so many `bands` together."""
    if wanted != "auto":
        return "banded" if wanted == "banded" else "dense" if wanted == "dense" else "sparse"
    n, entries = matrices[0].shape[0], max(map(count_entries, matrices))
    if model.is_narrow_band(n, bands, entries):
        return "banded"
    is_full = model.is_mostly_full(n, entries) or not any(map(sp.issparse, matrices))
    return "dense" if is_full else "sparse"


def banded_backend(A: Matrix, M: Operand, hermitian: bool, lower: int, upper: int) -> Backend:
    bands = lower + upper + 1
    what = Message(Keyword("backend", "banded"), f" on {bands} bands")
    require_memory(_BAND_BYTES * A.shape[0] * bands, what, _REMEDY)
    return BandedBackend(A, M, hermitian, lower, upper)


def dense_backend(A: Matrix, M: Operand, hermitian: bool) -> Backend:
    if sp.issparse(A) or sp.issparse(M):
        what = Message(Keyword("backend", "dense"), f" at order {A.shape[0]}")
        require_memory(_DENSE_BYTES * A.shape[0] ** 2, what, _REMEDY)
    return DenseBackend(to_dense(A), to_dense(M), hermitian)


def sparse_backend(A: Matrix, M: Operand, hermitian: bool, wanted: str) -> Backend:
    """Return the library that was asked for, or the one expected to be fastest."""
    first = SuperLUBackend(sp.csr_array(A), None if M is None else sp.csr_array(M), hermitian)

    def rival(kind: type[SuperLUBackend]) -> SuperLUBackend:
        backend = kind(first.A, first.M, hermitian, first.pattern)
        backend.symmetric = first.symmetric
        return backend

    if wanted != "auto":
        _require_library(wanted, hermitian)
        kinds = SuperLUBackend, CompiledBackend, rslab.RslabBackend, cholmod.CholmodBackend
        return rival(next(kind for kind in kinds if kind.name == wanted))
    # A library is imported only if it stands to win.
    best = min(first, rival(CompiledBackend), key=SuperLUBackend.typical_time)
    other = rival(rslab.RslabBackend)
    if other.typical_time() < best.typical_time() and rslab.load_rslab():
        best = other
    if hermitian and not first.pattern.hollow.any():
        other = rival(cholmod.CholmodBackend)
        # Only once CHOLMOD is loaded can we see which BLAS it runs on.
        could_win = other.typical_time(model.CHOLMOD_ON_FAST_BLAS) < best.typical_time()
        if could_win and cholmod.load_cholmod() and other.typical_time() < best.typical_time():
            best = other
    return best


def _require_library(name: str, hermitian: bool) -> None:
    if name == "rslab" and rslab.is_lost_in_fork():
        fault = Message(
            "is unsafe in a forked child if the parent first used it outside its main thread; "
            "import rslab at the top of the program, or ",
            _REMEDY,
        )
    elif name == "rslab" and not rslab.load_rslab():
        fault = Message(f"needs rslab, which cannot be imported: {rslab.INSTALL}")
    elif name == "cholmod" and not hermitian:
        fault = Message("needs every matrix to be Hermitian; ", _REMEDY)
    elif name == "cholmod" and not cholmod.load_cholmod():
        fault = Message(f"needs scikit-sparse, which cannot be imported: {cholmod.INSTALL}")
    else:
        return
    raise bad_input(Keyword("backend", name), " ", fault)
