"""The true residual of a factored solution, without an m × n array."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._foundations.columns import rank_within
from .._foundations.inputs import adjoint_of
from .._foundations.lowrank import LowRank
from .._foundations.norms import (
    frobenius,
    hermitian_part,
    probes,
    stacked_triangle,
    tall_blocks,
    thin_product,
    triangular_factor,
)
from .._foundations.types import Array, Operand
from .equation import Equation
from .full_residual import row_products
from .pencil import Pencil

_PROBES = 4
_CHEAP_QR = 1e8
"""Up to this n·rank², the exact norm takes a few hundredths of a second."""
_ARRAYS_IN_A_TEST = 9
"""A test takes about so many arrays of its width, which must not far outweigh the factor."""
_NARROW = 24
"""So few columns take less memory than a solve does, and may be copied."""
_LITTLE = 0.15
"""What adds in squares to a norm, and is this share of it, changes it by one percent."""
_BATCHES, _SHARPER_MARGIN = 4, 1.4
"""Thirty-two random columns give a norm to an eighth at worst, and far better if it is spread."""
_LEFT_OUT, _MORE_COLUMNS = 1e-3, 30
"""A correction takes all but this share of R, in at most so many columns beyond twice the given."""
_SKETCH_ROWS, _SKETCH_ENTRIES = 2048, 4
SKETCH_MARGIN = 0.88
"""A sparse random matrix with so many rows, and entries in a column, keeps a norm to about three
percent. A sketched norm must be four times that below a limit."""


@dataclass(frozen=True)
class Half:
    """A pencil, with the factor of the right side and the factor of X that it acts on."""

    pencil: Pencil
    given: Array
    factor: Array

    def triangle(self) -> Array:
        """Return the R of a QR factorization of [given, A·factor, M·factor]."""
        is_narrow = self.factor.shape[1] <= _NARROW  # sparse products are fastest in row order
        factor = np.ascontiguousarray(self.factor) if is_narrow else self.factor
        A, M = (row_products(X, factor) for X in (self.pencil.A, self.pencil.M))
        width = self.given.shape[1] + 2 * self.factor.shape[1]
        blocks = tall_blocks(len(self.given), width)
        return stacked_triangle(np.hstack([self.given[rows], A(rows), M(rows)]) for rows in blocks)

    @property
    def is_tall(self) -> bool:
        return (
            len(self.given) > _SKETCH_ENTRIES * _SKETCH_ROWS
            and 2 * self.factor.shape[1] < _SKETCH_ROWS
        )

    def sketched_triangle(self) -> Array:
        """Return the same for a few random combinations of the rows, if that saves work."""
        if not self.is_tall:
            return self.triangle()
        n, random = len(self.given), np.random.default_rng(0)
        rows = random.integers(_SKETCH_ROWS, size=_SKETCH_ENTRIES * n)
        entries = random.choice([-1, 1], len(rows)) / np.sqrt(_SKETCH_ENTRIES)
        sketch = sp.csc_array(
            (entries, rows, _SKETCH_ENTRIES * np.arange(n + 1)), (_SKETCH_ROWS, n)
        )
        A, M, Z = self.pencil.A, self.pencil.M, self.factor
        return triangular_factor(
            np.hstack([sketch @ self.given, sketch @ (A @ Z), sketch @ (Z if M is None else M @ Z)])
        )

    def project(self, X: Array) -> list[Array]:
        """Return (A·factor)ᴴ X and (M·factor)ᴴ X."""
        matrices = self.pencil.A, self.pencil.M
        if not (self.pencil.is_stored or self.pencil.hermitian):
            return [_inner(self.factor if A is None else A @ self.factor, X) for A in matrices]
        X = np.ascontiguousarray(X)  # once, where each sparse product would do it
        both = np.hstack([self._adjoint_times(A, X) for A in matrices])
        return np.hsplit(_inner(self.factor, both), 2)

    def _adjoint_times(self, A: Operand, X: Array) -> Array:
        return X if A is None else (A if self.pencil.hermitian else adjoint_of(A)) @ X


def _inner(U: Array, X: Array) -> Array:
    """Return Uᴴ X without a copy of U."""
    return (X.conj().T @ U).conj().T


@dataclass(frozen=True)
class ThinResidual:
    """R = U diag(t) Vᴴ − A X Nᴴ − M X Cᴴ for X = Z diag(d) Wᴴ."""

    left: Half
    right: Half
    t: Array
    d: Array

    @classmethod
    def of(cls, equation: Equation, X: LowRank, Y: LowRank) -> "ThinResidual":
        (U, t, V), (Z, d, W) = _weighted_columns(Y), _weighted_columns(X)
        equation = equation.continuous
        left = Half(equation.left, U, Z)
        is_same = equation.mirror and V is U and W is Z
        return cls(left, left if is_same else Half(equation.right, V, W), t, d)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left.given), len(self.right.given)

    def adjoint(self) -> "ThinResidual":
        return ThinResidual(self.right, self.left, self.t, self.d)

    def __matmul__(self, X: Array) -> Array:
        left = self.left
        by_C, by_N = self.right.project(X)
        for_A, for_M = np.hsplit(
            thin_product(left.factor, self.d[:, None] * np.hstack([by_N, by_C])), 2
        )
        given = left.given @ (self.t[:, None] * _inner(self.right.given, X))
        return given - left.pencil.A @ for_A - left.pencil.mass(for_M)

    def norm(self, carried: Array, tol: float) -> float:
        """Return ‖R‖_F, given columns that should span the rows of R.

        R is applied exactly to those columns, and to random ones orthogonal to them. If the
        random ones find little, that settles the norm. If not, the test is repeated on the rows
        that they found, as in Hutch++. What the random columns see then is spread over many
        directions, so that they measure it well: well enough if twice as much would meet `tol`.
        Nearer to `tol`, more random columns measure it again.
        The last resort is QR factorizations, whose cost grows with the square of the rank.
        """
        n, rank = len(carried), len(self.d)
        for attempt in 1, 2:
            k = carried.shape[1]
            if (
                n * rank**2 < _CHEAP_QR
                or _ARRAYS_IN_A_TEST * (k + _PROBES) > (rank + _NARROW) * attempt
            ):
                break
            Q = np.linalg.qr(carried)[0]  # SciPy's BLAS has other threads, which would spin on
            random = probes(n, _PROBES, seed=attempt)
            images = self @ np.hstack([Q, random - Q @ _inner(Q, random)])
            seen, rest = frobenius(images[:, :k]), frobenius(images[:, k:]) / np.sqrt(_PROBES)
            if rest <= _LITTLE * seen or (attempt == 2 and np.hypot(seen, 2 * rest) <= tol):
                return float(np.hypot(seen, rest))
            if attempt == 1:
                carried = self.adjoint() @ np.linalg.qr(images)[0]
            elif np.hypot(seen, rest) <= tol:
                rest = self._norm_beside(Q)
                if np.hypot(seen, _SHARPER_MARGIN * rest) <= tol:
                    return float(np.hypot(seen, rest))
        return frobenius(self._core())

    def _norm_beside(self, Q: Array) -> float:
        """Estimate the norm of R on the complement of Q from batches of random columns."""
        norms = []
        for batch in range(_BATCHES):
            random = probes(len(Q), 2 * _PROBES, seed=3 + batch)  # `norm` has used seeds 1 and 2
            norms.append(frobenius(self @ (random - Q @ _inner(Q, random))))
        return math.hypot(*norms) / math.sqrt(2 * _PROBES * _BATCHES)

    def _core(self) -> Array:
        L = self.left.triangle()
        R = L if self.right is self.left else self.right.triangle()
        return _reduced(L, R, np.diag(self.t), self.d)[0]

    def _row_sizes(self) -> Array:
        """Estimate the size of each row of R, as a column."""
        sizes = abs(self @ probes(self.shape[1], _PROBES)).max(axis=1, keepdims=True)
        return np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))

    def compressed(self, hermitian: bool, by_rows: bool) -> LowRank:
        """Return all but a thousandth of R in few columns: in norm, or `by_rows` in each row.

        An orthonormal basis would spill the errors of large rows into small ones, so `by_rows` it
        is taken with all rows and columns brought to one size.
        """
        rows, columns = (R._row_sizes() if by_rows else 1.0 for R in (self, self.adjoint()))
        s = la.svdvals(self._core())
        count = min(rank_within(s, _LEFT_OUT * frobenius(s)), 2 * len(self.t) + _MORE_COLUMNS)
        Q = probes(self.shape[1], count + _PROBES)
        for R, before, after in (
            (self, columns, rows),
            (self.adjoint(), rows, columns),
            (self, columns, rows),
        ):
            Q = la.qr(R @ (Q / before) / after, mode="economic")[0]
        RhQ = self.adjoint() @ (Q / rows)
        if hermitian:
            return LowRank(rows * Q, hermitian_part(RhQ.conj().T @ (Q / rows)))
        return LowRank(rows * Q, None, RhQ)


def _weighted_columns(X: LowRank) -> tuple[Array, Array, Array]:
    """Write X as U diag(d) Vᴴ with a real d, and without a copy if its core is such already."""
    d = X.D.diagonal().real
    if np.array_equal(X.D, np.diag(d)):
        return X.U, d, X.V
    return X.U @ X.D, np.ones(X.V.shape[1]), X.V


def _reduced(L: Array, R: Array, S: Array, d: Array) -> tuple[Array, ...]:
    """Return the residual and the four products in it, in the bases of the triangles L and R."""
    U, AZ, MZ = np.hsplit(L, [S.shape[0], S.shape[0] + len(d)])
    V, CW, NW = np.hsplit(R.conj(), [S.shape[1], S.shape[1] + len(d)])
    return U @ S @ V.T - (AZ * d) @ NW.T - (MZ * d) @ CW.T, AZ, MZ, CW, NW


def norms_by_rank(
    left: Half, right: Half, S: Array, d: Array, limit: float, B: Array | None = None
) -> tuple[Array, bool]:
    """Return ‖U S Vᴴ − A X Nᴴ − M X Cᴴ‖_F for X cut to 0, 1, 2, … columns, and whether exactly.

    With `B` the residual is that of a Riccati equation, which has K Kᴴ added for K = M X B. The
    search goes down from all the columns, and leaves inf once the norm has passed `limit`.
    """
    L = left.sketched_triangle()
    R = L if right is left else right.sketched_triangle()
    core, AZ, MZ, CW, NW = _reduced(L, R, S, d)
    weights = np.zeros((len(d), 0)) if B is None else d[:, None] * _inner(right.factor, B)
    norms = np.full(len(d) + 1, np.inf)
    for k in reversed(range(len(d) + 1)):
        if k < len(d):
            core += d[k] * np.c_[AZ[:, k], MZ[:, k]] @ np.c_[NW[:, k], CW[:, k]].T
        K = MZ[:, :k] @ weights[:k]
        norms[k] = frobenius(core if B is None else core + K @ K.conj().T)
        if norms[k] > limit:
            break
    return norms, not (left.is_tall or right.is_tall)
