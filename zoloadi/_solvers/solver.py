"""What the two solver objects share."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal, Self, overload

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._bounds import SingularValueDecay
from .._core.options import Options
from .._core.report import Report
from .._costs.adi import EXPECTED_SOLVES
from .._equation import Equation, Pencil
from .._foundations.errors import InputError
from .._foundations.inputs import as_count, as_numbers
from .._foundations.lowrank import LowRank
from .._foundations.types import Array, MatrixLike
from .prepared import Prepared


class Solver:
    """An equation that is prepared once and solved for many right sides.

    A copy or a pickle holds the equation and the options, and prepares itself anew.
    """

    def __init__(self, equation: Equation, options: Options) -> None:
        options = replace(options, solves=EXPECTED_SOLVES)
        self._prepared, self._is_open = Prepared(equation.with_pencils(_detached), options), True

    def __copy__(self) -> Self:
        twin, prepared = object.__new__(type(self)), self._prepared
        twin.__setstate__((prepared.equation, prepared.options, self._is_open))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.__copy__()  # nothing can change its matrices

    def __getstate__(self) -> tuple[Equation, Options, bool]:
        # A client is a connection of this process.
        return self._prepared.equation, replace(self._prepared.options, client=None), self._is_open

    def __setstate__(self, state: tuple[Equation, Options, bool]) -> None:
        equation, options, self._is_open = state
        self._prepared = Prepared(equation, options)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of X."""
        return self._prepared.equation.shape

    def __repr__(self) -> str:
        m, n = self.shape
        state = f"method={self._prepared.options.method!r}" if self._is_open else "closed"
        return f"<{type(self).__name__} {m}×{n}, {state}>"

    def _opened(self) -> Prepared:
        if not self._is_open:
            raise InputError(f"this solver is closed; make a new {type(self).__name__}")
        return self._prepared

    @overload
    def solve(
        self, Y: LowRank, *, adjoint: bool = ..., full_output: Literal[False] = ...
    ) -> LowRank: ...
    @overload
    def solve(
        self, Y: MatrixLike, *, adjoint: bool = ..., full_output: Literal[False] = ...
    ) -> Array: ...
    @overload
    def solve(
        self, Y: MatrixLike | LowRank, *, adjoint: bool = ..., full_output: Literal[True]
    ) -> tuple[Any, Report]: ...
    def solve(
        self, Y: MatrixLike | LowRank, *, adjoint: bool = False, full_output: bool = False
    ) -> Array | LowRank | tuple[Any, Report]:
        """Solve the equation for the right side Y, which in a Lyapunov equation is Q.

        The first call finds the spectra and factors the matrices, and later calls reuse that.

        Parameters
        ----------
        Y : (..., m, n) array_like or LowRank
            An array gives an array, a stack a stack, and a `LowRank` a `LowRank`.
        adjoint : bool
            Solve with the adjoint of every matrix in its place, on the same factorizations:
            Aᴴ X Nᴴ − Mᴴ X Bᴴ = Y, or Aᴴ X E + Eᴴ X A + Q = 0.
        full_output : bool
            Return a `Report` too. For a stack it has the worst residual and the worst error.

        Raises
        ------
        SpectrumError
            If the equation is singular, or with ``method="adi"`` if the spectra are not apart.
        ConvergenceError
            If ADI does not reach `tol`, and the direct route may not take over.

        Warns
        -----
        AccuracyWarning
            If X may have fewer than four right digits, or rounding stops far short of `tol`.
        """
        X, report = self._opened().solve_checked(Y, bool(adjoint), stacks=True)
        return (X, report) if full_output else X

    def as_operator(self, steps: int | None = None) -> LinearOperator:
        """Return `solve` as a SciPy ``LinearOperator`` on ``Y.ravel()``.

        With `steps`, here or in the constructor, it takes exactly so many steps of ADI and checks
        nothing. It is then one fixed linear map, as a preconditioner must be.
        """
        equation, options = self._opened().equation, self._prepared.options
        steps = options.steps if steps is None else as_count("steps", steps)

        size = equation.shape[0] * equation.shape[1]
        return LinearOperator(
            (size, size),
            matvec=partial(self._apply, steps, False),
            rmatvec=partial(self._apply, steps, True),
            dtype=float if equation.real else complex,
        )

    def _apply(self, steps: int | None, adjoint: bool, y: Array) -> Array:
        Y = as_numbers("the operand", y).reshape(self.shape)
        if steps is None:
            return self.solve(Y, adjoint=adjoint).ravel()
        if self._prepared.equation.real and np.iscomplexobj(Y):
            return self._apply(steps, adjoint, Y.real) + 1j * self._apply(steps, adjoint, Y.imag)
        return self._opened().apply_steps(steps, Y, adjoint).ravel()

    @cached_property
    def _decay(self) -> SingularValueDecay:
        return SingularValueDecay(self._prepared.equation)

    def singular_value_bounds(self, rhs: int | MatrixLike | LowRank, count: int) -> Array:
        """Bound σ_j(X)/σ₁(X) for j = 1…count without solving.

        `rhs` is the rank of the right side, or the right side itself.
        `zoloadi.singular_value_bounds` describes the bounds.
        """
        return self._decay.bounds(rhs, count)

    def rank_bound(self, rhs: int | MatrixLike | LowRank, eps: float = 1e-10) -> int:
        """Bound ``numerical_rank(X, eps)`` without solving; see `singular_value_bounds`."""
        return self._decay.rank(rhs, eps)

    def close(self) -> None:
        """Free the factorizations, as leaving a ``with`` block or garbage collection does."""
        self._is_open = False
        self._prepared.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _detached(pencil: Pencil) -> Pencil:
    """What is prepared must not change if the user goes on to change an array."""
    A, M = (X.copy(order="K") if isinstance(X, np.ndarray) else X for X in (pencil.A, pencil.M))
    return pencil.with_matrices(A, M)
