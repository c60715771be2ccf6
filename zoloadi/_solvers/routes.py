"""Try the routes that an equation allows, the cheapest first, until one gives a good X.

Each route names a price that it cannot undercut. The cheapest goes to work, with the next price as
its budget. If it learns that its own plan costs more, it names the new price and waits its turn.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from .._adi.banding import BandingRoute
from .._adi.route import AdiRoute
from .._backends.sparse import FactorTooLarge
from .._core.accuracy import doubtful_error
from .._core.options import Options
from .._core.refinement import solve_by
from .._core.report import Report
from .._core.route import Route, TooSlow
from .._costs.direct import repays_single
from .._costs.route import HEAD_START, LEAST_BANDED_ADI, second_opinion
from .._direct import SINGLE_TOL, DirectRoute
from .._equation import Equation
from .._equation.arguments import RightSide, members
from .._foundations.errors import ConvergenceError, Unsuited, ZoloadiError
from .._foundations.lowrank import LowRank
from .._krylov import KrylovRoute

Result = TypeVar("Result", bound=tuple[Any, ...])
"""What a solve gives. It ends with its `Report`."""


class Routes:
    """The routes for one equation. They stay prepared, and do not charge for that again.

    As many right sides are expected to come as have come so far. So a route that is dear to
    prepare takes over once it would have paid, and the total is at most twice the least.
    """

    def __init__(self, equation: Equation, options: Options) -> None:
        self.adi, self.direct = AdiRoute(equation, options), DirectRoute(equation, options)
        self._single = DirectRoute(equation, options, single=True)
        self._krylov = [KrylovRoute(equation, rational) for rational in (False, True)]
        self._equation, self._options, self._count = equation, options, 0
        self._served: Route | None = None
        self._full: Route | None = None
        """ADI for a full Y."""

    def _adi_for(self, Y: RightSide) -> Route:
        if isinstance(Y, LowRank) or (self._full is None and self._served is self.adi):
            return self.adi  # whose factorizations serve a full Y too
        self._full = self._full or BandingRoute.of(self._equation, self._options) or self.adi
        return self._full

    def prices(self, Y: RightSide, options: Options) -> dict[Route, float]:
        """Return the routes that may serve, each with its least price. A last resort has inf."""
        equation, method = self._equation, "adi" if options.asks_for_adi else options.method
        may_project = isinstance(Y, LowRank) and equation.null_modes is None
        if method == "krylov" and may_project:
            return {route: route.cost(Y, options) for route in self._krylov} | {self.adi: math.inf}
        if method in ("adi", "krylov"):
            return {self._adi_for(Y): 0.0}
        routes: list[Route] = []
        if method == "direct" or self.direct.fits:
            is_rough = options.tol >= SINGLE_TOL and repays_single(
                max(equation.shape), options.solves
            )
            routes += [self._single, self.direct] if is_rough else [self.direct]
        prices = {route: route.cost(Y, options) for route in routes}
        if method == "auto":
            is_quick = min(prices.values(), default=math.inf) < LEAST_BANDED_ADI
            routes = [self.adi if is_quick else self._adi_for(Y)]
            if may_project and equation.is_stored and not options.steers_adi:
                routes.append(self._krylov[0])  # with a pole it is hardly ever faster than ADI
            prices |= {route: route.cost(Y, options) for route in routes}
        return prices

    def solve(self, Y: RightSide, adjoint: bool, options: Options) -> tuple[Any, Report]:
        """Solve L(X) = Y."""
        self._count += len(members(Y))
        options = replace(options, horizon=self._count)

        def work(route: Route, budget: float) -> tuple[Any, Report]:
            result = solve_by(route, Y, adjoint, options, budget)
            before, self._served = self._served, route
            if before is not None and before is not route:
                before.close()
            return result

        return by_cheapest(self.prices(Y, options), work, options.tol)

    def close(self) -> None:
        for route in self.adi, self._full or self.adi, self.direct, self._single, *self._krylov:
            route.close()


def by_cheapest(
    prices: dict[Route, float], work: Callable[[Route, float], Result], tol: float
) -> Result:
    """Return ``work(route, budget)`` for the first route that succeeds, or raise why none has."""
    failures: list[ZoloadiError] = []
    while prices:
        route = min(prices, key=prices.__getitem__)
        price = prices.pop(route)
        try:
            result = work(route, HEAD_START * min(prices.values(), default=math.inf))
        except TooSlow as slow:
            prices[route] = slow.price
        except (Unsuited, ConvergenceError, FactorTooLarge) as error:
            failures.append(error)
            route.close()
        else:
            return _with_second_opinion(result, prices, work, second_opinion(price), tol)
    raise max(reversed(failures), key=_informativeness)


def _informativeness(error: ZoloadiError) -> int:
    """An iteration that fell short carries its X. That factors would not fit says least."""
    return isinstance(error, ConvergenceError) - isinstance(error, FactorTooLarge)


def _with_second_opinion(
    best: Result,
    prices: dict[Route, float],
    work: Callable[[Route, float], Result],
    budget: float,
    tol: float,
) -> Result:
    """Ask the other routes while X is in doubt, unless the equation itself is to blame."""
    for route, price in sorted(prices.items(), key=lambda pair: pair[1]):
        report: Report = best[-1]
        is_in_doubt = not report.error_estimate <= doubtful_error(tol)
        if is_in_doubt and report.error_source != "conditioning" and price < budget:
            try:
                best = min(best, work(route, budget), key=lambda result: result[-1].error_estimate)
            except ZoloadiError:
                continue
    return best
