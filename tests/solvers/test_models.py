"""Public benchmark models and discretized PDEs."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from oracles import factored_residual, gramian_residual, load_model, relative_error, residual

from zoloadi import adi_solve, fadi_lyapunov, fadi_solve, gallery


@pytest.mark.parametrize("name", ["heat-cont", "pde", "build", "CDplayer", "iss"])
@pytest.mark.parametrize("trans", [False, True])
def test_slicot_gramians(data_dir, name, trans):
    path = data_dir / "slicot" / f"{name}.mat"
    raw, model = scipy.io.loadmat(path), load_model(path)
    X, report = fadi_lyapunov(
        raw["A"], raw["C"].T if trans else raw["B"], trans=trans, full_output=True
    )
    A, G = (model["A"].T, model["C"].T) if trans else (model["A"], model["B"])
    assert X.dtype == float
    assert report.steps <= len(G) + 2
    assert gramian_residual(A, G, X.factor()) <= 1e-10


@pytest.mark.parametrize("backend", ["auto", "superlu"])
def test_rail(data_dir, backend):
    model = load_model(data_dir / "rail" / "rail_5177.mat")
    A, B, E = (model[name] for name in "ABE")
    X, report = fadi_lyapunov(A, B, E=E, backend=backend, full_output=True)
    assert report.residual == pytest.approx(gramian_residual(A, B, X.factor(), E), rel=1e-2)
    assert report.residual <= 1e-10
    assert report.factorizations < report.steps / 4


def test_power_network(data_dir, rng):
    A = scipy.io.mmread(data_dir / "formats" / "1138_bus.mtx.gz").tocsr()
    Y = rng.standard_normal(A.shape)
    assert residual(A, -A, Y, adi_solve(A, -A, Y)) <= 1e-10


def test_poisson_with_a_known_solution():
    m, n = 150, 90
    x, y = (np.arange(1, k + 1) / (k + 1) for k in (m, n))
    u, v = x * (1 - x), y - y**3  # second differences of cubics are exact
    U, V = np.column_stack([np.full(m, -2), u]), np.column_stack([v, -6 * y])
    A, B = gallery.diffusion(m), -gallery.diffusion(n)
    for X in adi_solve(A, B, U @ V.T), fadi_solve(A, B, U, V):
        assert relative_error(X, np.outer(u, v)) < 1e-10


@pytest.mark.parametrize("speeds", [(10, 100), (300, 3000)])
def test_convection_diffusion(speeds):
    A, g = gallery.convection_diffusion(50, *speeds), np.ones((2500, 1))
    Z = fadi_lyapunov(A, g).factor()
    assert Z.dtype == float
    assert gramian_residual(A, g, Z) <= 1e-10


@pytest.mark.parametrize("speeds", [(10, 5), (100, 9000)])
def test_the_residual_does_not_grow_on_the_way(rng, speeds):
    A, B = (gallery.convection_diffusion(2000, speed) for speed in speeds)
    U, V = rng.standard_normal((2, 2000, 2))
    X, report = fadi_solve(A, -B, U, V, full_output=True)
    assert factored_residual(A, -B, U, V, X) <= 1e-10
    assert report.residuals.max() < 10


def test_full_matrices_with_spectra_in_disks(rng):
    n = 400
    A, B = (rng.standard_normal((n, n)) / np.sqrt(n) + c * np.eye(n) for c in (3, -3))
    Y = rng.standard_normal((n, n))
    X, report = adi_solve(A, B, Y, full_output=True)
    assert relative_error(X, la.solve_sylvester(A, -B, Y)) < 1e-10
    assert report.steps <= 12


def test_a_lightly_damped_chain_beyond_the_size_of_dense_eigenvalues():
    K, identity = -gallery.diffusion(200) / 200**2, sp.eye_array(200)
    A = sp.block_array([[None, identity], [-K, -0.002 * identity - 0.01 * K]], format="csr")
    g = np.eye(400)[:, [237]]
    X, report = fadi_lyapunov(A, g, full_output=True)
    assert gramian_residual(A, g, X.factor()) <= 1e-10
    assert report.steps < 600
