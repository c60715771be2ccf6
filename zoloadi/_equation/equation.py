"""Every equation in one form: L(X) = A X Nᴴ + M X Cᴴ = Y, with the pencils (A, M) and (C, N).

The user's A X N − M X B = Y has C = −Bᴴ and N in place of Nᴴ. A Lyapunov equation has the same
pencil twice, and Y = −Q. In discrete time its map is L(X) = A X Aᴴ − M X Mᴴ. That is also the map
of the first form for the pencil (A − M, (A + M)/2), which is how ADI sees it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from .._backends.operators import OperatorBackend
from .._foundations.inputs import identity_like, is_stored
from .._foundations.norms import frobenius
from .._foundations.types import Array, Operand
from .._regions import Region
from .null_modes import NullModes
from .pencil import Pencil
from .units import Units

Term = tuple[int, Operand, Operand]
"""A sign, P and Q, for the term sign · P X Qᴴ. None is the identity."""


@dataclass(frozen=True, eq=False)
class Equation:
    left: Pencil
    right: Pencil
    """This is `left` itself if the two are equal, so that one factorization serves both."""
    lyapunov: bool = False
    discrete: bool = False
    cayley: bool = False
    """Whether this is the `continuous` form of a discrete equation."""
    trans: bool = False
    """Whether A and M are the adjoints of the matrices that the user gave."""
    units: Units | None = None
    """Those in which to factor or decompose the pencils, if they are not the present ones."""
    null_modes: tuple[NullModes, NullModes] | None = None
    """Those of the `continuous` pencils, if the equation is singular and no Y will excite them."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # and no caches

    @property
    def shape(self) -> tuple[int, int]:
        return self.left.n, self.right.n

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
    def is_stored(self) -> bool:
        return self.left.is_stored and self.right.is_stored

    @property
    def hermitian(self) -> bool:
        return self.left.hermitian and self.right.hermitian

    @property
    def graded(self) -> bool:
        return self.left.graded or self.right.graded

    @property
    def has_small_rows(self) -> bool:
        """Whether rows that are negligible in norm may matter, in the equation or in its X."""
        return self.graded or self.units is not None

    @property
    def spreads_large_rows(self) -> bool:
        """Whether a mass matrix could carry the rounding of huge rows to their neighbours."""
        return any(pencil.has_full_mass and pencil.graded for pencil in self.pencils)

    def terms(self, of: Callable[[Pencil], tuple[Operand, Operand]] | None = None) -> list[Term]:
        """Return the two terms of L, for the matrices of each pencil or for what `of` gives."""
        (A, M), (C, N) = ((p.A, p.M) if of is None else of(p) for p in (self.left, self.right))
        return [(1, A, C), (-1, M, N)] if self.discrete else [(1, A, N), (1, M, C)]

    @cached_property
    def norm(self) -> float:
        """An estimate of ‖L‖."""
        return sum(P * Q for _, P, Q in self.terms(lambda pencil: pencil.norms))

    @property
    def typical_mass(self) -> float:
        """The product of the mean diagonals of M and N, which divides ‖L⁻¹‖."""
        return math.prod(
            abs(pencil.M.diagonal()).mean() or pencil.norms[1] if is_stored(pencil.M) else 1.0
            for pencil in (self.left, self.right)
        )

    def sensitivity(self, rows: Array, columns: Array) -> float:
        """Return the typical ‖L(E)‖ for an E with rows and columns of these norms.

        The signs of E are random, as those of rounding errors are.
        """
        (A, M), (C, N) = self.left.gains(rows), self.right.gains(columns / (frobenius(rows) or 1))
        return A * C + M * N if self.discrete else A * N + M * C

    def with_pencils(self, change: Callable[[Pencil], Pencil]) -> "Equation":
        changed = [*map(change, self.pencils)]
        return replace(self, left=changed[0], right=changed[-1])

    def adjoint_if(self, adjoint: bool) -> "Equation":
        return self.H if adjoint else self

    @cached_property
    def H(self) -> "Equation":
        """The adjoint equation, which has the adjoint of each matrix in its place."""
        modes = self.null_modes and (self.null_modes[0].H, self.null_modes[1].H)
        adjoint = self.with_pencils(Pencil.adjoint)
        return replace(adjoint, units=self.units and self.units.H, null_modes=modes)

    @cached_property
    def balanced(self) -> "Equation":
        """The equation in its `units`."""
        if (units := self.units) is None:
            return replace(self)
        left = units.left.of_pencil(self.left)
        is_shared = self.mirror and units.left is units.right
        right = left if is_shared else units.right.of_pencil(self.right)
        modes = self.null_modes and (
            self.null_modes[0].scaled(units.left),
            self.null_modes[1].scaled(units.right),
        )
        return replace(self, left=left, right=right, units=None, null_modes=modes)

    @cached_property
    def continuous(self) -> "Equation":
        """The same map in the form A X Nᴴ + M X Cᴴ."""
        if not self.discrete:
            return replace(self)
        return replace(self.with_pencils(_cayley), discrete=False, cayley=True)

    @cached_property
    def regular(self) -> "Equation":
        """A `continuous` equation with its null modes moved among the other modes."""
        if self.null_modes is None:
            return replace(self)
        left = self.null_modes[0].moved_in(self.left)
        right = left if self.mirror else self.null_modes[1].moved_in(self.right)
        return replace(self, left=left, right=right, null_modes=None)

    # The Cayley transform takes the user's eigenvalue z to 2 (z − 1)/(z + 1).

    def region_from_user(self, region: Region) -> Region:
        return region.mobius(2, -2, 1, 1) if self.cayley else region

    def region_to_user(self, region: Region) -> Region:
        return region.mobius(1, 2, -1, 2) if self.cayley else region

    def points_from_user(self, z: Array) -> Array:
        return 2 * (z - 1) / (z + 1) if self.cayley else z

    def points_to_user(self, z: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(z == 2, np.inf, (2 + z) / (2 - z)) if self.cayley else z


def _cayley(pencil: Pencil) -> Pencil:
    A, M = pencil.A, pencil.M
    if pencil.is_stored:
        M = identity_like(A) if M is None else M
        return pencil.with_matrices(A - M, (A + M) / 2)
    mass = aslinearoperator(sp.eye_array(pencil.n) if M is None else M)
    return Pencil(A - mass, (A + mass) * 0.5, OperatorBackend(A, M, pencil.hermitian, cayley=True))


def mirrored(region: Region) -> Region:
    """Return the reflection in the imaginary axis."""
    return region.conjugate().mobius(-1, 0, 0, 1)
