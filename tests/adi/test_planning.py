"""Plans for matrices whose spectra say little about the rate of ADI."""

import numpy as np
import pytest
import scipy.linalg as la
from hard_models import chebyshev
from oracles import relative_error

import zoloadi as zl
from zoloadi import adi_solve, fadi_solve


@pytest.mark.parametrize(
    ("m", "n", "sign", "shift", "tried"),
    [(60, 60, 1, 0, 50), (70, 50, -1, 0, 50), (50, 60, 1, 3j, 100)],
)
def test_far_from_normal_the_eigenvalues_finish_what_a_plan_has_tried(m, n, sign, shift, tried):
    """The plan for the complex problem keeps its pace, so all of its 97 steps are taken first."""
    A, B, Y = sign * chebyshev(m) + shift * np.eye(m), -sign * chebyshev(n).T, np.ones((m, n))
    expected = la.solve_sylvester(A + 0j, -B + 0j, Y)  # SciPy needs the two of one type
    for solve, given in (adi_solve, [Y]), (fadi_solve, [Y[:, 0], Y[0]]):
        X, report = solve(A, B, *given, full_output=True)
        assert relative_error(X, expected) < 1e-9
        assert report.steps <= tried + min(m, n)


L_SHAPE = zl.Polygon([-1 - 1j, -3 - 1j, -3 + 1j, -2 + 1j, -2, -1])
UNION = zl.Disk(2 + 1j, 0.5) | zl.Interval(1, 4)


@pytest.fixture
def on_the_sets(rng):
    a, b = -2.5 + 0.4 * rng.uniform(-1, 1, 50) + 1j * rng.uniform(-1, 1, 50), rng.uniform(1, 4, 50)
    return np.diag(a), np.diag(b), rng.standard_normal((50, 50))


@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"tol": 1e-13}, {"steps": 8}])
def test_given_regions_get_their_optimal_function(on_the_sets, options):
    report = zl.adi_solve(*on_the_sets, spectra=(L_SHAPE, UNION), full_output=True, **options)[1]
    assert "  shifts: optimal" in str(report).splitlines()
    r = zl.zolotarev(L_SHAPE, UNION, options.get("steps", report.predicted_steps))
    assert abs(report.alpha[:, None] - r.zeros).min(axis=1).max() < 0.02


def test_a_function_as_shifts_brings_its_own_prediction(on_the_sets):
    r = zl.zolotarev(L_SHAPE, UNION, 3)
    report = zl.adi_solve(*on_the_sets, shifts=r, full_output=True)[1]
    assert report.predicted[2] == pytest.approx(r.sigma, rel=0.02)
    assert (report.residuals <= report.predicted).all()
    assert report.shifts == "given"


def test_the_report_says_when_shifts_are_repeated():
    report = zl.fadi_lyapunov(zl.gallery.laplacian(100), np.ones(10_000), full_output=True)[1]
    assert len(set(report.alpha)) < report.steps
    assert report.shifts == "optimal, repeated"


@pytest.mark.parametrize("degree", [2, 5])
def test_shifts_come_back_from_a_table(tmp_path, degree):
    r = zl.zolotarev(zl.Interval(1, 100), zl.Interval(-100, -1), degree)
    zl.io.save(tmp_path / "shifts.csv", r)
    d, Y = np.linspace(1, 100, 20), np.ones((20, 20))
    X = zl.adi_solve(
        np.diag(d), -np.diag(d), Y, shifts=zl.io.load(tmp_path / "shifts.csv"), steps=degree
    )
    assert abs(X * (d[:, None] + d) - 1).max() <= 1.01 * r.sigma
