"""What every reader returns: named variables that are read on demand."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._foundations.errors import InputError
from .._foundations.inputs import double_type, is_sparse
from .._foundations.types import Matrix
from ._limits import check_sparse

UNNAMED = ""
"""The name of the only variable in a format that holds a single matrix."""


@dataclass(frozen=True)
class Variable:
    """One variable of a file. Its `kind` is "numbers", or else says what it holds instead.

    The `shape` may be () because it is not known until the variable is read.
    """

    shape: tuple[int, ...]
    read: Callable[[], Any]
    kind: str = "numbers"

    @property
    def is_matrix(self) -> bool:
        return self.kind == "numbers" and len(self.shape) <= 2


Contents: TypeAlias = dict[str, Variable]


def single(read: Callable[[], Any]) -> Contents:
    """List the one matrix of a file, whose shape is not known until it is read."""
    return {UNNAMED: Variable((), read)}


def unreadable(kind: str) -> Variable:
    """Stand in for a variable that is listed but never read."""
    return Variable((), lambda: None, kind)


def read_word(variable: Variable) -> str:
    """Read a variable that holds one string."""
    return str(np.asarray(variable.read()).astype(str).item())


def read_numbers(variable: Variable, name: str, widen: bool = True) -> Matrix:
    """Read a variable as a float64 or complex128 array, or as a canonical CSR array.

    Without `widen`, single and half precision stay as they are.
    """
    if variable.kind != "numbers":
        raise InputError(f"{name or 'the file'} holds {variable.kind}, not a matrix of numbers")
    value = variable.read()
    stays = not widen and value.dtype.char in "efF"
    dtype = value.dtype.type if stays else double_type(value)
    if not is_sparse(value):
        return np.asarray(value, dtype)
    check_sparse(value.shape, value.data.size)
    check_indices(value)
    # The cast comes first: duplicates summed in a small integer type would overflow.
    value.data = value.data.astype(dtype, copy=False)
    matrix = sp.csr_array(value if value.ndim == 2 else value.reshape(-1, 1))
    matrix.sum_duplicates()
    return matrix


def check_indices(matrix: Any) -> None:
    """Check a sparse matrix, since SciPy's compiled loops trust its indices."""
    if matrix.format in ("csr", "csc", "bsr"):
        if (np.diff(matrix.indptr.astype(np.int64)) < 0).any():  # SciPy skips this if it is empty.
            raise InputError("the file is damaged: the index pointers of a sparse matrix decrease")
        matrix.check_format(full_check=True)


def matrix_names(contents: Contents) -> list[str]:
    """Return the names of the variables that are matrices of numbers."""
    return [name for name, variable in contents.items() if name != UNNAMED and variable.is_matrix]


def is_scalar(shape: tuple[int, ...]) -> bool:
    """Tell whether a variable is known to be one number."""
    return bool(shape) and math.prod(shape) == 1


def choose(contents: Contents, name: str | None, file: str) -> str:
    """Return `name` if the file has it, or by default the name of the file's only matrix."""
    if UNNAMED in contents:
        if name is not None:
            raise InputError(f"the file holds one matrix and no variable {name!r}; drop ':{name}'")
        return UNNAMED
    matrices = matrix_names(contents)
    listing = ", ".join(matrices or contents)
    if name is not None:
        if name not in contents:
            raise InputError(f"there is no variable {name!r}; the file holds {listing}")
        return name
    # Scalars saved beside a matrix, such as its size, do not make the choice ambiguous.
    larger = [name for name in matrices if not is_scalar(contents[name].shape)]
    candidates = larger or matrices or list(contents)
    if len(candidates) == 1:
        return candidates[0]
    # The SuiteSparse collection ships NAME.mtx with extras such as NAME_b.mtx.
    main, *extras = sorted(candidates, key=len)
    prefix = main.removesuffix(".mtx") + "_"
    if main.endswith(".mtx") and all(extra.startswith(prefix) for extra in extras):
        return main
    if not matrices:
        raise InputError(f"none of the variables is a matrix of numbers: {listing}")
    raise InputError(f"the file holds {listing}; pick one, as in {file}:{candidates[0]}")
