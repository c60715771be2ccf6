"""Save results and load them again."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._foundations.errors import InputError
from .._foundations.inputs import double_type, is_sparse
from .._foundations.types import Matrix, MatrixLike
from .._zolotarev import ZolotarevFunction
from ._atomic import atomic_write, writable_target
from ._contents import choose, read_numbers
from ._formats import open_contents
from ._read import warn_partial
from ._results import ARRAY, RESULT_TYPES, Result, from_arrays, to_arrays
from ._source import PathLike, as_path, open_source, peek, split_spec
from ._stamp import stamp, take_stamp
from ._writers import write_named, write_plain

_NAMED = (".npz", ".mat")
_TABLES = (".csv", ".txt")
_PLAIN = (".npy", ".mtx", *_TABLES)
SHIFTS_TITLE = b"# zeros, poles"


def check_writable(path: PathLike, kind: type | str = np.ndarray) -> None:
    """Raise the `InputError` that `save` would, before the time to compute a result is spent.

    Parameters
    ----------
    path : str or Path
        Where the result will go. Nothing is left there, and an existing file is not touched.
    kind : type or str
        The class of the result, or its name: ``LowRank``, ``ZolotarevFunction``,
        ``ReducedModel``, or ``numpy.ndarray`` (also ``"array"``) for any matrix.

    Examples
    --------
    >>> from zoloadi import LowRank
    >>> check_writable("X.csv", LowRank)
    Traceback (most recent call last):
    zoloadi.InputError: cannot write X.csv: this LowRank needs the suffix .npz or .mat
    """
    _suffix(path, _kind_name(kind))
    writable_target(path)


def save(path: PathLike, X: Result | MatrixLike, *, converged: bool = True) -> None:
    """Save a result or a matrix, in the format that the suffix of `path` names.

    The write is atomic: if it fails or is interrupted, an existing file stays as it was.

    Parameters
    ----------
    path : str or Path
        Ends in .npz or .mat; for a matrix also in .npy, .mtx, .csv or .txt. In the last two, a
        `ZolotarevFunction` becomes a column of zeros and a column of poles.
    X : LowRank, RiccatiSolution, ZolotarevFunction, ReducedModel, array_like or sparse matrix
    converged : bool
        False marks a .npz or .mat file as a partial result. Other formats hold no such mark.

    Examples
    --------
    >>> import tempfile
    >>> from zoloadi import LowRank
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(f"{folder}/X.npz", LowRank([[3.0], [4.0]]))
    ...     load(f"{folder}/X.npz")
    <LowRank 2×2, rank 1, float64, Hermitian>
    """
    kind = _kind_name(type(X))
    suffix = _suffix(path, kind)
    if isinstance(X, ZolotarevFunction) and suffix in _TABLES:
        with atomic_write(path) as file:
            file.write(SHIFTS_TITLE + b"\n")
            table = np.column_stack([X.zeros, X.poles])
            write_plain(file, suffix, table if table.imag.any() else table.real)
        return
    entries = to_arrays(X) if isinstance(X, Result) else {"X": _as_array(X)}
    with atomic_write(path) as file:
        if suffix in _NAMED:
            write_named(file, suffix, stamp(kind, converged) | entries)
        else:
            write_plain(file, suffix, entries["X"])


def load(path: PathLike) -> Any:
    """Load what `save` wrote, in this release or an earlier one.

    Returns
    -------
    LowRank, RiccatiSolution, ZolotarevFunction, ReducedModel, ndarray or csr_array
        A file from another program gives its matrix, as in `read_matrix`.

    Warns
    -----
    UserWarning
        If the result was saved with ``converged=False``.

    Raises
    ------
    InputError
        If the file is missing or damaged, or has a newer format version.
    """
    return load_from(path, widen=True)


def load_from(path: PathLike, widen: bool) -> Any:
    """Without `widen`, a matrix keeps a lower precision in which it was saved."""
    file, name = split_spec(path)
    result: Result | Matrix
    with open_contents(file) as contents:
        kind, converged = take_stamp(contents)
        if kind is None or kind == ARRAY or name is not None:
            name = choose(contents, name, file.name)
            result = read_numbers(contents[name], name, widen)
        else:
            result = from_arrays(kind, contents)
    if not converged:
        warn_partial(file)
    if isinstance(result, np.ndarray) and result.shape[1:] == (2,) and _holds_shifts(file):
        return ZolotarevFunction(result[:, 0], result[:, 1], math.nan, 0.0, "table")
    return result


def _holds_shifts(file: Path) -> bool:
    if not file.is_file():  # a pipe cannot be read again
        return False
    with open_source(file) as source:
        return peek(source, len(SHIFTS_TITLE)) == SHIFTS_TITLE


def _kind_name(kind: type | str) -> str:
    if isinstance(kind, type):
        return next((name for name, cls in RESULT_TYPES.items() if issubclass(kind, cls)), ARRAY)
    if kind not in (ARRAY, *RESULT_TYPES):
        raise InputError(f"kind must be a class or one of {[ARRAY, *RESULT_TYPES]}, not {kind!r}")
    return kind


def _suffix(path: PathLike, kind: str) -> str:
    suffix = as_path(path).suffix.lower()
    allowed = _NAMED + {ARRAY: _PLAIN, "ZolotarevFunction": _TABLES}.get(kind, ())
    if suffix not in allowed:
        writable_target(path)  # A directory is the likelier mistake, and has no suffix either.
        raise InputError(
            f"cannot write {path}: this {kind} needs the suffix {' or '.join(allowed)}"
        )
    return suffix


def _as_array(X: Any) -> Matrix:
    """Return X in float64 or complex128. A partial result may hold NaN or inf, so these pass."""
    try:
        array = X if is_sparse(X) else np.asarray(X)
    except ValueError:
        array = None
    if array is None or array.dtype.kind not in "biufc" or np.ma.is_masked(X):
        raise InputError(
            f"X must be an array of numbers without gaps or one of {', '.join(RESULT_TYPES)}, "
            f"but this {type(X).__name__} is not"
        )
    array = array.astype(double_type(array), copy=False)
    if not is_sparse(array):
        return array
    return sp.csr_array(array if array.ndim == 2 else array.reshape(-1, 1), copy=True)
