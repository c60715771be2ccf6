"""Singular values of Cauchy, Löwner, Pick, Hankel and Vandermonde matrices.

Each of these solves a Sylvester equation with a right side of rank 1 or 2, so its singular values
decay (Beckermann and Townsend, SIAM Review 61, 2019). Each ``*_bounds`` function returns upper
bounds on σ_j/σ₁ for j = 1…count, by default as many as the matrix has singular values. The
number of them above eps bounds the numerical rank.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ._bounds import singular_value_bounds
from ._foundations.errors import InputError
from ._foundations.inputs import as_count, as_positive
from ._foundations.lowrank import LowRank
from ._foundations.memory import require_memory
from ._foundations.types import Array
from ._regions import Interval
from ._regions.plane import as_point_list
from ._zolotarev.greedy import greedy_groups

__all__ = [
    "cauchy_bounds",
    "cauchy_low_rank",
    "hankel_bounds",
    "loewner_bounds",
    "pick_bounds",
    "vandermonde_bounds",
]


def _nodes(x: ArrayLike, y: ArrayLike, other: str = "y") -> tuple[Array, Array]:
    rows, columns = as_point_list("x", x), as_point_list("y", y)
    if len(shared := np.intersect1d(rows, columns)):
        raise InputError(
            f"x and {other} share the node {shared[0]:.6g}, where the matrix divides by zero; "
            "move or remove it"
        )
    return rows, columns


def _from_nodes(x: Array, y: Array, nu: int, count: int | None) -> Array:
    count = min(len(x), len(y)) if count is None else count
    return singular_value_bounds(sp.diags_array(x), sp.diags_array(y), nu, count)


def cauchy_bounds(x: ArrayLike, y: ArrayLike, count: int | None = None) -> Array:
    """Bound σ_j/σ₁ for the matrix with entries s_i·t_k/(x_i − y_k), whatever s and t are.

    The nodes may be complex.

    Examples
    --------
    The Hilbert matrix of order 1000 has numerical rank 19 at 1e-10:

    >>> x = np.arange(1000) + 0.5
    >>> int((cauchy_bounds(x, -x) > 1e-10).sum())
    20
    """
    return _from_nodes(*_nodes(x, y), 1, count)


def loewner_bounds(x: ArrayLike, y: ArrayLike, count: int | None = None) -> Array:
    """Bound σ_j/σ₁ for the matrix with entries (f_i − g_k)/(x_i − y_k), whatever f and g are."""
    return _from_nodes(*_nodes(x, y), 2, count)


def pick_bounds(x: ArrayLike, count: int | None = None) -> Array:
    """Bound σ_j/σ₁ for the matrix with entries (s_i + s̄_k)/(x_i + x̄_k), whatever s is."""
    return _from_nodes(*_nodes(x, -as_point_list("x", x).conj(), "−conj(x)"), 2, count)


def vandermonde_bounds(n: int, count: int | None = None) -> Array:
    """Bound σ_j/σ₁ for every Vandermonde matrix with real nodes and n columns.

    The bounds hold for any Krylov matrix [w, Aw, …, Aⁿ⁻¹w] with a Hermitian A as well.

    Examples
    --------
    >>> int((vandermonde_bounds(1000) > 1e-10).sum())
    142
    """
    n = as_count("n", n, 1)
    count = n if count is None else as_count("count", count, 1)
    # For even n, AK − KQ has rank 1, where Qⁿ = −I is a cyclic shift. The map ((1 − z)/(1 + z))²,
    # of degree 2, takes the real line to [0, ∞] and the eigenvalues of Q into −[t, 1/t].
    # An odd n loses one place to its last column.
    odd = n % 2
    t = math.tan(math.pi / (2 * max(n - odd, 2))) ** 2
    even = singular_value_bounds(Interval(0, math.inf), Interval(-1 / t, -t), 2, count)
    return np.append(np.ones(odd), even)[:count] * (np.arange(count) < n)


def hankel_bounds(n: int, count: int | None = None) -> Array:
    """Bound σ_j/σ₁ for every real positive definite Hankel matrix of order n.

    Such a matrix is KᴴK for a Krylov matrix K, so these are the squares of `vandermonde_bounds`.

    Examples
    --------
    >>> int((hankel_bounds(1000) > 1e-10).sum())
    76
    """
    return vandermonde_bounds(n, count) ** 2


def cauchy_low_rank(x: ArrayLike, y: ArrayLike, *, tol: float = 1e-10) -> LowRank:
    """Approximate the Cauchy matrix 1/(x_i − y_k) by factored ADI, without forming it.

    The error of each entry is that entry times r(x_i)/r(y_k), for the rational function r of the
    shifts. They are chosen greedily among the nodes until this ratio is at most `tol`.

    Parameters
    ----------
    x, y : array_like
        The nodes of the rows and of the columns, real or complex.
    tol : float
        Bounds the relative error of every entry, and of the whole in the spectral and Frobenius
        norms, down to rounding.

    Returns
    -------
    LowRank
        Real for real nodes. Its ``compress(tol)`` removes a few more columns.

    Examples
    --------
    >>> x = np.arange(100_000) + 0.5
    >>> H = cauchy_low_rank(x, -x, tol=1e-8)
    >>> H.shape, H.rank < 40
    ((100000, 100000), True)
    """
    x, y = _nodes(x, y)
    log_tol = math.log(as_positive("tol", tol))
    real = not (np.iscomplexobj(x) or np.iscomplexobj(y))
    u, v, U, V = np.ones_like(x), np.ones_like(y), [], []
    for (zero,), (pole,), log_ratio in greedy_groups(x, y):
        alpha, beta = (zero.real, pole.real) if real else (zero, pole)
        U.append(u * ((beta - alpha) / (x - beta)))
        V.append(v / (y - alpha))
        u, v = u * ((x - alpha) / (x - beta)), v * ((y - beta) / (y - alpha))
        if log_ratio <= log_tol or not (u.any() and v.any()):
            break
        # Only the product of u and v stays in range by itself.
        size = abs(u).max()
        u, v = u / size, v * size
        require_memory(
            2 * len(U) * (u.nbytes + v.nbytes),
            "the approximation",
            "x and y must lie further apart",
        )
    return LowRank(np.transpose(U), None, np.conj(V).T)
