"""Spectral projectors from Zolotarev's approximation to the sign function."""

from __future__ import annotations

import dataclasses
import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._backends.base import SingularMatrix
from .._backends.operators import OperatorLike
from .._costs.adi import ALL_EIGENVALUES_AT_ONCE
from .._equation import Pencil
from .._equation.arguments import as_coefficients
from .._foundations.errors import SpectrumError
from .._foundations.inputs import as_numbers, as_positive
from .._foundations.memory import require_memory
from .._foundations.naming import public
from .._foundations.norms import EPS, frobenius, probes
from .._foundations.types import Array
from .._foundations.wording import Message, Raise
from .._foundations.workers import Job
from .._regions import Disk, Points, Region, RegionLike, as_region, is_symmetric
from .._regions.queries import is_bounded, is_near, isolated_points, outline, signed_distance
from .._spectra.eigen import eigensystem, is_normal
from .._zolotarev import ZolotarevSign, sign_function, zolotarev
from .._zolotarev.boundary import boundaries
from .._zolotarev.function import sigma_from_tau

_LOOSEST = 1e-3
"""With a larger ‖P² − P‖, an eigenvalue outside the sets could go unnoticed."""
_FINEST_TAU = EPS**1.5
"""A matrix that needs a better sign function has a projector too large for double precision."""
_SPECK, _ROOM = 1 / 50, 1 / 20
"""A set below the first share of its distance to the other is grown to the second share."""
_MOST_BELOW_SIGMA = 10
"""On finite sets σ may be 0, which leaves no level between them. Its logarithm stops here."""
_EIGENVALUE_SLACK, _SIGN_NOISE = 100, 1e-8
"""An eigenvalue is outside if it is so many errors away, and r̂² there is not 1 to this noise."""


