"""Costs of sparse factorizations and solves, fitted to meshes in two and three dimensions.

`fill` counts the entries of one triangular factor. A factorization takes about fill²/n operations.
"""

import math
from typing import NamedTuple


class Rates(NamedTuple):
    """The nanoseconds and bytes that a library takes on one thread."""

    start: float
    """Once, to import the library."""
    factor_row: float
    factor_entry: float
    factor_operation: float
    solve_row: float
    solve_entry: float
    further_column: float
    """What each column after the first adds to a solve, as a share of the first."""
    bytes_per_entry: float


SUPERLU = Rates(0, 300, 50, 0.7, 15, 2.8, 0.5, 24)
COMPILED = Rates(1e8, 150, 10, 0.6, 18, 1.5, 0.15, 8)
"""Loading numba takes four times this start. It is charged to the first few equations together."""
COMPILED_UNSYMMETRIC = Rates(1e8, 300, 20, 1.2, 18, 1.5, 0.15, 16)
COMPILED_ON_SUPERLU = Rates(1e8, 300, 60, 0.7, 18, 1.5, 0.15, 24)
"""SuperLU factors, and our kernel solves with a copy of its triangles."""
RSLAB = Rates(2e7, 1000, 0, 0.33, 110, 1.2, 0.17, 12)
RSLAB_UNSYMMETRIC = Rates(2e7, 1200, 0, 0.66, 110, 1.4, 0.17, 24)
RSLAB_ON_SADDLE_POINTS = RSLAB_UNSYMMETRIC._replace(factor_row=8000)  # it analyzes each anew
CHOLMOD = Rates(2e7, 300, 30, 1.5, 15, 2.2, 0.4, 12)
CHOLMOD_ON_FAST_BLAS = CHOLMOD._replace(factor_entry=20, factor_operation=0.2)

LONG_COLUMNS = 60
"""From this many entries a column on, a factor consists mostly of large dense blocks."""

_DISSECTION_COLUMNS = 120
"""From this many entries a column on, nested dissection repays its slow analysis."""

_LARGE_FOR_SUPERNODES = 1.5e7
"""With an optimized BLAS, CHOLMOD's supernodes pay from this fill on, even in short columns."""

_WIDE_SWEEP, _LARGE_BAND_SWEEP, _LARGE_SPARSE_SWEEP = 16, 1e4, 1.6e6
"""Sweeps win back the time and the 100 MB that numba takes to load from so many columns on, if
their product with the order of a band, or with the fill, is as large as this."""

_MOST_COMPILED_FILL = 1.6e7
"""The kernel needs a copy of the triangles, which for a moment doubles a factor's memory. Beyond
this fill, memory matters more than the time saved."""

_TYPICAL_FACTORIZATIONS, _TYPICAL_SOLVES, _TYPICAL_COLUMNS = 5, 60, 2
"""The work of an ordinary low-rank solve. A library is chosen before the right side is known."""

_TWO_CORES = 1.6
"""How much sooner a solve ends if a second core factors ahead."""

LARGEST_DENSE_PRODUCT = 64
"""Up to this order, a product with a band costs less in dense storage than in sparse."""

_TRIDIAGONAL, _NARROW_BAND, _WIDEST_BAND = 3, 17, 65
"""LAPACK's band LU beats a sparse one on a narrow band however empty, and up to the widest on a
band that is a third full."""

_SMALLEST_SPARSE, _SPARSE_ROW = 400, 20
"""From this order on, a dense array with so few entries in a row is better stored as sparse."""


def is_narrow_band(n: int, band: int, entries: int) -> bool:
    """Tell whether to factor a matrix with this many diagonals as a band."""
    if band > max(_TRIDIAGONAL, min(n / 4, _WIDEST_BAND)):
        return False
    return band <= _NARROW_BAND or entries >= band * n / 3


def is_mostly_full(n: int, entries: int) -> bool:
    """Tell whether a sparse factorization would fill the whole matrix anyway."""
    return entries > n**2 / 4


