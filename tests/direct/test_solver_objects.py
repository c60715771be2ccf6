"""The direct route from end to end, judged by its error against 100 digits of mpmath."""

import warnings

import mpmath
import numpy as np
import pytest
import scipy.linalg as la
import scipy.signal
import scipy.sparse as sp
from oracles import exact_solution, kronecker_solve, relative_error

import zoloadi as zl
from zoloadi import compat
from zoloadi._equation.accurate_residual import accurate_residual
from zoloadi._equation.arguments import one_sided


def benign(rng, n):
    """Real or complex, Hermitian or not, with eigenvalues near 3."""
    G = rng.standard_normal((n, n)) + (
        1j * rng.standard_normal((n, n)) if rng.random() < 0.3 else 0
    )
    return 3 * np.eye(n) + (G + G.conj().T if rng.random() < 0.5 else 2 * G) / (4 * n**0.5)


def rescaled(rng, n):
    d = 10 ** rng.uniform(-8, 8, n)
    return d[:, None] * benign(rng, n) / d


def penalized(rng, n):
    return benign(rng, n) + np.diag((rng.random(n) < 0.4) * 10 ** rng.uniform(8, 30, n))


def layered(rng, n):
    k = np.sort(10.0 ** rng.choice([0, 6, 12], n + 1))
    return np.diag(k[1:] + k[:-1]) - np.diag(k[1:-1], 1) - np.diag(k[1:-1], -1)


def filtered(rng, n):
    design = rng.choice([scipy.signal.butter, scipy.signal.bessel])
    with warnings.catch_warnings(action="ignore"):
        return -scipy.signal.tf2ss(*design(n, 10 ** rng.uniform(-2, 5), analog=True))[0]


FAMILIES = [benign, rescaled, penalized, layered, filtered]


def mass(rng, n, family):
    if family is rescaled or family is filtered or rng.random() < 0.5:
        return np.diag(rng.uniform(1, 2, n)) if family is rescaled else np.eye(n)
    return benign(rng, n) / 3


def check(solver, terms, Y, sign, adjoint):
    terms = [(P.conj().T, Q.conj().T) for P, Q in terms] if adjoint else terms
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "rounding stops the solve")
        X, report = solver.solve(Y, adjoint=adjoint, full_output=True)
    error = relative_error(X, exact_solution(terms, sign * Y))
    assert error < 1e-9
    assert error <= 10 * report.error_estimate


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(4))
def test_hard_families(family, seed):
    m, n = 4, 3
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    A, B, M, N = family(rng, m), -family(rng, n), mass(rng, m, family), mass(rng, n, family)
    store, adjoint = sp.csr_array if seed % 4 == 3 else np.asarray, bool(seed % 2)
    solver = zl.Sylvester(store(A), store(B), M=M, N=N, method="direct")
    check(solver, [(A, N), (M, -B)], rng.standard_normal((m, n)), 1, adjoint)
    solver, G = zl.Lyapunov(store(-A), E=M, method="direct"), rng.standard_normal((m, 2))
    check(solver, [(-A, M.conj().T), (M, -A.conj().T)], G @ G.T, -1, adjoint)


@pytest.mark.parametrize("penalty", [1e8, 1e16, 1e30])
@pytest.mark.parametrize("n", [20, 301])
def test_a_boundary_condition_by_penalty(n, penalty):
    T = sp.diags_array(
        [-(300.0**2) - 750, 2 * 300.0**2, 750 - 300.0**2], offsets=[-1, 0, 1], shape=(n, n)
    ).toarray()
    T[[0, -1], [0, -1]] += penalty
    s = np.sin(np.linspace(0, np.pi, n))
    X = 1 + np.outer(s, s)
    assert abs(compat.solve_sylvester(T, T.T, T @ X + X @ T.T) - X).max() < 1e-10
    assert abs(zl.Lyapunov(-T).solve(T @ X + X @ T.T) - X).max() < 1e-10


def test_the_variances_of_a_fast_filter():
    A, Q = [[0, 1, 0], [0, 0, 1], [-1e15, -3e10, -3e5]], np.diag([0, 0, 1])
    for X in compat.solve_continuous_lyapunov(A, -Q), zl.Lyapunov(A).solve(Q):
        np.testing.assert_allclose(X.diagonal(), [1.875e-26, 6.25e-17, 1.875e-6], rtol=1e-12)


