"""Read text that may list the entries of a sparse matrix, each as row, column and value."""

import re
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._foundations.errors import InputError
from .._foundations.inputs import bad_input
from .._foundations.types import Array, Matrix
from .._foundations.wording import Keyword, Pass
from ._limits import check_sparse
from ._lines import WHITESPACE, triplet_names
from ._options import TextOptions
from ._text import read_text, without_factor

_HEAD = 8192  # Titles and headers are looked for among this many characters.
_LARGEST_INDEX = 2**53  # Beyond it a float skips integers.
# "(1,1)  4.0" as MATLAB and SciPy print an entry, or "(1, 1) -> 4" as Octave does. A second pair
# on the line would make it a row of complex numbers.
_PRINTED = re.compile(
    r'(?m)^[ \t"]*+\( *+([0-9]++) *+"?[,;\t][ "]*+([0-9]++) *+\)"?(?: *+->)?[ \t,;]++'
    r'(?![^\n]*\([^\n()]*,)"?([^\n"]*[^\s",;])[ \t",;]*+$'
)
_PRINTED_SHAPE = re.compile(
    r"(?:shape \(|rows = |\b(?=\d++[x×]))(\d++)(?:, (?:cols = )?|[x×])(\d+)"
)
_PRINTED_COUNT = re.compile(r"(?:nnz = |\b(?=\d++ (?:stored|nonzero)))(\d+)")
# Abaqus writes "node,dof, node,dof, value", with this spacing.
_NODE_AND_DOF = re.compile(r"(?m)^ *+(?:-?\d++,\d++, ++){2}[-+.\d]")


def read_table_or_triplets(text: str, options: TextOptions) -> Matrix:
    """Return the table in `text`, or the sparse matrix whose entries the table lists."""
    if options.triplets is False:
        return read_text(text, options)
    if first := _PRINTED.search(text, 0, _HEAD):
        return _read_printed(text, first, options)
    table = read_text(text, options)
    width = table.shape[1]
    names = next(filter(None, map(triplet_names, text[:_HEAD].split("\n"))), [])
    # The table lacks a first column of labels, or a last one of remarks.
    names = names[:width] if names[:1] in (["row"], ["column"]) else names[-width:]
    is_named = len(names) == width and {"row", "column"} <= set(names)
    listed, is_marked = table, False
    if is_named:
        indices = [names.index("row"), names.index("column")]
        listed = table[:, indices + [k for k in range(width) if k not in indices]]
        is_marked = width == 3 or names[-1] == "imaginary"
    elif width == 5:
        listed = _number_the_dofs(table)
        is_marked = _has_indices(listed) and bool(_NODE_AND_DOF.search(text, 0, _HEAD))
    if not _has_indices(listed):
        if options.triplets or is_marked:
            raise bad_input(
                "triplets need a row, a column and a value on each line, with whole numbers from "
                "0 or 1 as indices; ",
                Pass("triplets", False),
                " to read the file as a table",
            )
        return table
    # A square table may always be the matrix itself, and a fourth column may mean anything.
    may_be_either = len(table) == width or width == 4
    is_implied = not may_be_either and (options.square or _has_size_line(listed))
    if options.triplets or is_marked or is_implied:
        if width == 5 and options.symmetric is None:  # This format halves a symmetric matrix.
            options = replace(options, symmetric=True)
        return _read_listed(listed, options)
    if is_named or _has_size_line(listed) or _resembles_triplets(listed):
        options.warn(
            f"this was read as a {len(table)}×{width} table, but looks like the rows, columns and "
            "values of a sparse matrix; ",
            Pass("triplets", True),
            " if it is, or ",
            Keyword("triplets", False),
            " if not",
        )
    return table


def _has_indices(table: Array) -> bool:
    """Tell whether a table has two columns of indices, then a value or the two parts of one."""
    indices = table[:, :2]
    is_index = (indices == abs(indices.real.round())) & (indices.real < _LARGEST_INDEX)
    return table.shape[1] in (3, 4) and bool(is_index.all())


def _number_the_dofs(table: Array) -> Array:
    """Turn (node, dof, node, dof, value) into triplets, counting the pairs in rising order."""
    pairs = table[:, :4].reshape(-1, 2)
    if (pairs != pairs.real.round()).any():
        return table
    numbers = np.unique(pairs.real, axis=0, return_inverse=True)[1].reshape(-1, 2)
    # Without this check, any table of integers would have indices.
    is_matrix = np.unique(numbers[numbers[:, 0] == numbers[:, 1]]).size == numbers.max() + 1
    return np.column_stack([numbers + 1, table[:, 4]]) if is_matrix else table


def _is_in_order(table: Array) -> bool:
    """Tell whether the entries come row by row or column by column, and each place once."""
    down, across = np.diff(table[:, :2].real, axis=0).T
    by_rows, by_columns = np.where(down, down, across), np.where(across, across, down)
    return bool((by_rows > 0).all() or (by_columns > 0).all())


