"""Units that the matrices cannot show: X is judged in natural units, where no entry is small."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from families import tri
from oracles import dense, relative_error

from zoloadi import LowRank, Lyapunov, Sylvester, fadi_lyapunov, gallery


def coupled_one_way(rng, n):
    A = rng.standard_normal((n, n)) / np.sqrt(n) - 2.5 * np.eye(n)
    A[::2, 1::2] = 0
    return A, 10.0 ** np.resize([8, -8], n)


def cascade(rng, n):
    return tri(n, 1, -1.5, 0), 10.0 ** np.where(np.arange(n) < n // 2, 8, -8)


def triangular(rng, n):
    A = np.triu(rng.standard_normal((n, n)), 1) / np.sqrt(n) - np.diag(rng.uniform(1, 3, n))
    return A, np.logspace(-8, 8, n)


def uncoupled(rng, n):
    A = la.block_diag(tri(n // 2, 1, -2.1, 1), tri(n - n // 2, 3, -7, 3))
    order = rng.permutation(n)
    return A[np.ix_(order, order)], 10.0 ** np.where(order < n // 2, 8, -8)


def drifting(rng, n):
    return tri(n, 1, -2.05, 1), np.logspace(-8, 8, n)


KINDS = [coupled_one_way, cascade, triangular, uncoupled, drifting]


def in_units(A, units):
    return units[:, None] * A / units


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["adi", "direct"])
@pytest.mark.parametrize("adjoint", [False, True])
def test_sylvester(rng, kind, method, adjoint):
    (A, d), (C, e) = kind(rng, 60), triangular(rng, 7)
    M = np.eye(60) + A / 50
    U, V = rng.standard_normal((60, 2)), rng.standard_normal((7, 2))
    a, m, c = (X.T if adjoint else X for X in (A, M, C))
    expected = la.solve_sylvester(la.solve(m, a), c.T, la.solve(m, U) @ V.T)
    matrices = sp.csr_array(in_units(A, d)), -in_units(C, e).T, in_units(M, d)
    d, e = (1 / d, 1 / e) if adjoint else (d, e)
    Y = LowRank(d[:, None] * U, None, e[:, None] * V)
    with Sylvester(*matrices, method=method) as solver:
        for side in Y, Y.toarray():
            X = dense(solver.solve(side, adjoint=adjoint))
            assert relative_error(X / np.outer(d, e), expected) < 1e-7


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["adi", "direct"])
def test_a_stack_of_discrete_lyapunov_equations(rng, kind, method):
    A, d = kind(rng, 40)
    A, G = A / (1.2 * la.norm(A, 2)), rng.standard_normal((2, 40, 1))
    solver, units = Lyapunov(in_units(A, d), discrete=True, method=method), np.outer(d, d)
    for X, g in zip(solver.solve(G @ G.mT * units), G, strict=True):
        assert relative_error(X / units, la.solve_discrete_lyapunov(A, g @ g.T)) < 1e-7


def test_an_input_that_drives_only_a_part_in_small_units_is_not_dropped():
    A, units = dense(gallery.diffusion(200)), np.repeat([1e8, 1e-8], 200)
    X = fadi_lyapunov(sp.block_diag([A, A]), la.block_diag(*np.ones((2, 200, 1))) * units[:, None])
    expected = la.solve_continuous_lyapunov(A, -np.ones((200, 200)))
    assert relative_error(X[200:, 200:] * 1e16, expected) < 1e-7


@pytest.mark.parametrize("method", ["adi", "direct"])
def test_a_second_solve_in_such_units_factors_nothing(rng, method):
    A, d = coupled_one_way(rng, 40)
    solver = Lyapunov(in_units(A, d), method=method)
    for _ in range(2):
        G = d[:, None] * rng.standard_normal((40, 2))
        _, report = solver.solve(G @ G.T, full_output=True)
    assert report.factorizations == 0


def test_a_solution_that_decays_from_a_point_source_is_solved_for_once():
    steps = []
    A = gallery.convection_diffusion(400, 50)
    _, report = fadi_lyapunov(A, np.eye(400)[100], callback=steps.append, full_output=True)
    assert len(steps) <= report.steps


def test_the_decay_of_chebyshev_coefficients_is_not_taken_for_units(rng):
    k = np.arange(120)
    ahead = k - k[:, None]
    S = 4.0 * (k[:, None] + 1) * ((ahead > 0) & (ahead % 2 == 0)) + np.diag(2.0 * (k + 1) * (k + 2))
    M = np.diag(1 + (k == 0) / 2) - (abs(ahead) == 2) / 2
    X = rng.standard_normal((120, 120)) * 0.8 ** (k + k[:, None])
    solved, report = Sylvester(S, -S.T, M=M, N=M.T).solve(S @ X @ M + M @ X @ S.T, full_output=True)
    assert relative_error(solved, X) <= report.error_estimate < 1e-6
    assert report.factorizations == 2
