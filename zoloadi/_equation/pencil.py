"""A pair of matrices that knows its own structure, and factors its shifts."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._backends import select
from .._backends.base import Backend, Costs, DiagonalFactor, Factor, SingularMatrix
from .._backends.operators import OperatorBackend
from .._costs import sparse as model
from .._foundations.inputs import adjoint_of, bandwidths, is_stored, shows_entries
from .._foundations.norms import (
    EPS,
    frobenius,
    is_hermitian,
    power_norm,
    probes,
    scaled,
    tall_blocks,
)
from .._foundations.types import Array, Operand

UNEVEN = 1e5
"""Mixing rows that are this far apart in size costs the smaller ones five digits, which is all that
lies between rounding and the default tolerance."""
GRADED = 1e8
"""With rows this far apart in size, an error of eps·‖A‖ takes half the digits of the smallest."""
_SINGULAR_MASS = 100 * EPS
"""A mass matrix whose reciprocal condition number is below this is singular to rounding."""


class Pencil:
    """The pair (A, M) of checked matrices or operators, where M is None for the identity.

    Each fact about it is found when it is first asked for, and so is the `backend`, unless one is
    given in place of a name.
    """

    def __init__(self, A: Operand, M: Operand = None, backend: str | Backend = "auto") -> None:
        self.A, self.M, self.n = A, M, int(A.shape[0])
        self.matrices = [A] if M is None else [A, M]
        self.real = all(X.dtype.kind != "c" for X in self.matrices)
        self.is_stored = is_stored(A)
        """Whether the entries are at hand. Only then are the bandwidths and sizes known."""
        self.mass_condition = 1.0
        """What `inverse_mass` has shown of the condition of M, whatever the units of its rows."""
        self._wanted = backend if isinstance(backend, str) else "auto"
        if isinstance(backend, Backend):
            self.backend, self.hermitian = backend, backend.hermitian

    def __reduce__(self) -> tuple[Any, ...]:
        return Pencil, (self.A, self.M, self._wanted)

    def with_matrices(self, A: Operand, M: Operand) -> "Pencil":
        """Return another pencil that asks for the same backend."""
        return Pencil(A, M, self._wanted)

    def scaled(self, rows: Array, columns: Array) -> "Pencil":
        """Return diag(rows) (A, M) diag(columns), where the identity stays the identity."""
        A, M = (X if X is None else scaled(X, rows, columns) for X in (self.A, self.M))
        return self.with_matrices(A, M)

    def adjoint(self) -> "Pencil":
        return self if self.hermitian else self.with_matrices(*map(adjoint_of, (self.A, self.M)))

    @cached_property
    def hermitian(self) -> bool:
        """Whether A and M are both Hermitian."""
        return all(is_hermitian(X) if is_stored(X) else X.hermitian for X in self.matrices)

    @cached_property
    def bandwidths(self) -> tuple[int, int]:
        """The diagonals below and above the main one, of A and M together."""
        lower, upper = map(max, zip(*map(bandwidths, self.matrices), strict=True))
        return lower, upper

    @property
    def is_diagonal(self) -> bool:
        return self.is_stored and self.bandwidths == (0, 0)

    @cached_property
    def is_symmetrizable(self) -> bool:
        """Whether there is no M, and A is real, tridiagonal and similar to a symmetric matrix."""
        if not (self.is_stored and self.real and self.M is None and max(self.bandwidths) <= 1):
            return False
        return bool((np.sign(self.A.diagonal(1)) == np.sign(self.A.diagonal(-1))).all())

    @cached_property
    def has_full_mass(self) -> bool:
        """Whether M is more than a diagonal."""
        return self.M is not None and not (is_stored(self.M) and bandwidths(self.M) == (0, 0))

    @cached_property
    def norms(self) -> tuple[float, float]:
        """Estimates of ‖A‖₂ and ‖M‖₂."""
        return power_norm(self.A), 1.0 if self.M is None else power_norm(self.M)

    @cached_property
    def row_sizes(self) -> Array:
        """The size of each row of A beside that of M, or 0 where either is empty."""
        a, m = line_sizes(self.A), np.ones(self.n) if self.M is None else line_sizes(self.M)
        with np.errstate(over="ignore"):
            return np.divide(a, m, out=np.zeros(self.n), where=m > 0)

    @cached_property
    def spread(self) -> float:
        """The largest of the `row_sizes` over the smallest, or 1 if they are not known."""
        sizes = self.row_sizes[self.row_sizes > 0] if shows_entries(self.A) else np.empty(0)
        return float(np.max(sizes)) / float(np.min(sizes)) if len(sizes) else 1.0

    @property
    def uneven(self) -> bool:
        """Whether a method that mixes rows would spoil the small ones."""
        return self.spread > UNEVEN

    @property
    def graded(self) -> bool:
        """Whether a norm is blind to some rows, as it is beside a penalty."""
        return self.spread > GRADED

    @cached_property
    def penalties(self) -> Array:
        """Which rows hold their state at zero, by a stable diagonal far above all other rows."""
        none = np.zeros(self.n, bool)
        if not self.graded:
            return none
        sizes = np.sort(self.row_sizes[self.row_sizes > 0])
        if not len(gaps := np.flatnonzero(sizes[1:] / GRADED > sizes[:-1])):
            return none
        rows, a = self.row_sizes > sizes[gaps[-1]], self.A.diagonal()
        m = 1.0 if self.M is None else self.M.diagonal()
        dominates = -(a * np.sign(m).conj()).real > line_sizes(self.A) / 2
        return rows if dominates[rows].all() else none

    @cached_property
    def ordinary_norms(self) -> tuple[float, float]:
        """The `norms` without the `penalties`, whose rounding errors do not reach other modes."""
        if not self.penalties.any():
            return self.norms
        return float(line_sizes(self.A)[~self.penalties].max()), self.norms[1]

    @cached_property
    def storage(self) -> select.Storage | None:
        """How the shifted matrices are factored, or None if the user's operator sees to that."""
        if not self.is_stored:
            return None
        return select.storage_for(self.matrices, sum(self.bandwidths) + 1, self._wanted)

    @cached_property
    def for_products(self) -> tuple[Operand, Operand]:
        """A and M in the storage in which they multiply a wide array fastest."""
        if self.storage != "banded" or self.n <= model.LARGEST_DENSE_PRODUCT:
            return self.A, self.M
        offsets = range(-self.bandwidths[0], self.bandwidths[1] + 1)

        def sparse(X: Operand) -> Operand:
            if not isinstance(X, np.ndarray):
                return X
            return sp.diags_array([X.diagonal(k) for k in offsets], offsets=offsets, format="csr")

        return sparse(self.A), sparse(self.M)

    @cached_property
    def backend(self) -> Backend:
        given = self.A, self.M, self.hermitian
        if self.storage == "banded":
            return select.banded_backend(*given, *self.bandwidths)
        if self.storage == "dense":
            return select.dense_backend(*given)
        if self.storage == "sparse":
            return select.sparse_backend(*given, self._wanted)
        return OperatorBackend(*given)

    def costs(self, columns: int) -> Costs:
        """Model a factorization at a real shift, and a solve for so many columns."""
        return self.backend.costs(columns)

    def factor(self, shift: complex) -> Factor:
        """Factor A − shift·M."""
        return self.backend.factor(shift)

    @contextmanager
    def trial(self, shift: complex) -> Iterator[Factor]:
        """Factor A − shift·M for a moment, and let `costs` learn the size of a factor."""
        with closing(self.factor(shift)) as factor:
            yield factor
            self.backend.fill = self.backend.fill or factor.fill

    @contextmanager
    def inverse_mass(self) -> Iterator[Factor]:
        """Factor M for a moment; raise `SingularMatrix` if it is singular to rounding."""
        if not self.has_full_mass:
            yield DiagonalFactor(np.ones(self.n) if self.M is None else self.M.diagonal())
            return
        self.backend.require_room()
        is_apart = is_stored(self.M) and not self.is_stored  # the user's solver knows only shifts
        factor = Pencil(self.M).factor(0.0) if is_apart else self.backend.combine(0.0, 1.0)
        with closing(factor):
            x = probes(self.n, 1)
            # |M||y| in place of ‖M‖‖y‖ lets a mass matrix pass that is merely graded.
            size = frobenius(self.magnitudes[1] @ abs(factor.solve(x)))
            if not size * _SINGULAR_MASS < frobenius(x):
                raise SingularMatrix
            self.mass_condition = size / frobenius(x)
            yield factor
            self.backend.fill = self.backend.fill or factor.fill

    def mass(self, X: Array) -> Array:
        """Return M X, which is X itself without a mass matrix."""
        is_tall = self.n > model.SLOW_TO_TRANSPOSE and X.size
        if sp.issparse(self.M) and X.flags.f_contiguous and is_tall:
            return np.array([self.M @ x for x in X.T]).T  # SciPy would put X in row order
        return X if self.M is None else self.M @ X

    @property
    def magnitudes(self) -> tuple[Operand, Operand]:
        """|A| and |M|. The norm of an operator, times the identity, stands in for its entries."""

        def of(X: Operand, which: int) -> Operand:
            if is_stored(X) or (X is self.A and self.graded):
                return abs(X)
            return (1.0 if X is None else self.norms[which]) * sp.eye_array(self.n, format="csr")

        return of(self.A, 0), of(self.M, 1)

    def gains(self, x: Array) -> tuple[float, float]:
        """Return the typical ‖A e‖ and ‖M e‖ for an e with the sizes of x and random signs.

        Rounding errors are such an e. For graded matrices this is far below ‖A‖‖x‖.
        """

        def gain(A: Operand, which: int) -> float:
            if not is_stored(A):
                return (1.0 if A is None else self.norms[which]) * frobenius(x)
            if not isinstance(A, np.ndarray):
                return frobenius(A.data * x[A.indices])
            return math.hypot(*(frobenius(A[rows] * x) for rows in tall_blocks(self.n, 1)))

        return gain(self.A, 0), gain(self.M, 1)


def line_sizes(A: Operand) -> Array:
    """Return for each i the sum of the magnitudes in row i or in column i, whichever is larger."""
    magnitudes, ones = abs(A), np.ones(A.shape[0])
    return np.maximum(magnitudes @ ones, magnitudes.T @ ones)
