"""SciPy's conventions for the arguments of a Riccati equation."""

import numpy as np
import scipy.linalg as la

from .._control.riccati.equation import FullRiccati
from .._equation.units import equilibrate
from .._foundations.errors import InputError
from .._foundations.inputs import as_numbers
from .._foundations.norms import EPS, scaled
from .._foundations.types import Array, MatrixLike
from ._arguments import batch_shape

_ASYMMETRY = 100
"""SciPy takes a matrix for Hermitian if it is so to this many roundings of its 1-norm."""


def checked_riccati(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    r: MatrixLike,
    e: MatrixLike | None,
    s: MatrixLike | None,
    discrete: bool,
) -> FullRiccati:
    """Return the equation, with every matrix broadcast to the whole batch."""
    named = zip("abqres", (a, b, q, r, e, s), strict=True)
    given = {
        name: np.atleast_2d(as_numbers(name, X))
        for name, X in named
        if X is not None or name in "abqr"
    }
    n, m = given["a"].shape[-2], given["b"].shape[-1]
    shapes = {"a": (n, n), "b": (n, m), "q": (n, n), "r": (m, m), "e": (n, n), "s": (n, m)}
    for name, X in given.items():
        if X.shape[-2:] != shapes[name]:
            raise InputError(
                f"{name} must have shape {shapes[name]}, to fit the rows of a and the columns of "
                f"b, but has shape {X.shape}"
                + "; pass a single input as a column"
                * (name == "b" and m == n)
            )
    if n and not m:
        raise InputError("b has no columns; with no input, solve a Lyapunov equation")
    given |= {"q": _hermitian("q", given["q"], q), "r": _hermitian("r", given["r"], r)}
    given.setdefault("s", np.zeros((n, m)))
    if batch := batch_shape([*given.values()]):
        given = {name: np.broadcast_to(X, batch + X.shape[-2:]) for name, X in given.items()}
    A, B, Q, R, S = (given[name] for name in "abqrs")
    return FullRiccati(A, B, Q, R, S, given.get("e"), discrete=discrete)


def _hermitian(name: str, X: Array, original: object) -> Array:
    adjoint = X.conj().mT
    if np.array_equal(X, adjoint):
        return X
    eps = np.finfo(np.float32).eps if getattr(original, "dtype", None) in ("f", "F") else EPS
    gap, size = (abs(M).sum(axis=-2).max(axis=-1) for M in (X - adjoint, X))
    if (gap > _ASYMMETRY * eps * size).any():
        raise InputError(
            f"{name} must be Hermitian; pass ({name} + {name}ᴴ)/2, which gives the same cost"
        )
    return X / 2 + adjoint / 2


def require_invertible(riccati: FullRiccati, member: str) -> None:
    """Refuse an E, and in continuous time an R, that is singular in all units."""
    if riccati.E is not None and _is_singular(riccati.E):
        raise InputError(f"{member}e is numerically singular; fadi_riccati takes a singular E")
    if not riccati.discrete and _is_singular(riccati.R):
        raise InputError(f"{member}r is numerically singular; give every input a cost")


def _is_singular(X: Array) -> bool:
    values = la.svdvals(scaled(X, *equilibrate(X)))
    return not values[-1] > EPS * values[0]
