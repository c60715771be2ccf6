"""The choice of route, SciPy's signs, and messages whose remedy is run to see that it works."""

import re
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from oracles import dense, relative_error

from zoloadi._backends.select import BACKENDS
from zoloadi.io import load

DENSE, FACTORED = "solve A.mtx B.mtx Y.csv", "solve A.mtx B.mtx U.csv V.csv"
PYTHON = re.compile(r"\w=|zoloadi\.|\b[a-z]+_[a-z]+\b|(?<!-)\b(tol|maxiter)\b")
"""What a message holds if it still speaks of keywords and functions."""


def second_difference(n):
    return sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n), format="csr")


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        ("", "direct"),
        ("--method adi", "adi"),
        ("--steps 30", "adi"),
        ("--maxiter 99", "adi"),
        ("--spectra -5e4,-9 9,7e3", "adi"),
        ("--backend superlu", "adi"),
        ("--maxiter 99 --method direct", "direct"),
    ],
)
def test_a_flag_for_adi_implies_it(cli, flags, method):
    np.savez("p.npz", A=np.diag([-10, -20]), B=np.diag([10, 30]), Y=np.ones((2, 2)))
    summary = cli(f"solve p.npz {flags} -o X.npy --json").json
    assert (summary["method"], summary["stability"]) == (method, None)
    error = relative_error(np.load("X.npy"), -1 / np.array([[20, 40], [30, 50]]))
    assert error <= max(10 * summary["error_estimate"], 1e-15) < 1e-7


@pytest.mark.parametrize("side", ["Y.csv", "U.csv V.csv"])
@pytest.mark.parametrize("flags", ["", "--spectra -5e4,-9 -7e3,-9"])
def test_scipys_sylvester_equation(cli, side, flags):
    A, B = (scipy.io.mmread(f"{name}.mtx").toarray() for name in "AB")
    np.save("b.npy", -B)
    assert "A X + X B = " in cli(f"solve A.mtx b.npy {side} --scipy-sign -o X.npz {flags}").out
    expected = la.solve_sylvester(A, -B, np.loadtxt("Y.csv", delimiter=","))
    assert relative_error(load("X.npz"), expected) < 1e-8


@pytest.mark.parametrize("side", ["G", "Q"])
@pytest.mark.parametrize("discrete", [False, True])
def test_scipys_lyapunov_equations(cli, side, discrete):
    A, G = np.array([[-0.5, 0.3], [0, -0.2]]), np.array([[1.0], [2]])
    np.savez("p.npz", A=A, G=G, Q=G @ G.T)
    cli(f"lyapunov p.npz:A p.npz:{side} --scipy-sign -o X.npz" + " --discrete" * discrete)
    solve = la.solve_discrete_lyapunov if discrete else la.solve_continuous_lyapunov
    assert relative_error(load("X.npz"), solve(A, G @ G.T)) < 1e-10


def test_compress(cli):
    wide = cli(f"{FACTORED} --method adi --tol 1e-6 --json").json
    narrow = cli(f"{FACTORED} --method adi --tol 1e-6 --compress --json").json
    assert narrow["rank"] < wide["rank"]
    assert narrow["residual"] <= 1e-6


def test_the_help_lists_every_backend(cli):
    assert all(name in cli("solve --help").out for name in BACKENDS)


def test_an_unstable_system_has_no_gramian(cli):
    np.savez("m.npz", A=np.diag([1, -2]), B=np.ones((2, 1)))
    outcome = cli("lyapunov m.npz --quiet --json")
    assert outcome.json["stability"] == "unstable"
    assert "no Gramian" in outcome.err
    assert cli("lyapunov model.mat --json").json["stability"] == "established"


