"""Graded and nonnormal equations are solved, and singular ones refused for a true reason."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from zoloadi import SpectrumError
from zoloadi._direct import decompose
from zoloadi._direct.choice import ALLOWED_LOSS, _methods, estimate
from zoloadi._direct.singular import require_regular
from zoloadi._equation.arguments import one_sided, two_sided


def tri(n, below, diagonal, above):
    return below * np.eye(n, k=-1) + diagonal * np.eye(n) + above * np.eye(n, k=1)


def neumann(n):
    return tri(n, -1, 2, -1) - np.diag([1.0] + [0] * (n - 2) + [1])


def lyapunov(A, E=None, **flags):
    return one_sided(A, E, **flags)


def rotated(rng, T):
    U = la.qr(rng.standard_normal(T.shape))[0]
    return U @ T @ U.T


PENALTIES = {
    **{f"{p:.0e}": lambda rng, n, p=p: p * np.isin(range(n), [0, 33, n - 1]) for p in (1e12, 1e30)},
    "mixed": lambda rng, n: rng.permutation([1e10, 1e16, 1e22, 1e30, 1e30] + [0] * (n - 5)),
    "without a gap": lambda rng, n: rng.permutation(np.geomspace(1, 1e24, n)),
}


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("skew", [0, 200, 200j])
@pytest.mark.parametrize("kind", ["banded", "full", "with mass"])
def test_penalty_rows_need_no_refinement(rng, penalty, skew, kind):
    n = 85
    A = n**2 * tri(n, -1, 2, -1) + skew * tri(n, -1, 0, 1) + np.diag(PENALTIES[penalty](rng, n))
    if kind == "full":
        A += rotated(rng, np.diag(rng.random(n)))
    E = tri(n, 1, 4, 1) / 6 if kind == "with mass" else np.eye(n)
    X, H = 1 + rng.random((n, n)), A.conj().T
    for _, build in list(_methods(lyapunov(A, E if kind == "with mass" else None), ALLOWED_LOSS))[
        :2
    ]:
        require_regular(decomposition := build())
        assert abs(decomposition.solve(A @ X @ E + E @ X @ H) - X).max() < 1e-8
        assert abs(decomposition.solve(H @ X @ E + E @ X @ A, adjoint=True) - X).max() < 1e-8


def test_a_stiff_layer(rng):
    k = np.where(np.arange(61) < 30, 1e16, 1.0)
    A, X = (
        np.diag(k[1:] + k[:-1]) - np.diag(k[1:-1], 1) - np.diag(k[1:-1], -1),
        rng.random((60, 60)),
    )
    assert abs(decompose(lyapunov(A), 1).solve(A @ X + X @ A) - X).max() < 1e-9


def test_chebyshev_differentiation(rng):
    N = 120
    x, c = (
        np.cos(np.pi * np.arange(N + 1) / N),
        (-1) ** np.arange(N + 1) * np.r_[2, [1] * (N - 1), 2],
    )
    D = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(N + 1))
    D, X = (D - np.diag(D.sum(axis=1)))[1:, 1:], rng.random((N, N))
    assert abs(decompose(lyapunov(D), 1).solve(D @ X + X @ D.T) - X).max() < 1e-9


def test_a_permuted_triangular_matrix_is_exact_however_nonnormal(rng):
    n = 30
    W = np.triu(rng.integers(0, 9, (n, n)), 1)
    exact = np.zeros((n, n), object)
    for i, j in reversed(list(np.ndindex(n, n))):
        exact[i, j] = Fraction(1 + W[i] @ exact[:, j] + exact[i] @ W[j], 2)
    order = np.ix_(*[rng.permutation(n)] * 2)
    decomposition = decompose(lyapunov((W - np.eye(n))[order]), 1)
    assert decomposition.inverse_norm > 1e25
    X = decomposition.solve(-np.ones((n, n)))
    np.testing.assert_allclose(X, exact.astype(float)[order], rtol=1e-12)


def test_an_ill_conditioned_equation_with_digits_is_solved(rng):
    A, X = rotated(rng, np.diag(np.geomspace(1e-13, 1, 40))), rng.random((40, 40))
    assert abs(decompose(lyapunov(A), 1).solve(A @ X + X @ A.T) - X).max() < 1e-2


def test_a_shortcut_does_not_make_an_equation_singular(rng):
    A, M = (rotated(rng, np.diag(np.geomspace(least, 1, 12))) for least in (1e-13, 1e-5))
    X, zero = rng.random((12, 1)), np.zeros((1, 1))
    assert abs(decompose(two_sided(A, M, zero, None), 1).solve(A @ X) - X).max() < 1e-2


def test_inverse_norm(rng):
    n, G = 34, rng.standard_normal((34, 34))
    sides = [
        tri(n, -1, 2, -1),
        tri(n, -1.1, 2, -0.9),
        tri(n, -1, 1, -1),
        G,
        G + G.T,
        np.triu(G) / 3 + np.eye(n),
    ]
    for A in sides:
        for C, M in (np.diag([0.01, 3]), None), (G[:3, :3], None), (G[:1, :1], tri(n, 1, 3, 1)):
            K = np.kron(A, np.eye(len(C))) + np.kron(np.eye(n) if M is None else M, C)
            true = la.norm(np.linalg.inv(K), 2)
            for _, build in _methods(two_sided(A, M, C, None), ALLOWED_LOSS):
                assert 0.2 < build().inverse_norm / true < 30


def test_a_large_sparse_side_stays_sparse(rng):
    T = sp.csr_array(tri(70, -1, 2, -1))
    A, C, X = sp.csr_array(sp.kronsum(T, T)), np.array([[1, 2], [-2, 1.0]]), rng.random((4900, 2))
    equation = two_sided(A, None, C, None)
    assert estimate(equation, 1, None, ALLOWED_LOSS).memory < 4900**2
    assert abs(decompose(equation, 1).solve(A @ X + X @ C.T) - X).max() < 1e-12


SKEWED = neumann(50) + 0.1 * (tri(50, -1, 0, 1) + np.diag([-1] + [0] * 48 + [1]))
ONES, ROTATION = np.ones((2, 2)), tri(2, -1, 0, 1)


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        (two_sided(neumann(50), None, np.pi * neumann(60), None), "0, .*constant.*deflate=True"),
        (two_sided(np.diag([1.0, 0]), None, SKEWED, None), "eigenvalue 0, .*deflate=True"),
        (two_sided(tri(51, 1, 3, 1), None, np.diag([-3.0, 9]), None), "share the eigenvalue 3,"),
        (two_sided(neumann(3), None, -neumann(3), None), "eigenvalue 3, .*check the sign of B"),
        (two_sided(np.eye(2), ONES, np.eye(2), ONES), "M and N are both singular"),
        (two_sided(ONES, ONES, np.eye(2), None), "A − λM is singular for every λ"),
        (lyapunov(neumann(50), tri(50, 1, 4, 1)), r"\(A, E\) has the eigenvalue 0.*deflate=True"),
        (lyapunov(np.eye(50) - neumann(50) / 4, discrete=True), "eigenvalue 1, .*deflate=True"),
        (lyapunov(ROTATION), "eigenvalue -?1j on the imaginary axis"),
        (lyapunov(np.array([[2, 1], [0, -2.0]])), "2 and -2 of A are mirror images"),
        (lyapunov(-np.eye(2), ONES), "E is singular"),
        (
            lyapunov(la.companion(np.poly([0.998] * 6)), discrete=True),
            "change the solution entirely",
        ),
    ],
)
def test_singular_equations(equation, cause):
    with pytest.raises(SpectrumError, match=cause):
        decompose(equation, 1)
    if equation.shape[0] > 40:
        for _, build in _methods(equation, ALLOWED_LOSS):
            with pytest.raises(SpectrumError, match=cause):
                require_regular(build())
