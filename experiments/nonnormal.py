"""Experiment 2: as nonnormality grows, eigenvalues stop predicting and the numerical range holds.

A = D + δS, where D is diagonal with entries in [1, 3] and S is the shift, and B = −Aᵀ. The
eigenvalues do not depend on δ, and the numerical range lies within δ of them.
"""

import numpy as np
import scipy.linalg as la

from zoloadi import Interval, Polygon, adi_solve, singular_value_bounds, zolotarev

from .output import Result, panels
from .problems import random_matrix, relative_error
from .rates import fitted_rate

CONSTANT = (1 + np.sqrt(2)) ** 2
"""The factor of Crouzeix and Palencia, once for A and once for B."""


def stadium(delta: float) -> Polygon:
    """Return a polygon round all points within delta of [1, 3]."""
    half = delta / np.cos(np.pi / 16) * np.exp(1j * np.pi * np.arange(-3.5, 4) / 8)
    return Polygon(np.append(3 + half, 1 - half))


def run(quick: bool) -> Result:
    n, deltas = (60, (0.05, 0.9)) if quick else (300, (0.001, 0.1, 0.5, 0.9))
    Y, spectrum = random_matrix(n, n, 1), (Interval(1, 3), Interval(-3, -1))
    rows = []
    figure, axes = panels(2, len(deltas))
    for delta, (top, bottom) in zip(deltas, axes.reshape(2, -1).T, strict=True):
        A = np.diag(np.linspace(1, 3, n)) + delta * np.eye(n, k=1)
        exact, W = la.solve_sylvester(A, A.T, Y), stadium(delta)
        degrees = np.arange(1, 5 if quick else 8)
        sigma, error = {}, {}
        for name, (E, F) in ("eigenvalue", spectrum), ("range", (W, W.mobius(-1, 0, 0, 1))):
            functions = [zolotarev(E, F, k) for k in degrees.tolist()]
            solutions = (adi_solve(A, -A.T, Y, shifts=r, steps=r.degree) for r in functions)
            sigma[name] = np.array([r.sigma for r in functions])
            error[name] = np.array([relative_error(X, exact) for X in solutions])
        range_bound = CONSTANT * sigma["range"]
        s = la.svdvals(exact)[: len(degrees) + 1]
        s, bounds = s / s[0], singular_value_bounds(A, -A.T, 1, len(s))
        rows.append(
            {
                "delta": delta,
                "eigenvalue_rate": fitted_rate(degrees, sigma["eigenvalue"]),
                "adi_rate": fitted_rate(degrees, error["eigenvalue"]),
                "error_over_eigenvalue_prediction": max(error["eigenvalue"] / sigma["eigenvalue"]),
                "error_over_range_bound": max(error["range"] / range_bound),
                "singular_value_over_eigenvalue_prediction": max(s[1:] / sigma["eigenvalue"]),
                "singular_value_over_bound": max(s[1:] / bounds[1:]),
            }
        )
        top.semilogy(degrees, sigma["eigenvalue"], "C3--", label="eigenvalue prediction")
        top.semilogy(degrees, error["eigenvalue"], "C3o", label="error, eigenvalue shifts")
        top.semilogy(degrees, range_bound, "C0-", label="numerical-range bound")
        top.semilogy(degrees, error["range"], "C0x", label="error, range shifts")
        top.set(
            title=f"δ = {delta}", xlabel="steps k", ylabel="relative error of X", ylim=(1e-16, 10)
        )
        bottom.semilogy(degrees + 1, sigma["eigenvalue"], "C3--", label="eigenvalue prediction")
        bottom.semilogy(degrees + 1, bounds[1:], "C0-", label="singular_value_bounds")
        bottom.semilogy(degrees + 1, s[1:], "ko", label="$σ_j / σ_1$")
        bottom.set(xlabel="j", ylabel="$σ_j / σ_1$", ylim=(1e-16, 10))
    for ax in top, bottom:
        ax.legend(fontsize=8, loc="lower left")
    return rows, figure
