"""Systems and Lyapunov equations with a singular E."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from control_models import (
    dense_hsv,
    in_other_units,
    public_model,
    response,
    stable_system,
    stokes,
    transformed,
    with_constraints,
    worst_error,
)
from numpy.testing import assert_allclose
from oracles import relative_error

import zoloadi as zo
from zoloadi import balanced_truncation, fadi_lyapunov, gallery, hankel_singular_values

CHAINS = [1, 1, 1], [2, 2, 1], [3, 1], [4, 2]


def disguises(rng, system):
    """Yield the system as it is, reordered in other units, and with every entry filled."""
    n = len(system["B"])
    full = transformed(system, *rng.standard_normal((2, n, n)))
    yield from (system, in_other_units(rng, system, shuffle=True), in_other_units(rng, full))


@pytest.mark.parametrize("chains", CHAINS, ids=str)
@pytest.mark.parametrize(("discrete", "imaginary"), [(False, 0), (True, 1j)])
def test_any_index_in_any_form(rng, chains, discrete, imaginary):
    finite = stable_system(rng, 10, discrete=discrete, imaginary=imaginary)
    system, D = with_constraints(rng, finite, chains)
    for given in disguises(rng, system):
        model = balanced_truncation(**given, discrete=discrete, order=5)
        assert_allclose(model.hsv[:5], dense_hsv(**finite, discrete=discrete)[:5], rtol=1e-8)
        assert_allclose(model.D, D, rtol=1e-8)
        assert worst_error(model, finite | {"D": D}, 3) <= model.error_bound
        Wh = model.W.conj().T
        assert_allclose(Wh @ (given["E"] @ model.V), np.eye(5), atol=1e-8)
        assert_allclose(Wh @ (given["A"] @ model.V), model.A, atol=1e-8)


@pytest.mark.parametrize("chains", CHAINS[1:], ids=str)
def test_an_improper_response_is_refused(rng, chains):
    system, _ = with_constraints(rng, stable_system(rng, 10), chains, improper=True)
    for given in disguises(rng, system):
        with pytest.raises(zo.InputError, match=rf"improper.*s\^{chains[0] - 1}"):
            balanced_truncation(**given)


@pytest.mark.parametrize("chains", CHAINS[:3], ids=str)
@pytest.mark.parametrize(("discrete", "sign"), [(False, 1), (False, -1), (True, 1)])
def test_the_projected_lyapunov_equation(rng, chains, discrete, sign):
    finite = stable_system(rng, 10, discrete=discrete)
    finite["A"] *= sign
    A, B = finite["A"], finite["B"]
    system, _ = with_constraints(rng, finite, chains)
    left, right = rng.standard_normal((2, len(system["B"]), len(system["B"])))
    given = transformed(system, left, right)
    S = np.diag([1.0, -0.5])
    solve = la.solve_discrete_lyapunov if discrete else la.solve_continuous_lyapunov
    V = la.inv(right)[:, :10]
    expected = V @ solve(A, (1 if discrete else -1) * B @ S @ B.T) @ V.T
    pencil = {"E": given["E"], "discrete": discrete}
    X, report = fadi_lyapunov(given["A"], given["B"], S=S, **pencil, full_output=True)
    assert relative_error(X, expected) < 1e-8
    assert report.residual < 1e-9
    assert any("projected" in note for note in report.notes)
    with zo.Lyapunov(given["A"].T, given["E"].T, discrete=discrete) as solver:
        X = solver.solve(zo.LowRank(given["B"], S), adjoint=True)
    assert relative_error(X, expected) < 1e-8


def divergence_free(system):
    """Return a basis of the velocities of a flow without divergence, and the system in it."""
    velocities = system["E"].diagonal() > 0
    basis = np.zeros((len(velocities), 2 * velocities.sum() - len(velocities)))
    basis[velocities] = la.null_space(system["A"][~velocities][:, velocities].toarray())
    return basis, transformed(system, basis.T, basis)


@pytest.mark.parametrize(("cells", "touches"), [(6, "neither"), (6, "B"), (6, "C"), (15, "C")])
def test_stokes_flow(rng, cells, touches):
    system = stokes(cells)
    if touches != "neither":
        system[touches] = rng.standard_normal(system[touches].shape)
    for given in system, in_other_units(rng, system, shuffle=True):
        model = balanced_truncation(**given, order=8)
        assert worst_error(model, system, 4) <= model.error_bound < 1e-2 * model.hsv[0]
        if touches == "neither":
            assert_allclose(model.hsv[:4], dense_hsv(**divergence_free(system)[1])[:4], rtol=1e-8)
            assert not model.D.any()


def test_the_gramian_of_a_flow():
    system = stokes(16)
    basis, small = divergence_free(system)
    expected = (
        basis @ la.solve_continuous_lyapunov(small["A"], -small["B"] @ small["B"].T) @ basis.T
    )
    X, report = fadi_lyapunov(system["A"], system["B"], E=system["E"], full_output=True)
    assert relative_error(system["E"] @ X.toarray() @ system["E"], expected) < 1e-9
    assert report.residual <= 1e-10
    gradient = system["A"] @ ((1 - system["E"].diagonal()) * np.cos(np.arange(len(basis))))
    assert fadi_lyapunov(system["A"], gradient, E=system["E"]).norm() < 1e-20


@pytest.mark.parametrize("side", [8, 40])
def test_heat_flow_in_which_most_nodes_store_nothing(rng, side):
    A, stores = gallery.laplacian(side, 2), rng.random(side**2) < 0.1
    system = {"A": A, "B": rng.random((side**2, 2)), "C": rng.random((1, side**2))}
    system["E"] = sp.diags_array(stores * 1.0)
    whole = np.block([[A.toarray(), system["B"]], [system["C"], np.zeros((1, 2))]])
    rows, columns, gone = np.append(stores, True), np.append(stores, [True] * 2), ~stores
    inner = la.solve(A.toarray()[gone][:, gone], whole[~rows][:, columns])
    small, k = whole[rows][:, columns] - whole[rows][:, ~columns] @ inner, stores.sum()
    expected = dense_hsv(small[:k, :k], small[:k, k:], small[k:, :k])
    for given in system, in_other_units(rng, system, shuffle=True):
        model = balanced_truncation(**given, order=3, match_dc=given is not system)
        assert_allclose(model.hsv[:2], expected[:2], rtol=1e-8)
        assert worst_error(model, system, 3) <= model.error_bound
    assert_allclose(balanced_truncation(**system, order=3).D, small[k:, k:], rtol=1e-10)


def test_a_ladder_of_floating_capacitors(rng):
    """E has no zero row: each capacitor joins two nodes, and neither is grounded."""
    n = 800
    E = sp.kron(sp.diags_array(1 + rng.random(n // 2)), [[1.0, -1.0], [-1.0, 1.0]])
    A = gallery.diffusion(n) / n**2 - sp.eye_array(n) / 10
    system = {"A": A, "B": rng.random((n, 1)), "C": rng.random((1, n)), "E": E}
    model = balanced_truncation(**system, tol=1e-5)
    assert worst_error(model, system, 4) <= model.error_bound <= 1e-5
    assert_allclose(model.D, response(1e7, **system), rtol=1e-6)
    X = fadi_lyapunov(A, system["B"], E=E)
    assert abs(np.kron(np.eye(n // 2), [1, 1]) @ (A @ X.U)).max() < 1e-10 * abs(X.U).max()


def test_a_system_without_dynamics():
    model = balanced_truncation(np.diag([2, 4]), [1, 1], [1, 2], E=np.zeros((2, 2)))
    assert model.order == 0
    assert_allclose(model.D, [[-1]])


@pytest.mark.parametrize(
    "system",
    [
        stokes(20, pinned=False),
        {"A": np.diag([-1, 0]), "B": [1, 1], "C": [1, 1], "E": np.diag([1, 0])},
        {"A": -np.ones((2, 2)), "B": [1, 1], "C": [1, 1], "E": np.ones((2, 2))},
        {
            "A": [[0, 1, 0], [0, 0, 0], [0, 0, 1]],
            "B": [1, 1, 1],
            "C": [1, 1, 1],
            "E": [[1, 0, 0], [0, 0, 1], [0, 0, 0]],
        },
    ],
)
def test_a_singular_pencil_is_refused(system):
    with pytest.raises(zo.SpectrumError, match="singular for every s"):
        balanced_truncation(**system)
    with pytest.raises(zo.SpectrumError, match="singular for every s"):
        fadi_lyapunov(system["A"], system["B"], E=system["E"])


@pytest.mark.parametrize(
    ("name", "shift", "published"),
    [
        ("bips98_606", 0.05, [78.26235, 77.68755, 67.44113, 66.42630]),
        ("flow", 0, [9.202953, 8.656778, 4.715811, 4.080017]),
    ],
)
def test_public_models_of_index_one_and_two(data_dir, name, shift, published):
    system = public_model(data_dir, name)
    system["A"] -= shift * system["E"]
    model = balanced_truncation(**system, tol=1e-3)
    assert_allclose(model.hsv[:4], published, rtol=1e-6)
    assert worst_error(model, system, 3) <= model.error_bound <= 1e-3


def test_index_three_against_published_projectors(data_dir):
    system, file = public_model(data_dir, "g600"), data_dir / "descriptor" / "g600.mat"
    A, B, E = map(system.get, "ABE")
    Pl, Pr = map(scipy.io.loadmat(file).get, ("Pl", "Pr"))
    B = B + np.cos(np.arange(len(B)))[:, None]
    Z = fadi_lyapunov(A, B, E=E).factor()
    half, G = (A @ Z) @ (E @ Z).T, Pl @ B
    assert relative_error(half + half.T, -G @ G.T) < 1e-9
    assert relative_error(Pr @ Z, Z) < 1e-12


def test_circuits(data_dir):
    system = public_model(data_dir, "peec")
    with pytest.warns(zo.AccuracyWarning):  # some poles are damped by one part in ten million
        model = balanced_truncation(**system, order=100)
    assert worst_error(model, system, 4) <= model.error_bound < 0.05 * model.hsv[0]
    with pytest.raises(zo.InputError, match=r"improper.*inputs \[0, 1, 2, 3, 5, 6, 7, 8\]"):
        hankel_singular_values(**public_model(data_dir, "mna1"))
