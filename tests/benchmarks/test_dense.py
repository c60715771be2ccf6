"""Dense solutions, beside SciPy, the strongest direct solvers and the first release.

Finding the spectra and the shifts is inside every timing. Compiling the kernels is outside, except
in the test of a first call.
"""

import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from child import in_child
from direct_peers import blocked_schur, dense, one_sided
from oracles import residual
from peers import speedup, timed
from release import FIRST, imported_release

import zoloadi
from zoloadi import adi_solve, gallery


def problem(kind, n):
    """Return A, B, Y and the mass matrices."""
    rng, masses = np.random.default_rng(0), {}
    A, B = -gallery.diffusion(n, 2), gallery.diffusion(n, 1)
    if kind == "convection":
        A, B = gallery.convection_diffusion(n, 10), -gallery.convection_diffusion(n, 100)
    elif kind == "complex spectra":
        A, B = (
            sp.diags_array(
                [-1 - rng.random(n - 1), c + rng.random(n) / 2, 1 + rng.random(n - 1)],
                offsets=[-1, 0, 1],
                format="csr",
            )
            for c in (1, -1.5)
        )
    elif kind == "five bands":
        A, B = A + A @ A / (12 * n**2), B - B @ B / (12 * n**2)
    elif kind == "mass":
        M = sp.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
        masses = {"M": M, "N": M}
    elif kind == "full":
        A, B = (rng.standard_normal((n, n)) / np.sqrt(n) + c * np.eye(n) for c in (3, -3))
    return A, B, rng.standard_normal((n, n)), masses


def scipy_solver(A, B, Y):
    a, b = dense(A), -dense(B)
    return lambda: la.solve_sylvester(a, b, Y)


def solve(benchmark, A, B, Y, rounds, **masses):
    X = benchmark.pedantic(adi_solve, (A, B, Y), masses, rounds=rounds, warmup_rounds=1)
    benchmark.extra_info["residual"] = residual(A, B, Y, X, **masses)
    assert benchmark.extra_info["residual"] <= 1e-10


def beside(benchmark, peer, A, B, Y, rounds=1):
    """Time a peer, record its residual, and return how many times faster zoloadi was."""
    seconds, X = timed(peer, rounds)
    benchmark.extra_info["peer_residual"] = residual(A, B, Y, X)
    return speedup(benchmark, seconds)


def arrays_held(A, B, Y, **masses):
    """Return the peak memory of a solve, in arrays the size of X."""
    tracemalloc.start()
    adi_solve(A, B, Y, **masses)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / Y.nbytes


def memory_bandwidth(Y):
    """Return the bytes per second at which two threads add one array like Y to another."""
    halves = list(zip(np.array_split(Y.copy(), 2), np.array_split(Y, 2), strict=True))
    with ThreadPoolExecutor(2) as pool:
        seconds = timed(lambda: list(pool.map(lambda two: np.add(*two, out=two[0]), halves)), 5)[0]
    return 3 * Y.nbytes / seconds


def test_small(benchmark):
    A, B, Y, _ = problem("diffusion", 50)
    solve(benchmark, A, B, Y, rounds=200)
    beside(benchmark, scipy_solver(A, B, Y), A, B, Y, rounds=20)
    assert benchmark.stats.stats.min < 0.008


@pytest.mark.parametrize(
    ("kind", "n", "target"),
    [
        ("diffusion", 100, 1),
        ("diffusion", 1000, 25),
        ("diffusion", 2000, 80),
        ("convection", 2000, 30),
        ("complex spectra", 2000, 30),
        ("full", 2000, 5),
    ],
)
def test_beside_scipy(benchmark, kind, n, target):
    A, B, Y, _ = problem(kind, n)
    solve(benchmark, A, B, Y, rounds=100 if n == 100 else 3)
    assert beside(benchmark, scipy_solver(A, B, Y), A, B, Y, 50 if n == 100 else 1) >= target


@pytest.mark.parametrize(("n", "target"), [(2000, 2.5), (4000, 4)])
def test_beside_one_sided_diagonalization(benchmark, n, target):
    A, B, Y, _ = problem("diffusion", n)
    solve(benchmark, A, B, Y, rounds=5)
    figures, times = benchmark.extra_info, []
    figures["arrays"] = arrays_held(A, B, Y)
    adi_solve(A, B, Y, callback=lambda _: times.append(time.perf_counter()))
    # A step reads Y, and reads and writes one array.
    figures["bandwidth"] = memory_bandwidth(Y)
    figures["share_of_bandwidth"] = 3 * Y.nbytes / np.median(np.diff(times)) / figures["bandwidth"]
    assert beside(benchmark, lambda: one_sided(A, B, Y), A, B, Y, rounds=2) >= target
    assert figures["arrays"] <= 3.5


def test_beside_blocked_schur(benchmark):
    A, B, Y, _ = problem("full", 2000)
    solve(benchmark, A, B, Y, rounds=2)
    report = adi_solve(A, B, Y, full_output=True)[1]
    double, single = (timed(lambda Z=Z: Z @ Z, 3)[0] for Z in (Y, Y.astype(np.float32)))
    # Two LUs, each a third of a product, and their inverses; two products for each step; and two
    # for each true residual, of which there is one for every six digits.
    at_peak = 2 * (double / 3 + 2 * single / 3) + 2 * report.steps * single + 2 * 2 * double
    benchmark.extra_info["gemm_flops"] = 2 * len(Y) ** 3 / double
    benchmark.extra_info["share_of_gemm_peak"] = at_peak / benchmark.stats.stats.min
    assert beside(benchmark, lambda: blocked_schur(A, B, Y), A, B, Y) >= 2.2


def test_prepared_solver(benchmark, rng):
    A, B, _, _ = problem("diffusion", 256)
    sides = rng.standard_normal((100, 256, 256))

    def run():
        with zoloadi.Sylvester(A, B, method="adi") as solver:
            return [solver.solve(Y) for Y in sides][-1]

    X = benchmark.pedantic(run, rounds=2, warmup_rounds=1)
    with imported_release(FIRST) as release:
        peer_X = release.adi_solve(A, B, sides[-1])  # which also loads its kernels
        peer_seconds = timed(lambda: [release.adi_solve(A, B, Y) for Y in sides])[0]
    ours, theirs = (residual(A, B, sides[-1], Z) for Z in (X, peer_X))
    benchmark.extra_info.update(residual=ours, peer_residual=theirs)
    assert ours <= 1e-10
    assert speedup(benchmark, peer_seconds) >= 8


def first_call(kind, n):
    A, B, Y, _ = problem(kind, n)
    return lambda: adi_solve(A, B, Y), lambda X: {"residual": residual(A, B, Y, X)}


@pytest.mark.parametrize(
    ("kind", "n"),
    [
        *(("diffusion", n) for n in (100, 256, 500, 1000)),
        *((kind, 400) for kind in ("convection", "complex spectra", "five bands", "full")),
        ("convection", 800),
    ],
)
def test_first_call_with_an_empty_cache(benchmark, monkeypatch, tmp_path, kind, n):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    figures = benchmark.pedantic(in_child, (first_call, kind, n), rounds=1)
    peer_seconds = timed(scipy_solver(*problem(kind, n)[:3]))[0]
    benchmark.extra_info.update(figures, peer_seconds=peer_seconds)
    assert figures["residual"] <= 1e-10
    assert figures["seconds"] <= peer_seconds + 1.5