@public
class SpectralProjector(LinearOperator):
    """The operator P = (I + r̂(A))/2, applied through one factorization for each pole of r̂.

    Attributes
    ----------
    sign : ZolotarevSign
        The function r̂, near −1 on E and +1 on F.
    error : float
        An estimate of ‖P² − P‖₂, which is about the distance to the exact projector.
    """

    def __init__(self, pencil: Pencil, sign: ZolotarevSign, real: bool) -> None:
        dtype, shape = float if real else complex, (pencil.n, pencil.n)
        super().__init__(dtype, shape)  # type: ignore[call-arg]  # The stubs omit this method.
        self.sign = sign
        poles, weights = sign.poles, sign.residues / 2
        if real:  # a conjugate pair of terms is twice the real part of one
            upper = poles.imag >= 0
            poles, weights = poles[upper], (weights * (1 + (poles.imag > 0)))[upper]
        size = 2 * len(poles) * pencil.costs(1).size
        require_memory(
            size, f"factoring A at {len(poles)} poles", Message(Raise("tol"), " or part E and F")
        )
        self._constant = (1 + sign.constant) / 2
        self._pencil, self._weights = pencil, weights
        self._factors = []
        for pole in poles:
            self._factors.append(Job(partial(pencil.factor, complex(pole)), pencil.backend.ahead))
            self._factors[-1].result()  # one at a time, since each may use every core
        self.error = self._defect()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy factors A anew."""
        return SpectralProjector, (self._pencil, self.sign, self.dtype == float)

    def _apply(self, X: ArrayLike, adjoint: bool) -> Array:
        X = as_numbers("the operand", X)
        real = self.dtype == float
        if real and np.iscomplexobj(X):
            return self._apply(X.real, adjoint) + 1j * self._apply(X.imag, adjoint)
        Y = np.multiply(X, self._constant, dtype=self.dtype)
        for weight, factor in zip(self._weights, self._factors, strict=True) if X.size else ():
            term = (weight.conjugate() if adjoint else weight) * factor.result().solve(X, adjoint)
            Y += term.real if real else term
        return Y

    def _matmat(self, X: ArrayLike) -> Array:
        return self._apply(X, adjoint=False)

    def _rmatmat(self, X: ArrayLike) -> Array:
        return self._apply(X, adjoint=True)

    def _rmatvec(self, x: Array) -> Array:
        return self._rmatmat(x.reshape(-1, 1))

    def _defect(self) -> float:
        """Estimate ‖P² − P‖₂ by the power method."""
        X, size = probes(self.shape[0], 2), 0.0
        for adjoint in False, True, False:
            Y = self._apply(X / (frobenius(X) or 1), adjoint)
            X = self._apply(Y, adjoint) - Y
            size = max(size, frobenius(X))
        return size

    def toarray(self) -> Array:
        """Form P as a dense array."""
        n = self.shape[0]
        require_memory(48 * n * n, f"a dense {n}×{n} projector", "apply it to vectors")
        return self._matmat(np.eye(n))


def spectral_projector(
    A: OperatorLike, E: RegionLike, F: RegionLike, *, tol: float = 1e-10
) -> SpectralProjector:
    """Return the projector that keeps the eigenvectors of A for F and removes those for E.

    It is (I + r̂(A))/2 for the solution r̂ of Zolotarev's sign problem on E and F, as Trefethen
    and Wilber describe. No eigenvector is computed.

    Parameters
    ----------
    A : array_like, sparse matrix or ShiftedOperator
    E, F : Region or array_like
        Disjoint sets that together hold all eigenvalues of A.
    tol : float
        The error in the spectral norm, where rounding allows it. The result is tested on random
        vectors, and for a nonnormal A the degree is raised until it passes.

    Returns
    -------
    SpectralProjector
        A ``LinearOperator``, real if A is real and both sets are symmetric about the real axis.

    Raises
    ------
    SpectrumError
        If eigenvalues of A show up outside E and F, or A is too far from normal for these sets.

    Examples
    --------
    >>> from zoloadi import Interval
    >>> P = spectral_projector([[0, 1], [1, 0]], Interval(-2, -0.5), Interval(0.5, 2))
    >>> (P @ [1, 0]).round(8)
    array([0.5, 0.5])
    """
    tol = as_positive("tol", tol)
    pencil = Pencil(as_coefficients(("A", ""), A, None)[0])
    E, F = as_region(E, "E"), as_region(F, "F")
    boundaries(E, F)  # refuses sets that meet
    real = pencil.real and is_symmetric(E) and is_symmetric(F)
    E, F = _with_room(E, F), _with_room(F, E)
    normal = is_normal(pencil)
    # For a nonnormal A, ‖P² − P‖ understates the error, and τ understates ‖P² − P‖.
    goal = min(tol, _LOOSEST) / (1 if normal else 4)
    tau, before = max(goal / (2 if normal else 20), EPS), math.inf
    sign = _sign(E, F, tau, real)
    _refuse_strays(pencil, E | F, sign, goal)
    while True:
        try:
            P = SpectralProjector(pencil, sign, real)
        except SingularMatrix:
            raise _outside("an eigenvalue") from None
        if P.error <= goal:
            return P
        is_gaining = P.error < before / 4
        if normal or tau <= _FINEST_TAU or not is_gaining:
            break
        tau, before = max(tau * goal / P.error / 10, _FINEST_TAU), P.error
        del P  # its factorizations make room for the next ones
        sign = _sign(E, F, tau, real)
    if P.error <= max(tol, _rounding_error(pencil, P)):
        return P
    cause = "eigenvalues" if normal else "eigenvalues, or being far from normal pseudospectra,"
    raise _outside(cause, f" (‖P² − P‖ is {P.error:.1e})")


def _with_room(region: Region, other: Region) -> Region:
    """Surround isolated points and specks, next to which r̂ would put a pole within rounding."""
    z = outline(region)
    center = z.real.mean() if is_symmetric(region) else z.mean()
    distance = signed_distance(other, z).min()
    if is_bounded(region) and abs(z - center).max() < _SPECK * distance:
        return Disk(center, _ROOM * distance)
    z = isolated_points(region)
    if not len(z):
        return region
    half = np.exp(1j * np.pi * np.arange(0.5, 4) / 4)
    ring = np.append(half, half.conj())
    return region | Points(z[:, None] + _ROOM * signed_distance(other, z)[:, None] * ring)


def _sign(E: Region, F: Region, tau: float, real: bool) -> ZolotarevSign:
    sigma = sigma_from_tau(tau)
    r = zolotarev(E, F, tol=sigma, symmetric=real)
    log_sigma = max(r.log_sigma, math.log(sigma) - _MOST_BELOW_SIGMA)
    return sign_function(dataclasses.replace(r, log_sigma=log_sigma))


def _outside(what: str, evidence: str = "") -> SpectrumError:
    return SpectrumError(
        f"A has {what} outside E and F{evidence}; enlarge the sets to hold the whole spectrum"
    )


def _refuse_strays(pencil: Pencil, sets: Region, sign: ZolotarevSign, tol: float) -> None:
    """Where all eigenvalues are cheap, name one that is too far from the sets for r̂ to serve it."""
    if eigen := eigensystem(pencil, ALL_EIGENVALUES_AT_ONCE):
        z = eigen.ritz.values + 0j
        z = z[~is_near(sets, z, _EIGENVALUE_SLACK * eigen.ritz.errors)]
        stray = z[~(abs(sign(z) ** 2 - 1) <= max(8 * tol, _SIGN_NOISE))]
        if len(stray) and eigen.diagonalizable:
            raise _outside(f"the eigenvalue {np.real_if_close(stray[0]):.6g}")


def _rounding_error(pencil: Pencil, P: SpectralProjector) -> float:
    """Estimate what a backward error of rounding size in each solve does to P."""
    sign = P.sign
    # The zeros and poles of r lie among the sets, so they tell how near those come to each pole.
    marks = np.append(sign.ratio.zeros, sign.ratio.poles)
    distance = abs(sign.poles[:, None] - marks).min(axis=1)
    condition = 1 + (pencil.norms[0] + abs(sign.poles)) / distance
    growth = (abs(sign.residues) / distance * condition).sum()
    x = P @ probes(pencil.n, 1)
    norm = frobenius(P.H @ x) / (frobenius(x) or 1)
    return min(float(10 * EPS * growth * max(norm, 1) ** 2), _LOOSEST)
