"""Projectors against those built from known eigenvectors."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg as la
import scipy.sparse as sp

from zoloadi import (
    Disk,
    Exterior,
    InputError,
    Interval,
    Rectangle,
    SpectrumError,
    gallery,
    spectral_projector,
)

LINE, CIRCLE = np.linspace(0, 1, 15), np.exp(2j * np.pi * np.arange(15) / 15)
CASES = {
    "intervals": (Interval(-100, -1), Interval(1, 10), -1 - 99 * LINE, 1 + 9 * LINE),
    "disks": (Disk(-1j, 0.5), Disk(1, 0.5), -1j + CIRCLE / 2, 1 + CIRCLE / 2),
    "nested": (Exterior(Disk(0, 2)), Disk(0, 1), 2 * CIRCLE + 0, CIRCLE),
    "slice": (
        Interval(-3, -1) | Interval(1, 3),
        Interval(-0.5, 0.5),
        np.append(-1 - 2 * LINE, 1 + 2 * LINE),
        LINE - 0.5,
    ),
    "points": (-1 - LINE, 1 + LINE, -1 - LINE, 1 + LINE),
    "two points": ([-1], [2], -np.ones(3), 2 * np.ones(2)),
    "point and interval": (Interval(0, 0), Interval(1, 50), np.zeros(2), 1 + 49 * LINE),
    "pair": ([1j, -1j], Interval(1, 5), np.array([1j, -1j]), 1 + 4 * LINE),
}


@pytest.mark.parametrize("tol", [1e-4, 1e-10])
@pytest.mark.parametrize("normal", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_the_error_is_within_tol(case, normal, tol, rng):
    E, F, removed, kept = CASES[case]
    z = np.append(removed, kept)
    V = la.qr(rng.standard_normal((len(z), len(z))))[0]
    if not normal:
        V = V @ (np.eye(len(z)) + np.triu(rng.standard_normal(V.shape), 1) / 2)
    exact = V * (np.arange(len(z)) >= len(removed)) @ la.inv(V)
    P = spectral_projector(V * z @ la.inv(V), E, F, tol=tol)
    assert la.norm(P.toarray() - exact, 2) <= tol


def test_real_data_blocks_and_adjoints(rng):
    G = rng.standard_normal((2, 10, 10)) / 5
    V = la.qr(rng.standard_normal((20, 20)))[0] + 0.1
    A = V @ la.block_diag(G[0] - 2 * np.eye(10), G[1] + 2 * np.eye(10)) @ la.inv(V)
    exact = V[:, 10:] @ la.inv(V)[10:]
    P = spectral_projector(A, Rectangle(-3 - 1j, -1 + 1j), Disk(2, 1))
    X = rng.standard_normal((20, 3))
    assert P.dtype == (P @ X).dtype == float
    for block in X, X[:, 0], X + 1j * X[::-1]:
        np.testing.assert_allclose(P @ block, exact @ block, atol=1e-9)
        np.testing.assert_allclose(P.H @ block, exact.T @ block, atol=1e-9)
    complex_P = spectral_projector(A, Disk(-2 + 0.1j, 1.2), Disk(2, 1))
    np.testing.assert_allclose(complex_P.rmatvec(1j * X[:, 0]), 1j * exact.T @ X[:, 0], atol=1e-9)


def test_a_jordan_block_raises_the_degree():
    J = np.eye(8, k=1) / 2
    P = spectral_projector(la.block_diag(J - np.eye(8), J + np.eye(8)), *gallery.paper_sets("1b"))
    assert la.norm(P.toarray() - np.diag([0] * 8 + [1] * 8), 2) <= 1e-10


def test_the_lowest_modes_of_a_large_sparse_matrix(rng):
    side = 40
    x = rng.standard_normal((side, side))
    modes = scipy.fft.dstn(x, 1, norm="ortho")
    modes[2:] = modes[:, 2:] = 0
    P = spectral_projector(-gallery.laplacian(side), Interval(95, 14_000), Interval(0, 80))
    assert la.norm(P @ x.ravel() - scipy.fft.dstn(modes, 1, norm="ortho").ravel()) <= 1e-10 * side


@pytest.mark.parametrize("n", [20, 2000])
@pytest.mark.parametrize("stray", [0.1, 0.6, 40.0])
@pytest.mark.parametrize("lower", [1e-3, 0.0])
def test_a_stray_eigenvalue_is_refused(n, stray, lower):
    z = np.append(np.linspace(1.1, 1.9, n) * (-1) ** np.arange(n), stray)
    A = sp.diags_array([[lower] * n, z, [1e-3] * n], offsets=[-1, 0, 1])
    with pytest.raises(SpectrumError, match="outside E and F"):
        spectral_projector(A, Interval(-2, -1), Interval(1, 2))


def test_bad_input():
    with pytest.raises(InputError, match="overlap"):
        spectral_projector(np.eye(2), Disk(0, 1), Disk(1, 1))
    with pytest.raises(InputError, match="tol"):
        spectral_projector(np.eye(2), Disk(-1, 0.5), Disk(1, 0.5), tol=0)
    with pytest.raises(InputError, match="A must be a square"):
        spectral_projector(np.ones((2, 3)), Disk(-1, 0.5), Disk(1, 0.5))
