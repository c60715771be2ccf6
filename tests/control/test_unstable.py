"""Reduction that keeps unstable and marginal poles."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from control_models import in_other_units, response, worst_error
from numpy.testing import assert_allclose

import zoloadi as zo
from zoloadi import balanced_truncation, gallery


def insulated(n):
    A = gallery.diffusion(n).tolil()
    A[0, 0] = A[-1, -1] = A[0, 0] / 2
    return A.tocsr()


def plant(kind, n):
    """Return A, E and the poles that must be kept."""
    T, N, identity = gallery.diffusion(n), insulated(n), sp.eye_array(n)
    rates = (2 * (n + 1) * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2))) ** 2
    far = [[1, 1e4], [-1e4, 1]], [[3e5]]
    return {
        "stable": (T, None, []),
        "reaction": (T + 100 * identity, None, 100 - rates[:3]),
        "strong reaction": (T + 2000 * identity, None, 2000 - rates[rates < 2000]),
        "integrators": (sp.block_diag([N, N, 2 * N]), None, [0, 0, 0]),
        "oscillator": (sp.block_diag([T, [[0, 50], [-50, 0]]]), None, [50j, -50j]),
        "far from the origin": (sp.block_diag([T, *far]), None, [1 + 1e4j, 1 - 1e4j, 3e5]),
        "complex": (T + (20 + 30j) * identity, None, [20 + 30j - rates[0]]),
        "free body": (sp.block_array([[None, identity], [N, N / 10]]), None, [0, 0]),
        "discrete": (identity, identity - (T + 20 * identity) / 1e3, [1 / (0.98 + rates[0] / 1e3)]),
        "discrete integrator": (identity, identity - N / 1e3, [1]),
    }[kind]


@pytest.mark.parametrize("n", [40, 620])
@pytest.mark.parametrize(
    "kind",
    [
        "stable",
        "reaction",
        "strong reaction",
        "integrators",
        "oscillator",
        "far from the origin",
        "complex",
        "free body",
        "discrete",
        "discrete integrator",
    ],
)
def test_the_unstable_poles_are_kept(rng, kind, n):
    A, E, poles = plant(kind, n)
    k, size = len(poles), A.shape[0]
    system = {"A": A, "B": rng.random((size, 2)), "C": rng.random((2, size)) / size}
    system |= {} if E is None else {"E": E}
    given = in_other_units(rng, system, decades=8) if kind == "reaction" else system
    model = balanced_truncation(**given, unstable="keep", order=k + 4, discrete="discrete" in kind)
    assert model.order == k + 4
    assert np.isinf(model.hsv).sum() == k
    found = np.sort_complex(la.eigvals(model.A[:k, :k]).round(9))
    assert_allclose(found, np.sort_complex(poles), rtol=1e-9, atol=1e-4 * (kind == "free body"))
    assert np.isrealobj(model.A) == (kind != "complex")
    for lower in model, model.truncate(k + 2):
        assert worst_error(lower, system, 5, dc=False) <= lower.error_bound < 4 * model.hsv[k]


def test_the_gain_of_an_unstable_plant_is_matched(rng):
    system = {"A": plant("reaction", 700)[0], "B": rng.random((700, 1)), "C": rng.random((1, 700))}
    model = balanced_truncation(**system, unstable="keep", order=5, match_dc=True)
    assert_allclose(model.transfer_function(0), response(0, **system), rtol=1e-9)


@pytest.mark.parametrize("n", [40, 700])
@pytest.mark.parametrize("kind", ["reaction", "integrators", "oscillator"])
def test_the_default_refuses_and_names_the_keyword(kind, n):
    A = plant(kind, n)[0]
    with pytest.raises(zo.SpectrumError, match="unstable='keep'") as caught:
        balanced_truncation(A, np.ones(A.shape[0]), np.ones(A.shape[0]))
    assert type(caught.value) is zo.SpectrumError


def test_a_plant_with_nothing_to_reduce():
    model = balanced_truncation([[0, 1], [0, 0]], [0, 1], [1, 0], unstable="keep")
    assert model.transfer_function(2j).item() == pytest.approx(-1 / 4)
    assert model.error_bound < 1e-9
    with pytest.raises(zo.InputError, match="the 2 unstable poles"):
        balanced_truncation([[0, 1], [0, 0]], [0, 1], [1, 0], unstable="keep", order=1)


def test_the_kept_poles_leave_no_states_of_their_own_behind():
    ones = np.ones(3)
    assert len(zo.hankel_singular_values(np.diag([1, -2, -3]), ones, ones, unstable="keep")) == 3
    assert balanced_truncation(-gallery.diffusion(3), ones, ones, unstable="keep").order == 3


@pytest.mark.parametrize("k", [3, 4, 5, 7])
def test_a_chain_of_integrators_behind_a_large_plant_is_kept_whole(rng, k):
    A = sp.block_diag([np.eye(k, k=1), gallery.diffusion(900)]).tolil()
    A[:k, k : k + 3] = 1
    system = {"A": A.tocsr(), "B": rng.random((900 + k, 2)), "C": rng.random((2, 900 + k))}
    model = balanced_truncation(**system, unstable="keep", tol=1e-4)
    assert np.isinf(model.hsv).sum() == k
    for s in 1j, 10j, 1000j:
        assert la.norm(model.transfer_function(s) - response(s, **system), 2) <= model.error_bound


def test_the_response_is_nan_at_a_kept_pole():
    values = balanced_truncation(0, 1, 1, unstable="keep").transfer_function([0, 2j]).ravel()
    assert_allclose(values, [np.nan, 1 / 2j])
