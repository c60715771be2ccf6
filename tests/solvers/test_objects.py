"""The solver objects: prepared once, and solved for many right sides by either route."""

import gc
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import dense, kronecker_solve, relative_error
from scipy.sparse.linalg import gmres

import zoloadi as zo
from zoloadi import LowRank, Lyapunov, Sylvester, gallery

methods = pytest.mark.parametrize("method", ["auto", "adi", "direct"])


def random(rng, shape, kind=float):
    X = rng.standard_normal(shape)
    return X + 1j * rng.standard_normal(shape) if kind is complex else X


def pencil(rng, n, center, kind, mass):
    M = np.eye(n) + random(rng, (n, n), kind) / (4 * n) if mass else None
    return random(rng, (n, n), kind) / n**0.5 + center * np.eye(n), M


def H(X):
    return None if X is None else X.conj().T


@methods
@pytest.mark.parametrize("mass", [False, True])
@pytest.mark.parametrize("kind", [float, complex])
def test_sylvester_takes_every_kind_of_right_side_in_any_order(rng, method, mass, kind):
    (A, M), (B, N) = pencil(rng, 9, 4, kind, mass), pencil(rng, 7, -4, kind, mass)
    solver = Sylvester(A, sp.csr_array(B), M, N, method=method)
    for side in rng.permutation(8):
        adjoint, side_kind, is_thin = bool(side & 1), (float, complex)[side >> 1 & 1], side & 4
        Y = LowRank(random(rng, (9, 2), side_kind), random(rng, (2, 2)), random(rng, (7, 2)))
        matrices = [H(X) if adjoint else X for X in (A, B, M, N)]
        expected = kronecker_solve(*matrices[:2], dense(Y), *matrices[2:])
        X, report = solver.solve(Y if is_thin else dense(Y), adjoint=adjoint, full_output=True)
        assert isinstance(X, LowRank if is_thin else np.ndarray)
        assert X.dtype == expected.dtype
        assert relative_error(X, expected) <= min(1e-9, 10 * report.error_estimate)
        assert method in ("auto", report.method)


@methods
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(("trans", "adjoint"), [(False, False), (True, False), (False, True)])
@pytest.mark.parametrize(("kind", "mass"), [(float, False), (complex, True)])
def test_lyapunov(rng, method, discrete, trans, adjoint, kind, mass):
    A, E = pencil(rng, 8, 0 if discrete else -3, kind, mass)
    A /= 3
    a, e = (H(X) if trans != adjoint else X for X in (A, np.eye(8) if E is None else E))
    solver, G = Lyapunov(A, E, trans, discrete, method), random(rng, (8, 2), complex)
    for Q in LowRank(G, [1, -2]), LowRank(G.real), LowRank(G, None, G.real), G.real @ G.imag.T:
        terms = (H(e), -dense(Q), e, H(a)) if discrete else (-H(a), -dense(Q), e, H(e))
        X, report = solver.solve(Q, adjoint=adjoint, full_output=True)
        assert relative_error(X, kronecker_solve(a, *terms)) < 1e-9
        assert report.stability == "established"
        assert getattr(X, "hermitian", False) == getattr(Q, "hermitian", False)


@methods
def test_stacks(rng, method):
    A, B = gallery.diffusion(6), -gallery.diffusion(5, 1)
    Y, solver = rng.standard_normal((2, 3, 6, 5)), Sylvester(A, B, method=method)
    X, report = solver.solve(Y, full_output=True)
    for index in np.ndindex(2, 3):
        assert relative_error(X[index], kronecker_solve(A, B, Y[index])) < 1e-9
    assert report.residual <= 1e-10
    assert solver.solve(Y[:0]).shape == (0, 3, 6, 5)
    with pytest.raises(zo.InputError, match=r"Y must have shape \(6, 5\)"):
        solver.solve(Y[..., :4])


@pytest.mark.parametrize(
    "A",
    [gallery.diffusion(320, 2), gallery.convection_diffusion(19), gallery.laplacian(8)],
    ids=["banded", "nonsymmetric", "small"],
)
@pytest.mark.parametrize("method", ["adi", "direct"])
def test_later_solves_factor_nothing_and_seek_no_spectrum(rng, A, method, monkeypatch):
    n, solver = A.shape[0], Lyapunov(A, method=method)
    assert solver.solve(LowRank(np.ones(n)), full_output=True)[1].factorizations > 0
    monkeypatch.setattr("zoloadi._adi.planning.planner.enclose", None)
    monkeypatch.setattr("zoloadi._backends.base.Backend.factor", None)
    g = rng.standard_normal((n, 2))
    for Q, adjoint in (LowRank(g), False), (g @ g.T, False), (LowRank(g), True):
        X, report = solver.solve(Q, adjoint=adjoint, full_output=True)
        a = dense(A.T if adjoint else A)
        assert report.factorizations == 0
        assert relative_error(X, la.solve_continuous_lyapunov(a, -dense(Q))) < 1e-8


