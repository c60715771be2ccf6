"""An equation as the user poses it, with all that is kept from one solve to the next."""

import threading
from collections.abc import Callable
from contextlib import closing
from typing import Any, Literal

import numpy as np

from .._core.options import Options
from .._core.report import Report
from .._descriptor import with_either_mass
from .._equation import Equation
from .._equation.arguments import RightSide, as_right_side
from .._foundations.errors import ConvergenceError, SpectrumError
from .._foundations.lowrank import LowRank
from .._foundations.norms import frobenius, power_of_two
from .._foundations.threads import blas_threads
from .._foundations.types import Array, MatrixLike
from .pipeline import Pipeline
from .projection import Projection
from .warnings import warn_if_inaccurate

Infinite = Literal["absent", "stable", "unstable"]
"""Where the infinite eigenvalues of a pencil are moved to."""

_ORDINARY = 2.0**40
"""With factors no further than this from 1, the fourth powers in a Gram matrix stay in range."""


def solve_once(equation: Equation, Y: MatrixLike | LowRank, options: Options) -> tuple[Any, Report]:
    """Solve for one right side, and free each factorization as soon as it has served."""
    with closing(Prepared(equation, options)) as prepared:
        return prepared.solve_checked(Y, adjoint=False, stacks=False)


class Prepared:
    """Here the right side of a Lyapunov equation is Q, so that L(X) = −Q."""

    def __init__(self, equation: Equation, options: Options) -> None:
        self.equation, self.options = equation, options
        self._pipelines: dict[Infinite, Pipeline] = {}
        self._infinite: Infinite | None = None
        """What has served for thin right sides."""
        self._lock = threading.Lock()

    def solve_checked(
        self, Y: MatrixLike | LowRank, adjoint: bool, stacks: bool
    ) -> tuple[Any, Report]:
        """Check the right side, solve, and warn if X falls short."""
        Y = as_right_side(self.equation, Y, stacks)
        if isinstance(Y, LowRank) or Y.ndim == 2:
            X, report = self.solve(Y, adjoint)
        else:
            members = Y.reshape(-1, *Y.shape[-2:])
            X, report = self.solve(members if Y.size else np.zeros((1, *Y.shape[-2:])), adjoint)
            X = X[: len(members)].reshape(Y.shape)
        if self.options.steps is None:
            warn_if_inaccurate(report, self.options.tol)
        return X, report

    def solve(self, Y: RightSide, adjoint: bool = False) -> tuple[Any, Report]:
        """Return X and its report, with no warning."""
        Y, restored = normalized(Y, negated=self.equation.lyapunov)
        try:
            with blas_threads(self.options.threads):
                X, report = self._solve(Y, adjoint)
        except ConvergenceError as error:
            error.solution = restored(error.solution)
            raise
        return restored(X), report

    def _solve(self, Y: RightSide, adjoint: bool) -> tuple[Any, Report]:
        """Only a Lyapunov equation with a thin right side is projected if its E is singular."""
        equation = self.equation
        if not (equation.lyapunov and isinstance(Y, LowRank)):
            return self._pipeline("absent").solve(Y, adjoint)

        def solve(infinite: Infinite) -> tuple[Any, Report]:
            result = self._pipeline(infinite).solve(Y, adjoint)
            self._infinite = infinite
            return result

        def solve_projected() -> tuple[Any, Report]:
            try:
                return solve("stable")
            except (SpectrumError, ConvergenceError) as error:
                # The moved eigenvalue is multiple, so ADI may diverge and be unable to name it.
                if isinstance(error, ConvergenceError) and error.solution.rank:
                    raise
                try:
                    return solve("unstable")  # as all the finite eigenvalues may be
                except np.linalg.LinAlgError:
                    raise error from None

        if self._infinite is not None:
            return solve(self._infinite)
        # In discrete time the direct route would not fail, but solve the equation as it stands.
        look_first = equation.discrete and self.options.method != "adi"
        return with_either_mass(
            equation.left.M, lambda: solve("absent"), solve_projected, look_first
        )

    def _pipeline(self, infinite: Infinite) -> Pipeline:
        with self._lock:
            if infinite not in self._pipelines:
                equation = self.equation
                projection = (
                    None if infinite == "absent" else Projection(equation, infinite == "stable")
                )
                self._pipelines[infinite] = Pipeline(equation, self.options, projection)
            return self._pipelines[infinite]

    def apply_steps(self, steps: int, Y: Array, adjoint: bool) -> Array:
        """Return the X of exactly so many steps of ADI, unchecked."""
        X = self._pipeline("absent").apply_steps(steps, Y, adjoint)
        return _negated(X) if self.equation.lyapunov else X

    def close(self) -> None:
        with self._lock:
            while self._pipelines:
                self._pipelines.popitem()[1].close()


def normalized(Y: RightSide, negated: bool) -> tuple[Any, Callable[[Any], Any]]:
    """Return a right side to solve for in place of Y, or of −Y, and the map to the X wanted."""
    if not isinstance(Y, LowRank):  # negating X in place spares a copy of Y
        return Y, _negated if negated else lambda X: X
    u, root, v = map(_unit, (frobenius(Y.U), frobenius(Y.D) ** 0.5, frobenius(Y.V)))
    D = Y.D / root / (-root if negated else root)
    if u == root == v == 1:
        return LowRank(Y.U, D, Y.V), lambda X: X

    def restored(X: LowRank) -> LowRank:
        V = None if X.V is X.U and u == v else X.V * v * root
        return LowRank(X.U * u * root, X.D, V)

    return LowRank(Y.U / u, D, None if Y.V is Y.U else Y.V / v), restored


def _unit(norm: float) -> float:
    return 1.0 if 1 / _ORDINARY < norm < _ORDINARY else power_of_two(norm)


def _negated(X: Array) -> Array:
    return np.subtract(0.0, X, out=X)  # which leaves no −0
