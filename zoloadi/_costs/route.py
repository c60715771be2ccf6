"""What decides between the routes, beside the cost of their own plans."""

import math

from .adi import ALL_EIGENVALUES_AT_ONCE, COMPLEX_FACTOR
from .dense import LONE_SHIFT_STEP, repays_one_pass

PATIENCE = 2e10
"""Beside a direct solve that takes longer, even an unpromising attempt at ADI is worth making."""
_BRIEF, _SECOND_OPINION = 1e9, 3
"""A doubtful X is worth a second of another route's time, or so many times that of its own."""
_HEAD_START = 0.1
"""The first shifts each serve one end of a spectrum, so no rate is judged before this share of the
time allowed has been spent."""
DIRECT_ARRAYS = 5
"""The arrays the size of X that a direct solve holds while it refines."""
QUICK_DIRECT_ORDER = 24
"""Up to this order, trying the direct route costs less than the failed ADI before it."""
STACK_ORDER = 32
"""Up to this order, equations are solved faster side by side than one after another."""
GLANCE_STEPS = 16
"""So many steps of Arnoldi show the outline of a spectrum."""


def second_opinion(first: float) -> float:
    """Return what another route may cost, after one of the cost `first` has left a doubt."""
    return max(_BRIEF, _SECOND_OPINION * first)


def adi_setup(sides: list[tuple[int, bool]], has_kernels: bool) -> float:
    """Return the time for enclosures and shifts, and for loading the compiled kernels.

    Each side has its order, and whether it is Hermitian. Intervals have shifts in closed form.
    Other spectra need Arnoldi's method, or for a small matrix all eigenvalues, and an optimization.
    """
    time = 1.5e7 if all(hermitian for _, hermitian in sides) else 5e7
    for n, hermitian in sides:
        if n <= ALL_EIGENVALUES_AT_ONCE and not hermitian:
            time += 1500 * n**2
    return time + 2.5e8 * (has_kernels and repays_one_pass(*(n for n, _ in sides)))


def checking(m: int, n: int) -> float:
    """Return the time to check a dense X."""
    return 5e4 + 5 * m * n


def factoring(m: int, n: int) -> float:
    """Return the time to write a dense X in thin factors."""
    return m * n * (100 + min(m, n) / 8)


def cheapest_step(solves: float, real: bool) -> float:
    """Return the least time for a step of ADI whose real solves would take this long."""
    return LONE_SHIFT_STEP * solves * (1 if real else COMPLEX_FACTOR)


def zolotarev_steps(condition: float, tol: float) -> float:
    """Return the steps for two intervals whose far ends lie `condition` times their gap apart."""
    return math.log(4 * condition) * math.log(4 / tol) / math.pi**2


def is_hopeless(spent: float, residual: float, log_left: float, limit: float) -> bool:
    """Tell whether an iteration that has come to `residual` in the time `spent` will overrun."""
    if not spent > _HEAD_START * limit:
        return False
    return not residual < 1 or (residual > 0 and spent * log_left / math.log(residual) > limit)
