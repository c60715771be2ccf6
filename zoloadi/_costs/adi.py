"""What it costs to find the spectra, and to take steps with a choice of shifts."""

import math
from dataclasses import dataclass

ALWAYS_ALL_EIGENVALUES = 64
"""Up to this order a full eigendecomposition costs no more than a few Krylov runs."""
ALL_EIGENVALUES_AT_ONCE = 300
"""Up to this order it costs less than the new plans that a difficult spectrum would take."""
ALL_EIGENVALUES_IF_MIXED = 600
"""Up to this order it costs less than the steps that would show sparse spectra to interlace."""
_ALL_EIGENVALUES_AT_MOST = 4000
"""At this order it takes a minute and a gigabyte."""
_PATIENT_STEPS, _ORDER_PER_STEP = 60, 8
"""An ordinary solve ends within 60 steps. Each further one pays for 8 more of the order."""
_STEPS_FOR_A_RATE = 24
"""Fewer steps than this say too little about the rate of an iteration."""

FIRST_LOOK, _LONG_LOOK, _LONGEST_LOOK = 16, 60, 600
"""Lanczos steps: enough for the far end of a spectrum; the fewest and most for its near end."""
OPERATOR_LOOK = 300
"""An operator's products are far cheaper than its solves, which prove nothing about the gap."""

STEP_OVERHEAD = 4e4
"""The interpreter's share of one step."""
COLUMN_PASSES = 3
"""Each byte of a factored solution is charged for the work that its user will do with it."""
CHEAP_TO_KEEP = 2**25
"""Factorizations that are this small together need not be freed."""
COMPLEX_FACTOR = 3
"""A complex factorization or solve costs as much as so many real ones."""
WORTH_A_REGION_PLAN = 1e8
"""A solve from eigenvalues that costs more than this repays a look at the regions too."""
NOTICEABLE = 2e7
"""A plan must save this much, which is what Newton's method takes, to displace an optimal one."""
EXPECTED_SOLVES = 4
"""The right sides for which a solver object plans, before it knows how many will come."""

THREADED_FACTOR = 1e6
"""Products with a factor of more entries than this gain from the threads of BLAS."""
STEPS_BEFORE_COMPRESSION = 4
"""A wide solution is first compressed after so many steps, and then whenever it has doubled."""


def working_columns(width: int) -> int:
    """Return the columns that a factored iteration needs besides X: six blocks, and the checks."""
    return 6 * width + 24


def columns_worth_folding(order: int, width: int) -> int:
    """Return how far a solution may outgrow its order, so that folding it back is rare."""
    return 3 * order + 8 * width


def compression_pays(n: int, columns: int, column_solves: int) -> bool:
    """Tell whether a QR and an SVD take at most three seconds more than the solves so far."""
    return columns**2 * (n / 10 + columns / 2) <= 3e9 + 50 * n * column_solves


def order_worth_all_eigenvalues(steps: int) -> int:
    """The longer an iteration drags on, the larger a full eigendecomposition it is worth."""
    return min(_ORDER_PER_STEP * (steps - _PATIENT_STEPS), _ALL_EIGENVALUES_AT_MOST)


def outlasts_all_eigenvalues(order: int, steps: int, log_left: float, log_tol: float) -> bool:
    """Tell whether, at its mean rate so far, an iteration has more steps to go than its order."""
    has_tried = steps >= max(_STEPS_FOR_A_RATE, order / _ORDER_PER_STEP)
    is_slow = steps * abs(log_left) > order * (log_left - log_tol)
    return has_tried and is_slow and order <= _ALL_EIGENVALUES_AT_MOST


def lanczos_steps(n: int, entries: int, factorization: float) -> int:
    """Return the steps for a first look at a Hermitian matrix with so many stored entries.

    Where a factorization is dear, a sixth of its cost in products may find the near end instead.
    """
    affordable = int(factorization / (6 * (2e4 + 2 * entries + 10 * n)))
    return min(affordable, _LONGEST_LOOK) if affordable >= _LONG_LOOK else FIRST_LOOK


@dataclass(frozen=True)
class StepCosts:
    """The costs that shape a plan."""

    factor: float
    """To factor one zero and one pole."""
    step: float
    side_by_side: int = 1
    """How many shifts a cluster factors at once."""

    def of(self, degree: int, repeats: float) -> float:
        """Return the cost of so many distinct shifts, each used `repeats` times."""
        return math.ceil(degree / self.side_by_side) * self.factor + degree * repeats * self.step

    @property
    def repeats_may_pay(self) -> bool:
        """Repeating shifts adds steps, which cheaper factorizations than this cannot repay."""
        return self.factor > 0.2 * self.step

    @property
    def factoring_dominates(self) -> bool:
        """Whether even a slow cycle of shifts beats a new factorization every few steps."""
        return self.factor > 8 * self.step

    @property
    def modal_repeats(self) -> int:
        """How often to use a shift that aims at a Ritz value. Beyond four times it gains little."""
        return min(max(int(math.sqrt(self.factor / self.step) / 1.5), 1), 4)

    @property
    def of_aimed_step(self) -> float:
        """The cost of a step with such a shift."""
        return self.step + self.factor / self.modal_repeats


def newton_pays(plan: float, samples: int) -> bool:
    """Tell whether to refine greedy shifts, which saves up to a quarter of a plan's cost."""
    return plan / 4 > 2e7 * (1 + samples / 1000)
