"""Singular equations with deflate=True. Most are made from a solution that holds no null mode."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import relative_error

import zoloadi as zl


def neumann(n):
    difference = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    return sp.csr_array(-difference.T @ difference * n**2 / 3)


def ghost_points(n):
    """Neumann ends by reflection, which is not symmetric."""
    return sp.diags_array(np.r_[2, np.ones(n - 2), 2]) @ neumann(n)


def periodic(n, speed=0.0):
    ahead = sp.eye_array(n, k=1) + sp.eye_array(n, k=1 - n)
    return sp.csr_array(
        n**2 * (ahead + ahead.T - 2 * sp.eye_array(n)) + speed * n * (ahead - ahead.T)
    )


def graph(n, parts=1, directed=False):
    """Minus the Laplacian of so many rings with random chords and weights, in random order."""
    rng = np.random.default_rng(n)
    i, j = [], []
    for nodes in np.array_split(rng.permutation(n), parts):
        i += [nodes, nodes]
        j += [np.roll(nodes, 1), rng.permutation(nodes)]
    links = sp.csr_array((rng.uniform(0.1, 2, 2 * n), (np.hstack(i), np.hstack(j))), shape=(n, n))
    links = links if directed else links + links.T
    return sp.csr_array(links - sp.diags_array(links.sum(axis=1)))


def full(n):
    """A complex matrix with three null modes, none of them constant."""
    rng = np.random.default_rng(n)
    S = np.eye(n) + (rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n))) / (4 * n**0.5)
    poles = np.append(np.zeros(3), -np.linspace(1, 20, n - 3) + 1j * rng.uniform(-1, 1, n - 3))
    return S * poles @ la.inv(S)


def mass(n):
    M = sp.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) / 6
    return sp.csr_array(M - sp.diags_array(np.r_[1, np.zeros(n - 2), 1]) / 3)


MATRICES = {
    "neumann": neumann,
    "ghost points": ghost_points,
    "periodic": periodic,
    "convection": lambda n: periodic(n, 5.0),
    "graph": graph,
    "twelve graphs": lambda n: graph(n, 12),
    "directed graphs": lambda n: graph(n, 2, directed=True),
    "full": full,
}


def dense(X):
    return X.toarray() if sp.issparse(X) else X


def complement(A, M=None):
    """Return the spectral projector of the pencil (A, M) on its other modes."""
    A = dense(A)
    U, s, Vh = la.svd(A)
    W, V = U[:, s < 1e-11 * s[0]], Vh[s < 1e-11 * s[0]].conj().T
    WM = W.conj().T if M is None else W.conj().T @ M
    return np.eye(len(A)) - V @ la.solve(WM @ V, WM)


def without_null_modes(X, left, right):
    """Remove the part of X that is null on both sides."""
    return X - (X - left @ X) @ (np.eye(len(right)) - right).conj().T


def error(X, expected):
    return la.norm(np.asarray(X) - expected) / la.norm(expected)


def smooth_and_rough(rng, m, n):
    return np.cumsum(rng.standard_normal((m, 2)), axis=0) @ rng.standard_normal((2, n)) + 1


def test_poisson_with_neumann_ends_has_its_closed_form():
    n = 310
    x, k = (np.arange(n) + 0.5) / n, np.arange(3)
    cosines, values = np.cos(np.pi * np.outer(x, k)), -4 / 3 * (n * np.sin(k * np.pi / 2 / n)) ** 2
    weights = np.array([[0, 1, 0], [2, 0, 3], [0, 0, 0.0]])
    expected = cosines @ weights @ cosines.T
    Y = cosines @ (weights * np.add.outer(values, values)) @ cosines.T
    T = neumann(n)
    X, report = zl.adi_solve(T, -T, Y, deflate=True, full_output=True)
    assert error(X, expected) <= 1e-9
    assert report.residual == pytest.approx(error(T @ X + X @ T, Y), rel=0.5)
    assert "null modes were removed: 1 of A and 1 of B" in report.notes


@pytest.mark.parametrize(
    ("name", "n", "method"),
    [(name, 24, method) for name in MATRICES for method in ("adi", "direct")]
    + [("neumann", 200, "auto"), ("neumann", 201, "direct"), ("ghost points", 301, "auto")],
)
def test_lyapunov_equations(rng, name, n, method):
    A = MATRICES[name](n)
    P, X = complement(A), smooth_and_rough(rng, n, n)
    expected = without_null_modes(X + X.T, P, P)
    Q = -(A @ expected + (A @ expected).conj().T)
    with zl.Lyapunov(A, method=method, deflate=True) as solver:
        X, report = solver.solve(Q, full_output=True)
        assert np.array_equal(X, X.conj().T)
        assert error(X, expected) <= min(1e-7, 10 * report.error_estimate + 1e-11)
        assert report.residual <= 1e-10
        assert report.residual == pytest.approx(error(A @ X + X @ A.conj().T, -Q), 0.1, 1e-13)
        assert report.stability == "established"


@pytest.mark.parametrize("method", ["adi", "direct"])
@pytest.mark.parametrize("masses", [False, True])
@pytest.mark.parametrize("names", [("neumann", "convection"), ("directed graphs", "full")])
def test_sylvester_equations_with_stacks_factors_and_adjoints(rng, names, masses, method):
    m, n = 40, 26
    A, C = MATRICES[names[0]](m), MATRICES[names[1]](n)
    M, N = (mass(m), mass(n)) if masses else (sp.eye_array(m), sp.eye_array(n))
    solver = zl.Sylvester(A, -C.conj().T, M=M, N=N, method=method, deflate=True)
    for adjoint in False, True:
        a, c = (A.conj().T, C.conj().T) if adjoint else (A, C)
        projectors = complement(a, M), complement(c, N)
        X = np.array([without_null_modes(smooth_and_rough(rng, m, n), *projectors) for _ in "12"])
        Y = np.array([a @ x @ N + M @ x @ c.conj().T for x in X])
        assert error(solver.solve(Y, adjoint=adjoint), X) <= 1e-8
        U, s, Vh = la.svd(Y[0])
        factors = zl.LowRank(U[:, :14], s[:14], Vh[:14].conj().T)
        found, report = solver.solve(factors, adjoint=adjoint, full_output=True)
        assert error(found, X[0]) <= 1e-8
        found = found.toarray()
        true = error(a @ found @ N + M @ found @ c.conj().T, factors.toarray())
        assert report.residual == pytest.approx(true, rel=0.1, abs=1e-12)


@pytest.mark.parametrize("n", [30, 400])
def test_a_gramian_of_a_graph(rng, n):
    A, g = graph(n), rng.standard_normal((n, 2))
    g -= g.mean(axis=0)
    values, U = la.eigh(A.toarray())
    values, U = values[:-1], U[:, :-1]
    expected = U @ (U.T @ g @ g.T @ U / -np.add.outer(values, values)) @ U.T
    Z = zl.fadi_lyapunov(A, g, deflate=True).factor()
    assert error(Z @ Z.T, expected) <= 1e-8


def test_an_indefinite_right_side_may_excite_the_mixed_parts(rng):
    A, g = neumann(50), rng.standard_normal(50)
    G, S = np.column_stack([g - g.mean(), np.ones(50)]), np.array([[1, 1], [1, 0]])
    X = zl.fadi_lyapunov(A, G, S=S, deflate=True)
    assert X.hermitian
    X = X.toarray()
    assert error(A @ X + X @ A, -G @ S @ G.T) <= 1e-9
    assert abs(X.mean()) <= 1e-12 * abs(X).max()


def test_data_that_vary_in_one_direction_only():
    T, f = neumann(60), np.cos(np.pi * (np.arange(60) + 0.5) / 60)
    X = zl.adi_solve(T, -T, np.outer(T @ f, np.ones(60)), deflate=True)
    assert error(X, np.outer(f, np.ones(60))) <= 1e-11


@pytest.mark.parametrize(("n", "method"), [(20, "adi"), (20, "direct")])
@pytest.mark.parametrize("directed", [False, True])
def test_a_markov_chain_in_discrete_time(rng, n, method, directed):
    A = sp.eye_array(n) + graph(n, 2, directed) / 9
    P = complement(A - sp.eye_array(n))
    expected = without_null_modes(smooth_and_rough(rng, n, n), P, P)
    solver = zl.Lyapunov(A, discrete=True, method=method, deflate=True)
    assert error(solver.solve(expected - A @ expected @ A.T), expected) <= 1e-8


@pytest.mark.parametrize("method", ["adi", "direct"])
@pytest.mark.parametrize("name", ["neumann", "directed graphs"])
def test_units_do_not_matter(rng, name, method):
    A, d = dense(MATRICES[name](30)), 10 ** rng.uniform(-8, 8, 30)
    P, units = complement(A), np.outer(d, d)
    expected = without_null_modes(smooth_and_rough(rng, 30, 30), P, P)
    Q = -(A @ expected + expected @ A.T)
    solver = zl.Lyapunov(d[:, None] * A / d, method=method, deflate=True)
    assert error(solver.solve(Q * units) / units, expected) <= 1e-7
    Q[d.argmin(), d.argmin()] += la.norm(Q)
    with pytest.raises(zl.SpectrumError, match="not consistent"):
        solver.solve(Q * units)


def test_thousands_of_null_modes_in_a_large_graph(rng):
    A = sp.block_diag([graph(300), *[neumann(2)] * 2000, sp.csr_array((1000, 1000))], format="csr")
    g = A @ rng.standard_normal(5300)
    X, v = zl.fadi_lyapunov(A, g, deflate=True), rng.standard_normal(5300)
    assert error(A @ (X @ v) + X @ (A @ v), -g * (g @ v)) <= 1e-8
    assert la.norm(X @ np.ones(5300)) <= 1e-10 * X.norm()


def test_an_operator(rng):
    A, u = neumann(40), rng.standard_normal(40)
    u -= u.mean()
    P = complement(A)
    expected, whole = P @ np.diag(u) @ P, A - np.outer(u, u)
    Q = -(whole @ expected + expected @ whole)
    X = zl.adi_lyapunov(zl.SparsePlusLowRank(A, -u, u), Q, deflate=True)
    assert error(X, expected) <= 1e-8


def test_a_fixed_number_of_steps_is_a_preconditioner(rng):
    T, X = neumann(30), rng.standard_normal((30, 30))
    X -= X.mean()
    inverse = zl.Sylvester(T, -T, deflate=True).as_operator(steps=12)
    assert error(inverse @ (T @ X + X @ T + 1).ravel(), X.ravel()) <= 1e-4


@pytest.mark.parametrize("method", ["adi", "direct"])
def test_a_zero_matrix(rng, method):
    T, X = neumann(10), rng.standard_normal((10, 2))
    X -= X.mean(axis=0)
    assert (
        error(zl.Sylvester(T, np.zeros((2, 2)), method=method, deflate=True).solve(T @ X), X) < 1e-9
    )
    assert not zl.Lyapunov(0, method=method, deflate=True).solve(0).any()


@pytest.mark.parametrize("method", ["adi", "direct"])
@pytest.mark.parametrize("shift", [0, 1e-3])
def test_a_regular_equation_is_simply_solved(rng, shift, method):
    A, B = dense(neumann(20)) - shift * np.eye(20), np.diag(np.arange(1.0, 6))
    Y = rng.standard_normal((20, 5))
    X, report = zl.Sylvester(A, B, method=method, deflate=True).solve(Y, full_output=True)
    assert error(X, la.solve_sylvester(A, -B, Y)) <= 1e-8
    assert not any("null" in note for note in report.notes)


def test_an_inconsistent_right_side_is_told_by_how_much(rng):
    T, Y = neumann(40), rng.standard_normal((40, 40))
    Y -= Y.mean()
    with pytest.raises(zl.SpectrumError, match=r"not consistent.* 2\.0e-06 "):
        zl.adi_solve(T, -T, Y + 2e-6 * la.norm(Y) / 40, deflate=True)
    with pytest.raises(zl.SpectrumError, match=r"not consistent.* 2\.5e-02 "):
        zl.fadi_lyapunov(T, np.eye(40)[0], deflate=True)


@pytest.mark.parametrize("method", ["adi", "direct"])
def test_a_defective_null_mode_is_refused(method):
    K = dense(neumann(5))
    A = np.block([[0 * K, np.eye(5)], [K, K / 10]])
    with pytest.raises(zl.SpectrumError, match=r"defective|multiple eigenvalue"):
        zl.Lyapunov(A, method=method, deflate=True).solve(A + A.T)


@pytest.mark.parametrize(
    ("name", "n"),
    [(name, n) for name in ("neumann", "ghost points") for n in (12, 300, 301, 650)]
    + [("convection", 12), ("convection", 650), ("graph", 299), ("directed graphs", 301)],
)
def test_without_the_keyword_the_error_names_it(rng, name, n):
    A = MATRICES[name](n)
    g = A @ rng.standard_normal(n)
    calls = [
        lambda: zl.fadi_lyapunov(A, g),
        lambda: zl.fadi_solve(A, -MATRICES[name](n + 2).T, g, np.ones(n + 2)),
        lambda: zl.fadi_lyapunov(A, g, E=mass(n)),
        lambda: zl.fadi_lyapunov(sp.eye_array(n) + A / abs(A).max() / 3, g, discrete=True),
    ]
    if n == 12:
        calls += [
            lambda: zl.Lyapunov(A, method="direct").solve(np.outer(g, g)),
            lambda: zl.Sylvester(A, -A.T).solve(np.outer(g, g)),
        ]
    for call in calls:
        with pytest.raises(zl.SpectrumError, match=r"null mode.*deflate=True"):
            call()


@pytest.mark.parametrize(("n", "jump"), [(100, 2**20), (320, 2**17)])
@pytest.mark.parametrize("seed", range(2))
def test_rounding_in_the_null_modes_of_a_rescaled_jump_does_not_stall_the_steps(n, jump, seed):
    rng, D, weights = np.random.default_rng(seed), np.diff(np.eye(n), axis=0), np.ones((n - 1, 1))
    weights[n // 3 : n // 2] = jump
    T, U = D.T @ (weights * D), rng.integers(-9, 9, (n, 2))
    U[-1] -= U.sum(axis=0)
    plain, d = U @ U.T, 2.0 ** rng.integers(-26, 27, n)
    A, units = sp.csr_array(d[:, None] * T / d), np.outer(d, d)
    Y = units * (T @ plain + plain @ T)
    X, report = zl.adi_solve(A, -A.T, Y, deflate=True, maxiter=200, full_output=True)
    error = la.norm(X - units * plain) / la.norm(units * plain)
    assert error <= min(10 * report.error_estimate, 1e-6)


@pytest.mark.parametrize("n", [99, 100, 300])
@pytest.mark.parametrize("phase", [1, 1j])
def test_full_hermitian_matrices_with_mostly_null_modes(rng, n, phase):
    W = rng.standard_normal((n, 12)) + phase * rng.standard_normal((n, 12))
    H, Q = W @ W.conj().T, la.orth(W)
    projector, solver = Q @ Q.conj().T, zl.Lyapunov(-H, deflate=True)
    for Y in 2 * H, zl.LowRank(np.sqrt(2) * W):
        X, report = solver.solve(Y, full_output=True)
        assert type(X) is type(Y)
        assert relative_error(X, projector) <= max(report.error_estimate, 1e-13) < 1e-8
        assert f"null modes were removed: {n - 12} of A" in report.notes
    with pytest.raises(zl.SpectrumError, match="not consistent"):
        solver.solve(np.eye(n))


def test_many_null_modes_leave_the_solution_of_least_norm(rng):
    (A, U), (C, V) = (
        (W @ W.T, la.null_space(W.T)) for W in (rng.random((130, 9)), rng.random((110, 70)))
    )
    X = rng.standard_normal((2, 130, 110))
    X -= U @ (U.T @ X @ V) @ V.T
    assert relative_error(zl.Sylvester(A, -C, deflate=True).solve(A @ X + X @ C), X) < 1e-9
