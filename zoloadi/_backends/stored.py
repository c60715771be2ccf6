"""Choose the backend for a pencil of stored matrices."""

import numpy as np
import scipy.sparse as sp

from .._costs import sparse as model
from .._foundations.errors import InputError
from .._foundations.inputs import bandwidths, to_dense
from .._foundations.memory import require_memory
from .._foundations.types import Operand
from . import cholmod, rslab
from .banded import BandedPencil
from .base import Pencil
from .compiled import CompiledPencil
from .dense import DensePencil
from .superlu import SuperLUPencil

_REMEDY = "use backend='auto'"

_DENSE_BYTES, _BAND_BYTES = 24, 40
"""The memory for each entry of the matrix, or of its band: its copies and one factorization."""


def stored_pencil(name: str, A: Operand, M: Operand, backend: str) -> Pencil:
    """Return the pencil (A, M) on the backend asked for, or on the one expected to be fastest."""
    n = A.shape[0]
    given = [A] if M is None else [A, M]
    lower, upper = map(max, zip(*map(bandwidths, given), strict=True))
    entries = max(int(np.count_nonzero(X) if isinstance(X, np.ndarray) else X.nnz) for X in given)
    band, any_sparse = lower + upper + 1, any(map(sp.issparse, given))
    if backend == "auto" and model.is_narrow_band(n, band, entries):
        backend = "banded"
    elif backend == "auto" and (model.is_mostly_full(n, entries) or not any_sparse):
        backend = "dense"

    if backend == "dense":
        if any_sparse:
            require_memory(_DENSE_BYTES * n**2, f"backend='dense' on {name}", _REMEDY)
        return DensePencil(to_dense(A), to_dense(M))
    if backend == "banded":
        what = f"backend='banded' on the {band} bands of {name}"
        require_memory(_BAND_BYTES * n * band, what, _REMEDY)
        store = to_dense if n <= model.LARGEST_DENSE_PRODUCT else _sparse
        return BandedPencil(store(A), store(M), lower, upper)
    A, M = _sparse(A), _sparse(M)
    return _fastest_library(A, M) if backend == "auto" else _named_library(name, A, M, backend)


def _fastest_library(A: Operand, M: Operand) -> Pencil:
    """Compare the sparse libraries. One is imported only if it stands to win."""
    first = SuperLUPencil(A, M)

    def rival(kind: type[SuperLUPencil]) -> SuperLUPencil:
        pencil = kind(A, M, first.pattern)
        pencil.hermitian, pencil.symmetric = first.hermitian, first.symmetric
        return pencil

    best = min(first, rival(CompiledPencil), key=SuperLUPencil.typical_time)
    other = rival(rslab.RslabPencil)
    if other.typical_time() < best.typical_time() and rslab.load_rslab():
        best = other
    if first.hermitian and not first.pattern.hollow.any():
        other = rival(cholmod.CholmodPencil)
        # Only once CHOLMOD is loaded can we see which BLAS it runs on.
        could_win = other.typical_time(model.CHOLMOD_ON_FAST_BLAS) < best.typical_time()
        if could_win and cholmod.load_cholmod() and other.typical_time() < best.typical_time():
            best = other
    return best


def _named_library(name: str, A: Operand, M: Operand, backend: str) -> Pencil:
    kinds = SuperLUPencil, CompiledPencil, rslab.RslabPencil, cholmod.CholmodPencil
    pencil = next(kind for kind in kinds if kind.backend == backend)(A, M)
    if backend == "rslab" and rslab.is_lost_in_fork():
        fault = (
            "is unsafe in a forked child if the parent first used it outside its main thread; "
            "import rslab at the top of the program, or leave backend out"
        )
    elif backend == "rslab" and not rslab.load_rslab():
        fault = f"needs rslab, which cannot be imported: {rslab.INSTALL}"
    elif backend == "cholmod" and not pencil.hermitian:
        fault = f"needs {name} and its mass matrix to be Hermitian; {_REMEDY}"
    elif backend == "cholmod" and not cholmod.load_cholmod():
        fault = f"needs scikit-sparse, which cannot be imported: {cholmod.INSTALL}"
    else:
        return pencil
    raise InputError(f"backend='{backend}' {fault}")


def _sparse(A: Operand) -> Operand:
    return None if A is None else sp.csr_array(A)
