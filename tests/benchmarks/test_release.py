"""The README's rows and the largest problems take about the time and memory of the last release."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
import test_dense
from child import in_child
from oracles import load_model
from peers import timed
from release import LATEST, imported_release, in_release

import zoloadi

ALLOWED = 1.15


@pytest.fixture(scope="module")
def release():
    with imported_release(LATEST) as package:
        yield package


def traced_peak(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize(
    ("kind", "n", "rounds"), [("diffusion", 50, 200), ("diffusion", 2000, 15), ("full", 2000, 5)]
)
def test_dense_solutions(benchmark, release, kind, n, rounds):
    """The two packages take turns. Every array here is NumPy's, so tracemalloc sees the memory."""
    given, times = test_dense.problem(kind, n)[:3], []
    now, then = (partial(package.adi_solve, *given) for package in (zoloadi, release))
    now(), then()  # loads the kernels
    benchmark.pedantic(now, setup=lambda: times.append(timed(then)[0]), rounds=rounds)
    time, memory = benchmark.stats["min"] / min(times), traced_peak(now) / traced_peak(then)
    benchmark.extra_info.update(release_seconds=min(times), time=time, memory=memory)
    assert max(time, memory) <= ALLOWED


def prepare(name, data_dir):
    gallery, E = zoloadi.gallery, None
    if name == "rail":
        model = load_model(data_dir / "rail" / "rail_79841.mat")
        A, B, E = (model[key] for key in "ABE")
    elif name == "flow":
        A, B = gallery.convection_diffusion(200), np.ones(200**2)
    else:
        A = gallery.laplacian(36, 3) if name == "cube" else gallery.laplacian(1000)
        B = np.ones(A.shape[0])
    solve = partial(zoloadi.fadi_lyapunov, A, B, E=E)
    solve()  # compiles or loads the kernels
    return solve, lambda _: {}


@pytest.mark.parametrize("name", ["rail", "flow", "cube", "million"])
def test_sparse_gramians(benchmark, data_dir, name):
    """Each runs in new processes, since tracemalloc cannot see a sparse factorization."""
    ours, theirs = [], []
    benchmark.pedantic(
        lambda: ours.append(in_child(prepare, name, data_dir)),
        setup=lambda: theirs.append(in_release(LATEST, prepare, name, data_dir)),
        rounds=3,
    )
    now, then = (
        {key: min(run[key] for run in runs) for key in ("seconds", "peak")}
        for runs in (ours, theirs)
    )
    time, memory = now["seconds"] / then["seconds"], now["peak"] / then["peak"]
    benchmark.extra_info.update(release_seconds=then["seconds"], time=time, memory=memory)
    assert max(time, memory) <= ALLOWED
