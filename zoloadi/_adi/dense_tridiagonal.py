"""ADI on a dense right side with two solves in each step, for real tridiagonal matrices.

This textbook form, in `_backends/alternating.py`, forms (A − α) X from numbers of the size of
(α − β) X. Its rounding errors stay as small as those of the form in `dense.py` only if the shifts
grow from step to step and the rows are of like size. It is always half a step ahead, so it must
know its shifts beforehand. It therefore takes one rising run of shifts from X = 0, and leaves
whatever may remain to the other form.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._backends.banded import BandedFactor, BandedPencil
from .._backends.base import Factor, Pencil, Sweep
from .._backends.kernels import can_compile
from .._backends.select import make_pencil
from .._costs.dense import SHORTEST_RUN, repays_one_pass
from .._costs.sparse import repays_kernel
from .._equation import Equation
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .dense import DenseIteration
from .planning.plan import Group

if TYPE_CHECKING:
    from .._backends.alternating import AlternatingSolves, FactoredStep

_UNEVEN_ROWS = 1e6
"""Rounding in rows so much larger than others, as with a penalty, would spread to the others."""


def tridiagonal_pencils(equation: Equation, Y: Array) -> list[BandedPencil] | None:
    """Return the two pencils if this form suits the equation."""

    def banded(pencil: Pencil) -> Pencil:
        """An adjoint pencil has no bands of its own."""
        is_own = isinstance(pencil, BandedPencil) or pencil.backend != "banded"
        return pencil if is_own else make_pencil("A", pencil.A, pencil.M, "banded")

    if np.iscomplexobj(Y) or not repays_one_pass(*Y.shape):
        return None
    suited = [
        pencil
        for pencil in map(banded, (equation.left, equation.right))
        if isinstance(pencil, BandedPencil) and pencil.is_symmetrizable and _is_even(pencil)
    ]
    return suited if len(suited) == 2 and can_compile() else None


def _is_even(pencil: BandedPencil) -> bool:
    sizes = abs(pencil.bands(1.0, 0.0)).max(axis=0)
    return bool(sizes.max() <= _UNEVEN_ROWS * sizes.min())


def _rising_run(groups: list[Group]) -> list[Group]:
    """Return the first groups, for as long as they are real single steps that do not shrink."""
    span = 0.0
    for k, group in enumerate(groups):
        if not group.is_real_step or group.span < span:
            return groups[:k]
        span = group.span
    return groups


class TridiagonalIteration(DenseIteration):
    wants_rising_shifts = True

    def __init__(
        self, equation: Equation, Y: Array, sign: float, pool: ThreadPool, sides: list[BandedPencil]
    ) -> None:
        super().__init__(equation, Y, sign, pool)
        self._left, self._right = sides
        self._solves: AlternatingSolves | None = None
        self._run: Iterator[FactoredStep] = iter(())
        self._only_sweeps = False
        """Whether the first plan is real but does not rise, as the user's shifts may not."""

    @property
    def is_midway(self) -> bool:
        return self._solves is not None

    def foresee(self, groups: list[Group]) -> None:
        from .._backends.alternating import factor_steps

        run = [] if self.column_solves else _rising_run(groups[: self._expected_steps])
        self._run = iter(())
        if len(run) >= SHORTEST_RUN:
            self._run = factor_steps(self._left, self._right, *np.array(run).real.reshape(-1, 2).T)
        elif not self.column_solves and repays_kernel(*self._Y.shape):
            self._only_sweeps = all(group.is_real_step for group in set(groups))

    def _sweep(self, factor: Factor, *jobs: Sweep) -> float:
        """A solve that compiles no other kernel can afford those for tridiagonal sweeps."""
        if self._only_sweeps and isinstance(factor, BandedFactor):
            from .._backends.kernels.tridiagonal import fits, sweep_tridiagonal

            if all(fits(factor.rows, job) for job in jobs):
                return sweep_tridiagonal(factor.rows, jobs, self._pool)
        return super()._sweep(factor, *jobs)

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
            residual = self._solves.begin(following, measure=self.is_watched)
        else:
            (self._X, residual), self._solves = self._solves.finish(), None
        self.residual = residual / self._norm
        self.column_solves += sum(self._Y.shape)

    def reset(self) -> None:
        super().reset()
        self._solves, self._run = None, iter(())
