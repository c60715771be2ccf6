"""The bounds and precisions that spare work must leave X, and the estimate of its error, right."""

import numpy as np
import pytest
import scipy.linalg as la

import zoloadi as zl
from zoloadi._direct import decompose
from zoloadi._equation.arguments import two_sided


def full(rng, n):
    return rng.standard_normal((n, n)) / np.sqrt(n)


MATRICES = {
    "full": full,
    "complex": lambda rng, n: full(rng, n) + 1j * full(rng, n),
    "symmetric": lambda rng, n: (A := full(rng, n)) + A.T,
    "triangular": lambda rng, n: np.tril(full(rng, n)),
    "band": lambda rng, n: np.triu(np.tril(full(rng, n), 2), -1),
    "diagonal": lambda rng, n: np.diag(rng.standard_normal(n)),
    "far from normal": lambda _, n: np.triu(np.full((n, n), -0.5), 1),
}


@pytest.mark.parametrize("center", [-3, 1])
@pytest.mark.parametrize("right", ["complex", "symmetric", "band"])
@pytest.mark.parametrize("left", MATRICES)
def test_the_norm_of_the_inverse_is_not_underestimated(rng, left, right, center):
    m, n = 33, 5
    A = MATRICES[left](rng, m) + center * np.eye(m)
    C = MATRICES[right](rng, n) / 10 + center / 3 * np.eye(n)
    exact = 1 / la.svdvals(np.kron(A, np.eye(n)) + np.kron(np.eye(m), C.conj()))[-1]
    assert decompose(two_sided(A, None, C, None), 1).inverse_norm > exact / 2


@pytest.mark.parametrize(
    ("scale", "right_scale"), [(1, 1e-200), (1e14, 1e200), (5e37, 1), (1e-60, 1)]
)
@pytest.mark.parametrize("left", ["full", "complex", "symmetric", "triangular"])
def test_a_loose_tol_holds_beyond_the_range_of_single_precision(rng, left, scale, right_scale):
    A, B = MATRICES[left](rng, 90) + 4 * np.eye(90), full(rng, 80) - 3 * np.eye(80)
    X = rng.standard_normal((90, 80)) + 1j * rng.standard_normal((90, 80))
    solver = zl.Sylvester(scale * A, scale * B, method="direct", tol=1e-6)
    found = solver.solve(right_scale * (A @ X - X @ B)) * (scale / right_scale)
    assert la.norm(found - X) < 1e-6 * la.norm(X)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("n", [40, 150])
def test_units_that_drift_along_a_band_leave_every_entry_right(rng, n, width, discrete):
    A = np.triu(np.tril(full(rng, n), width), -width)
    A, G = 0.95 * A / la.norm(A, 2), rng.standard_normal((n, 2))
    if discrete:
        X = la.solve_discrete_lyapunov(A, G @ G.T)
    else:
        X = la.solve_continuous_lyapunov(A := A - np.eye(n), -G @ G.T)
    d = np.logspace(-8, 8, n)[:, None]
    found = zl.Lyapunov(d * A / d.T, discrete=discrete).solve(d * (G @ G.T) * d.T)
    assert la.norm(found / d / d.T - X) < 1e-10 * la.norm(X)


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("n", [3, 90])
@pytest.mark.parametrize("right", ["full", "complex", "triangular"])
@pytest.mark.parametrize("left", ["full", "triangular", "real Schur"])
def test_every_kind_of_block_is_substituted_without_refinement(rng, left, right, n, adjoint):
    A = la.schur(full(rng, 110))[0] if left == "real Schur" else MATRICES[left](rng, 110)
    A, C = A - 3 * np.eye(110), MATRICES[right](rng, n) - 3 * np.eye(n)
    X = rng.standard_normal((2, 110, n))
    Y = A.T @ X + X @ C if adjoint else A @ X + X @ C.conj().T
    found = decompose(two_sided(A, None, C, None), 1).solve(Y, adjoint)
    assert la.norm(found - X) < 1e-12 * la.norm(X)


@pytest.mark.parametrize("mode", [0, -1])
def test_the_error_of_a_discrete_equation_with_large_eigenvalues(mode):
    n = 100
    A = zl.gallery.diffusion(n).toarray()
    v = np.round(1024 * la.eigh(A)[1][:, mode])
    X = np.outer(v, v)
    Q = X - np.outer(A @ v, A @ v)
    solver = zl.Lyapunov(A, discrete=True, method="direct", tol=1e-7)
    found, report = solver.solve(Q, full_output=True)
    assert la.norm(found - X) / la.norm(X) < 10 * report.error_estimate < 1e-5
