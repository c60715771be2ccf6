"""Models as people have them, from the file to the result, against closed forms and SciPy."""

import os
import re
import sys

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
from numpy.testing import assert_allclose
from oracles import dense, load_model, relative_error

from zoloadi.io import load

SAMPLED = {"A": np.array([[-0.3, 0.6], [-0.5, -0.2]]), "B": [[1], [0.5]], "C": [[1, -1]]}
DESCRIPTOR = {"A": -np.diag([1, 2, 4]), "E": np.diag([1, 1, 0]), "B": np.ones((3, 1))}


def hankel_values(A, B, C, solve=lambda A, Q: la.solve_continuous_lyapunov(A, -Q)):
    A, B, C = map(dense, (A, B, C))
    return np.sqrt(np.sort(la.eigvals(solve(A, B @ B.T) @ solve(A.T, C.T @ C)).real)[::-1])


@pytest.mark.parametrize(
    ("in_file", "flags", "dt"),
    [({"Ts": 0.1}, "", 0.1), ({"Ts": 0.1}, "--dt 2", 2), ({}, "--discrete", None)],
)
def test_discrete_time(cli, in_file, flags, dt):
    scipy.io.savemat("m.mat", SAMPLED | in_file)
    summary = cli(f"reduce m.mat {flags} -o small.mat --json").json
    assert_allclose(summary["hsv"], [1.03997278, 0.88055793], rtol=1e-8)
    assert (summary["time"], summary["sample_time"]) == ("discrete", dt)
    assert_allclose(cli("reduce small.mat --json").json["hsv"], summary["hsv"])


def test_a_sample_time_can_be_overruled(cli):
    scipy.io.savemat("m.mat", SAMPLED | {"Ts": 0.1})
    summary = cli("reduce m.mat --no-discrete --json").json
    assert_allclose(summary["hsv"], hankel_values(**SAMPLED))
    assert not summary["warnings"]


@pytest.mark.parametrize("inputs", ["m.mat", "m.mat:A m.mat:B"])
def test_the_gramian_of_a_sampled_model(cli, inputs):
    scipy.io.savemat("m.mat", SAMPLED | {"Ts": 0.1})
    assert "A X A^H - X + G G^H = 0" in cli(f"lyapunov {inputs} -o X.npz").out
    expected = la.solve_discrete_lyapunov(SAMPLED["A"], [[1, 0.5], [0.5, 0.25]])
    assert relative_error(load("X.npz"), expected) < 1e-10


def test_a_singular_mass_matrix(cli):
    scipy.io.savemat("m.mat", DESCRIPTOR | {"c": np.ones((1, 3)), "d": 5})
    assert "projected" in cli("lyapunov m.mat -o X.npz").err
    assert relative_error(load("X.npz"), la.block_diag([[1 / 2, 1 / 3], [1 / 3, 1 / 4]], 0)) < 1e-10
    assert_allclose(cli("reduce m.mat --json").json["D"], [[5.25]])
    cli("reduce m.mat --order 1 --match-dc -o small.npz")
    assert_allclose(load("small.npz").transfer_function(0), [[6.75]])


def test_a_feedthrough_that_was_passed_over(cli):
    scipy.io.savemat("m.mat", SAMPLED | {"D": 3})
    line = "reduce m.mat:A m.mat:B m.mat:C --json"
    assert "pass -D m.mat:D" in cli(line).err
    summary = cli(f"{line} -D m.mat:D").json
    assert (summary["D"], summary["warnings"]) == ([[3]], [])


def test_a_second_order_model(cli):
    M, D, K, B, C = (dense(load_model("chain.mat")[name]) for name in "MDKBC")
    bound = cli("reduce chain.mat --order 24 -o small.npz --json").json["error_bound"]
    for s in 0, 0.8j, 5j:
        response = C @ la.solve(s**2 * M + s * D + K, B)
        assert abs(response - load("small.npz").transfer_function(s)) <= bound < 1e-5
    cli("lyapunov chain.mat -o X.npz")
    A = np.block([[0 * M, np.eye(30)], [-la.solve(M, K), -la.solve(M, D)]])
    G = np.vstack([0 * B, la.solve(M, B)])
    assert relative_error(load("X.npz"), la.solve_continuous_lyapunov(A, -G @ G.T)) < 1e-8


