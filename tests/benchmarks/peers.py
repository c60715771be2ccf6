"""The solvers that zoloadi is timed beside, each at its best."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp


def timed(function, rounds=1):
    """Return the least time of some calls, and the last result."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def rest():
    """Let the idle threads of one BLAS stop spinning, before the other gets work."""
    time.sleep(0.15)


def in_turns(solvers, rounds=3):
    """Return the least time of each solver, and its last result."""
    runs = [[(rest(), timed(solve))[1] for solve in solvers] for _ in range(rounds)]
    return np.min([[seconds for seconds, _ in run] for run in runs], 0), [X for _, X in runs[-1]]


def speedup(benchmark, peer_seconds):
    """Record the peer's time beside the benchmark's, and return their ratio."""
    ratio = peer_seconds / benchmark.stats.stats.min
    benchmark.extra_info.update(peer_seconds=peer_seconds, speedup=ratio)
    return ratio


def scipy_seconds(A, B, Y):
    a, b = (X.toarray() if sp.issparse(X) else X for X in (A, -B))
    return timed(lambda: la.solve_sylvester(a, b, Y))[0]


def diagonalize(A, B, Y):
    """Solve AX − XB = Y for symmetric tridiagonal A and B."""
    (a, U), (b, V) = (la.eigh_tridiagonal(X.diagonal(), X.diagonal(1)) for X in (A, B))
    return U @ (U.T @ Y @ V / np.subtract.outer(a, b)) @ V.T


def quiet_pymor():
    pytest.importorskip("pymor.core.logger").set_log_levels({"pymor": "ERROR"})


def pymor_strategies():
    quiet_pymor()
    from pymor.solvers.matrix_equations.adi import ADILyapunovSolver

    names = "projection_shifts", "wachspress_shifts"
    return {name: ADILyapunovSolver(adi_tol=1e-10, adi_shifts=name) for name in names}


def pymor_lyapunov(A, G, E=None):
    """Return the seconds and the factor Z of pyMOR's faster strategy."""
    solvers, runs = pymor_strategies(), []
    from pymor.operators.numpy import NumpyMatrixOperator
    from pymor.solvers.matrix_equations.equations import LyapunovEquation

    for solver in solvers.values():
        a, e = (None if X is None else NumpyMatrixOperator(sp.csc_matrix(X)) for X in (A, E))
        equation = LyapunovEquation(a, e, a.source.from_numpy(G))
        seconds, Z = timed(lambda equation=equation, solver=solver: solver.solve(equation))
        runs.append((seconds, Z.to_numpy()))
    return min(runs, key=lambda run: run[0])


def pymess_lyapunov(A, G, E=None):
    """Return the seconds and the factor Z of pymess, which needs a Python of its own."""
    python = os.environ.get("ZOLOADI_PYMESS_PYTHON")
    if not python:
        pytest.skip("set ZOLOADI_PYMESS_PYTHON to a Python 3.10 that has pymess")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "G.npy", G)
        for key, matrix in ("A", A), ("E", E):
            if matrix is not None:
                sp.save_npz(folder / key, sp.csr_matrix(matrix))
        script = Path(__file__).with_name("run_pymess.py")
        subprocess.run([python, "-I", script, folder], check=True)
        with np.load(folder / "result.npz") as result:
            return float(result["seconds"]), result["Z"]
