"""Find the lines of a text file that hold a table, and split them into cells."""

import csv
import re
from typing import NamedTuple

from .._foundations.inputs import bad_input
from .._foundations.wording import Keyword, Pass
from ._numbers import join_complex, parse_number

WHITESPACE = " "
"""The delimiter that stands for any run of spaces and tabs."""

SPREADSHEET_ERROR = r"#(?:[A-Z/0]++[!?]|N/A|NV\b|#++(?=[,;\t]\s*+[-+.\d#]))"

# A lone # before a delimiter and a name heads a column of row numbers.
_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR}|#[,;][^\W\d])#|[%!]|//|```")
_END_COMMENT = re.compile(rf"(?<=[\d.,;)ij])\s++(?:(?!{SPREADSHEET_ERROR})#|[%!]\s*+[^\W\d]).*")
# Bare delimiters, or a rule. A lone "" is how pandas writes a missing value in a single column.
_BLANK = re.compile(r'(?!""$)[\s,;|"]*+|[\s|:=+]*+[-=]{3}[-\s|:=+]*+')
_LITERAL = re.compile(r"\s*+(?:\w++\s*+=\s*+)?(\[[^=]*\])[\s;]*+")
_TRIPLET_ROLES = (
    dict.fromkeys(("row", "rows", "i", "ii", "irow"), "row")
    | dict.fromkeys(("col", "cols", "column", "columns", "j", "jj", "jcol", "icol"), "column")
    | dict.fromkeys(("im", "imag", "imaginary"), "imaginary")
)
# The delimiter is chosen on the end of the file: this many lines, cut to this many characters.
_SAMPLE_LINES, _SAMPLE_WIDTH = 10, 2000
_WORDS = re.compile(r'(?:"[^"]*+"|\([^()]*+\)|\S)++')


class Line(NamedTuple):
    """A line with content, and its number in the file."""

    number: int
    text: str


def content_lines(text: str, first: int = 1) -> list[Line]:
    """Return the lines without comments and blank rows, counting from `first`."""
    lines = []
    for number, line in enumerate(text.split("\n"), first):
        if _BLANK.fullmatch(line) or _COMMENT.match(line.lstrip()):
            continue
        if "#" in line or "%" in line or "!" in line:
            line = _END_COMMENT.sub("", line)
        lines.append(Line(number, join_complex(line)))
    if lines and "]" in lines[-1].text and _LITERAL.fullmatch("".join(t for _, t in lines)):
        return _literal_rows(lines)
    return lines


def _literal_rows(lines: list[Line]) -> list[Line]:
    """Return the rows of MATLAB's ``A = [1 2; 3 4]`` or of the nested ``[[1, 2], [3, 4]]``."""
    text = "\n".join(line.text for line in lines)
    start = text.index("[")
    row = re.compile(r"[^\[\]]+" if text.count("[") > 1 else r"[^\[\];\n]+")
    rows, index = [], 0
    for match in row.finditer(text, start):
        index += text.count("\n", start, match.start())
        start = match.start()
        if not _BLANK.fullmatch(match[0]):
            rows.append(Line(lines[index].number, re.sub(r"[,\n]", " ", match[0])))
    return rows


def split(text: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without their quotes and surrounding spaces."""
    if delimiter == WHITESPACE:
        cells = _WORDS.findall(text) if '"' in text or "(" in text else text.split()
        return [cell.strip('"') for cell in cells] if '"' in text else cells
    if '"' in text:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def triplet_names(line: str) -> list[str]:
    """Return the names in a header like ``i,j,value``, spelt "row" and "column"; else nothing."""
    words = re.findall(r"[^\W_]+", re.sub("ind(ex|ices)?|idx|number", " ", line.lower()))
    names = [_TRIPLET_ROLES.get(word, word) for word in words]
    is_header = names.count("row") == names.count("column") == 1 and len(names) in (3, 4)
    return names if is_header and "k" not in names and not re.search(r"\d", line) else []


def find_delimiter(lines: list[Line], decimal: str | None) -> str:
    """Return the delimiter that makes numbers of the largest share of the last lines' cells."""
    sample = [line.text[:_SAMPLE_WIDTH] for line in lines[-_SAMPLE_LINES:]]

    def share(delimiter: str) -> float:
        rows = [split(text, delimiter) for text in sample]
        counts = [(sum(map(is_number, row)), sum(map(bool, row))) for row in rows]
        # Lines without any number are titles and headers, and have no say.
        cells = sum(filled for numbers, filled in counts if numbers)
        return sum(numbers for numbers, _ in counts) / max(cells, 1)

    # Two lines, since a truncated last one may have lost its delimiters.
    unquoted = re.sub(r'"[^"]*"', "", "\n".join(sample[-2:]))
    present = [mark for mark in ";\t|," if mark in unquoted]
    if decimal == "," and "," in present and '"' not in sample[-1]:
        present.remove(",")
    has_space_between_words = re.search(r"[^\s,][^\S\n]++[^\s,]", unquoted)
    if has_space_between_words or not present:
        present.append(WHITESPACE)
    return max(present, key=share)


def refuse_doubtful_commas(rows: list[Line], titled: bool) -> None:
    """Refuse what may be either two columns of integers or one column with decimal commas."""
    if not all(re.fullmatch(r"\s*[+-]?\d+(,\d+)?([eE][+-]?\d+)?\s*", text) for _, text in rows):
        return
    uneven = not all("," in text for _, text in rows)
    for number, text in rows:
        is_no_pair_of_integers = re.search(r",0\d|^\s*-0,", text)  # As in 1,05 and -0,5.
        if "," in text and (titled or uneven or is_no_pair_of_integers):
            raise bad_input(
                f"line {number}: {text.strip()!r:.60} is ambiguous: ",
                Pass("decimal", ","),
                " if it is one number with a decimal comma, or ",
                Keyword("delimiter", ","),
                " if it is two numbers",
            )


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark. A bare i or j is a name."""
    return cell not in ("", "i", "j", "I", "J", "im") and any(
        parse_number(cell, decimal, grouped=True) is not None for decimal in ".,"
    )
