"""The two Riccati solvers."""

from __future__ import annotations

from operator import itemgetter

import numpy as np

from .._control.riccati.direct import solve_directly
from .._control.riccati.equation import FullRiccati
from .._control.riccati.refusals import (
    Hopeless,
    examined,
    refusal,
    written,
)
from .._control.riccati.small import solve_small_riccati
from .._core.accuracy import doubtful_error
from .._core.options import Options
from .._costs.control import SMALL_RICCATI_ORDER, riccati_bytes
from .._foundations.errors import SpectrumError, warn
from .._foundations.memory import require_memory
from .._foundations.types import Array, MatrixLike
from .._foundations.wording import stability_boundary
from ._riccati_arguments import checked_riccati, require_invertible
from ._warnings import IllConditioned

_OPTIONS = Options(method="direct", minds_residual=False)


def solve_continuous_are(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    r: MatrixLike,
    e: MatrixLike | None = None,
    s: MatrixLike | None = None,
    balanced: bool = True,
) -> Array:
    """Solve Eᴴ X A + Aᴴ X E − (Eᴴ X B + S) R⁻¹ (Bᴴ X E + Sᴴ) + Q = 0 for the stabilizing X.

    The signature is that of `scipy.linalg.solve_continuous_are`.

    Parameters
    ----------
    a, q : (..., n, n) array_like or sparse matrix
    b : (..., n, m) array_like or sparse matrix
    r : (..., m, m) array_like
        Q and R are Hermitian, and may be indefinite. R is nonsingular.
    e : (..., n, n) array_like or sparse matrix, optional
        Nonsingular; the identity by default.
    s : (..., n, m) array_like, optional
        Zero by default. Leading dimensions are batches, and broadcast.
    balanced : bool
        It changes nothing, since balancing never decides what is returned.

    Returns
    -------
    (..., n, n) ndarray
        In double precision, and exactly Hermitian.

    Raises
    ------
    InputError
        For NaN or inf, shapes that do not fit, or a matrix that is not as described above. It is a
        ``ValueError``.
    SpectrumError
        If there is no stabilizing solution, to working precision. It is a ``LinAlgError``.

    Warns
    -----
    AccuracyWarning
        If X may have fewer than four right digits, or leaves a pole of the closed loop on the
        boundary of stability. It is also a ``scipy.linalg.LinAlgWarning``.

    Examples
    --------
    >>> solve_continuous_are([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 2]], 1).round(12)
    array([[2., 1.],
           [1., 2.]])
    """
    return _solve_batch(checked_riccati(a, b, q, r, e, s, discrete=False))


def solve_discrete_are(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    r: MatrixLike,
    e: MatrixLike | None = None,
    s: MatrixLike | None = None,
    balanced: bool = True,
) -> Array:
    """Solve Aᴴ X A − Eᴴ X E − (Aᴴ X B + S)(R + Bᴴ X B)⁻¹(Bᴴ X A + Sᴴ) + Q = 0, as SciPy does.

    X is the stabilizing solution. A and R may be singular. `solve_continuous_are` describes the
    arguments and the errors.

    Examples
    --------
    >>> solve_discrete_are(2, 1, 0, 1).round(12)
    array([[3.]])
    """
    return _solve_batch(checked_riccati(a, b, q, r, e, s, discrete=True))


def _solve_batch(batch: FullRiccati) -> Array:
    """Solve an equation whose matrices all have the same leading dimensions."""
    *shape, n = batch.A.shape[:-1]
    given = (X for X in vars(batch).values() if isinstance(X, np.ndarray))
    X = np.empty(batch.A.shape, np.result_type(*given))
    require_memory(
        riccati_bytes(n, X.dtype == float), f"a Riccati equation of order {n}", "call fadi_riccati"
    )
    for index in np.ndindex(*shape) if X.size else ():
        X[index] = _solve(batch.mapped(itemgetter(index)) if shape else batch, str([*index] or ""))
    return X


def _solve(riccati: FullRiccati, index: str) -> Array:
    """Solve one equation. Messages name its `index` in the batch."""
    if len(riccati.A) <= SMALL_RICCATI_ORDER and (X := solve_small_riccati(riccati)) is not None:
        return X
    member = index and f"in member {index}, "
    require_invertible(riccati, member)
    try:
        outcome = solve_directly(riccati, _OPTIONS)
        if outcome is None:
            raise refusal(riccati, None)
        if outcome.marginal_pole is not None and isinstance(
            hidden := examined(riccati)[0], Hopeless
        ):
            raise hidden
    except SpectrumError as failure:
        raise SpectrumError(f"{member}{failure}", eigenvalue=failure.eigenvalue) from None
    pole, error = outcome.marginal_pole, outcome.errors[0]
    if pole is not None and riccati.is_near_boundary(pole):
        warn(
            f"X{index} is not stabilizing, to working precision: its closed loop has the pole "
            f"{written(pole)}, which rounding cannot tell from the "
            f"{stability_boundary(riccati.discrete)}, and X may have only half its digits. If q "
            f"does not weight that mode, give it a weight",
            IllConditioned,
        )
    elif pole is not None or not error <= doubtful_error(_OPTIONS.tol):
        doubt = "" if pole is None else ", and its closed loop could not be shown to be stable"
        warn(
            f"X{index} may be inaccurate: its relative error is estimated at {error:.1e}{doubt}. "
            f"The equation is so ill conditioned that the last bits of the data decide that much",
            IllConditioned,
        )
    return outcome.X
