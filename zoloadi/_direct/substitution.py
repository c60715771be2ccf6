"""Equations whose coefficients are triangular, solved by recursive halving (Jonsson and Kågström).

Nearly all the work is then in matrix products. Each function overwrites a stack of right sides.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._backends.dense import lapack
from .._foundations.types import Array

_LEAF = 64
"""LAPACK's trsyl works entry by entry, so it gets only blocks that stay in the fastest cache."""

_COLUMN_LEAF = 200
"""Columns between half this height and this are solved faster by one call of BLAS each."""

_GENERALIZED_LEAF = 96
"""With mass matrices each column needs a whole new triangle, so smaller blocks pay."""

_WELL_CONDITIONED = 50
"""A block is diagonalized if no eigenvalue has a larger condition number. The errors then stay
near those of the Schur form itself."""

_TINY_BLOCK = 1e-10
"""trsyl has an absolute floor for divisors, far above underflow. Smaller blocks are scaled up."""


class Triangle:
    """An upper triangular matrix, with 2 × 2 blocks if it is real, and its halves."""

    def __init__(self, T: Array, diagonalize: bool) -> None:
        self.T, self.n, self._diagonalize = T, len(T), diagonalize
        self.goes_by_columns = not (diagonalize or T.diagonal(-1).any())
        k = self.n // 2
        self.middle = (k + 1) % self.n if k and T[k, k - 1] else k
        """Where to halve T without cutting a 2 × 2 block, or 0 if it is one block."""

    @cached_property
    def _halves(self) -> list[tuple["Triangle", slice]]:
        parts = slice(self.middle), slice(self.middle, None)
        diagonalize = self._diagonalize and self.n > _LEAF
        return [(Triangle(self.T[part, part], diagonalize), part) for part in parts]

    @cached_property
    def packed(self) -> Array:
        """T as LAPACK takes it without a copy."""
        return np.asfortranarray(self.T)

    @cached_property
    def largest(self) -> float:
        return float(abs(self.T).max())

    def split(self, adjoint: bool) -> tuple["Triangle", slice, Array, "Triangle", slice]:
        """Return the half to solve for first, the block that couples it, and the other half."""
        top, bottom = self._halves
        corner = self.T[top[1], bottom[1]]
        return (*top, corner.conj().T, *bottom) if adjoint else (*bottom, corner, *top)

    @cached_property
    def eigensystem(self) -> "_Eigensystem | None":
        """That of T, if it is wanted and well conditioned."""
        if not self._diagonalize:
            return None
        try:
            values, V = np.linalg.eig(self.T)
            V = V.astype(np.result_type(V, np.complex64), copy=False)
            inverse = np.linalg.inv(V)
        except np.linalg.LinAlgError:
            return None
        is_harmless = np.linalg.norm(inverse, axis=1).max() < _WELL_CONDITIONED
        return _Eigensystem(values, V, inverse, self.T.dtype) if is_harmless else None


@dataclass
class _Eigensystem:
    """V diag(values) V⁻¹, of a matrix of this type."""

    values: Array
    V: Array
    inverse: Array
    dtype: np.dtype

    @cached_property
    def adjoint(self) -> "_Eigensystem":
        return _Eigensystem(self.values.conj(), self.inverse.conj().T, self.V.conj().T, self.dtype)

    @cached_property
    def from_right(self) -> tuple[Array, Array, Array]:
        """Λ̄, V⁻ᴴ and Vᴴ.

        In a real matrix one of each conjugate pair does for both. Real and imaginary parts then
        stand side by side, as they do in memory, so that the products with a real block are real.
        """
        weights = 1 + np.sign(self.values.imag) * (self.dtype.kind != "c")
        kept = weights > 0
        into, out = (
            np.ascontiguousarray(X[:, kept]).view(self.dtype)
            for X in (self.inverse.conj().T, self.V * weights)
        )
        return self.values[kept].conj(), into, out.conj().T


def substitute(T: Triangle, U: Triangle, Z: Array, adjoint: bool) -> None:
    """Solve T Z + Z Uᴴ = F, or with `adjoint` Tᴴ Z + Z U = F."""
    if T.goes_by_columns and U.goes_by_columns and max(T.n, U.n) <= _COLUMN_LEAF < 2 * T.n:
        _by_columns(T, U, Z, adjoint)
        return
    is_leaf = max(T.n, U.n) <= _LEAF
    if is_leaf and (_by_eigenvectors(T, U, Z, adjoint) or _by_trsyl(T, U, Z, adjoint)):
        return
    # A leaf that gets here has huge entries, and halving its holder soon parts them from the rest.
    splits_left = (
        T.largest >= U.largest if is_leaf and T.middle and U.middle else T.middle >= U.middle
    )
    if splits_left:
        first, known, coupling, second, rest = T.split(adjoint)
        substitute(first, U, Z[:, known], adjoint)
        Z[:, rest] -= coupling @ Z[:, known]
        substitute(second, U, Z[:, rest], adjoint)
    else:
        first, known, coupling, second, rest = U.split(adjoint)
        substitute(T, first, Z[..., known], adjoint)
        Z[..., rest] -= Z[..., known] @ coupling.conj().T
        substitute(T, second, Z[..., rest], adjoint)


