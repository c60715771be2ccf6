"""Which route runs, and that ADI is as accurate as the direct one."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import relative_error, residual

from zoloadi import SpectrumError, adi_solve, compat
from zoloadi._adi.solver import AdiSolver
from zoloadi._direct import DirectRoute
from zoloadi.gallery import convection_diffusion, diffusion, laplacian


@pytest.fixture
def only_adi(monkeypatch):
    monkeypatch.setattr(DirectRoute, "attempts", lambda *_: pytest.fail("ADI was expected"))


@pytest.fixture
def only_direct(monkeypatch):
    monkeypatch.setattr(AdiSolver, "session", lambda *_: pytest.fail("ADI was tried"))


def test_banded_matrices_in_dense_storage(rng):
    A, B, Q = convection_diffusion(1500, 10.0), diffusion(100, 2), rng.standard_normal((1500, 100))
    X = compat.solve_sylvester(A.toarray(), B.toarray(), Q)
    assert la.norm(A @ X + X @ B - Q) < 1e-15 * sp.linalg.norm(A, 1) * la.norm(X)


def test_a_large_sparse_matrix_stays_sparse(rng):
    A, B, Q = laplacian(150), np.array([[-1, 2], [-2, -1]]), rng.standard_normal((22500, 2))
    assert residual(A, -B, Q, compat.solve_sylvester(A, B, Q)) < 1e-13


@pytest.mark.usefixtures("only_adi")
def test_lyapunov_signs_under_adi(rng, monkeypatch):
    monkeypatch.setattr(DirectRoute, "cost", lambda *_: 1e12)
    A = sp.diags_array([0.1, -0.5, 0.2], offsets=[-1, 0, 1], shape=(60, 60))
    Q = rng.standard_normal((60, 60))
    assert residual(A, -A.T, Q, compat.solve_continuous_lyapunov(A, Q)) < 2e-14
    X = compat.solve_discrete_lyapunov(A, Q)
    assert la.norm(A @ X @ A.T - X + Q) < 2e-14 * la.norm(Q)


@pytest.mark.usefixtures("only_adi")
def test_full_matrices_with_spectra_far_apart_take_adi(rng):
    A, B, Q = rng.standard_normal((3, 600, 600)) / 25 + 3 * np.eye(600)
    assert residual(A, -B, Q, compat.solve_sylvester(A, B, Q)) < 2e-14


@pytest.mark.usefixtures("only_direct")
def test_interlaced_spectra_are_spared_an_iteration(rng):
    A, B, Q = rng.standard_normal((3, 600, 600))
    assert residual(A, -B, Q, compat.solve_sylvester(A, B, Q)) < 1e-7


@pytest.mark.usefixtures("only_direct")
def test_light_damping_is_spared_an_iteration(rng):
    A = la.block_diag(*([[-1e-4, w / 2], [-2 * w, -2e-4]] for w in rng.uniform(0.1, 0.9, 300)))
    assert residual(A, -A.T, np.eye(600), compat.solve_continuous_lyapunov(A, np.eye(600))) < 1e-10


def test_a_failed_iteration_falls_back(rng, monkeypatch):
    tried, session = [], AdiSolver.session
    monkeypatch.setattr(DirectRoute, "cost", lambda *_: 1e12)
    monkeypatch.setattr(AdiSolver, "session", lambda *given: tried.append(1) or session(*given))
    A, B, Q = diffusion(400), -diffusion(300) / np.pi, rng.random((400, 300))
    with pytest.raises(SpectrumError, match="interlace"):
        adi_solve(A, -B, Q)
    tried.clear()
    assert residual(A, -B, Q, compat.solve_sylvester(A, B, Q)) < 1e-7
    assert tried


@pytest.mark.parametrize(("m", "n"), [(1, 1), (3, 7), (33, 33), (64, 5), (64, 64), (65, 65)])
@pytest.mark.parametrize("grading", [1, 1e8])
@pytest.mark.parametrize("phases", [(0, 0), (1j, 0), (0, 1j)])
def test_one_small_equation_is_right_in_every_row(rng, m, n, grading, phases):
    def draw(shape, phase):
        return rng.standard_normal(shape) + phase * rng.standard_normal(shape)

    A, B = (draw((k, k), phases[0]) / np.sqrt(k) + 4 * np.eye(k) for k in (m, n))
    X, W, d = draw((m, n), phases[1]), draw((m, m), phases[1]), np.geomspace(1, grading, m)[:, None]
    solved = compat.solve_sylvester(d * A / d.T, B, d * (A @ X + X @ B))
    assert relative_error(solved / d, X) < 1e-11
    solved = compat.solve_continuous_lyapunov(d * A / d.T, d * (A @ W + W @ A.conj().T) * d.T)
    assert relative_error(solved / d / d.T, W) < 1e-11


def test_scipys_names_at_the_top_level_point_here():
    import zoloadi

    with pytest.raises(AttributeError, match=r"zoloadi\.compat\.solve_sylvester"):
        _ = zoloadi.solve_sylvester
