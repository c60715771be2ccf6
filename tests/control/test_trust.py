"""Hankel values and orders do not depend on the realization, and the error bound is a bound."""

import warnings
from dataclasses import replace
from math import factorial

import mpmath
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from control_models import (
    dense_hsv,
    in_other_units,
    layered_rod,
    public_model,
    response,
    stable_system,
    transformed,
    with_constraints,
    worst_error,
)
from numpy.testing import assert_allclose
from oracles import load_model
from scipy import signal

from zoloadi import (
    AccuracyWarning,
    SpectrumError,
    balanced_truncation,
    gallery,
    h2_norm,
    hankel_singular_values,
    second_order,
)


def reduced_quietly(system, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        return balanced_truncation(**system, **keywords)


def companion(numerator, denominator):
    """As `scipy.signal.tf2ss`, which would drop the tiny coefficients of a low cutoff."""
    a = np.divide(denominator, denominator[0])
    b = np.pad(numerator, (len(a) - len(numerator), 0)) / denominator[0]
    return la.companion(a), np.eye(len(a) - 1, 1), b[1:] - b[0] * a[1:]


def exact_hsv(zeros, poles, gain):
    """The Gramians of a sum of simple poles are Cauchy matrices."""
    with mpmath.workdps(50):
        p = [mpmath.mpc(z) for z in poles]
        residues = [
            gain * mpmath.fprod(x - z for z in zeros) / mpmath.fprod(x - y for y in p if y != x)
            for x in p
        ]
        P = mpmath.matrix([[-1 / (x + y.conjugate()) for y in p] for x in p])
        R = mpmath.diag(residues)
        squares = mpmath.eig(P * R.H * P.T * R)[0]
        return sorted((float(abs(x) ** 0.5) for x in squares), reverse=True)


DESIGNS = {
    "butter": lambda w, **form: signal.butter(8, w, analog=True, **form),
    "highpass": lambda w, **form: signal.butter(7, w, "high", analog=True, **form),
    "bandpass": lambda w, **form: signal.butter(4, [w, 1.5 * w], "band", analog=True, **form),
    "cheby1": lambda w, **form: signal.cheby1(9, 1, w, analog=True, **form),
    "cheby2": lambda w, **form: signal.cheby2(6, 40, w, analog=True, **form),
    "ellip": lambda w, **form: signal.ellip(8, 1, 60, w, analog=True, **form),
    "bessel": lambda w, **form: signal.bessel(8, w, analog=True, **form),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_a_filter_has_the_same_hankel_values_at_every_cutoff(name):
    expected = exact_hsv(*DESIGNS[name](1.0, output="zpk"))
    for cutoff in 1e-2, 1, 2000 * np.pi, 1e5:
        model = balanced_truncation(*companion(*DESIGNS[name](cutoff)))
        assert model.order == len(expected)
        assert_allclose(model.hsv, expected, rtol=1e-8)
        assert model.error_bound < 1e-9


def error_from_roots(model, zeros, poles, gain):
    """A product of differences is accurate, however sharp the filter."""
    angles = np.angle(poles) if model.dt else poles.imag
    omega = np.r_[0, angles, np.geomspace(0.1, 10, 9) * abs(angles).max()]
    s = np.exp(1j * omega) if model.dt else 1j * omega
    exact = gain * (s[:, None] - zeros).prod(axis=1) / (s[:, None] - poles).prod(axis=1)
    return abs(model.transfer_function(s).ravel() - exact).max()


@pytest.mark.parametrize("band", ["lowpass", "highpass", "bandpass", "bandstop"])
@pytest.mark.parametrize(
    ("design", "numbers"),
    [(signal.ellip, (12, 1, 60)), (signal.cheby2, (9, 60)), (signal.butter, (13,))],
)
def test_a_sharp_filter_given_by_its_zeros_and_poles(design, numbers, band):
    """The bilinear transform and the cutoff leave the Hankel values as they are."""
    found = []
    for kind, cutoff in (signal.lti, 1e-2), (signal.lti, 1e5), (signal.dlti, 0.01):
        edges = [cutoff, 1.5 * cutoff] if "band" in band else cutoff
        roots = design(*numbers, edges, band, analog=kind is signal.lti, output="zpk")
        model = balanced_truncation(kind(*roots))
        assert np.isrealobj(model.A)
        assert error_from_roots(model, *roots) <= model.error_bound < 1e-6
        found.append(model.hsv)
    assert_allclose(found[1:], found[:1] * 2, atol=1e-8)


@pytest.mark.parametrize(
    "roots", [([], [-1], 2), ([1j], [-1 + 1j, -2], 1j), ([2 + 1j, 2 - 1j], [-1, -1e4, -3], -2)]
)
def test_zeros_and_poles_of_every_kind(roots):
    assert_allclose(hankel_singular_values(signal.lti(*roots)), exact_hsv(*roots), rtol=1e-9)


def test_a_filter_whose_coefficients_have_lost_its_poles_is_refused_with_remedies_that_work():
    roots = signal.ellip(20, 1, 60, 1, analog=True, output="zpk")
    matrices = companion(*signal.zpk2tf(*roots))
    with pytest.raises(SpectrumError, match=r"unstable.*to rounding|rounding hides") as caught:
        balanced_truncation(*matrices)
    assert "unstable='keep'" in str(caught.value)
    with pytest.warns(AccuracyWarning, match="zeros and poles"):
        balanced_truncation(*matrices, unstable="keep")
    model = balanced_truncation(signal.lti(*roots))
    assert error_from_roots(model, *roots) <= model.error_bound < 1e-8


def exact_error(model, system, points):
    A, B, C, E = (mpmath.matrix(system[name].tolist()) for name in "ABCE")
    with mpmath.workdps(40):
        exact = [complex((C * mpmath.lu_solve(s * E - A, B))[0]) for s in map(complex, points)]
    return abs(model.transfer_function(points).ravel() - exact)


@pytest.mark.parametrize("chains", [[2, 1], [4, 2]], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_covers_the_rounding_in_the_constraints(seed, chains):
    rng = np.random.default_rng(seed)
    system = with_constraints(rng, stable_system(rng, 2, 1, 1), chains)[0]
    system = transformed(system, *rng.standard_normal((2, *system["A"].shape)))
    model = balanced_truncation(**system, match_dc=seed == 0)
    points = 1j * abs(la.eigvals(model.A)).max() * np.array([0, 1, 3, 10])
    assert exact_error(model, system, points).max() <= model.error_bound < 1e-6


@pytest.mark.parametrize("k", [1, 2, 4])
def test_the_error_next_to_kept_integrators_is_as_the_manual_says(rng, k):
    A, Q = la.block_diag(np.eye(k, k=1), np.diag([-1, -5])), la.qr(rng.random((k + 2, k + 2)))[0]
    system = {"A": A, "B": np.ones((k + 2, 1)), "C": np.ones((1, k + 2)), "E": np.eye(k + 2)}
    system = transformed(system, Q, Q.T) | {"E": np.eye(k + 2)}
    model, omega = balanced_truncation(**system, unstable="keep"), np.array([0.01, 0.1, 1, 10])
    allowed = model.error_bound / np.minimum(omega, 1) ** (2 * k)
    assert (exact_error(model, system, 1j * omega) <= allowed).all()
    assert model.error_bound < 1e-11


def test_a_lower_order_has_room_for_its_own_rounding():
    """With one state to drop the bound is attained, here at the frequency 0."""
    rates = np.logspace(0, 9, 3)
    b = np.sqrt(rates * [1, 1e-3, 1e-6])[:, None]
    system = {"A": np.diag(-rates), "B": b, "C": b.T, "E": np.eye(3)}
    model = balanced_truncation(**system)
    model = replace(model, hsv=model.hsv * (1 - 1e-4)).truncate(2)
    assert exact_error(model, system, np.zeros(1)) <= model.error_bound < 1.01e-6


@pytest.mark.parametrize("delay", [1e-2, 1e-4])
def test_a_pade_delay_is_all_pass(delay):
    k = np.arange(6, -1, -1)
    terms = [factorial(12 - j) / factorial(j) / factorial(6 - j) for j in k] * delay**k
    A, B, C, _ = signal.tf2ss(terms * (-1) ** k, terms)
    assert_allclose(hankel_singular_values(A, B, C), np.ones(6), rtol=1e-10)


def test_a_state_that_is_barely_reached_and_strongly_seen():
    model = balanced_truncation(np.diag([-1, -2]), [1e8, 1e-8], [1e-8, 1e8])
    assert model.order == 2
    assert_allclose(model.hsv, [0.73100016, 0.01899984], atol=1e-8)


def test_such_a_state_in_rotated_coordinates():
    """No scaling shows it, and it lies below the rounding errors of a Gramian formed in full."""
    U = la.expm([[0, 1], [-1, 0]])
    hsv = hankel_singular_values(U @ np.diag([-1, -2]) @ U.T, U @ [1e4, 1e-4], U @ [1e-4, 1e4])
    assert_allclose(hsv, [0.73100016, 0.01899984], atol=1e-6)


def chain(kind, n):
    if kind == "cascade":
        return sp.diags_array([-np.arange(1.0, n + 1), np.ones(n - 1)], offsets=[0, 1])
    drift = sp.diags_array([1.0, -1.0], offsets=[-1, 1], shape=(n, n))
    return gallery.diffusion(n) + (kind == "convection") * 10 * n * drift


@pytest.mark.parametrize(
    ("kind", "n"), [("diffusion", 40), ("convection", 40), ("cascade", 40), ("diffusion", 650)]
)
def test_units_change_nothing(rng, kind, n):
    system = {"A": chain(kind, n), "B": rng.random((n, 1)), "C": rng.random((2, n)) / n}
    plain = balanced_truncation(**system, tol=1e-6)
    if n < 100:
        assert_allclose(plain.hsv[:3], dense_hsv(**system)[:3], rtol=1e-7)
    grading = sp.diags_array(np.logspace(-8, 8, n))
    for other in (
        in_other_units(rng, system),
        in_other_units(rng, system | {"E": sp.eye_array(n)}),
        in_other_units(rng, system | {"E": sp.eye_array(n)}, shuffle=True),
        transformed(system, grading, grading.power(-1.0)),
    ):
        model = balanced_truncation(**other, tol=1e-6)
        assert model.order == plain.order
        assert_allclose(model.hsv[: model.order], plain.hsv[: model.order], atol=1e-10)
        assert model.error_bound == pytest.approx(plain.error_bound, abs=1e-8)
        assert worst_error(model, system, 4) <= model.error_bound


@pytest.mark.parametrize("n", [80, 1000])
@pytest.mark.parametrize("jump", [1e-8, 1e4, 1e8])
def test_the_bound_holds_across_a_jump_in_the_coefficient(n, jump):
    system = layered_rod(n, jump)
    model = reduced_quietly(system)
    assert worst_error(model, system, 6) <= model.error_bound < 0.05 * model.hsv[0]


def test_a_model_with_few_right_digits_comes_with_a_warning():
    for function in balanced_truncation, hankel_singular_values:
        with pytest.warns(AccuracyWarning, match="may be wrong by"):
            function(**layered_rod(1000, 1e8))


@pytest.mark.parametrize("n", [80, 1000])
@pytest.mark.parametrize("weight", [1e-2, 1e-4, 1e-6, 1e-8])
def test_the_bound_holds_at_a_weakly_excited_resonance(n, weight):
    A = sp.block_diag([gallery.diffusion(n), [[-1e-6, 1e3], [-1e3, -1e-6]]])
    b = np.append(np.ones(n), [weight, weight])[:, None]
    model = balanced_truncation(A, b, b.T)
    error = abs(response(1e3j, A, b, b.T) - model.transfer_function(1e3j)).item()
    assert error <= model.error_bound < 1e-3


@pytest.mark.parametrize(("decay", "options"), [(0.005, {}), (0.02, {}), (0, {"steps": 3})])
def test_the_bound_holds_where_the_gramians_hide_the_response(decay, options):
    """The input enters at one end of a lossy line, and the output leaves at the other."""
    A, ends = gallery.diffusion(200) / 201**2 - decay * sp.eye_array(200), np.eye(200)
    system = {"A": A, "B": ends[:, :1], "C": ends[-1:]}
    model = balanced_truncation(**system, **options)
    assert worst_error(model, system) <= model.error_bound
    assert (la.eigvals(model.A).real < 0).all()


def test_a_tolerance_below_rounding(data_dir):
    system = public_model(data_dir, "random")
    with pytest.warns(AccuracyWarning, match="tol=0.0001 is out of reach"):
        model = balanced_truncation(**system, tol=1e-4)
    assert worst_error(model, system, 4) <= model.error_bound < 1e-7 * model.hsv[0]


@pytest.mark.parametrize(
    "name", ["build", "CDplayer", "heat-cont", "iss", "pde", "rail_371", "rail_1357", "g600"]
)
def test_the_bound_on_public_models(data_dir, name):
    system = public_model(data_dir, name)
    model = balanced_truncation(**system, **{"order": 100} if name == "iss" else {})
    for lower in model, model.truncate(10):
        assert worst_error(lower, system, 6) <= lower.error_bound
        assert la.eigvals(lower.A).real.max() < 0
    assert model.error_bound < 1e-3 * model.hsv[0]


def test_the_bound_on_a_beam(data_dir):
    system = second_order(*map(load_model(data_dir / "second-order" / "LF10.mat").get, "MDKBC"))
    for model in balanced_truncation(system), balanced_truncation(system, order=4):
        assert worst_error(model, system._asdict()) <= model.error_bound < 0.1 * model.hsv[0]


@pytest.mark.parametrize("function", [balanced_truncation, hankel_singular_values, h2_norm])
def test_a_narrow_digital_filter_in_companion_form_comes_with_a_warning(function):
    """Rounding its coefficients moves the response by a per cent."""
    with pytest.warns(AccuracyWarning, match="modal or balanced form"):
        function(*companion(*signal.butter(8, 0.012)), discrete=True)


def driven_by_penalty(n, penalty):
    A = gallery.diffusion(n).tolil()
    A[0, 0] -= penalty
    return A.tocsr(), penalty * np.eye(n, 1), np.ones((1, n)) / n


def test_the_bound_holds_for_a_boundary_input_imposed_by_penalty():
    model = balanced_truncation(*driven_by_penalty(650, 1e30), order=5)
    steady = np.linspace(1, 0, 651)[:-1].mean()  # the temperature falls linearly along the rod
    assert abs(model.transfer_function(0).item() - steady) <= model.error_bound < 1e-2


def test_states_lost_to_rounding_are_not_lost_in_silence():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = balanced_truncation(*driven_by_penalty(80, 1e30))
    assert model.error_bound < 1e-4 or caught[0].category is AccuracyWarning


@pytest.mark.parametrize("penalty", [1e8, 1e16, 1e20, 1e27, 1e30])
@pytest.mark.parametrize("n", [20, 50, 320])
def test_an_input_by_penalty_keeps_its_fast_state_beside_the_slow_ones(n, penalty):
    A = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)).tolil()
    A[0, 0] = A[-1, -1] = -penalty
    b, c = penalty * np.eye(n)[0], np.ones(n) / n
    model = balanced_truncation(A.tocsr(), b, c, tol=1e-5)
    for s in 1j * np.append(0, np.geomspace(1e-5, 1e3, 17)):
        exact = c @ sp.linalg.spsolve(sp.csc_array(s * sp.eye_array(n) - A), b + 0j)
        assert abs(model.transfer_function(s).item() - exact) <= model.error_bound <= 1e-5
