"""The banded and dense factors: definiteness, penalty rows, and use from several threads."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
import scipy.sparse as sp

from zoloadi._backends.base import Sweep
from zoloadi._equation import Pencil
from zoloadi._foundations.workers import ThreadPool


def toeplitz(n, *entries):
    offsets = np.arange(len(entries)) - len(entries) // 2
    return sp.diags_array(entries, offsets=offsets, shape=(n, n), format="csr")


def with_penalty(A, penalty):
    n = A.shape[0]
    return sp.csr_array(A + sp.diags_array(penalty * np.isin(np.arange(n), [0, n // 2, n - 1])))


@pytest.mark.parametrize("backend", ["banded", "dense"])
@pytest.mark.parametrize("entries", [(-1.0, 2, -1), (1j, 2, -1j), (1.0, -4, 6, -4, 1)])
@pytest.mark.parametrize("mass", [None, toeplitz(12, 1.0, 4, 1)])
def test_definite_agrees_with_the_eigenvalues(backend, entries, mass):
    A = toeplitz(12, *entries)
    pencil = Pencil(A, mass, backend)
    values = np.linalg.eigvals(
        np.linalg.solve(np.eye(12) if mass is None else mass.toarray(), A.toarray())
    )
    low, high = values.real.min(), values.real.max()
    shifts = 0.99 * low, 1.01 * low, 0.99 * high, 1.01 * high, -1 + 1e-3j
    assert [pencil.factor(shift).definite for shift in shifts] == [1, 0, 0, -1, 0]


@pytest.mark.parametrize("backend", ["banded", "dense"])
def test_a_penalty_does_not_pass_an_unsymmetric_matrix_as_definite(backend):
    for entries, sign in (((-1.0, 2, -1), 1), ((-0.5, 2, -9), 0)):
        A = with_penalty(toeplitz(12, *entries), 1e30)
        assert Pencil(A, None, backend).factor(0.0).definite == sign


@pytest.mark.parametrize("backend", ["banded", "dense"])
@pytest.mark.parametrize("entries", [(-3.0, 2.5, 1), (0.1, -3, 2.5, 1, 0.2), (-1.0, 3, -0.5)])
@pytest.mark.parametrize("penalty", [1e8, 1e16, 1e30])
def test_penalty_rows_spoil_no_other_row(rng, backend, entries, penalty):
    A, shift = with_penalty(toeplitz(320, *entries), penalty), -0.25
    K, X = A - shift * sp.eye_array(320), 1 + rng.random((320, 320))
    factor = Pencil(A, None, backend).factor(shift)
    for _ in range(2):  # a sweep turns a dense LU into an inverse
        np.testing.assert_allclose(factor.solve(K @ X), X, rtol=1e-12)
        np.testing.assert_allclose(factor.solve(K.T @ X, adjoint=True), X, rtol=1e-12)
        found = np.zeros_like(X)
        with closing(ThreadPool(1)) as pool:
            factor.sweep([Sweep(K @ X, found, 1.0)], pool)
        np.testing.assert_allclose(found, X, rtol=1e-12)


def test_threads_share_a_dense_factor_while_it_is_inverted(rng):
    A, X = rng.standard_normal((200, 200)) + 50 * np.eye(200), rng.standard_normal((200, 200))
    pencil = Pencil(A, None, "dense")

    def use(factor, wide):
        if not wide:
            return factor.solve(A @ X)
        found = np.zeros_like(X)
        factor.sweep([Sweep(A @ X, found, 1.0)], pool)
        return found

    with ThreadPoolExecutor(4) as users, closing(ThreadPool(1)) as pool:
        for _ in range(3):
            for found in users.map(use, [pencil.factor(0.0)] * 6, [True, False] * 3):
                np.testing.assert_allclose(found, X, atol=1e-13)


def numbers(rng, shape, is_complex):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


@pytest.mark.parametrize(("lower", "upper"), [(1, 1), (0, 2), (3, 0), (4, 2)])
@pytest.mark.parametrize("has_mass", [False, True])
@pytest.mark.parametrize(("shift", "complex_data"), [(-2.0, False), (-2.0, True), (2j, False)])
def test_compiled_sweeps_agree_with_a_dense_solve(rng, lower, upper, has_mass, shift, complex_data):
    n, offsets = 61, np.arange(-lower, upper + 1)
    A, M = (
        sp.diags_array([rng.random(n - abs(k)) * size for k in offsets], offsets=offsets).tocsr()
        for size in (4 if lower and upper else 0.5, 0.2)  # large entries force row swaps
    )
    M = M + sp.eye_array(n) if has_mass else None
    pencil, mass = Pencil(A, M, "banded"), np.eye(n) if M is None else M.toarray()
    K, scale = A.toarray() - shift * mass, 0.5 - 0.2 * shift
    for order, conjugate, columns in ("C", False, 1648), ("F", True, 1653):
        source, target = (numbers(rng, (n, columns), complex_data).copy(order) for _ in range(2))
        S = np.linalg.solve(K.conj() if conjugate else K, source)
        expected = target + scale * mass @ S
        expected, keep = expected if complex_data else expected.real, np.empty_like(S, order=order)
        with closing(ThreadPool(3)) as pool:
            job = Sweep(source, target, scale, M, keep, conjugate=conjugate)
            norm = pencil.factor(shift).sweep([job], pool)
        np.testing.assert_allclose(keep, S, atol=1e-11 * abs(S).max())
        np.testing.assert_allclose(target, expected, atol=1e-11 * abs(S).max())
        assert norm == pytest.approx(np.linalg.norm(expected))


def test_the_kernels_for_large_tridiagonal_sweeps(rng):
    A, X = with_penalty(toeplitz(803, -1.0, 3, -0.5), 1e16), 1 + rng.random((803, 790))
    factor, found, keep = Pencil(A, None, "banded").factor(0.0), 0 * X, 0 * X.T.copy()
    across = np.asfortranarray(A @ X)
    with closing(ThreadPool(2)) as pool:
        assert factor.sweep([Sweep(A @ X, found, 2.0)], pool) == pytest.approx(
            2 * np.linalg.norm(X)
        )
        factor.sweep([Sweep(across, across, 2.0, keep=keep.T)], pool)
    np.testing.assert_allclose(found, 2 * X, rtol=1e-12)
    np.testing.assert_allclose(keep.T, X, rtol=1e-12)
    np.testing.assert_allclose(across, A @ X + 2 * X, atol=1e-12, rtol=1e-12)
