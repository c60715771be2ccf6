"""Norms and small dense kernels that hold at any scale and in little memory."""

import math
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .threads import blas_threads
from .types import Array, Matrix, Operand

EPS = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)

# Between these norms, no square that matters to the sum has overflowed or underflowed.
_SAFE_NORMS = (1e-140, 1e140)
# Two sums of the same terms in another order, as assembly makes for a_ij and a_ji, differ by less.
_ROUNDING = 32 * EPS
# Rows compared at a time: a strip this high is transposed within the cache.
_STRIP = 64
# From so many entries on, a sparse transposition takes a millisecond.
_SLOW_TO_TRANSPOSE = 100_000
# The block size of LAPACK's QR, as its own ilaenv chooses it.
_QR_BLOCK = 32
# Above this order OpenBLAS shares a product with a vector among its threads.
_THREADED_PRODUCT = 96
# So many steps from a random vector find a norm to within a small factor.
_POWER_STEPS = 8


def frobenius(X: Array) -> float:
    """Return ‖X‖_F, also where the squares of the entries would overflow or underflow."""
    x = X.ravel(order="K")
    norm = math.sqrt(np.vdot(x, x).real)
    low, high = _SAFE_NORMS
    return norm if low < norm < high else float(la.norm(x, check_finite=False))


def power_of_two(norm: float) -> float:
    """Return a scale near `norm` that divides without rounding."""
    return math.ldexp(0.5, math.frexp(norm)[1]) if norm else 1.0


def is_hermitian(A: Matrix) -> bool:
    """Tell whether A equals Aᴴ, up to the rounding that assembling a matrix leaves.

    Each pair is judged by itself, so that a few huge entries hide nothing:

        |a_ij − conj(a_ji)| ≤ rounding · (|a_ij| + min(s_i, s_j)).

    The second term allows for an entry that has cancelled. The scale s_i = max_k |a_ik|² / r_k,
    with r_k the largest entry of row k, is about |a_ii| for a definite matrix however it is
    graded, and unlike |a_ii| it does not vanish by chance in an indefinite one.
    """
    if A.shape[0] != A.shape[1]:
        return False
    if not isinstance(A, np.ndarray):
        return _is_sparse_hermitian(A.tocsr())
    if len(A) and _differ_plainly(A[0], A[:, 0].conj()):
        return False
    if _pairs_agree(A, abs(A.diagonal())):  # The usual case, which needs no pass for the scales.
        return True
    strips = row_blocks(len(A), _STRIP)
    root = np.sqrt(np.concatenate([abs(A[rows]).max(axis=1) for rows in strips]))
    root[root == 0] = np.inf
    return _pairs_agree(A, np.concatenate([(abs(A[r]) / root).max(axis=1) for r in strips]) ** 2)


def agree_to_rounding(entries: Array, mirrored: Array) -> bool:
    """Tell whether each pair agrees to its own last bits."""
    return bool((abs(entries - mirrored) <= _ROUNDING * abs(entries)).all())


def _differ_plainly(entries: Array, mirrored: Array) -> bool:
    """Tell whether some pair differs by more than even the largest entry would excuse."""
    return bool(abs(entries - mirrored).max() > 2 * _ROUNDING * abs(entries).max())


def _pairs_agree(A: Array, scales: Array) -> bool:
    for rows in row_blocks(len(A), _STRIP):
        columns = slice(rows.start, None)
        gap = abs(A[rows, columns] - A[columns, rows].conj().T)
        if gap.max() > _ROUNDING * scales[columns].min():
            size = abs(A[rows, columns]) + np.minimum(scales[rows, None], scales[columns])
            if (gap > _ROUNDING * size).any():
                return False
    return True