def _resembles_triplets(table: Array) -> bool:
    """Tell whether the first two columns are too orderly to be data."""
    if len(table) <= table.shape[1] or not _has_indices(table):
        return False
    rows, columns = table[:, :2].real.T
    base = min(rows.min(), columns.min(), 1)

    def has_no_gap(indices: Array, last: float) -> bool:
        return bool(np.unique(indices).size == last - base + 1)

    if _is_in_order(table):
        return has_no_gap(rows, rows.max()) or has_no_gap(columns, columns.max())
    # Out of order, as assembly leaves them: a full diagonal, in more than a table of small counts.
    repeats = len(np.unique(rows + 1j * columns)) < len(table)
    only_counts = repeats and (table == table.round()).all()
    return has_no_gap(rows[rows == columns], max(rows.max(), columns.max())) and not only_counts


def _bounds_the_rest(table: Array) -> bool:
    """Tell whether the first line may give the numbers of rows, columns and entries."""
    count = table[0, 2]
    is_count = len(table) > 1 and count.real > 0 and count == count.real.round()
    only_runs_backwards = len(table) > 2 and _is_in_order(table[::-1])
    return bool(
        is_count and not only_runs_backwards and (table[1:, :2].real <= table[0, :2].real).all()
    )


def _has_size_line(table: Array) -> bool:
    """Tell whether the table is a Matrix Market file without its banner."""
    if not _bounds_the_rest(table) or table[0, 2] != len(table) - 1:
        return False
    return len(np.unique(table[1:, :2].real, axis=0)) == len(table) - 1


def _read_listed(table: Array, options: TextOptions) -> Matrix:
    shape = None
    if _bounds_the_rest(table):
        *sizes, count = map(int, table[0, :3].real)
        if count == len(table) - 1 or (len(table) > 2 and _is_in_order(table[1:])):
            shape, table = (sizes[0], sizes[1]), table[1:]
            _check_count(count, len(table))
    return assemble(table, min(table[:, :2].real.min(), 1), shape, options)


def _read_printed(text: str, first: re.Match[str], options: TextOptions) -> Matrix:
    (title, factor), body = without_factor(text[: first.start()]), text[first.start() :]
    if re.search(r"(?m)^[ \t]*+:\s++:[ \t]*+$", text):
        raise InputError(
            "this printout of a sparse matrix leaves out entries; save the matrix itself, for "
            "instance as .mat or .mtx"
        )
    if damaged := re.search(r'(?m)^[ \t"]*+\( *+\d.*', title):
        raise InputError(f"{damaged[0].strip()!r:.60} is no entry (row, column) value; correct it")
    plain = replace(options, delimiter=WHITESPACE, header=False, index=False)
    table = read_text(_PRINTED.sub(r"\1 \2 \3", body), plain, title.count("\n") + 1)
    if table.shape[1] != 3:
        raise bad_input("expected one value after each (row, column); or ", Pass("triplets", False))
    if count := _PRINTED_COUNT.search(title):
        _check_count(int(count[1]), len(table))
    sizes = _PRINTED_SHAPE.search(title)
    is_from_scipy = "stored elements" in title or re.search(r", \d+\)\t", first[0])
    base = 0 if is_from_scipy else min(table[:, :2].real.min(), 1)
    shape = (int(sizes[1]), int(sizes[2])) if sizes else None
    table[:, 2] *= factor
    return assemble(table, base, shape, replace(options, symmetric=bool(options.symmetric)))


def _check_count(declared: int, found: int) -> None:
    if declared != found:
        raise InputError(
            f"the file is truncated or damaged: it declares {declared} entries but holds {found}"
        )


def assemble(
    table: Array, base: float, shape: tuple[int, int] | None, options: TextOptions
) -> Matrix:
    """Build the matrix from entries whose indices count from `base`."""
    if not _has_indices(table):
        raise InputError("expected whole numbers as row and column, then one value, on each line")
    rows, columns = (table[:, :2].real - base).astype(np.int64).T
    values = table[:, 2].copy()
    if table.shape[1] == 4:
        values = values.astype(complex)
        values.imag += table[:, 3].real
    m, n = int(rows.max()) + 1, int(columns.max()) + 1
    shape = shape or ((max(m, n),) * 2 if options.square else (m, n))
    check_sparse(shape, len(values))
    if m > shape[0] or n > shape[1] or min(rows.min(), columns.min()) < 0:
        raise InputError(f"the file is damaged: an index lies outside its {shape[0]}×{shape[1]}")
    matrix = sp.coo_array((values, (rows, columns)), shape=shape)
    is_one_triangle = shape[0] == shape[1] and (rows < columns).any() != (rows > columns).any()
    if is_one_triangle and options.symmetric is None:
        options.warn(
            "only one triangle is listed, so the matrix was read as triangular; ",
            Pass("symmetric", True),
            " to fill in the other one, or ",
            Keyword("symmetric", False),
            " if it is zero",
        )
    return mirrored(matrix) if is_one_triangle and options.symmetric else matrix.tocsr()


def mirrored(triangle: sp.coo_array) -> sp.csr_array:
    """Return the symmetric matrix of which one triangle is given."""
    return sp.csr_array(triangle + (sp.tril(triangle, -1) + sp.triu(triangle, 1)).T)
