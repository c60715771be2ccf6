"""Check a right side against its equation."""

from typing import TypeAlias

import numpy as np

from .._foundations.errors import InputError
from .._foundations.inputs import as_columns, as_numbers
from .._foundations.lowrank import LowRank
from .._foundations.memory import require_memory
from .._foundations.norms import frobenius, hermitian_part
from .._foundations.types import Array, MatrixLike
from .problem import Problem

RightSide: TypeAlias = Array | LowRank
"""Checked: an m × n array, a stack of them with one leading dimension, or thin factors."""

WORKING_ARRAYS = 4
"""Either route holds about so many arrays the size of X, the right side among them."""
_SKEW = 1e-13
"""A weight with no more skew part than this, relatively, is Hermitian but for rounding."""


def as_right_side(problem: Problem, Y: MatrixLike | LowRank, stacks: bool) -> Array | LowRank:
    """Return Y checked. An X too large for memory is refused before Y is looked at."""
    (m, n), name = problem.shape, "Q" if problem.lyapunov else "Y"
    if not isinstance(Y, LowRank):
        call = "fadi_lyapunov" if problem.lyapunov else "fadi_solve"
        remedy = f"write the right side as a product of thin factors and call {call}"
        size = WORKING_ARRAYS * m * n * (8 if problem.real else 16)
        require_memory(size, f"a dense {m}×{n} solve", remedy)
        Y = as_numbers(name, Y)
        if Y.ndim < 2 and min(m, n) == 1 and Y.size == m * n:
            Y = Y.reshape(m, n)
    if (Y.shape[-2:] if stacks else Y.shape) != (m, n):
        raise InputError(f"{name} must have shape {(m, n)} to fit the matrices, but has {Y.shape}")
    return Y


def thin_factors(problem: Problem, U: MatrixLike, V: MatrixLike) -> LowRank:
    """Return U Vᴴ checked."""
    U, V = as_columns("U", U, problem.shape[0], "A"), as_columns("V", V, problem.shape[1], "B")
    if U.shape[1] != V.shape[1]:
        raise InputError(
            f"U and V must have the same number of columns, but have {U.shape[1]} and {V.shape[1]}"
        )
    return LowRank(U, None, V)


def hermitian_factors(problem: Problem, G: MatrixLike, S: MatrixLike | None) -> LowRank:
    """Return G S Gᴴ checked."""
    G = as_columns("G", G, problem.shape[0], "A")
    columns = G.shape[1]
    S = np.eye(columns) if S is None else np.atleast_2d(as_numbers("S", S))
    if S.shape != (columns, columns):
        raise InputError(
            f"S must have shape {(columns, columns)} to fit the columns of G, but has {S.shape}"
        )
    if frobenius(S - S.conj().T) > _SKEW * frobenius(S):
        raise InputError("S must be Hermitian; for any other right side, call fadi_solve")
    return LowRank(G, hermitian_part(S))


def divided(Y: RightSide, rows: Array, columns: Array) -> RightSide:
    """Return diag(rows)⁻¹ Y diag(columns)⁻¹."""
    if isinstance(Y, LowRank):
        return LowRank(Y.U / rows[:, None], Y.D, Y.V / columns[:, None])
    return Y / rows[:, None] / columns
