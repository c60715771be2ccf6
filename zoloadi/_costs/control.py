"""Choices by cost in model reduction and for Riccati equations."""

_TINY = 100
"""Up to this order a Schur form takes less time than planning shifts."""
_SMALL = 600
"""Up to this order a Schur form takes about a second, which is what ADI needs for a nonsymmetric
model with many lightly damped poles."""
_AFFORDABLE = 4000
"""The largest order at which a Schur form, some minutes' work, steps in where ADI has failed."""

SMALL_RICCATI_ORDER = 48
"""Up to this order, the full check of a Riccati equation takes a fifth of its time or more."""
ONE_THREAD_RICCATI = 250
"""Up to this order, threads gain less than they lose while those of SciPy's BLAS still spin."""
_RICCATI_ARRAYS = 40
"""Doubling holds about 25 arrays of order n, and a residual in doubled precision up to 40."""

MOST_FILL_OF_A_PIVOT = 400
"""An algebraic unknown is eliminated beforehand only if that makes at most so many new entries."""
LEAST_ELIMINATED = 0.005
"""A round of such eliminations takes a two-hundredth of a solve, and must save as much."""


def prefers_schur_form(n: int, suits_adi: bool) -> bool:
    """Tell whether the Gramians come sooner from a Schur form than from ADI."""
    return n <= (_TINY if suits_adi else _SMALL)


def prefers_direct_riccati(n: int, columns: int, dense: bool) -> bool:
    """Tell whether doubling is faster than ADI with so many inputs and outputs.

    ADI takes some fifty steps with all those columns, so X is not thin beyond n/20 of them.
    """
    return n <= max(_SMALL if dense else 2 * _TINY, 20 * columns)


def riccati_bytes(n: int, real: bool) -> float:
    """Return the memory of the direct route for a Riccati equation."""
    return _RICCATI_ARRAYS * (8 if real else 16) * float(n) ** 2


def affords_schur_form(n: int) -> bool:
    """Tell whether a Schur form is a fair last resort."""
    return n <= _AFFORDABLE


def prefers_all_poles(n: int, dense: bool) -> bool:
    """Tell whether to compute every pole of a system, rather than search for the unstable ones."""
    return n <= (_AFFORDABLE if dense else _SMALL)


def frequencies_to_check(n: int, near_rounding: bool) -> int:
    """Count the sensitive frequencies at which to compare a reduced model with the full one.

    Each takes a factorization. A model whose bound is far above rounding is checked only where that
    is free beside the Gramians.
    """
    if near_rounding:
        return min(max(10_000 // n, 1), 40)
    return 2 if n <= _SMALL else 0
