"""A pencil in diagonal or triangular form, and the plain ways to find one."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import scipy.linalg as la

from .._foundations.inputs import double_type
from .._foundations.norms import EPS, frobenius, row_norms
from .._foundations.types import Array

Basis = Literal["L", "R"]

_BACKWARD_ERROR = 2 * EPS
"""What LAPACK's eigenvalue routines typically change a matrix by, beside its 2-norm."""

SINGLE_PRECISION = float(np.finfo(np.float32).eps) / EPS
"""The loss from working in single precision."""

_CACHE_STRIDE = 128
"""At multiples of this order the entries of a row compete for a few cache lines, and the QR
iteration takes up to twice as long."""

_NEAR_IDENTITY = 0.99
"""A matrix is centered if its mean eigenvalue accounts for this share of its norm."""


@dataclass(frozen=True, eq=False)
class Form:
    """L A R = T and L M R = S, with T and S upper triangular.

    A vector stands for a diagonal matrix, and None for the identity. In a real form, conjugate
    eigenvalues share a 2 × 2 block on the diagonal.
    """

    T: Array
    S: Array | None = None
    L: Array | None = None
    R: Array | None = None
    noise: Array | float = 0.0
    """The rounding error in each diagonal entry of T; zero if A was triangular already."""
    mass_noise: Array | float = 0.0
    """The same for S."""
    unitary: bool = True
    """Whether L and R are."""
    reversed: bool = False
    """Whether the rows and columns of A and M are put in the reverse order first."""
    loss: float = 1.0
    """The factor by which a shortcut may have multiplied the rounding errors of a solve."""

    @property
    def diagonal(self) -> bool:
        return self.T.ndim == 1

    @property
    def real(self) -> bool:
        return all(X is None or X.dtype.kind != "c" for X in (self.T, self.S, self.L, self.R))

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """The eigenvalues as quotients α/β, which may be infinite."""
        T, S = self.T, self.S
        if S is not None and self.has_blocks:
            return self.without_blocks().pairs
        alpha: Array = (T if self.diagonal else T.diagonal()).astype(double_type(T), copy=False)
        if self.has_blocks:
            # LAPACK leaves each block as [x b; c x] with bc < 0, whose eigenvalues are x ± i√|bc|.
            y = np.sqrt(abs(T.diagonal(1))) * np.sqrt(abs(T.diagonal(-1)))
            alpha = alpha + 1j * (np.append(y, 0) - np.append(0, y))
        return alpha, np.ones(len(T)) if S is None else S if self.diagonal else S.diagonal()

    @property
    def errors(self) -> tuple[Array, Array]:
        """The rounding errors of α and β, with those of storing them."""
        alpha, beta = self.pairs
        return self.noise + EPS / 2 * abs(alpha), self.mass_noise + EPS / 2 * abs(beta)

    @cached_property
    def eigenvalues(self) -> Array:
        alpha, beta = self.pairs
        if self.S is None:
            return alpha
        with np.errstate(all="ignore"):
            return np.where(beta == 0, np.inf, alpha / beta)

    @property
    def has_blocks(self) -> bool:
        return not self.diagonal and bool(len(self._block_starts))

    @cached_property
    def _block_starts(self) -> Array:
        below = self.T.diagonal(-1) != 0
        return np.flatnonzero(below if self.S is None else below | (self.S.diagonal(-1) != 0))

    @property
    def triangle(self) -> Array:
        """T as a full matrix."""
        return np.diag(self.T) if self.diagonal else self.T

    @property
    def mass_triangle(self) -> Array:
        """S as a full matrix."""
        if self.S is None:
            return np.eye(len(self.T))
        return np.diag(self.S) if self.diagonal else self.S

    def basis(self, which: Basis, adjoint: bool) -> Array | None:
        """Return L or R, or its adjoint. In a unitary similarity that is the other of the two."""
        own, other = (self.L, self.R) if which == "L" else (self.R, self.L)
        if own is None or not adjoint:
            return own
        return other if self.unitary and self.S is None else own.conj().T

    def swapped(self, sign: float = 1.0) -> "Form":
        """Return the form of (sign·M, A)."""
        mass = self.pairs[1] if self.diagonal else self.mass_triangle
        return replace(self, T=sign * mass, S=self.T, noise=self.mass_noise, mass_noise=self.noise)

    def scaled(self, rows: Array, columns: Array, loss: float = 1.0) -> "Form":
        """Return the form of (A, M), if this is that of diag(rows) (A, M) diag(columns)."""
        L = np.diag(rows) if self.L is None else self.L * rows
        R = np.diag(columns) if self.R is None else columns[:, None] * self.R
        return replace(self, L=L, R=R, unitary=False, loss=self.loss * loss)

    def without_blocks(self) -> "Form":
        """Return a form that is truly triangular, and complex if that needs it."""
        if not self.has_blocks:
            return self
        T, S, L, R = (
            np.eye(len(self.T), dtype=complex) if X is None else X.astype(complex)
            for X in (self.T, self.S, self.L, self.R)
        )
        for i in self._block_starts:
            block = slice(i, i + 2)
            if self.S is None:
                # The block [x b; c x] has the eigenvector (√|b|, i√|c|), or its conjugate.
                p, q = math.sqrt(abs(T[i, i + 1])), math.sqrt(abs(T[i + 1, i]))
                Q = Z = np.array([[p, 1j * q], [1j * q, p]]) / math.hypot(p, q)
            else:
                Q, Z = la.qz(T[block, block], S[block, block], check_finite=False)[2:]
            for X in T, S, L:
                X[block] = Q.conj().T @ X[block]
            for X in T, S, R:
                X[:, block] = X[:, block] @ Z
            if self.S is None:  # so that the pair can share a factorization
                T[i + 1, i + 1] = T[i, i].conj()
        return replace(self, T=np.triu(T), S=None if self.S is None else np.triu(S), L=L, R=R)