def test_an_accuracy_warning_cannot_be_silenced(cli):
    T = second_difference(4000)
    scipy.io.savemat("m.mat", {"A": -T @ T, "G": np.ones((4000, 1))})
    with warnings.catch_warnings(action="ignore"):
        outcome = cli("lyapunov m.mat --quiet --json")
    summary = outcome.json
    assert summary["warnings"] == [summary["accuracy_warning"]]
    assert outcome.err == f"zoloadi: warning: {summary['accuracy_warning']}\n"
    assert f"{summary['error_estimate']:.1e}" in outcome.err
    assert summary["error_estimate"] > 1e-4


@pytest.fixture
def awkward_problems(rng):
    T, Y = dense(second_difference(30)), rng.standard_normal((30, 30))
    neumann, Y = T - np.diag(T.sum(axis=1)), Y - Y.mean(axis=0)
    np.savez("interlaced.npz", A=np.diag([1, 3, 5]), B=np.diag([2, 4]), Y=np.ones((3, 2)))
    np.savez("plus.npz", A=T, B=T, Y=Y)
    np.savez("neumann.npz", A=neumann, B=-neumann, Y=Y)
    np.savez("graph.npz", A=neumann, B=Y[:, :1], C=Y[:, :1].T)
    np.savez("unstable.npz", A=np.diag([1, -2, -3]), B=np.ones((3, 1)), C=np.ones((1, 3)))
    np.savez("mass.npz", A=np.eye(2), B=[[0, 1], [0, 0.4]], M=[[0.5, 1], [0, 0]], Y=np.ones((2, 2)))
    np.savez("dae.npz", A=np.diag([1, -2, -3]), E=np.diag([1, 1, 0]), B=np.ones((3, 1)))
    np.savez("sampled.npz", A=-0.5, B=1, C=1, dt=0.1)


@pytest.mark.usefixtures("awkward_problems")
@pytest.mark.parametrize(
    ("line", "status", "remedy"),
    [
        ("solve interlaced.npz --method adi", 1, "--method direct"),
        ("solve interlaced.npz --maxiter 50", 1, "--method direct"),
        ("solve mass.npz --method adi", 1, "--method direct"),
        ("solve plus.npz", 1, "--scipy-sign"),
        ("solve plus.npz --method adi", 1, "--scipy-sign"),
        ("solve neumann.npz", 1, "--deflate"),
        ("solve neumann.npz --method adi", 1, "--deflate"),
        ("lyapunov graph.npz", 1, "--deflate"),
        ("lyapunov unstable.npz --method adi", 1, "--method direct"),
        ("lyapunov dae.npz --method adi", 1, "--method direct"),
        ("lyapunov model.mat --method direct --memory-limit 2MB", 2, "--method adi"),
        ("reduce unstable.npz", 1, "--unstable keep"),
        ("reduce graph.npz", 1, "--unstable keep"),
        (f"{DENSE} --tol 1e-18", 0, r"--tol \S+"),
        (f"{DENSE} --tol 1e-18 --method adi", 0, r"--tol \S+"),
    ],
)
def test_the_flag_that_a_message_names_solves_the_problem(cli, line, status, remedy):
    message = cli(f"{line} --quiet", status).err
    assert not PYTHON.search(message)
    summary = cli(f"{line} {re.search(remedy, message)[0]} --json").json
    assert not summary["warnings"] or summary["stability"] == "unstable"


@pytest.mark.usefixtures("awkward_problems")
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve interlaced.npz --steps 4", "--method direct, without --steps, solves"),
        ("solve neumann.npz --scipy-sign", "A and -B share"),
        ("shifts interlaced.npz:A interlaced.npz:B", "zoloadi solve --method direct solves"),
        ("rank graph.npz --lyapunov", "--deflate (in zoloadi lyapunov)"),
    ],
)
def test_a_message_fits_the_command_and_its_flags(cli, line, words):
    assert words in cli(line, 1).err


def test_rank_is_silent_about_a_tolerance_that_it_chose_itself(cli):
    scipy.io.savemat("m.mat", {"A": second_difference(3000), "G": np.ones((3000, 1))})
    assert not cli("rank m.mat --lyapunov --quiet").err
