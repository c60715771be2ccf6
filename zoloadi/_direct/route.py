"""A decomposition as a route: its price, its attempts, and its solves as an approximate inverse."""

import math
import threading
from collections.abc import Generator
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._core.accuracy import Evidence
from .._core.options import Options
from .._core.report import Report
from .._core.route import Attempt, Route
from .._costs import route as costs
from .._costs.direct import Cost, solves_on_one_thread
from .._equation import Equation, Pencil
from .._equation.arguments import RightSide
from .._equation.null_modes import NullModes
from .._equation.units import divided
from .._foundations.errors import SpectrumError, Unsuited
from .._foundations.inputs import bad_input, to_dense
from .._foundations.lowrank import LowRank
from .._foundations.memory import format_bytes, machine_memory
from .._foundations.norms import frobenius
from .._foundations.threads import blas_threads
from .._foundations.types import Array
from .._foundations.wording import Keyword, Message, Pass, Raise
from .._regions import Points
from .choice import ALLOWED_LOSS, decompose, estimate
from .decomposition import Decomposition
from .forms import SINGLE_PRECISION

SINGLE_TOL = 1e-6
"""From this tol on, full matrices may be decomposed in single precision, in half the time."""
_CHEAP_TO_FILL = 200
"""Moving null modes fills a matrix. Beyond this order a sparse one is left to ADI, if that can."""


class DirectRoute(Route):
    """Threads may solve with it side by side."""

    def __init__(self, equation: Equation, options: Options, single: bool = False) -> None:
        self._given, self._options = equation, options
        self._allowed_loss = SINGLE_PRECISION if single else ALLOWED_LOSS
        self._inverse: Inverse | None = None
        self._lock = threading.Lock()

    @cached_property
    def equation(self) -> Equation:
        """The equation with all its entries at hand, and with no null modes."""
        equation = self._given
        if not equation.is_stored:
            equation = equation.with_pencils(_stored)
        if equation.null_modes is None:
            return equation
        # Moving the modes of one side makes the equation regular, so a larger side stays.
        (m, n), (of_left, of_right) = equation.shape, equation.null_modes
        left = _moved(equation.left, of_left, equation.discrete) if m <= n else equation.left
        if equation.mirror:
            return replace(equation, left=left, right=left, null_modes=None)
        right = _moved(equation.right, of_right, False) if n <= m else equation.right
        return replace(equation, left=left, right=right, null_modes=None)

    @property
    def _must_fill(self) -> bool:
        """Whether making `equation` turns an operator, or a large sparse matrix, into an array."""
        given = self._given
        smaller = min(given.pencils, key=lambda pencil: pencil.n)
        is_sparse = smaller.n > _CHEAP_TO_FILL and not isinstance(smaller.A, np.ndarray)
        return not given.is_stored or (given.null_modes is not None and is_sparse)

    @cached_property
    def _estimate(self) -> Cost:
        options = self._options
        return estimate(self.equation.balanced, options.solves, options.memory, self._allowed_loss)

    @property
    def memory(self) -> float:
        """The bytes that it needs."""
        (m, n), entry = self._given.shape, costs.DIRECT_ARRAYS * (8 if self._given.real else 16)
        if self._must_fill:
            return entry * (m * n + m * m + n * n)
        if entry * m * n > machine_memory():  # which spares a look at huge matrices
            return entry * m * n
        return entry * m * n + self._estimate.memory

    @property
    def fits(self) -> bool:
        return self.memory <= (self._options.memory or machine_memory())

    def cost(self, Y: RightSide, options: Options) -> float:
        if self._must_fill:
            return math.inf
        finish = costs.factoring if isinstance(Y, LowRank) else costs.checking
        setup = 0 if self._inverse else self._estimate.setup
        return setup + options.horizon * (self._estimate.solve + finish(*self._given.shape))

    def _decompose(self, solves: int) -> Decomposition:
        options = self._options
        if not self.fits:
            shortage = f" needs {format_bytes(self.memory)}, which is more memory than it may use; "
            more = Message(Raise("memory_limit"), ", or ") if options.memory else ""
            adi = Pass("method", "adi"), " if the spectra lie apart"
            raise bad_input(Keyword("method", "direct"), shortage, more, *adi)
        return decompose(self.equation.balanced, solves, options.memory, self._allowed_loss)

    def attempts(
        self, Y: RightSide, adjoint: bool, options: Options, budget: float = math.inf
    ) -> Generator[Attempt, None, None]:
        with self._lock:
            factorizations = 0 if self._inverse else 1 if self._given.lyapunov else 2
            self._inverse = self._inverse or Inverse(
                self.equation, self._decompose(max(options.solves, options.horizon))
            )
            inverse = self._inverse
        F = np.asarray(Y).reshape(-1, *self._given.shape)
        is_brief = solves_on_one_thread(F.size, max(F.shape[1:]), inverse.decomposition.basis_size)
        with np.errstate(all="ignore"), blas_threads(1) if is_brief else nullcontext():
            solutions = inverse.solve(F, adjoint)
            if not math.isfinite(frobenius(solutions)):
                raise (Unsuited if inverse.decomposition.single else SpectrumError)(
                    "the solution overflows: the equation is nearly singular or badly scaled; "
                    "scale the right side down"
                )
            for X in solutions:
                yield _DirectAttempt(inverse, X, adjoint, factorizations)
                factorizations = 0

    def close(self) -> None:
        self._inverse = None