def divisors(left: Form, right: Form, discrete: bool) -> Array:
    """Return the eigenvalues of the reduced map."""
    (a, b), (c, d) = left.pairs, right.pairs
    if left.S is None and right.S is None:
        return np.outer(a, c.conj()) - 1 if discrete else a[:, None] + c.conj()
    if discrete:
        return np.outer(a, c.conj()) - np.outer(b, d.conj())
    return np.outer(a, d.conj()) + np.outer(b, c.conj())


def tridiagonal_form(diagonal: Array, beside: Array) -> Form:
    """Diagonalize a real symmetric tridiagonal matrix."""
    eigenvalues, U = la.eigh_tridiagonal(diagonal, beside, check_finite=False)
    return Form(eigenvalues, None, U.T, U, _BACKWARD_ERROR * abs(eigenvalues).max())


def hermitian_form(A: Array, M: Array | None, single: bool = False) -> Form:
    """Diagonalize a Hermitian pencil whose M is positive definite and well conditioned."""
    A = A.astype(_type(A, single), order="F")
    if M is None:
        eigenvalues, U = la.eigh(A, driver="evd", overwrite_a=True, check_finite=False)
    else:
        eigenvalues, U = la.eigh(A, M, driver="gvd", overwrite_a=True, check_finite=False)
    noise, loss = _BACKWARD_ERROR * abs(eigenvalues).max(), SINGLE_PRECISION if single else 1.0
    return Form(eigenvalues, None, U.conj().T, U, noise, unitary=M is None, loss=loss)


def schur_form(A: Array, M: Array | None, single: bool = False) -> Form:
    """Find the Schur form of M⁻¹A, for a well conditioned M. `single` precision halves the time."""
    if M is not None:
        inverse = np.linalg.inv(M)
        form = schur_form(inverse @ A, None)
        assert form.L is not None
        return replace(form, L=form.L @ inverse, noise=_noise(form.T), unitary=False)
    # A finely sampled system is near a multiple of I. Its dynamics lie in the small difference,
    # and the errors of the QR iteration shrink with that once the multiple is taken off.
    mean, n = A.diagonal().mean(), len(A)
    shift = mean if abs(mean) * n**0.5 > _NEAR_IDENTITY * frobenius(A) else 0
    # LAPACK isolates a last row and column of zeros at once, so they only change the stride.
    order = n + (n % _CACHE_STRIDE == 0)
    padded = np.zeros((order, order), _type(A, single), "F")
    padded[:n, :n] = A - shift * np.eye(n) if shift else A
    found = la.schur(padded, overwrite_a=True, check_finite=False)
    T, U = (np.asfortranarray(X[:n, :n]) for X in found)
    if shift:
        T = T.astype(A.dtype, copy=False)
        T[np.diag_indices(n)] += shift
    only_permuted = not single and np.count_nonzero(U) == n
    noise = 0.0 if only_permuted else _noise(T)
    return Form(T, None, U.conj().T, U, noise, loss=SINGLE_PRECISION if single else 1.0)


def qz_form(A: Array, M: Array) -> Form:
    """Find the generalized Schur form of any pencil."""
    T, S, Q, Z = la.qz(A, M, check_finite=False)
    return Form(T, S, Q.conj().T, Z, _noise(T), _noise(S)).without_blocks()


def _type(A: Array, single: bool) -> np.dtype:
    return np.dtype(np.complex64 if A.dtype.kind == "c" else np.float32) if single else A.dtype


def _noise(T: Array) -> float:
    """The longest row of a Schur form stands in for its 2-norm."""
    return _BACKWARD_ERROR * float(row_norms(T).max())
