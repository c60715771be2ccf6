"""Run RADI on a closed loop, and check that the one it ends with is stable."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg as la

from ..._adi.loop import Record
from ..._adi.planning.hamiltonian import RiccatiPlanner
from ..._adi.radi import Iterate, RadiIteration, Riccati, without_cancellation
from ..._adi.solver import AdiSolver
from ..._core.accuracy import NO_DIGIT
from ..._core.options import Method, Options
from ..._core.refinement import concluded
from ..._core.report import Report
from ..._costs.adi import ALL_EIGENVALUES_AT_ONCE
from ..._equation import Equation, Pencil
from ..._equation.balancing import with_units
from ..._equation.units import Scaling, Units, norm_of
from ..._equation.woodbury import UpdatedPencil
from ..._foundations.errors import ConvergenceError, SpectrumError
from ..._foundations.inputs import is_stored, to_dense
from ..._foundations.lowrank import LowRank
from ..._foundations.norms import EPS, frobenius, probes, row_norms
from ..._foundations.types import Array
from ..._regions.queries import outline
from ..._solvers.prepared import Prepared
from .check import RiccatiCheck
from .equation import relative

_ROUGH, _FINEST = 1e-3, 1e-13
"""The tolerance of a solve that is to give the size of an error, and reach every mode. It is finer
where K reads only a small part of X, as far as rounding allows."""
_OFF_THE_AXIS = 1e-5
"""The square root of the default tolerance, which is how far ADI may leave such a pole."""
_CLEAR_DRIFT = 1.5
"""A true residual is sketched, so only one this far above the carried one differs from it."""
_DRIFT_COLUMNS = 32
"""So many random columns find the directions of that difference. It has two for each pole that B
barely controls, the loop may magnify any of them, and rounding allows at most some fifteen."""
_NORM_COLUMNS = 6
"""So many random columns give a norm to within a factor of two."""
_SKETCH_COLUMNS = 4
"""With four random columns, an error is taken for ten times too small in one case of fifty."""
_SAFETY = 2
"""An estimate of first order, from sketches, is multiplied by this to err on the high side."""


def full_update(equation: Equation, U: Array, V: Array) -> Equation | None:
    """Return the equation with U Vᴴ added to A, if A is an array or is small."""
    F = equation.left.A
    if not (isinstance(F, np.ndarray) or (is_stored(F) and len(U) <= ALL_EIGENVALUES_AT_ONCE)):
        return None
    pencil = Pencil(to_dense(F) + U @ V.conj().T, equation.left.M)
    return Equation(pencil, pencil, lyapunov=True)


@dataclass(frozen=True)
class Loop:
    """The Lyapunov equation of a loop, open or closed, in balanced units."""

    equation: Equation
    units: Units | None

    @classmethod
    def of(cls, equation: Equation) -> "Loop":
        return cls(equation.balanced, equation.units)

    @property
    def scaling(self) -> Scaling:
        return self.units.left if self.units else Scaling.none(self.equation.left.n)

    def lyapunov(self, U: Array, t: Array, tol: float, given: Options) -> tuple[LowRank, Report]:
        """Solve for the right side U diag(t) Uᴴ, in the user's units. The loop must be stable."""
        method: Method = "auto" if isinstance(self.equation.left.A, np.ndarray) else "adi"
        limit, workers = given.memory_limit, given.workers
        options = Options(tol, workers=workers, progress=False, memory_limit=limit, method=method)
        with closing(Prepared(self.equation, options)) as prepared:
            X, report = prepared.solve(LowRank(U / self.scaling.rows[:, None], t))
        if report.stability == "unknown":
            raise ConvergenceError("the steps did not show that the closed loop is stable")
        if report.stability != "established":
            self._require_stable(report)
        return LowRank(self.scaling.states[:, None] * X.U, X.D), report

    def _require_stable(self, report: Report) -> None:
        """Look at the eigenvalues of a loop whose solve has not shown it to be stable."""
        if report.method != "direct":
            raise SpectrumError("the closed loop has all its poles in the right half-plane")
        pencil = self.equation.left
        poles = la.eigvals(pencil.A @ np.eye(pencil.n), to_dense(pencil.M))
        if (pole := poles[poles.real.argmax()]).real >= 0:
            raise SpectrumError("the closed loop is unstable", eigenvalue=complex(pole))


