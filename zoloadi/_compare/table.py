"""The result of a comparison, as data and as a table."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from .._core.report import Report
from .._foundations.lowrank import LowRank
from .._foundations.naming import public
from .._foundations.types import Array

_WIDTH = 92
"""The remarks under the table are wrapped to about its own width."""
_UNITS = (("days", 86400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 1), ("ms", 1e-3, 0))
"""Each unit of time, its seconds, and how many of it a time must fill to be written in it."""


@public
@dataclass(frozen=True)
class ComparisonRow:
    """How one route fared. A figure that was not measured is None.

    Attributes
    ----------
    route : {"auto", "adi", "direct", "scipy"}
    status : {"solved", "refused", "skipped", "failed"}
        A route refuses with an error of its own. It fails if its process dies or runs too long.
    note : str
        Why there is no result, or the warnings that came with it.
    seconds, first_seconds : float
        The best time of a whole solve, and that of the first one in a new process.
    predicted_seconds : float
        The time that was expected of the direct route and of SciPy.
    speedup : float
        SciPy's `seconds` divided by this route's.
    residual : float
        ‖A X N − M X B − Y‖_F / ‖Y‖_F, computed in the same way for every route.
    difference : float
        The relative distance of X from that of the route `Comparison.reference`.
    method, error_estimate
        As in `report`, which SciPy lacks.
    report : Report
        That of a call without `full_output`, so a dense solve may lack the residuals of some steps.
    """

    route: str
    status: Literal["solved", "refused", "skipped", "failed"]
    note: str = ""
    seconds: float | None = None
    first_seconds: float | None = None
    predicted_seconds: float | None = None
    speedup: float | None = None
    residual: float | None = None
    difference: float | None = None
    method: str | None = None
    error_estimate: float | None = None
    report: Report | None = field(default=None, repr=False)

    @property
    def label(self) -> str:
        """The name of the row, such as ``auto (direct)``."""
        return f"auto ({self.method})" if self.route == "auto" and self.method else self.route


@public
@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. It prints as a table, and ``comparison["scipy"]`` is one row.

    Attributes
    ----------
    rows : tuple of ComparisonRow
    shape : (int, int)
        That of X.
    reference : str or None
        The route from which differences are taken: SciPy if it ran, else the first that solved.
    solution : ndarray, LowRank or None
        The X of the first route that solved the equation.
    """

    rows: tuple[ComparisonRow, ...]
    shape: tuple[int, int]
    reference: str | None
    solution: Array | LowRank | None

    def __getitem__(self, route: str) -> ComparisonRow:
        return {row.route: row for row in self.rows}[route]

    def __iter__(self) -> Iterator[ComparisonRow]:
        return iter(self.rows)

    def to_dicts(self) -> list[dict[str, Any]]:
        """Return the rows without their reports, ready for JSON or ``pandas.DataFrame``."""
        names = [entry.name for entry in fields(ComparisonRow) if entry.name != "report"]
        return [{name: getattr(row, name) for name in names} for row in self.rows]

    def __repr__(self) -> str:
        header = "route", "time", "first call", "speedup", "residual", "est. error", "difference"
        lines = [_line(*header), *(_line(row.label, *self._cells(row)) for row in self.rows)]
        remarks = [f"{row.route}: {row.note}" for row in self.rows if row.note]
        wrapped = [textwrap.fill(remark, _WIDTH, subsequent_indent="  ") for remark in remarks]
        return "\n".join(lines + [""] * bool(remarks) + wrapped)

    def _cells(self, row: ComparisonRow) -> list[str]:
        if row.seconds is None or row.first_seconds is None:
            return [row.status]
        errors = row.residual, row.error_estimate, row.difference
        residual, estimate, difference = ("-" if x is None else f"{x:.1e}" for x in errors)
        return [
            format_seconds(row.seconds),
            format_seconds(row.first_seconds),
            "-" if row.speedup is None else f"{_rounded(row.speedup, 3)}x",
            residual,
            estimate,
            "reference" if row.route == self.reference else difference,
        ]


def _line(name: str, *cells: str) -> str:
    return f"{name:13}" + "".join(f"{cell:>12}" for cell in cells)


def _rounded(value: float, digits: int) -> str:
    """Write a number to so many significant digits, with no exponent."""
    value = float(f"{value:.{digits}g}")
    decimals = digits - 1 - math.floor(math.log10(value or 1))
    return f"{value:.{max(decimals, 0)}f}"


def format_seconds(seconds: float, digits: int = 3) -> str:
    """Write a time in a unit that suits it.

    Examples
    --------
    >>> format_seconds(0.0123456), format_seconds(90), format_seconds(8000, digits=2)
    ('12.3 ms', '90.0 s', '2.2 h')
    """
    unit, size = next((unit, size) for unit, size, least in _UNITS if seconds >= least * size)
    return f"{_rounded(seconds / size, digits)} {unit}"
