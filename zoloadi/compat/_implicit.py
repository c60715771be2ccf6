"""The five equations as roots of a residual, which is all that their derivatives need.

If F(X, θ) = 0, then dX = −L⁻¹ (∂F/∂θ) dθ, where L = ∂F/∂X is a Sylvester or Lyapunov map. No
decomposition is differentiated, so multiple eigenvalues do no harm. For a Riccati equation L is the
map of the closed loop (Kao and Hennequin, 2020). `linearized` returns L as an equation, its
coefficients, and F as a function of θ alone.

`solve` takes NumPy's arrays. The other methods take those of the framework `xp`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from .._core.options import Method
from .._foundations.errors import AccuracyWarning, InputError, SpectrumError, ZoloadiError, warn
from .._foundations.norms import TINY
from .._foundations.types import Array
from ._arguments import checked, in_range
from ._batches import Kept, solve_batch
from ._riccati import solve_continuous_are, solve_discrete_are
from ._riccati_arguments import checked_riccati

_POOR = 1e-3
"""A derivative with a larger error has lost over half the digits of single precision."""


def _adjoint(X: Any) -> Any:
    return X.conj().mT


@dataclass(frozen=True)
class Linear:
    """L(X) = q for the matrices a, b and q, or for a and q."""

    discrete: bool = False
    method: Method = "auto"
    adjoint: bool = False
    derives: Literal["", "linear", "Riccati"] = ""
    """The kind of equation whose derivative this one gives, if any."""

    @property
    def H(self) -> "Linear":
        return replace(self, adjoint=not self.adjoint)

    def shape(self, *shapes: tuple[int, ...]) -> tuple[int, ...]:
        """Return that of X, or refuse shapes that do not fit."""
        *given, q = (np.broadcast_to(0.0, shape) for shape in shapes)
        return checked(q, may_be_single=False, **dict(zip("ab", given, strict=False)))[1].shape

    def solve(self, kept: Kept, *matrices: Array) -> Array:
        *given, q = matrices
        if self.derives and not all(np.isfinite(X).all() for X in matrices):
            raise InputError("a derivative that reached the equation contains NaN or inf")
        batch = np.broadcast_shapes(*(X.shape[:-2] for X in matrices))
        *given, q = (X.reshape(X.shape[-2:]) if set(X.shape[:-2]) == {1} else X for X in matrices)
        arguments = checked(q, may_be_single=True, **dict(zip("ab", given, strict=False)))
        try:
            X = solve_batch(*arguments, self.discrete, self.method, self.adjoint, kept)
        except SpectrumError:
            if self.derives != "Riccati":
                raise
            raise SpectrumError(
                "X has no derivative, since its closed loop has a pole on the boundary of "
                "stability; give that mode a cost in q"
            ) from None
        return X.reshape(batch + X.shape[-2:])

    def apply(self, X: Any, *coefficients: Any) -> Any:
        a, *b = map(_adjoint, coefficients) if self.adjoint else coefficients
        if self.discrete:
            return X - a @ X @ _adjoint(a)
        return a @ X + X @ (b[0] if b else _adjoint(a))

    def linearized(self, xp: Any, X: Any, *matrices: Any) -> "Linearized":
        def residual(*varied: Any) -> Any:
            return self.apply(X, *varied[:-1]) - varied[-1]

        return replace(self, derives=self.derives or "linear"), matrices[:-1], residual


Linearized: TypeAlias = tuple[Linear, tuple[Any, ...], Callable[..., Any]]


@dataclass(frozen=True)
class Riccati:
    """The matrices are a, b, q and r, and then those of e and s that are `given`."""

    discrete: bool
    given: tuple[str, ...]
    checks_derivatives: bool = False
    """Whether the solve also tests what rounding will do to the derivatives."""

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
        X = solve(*self._all(matrices))
        rounded = in_range(X, matrices[0].dtype)
        error = self._gradient_error(rounded, matrices) if self.checks_derivatives else 0.0
        if not error <= _POOR:
            remedy = 'call jax.config.update("jax_enable_x64", True) first'
            if np.finfo(rounded.dtype).bits >= 64:
                remedy = "they are better conditioned with more inputs, or for q and r of like size"
            fault = "the derivatives of this Riccati equation may have few or no right digits"
            warn(f"{fault} (their relative error is about {error:.0e}); {remedy}", AccuracyWarning)
        return rounded

    def _gradient_error(self, X: Array, matrices: tuple[Array, ...]) -> float:
        """Return how far the gradients of trace(X) for a and b move with the last bits of X."""
        adjoint, identity = Linear(self.discrete, adjoint=True), np.eye(X.shape[-1], dtype=X.dtype)

        def gradients(X: Array) -> tuple[Array, Array]:
            closed = self._loop(np, K := self._gain(np, X, matrices), matrices)[0]
            W = adjoint.solve({}, closed, identity)
            of_a = (X @ _adjoint(closed) if self.discrete else X) @ W
            return of_a, of_a @ _adjoint(K)

        bits = np.random.default_rng(0).choice([-1, 1], X.shape).astype(X.dtype)
        try:
            pairs = zip(gradients(X), gradients(X + np.finfo(X.dtype).eps * bits * X), strict=True)
        except (np.linalg.LinAlgError, ZoloadiError):
            return np.inf
        sizes = (np.linalg.matrix_norm([moved - G, G]).astype(float) for G, moved in pairs)
        return max(np.max(change / (size + TINY), initial=0) for change, size in sizes)

    def _without_mass(self, xp: Any, matrices: Any) -> tuple[Any, Any, Any, Any, Any]:
        """Return a, b, q, r and s for the states E x."""
        a, b, q, r, e, s = self._all(matrices)
        s = xp.zeros_like(b) if s is None else s
        if e is not None:
            inverse = xp.linalg.inv(e)
            a, q, s = a @ inverse, _adjoint(inverse) @ q @ inverse, _adjoint(inverse) @ s
        return a, b, q, r, s

    def _gain(self, xp: Any, X: Any, matrices: Any) -> Any:
        a, b, _, r, s = self._without_mass(xp, matrices)
        pull = _adjoint(b) @ X
        weight, pull = (r + pull @ b, pull @ a) if self.discrete else (r, pull)
        return xp.linalg.inv(weight) @ (pull + _adjoint(s))

    def _loop(self, xp: Any, K: Any, matrices: Any) -> tuple[Any, Any]:
        """Return (A − B K)ᴴ and the cost of K."""
        a, b, q, r, s = self._without_mass(xp, matrices)
        return _adjoint(a - b @ K), q - s @ K - _adjoint(s @ K) + _adjoint(K) @ r @ K

    def linearized(self, xp: Any, X: Any, *matrices: Any) -> Linearized:
        """K is optimal, so ∂F/∂K = 0. It stays fixed, since rounding would leave much of that 0."""
        K, linear = self._gain(xp, X, matrices), Linear(self.discrete, derives="Riccati")

        def residual(*varied: Any) -> Any:
            closed, cost = self._loop(xp, K, varied)
            return linear.apply(X, closed) + (-cost if self.discrete else cost)

        return linear, self._loop(xp, K, matrices)[:1], residual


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
