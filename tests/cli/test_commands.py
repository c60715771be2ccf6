"""What each command computes, against SciPy and closed forms."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
from oracles import dense, load_model, lyapunov_residual, relative_error, residual

from zoloadi import Disk, Exterior, Interval, Points, Rectangle
from zoloadi._cli.regions import parse_region
from zoloadi.io import load


@pytest.fixture
def problem():
    A, B = (scipy.io.mmread(f"{name}.mtx").toarray() for name in "AB")
    return A, B, np.loadtxt("Y.csv", delimiter=",")


def product(path):
    with np.load(path) as file:
        return file["U"] @ file["D"] @ file.get("V", file["U"]).conj().T


def test_solve_dense(cli, problem):
    summary = cli("solve A.mtx B.mtx -o X.npy Y.csv --method adi --json").json
    A, B, Y = problem
    assert relative_error(np.load("X.npy"), la.solve_sylvester(A, -B, Y)) < 1e-9
    assert summary["converged"]
    assert summary["residual"] == pytest.approx(residual(*problem, np.load("X.npy")), rel=0.01)
    assert len(summary["residuals"]) == summary["steps"]


def test_solve_factored_with_masses(cli, problem):
    M, N = np.diag(np.linspace(1, 2, 60)), 2 * np.eye(40)
    np.savez("masses.npz", M=M, N=N)
    flags = "-M masses.npz:M --N masses.npz:N --backend superlu --workers 1 --memory-limit 1GiB"
    out = cli(f"solve A.mtx B.mtx U.csv V.csv -o X.npz {flags}").out
    assert residual(*problem, product("X.npz"), M, N) < 1e-10
    assert "A X N - M X B = U V^H" in out
    assert "superlu" in out


def test_solve_from_one_file_ignores_sizes(cli):
    scipy.io.savemat("p.mat", {"A": np.diag([1, 2]), "B": -1, "Y": [[2], [6]], "m": 2, "n": 1})
    assert "using A, B, Y from p.mat" in cli("solve p.mat -o X.csv").err
    np.testing.assert_allclose(np.loadtxt("X.csv"), [1, 2])


def test_text_flags(cli):
    Path("one.csv").write_text("1,234;0\n0;1\n")
    assert "--decimal ','" in cli("rank one.csv", 2).err
    values = cli("rank one.csv --decimal , --json").json["singular_values"]
    assert values == pytest.approx([1.234, 1], rel=1e-14)


@pytest.mark.parametrize("trans", [False, True])
def test_gramians_of_a_model(cli, trans):
    A, B, C, E = (dense(load_model("model.mat")[name]) for name in "ABCE")
    err = cli("lyapunov model.mat -o X.npz" + " --trans" * trans).err
    assert f"using A, {'C' if trans else 'B'}, E" in err
    assert lyapunov_residual(A, C.T @ C if trans else B @ B.T, product("X.npz"), E) < 1e-10


def test_a_model_in_a_structure(cli):
    scipy.io.savemat("s.mat", {"sys": {"a": -0.5, "b": 1.0, "c": 1.0}})
    cli("lyapunov s.mat --discrete -o X.npz")
    np.testing.assert_allclose(product("X.npz"), [[4 / 3]])


def test_a_square_right_side(cli):
    np.save("J.npy", [[-1, 1], [0, -2]])
    np.save("Q.npy", 2 * np.eye(2))
    assert "taken as Q" in cli("lyapunov J.npy Q.npy --trans -o X.npy").err
    np.testing.assert_allclose(np.load("X.npy"), np.array([[6, 2], [2, 4]]) / 6)
    cli("lyapunov J.npy Q.npy --rhs factor -o X.npz")
    np.testing.assert_allclose(product("X.npz"), np.array([[7, 1], [1, 3]]) / 3)
    cli("lyapunov J.npy Q.npy -S Q.npy -o X.npz")
    np.testing.assert_allclose(product("X.npz"), np.array([[7, 1], [1, 3]]) / 1.5)


def test_reduce_keeps_its_error_bound(cli):
    summary = cli("reduce model.mat --order 6 -o small.mat --json").json
    full, small = load_model("model.mat"), scipy.io.loadmat("small.mat")
    assert small["A"].shape == (6, 6)
    for s in 0, 30j:
        G = full["C"] @ la.solve(dense(s * full["E"] - full["A"]), full["B"])
        g = small["C"] @ la.solve(s * np.eye(6) - small["A"], small["B"])
        assert la.norm(G - g, 2) <= summary["error_bound"] < 1e-3
    by_name = "model.mat:A model.mat:B model.mat:C -E model.mat:E"
    assert cli(f"reduce {by_name} --tol {1.01 * summary['error_bound']} --json").json["order"] == 6


def test_a_warning_is_one_line(cli):
    np.savez("m.npz", A=-np.diag([1, 2, 3]), B=np.eye(3, 1), C=np.eye(1, 3))
    outcome = cli("reduce m.npz --order 2 --json --quiet")
    assert outcome.err.startswith("zoloadi: warning: --order 2 is out of reach")
    assert outcome.err.count("\n") == len(outcome.json["warnings"]) == 1


def test_rank(cli, problem):
    A, B, Y = problem
    expected = np.linalg.matrix_rank(la.solve_sylvester(A, -B, Y), rtol=1e-8)
    cli("solve A.mtx B.mtx U.csv V.csv -o X.npz")
    for inputs in "X.npz", "A.mtx B.mtx Y.csv", "A.mtx B.mtx U.csv V.csv":
        summary = cli(f"rank {inputs} --eps 1e-8 --json").json
        assert summary["numerical_rank"] == expected <= summary.get("rank_bound", 40)
    assert summary["nu"] == 2
    # For these disks the ratio of degree k is 9⁻ᵏ.
    for inputs in "disk:-5,3 disk:5,3", "disk:-5,3 --lyapunov":
        assert cli(f"rank {inputs} --nu 2 --eps 0.01 --json").json["rank_bound"] == 6


def test_shifts_for_intervals(cli):
    summary = cli("shifts 1,100 -100,-1 -n 10 --json").json
    assert summary["sigma"] == pytest.approx(2.8054019914e-7, rel=1e-9)
    assert min(summary["zeros"]) == pytest.approx([1.04520585221, 0])
    assert cli("shifts --example 1a -n 12 --json").json["sigma"] == pytest.approx(1.87611e-14, 1e-5)


def test_shifts_and_spectra_go_into_a_solve(cli, problem):
    cli("shifts A.mtx B.mtx --tol 1e-3 -o r.npz")
    cli("shifts A.mtx B.mtx --tol 1e-3 -o r.csv")
    assert np.array_equal(np.loadtxt("r.csv", delimiter=",")[:, 1], load("r.npz").poles)
    for flags in "--shifts r.npz", "--shifts r.csv", "--spectra -5e4,-9 9,7e3":
        cli(f"solve A.mtx B.mtx Y.csv -o X.npy {flags}")
        assert residual(*problem, np.load("X.npy")) < 1e-10
    r = load("r.npz")
    predicted = cli("solve A.mtx B.mtx Y.csv --shifts r.npz --json").json["predicted"]
    assert predicted[r.degree - 1] == pytest.approx(r.sigma, rel=0.02)


@pytest.mark.parametrize(
    ("text", "region"),
    [
        ("[1, 2]", Interval(1, 2)),
        ("-inf:0", Interval(-np.inf, 0)),
        ("1-2i,1+2i", Interval(1 - 2j, 1 + 2j)),
        ("rectangle:0,1+1j", Rectangle(0, 1 + 1j)),
        ("points:1,2", Points([1, 2])),
        ("Exterior(Disk(0, 1))", Exterior(Disk(0, 1))),
        ("interval:1,2|disk:3j,1", Interval(1, 2) | Disk(3j, 1)),
    ],
)
def test_regions(text, region):
    assert repr(parse_region(text)) == repr(region)


@pytest.mark.parametrize(
    "line",
    [
        "solve A.mtx B.mtx Y.csv",
        "lyapunov model.mat --method adi",
        "reduce plant.mat -r 4 --unstable keep",
        "rank 1,100 -100,-1",
        "shifts disk:-1,0.5 1,2 -n 3",
    ],
)
def test_plots(cli, line):
    cli(f"{line} --plot p.png")
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_scheduler(cli):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, protocol="tcp", **options) as cluster:
        cli(f"lyapunov model.mat -o X.npz --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count > 0
    A, B, E = (dense(load_model("model.mat")[name]) for name in "ABE")
    assert lyapunov_residual(A, B @ B.T, product("X.npz"), E) < 1e-10
