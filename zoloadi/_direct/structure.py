"""The kinds of pencil that are cheap to decompose, and what their entries show of a spectrum."""

import numpy as np

from .._backends.dense import lapack
from .._costs.direct import Kind, Shape
from .._equation import Pencil
from .._foundations.norms import common_sign
from .._foundations.types import Array, Matrix

NARROW = 16
"""Below this bandwidth a pass over each diagonal costs less than one over the whole matrix."""
_MARGIN = 1 / 16
"""The numerical range is tested for keeping this share of the diagonal's distance from the axis."""


def shape_of(pencil: Pencil, allowed_loss: float) -> Shape:
    flags = pencil.real, pencil.hermitian, pencil.has_full_mass, pencil.uneven
    return Shape(pencil.n, kind_of(pencil, allowed_loss), max(pencil.bandwidths), *flags)


def kind_of(pencil: Pencil, allowed_loss: float) -> Kind:
    lower, upper = pencil.bandwidths
    if not (lower and upper):
        return "triangular" if lower or upper else "diagonal"
    if symmetrizer(pencil, allowed_loss) is not None and not pencil.uneven:
        return "tridiagonal"
    if lower == 1 and pencil.M is None and pencil.real and _has_rotations(pencil.A):
        return "triangular"
    return "hermitian" if pencil.hermitian else "general"


def symmetrizer(pencil: Pencil, allowed_loss: float) -> Array | None:
    """For a real tridiagonal A and a diagonal M, return the diagonal D with D⁻¹AD symmetric."""
    if not (pencil.bandwidths == (1, 1) and pencil.real) or pencil.has_full_mass:
        return None
    if pencil.hermitian:
        return np.ones(pencil.n)
    with np.errstate(all="ignore"):  # entries of opposite signs give NaN, and fail the test
        d = np.cumprod(np.append(1, np.sqrt(pencil.A.diagonal(-1) / pencil.A.diagonal(1))))
        return d if (d.max() / d.min()) ** 2 <= allowed_loss else None


def _has_rotations(A: Matrix) -> bool:
    """Tell whether a Hessenberg A is a real Schur form, with blocks [x b; c x] and bc < 0."""
    below, diagonal, above = A.diagonal(-1), A.diagonal(), A.diagonal(1)
    i = np.flatnonzero(below)
    is_rotation = (np.sign(below[i]) == -np.sign(above[i])) & (diagonal[i] == diagonal[i + 1])
    return bool((np.diff(i) > 1).all() and is_rotation.all())


def real_range(pencil: Pencil) -> tuple[float, float]:
    """Bound the real part of the numerical range of A. The bounds may be infinite.

    A narrow band has Gershgorin's discs, and a full matrix a Cholesky factorization.
    """
    A, (lower, upper) = pencil.A, pencil.bandwidths
    centers, radii = A.diagonal().real, np.zeros(pencil.n)
    if max(lower, upper) < NARROW:
        for k in range(1, max(lower, upper) + 1):
            beside = abs(A.diagonal(k) + A.diagonal(-k).conj()) / 2
            radii[k:] += beside
            radii[:-k] += beside
        return (centers - radii).min(), (centers + radii).max()
    if isinstance(A, np.ndarray) and (sign := common_sign(centers)):
        margin, H = _MARGIN * abs(centers).min(), A * (sign / 2)
        if lower and upper:  # else this triangle is that of the Hermitian part
            H += H.conj().T
        np.fill_diagonal(H, abs(centers) - margin)
        H, is_lower = (H, lower > 0) if H.flags.f_contiguous else (H.T, upper > 0)
        if not lapack("potrf", H.dtype)(H, lower=is_lower, clean=False, overwrite_a=True)[1]:
            return (margin, np.inf) if sign > 0 else (-np.inf, -margin)
    return -np.inf, np.inf
