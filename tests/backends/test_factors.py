"""Each sparse library, and our kernel on its triangles, against known solutions."""

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import relative_error
from scipy.sparse.linalg import splu

from zoloadi import gallery
from zoloadi._backends.base import SingularMatrix, Sweep
from zoloadi._backends.cholmod import load_cholmod
from zoloadi._backends.pattern import Pattern
from zoloadi._backends.rslab import load_rslab
from zoloadi._backends.triangles import Triangles
from zoloadi._equation import Pencil
from zoloadi._foundations.workers import ThreadPool

SIDE = 16
N = SIDE**2
LAPLACIAN = gallery.laplacian(SIDE) / (SIDE + 1) ** 2
EYE = sp.eye_array(N)
PHASES = sp.diags_array(np.exp(1j * np.arange(N)))
MATRICES = {
    "definite": LAPLACIAN,
    "indefinite": LAPLACIAN + 3.3 * EYE,
    "tiny diagonal": LAPLACIAN
    + (4 + 1e-9) * EYE
    + sp.kron(sp.eye_array(SIDE), np.eye(SIDE, k=1) + np.eye(SIDE, k=-1)) / 3,
    "convection": gallery.convection_diffusion(SIDE, 300, 500) / (SIDE + 1) ** 2,
    "permuted": sp.csr_array(LAPLACIAN)[np.random.default_rng(0).permutation(N)],
    "complex symmetric": LAPLACIAN + (3 + 0.1j) * EYE,
    "complex Hermitian": PHASES @ LAPLACIAN @ PHASES.conj(),
    "complex": PHASES @ LAPLACIAN,
}


@pytest.fixture(params=["superlu", "kernel", "numba", "rslab", "cholmod", "cholmod kernel"])
def factorize(request):
    backend = {"kernel": "superlu"}.get(request.param, request.param.split()[0])
    if not {"rslab": load_rslab, "cholmod": load_cholmod}.get(backend, lambda: True)():
        pytest.skip(f"{backend} is not installed")

    def factor(K):
        K = sp.csr_array(K)
        hermitian = abs(K - K.conj().T).max() < 1e-12
        usable = "superlu" if backend == "cholmod" and not hermitian else backend
        made = Pencil(K, None, usable).factor(0.0)
        return made.triangles() if "kernel" in request.param else made

    return factor


def assert_solves(factor, K, rng, rows=1.0, columns=1.0, tol=1e-10):
    """K is some well scaled matrix with its `rows` and `columns` multiplied."""
    x = rng.standard_normal((K.shape[0], 2))
    np.testing.assert_allclose(columns * factor.solve(K @ (x / columns)), x, atol=tol)
    np.testing.assert_allclose(rows * factor.solve(K.conj().T @ (x / rows), True), x, atol=tol)


@pytest.mark.parametrize("name", MATRICES)
def test_solves_and_adjoint_solves(factorize, name, rng):
    assert_solves(factorize(MATRICES[name]), MATRICES[name], rng)


@pytest.mark.parametrize("name", ["definite", "indefinite", "convection"])
@pytest.mark.parametrize("penalty", [1e8, 1e16, 1e30])
def test_penalty_rows(factorize, name, penalty, rng):
    K = MATRICES[name] - sp.diags_array(penalty * (rng.random(N) < 0.1))
    assert_solves(factorize(K), K, rng)


@pytest.mark.parametrize("name", ["definite", "indefinite", "convection"])
@pytest.mark.parametrize("graded", ["rows", "columns", "both"])
def test_graded_matrices(factorize, name, graded, rng):
    units, ones = 2.0 ** rng.integers(-30, 30, (N, 1)), np.ones((N, 1))
    rows, columns = ones if graded == "columns" else units, ones if graded == "rows" else units
    K = sp.diags_array(rows[:, 0]) @ MATRICES[name] @ sp.diags_array(columns[:, 0])
    factor = factorize(K)
    assert_solves(factor, K, rng, rows, columns)
    assert factor.fill <= 2 * factorize(MATRICES[name]).fill


def test_graded_rows_that_need_pivoting(factorize, rng):
    rows = 2.0 ** rng.integers(-30, 30, (N, 1))
    K = sp.diags_array(rows[:, 0]) @ MATRICES["permuted"]
    assert_solves(factorize(K), K, rng, rows)


