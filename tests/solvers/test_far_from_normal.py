"""Equations that magnify rounding, with an X far smaller than they could make it."""

import warnings

import numpy as np
import pytest
import scipy.linalg as la
import scipy.signal
from oracles import exact_solution, relative_error

import zoloadi as zl


def companion(rng, n):
    """A smooth X is far from the natural units of a filter."""
    design, cutoff = rng.choice(["butter", "cheby1", "bessel"]), 10 ** rng.uniform(-2, 3)
    A = la.companion(scipy.signal.iirfilter(n, cutoff, 1, 40, "lowpass", True, design)[1])
    return A if rng.random() < 0.5 else A.T


def skew_eigenvectors(rng, n):
    P, Q = (la.qr(rng.standard_normal((n, n)))[0] for _ in range(2))
    V = P * np.geomspace(1, 10 ** rng.uniform(3, 6), n) @ Q
    return -V * 10 ** rng.uniform(-1, 2, n) @ la.inv(V)


@pytest.mark.parametrize("family", [companion, skew_eigenvectors])
@pytest.mark.parametrize("seed", range(8))
def test_the_estimate_covers_the_error(family, seed):
    rng, n = np.random.default_rng(seed), 6
    A, u, eye = family(rng, n), np.cos(np.linspace(0, 2, n)), np.eye(n)
    U, V = np.c_[A @ u, u], np.c_[u, A @ u]
    exact = exact_solution([(A, eye), (eye, A.T)], U @ V.T).real
    solves = [
        lambda: zl.adi_solve(A, -A.T, U @ V.T, full_output=True),
        lambda: zl.fadi_solve(A, -A.T, U, V, full_output=True),
        lambda: zl.fadi_lyapunov(A, U, S=[[0, -1], [-1, 0]], full_output=True),
    ]
    refusals = []
    for solve in solves:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                X, report = solve()
            except (zl.SpectrumError, zl.ConvergenceError) as error:
                refusals.append(str(error))
            else:
                error = relative_error(X, exact)
                assert error <= 10 * report.error_estimate
                assert error < 1e-3 or "may be inaccurate" in str(caught[0].message)
    assert len(refusals) <= 1
    assert all("method='direct'" in refusal for refusal in refusals)


@pytest.mark.filterwarnings("ignore::zoloadi.AccuracyWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_estimate_covers_the_errors_of_the_factorizations(seed):
    """Pivoting fills the zeros of a companion form with errors, the same in every solve."""
    rng = np.random.default_rng(seed)
    A, B = companion(rng, 12), -companion(rng, 3)
    U, V = rng.standard_normal((12, 1)), rng.standard_normal((3, 1))
    X, report = zl.fadi_solve(A, B, U, V, full_output=True)
    exact = exact_solution([(A, np.eye(3)), (np.eye(12), -B)], U @ V.T).real
    assert relative_error(X, exact) <= 10 * report.error_estimate
