"""No wrong answer in silence: the error itself is judged, whatever the units and the order."""

import re
import warnings

import families
import mpmath
import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.signal
import scipy.sparse as sp
from families import tri
from oracles import dense, gramian_residual, kronecker_solve, relative_error

import zoloadi as zo
from zoloadi import LowRank, Lyapunov, Sylvester, adi_lyapunov, adi_solve, fadi_lyapunov, gallery

ROUTES = {
    "factored": lambda A, G: fadi_lyapunov(A, G, full_output=True),
    "two-sided": lambda A, G: zo.fadi_solve(A, -A.T, -G, G, full_output=True),
    "dense": lambda A, G: adi_lyapunov(A, G @ G.T, full_output=True),
    "direct": lambda A, G: Lyapunov(A, method="direct").solve(G @ G.T, full_output=True),
    "auto": lambda A, G: Lyapunov(A).solve(LowRank(G), full_output=True),
}


def judge(case, routes):
    """The answer is right in the units given and in natural ones, and the estimate covers it."""
    natural, units = families.solution(case), np.outer(case.units, case.units)
    for route in routes:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "rounding stops")  # that X is right is what counts
            X, report = ROUTES[route](case.A, case.G)
        error = relative_error(X, natural * units)
        assert error <= 10 * report.error_estimate + 1e-12, route
        assert max(error, relative_error(dense(X) / units, natural)) < 1e-6, route


@pytest.mark.parametrize("family", ["rescaled", "graded_units", "penalty", "jump", "weak_mode"])
@pytest.mark.parametrize("n", [12, 13, 32, 33, 48, 49, 300, 301])
def test_families_on_both_sides_of_each_switch(family, n):
    for seed in range(2 if n < 100 else 1):
        case = getattr(families, family)(np.random.default_rng([seed, n]), n)
        judge(case, ROUTES if n < 100 else ["factored", "two-sided", "direct"])


@pytest.mark.parametrize("penalty", [1e10, 1e16, 1e22])
@pytest.mark.parametrize("flow", [0, 2, 60])
def test_boundary_values_by_penalty_beside_a_mass_matrix(penalty, flow):
    n = 40
    A, M = dense(n * tri(n, -1, 2, -1) + flow * tri(n, -1, 0, 1)), dense(tri(n, 1, 4, 1)) / (6 * n)
    A[[0, -1], [0, -1]] += penalty
    U = np.c_[np.ones(n), np.sin(np.linspace(0, 3, n))]
    left, right, keywords = np.c_[A @ U, M @ U], np.c_[M @ U, A @ U], {"M": M, "N": M}
    for X, report in (
        adi_solve(A, -A.T, left @ right.T, **keywords, full_output=True),
        zo.fadi_solve(A, -A.T, left, right, **keywords, full_output=True),
    ):
        assert relative_error(X, U @ U.T) <= min(10 * report.error_estimate, 1e-7)


def test_a_sharp_digital_filter_in_observer_form_is_not_passed_in_silence():
    """Rounding Cᵀ C alone changes this Gramian in its third digit."""
    A, _, C, _ = scipy.signal.tf2ss(*scipy.signal.cheby2(9, 40, 0.083, "high"))
    with pytest.warns(zo.AccuracyWarning, match="may be inaccurate"):
        adi_lyapunov(A.T, C.T @ C, discrete=True)
    with pytest.warns(zo.AccuracyWarning, match="may be inaccurate"):
        Lyapunov(A.T, discrete=True, method="direct").solve(LowRank(C.T))
    responses = scipy.signal.lfilter(C[0], np.r_[1, -A[0]], np.eye(1, 5000)[0])
    P = Lyapunov(A.T, discrete=True).solve(LowRank(C.T))
    assert P[0, 0] == pytest.approx(responses @ responses, rel=1e-6)


def test_no_restart_from_rounding_errors_that_the_equation_would_magnify():
    A, _, C, _ = scipy.signal.tf2ss(*scipy.signal.ellip(8, 1, 50, 0.072))
    responses = scipy.signal.lfilter(C[0], np.r_[1, -A[0]], np.eye(1, 20_000)[0])
    P = fadi_lyapunov(A.T, C.T, discrete=True)
    assert P[0, 0] == pytest.approx(responses @ responses, rel=1e-4)


