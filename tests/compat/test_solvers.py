"""The three solvers against SciPy, Kronecker products and closed forms."""

import inspect
from contextlib import nullcontext

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import kronecker_solve, relative_error, residual

from zoloadi import AccuracyWarning, InputError, SpectrumError, compat
from zoloadi.compat import solve_continuous_lyapunov, solve_discrete_lyapunov, solve_sylvester

SHAPES = {
    "general": lambda A: A,
    "hermitian": lambda A: (A + A.conj().T) / 2,
    "diagonal": lambda A: np.diag(A.diagonal()),
    "upper": np.triu,
    "lower": np.tril,
}
LYAPUNOV = ["solve_continuous_lyapunov", "solve_discrete_lyapunov"]


def random(rng, m, n, kind):
    X = rng.standard_normal((m, n))
    return X + 1j * rng.standard_normal((m, n)) if kind is complex else X


def coefficient(rng, n, shape="general", kind=float):
    """Eigenvalues on both sides of the imaginary axis and of the unit circle."""
    return SHAPES[shape](np.diag(rng.uniform(-3, 3, n)) + random(rng, n, n, kind) / n)


def similar(rng, T):
    U = np.linalg.qr(rng.standard_normal(T.shape))[0]
    return U @ T @ U.T


@pytest.mark.parametrize("name", compat.__all__)
def test_signature_is_scipys(name):
    def outline(function):
        return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]

    assert outline(getattr(compat, name)) == outline(getattr(la, name))


@pytest.mark.parametrize("left", SHAPES)
@pytest.mark.parametrize("right", SHAPES)
def test_sylvester_on_interlaced_spectra(rng, left, right):
    for kinds in np.ndindex(2, 2, 2):
        a, b, q = ((float, complex)[k] for k in kinds)
        A, B, Q = coefficient(rng, 9, left, a), coefficient(rng, 6, right, b), random(rng, 9, 6, q)
        X = solve_sylvester(A, B, Q)
        assert X.dtype == np.result_type(A, B, Q)
        assert relative_error(X, kronecker_solve(A, -B, Q)) < 1e-11


@pytest.mark.parametrize("kinds", [(float, float), (float, complex), (complex, float)])
@pytest.mark.parametrize(("m", "n"), [(131, 110), (150, 1), (5, 150), (150, 9)])
def test_larger_and_thin_equations(rng, m, n, kinds):
    A, B, Q = random(rng, m, m, kinds[0]), random(rng, n, n, kinds[1]), random(rng, m, n, float)
    expected = la.solve_sylvester(A + 0j, B + 0j, Q + 0j)
    assert relative_error(solve_sylvester(A, B, Q), expected) < 1e-10


@pytest.mark.parametrize("name", LYAPUNOV)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("n", [1, 5, 70])
def test_lyapunov(rng, name, shape, n):
    for a, q in (float, float), (float, complex), (complex, float):
        A, Q = coefficient(rng, n, shape, a), random(rng, n, n, q)
        X = getattr(compat, name)(A, Q)
        assert relative_error(X, getattr(la, name)(A + 0j, Q + 0j)) < 1e-9
        X = getattr(compat, name)(sp.coo_matrix(A), sp.csr_array(Q + Q.conj().T))
        assert np.array_equal(X, X.conj().T)
        assert relative_error(X, getattr(la, name)(A + 0j, Q + Q.conj().T + 0j)) < 1e-9


def test_real_matrices_with_a_complex_right_side():
    X = solve_sylvester([[-1, 2], [-2, -1]], [[-1]], [[1j], [0]])
    np.testing.assert_allclose(X, [[-0.25j], [0.25j]], atol=1e-15)


def test_discrete_with_eigenvalues_near_both_poles_of_the_transformation(rng):
    T = np.triu(rng.standard_normal((6, 6)), 1) + np.diag([-1 + 1e-7, 1 - 1e-6, 0, 0.5, 0.2, -0.3])
    A, Q = similar(rng, T), np.eye(6)
    X = solve_discrete_lyapunov(A, Q)
    assert la.norm(A @ X @ A.T - X + Q) < 1e-14 * la.norm(A) ** 2 * la.norm(X)


def test_a_finely_sampled_system(rng):
    A, Q = la.expm(1e-7 * (rng.standard_normal((40, 40)) - 8 * np.eye(40))), np.eye(40)
    X = solve_discrete_lyapunov(A, Q)
    assert la.norm(A @ X @ A.T - X + Q) < 1e-15 * la.norm(X)


