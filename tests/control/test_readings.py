"""Systems that are easy to misread, or to refuse for a false reason."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from numpy.testing import assert_allclose
from riccati_oracles import insulated
from scipy import signal

import zoloadi as zl

control = pytest.importorskip("control")
POINTS = np.array([0.3j, 1 + 2j])


def response(system):
    return zl.balanced_truncation(system, unstable="keep").transfer_function(POINTS)


def test_one_row_of_zeros_for_each_output():
    system = signal.ZerosPolesGain([[-1], [-2]], [-3, -4, -5], 1)
    assert zl.h2_norm(system) == pytest.approx(0.0545545, rel=1e-6)
    zeros, poles = np.array([[1j, -1j], [-2, -3]]), np.array([-1 + 2j, -1 - 2j])
    s = POINTS[:, None, None]
    expected = [2, 3] * np.prod(s - zeros, axis=2) / np.prod(s - poles, axis=2)
    assert_allclose(response(signal.ZerosPolesGain(zeros, poles, [2, 3]))[..., 0], expected)


def test_small_coefficients_are_not_cut():
    assert zl.h2_norm(control.tf([5e-15, 1e-15], [1, 3, 2])) / 1e-15 == pytest.approx(2.0615528)


@pytest.mark.parametrize("parts", [([1], [1, -0.5]), ([], [0.5], 1), (0.5, 1, 1, 0)])
def test_a_discrete_system_with_no_sample_time(parts):
    assert zl.h2_norm(signal.dlti(*parts, dt=None)) == pytest.approx((4 / 3) ** 0.5)


def test_transfer_matrices():
    assert zl.h2_norm(control.tf([[[1], [1]]], [[[1, 1], [1, 2]]])) == pytest.approx(0.75**0.5)
    tops = [[[1, 2], [0], [3]], [[1], [1, 0, 1], [2]]]
    system = control.tf(tops, [[[2, 1], [1], [1]], [[2, 1], [1, 1, 4], [1, 3]]])
    assert_allclose(response(system), np.moveaxis(system(POINTS), -1, 0), atol=1e-12)
    shared_integrator = control.tf([[[1], [2]]], [[[1, 0], [1, 0]]])
    assert zl.fadi_riccati(shared_integrator).shape == (1, 1)


def test_a_static_gain():
    for system in control.tf(2, 1, dt=0.1), control.ss([], [], [], 2, True):
        assert zl.h2_norm(system) == 2
        assert zl.balanced_truncation(system).order == 0


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_the_names_of_the_signals_are_kept(tmp_path, suffix):
    system = control.ss(-np.diag([1, 2]), np.eye(2), [1, 1], 0, inputs=["a", "b"], outputs="heat")
    zl.io.save(path := tmp_path / f"model{suffix}", zl.balanced_truncation(system).truncate(1))
    small = zl.io.load(path).to_control()
    assert (small.input_labels, small.output_labels) == (["a", "b"], ["heat"])


@pytest.mark.parametrize("parasitic", [1e-12, 1e-15, 1e-18])
def test_a_circuit_with_a_floating_capacitor(parasitic):
    A = [
        [0, 0, 0, -1, 0],
        [0, 0, 0, 0, -1],
        [0, 0, -1e3, 1, 0],
        [1, 0, -1, -1, 0],
        [0, 1, 0, 0, -1],
    ]
    E, port = (
        la.block_diag(1e-12 * np.array([[1, -1], [-1, 1]]), parasitic, 1e-9, 1e-9),
        np.eye(5)[2],
    )
    model, points = zl.balanced_truncation(A, port, port, E=E), np.array([0, 1e9j, 2e10j])
    expected = [la.inv(s * E - A)[2, 2] for s in points]
    assert_allclose(model.transfer_function(points).ravel(), expected, rtol=1e-8)


def test_slow_stable_poles_are_not_counted_as_unstable(rng):
    L = zl.gallery.laplacian(30)
    A, B = sp.block_diag([sp.eye_array(10), 1e-6 * L / abs(L).max()]), rng.standard_normal((910, 2))
    assert np.isinf(zl.balanced_truncation(A, B, B.T, unstable="keep", order=20).hsv).sum() == 10


def test_a_slow_mode_that_no_output_sees_leaves_the_h2_norm_alone():
    n, ends = 200, np.eye(200)[[0, -1]]
    rates = 4 * n**2 * np.sin(np.pi * np.arange(1, n) / (2 * n)) ** 2 + 1e-8
    first = np.cos(np.pi * np.arange(1, n) / (2 * n)) * (2 / n) ** 0.5
    residues = n * first**2 * (1 - (-1) ** np.arange(1, n))
    expected = np.sqrt(residues @ (1 / np.add.outer(rates, rates)) @ residues)
    A = n**2 * insulated(n) - 1e-8 * np.eye(n)
    for method in "auto", "direct":
        assert zl.h2_norm(A, n * ends[0], ends[0] - ends[1], method=method) == pytest.approx(
            expected
        )


def test_lumped_masses_are_a_vector():
    A, masses, ones = -np.diag([1.0, 2]), np.array([2.0, 4]), np.ones(2)
    assert_allclose(zl.adi_lyapunov(A, np.eye(2), E=masses), np.diag([1 / 4, 1 / 16]), atol=1e-12)
    assert zl.h2_norm(A, ones, ones, E=masses[:, None]) == pytest.approx(0.75)
    assert_allclose(zl.second_order(masses, None, -A, ones, ones).E.diagonal(), [1, 1, 2, 4])


def test_the_steps_of_a_riccati_equation_are_numbered_throughout():
    n, steps = 20, []
    A = np.eye(n, k=-1) - 2 * np.eye(n)
    report = zl.fadi_riccati(
        A, np.eye(n)[0], np.eye(n)[-1], callback=steps.append, full_output=True
    )[1]
    assert "went on" in report.notes[-1]
    assert [step.step for step in steps] == [*range(1, report.steps + 1)]
    assert "stability established" in str(report)


def test_h2_norm_names_the_function_that_keeps_unstable_poles():
    with pytest.raises(zl.SpectrumError, match="call balanced_truncation with unstable='keep'"):
        zl.h2_norm(np.diag([0.0, -1]), [1, 1], [1, 1])
