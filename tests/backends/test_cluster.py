"""Solves on a real Dask cluster of processes on loopback."""

import gc
import os
import signal
import sys
import time
from contextlib import closing

import numpy as np
import pytest
from oracles import factored_residual, gramian_residual

import zoloadi as zo
from zoloadi import gallery
from zoloadi._backends.cholmod import CholmodBackend
from zoloadi._backends.cluster import Cluster, RemoteBackend, _factor
from zoloadi._equation import Pencil

distributed = pytest.importorskip("distributed")
A, G = gallery.laplacian(40), np.ones((1600, 1))
LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}


@pytest.fixture(scope="module")
def client():
    with distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster:
        own = distributed.Client(cluster, set_as_default=False)
        yield own
        own.close()


def residents(client):
    """Count the factorizations on each worker."""

    def count():
        return sum(type(thing).__name__ == "_Resident" for thing in gc.get_objects())

    return list(client.run(count).values())


def assert_left_clean(client):
    assert not any(client.has_what().values())
    for _ in range(50):  # a worker may be finishing a factorization that nobody wants
        if not any(residents(client)):
            return
        time.sleep(0.1)
    pytest.fail("factorizations stayed on the workers")


def test_workers_hold_the_factorizations_and_the_client_none(client, monkeypatch):
    monkeypatch.setattr("zoloadi._backends.superlu.splu", None)
    held = []
    X = zo.fadi_lyapunov(
        A,
        G,
        client=client,
        backend="superlu",
        callback=lambda step: step.step == 4 and held.extend(residents(client)),
    )
    assert gramian_residual(A, G, X.factor()) <= 1e-10
    assert min(held) >= 1
    assert_left_clean(client)


def test_sylvester_and_model_reduction(client):
    B, V = -gallery.convection_diffusion(20), np.ones((400, 1))
    assert factored_residual(A, B, G, V, zo.fadi_solve(A, B, G, V, client=client)) <= 1e-10
    there, here = (zo.balanced_truncation(-B, V, V.T, order=3, client=c) for c in (client, None))
    np.testing.assert_allclose(there.hsv[:3], here.hsv[:3], rtol=1e-8)
    assert_left_clean(client)


def test_errors_leave_nothing_on_the_workers(client):
    with pytest.raises(zo.ConvergenceError):
        zo.fadi_lyapunov(A, G, client=client, maxiter=2)
    with pytest.raises(zo.SpectrumError, match="mass matrix M is singular"):
        zo.fadi_solve(A, -A, G, G, M=A.multiply(np.arange(1600) > 0), client=client)
    assert_left_clean(client)
    with pytest.raises(zo.InputError, match="client must be"):
        zo.fadi_lyapunov(A, G, client="tcp://127.0.0.1:1")


def test_dask_knows_the_size_of_a_factorization_and_we_count_those_it_drops(client):
    def spill(dask_worker):
        while dask_worker.data.fast:
            dask_worker.data.evict()

    with closing(Cluster(client)) as cluster:
        pencil = RemoteBackend(Pencil(A, None, "superlu").backend, cluster)
        factor = pencil.factor(1.0)
        assert factor.definite == -1
        assert (
            sum(size for key, size in client.nbytes(summary=False).items() if "factor" in key)
            >= 16 * factor.fill
        )
        client.run(spill)
        np.testing.assert_allclose(factor.solve(A @ G - G), G)
        assert pencil.remade == 1
    assert_left_clean(client)


def test_workers_never_run_cholmod(client):
    """It holds the interpreter lock, and a worker may not have it."""
    with closing(Cluster(client)) as cluster:
        pencil = RemoteBackend(CholmodBackend(A, None, True), cluster)
        np.testing.assert_allclose(pencil.factor(0.0).solve(A @ G), G)
    assert not any(client.run(lambda: "sksparse.cholmod" in sys.modules).values())


def test_an_adaptive_cluster_that_has_no_worker_yet():
    any_port = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs=any_port, **LOOPBACK) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        with distributed.Client(cluster, set_as_default=False) as own:
            X = zo.fadi_lyapunov(A, G, client=own, tol=1e-3)
    assert gramian_residual(A, G, X.factor()) <= 1e-3


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGKILL")
def test_a_worker_lost_in_mid_solve(client):
    victim = next(iter(client.run(os.getpid).values()))

    def kill(step):
        if step.step == 5:
            os.kill(victim, signal.SIGKILL)

    X = zo.fadi_lyapunov(A, G, client=client, callback=kill)
    assert gramian_residual(A, G, X.factor()) <= 1e-10
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()
    assert_left_clean(client)


def test_a_singular_matrix_leaves_no_resident_for_the_collector():
    def count():
        return sum(type(thing).__name__ == "_Resident" for thing in gc.get_objects())

    backend = Pencil(A.multiply(np.arange(1600) > 0).tocsr(), None, "superlu").backend
    gc.collect()
    before = count()
    assert _factor(backend, 1.0, 0.0) is None
    assert count() == before