def test_auto_solves_what_adi_refuses_and_the_refusal_says_so(rng):
    A, B, Y = rng.standard_normal((3, 40, 40))
    with pytest.raises(zo.SpectrumError, match=r"Sylvester\(A, B, method='direct'\)"):
        Sylvester(A, B, method="adi").solve(Y)
    assert relative_error(Sylvester(A, B).solve(Y), la.solve_sylvester(A, -B, Y)) < 1e-9
    T = gallery.diffusion(400) + 50 * sp.eye_array(400)
    X, report = Lyapunov(T).solve(LowRank(np.ones(400)), full_output=True)
    assert (report.method, report.stability) == ("direct", "unstable")
    assert relative_error(X, la.solve_continuous_lyapunov(dense(T), -np.ones((400, 400)))) < 1e-8


def test_a_singular_mass_matrix():
    """X − A X B = Y, with A in the place of M."""
    A, B, Y = [[0.5, 1], [0, 0]], [[0, 1], [0, 0.4]], np.ones((2, 2))
    np.testing.assert_allclose(Sylvester(np.eye(2), B, M=A).solve(Y), [[1, 3.625], [1, 1]])
    with pytest.raises(zo.SpectrumError, match=r"M is singular.*M=M, method='direct'"):
        zo.adi_solve(np.eye(2), B, Y, M=A)


def test_an_operator_takes_the_direct_route_if_it_must(rng):
    A, U, V = np.diag([-3.0, 1, 2, -5]), *rng.standard_normal((2, 4, 1)) / 9
    X = Lyapunov(zo.SparsePlusLowRank(A, U, V)).solve(np.eye(4))
    assert relative_error(X, la.solve_continuous_lyapunov(A + U @ V.T, -np.eye(4))) < 1e-10


@methods
def test_as_operator(rng, method):
    (A, M), (B, N) = pencil(rng, 5, 4, complex, True), pencil(rng, 4, -4, float, True)
    inverse = Sylvester(A, B, M, N, method=method).as_operator()
    expected = la.inv(np.kron(A, N.T) - np.kron(M, B.T))
    assert relative_error(inverse @ np.eye(20), expected) < 1e-9
    assert relative_error(inverse.H @ np.eye(20), expected.conj().T) < 1e-9


@pytest.mark.parametrize("in_constructor", [False, True])
def test_a_fixed_number_of_steps_is_a_linear_preconditioner(rng, in_constructor):
    A, n = gallery.convection_diffusion(12, 8.0), 12
    solver = Sylvester(A, -A.T, steps=3 if in_constructor else None)
    P = solver.as_operator() if in_constructor else solver.as_operator(steps=3)
    matrix, y = P @ np.eye(n * n), random(rng, n * n, complex)
    assert relative_error(P @ y, matrix @ y) < 1e-13
    assert relative_error(P.H @ y, matrix.T @ y) < 1e-13
    K = dense(sp.kronsum(A, A))
    assert 1e-6 < la.norm(matrix @ K - np.eye(n * n), 2) < 0.5
    x, failed = gmres(K, y.real, M=P, rtol=1e-10, restart=15, maxiter=2)
    assert not failed
    assert relative_error(x, la.solve(K, y.real)) < 1e-8


@methods
def test_one_object_in_several_threads(rng, method):
    A = gallery.convection_diffusion(12)
    Y, solver = rng.standard_normal((8, 144, 3)), Sylvester(A, np.diag([1, 2, 3]), method=method)
    with ThreadPoolExecutor(4) as pool:
        for X, side in zip(pool.map(solver.solve, Y), Y, strict=True):
            assert relative_error(X, kronecker_solve(A, np.diag([1, 2, 3]), side)) < 1e-8


@pytest.mark.parametrize("end", ["close", "with", "garbage"])
def test_nothing_outlives_a_solver(end):
    before = threading.enumerate()
    solver = Lyapunov(gallery.laplacian(30), method="adi", backend="superlu")
    solver.solve(LowRank(np.ones(900)))
    if end == "garbage":
        del solver
        gc.collect()
    else:
        solver.close() if end == "close" else solver.__enter__().__exit__()
        with pytest.raises(zo.InputError, match="closed"):
            solver.solve(LowRank(np.ones(900)))
    assert threading.enumerate() == before


def test_a_solver_survives_an_interrupt_and_a_change_of_the_users_array():
    def interrupt(step):
        if pending and step.step == 3:
            raise pending.pop()

    x, pending = np.arange(1.0, 41), [KeyboardInterrupt()]
    A = np.diag(x)
    solver = Sylvester(A, -A, method="adi", callback=interrupt)
    A[:] = 0
    with pytest.raises(KeyboardInterrupt):
        solver.solve(np.ones((40, 40)))
    assert relative_error(solver.solve(np.ones((40, 40))), 1 / np.add.outer(x, x)) < 1e-9


def test_bad_keywords():
    with pytest.raises(TypeError, match=r"Sylvester\(\) got an unexpected keyword argument 'rtol'"):
        Sylvester(1, 2, rtol=1)
    with pytest.raises(zo.InputError, match="method must be one of"):
        Lyapunov(-1, method="schur")
    with pytest.raises(zo.InputError, match="steps is for ADI"):
        Lyapunov(-1, method="direct", steps=3)
    with pytest.raises(zo.InputError, match="method='adi'"):
        Lyapunov(gallery.laplacian(30), method="direct", memory_limit="1MB").solve(np.eye(900))


def test_a_right_side_without_columns():
    assert zo.fadi_lyapunov(-np.eye(3), np.zeros((3, 0))).rank == 0
