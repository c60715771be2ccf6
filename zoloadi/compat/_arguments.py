"""SciPy's conventions for arguments: result types, scalars, empty matrices and batches."""

import numpy as np
import scipy.sparse as sp

from .._equation.arguments import WORKING_ARRAYS
from .._foundations.errors import InputError, SpectrumError
from .._foundations.inputs import as_matrix, as_numbers
from .._foundations.memory import require_memory
from .._foundations.types import Array, MatrixLike, Operand


def checked(
    q: MatrixLike, *, may_be_single: bool, **given: MatrixLike
) -> tuple[list[Operand], Array, np.dtype]:
    """Return finite square coefficients, a dense q with the whole batch shape, and X's type."""
    single = may_be_single and _is_single(q, 2) and all(_is_single(a, 0) for a in given.values())
    matrices = [_as_coefficient(name, value) for name, value in given.items()]
    m, n = matrices[0].shape[-1], matrices[-1].shape[-1]
    remedy = "call fadi_solve or fadi_lyapunov with thin factors"
    require_memory(WORKING_ARRAYS * 8 * m * n, f"a dense {m}×{n} solve", remedy)
    q = as_numbers("q", q)
    if q.ndim < 2 and min(m, n) <= 1 and q.size == m * n:
        q = q.reshape(m, n)
    if q.shape[-2:] != (m, n):
        raise InputError(
            f"q must have shape {(m, n)} to fit {' and '.join(given)}, but has shape {q.shape}"
        )
    is_complex = any(x.dtype.kind == "c" for x in (*matrices, q))
    dtype = np.result_type(np.float32 if single else float, np.complex64 if is_complex else bool)
    batch = batch_shape([*matrices, q])
    return matrices, np.broadcast_to(q, (*batch, m, n)) if batch else q, dtype


def batch_shape(matrices: list[Operand]) -> tuple[int, ...]:
    """Return the leading dimensions of all the matrices, broadcast together."""
    batches = [x.shape[:-2] for x in matrices]
    try:
        return np.broadcast_shapes(*batches) if any(batches) else ()
    except ValueError:
        raise InputError(f"the batch shapes {batches} cannot be broadcast together") from None


def in_range(X: Array, dtype: np.dtype) -> Array:
    """Cast X, which was found in double precision, to the type of the result."""
    if X.dtype == dtype:
        return X
    with np.errstate(over="ignore"):
        X = X.astype(dtype)
    if not np.isfinite(X).all():
        raise SpectrumError("the solution overflows single precision; pass q in double precision")
    return X


def _is_single(value: MatrixLike, integer_bytes: int) -> bool:
    """Tell whether SciPy would leave `value` in single precision."""
    dtype = getattr(value, "dtype", None)
    if not isinstance(dtype, np.dtype):
        return False
    return dtype.char in "?efF" or (dtype.kind in "iu" and dtype.itemsize <= integer_bytes)


def _as_coefficient(name: str, value: MatrixLike) -> Operand:
    if sp.issparse(value) and value.ndim == 2 and min(value.shape):
        return as_matrix(name, value)
    matrix = np.atleast_2d(as_numbers(name, value))
    if matrix.shape[-1] != matrix.shape[-2]:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    return matrix
