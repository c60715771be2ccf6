"""The factored step on the compiled backend, with the probe in the same solve."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import gramian_residual, relative_error

import zoloadi as zl
from zoloadi import gallery


@pytest.mark.parametrize("columns", [1, 3, 11])
@pytest.mark.parametrize("speed", [0, 150])
def test_against_a_dense_solution(columns, speed, rng):
    A, G = gallery.convection_diffusion(14, 0, speed), rng.standard_normal((196, columns))
    E = sp.eye_array(196) + gallery.laplacian(14) / 15**2 / 16
    X = zl.fadi_lyapunov(A, G, E=E, backend="numba")
    a, g = (la.solve(E.toarray(), B) for B in (A.toarray(), G))
    assert relative_error(X, la.solve_continuous_lyapunov(a, -g @ g.T)) <= 1e-8


def test_the_probe_establishes_stability():
    A, g = gallery.convection_diffusion(40, 1, 5), np.ones((1600, 1))
    X, report = zl.fadi_lyapunov(A, g, backend="superlu", full_output=True)
    assert gramian_residual(A, g, X.factor()) <= 1e-10
    assert report.stability == "established"


@pytest.mark.parametrize("shift", [0, 30])
def test_the_threads_change_nothing(shift):
    """With the shift, one eigenvalue is positive, and the look from zero must see it."""
    A, g = gallery.laplacian(25) + shift * sp.eye_array(625), np.ones((625, 1))
    if shift:
        with pytest.raises(zl.SpectrumError, match="unstable"):
            zl.fadi_lyapunov(A, g, workers=2)
        return
    one, two = (zl.fadi_lyapunov(A, g, workers=count) for count in (1, 2))
    np.testing.assert_array_equal(one.U, two.U)
    assert gramian_residual(A, g, two.factor()) <= 1e-10
