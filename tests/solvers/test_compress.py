"""The keyword compress: as few columns as a truncated SVD needs, and the residual of that X."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import dense, factored_residual, gramian_residual, relative_error, residual

import zoloadi as zl
from zoloadi import LowRank, gallery

FLOW = gallery.convection_diffusion(12, 5, 20)
TOL = 1e-8


def fewest_columns(A, B, Y):
    """Truncate SciPy's solution of A X − X B = Y as far as the tolerance allows."""
    U, s, Vh = la.svd(la.solve_sylvester(dense(A), -dense(B), Y))
    return next(k for k in range(len(s)) if residual(A, B, Y, U[:, :k] * s[:k] @ Vh[:k]) <= TOL)


@pytest.mark.parametrize("method", ["adi", "direct"])
@pytest.mark.parametrize("signs", [(1, 1, 1), (1, -1, 1)])
@pytest.mark.parametrize("phase", [0, 1j])
@pytest.mark.parametrize("adjoint", [False, True])
def test_lyapunov(method, signs, phase, adjoint, rng):
    Q = LowRank(rng.random((144, 3)) + phase * rng.random((144, 3)), signs)
    with zl.Lyapunov(FLOW, method=method, tol=TOL, compress=True) as solver:
        X, report = solver.solve(Q, adjoint=adjoint, full_output=True)
    A = FLOW.T if adjoint else FLOW
    assert X.hermitian
    assert report.residual == pytest.approx(residual(A, -A.T, -Q.toarray(), X), rel=1e-3)
    assert report.residual <= TOL
    assert X.rank <= fewest_columns(A, -A.T, -Q.toarray()) + 2


@pytest.mark.parametrize("scale", [1, 1e-100, 1e100])
def test_sylvester(scale, rng):
    B, U, V = -gallery.diffusion(90), rng.random((144, 2)), rng.random((90, 2))
    X, report = zl.fadi_solve(FLOW, B, scale * U, V, tol=TOL, compress=True, full_output=True)
    assert report.residual == pytest.approx(
        residual(FLOW, B, U @ V.T, X.toarray() / scale), rel=1e-3
    )
    assert report.residual <= TOL
    assert X.rank <= fewest_columns(FLOW, B, U @ V.T) + 2


def test_discrete_time_with_a_mass_matrix(rng):
    A, E, G = FLOW / 3000, sp.diags_array(np.linspace(1, 2, 144)), rng.random((144, 2))
    wide, X = (zl.fadi_lyapunov(A, G, E=E, discrete=True, compress=c) for c in (False, True))
    assert X.rank < wide.rank
    rest = A @ X.toarray() @ A.T - E @ X.toarray() @ E + G @ G.T
    assert la.norm(rest) <= 1e-10 * la.norm(G.T @ G)


def test_tall_factors_whose_residual_is_sketched(rng):
    A, G = gallery.laplacian(95), rng.random((95**2, 2))
    X, report = zl.fadi_lyapunov(A, G, tol=1e-6, compress=True, full_output=True)
    assert report.residual == pytest.approx(gramian_residual(A, G, X.factor()), rel=0.1)
    assert gramian_residual(A, G, X.U) <= 1e-6 < gramian_residual(A, G, X.U[:, :-3])
    X = zl.fadi_solve(A, -FLOW, G, G[:144], tol=1e-6, compress=True)
    assert factored_residual(A, -FLOW, G, G[:144], X) <= 1e-6


def test_a_slow_mode_that_the_residual_overlooks_is_kept():
    a, g = -np.append(np.linspace(1, 10, 50), 1e-9), np.append(np.ones(50), 1e-6)
    G = np.c_[g * (a < -0.5), g * (a > -0.5)]
    X = zl.fadi_lyapunov(np.diag(a), G, compress=True)
    assert relative_error(X, -(G @ G.T) / np.add.outer(a, a)) <= 1e-7


def test_rows_in_small_units_keep_their_digits(rng):
    units, g = np.geomspace(1e-8, 1e8, 144)[:, None], rng.random((144, 1))
    X = zl.fadi_lyapunov(units * FLOW.toarray() / units.T, units * g, compress=True)
    exact = la.solve_continuous_lyapunov(FLOW.toarray(), -g @ g.T)
    assert relative_error(X.toarray() / units / units.T, exact) <= 1e-7


def test_a_right_side_of_zero():
    assert not zl.fadi_lyapunov(FLOW, np.zeros(144), compress=True).toarray().any()


@pytest.mark.parametrize("solver", ["fadi_lyapunov", "fadi_solve", "direct", "fadi_riccati"])
@pytest.mark.parametrize("drift", [0, 20])
def test_a_block_in_small_units_is_as_right_as_without_compression(solver, drift):
    D, ones = gallery.convection_diffusion(200, drift), np.ones((200, 1))
    A, G = sp.block_diag([D, D], format="csr"), la.block_diag(1e8 * ones, 1e-8 * ones)

    def solve(compress):
        if solver == "direct":
            return zl.Lyapunov(A, method="direct", compress=compress).solve(zl.LowRank(G))
        if solver == "fadi_solve":
            return zl.fadi_solve(A, -A.T, -G, G, compress=compress)
        if solver == "fadi_riccati":  # with an input so dear that the equation is linear
            return zl.fadi_riccati(A.T, 1e-30 * np.ones(400), G.T, compress=compress)
        return zl.fadi_lyapunov(A, G, compress=compress)

    expected = la.solve_continuous_lyapunov(D.toarray(), -ones @ ones.T)
    plain, narrow = solve(False), solve(True)
    assert narrow.rank <= plain.rank
    for X in plain, narrow:
        assert relative_error(X[:200, :200] / 1e16, expected) < 1e-8
        assert relative_error(X[200:, 200:] * 1e16, expected) < 1e-8


@pytest.mark.parametrize("coupling", [0, 0.1])
def test_small_units_survive_in_an_indefinite_solution_of_full_rank(rng, coupling):
    D, d = gallery.diffusion(10).toarray() / 100, np.repeat([1, 2.0**30], 10)[:, None]
    A = np.block([[D, coupling * np.eye(10)], [0 * D, 2 * D]])
    G, S = rng.standard_normal((20, 4)), np.diag([1.0, -1, 1, -1])
    X = zl.fadi_lyapunov(d * A / d.T, d * G, S=S, compress=True)
    expected = la.solve_continuous_lyapunov(A, -G @ S @ G.T)
    assert relative_error(X.toarray() / d / d.T, expected) < 1e-7
