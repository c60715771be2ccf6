"""Newton's method (Kleinman, 1968; Hewer, 1971), as the refinement and the check of a full X.

A step solves a Lyapunov equation on the closed loop, so its size is the error of X and of K. The
same decomposition tells what rounding errors do to both, and whether they could undo the stability.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import scipy.linalg as la

from ..._core.accuracy import Evidence
from ..._core.check import Check
from ..._core.options import Options
from ..._core.report import Report
from ..._direct import Inverse, decompose, direct_report
from ..._equation import Equation, Pencil
from ..._equation.balancing import with_units
from ..._foundations.inputs import adjoint_of
from ..._foundations.norms import EPS, frobenius, hermitian_part, probes, row_norms
from ..._foundations.types import Array
from ..unstable import CANCELLED
from .equation import FullRiccati, Pair, relative

_MOST_STEPS = 60
"""Far from the solution, and near a pole on the boundary, a step only halves the error."""
_SHRINKS = 0.75
"""A step counts as progress if it is at most this share of the one before."""
_SAMPLES, _SAFETY = 2, 3
"""The larger effect of two random errors, times three, is below the true one in one case of
fifteen if one mode counts, and ten times below it in one of a thousand."""
_SHAKE = 2.0**-26
"""Data is changed by about √eps, where a difference shows the derivative best."""
_ONE_DIGIT = 0.1
"""A step on an old decomposition should leave at most this share of the error."""
_STEPS_TO_COME = 10
"""Towards a pole on the boundary, steps on an old decomposition shrink slowly. Those still to come
add up to less than so many times the last."""

_noise = lru_cache(maxsize=2)(probes)


class ClosedLoop:
    """The decomposed Lyapunov equation of the loop that K closes."""

    def __init__(self, riccati: FullRiccati, K: Array) -> None:
        self._riccati, self.K, self._closed = riccati, K, riccati.A - riccati.B @ K
        equation = with_units(lyapunov_equation(riccati, K))
        self.inverse = Inverse(equation, decompose(equation.balanced, solves=2))
        self.poles = np.asarray(self.inverse.decomposition.eigenvalues[0]).conj()

    def steps(self, X: Array, residuals: list[Pair]) -> list[Pair]:
        """Return the change of X and K that removes each of these residuals."""
        riccati = self._riccati
        changes = self.inverse.solve(-np.array([residual.X for residual in residuals]), False)
        if not math.isfinite(frobenius(changes)):
            raise la.LinAlgError("a step has overflowed")
        changes = (changes + changes.conj().mT) / 2
        pulls = riccati.pull(changes, self._closed) + [residual.K for residual in residuals]
        return [*map(Pair, changes, np.linalg.solve(riccati.input_weight(X), pulls))]

    @cached_property
    def _energy(self) -> tuple[Array, float]:
        """The pull of the P for which xᴴ Eᴴ P E x falls at the rate ‖x‖², and a norm of P."""
        riccati, P = self._riccati, self.inverse.solve(-np.eye(len(self._closed)), False)
        costate = P @ self._closed if riccati.discrete else riccati.times_mass(P)
        return riccati.B.conj().T @ costate, frobenius(costate)

    def used_margin(self, of_K: Array, of_A: float = 0.0) -> float:
        """Return the share of that rate which changes of K and A undo. Below 1, it stays stable."""
        pull, size = self._energy
        return 2 * (frobenius(of_K.conj().T @ pull) + of_A * size)


def lyapunov_equation(riccati: FullRiccati, K: Array) -> Equation:
    pencil = Pencil((riccati.A - riccati.B @ K).conj().T, adjoint_of(riccati.E))
    return Equation(pencil, pencil, lyapunov=True, discrete=riccati.discrete)


class NewtonCheck(Check):
    """X and K are in balanced units. The residual is in those of `given`."""

    def __init__(self, given: FullRiccati, X: Array, options: Options) -> None:
        riccati = given.balanced
        self._riccati, self._units, self.K = riccati, given.units, riccati.gain(X)
        self.loop: ClosedLoop | None = None
        """None before the first step, and if the loop is singular to working precision."""
        self._for_user, self.is_stabilizing = given, False
        self.steps, self._has_run, self._is_doubled = 0, False, False
        self._doubts: list[Pair] = []
        """The last step, and then the effects of rounding."""
        unknown = Evidence(math.inf, math.inf)
        super().__init__(lyapunov_equation(riccati, self.K), X, None, 1.0, unknown, options)

    def _take(self, X: Array, residual: float | None = None) -> None:
        for known in "solution", "errors":
            vars(self).pop(known, None)
        self._given = self._for_user.residual_unit(*self._units.for_user(Pair(X, self.K)))
        super()._take(X, residual)

    @cached_property
    def solution(self) -> Pair:
        """X and K in the user's units."""
        return self._units.for_user(Pair(self.X, self.K))

    def _residual_matrix(self) -> Pair:
        riccati = self._riccati
        evaluate = riccati.accurate_residuals if self._is_doubled else riccati.residuals
        return evaluate(self.X, self.K)

    def _residual_norm(self) -> float:
        self._residuals = self._residual_matrix()
        return frobenius(self._units.residual_for_user(self._residuals.X))

    def _line_norms(self) -> tuple[Array, Array]:
        return (row_norms(self.X),) * 2

    def _terms_by_entry(self) -> float:
        terms = self._riccati.term_sizes(self.X, self.K).X
        return frobenius(self._units.residual_for_user(terms))

    def _terms_in_norm(self) -> float:
        terms = self._riccati.term_sizes(self.X, self.K).X
        return frobenius(terms) / self._units.states.min() ** 2

    def _sizes_of(self, change: Pair) -> tuple[float, float]:
        """Return a change beside X and K: the larger in the user's and in balanced units."""
        views = [(change, Pair(self.X, self.K))]
        if not self._units.are_even:
            views.append((self._units.for_user(change), self.solution))
        of_X, of_K = (max(relative(part[k], whole[k]) for part, whole in views) for k in (0, 1))
        if max(of_X, of_K) <= self.options.tol:
            return of_X, of_K
        # What has cancelled to zero, as a cost that the input can null, counts beside its terms.
        riccati = self._riccati
        least = frobenius(riccati.state_weight()) / (self.equation.norm or 1.0)
        if frobenius(self.X) < CANCELLED * least:
            of_X = frobenius(change.X) / least
        weight, terms = riccati.input_weight(self.X), riccati.gain_terms(self.X)
        if frobenius(weight @ self.K) < CANCELLED * frobenius(terms):
            of_K = relative(weight @ change.K, terms)
        return of_X, of_K

    def _random(self, like: Array, sample: int) -> Array:
        noise = _noise(self.X.size + self.K.size + self._riccati.R.size, _SAMPLES)
        return np.resize(noise[:, sample], like.shape)

    def _rounding_errors(self) -> list[Pair]:
        """Return samples of what rounding adds to the residuals, and takes from the data."""
        riccati, X, K = self._riccati, self.X, self.K
        if not self._is_doubled:
            terms = riccati.term_sizes(X, K)
            return [
                Pair(*(EPS / 2 * sizes * self._random(sizes, sample) for sizes in terms))
                for sample in range(_SAMPLES)
            ]
        random, plain = np.random.default_rng(0), riccati.residuals(X, K)

        def sample() -> Pair:
            shaken = riccati.mapped(lambda M: M * (1 + _SHAKE * random.uniform(-1, 1, M.shape)))
            pairs = zip(shaken.residuals(X, K), plain, strict=True)
            return Pair(*((new - old) * (EPS / 2 / _SHAKE) for new, old in pairs))

        return [sample() for _ in range(_SAMPLES)]

    def _next_step(self, last_size: float) -> list[Pair]:
        """Return a step, and the effects of rounding. An old loop serves while it gains digits."""
        if self.loop is not None and last_size < _ONE_DIGIT:
            (step,) = self.loop.steps(self.X, [self._residuals])
            is_unmoved = self.loop.used_margin(self.K - self.loop.K) < _ONE_DIGIT
            if is_unmoved or max(self._sizes_of(step)) < _ONE_DIGIT * last_size:
                return [step, *self._doubts[1:]]
        self.loop = ClosedLoop(self._riccati, self.K)
        step, *blur = self.loop.steps(self.X, [self._residuals, *self._rounding_errors()])
        if self._is_doubled or max(max(self._sizes_of(x)) for x in blur) <= self.options.tol:
            return [step, *blur]
        self._is_doubled = True
        self._take(self.X)
        return self.loop.steps(self.X, [self._residuals, *self._rounding_errors()])

    def correct(self, reduction: float | None, at_most: float = math.inf) -> float:
        """Take steps until they are below tol and leave the loop stable, or cease to shrink."""
        self._has_run, size, least, lapses = True, math.inf, np.full(2, math.inf), 0
        for _ in range(_MOST_STEPS):
            try:
                step, *blur = self._next_step(size)
            except la.LinAlgError:
                self.loop, self.is_stabilizing = None, False
                break
            self._doubts, self.K, self.steps = [step, *blur], self.K + step.K, self.steps + 1
            self._take(hermitian_part(self.X + step.X))
            size = max(self._sizes_of(step))
            # Far from the solution only the steps themselves shrink, and not their share of X.
            sizes = np.array([size, frobenius(step.X)])
            lapses, least = lapses + (sizes >= _SHRINKS * least).all(), np.minimum(least, sizes)
            is_last = size <= EPS or lapses > 1
            self.is_stabilizing = (is_last or size <= self.options.tol) and self._has_margin()
            if is_last or self.is_stabilizing:
                break
        return size

    def may_gain_digits(self) -> bool:
        return not self._has_run

    @property
    def bound(self) -> float:
        return math.inf  # no norm bounds the error of K, which may read only tiny rows of X

    @cached_property
    def errors(self) -> tuple[float, float]:
        """Estimate those of X and K. Steps that halve add up to twice the last one."""
        if self.loop is None:
            return math.inf, math.inf
        last, *blur = np.array([self._sizes_of(doubt) for doubt in self._doubts])
        of_X, of_K = 2 * last + _SAFETY * np.max(blur, axis=0) + EPS
        return float(of_X), float(of_K)

    def _measured_error(self) -> float:
        return max(self.errors)

    def report(self, start: str) -> Report:
        """Describe the work. `start` names the method that found the first X."""
        precision = ", with residuals in doubled precision" * self._is_doubled
        poles = None if self.loop is None else self.loop.poles
        report = direct_report(start, poles, poles, self.equation)
        return replace(report, notes=(f"steps of Newton's method: {self.steps}{precision}",))

    def _has_margin(self) -> bool:
        """Tell whether the loop is stable for all A and K that rounding and the last step allow."""
        riccati, loop, (last, *blur) = self._riccati, self.loop, self._doubts
        assert loop is not None
        doubt = _STEPS_TO_COME * last.K
        for sample in blur:  # with the sign by which it does not cancel
            doubt = doubt + math.copysign(_SAFETY, np.vdot(doubt, sample.K).real) * sample.K
        noise = CANCELLED * riccati.A * self._random(riccati.A, 0)
        if riccati.growth(loop.poles).max() < 0:
            changes = (self.K + sign * doubt - loop.K for sign in (1, -1))
            if all(loop.used_margin(change, frobenius(noise)) < 1 for change in changes):
                return True
        poles = (
            replace(riccati, A=riccati.A + sign * noise).worst_pole(self.K + sign * doubt)
            for sign in (1, -1)
        )
        return all(riccati.growth(pole) < 0 for pole in poles)