@pytest.mark.parametrize("S", [[[1, 0], [0, 1]], [[2, 1], [1, 2]], [[0, 1], [1, 0]]])
def test_the_units_of_the_inputs_change_nothing(rng, S):
    A, G, units = gallery.diffusion(50), rng.standard_normal((50, 2)), np.array([1e8, 1e-8])
    X = fadi_lyapunov(A, G * units, S=S / np.outer(units, units))
    assert relative_error(X, la.solve_continuous_lyapunov(dense(A), -G @ S @ G.T)) < 1e-9


def test_a_penalty_on_one_side_that_fills_the_whole_residual(rng):
    k, eye = 64, sp.eye_array(64)
    K, M = k * tri(k, -1, 2, -1), tri(k, 1, 4, 1) / (6 * k)
    A = sp.kron(K + tri(k, -15, 0, 15), M) + sp.kron(M, K)
    A = sp.csr_array(A + 1e20 * sp.kron(sp.diags_array(np.eye(k)[0]), eye))
    B, V = -tri(40, -1, 2.1, -0.9), rng.standard_normal((40, 2))
    U = np.cos(np.outer(np.linspace(0, 1, k * k), [1, 4]))
    X = zo.fadi_solve(A, B, np.c_[A @ U, U], np.c_[V, -B.T @ V])
    assert relative_error(X, U @ V.T) < 1e-6


@pytest.mark.parametrize("penalty", [1e10, 1e14, 1e20, 1e28])
@pytest.mark.parametrize("flow", [0, 200])
def test_an_indefinite_right_side_beside_a_penalty(penalty, flow):
    A, u = dense(gallery.diffusion(30)) + tri(30, flow, 0, -flow), np.cos(np.linspace(0, 2, 30))
    A[0, 0] = -penalty
    X, report = fadi_lyapunov(A, np.c_[-A @ u, u], S=[[0, 1], [1, 0]], full_output=True)
    assert relative_error(X, np.outer(u, u)) <= min(10 * report.error_estimate, 1e-7)


@pytest.mark.parametrize("order", [2, 5, 8])
def test_filters_at_any_cutoff(order):
    for seed in range(5):
        judge(families.analog_filter(np.random.default_rng([seed, order]), order), ROUTES)


@pytest.mark.parametrize("cutoff", [1e-2, 1e3, 1e5])
def test_a_band_pass_in_observer_form(cutoff):
    """In these units, rounding alone leaves a residual of up to 1e18."""
    A, _, C, _ = scipy.signal.tf2ss(*scipy.signal.butter(4, [1, 1.3], "bandpass", analog=True))
    judge(families.Case(cutoff * A.T, C.T, cutoff ** np.arange(8.0)), ROUTES)


@pytest.mark.parametrize("method", ["adi", "direct"])
@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("adjoint", [False, True])
def test_the_units_of_equations_and_states_change_nothing(rng, method, store, adjoint):
    sizes = 14, 9
    A, B = (c * tri(n, 1.2, -2.5, 0.8) for c, n in zip((1, -2), sizes, strict=True))
    M, N = (tri(n, 1, 4, 1) / 6 for n in sizes)
    Y = rng.standard_normal(sizes)
    expected = kronecker_solve(*((A.T, B.T, Y, M.T, N.T) if adjoint else (A, B, Y, M, N)))
    (p, q), (r, s) = (10 ** rng.uniform(-8, 8, (2, n)) for n in sizes)
    A, M = (store(p[:, None] * X * q) for X in (A, M))
    B, N = (store(r[:, None] * X * s) for X in (B, N))
    side, unknown = np.outer(p, s), np.outer(q, r)
    side, unknown = (unknown, side) if adjoint else (side, unknown)
    X = Sylvester(A, B, M, N, method=method).solve(Y * side, adjoint=adjoint)
    assert relative_error(X * unknown, expected) < 1e-8


