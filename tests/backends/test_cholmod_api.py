"""The calls to scikit-sparse 0.5, on a stand-in that has the interface and the traps of 0.5.0."""

import sys
import types
import warnings

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import gramian_residual, residual

from zoloadi import InputError, adi_solve, fadi_lyapunov, gallery
from zoloadi._equation import Pencil

pytestmark = pytest.mark.filterwarnings("error:Matrix is nearly singular")
A = gallery.laplacian(12)
G = np.exp(1j * np.arange(144))[:, None]


class NotPositiveDefinite(Exception):
    pass


class Overflow(Exception):
    pass


class OutOfMemory(Exception):
    pass


class CholeskyFactor:
    """It has no `nnz`, because reading that leaks the real one. So does a permutation it keeps."""

    _L, _keeps_perm = None, False

    def __init__(self, A, *, supernodal_mode):
        assert supernodal_mode in ("simplicial", "supernodal")
        self._pattern = A.indices.copy()

    def copy(self):
        clone = object.__new__(CholeskyFactor)
        clone.__dict__.update(self.__dict__)
        return clone

    def factorize(self, A, ldl):
        assert self._L is None, "a factor that is used again has lost its supernodes"
        np.testing.assert_array_equal(A.indices, self._pattern, strict=True)
        try:
            self._L = la.cholesky(A.toarray()[::-1, ::-1], lower=True)
        except la.LinAlgError:
            raise NotPositiveDefinite from None
        self.rcond = (min(self._L.diagonal().real) / max(self._L.diagonal().real)) ** 2
        return self

    def solve(self, b):
        assert np.can_cast(b.dtype, self._L.dtype)
        if self.rcond < len(b) * np.finfo(float).eps:
            warnings.warn("Matrix is nearly singular", stacklevel=1)
        return la.cho_solve((self._L, True), b[::-1])[::-1]

    def get_perm(self):
        self._keeps_perm = True
        return np.arange(len(self._L))[::-1]

    def change_factor(self, kind):
        self._keeps_perm = False

    def get_factor(self, kind, lower):
        assert not self._keeps_perm
        assert (kind, lower) == ("LL", True)
        return sp.csc_array(self._L)


@pytest.fixture(autouse=True)
def module(monkeypatch):
    module = types.SimpleNamespace(
        CholeskyFactor=CholeskyFactor,
        CholmodNotPositiveDefiniteError=NotPositiveDefinite,
        CholmodOverflowError=Overflow,
        CholmodOutOfMemoryError=OutOfMemory,
    )
    monkeypatch.setitem(sys.modules, "sksparse", types.SimpleNamespace(cholmod=module))
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", module)
    return module


def test_a_gramian():
    X, report = fadi_lyapunov(A, G, backend="cholmod", full_output=True)
    assert report.backend == "cholmod"
    assert gramian_residual(A, G, X.factor()) <= 1e-10


def test_the_triangles_for_wide_blocks():
    triangles = Pencil(A, None, "cholmod").factor(0.0).triangles()
    np.testing.assert_allclose(triangles.solve(A @ G), G)


def test_an_indefinite_shift_goes_to_superlu():
    B, Y = np.array([[30.0]]), G.real
    X = adi_solve(-A, B, Y, shifts=([20], [30]), backend="cholmod")
    assert residual(-A, B, Y, X) <= 1e-12


def test_a_graded_matrix_raises_no_warning():
    D = sp.diags_array(np.geomspace(1, 1e12, 144))
    factor = Pencil(sp.csr_array(D @ A @ D), None, "cholmod").factor(0.0)
    np.testing.assert_allclose(D @ factor.solve(D @ (A @ G)), G)


def test_long_indices_follow_an_overflow(module):
    def analyze(K, **options):
        if K.indices.dtype == np.int32:
            raise Overflow
        return CholeskyFactor(K, **options)

    module.CholeskyFactor = analyze
    np.testing.assert_allclose(Pencil(A, None, "cholmod").factor(0.0).solve(A @ G), G)


def test_running_out_of_memory_names_a_remedy(module):
    def analyze(K, **options):
        raise OutOfMemory

    module.CholeskyFactor = analyze
    with pytest.raises(InputError, match=r"CHOLMOD ran out of memory.*ShiftedOperator"):
        fadi_lyapunov(A, G, backend="cholmod")
