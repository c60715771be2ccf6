"""Projection as a route: its price, its limits, and its attempts."""

import math
import threading
from collections.abc import Callable, Generator
from functools import cache, partial

import numpy as np

from .._backends.select import count_entries
from .._core.accuracy import CONTRACTING, Evidence, exposure
from .._core.options import Options
from .._core.report import Report, Stability, Step
from .._core.route import Attempt, Route, TooSlow
from .._costs import krylov as costs
from .._costs.route import PATIENCE
from .._equation import Equation, Pencil
from .._equation.arguments import RightSide
from .._equation.units import divided, norm_of
from .._foundations.errors import SpectrumError, Unsuited
from .._foundations.inputs import is_sparse
from .._foundations.lowrank import LowRank
from .._foundations.memory import machine_memory
from .._foundations.norms import EPS
from .._foundations.threads import blas_threads
from .._foundations.wording import Message, Raise
from .._regions import Points
from .iteration import Goal, Outcome
from .rates import facing
from .solver import KrylovSolver
from .space import Space

_OVERRUN = 2
"""A solve that is under way may cost this many times its budget before it is given up."""
_LOOK_AHEAD = 16
"""However poor the rates, a look that costs under 1/16 of another route may yet name a fault."""
_TOO_DEAR = PATIENCE / 20
"""ADI may take twenty factorizations to confirm what a converged Ritz value has shown."""
_OPERATOR_ROW = 20
"""The entries in a row that the product with an operator is taken to stand for."""


class KrylovRoute(Route):
    """It takes products alone, or if it is `rational` solves at one pole for each pencil."""

    def __init__(self, equation: Equation, rational: bool) -> None:
        self._given, self._rational = equation, rational
        self._solver: KrylovSolver | None = None
        self._lock, self._has_served = threading.Lock(), False
        self._mass_of = cache(lambda pencil: Pencil(pencil.M))  # each price would analyze M anew

    def cost(self, Y: RightSide, options: Options) -> float:
        return costs.least_time([pencil.n for pencil in self._given.pencils], self._rational)

    def _price(self, Y: LowRank, options: Options, rates: list[float]) -> float:
        """Return the nominal time of the survey and of the steps that these rates foretell."""
        equation, time = self._given.balanced, self.cost(Y, options)
        has_one_space = equation.mirror and Y.hermitian
        for k, pencil in enumerate((equation.left, equation.right)[: 2 - has_one_space]):
            steps = costs.steps_for(rates[-k], options.tol)
            factoring, of_one = self._costs(pencil, 1)
            if not (self._solver and self._solver.survey.is_complete):
                time += factoring + of_one.of(steps / 2, 1)
            time += options.horizon * self._costs(pencil, Y.rank or 1)[1].of(steps, Y.rank or 1)
        return time

    def _costs(self, pencil: Pencil, width: int) -> tuple[float, costs.SpaceCosts]:
        """Return the time of the factorizations, and the times of a space."""
        entries = count_entries(pencil.A) if pencil.is_stored else _OPERATOR_ROW * pencil.n
        factor = solve = 0.0
        if self._rational:  # the enclosure may take one more
            factor, solve = 2 * pencil.costs(1).factor, pencil.costs(width).solve
        elif pencil.M is not None:
            factor, solve, _ = self._mass_of(pencil).costs(width)
        product = costs.product_time(entries, is_sparse(pencil.A))
        flags = pencil.real, pencil.hermitian, self._rational
        return factor, costs.SpaceCosts(pencil.n, product, solve, *flags)

    def attempts(
        self, Y: RightSide, adjoint: bool, options: Options, budget: float = math.inf
    ) -> Generator[Attempt, None, None]:
        assert isinstance(Y, LowRank)

        def keep_to(limit: float, rates: list[float]) -> None:
            if limit < math.inf and (price := self._price(Y, options, rates)) > limit:
                raise TooSlow(price)

        def allow(spaces: list[Space]) -> None:
            self._require_room(spaces, options)
            if (steps := max(space.steps for space in spaces)) > (options.maxiter or math.inf):
                cause = f"projection has not converged in {options.maxiter} steps; "
                raise Unsuited(Message(cause, Raise("maxiter")))
            if not steps % costs.PRICE_EVERY:
                keep_to(_OVERRUN * budget, [costs.rate_for(steps, options.tol)])

        with self._lock:
            with blas_threads(1):  # the threads of NumPy and of SciPy would get in each other's way
                solver = self._surveyed(options, partial(keep_to, budget))
            is_new, self._has_served = not self._has_served, True
            yield _KrylovAttempt(solver, self._given, Y, adjoint, options, allow, is_new)

    def _surveyed(self, options: Options, keep_to: Callable[[list[float]], None]) -> KrylovSolver:
        """Look at the spectra, for as long as what they show keeps to the budget."""
        if self._solver is None:
            if self._given.graded:
                raise Unsuited("products cannot resolve rows that differ so widely in size")
            keep_to([math.inf])
            self._require_room([], options)
            self._solver = KrylovSolver(self._given.balanced, self._rational)
        solver, survey = self._solver, self._solver.survey
        while not survey.is_complete:
            if survey.rates:
                steps = max(space.steps for space in survey.spaces)
                least = costs.rate_for(_LOOK_AHEAD * steps, options.tol)
                keep_to([max(rate, least) for rate in survey.rates])
            self._require_room(survey.spaces, options)
            try:
                survey.advance()
            except Unsuited as error:
                if sum(pencil.costs(1).factor for pencil in solver.equation.pencils) < _TOO_DEAR:
                    raise
                raise SpectrumError(*error.args, eigenvalue=error.eigenvalue) from None
        keep_to(survey.rates)
        if not EPS * solver.equation.norm * solver.inverse_norm <= options.allowed_error:
            raise Unsuited("the equation is too ill conditioned for projection to vouch for X")
        return solver

    def _require_room(self, spaces: list[Space], options: Options) -> None:
        equation, steps = self._given.balanced, max((space.steps for space in spaces), default=0)
        held = sum(space.size_in_bytes for space in spaces)
        if self._rational:
            held += sum(pencil.costs(1).size for pencil in equation.pencils)
        if held > (options.memory or machine_memory() / 2):
            full = f"after {steps} steps the Krylov spaces fill the memory that they may use; "
            raise Unsuited(Message(full, Raise("memory_limit" if options.memory else "tol")))
        if any(space.size > costs.MOST_COLUMNS for space in spaces):
            raise Unsuited(
                Message(f"projection has not converged in {steps} steps; ", Raise("tol"))
            )

    def close(self) -> None:
        with self._lock:
            if self._solver is not None:
                self._solver.close()
            self._solver, self._has_served = None, False