@pytest.mark.parametrize("penalty", [1e8, 1e16, 1e30])
@pytest.mark.parametrize("n", [60, 301])
def test_boundary_values_by_penalty(n, penalty):
    T = (n - 1) ** 2 * tri(n, -1, 2, -1) + 2.5 * (n - 1) * tri(n, -1, 0, 1)
    T[[0, -1], [0, -1]] += penalty
    s = np.sin(np.linspace(0, np.pi, n))
    X = 1 + np.outer(s, s)
    Y = T @ X + X @ T.T
    for found in adi_solve(T, -T.T, Y), zo.compat.solve_sylvester(T, T.T, Y):
        assert relative_error(found, X) < 1e-8


@pytest.mark.parametrize("size", [1e10, 1e17, 1e22])
def test_a_penalty_on_one_side_only(rng, size):
    """A pole at the penalty has no zero of its own size to pair with."""
    for damping in 1e-3, 1:
        R, B = rng.standard_normal((6, 6)), tri(5, -1, 2, -1.3)
        A, B[2, 2] = R - R.T - damping * np.eye(6), size
        U, V = rng.standard_normal((6, 2)), rng.standard_normal((5, 2))
        K = np.kron(A, np.eye(5)) - np.kron(np.eye(6), B.T)
        rows = abs(K).max(axis=1)
        expected = np.linalg.solve(K / rows[:, None], (U @ V.T).ravel() / rows).reshape(6, 5)
        assert relative_error(zo.fadi_solve(A, B, U, V), expected) < 1e-9


def test_a_penalty_does_not_end_a_solve_with_given_shifts_or_spectra():
    x = np.append(np.geomspace(1, 100, 20), 1e16)
    Y, shifts = np.add.outer(x, x), np.array([1e16, 2, 10, 50])
    region = zo.Interval(1, 100) | zo.Points([1e16])
    for given in {"shifts": (shifts, -shifts)}, {"spectra": (region, region.mobius(-1, 0, 0, 1))}:
        X = adi_solve(np.diag(x), -np.diag(x), Y, **given)
        assert relative_error(X, np.ones((21, 21))) < 1e-6


def test_an_overflowing_solve_is_blamed_on_nonnormality():
    A, ones = sp.diags_array([1.0, 3.0], offsets=[0, 1], shape=(2000, 2000)), np.ones(2000)
    with pytest.raises(zo.SpectrumError, match="far from normal"):
        zo.fadi_solve(A, -A.T, ones, ones)


def test_a_differentiation_matrix_is_solved_though_far_from_normal():
    n = 60
    x, c = np.cos(np.pi * np.arange(n + 1) / n), np.r_[2, np.ones(n - 1), 2]
    c *= (-1) ** np.arange(n + 1)
    D = np.outer(c, 1 / c) / (np.subtract.outer(x, x) + np.eye(n + 1))
    D, Y = (D - np.diag(D.sum(axis=1)))[1:, 1:], np.ones((n, n))
    assert relative_error(adi_solve(D, -D.T, Y), la.solve_sylvester(D, D.T, Y)) < 1e-8


def test_lightly_damped_chains_are_not_abandoned():
    """Three chains of masses, joined to one more, need about as many steps as they have states."""
    k = 55
    K = la.block_diag(*(spring * tri(k, -1, 2, -1) for spring in (10, 20, 1)), 81)
    K[-1, k - 1 :: k] = K[k - 1 :: k, -1] = -10, -20, -1
    M = np.diag(np.append(np.repeat([1, 2, 3], k), 10))
    D, identity = 0.002 * (M + K), np.eye(len(K))
    D[[0, k - 1, 2 * k], [0, k - 1, 2 * k]] += 5
    A, E = np.block([[0 * K, identity], [-K, -D]]), la.block_diag(identity, M)
    g = np.repeat([0.0, 1.0], len(K))
    b = la.solve(E, g)
    expected = la.solve_continuous_lyapunov(la.solve(E, A), -np.outer(b, b))
    A, E = sp.csr_array(A), sp.csr_array(E)
    for X in fadi_lyapunov(A, g, E=E), Lyapunov(A, E).solve(LowRank(g)):
        assert relative_error(X, expected) < 1e-6


