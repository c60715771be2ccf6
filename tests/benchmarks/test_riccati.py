"""Riccati solvers beside their peers, and singular equations beside their regular neighbours."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from peers import in_turns, quiet_pymor, speedup, timed

import zoloadi as zl


def rail(data_dir):
    model = scipy.io.loadmat(data_dir / "rail" / "rail_20209.mat")
    B, C = (sp.csr_array(model[name]).toarray().astype(float) for name in "BC")
    return model["A"], B, C, model["E"]


def pymor_riccati(A, B, C, E):
    """Return the seconds and the columns of pyMOR's RADI."""
    quiet_pymor()
    from pymor.operators.numpy import NumpyMatrixOperator
    from pymor.solvers.matrix_equations.equations import RiccatiEquation
    from pymor.solvers.matrix_equations.radi import RADIRiccatiSolver

    a, e = (NumpyMatrixOperator(sp.csc_matrix(X)) for X in (A, E))
    equation = RiccatiEquation(a, e, a.source.from_numpy(B), a.source.from_numpy(C.T), trans=True)
    seconds, Z = timed(lambda: RADIRiccatiSolver(radi_tol=1e-10).solve(equation))
    return seconds, len(Z)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:pymor")
def test_rail_beside_pymor(benchmark, data_dir):
    A, B, C, E = rail(data_dir)
    X, report = benchmark.pedantic(
        lambda: zl.fadi_riccati(A, B, C, E=E, full_output=True), rounds=3
    )
    seconds, columns = pymor_riccati(A, B, C, E)
    benchmark.extra_info.update(columns=X.rank, peer_columns=columns, steps=report.steps)
    assert report.residual <= 1e-10
    assert speedup(benchmark, seconds) >= 5


def test_rail_with_strong_feedback(benchmark, data_dir):
    A, B, C, E = rail(data_dir)
    X, report = benchmark.pedantic(
        lambda: zl.fadi_riccati(A, 1e5 * B, C, E=E, full_output=True), rounds=1
    )
    benchmark.extra_info.update(columns=X.rank, steps=report.steps)
    assert report.residual <= 1e-10
    assert report.stability == "established"


def second_difference(n, end):
    diagonal = np.r_[end, np.full(n - 2, -2.0), end]
    return sp.diags_array([1.0, diagonal, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


@pytest.mark.parametrize("kind", ["dense", "factored"])
def test_neumann_ends_cost_little_more_than_dirichlet_ends(benchmark, rng, kind):
    n = 2000 if kind == "dense" else 320
    singular, regular = second_difference(n, -1), second_difference(n, -2)
    data = rng.standard_normal((n, n) if kind == "dense" else n * n)
    data -= data.mean()
    if kind == "factored":
        singular, regular = (sp.kronsum(T, T, format="csr") for T in (singular, regular))

    def solve(T, **options):
        if kind == "dense":
            return zl.adi_solve(T, -T, data, **options)
        return zl.fadi_lyapunov(T, data, **options)

    seconds = timed(lambda: solve(regular), rounds=3)[0]
    benchmark.pedantic(lambda: solve(singular, deflate=True), rounds=3)
    assert speedup(benchmark, seconds) >= 1 / 1.5


@pytest.mark.parametrize("name", ["solve_continuous_are", "solve_discrete_are"])
@pytest.mark.parametrize(
    ("n", "least"), [(1, 0.5), (3, 0.5), (10, 0.5), (48, 0.5), (49, 0.5), (200, 5), (500, 8)]
)
def test_full_matrices_beside_scipy(benchmark, rng, name, n, least):
    """Half the poles are unstable in continuous time, and a few in discrete time."""
    m = -(-n // 5)
    given = rng.standard_normal((n, n)) / n**0.5, rng.standard_normal((n, m)), np.eye(n), np.eye(m)
    calls = max(200 // n**2, 1)  # a lone call on a tiny equation would only wake the caches

    def solver(module):
        return lambda: [getattr(module, name)(*given) for _ in range(calls)].pop()

    solvers, rounds = [solver(zl.compat), solver(scipy.linalg)], 2 if n > 200 else 6
    (ours, scipys), (X, expected) = benchmark.pedantic(in_turns, (solvers, rounds))
    benchmark.extra_info.update(seconds=ours / calls, speedup=scipys / ours)
    assert np.linalg.norm(X - expected) <= 1e-9 * np.linalg.norm(X)
    assert scipys / ours >= least