@pytest.mark.parametrize("method", [None, "direct", "Bilinear"])
def test_discrete_methods(method):
    X = solve_discrete_lyapunov([[0, 1], [0, 0]], np.eye(2), method)
    np.testing.assert_allclose(X, np.diag([2, 1]), atol=1e-15)


@pytest.mark.parametrize("first", ["i1", "i8", "f4", "f8", "c8", "c16"])
@pytest.mark.parametrize("second", ["i1", "i8", "f4", "f8", "c8"])
@pytest.mark.parametrize("name", [name for name in compat.__all__ if not name.endswith("_are")])
def test_result_types_are_scipys(name, first, second):
    A, Q = np.array([[4, 1], [2, 5]], first), np.array([[1, 2], [3, 4]], second)
    arguments = (A, A, Q) if name == "solve_sylvester" else (A, Q)
    X, expected = getattr(compat, name)(*arguments), getattr(la, name)(*arguments)
    assert X.dtype == expected.dtype
    assert relative_error(X, expected) < 1e-5


def test_batches_broadcast(rng):
    A, B, Q = (rng.standard_normal(shape) for shape in [(2, 1, 4, 4), (3, 3), (5, 4, 3)])
    expected = np.vectorize(la.solve_sylvester, signature="(m,m),(n,n),(m,n)->(m,n)")(A, B, Q)
    np.testing.assert_allclose(solve_sylvester(A, B, Q), expected, rtol=1e-9)
    for name in LYAPUNOV:
        expected = np.vectorize(getattr(la, name), signature="(n,n),(n,n)->(n,n)")(A, np.eye(4))
        np.testing.assert_allclose(getattr(compat, name)(a=A, q=np.eye(4)), expected, rtol=1e-9)


def test_empty_matrices_and_scalars():
    empty = np.empty((0, 0), np.float32)
    assert solve_sylvester(empty, np.eye(2), np.empty((0, 2))).shape == (0, 2)
    assert solve_continuous_lyapunov(empty, empty).dtype == np.float32
    assert solve_discrete_lyapunov(empty, empty).shape == (0, 0)
    assert solve_continuous_lyapunov(-2, 8).tolist() == [[-2]]
    assert solve_sylvester(np.eye(2), 1, [2, 4]).tolist() == [[1], [2]]


@pytest.mark.parametrize("shape", SHAPES)
def test_inputs_are_left_alone(rng, shape):
    A, Q = np.asfortranarray(coefficient(rng, 5, shape)), np.asfortranarray(np.eye(5))
    before = A.copy()
    for X in solve_sylvester(A, A, Q), solve_discrete_lyapunov(A, Q):
        assert not np.shares_memory(X, Q)
    assert np.array_equal(A, before)
    assert np.array_equal(Q, np.eye(5))


@pytest.mark.parametrize("scale", [1e-200, 1e-20, 1e20, 1e200])
def test_no_absolute_tolerance(rng, scale):
    A = coefficient(rng, 6)
    expected = la.solve_continuous_lyapunov(A, np.eye(6))
    assert relative_error(scale * solve_continuous_lyapunov(scale * A, np.eye(6)), expected) < 1e-12


def test_graded_triangular_matrices_are_not_singular():
    X = solve_continuous_lyapunov([[-1, 1e20], [0, -1]], [[0, 0], [0, -1]])
    np.testing.assert_allclose(X, [[2.5e39, 2.5e19], [2.5e19, 0.5]], rtol=1e-15)


@pytest.mark.parametrize("name", LYAPUNOV)
def test_badly_scaled_states_are_not_singular(rng, name):
    A, d = rng.standard_normal((5, 5)), 1e4 ** np.arange(5)
    X = getattr(compat, name)(d[:, None] * A / d, np.diag(d**2))
    assert relative_error(X / np.outer(d, d), getattr(la, name)(A, np.eye(5))) < 1e-10


def test_single_precision_does_not_make_an_equation_singular():
    A = np.array([[1, 1], [1, 1 + 2**-21]], np.float32)
    with pytest.warns(la.LinAlgWarning, match="nearly singular"):
        X = solve_continuous_lyapunov(A, np.eye(2, dtype=np.float32))
    assert X.dtype == np.float32
    assert relative_error(X, la.inv(A.astype(float)) / 2) < 1e-6


