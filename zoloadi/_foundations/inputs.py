"""Check and convert arguments, once, at the door."""

import math
import numbers
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .errors import InputError
from .types import Array, Matrix, Operand
from .wording import Keyword, Message, Term


def is_sparse(value: object) -> bool:
    """Tell whether `value` is a SciPy sparse array or matrix, of any format."""
    return sp.issparse(value)


def shows_entries(X: Any) -> bool:
    """Tell whether `abs` and ``diagonal()`` work, as they also do for a matrix plus low rank."""
    return is_stored(X) or getattr(X, "_shows_entries", False)


def is_stored(A: Operand) -> bool:
    """Tell an array, dense or sparse, from a matrix-free operator."""
    return isinstance(A, np.ndarray) or is_sparse(A)


def adjoint_of(A: Operand) -> Operand:
    """Return Aᴴ in the storage of A."""
    if A is None or not is_stored(A):
        return None if A is None else A.H
    return A.conj().T if isinstance(A, np.ndarray) else A.conj(copy=False).T.tocsr()


def identity_like(A: Matrix) -> Matrix:
    n = A.shape[0]
    return sp.eye_array(n, format="csr") if is_sparse(A) else np.eye(n)


def double_type(value: Any) -> type:
    """Return the type in which an array is computed with: complex or float."""
    return complex if value.dtype.kind == "c" else float


def to_dense(A: Operand) -> Operand:
    """Return a sparse matrix as an array, and anything else as it is."""
    return A.toarray() if is_sparse(A) else A


def bandwidths(A: Operand) -> tuple[int, int]:
    """Count the diagonals below and above the main one, of an array or a CSR matrix."""
    if isinstance(A, np.ndarray):
        lower, upper = la.bandwidth(A)
        return int(lower), int(upper)
    offsets = A.indices - np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    return -int(offsets.min(initial=0)), int(offsets.max(initial=0))


def are_equal(A: Operand, B: Operand) -> bool:
    """Tell whether two checked operands are the same, in the same storage."""
    if is_sparse(A) and is_sparse(B):
        return (
            A.shape == B.shape and np.array_equal(A.diagonal(), B.diagonal()) and not (A != B).nnz
        )
    if isinstance(A, np.ndarray) and isinstance(B, np.ndarray):
        return np.array_equal(A[0], B[0]) and np.array_equal(A, B)
    return A is B


def as_numbers(name: str, value: Any) -> Array:
    """Return `value` as a finite float64 or complex128 array, which may share its memory."""
    value = to_dense(value)
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(x, numbers.Number) for x in array.flat):
            array = array.astype(complex)
            array = array if array.imag.any() else array.real
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        found = type(value).__name__ if array.ndim == 0 else f"entries of type {array.dtype}"
        raise InputError(f"{name} must be an array of numbers, but got {found}")
    array = array.astype(double_type(array), copy=False)
    if not np.isfinite(array).all():
        raise InputError(f"{name} contains NaN or inf; every entry must be finite")
    return array


def as_matrix(name: str, value: Any) -> Matrix:
    """Return a square matrix: dense if it came dense, else a canonical CSR copy."""
    matrix: Matrix
    if is_sparse(value) and value.ndim == 2:
        # The cast comes first: duplicates summed in a small integer type would overflow.
        matrix = sp.csr_array(value.astype(double_type(value)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        as_numbers(name, matrix.data)
    else:
        matrix = as_numbers(name, value)
        if matrix.size == 1 and matrix.ndim < 2:
            matrix = matrix.reshape(1, 1)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if matrix.shape[0] == 0:
        raise InputError(f"{name} is empty; it needs at least one row and column")
    return matrix


def as_mass(name: str, value: Any) -> Matrix:
    """Return a square matrix. A vector holds lumped masses, and becomes its diagonal."""
    if not is_sparse(value):
        value = as_numbers(name, value)
    if is_vector(value.shape):
        value = sp.diags_array(as_numbers(name, value).ravel())
    return as_matrix(name, value)


def is_vector(shape: tuple[int, ...]) -> bool:
    """Tell a list, a row or a column of several numbers from a scalar and from a matrix."""
    return len(shape) <= 2 and 1 < math.prod(shape) == max(shape)


def as_columns(name: str, value: Any, rows: int, owner: str) -> Array:
    """Return a dense block with as many rows as the matrix `owner`; a vector is one column."""
    block = as_numbers(name, value)
    shape = block.shape
    if block.ndim < 2:
        block = block.reshape(-1, 1)
    if block.ndim != 2 or len(block) != rows:
        hint = "; pass its transpose" if block.ndim == 2 and block.shape[1] == rows else ""
        raise InputError(
            f"{name} must have {rows} rows to fit {owner}, but has shape {shape}{hint}"
        )
    return block


def bad_input(*parts: str | Term) -> InputError:
    """Return the error whose message is made of these parts."""
    return InputError(Message(*parts))


def bad_keyword(name: str, *fault: str | Term) -> InputError:
    """Return the error whose message is the name of an argument, followed by its `fault`."""
    return bad_input(Keyword(name), " ", *fault)


def as_positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return a finite number above zero."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and np.isfinite(float(value)) and (value > 0 or (or_zero and value == 0))):
        kind = "non-negative" if or_zero else "positive"
        raise bad_keyword(name, f"must be a finite {kind} number, but got {value!r}")
    return float(value)


def as_count(name: str, value: Any, least: int = 0) -> int:
    """Return a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise bad_keyword(name, f"must be an integer of at least {least}, but got {value!r}")
    return int(value)


def groups_by_size(labels: Array) -> list[Array]:
    """Return the indices that share each label. Groups of one size are the rows of one array."""
    sizes = np.bincount(labels)[labels]
    order = np.lexsort((labels, sizes))
    groups = np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1)
    return [group.reshape(-1, sizes[group[0]]) for group in groups if len(group)]
