"""The checked matrices of an equation, and the forms of it that the two routes work on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._backends.base import is_stored
from .._backends.operators import OperatorLike
from .._backends.select import adjoint_of
from .._direct import Coefficients
from .._equation import Equation, Scaling, as_coefficients, one_sided, sylvester_matrices, two_sided
from .._foundations.types import MatrixLike, Operand
from .balancing import balance, is_coupled


@dataclass(frozen=True)
class Task:
    """What a caller wants of a problem, beside the user's options."""

    solves: int
    """How many right sides to expect. For more than one, the factorizations are kept."""
    minds_residual: bool
    """If not, a backward stable X does as well as one that meets tol."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The map L(X) = A X Nᴴ + M X Cᴴ, or in discrete time A X Aᴴ − M X Mᴴ. None is the identity."""

    A: Operand
    M: Operand
    C: Operand
    N: Operand
    backend: str
    lyapunov: bool = False
    """Whether C is A and N is M, and the user's equation is L(X) + Q = 0 and not L(X) = Y."""
    discrete: bool = False
    trans: bool = False
    """Whether A and M are the adjoints of the matrices that the user gave."""
    may_rescale: bool = True
    units: tuple[Scaling, Scaling] | None = None
    """The `scalings`, if a solve has shown them. Otherwise they follow from the entries."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.A.shape[0], self.C.shape[0]

    @property
    def matrices(self) -> tuple[Operand, Operand, Operand, Operand]:
        return self.A, self.M, self.C, self.N

    @property
    def real(self) -> bool:
        return all(X is None or X.dtype.kind != "c" for X in self.matrices)

    @property
    def is_stored(self) -> bool:
        return is_stored(self.A) and is_stored(self.C)

    @property
    def sign(self) -> float:
        """L(X) is this times the user's right side."""
        return -1.0 if self.lyapunov else 1.0

    @property
    def adi_sign(self) -> float:
        """The same for `equation`, in which the Cayley transform has doubled a discrete L."""
        return self.sign * (2 if self.discrete else 1)

    def with_matrices(self, A: Operand, M: Operand, C: Operand, N: Operand) -> "Problem":
        C, N = (A, M) if self.lyapunov else (C, N)
        return replace(self, A=A, M=M, C=C, N=N, units=None)

    @cached_property
    def adjoint(self) -> "Problem":
        return self.with_matrices(*map(adjoint_of, self.matrices))

    @cached_property
    def scalings(self) -> tuple[Scaling, Scaling] | None:
        """Better units for the left and the right pencil, or None if the user's will do."""
        return self.units or self._balance(thorough=False)

    def _balance(self, thorough: bool) -> tuple[Scaling, Scaling] | None:
        if not self.may_rescale or self._is_plainly_hermitian():
            return None
        left = balance(self.A, self.M, self.discrete, thorough)
        right = left if self.lyapunov else balance(self.C, self.N, self.discrete, thorough)
        if left is None and right is None:
            return None
        m, n = map(np.ones, self.shape)
        return left or Scaling(m, m), right or Scaling(n, n)

    def _is_plainly_hermitian(self) -> bool:
        """Such matrices are balanced already. A wide sparse one is slower to test than to sweep."""
        if not self.is_stored or self.M is not None or self.N is not None:
            return False
        sides = self.coefficients.left, self.coefficients.right
        return all(
            (isinstance(side.A, np.ndarray) or side.lower == side.upper <= 1) and side.hermitian
            for side in sides
        )

    @cached_property
    def fixes_its_units(self) -> bool:
        """Whether any other units would spoil the symmetry of the matrices."""
        return all(p.hermitian and is_coupled(p.A, p.M) for p in self.equation.pencils)

    def in_better_units(self) -> "Problem | None":
        """The problem without units that change so gradually that no single row shows them."""
        units = self._thorough_scalings
        return units and replace(self, units=units)

    @cached_property
    def _thorough_scalings(self) -> tuple[Scaling, Scaling] | None:
        return None if self.scalings else self._balance(thorough=True)

    @property
    def balanced(self) -> "Problem":
        """The problem in the units of `scalings`."""
        return self._rescaled or self

    @cached_property
    def _rescaled(self) -> "Problem | None":
        if self.scalings is None:
            return None
        left, right = self.scalings
        pairs = zip((left, left, right, right), self.matrices, strict=True)
        return self.with_matrices(
            *(scaling.apply(X) if is_stored(X) else X for scaling, X in pairs)
        )

    @cached_property
    def equation(self) -> Equation:
        """The form that ADI and the bounds work on."""
        if self.lyapunov:
            return one_sided(self.A, self.M, self.discrete, self.backend)
        return two_sided(*self.matrices, self.backend)

    @cached_property
    def coefficients(self) -> Coefficients:
        """The form that the direct route works on. An operator becomes a full matrix."""
        A, M, C, N = self.matrices
        A = A if is_stored(A) else A @ np.eye(A.shape[0])
        C = A if self.lyapunov else C if is_stored(C) else C @ np.eye(C.shape[0])
        return Coefficients(A, M, C, N, self.lyapunov, self.discrete)


def sylvester_problem(
    A: OperatorLike, B: OperatorLike, M: MatrixLike | None, N: MatrixLike | None, backend: str
) -> Problem:
    """Check the matrices of A X N − M X B = Y."""
    return Problem(*sylvester_matrices(A, B, M, N), backend)


def lyapunov_problem(
    A: OperatorLike, E: MatrixLike | None, trans: bool, discrete: bool, backend: str
) -> Problem:
    """Check the matrices of a Lyapunov equation."""
    A, E = as_coefficients(("A", "E"), A, E)
    if trans:
        A, E = adjoint_of(A), adjoint_of(E)
    return Problem(A, E, A, E, backend, lyapunov=True, discrete=bool(discrete), trans=bool(trans))
