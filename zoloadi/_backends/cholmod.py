"""Shifted solves by CHOLMOD, through scikit-sparse 0.4 or 0.5."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._costs import sparse as model
from .._foundations.norms import EPS, common_sign
from .._foundations.threads import has_system_blas, rescan_libraries
from .._foundations.types import Array, Operand
from .._foundations.workers import on_own_thread
from .base import Factor
from .sparse import FactorTooLarge, SparseBackend, SparseFactor
from .superlu import SuperLUBackend
from .triangles import Triangles

INSTALL = (
    "install SuiteSparse (Debian: apt-get install libsuitesparse-dev), then "
    "pip install 'zoloadi[cholmod]'; with SuiteSparse before 7.4, pin scikit-sparse==0.4.16"
)

_MOST_COUNTED = 5e6
"""The size of a factor is read from a copy, once, and beyond this fill that is too dear."""

_GRADED = 1e6
"""Version 0.5 takes a graded matrix for a singular one, so it is scaled if its diagonal spans more
than this. Scaling every matrix would slow each solve by a twentieth."""

_printing = threading.Lock()


def load_cholmod() -> Any:
    """Return the module ``sksparse.cholmod``, or None if it cannot be imported."""
    fresh = "sksparse.cholmod" not in sys.modules
    try:
        import sksparse.cholmod  # noqa: F401
    except (ImportError, OSError, ValueError):  # ValueError: built against another NumPy
        return None
    if fresh:
        rescan_libraries()
    return sys.modules["sksparse.cholmod"]


@contextmanager
def _silenced(cholmod: Any) -> Iterator[None]:
    """Keep CHOLMOD from printing "not positive definite", which scikit-sparse 0.5 lets it do."""
    try:
        library = ctypes.CDLL(cholmod.__file__)  # a search for a name goes on into SuiteSparse
        get = library.SuiteSparse_config_printf_func_get
        put = library.SuiteSparse_config_printf_func_set
    except (AttributeError, OSError):
        get = None
    if get is None:
        yield
        return
    get.restype, put.argtypes = ctypes.c_void_p, [ctypes.c_void_p]
    with _printing:
        printf = get()
        put(None)
        try:
            yield
        finally:
            put(printf)


def _errors(cholmod: Any, *names: str) -> tuple[type[Exception], ...]:
    """Return those of the named exceptions that this version has."""
    return tuple(getattr(cholmod, name) for name in names if hasattr(cholmod, name))


class CholmodFactor(SparseFactor):
    """The Cholesky factor of sign·S K S, for the diagonal matrix S of `scales`, if given.

    In version 0.5 the attributes `nnz` and `perm` tie a factor into a cycle that is never freed.
    The first is not used, and the cycle of the second is broken at once.
    """

    def __init__(
        self, backend: SparseBackend, numeric: Any, sign: int, scales: Array | None
    ) -> None:
        self._numeric, self.definite, self._scales = numeric, sign, scales
        self.real, self._old = backend.real, hasattr(numeric, "solve_A")
        expected = int(backend.pattern.expected_fill)
        self.fill = backend.fill or (expected if expected > _MOST_COUNTED else self._lower().nnz)

    def _lower(self) -> Operand:
        if self._old:
            return self._numeric.copy().L()  # reading the factor changes its form
        return self._numeric.get_factor(kind="LL", lower=True)

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        solve = self._numeric.solve_A if self._old else self._numeric.solve
        after: Array | int = self.definite
        if self._scales is not None:
            rhs, after = rhs * self._scales[:, None], after * self._scales[:, None]
        x = solve(np.asfortranarray(rhs, float if self.real else complex)).reshape(rhs.shape)
        x *= after
        return x

    def triangles(self) -> Triangles:
        if self._old:
            origin = self._numeric.P()
        else:
            origin = self._numeric.get_perm()
            self._numeric.change_factor("LL")  # which changes nothing, but breaks the cycle
        L = sp.csc_array(self._lower())
        if self._scales is not None:
            L.data /= self._scales[origin][L.indices]
        root, position = L.diagonal().real, np.argsort(origin)
        L.data /= np.repeat(root, np.diff(L.indptr))
        L.setdiag(0)
        return Triangles(L, self.definite * root**2, L.T.conj(copy=False), position, position)

    def close(self) -> None:
        self._numeric = None


class CholmodBackend(SuperLUBackend):
    """A Hermitian pencil. Shifted matrices that are not definite go to SuperLU."""

    name = "cholmod"
    ahead = False  # scikit-sparse holds the interpreter lock while it factors
    _index_type: type = np.int32
    """It becomes 64 bits once CHOLMOD has run out of indices."""

    @cached_property
    def rates(self) -> model.Rates:
        return model.CHOLMOD_ON_FAST_BLAS if has_system_blas() else model.CHOLMOD

    def combine(self, a: float, b: complex) -> Factor:
        factor = None if b.imag else self._cholesky(self.pattern.combine(a, b.real))
        return factor or super().combine(a, b)

    def _cholesky(self, K: Operand) -> Factor | None:
        diagonal, cholmod = K.diagonal().real, load_cholmod()
        sign = common_sign(diagonal)
        if not sign:
            return None
        K.data *= sign
        scales = None
        if abs(diagonal).max() > _GRADED * abs(diagonal).min():
            scales = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))  # powers of two round nothing
            K.data *= scales[K.indices] * np.repeat(scales, np.diff(K.indptr))
        too_many = _errors(cholmod, "CholmodTooLargeError", "CholmodOverflowError")
        try:
            try:
                numeric = self._numeric(cholmod, K)
            except too_many:
                self._index_type = np.int64
                numeric = self._numeric(cholmod, K)
        except cholmod.CholmodNotPositiveDefiniteError:
            return None
        except (*too_many, *_errors(cholmod, "CholmodOutOfMemoryError")):
            raise FactorTooLarge.of("CHOLMOD", self.n, K.nnz) from None
        return None if numeric is None else CholmodFactor(self, numeric, sign, scales)

    def _numeric(self, cholmod: Any, K: Operand) -> Any:
        """Only supernodes use OpenMP, and a factor from another thread solves a fifth slower."""
        if model.wants_supernodes(self.n, self.pattern.expected_fill, has_system_blas()):
            return on_own_thread(partial(self._factor, cholmod, K, "supernodal"))
        return self._factor(cholmod, K, "simplicial")

    def _factor(self, cholmod: Any, K: Operand, mode: str) -> Any:
        """Return the factor of K, or None if it is not clearly positive definite."""
        kind = np.result_type(K.indices, self._index_type)
        K.indices, K.indptr = K.indices.astype(kind, copy=False), K.indptr.astype(kind, copy=False)
        # Each factor starts from a copy of the analysis. One that is reused loses its supernodes.
        if hasattr(cholmod, "CholeskyFactor"):
            with _silenced(cholmod):
                symbolic = self._once(kind, lambda: cholmod.CholeskyFactor(K, supernodal_mode=mode))
                numeric = symbolic.copy().factorize(K, ldl=False)
            return numeric if numeric.rcond >= self.n * EPS else None  # else each solve would warn
        analyze = partial(cholmod.analyze, K, mode=mode, use_long=kind == np.int64)
        numeric = self._once(kind, analyze).cholesky(K)
        # Its simplicial LDLᴴ goes through an indefinite matrix, without pivoting.
        return numeric if common_sign(numeric.D()) > 0 else None
