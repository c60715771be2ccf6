"""Solver objects pickle and copy. What travels is the equation and the options."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import dense, relative_error

import zoloadi as zl
from zoloadi import gallery

WAYS = {
    "pickle": lambda solver: pickle.loads(pickle.dumps(solver)),
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
}
each_way = pytest.mark.parametrize("twin_of", WAYS.values(), ids=WAYS)


@each_way
@pytest.mark.parametrize("method", ["adi", "direct"])
@pytest.mark.parametrize("is_prepared", [False, True])
def test_a_copy_outlives_its_original(rng, twin_of, method, is_prepared):
    A, B = gallery.convection_diffusion(12, 3, 5), -gallery.diffusion(5)
    Y = rng.standard_normal((144, 5))
    with zl.Sylvester(A, B, method=method, tol=1e-12) as solver:
        if is_prepared:
            solver.solve(Y)
        twin = twin_of(solver)
    X, report = twin.solve(Y, full_output=True)
    assert relative_error(X, la.solve_sylvester(dense(A), -dense(B), Y)) < 1e-11
    assert (type(twin), report.method) == (zl.Sylvester, method)
    assert report.residual <= 1e-12
    assert "closed" in repr(twin_of(solver))


@each_way
def test_a_copy_keeps_the_kind_of_equation(rng, twin_of):
    A = sp.diags_array([0.2, 0.3, 0.4], offsets=[-1, 0, 1], shape=(90, 90))
    G, E = rng.standard_normal((90, 2)), 2 * sp.eye_array(90)
    solver = zl.Lyapunov(A, E, trans=True, discrete=True, method="adi")
    solver.solve(zl.LowRank(G))
    twin = twin_of(solver)
    twin.close()
    expected = la.solve_discrete_lyapunov(dense(A).T / 2, G @ G.T / 4)
    assert relative_error(twin_of(solver).solve(zl.LowRank(G)), expected) < 1e-9
    assert twin_of(solver).rank_bound(2) == solver.rank_bound(2)


@each_way
def test_a_solver_with_an_operator(rng, twin_of):
    A, U = gallery.laplacian(10), rng.standard_normal((100, 1))
    solver = zl.Lyapunov(zl.SparsePlusLowRank(A, -U, U))
    solver.solve(zl.LowRank(U))
    expected = la.solve_continuous_lyapunov(dense(A) - U @ U.T, -U @ U.T)
    assert relative_error(twin_of(solver).solve(zl.LowRank(U)), expected) < 1e-8


def test_a_pickle_holds_no_factorization():
    solver = zl.Lyapunov(gallery.laplacian(30), method="adi")
    before = len(pickle.dumps(solver))
    solver.solve(zl.LowRank(np.ones((900, 1))))
    assert len(pickle.dumps(solver)) < 1.01 * before


def test_the_method_solve_goes_to_another_process(rng):
    A, Q = gallery.diffusion(30), rng.standard_normal((30, 30))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        X = pool.submit(zl.Lyapunov(A).solve, Q).result()
    assert relative_error(X, la.solve_continuous_lyapunov(dense(A), -Q)) < 1e-10


@each_way
def test_a_spectral_projector(rng, twin_of):
    A = gallery.laplacian(12) / 13**2 + 3.9 * sp.eye_array(144)
    values, vectors = la.eigh(dense(A))
    gap = abs(values).min()
    P = zl.spectral_projector(A, zl.Interval(-5, -gap), zl.Interval(gap, 5))
    x, kept = rng.standard_normal(144), vectors[:, values > 0]
    assert relative_error(twin_of(P) @ x, kept @ (kept.T @ x)) < 1e-9


@pytest.mark.parametrize("A", [[[0.0]], [[-1, 0], [0, 2.0]]])
def test_a_refusal_comes_back_from_another_process(A):
    with pytest.raises(zl.SpectrumError) as caught:
        zl.adi_lyapunov(A, np.eye(len(A)))
    twin = WAYS["pickle"](caught.value)
    assert (str(twin), twin.eigenvalue) == (str(caught.value), caught.value.eigenvalue)
