"""The Riccati solvers with SciPy's signatures, against mpmath and SciPy's own examples."""

import inspect
import warnings

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import relative_error
from riccati_oracles import exact_riccati, textbook_plant

import zoloadi as zl
from zoloadi import compat

NAMES = "solve_continuous_are", "solve_discrete_are"
both = pytest.mark.parametrize("discrete", [False, True])


def ours(discrete):
    return getattr(compat, NAMES[discrete])


def scipys(discrete):
    return getattr(la, NAMES[discrete])


@both
def test_the_signature_is_scipys(discrete):
    mine, theirs = (inspect.signature(f(discrete)).parameters.values() for f in (ours, scipys))
    assert [(p.name, p.default, p.kind) for p in mine] == [
        (p.name, p.default, p.kind) for p in theirs
    ]


@both
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("n", [1, 5, 48, 49])
def test_mass_matrices_cross_terms_and_indefinite_weights(rng, n, is_complex, discrete):
    def draw(*shape):
        return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)

    m = n // 2 + 1
    A, B, S, E = (
        draw(n, n) / n**0.5,
        draw(n, m),
        draw(n, m) / (20 * n),
        np.eye(n) + draw(n, n) / (4 * n),
    )
    Q = np.diag(np.append(np.ones(n - 1), -0.01 if n > 1 else 1))
    X = ours(discrete)(A, B, Q, np.eye(m), E, S)
    # SciPy's balancing leaves out e when it forms X, which is then wrong.
    assert relative_error(X, scipys(discrete)(A, B, Q, np.eye(m), E, S, balanced=False)) < 1e-10
    assert np.array_equal(X, X.conj().T)
    assert X.dtype == (complex if is_complex else float)


@both
@pytest.mark.parametrize("seed", range(20, 35))
def test_random_plants_in_mixed_units(seed, discrete):
    A, B, C, R, D, E = textbook_plant(np.random.default_rng(seed), discrete)
    Q, R, S = C.T @ C, R + D.T @ D, C.T @ D
    expected = exact_riccati(A, B, Q, R, S, E, discrete)[0]
    assert relative_error(ours(discrete)(A, B, Q, R, E, S), expected) < 1e-9


@both
def test_the_examples_of_carex_and_darex(discrete):
    """Each is right to SciPy's own test or to mpmath, and only two get a warning."""
    tests = pytest.importorskip("scipy.linalg.tests.test_solvers")
    examples = (tests.TestSolveDiscreteAre if discrete else tests.TestSolveContinuousAre).cases
    warned = []
    for k, example in enumerate(examples):
        A, B, Q, R = map(np.atleast_2d, example[:4])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            X = ours(discrete)(A, B, Q, R)
        warned += [k] * len(caught)
        if len(A) < 7 and la.det(R) and not caught:
            assert relative_error(X, exact_riccati(A, B, Q, R, discrete=discrete)[0]) < 1e-10
            continue
        pull = B.conj().T @ (X @ A if discrete else X)
        K = la.solve(R + discrete * B.conj().T @ X @ B, pull)
        linear = A.conj().T @ X @ A - X if discrete else A.conj().T @ X + X @ A
        terms = la.norm(X) * (1 + la.norm(A)) ** (1 + discrete) + la.norm(pull) * la.norm(K)
        assert la.norm(linear - pull.conj().T @ K + Q) <= 1e-14 * terms
        poles = la.eigvals(A - B @ K)
        assert (abs(poles) - 1 if discrete else poles.real).max() < (1e-7 if caught else 0)
    assert len(warned) <= (0 if discrete else 2)


def test_a_singular_r_and_a_singular_a_in_discrete_time():
    X = compat.solve_discrete_are([[1, 1], [0, 1]], [[0], [1]], np.diag([1, 0]), 0)
    assert abs(X - [[2, 1], [1, 1]]).max() < 1e-13
    for n in 3, 60:
        X = compat.solve_discrete_are(np.eye(n, k=1), np.eye(n)[:, -1:], np.eye(n), 1)
        assert abs(X - np.diag(np.arange(1, n + 1))).max() < 1e-12


def test_an_indefinite_r_as_in_h_infinity_control():
    A, B, R = np.array([[0.0, 1], [-1, -1]]), np.eye(2), np.diag([-25.0, 1])
    expected = exact_riccati(A, B, np.eye(2), R)[0]
    assert relative_error(compat.solve_continuous_are(A, B, np.eye(2), R), expected) < 1e-13
    with pytest.raises(zl.SpectrumError, match="near the imaginary axis"):
        compat.solve_continuous_are(A, B, np.eye(2), np.diag([-0.01, 1]))


@pytest.mark.parametrize("gamma", [0.5, 1, 1.41])
def test_an_attenuation_that_cannot_be_reached_is_refused(gamma):
    with pytest.raises(zl.SpectrumError, match="indefinite cost"):
        compat.solve_continuous_are(-0.5, [[1, 1]], 1, np.diag([-(gamma**2), 4]))


def test_redundant_inputs_that_cost_nothing_are_named():
    with pytest.raises(zl.SpectrumError, match=r"redundant.*make R definite"):
        compat.solve_discrete_are(2, [[1, 1]], 1, np.zeros((2, 2)))
    assert compat.solve_discrete_are(2, [[1, 1]], 1, 1e-8 * np.eye(2)) == pytest.approx(1)


@both
def test_a_cost_that_the_input_can_null_gives_zero_without_a_warning(rng, discrete):
    A, B, C = 0.1 * rng.standard_normal((3, 4, 4))
    D = 3 * np.eye(4) + B
    X = ours(discrete)(A - (not discrete) * np.eye(4), B, C.T @ C, D.T @ D, s=C.T @ D)
    assert abs(X).max() < 1e-15


@both
def test_a_pole_on_the_boundary_gives_the_maximal_solution_and_a_warning(discrete):
    A, B, Q = np.diag([1.0, 0.5] if discrete else [0, -1.0]), np.ones((2, 1)), np.diag([0.0, 1])
    with pytest.warns(la.LinAlgWarning, match="not stabilizing.*the pole"):
        X = ours(discrete)(A, B, Q, 1)
    assert abs(X - np.diag([0, scipys(discrete)(A[1, 1], 1, 1, 1).item()])).max() < 1e-7


@both
def test_batches_broadcast(rng, discrete):
    A, B = rng.standard_normal((2, 1, 3, 3)), rng.standard_normal((4, 3, 2))
    X = ours(discrete)(A, B, sp.eye_array(3), np.eye(2, dtype=np.float32))
    for i, j in np.ndindex(2, 4):
        assert relative_error(X[i, j], scipys(discrete)(A[i, 0], B[j], np.eye(3), np.eye(2))) < 1e-9
    assert ours(discrete)(A[:0], B, np.eye(3), np.eye(2)).shape == (0, 4, 3, 3)
    with pytest.raises(zl.SpectrumError, match=r"member \[1\].*pole 2 .* B does not reach"):
        ours(discrete)(2, [[[1]], [[0]]], 1, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"b": [0, 1]}, "single input as a column"),
        ({"q": [[1, 1], [0, 1]]}, "q must be Hermitian"),
        ({"r": 0}, "r is numerically singular"),
        ({"e": np.ones((2, 2))}, "e is numerically singular"),
        ({"s": np.eye(2)}, r"s must have shape \(2, 1\)"),
        ({"a": [[np.nan, 0], [0, 1]]}, "a contains NaN"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    given = {"a": np.eye(2, k=1), "b": [[0], [1]], "q": np.eye(2), "r": 1}
    with pytest.raises(zl.InputError, match=message):
        compat.solve_continuous_are(**given | changes)
