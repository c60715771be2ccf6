"""A block Krylov space of a pencil, with one pole.

The space is that of S = M⁻¹A for the pole ∞, and of S = (A − σM)⁻¹M for the pole σ. Arnoldi's
method gives S V = V T + v g. For a Hermitian pencil S is self-adjoint in the inner product of M,
so that T is block tridiagonal. Lanczos's method then orthogonalizes against two blocks alone. It
loses orthogonality but keeps the relation, and that is all which the residual depends on.
"""

import cmath
from collections import deque
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._backends.base import AdjointFactor, Factor
from .._costs.krylov import is_short, space_bytes
from .._equation import Pencil
from .._foundations.columns import Columns
from .._foundations.errors import Unsuited
from .._foundations.norms import EPS, frobenius, hermitian_part, thin_product, thin_svd
from .._foundations.types import Array

_DEPENDENT = 20 * EPS
"""A direction that orthogonalization shrinks to this share lay in the space, but for rounding."""
_CANCELLED = 0.5
"""A pass that leaves more than this share of a vector needs no second one (Kahan and Parlett)."""


@dataclass(frozen=True)
class Generator:
    """The operator S. `factor` is that of A − σM, or for the pole ∞ that of M, or None."""

    pencil: Pencil
    pole: complex
    factor: Factor | None

    @property
    def is_polynomial(self) -> bool:
        return cmath.isinf(self.pole)

    @property
    def is_self_adjoint(self) -> bool:
        return self.pencil.hermitian and not self.pole.imag

    def adjoint(self, pencil: Pencil) -> "Generator":
        """Return the same for the adjoint `pencil`."""
        return Generator(pencil, self.pole.conjugate(), self.factor and AdjointFactor(self.factor))

    def solve(self, R: Array) -> Array:
        return R if self.factor is None else self.factor.solve(R)

    def __call__(self, V: Array) -> Array:
        return self.solve(self.pencil.A @ V if self.is_polynomial else self.pencil.mass(V))

    def image(self, z: Array) -> Array:
        """Return the eigenvalues of S that belong to those of the pencil."""
        return z if self.is_polynomial else 1 / (z - self.pole)

    def preimage(self, s: Array) -> Array:
        return s if self.is_polynomial else self.pole + 1 / s


class Space:
    """The space that holds ``generator.solve(U)``. Without `keeps` it stores no needless vector."""

    def __init__(self, generator: Generator, U: Array, keeps: bool = True) -> None:
        self.generator, pencil = generator, generator.pencil
        self._is_weighted = generator.is_self_adjoint and pencil.M is not None
        self._is_short = generator.is_self_adjoint and is_short(
            pencil.n, not generator.is_polynomial
        )
        start = generator.solve(U)
        self._dtype = np.result_type(start, float if pencil.real else complex)
        self._columns = Columns(pencil.n, self._dtype) if keeps or not self._is_short else None
        self._latest: deque[Array] = deque(maxlen=2)
        self._H = np.zeros((0, 0), self._dtype)
        self.size = self.steps = 0
        """The columns of V, and its blocks. The block v comes after them."""
        lengths = np.array([frobenius(column) or 1.0 for column in start.T])
        self._start = self._append((start / lengths).astype(self._dtype), 1.0) * lengths

    @property
    def width(self) -> int:
        """The columns of v. There are none once the space is invariant."""
        return int(self._latest[-1].shape[1])

    @property
    def size_in_bytes(self) -> float:
        columns = self.size + self.width if self._columns is not None else 2 * self.width
        return space_bytes(self.generator.pencil.n, columns, self._dtype.kind != "c")

    def _weighted(self, W: Array) -> Array:
        return self.generator.pencil.mass(W) if self._is_weighted else W

    def _append(self, W: Array, scale: float) -> Array:
        """Make an orthonormal basis of W the next block, and return the coefficients of W in it."""
        if W.shape[1] == 1:
            R = np.array([[frobenius(W)]])
            Q, R = (W / R, R) if R[0, 0] > _DEPENDENT * scale else (W[:, :0], R[:0])
        else:
            Q, R = la.qr(W, mode="economic", overwrite_a=True, check_finite=False)
            P, s, Vh = thin_svd(R)
            keep = s > _DEPENDENT * scale
            Q, R = Q @ P[:, keep], s[keep, None] * Vh[keep]
        if self._is_weighted and Q.size:
            try:
                root = np.linalg.cholesky(Q.conj().T @ self._weighted(Q), upper=True)
            except np.linalg.LinAlgError:
                raise Unsuited("the mass matrix is not positive definite") from None
            Q, R = Q @ np.linalg.inv(root), root @ R
        self._latest.append(Q)
        if self._columns is not None:
            self._columns.extend(Q.shape[1], self._dtype, np.inf)[:] = Q
        return R

    def grow(self) -> None:
        """Take one step, unless the space is invariant."""
        if not (width := self.width):
            return
        W = np.asarray(self.generator(self._latest[-1]), self._dtype)
        scale, known = frobenius(W), self.size + width
        if not np.isfinite(scale):
            raise Unsuited("a Krylov vector has overflowed")
        if known + width > len(self._H):
            self._H = np.pad(self._H, (0, known + 2 * width))
        h, end = self._H[:, self.size : known], known
        for block in reversed(self._latest):  # which hold most of W, even if not all
            h[end - block.shape[1] : end] = self._remove(block, W)
            end -= block.shape[1]
        for _ in range(0 if self._is_short else 2):
            assert self._columns is not None
            before = frobenius(W)
            h[:known] += self._remove(self._columns.array, W)
            if width == 1 and frobenius(W) > _CANCELLED * before:
                break
        R = self._append(W, scale)
        h[known : known + len(R)] = R
        self.size, self.steps = known, self.steps + 1

    def _remove(self, V: Array, W: Array) -> Array:
        """Take its part in the span of V out of W, and return the coefficients."""
        coefficients = (self._weighted(W).conj().T @ V).conj().T
        W -= V * coefficients if V.shape[1] == W.shape[1] == 1 else thin_product(V, coefficients)
        return coefficients

    def relation(self) -> tuple[Array, Array]:
        """Return T and g."""
        k = self.size
        T = self._H[:k, :k]
        return hermitian_part(T) if self.generator.is_self_adjoint else T, self._H[
            k : k + self.width, :k
        ]

    def projected(self) -> tuple[Array, Array, Array]:
        """Return P, G and y, with A V = M V P + F G for an orthonormal F, and U ≈ M V y."""
        (T, g), generator, v = self.relation(), self.generator, self._latest[-1]
        pencil, y = (
            generator.pencil,
            np.pad(self._start, ((0, self.size - len(self._start)), (0, 0))),
        )
        if generator.is_polynomial:
            P, F = T, pencil.mass(v)
        else:
            inverse = np.linalg.inv(T)
            inverse = hermitian_part(inverse) if generator.is_self_adjoint else inverse
            pole = generator.pole if generator.pole.imag else generator.pole.real
            P, F = inverse + pole * np.eye(len(T)), pencil.A @ v - pole * pencil.mass(v)
            g, y = g @ inverse, inverse @ y
        values, vectors = np.linalg.eigh(F.conj().T @ F)
        return P, (vectors * np.sqrt(abs(values))).conj().T @ g, y

    def times(self, coefficients: Array) -> Array:
        """Return V times the coefficients."""
        assert self._columns is not None
        return thin_product(self._columns.array[:, : self.size], coefficients)
