"""No benchmark of the first release takes more time or memory today than it did there."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
import test_compat
import test_dense
from child import in_child
from oracles import load_model
from peers import timed
from release import imported_release, in_release

import zoloadi
from zoloadi import gallery

NOISE = 1.05
"""Two copies of the same code differ by about this factor, even when they take turns."""
ENOUGH_SECONDS, FEWEST_ROUNDS, MOST_ROUNDS = 0.5, 3, 50
BOOKKEEPING = 2**18
"""Bytes of Python objects and of small arrays, which do not grow with the problem."""


@pytest.fixture(scope="module")
def release():
    with imported_release() as package:
        yield package


def traced_peak(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(benchmark, release, work):
    """Call `work` with each package in turn, and compare the best times and NumPy's memory."""
    now, then = partial(work, zoloadi), partial(work, release)
    now(), then()  # loads the kernels
    times = [timed(then)[0]]
    rounds = int(np.clip(ENOUGH_SECONDS / times[0], FEWEST_ROUNDS, MOST_ROUNDS))
    benchmark.pedantic(now, setup=lambda: times.append(timed(then)[0]), rounds=rounds)
    ratio, peak, old_peak = benchmark.stats["min"] / min(times), traced_peak(now), traced_peak(then)
    benchmark.extra_info.update(release_seconds=min(times), time=ratio, memory=peak / old_peak)
    assert ratio <= NOISE
    assert peak <= NOISE * old_peak + BOOKKEEPING


@pytest.mark.parametrize("n", [200, 600])
@pytest.mark.parametrize("matrix", test_compat.MATRICES)
@pytest.mark.parametrize("equation", test_compat.EQUATIONS)
def test_compat_solvers(benchmark, release, rng, equation, matrix, n):
    given, name = test_compat.arguments(rng, equation, matrix, n), test_compat.EQUATIONS[equation]
    compare(benchmark, release, lambda zl: getattr(zl.compat, name)(*given))


@pytest.mark.parametrize(
    ("kind", "n"),
    [("diffusion", n) for n in (50, 1000, 2000, 4000)]
    + [(kind, 2000) for kind in ("convection", "complex spectra", "five bands", "mass", "full")],
)
def test_dense_solutions(benchmark, release, kind, n):
    A, B, Y, masses = test_dense.problem(kind, n)
    compare(benchmark, release, lambda zl: zl.adi_solve(A, B, Y, **masses))


@pytest.mark.parametrize("n", [100_000, 1_000_000])
def test_banded(benchmark, release, rng, n):
    A = sp.diags_array([-1, 2.001, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    B, u = -2 * A, rng.standard_normal((n, 1))
    compare(benchmark, release, lambda zl: zl.fadi_solve(A, B, u, u))


@pytest.mark.parametrize("degree", [12, 70])
def test_engine_on_regions(benchmark, release, degree):
    compare(benchmark, release, lambda zl: zl.zolotarev(*zl.gallery.paper_sets("7"), degree))


@pytest.mark.parametrize(("names", "degree"), [(gallery.PAPER_EXAMPLES, 12), (["7"], 70)])
def test_engine_on_samples(benchmark, release, data_dir, names, degree):
    with np.load(data_dir.parent / "reference" / "sets.npz") as file:
        sets = [(file[f"E_{name}"], file[f"F_{name}"]) for name in names]
    compare(benchmark, release, lambda zl: [zl.zolotarev(E, F, degree) for E, F in sets])


def test_engine_on_100000_samples(benchmark, release, rng):
    z = 0.5 * np.exp(2j * np.pi * rng.random(50_000))
    compare(benchmark, release, lambda zl: zl.zolotarev(z - 1, z + 1, 12))


MESHES = {
    "flow": gallery.convection_diffusion,
    "square": gallery.laplacian,
    "cube": partial(gallery.laplacian, dim=3),
}


def prepare_sparse(name, size, backend, data_dir):
    """A first call compiles or loads the kernels, outside the timing."""
    if name in ("rail", "reduction"):
        model = load_model(data_dir / "rail" / f"rail_{size}.mat")
        A, B, C, E = (model[key] for key in "ABCE")
    else:
        A = MESHES[name](size)
        B, E = np.ones(A.shape[0]), None
    solve = partial(zoloadi.fadi_lyapunov, A, B, E=E, backend=backend)
    if name == "reduction":
        solve = partial(zoloadi.balanced_truncation, A, B, C, E=E, order=40)
    if A.shape[0] < 100_000:  # a larger solve dwarfs that
        solve()
    return solve, lambda _: {}


@pytest.mark.parametrize(
    ("name", "size", "backend"),
    [("flow", 200, "auto"), ("reduction", 20209, "auto"), ("cube", 50, "cholmod")]
    + [
        (name, size, backend)
        for name, size in (("rail", 20209), ("rail", 79841), ("square", 500), ("square", 1000))
        for backend in ("superlu", "cholmod")
    ],
)
def test_sparse_gramians(benchmark, data_dir, name, size, backend):
    """Each runs in a new process, since tracemalloc cannot see a sparse factorization."""
    if backend == "cholmod":
        pytest.importorskip("sksparse.cholmod")
    arguments = prepare_sparse, name, size, backend, data_dir
    now, then = benchmark.pedantic(in_child, arguments), in_release(*arguments)
    time, memory = (now[figure] / then[figure] for figure in ("seconds", "peak"))
    benchmark.extra_info.update(release_seconds=then["seconds"], time=time, memory=memory)
    assert time <= NOISE
    assert memory <= NOISE
