"""Try the routes that an equation allows, the cheapest first, until one gives a good X."""

import math
from typing import Any

from .._adi.route import AdiRoute
from .._core.accuracy import doubtful_error
from .._core.options import Options
from .._core.refinement import solve_by
from .._core.report import Report
from .._core.route import Route, TooSlow
from .._costs.direct import repays_single
from .._costs.route import second_opinion
from .._direct import SINGLE_TOL, DirectRoute
from .._equation import Equation
from .._equation.arguments import RightSide
from .._foundations.errors import ConvergenceError, Unsuited, ZoloadiError


class Routes:
    """The routes for one equation. The one that has served last stays prepared, and goes first."""

    def __init__(self, equation: Equation, options: Options) -> None:
        self.adi, self.direct = AdiRoute(equation, options), DirectRoute(equation, options)
        self._allowed: list[Route] = []
        self._served: Route | None = None
        may_be_direct = options.method != "adi" and not options.asks_for_adi
        if may_be_direct and (options.method == "direct" or self.direct.fits):
            if options.tol >= SINGLE_TOL and repays_single(max(equation.shape), options.solves):
                self._allowed.append(DirectRoute(equation, options, single=True))
            self._allowed.append(self.direct)
        if options.method != "direct":
            self._allowed.append(self.adi)

    def solve(self, Y: RightSide, adjoint: bool, options: Options) -> tuple[Any, Report]:
        """Solve L(X) = Y, or raise the error of the last route."""
        waiting, postponed = self._by_cost(Y, options), []
        while True:
            cost, route = waiting.pop(0)
            budget = waiting[0][0] if waiting and route is not self._served else math.inf
            try:
                first = solve_by(route, Y, adjoint, options, budget)
                break
            except TooSlow:
                postponed.append((cost, route))
            except (Unsuited, ConvergenceError):
                if not waiting:
                    raise
            route.close()
        self._served = route
        others = waiting + postponed
        return self._with_second_opinion(first, second_opinion(cost), others, Y, adjoint, options)

    def _by_cost(self, Y: RightSide, options: Options) -> list[tuple[float, Route]]:
        if len(self._allowed) == 1:
            return [(0.0, self._allowed[0])]
        priced = [(route.cost(Y, options), route) for route in self._allowed]
        return sorted(priced, key=lambda pair: (pair[1] is not self._served, pair[0]))

    def _with_second_opinion(
        self,
        best: tuple[Any, Report],
        budget: float,
        others: list[tuple[float, Route]],
        Y: RightSide,
        adjoint: bool,
        options: Options,
    ) -> tuple[Any, Report]:
        """Ask the other routes while X is in doubt, unless the equation itself is to blame."""
        for cost, route in others:
            report = best[1]
            is_in_doubt = not report.error_estimate <= doubtful_error(options.tol)
            if is_in_doubt and report.error_source != "conditioning" and cost < budget:
                try:
                    second = solve_by(route, Y, adjoint, options, budget)
                except ZoloadiError:
                    continue
                best = min(best, second, key=lambda result: result[1].error_estimate)
        return best

    def close(self) -> None:
        self._served = None
        for route in self.adi, *self._allowed:
            route.close()
