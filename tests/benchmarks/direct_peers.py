"""The fastest direct solvers of AX − XB = Y that a few lines of SciPy and LAPACK make."""

import ctypes
from functools import cache

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from threadpoolctl import threadpool_info


def one_sided(A, B, Y):
    """For symmetric tridiagonal A and B, with the spectrum of A to the right of that of B."""
    eigenvalues, U = la.eigh_tridiagonal(A.diagonal(), A.diagonal(1))
    diagonal, beside = -B.diagonal(), -B.diagonal(1)
    Z = U.T @ Y
    for row, eigenvalue in zip(Z, eigenvalues, strict=True):
        *_, row[:], failed = la.lapack.dptsv(diagonal + eigenvalue, beside, row)
        assert not failed
    return U @ Z


def diagonalization(A, B):
    """For symmetric A and B: return a function of Y that keeps the eigenvectors."""
    (a, U), (b, V) = (la.eigh(dense(X), driver="evd") for X in (A, B))
    gaps = a[:, None] - b
    return lambda Y: _back(U, _into(U, Y, V) / gaps, V)


def _into(U, Y, V):
    """Return Uᴴ Y V by SciPy's BLAS, whose threads are awake after a decomposition."""
    gemm = la.get_blas_funcs("gemm", (U, Y))
    return gemm(1, U, gemm(1, Y, V), trans_a=2)


def _back(U, Z, V):
    gemm = la.get_blas_funcs("gemm", (U, Z))
    return gemm(1, U, gemm(1, Z, V, trans_b=2))


def blocked_schur(A, B, Y):
    """Two Schur forms and LAPACK's blocked trsyl3. A, B and Y are all real or all complex."""
    trsyl3 = _trsyl3("z" if np.iscomplexobj(Y) else "d")
    (T, U), (S, V) = la.schur(dense(A)), la.schur(dense(B))
    T, S, Z = map(np.asfortranarray, (T, S, _into(U, Y, V)))
    (m, n), scale, column_major = Z.shape, ctypes.c_double(), 102
    t, s, z = (ctypes.c_void_p(X.ctypes.data) for X in (T, S, Z))
    plain = ctypes.c_char(b"N")
    info = trsyl3(column_major, plain, plain, -1, m, n, t, m, s, n, z, m, ctypes.byref(scale))
    assert info == 0
    return _back(U, Z / scale.value, V)


def dense(A):
    return A.toarray() if sp.issparse(A) else A


@cache
def _trsyl3(prefix):
    name = f"scipy_LAPACKE_{prefix}trsyl3"
    for library in threadpool_info():
        if function := getattr(ctypes.CDLL(library["filepath"]), name, None):
            return function
    pytest.skip("this build of SciPy does not export LAPACK's trsyl3")
