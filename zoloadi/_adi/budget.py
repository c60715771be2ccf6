"""Turn the sizes of a problem into the rules for its plan and its use of memory."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.options import Options
from .._costs.adi import CHEAP_TO_KEEP, COLUMN_PASSES, COMPLEX_FACTOR, STEP_OVERHEAD, StepCosts
from .._equation import Equation
from .._foundations.inputs import bad_input
from .._foundations.memory import format_bytes, machine_memory
from .._foundations.wording import Keyword, Raise
from .factored import WIDE
from .iteration import Workload
from .planning.design import Rules

_LEAST_STEPS = 12
"""A memory limit must leave room for the columns of this many steps."""
_FACTOR_SHARE = 1 / 4
"""The share of the free memory for factorizations. The solution has first call on it."""


@dataclass(frozen=True)
class Budget:
    rules: Rules
    factorizations: float
    """How many may be alive at once."""
    columns: float
    """How many a factored solution may have."""


def make_budget(equation: Equation, work: Workload, options: Options, maxiter: int) -> Budget:
    """Share out the memory; raise an `InputError` if the limit is too small for any plan."""
    for pencil in equation.pencils:
        pencil.backend.require_room()
    costs = [pencil.costs(1) for pencil in equation.pencils]
    remote, width = equation.left.backend.remote_workers, work.widths[0]
    # Complex shifts double a factorization. On a cluster none is in this process.
    size = 0.0 if remote else sum(cost.size for cost in costs)
    size *= 1 if equation.hermitian and equation.real else 2
    alive, columns = _share_memory(work, size, options.memory)
    if remote:
        room = equation.left.backend.remote_memory / sum(2 * cost.size for cost in costs)
        alive = max(np.floor(room), 1)

    sides = zip((equation.left, equation.right), work.widths, strict=True)
    step = sum(pencil.costs(width).solve for pencil, width in sides if width)
    step += STEP_OVERHEAD + COLUMN_PASSES * width * work.column_bytes
    factor = sum(cost.factor for cost in costs) / options.solves
    is_dense, is_kept = not work.column_bytes, options.solves > 1
    # In cycles the residual falls steadily, so that it can be watched and thinned out.
    needs_cycles = not equation.hermitian or is_dense or width >= 2 * WIDE or remote or is_kept
    weight = 1 if equation.real else COMPLEX_FACTOR
    rules = Rules(
        costs=StepCosts(weight * factor, weight * step, remote or 1),
        alive=alive,
        most_steps=maxiter,
        real=equation.real if is_kept else work.real,
        mirror=equation.lyapunov,
        in_cycles=alive if needs_cycles else min(alive, CHEAP_TO_KEEP / (size or 1)),
        dense=is_dense,
        rising=work.rising,
        lone_shift_cost=work.lone_shift_cost,
        most_shifts=alive if is_kept else math.inf,
    )
    return Budget(rules, alive * len(costs), columns)


def _share_memory(work: Workload, size: float, limit: float | None) -> tuple[float, float]:
    """Return how many shifts of `size` bytes may be alive, and how many columns X may have."""
    spare = _FACTOR_SHARE * machine_memory()
    if limit is not None:
        least = work.fixed_bytes + size
        least += _LEAST_STEPS * work.widths[0] * work.column_bytes
        if limit < least:
            given = Keyword("memory_limit", format_bytes(limit))
            need = f"the working arrays and one factorization need about {format_bytes(least)}"
            raise bad_input(given, f" is too small: {need}; ", Raise("memory_limit"))
        spare = size + _FACTOR_SHARE * (limit - least)
    alive = max(spare // size, 1) if size and spare < math.inf else math.inf
    if limit is None or not work.column_bytes:
        return alive, math.inf
    held = alive * size if size else 0
    return alive, (limit - work.fixed_bytes - held) // work.column_bytes
