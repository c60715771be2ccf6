"""The spellings of real and complex numbers in text files."""

import re
from collections.abc import Iterable

from .._foundations.inputs import bad_input
from .._foundations.wording import Keyword, Pass

UNSIGNED = r"(?:(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?+[0-9]++)?+|(?i:inf(?:inity)?|nan))"

_REAL = re.compile(rf"[+-]?{UNSIGNED}")
_COMPLEX = re.compile(
    rf"(?:(?P<real>[+-]?{UNSIGNED})\s*+(?=[+-]))?(?P<sign>\+\s*+-|[+-]?)\s*+"
    rf"(?:(?P<imag>{UNSIGNED})\s*+\*?\s*+)?(?:im|[ijIJ])"
)
# 1D+3 and 1Q+3 (Fortran), and 1*^3 (Mathematica).
_OTHER_EXPONENT = re.compile(r"(?<=[0-9.])(?:[dDqQ]|\*\^)(?=[+-]?[0-9])")
# Fortran writes 1.0+100: the third digit of an exponent displaces its letter.
_BARE_EXPONENT = re.compile(r"(\.[0-9]++)(?=[+-][0-9]{3}(?![\w.*]))")
_PAIR = re.compile(r"\(\s*+([+-]?[\w.+-]++)\s*+,\s*+([+-]?)([\w.][\w.+-]*+)(?<![ijIJ])\s*+\)")
_SPACED_SUM = re.compile(rf"(?<=[\w.])[ ]++([+-])[ ]++(?={UNSIGNED}\*?[ijIJ])")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[,'][0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[.'][0-9]{3})+(?:,[0-9]*)?"),
}
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def plain_exponents(text: str) -> str:
    """Write every exponent with an e."""
    return _BARE_EXPONENT.sub(r"\1e", _OTHER_EXPONENT.sub("e", text))


def join_complex(line: str) -> str:
    """Rewrite ``(1, 2)`` and ``1 + 2i`` as ``1+2i``, which no delimiter splits."""
    if "(" in line:
        line = _PAIR.sub(_join_pair, line)
    return _SPACED_SUM.sub(r"\1", line) if " + " in line or " - " in line else line


def _join_pair(pair: re.Match[str]) -> str:
    return f"{plain_exponents(pair[1])}{pair[2] or '+'}{plain_exponents(pair[3])}j"


def parse_number(cell: str, decimal: str = ".", grouped: bool = False) -> float | complex | None:
    """Return the value of a cell, or None if it is no number. `grouped` allows 1,234.5."""
    if grouped and _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(f"[^0-9{decimal}+-]", "", cell)
    if decimal == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    value = _parse_plain(cell)
    return _parse_plain(plain_exponents(cell)) if value is None else value


def _parse_plain(cell: str) -> float | complex | None:
    if _REAL.fullmatch(cell):
        return float(cell)
    # Brackets are for complex numbers only: around a real one they may mean a minus sign.
    parts = _COMPLEX.fullmatch(cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell)
    if parts is None:
        return None
    imag = float(parts["imag"] or 1)
    return complex(float(parts["real"] or 0), -imag if "-" in parts["sign"] else imag)


def find_decimal(cells: Iterable[tuple[int, str]]) -> tuple[str, bool]:
    """Return the decimal mark of (line, cell) pairs, and whether any cell groups its thousands."""
    decimal, doubtful = None, None
    for line, cell in cells:
        if _THOUSANDS_OR_DECIMALS.fullmatch(cell):
            doubtful = doubtful or ((line, cell) if "," in cell else None)
        elif marks := [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(cell)]:
            return decimal or marks[0], True
        elif decimal is None and ("," in cell or "." in cell):
            decimal = "," if "," in cell else "."
    if doubtful and decimal != ",":
        line, cell = doubtful
        raise bad_input(
            f"line {line}: {cell!r} is ambiguous: it may mean {cell.replace(',', '.')} or "
            f"{cell.replace(',', '')}; ",
            Pass("decimal", ","),
            " for the first or ",
            Keyword("decimal", "."),
            " for the second",
        )
    return decimal or ".", False
