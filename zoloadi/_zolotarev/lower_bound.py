"""A ratio that no rational function of a given degree can beat.

Let r = p/q have degree n and ratio σ, and put any weights u ≥ 0 on points of E and v ≥ 0 on
points of F. Scale r so that |p| ≤ σ|q| on E and |q| ≤ |p| on F. Then

    σ² ≥ (Σu|p|² / Σv|p|²) · (Σv|q|² / Σu|q|²) ≥ λmin / λmax,

where the λ are the eigenvalues of the pencil of the two Gram matrices on the polynomials of degree
n. Every choice of weights gives a valid bound, so the search for good ones needs no proof.
"""

import math
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np
import scipy.linalg as la
from scipy.linalg.blas import ztrsm

from .._foundations.norms import EPS, frobenius, stacked_triangle
from .._foundations.types import Array
from .._regions.plane import ROUNDING
from .function import Pair, ZolotarevFunction, log_modulus, log_product
from .greedy import greedy_groups

_SHARPNESS = 100
"""The first weights are |r|^±sharpness, which pick out the points where r is at its worst."""
_EVEN_SHARE = 0.02
"""The part of the first weights that is spread evenly, since a weight of zero could never grow."""
_LEAST_GAIN = 0.01
"""A function whose log σ is not below minus this says nothing about good weights."""
_STEPS = 15
"""L-BFGS steps in a stage. After that many the weights have outgrown their preconditioner."""
_POWERS = (4, 10_000)
"""The range of the Schatten norms that stand in for the 2-norm, which has kinks at the optimum."""
_STALLED, _TRIFLE = 0.01, 3e-5
"""At the highest power, a stage that gains less than this part of the gap, plus this, is last."""
_NEGLIGIBLE_SHARE = 1e-8
"""A singular value with less than this part in the Schatten norm is left out of the gradient."""

# R⁻¹B and B R⁻¹, given an upper triangular R and B. At these sizes SciPy's checks would cost more.
_solved, _divided = partial(ztrsm, 1), partial(ztrsm, 1, side=1)


class _Basis:
    """The functions ψₖ = ∏_{j≤k} (z − ownⱼ)/(z − otherⱼ), k = 0…n, on the points of one set.

    They are the polynomials of degree n over ∏(z − otherⱼ), a factor that the weights absorb.
    With greedy nodes their `values` are well conditioned once each column has been divided by
    exp(`log_scales`). Logarithms keep them in range however small σ is.
    """

    def __init__(self, z: Array, weights: Array, own: Array, other: Array, poles: Array) -> None:
        self.z, self.own, self.other = z, own, other
        # The best weights go with the denominator q of the best function, which `poles` resemble.
        to_other, to_poles = (log_product(abs(z - w[:, None])) for w in (other, poles))
        log_rows = to_other - to_poles * len(other) / len(poles)
        self.log_rows = (log_rows - log_rows.max())[:, None]
        logs, phases = self._products(z)
        self.log_scales = (logs + np.log(weights)[:, None] / 2).max(axis=0)
        self.values = np.asfortranarray(np.exp(logs - self.log_scales) * phases)
        largest_log = abs(self.log_scales).max() + abs(self.log_rows).max() - math.log(EPS)
        # This bounds the relative error of the columns, of their QR factorization and of a solve.
        self.roundoff = 16 * EPS * (len(own) + 1) * (len(z) + largest_log)

    def _products(self, z: Array) -> Pair:
        factors = np.ones((len(z), len(self.own) + 1), complex)
        factors[:, 1:] = (z[:, None] - self.own) / (z[:, None] - self.other)
        with np.errstate(divide="ignore"):  # each node is one of the points
            logs = np.cumsum(np.log(abs(factors)), axis=1) + self.log_rows
        return logs, np.cumprod(np.sign(factors), axis=1)

    def change(self, moved: Array) -> Array:
        """Return what the values gain if the points are `moved`."""
        logs, phases = self._products(moved)
        return np.exp(logs - self.log_scales) * phases - self.values

    def roots(self, coefficients: Array) -> Array:
        """Return the roots of a combination of the columns, from the recurrence of the ψₖ."""
        n, growth = len(self.own), np.exp(np.diff(self.log_scales))
        center = self.own[0]
        unit = abs(self.own - center).max() or abs(self.other[0] - center)
        own, other = (self.own - center) / unit, (self.other - center) / unit
        A = np.diag(np.append(own, 0)) - np.diag(growth * other, 1)
        A[n] = coefficients / abs(coefficients).max()
        z = la.eigvals(A, np.diag(np.append(np.ones(n), 0)) - np.diag(growth, 1))
        z = z[np.argsort(abs(z))[:n]]  # one eigenvalue is always infinite
        return center + unit * np.where(np.isfinite(z), z, 1 / EPS)


