"""The three linear solvers."""

from __future__ import annotations

from .._core.options import Method
from .._foundations.errors import InputError
from .._foundations.types import Array, MatrixLike
from ._arguments import checked
from ._batches import solve_batch


def solve_sylvester(a: MatrixLike, b: MatrixLike, q: MatrixLike) -> Array:
    """Solve A X + X B = Q, as `scipy.linalg.solve_sylvester` does.

    Parameters
    ----------
    a, b : (..., m, m) and (..., n, n) array_like or sparse matrix
    q : (..., m, n) array_like or sparse matrix
        Leading dimensions are batches, and broadcast.

    Returns
    -------
    (..., m, n) ndarray
        In single precision if all arguments are.

    Raises
    ------
    InputError
        For NaN or inf, or shapes that do not fit. It is a ``ValueError``.
    SpectrumError
        If the equation is singular to working precision. It is a ``LinAlgError``.

    Warns
    -----
    AccuracyWarning
        If X may have fewer than four right digits, or three in single precision. It is also a
        ``scipy.linalg.LinAlgWarning`` and a ``RuntimeWarning``. As in SciPy, the Lyapunov solvers
        also warn of an equation that is nearly singular.

    Examples
    --------
    >>> solve_sylvester([[1, 0], [0, 3]], [[-2]], [[4], [5]])
    array([[-4.],
           [ 5.]])
    """
    return solve_batch(*checked(q, may_be_single=True, a=a, b=b))


def solve_continuous_lyapunov(a: MatrixLike, q: MatrixLike) -> Array:
    """Solve A X + X Aᴴ = Q, as `scipy.linalg.solve_continuous_lyapunov` does.

    Q has the opposite sign in `zoloadi.adi_lyapunov`. A need not be stable. If Q is Hermitian,
    X is exactly Hermitian. `solve_sylvester` describes the arguments and the errors.

    Examples
    --------
    >>> (12 * solve_continuous_lyapunov([[-1, 1], [0, -2]], [[-1, 0], [0, -1]])).round(8)
    array([[7., 1.],
           [1., 3.]])
    """
    return solve_batch(*checked(q, may_be_single=True, a=a))


def solve_discrete_lyapunov(a: MatrixLike, q: MatrixLike, method: str | None = None) -> Array:
    """Solve A X Aᴴ − X + Q = 0, as `scipy.linalg.solve_discrete_lyapunov` does.

    Parameters
    ----------
    a, q : (..., n, n) array_like or sparse matrix
        A need not be stable. `solve_sylvester` describes batches and the errors.
    method : {"direct", "bilinear"}, optional
        Either name rules out ADI, and leaves the choice among the direct methods to zoloadi.

    Returns
    -------
    (..., n, n) ndarray
        Always in double precision, as in SciPy. Exactly Hermitian if Q is Hermitian.

    Examples
    --------
    >>> solve_discrete_lyapunov([[-0.5]], [[3]])
    array([[4.]])
    """
    route = route_for(method)
    return solve_batch(*checked(q, may_be_single=False, a=a), discrete=True, method=route)


def route_for(method: str | None) -> Method:
    """Return the route that one of SciPy's names for a method allows."""
    if method is not None and str(method).lower() not in ("direct", "bilinear"):
        raise InputError(f"method must be 'direct', 'bilinear' or None, but got {method!r}")
    return "auto" if method is None else "direct"
