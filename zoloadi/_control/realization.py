"""The state-space form of a system given by its zeros and poles, or by polynomials.

The roots of a polynomial of high degree do not survive the rounding of its coefficients. So a
system of zeros and poles becomes a chain of sections with one or two poles each.
"""

from typing import Any

import numpy as np
import scipy.linalg as la
from scipy.optimize import linear_sum_assignment

from .._foundations.errors import InputError
from .._foundations.inputs import as_numbers
from .._foundations.types import Array

Matrices = tuple[Array, Array, Array, Array]
"""A, B, C and D."""

_IMPROPER = (
    "the system is improper: it has more zeros than poles, and so no state-space form; put a "
    "low-pass filter on its input"
)


def from_roots(zeros: Array, poles: Array, gains: Array) -> Matrices:
    """Realize gain · Π(s − zero) / Π(s − pole), with a row of zeros and a gain for each output."""
    zeros = np.atleast_2d(zeros)
    if zeros.ndim > 2 or poles.ndim > 1 or gains.size not in (1, len(zeros)):
        raise InputError("the system needs one list of poles, and a gain for each row of zeros")
    if zeros.shape[1] > len(poles):
        raise InputError(_IMPROPER)
    gains = np.broadcast_to(gains.reshape(-1, 1), (len(zeros), 1))
    if not len(poles):
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((len(zeros), 0)), gains
    if len(zeros) == 1:
        return _cascade(zeros[0], poles, gains.item())
    # The outputs share the states. Multiplying the response by s − z multiplies C by A − z.
    A, B, last, _ = _cascade(zeros[0, :0], poles, 1.0)
    C = np.repeat(last, len(zeros), axis=0)
    for column in zeros.T:
        C = C @ A - column[:, None] * C
    C = C.real if np.isrealobj(A) and all(map(_is_real, zeros)) else C
    return A, B, gains * C, gains * (zeros.shape[1] == len(poles))


def from_polynomials(numerators: Any, denominators: Any) -> Matrices:
    """Realize a matrix of fractions, given as nested lists by output and input.

    Entries of one column, or else of one row, share their states if they share a denominator. No
    coefficient counts as zero for being small, since its size depends on the units.
    """
    by_columns = _by_columns(numerators, denominators)
    A, B, C, D = _by_columns(*(list(zip(*x, strict=True)) for x in (numerators, denominators)))
    return (A.T, C.T, B.T, D.T) if len(A) < len(by_columns[0]) else by_columns


def _by_columns(numerators: Any, denominators: Any) -> Matrices:
    outputs, inputs = len(numerators), len(numerators[0])
    blocks: dict[tuple[Any, ...], dict[int, Array]] = {}
    for i, j in np.ndindex(outputs, inputs):
        top, bottom = (
            np.trim_zeros(as_numbers("a polynomial", x[i][j]), "f")
            for x in (numerators, denominators)
        )
        if len(top) > len(bottom):
            raise InputError(_IMPROPER)
        if len(top):
            top = np.pad(top, (len(bottom) - len(top), 0))
            blocks.setdefault((j, *bottom / bottom[0]), {})[i] = top / bottom[0]
    A, B, C = np.zeros((0, 0)), np.zeros((0, inputs)), np.zeros((outputs, 0))
    D = np.zeros((outputs, inputs))
    for (j, *monic), rows in blocks.items():
        tops = np.array([rows.get(i, np.zeros(len(monic))) for i in range(outputs)])
        D = D + np.outer(tops[:, 0], np.eye(inputs)[j])
        if order := len(monic) - 1:
            A = la.block_diag(A, la.companion(monic))
            B = np.vstack([B, np.eye(order, 1) * np.eye(inputs)[j]])
            C = np.hstack([C, tops[:, 1:] - np.outer(tops[:, 0], monic[1:])])
    return A, B, C, D


def _is_real(roots: Array) -> bool:
    return np.array_equal(np.sort(roots), np.sort(roots.conj()))


def _cascade(zeros: Array, poles: Array, gain: complex) -> Matrices:
    is_real = _is_real(zeros) and _is_real(poles)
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


def _section(zeros: Array, poles: Array, gain: float) -> Matrices:
    """Return a companion form about the poles themselves, so that a narrow band cancels nothing."""
    diagonal = poles.real if len(poles) == 2 else poles
    denominator = np.poly(poles - diagonal[-1])
    numerator = np.pad(
        gain * np.atleast_1d(np.poly(zeros - diagonal[-1])), (len(poles) - len(zeros), 0)
    )
    A, D = la.companion(denominator).astype(diagonal.dtype), numerator[0]
    np.fill_diagonal(A, diagonal)
    return A, np.eye(len(A), 1), (numerator - D * denominator)[None, 1:], D