def _is_sparse_hermitian(A: sp.csr_array) -> bool:
    if A.nnz > _SLOW_TO_TRANSPOSE and A.has_canonical_format:  # a few entries may spare that
        picked = np.arange(0, A.nnz, A.nnz // _STRIP)
        rows = np.searchsorted(A.indptr, picked, "right") - 1
        gaps = abs(A.data[picked] - np.ravel(A[A.indices[picked], rows]).conj())
        if gaps.max() > 2 * _ROUNDING * abs(A.data).max():
            return False
    mirror = A.tocsc()  # Its three arrays are those of Aᵀ by rows.
    if np.array_equal(A.indptr, mirror.indptr) and np.array_equal(A.indices, mirror.indices):
        if agree_to_rounding(A.data, mirror.data.conj()):
            return True
        if A.has_canonical_format and _differ_plainly(A.data, mirror.data.conj()):
            return False
    gap = abs(A - A.conj().T)
    if gap.data.max(initial=0) > 2 * _ROUNDING * abs(A.data).max():
        return False
    size = abs(A).tocoo()
    largest, scales = np.zeros((2, A.shape[0]))
    np.maximum.at(largest, size.row, size.data)
    largest[largest == 0] = np.inf
    np.maximum.at(scales, size.row, size.data * (size.data / largest[size.col]))
    excess = (gap - _ROUNDING * size).tocoo()
    return bool(
        (excess.data <= _ROUNDING * np.minimum(scales[excess.row], scales[excess.col])).all()
    )


def hermitian_part(A: Operand) -> Operand:
    """Return (A + Aᴴ)/2, in a form that cannot overflow."""
    half = A / 2
    return half + half.conj().T


def make_hermitian(X: Array) -> Array:
    """Replace X by its Hermitian part, in place."""
    for rows in row_blocks(len(X), _STRIP):
        mean = X[rows, rows.start :] / 2 + X[rows.start :, rows].conj().T / 2
        X[rows, rows.start :], X[rows.start :, rows] = mean, mean.conj().T
    return X


def scaled(A: Operand, rows: Array, columns: Array) -> Operand:
    """Return diag(rows) A diag(columns), as an array or in CSR form as A is dense or sparse."""
    if isinstance(A, np.ndarray):
        return rows[:, None] * A * columns
    A = sp.csr_array(A, copy=True)
    A.data = np.repeat(rows, np.diff(A.indptr)) * A.data * columns[A.indices]
    return A


def row_blocks(rows: int, height: int) -> list[slice]:
    """Split ``range(rows)`` into slices of at most `height` rows."""
    return [slice(i, min(i + height, rows)) for i in range(0, rows, height)]


def tall_blocks(rows: int, columns: int) -> list[slice]:
    """Split a tall matrix into blocks large enough for BLAS and small beside the whole."""
    # Each block is stacked under a triangle of `columns` rows, which should be the lesser part.
    lowest = max(256, 2 * columns)
    # A sixteenth of the rows keeps the copy small, and a taller block than this gains no speed.
    highest = min(rows // 16, 4096 + 8 * columns)
    return row_blocks(max(rows, 1), max(lowest, highest))


def stacked_triangle(blocks: Iterable[Array]) -> Array:
    """Return the R of a QR factorization of the blocks, set one above the other."""
    R = None
    for block in blocks:
        stack = block if R is None else np.vstack([R, block])
        if stack.size == 0:
            return stack[:0]
        # The recursive geqrt runs at matrix-product speed on tall blocks, where geqrf does not.
        geqrt: Any = la.get_lapack_funcs("geqrt", (stack,))
        R = np.triu(geqrt(min(_QR_BLOCK, *stack.shape), stack)[0][: stack.shape[1]])
    assert R is not None
    return R


def triangular_factor(U: Array) -> Array:
    """Return the R of U = QR without a copy of U."""
    return stacked_triangle(U[rows] for rows in tall_blocks(*U.shape))


def thin_svd(X: Array) -> tuple[Array, Array, Array]:
    """Return U, s, Vᴴ. The fast LAPACK driver fails on rare inputs, which the slow one takes."""
    try:
        U, s, Vh = np.linalg.svd(X, full_matrices=False)
    except np.linalg.LinAlgError:
        U, s, Vh = la.svd(X, full_matrices=False, lapack_driver="gesvd")
    return U, s, Vh


def row_norms(X: Array) -> Array:
    """Return the norm of each row, at any scale."""
    unit = power_of_two(frobenius(X))
    return unit * np.concatenate(
        [np.linalg.norm(X[rows] / unit, axis=1) for rows in row_blocks(len(X), 256)]
    )


def probes(n: int, count: int, seed: int = 0) -> Array:
    """Return Gaussian columns that are the same in every call, whatever the global seed."""
    return np.random.default_rng([seed, n]).standard_normal((n, count))


def power_norm(A: Operand) -> float:
    """Bound ‖A‖₂ from below, to a small factor, by the power method."""
    x, norm = probes(A.shape[0], 1), 0.0
    # Threads of NumPy's BLAS would wait for those of SciPy's, which spin after a factorization.
    with blas_threads(1) if x.size > _THREADED_PRODUCT else nullcontext():
        for _ in range(_POWER_STEPS):
            x = A @ (x / (frobenius(x) or 1))
            norm = max(norm, frobenius(x))
    return norm


def common_sign(values: Array) -> int:
    """Return +1 or −1 if every real part has that sign, and 0 otherwise."""
    return int((values.real > 0).all()) - int((values.real < 0).all())


def on_both_sides(
    X: Array, left: Callable[[Array], Array], right: Callable[[Array], Array]
) -> Array:
    """Return P X Qᴴ in row order, given the products with P and with Q."""
    return np.ascontiguousarray(right(left(X).conj().T).conj().T)


def thin_product(U: Array, X: Array) -> Array:
    """Return U X for a tall U and a few columns, in the order in which BLAS is fastest."""
    return (X.T @ U.T).T
