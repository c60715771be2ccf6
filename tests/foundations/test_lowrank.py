import numpy as np
import pytest
import scipy.linalg as la
from scipy.sparse.linalg import LinearOperator

from zoloadi import InputError, LowRank, numerical_rank
from zoloadi._foundations.columns import factored


def random(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@pytest.mark.parametrize(("m", "n", "k"), [(9, 7, 3), (4, 9, 6), (9, 4, 6), (700, 3, 2), (5, 4, 0)])
def test_agrees_with_the_dense_matrix(rng, m, n, k):
    U, D, V = random(rng, m, k), random(rng, k, k), random(rng, n, k)
    X, full = LowRank(U, D, V), U @ D @ V.conj().T
    x, y = random(rng, n), random(rng, 2, m)
    P, s, Qh = X.svd()
    assert isinstance(X, LinearOperator)
    assert X.rank == min(m, n, k)
    for ours, expected in [
        (X.toarray(), full),
        (X @ x, full @ x),
        (y @ X, y @ full),
        (X.rmatvec(y[0]), full.conj().T @ y[0]),
        (X.T.toarray(), full.T),
        (X.H.toarray(), full.conj().T),
        (P * s @ Qh, full),
        (X.singular_values(), la.svdvals(full)[: X.rank]),
        ([X.norm(), X.norm(2)], [la.norm(full), la.norm(full, 2)]),
    ]:
        np.testing.assert_allclose(ours, expected, atol=1e-11)


@pytest.mark.parametrize("k", [3, 12])
def test_hermitian_matrices_keep_one_factor(rng, k):
    U, C = random(rng, 8, k), random(rng, k, k)
    full = U @ C @ C.conj().T @ U.conj().T
    for X in LowRank(U, C @ C.conj().T), LowRank(U @ C):
        assert all(Y.V is Y.U for Y in (X, X.H, X.T, X.compress(1e-12)))
        np.testing.assert_allclose(X.factor() @ X.factor().conj().T, full, atol=1e-10)
    Z = LowRank(U @ C @ C.conj().T, None, U).factor()
    np.testing.assert_allclose(Z @ Z.conj().T, full, atol=1e-10)


def test_compress_and_numerical_rank(rng):
    Q = la.qr(rng.standard_normal((20, 4)), mode="economic")[0]
    values = np.array([1e-9, -1, 1e-3, -1e-6]) * 1e200
    for X in LowRank(Q, values), LowRank(Q, values, Q[::-1]):
        assert X.compress(1e-5).rank == numerical_rank(X, 1e-5) == 2
        assert numerical_rank(X.toarray(), 1e-7) == 3
        assert la.norm((X.compress(1e-5).toarray() - X.toarray()) / 1e200, 2) == pytest.approx(1e-6)
        assert X.norm() == pytest.approx(1e200, rel=1e-6)
    assert numerical_rank(np.zeros((3, 3)), 0.1) == 0


def test_refusals():
    with pytest.raises(InputError, match="semidefinite"):
        LowRank(np.eye(2), [1, -1]).factor()
    with pytest.raises(InputError, match="Hermitian"):
        LowRank([1, 0], None, [0, 1]).factor()
    with pytest.raises(InputError, match="D has shape"):
        LowRank(np.eye(2), np.eye(3))
    with pytest.raises(InputError, match="factors"):
        LowRank(np.ones(3_000_000)).toarray()
    with pytest.raises(InputError, match="eps"):
        numerical_rank(np.eye(2), -1)
    with pytest.raises(InputError, match="semidefinite"):
        LowRank(np.eye(2), [[0, 1], [1, 0]]).factor()
    with pytest.raises(InputError, match="factors"):
        np.asarray(LowRank(np.ones(3_000_000)))


KEYS = np.s_[
    2, -1, (2, 3), (-1, -2), :, ..., (slice(1, 4), slice(None, None, -2)), (slice(None), 1),
    [0, 2, 2], ([0, 3], [1, 4]), (slice(None), [4, 0]), np.ix_([1, 5], [0, 2, 3]), (None, 1),
    (..., None), slice(0), [], np.arange(6) > 2, np.eye(6, 5, dtype=bool), ([[0, 1], [2, 3]], 1),
    ([[0, 1]], [[2], [3]]), ([1, 1], [2, 2]), (),
]  # fmt: skip


@pytest.mark.parametrize("k", [0, 3])
def test_indexing_diagonal_and_trace_agree_with_numpy(rng, k):
    U, D, V = random(rng, 6, k), random(rng, k, 2), random(rng, 5, 2)
    X, full = LowRank(U, D, V), U @ D @ V.conj().T
    for key in KEYS:
        np.testing.assert_allclose(X[key], full[key], atol=1e-13, strict=True)
    for offset in range(-7, 7):
        np.testing.assert_allclose(X.diagonal(offset), full.diagonal(offset), atol=1e-13)
        assert X.trace(offset) == pytest.approx(full.trace(offset))
    for key in 6, (0, 0, 0), 1.5:
        with pytest.raises(IndexError):
            X[key]


def test_entries_of_a_matrix_too_large_to_form():
    X = LowRank(np.arange(1e6))
    assert X[3, -1] == 3 * 999_999
    np.testing.assert_array_equal(X[2], 2 * np.arange(1e6))
    np.testing.assert_array_equal(X[1:3, [5, 7]], [[5, 7], [10, 14]])
    assert X.trace() == pytest.approx(999_999 * 1e6 * 1_999_999 / 6)


def test_numpy_sees_the_matrix(rng):
    X = LowRank(rng.standard_normal((9, 3)))
    assert np.linalg.matrix_rank(X) == numerical_rank(X) == 3
    assert np.asarray(X, np.float32).dtype == np.float32


@pytest.mark.parametrize("rank", [3, 8])
@pytest.mark.parametrize("noise", [0, 1e-11])
def test_factor_keeps_the_small_entries_of_a_graded_matrix(rng, rank, noise):
    units = rng.permutation(np.logspace(-40, 40, 8))[:, None]
    G, C = random(rng, 8, rank), random(rng, rank, rank)
    unit = G @ C @ C.conj().T @ G.conj().T
    identity, core = np.eye(8), C @ C.conj().T
    noisy = unit + noise * np.diag(rng.standard_normal(8))
    for X in (
        LowRank(identity, units * noisy * units.T),
        LowRank(units * G, core),
        LowRank(units * G @ core, None, units * G),
    ):
        Z = X.factor() / units
        assert abs(Z @ Z.conj().T - unit).max() <= 1e-13 * abs(unit).max() + 10 * noise


def test_factor_does_not_blow_up_rows_of_noise(rng):
    G = np.logspace(0, -30, 20)[:, None] * rng.standard_normal((20, 3))
    noise = 1e-16 * rng.standard_normal((20, 20))
    full = G @ G.T + np.triu(noise, 1) + np.triu(noise, 1).T
    Z = LowRank(np.eye(20), full).factor()
    np.testing.assert_allclose(Z @ Z.T, full, rtol=0, atol=1e-14)
    assert LowRank(np.eye(2), np.zeros((2, 2)), np.ones((2, 2))).factor().shape == (2, 0)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.complex64])
@pytest.mark.parametrize("rank", [1, 7])
def test_rounding_to_a_lower_precision_adds_no_rank(rng, dtype, rank):
    U, V = rng.standard_normal((2, 250, rank)).astype(dtype)
    assert numerical_rank(U @ V.T) == rank
    with pytest.warns(UserWarning, match="below the precision"):
        assert numerical_rank(U @ V.T, 1e-10) > rank


def test_rows_of_rounding_error_do_not_spoil_the_factors_of_a_hermitian_matrix():
    X = np.diag([1.0, 1e-8, 1e-80, 1e-80])
    X[2, 3] = X[3, 2] = 1e-40
    assert factored(X, hermitian=True).toarray().diagonal()[:2] == pytest.approx(
        [1, 1e-8], 1e-12, 0
    )