@dataclass(frozen=True)
class Plant:
    """A Riccati equation. Without feedback it becomes the Lyapunov `equation`, with its units."""

    equation: Equation
    B: Array
    G: Array

    @cached_property
    def riccati(self) -> Riccati:
        return Riccati(self.equation.left, self.B, self.G)

    def loop(self, K: Array) -> Loop:
        """Return the loop that the gain K closes."""
        opened = Loop.of(self.equation)
        if not K.any():
            return opened
        if closed := full_update(self.equation, -K, self.B):
            return Loop.of(with_units(closed))
        U, V = -K / opened.scaling.rows[:, None], self.B * opened.scaling.states[:, None]
        return Loop(
            opened.equation.with_pencils(lambda own: UpdatedPencil(own, U, V)), opened.units
        )

    def iterate(
        self,
        start: Iterate,
        K: Array,
        options: Options,
        reduction: float | None = None,
        stray: complex | None = None,
    ) -> tuple[Iterate, Report]:
        """Run RADI from `start`, on factorizations of the stable loop that the gain K closes.

        With a `reduction`, the residual that `start` carries falls by that, however far below tol.
        """
        loop, riccati, unit = self.loop(K), self.riccati, self.riccati.unit(start)
        resumes = reduction is not None
        planner = RiccatiPlanner.of(loop.equation, options)
        assert isinstance(planner, RiccatiPlanner)
        planner = replace(planner, units=loop.scaling.states, resumes=resumes, stray=stray)
        with closing(AdiSolver(loop.equation, loop.units, options)) as solver:
            solver.record = Record(replace(planner, equation=solver.equation))
            with solver.session(replace(options, tol=reduction or options.tol)) as session:

                def resume(X: Iterate, tol: float) -> Iterate:
                    session.reduce(rest := RadiIteration(riccati, X, K, unit), False, tol)
                    return rest.results()[0].X

                own_unit = (resumes and LowRank(start.U, start.t).norm()) or unit
                iteration = RadiIteration(riccati, start, K, own_unit)
                session.history.scale = own_unit / unit
                run = session.solve(iteration, adjoint=False, needs_ratio=False)
                (result,), session.history.scale = iteration.results(), 1.0
                first_unit, unit = unit, max(unit, riccati.unit(result.X))
                evidence = session.evidence(
                    run, result._replace(carried=result.carried * own_unit / unit)
                )
                check = RiccatiCheck(
                    riccati, self.equation, result.X, unit, evidence, options, resume
                )
                try:
                    report = concluded(check, lambda: session.report(run), run.failure)
                except ConvergenceError as error:
                    error.solution = check.iterate
                    raise
        residuals, predicted = (x * first_unit / unit for x in (report.residuals, report.predicted))
        return check.iterate, replace(report, residuals=residuals, predicted=predicted)

    def checked(
        self, X: Iterate, report: Report, options: Options
    ) -> tuple[Report, complex | None]:
        """Raise unless the closed loop of X is stable. Return the report with the error of X and K.

        Also return an eigenvalue of the loop that rounding may have moved off the axis, if any.
        """
        error, slowest = report.error_estimate + self._coupling(X, report) ** 2, None
        magnification = self._magnification(X)
        error *= magnification
        if not _SAFETY * error <= options.allowed_error:
            error, slowest = self._newton_step(self.with_drift(X, report), magnification, options)
        error = _SAFETY * error if _SAFETY * error < NO_DIGIT else math.inf
        checked = replace(
            report, error_estimate=error, stability="established", error_source="rounding"
        )
        return checked, slowest

    def _magnification(self, X: Iterate) -> float:
        """Bound the relative error of K = M X B for each unit of that of X."""
        terms = self.riccati.pencil.norms[1] * norm_of(LowRank(X.Z, X.d)) * la.norm(self.B, 2)
        return max(1.0, terms / (frobenius(X.K) or math.inf))

    def _coupling(self, X: Iterate, report: Report) -> float:
        """Bound the gain γ of the open loop from B to the residual's factor U; inf if that is hard.

        An unstable mode v of the closed loop would have ‖Kᴴv‖ ≤ ‖Uᴴv‖, which γ < 1 rules out by
        the small-gain theorem. Feedback then adds about γ² to the relative error of X. For a stable
        Hermitian pencil, γ ≤ ‖(−F)^(−1/2) B‖ ‖(−F)^(−1/2) U‖.
        """
        pencil = self.riccati.pencil
        is_plain = (X.d > 0).all() and (X.t > 0).all() and not self._has_drift(report)
        if not (pencil.hermitian and is_plain and report.stability == "established"):
            return math.inf
        with pencil.trial(0.0) as factor:
            if factor.definite >= 0:
                return math.inf
            return math.prod(
                math.sqrt(frobenius(V.conj().T @ factor.solve(V))) for V in (self.B, X.U)
            )

    @staticmethod
    def _has_drift(report: Report) -> bool:
        return not report.steps or report.residual > _CLEAR_DRIFT * report.residuals[-1]

    def _newton_step(
        self, X: Iterate, magnification: float, options: Options
    ) -> tuple[float, complex | None]:
        """Return the step of Newton's method beside X and K, which is about their error.

        The step solves a Lyapunov equation on the closed loop, and that establishes its stability.
        """
        U, t = X.U, X.t
        if len(U) > ALL_EIGENVALUES_AT_ONCE and t.any():  # fewer columns, the same on average
            U, t = without_cancellation(U, t)
            parts = [_sketch(U[:, t == sign]) for sign in (1, -1)]
            U, t = np.hstack(parts), np.repeat([1.0, -1.0], [part.shape[1] for part in parts])
        is_exact = not (U * t).any()
        if is_exact:  # a zero right side would be solved without a look at the loop
            U, t = probes(len(U), 1), np.ones(1)
        loop = self.loop(K := X.K)
        step, solved = loop.lyapunov(U, t, max(_ROUGH / magnification, _FINEST), options)
        slowest = self._near_axis(solved)
        if is_exact or not X.d.size:
            return 0.0 if is_exact else 1.0, slowest
        random, whole = probes(len(U), _NORM_COLUMNS), LowRank(X.Z, X.d)
        of_X = (
            relative(step @ (random / units) / units, whole @ (random / units) / units)
            for units in (1.0, loop.scaling.states[:, None])
        )
        change, mass = step @ self.B, self.riccati.pencil.mass
        # The columns of X may cancel in K, which the step does not see.
        terms = mass(abs(X.Z) @ (abs(X.Z).T @ abs(self.B)))
        of_K = (
            relative(mass(change) / units, K / units) + EPS * relative(terms / units, K / units)
            for units in (1.0, loop.scaling.rows[:, None])
        )
        return EPS + max(*of_X, *of_K), slowest

    def _near_axis(self, report: Report) -> complex | None:
        """A pole on the axis is double in the Hamiltonian, so an error moves it by its root."""
        if report.spectra is None:
            return None
        z, (rate, mass) = outline(report.spectra[0]), self.equation.balanced.left.ordinary_norms
        nearest = complex(z[z.real.argmax()])
        return nearest if -nearest.real <= _OFF_THE_AXIS * rate / mass else None

    def with_drift(self, X: Iterate, report: Report) -> Iterate:
        """Add to the carried residual the leading part of what the true one differs by.

        Each row counts beside the same row of X, whose rounding errors it holds. The columns
        widen every later step, so a large plant takes them only for a clear difference.
        """
        if len(X.U) > ALL_EIGENVALUES_AT_ONCE and not self._has_drift(report):
            return X
        true, carried = self.riccati.residual(X), LowRank(X.U, X.t)
        sizes = row_norms(self.riccati.pencil.mass(X.Z))[:, None]
        sizes = np.maximum(sizes / (sizes.max() or 1), math.sqrt(EPS))

        def times(Q: Array) -> Array:
            return (true @ (Q / sizes) - carried @ (Q / sizes)) / sizes

        Q = probes(len(X.U), min(len(X.U), _DRIFT_COLUMNS))
        for _ in range(2):
            Q = np.linalg.qr(times(Q))[0]
        values, vectors = np.linalg.eigh(Q.conj().T @ times(Q))
        drift = sizes * (Q @ vectors) * np.sqrt(abs(values))
        return replace(X, U=np.hstack([X.U, drift]), t=np.append(X.t, np.sign(values)))


def _sketch(U: Array) -> Array:
    """Return a few columns V for which V Vᴴ is U Uᴴ on average."""
    if U.shape[1] <= _SKETCH_COLUMNS:
        return U
    return (
        U
        @ np.linalg.qr(probes(U.shape[1], _SKETCH_COLUMNS))[0]
        * math.sqrt(U.shape[1] / _SKETCH_COLUMNS)
    )
