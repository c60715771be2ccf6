"""Which library takes a sparse matrix, and what happens where one is missing or too small."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import gramian_residual

from zoloadi import InputError, fadi_lyapunov, gallery
from zoloadi._backends.cholmod import load_cholmod
from zoloadi._backends.rslab import load_rslab
from zoloadi._equation import Pencil

CUBE = gallery.laplacian(30, 3)
needs_rslab = pytest.mark.skipif(not load_rslab(), reason="needs the extra fast")


def chosen(A):
    return Pencil(A, None, "auto").backend.name


@needs_rslab
def test_rslab_takes_three_dimensions():
    assert chosen(CUBE) == chosen(gallery.convection_diffusion(30, 1, 2, 3)) == "rslab"


def test_only_a_large_plane_repays_the_loading_of_numba():
    assert chosen(gallery.laplacian(70)) == "superlu"
    assert chosen(gallery.laplacian(250)) == chosen(gallery.convection_diffusion(200)) == "numba"


def test_the_kernel_solves_where_superlu_must_swap_rows(rng):
    K = sp.csr_array(gallery.laplacian(20))[rng.permutation(400)]
    factor, x = Pencil(K, None, "numba").factor(0.0), rng.random((400, 3))
    assert factor.fuses(3)
    np.testing.assert_allclose(factor.solve(K @ x), x)


@pytest.mark.skipif(not load_cholmod(), reason="needs the extra cholmod")
@pytest.mark.parametrize(("fast_blas", "backend"), [(False, "numba"), (True, "cholmod")])
def test_cholmod_is_chosen_only_on_an_optimized_blas(monkeypatch, fast_blas, backend):
    monkeypatch.setitem(sys.modules, "rslab", None)
    monkeypatch.setattr("zoloadi._backends.cholmod.has_system_blas", lambda: fast_blas)
    assert chosen(gallery.laplacian(50, 3)) == backend


def test_without_any_extra(monkeypatch):
    for name in "rslab", "sksparse.cholmod":
        monkeypatch.setitem(sys.modules, name, None)
    assert chosen(CUBE) == "numba"
    with pytest.raises(InputError, match=r"zoloadi\[fast\]"):
        fadi_lyapunov(CUBE, np.ones(30**3), backend="rslab")


@needs_rslab
@pytest.mark.parametrize("speeds", [(0, 0, 0), (10, 50, 100)])
def test_rslab_gives_the_same_bits_on_any_number_of_threads(speeds):
    A, g = gallery.convection_diffusion(10, *speeds), np.ones((1000, 1))
    one, two = (fadi_lyapunov(A, g, backend="rslab", workers=count) for count in (1, 2))
    np.testing.assert_array_equal(one.U, two.U)
    assert gramian_residual(A, g, one.factor()) <= 1e-10


def test_a_matrix_beyond_the_indices_of_superlu(monkeypatch):
    monkeypatch.setattr("zoloadi._backends.superlu.MOST_ENTRIES", 1000)
    with pytest.raises(InputError, match=r"SuperLU ran out.*backend='rslab'") as caught:
        fadi_lyapunov(gallery.laplacian(30), np.ones(900), backend="superlu")
    assert isinstance(caught.value, MemoryError)


@pytest.mark.parametrize("inverted", [False, True])
def test_pymor_keeps_an_update_of_low_rank_apart(inverted, monkeypatch, rng):
    pytest.importorskip("pymor")
    from pymor.operators.constructions import LowRankOperator
    from pymor.operators.numpy import NumpyMatrixOperator
    from pymor.solvers.matrix_equations.equations import LyapunovEquation

    from zoloadi.pymor import LyapunovSolver

    A, B, core = gallery.laplacian(20), rng.random((400, 2)), np.array([[2.0, 1.0], [0.0, 3.0]])
    operator = NumpyMatrixOperator(sp.csc_matrix(A))
    columns = operator.source.from_numpy(B)
    closed = operator - LowRankOperator(columns, core, columns, inverted)
    monkeypatch.setattr("zoloadi._backends.select.DenseBackend", None)
    Z = LyapunovSolver().solve(LyapunovEquation(closed.assemble(), None, columns)).to_numpy()
    summed = A - B @ (np.linalg.inv(core) if inverted else core) @ B.T
    assert gramian_residual(summed, B, Z) <= 1e-10