def test_close_eigenvalues_are_not_shared(rng):
    A, B = (similar(rng, np.diag(d) + np.eye(3, k=1)) for d in ([1, 2, 3], [-1 - 1e-9, 4, 5]))
    assert residual(A, -B, np.eye(3), solve_sylvester(A, B, np.eye(3))) < 1e-5


def test_singular_equations_name_the_eigenvalue():
    with pytest.raises(SpectrumError, match="share the eigenvalue 2,"):
        solve_sylvester(np.diag([1, 2]), -np.diag([2, 3]), np.ones((2, 2)))
    with pytest.raises(SpectrumError, match="on the imaginary axis"):
        solve_continuous_lyapunov([[0, 1], [-1, 0]], np.eye(2))
    with pytest.raises(SpectrumError, match=r"2 and 0\.5 .* unit circle"):
        solve_discrete_lyapunov([[2, 1], [0, 0.5]], np.eye(2))
    with pytest.raises(SpectrumError, match="-1 on the unit circle"):
        solve_discrete_lyapunov([[-1, 1], [0, 0.5]], np.eye(2))


@pytest.mark.parametrize("n", [8, 120])
@pytest.mark.parametrize("chain", [1, 2, 3, 6])
def test_a_defective_shared_eigenvalue_is_singular(rng, n, chain):
    def with_jordan_block(value):
        block = value * np.eye(chain) + np.eye(chain, k=1)
        return similar(rng, la.block_diag(block, np.diag(rng.uniform(2, 3, n - chain))))

    A, B, Q = with_jordan_block(1), np.diag(np.linspace(-1, 5, n)), rng.standard_normal((n, n))
    for call in (
        lambda: solve_sylvester(A, B, Q),
        lambda: solve_sylvester(A, with_jordan_block(-1), Q),
        lambda: solve_sylvester(A, [[-1, 1], [0, 7]], Q[:, :2]),
        lambda: solve_continuous_lyapunov(with_jordan_block(0), Q),
        lambda: solve_discrete_lyapunov(A, Q),
    ):
        with pytest.raises(SpectrumError, match="singular"):
            call()


def test_a_consistent_singular_equation_is_refused_too(rng):
    A = similar(rng, np.diag([1.0, 1, 2]) + np.eye(3, k=1))
    with pytest.raises(SpectrumError, match="singular"):
        solve_sylvester(A, [[-1]], (A - np.eye(3)) @ np.ones((3, 1)))


def test_overflow_is_an_error():
    with pytest.raises(SpectrumError, match="overflows"):
        solve_continuous_lyapunov(1e-200, 1e200)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve_sylvester(np.ones((2, 3)), 1, np.ones((2, 1))), "a must be a square"),
        (lambda: solve_sylvester(1, np.nan, 1), "b contains NaN"),
        (lambda: solve_sylvester(np.eye(2), np.eye(3), np.ones((3, 2))), "q must have shape"),
        (lambda: solve_continuous_lyapunov(np.ones((2, 1, 1)), np.ones((3, 1, 1))), "batch"),
        (lambda: solve_continuous_lyapunov("a", 1), "a must be an array"),
        (lambda: solve_continuous_lyapunov(*[sp.eye_array(10**6)] * 2), "fadi_lyapunov"),
        (lambda: solve_discrete_lyapunov(0.5, 1, "fast"), "method"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("dtype", "scale", "n"), [(float, 1e-300, 5), (complex, 1e-295, 60), (np.float32, 1e-32, 70)]
)
def test_coefficients_near_the_bottom_of_the_range(dtype, scale, n):
    A, B, Q = np.random.default_rng(0).standard_normal((3, n, n))
    A -= 3 * n**0.5 * np.eye(n)
    a, b, q = ((scale * M).astype(dtype) for M in (A, B, Q))
    tol = 1e3 * np.finfo(dtype).eps
    assert relative_error(solve_sylvester(a, b, q), la.solve_sylvester(A, B, Q)) < tol
    assert relative_error(solve_continuous_lyapunov(a, q), la.solve_continuous_lyapunov(A, Q)) < tol


@pytest.mark.parametrize("batch", [(), (2,)])
def test_a_solution_beyond_single_precision_is_refused(batch):
    a = np.full((*batch, 1, 1), 1e-30, np.float32)
    with pytest.raises(SpectrumError, match="overflows single precision"):
        solve_sylvester(a, a, 1 / a)


