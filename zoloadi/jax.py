"""The solvers of `zoloadi.compat` on the arrays of JAX, with derivatives of every order.

They work under ``jit``, ``vmap``, ``grad`` and ``jvp``. The solve itself is a callback on the CPU.
It is a primitive of its own, because ``jax.pure_callback`` deadlocks on one core, and is compiled
anew in each call outside ``jit``.
"""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

try:
    import jax
    import jax.numpy as jnp
    from jax.extend.core import Primitive
    from jax.interpreters import ad, batching, mlir
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "zoloadi.jax needs JAX: pip install 'zoloadi[jax]'", name="jax"
    ) from error

from ._foundations.errors import AccuracyWarning, ZoloadiError, warn
from ._foundations.types import Array
from .compat._batches import Kept
from .compat._implicit import Implicit, Linear, Riccati, aligned, riccati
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
    if isinstance(equation, Riccati):  # whose derivatives cancel, so they need all digits there are
        working = jnp.promote_types(dtype, jnp.result_type(float))
    else:
        working = dtype
    matrices = aligned(equation, [X.astype(dtype).astype(working) for X in matrices])
    return _root.bind(*matrices, equation=equation).astype(dtype)


def _evaluate(*matrices: jax.Array, equation: Implicit) -> jax.Array:
    return jnp.asarray(_in_numpy(equation, *matrices))


def _abstract(*matrices: Any, equation: Implicit) -> Any:
    return jax.core.ShapedArray(equation.shape(*(X.shape for X in matrices)), matrices[0].dtype)


def _lower(context: Any, *operands: Any, equation: Implicit) -> Any:
    def callback(*matrices: Array) -> tuple[Array]:
        try:
            return (_in_numpy(equation, *matrices),)
        except ZoloadiError as error:
            # JAX passes on an error in a callback, but does not promise to. So it is told twice.
            warn(f"the solve has failed: {error}", AccuracyWarning)
            raise

    given = context, callback, None, operands, context.avals_in, context.avals_out
    return mlir.emit_python_callback(*given, has_side_effect=False, returns_token=False)[0]


def _batch(matrices: Any, axes: Any, *, equation: Implicit) -> tuple[jax.Array, int]:
    pairs = zip(matrices, axes, strict=True)
    batched = (X[None] if axis is None else jnp.moveaxis(X, axis, 0) for X, axis in pairs)
    return _root.bind(*batched, equation=equation), 0


def _jvp(matrices: Any, changes: Any, *, equation: Implicit) -> tuple[jax.Array, jax.Array]:
    if isinstance(equation, Riccati):
        equation = replace(equation, checks_derivatives=True)
    X = _root.bind(*matrices, equation=equation)
    linear, coefficients, residual = equation.linearized(jnp, X, *matrices)
    change = jax.jvp(residual, [*matrices], [*map(ad.instantiate_zeros, changes)])[1]
    return X, _root.bind(*coefficients, -change, equation=linear)


def _transpose(cotangent: Any, *matrices: Any, equation: Linear) -> list[jax.Array | None]:
    """X is linear in q. JAX transposes without conjugating."""
    (*coefficients, q), Y = matrices, ad.instantiate_zeros(cotangent)
    W = _root.bind(*coefficients, Y.conj(), equation=equation.H).conj()
    broadcast = [axis for axis, length in enumerate(q.aval.shape) if length == 1]
    return [*(None for _ in coefficients), W.sum(broadcast, keepdims=True)]


_root = Primitive("zoloadi_solve")
_root.def_impl(_evaluate)
_root.def_abstract_eval(_abstract)
mlir.register_lowering(_root, _lower, cacheable=False)
batching.primitive_batchers[_root] = _batch
ad.primitive_jvps[_root] = _jvp
ad.primitive_transposes[_root] = _transpose


def _in_numpy(equation: Implicit, *given: jax.Array | Array) -> Array:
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