def test_a_solve_cut_short_beside_a_penalty_warns():
    x = np.append(np.geomspace(1, 100, 20), 1e16)
    with pytest.warns(zo.AccuracyWarning, match="raise maxiter"):
        adi_solve(np.diag(x + 1j), -np.diag(x), np.add.outer(x, x), maxiter=4)


def test_variances_of_very_different_sizes():
    A, Q = np.array([[0, 1, 0], [0, 0, 1], [-1e15, -3e10, -3e5]]), np.diag([0, 0, 1.0])
    thin = fadi_lyapunov(A, [0, 0, 1])
    for X in adi_lyapunov(A, Q), thin, zo.compat.solve_continuous_lyapunov(A, -Q):
        np.testing.assert_allclose(X.diagonal(), [1.875e-26, 6.25e-17, 1.875e-6], rtol=1e-9)


@pytest.mark.parametrize("n", [300, 301, 2002])
@pytest.mark.parametrize("excited", [1e-4, 0])
def test_an_unstable_mode_is_found_however_weakly_it_is_excited(rng, n, excited):
    g = np.append(rng.standard_normal(n - 2), [excited, excited])
    A = sp.block_diag([gallery.convection_diffusion(n - 2, 10), [[1, 1e4], [-1e4, 1]]])
    with pytest.raises(zo.SpectrumError, match=r"unstable, with the eigenvalue 1[+-]10000j"):
        fadi_lyapunov(A, g)
    symmetric = sp.block_diag([gallery.diffusion(n - 2), [[2e3, 1e3], [1e3, 2e3]]])
    with pytest.raises(zo.SpectrumError, match=r"unstable, with the eigenvalue [13]000"):
        fadi_lyapunov(symmetric, g)


def test_a_weakly_excited_resonance_gets_its_variance():
    A = sp.block_diag([gallery.diffusion(1000), [[-1e-6, 1e3], [-1e3, -1e-6]]])
    X, report = fadi_lyapunov(A, np.append(np.ones(1000), [1e-4, 1e-4]), full_output=True)
    np.testing.assert_allclose(X.diagonal()[-2:], 5e-3, rtol=1e-5)
    assert report.stability == "established"


def test_stability_on_the_users_word_is_called_assumed():
    A, g = gallery.convection_diffusion(400, 1.0), np.ones(400)
    _, report = fadi_lyapunov(A, g, spectra=zo.Interval(-7e5, -9), full_output=True)
    assert report.stability == "assumed"
    assert "assumed stable" in repr(report)


def test_an_ill_conditioned_equation_warns_with_its_figures():
    n = 4000
    T = gallery.diffusion(n) / (n + 1) ** 2
    with pytest.warns(zo.AccuracyWarning, match=r"error is estimated at \d\.\de-0\d") as caught:
        X, report = fadi_lyapunov(-T @ T, np.ones(n), full_output=True)
    assert caught[0].filename == __file__
    k = np.arange(1, 40)
    V = np.sin(np.pi * np.outer(np.arange(1, n + 1), k) / (n + 1)) * np.sqrt(2 / (n + 1))
    values, g = (2 * np.sin(np.pi * k / (2 * n + 2))) ** 4, V.sum(axis=0)
    error = relative_error(V.T @ (X @ V), np.outer(g, g) / np.add.outer(values, values))
    assert error <= report.error_estimate < 0.1


def test_the_tolerance_that_a_warning_names_is_quiet():
    A, g = gallery.diffusion(80), np.ones(80)
    with pytest.warns(zo.AccuracyWarning, match="far short") as caught:
        fadi_lyapunov(A, g, tol=1e-20)
    tol = float(re.search(r"pass tol=(\S+)", str(caught[0].message))[1])
    assert fadi_lyapunov(A, g, tol=tol, full_output=True)[1].converged


