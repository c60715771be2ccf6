"""ADI on a dense right side with two solves in each step, for real tridiagonal matrices.

This textbook form, in `_backends/alternating.py`, forms (A − α) X from numbers of the size of
(α − β) X. Its rounding errors stay as small as those of the form in `dense.py` only if the shifts
grow from step to step and the rows are of like size. It is always half a step ahead, so it must
know its shifts beforehand. It therefore takes one rising run of shifts from X = 0, and leaves
whatever may remain to the other form.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from .._backends.banded import BandedBackend
from .._backends.base import Factor
from .._backends.kernels import can_compile
from .._costs.dense import SHORTEST_RUN, repays_one_pass
from .._equation import Equation
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .dense import DenseIteration
from .planning.plan import Group

if TYPE_CHECKING:
    from .._backends.alternating import AlternatingSolves, FactoredStep


def suits_one_pass(equation: Equation, Y: Array) -> bool:
    """In uneven rows, as with a penalty, the rounding of the large would spread to the others."""
    if np.iscomplexobj(Y) or not repays_one_pass(*Y.shape):
        return False
    pencils = equation.pencils
    return (
        all(
            pencil.is_symmetrizable and pencil.storage == "banded" and not pencil.uneven
            for pencil in pencils
        )
        and can_compile()
    )


def _rising_run(groups: list[Group]) -> list[Group]:
    """Return the first groups, for as long as they are real single steps that do not shrink."""
    span = 0.0
    for k, group in enumerate(groups):
        if not group.is_real_step or group.span < span:
            return groups[:k]
        span = group.span
    return groups


class TridiagonalIteration(DenseIteration):
    """Unless it is `watched`, a step that ends midway spares the work of measuring its residual."""

    _solves: "AlternatingSolves | None"
    _run: Iterator["FactoredStep"]

    def __init__(self, equation: Equation, Y: Array, pool: ThreadPool, watched: bool) -> None:
        super().__init__(equation, Y, pool)
        self.workload, self._watched = self.workload._replace(rising=True), watched
        self._left, self._right = (
            cast(BandedBackend, p.backend) for p in (equation.left, equation.right)
        )

    @property
    def is_midway(self) -> bool:
        return self._solves is not None

    def expect(self, groups: list[Group], steps: int, tol: float, most_columns: float) -> None:
        from .._backends.alternating import factor_steps

        run = [] if self.column_solves else _rising_run(groups[:steps])
        self._run = iter(())
        if len(run) >= SHORTEST_RUN:
            self._run = factor_steps(self._left, self._right, *np.array(run).real.reshape(-1, 2).T)

    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        if self._solves is None and (first := next(self._run, None)):
            from .._backends.alternating import AlternatingSolves

            self._X, self._R, self._is_zero = np.empty(0), None, False
            bands = self._right.bands(1.0, 0.0)
            self._solves = AlternatingSolves(self._Y, self._unit, bands, self._pool)
            self._solves.begin(first, measure=False)
        if self._solves is None:
            super().step(group, left, right)
            return
        if following := next(self._run, None):
            residual = self._solves.begin(following, measure=self._watched)
        else:
            (self._X, residual), self._solves = self._solves.finish(), None
        self.residual = residual / self._norm
        self.column_solves += sum(self._Y.shape)

    def reset(self) -> None:
        super().reset()
        self._solves, self._run = None, iter(())