@pytest.mark.parametrize("category", [AccuracyWarning, la.LinAlgWarning, RuntimeWarning])
def test_a_nearly_singular_equation_warns_as_in_scipy(category):
    with pytest.warns(category, match="X may be inaccurate"):
        solve_continuous_lyapunov([[1, 1], [0, -1 + 1e-15]], np.ones((2, 2)))
    with pytest.warns(category, match="X may be inaccurate"):
        solve_discrete_lyapunov([[1 - 1e-15, 1], [0, 0.5]], np.ones((2, 2)))


@pytest.mark.parametrize("n", [3, 8, 33])
def test_members_of_a_batch_are_as_safe_as_single_equations(rng, n):
    A, X = rng.standard_normal((2, 3, n, n)) / n - 2 * np.eye(n), 1 + rng.random((2, 3, n, n))
    A[0, 1, 1, 1] = -1e25
    d = np.ones((2, 3, n, 1))
    d[1, 0, :, 0] = np.geomspace(1e-8, 1e8, n)
    found = solve_continuous_lyapunov(d * A / d.mT, d * (A @ X + X @ A.mT) * d.mT)
    np.testing.assert_allclose(found / d / d.mT, X, rtol=1e-9)

    A[1, 2] = np.diag([1, -1 + 1e-14] + [-2] * (n - 2))
    with pytest.warns(AccuracyWarning, match=r"X\[1, 2\] may be inaccurate"):
        solve_continuous_lyapunov(A, X)
    A[1, 2] = np.diag([0] + [-2] * (n - 1))
    with pytest.raises(SpectrumError, match=r"member \[1, 2\].* a has the eigenvalue 0.*deflate"):
        solve_continuous_lyapunov(A, np.zeros((n, n)))


@pytest.mark.parametrize("least", [1, 1e-7])
def test_single_precision_gives_way_where_it_has_no_digits(rng, least):
    A = similar(rng, np.diag(np.geomspace(least, 2, 40)) + np.eye(40, k=20) / 9).astype(np.float32)
    Q = rng.standard_normal((40, 40)).astype(np.float32)
    expected = la.solve_continuous_lyapunov(A.astype(float), Q.astype(float))
    with nullcontext() if least == 1 else pytest.warns(la.LinAlgWarning, match="nearly singular"):
        assert relative_error(solve_continuous_lyapunov(A, Q), expected) < 1e-4


@pytest.mark.parametrize("n", [2, 12, 40])
@pytest.mark.parametrize(
    ("block", "dtype"),
    [
        ([[-1e-20, 0], [0, -1]], float),
        ([[-1e-9, 1], [0, -1]], np.float32),
    ],
)
def test_a_nearly_singular_equation_is_not_quiet_even_if_x_is_right(block, dtype, n):
    a, q = la.block_diag(block, -0.5 * np.eye(n - 2)).astype(dtype), np.eye(n, dtype=dtype)
    for solve in la.solve_continuous_lyapunov, solve_continuous_lyapunov:
        with pytest.warns(RuntimeWarning):
            solve(a, q)


def test_a_tiny_eigenvalue_is_not_perturbed():
    with pytest.warns(la.LinAlgWarning, match="nearly singular.*imaginary axis"):
        X = solve_continuous_lyapunov(np.diag([-1e-30, -1]), -np.ones((2, 2)))
    np.testing.assert_allclose(X, [[5e29, 1], [1, 0.5]], rtol=1e-15)


def test_eigenvalues_that_defeat_the_bilinear_transform_warn():
    a = np.diag([1 - 1e-9, -1 + 1e-9] + [0.5] * 10)
    for solve in la.solve_discrete_lyapunov, solve_discrete_lyapunov:
        with pytest.warns(RuntimeWarning):
            solve(a, np.eye(12))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", ["upper", "lower", "diagonal"])
def test_triangular_equations_are_right_in_any_units(rng, shape, dtype):
    A, X = rng.standard_normal((2, 130, 130)).astype(dtype)
    A = SHAPES[shape](A / 12) - (3 + 1j if dtype is complex else 3) * np.eye(130)
    X = X + X.T
    for d in np.ones((130, 1)), 2.0 ** rng.integers(-8, 8, (130, 1)):
        a, units = d * A / d.T, d * d.T
        for found in (
            solve_sylvester(a, a.T, units * (A @ X + X @ A.T)),
            solve_continuous_lyapunov(a, units * (A @ X + X @ A.conj().T)),
            solve_discrete_lyapunov(a, units * (X - A @ X @ A.conj().T)),
        ):
            assert relative_error(found / units, X) < 1e-13
