"""ADI on a full Y in other bases: tridiagonal forms, reordered bands and full storage."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import dense, relative_error, residual

import zoloadi as zo


def definite(rng, n, dtype=float, floor=0.1):
    G = rng.standard_normal((n, n)) + (1j * rng.standard_normal((n, n)) if dtype is complex else 0)
    return G @ G.conj().T / n + floor * np.eye(n)


def shuffled_band(rng, n, *values):
    order = rng.permutation(n)
    return sp.diags_array(values, offsets=[-1, 0, 1], shape=(n, n), format="csr")[order][:, order]


def reference(A, B, Y, M=None, N=None):
    M, N = (np.eye(n) if X is None else dense(X) for X, n in zip((M, N), Y.shape, strict=True))
    a, b, y = la.solve(M, dense(A)), dense(B) @ la.inv(N), la.solve(M, Y) @ la.inv(N)
    return la.solve_sylvester(a + 0j, -b + 0j, y)


@pytest.mark.parametrize("shape", [(150, 150), (220, 130), (301, 140)])
@pytest.mark.parametrize("types", [(float, float), (complex, complex), (float, complex)])
@pytest.mark.parametrize("has_mass", [False, True])
def test_full_hermitian_matrices_become_tridiagonal(rng, shape, types, has_mass):
    A, C = (definite(rng, n, types[0]) for n in shape)
    M, N = (definite(rng, n, types[0], 1.0) if has_mass else None for n in shape)
    Y = rng.standard_normal(shape) * (1 + 2j if types[1] is complex else 1)
    X, report = zo.adi_solve(A, -C, Y, M=M, N=N, full_output=True)
    assert report.backend == "banded"
    assert relative_error(X, reference(A, -C, Y, M, N)) <= max(report.error_estimate, 1e-12) < 1e-6
    assert residual(A, -C, Y, X, M, N) <= 1e-10


@pytest.mark.parametrize("discrete", [False, True])
def test_a_prepared_solver_with_stacks_and_adjoints(rng, discrete):
    A = shuffled_band(rng, 200, 0.2, -0.5, 0.1)
    Q = rng.standard_normal((2, 200, 200))
    with zo.Lyapunov(A, discrete=discrete, method="adi") as solver:
        for adjoint in False, True:
            X, report = solver.solve(Q, adjoint=adjoint, full_output=True)
            a = dense(A.T if adjoint else A)
            image = a @ X @ a.T - X if discrete else a @ X + X @ a.T
            assert report.backend == "banded"
            assert relative_error(image, -Q) < 1e-10


def test_each_side_gets_its_own_basis(rng):
    A, Y = definite(rng, 180), rng.standard_normal((180, 160))
    network = sp.random_array((160, 160), density=0.05, rng=rng) - 6 * sp.eye_array(160)
    for B in network, shuffled_band(rng, 160, 1.0, -2.1, 1.0):
        assert relative_error(zo.adi_solve(A, B, Y), reference(A, B, Y)) < 1e-8


@pytest.mark.parametrize("least", [-1.0, 1e-10])
def test_a_mass_matrix_that_allows_no_safe_reduction(rng, least):
    Q = la.qr(rng.standard_normal((140, 140)))[0]
    masses, z = np.append(least, np.ones(139)), np.linspace(1, 9, 140)
    A, M = ((Q * d) @ Q.T for d in (z * masses, masses))
    X = rng.standard_normal((140, 140))
    B = -definite(rng, 140)
    Y = A @ X - M @ X @ B
    solved, report = zo.adi_solve(A, B, Y, M=M, full_output=True)
    assert relative_error(solved, X) <= max(3 * report.error_estimate, 1e-8)


def test_a_shared_eigenvalue_is_still_named(rng):
    A = definite(rng, 150)
    with pytest.raises(zo.SpectrumError, match=r"eigenvalue|interlace"):
        zo.adi_solve(A, A, np.ones((150, 150)))


@pytest.mark.parametrize("n", [64, 65, 300, 301])
def test_both_sides_of_the_orders_for_all_eigenvalues(rng, n):
    A, B, Y = rng.standard_normal((3, n, n)) / np.sqrt(n)
    A, B = A + 1.5 * np.eye(n), B - 1.5 * np.eye(n)
    assert relative_error(zo.adi_solve(A, B, Y), la.solve_sylvester(A, -B, Y)) < 1e-8
