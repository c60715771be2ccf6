"""The fast forms of ADI on a dense right side, against direct solves and textbook steps."""

import tracemalloc

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import dense, relative_error, residual

import zoloadi as zl
from zoloadi import gallery


def direct(A, B, Y):
    return la.solve_sylvester(dense(A), -dense(B), Y)


def textbook_residuals(A, B, Y, report):
    """Return the residual after each step, for the shifts of a report."""
    A, B, R, norms = dense(A), dense(B), Y, []
    left, right = np.eye(len(A)), np.eye(len(B))
    for a, b in zip(report.alpha, report.beta, strict=True):
        R = (A - a * left) @ la.solve(A - b * left, R)
        R = la.solve((B - a * right).T, R.T).T @ (B - b * right)
        norms.append(la.norm(R) / la.norm(Y))
    return np.array(norms)


def took_two_solves(report, Y):
    return report.column_solves == report.steps * sum(Y.shape)


def diffusions(m, n):
    return gallery.diffusion(m, 2), -gallery.diffusion(n, 1)


@pytest.mark.parametrize("shape", [(89, 89), (96, 92), (97, 95), (103, 101), (16, 502), (501, 17)])
def test_tridiagonal_steps_and_their_residuals(rng, shape):
    (A, B), Y, seen = diffusions(*shape), rng.standard_normal(shape), []
    X, report = zl.adi_solve(A, B, Y, callback=seen.append, full_output=True)
    assert took_two_solves(report, Y) == (shape != (89, 89))
    assert relative_error(X, direct(A, B, Y)) < 1e-9
    assert report.residual == pytest.approx(residual(A, B, Y, X), rel=0.01)
    assert [step.residual for step in seen] == list(report.residuals)
    assert (report.residuals <= 1.05 * report.predicted).all()
    if max(shape) < 200:
        np.testing.assert_allclose(report.residuals, textbook_residuals(A, B, Y, report), rtol=0.01)


@pytest.mark.parametrize("steps", [4, 9, 60])
def test_a_fixed_number_of_tridiagonal_steps_needs_no_audience(rng, steps):
    (A, B), Y = diffusions(100, 90), rng.standard_normal((100, 90))
    X, report = zl.adi_solve(A, B, Y, steps=steps, full_output=True)
    assert report.steps == steps
    np.testing.assert_array_equal(zl.adi_solve(A, B, Y, steps=steps), X)