@pytest.mark.parametrize("penalty", [0.0, 1e20])
def test_a_saddle_point(factorize, penalty, rng):
    G = sp.eye_array(N, 50) + sp.eye_array(N, 50, k=-70)
    fixed = (np.arange(N) % 7 == 0) & (np.arange(N) > 60)
    K = sp.block_array([[LAPLACIAN - sp.diags_array(penalty * fixed), G], [G.T, None]])
    assert_solves(factorize(K), K, rng)


def test_a_saddle_point_keeps_its_ordering(rng):
    """Stokes flow on a staggered grid. Row swaps would multiply the fill by five."""
    cells = 32
    difference = cells * sp.csr_array(np.eye(cells - 1, cells, 1) - np.eye(cells - 1, cells))
    identity = sp.eye_array(cells)
    G = sp.vstack([sp.kron(difference, identity), sp.kron(identity, difference)]).tocsr()[:, 1:]
    flow = sp.kronsum(gallery.diffusion(cells), gallery.diffusion(cells - 1))
    across = sp.kronsum(gallery.diffusion(cells - 1), gallery.diffusion(cells))
    A = sp.block_array([[sp.block_diag([flow, across]), G], [G.T, None]], format="csr")
    E = sp.diags_array(1.0 * (np.arange(A.shape[0]) < G.shape[0]), format="csr")
    for shift in 0.0, 1e5 + 3j:
        factor = Pencil(A, E, "auto").factor(shift)
        assert factor.fill < 40 * A.shape[0]
        assert_solves(factor, A - shift * E, rng, tol=1e-7)


def test_singular_matrices_raise_in_silence(factorize, capfd):
    cut = sp.diags_array(1.0 * (np.arange(N) != 5))
    twins = sp.block_diag([LAPLACIAN, -np.ones((2, 2))])
    for K in cut @ LAPLACIAN @ cut, cut @ LAPLACIAN, twins, 0 * LAPLACIAN:
        with pytest.raises(SingularMatrix):
            factorize(K)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("name", "columns"), [("definite", 7), ("permuted", 21), ("complex", 9)])
def test_a_compiled_sweep(name, columns, rng):
    K, M = sp.csr_array(MATRICES[name]), sp.csr_array(EYE - LAPLACIAN / 9)
    factor = Pencil(K, None, "superlu").factor(0.0).triangles()
    assert isinstance(factor, Triangles)
    source = np.asfortranarray(rng.standard_normal((N, columns)), K.dtype)
    S = np.linalg.solve(K.toarray(), source)
    np.testing.assert_allclose(factor.solve(source), S, atol=1e-12)
    conjugate, S = not factor.real, S.conj()
    expected, keep, pool = source + 0.5 * M @ S, np.empty_like(source), ThreadPool(2)
    norm = factor.sweep([Sweep(source, source, 0.5, M, keep, conjugate=conjugate)], pool)
    pool.close()
    np.testing.assert_allclose(keep, S, atol=1e-12)
    np.testing.assert_allclose(source, expected, atol=1e-12)
    assert norm == pytest.approx(np.linalg.norm(expected))


def test_the_pattern_keeps_entries_that_cancel(rng):
    A, M = (sp.random_array((40, 40), density=0.1, format="csr", rng=rng) for _ in range(2))
    origin = rng.permutation(40)
    K = Pattern(A, M).permuted(origin)(2.0, 3j).toarray()
    np.testing.assert_array_equal(K, (2 * A + 3j * M).toarray()[np.ix_(origin, origin)])
    assert Pattern(A, A).combine(1.0, -1.0).nnz == (A + sp.eye_array(40)).nnz


@pytest.mark.parametrize(("side", "dim"), [(70, 2), (14, 3)])
def test_the_guess_of_the_fill(side, dim):
    A = sp.csr_array(sp.block_diag([[[1.0]], gallery.laplacian(side, dim)]))  # one row stands alone
    pencil = Pencil(A, None, "superlu")
    assert 0.5 < pencil.backend.pattern.expected_fill / pencil.factor(0.0).fill < 2


@pytest.mark.parametrize(("bands", "shift"), [((1001.0, -2, -999), 1.0), ((1.0, -2, 1), -4.00001)])
def test_a_weak_diagonal_does_not_fill_the_factors(rng, bands, shift):
    S = sp.diags_array(bands, offsets=[-1, 0, 1], shape=(60, 60))
    A, x = sp.csr_array(sp.kronsum(S, S)), rng.standard_normal((3600, 1))
    K = sp.csc_array(A - shift * sp.eye_array(3600))
    factor = Pencil(A, None, "superlu").factor(shift)
    assert 2 * factor.fill < 1.3 * splu(K).nnz
    assert relative_error(factor.solve(K @ x), x) < 1e-7
