"""Hankel singular values, balanced truncation, and the solver inside pyMOR."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from control_models import dense_hsv, response, stable_system, transformed, worst_error
from numpy.testing import assert_allclose, assert_array_equal
from oracles import relative_error

import zoloadi as zo
from zoloadi import balanced_truncation, gallery, h2_norm, hankel_singular_values
from zoloadi._backends.superlu import SuperLUBackend


@pytest.mark.parametrize("name", ["heat-cont", "pde", "build", "CDplayer", "iss"])
def test_published_hankel_singular_values(data_dir, name):
    model = scipy.io.loadmat(data_dir / "slicot" / f"{name}.mat")
    published = np.sort(model["hsv"].ravel())[::-1]
    large = published[published > 1e-4 * published[0]]
    hsv = hankel_singular_values(model["A"], model["B"], model["C"])
    assert_allclose(hsv[: len(large)], large, rtol=1e-5)


@pytest.mark.parametrize("match_dc", [False, True])
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize(("method", "imaginary"), [("auto", 0), ("direct", 1j), ("adi", 1j)])
def test_against_dense_gramians(rng, method, imaginary, discrete, match_dc):
    system = stable_system(rng, 30, discrete=discrete, imaginary=imaginary)
    system |= {"E": np.eye(30), "D": rng.standard_normal((3, 2))}
    system = transformed(system, np.eye(30) + rng.standard_normal((30, 30)) / 10, np.eye(30))
    A, B, C, E = map(system.get, "ABCE")
    expected = dense_hsv(A, B, C, E, discrete)
    model = balanced_truncation(
        **system, tol=0.1, discrete=discrete, match_dc=match_dc, method=method
    )
    r, V, Wh = model.order, model.V, model.W.conj().T
    assert_allclose(model.hsv[:r], expected[:r], rtol=1e-7)
    assert worst_error(model, system) <= model.error_bound <= 0.1
    assert model.error_bound + 2 * model.hsv[r - 1] > 0.1
    assert_allclose(Wh @ E @ V, np.eye(r), atol=1e-12)
    if match_dc:
        steady = float(discrete)
        assert_allclose(model.transfer_function(steady), response(steady, **system), rtol=1e-11)
    else:
        assert_allclose(np.c_[model.A, model.B], Wh @ np.c_[A @ V, B], atol=1e-11)
        assert_array_equal(model.D, system["D"])
    if match_dc or not discrete:  # plain truncation in discrete time does not stay balanced
        found = dense_hsv(model.A, model.B, model.C, discrete=discrete)
        assert_allclose(found, expected[:r], rtol=1e-7)

    lower = model.truncate(4)
    direct = balanced_truncation(**system, order=4, discrete=discrete, match_dc=match_dc)
    assert relative_error(lower.transfer_function(2j), direct.transfer_function(2j)) < 1e-9
    assert lower.error_bound == pytest.approx(direct.error_bound, rel=1e-6)
    assert lower.V.shape == lower.W.shape == (30, 4)


def test_discrete_hankel_values():
    hsv = hankel_singular_values([[-0.3, 0.6], [-0.5, -0.2]], [1, 0.5], [1, -1], dt=0.1)
    assert_allclose(hsv, [1.03997278, 0.88055793], rtol=1e-8)


def test_a_delay_line_in_discrete_time():
    """All its poles lie at 0, and its Hankel matrix holds the taps."""
    taps = 0.7 ** np.arange(12) * np.cos(np.arange(12))
    system = {"A": np.eye(12, k=-1), "B": np.eye(12, 1), "C": taps[None]}
    model = balanced_truncation(**system, discrete=True, order=3)
    assert_allclose(model.hsv, la.svdvals(la.hankel(taps)), atol=1e-13)
    assert worst_error(model, system) <= model.error_bound


@pytest.mark.parametrize("n", [20, 1000])
def test_h2_norm_of_a_sum_of_decays(n):
    rates, ones = np.arange(1.0, n + 1), np.ones(n)
    A = sp.diags_array(-rates)
    assert h2_norm(A, ones, ones) ** 2 == pytest.approx((1 / (rates + rates[:, None])).sum(), 1e-10)
    assert h2_norm(A, ones, ones, D=1) == np.inf
    poles = 1 / (1 + rates)
    expected = (1 / (1 - np.outer(poles, poles))).sum() + 9
    found = h2_norm(sp.diags_array(poles), ones, ones, D=3, discrete=True)
    assert found**2 == pytest.approx(expected, 1e-10)


def test_an_operator_in_place_of_the_matrix(rng):
    A, u = gallery.diffusion(700), rng.random((700, 1))
    system = {"A": A.toarray() - u @ u.T, "B": u, "C": np.ones((1, 700))}
    operator = system | {"A": zo.SparsePlusLowRank(A, u, -u)}
    model = balanced_truncation(**operator, order=5, match_dc=True)
    assert model.hsv[5] < worst_error(model, system, 3) <= model.error_bound


def test_fewer_states_than_asked_for():
    with pytest.warns(UserWarning, match="order 1"):
        model = balanced_truncation(np.diag([-1, -2, -3]), [1, 0, 0], [1, 0, 0], order=2)
    assert model.order == 1
    assert model.hsv[0] == pytest.approx(0.5)
    assert model.hsv[1:].sum() < 1e-15
    assert balanced_truncation(-np.eye(2), [0, 0], [1, 1]).order == 0


def test_the_gramians_share_their_factorizations(monkeypatch):
    shifts, factor = [], SuperLUBackend.combine
    monkeypatch.setattr(
        SuperLUBackend, "combine", lambda self, a, b: shifts.append(b) or factor(self, a, b)
    )
    A, ones = gallery.convection_diffusion(30, 5, 10), np.ones(900)
    hankel_singular_values(A, ones, ones)
    steps = [shift for shift in shifts if shift]  # 0 serves the balancing and the enclosure
    assert 0 < len(set(steps)) == len(steps) < 11


def test_refusals():
    with pytest.raises(zo.SpectrumError, match="unstable"):
        balanced_truncation(np.diag([1, 2]), [1, 1], [1, 1])
    with pytest.raises(zo.InputError, match="C must have 2 columns"):
        balanced_truncation(-np.eye(2), [1, 1], np.ones((2, 1)))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"order": 0}, "order"),
        ({"D": np.ones((2, 2))}, "D must have shape"),
        ({"discrete": 0.1}, "goes to dt"),
        ({"discrete": False, "dt": 0.1}, "contradicts"),
        ({"dt": -1}, "dt must be"),
        ({"unstable": "drop"}, "'raise' or 'keep'"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(zo.InputError, match=message):
        balanced_truncation(-np.eye(2), [1, 1], [1, 1], **keywords)


@pytest.mark.parametrize("function", [balanced_truncation, hankel_singular_values, h2_norm])
def test_an_unknown_keyword_names_the_function(function):
    with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) .* 'orders'"):
        function(-1, 1, 1, orders=1)


def test_truncate_cannot_add_states():
    with pytest.raises(zo.InputError, match=r"between 0.* and 1"):
        balanced_truncation(-1, 1, 1).truncate(2)


@pytest.mark.parametrize("discrete", [False, True])
def test_inside_pymor(rng, discrete):
    pytest.importorskip("pymor")
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor
    from pymor.solvers.matrix_equations.default import MatrixEquationSolvers

    from zoloadi.pymor import LyapunovSolver

    A = sp.csc_matrix(gallery.convection_diffusion(10, 3, 9) / 1000)
    E = sp.diags([0.1, 1.5, 0.2], [-1, 0, 1], shape=A.shape, format="csc")
    B, C = rng.standard_normal((100, 2)), rng.standard_normal((3, 100))
    solvers = MatrixEquationSolvers(lyapunov_lr=LyapunovSolver(tol=1e-12))
    model = LTIModel.from_matrices(
        A, B, C, E=E, sampling_time=int(discrete), matrix_equation_solvers=solvers
    )
    a, b = la.solve(E.toarray(), A.toarray()), la.solve(E.toarray(), B)
    solve = la.solve_discrete_lyapunov if discrete else la.solve_continuous_lyapunov
    sign = 1 if discrete else -1
    product = solve(a, sign * b @ b.T) @ solve(a.T, sign * C.T @ C)
    expected = np.sqrt(np.sort(abs(la.eigvals(product)))[::-1])
    assert_allclose(model.hsv()[:6], expected[:6], rtol=1e-7)
    assert BTReductor(model).reduce(5).order == 5
