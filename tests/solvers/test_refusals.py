"""Bad input and unsolvable equations end in an error that names the cause."""

import pickle
import re

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from oracles import residual
from scipy.sparse.linalg import aslinearoperator

import zoloadi as zo
from zoloadi import Interval, adi_lyapunov, adi_solve, fadi_lyapunov, fadi_solve, gallery

I2, ONES = np.eye(2), np.ones(2)
CALLS = [
    (adi_solve, {"A": I2, "B": -I2, "Y": I2, "M": I2, "N": I2}),
    (fadi_solve, {"A": I2, "B": -I2, "U": I2, "V": I2, "M": I2, "N": I2}),
    (adi_lyapunov, {"A": -I2, "Q": I2, "E": I2}),
    (fadi_lyapunov, {"A": -I2, "G": I2, "S": I2, "E": I2}),
]
BAD_ARRAYS = [
    [[1, np.nan], [0, 1]],
    sp.csr_array([[np.inf, 0], [0, 1]]),
    np.ones((3, 2)),
    np.ones((2, 2, 2)),
    [[1, 2], [3]],
    "A.mtx",
    np.ma.array(I2, mask=I2),
]


@pytest.mark.parametrize(("solver", "arguments"), CALLS)
@pytest.mark.parametrize("bad", BAD_ARRAYS)
def test_bad_arrays_are_named(solver, arguments, bad):
    for name in arguments:
        with pytest.raises(zo.InputError, match=rf"^{name} "):
            solver(**{**arguments, name: bad})


@pytest.mark.parametrize(("solver", "arguments"), CALLS)
@pytest.mark.parametrize(
    "option",
    [
        *({"tol": tol} for tol in (0, -1, np.nan, "1e-8", None)),
        {"steps": 2.5},
        {"steps": 5, "maxiter": 3},
        {"maxiter": 0},
        {"workers": 0},
        {"backend": "umfpack"},
        {"callback": 3},
        {"memory_limit": "plenty"},
        {"memory_limit": 10},
        {"shifts": ([1, 2], [3])},
        {"shifts": ([1], [1])},
        {"shifts": ([np.nan], [1])},
        {"shifts": "wachspress"},
        {"spectra": ([], [])},
        {"spectra": (Interval(-1, 2), Interval(-2, 1))},
    ],
    ids=str,
)
def test_bad_options_are_named(solver, arguments, option):
    with pytest.raises(zo.InputError, match=next(iter(option))):
        solver(**arguments, **option)


def test_other_misfits():
    with pytest.raises(zo.InputError, match="same number of columns"):
        fadi_solve(I2, -I2, I2, ONES)
    with pytest.raises(zo.InputError, match="S must be Hermitian"):
        fadi_lyapunov(-I2, I2, S=[[1, 1], [0, 1]])
    with pytest.raises(zo.InputError, match="shifted_solver"):
        fadi_lyapunov(aslinearoperator(-I2), I2)
    with pytest.raises(zo.InputError, match="Hermitian"):
        fadi_lyapunov([[-1, 1], [0, -1]], I2, backend="cholmod")
    with pytest.raises(zo.InputError, match="beta = -conj"):
        fadi_lyapunov(-I2, I2, shifts=([-1], [2]))


def test_a_dense_solution_too_large_for_memory():
    A = sp.eye_array(2_000_000)
    with pytest.raises(zo.InputError, match="fadi_solve"):
        adi_solve(A, -A, A)
    with pytest.raises(zo.InputError, match="fadi_lyapunov"):
        adi_lyapunov(-A, A)


@pytest.mark.parametrize("n", [3, 100, 5000])
def test_spectra_that_touch_or_interlace(n):
    A, identity = gallery.diffusion(n), sp.eye_array(n)
    middle = A.diagonal().mean()
    for B in A, gallery.diffusion(n, 0.1), A + 0.37 * middle * identity:
        with pytest.raises(zo.SpectrumError, match=r"touch|interlace"):
            fadi_solve(A, B, np.ones(n), np.ones(n))


@pytest.mark.parametrize("n", [40, 500])
def test_mixed_complex_spectra(rng, n):
    with pytest.raises(zo.SpectrumError, match="interlace"):
        adi_solve(*rng.standard_normal((3, n, n)))