def test_an_integrator_is_kept(cli):
    summary = cli("reduce plant.mat:sys --order 4 --unstable keep -o small.npz --json").json
    assert (summary["order"], summary["unstable_poles"], summary["hsv"][0]) == (4, 1, None)
    assert abs(la.eigvals(load("small.npz").A)).max() == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    "name", ["lower_case_e.mat", "mass_named_M.mat", "sample_time.mat", "model_in_struct.mat:sys"]
)
def test_exported_models(cli, data_dir, name):
    spec = data_dir.parent / "files" / name
    held = scipy.io.loadmat(str(spec).removesuffix(":sys"), simplify_cells=True)
    held = {key.upper(): value for key, value in held.get("sys", held).items()}
    A, n = dense(held["A"]), held["A"].shape[0]
    E = dense(held.get("E", held.get("M", np.eye(n))))
    system = la.solve(E, A), la.solve(E, held["B"].reshape(n, -1)), held["C"].reshape(-1, n)
    expected = hankel_values(*system, *[la.solve_discrete_lyapunov] * bool(held.get("TS")))
    assert_allclose(cli(f"reduce {spec} --json").json["hsv"][:2], expected[:2], rtol=1e-7)


def test_a_power_system_as_it_stands(cli, data_dir):
    line = f"reduce {data_dir / 'descriptor' / 'bips98_606.mat'} --order 30"
    summary = cli(f"{line} --unstable keep -o small.npz --json").json
    assert summary["full_order"] == 7135
    assert la.eigvals(load("small.npz").A).real.max() == pytest.approx(0.0029, abs=5e-5)


@pytest.mark.parametrize(
    ("flag", "R"), [("", [1, 1]), ("-R 0.1", [0.1, 0.1]), ("-R R.txt", [1, 4])]
)
def test_riccati(cli, flag, R):
    A, E = np.array([[1.0, 1, 0], [0, -1, 2], [0, 0, -3]]), np.diag([1.0, 2, 3])
    B, C = np.array([[1.0, 0], [0, 1], [1, 1]]), np.ones((1, 3))
    np.savez("m.npz", A=A, B=B, C=C, E=E)
    np.savetxt("R.txt", np.diag(R))
    assert cli(f"riccati m.npz {flag} -o X.npz -K K.csv --json").json["stability"] == "established"
    X = la.solve_continuous_are(A, B, C.T @ C, np.diag(R), e=E)
    assert relative_error(load("X.npz"), X) < 1e-8
    assert relative_error(np.loadtxt("K.csv", delimiter=","), (B / R).T @ X @ E) < 1e-8
    cli(f"riccati m.npz {flag} --feedback K.csv -o again.npz")
    assert relative_error(load("again.npz"), X) < 1e-8


@pytest.mark.parametrize(
    "flags", ["--method adi --no-discrete", "--method direct --no-discrete", ""]
)
def test_riccati_with_a_feedthrough_and_a_sample_time(cli, flags):
    A, B, C, D = np.array([[0.5, 1], [0, 1.1]]), np.array([[0.0], [1]]), np.eye(1, 2), np.eye(1)
    scipy.io.savemat("m.mat", {"A": A, "B": B, "C": C, "D": D, "Ts": 0.1})
    assert "pass -D m.mat:D" in cli(f"riccati m.mat {flags} --quiet").err
    assert not cli(f"riccati m.mat {flags} -D m.mat:D -o X.npz -K K.npy --quiet").err
    solve = la.solve_continuous_are if flags else la.solve_discrete_are
    assert relative_error(load("X.npz"), solve(A, B, C.T @ C, 1 + D.T @ D, s=C.T @ D)) < 1e-8
    assert np.array_equal(load("X.npz").feedback, np.load("K.npy"))


def test_a_weight_that_was_passed_over(cli):
    scipy.io.savemat("m.mat", SAMPLED | {"R": 2})
    assert "pass -R m.mat:R" in cli("riccati m.mat --quiet").err
    assert not cli("riccati m.mat --quiet -R m.mat:R").err


def test_riccati_writes_no_gain_unless_it_converges(cli, tmp_path):
    assert cli("riccati model.mat --maxiter 3 -K K.csv -o X.npz --json", 3).json["output"]
    assert not (tmp_path / "K.csv").exists()


MECHANICAL = {"M": np.eye(2), "K": np.diag([1, 2]), "B": [[1], [1]]}


@pytest.mark.parametrize(
    ("command", "variables", "doubt"),
    [
        ("reduce", MECHANICAL | {"D": np.eye(2), "C": [[1, 0]], "Cv": [[0, 1]]}, "velocities"),
        ("riccati", MECHANICAL | {"C": np.eye(2)}, "if it is the damping"),
        ("riccati", SAMPLED | {"Q": np.eye(2)}, "weights the states"),
        ("lyapunov", {"A": -np.eye(3), "G": np.eye(3, 2), "S": np.diag([1, -1])}, "-S m.mat:S"),
    ],
)
def test_a_part_of_the_model_is_not_passed_over_in_silence(cli, command, variables, doubt):
    scipy.io.savemat("m.mat", variables)
    assert doubt in cli(f"{command} m.mat --quiet").err


