"""Costs of banded and full matrices, and of the steps on a dense X."""

_SMALLEST_INVERSE = 200
"""Below this order a product with the inverse is no faster than two triangular solves."""
_SMALLEST_ONE_PASS = 8000
"""With fewer entries in X, the solves by LAPACK take no longer than the rest of a call, and numba
need not be loaded."""
_THINNEST_ONE_PASS = 16
"""A thinner X would be mostly the padding of its tiles."""
SHORTEST_RUN = 4
"""Fewer steps in one pass do not win back the copying of Y into tiles and of X out of them."""
SHARED_PASS = 150_000
"""The least entries of X for which a pass repays the waking of other threads."""
ONE_PASS_STEP = 0.4
"""A tridiagonal step of two solves in one pass, beside one of three solves."""
LONE_SHIFT_STEP = 0.4
"""A step of two products in single precision, with its share of the true residuals, beside one
of three products in double precision."""


def band_factor_time(n: int, lower: int, upper: int) -> float:
    """Return the time of a band LU."""
    return 2e4 + n * (15 + 2 * lower * (lower + upper))


def band_solve_time(n: int, lower: int, upper: int, columns: int, compiled: bool) -> float:
    """Return the time of a band solve, by our `compiled` kernel or by LAPACK."""
    width = lower + upper
    return 1e4 + n * columns * ((2 + width) / 8 if compiled else 4 + 2 * width)


def band_factor_bytes(n: int, lower: int, upper: int) -> float:
    """Return the size of a band LU, with the copy that the kernel reads."""
    return 8 * n * (2 * (lower + upper) + 4)


def full_factor_time(n: int) -> float:
    """Return the time of a dense LU."""
    return 1e4 + 6 * n**2 + n**3 / 70


def full_solve_time(n: int, columns: int) -> float:
    """Return the time of a solve with a dense LU."""
    return 1e4 + n**2 * (0.5 + columns / 25)


def tridiagonalization(n: int, columns: int, has_mass: bool) -> tuple[float, float]:
    """Return the times to reduce a Hermitian pencil, and to take a block there and back."""
    reduction, change = 3e5 + 20 * n**2 + n**3 / 20, n**2 * (2 + columns / 10)
    return (reduction + n**3 / 25, 1.5 * change) if has_mass else (reduction, change)


def repays_inverse(n: int, columns: int) -> bool:
    """Tell whether solves with so many columns win back the inversion of a full matrix."""
    return n >= _SMALLEST_INVERSE and 2 * columns >= n


def repays_one_pass(m: int, n: int) -> bool:
    """Tell whether steps on an m × n array win back the loading of the one-pass kernel."""
    return min(m, n) >= _THINNEST_ONE_PASS and m * n >= _SMALLEST_ONE_PASS


def repays_products(m: int, n: int) -> bool:
    """Tell whether steps in single precision win back the inversions and the extra residuals."""
    return repays_inverse(m, n) and repays_inverse(n, m)
