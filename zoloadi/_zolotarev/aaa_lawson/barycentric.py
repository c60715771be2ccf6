"""Rational functions in barycentric form."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ..._foundations.naming import public
from ..._foundations.norms import EPS, power_of_two, row_blocks
from ..._foundations.types import Array
from ..._regions.plane import BLOCK_PAIRS


@public
@dataclass(frozen=True, eq=False, repr=False)
class Barycentric:
    """The function r(z) = Σ wₖfₖ/(z − tₖ) / Σ wₖ/(z − tₖ), as `aaa` returns it.

    Attributes
    ----------
    support_points, support_values, weights : ndarray
        The tₖ, the fₖ = r(tₖ) and the wₖ, none of which is zero.
    error : float
        The largest |r(z) − f| over all the data.
    errors : ndarray
        The same after each AAA step, and then after each Lawson step.
    """

    support_points: Array
    support_values: Array
    weights: Array
    error: float
    errors: Array

    @property
    def degree(self) -> int:
        """One less than the number of support points."""
        return len(self.weights) - 1

    def __call__(self, z: ArrayLike) -> Array:
        w = np.asarray(z)
        values = evaluate(w.ravel(), self.support_points, self.support_values, self.weights)
        return values.reshape(w.shape)[()]

    def preimages(self, value: complex) -> Array:
        """Return the finite points where r takes a value."""
        return _roots(self.support_points, self.weights * (self.support_values - value))

    @cached_property
    def zeros(self) -> Array:
        """The finite zeros."""
        return self.preimages(0)

    @cached_property
    def poles(self) -> Array:
        """The finite poles."""
        return _roots(self.support_points, self.weights)

    @cached_property
    def residues(self) -> Array:
        """The residue at each pole, taken to be simple."""
        with np.errstate(divide="ignore", invalid="ignore"):
            difference = self.poles[:, None] - self.support_points
            nearest = abs(difference).min(axis=1)
            C = nearest[:, None] / difference  # at most 1, so that its square stays in range
            ratio = (C @ (self.weights * self.support_values)) / (C**2 @ self.weights)
            residues = -nearest * ratio
        # A pole within rounding of a support point has a weight, and a residue, of rounding size.
        return np.where(np.isfinite(C).all(axis=1), residues, 0)

    def __repr__(self) -> str:
        return f"<Barycentric degree {self.degree}, error {self.error:.3g}>"


def evaluate(z: Array, points: Array, values: Array, weights: Array) -> Array:
    """Evaluate the barycentric formula on a 1-D array, at support points and infinity too."""
    r = np.empty(len(z), np.result_type(z, points, values, weights, float))
    # Values of size 1 keep the sum above in range whenever the one below is.
    unit = power_of_two(abs(values).max())
    sums = np.column_stack([weights * (values / unit), weights])
    with np.errstate(all="ignore"):
        for rows in row_blocks(len(z), 1 + BLOCK_PAIRS // len(points)):
            difference = z[rows, None] - points
            above, below = (np.where(np.isinf(difference), 1, 1 / difference) @ sums).T
            r[rows] = above / below * unit
            i, k = np.nonzero(difference == 0)
            r[rows][i] = values[k]
    return r


def _roots(points: Array, weights: Array) -> Array:
    """Return the finite roots of Σ wₖ/(z − tₖ), as the eigenvalues of an arrowhead pencil."""
    m = len(points)
    if m == 1 or not weights.any():
        return np.empty(0, complex)
    # The QZ algorithm does not balance, so the pencil is centered and its border evened out.
    center = np.median(points.real) + (1j * np.median(points.imag) if points.imag.any() else 0)
    unit = np.median(abs(points - center))
    border = np.sqrt(abs(weights) / abs(weights).max())
    A = np.diag(np.append(0, (points - center) / unit)).astype(np.result_type(points, weights))
    A[0, 1:], A[1:, 0] = border * np.sign(weights), border
    above, below = la.eigvals(A, np.diag(np.append(0.0, np.ones(m))), homogeneous_eigvals=True)
    # Two eigenvalues are infinite whatever the data.
    order = np.argsort(np.arctan2(abs(above), abs(below)))[: m - 1]
    finite = order[abs(below[order]) > EPS * abs(above[order]) / abs(A).max()]
    return center + unit * above[finite] / below[finite]
