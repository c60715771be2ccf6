"""Read one matrix from a file of any format."""

from .._foundations.errors import InputError, warn
from .._foundations.types import Matrix
from ._contents import Contents, choose, matrix_names, read_numbers
from ._formats import open_contents
from ._options import TextOptions
from ._source import PathLike, as_path, split_spec
from ._stamp import take_stamp

Shapes = dict[str, tuple[int, ...]]


def read_matrix(
    spec: PathLike,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    triplets: bool | None = None,
    symmetric: bool | None = None,
    square: bool = False,
) -> Matrix:
    """Read a matrix from a Matrix Market, Harwell-Boeing, MATLAB, Octave, NumPy or text file.

    The format is recognized by the content, whatever the extension, also under gzip, bzip2 or xz
    and in a zip or tar archive. The keywords apply to delimited text, and are needed only where
    an error or a warning asks for one.

    Parameters
    ----------
    spec : str or Path
        The file. ``model.mat:A`` picks a variable; a file with one matrix needs no name.
    delimiter : str, optional
        The character between cells; ``" "`` stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other one may then group thousands.
    header : bool, optional
        Whether the table starts with lines that are not part of the matrix.
    index : bool, optional
        Whether the first column labels the rows.
    triplets : bool, optional
        Whether each line gives the row, column and value of one entry of a sparse matrix.
    symmetric : bool, optional
        Whether triplets that fill one triangle stand for a symmetric matrix.
    square : bool
        Say that a square matrix is expected. A table that is not square is then read as triplets
        if it can be.

    Returns
    -------
    ndarray or scipy.sparse.csr_array
        2-D, of float64 or complex128, and sparse if the file is. A 1-D array becomes a column.

    Raises
    ------
    InputError
        If the file is missing, truncated, damaged or ambiguous, or if the matrix would take more
        than 4 GiB. The environment variable ``ZOLOADI_READ_LIMIT`` sets another limit, in GiB.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "A.csv")
    ...     _ = path.write_text("x;y\\n1,5;2\\n3;-4,25\\n")
    ...     read_matrix(path)
    array([[ 1.5 ,  2.  ],
           [ 3.  , -4.25]])
    """
    options = TextOptions(delimiter, decimal, header, index, triplets, symmetric, square)
    return read_among(spec, options)[0]


def read_among(spec: PathLike, options: TextOptions) -> tuple[Matrix, str, Shapes]:
    """Return a matrix, its name, and the shapes of all the named matrices in its file."""
    path, name = split_spec(spec)
    with open_contents(path, options) as contents:
        _, converged = take_stamp(contents)
        name = choose(contents, name, path.name)
        if len(shape := contents[name].shape) > 2:
            raise InputError(f"{name or 'the array'} has shape {shape}, but a matrix is 2-D")
        matrix = read_numbers(contents[name], name)
    if not converged:
        warn_partial(path)
    return matrix if matrix.ndim == 2 else matrix.reshape((-1, 1)), name, _shapes(contents)


def warn_partial(path: PathLike) -> None:
    """Say that a file was saved with ``converged=False``."""
    warn(f"{path} holds the partial result of a solve that did not converge", UserWarning)


def variables(path: PathLike) -> list[str]:
    """Return the names of the matrices in a file; a format that holds just one has no names.

    Examples
    --------
    >>> import tempfile, numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/model.npz", A=np.eye(2), B=np.ones(2), note="cooling")
    ...     variables(f"{folder}/model.npz")
    ['A', 'B']
    """
    return list(variable_shapes(path))


def variable_shapes(path: PathLike) -> Shapes:
    """Return the shape of each named matrix in a file."""
    with open_contents(as_path(path)) as contents:
        take_stamp(contents)
        return _shapes(contents)


def _shapes(contents: Contents) -> Shapes:
    return {name: contents[name].shape for name in matrix_names(contents)}