def test_no_bit_depends_on_threads_layout_or_audience(rng):
    (A, B), Y = diffusions(403, 411), rng.standard_normal((403, 411))
    X = zl.adi_solve(A, B, Y, workers=1)
    assert residual(A, B, Y, X) <= 1e-10
    np.testing.assert_array_equal(zl.adi_solve(A, B, np.asfortranarray(Y), workers=3), X)
    np.testing.assert_array_equal(zl.adi_solve(A, B, Y, workers=7, full_output=True)[0], X)
    tracemalloc.start()
    zl.adi_solve(A, B, Y, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4.5 * Y.nbytes  # at this size the scratch is as large as X


@pytest.mark.parametrize(("scale", "size"), [(1e-150, 1e100), (1e140, 1e-100)])
def test_tridiagonal_at_any_scale(rng, scale, size):
    (A, B), Y = diffusions(100, 90), rng.standard_normal((100, 90))
    X = zl.adi_solve(scale * A, scale * B, size * Y)
    assert relative_error(X, direct(A, B, Y) * (size / scale)) < 1e-9


def test_prepared_unsymmetric_tridiagonal_and_its_adjoint(rng):
    A, B = gallery.convection_diffusion(120, 10), -gallery.convection_diffusion(95, 30)
    with zl.Sylvester(A, B, method="adi") as solver:
        for adjoint in False, False, True:
            Y = rng.standard_normal((120, 95))
            X, report = solver.solve(Y, adjoint=adjoint, full_output=True)
            expected = direct(A.T, B.T, Y) if adjoint else direct(A, B, Y)
            assert relative_error(X, expected) < 1e-8
            assert report.column_solves < report.steps * (2 * 95 + 120)


def test_lyapunov_solution_is_symmetric(rng):
    A, G = gallery.diffusion(110, 3), rng.standard_normal((110, 110))
    X, report = zl.adi_lyapunov(A, G @ G.T, full_output=True)
    assert took_two_solves(report, X)
    np.testing.assert_array_equal(X, X.T)
    assert relative_error(X, la.solve_continuous_lyapunov(dense(A), -G @ G.T)) < 1e-9


def test_auto_waits_for_the_end_of_a_rising_run(rng, monkeypatch):
    monkeypatch.setattr("zoloadi._direct.DirectRoute.cost", lambda *_: 1e9)
    (A, B), Y = diffusions(100, 100), rng.standard_normal((100, 100))
    with zl.Sylvester(A, B) as solver:
        X, report = solver.solve(Y, full_output=True)
    assert report.method == "adi"
    assert residual(A, B, Y, X) <= 1e-10


@pytest.mark.parametrize("spectra", [(-2e5, -300), (-3e3, -5)])
def test_the_other_form_finishes_when_the_spectra_given_are_false(rng, spectra):
    (A, B), Y = diffusions(100, 100), rng.standard_normal((100, 100))
    regions = zl.Interval(*spectra), zl.Interval(-spectra[1], -spectra[0])
    assert relative_error(zl.adi_solve(A, B, Y, spectra=regions), direct(A, B, Y)) < 1e-8


def test_a_shift_within_a_spectrum_ends_the_run(rng):
    (A, B), Y = diffusions(100, 100), rng.standard_normal((100, 100))
    alpha, beta = -np.geomspace(10, 1e5, 8), np.geomspace(10, 1e5, 8)
    alpha[5], beta[5] = -2.5e4, -1.6e4
    _, report = zl.adi_solve(A, B, Y, shifts=(alpha, beta), steps=8, full_output=True)
    assert report.column_solves == 5 * 200 + 3 * 300
    np.testing.assert_allclose(report.residuals, textbook_residuals(A, B, Y, report), rtol=1e-8)


@pytest.mark.parametrize("steps", [5, 12, 29])
def test_part_of_a_cycle_of_shifts_serves_the_whole_spectrum(rng, steps):
    """The fast form, for the larger Y, must end on the same shifts as the general one."""
    r = zl.zolotarev(zl.Interval(-1e5, -10), zl.Interval(10, 1e5), 12)
    fast, general = (
        zl.adi_solve(*diffusions(n, n), rng.random((n, n)), shifts=r, steps=steps, full_output=True)
        for n in (100, 50)
    )
    np.testing.assert_array_equal(np.sort(fast[1].alpha), np.sort(general[1].alpha))
    assert fast[1].beta.min() < 20 < 5e4 < fast[1].beta.max()


@pytest.mark.parametrize("shape", [(310, 320), (320, 330)])
def test_tridiagonal_steps_keep_the_order_of_the_shifts_given(rng, shape):
    (A, B), Y = diffusions(*shape), rng.standard_normal(shape)
    beta = np.array([3e3, 20, 4e5, 300])
    X, report = zl.adi_solve(A, B, Y, shifts=(-beta, beta), steps=4, full_output=True)
    np.testing.assert_array_equal(report.beta, beta)
    np.testing.assert_allclose(report.residuals, textbook_residuals(A, B, Y, report), rtol=1e-8)
    assert residual(A, B, Y, X) == pytest.approx(report.residuals[-1])


def test_maxiter_ends_a_run_with_the_true_iterate(rng):
    (A, B), Y = diffusions(100, 100), rng.standard_normal((100, 100))
    with pytest.raises(zl.ConvergenceError, match="maxiter=9") as caught:
        zl.adi_solve(A, B, Y, maxiter=9)
    X, report = caught.value.solution, caught.value.report
    assert report.steps == 9
    assert report.residual == pytest.approx(residual(A, B, Y, X))
    np.testing.assert_allclose(report.residuals, textbook_residuals(A, B, Y, report), rtol=1e-8)


@pytest.mark.parametrize("penalty", [1e8, 1e10, 1e12, 1e16, 1e30])
@pytest.mark.parametrize("drift", [0, 750])
def test_penalty_rows(penalty, drift):
    n, s = 121, np.sin(np.linspace(0, np.pi, 121))
    ends = penalty * np.isin(np.arange(n), [0, n - 1])
    T = sp.diags_array([-9e4 - drift, 18e4 + ends, drift - 9e4], offsets=[-1, 0, 1], shape=(n, n))
    X = 1 + np.outer(s, s)
    np.testing.assert_allclose(zl.adi_solve(T, -T.T, T @ X + X @ T.T), X, rtol=1e-7)


def disks(rng, m, n, dtype=float, centre=3.0):
    """Return matrices with their spectra in unit disks at ±centre."""

    def noise(k):
        Z = rng.standard_normal((k, k, 2)) / np.sqrt(k)
        return Z[..., 0] if dtype is float else Z.view(complex)[..., 0] / np.sqrt(2)

    return noise(m) + centre * np.eye(m), noise(n) - centre * np.eye(n)


@pytest.mark.parametrize(
    ("matrices", "centre", "data", "scale", "tol"),
    [
        (float, 3, float, 1, 1e-10),
        (float, 3, complex, 1e60, 1e-13),
        (complex, 3 + 1j, float, 1e-60, 1e-10),
        (float, 1.5, float, 1, 1e-6),
    ],
)
def test_full_matrices_by_products(rng, matrices, centre, data, scale, tol):
    (A, B), X = disks(rng, 310, 330, matrices, centre), rng.standard_normal((310, 330))
    X = X if data is float else X + 1j * X[::-1]
    A, B = scale * A, scale * B
    Y = A @ X - X @ B
    found, report = zl.adi_solve(A, B, Y, tol=tol, full_output=True)
    assert took_two_solves(report, Y)
    assert relative_error(found, X) < 3 * tol
    assert report.residual == pytest.approx(residual(A, B, Y, found), rel=0.01)
    assert report.residuals[-1] == pytest.approx(report.residual, rel=0.2)
    if scale == 1 and centre == 3:
        np.testing.assert_allclose(report.residuals, textbook_residuals(A, B, Y, report), rtol=0.3)


def test_products_hand_over_at_the_level_of_rounding(rng):
    (A, B), X = disks(rng, 310, 310), rng.standard_normal((310, 310))
    found, report = zl.adi_solve(A, B, A @ X - X @ B, tol=1e-17, full_output=True)
    assert report.limited_by_rounding
    assert relative_error(found, X) < 3e-15


def test_products_hand_over_when_the_residual_grows(rng):
    A, B = disks(rng, 310, 310)
    A[:155, 155:] *= 300
    A[155:, :155] = 0
    X = rng.standard_normal((310, 310))
    found = zl.adi_solve(A, B, A @ X - X @ B, shifts=([2.8], [-2.8]), tol=1e-13)
    assert relative_error(found, X) < 1e-9


def test_a_fixed_number_of_steps_is_taken_in_double_precision(rng):
    (A, B), Y = disks(rng, 210, 200), rng.standard_normal((210, 200))
    _, report = zl.adi_solve(A, B, Y, shifts=([2.8], [-2.8]), steps=6, full_output=True)
    assert report.residual == pytest.approx(textbook_residuals(A, B, Y, report)[-1], rel=1e-4)


def test_convection_takes_real_shifts_in_one_pass(rng):
    A, X = gallery.convection_diffusion(320, 30), rng.standard_normal((320, 320))
    found, report = zl.adi_solve(A, -A, A @ X + X @ A, full_output=True)
    assert np.isrealobj(report.alpha[:20])
    assert (np.diff(abs(report.alpha - report.beta)[:20]) >= 0).all()
    assert relative_error(found, X) < 1e-8
