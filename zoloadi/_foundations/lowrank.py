"""The factored matrix U D Vᴴ that the low-rank solvers return."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator

from .errors import AccuracyWarning, InputError, warn
from .inputs import as_numbers, as_positive
from .memory import require_memory
from .naming import public
from .norms import (
    EPS,
    frobenius,
    hermitian_part,
    is_hermitian,
    tall_blocks,
    thin_product,
    thin_svd,
    triangular_factor,
)
from .semidefinite import semidefinite_factor
from .types import Array, MatrixLike
from .wording import Keyword, Message, Raise

DEFAULT_EPS = 1e-10
"""The default `tol` of a solve, below which the singular values of its X mean little."""


@public
class LowRank(LinearOperator):
    """The matrix X = U D Vᴴ, held as its factors.

    It is a SciPy ``LinearOperator``. It is indexed as NumPy would index X, and only the entries
    asked for are computed. Only `toarray` and ``numpy.asarray`` form the m × n array.

    Parameters
    ----------
    U : (m, k) array_like
    D : (k, l) array_like, optional
        The identity by default. A 1-D array gives the diagonal.
    V : (n, l) array_like, optional
        By default `U` itself, stored once. Factors with more than min(m, n) columns are
        replaced by narrower ones with the same product.

    Examples
    --------
    >>> X = LowRank([[3.0], [4.0]])
    >>> X.toarray()
    array([[ 9., 12.],
           [12., 16.]])
    >>> X.rank, round(X.norm(), 12)
    (1, 25.0)
    >>> X[1], float(X.trace())
    (array([12., 16.]), 25.0)
    """

    U: Array
    D: Array
    V: Array

    def __init__(
        self, U: ArrayLike, D: ArrayLike | None = None, V: ArrayLike | None = None
    ) -> None:
        left = _as_factor("U", U)
        right = left if V is None or V is U else _as_factor("V", V)
        core = np.eye(left.shape[1]) if D is None else as_numbers("D", D)
        if core.ndim < 2:
            core = np.diag(core.ravel())
        if core.shape != (left.shape[1], right.shape[1]):
            raise InputError(
                f"U D Vᴴ needs D of shape {(left.shape[1], right.shape[1])} to fit the columns "
                f"of U and V, but D has shape {core.shape}"
            )
        if max(core.shape) > min(len(left), len(right)):
            left, core, right = _narrow(left, core, right)
        self.U, self.D, self.V = left, core, right
        dtype, shape = np.result_type(left, core, right), (len(left), len(right))
        super().__init__(dtype, shape)  # type: ignore[call-arg]  # The stubs omit this method.

    @property
    def rank(self) -> int:
        """The number of columns stored: an upper bound on the rank of X."""
        return int(min(self.D.shape))

    @property
    def hermitian(self) -> bool:
        """Whether X is stored as U D Uᴴ with a Hermitian D."""
        return self.V is self.U and is_hermitian(self.D)

    def __repr__(self) -> str:
        m, n = self.shape
        kind = ", Hermitian" if self.hermitian else ""
        return f"<LowRank {m}×{n}, rank {self.rank}, {self.dtype}{kind}>"

    def _matmat(self, X: Array) -> Array:
        # Conjugating X, not V, spares a copy of the factor.
        return thin_product(self.U, self.D @ (X.conj().T @ self.V).conj().T)

    def _adjoint(self) -> LowRank:
        return LowRank(self.V, self.D.conj().T, self.U)

    def _transpose(self) -> LowRank:
        return LowRank(self.V.conj(), self.D.T, None if self.V is self.U else self.U.conj())

    def toarray(self) -> Array:
        """Form X as a dense array."""
        m, n = self.shape
        require_memory(m * n * self.dtype.itemsize, f"a dense {m}×{n} X", "work with its factors")
        return self.U @ self.D @ self.V.conj().T

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise InputError("a LowRank holds only its factors, so an array of it is a copy")
        return np.asarray(self.toarray(), dtype)

    def __getitem__(self, key: Any) -> Any:
        # NumPy itself interprets the key, on views that give each entry's row and column.
        i, j = (np.broadcast_to(k, self.shape)[key] for k in np.indices(self.shape, sparse=True))
        require_memory(i.size * self.dtype.itemsize, "this part of X", "work with its factors")
        if i.size == 0:
            return np.zeros(i.shape, self.dtype)
        shape, i, j = i.shape, _without_repeats(i), _without_repeats(j)
        left, right = self.U[i], self.V[j].conj()
        if i.size <= j.size:
            left = np.tensordot(left, self.D, 1)
        else:
            right = np.tensordot(right, self.D.T, 1)
        if i.ndim == 2 and i.shape[1] == j.shape[0] == 1:  # A block is one matrix product.
            entries = left[:, 0] @ right[0].T
        else:
            entries = np.einsum("...k,...k->...", left, right)
        return entries if entries.shape == shape else np.broadcast_to(entries, shape).copy()

    def diagonal(self, offset: int = 0) -> Array:
        """Return the entries X[i, i + offset], as ``numpy.diagonal`` does."""
        U, V = self.U[max(-offset, 0) :], self.V[max(offset, 0) :]
        entries = np.empty(min(len(U), len(V)), self.dtype)
        U, V = U[: len(entries)], V[: len(entries)]
        for rows in tall_blocks(*U.shape):
            entries[rows] = np.vecdot(V[rows], U[rows] @ self.D)
        return entries

    def trace(self, offset: int = 0) -> float | complex:
        """Return the sum of the `diagonal`."""
        return self.diagonal(offset).sum()

    def _core(self) -> Array:
        """Return a small matrix with the singular values of X."""
        left = triangular_factor(self.U)
        right = left if self.V is self.U else triangular_factor(self.V)
        return left @ self.D @ right.conj().T

    def norm(self, ord: Literal["fro", "nuc", 2] | None = "fro") -> float:
        """Return the Frobenius norm, or with ``ord=2`` or ``"nuc"`` the spectral or nuclear one."""
        if ord in ("fro", None):
            return frobenius(self._core())
        if ord not in (2, "nuc"):
            raise InputError(f"ord must be 'fro', 2 or 'nuc', but got {ord!r}")
        s = self.singular_values()
        return float(s[:1].sum() if ord == 2 else s.sum())

    def singular_values(self) -> Array:
        """Return the `rank` largest singular values, in decreasing order."""
        return la.svdvals(self._core())

    def svd(self) -> tuple[Array, Array, Array]:
        """Return ``(U, s, Vh)`` with X = U diag(s) Vh, as a thin ``numpy.linalg.svd`` does."""
        QU, RU = la.qr(self.U, mode="economic")
        QV, RV = (QU, RU) if self.V is self.U else la.qr(self.V, mode="economic")
        W, s, Zh = thin_svd(RU @ self.D @ RV.conj().T)
        return QU @ W, s, Zh @ QV.conj().T

    def compress(self, tol: float = EPS) -> LowRank:
        """Return X without the singular values at or below ``tol`` times the largest.

        The factors of the result are orthonormal and its D is diagonal. A Hermitian X stays so.
        """
        tol = as_positive("tol", tol, or_zero=True)
        if self.hermitian:
            Q, R = la.qr(self.U, mode="economic")
            d, W = la.eigh(R @ self.D @ R.conj().T)
            keep = np.argsort(-abs(d))[: _count_above(abs(d), tol)]
            return LowRank(Q @ W[:, keep], d[keep])
        U, s, Vh = self.svd()
        k = _count_above(s, tol)
        return LowRank(U[:, :k].copy(), s[:k], Vh[:k].conj().T.copy())

    def factor(self) -> Array:
        """Return Z with X = Z Zᴴ, for a positive semidefinite X.

        The accuracy does not depend on the units of the rows: the small entries of a graded X
        are kept. Negative eigenvalues below 1e-8 of the largest are errors of the solve, and are
        dropped.
        """
        if self.V is self.U and _is_nonnegative_diagonal(self.D):
            return self.U * np.sqrt(self.D.diagonal().real)
        return semidefinite_factor(self.U, self.D, self.V, self.diagonal().real)


def _without_repeats(index: Array) -> Array:
    """Shorten to one entry each axis along which `index` is constant; broadcasting undoes it."""
    for axis in range(index.ndim):
        first = index[(slice(None),) * axis + (slice(1),)]
        if index.strides[axis] == 0 or (index == first).all():
            index = first
    return index


def _as_factor(name: str, value: MatrixLike) -> Array:
    factor = as_numbers(name, value)
    if factor.ndim not in (1, 2):
        raise InputError(f"{name} must be a vector or a matrix, but has shape {factor.shape}")
    return factor[:, None] if factor.ndim == 1 else factor


def _is_nonnegative_diagonal(D: Array) -> bool:
    d = D.diagonal()
    return bool(np.count_nonzero(D) == np.count_nonzero(d) and (d == abs(d)).all())


def _narrow(U: Array, D: Array, V: Array) -> tuple[Array, Array, Array]:
    """Rewrite U D Vᴴ with min(m, n) columns.

    No rows are mixed, so the small entries of a badly scaled X keep their accuracy.
    """
    identity = np.eye(min(len(U), len(V)))
    if V is U and _is_nonnegative_diagonal(D):
        Z = triangular_factor((U * np.sqrt(D.diagonal().real)).conj().T).conj().T
        return Z, identity, Z
    if V is U:
        X = U @ D @ U.conj().T
        return identity, hermitian_part(X) if is_hermitian(D) else X, identity
    if len(U) <= len(V):
        return identity, identity, V @ (U @ D).conj().T
    return U @ (D @ V.conj().T), identity, identity


def _count_above(s: Array, eps: float) -> int:
    return int(np.count_nonzero(s > eps * s.max(initial=0)))


def threshold_for(X: Any, eps: float | None) -> float:
    """Return the threshold for the rank of X, which by default lies above its rounding errors."""
    dtype = getattr(X, "dtype", None)
    if not (isinstance(dtype, np.dtype) and dtype.char in "efF"):
        return DEFAULT_EPS if eps is None else eps
    precision = float(np.finfo(dtype).eps)
    if eps is None:  # the errors of a sum of n terms grow like √n
        return precision * max(X.shape, default=1) ** 0.5
    if eps < precision:
        fault = f" is below the precision {precision:.1e} of X, so rounding errors count; "
        warn(Message(Keyword("eps", eps), fault, Raise("eps")), AccuracyWarning)
    return eps


def numerical_rank(X: MatrixLike | LowRank, eps: float = DEFAULT_EPS) -> int:
    """Count the singular values of an array or a `LowRank` that exceed eps·σ₁.

    For an array in single or half precision, the default rises to the level of its rounding errors.

    Warns
    -----
    AccuracyWarning
        If the `eps` given is below the precision of such an array.

    Examples
    --------
    >>> numerical_rank(np.diag([1, 1e-3, 1e-9]), 1e-6)
    2
    """
    eps = threshold_for(X, None if eps is DEFAULT_EPS else as_positive("eps", eps, or_zero=True))
    s = X.singular_values() if isinstance(X, LowRank) else la.svdvals(_as_factor("X", X))
    return _count_above(s, eps)