class _KrylovAttempt(Attempt):
    def __init__(
        self,
        solver: KrylovSolver,
        given: Equation,
        Y: LowRank,
        adjoint: bool,
        options: Options,
        allow: Callable[[list[Space]], None],
        is_new: bool,
    ) -> None:
        self._solver, self._adjoint, self._allow, self._is_new = solver, adjoint, allow, is_new
        self.equation, self._outcomes = given.adjoint_if(adjoint), list[Outcome]()
        self.X = self._solve(Y, options.tol, options.allowed_error, options.lossless)
        (first,), units = self._outcomes, self.equation.units
        error, carried = first.error, first.residual
        if units is None:
            self.residual = carried
        else:
            rows, columns = units.of_solution
            error *= exposure(float(rows.max() * columns.max()), norm_of(first.X), norm_of(self.X))
            carried = math.inf
        if not error <= options.allowed_error:
            raise Unsuited("projection cannot lower the residual far enough to vouch for X")
        condition = solver.inverse_norm * solver.equation.norm
        self.evidence = Evidence(solver.inverse_norm, condition, error, carried)
        if (callback := options.callback) is not None:
            pole = solver.generators[0].pole
            for step, residual in first.history.items():
                callback(Step(step, residual, self._predicted(step), math.nan, pole))

    def _solve(self, Y: LowRank, tol: float, error: float, lossless: bool = False) -> LowRank:
        units, solver = self.equation.units, self._solver
        goal = Goal(tol, error, lossless, solver.inverse_norm, solver.survey.rates)
        with blas_threads(1):
            Y = Y if units is None else divided(Y, *units.of_right_side)
            self._outcomes.append(solver.solve(Y, self._adjoint, goal, self._allow))
        X = self._outcomes[-1].X
        return X if units is None else divided(X, *(1 / d for d in units.of_solution))

    def correction(self, R: LowRank, reduction: float | None) -> LowRank:
        return self._solve(R, reduction or CONTRACTING, math.inf if reduction else CONTRACTING)

    def _predicted(self, steps: float) -> float:
        return math.exp(-min(self._solver.survey.rates) * steps)

    def report(self) -> Report:
        survey, first = self._solver.survey, self._outcomes[0]
        steps = sum(max(outcome.history, default=0) for outcome in self._outcomes)
        residuals = np.full(steps, np.nan)
        residuals[[step - 1 for step in first.history]] = [*first.history.values()]
        of_A, of_B = survey.ritz[0].values, facing(self.equation, survey.ritz[-1].values)
        stability: Stability = "established" if survey.side < 0 else "unstable"
        poles = np.array([own.pole for own in self._solver.generators[:1] if not own.is_polynomial])
        return Report(
            converged=False,
            steps=steps,
            residual=math.nan,
            residuals=residuals,
            predicted=np.array([*map(self._predicted, range(1, steps + 1))]),
            alpha=np.empty(0),
            beta=np.real_if_close(poles),
            spectra=(Points(of_A), Points(of_B)),
            factorizations=self._is_new
            * sum(own.factor is not None for own in self._solver.generators),
            backend=self._solver.equation.left.backend.name if len(poles) else "products",
            guaranteed=False,
            limited_by_rounding=False,
            predicted_steps=None,
            column_solves=sum(outcome.columns for outcome in self._outcomes),
            replans=0,
            notes=(),
            method="krylov",
            stability=stability if self.equation.lyapunov else None,
        )
