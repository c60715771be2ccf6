"""Every direct method against a solution that was chosen first."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp

from zoloadi._direct import decompose, solve_stack
from zoloadi._direct.choice import ALLOWED_LOSS, _methods
from zoloadi._equation.arguments import one_sided, two_sided

KINDS = ["diagonal", "upper", "lower", "tridiagonal", "skewed", "banded", "hermitian", "general"]
MASSES = [None, "lumped", "consistent", "indefinite", "general", "singular"]


def random(rng, shape, is_complex=False):
    X = rng.standard_normal(shape)
    return X + 1j * rng.standard_normal(shape) if is_complex else X


def matrix(rng, kind, n, is_complex=False):
    """Eigenvalues within about 2 of 5."""
    G = random(rng, (n, n), is_complex) / (2 * n) ** 0.5
    H, distance = (G + G.conj().T) / 2, abs(np.subtract.outer(range(n), range(n)))
    return (
        5 * np.eye(n)
        + {
            "diagonal": G * (distance == 0),
            "upper": np.triu(G),
            "lower": np.tril(G),
            "tridiagonal": H * (distance <= 1),
            "skewed": G * (distance <= 1),
            "banded": H * (distance <= 2),
            "hermitian": H,
            "general": G,
        }[kind]
    )


def mass(rng, kind, n):
    if kind in (None, "general"):
        return kind and matrix(rng, "general", n) / 5
    M = np.diag(rng.uniform(1, 2, n))
    if kind != "lumped":
        M += 0.2 * (np.eye(n, k=1) + np.eye(n, k=-1))
    if kind == "indefinite":
        M[0, 0] = -20
    if kind == "singular":
        M[n // 2], M[:, n // 2] = 0, 0
    return M


def check_all_methods(rng, A, M, C, N, *, sparse=False, lyapunov=False, discrete=False):
    m, n = len(A), len(C)
    E, F = np.eye(m) if M is None else M, np.eye(n) if N is None else N
    terms = [(A, A), (E, -E)] if discrete else [(A, F), (E, C)]
    given = [X if X is None or not sparse else sp.csr_array(X) for X in (A, M, C, N)]
    names = set()
    equation = one_sided(*given[:2], discrete=discrete) if lyapunov else two_sided(*given)
    for _, build in _methods(equation, ALLOWED_LOSS):
        decomposition = build()
        names.add(decomposition.name)
        for shape, is_complex in ((m, n), False), ((2, m, n), True):
            X = random(rng, shape, is_complex)
            for adjoint in False, True:
                Y = sum(P.conj().T @ X @ Q if adjoint else P @ X @ Q.conj().T for P, Q in terms)
                Y.flags.writeable = False
                found = decomposition.solve(Y, adjoint)
                assert found.dtype == Y.dtype
                assert abs(found - X).max() < 1e-10, decomposition.name
    return names


@pytest.mark.parametrize(("left", "right"), list(itertools.product(KINDS, KINDS)))
def test_structures(left, right):
    rng = np.random.default_rng([KINDS.index(left), KINDS.index(right)])
    for m, n in (1, 2), (7, 40), (53, 5):
        A, C = matrix(rng, left, m, rng.random() < 0.3), matrix(rng, right, n, rng.random() < 0.3)
        check_all_methods(rng, A, None, C, None, sparse=rng.random() < 0.5)


@pytest.mark.parametrize(("kind", "masses"), list(itertools.product(KINDS, MASSES[1:])))
def test_mass_matrices(kind, masses):
    rng = np.random.default_rng([KINDS.index(kind), MASSES.index(masses)])
    for m, n in (6, 35), (35, 6):
        A, C = matrix(rng, kind, m, rng.random() < 0.3), matrix(rng, rng.choice(KINDS), n)
        N = mass(rng, MASSES[rng.integers(3)], n)
        check_all_methods(rng, A, mass(rng, masses, m), C, N, sparse=rng.random() < 0.5)


@pytest.mark.parametrize(("kind", "discrete"), list(itertools.product(KINDS, [False, True])))
def test_lyapunov(kind, discrete):
    rng = np.random.default_rng(KINDS.index(kind))
    for masses in MASSES if discrete else MASSES[:-1]:
        A, E = matrix(rng, kind, 34, rng.random() < 0.3), mass(rng, masses, 34)
        check_all_methods(rng, A, E, A, E, lyapunov=True, discrete=discrete)


def test_both_matrices_of_a_pencil_singular():
    rng = np.random.default_rng(0)
    A, M, C = random(rng, (110, 110)), random(rng, (110, 110)), matrix(rng, "general", 100)
    A[3], M[:, 5] = 0, 0
    X = random(rng, (110, 100))
    decomposition = decompose(two_sided(A, M, C, None), 1)
    assert decomposition.name == "QZ"
    assert abs(decomposition.solve(A @ X + M @ X @ C.T) - X).max() < 1e-8


def test_stein_equation_with_singular_coefficients():
    A, B = np.array([[0.5, 1], [0, 0]]), np.array([[0, 1], [0, 0.4]])
    X = decompose(two_sided(np.eye(2), -A, B.T, None), 1).solve(np.ones((2, 2)))
    np.testing.assert_allclose(X, [[1, 3.625], [1, 1]])


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("n", [79, 128])
def test_orders_with_several_blocks(n, is_complex):
    rng = np.random.default_rng(n)
    A, C = matrix(rng, "general", n, is_complex), matrix(rng, "general", 90)
    A[-1, :-1] = 0
    check_all_methods(rng, A, None, C, None)
    check_all_methods(rng, A, None, A, None, lyapunov=True, discrete=True)


@pytest.mark.parametrize("kind", ["general", "hermitian"])
def test_single_precision_on_request(kind):
    rng = np.random.default_rng(0)
    A, X = matrix(rng, kind, 40), random(rng, (40, 40))
    decomposition = decompose(one_sided(A, None), 1, allowed_loss=1e9)
    assert 1e-10 < abs(decomposition.solve(A @ X + X @ A.T) - X).max() < 1e-4


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(("m", "n"), [(1, 1), (3, 3), (5, 6), (6, 6), (2, 20)])
def test_stacks_vouch_only_for_right_answers(m, n, discrete):
    rng = np.random.default_rng([m, n])
    for is_complex in False, True:
        A, C, X = (random(rng, (50, *shape), is_complex) for shape in [(m, m), (n, n), (m, n)])
        A[7], C[7] = np.eye(m), np.eye(n) * (1 if discrete else -1)
        H = C.conj().swapaxes(1, 2)
        Y, d = A @ X @ H - X if discrete else A @ X + X @ H, 10 ** rng.uniform(-8, 8, (50, m, 1))
        found, trusted = solve_stack(d * A / d.swapaxes(1, 2), C, d * Y, discrete)
        assert np.flatnonzero(~trusted).tolist() == [7]
        assert abs(found / d - X)[trusted].max() < 1e-9
