"""Equations that suit ADI badly, at sizes too large for the tests: a right X or a quick refusal."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg as la
from hard_models import chebyshev, triple_chain
from oracles import gramian_residual, relative_error, residual
from peers import speedup, timed

import zoloadi as zl
from zoloadi import gallery


@pytest.mark.parametrize("n", [310, 350, 390])
def test_interlaced_spectra_are_refused_within_twice_scipys_time(benchmark, rng, n):
    A, B, Y = rng.standard_normal((3, n, n))

    def refuse():
        with pytest.raises(zl.SpectrumError, match=r"interlace.*method='direct'"):
            zl.adi_solve(A, B, Y)

    benchmark.pedantic(refuse, rounds=3, warmup_rounds=1)
    assert speedup(benchmark, timed(lambda: la.solve_sylvester(A, -B, Y), 3)[0]) >= 1 / 2


@pytest.mark.parametrize("method", ["adi", "auto"])
def test_chebyshev_differentiation(benchmark, method):
    """X has nearly full rank and each step adds one, so ADI needs about n steps at best."""
    n = 330
    D, Y = chebyshev(n), np.ones((n, n))

    def solve():
        if method == "adi":
            return zl.adi_solve(D, -D.T, Y, full_output=True)
        return zl.Sylvester(D, -D.T).solve(Y, full_output=True)

    X, report = benchmark.pedantic(solve, rounds=1)
    seconds, expected = timed(lambda: la.solve_sylvester(D, D.T, Y))
    speedup(benchmark, seconds)
    benchmark.extra_info.update(steps=report.steps, error=relative_error(X, expected))
    assert benchmark.extra_info["error"] < 1e-10
    assert report.steps <= 1.25 * n


def test_a_few_eigenvalues_among_many_are_solved_to_the_level_of_rounding(benchmark):
    """The exact X, rounded to double precision, leaves a residual near 1e-8. Hence the warning."""
    n, b = 100_000, -np.geomspace(100, 1e5, 20)
    A, B, Y = gallery.diffusion(n), np.diag(b), np.ones((n, 20))
    with pytest.warns(zl.AccuracyWarning, match="rounding stops the solve"):
        X, report = benchmark.pedantic(zl.adi_solve, (A, B, Y), {"full_output": True}, rounds=1)

    def in_sines(Z):
        return scipy.fft.dst(Z, 1, axis=0, norm="ortho")

    angles = np.pi * np.arange(1, n + 1, dtype=np.longdouble)[:, None] / (2 * n + 2)
    values = -((2 * (n + 1) * np.sin(angles)) ** 2)
    exact = in_sines(in_sines(Y.astype(np.longdouble)) / (values - b)).astype(float)
    floor, error = residual(A, B, Y, exact), relative_error(X, exact)
    benchmark.extra_info.update(steps=report.steps, residual=report.residual, floor=floor)
    benchmark.extra_info.update(error=error, error_estimate=report.error_estimate)
    assert residual(A, B, Y, X) <= 2 * floor
    assert error <= min(10 * report.error_estimate, 1e-5)


@pytest.mark.parametrize("method", ["adi", "auto"])
def test_lightly_damped_chains_are_not_abandoned(benchmark, method):
    A, E, g = triple_chain(500)

    def solve():
        if method == "adi":
            return zl.fadi_lyapunov(A, g, E=E, full_output=True)
        return zl.Lyapunov(A, E).solve(zl.LowRank(g), full_output=True)

    X, report = benchmark.pedantic(solve, rounds=1)
    found = gramian_residual(A, g[:, None], X.U, E, X.D)
    benchmark.extra_info.update(route=report.method, steps=report.steps, residual=found)
    assert found <= 1e-9
    assert report.stability == "established"