@pytest.mark.parametrize("side", [8, 40])
def test_unstable_and_singular_systems(rng, side):
    n = side**2
    g, identity = rng.standard_normal(n), sp.eye_array(n)
    neumann = gallery.laplacian(side) - sp.diags_array(gallery.laplacian(side).sum(axis=1))
    flow = gallery.convection_diffusion(side, 10, 10)
    hidden = sp.block_diag([flow[2:, 2:], [[0.5, 900], [-900, 0.5]]])
    for A, cause in [
        (gallery.laplacian(side) + 30 * identity, "unstable"),
        (flow + 60 * identity, "unstable"),
        (hidden, "unstable"),
        (neumann, "imaginary axis"),
        (flow - flow.T, "imaginary axis"),
    ]:
        with pytest.raises(zo.SpectrumError, match=cause):
            fadi_lyapunov(A, g)
    with pytest.raises(zo.SpectrumError, match=r"singular|touch"):
        fadi_solve(neumann, -2 * neumann, g, g)
    for E in neumann, sp.diags_array(np.arange(n, dtype=float)):
        with pytest.raises(zo.SpectrumError, match="mass matrix E is singular"):
            adi_lyapunov(flow, np.eye(n), E=E)
        with pytest.raises(zo.SpectrumError, match="mass matrix N is singular"):
            fadi_solve(flow, -flow, g, g, N=E)


@pytest.mark.parametrize(
    ("eigenvalue", "message"),
    [(1, "1 on the unit circle"), (-1, "-1 on the unit circle"), (1.5, "unstable.*1.5")],
)
def test_discrete_instability(eigenvalue, message):
    with pytest.raises(zo.SpectrumError, match=message):
        adi_lyapunov([[0.5, 1], [0, eigenvalue]], I2, discrete=True)


def test_a_public_model_that_cannot_be_solved(data_dir):
    A = scipy.io.mmread(data_dir / "formats" / "young1c.mtx")
    with pytest.raises(zo.SpectrumError, match="unstable"):
        fadi_lyapunov(A, np.ones(A.shape[0]))


def test_divergent_shifts():
    A = np.diag(np.arange(1.0, 9))
    with pytest.raises(zo.ConvergenceError, match="diverged") as caught:
        adi_solve(A, -A, np.ones((8, 8)), shifts=([-2.5], [2.5]))
    assert caught.value.report.residual == 1
    assert not caught.value.solution.any()
    with pytest.raises(zo.SpectrumError, match="pole 2 is an eigenvalue"):
        adi_solve(A, -A, np.ones((8, 8)), shifts=([-2], [2]))


def test_the_partial_solution_survives_pickling(rng):
    A, Y = gallery.diffusion(30), rng.standard_normal((30, 30))
    with pytest.raises(np.linalg.LinAlgError) as caught:
        adi_solve(A, -A, Y, maxiter=6)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.report.steps == 6
    assert error.report.residual == pytest.approx(residual(A, -A, Y, error.solution))


@pytest.mark.parametrize("n", [5, 12, 13, 17, 20, 30, 50])
def test_a_nilpotent_matrix_is_refused_without_overflow(n):
    J, eye = np.eye(n, k=1), np.eye(n)
    for solve in zo.adi_lyapunov, zo.compat.solve_continuous_lyapunov:
        with pytest.raises(zo.SpectrumError, match="eigenvalue"):
            solve(J, eye)


@pytest.mark.parametrize("trans", [False, True])
@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("deflate", [False, True])
def test_the_call_in_a_remedy_solves_the_equation_asked_for(trans, adjoint, deflate):
    A = la.block_diag([[1.0, 5], [0, -2]], 0.0 if deflate else -3.0)
    Q = np.diag([1.0, 1, 0])
    with pytest.raises(zo.SpectrumError, match="the eigenvalue 1,") as refusal:
        zo.Lyapunov(A, trans=trans, deflate=deflate, method="adi").solve(Q, adjoint=adjoint)
    call = re.search(r"zoloadi\..*\)", str(refusal.value))[0]
    X, F = eval(call, {"zoloadi": zo, "A": A, "Q": Q}), A.T if trans != adjoint else A
    assert abs(F @ X + X @ F.T + Q).max() < 1e-12
