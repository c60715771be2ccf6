"""The enclosure by all eigenvalues: if M⁻¹A = V Λ V⁻¹, then ‖r(M⁻¹A)‖ ≤ κ(V)·max |r(λ)|."""

import math
from contextlib import suppress

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..._foundations.norms import EPS, frobenius, power_of_two
from ..._foundations.types import Array, Operand
from ..._regions import Points
from .enclosure import Enclosure

_Spectrum = tuple[Array, float, float]
"""The eigenvalues, κ(V), and the error of each eigenvalue."""


class Blocks:
    """A pencil split into the diagonal blocks that do not couple, as in a modal form."""

    def __init__(self, A: Operand, M: Operand) -> None:
        from scipy.sparse.csgraph import connected_components

        self._A, self._M = A, M
        graph = sp.csr_array(abs(A) if M is None else abs(A) + abs(M))
        self._labels = connected_components(graph, directed=False)[1]
        self._sizes = np.bincount(self._labels)
        self.order = float(np.cbrt((self._sizes**3.0).sum()))
        """The order of one dense matrix whose eigenvalues would cost as much."""

    def enclosure(self) -> Enclosure | None:
        """Return the eigenvalues, or None if M or V is singular to rounding."""
        sizes = self._sizes[self._labels]
        by_block = np.argsort(self._labels, kind="stable")
        found = []
        for size in np.unique(sizes):
            members = by_block[sizes[by_block] == size]
            A = _stack(self._A, members, size)
            try:
                found.append(
                    _spectrum(A, None if self._M is None else _stack(self._M, members, size))
                )
            except np.linalg.LinAlgError:
                return None
        values, conditions, errors = zip(*found, strict=True)
        return Enclosure(Points(np.concatenate(values)), max(conditions), max(errors))


def _stack(A: Operand, members: Array, size: int) -> Array:
    """Return the blocks of one size, whose rows are listed block by block, as a 3-D array."""
    part = sp.coo_array(A[members][:, members])
    stack = np.zeros((len(members), size), A.dtype)
    stack[part.row, part.col % size] = part.data
    return stack.reshape(-1, size, size)


def _largest_norm(stack: Array) -> float:
    unit = power_of_two(abs(stack).max())
    return unit * float(np.linalg.norm(stack / unit, axis=(1, 2)).max())


def _spectrum(A: Array, M: Array | None) -> _Spectrum:
    if A.shape[1] == 1:
        if M is not None and not M.all():
            raise np.linalg.LinAlgError
        return (A if M is None else A / M).ravel(), 1.0, 0.0
    rounding = 4 * EPS * math.sqrt(A.shape[1])
    P, error = (A, 0.0) if M is None else _divided(A, M)
    skew = _largest_norm(P - P.conj().mT)
    if skew <= 8 * EPS * _largest_norm(P) + 2 * error:
        values = np.linalg.eigvalsh(P).ravel()
        return values, 1.0, rounding * abs(values).max() + skew + error
    if M is not None and all((abs(X - X.conj().mT) <= 8 * EPS * abs(X)).all() for X in (A, M)):
        with suppress(np.linalg.LinAlgError):  # M is indefinite
            values, condition = _definite_spectrum(A, M)
            return values, condition, rounding * abs(values).max() + error
    # A power of two scales without error, and keeps LAPACK from the ends of the range.
    unit = power_of_two(abs(P).max())
    values, condition, radius = _general_spectrum(P / unit, rounding, error / unit)
    return unit * values, condition, unit * radius


def _divided(A: Array, M: Array) -> tuple[Array, float]:
    """Return M⁻¹A and the norm of its error, by Skeel's bound, which no row scaling changes."""
    rows = abs(M).max(axis=2, keepdims=True)
    if not rows.all():
        raise np.linalg.LinAlgError
    A, M = A / rows, M / rows
    growth = abs(np.linalg.inv(M)) @ abs(M)
    if not EPS * _largest_norm(growth) < 1:
        raise np.linalg.LinAlgError
    P = np.linalg.solve(M, A)
    return P, 2 * EPS * _largest_norm(growth @ abs(P))


def _definite_spectrum(A: Array, M: Array) -> tuple[Array, float]:
    """With ±M = L Lᴴ, the eigenvectors are L⁻ᴴ times a unitary matrix."""
    sign = np.sign(M[:, :1, :1].real)
    L = np.linalg.cholesky(sign * M)
    inverse = np.linalg.inv(L)
    condition = np.linalg.norm(L, 2, axis=(1, 2)) * np.linalg.norm(inverse, 2, axis=(1, 2))
    return np.linalg.eigvalsh(inverse @ (sign * A) @ inverse.conj().mT).ravel(), condition.max()


def _general_spectrum(P: Array, rounding: float, error: float) -> _Spectrum:
    norm = _largest_norm(P)
    # The Schur form shows normality even where `eig` would skew the vectors of a multiple value.
    # In a block of order 2 that cannot happen, and such blocks may come by the thousand.
    if P.shape[1] > 2:
        P = np.array([_triangular(block) for block in P])
        departure = max(frobenius(np.triu(T, 1)) for T in P)
        if departure <= 4 * rounding * norm + 2 * error:
            values = P.diagonal(axis1=1, axis2=2).ravel()
            return values, 1.0, rounding * abs(values).max() + departure + error
    values, V = np.linalg.eig(P)
    s = np.linalg.svd(V, compute_uv=False)
    reciprocal = (s[:, -1] / s[:, 0]).min() - rounding
    if reciprocal <= EPS:
        raise np.linalg.LinAlgError
    # The theorem of Bauer and Fike bounds what the backward error does to the eigenvalues.
    return values.ravel(), 1 / reciprocal, (4 * EPS * norm + error) / reciprocal


def _triangular(A: Array) -> Array:
    """Return the complex Schur form, by way of the cheaper real one if A is real."""
    T: Array = la.schur(A, check_finite=False)[0]
    return T if np.iscomplexobj(T) else la.rsf2csf(T, np.eye(len(T)), check_finite=False)[0]
