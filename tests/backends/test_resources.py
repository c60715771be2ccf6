"""Memory, threads and BLAS settings."""

import gc
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import factored_residual, gramian_residual
from threadpoolctl import threadpool_info, threadpool_limits

import zoloadi as zo
from zoloadi import adi_solve, fadi_lyapunov, fadi_solve, gallery
from zoloadi._backends.cholmod import load_cholmod
from zoloadi._backends.rslab import load_rslab
from zoloadi._backends.superlu import SuperLUFactor

A, G = gallery.laplacian(70), np.ones((4900, 1))
INSTALLED = ["superlu", *["cholmod"] * bool(load_cholmod()), *["rslab"] * bool(load_rslab())]


def blas_settings():
    return [(library["filepath"], library["num_threads"]) for library in threadpool_info()]


@pytest.fixture
def alive(monkeypatch):
    """The number of open SuperLU factorizations, after each change."""
    counts, make, close = [0], SuperLUFactor.__init__, SuperLUFactor.close

    def opened(self, *args, **options):
        make(self, *args, **options)
        self.maker = threading.get_ident()
        counts.append(counts[-1] + 1)

    def closed(self):
        # SciPy leaks a factorization that is freed on another thread.
        counts.append(counts[-1] - (self.maker == threading.get_ident()))
        close(self)

    monkeypatch.setattr(SuperLUFactor, "__init__", opened)
    monkeypatch.setattr(SuperLUFactor, "close", closed)
    return counts


def test_memory_limit_keeps_fewer_factorizations(alive):
    flow = gallery.convection_diffusion(70)
    X = fadi_lyapunov(flow, G, backend="superlu", memory_limit="10 MB")
    assert (max(alive), alive[-1]) == (1, 0)
    assert gramian_residual(flow, G, X.factor()) <= 1e-10
    fadi_lyapunov(flow, G, backend="superlu")
    assert max(alive) > 1


def test_memory_limit_compresses_the_factors(rng):
    A = gallery.laplacian(100)
    G = rng.standard_normal((10_000, 1)) * np.linspace(1, 2, 3) + 1e-3 * rng.random((10_000, 3))
    free, limit = fadi_lyapunov(A, G), 14e6
    tracemalloc.start()
    X = fadi_lyapunov(A, G, memory_limit=limit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert X.rank < free.rank
    assert peak < 1.25 * limit
    assert gramian_residual(A, G, X.factor()) <= 1e-10


def test_an_impossible_limit_is_refused_before_any_factorization(alive):
    with pytest.raises(zo.InputError, match=r"memory_limit=.* need about"):
        fadi_lyapunov(A, G, backend="superlu", memory_limit="1MiB")
    assert alive == [0]


def test_no_dense_array_for_a_large_sparse_problem():
    T, ones = gallery.diffusion(50_000) / 50_000**2, np.ones((50_000, 1))
    tracemalloc.start()
    X = fadi_solve(T, -2 * T, ones, ones, tol=1e-6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * (X.U.nbytes + X.V.nbytes)
    assert factored_residual(T, -2 * T, ones, ones, X) <= 1e-6


def test_concurrent_calls(rng):
    T, Y = gallery.diffusion(460), rng.standard_normal((460, 460))
    calls = [
        lambda: fadi_lyapunov(A, G, backend=INSTALLED[-1]).U,
        lambda: fadi_lyapunov(A, G, backend="superlu").U,
        lambda: adi_solve(T, -2 * T, Y),
    ]
    expected = [call() for call in calls]
    with threadpool_limits(2):
        before = blas_settings()
        with ThreadPoolExecutor(6) as pool:
            results = list(pool.map(lambda call: call(), calls * 3))
        assert blas_settings() == before
    for result, alone in zip(results, expected * 3, strict=True):
        np.testing.assert_array_equal(result, alone)


def test_an_interrupt_leaves_nothing_behind(alive):
    def interrupt(step):
        if step.step == 2:
            raise KeyboardInterrupt

    with threadpool_limits(2):
        threads, before = threading.enumerate(), blas_settings()
        with pytest.raises(KeyboardInterrupt):
            fadi_lyapunov(A, G, backend="superlu", workers=2, callback=interrupt, progress=True)
        assert (threading.enumerate(), blas_settings(), alive[-1]) == (threads, before, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("backend", INSTALLED)
def test_memory_levels_off(backend):
    def resident_after(solves):
        for _ in range(solves):
            fadi_lyapunov(A, G, backend=backend, workers=2, tol=1e-2)
        with open("/proc/self/statm") as status:
            return int(status.read().split()[1]) * 4096

    gc.collect()
    start = resident_after(10)
    assert resident_after(25) - start < 20e6  # each solve makes 2 to 5 MB of factorizations


def test_a_library_solves_thin_blocks_without_the_memory_of_numba(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr("zoloadi._costs.sparse._LARGE_SPARSE_SWEEP", 0)
    for backend in INSTALLED:
        assert fadi_lyapunov(A, np.eye(4900, 7), backend=backend, tol=1e-2).rank >= 7


def test_a_small_solve_loads_nothing_heavy():
    script = (
        "import sys, numpy, zoloadi.gallery; A = zoloadi.gallery.diffusion(50);"
        "zoloadi.adi_solve(A, -2 * A, numpy.eye(50));"
        "print({'numba', 'matplotlib', 'h5py', 'tqdm'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
