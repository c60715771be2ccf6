"""Plants that have defeated Riccati solvers, and random ones, against closed forms and mpmath."""

import warnings

import numpy as np
import pytest
import riccati_oracles as plants
import scipy.linalg as la
import scipy.signal
import scipy.sparse as sp
from oracles import relative_error
from riccati_oracles import beside_a_stable_block, exact_riccati, textbook_plant

import zoloadi as zl


@pytest.fixture(params=["direct", "adi", "large"])
def solve(request):
    """Return X, K and the report by one route. A large plant has more states, which are cut off."""

    def solve(A, B, C, E=None, **options):
        n, method = len(A), "direct" if request.param == "direct" else "adi"
        if request.param == "large":
            A, B, C = beside_a_stable_block(A, B, C)
            E = None if E is None else sp.block_diag([E, sp.eye_array(len(B) - n)])
        X, report = zl.fadi_riccati(A, B, C, E=E, method=method, full_output=True, **options)
        assert (report.method, report.stability) == (method, "established")
        return X[:n, :n], X.feedback[:, :n], report

    return solve


def error_of(X, K, A, B, C, R=None, **others):
    R = np.eye(B.shape[1]) if R is None else R
    exact = exact_riccati(A, B, 0 * A, R, C=C, **others)
    return max(map(relative_error, (X, K), exact))


@pytest.mark.parametrize(
    "plant", [plants.tethered(10), plants.tethered(1), plants.weak_coupling(), plants.sensor_lag()]
)
def test_textbook_plants(solve, plant):
    X, K, report = solve(*plant)
    assert error_of(X, K, *plant) < 1e-9
    assert report.steps < 40


@pytest.mark.parametrize(("pole", "gap", "tol"), [(1, 1e-5, 1e-5), (3, 3.6e-7, 1e-10)])
def test_the_estimate_covers_the_error_for_twin_poles(solve, pole, gap, tol):
    plant = plants.twin_poles(pole, gap)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "rounding stops")
        try:
            X, K, report = solve(*plant, tol=tol)
        except zl.SpectrumError as error:
            refusal = str(error)
        else:
            refusal = None
    if refusal:
        assert gap < 1e-6
        assert "B barely" in refusal
    else:
        assert error_of(X, K, *plant) <= report.error_estimate


def test_a_gain_that_reads_only_the_tiny_rows_of_x(solve):
    *plant, expected = plants.transport()
    _, K, report = solve(*plant)
    assert relative_error(K, expected) <= max(report.error_estimate, 1e-12) <= 1e-6


def test_a_sensor_far_from_the_heater(solve):
    A, B, C = plants.far_sensor()
    expected = 1e6 * B.T @ la.solve_continuous_are(A, B, C.T @ C, 1e-6)
    assert relative_error(solve(A, B, C, R=1e-6)[1], expected) < 2e-7


def test_a_quadrotor_with_a_motor_lag(solve):
    A, B, C = np.diag([1, 9.81, 1, 1e3], 1), 50 * np.eye(5)[:, -1:], np.eye(5)[:1]
    A[-1, -1] = -50
    assert error_of(*solve(A, B, C)[:2], A, B, C) < 1e-8


def test_a_damped_string(solve):
    A, B, C = plants.damped_string()
    X, K, _ = solve(A, B, C)
    cost = la.solve_continuous_lyapunov((A - B @ K).T, -C.T @ C - K.T @ K)
    assert relative_error(X, cost) < 1e-8
    assert relative_error(K, B.T @ cost) < 1e-8


@pytest.mark.parametrize(
    "plant", [*map(plants.platoon, (3, 5, 7)), *map(plants.insulated_rod, (10, 25, 40))]
)
def test_a_pole_at_zero_that_no_output_sees(solve, plant):
    with pytest.raises(zl.SpectrumError, match=r"pole 0 lies on .* C does not see it"):
        solve(*plant)


@pytest.mark.parametrize("n", [200, 210])
def test_an_unreached_pole_is_refused_before_any_step(n):
    (A, B, C), steps = plants.hot_rod(n), []
    with pytest.raises(zl.SpectrumError, match=r"pole 5\.52.* B does not reach it"):
        zl.fadi_riccati(sp.csr_array(A), B, C, callback=steps.append)
    assert not steps


@pytest.mark.parametrize("count", [9, 50])
def test_many_unstable_poles_for_one_input(solve, count):
    with pytest.raises(zl.SpectrumError, match=r"B barely controls \d+ unstable"):
        solve(np.diag(np.linspace(1, 2, count)), np.ones((count, 1)), np.ones((1, count)))


def test_an_unstable_pole_that_the_input_reaches_faintly(solve):
    plant = np.diag([1.0, -1]), np.array([[1e-9], [1]]), np.eye(2)
    assert error_of(*solve(*plant)[:2], *plant) < 1e-8


