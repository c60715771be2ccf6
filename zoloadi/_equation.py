"""Every equation in one form: A X Nᴴ + M X Cᴴ = Y, with the pencils (A, M) and (C, N).

The user's A X N − M X B = Y has C = −Bᴴ and N in place of Nᴴ. A Lyapunov equation has the same
pencil twice. A discrete one becomes continuous through the pencil (A − E, A + E), which doubles
the right side and leaves X and the relative residual as they are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ._backends.adjoint import AdjointPencil
from ._backends.base import Pencil, diagonal_of, is_stored
from ._backends.cluster import Cluster, RemotePencil
from ._backends.moved import MovedPencil
from ._backends.operators import Operator, OperatorPencil, ShiftedOperator
from ._backends.select import adjoint_of, compact, make_pencil
from ._foundations.errors import InputError
from ._foundations.inputs import are_equal, as_matrix
from ._foundations.norms import scaled
from ._foundations.types import Array, Operand
from ._regions import Region

_GRADED = 1e8
"""With rows this far apart in size, an error of eps·‖A‖ takes half the digits of the smallest."""


@dataclass(frozen=True)
class Scaling:
    """New units for a pencil, in which each of its matrices is diag(rows)⁻¹ A diag(states)."""

    rows: Array
    states: Array

    def adjoint(self) -> "Scaling":
        return Scaling(1 / self.states, 1 / self.rows)

    def times(self, units: Array) -> "Scaling":
        return Scaling(self.rows * units, self.states * units)

    def apply(self, A: Operand) -> Operand:
        return None if A is None else scaled(A, 1 / self.rows, self.states)


@dataclass(frozen=True)
class Equation:
    left: Pencil
    right: Pencil
    lyapunov: bool = False
    discrete: bool = False
    moved: tuple[MovedPencil, MovedPencil] | None = None
    """For a singular equation whose right sides hold no null mode: the pencils with those moved."""

    @property
    def regular(self) -> "Equation":
        """The equation whose spectra the shifts are for. The steps leave null modes alone."""
        if self.moved is None:
            return self
        return replace(self, left=self.moved[0], right=self.moved[1], moved=None)

    @property
    def mirror(self) -> bool:
        """Whether one pencil serves both sides, so that the spectra are mirror images."""
        return self.left is self.right

    @property
    def pencils(self) -> tuple[Pencil, ...]:
        """The distinct pencils."""
        return (self.left,) if self.mirror else (self.left, self.right)

    @property
    def real(self) -> bool:
        return self.left.real and self.right.real

    @property
    def hermitian(self) -> bool:
        return self.left.hermitian and self.right.hermitian

    @property
    def normal(self) -> bool:
        """Whether the map from X to Y is known to be normal, so that it magnifies no rounding."""
        return self.hermitian and self.left.M is None and self.right.M is None

    @property
    def norm(self) -> float:
        """An estimate of ‖A‖‖N‖ + ‖M‖‖C‖."""
        (A, M), (C, N) = self.left.norms, self.right.norms
        return A * N + M * C

    @cached_property
    def graded(self) -> bool:
        """Whether a norm is blind to some rows, as it is beside a penalty."""
        return any(map(is_graded, self.pencils))

    @cached_property
    def spreads_large_rows(self) -> bool:
        """Whether a mass matrix could carry the rounding of huge rows to their neighbours."""
        return any(
            is_stored(p.M) and is_graded(p) and diagonal_of(p.M) is None for p in self.pencils
        )

    @cached_property
    def adjoint(self) -> "Equation":
        """The equation Aᴴ X N + Mᴴ X C = Y."""
        pencils = [p if p.hermitian else AdjointPencil(p) for p in self.pencils]
        return replace(self, left=pencils[0], right=pencils[-1])

    def on(self, cluster: Cluster) -> "Equation":
        """Return the equation with its factorizations on a cluster."""
        remote = [RemotePencil(pencil, cluster) for pencil in self.pencils]
        return replace(self, left=remote[0], right=remote[-1])

    def region_from_user(self, region: Region) -> Region:
        return region.mobius(1, -1, 1, 1) if self.discrete else region

    def region_to_user(self, region: Region) -> Region:
        return region.mobius(1, 1, -1, 1) if self.discrete else region

    def points_from_user(self, z: Array) -> Array:
        return (z - 1) / (z + 1) if self.discrete else z

    def points_to_user(self, z: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(z == 1, np.inf, (1 + z) / (1 - z)) if self.discrete else z


def is_graded(pencil: Pencil, factor: float = _GRADED) -> bool:
    """Tell whether the rows of A, each beside its row of M, differ by `factor` in size."""
    if not is_stored(pencil.A):
        return False
    ones = np.ones(pencil.n)
    a, m = abs(pencil.A) @ ones, ones if pencil.M is None else abs(pencil.M) @ ones
    both = (a > 0) & (m > 0)
    sizes = a[both] / m[both]
    return bool(sizes.max(initial=0) / factor > sizes.min(initial=np.inf))


def mirrored(region: Region) -> Region:
    """Return the reflection in the imaginary axis."""
    return region.conjugate().mobius(-1, 0, 0, 1)


def as_coefficients(names: tuple[str, str], A: Any, M: Any) -> tuple[Operand, Operand]:
    """Check a matrix or operator and its mass matrix. An identity mass becomes None."""
    if not is_stored(A) and isinstance(A, ShiftedOperator):
        A = Operator(names[0], A)
    elif isinstance(A, LinearOperator):
        raise InputError(
            f"{names[0]} is a LinearOperator, and ADI must solve with it; pass the matrix, or add "
            f"the method shifted_solver of zoloadi.ShiftedOperator"
        )
    else:
        A = compact(as_matrix(names[0], A))
    if M is not None:
        M = compact(as_matrix(names[1], M))
        if M.shape != A.shape:
            raise InputError(
                f"{names[1]} must have the shape of {names[0]}, {A.shape}, but has shape {M.shape}"
            )
        if are_equal(M, _identity(M)):
            M = None
    return A, M


def _identity(like: Operand) -> Operand:
    n = like.shape[0]
    return sp.eye_array(n, format="csr") if sp.issparse(like) else np.eye(n)


def sylvester_matrices(A: Any, B: Any, M: Any, N: Any) -> tuple[Operand, Operand, Operand, Operand]:
    """Check the matrices of A X N − M X B = Y, and return A, M, C and N of the one form."""
    A, M = as_coefficients(("A", "M"), A, M)
    B, N = as_coefficients(("B", "N"), B, N)
    return A, M, -adjoint_of(B), adjoint_of(N)


def sylvester(A: Any, B: Any, M: Any, N: Any, backend: str) -> Equation:
    """Set up A X N − M X B = Y."""
    return two_sided(*sylvester_matrices(A, B, M, N), backend)


def two_sided(A: Operand, M: Operand, C: Operand, N: Operand, backend: str) -> Equation:
    """Set up A X Nᴴ + M X Cᴴ = Y from checked matrices."""
    left = make_pencil("A", A, M, backend)
    same = are_equal(A, C) and are_equal(M, N)
    return Equation(left, left if same else make_pencil("B", C, N, backend))


def one_sided(A: Operand, E: Operand, discrete: bool, backend: str) -> Equation:
    """Set up A X Eᴴ + E X Aᴴ = Y, or with `discrete` 2 (A X Aᴴ − E X Eᴴ) = Y."""
    pencil: Pencil
    if not discrete:
        pencil = make_pencil("A", A, E, backend)
    elif is_stored(A):
        E = _identity(A) if E is None else E
        pencil = make_pencil("A", A - E, A + E, backend)
    else:
        pencil = OperatorPencil(A, E, cayley=True)
    return Equation(pencil, pencil, lyapunov=True, discrete=bool(discrete))
