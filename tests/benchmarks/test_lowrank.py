"""Low-rank solutions, beside the ADI solvers of pymess and pyMOR."""

import sys
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from child import in_child
from oracles import gramian_residual, load_model
from peers import pymess_lyapunov, pymor_lyapunov, pymor_strategies, speedup, timed
from scipy.sparse.linalg import splu

from zoloadi import balanced_truncation, fadi_lyapunov, gallery
from zoloadi._backends.base import Sweep
from zoloadi._equation import Pencil
from zoloadi._foundations.workers import ThreadPool


@cache
def rail(data_dir, n):
    model = load_model(data_dir / "rail" / f"rail_{n}.mat")
    return model["A"], model["B"], model["E"], model["C"]


@cache
def problem(name, data_dir=None):
    """Return A, G and E."""
    kind, size = name.split("-")
    if kind == "rail":
        return rail(data_dir, int(size))[:3]
    A = {"flow": gallery.convection_diffusion, "plane": gallery.laplacian}[kind](int(size))
    return A, np.ones((A.shape[0], 1)), None


@cache
def peer_figures(peer, name, data_dir):
    A, G, E = problem(name, data_dir)
    seconds, Z = peer(A, G, E)
    return seconds, {"peer_columns": Z.shape[1], "peer_residual": gramian_residual(A, G, Z, E)}


def beside(benchmark, peer, name, data_dir=None, **options):
    """Return our X and our speedup, and record the columns and the residuals of both sides."""
    seconds, figures = peer_figures(peer, name, data_dir)
    A, G, E = problem(name, data_dir)
    options |= {"E": E, "full_output": True}
    X, report = benchmark.pedantic(fadi_lyapunov, (A, G), options, rounds=4)
    residual = gramian_residual(A, G, X.factor(), E)
    benchmark.extra_info.update(figures, backend=report.backend, columns=X.rank, residual=residual)
    assert residual <= 1e-10
    return X, speedup(benchmark, seconds)


@pytest.mark.parametrize(("fast", "target"), [(True, 7), (False, 5)])
def test_rail(benchmark, data_dir, monkeypatch, fast, target):
    if not fast:
        monkeypatch.setitem(sys.modules, "rslab", None)
    assert beside(benchmark, pymess_lyapunov, "rail-79841", data_dir)[1] >= target


def test_rail_compressed(benchmark, data_dir):
    X, ratio = beside(benchmark, pymess_lyapunov, "rail-20209", data_dir, compress=True)
    assert X.rank <= 220
    assert ratio >= 2


@pytest.mark.parametrize(("name", "target"), [("rail-20209", 15), ("rail-79841", 15)])
def test_rail_beside_pymor(benchmark, data_dir, name, target):
    X, ratio = beside(benchmark, pymor_lyapunov, name, data_dir)
    assert ratio >= target
    assert X.rank <= benchmark.extra_info["peer_columns"]


@pytest.mark.parametrize(("name", "target"), [("flow-200", 4), ("plane-500", 10)])
def test_grids_beside_pymor(benchmark, name, target):
    assert beside(benchmark, pymor_lyapunov, name)[1] >= target


def prepare_rail(data_dir):
    A, B, E = problem("rail-79841", data_dir)
    return lambda: fadi_lyapunov(A, B, E=E), lambda X: {"factor": X.U.nbytes}


def test_a_first_call_and_its_memory(benchmark, data_dir):
    """The time includes the loading of numba."""
    run = benchmark.pedantic(in_child, (prepare_rail, data_dir), warmup_rounds=1)
    benchmark.extra_info.update(
        seconds=run["seconds"], peak_over_factor=run["added"] / run["factor"]
    )
    A, _, E = problem("rail-79841", data_dir)
    one = 12 * splu(sp.csc_matrix(E - A), "MMD_AT_PLUS_A", 0, 1, 4, {"SymmetricMode": True}).nnz
    assert run["added"] <= 2 * run["factor"] + one  # at least one factorization is always alive


def test_the_kernel_beside_the_memory_bandwidth(benchmark, data_dir):
    """One step on one thread, beside a copy of an array that is far too large for the cache."""
    A, B, E = (sp.csr_array(X) for X in problem("rail-79841", data_dir))
    factor, pool = Pencil(A, E, "numba").factor(1.0), ThreadPool(1)
    U = B.toarray(order="F")
    step = [Sweep(U, U, 1e-9, E, keep=U.copy("F"))]
    benchmark.pedantic(factor.sweep, (step, pool), rounds=20, warmup_rounds=1)
    pool.close()
    # The triangle is read twice and the mass matrix once. U is read twice, and two blocks written.
    moved = 12 * (2 * factor.fill + E.nnz) + 4 * U.nbytes
    source, target = np.ones((2, 2**25))
    bandwidth = 2 * source.nbytes / timed(lambda: np.copyto(target, source), 5)[0]
    rate = moved / benchmark.stats.stats.min
    benchmark.extra_info.update(gb_per_second=rate / 1e9, share_of_bandwidth=rate / bandwidth)
    assert rate >= bandwidth / 4


def test_balanced_truncation(benchmark, data_dir):
    strategies = pymor_strategies()
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor
    from pymor.solvers.matrix_equations.default import MatrixEquationSolvers

    A, B, E, C = rail(data_dir, 20209)
    ours = benchmark.pedantic(balanced_truncation, (A, B, C), {"E": E, "order": 40}, rounds=3)
    times = []
    for solver in strategies.values():
        solvers = MatrixEquationSolvers(lyapunov_lr=solver)
        model = LTIModel.from_matrices(A, B, C, E=E, matrix_equation_solvers=solvers)
        times.append(timed(lambda model=model: BTReductor(model).reduce(40))[0])
        np.testing.assert_allclose(ours.hsv[:40], model.hsv()[:40], rtol=1e-4)
    assert speedup(benchmark, min(times)) >= 8