def test_a_feedthrough_counts_only_if_it_is_passed(solve):
    one = np.ones((1, 1))
    assert solve(-one, one, one, D=3)[1].item() == pytest.approx(0.30384, abs=1e-5)
    assert solve(-one, one, one, D=-0.5, R=0)[0].item() == pytest.approx(0.5)  # mirrors the zero 1
    system = scipy.signal.StateSpace(-1, 1, 1, 3)
    with pytest.warns(UserWarning, match="pass D=system.D"):
        assert zl.fadi_riccati(system).feedback.item() == pytest.approx(2**0.5 - 1)
    assert zl.fadi_riccati(system, D=system.D).feedback.item() == pytest.approx(0.30384, abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_random_plants_in_continuous_time(solve, seed):
    A, B, C, R, D, E = textbook_plant(np.random.default_rng(seed), discrete=False)
    X, K, report = solve(A, B, C, E, R=R, D=D)
    assert error_of(X, K, A, B, C, R, D=D, E=E) <= max(report.error_estimate, 1e-12) <= 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_random_plants_in_discrete_time(seed):
    A, B, C, R, D, E = textbook_plant(np.random.default_rng(seed), discrete=True)
    X, report = zl.fadi_riccati(A, B, C, E=E, R=R, D=D, discrete=True, full_output=True)
    error = error_of(X, X.feedback, A, B, C, R, D=D, E=E, discrete=True)
    assert error <= max(report.error_estimate, 1e-12) <= 1e-6


@pytest.mark.parametrize(("pole", "b", "c"), [(-2, 0, 1), (-1, 1, 0)])
def test_hidden_poles_in_discrete_time(pole, b, c):
    cause = "lies on the unit circle, and C does not see" if b else "is not stable, and B does not"
    with pytest.raises(zl.SpectrumError, match=f"pole {pole} {cause}"):
        zl.fadi_riccati(np.diag([pole, 0.5]), [b, 1], [c, 1], discrete=True)


def test_free_inputs_give_a_deadbeat_controller():
    A, B = np.array([[1.0, 1], [0, 1]]), np.array([[0.0], [1]])
    K = zl.fadi_riccati(A, B, [1, 0], R=0, discrete=True).feedback
    assert abs(K - [1, 2]).max() < 1e-12


@pytest.mark.parametrize("discrete", [False, True])
def test_the_algebraic_feedthrough_joins_a_given_one(rng, discrete):
    A, B, C = (rng.standard_normal(shape) for shape in ((5, 5), (5, 2), (2, 5)))
    solved = la.solve(A[3:, 3:], np.hstack([A[3:, :3], B[3:]]))
    a, b = np.hsplit(np.hstack([A[:3, :3], B[:3]]) - A[:3, 3:] @ solved, [3])
    c, d = np.hsplit(np.hstack([C[:, :3], np.eye(2)]) - C[:, 3:] @ solved, [3])
    X = zl.fadi_riccati(A, B, C, E=np.diag([1.0, 1, 1, 0, 0]), D=np.eye(2), discrete=discrete)
    assert error_of(X[:3, :3], X.feedback[:, :3], a, b, c, D=d, discrete=discrete) < 1e-9
    assert abs(X.feedback[:, 3:]).max() < 1e-12


def test_the_default_turns_to_the_direct_route_when_adi_fails():
    chain = np.eye(21, k=1), np.eye(21)[:, -1:], np.eye(21)[:1]
    X, report = zl.fadi_riccati(*beside_a_stable_block(*chain, order=590), full_output=True)
    assert report.method == "direct"
    assert "first route failed" in report.notes[0]
    angles = np.arange(20) * np.pi / 42  # the closed loop is a Butterworth filter
    expected = np.cumprod(np.append(1, np.cos(angles) / np.sin(angles + np.pi / 42)))
    assert relative_error(X.feedback[0, :21], expected) < 1e-9


@pytest.mark.parametrize(("n", "method"), [(40, "direct"), (40, "adi"), (700, "adi")])
@pytest.mark.parametrize(("penalty", "has_mass"), [(1e16, True), (1e30, False), (1e30, True)])
@pytest.mark.parametrize("reaction", [0, 15], ids=["stable", "unstable"])
def test_a_penalty_gives_the_gain_of_the_inner_nodes(n, method, penalty, has_mass, reaction):
    bands = [1 / 6, 4 / 6, 1 / 6] if has_mass else [0, 1, 0]
    E = sp.diags_array(bands, offsets=[-1, 0, 1], shape=(n, n), dtype=float).tocsr()
    A, x = (zl.gallery.diffusion(n) + reaction * E).tolil(), np.linspace(0, 1, n)
    A[0, 0] = A[-1, -1] = -penalty
    A, B, C, inner = A.tocsr(), 100 * (1 + x), (2 - x) / n, slice(1, -1)
    expected = zl.fadi_riccati(A[inner, inner], B[inner], C[inner], E=E[inner, inner]).feedback
    X = zl.fadi_riccati(A, B, C, E=E if has_mass else None, method=method)
    assert relative_error(X.feedback[:, inner], expected) < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_estimate_covers_what_rounding_adds_to_the_steps_of_a_hard_plant(seed):
    random, n = np.random.default_rng(seed), 22
    A, B, C = (random.standard_normal(shape) for shape in ((n, n), (n, 1), (1, n)))
    with warnings.catch_warnings(action="ignore"):
        X, report = zl.fadi_riccati(A / n**0.5, B, C, method="adi", full_output=True)
        expected = zl.fadi_riccati(A / n**0.5, B, C, method="direct").toarray()
    assert relative_error(X.toarray(), expected) <= 2 * report.error_estimate < 1e-4
