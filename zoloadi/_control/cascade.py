"""The state-space form of a system given by its zeros and poles.

The roots of a polynomial of high degree do not survive the rounding of its coefficients. So the
system becomes a chain of sections with one or two poles each, and A is block triangular.
"""

import numpy as np
import scipy.linalg as la
from scipy.optimize import linear_sum_assignment

from .._foundations.types import Array


def cascade(zeros: Array, poles: Array, gain: complex) -> tuple[Array, Array, Array, Array]:
    """Return A, B, C, D for gain · Π(s − zero) / Π(s − pole), with no more zeros than poles."""
    is_real = all(np.array_equal(np.sort(x), np.sort(x.conj())) for x in (zeros, poles))
    above, below = _groups(zeros, is_real), _groups(poles, is_real)
    # A section whose zeros lie near its poles has a flat response, which spares the next one.
    distances = [[abs(z[0] - p[0]) if len(z) <= len(p) else np.inf for z in above] for p in below]
    partners = {int(i): above[j] for i, j in zip(*linear_sum_assignment(distances), strict=True)}

    share = abs(gain) ** (1 / len(below))
    A, B, C, D = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.sign([[gain]])
    for i, group in enumerate(below):
        a, b, c, d = _section(partners.get(i, zeros[:0]), group, share)
        A = np.block([[a, b @ C], [np.zeros((len(A), len(a))), A]])
        B, C, D = np.vstack([b @ D, B]), np.hstack([c, d * C]), d * D
    return A, B, C, D


def _groups(roots: Array, is_real: bool) -> list[Array]:
    """Split the roots into conjugate pairs and pairs of real ones, or if not real into singles."""
    if not is_real:
        return list(roots[:, None])
    reals = np.sort(roots[roots.imag == 0].real)
    pairs = [np.array([z, z.conjugate()]) for z in roots[roots.imag > 0]]
    return pairs + [reals[i : i + 2] for i in range(0, len(reals), 2)]


def _section(zeros: Array, poles: Array, gain: float) -> tuple[Array, Array, Array, Array]:
    """Return a companion form about the poles themselves, so that a narrow band cancels nothing."""
    diagonal = poles.real if len(poles) == 2 else poles
    denominator = np.poly(poles - diagonal[-1])
    numerator = np.pad(
        gain * np.atleast_1d(np.poly(zeros - diagonal[-1])), (len(poles) - len(zeros), 0)
    )
    A, D = la.companion(denominator).astype(diagonal.dtype), numerator[0]
    np.fill_diagonal(A, diagonal)
    return A, np.eye(len(A), 1), (numerator - D * denominator)[None, 1:], D