def _stored(pencil: Pencil) -> Pencil:
    return pencil if pencil.is_stored else Pencil(pencil.A @ np.eye(pencil.n), pencil.M)


def _moved(pencil: Pencil, modes: NullModes, discrete: bool) -> Pencil:
    # In discrete time the target t is a point of the Cayley transform: the eigenvalue (2+t)/(2−t).
    U, V = modes.moving(2 * modes.target / (2 - modes.target) if discrete else modes.target)
    return Pencil(to_dense(pencil.A) + to_dense(U @ V.conj().T), pencil.M)


class Inverse:
    """The decomposition of a balanced equation, as it solves in the user's units."""

    def __init__(self, equation: Equation, decomposition: Decomposition) -> None:
        self.equation, self.decomposition = equation, decomposition
        inverse_norm = decomposition.inverse_norm
        # A decomposition mixes rows, so a bound in norm says nothing of rows in other units.
        bound = inverse_norm if equation.units is None else math.inf
        self.evidence = Evidence(bound, inverse_norm * equation.balanced.norm)

    def solve(self, F: Array, adjoint: bool) -> Array:
        if (units := self.equation.units) is None:
            return self.decomposition.solve(F, adjoint)
        units = units.H if adjoint else units
        X = self.decomposition.solve(divided(F, *units.of_right_side), adjoint)
        return X * np.outer(*units.of_solution)

    @cached_property
    def report(self) -> Report:
        return direct_report(
            self.decomposition.name, *self.decomposition.eigenvalues, self.equation
        )


def direct_report(name: str, a: Array | None, c: Array | None, equation: Equation) -> Report:
    """Describe a direct method that has found these eigenvalues of the two pencils."""
    spectra, is_stable, nothing = None, None, np.empty(0)
    if a is not None and c is not None:
        finite = [z[np.isfinite(z)] for z in (a, 1 / c.conj() if equation.discrete else -c.conj())]
        spectra = (Points(finite[0]), Points(finite[1])) if all(map(len, finite)) else None
    if a is not None and equation.lyapunov:
        is_stable = (abs(a) < 1 if equation.discrete else a.real < 0).all()
    return Report(
        converged=False,
        steps=0,
        residual=math.nan,
        residuals=nothing,
        predicted=nothing,
        alpha=nothing,
        beta=nothing,
        spectra=spectra,
        factorizations=0,
        backend=name,
        guaranteed=False,
        limited_by_rounding=False,
        predicted_steps=None,
        column_solves=0,
        replans=0,
        notes=(),
        method="direct",
        stability=None if is_stable is None else "established" if is_stable else "unstable",
    )


class _DirectAttempt(Attempt):
    def __init__(self, inverse: Inverse, X: Array, adjoint: bool, factorizations: int) -> None:
        self._inverse, self._adjoint, self._factorizations = inverse, adjoint, factorizations
        self.equation, self.X = inverse.equation.adjoint_if(adjoint), X
        self.evidence = inverse.evidence

    def correction(self, R: Array, reduction: float | None) -> Array:
        return self._inverse.solve(R, self._adjoint)

    def report(self) -> Report:
        report, count = self._inverse.report, self._factorizations
        return replace(report, factorizations=count) if count else report
