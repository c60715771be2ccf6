"""The five equations as roots of a residual, which is all that their derivatives need.

If F(X, θ) = 0, then dX = −L⁻¹ (∂F/∂θ) dθ, where L = ∂F/∂X is a Sylvester or Lyapunov map. No
decomposition is differentiated, so multiple eigenvalues do no harm. For a Riccati equation L is the
map of the closed loop (Kao and Hennequin, 2020).

`solve` takes NumPy's arrays. The other methods take those of the framework `xp`.
"""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._core.options import Method
from .._foundations.errors import InputError
from .._foundations.types import Array
from ._arguments import checked, in_range
from ._batches import Kept, solve_batch
from ._riccati import solve_continuous_are, solve_discrete_are
from ._riccati_arguments import checked_riccati


def _adjoint(X: Any) -> Any:
    return X.conj().mT


@dataclass(frozen=True)
class Linear:
    """L(X) = q for the matrices a, b and q, or for a and q."""

    discrete: bool = False
    method: Method = "auto"
    adjoint: bool = False
    is_derivative: bool = False

    @property
    def H(self) -> "Linear":
        return replace(self, adjoint=not self.adjoint)

    def shape(self, *shapes: tuple[int, ...]) -> tuple[int, ...]:
        """Return that of X, or refuse shapes that do not fit."""
        *given, q = (np.broadcast_to(0.0, shape) for shape in shapes)
        return checked(q, may_be_single=False, **dict(zip("ab", given, strict=False)))[1].shape

    def solve(self, kept: Kept, *matrices: Array) -> Array:
        *given, q = matrices
        if self.is_derivative and not np.isfinite(q).all():
            raise InputError("a derivative that reached the equation contains NaN or inf")
        batch = np.broadcast_shapes(*(X.shape[:-2] for X in matrices))
        *given, q = (X.reshape(X.shape[-2:]) if set(X.shape[:-2]) == {1} else X for X in matrices)
        arguments = checked(q, may_be_single=True, **dict(zip("ab", given, strict=False)))
        X = solve_batch(*arguments, self.discrete, self.method, self.adjoint, kept)
        return X.reshape(batch + X.shape[-2:])

    def apply(self, X: Any, *coefficients: Any) -> Any:
        a, *b = map(_adjoint, coefficients) if self.adjoint else coefficients
        if self.discrete:
            return X - a @ X @ _adjoint(a)
        return a @ X + X @ (b[0] if b else _adjoint(a))

    def residual(self, xp: Any, X: Any, *matrices: Any) -> Any:
        return self.apply(X, *matrices[:-1]) - matrices[-1]

    def linearized(self, xp: Any, X: Any, *matrices: Any) -> tuple["Linear", tuple[Any, ...]]:
        """Return ∂F/∂X as an equation, and its coefficients."""
        return replace(self, is_derivative=True), matrices[:-1]


@dataclass(frozen=True)
class Riccati:
    """The matrices are a, b, q and r, and then those of e and s that are `given`."""

    discrete: bool
    given: tuple[str, ...]

    def _all(self, matrices: Any) -> tuple[Any, Any, Any, Any, Any, Any]:
        """Return a, b, q, r, e and s. Only the Hermitian parts of q and r count in the cost."""
        (a, b, q, r), optional = matrices[:4], dict(zip(self.given, matrices[4:], strict=True))
        q, r = (X / 2 + _adjoint(X) / 2 if X.shape[-1] == X.shape[-2] else X for X in (q, r))
        return a, b, q, r, optional.get("e"), optional.get("s")

    def shape(self, *shapes: tuple[int, ...]) -> tuple[int, ...]:
        zeros = [np.broadcast_to(0.0, shape) for shape in shapes]
        return checked_riccati(*self._all(zeros), self.discrete).A.shape

    def solve(self, kept: Kept, *matrices: Array) -> Array:
        solve = solve_discrete_are if self.discrete else solve_continuous_are
        return in_range(solve(*self._all(matrices)), matrices[0].dtype)

    def _closed_loop(self, xp: Any, X: Any, matrices: Any) -> tuple[Any, Any]:
        """Return (A − B K)ᴴ and the cost of K, for the states E x, which need no mass matrix."""
        a, b, q, r, e, s = self._all(matrices)
        s = xp.zeros_like(b) if s is None else s
        if e is not None:
            inverse = xp.linalg.inv(e)
            a, q, s = a @ inverse, _adjoint(inverse) @ q @ inverse, _adjoint(inverse) @ s
        pull = _adjoint(b) @ X
        weight, pull = (r + pull @ b, pull @ a) if self.discrete else (r, pull)
        K = xp.linalg.inv(weight) @ (pull + _adjoint(s))
        return _adjoint(a - b @ K), q - s @ K - _adjoint(s @ K) + _adjoint(K) @ r @ K

    def residual(self, xp: Any, X: Any, *matrices: Any) -> Any:
        closed, cost = self._closed_loop(xp, X, matrices)
        return Linear(self.discrete).apply(X, closed) + (-cost if self.discrete else cost)

    def linearized(self, xp: Any, X: Any, *matrices: Any) -> tuple[Linear, tuple[Any, ...]]:
        return Linear(self.discrete, is_derivative=True), self._closed_loop(xp, X, matrices)[:1]


Implicit: TypeAlias = Linear | Riccati


def riccati(discrete: bool, *matrices: Any, **optional: Any) -> tuple[Any, ...]:
    """Return the equation, followed by the matrices that are not None."""
    given = {name: X for name, X in optional.items() if X is not None}
    return Riccati(discrete, tuple(given)), *matrices, *given.values()


def aligned(equation: Implicit, matrices: list[Any]) -> list[Any]:
    """Check the shapes, and give all as many axes, so that one more in front is a batch for all."""
    axes = max(2, *(X.ndim for X in matrices))
    matrices = [X.reshape((1,) * (axes - X.ndim) + tuple(X.shape)) for X in matrices]
    equation.shape(*(tuple(X.shape) for X in matrices))
    return matrices
