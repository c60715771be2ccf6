"""What decides between the routes, beside the cost of their own plans."""

import math

from .dense import repays_one_pass

PATIENCE = 2e10
"""Beside a direct solve that takes longer, even an unpromising attempt at ADI is worth making."""
_BRIEF, _SECOND_OPINION = 1e9, 3
"""A doubtful X is worth a second of another route's time, or so many times that of its own."""
HEAD_START = 1.15
"""A route may cost so many times the next one, since the work that it has done would be lost."""
_FIRST_SHIFTS = 0.1
"""The first shifts each serve one end of a spectrum, so no rate is judged before this share of the
time allowed has been spent."""
_LOADING = 2.5e8 / 10
"""The kernels load once in a process. Whoever minds that time makes ten solves or more."""
DIRECT_ARRAYS = 5
"""The arrays the size of X that a direct solve holds while it refines."""
QUICK_DIRECT_ORDER = 24
"""Up to this order, trying the direct route costs less than the failed ADI before it."""
SMALL_ORDER = 64
"""Up to this order, weighing the routes would take a fifth of the time of two Schur forms."""
STACK_ORDER = 32
"""Up to this order, equations are solved faster side by side than one after another."""
LEAST_BANDED_ADI = 4e7
"""No ADI in other bases takes less, so none is looked for beside a quicker direct solve."""
USUAL_CONDITION = 1e3
"""The time of ADI grows with the logarithm of this, so a guess is good enough for a first price."""
GLANCE_STEPS = 16
"""So many steps of Arnoldi show the outline of a spectrum."""


def second_opinion(first: float) -> float:
    """Return what another route may cost, after one of the cost `first` has left a doubt."""
    return max(_BRIEF, _SECOND_OPINION * first)


def adi_setup(sides: list[tuple[int, bool]], has_kernels: bool) -> float:
    """Return the time for enclosures and shifts, and for loading the compiled kernels.

    Each side has its order, and whether it is Hermitian. Intervals have shifts in closed form.
    Other spectra need Arnoldi's method and an optimization.
    """
    time = 1.5e7 if all(hermitian for _, hermitian in sides) else 5e7
    return time + _LOADING * (has_kernels and repays_one_pass(*(n for n, _ in sides)))


def least_factoring(entries: int) -> float:
    """Return the least time of ADI's factorizations and solves, for a sparse matrix that fills."""
    return 1000.0 * entries


def adi_time(condition: float, tol: float, factor: float, step: float) -> float:
    """Return the time of the best plan for two intervals, at these costs of a shift and a step."""
    rate, digits = math.pi**2 / math.log(4 * condition), math.log(4 / tol)

    def time(degree: int) -> float:
        gain = (degree * rate) ** 2 / (degree * rate + math.log(4))
        return degree * (factor + step * max(digits / gain, 1))

    return min(map(time, range(1, max(math.ceil(digits / rate), 1) + 1)))


def checking(m: int, n: int) -> float:
    """Return the time to check a dense X."""
    return 5e4 + 5 * m * n


def factoring(m: int, n: int) -> float:
    """Return the time to write a dense X in thin factors."""
    return m * n * (100 + min(m, n) / 8)


def is_hopeless(spent: float, residual: float, log_left: float, limit: float) -> bool:
    """Tell whether an iteration that has come to `residual` in the time `spent` will overrun."""
    if not spent > _FIRST_SHIFTS * limit:
        return False
    return not residual < 1 or (residual > 0 and spent * log_left / math.log(residual) > limit)
