"""A singular equation with full Hermitian matrices, on the eigenvectors that are not null.

One eigendecomposition shows all null modes, however many, and leaves a diagonal equation. The
four parts of a right side are those that `deflation` describes.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._equation import Equation, Pencil
from .._equation.arguments import RightSide
from .._foundations.columns import factored
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS, frobenius, is_hermitian, make_hermitian
from .._foundations.threads import blas_threads
from .._foundations.types import Array
from .._spectra.null_space import NULL
from .deflation import note_on, require_consistent
from .transform import Image, Transform, of_stack

_SMALLEST = 100
"""Below this order the search for null modes takes milliseconds, and it respects small rows."""


class _Range(NamedTuple):
    values: Array
    vectors: Array

    @staticmethod
    def of(pencil: Pencil) -> "_Range":
        values, vectors = la.eigh(pencil.A, driver="evd", check_finite=False)
        kept = abs(values) > NULL * abs(values).max()
        return _Range(values[kept], vectors[:, kept])


class Restriction(Transform):
    def __init__(self, equation: Equation, ranges: list[_Range]) -> None:
        self._left, self._right = ranges[0], ranges[-1]
        pencils = [Pencil(sp.diags_array(own.values, format="csr")) for own in ranges]
        self.plain = Equation(pencils[0], pencils[-1], equation.lyapunov)
        self.note = note_on(equation, *np.subtract(equation.shape, self.plain.shape))
        self._condition = max(abs(own.values).max() / abs(own.values).min() for own in ranges)

    @classmethod
    def of(cls, equation: Equation) -> "Restriction | None":
        """Return the transform, if it suits the equation and both sides have null modes."""
        pencils = equation.pencils
        is_full = all(p.storage == "dense" and isinstance(p.A, np.ndarray) for p in pencils)
        is_plain = not equation.discrete and all(p.M is None for p in pencils)
        if not (is_full and is_plain and equation.hermitian and min(equation.shape) >= _SMALLEST):
            return None
        if any(pencil.uneven for pencil in pencils):
            return None
        ranges = [*map(_Range.of, pencils)]
        is_singular = all(0 < len(own.values) < len(own.vectors) for own in ranges)
        return cls(equation, ranges) if is_singular else None

    def forward(self, Y: RightSide, adjoint: bool, tol: float) -> Image:
        if isinstance(Y, np.ndarray) and Y.ndim == 3:
            return of_stack([self.forward(member, adjoint, tol) for member in Y], Y)
        (a, U), (c, V), F = self._left, self._right, np.asarray(Y)
        hermitian = self.plain.lyapunov and is_hermitian(F)
        with blas_threads(1):  # those of SciPy still spin
            rows, columns = U.conj().T @ F, F @ V
            core = rows @ V
            columns -= U @ core
            unsolvable = frobenius(F - np.hstack([U, columns]) @ np.vstack([rows, V.conj().T]))
        require_consistent(self.plain, unsolvable / (frobenius(F) or 1), tol, self._condition)
        rows, columns = (rows - core @ V.conj().T) / a[:, None], columns / c

        def back(core: Array) -> Any:
            X = np.hstack([U, columns]) @ np.vstack([core @ V.conj().T + rows, V.conj().T])
            X = make_hermitian(X) if hermitian else X
            return factored(X, hermitian) if isinstance(Y, LowRank) else X

        size = frobenius(core / np.maximum(abs(a[:, None] + c), EPS * abs(a).max()))
        size += frobenius(rows) + frobenius(columns)
        return Image(core, Y, back, EPS * self._condition * size)
