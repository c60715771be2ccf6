"""ADI on a full X in other bases, where its steps cost less. X is checked in the user's basis."""

import math
from collections.abc import Generator
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._core.options import Options
from .._core.report import Report
from .._core.route import Attempt, Route, TooSlow
from .._costs.route import USUAL_CONDITION
from .._equation import Equation
from .._equation.arguments import RightSide, members
from .._foundations.norms import on_both_sides
from .._foundations.threads import blas_threads
from .._foundations.types import Array
from .bases import Basis, cheapest_basis
from .route import AdiRoute


class BandingRoute(Route):
    def __init__(self, equation: Equation, options: Options, bases: tuple[Basis, Basis]) -> None:
        self._given, self._options, self._bases = equation, options, bases

    @classmethod
    def of(cls, equation: Equation, options: Options) -> "BandingRoute | None":
        """Return the route, unless the equation is best left in its own bases."""
        is_plain = equation.units is None and equation.null_modes is None
        if not is_plain or options.backend != "auto" or options.client is not None:
            return None
        sides = zip(equation.pencils, reversed(equation.shape), strict=False)
        bases = [cheapest_basis(pencil, columns, options) for pencil, columns in sides]
        if all(basis.model is own for basis, own in zip(bases, equation.pencils, strict=True)):
            return None
        return cls(equation, options, (bases[0], bases[-1]))

    @cached_property
    def _inner(self) -> AdiRoute:
        left, right = (basis.pencil for basis in self._bases)
        return AdiRoute(replace(self._given, left=left, right=right), self._options)

    def _changes(self, options: Options) -> float:
        return options.horizon * sum(basis.change for basis in self._bases)

    def cost(self, Y: RightSide, options: Options) -> float:
        if "_inner" in vars(self):
            return self._changes(options) + self._inner.cost(Y, options)
        left, right = (basis.model for basis in self._bases)
        model = AdiRoute(replace(self._given, left=left, right=right), options)
        setup = sum(basis.setup for basis in {*self._bases})
        return setup + self._changes(options) + model.price_at(USUAL_CONDITION, Y, options)

    def attempts(
        self, Y: RightSide, adjoint: bool, options: Options, budget: float = math.inf
    ) -> Generator[Attempt, None, None]:
        with blas_threads(options.threads):
            inner = self._inner
        for member in members(Y):
            with blas_threads(options.threads):
                F = _into(self._bases, np.asarray(member))
            changes = self._changes(options)
            with closing(inner.attempts(F, adjoint, options, budget - changes)) as attempts:
                try:
                    attempt = next(attempts)
                except TooSlow as slow:
                    raise TooSlow(changes + slow.price) from None
                yield _ChangedAttempt(
                    attempt, self._given.continuous.adjoint_if(adjoint), self._bases
                )

    def close(self) -> None:
        if "_inner" in vars(self):
            self._inner.close()


def _into(bases: tuple[Basis, Basis], Y: Array) -> Array:
    return on_both_sides(Y, bases[0].into, bases[1].into)


class _ChangedAttempt(Attempt):
    def __init__(self, inner: Attempt, equation: Equation, bases: tuple[Basis, Basis]) -> None:
        self._inner, self._bases, self.equation = inner, bases, equation
        self.pool, self.failure = inner.pool, inner.failure
        self.X = self._back(inner.X)
        inner.X = None
        stretch = math.prod(basis.stretch for basis in bases)
        self._skew = skew = math.prod(basis.skew for basis in bases)
        known = inner.evidence
        self.evidence = known._replace(
            inverse_norm=known.inverse_norm * stretch**2,
            condition=known.condition * skew**2,
            truncation=known.truncation * skew,
        )

    def _back(self, X: Array) -> Array:
        left, right = self._bases
        with self.pool.lent_to_blas() if self.pool else nullcontext():
            return on_both_sides(X, left.back, right.back)

    def correction(self, R: Array, reduction: float | None) -> Array:
        return self._back(self._inner.correction(_into(self._bases, R), reduction))

    def report(self) -> Report:
        report = self._inner.report()
        return replace(report, guaranteed=report.guaranteed and self._skew == 1)