@pytest.mark.parametrize(
    "denominator",
    [np.poly([0.95] * 6), scipy.signal.butter(6, 0.05)[1]],
    ids=["repeated", "filter"],
)
def test_a_companion_matrix_with_clustered_poles(denominator):
    """The condition number of the map is above 1/eps, but X depends far less on A."""
    A = la.companion(denominator)
    exact = exact_solution([(A, A.T), (np.eye(6), -np.eye(6))], -np.eye(6))
    with warnings.catch_warnings():  # SciPy warns of that condition number, and so does compat
        warnings.filterwarnings("ignore", "the equation is nearly singular")
        assert relative_error(compat.solve_discrete_lyapunov(A, np.eye(6)), exact) < 1e-10


def test_an_error_that_the_residual_hides_is_reported():
    A = np.array([[1, 1], [1, 1 + 1e-13]])
    Q = np.array([[1, 1], [1, 1 + 1e-9]])
    with pytest.warns(zl.AccuracyWarning, match="may be inaccurate"):
        found, report = zl.Lyapunov(-A).solve(Q, full_output=True)
    assert report.residual < 1e-10
    exact = exact_solution([(A, np.eye(2)), (np.eye(2), A)], Q)
    assert relative_error(found, exact) <= report.error_estimate


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
def test_accurate_residuals(rng, store, discrete):
    A, M, X = benign(rng, 5) * (1 + 1j), benign(rng, 5), rng.standard_normal((5, 5))
    equation = one_sided(store(A), store(M), discrete=discrete)
    F = A @ X @ A.conj().T - M @ X @ M.T if discrete else A @ X @ M.T + M @ X @ A.conj().T
    number = np.vectorize(mpmath.mpmathify, otypes=[object])
    with mpmath.workdps(50):
        a, m, x = map(number, (A, M, X))
        ah, mh = number(A.conj().T), number(M.conj().T)
        exact = number(F) - (a @ x @ ah - m @ x @ mh if discrete else a @ x @ mh + m @ x @ ah)
    assert abs(accurate_residual(equation, X, F) - exact.astype(complex)).max() < 1e-27


@pytest.mark.filterwarnings("ignore::zoloadi.AccuracyWarning")
@pytest.mark.parametrize("order", [8, 10])
@pytest.mark.parametrize("cutoff", [1e3, 2e4])
def test_the_estimate_holds_if_the_first_x_is_mostly_error(order, cutoff):
    """X = ones is far from the natural units of a filter, in which the first solve is accurate."""
    A = la.companion(scipy.signal.cheby1(order, 1, cutoff, analog=True)[1])
    B = 32 * np.eye(4) + 275 * np.eye(4, k=1) - 307 * np.eye(4, k=-1)
    Y = A @ np.ones((order, 4)) - np.ones((order, 4)) @ B
    X, report = zl.Sylvester(A, B, method="direct").solve(Y, full_output=True)
    exact = exact_solution([(A, np.eye(4)), (np.eye(order), -B)], Y)
    assert relative_error(X, exact) <= 10 * report.error_estimate


@pytest.mark.parametrize("last", [0, 1e-14, 1e-9])
@pytest.mark.parametrize("n", [10, 14, 20])
def test_a_small_row_of_the_mass_matrix_that_makes_a_long_chain(rng, n, last):
    """A⁻¹E has a defective zero eigenvalue, whose scattered copies look like a large part."""
    E, B = np.diag(np.append(np.ones(n - 1), last)), np.array([[1.0, 2], [0, 3]])
    for _ in range(5):
        A, Y = 1.5 * rng.permutation(np.eye(n)), rng.standard_normal((n, n))
        stein = la.solve(np.kron(A, A) - np.kron(E, E), -Y.ravel()).reshape(n, n)
        assert relative_error(zl.Lyapunov(A, E, discrete=True).solve(Y), stein) < 1e-8
        expected = kronecker_solve(A, B, Y[:, :2], M=E)
        assert relative_error(zl.Sylvester(A, B, M=E).solve(Y[:, :2]), expected) < 1e-8
