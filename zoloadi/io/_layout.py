"""Tell the numbers of a table from its titles, headers, row labels and remarks."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

from .._foundations.errors import InputError
from .._foundations.inputs import bad_input
from .._foundations.wording import Keyword, Pass
from ._lines import SPREADSHEET_ERROR, WHITESPACE, Line, is_number, split, triplet_names
from ._options import TextOptions

_SAMPLE = 20  # So many rows show the layout of a table of any length.
_WIDE = 4  # A row 0, 1, 2, … is a header if its columns and the signs for it are this many.
_INDEX_NAME = re.compile(r"(?i)index|idx|id|rows?|row[ _.]?(names?|id)|no\.?|nr\.?|#|unnamed: 0")
# What stands in a number's place: a damaged number, or a mark for a missing one.
_STAND_IN = re.compile(rf"\W*+\d|{SPREADSHEET_ERROR}|(?i:n/?a|<na>|null|none|\*{{3,}}|[-?])$")


@dataclass(frozen=True)
class Layout:
    """Where the numbers are: from line `start` on, in the columns ``labels:width``."""

    start: int
    labels: int
    width: int
    remarks: bool  # Whether a header names a column of text beyond `width`.


def find_layout(lines: list[Line], delimiter: str, options: TextOptions) -> Layout:
    """Find the block of numbers; `header` and `index` override what the table suggests."""
    table = _Table(lines, delimiter)
    start, header, index = 0, options.header, options.index
    if header is None:
        start = table.first_full_row()
        while 1 < start < len(lines) and lines[start - 1].text == '""':  # A missing first value.
            start -= 1
        table.check_titles(start)
        start += table.has_numbered_header(start, options)
    elif header:
        start = table.below_header()
    if start >= len(lines):
        raise InputError("the file has a header but no rows of numbers")
    if index is None:
        index = bool(table.labels) or table.has_index(start)
    labels = max(table.labels, 1) if index else 0
    if labels >= table.width:
        raise bad_input("the file has row labels but no columns of numbers; ", Pass("index", False))
    return Layout(start, labels, table.width, table.has_remarks(start))


def _is_value(cell: str) -> bool:
    return bool(_STAND_IN.match(cell)) or is_number(cell)


def _counts(cells: list[str], firsts: tuple[int, ...] = (0, 1)) -> bool:
    """Tell whether the cells read 0, 1, 2, … or 1, 2, 3, …."""
    return any(all(cell == str(k) for k, cell in enumerate(cells, first)) for first in firsts)


def _filled(cells: list[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1]), 0)


class _Table:
    """The lines of a table, whose last rows show which columns hold numbers."""

    def __init__(self, lines: list[Line], delimiter: str) -> None:
        self.lines, self.delimiter = lines, delimiter
        spans = [self._span(k) for k in range(max(len(lines) - _SAMPLE, 0), len(lines))]
        # Only the last run of rows with numbers counts: what is above a header is no data.
        spans = list(takewhile(bool, reversed(spans))) or [span for span in spans if span]
        if not spans:
            number, text = lines[-1]
            raise InputError(f"the file holds no rows of numbers; line {number} is {text!r:.60}")
        widths = Counter(span[-1] + 1 for span in spans)
        self.width = max(widths, key=lambda width: (widths[width], width))
        self.labels = min(span[0] for span in spans if span[-1] + 1 == self.width)
        if len(lines) == 1:  # With no other row to compare with, a word is a damaged number.
            self.labels = 0

    def row(self, k: int) -> list[str]:
        return split(self.lines[k].text, self.delimiter)

    def values(self, k: int) -> list[str]:
        return self.row(k)[self.labels : self.width]

    def _span(self, k: int) -> range:
        """Return the columns from the first to the last value of a row."""
        row = self.row(k)
        first = next((j for j, cell in enumerate(row) if _is_value(cell)), None)
        if first is None:
            return range(0)
        return range(first, next(j for j in range(len(row), 0, -1) if _is_value(row[j - 1])))

    def _sample(self, start: int) -> list[list[str]]:
        return [self.row(k) for k in range(start, min(start + _SAMPLE, len(self.lines)))]

    def _first_column_counts(self, start: int) -> bool:
        return _counts([row[0] for row in self._sample(start)])

    def first_full_row(self, start: int = 0) -> int:
        """Return the first row from `start` on with a value in every column of numbers."""
        rows = range(start, len(self.lines))
        for k in rows:
            values = self.values(k)
            names = [cell for cell in values if not _is_value(cell)]
            # Among other numbers, a bare i or j is the imaginary unit.
            if len(names) < len(values) == self.width - self.labels and set(names) <= {"i", "j"}:
                return k
        return next((k for k in rows if self._span(k)), len(self.lines))

    def below_header(self) -> int:
        """Return the first row of the matrix, given that there is a header."""
        start = self.first_full_row(1)
        named = [k for k in range(start) if self._is_header(k) and not self._span(k)]
        if named:
            return named[-1] + 1
        only_titles = start < len(self.lines) and not any(map(self._span, range(start)))
        return start + (only_titles and _counts(self.values(start)))

    def has_numbered_header(self, k: int, options: TextOptions) -> bool:
        """Tell whether the first full row only numbers the columns, as pandas does by default."""
        rest = [row[self.labels : self.width] for row in self._sample(k + 1)]
        if not rest or (k and self._is_header(k - 1)):
            return False
        if self.labels and not any(self.row(k)[: self.labels]):
            return any(self.row(k + 1)[: self.labels])
        cells = [cell for row in rest for cell in row]
        if not _counts(self.values(k), (0, 1) if self.labels else (0,)):
            return False
        rows, columns = len(self.lines) - k, self.width - self.labels
        if any(cell.lstrip("+-").isdigit() for cell in cells):
            # Among integers the row may be data, as it is if the count goes on along or down.
            goes_along = _counts(self.values(k) + rest[0], (0,))
            goes_down = len(rest) > 1 and _counts([row[0] for row in rest if row], (1,))
            if columns < _WIDE - 1 or goes_along or goes_down:
                return False
            raise self._ambiguous(k, "numbers the columns", "header")
        if not all(map(is_number, cells)):
            return False
        # A square matrix below the row speaks for a header. So does a 2.0, since the program that
        # wrote it would not write 0, 1, 2. In a narrow table either may be chance.
        signs = (rows - 1 == columns) + any(re.search(r"[.,]0$", cell) for cell in cells)
        is_header = bool(rows != columns and signs and columns + signs >= _WIDE)
        if not (is_header or rows == columns == 2):
            raise self._ambiguous(k, "numbers the columns", "header")
        if columns < _WIDE and not options.square:
            number, text = self.lines[k]
            options.warn(
                f"line {number}: {text.strip()!r} was read as "
                f"{'a header' if is_header else 'the first row of the matrix'}; ",
                Pass("header", not is_header),
                " if it is not, or ",
                Keyword("header", is_header),
                " if it is",
            )
        return is_header

    def _is_header(self, k: int) -> bool:
        return _filled(self.row(k)) == self.width > 1

    def check_titles(self, start: int) -> None:
        """Refuse to skip a line above the numbers that may be a damaged row of them."""
        set_apart = False
        for k in reversed(range(start)):
            number, text = self.lines[k]
            row = self.row(k)
            values = sum(map(_is_value, row))
            set_apart = set_apart or not values or self.lines[k + 1].number > number + 1
            other_width = _filled(row) != self.width
            if row[0] and not _is_value(row[0]):
                is_title = set_apart or (other_width and values < self.width - self.labels)
            else:
                is_title = other_width and not any(map(is_number, row))
            is_header = k == start - 1 and self._heads_columns(k)
            if values and not is_title and not is_header:
                raise bad_input(
                    f"line {number}: {text.strip()!r:.60} is neither a header nor a full row of "
                    f"{self.width - self.labels} numbers; correct it, or ",
                    Pass("header", True),
                    " if it is not part of the matrix",
                )

    def _heads_columns(self, k: int) -> bool:
        """Tell whether a line of numbers has an empty corner above a column of row labels."""
        row = self.row(k)
        names = row[1 : _filled(row)] if not row[0] else row[: _filled(row)]
        if self.labels:
            return not row[0] or (len(names) == self.width - self.labels and _counts(names))
        if not names or len(names) != self.width - 1 or not _counts(names):
            return False
        if not row[0]:
            return names[0] == "0" or self._first_column_counts(k + 1)
        return self._leaves_corner(k) and self._first_column_counts(k + 1)

    def _leaves_corner(self, k: int) -> bool:
        """Tell whether a line is indented or quoted, as pandas and R write a short header."""
        return self.lines[k].text.startswith((" ", '"'))

    def has_index(self, start: int) -> bool:
        """Tell whether the header marks a first column of numbers as row labels."""
        if not start or self.width == 1:
            return False
        above = [k for k in range(start) if _filled(self.row(k)) == self.width]
        corners = [self.row(k)[0] for k in above]
        if corners and not any(corners):
            return True
        if not self._first_column_counts(start):
            return False
        if corners:
            is_triplets = len(triplet_names(self.lines[above[-1]].text)) == self.width
            return not is_triplets and any(map(_INDEX_NAME.fullmatch, corners))
        if len(self.row(start - 1)) != self.width - 1 or len(self.lines) - start < 2:
            return False
        if self._leaves_corner(start - 1):
            return True
        if self.delimiter != WHITESPACE:
            return self.width > 2  # A single cell is a title.
        raise self._ambiguous(start, "starts with a row number", "index")

    def has_remarks(self, start: int) -> bool:
        """Tell whether the header names more columns; refuse one that is empty throughout."""
        if not start or self.delimiter == WHITESPACE:
            return False
        names = self.row(start - 1)
        if _filled(names) <= self.width or len(self.row(start)) <= self.width:
            return False
        if not any(any(self.row(k)[self.width :]) for k in range(start, len(self.lines))):
            raise InputError(
                f"line {self.lines[start - 1].number} names the column {names[self.width]!r:.40}, "
                "which is empty; fill it in or delete it"
            )
        return True

    def _ambiguous(self, k: int, reading: str, option: str) -> InputError:
        number, text = self.lines[k]
        return bad_input(
            f"line {number}: {text.strip()!r:.60} is ambiguous: ",
            Pass(option, True),
            f" if it {reading}, or ",
            Keyword(option, False),
            " if it all belongs to the matrix",
        )
