"""Choose between ADI and the direct route, for ``method="auto"``."""

import math

from .._adi.accuracy import doubtful_error
from .._adi.options import Callback, Options
from .._adi.report import Report, Step
from .._costs import route as costs
from .._costs.dense import repays_products
from .._direct import estimate
from .._foundations.lowrank import LowRank
from .._foundations.memory import machine_memory
from .._spectra import glance
from .._spectra.geometry import play
from .problem import Problem
from .right_side import RightSide

_HEAD_START = 0.1
"""The first shifts each serve one end of a spectrum, so ADI may lag by this share of its digits."""


class TooSlow(Exception):
    """ADI is not on course to beat the direct route."""


def direct_memory(problem: Problem, options: Options) -> float:
    """Return the bytes that the direct route needs."""
    (m, n), entry = problem.shape, 8 if problem.real else 16
    arrays = costs.DIRECT_ARRAYS * entry * m * n
    if not problem.is_stored:
        return arrays + costs.DIRECT_ARRAYS * entry * (m * m + n * n)
    if arrays > machine_memory():  # which spares a look at huge matrices
        return arrays
    return arrays + estimate(problem.balanced.coefficients, 1, options.memory).memory


def direct_fits(problem: Problem, options: Options) -> bool:
    return direct_memory(problem, options) <= (options.memory or machine_memory())


def deserves_second_opinion(problem: Problem, options: Options, report: Report | None) -> bool:
    """Tell whether to try the direct route after ADI has failed, or left a doubtful `report`."""
    if report is not None and report.error_estimate <= doubtful_error(options.tol):
        return False
    if not (problem.is_stored and direct_fits(problem, options)):
        return False
    cost = estimate(problem.balanced.coefficients, costs.REFINED_SOLVES, options.memory)
    time = cost.total(costs.REFINED_SOLVES) + costs.factoring(*problem.shape)
    is_ill_conditioned = report is not None and report.limited_by_rounding
    return time < (costs.BRIEF if is_ill_conditioned else costs.PATIENCE)


def steps_allowed(problem: Problem, Y: RightSide, options: Options, solves: int) -> float:
    """Return how many steps ADI may take for each right side; 0 if it is not worth starting."""
    if not problem.is_stored or not direct_fits(problem, options):
        return math.inf
    (m, n), is_factored = problem.shape, isinstance(Y, LowRank)
    coefficients = problem.balanced.coefficients
    direct = estimate(coefficients, solves, options.memory).total(solves)
    direct += solves * (costs.factoring(m, n) if is_factored else costs.checking(m, n))
    budget = direct - costs.adi_setup(
        coefficients.left.shape, coefficients.right.shape, is_factored
    )
    if budget <= 0:
        return 0
    equation = problem.balanced.equation
    widths = (Y.rank, Y.rank) if isinstance(Y, LowRank) else (2 * n, m)
    sides = zip((equation.left, equation.right), widths, strict=True)
    step = solves * sum(pencil.costs(width).solve for pencil, width in sides)
    step += sum(pencil.costs(1).factor for pencil in equation.pencils)
    is_full = not is_factored and all(pencil.backend == "dense" for pencil in equation.pencils)
    by_products = is_full and repays_products(m, n)
    steps = budget / (step * costs.step_weight(equation.hermitian, equation.real, by_products))
    if steps < costs.fewest_steps(options.tol):
        return 0
    is_worth_trying = direct > costs.PATIENCE or steps > _expected_steps(problem, options.tol)
    return steps if is_worth_trying else 0


def _expected_steps(problem: Problem, tol: float) -> float:
    """Guess the steps of ADI from a few products, with no factorization; inf if it would fail."""
    coefficients, order = problem.balanced.coefficients, max(problem.shape)
    sides = coefficients.left, coefficients.right
    # Ritz values miss a narrow gap. That of a discretized Laplacian is the usual one.
    condition = order**2 * max(side.spread for side in sides)
    if any(side.M is not None or side.graded for side in sides):
        return costs.zolotarev_steps(condition, tol)
    a = glance(sides[0].A)
    c = a if problem.lyapunov else glance(sides[1].A)
    if problem.discrete:
        a = c = (a - 1) / (a + 1)
    differences = (a[:, None] + c.conj()).ravel()
    if not (angle := play(differences)):
        return math.inf
    return costs.glimpsed_steps(
        abs(differences).max() / abs(differences).min(), angle, condition, tol
    )


def watching(steps: float, options: Options) -> Callback | None:
    """Return a watchdog that gives up once the mean rate would not reach tol in `steps`."""
    if steps == math.inf or options.tol >= 1:
        return None
    best, tol = 1.0, options.tol

    def watch(step: Step) -> None:
        nonlocal best
        best = min(1.0 if step.step == 1 else best, max(step.residual, tol))
        if math.log(best) / math.log(tol) < (step.step - 1) / steps - _HEAD_START:
            raise TooSlow

    return watch
