"""What projection on Krylov spaces costs."""

import math
from typing import NamedTuple

MOST_COLUMNS = 3000
"""A projected equation of a higher order takes longer than any factorization that would help."""
PRICE_EVERY = 32
"""A solve that is under way is priced again after so many steps."""
_SUPERLINEAR = 0.7
"""Ritz values remove the extreme eigenvalues on the way, which leaves this share of the steps."""
_FEWEST_STEPS = 8
_CHECKS = 2.5
"""All projected equations together cost so many times the last."""
_RANK = 20
"""The columns of X for each column of the right side, in an ordinary solve."""


def least_time(orders: list[int], rational: bool) -> float:
    """Return the time for the interpreter, the checks, and enclosures if they are needed."""
    return 8e6 + (4000 if rational else 500) * sum(orders) + 2e7 * rational


def steps_for(rate: float, tol: float) -> float:
    """Return the steps that reach tol, if each lowers the logarithm of the residual by `rate`."""
    return _FEWEST_STEPS + _SUPERLINEAR * math.log(1 / min(tol, 0.5)) / rate if rate else math.inf


def rate_for(steps: float, tol: float) -> float:
    """The inverse of `steps_for`."""
    return _SUPERLINEAR * math.log(1 / min(tol, 0.5)) / max(steps - _FEWEST_STEPS, 1)


def is_short(n: int, rational: bool) -> bool:
    """Tell whether a Hermitian pencil should do with a short recurrence.

    Full orthogonality saves steps, and costs little beside solves. It also ends after n steps.
    """
    return not rational and n > MOST_COLUMNS


def space_bytes(n: int, columns: int, real: bool) -> float:
    """Return the memory of a space with its spare room, of X, and of the projected equation."""
    return (8 if real else 16) * (2.0 * n * (columns + 8) + 12.0 * columns**2)


class SpaceCosts(NamedTuple):
    """The nominal times for one pencil. `solve` is that of one step, for all its columns."""

    n: int
    product: float
    """With one column."""
    solve: float
    real: bool
    hermitian: bool
    rational: bool

    def of(self, steps: float, width: int) -> float:
        """Return the time for so many steps with a block of that width, and for X."""
        n, columns = self.n, min(steps * width, self.n)
        if steps * width > MOST_COLUMNS < n:
            return math.inf
        steps = columns / width
        step = 6e4 + self.solve + width * (self.product + n * (10 + 3 * width))
        if not (
            self.hermitian and is_short(n, self.rational)
        ):  # two passes over the half that is there
            step += n * columns * (0.4 + 0.1 * width)
        small = (
            100 * columns**2 + columns**3 / 5 if self.hermitian else 600 * columns**2 + columns**3
        )
        finish = n * min(_RANK * width, columns) * (30 + columns / 15)
        return (steps * step + _CHECKS * small + finish) * (1 if self.real else 3)


def product_time(entries: int, is_sparse: bool) -> float:
    return entries * (1.5 if is_sparse else 0.4)
