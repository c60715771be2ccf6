"""Dense solutions, beside SciPy. Shift selection is inside the timing, JIT compilation outside."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import residual
from peers import diagonalize, scipy_seconds, speedup, timed

from zoloadi import adi_solve, gallery


def solve(benchmark, A, B, rounds=5):
    Y = np.random.default_rng(0).standard_normal((A.shape[0], B.shape[0]))
    X = benchmark.pedantic(adi_solve, (A, B, Y), rounds=rounds, warmup_rounds=1)
    benchmark.extra_info["residual"] = residual(A, B, Y, X)
    assert benchmark.extra_info["residual"] <= 1e-10
    return Y


def tridiagonal(n):
    return gallery.diffusion(n, 2), -gallery.diffusion(n, 1)


def test_small(benchmark):
    A, B = tridiagonal(50)
    Y = solve(benchmark, A, B, rounds=200)
    speedup(benchmark, min(scipy_seconds(A, B, Y) for _ in range(20)))
    assert benchmark.stats.stats.min < 0.008


@pytest.mark.parametrize(("n", "target"), [(1000, 25), (2000, 80)])
def test_tridiagonal(benchmark, n, target):
    A, B = tridiagonal(n)
    Y = solve(benchmark, A, B)
    assert speedup(benchmark, scipy_seconds(A, B, Y)) >= target


def test_beside_diagonalization(benchmark):
    A, B = tridiagonal(4000)
    Y = solve(benchmark, A, B, rounds=3)
    tracemalloc.start()
    adi_solve(A, B, Y)
    benchmark.extra_info["arrays"] = tracemalloc.get_traced_memory()[1] / Y.nbytes
    tracemalloc.stop()
    assert speedup(benchmark, timed(lambda: diagonalize(A, B, Y), 2)[0]) >= 2
    assert benchmark.extra_info["arrays"] <= 5


def test_full_nonsymmetric(benchmark, rng):
    n = 2000
    A, B = (rng.standard_normal((n, n)) / np.sqrt(n) + c * np.eye(n) for c in (3, -3))
    Y = solve(benchmark, A, B, rounds=1)
    assert speedup(benchmark, scipy_seconds(A, B, Y)) >= 5


@pytest.mark.parametrize("spectrum", ["real", "complex"])
def test_nonsymmetric_tridiagonal(benchmark, rng, spectrum):
    n = 2000
    if spectrum == "real":
        A, B = gallery.convection_diffusion(n, 10), -gallery.convection_diffusion(n, 100)
    else:
        A, B = (
            sp.diags_array(
                [-1 - rng.random(n - 1), c + rng.random(n) / 2, 1 + rng.random(n - 1)],
                offsets=[-1, 0, 1],
                format="csr",
            )
            for c in (1, -1.5)
        )
    Y = solve(benchmark, A, B, rounds=3)
    assert speedup(benchmark, scipy_seconds(A, B, Y)) >= 30
