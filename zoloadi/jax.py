"""The solvers of `zoloadi.compat` on the arrays of JAX, with derivatives of every order.

They work under ``jit``, ``vmap``, ``grad`` and ``jvp``. The solve itself is a callback on the CPU.
"""

from collections import deque
from functools import partial
from typing import Any

import numpy as np

try:
    import jax
    import jax.numpy as jnp
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "zoloadi.jax needs JAX: pip install 'zoloadi[jax]'", name="jax"
    ) from error

from ._foundations.errors import AccuracyWarning, ZoloadiError, warn
from ._foundations.types import Array
from .compat._batches import Kept
from .compat._implicit import Implicit, Linear, aligned, riccati
from .compat._solvers import route_for

__all__ = [
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
    "solve_sylvester",
]

_recent: deque[tuple[Any, list[Array], Kept]] = deque(maxlen=2)
"""A callback has no state, so a derivative finds the decomposition of its solve here, by value. Two
serve a loss with both Gramians, and hold little memory."""


def solve_sylvester(a: Any, b: Any, q: Any) -> jax.Array:
    """Solve A X + X B = Q, as `zoloadi.compat.solve_sylvester` does."""
    return _solve(Linear(), a, b, q)


def solve_continuous_lyapunov(a: Any, q: Any) -> jax.Array:
    """Solve A X + X Aᴴ = Q, as `zoloadi.compat.solve_continuous_lyapunov` does."""
    return _solve(Linear(), a, q)


def solve_discrete_lyapunov(a: Any, q: Any, method: str | None = None) -> jax.Array:
    """Solve A X Aᴴ − X + Q = 0, as `zoloadi.compat.solve_discrete_lyapunov` does."""
    return _solve(Linear(discrete=True, method=route_for(method)), a, q)


def solve_continuous_are(
    a: Any, b: Any, q: Any, r: Any, e: Any = None, s: Any = None, balanced: bool = True
) -> jax.Array:
    """Solve as `zoloadi.compat.solve_continuous_are` does, for the Hermitian parts of Q and R."""
    return _solve(*riccati(False, a, b, q, r, e=e, s=s))


def solve_discrete_are(
    a: Any, b: Any, q: Any, r: Any, e: Any = None, s: Any = None, balanced: bool = True
) -> jax.Array:
    """Solve as `zoloadi.compat.solve_discrete_are` does, for the Hermitian parts of Q and R."""
    return _solve(*riccati(True, a, b, q, r, e=e, s=s))


def _solve(equation: Implicit, *given: Any) -> jax.Array:
    matrices = [jnp.asarray(X) for X in given]
    dtype = jnp.promote_types(jnp.result_type(*matrices, float), jnp.float32)
    return _root(equation, *aligned(equation, [X.astype(dtype) for X in matrices]))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _root(equation: Implicit, *matrices: jax.Array) -> jax.Array:
    return _on_host(equation, *matrices)


@_root.defjvp
def _root_jvp(equation: Implicit, matrices: Any, changes: Any) -> tuple[jax.Array, jax.Array]:
    X = _root(equation, *matrices)
    change = jax.jvp(partial(equation.residual, jnp, X), matrices, changes)[1]
    linear, coefficients = equation.linearized(jnp, X, *matrices)
    # JAX transposes without conjugating.
    return X, jax.lax.custom_linear_solve(
        lambda Z: linear.apply(Z, *coefficients),
        -change,
        solve=lambda _, Y: _on_host(linear, *coefficients, Y),
        transpose_solve=lambda _, Y: _on_host(linear.H, *coefficients, Y.conj()).conj(),
    )


def _on_host(equation: Implicit, *matrices: jax.Array) -> jax.Array:
    """Solve at once if the values are known, so that an error keeps its class."""
    if not any(isinstance(X, jax.core.Tracer) for X in matrices):
        return jnp.asarray(_in_numpy(equation, *matrices))
    result = jax.ShapeDtypeStruct(equation.shape(*(X.shape for X in matrices)), matrices[0].dtype)
    callback = partial(_in_callback, equation)
    return jax.pure_callback(callback, result, *matrices, vmap_method="expand_dims")


def _in_callback(equation: Implicit, *matrices: jax.Array) -> Array:
    try:
        return _in_numpy(equation, *matrices)
    except ZoloadiError as error:
        # JAX passes on an error in a callback, but does not promise to. So it is told twice.
        warn(f"the solve has failed: {error}", AccuracyWarning)
        raise


def _in_numpy(equation: Implicit, *given: jax.Array) -> Array:
    matrices = [np.array(X) for X in given]  # JAX may reuse its buffers
    if not isinstance(equation, Linear):
        return equation.solve({}, *matrices)
    kind, coefficients = (
        (equation.discrete, equation.method, given[0].dtype, len(given)),
        matrices[:-1],
    )
    for known_kind, known, kept in [*_recent]:
        if known_kind == kind and all(map(_are_same, known, coefficients)):
            return equation.solve(kept, *matrices)
    X = equation.solve(kept := {}, *matrices)
    if kept:
        _recent.append((kind, coefficients, kept))
    return X


def _are_same(X: Array, Y: Array) -> bool:
    """Compare but for the axes of length 1 that ``vmap`` puts in front."""
    return X.size == Y.size and X.shape == Y.shape[-X.ndim :] and bool((X == Y).all())
