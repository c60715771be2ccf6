"""One small equation by the method of Bartels and Stewart, with the least work around LAPACK."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from .._foundations.norms import EPS
from .._foundations.types import Array
from .decomposition import probe
from .stacks import TRUSTED, hermitian_where

_BACKWARD_ERROR = 500 * EPS
"""What Schur forms of these orders leave in each entry of a residual, if X and A are not graded."""
_FAR_FROM_SINGULAR = 0.01
"""With eps·κ below this, no warning of a nearly singular equation is due."""

_probe = lru_cache(maxsize=8)(probe)


def solve_small(A: Array, B: Array | None, Y: Array, eps: float) -> Array | None:
    """Solve A X + X B = Y, where B is None for Aᴴ.

    Return None if the equation is singular, ill conditioned or graded, and so needs `decompose`.
    `eps` is the precision of the data.
    """
    is_complex = "c" in (A.dtype.kind, Y.dtype.kind, (A if B is None else B).dtype.kind)
    gees, trsyl = (lapack.zgees, lapack.ztrsyl) if is_complex else (lapack.dgees, lapack.dtrsyl)
    left = gees(_unsorted, A)
    right = left if B is None else gees(_unsorted, B)
    (R, *_, U, _, failed), (S, *_, V, _, also_failed) = left, right
    C, form = (A.conj().T, "C") if B is None else (B, "N")

    def substitute(F: Array) -> Array:
        Z, scale, perturbed = trsyl(R, S, F, "N", form)
        return Z if scale == 1 and not perturbed else Z * np.nan

    with np.errstate(all="ignore"):
        # A random right side has a part of about 1 in the weakest mode.
        inverse_norm = abs(substitute(_probe(*Y.shape))).sum()
        condition = (abs(R).max() + abs(S).max()) * inverse_norm
        if failed or also_failed or not condition < min(TRUSTED / EPS, _FAR_FROM_SINGULAR / eps):
            return None
        X = U.dot(substitute(U.conj().T.dot(Y).dot(V))).dot(V.conj().T)
        sizes = abs(X)
        terms = abs(A).dot(sizes) + sizes.dot(abs(C))
        if not (abs(Y - A.dot(X) - X.dot(C)) - _BACKWARD_ERROR * terms <= 0).all():
            return None
        return hermitian_where(Y[None], X[None])[0] if B is None else X


def _unsorted(*eigenvalue: complex) -> None:
    """SciPy asks for a function that selects eigenvalues, also where none is used."""