def _by_columns(T: Triangle, U: Triangle, Z: Array, adjoint: bool) -> None:
    """Solve (T + ū_jj I) z_j = f_j − Σ ū_jk z_k for one column after another."""
    K = T.packed.copy("F")
    trsv = la.blas.get_blas_funcs("trsv", (K,))
    assert callable(trsv)
    diagonal, shifted = np.einsum("ii->i", K), K.diagonal() + U.T.diagonal().conj()[:, None]
    weights = U.T.T if adjoint else U.T.conj()
    for F in Z:
        columns = F.T.copy()
        for j in range(U.n) if adjoint else reversed(range(U.n)):
            done = slice(j) if adjoint else slice(j + 1, None)
            diagonal[:] = shifted[j]
            column = columns[j]
            column -= weights[j, done].dot(columns[done])
            trsv(K, column, trans=2 * adjoint, overwrite_x=True)
        F[:] = columns.T


def _by_eigenvectors(T: Triangle, U: Triangle, Z: Array, adjoint: bool) -> bool:
    """Solve for a block in four small products, which is three times as fast as trsyl."""
    if not ((left := T.eigensystem) and (right := U.eigensystem)):
        return False
    left, right = (left.adjoint, right.adjoint) if adjoint else (left, right)
    values, into, out = right.from_right
    modes = left.inverse @ (Z @ into).view(left.V.dtype)
    modes /= left.values[:, None] + values
    Z[:] = (left.V @ modes).view(Z.dtype) @ out
    return True


def _by_trsyl(T: Triangle, U: Triangle, Z: Array, adjoint: bool) -> bool:
    """Solve for a block with LAPACK, unless that would perturb a divisor.

    It does so to one that is tiny beside the block. In a graded matrix such a divisor is accurate,
    and smaller blocks leave it alone.
    """
    trsyl = lapack("trsyl", Z.dtype)
    flags = ("C", "N") if adjoint else ("N", "C")
    for F in Z:
        solved, scale, perturbed = trsyl(T.packed, U.packed, F, *flags)
        if perturbed and 0 < (size := max(T.largest, U.largest)) < _TINY_BLOCK:
            solved, scale, perturbed = trsyl(T.T / size, U.T / size, F / size, *flags)
        if perturbed and (T.middle or U.middle):  # this shows at the first right side
            return False
        np.divide(solved, scale, out=F)
    return True


def substitute_generalized(T: Array, S: Array, U: Array, V: Array, Z: Array) -> None:
    """Solve T Z Vᴴ + S Z Uᴴ = F for triangular T, S, U and V, any of which may be singular."""
    m, n = len(T), len(U)
    if m > _GENERALIZED_LEAF and m >= n:
        top, rest = slice(m // 2), slice(m // 2, m)
        substitute_generalized(T[rest, rest], S[rest, rest], U, V, Z[:, rest])
        Z[:, top] -= T[top, rest] @ Z[:, rest] @ V.conj().T + S[top, rest] @ Z[:, rest] @ U.conj().T
        substitute_generalized(T[top, top], S[top, top], U, V, Z[:, top])
    elif n > _GENERALIZED_LEAF:
        top, rest = slice(n // 2), slice(n // 2, n)
        substitute_generalized(T, S, U[rest, rest], V[rest, rest], Z[..., rest])
        Z[..., top] -= T @ (Z[..., rest] @ V[top, rest].conj().T)
        Z[..., top] -= S @ (Z[..., rest] @ U[top, rest].conj().T)
        substitute_generalized(T, S, U[top, top], V[top, top], Z[..., top])
    else:
        trsm = la.blas.ztrsm if Z.dtype.kind == "c" else la.blas.dtrsm
        T, S, U, V = np.asfortranarray(T), np.asfortranarray(S), U.conj(), V.conj()
        for j in reversed(range(n)):
            done = Z[..., j + 1 :]
            column = Z[..., j] - done @ V[j, j + 1 :] @ T.T - done @ U[j, j + 1 :] @ S.T
            Z[..., j] = trsm(1.0, V[j, j] * T + U[j, j] * S, column.T).T


def flipped(T: Array) -> Array:
    """Return Tᴴ with its rows and columns reversed, which is upper triangular again."""
    return np.ascontiguousarray(np.flip(T).conj().T)
