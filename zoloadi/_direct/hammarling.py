"""The factor of a Gramian, by Hammarling's method (1982).

It finds Z without forming P = Z Zᴴ. A factor taken from a computed P has only half the digits in
the directions where P is small, and these may be the ones that the output sees best.
"""

import numpy as np
import scipy.linalg as la

from .._foundations.norms import frobenius, triangular_factor
from .._foundations.types import Array

_VANISHED = 1e-100
"""A row of the right side that has shrunk by this factor is dropped before it can underflow."""


def gramian_factor(T: Array, B: Array, basis: Array, discrete: bool, real: bool) -> Array:
    """Return Z with Z Zᴴ = basis · P · basisᴴ, for the Gramian P of a stable triangular T and B."""
    if discrete:  # the Cayley transform has the same Gramian in continuous time
        identity = np.eye(len(T))
        inverse = la.solve_triangular(T + identity, identity)
        T, B = inverse @ (T - identity), 2**0.5 * inverse @ B
    Z = basis @ _triangular_gramian(T, B)
    return triangular_factor(np.vstack([Z.real.T, Z.imag.T])).T if real else Z


def _triangular_gramian(T: Array, B: Array) -> Array:
    """Return the upper triangular U with T U Uᴴ + U Uᴴ Tᴴ + B Bᴴ = 0, from its last column on."""
    n, poles, negligible = len(T), T.diagonal().copy(), _VANISHED * frobenius(B)
    shifted, B = np.array(T, complex, order="F"), B.astype(complex)
    U, diagonal = np.zeros((n, n), complex, order="F"), np.einsum("ii->i", shifted)
    for k in reversed(range(n)):
        size = frobenius(B[k])
        if size <= negligible:
            continue
        U[k, k] = size / np.sqrt(-2 * poles[k].real)
        w = B[k] / U[k, k]
        if k:
            diagonal[:k] = poles[:k] + poles[k].conjugate()
            # LAPACK solves with the leading k × k block in place, where slicing would copy it.
            rhs = -shifted[:, k] * U[k, k] - B @ w.conj()
            U[:k, k] = la.lapack.ztrtrs(shifted[:, :k], rhs, lda=n)[0][:k]
            B[:k] -= np.outer(U[:k, k], w)
    return U
