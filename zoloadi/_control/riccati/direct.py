"""The direct route: a first X by doubling or from a QZ form, and then Newton's method."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from ..._core.options import Options
from ..._core.refinement import concluded
from ..._core.report import Report
from ..._costs.control import ONE_THREAD_RICCATI
from ..._foundations.errors import ConvergenceError
from ..._foundations.norms import frobenius, hermitian_part
from ..._foundations.threads import blas_threads
from ..._foundations.types import Array
from .doubling import by_doubling, horizons
from .equation import FullRiccati
from .newton import ClosedLoop, NewtonCheck
from .refusals import Hopeless, examined


class Outcome(NamedTuple):
    """A solution in the user's units. `errors` are those of X and of K."""

    X: Array
    K: Array
    report: Report
    errors: tuple[float, float]
    marginal_pole: complex | None
    """A pole of the closed loop that rounding may have put on either side of the boundary."""


def solve_directly(
    given: FullRiccati, options: Options, feedback: Array | None = None
) -> Outcome | None:
    """Return the stabilizing solution, or else one on the verge of stability, or else None."""
    marginal = None
    is_brief = len(given.A) <= ONE_THREAD_RICCATI
    with np.errstate(all="ignore"), blas_threads(1) if is_brief else nullcontext():
        for name, start in _starts(given, feedback):
            with suppress(la.LinAlgError):
                if (outcome := _refined(given, start(), name, options)) is None:
                    continue
                if outcome.marginal_pole is None:
                    return outcome
                marginal = marginal or outcome
                if given.growth(outcome.marginal_pole) <= 0:
                    break  # no other solution has its poles further inside
    return marginal


def _starts(
    given: FullRiccati, feedback: Array | None
) -> Iterator[tuple[str, Callable[[], Array]]]:
    """Yield the ways to a first X in balanced units, the quickest first."""
    riccati, units = given.balanced, given.units
    for horizon in horizons(len(given.A)):
        yield "doubling", partial(_by_doubling, riccati, horizon)
    if isinstance(refusal := examined(riccati)[0], Hopeless):  # which spares two slow QZ forms
        raise refusal
    yield "QZ", partial(_by_qz, riccati, balanced=False)
    yield "QZ", lambda: units.rows[:, None] * _by_qz(given, balanced=True) * units.rows
    if feedback is not None:
        yield (
            "feedback",
            partial(_cost_of, riccati, feedback * units.states / units.inputs[:, None]),
        )


def _by_doubling(riccati: FullRiccati, horizon: Array) -> Array:
    return by_doubling(riccati, horizon)[0]


def _by_qz(riccati: FullRiccati, balanced: bool) -> Array:
    """Take the stable subspace of the extended pencil (Van Dooren, 1981), as SciPy finds it."""
    solve = la.solve_discrete_are if riccati.discrete else la.solve_continuous_are
    Q, S = riccati.state_weight(), riccati.cross_weight()
    R = riccati.input_weight(np.zeros(Q.shape))
    try:
        return solve(
            riccati.A, riccati.B, hermitian_part(Q), hermitian_part(R), riccati.E, S, balanced
        )
    except ValueError as error:  # as for a form that cannot be ordered
        raise la.LinAlgError(error) from None


def _cost_of(riccati: FullRiccati, K: Array) -> Array:
    zero = np.zeros(riccati.Q.shape)
    return ClosedLoop(riccati, K).inverse.solve(-riccati.residuals(zero, K).X, False)


def _refined(given: FullRiccati, X: Array, start: str, options: Options) -> Outcome | None:
    if not math.isfinite(frobenius(X)):
        return None
    check = NewtonCheck(given, X, options)
    try:
        report = concluded(check, partial(check.report, start), None)
    except ConvergenceError:
        return None
    pole = None if check.is_stabilizing else given.balanced.worst_pole(check.K)
    if pole is not None and given.growth(pole) > 0 and not given.is_near_boundary(pole):
        return None
    report = replace(report, stability="established" if pole is None else "unknown")
    return Outcome(*check.solution, report, check.errors, pole)
