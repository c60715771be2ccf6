"""Make an equation of the user's matrices, and check a right side against it."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._backends.operators import Operator, OperatorLike, ShiftedOperator
from .._costs.sparse import LARGEST_DENSE_PRODUCT, is_mostly_full, sparse_storage_limit
from .._foundations.errors import InputError
from .._foundations.inputs import (
    adjoint_of,
    are_equal,
    as_columns,
    as_mass,
    as_matrix,
    as_numbers,
    identity_like,
    is_sparse,
    is_stored,
)
from .._foundations.lowrank import LowRank
from .._foundations.memory import require_memory
from .._foundations.norms import frobenius, hermitian_part
from .._foundations.types import Array, MatrixLike, Operand
from .._foundations.wording import Advice
from .equation import Equation
from .pencil import Pencil

RightSide: TypeAlias = Array | LowRank
"""Checked: an m × n array, a stack of them with one leading dimension, or thin factors."""

WORKING_ARRAYS = 4
"""Either route holds about so many arrays the size of X, the right side among them."""
_SKEW = 1e-13
"""A weight with no more skew part than this, relatively, is Hermitian but for rounding."""


def compact(A: Operand) -> Operand:
    """Store a large dense array as a sparse one if nearly all of it is zero."""
    mostly_zero = isinstance(A, np.ndarray) and np.count_nonzero(A) <= sparse_storage_limit(len(A))
    return sp.csr_array(A) if mostly_zero else A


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
        M = compact(as_mass(names[1], M))
        if M.shape != A.shape:
            raise InputError(
                f"{names[1]} must have the shape of {names[0]}, {A.shape}, but has shape {M.shape}"
            )
        if are_equal(M, identity_like(M)):
            M = None
    return A, M


def _as_pencil(A: Operand, M: Operand, backend: str) -> Pencil:
    """A sparse matrix that is small or mostly full is multiplied far faster as an array."""

    def filled(X: Operand) -> Operand:
        n = A.shape[0]
        is_slower = is_sparse(X) and (n <= LARGEST_DENSE_PRODUCT or is_mostly_full(n, X.nnz))
        return X.toarray() if is_slower else X

    return Pencil(filled(A), filled(M), backend)


def two_sided(A: Operand, M: Operand, C: Operand, N: Operand, backend: str = "auto") -> Equation:
    """Set up A X Nᴴ + M X Cᴴ = Y from checked matrices."""
    left = _as_pencil(A, M, backend)
    is_same = are_equal(A, C) and are_equal(M, N)
    return Equation(left, left if is_same else _as_pencil(C, N, backend))


def one_sided(A: Operand, M: Operand, backend: str = "auto", **flags: Any) -> Equation:
    """Set up a Lyapunov equation from checked matrices."""
    pencil = _as_pencil(A, M, backend)
    return Equation(pencil, pencil, lyapunov=True, **flags)


def sylvester_equation(
    A: OperatorLike, B: OperatorLike, M: MatrixLike | None, N: MatrixLike | None, backend: str
) -> Equation:
    """Check the matrices of A X N − M X B = Y."""
    A, M = as_coefficients(("A", "M"), A, M)
    B, N = as_coefficients(("B", "N"), B, N)
    return two_sided(A, M, -adjoint_of(B), adjoint_of(N), backend)


def lyapunov_equation(
    A: OperatorLike, E: MatrixLike | None, trans: bool, discrete: bool, backend: str
) -> Equation:
    """Check the matrices of a Lyapunov equation."""
    A, E = as_coefficients(("A", "E"), A, E)
    if trans:
        A, E = adjoint_of(A), adjoint_of(E)
    return one_sided(A, E, backend, discrete=bool(discrete), trans=bool(trans))


def as_right_side(equation: Equation, Y: MatrixLike | LowRank, stacks: bool) -> RightSide:
    """Return Y checked. An X too large for memory is refused before Y is looked at."""
    (m, n), name = equation.shape, "Q" if equation.lyapunov else "Y"
    if not isinstance(Y, LowRank):
        remedy = Advice.THIN_LYAPUNOV if equation.lyapunov else Advice.THIN_SYLVESTER
        size = WORKING_ARRAYS * m * n * (8 if equation.real else 16)
        require_memory(size, f"a dense {m}×{n} solve", remedy)
        Y = as_numbers(name, Y)
        if Y.ndim < 2 and min(m, n) == 1 and Y.size == m * n:
            Y = Y.reshape(m, n)
    if (Y.shape[-2:] if stacks else Y.shape) != (m, n):
        raise InputError(f"{name} must have shape {(m, n)} to fit the matrices, but has {Y.shape}")
    return Y


def members(Y: RightSide) -> list[RightSide]:
    """Return the right sides of a stack, or Y alone."""
    return [*Y] if isinstance(Y, np.ndarray) and Y.ndim == 3 else [Y]


def thin_factors(equation: Equation, U: MatrixLike, V: MatrixLike) -> LowRank:
    """Return U Vᴴ checked."""
    m, n = equation.shape
    U, V = as_columns("U", U, m, "A"), as_columns("V", V, n, "B")
    if U.shape[1] != V.shape[1]:
        raise InputError(
            f"U and V must have the same number of columns, but have {U.shape[1]} and {V.shape[1]}"
        )
    return LowRank(U, None, V)


def hermitian_factors(equation: Equation, G: MatrixLike, S: MatrixLike | None) -> LowRank:
    """Return G S Gᴴ checked."""
    G = as_columns("G", G, equation.shape[0], "A")
    columns = G.shape[1]
    S = np.eye(columns) if S is None else np.atleast_2d(as_numbers("S", S))
    if S.shape != (columns, columns):
        raise InputError(
            f"S must have shape {(columns, columns)} to fit the columns of G, but has {S.shape}"
        )
    if frobenius(S - S.conj().T) > _SKEW * frobenius(S):
        raise InputError(
            "S must be Hermitian; solve for any other right side as for a Sylvester equation"
        )
    return LowRank(G, hermitian_part(S))