def test_a_model_saved_with_plain_vectors(cli):
    np.savez("m.npz", A=SAMPLED["A"], B=[1, 0.5], C=[1, -1])
    assert_allclose(cli("reduce m.npz --json").json["hsv"], hankel_values(**SAMPLED))


HEAT = {"K": np.array([[2.0, -1], [-1, 2]]), "B": np.eye(2, 1), "C": np.eye(1, 2)}


def test_a_heat_model_saved_as_k_and_m(cli):
    scipy.io.savemat("m.mat", HEAT | {"M": np.diag([1.0, 3])})
    assert re.search("undamped second-order.*pass --first-order", cli("reduce m.mat", 1).err)
    assert not cli("reduce m.mat --first-order -o small.npz --quiet").err
    expected = la.inv(1j * np.diag([1, 3]) + HEAT["K"])[0, 0]
    assert load("small.npz").transfer_function(1j).item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("more", "mass"),
    [({}, [1, 1]), ({"E": np.diag([1, 3])}, [1, 3]), ({"M": [1, 3], "D": 0}, [1, 3])],
)
def test_every_form_of_a_heat_model_leads_to_the_flag_that_reads_it(cli, more, mass):
    scipy.io.savemat("m.mat", {name: HEAT[name] for name in "KBC"} | more)
    assert "pass --first-order" in cli("reduce m.mat", 2).err
    assert not cli("reduce m.mat --first-order -o small.npz --quiet").err
    expected = la.inv(1j * np.diag(mass) + HEAT["K"])[0, 0]
    assert load("small.npz").transfer_function(1j).item() == pytest.approx(expected)


@pytest.mark.parametrize("inputs", ["m.mat", "m.mat:A m.mat:B m.mat:C -M masses.csv"])
def test_lumped_masses_as_a_vector(cli, inputs):
    scipy.io.savemat("m.mat", {"A": -HEAT["K"], "B": HEAT["B"], "C": HEAT["C"], "M": [1, 3]})
    np.savetxt("masses.csv", [1, 3])
    assert not cli(f"reduce {inputs} -o small.npz --quiet").err
    expected = la.inv(1j * np.diag([1, 3]) + HEAT["K"])[0, 0]
    assert load("small.npz").transfer_function(1j).item() == pytest.approx(expected)


def test_advice_about_a_header_concerns_that_file_alone(cli):
    B, C = np.array([[1.5, 0.5], [0.25, 2.5]]), np.array([[1.5, 2.5], [3.5, 4.5]])
    np.save("a.npy", -HEAT["K"])
    np.savetxt("b.csv", B, "%g", ",", header="0,1", comments="")
    np.savetxt("c.csv", C, "%g", ",")
    line = "reduce a.npy b.csv c.csv -o small.npz --quiet"
    assert "pass --header=b.csv" in cli(line, 2).err
    assert not cli(f"{line} --header=b.csv").err
    assert np.allclose(load("small.npz").transfer_function(0), C @ la.solve(HEAT["K"], B))
    assert "dropped the first row of c.csv" in cli(f"{line} --header").err
    assert "not among the files" in cli(f"{line} --header=d.csv", 2).err


@pytest.mark.parametrize("inputs", ["m.npz", "m.npz m.npz m.npz"])
def test_a_name_in_a_file_cannot_steer_the_terminal(cli, inputs):
    np.savez("m.npz", **{"\x1b[2Jx": np.eye(2), "y\x07": np.eye(2)})
    message = cli(f"reduce {inputs}", 2).err
    assert r"\x1b[2Jx" in message
    assert message.rstrip().isprintable()


def test_the_rank_of_a_file_in_single_precision(cli, rng):
    np.save("X.npy", np.outer(*rng.standard_normal((2, 100))).astype(np.float32))
    assert cli("rank X.npy --json").json["numerical_rank"] == 1
    assert "raise --eps" in cli("rank X.npy --eps 1e-10").err


@pytest.mark.skipif(sys.platform != "linux", reason="it reads a pipe by its path")
def test_the_rank_of_a_matrix_from_a_pipe(cli):
    reading, writing = os.pipe()
    os.write(writing, b"1,2\n2,4\n")
    os.close(writing)
    with open(reading):
        assert cli(f"rank /dev/fd/{reading} --json").json["numerical_rank"] == 1
