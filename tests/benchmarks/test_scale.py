"""A million unknowns, three dimensions, and a cluster."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from child import in_child
from oracles import factored_residual, gramian_residual
from peers import speedup, timed
from release import FIRST, in_release

from zoloadi import fadi_lyapunov, fadi_solve, gallery

# The release imports this module too, so only names that it has may be imported here.


def prepare_laplacian(side, dim, solver):
    A, g = gallery.laplacian(side, dim), np.ones((side**dim, 1))
    operator, backend = A, solver
    if solver == "multigrid":
        from multigrid import Multigrid

        operator, backend = Multigrid(A), "auto"

    def check(X):
        return {"columns": X.rank, "residual": gramian_residual(A, g, X.U, D=X.D)}

    return lambda: fadi_lyapunov(operator, g, backend=backend), check


def run_laplacian(benchmark, side, dim, solver="auto", peer=None):
    """Each run is a first call in a new process. Only the cache of kernels is warm."""
    fadi_lyapunov(gallery.laplacian(20), np.ones(400), backend="numba")
    run = benchmark.pedantic(in_child, (prepare_laplacian, side, dim, solver))
    benchmark.extra_info.update(run, peak=run["peak"] / 2**30, added=run["added"] / 2**30)
    assert run["residual"] <= 1e-10
    if peer is not None:
        other = peer(prepare_laplacian, side, dim, "superlu")
        figures = {f"peer_{key}": other[key] for key in ("seconds", "residual", "columns")}
        ratio = other["seconds"] / run["seconds"]
        benchmark.extra_info.update(figures, peer_peak=other["peak"] / 2**30, speedup=ratio)
    return benchmark.extra_info


def test_a_million_unknowns_beside_the_release(benchmark):
    figures = run_laplacian(benchmark, 1000, 2, peer=partial(in_release, FIRST))
    assert figures["peak"] <= 4
    assert figures["speedup"] >= 2


def test_three_dimensions_beside_superlu(benchmark):
    pytest.importorskip("rslab")
    assert run_laplacian(benchmark, 36, 3, peer=in_child)["speedup"] >= 3


@pytest.mark.parametrize(("solver", "module"), [("auto", "rslab"), ("multigrid", "pyamg")])
def test_a_larger_cube(benchmark, solver, module):
    pytest.importorskip(module)
    run_laplacian(benchmark, 50, 3, solver)


def test_banded_cost_is_linear(benchmark):
    """Every array here is NumPy's, so tracemalloc sees all the memory."""

    def measure(n):
        A = sp.diags_array([-1, 2.001, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
        B, u = -2 * A, np.random.default_rng(0).standard_normal((n, 1))
        seconds, X = timed(lambda: fadi_solve(A, B, u, u), 3)
        assert factored_residual(A, B, u, u, X) <= 1e-10
        tracemalloc.start()
        fadi_solve(A, B, u, u)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds, peak])

    small, large = measure(100_000), benchmark.pedantic(measure, (1_000_000,))
    time, memory = large / small
    benchmark.extra_info.update(seconds=large[0], time_ratio=time, memory_ratio=memory)
    assert time <= 15
    assert memory <= 12


def test_two_workers(benchmark):
    """In three dimensions, factorization dominates."""
    distributed = pytest.importorskip("distributed")
    A, g = gallery.laplacian(36, 3), np.ones((36**3, 1))
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}

    def on(workers, measure):
        cluster = distributed.LocalCluster(n_workers=workers, **options)
        with cluster, cluster.get_client() as client:
            client.run(lambda: gallery.laplacian(2).shape)  # imports, outside the timing
            return measure(lambda: fadi_lyapunov(A, g, client=client, backend="superlu"))

    X = on(2, lambda solve: benchmark.pedantic(solve, rounds=2))
    assert gramian_residual(A, g, X.factor()) <= 1e-10
    assert speedup(benchmark, on(1, lambda solve: timed(solve, 2)[0])) >= 1.5


@pytest.mark.parametrize(("side", "dim"), [(1000, 2), (36, 3)])
def test_one_factorization_and_one_solve(benchmark, side, dim):
    """The inputs of the cost model for clusters."""
    from zoloadi._backends.superlu import SuperLUBackend

    pencil, g = SuperLUBackend(gallery.laplacian(side, dim), None, True), np.ones((side**dim, 1))
    factor = benchmark.pedantic(pencil.factor, (100.0,), warmup_rounds=1)
    solve = timed(lambda: factor.solve(g), 5)[0]
    benchmark.extra_info.update(factor=benchmark.stats.stats.min, solve=solve)
    assert np.linalg.norm(pencil.A @ factor.solve(g) - 100 * factor.solve(g) - g) < 1e-10 * g.size