def sparse_storage_limit(n: int) -> int:
    """Return the most entries with which a dense array should be stored as sparse, or −1."""
    return _SPARSE_ROW * n if n >= _SMALLEST_SPARSE else -1


SHARED_SWEEP, SHARED_STEP = 100_000, 30_000
"""From so many entries on, threads share a sweep over a wide array, or a step on thin factors."""

SLOW_TO_TRANSPOSE = 2000
"""From this height on, putting a block in row order costs more than a product with each column."""

WORTH_A_THREAD = 2e6
"""A factorization that takes less than this is not made ahead of its use."""

MOST_AHEAD = 8
"""More factorizations than this, made ahead, would finish long before the steps reach them."""


def sweep_strip(shared: bool) -> int:
    """Return the columns of one solve in a sweep: few for threads to share, else many for BLAS."""
    return 16 if shared else 512


def guess_fill(n: int, entries: int, width: float) -> float:
    """Guess the fill from the mean `width` of a breadth-first search through the matrix's graph.

    That width stands for the top separator, whose dense block is the second term.
    """
    guess = 0.35 * n * math.log2(width + 1) ** 2 + 15 * width**2
    return max(min(guess, n * (width + 1)), entries / 2)


def repays_kernel(n: int, columns: int) -> bool:
    """Tell whether sweeps with a band over so many columns should run in our kernel."""
    return columns >= _WIDE_SWEEP and n * columns >= _LARGE_BAND_SWEEP


def may_be_copied(fill: float) -> bool:
    """Tell whether a factor of this size may be copied for our kernel."""
    return fill <= _MOST_COMPILED_FILL


def sweep_compiled(fill: float, columns: int) -> bool:
    """Tell whether sweeps with a library's factor over so many columns should run in our kernel."""
    return columns >= _WIDE_SWEEP and fill * columns >= _LARGE_SPARSE_SWEEP and may_be_copied(fill)


def factor_time(rates: Rates, n: int, fill: float) -> float:
    """Return the time of a real factorization."""
    per_entry = rates.factor_entry + rates.factor_operation * fill / n
    return 3e5 + rates.factor_row * n + per_entry * fill


def solve_time(rates: Rates, n: int, fill: float, columns: int) -> float:
    """Return the time of a solve."""
    first = rates.solve_row * n + rates.solve_entry * fill
    return 2e4 + first * (1 + rates.further_column * (columns - 1))


def factor_bytes(rates: Rates, n: int, fill: float) -> float:
    """Return the size of a real factorization."""
    return rates.bytes_per_entry * fill + 60 * n


def typical_time(rates: Rates, n: int, fill: float, overlaps: bool) -> float:
    """Return the time of an ordinary solve. If it `overlaps`, a second core shares the work."""
    work = _TYPICAL_FACTORIZATIONS * factor_time(rates, n, fill)
    work += _TYPICAL_SOLVES * solve_time(rates, n, fill, _TYPICAL_COLUMNS)
    return rates.start + work / (_TWO_CORES if overlaps else 1)


def wants_dissection(n: int, fill: float) -> bool:
    """Tell whether to order by nested dissection, and not by minimum fill."""
    return fill > _DISSECTION_COLUMNS * n


def wants_supernodes(n: int, fill: float, fast_blas: bool) -> bool:
    """Tell whether CHOLMOD should use supernodes, with which it solves half as fast."""
    return fill > LONG_COLUMNS * n or (fast_blas and fill > _LARGE_FOR_SUPERNODES)


def superlu_panel(n: int, fill: float) -> int:
    """Return how many columns SuperLU should update together. Wide panels suit long columns."""
    return 12 if fill > LONG_COLUMNS * n else 2


def operator_costs(n: int, columns: int) -> tuple[float, float, float]:
    """Return the two times and the size for a user's solver, of which nothing is known.

    Its setup is taken to be worth five solves, as in multigrid.
    """
    return 1e5 + 1000 * n, 2e4 + 200 * n * columns, 200 * n


def round_trip_time(n: int, columns: int) -> float:
    """Return the time to send a block to a worker of a cluster, and to get one back."""
    return 1e7 + 30 * n * columns
