"""Read a matrix from delimited text."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._foundations.errors import InputError
from .._foundations.inputs import bad_input
from .._foundations.types import Array
from .._foundations.wording import Keyword, Message, Pass
from ._layout import Layout, find_layout
from ._limits import check_dense
from ._lines import WHITESPACE, Line, content_lines, find_delimiter, refuse_doubtful_commas, split
from ._numbers import find_decimal, parse_number
from ._options import TextOptions

# The label of a row or column that a spreadsheet has computed from the others.
_SUMMARY = re.compile(
    r"(?i)((grand|sub|row|col|column)[ _-]?)?"
    r"(total[es]?|sum(s|me|ma|a)?|somme|gesamt|average|mean|Σ)\W*"
)
# MATLAB and Octave print a common factor above a matrix, and a wide one in blocks of columns.
# The Live Editor's 10³ may lose its superscript when it is copied.
_FACTOR = re.compile(
    r"(?m)^[ \t]*+(?:\w++ =[ \t]*+)?"
    r"(?:10\^?([-−⁻]?[1-9¹²³⁴-⁹][0-9⁰¹²³⁴-⁹]?)|([0-9]++(?:\.[0-9]*+)?(?:e[-+]?[0-9]++)?))"
    r"[ \t]*+[*×][ \t]*+$"
)
_COLUMNS = re.compile(r"(?m)^[ \t]*+Columns? (\d++)(?: (?:through|and) \d++)?:?[ \t]*+$")


def read_text(text: str, options: TextOptions, first: int = 1) -> Array:
    """Read the table in `text`, whose first line has the number `first` in its file."""
    text, factor = without_factor(text)
    if "Column" not in text or len(parts := _COLUMNS.split(text)) < 5:
        matrix = _read_table(text, options, first)
    else:
        blocks = [_read_table(part, replace(options, header=False), first) for part in parts[2::2]]
        starts = np.cumsum([1] + [block.shape[1] for block in blocks[:-1]])
        if len({*map(len, blocks)}) > 1 or [*starts] != [*map(int, parts[1::2])]:
            raise InputError("the blocks of columns in this printout do not fit together")
        matrix = np.hstack(blocks)
    return matrix if factor == 1 else matrix * factor


def without_factor(text: str) -> tuple[str, float]:
    """Return a printout with a title in place of its common factor, and that factor."""
    factors = _FACTOR.findall(text) if "*" in text or "×" in text else []
    if not factors:
        return text, 1.0
    if len(factors) > 1:
        raise InputError("the file holds printouts of several matrices; give each its own file")
    power, number = factors[0]
    power = unicodedata.normalize("NFKC", power).replace("−", "-")
    return _FACTOR.sub("A =", text), float(number or f"1e{power}")


def _read_table(text: str, options: TextOptions, first: int) -> Array:
    lines, delimiter = content_lines(text, first), options.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0].text)):
        lines, delimiter = lines[1:], delimiter or declared[1]
    if not lines:
        raise InputError("the file is empty: it holds no rows of numbers")
    guessed = delimiter is None and options.decimal is None
    delimiter = delimiter or find_delimiter(lines, options.decimal)
    layout = find_layout(lines, delimiter, options)
    rows = lines[layout.start :]
    if guessed:
        has_one_title = layout.start > 0 and "," not in lines[layout.start - 1].text
        refuse_doubtful_commas(rows, has_one_title)
    check_dense((len(rows), layout.width))

    table = _Cells(rows, delimiter, layout)
    decimal, grouped = options.decimal, True
    if decimal is None:
        # Between commas that delimit, only a quoted cell can hold another comma.
        may_have_marks = "'" in text or ('"' if delimiter == "," else ",") in text
        decimal, grouped = find_decimal(table.all()) if may_have_marks else (".", False)
    try:
        matrix = table.read_plain(decimal)
    except ValueError:
        matrix = table.read_each(decimal, grouped)
    _warn_of_summaries(lines, delimiter, layout, options)
    if matrix.shape[0] != matrix.shape[1] and "]" not in text:
        _warn_of_a_break(rows, options)
    return matrix


def _warn_of_summaries(
    lines: list[Line], delimiter: str, layout: Layout, options: TextOptions
) -> None:
    """Warn of a row or a last column whose label says that it is no part of the matrix."""
    labels = [(line, slice(layout.labels)) for line in lines[layout.start :] if layout.labels]
    if layout.start and layout.width - layout.labels > 1:
        labels.append((lines[layout.start - 1], slice(layout.width - 1, layout.width)))
    for line, cells in labels:
        if label := next(filter(_SUMMARY.fullmatch, split(line.text, delimiter)[cells]), None):
            options.warn(
                f"the numbers labelled {label!r} in line {line.number} were read as part of the "
                "matrix; delete them if they only sum up the others, or else change the label"
            )
            return


def _warn_of_a_break(rows: list[Line], options: TextOptions) -> None:
    """Warn where blank lines or comments part the rows, unless they part every two alike."""
    steps = np.diff([line.number for line in rows])
    if steps.size and steps.max() > steps.min():
        options.warn(
            f"the rows before and from line {rows[steps.argmax() + 1].number} on were read as one "
            "matrix; if they are two, put each in a file of its own, or else close the gap"
        )


@dataclass(frozen=True)
class _Cells:
    """The rows of numbers in a table."""

    rows: list[Line]
    delimiter: str
    layout: Layout

    def of(self, line: Line) -> list[str]:
        """Return the cells of a row that belong to the matrix."""
        cells = split(line.text, self.delimiter)
        labels, width = self.layout.labels, self.layout.width
        extra = [cell for cell in cells[width:] if cell]
        if self.layout.remarks:
            extra = [cell for cell in extra if parse_number(cell.replace(",", ".")) is not None]
        if extra or len(cells) < width:
            raise bad_input(
                f"line {line.number} has {min(len(cells), width) + len(extra)} columns where the "
                f"rows of numbers have {width}: {line.text.strip()!r:.60}; if the file is not "
                "truncated, correct the line, or pass ",
                Keyword("delimiter"),
                " or ",
                Keyword("decimal"),
            )
        return cells[labels:width]

    def all(self) -> Iterator[tuple[int, str]]:
        """Yield every cell with its line number."""
        return ((line.number, cell) for line in self.rows for cell in self.of(line))

    def read_plain(self, decimal: str) -> Array:
        """Read real numbers in their usual spelling quickly, or raise `ValueError`."""
        texts = [line.text.replace("D", "E") for line in self.rows]  # Fortran's exponents.
        if decimal == ",":
            texts = [text.replace(".", "?").replace(",", ".") for text in texts]
        matrix = np.loadtxt(
            texts,
            delimiter=None if self.delimiter == WHITESPACE else self.delimiter,
            converters=dict.fromkeys(range(self.layout.labels), len) or None,
            comments=None,
            quotechar='"',
            ndmin=2,
        )
        if matrix.shape != (len(texts), self.layout.width):
            raise ValueError("the rows do not fit the layout")
        return np.ascontiguousarray(matrix[:, self.layout.labels :])

    def read_each(self, decimal: str, grouped: bool) -> Array:
        """Read the cells one by one, in any spelling."""
        rows = []
        for line in self.rows:
            cells = self.of(line)
            values = [parse_number(cell, decimal, grouped) for cell in cells]
            if None in values:
                k = values.index(None)
                raise self._not_a_number(line, self.layout.labels + k, cells[k], decimal)
            rows.append(np.array(values))
        return np.array(rows)

    def _not_a_number(self, line: Line, column: int, cell: str, decimal: str) -> InputError:
        place = f"line {line.number}, column {column + 1}"
        if not cell:
            return InputError(f"{place} is empty; fill in the missing value, with 0 for a zero")
        if re.fullmatch(r"[-+\d.,]*[.,]\d+", cell):
            fix: str = Message(
                f"the decimal mark of this file is {decimal!r}; correct it, or ",
                Pass("decimal", "." if decimal == "," else ","),
            )
        elif re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cell):
            fix = "write a negative number with a minus sign in front"
        else:
            as_label = Message(", or ", Pass("index", True), " if it labels the row")
            fix = Message("correct it", "" if column else as_label)
        return bad_input(f"{place}: {cell!r:.60} is not a number; ", fix)
