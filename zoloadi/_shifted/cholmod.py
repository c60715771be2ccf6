"""Shifted solves by CHOLMOD, through scikit-sparse 0.4 or 0.5."""

import importlib
import sys
from typing import Any

import numpy as np

from .._threads import rescan_libraries
from .._types import Array, Matrix
from .base import Factor
from .sparse import Pattern
from .superlu import SuperLUPencil

INSTALL = (
    "install SuiteSparse (Debian: apt-get install libsuitesparse-dev), then "
    "pip install 'zoloadi[cholmod]'; with SuiteSparse before 7.4, pin scikit-sparse==0.4.16"
)


def load_cholmod() -> Any:
    """Return the module ``sksparse.cholmod``, or None if it cannot be imported."""
    fresh = "sksparse.cholmod" not in sys.modules
    try:
        module = importlib.import_module("sksparse.cholmod")
    except (ImportError, OSError, ValueError):  # ValueError: built against another NumPy
        return None
    if fresh:
        rescan_libraries()
    return module


class CholmodFactor(Factor):
    def __init__(self, solve: Any, sign: float, real: bool) -> None:
        self._apply, self._sign, self.real = solve, sign, real

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        x = self._apply(np.asfortranarray(rhs, float if self.real else complex))
        return (x if self._sign > 0 else -x).reshape(rhs.shape)

    def close(self) -> None:
        self._apply = None


class CholmodPencil(SuperLUPencil):
    """A Hermitian pencil. Shifted matrices that are not definite go to SuperLU."""

    backend = "cholmod"
    bytes_per_entry = 12

    def combine(self, a: float, b: complex) -> Factor:
        factor = None if isinstance(b, complex) else self._cholesky(a, b)
        return factor or super().combine(a, b)

    def _cholesky(self, a: float, b: float) -> Factor | None:
        K = self._once("pattern", lambda: Pattern(self.A, self.M)).combine(a, b)
        diagonal = K.diagonal().real
        sign = float(np.sign(diagonal[0]))
        if not (sign * diagonal > 0).all():
            return None
        K.data *= sign
        cholmod = load_cholmod()
        symbolic = self._once("cholmod", lambda: self._symbolic(cholmod, K))
        try:
            if hasattr(cholmod, "CholeskyFactor"):
                numeric = symbolic.copy()
                numeric.factorize(K, ldl=False)
                factor = CholmodFactor(numeric.solve, sign, self.real)
                factor.fill = numeric.nnz
                return factor
            numeric = symbolic.cholesky(K)
        except cholmod.CholmodNotPositiveDefiniteError:
            return None
        # The simplicial LDLᴴ of 0.4 goes through an indefinite matrix, without pivoting.
        if not (numeric.D().real > 0).all():
            return None
        factor = CholmodFactor(numeric.solve_A, sign, self.real)
        factor.fill = int(self.expected_fill)  # 0.4 tells the size only by copying the factor
        return factor

    def _symbolic(self, cholmod: Any, K: Matrix) -> Any:
        # Simplicial factors solve twice as fast. Supernodes pay only where the columns are long.
        mode = "supernodal" if self.expected_fill > 60 * self.n else "simplicial"
        if hasattr(cholmod, "CholeskyFactor"):
            return cholmod.CholeskyFactor(K, order="default", supernodal_mode=mode)
        return cholmod.analyze(K, mode=mode)