def test_the_factor_of_a_nonnormal_model_meets_tol(data_dir):
    model = scipy.io.loadmat(data_dir / "slicot-more" / "random.mat")
    A, B = dense(model["A"]), dense(model["B"])
    assert gramian_residual(A, B, fadi_lyapunov(A, B).factor()) <= 1e-10


def test_a_few_eigenvalues_among_many_are_no_obstacle():
    A, b = gallery.diffusion(5000), -np.geomspace(100, 1e5, 20)
    X = adi_solve(A, np.diag(b), np.ones((5000, 20)))
    for x, shift in zip(X.T, b, strict=True):
        expected = sp.linalg.spsolve(A - shift * sp.eye_array(5000), np.ones(5000))
        assert relative_error(x, expected) < 1e-6


@pytest.mark.parametrize("n", [310, 390])
def test_interlaced_spectra_are_refused_before_any_step(rng, n):
    with pytest.raises(zo.SpectrumError, match=r"interlace near [^,]*\. .*method='direct'"):
        adi_solve(*rng.standard_normal((3, n, n)), callback=pytest.fail)


@pytest.mark.parametrize("density", [0.01, 0.02, 0.05])
def test_a_stable_triangular_matrix_is_never_called_unstable(rng, density):
    n = 400
    A = 6 * sp.triu(sp.random_array((n, n), density=density, rng=rng), 1) - sp.eye_array(n)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        X, report = fadi_lyapunov(A, np.ones(n), full_output=True)
    # Every term of the substitution has one sign, so this reference is accurate.
    expected = la.lapack.dtrsyl(dense(A), dense(A), -np.ones((n, n)), tranb="T")[0]
    assert relative_error(X, expected) < 1e-8
    assert report.stability != "unstable"
    assert all(str(warning.message).startswith("rounding stops") for warning in caught)


@pytest.mark.parametrize("method", ["adi", "auto"])
@pytest.mark.parametrize("multiplicity", [3, 6])
def test_a_multiple_pole_is_solved_or_blamed_on_nonnormality(method, multiplicity):
    A, n = la.companion(np.poly([0.95] * multiplicity)), multiplicity
    if (method, multiplicity) == ("adi", 6):
        with pytest.raises(zo.ConvergenceError, match=r"far from normal.*method='direct'"):
            Lyapunov(A, discrete=True, method=method).solve(np.eye(n))
        method = "direct"
    with mpmath.workdps(50):
        a = np.array(mpmath.matrix(A.tolist()).tolist())
        x = mpmath.lu_solve(
            mpmath.eye(n * n) - mpmath.matrix(np.kron(a, a).tolist()), np.eye(n).ravel()
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "rounding stops")
        X = Lyapunov(A, discrete=True, method=method).solve(np.eye(n))
    assert relative_error(X, np.array(x.tolist(), float).reshape(n, n)) < 1e-6


@pytest.mark.parametrize("n", [100, 320])
@pytest.mark.parametrize(("tol", "factor"), [(1e-6, 3), (1e-5, 10), (1e-10, 100)])
def test_given_spectra_that_miss_the_slow_modes(rng, n, tol, factor):
    A, u = sp.csr_array(tri(n, 1, -2, 1)), rng.integers(-9, 9, n)
    exact, slowest = np.outer(u, u) + 1.0, 4 * np.sin(np.pi / (2 * n + 2)) ** 2
    keywords = {"spectra": zo.Interval(-4, -factor * slowest), "tol": tol, "full_output": True}
    X, report = adi_lyapunov(A, -(A @ exact + exact @ A), **keywords)
    assert relative_error(X, exact) <= min(10 * report.error_estimate, 1e3 * tol)


@pytest.mark.parametrize("drift", [0, 10])
def test_the_error_of_a_few_steps_is_put_down_to_them(rng, drift):
    A, X = gallery.convection_diffusion(100, drift), rng.standard_normal((100, 100))
    found, report = adi_solve(A, -A, A @ X + X @ A, steps=8, full_output=True)
    assert relative_error(found, X) <= report.error_estimate < 1
    assert report.error_source == "steps"
