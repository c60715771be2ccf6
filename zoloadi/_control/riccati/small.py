"""One small, well-conditioned Riccati equation, with the least work around LAPACK."""

from contextlib import suppress

import numpy as np

from ..._direct import TRUSTED, solve_small
from ..._foundations.norms import EPS, frobenius, hermitian_part
from ..._foundations.types import Array
from .doubling import by_doubling, horizons
from .equation import FullRiccati

_CLEAR_MARGIN = 25
"""A loop that so many doublings have damped has a margin of 1e-6, far above √eps."""


def solve_small_riccati(riccati: FullRiccati) -> Array | None:
    """Return X, or None if doubling and one step of Newton's method do not vouch for it."""
    with np.errstate(all="ignore"):
        for horizon in horizons(len(riccati.A)):
            with suppress(np.linalg.LinAlgError):
                X, steps = by_doubling(riccati, horizon)
                if steps <= _CLEAR_MARGIN and np.isfinite(X).all():
                    return _confirmed(riccati, X)
    return None


def _confirmed(riccati: FullRiccati, X: Array) -> Array | None:
    K = riccati.gain(X)
    closed = riccati.A - riccati.B @ K
    F, residual = riccati.without_mass(closed).conj().T, riccati.residuals(X, K).X
    if riccati.discrete:  # by Cayley's transform
        inverse = np.linalg.inv(F + np.eye(len(F)))
        F, residual = np.eye(len(F)) - 2 * inverse, 2 * inverse @ residual @ inverse.conj().T
    if (step := solve_small(F, None, -residual, EPS)) is None:
        return None
    step = riccati.without_masses(step)
    sizes = np.sqrt(abs(X.diagonal()))  # so that each entry is judged in its own units
    of_gain = np.linalg.solve(riccati.input_weight(X), riccati.pull(step, closed))
    is_slight = (abs(step) <= TRUSTED * sizes[:, None] * sizes).all()
    return (
        hermitian_part(X + step)
        if is_slight and frobenius(of_gain) <= TRUSTED * frobenius(K)
        else None
    )