class LowerBound:
    """The bound for degree n ≥ 1 from points of E and of F, with weights that can be improved.

    With R_E and R_F from QR factorizations of the weighted bases, the bound is
    1 / (‖R_F R_E⁻¹‖·‖R_E R_F⁻¹‖). Both norms are largest singular values, so they are accurate
    however small their reciprocals are.

    Parameters
    ----------
    points : pair of ndarray
        More than n distinct points of each set.
    guide : ZolotarevFunction
        A good function of about this degree, which suggests the first weights.
    inexact : pair of ndarray, optional
        Which points are only within rounding of their set, as those traced on a curve are.
    """

    def __init__(
        self, points: Pair, n: int, guide: ZolotarevFunction, inexact: Pair | None = None
    ) -> None:
        helps = guide.log_sigma < -_LEAST_GAIN
        levels = (log_modulus(z, guide.zeros, guide.poles) for z in points)
        u, v = (
            _first_weights(sign * level if helps else np.zeros(len(level)))
            for sign, level in zip((1, -1), levels, strict=True)
        )
        groups = greedy_groups(*points, log_weights=(np.log(u) / 2, np.log(v) / 2))
        a, b = np.array([zero + pole for zero, pole, _ in islice(groups, n)]).T
        # Column k on E and column n − k on F are the same polynomial.
        self._bases = on_E, on_F = (
            _Basis(points[0], u, a, b, guide.poles if helps else b),
            _Basis(points[1], v, b[::-1], a[::-1], guide.zeros if helps else a),
        )
        grading = on_F.log_scales[::-1] - on_E.log_scales
        self._log_spread = float(np.ptp(grading))
        self._gradings = np.exp(grading - grading.max()), np.exp(grading.min() - grading)[::-1]
        self._inexact, self._power = inexact, float(_POWERS[0])
        self._root_weights = np.sqrt(np.append(u, v))
        self.log_value = self._proved()

    def _split(self, x: Array) -> list[Array]:
        return np.split(x, [len(self._bases[0].z)])

    def _triangles(self, root_weights: Array) -> list[Array]:
        rows = zip(self._split(root_weights), self._bases, strict=True)
        return [stacked_triangle([s[:, None] * basis.values]) for s, basis in rows]

    def _quotient(self, R: list[Array], side: int) -> Array:
        """Return R_F R_E⁻¹ for side 0 and R_E R_F⁻¹ for side 1, short of a scalar."""
        return _divided(R[side], R[1 - side][:, ::-1] * self._gradings[side])

    def _proved(self) -> float:
        """Return the logarithm of the bound for the present weights, less its own rounding."""
        R, total = self._triangles(self._root_weights), self._log_spread
        for side, basis in enumerate(self._bases):
            # No weighted norm on this set is wrong by more than the relative `error`.
            condition = frobenius(R[side]) * frobenius(_divided(R[side], np.eye(len(R[side]))))
            error = basis.roundoff * condition
            if self._inexact is not None and self._inexact[side].any():
                change = basis.change(basis.z * (1 + ROUNDING * self._inexact[side]))
                weighted = self._split(self._root_weights)[side][:, None] * change
                error += frobenius(_divided(R[side], weighted))
            quotient = self._quotient(R, side)
            if not (error < 1 and np.isfinite(quotient).all()):  # also if R is singular
                return -math.inf
            total += math.log(np.linalg.norm(quotient, 2) * (1 + error) / (1 - error))
        return -total

    def _smoothed(self, root_weights: Array) -> tuple[float, Array, list[Array]]:
        """Return −log of the smoothed bound, its gradient, and the polynomials that decide it."""
        R, value, slopes, polynomials = self._triangles(root_weights), self._log_spread, [], []
        images = []
        for side in 0, 1:
            U, s, Vh = np.linalg.svd(self._quotient(R, side))
            shares = (s / s[0]) ** self._power
            value += math.log(s[0]) + math.log(shares.sum()) / self._power
            shares = np.sqrt(shares[shares > _NEGLIGIBLE_SHARE] / shares.sum())
            count = len(shares)
            polynomials.append(_solved(R[side], Vh[:count].conj().T * shares))
            images.append(_solved(R[1 - side], U[:, :count] * shares))
        for basis, small, large in zip(self._bases, polynomials, images[::-1], strict=True):
            slopes.append(_row_squares(basis.values @ large) - _row_squares(basis.values @ small))
        return value, root_weights * np.concatenate(slopes), polynomials

    def _stage(self) -> None:
        """Take some L-BFGS steps in the square roots of the points' leverage scores."""
        from scipy.optimize import minimize  # slow to import, and most calls never come here

        sides = zip(self._bases, self._triangles(self._root_weights), strict=True)
        scale = np.concatenate([_row_squares(_divided(R, basis.values)) for basis, R in sides])
        scale = np.sqrt(scale / len(self._gradings[0]) + EPS * scale.min())

        def objective(x: Array) -> tuple[float, Array]:
            value, gradient, _ = self._smoothed(x / scale)
            return value, gradient / scale

        start = self._root_weights * scale
        found = minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS})
        self._root_weights = found.x / scale

    def improve(self, target: float, stages: int) -> float:
        """Change the weights until the bound reaches `target`, and return its logarithm."""
        with suppress(np.linalg.LinAlgError):  # the weights have degenerated; keep what is proved
            for _ in range(stages):
                if (gap := target - self.log_value) <= 0:
                    break
                self._power = min(max(self._power, 1 / gap), _POWERS[1])
                self._stage()
                self.log_value = max(self.log_value, self._proved())
                gain = gap - (target - self.log_value)
                if self._power == _POWERS[1] and gain < _STALLED * gap + _TRIFLE:
                    break
                self._power = min(2 * self._power, _POWERS[1])
        return self.log_value

    def suggestions(self, count: int) -> list[Pair]:
        """Return zeros and poles drawn at random from the polynomials that decide the bound.

        Where the bound is attained, the best numerator and denominator are among those.
        """
        rng, found = np.random.default_rng(0), []
        with suppress(ValueError):  # LAPACK's and SciPy's answer to degenerate weights
            sides = list(zip(self._bases, self._smoothed(self._root_weights)[2], strict=True))
            for _ in range(count):
                zeros, poles = (
                    basis.roots(P @ rng.standard_normal(2 * P.shape[1]).view(complex))
                    for basis, P in sides
                )
                found.append((zeros, poles))
        return found


def _first_weights(level: Array) -> Array:
    weights = np.exp(_SHARPNESS * (level - level.max()))
    return weights / weights.sum() + _EVEN_SHARE / len(level)


def _row_squares(A: Array) -> Array:
    return (A.real**2 + A.imag**2).sum(axis=1)
