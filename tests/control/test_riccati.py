"""fadi_riccati against SciPy, python-control, closed forms and dense elimination."""

import pickle
from functools import partial

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.signal
import scipy.sparse as sp
from oracles import dense, relative_error

import zoloadi as zl


@pytest.fixture(params=["adi", "direct"])
def either_route(request, monkeypatch):
    """Run a test with each route in turn as the default."""
    monkeypatch.setattr(zl, "fadi_riccati", partial(zl.fadi_riccati, method=request.param))


def adjoint(X):
    return X.conj().T


def reference(A, B, C, E=None, R=None):
    """Return X and K by SciPy, after dividing by E."""
    E, R = np.eye(len(B)) if E is None else dense(E), np.eye(B.shape[1]) if R is None else R
    a, b = la.solve(E, dense(A)), la.solve(E, B)
    Y, inverse = la.solve_continuous_are(a, b, adjoint(C) @ C, R), la.inv(E)
    return adjoint(inverse) @ Y @ inverse, la.solve(R, adjoint(b) @ Y)


def distance(X, Y):
    return la.norm(np.asarray(X) - Y) / la.norm(Y)


def residual(X, A, B, C, E=None):
    XE = np.asarray(X) if E is None else np.asarray(X) @ E
    K, Q = adjoint(B) @ XE, adjoint(C) @ C
    return la.norm(adjoint(A) @ XE + adjoint(XE) @ A - adjoint(K) @ K + Q) / la.norm(Q)


def agrees(A, B, C, E=None, R=None, within=1e-8, **options):
    X, report = zl.fadi_riccati(A, B, C, E=E, R=R, full_output=True, **options)
    expected, K = reference(A, B, C, E, R)
    assert distance(X, expected) <= within
    assert distance(X.feedback, K) <= 10 * within
    assert report.converged
    assert report.stability == "established"
    return X, report


def random_plant(rng, n, shift, complex_=False):
    def draw(*shape):
        return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if complex_ else 0)

    return draw(n, n) / np.sqrt(n * (1 + complex_)) - shift * np.eye(n), draw(n, 2), draw(3, n)


def rod(n, ends=-2.0):
    """The heat equation on n points, with two heaters and two sensors; ends=-1 insulates it."""
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)).tolil()
    A[0, 0] = A[-1, -1] = ends
    x = np.linspace(0, 1, n)
    B, C = (np.array([abs(x - c) < 0.1 for c in at], float) for at in ((0.2, 0.6), (0.4, 0.9)))
    return (A * n**2 / 100).tocsr(), B.T, C / np.sqrt(n)


def is_stabilizing(X, A, B, C):
    """A small residual and a stable closed loop single out the solution."""
    poles = la.eigvals(dense(A) - B @ X.feedback)
    return residual(X, A, B, C) <= 1e-8 and poles.real.max() < 0


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("shift", [2.0, 0.6])
@pytest.mark.parametrize("n", [1, 4, 25])
@pytest.mark.usefixtures("either_route")
def test_small_plants_agree_with_scipy(rng, n, shift, complex_):
    A, B, C = random_plant(rng, n, shift, complex_)
    E = np.eye(n) + random_plant(rng, n, 0, complex_)[0] / 4
    X, report = agrees(A, B, C)
    assert X.hermitian
    assert X.dtype == (complex if complex_ else float)
    rounding = 1e-15 * X.norm() * (la.norm(A) + la.norm(B @ X.feedback)) / la.norm(C, 2) ** 2
    assert report.residual == pytest.approx(residual(X, A, B, C), rel=0.01, abs=rounding)
    assert distance(X, reference(A, B, C)[0]) <= 10 * report.error_estimate + 1e-13
    agrees(A, B, C, E, np.array([[2, 1j], [-1j, 3]]) if complex_ else np.array([[2, 1], [1, 3]]))


def test_a_system_of_python_control_gives_its_regulator(rng):
    control = pytest.importorskip("control")
    A, B, C = random_plant(rng, 8, 0.3)
    system = control.ss(A, B, C, 0)
    K, S, _ = control.lqr(system, C.T @ C, 0.1 * np.eye(2))
    X = zl.fadi_riccati(system, R=0.1)
    assert distance(X, S) <= 1e-8
    assert distance(X.feedback, K) <= 1e-8


@pytest.mark.usefixtures("either_route")
def test_closed_forms():
    root = np.sqrt(3)
    X = zl.fadi_riccati([[0, 1], [0, 0]], [0, 1], np.eye(2))
    assert distance(X, [[root, 1], [1, root]]) <= 1e-12
    assert distance(zl.fadi_riccati(3, 2, 2), [[(3 + 5) / 4]]) <= 1e-12
    assert distance(zl.fadi_riccati(3, 2, 0), [[6 / 4]]) <= 1e-12  # the least energy
    assert not zl.fadi_riccati(-3, 2, 0).toarray().any()
    assert distance(zl.fadi_riccati(-3, 0, 2), [[4 / 6]]) <= 1e-12


@pytest.mark.parametrize("scale", [1e-120, 1e120])
@pytest.mark.usefixtures("either_route")
def test_the_common_scale_of_inputs_and_outputs_does_not_matter(rng, scale):
    A, B, C = random_plant(rng, 6, 0.5)
    X = zl.fadi_riccati(A, B / scale, C * scale)
    assert distance(X.toarray() / scale**2, reference(A, B, C)[0]) <= 1e-8


@pytest.mark.parametrize("n", [120, 320])
@pytest.mark.parametrize("strength", [1, 1e5])
@pytest.mark.usefixtures("either_route")
def test_weak_and_strong_feedback_on_a_rod(n, strength):
    A, B, C = rod(n)
    X, report = zl.fadi_riccati(A, strength * B, C, full_output=True)
    assert is_stabilizing(X, A, strength * B, C)
    assert report.residual == pytest.approx(residual(X, A, strength * B, C), rel=0.2, abs=1e-12)


@pytest.mark.parametrize("n", [100, 620])
@pytest.mark.parametrize("kind", ["unstable", "insulated"])
@pytest.mark.usefixtures("either_route")
def test_a_first_feedback_is_found(n, kind):
    A, B, C = rod(n, -1.0 if kind == "insulated" else -2.0)
    A = A + 0.5 * (kind == "unstable") * sp.eye_array(n)
    assert is_stabilizing(zl.fadi_riccati(A, B, C), A, B, C)


@pytest.mark.parametrize("n", [20, 700])
def test_an_unstable_pole_that_no_output_sees_is_mirrored(n):
    poles = np.append(0.5, -np.arange(1.0, n))
    B, C = np.ones((n, 1)) / np.sqrt(n), np.append(0, np.ones(n - 1))[None]
    X = zl.fadi_riccati(sp.diags_array(poles), B, C)
    assert is_stabilizing(X, np.diag(poles), B, C)


@pytest.mark.usefixtures("either_route")
def test_the_users_feedback_is_taken_and_checked(rng):
    A, B, C = random_plant(rng, 12, 0.2)
    K = reference(A, B, 30 * np.eye(12))[1]
    agrees(A, B, C, R=np.diag([1.0, 4.0]), feedback=K)
    with pytest.raises(zl.InputError, match="feedback does not stabilize"):
        zl.fadi_riccati(A, B, C, feedback=-K)


def test_the_adjoint_of_a_stable_operator_needs_no_adjoint_of_its_own():
    class Operator:
        def __init__(self, A):
            self.A, self.shape, self.dtype = A, A.shape, float

        def __matmul__(self, X):
            return self.A @ X

        def shifted_solver(self, shift, mass):
            return sp.linalg.splu(sp.csc_array(self.A - shift * sp.eye_array(100))).solve

    A, B = zl.gallery.convection_diffusion(10), np.ones((100, 1))
    operator = Operator(A)
    operator.H = Operator(A.T)
    expected = la.solve_continuous_are(dense(A), B, B @ B.T, 1)
    assert relative_error(zl.fadi_riccati(operator, B, B.T), expected) < 1e-8


def test_an_unstable_operator_asks_for_feedback():
    A, B, C = rod(150)
    A = A + 0.2 * sp.eye_array(150)

    class Operator:
        shape, dtype = A.shape, float

        def __matmul__(self, X):
            return A @ X

        def shifted_solver(self, shift, mass):
            return sp.linalg.splu(sp.csc_array(A - shift * sp.eye_array(150))).solve

    with pytest.raises(zl.SpectrumError, match="pass feedback=K"):
        zl.fadi_riccati(Operator(), B, C)
    assert is_stabilizing(zl.fadi_riccati(Operator(), B, C, feedback=B.T), A, B, C)


@pytest.mark.parametrize(
    ("pole", "b", "c", "cause"),
    [(1, 0, 1, "pole 1 .* B does not reach"), (0, 1, 0, "pole 0 .* C does not see")],
)
@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.usefixtures("either_route")
def test_a_hidden_pole_is_named(rng, pole, b, c, cause, rotated):
    Q = la.qr(rng.standard_normal((3, 3)))[0] if rotated else np.eye(3)
    with pytest.raises(zl.SpectrumError, match=f"no stabilizing solution.*{cause}"):
        zl.fadi_riccati(Q @ np.diag([pole, -1, -2]) @ Q.T, Q @ [b, 1, 1], Q @ [c, 1, 1])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["stable", "unstable", "diagonal", "mass"])
@pytest.mark.usefixtures("either_route")
def test_the_units_of_the_states_do_not_matter(seed, kind):
    rng = np.random.default_rng(seed)
    A, B, C = random_plant(rng, 15, 0.6 if kind == "unstable" else 1.5)
    A = np.diag(-np.logspace(-2, 2, 15)) if kind == "diagonal" else A
    d = 10 ** rng.uniform(-8, 8, 15)
    rows = 10 ** rng.uniform(-8, 8, 15) if kind == "mass" else 1 / d
    E = np.diag(rows * d) if kind == "mass" else None
    X = zl.fadi_riccati(rows[:, None] * A * d, rows[:, None] * B, C * d, E=E)
    expected, K = reference(A, B, C)
    assert distance(rows[:, None] * X.toarray() * rows, expected) <= 1e-6
    assert distance(X.feedback / d, K) <= 1e-6


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.usefixtures("either_route")
def test_algebraic_states_are_eliminated(rng, given):
    n, m = 12, 5
    A, B, C = random_plant(rng, n + m, 0.7)
    A[n:, n:] -= 2 * np.eye(m)
    E = np.diag([1.0] * n + [0.0] * m)
    solved = la.solve(A[n:, n:], np.hstack([A[n:, :n], B[n:]]))
    a, b = A[:n, :n] - A[:n, n:] @ solved[:, :n], B[:n] - A[:n, n:] @ solved[:, n:]
    expected, K = reference(a, b, C[:, :n] - C[:, n:] @ solved[:, :n])
    first = np.hstack([3 * K, np.zeros((2, m))]) if given else None
    X = zl.fadi_riccati(A, B, C, E=E, feedback=first)
    assert distance(X[:n, :n], expected) <= 1e-8
    assert distance(X.feedback, np.hstack([K, np.zeros((2, m))])) <= 1e-8


@pytest.mark.usefixtures("either_route")
def test_a_saddle_point_is_projected(rng):
    n, m = 14, 4
    (A, B, C), G = random_plant(rng, n, 0.6), rng.standard_normal((n, m))
    T = la.null_space(G.T)
    expected, K = reference(T.T @ A @ T, T.T @ B, C @ T)
    pencil = np.block([[A, G], [G.T, np.zeros((m, m))]])
    E = la.block_diag(np.eye(n), np.zeros((m, m)))
    X = zl.fadi_riccati(pencil, np.pad(B, ((0, m), (0, 0))), np.pad(C, ((0, 0), (0, m))), E=E)
    assert distance(X[:n, :n], T @ expected @ T.T) <= 1e-8
    assert distance(X.feedback[:, :n], K @ T.T) <= 1e-8


def test_the_shared_keywords():
    A, B, C = rod(320)
    calls = []
    X, report = zl.fadi_riccati(A, B, C, callback=calls.append, workers=1, full_output=True)
    assert len(calls) == report.steps
    narrow, after = zl.fadi_riccati(A, B, C, compress=True, full_output=True)
    assert narrow.rank < 0.8 * X.rank
    assert after.residual == pytest.approx(residual(narrow, A, B, C), rel=0.1)
    assert after.residual <= 1e-10
    shifts = report.alpha, report.beta
    assert distance(zl.fadi_riccati(A, B, C, shifts=shifts), X.toarray()) <= 1e-8
    assert distance(zl.fadi_riccati(A, B, C, spectra=report.spectra), X.toarray()) <= 1e-8
    few = zl.fadi_riccati(A, B, C, steps=3, full_output=True)[1]
    assert (few.steps, few.converged, few.stability) == (3, False, "unknown")
    with pytest.raises(zl.ConvergenceError, match="maxiter=5") as failure:
        zl.fadi_riccati(A, B, C, maxiter=5)
    assert failure.value.solution.feedback.shape == (2, 320)


def test_the_result_is_pickled_with_its_feedback(rng):
    X = zl.fadi_riccati(*random_plant(rng, 5, 1))
    assert np.array_equal(pickle.loads(pickle.dumps(X)).feedback, X.feedback)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"R": -1}, "positive definite"),
        ({"R": [[1, 1], [0, 1]]}, "Hermitian"),
        ({"R": np.eye(3)}, "R must be a number or have shape"),
        ({"feedback": np.ones((4, 2))}, "pass its transpose"),
        ({"R": 0}, "every input has a cost"),
        ({"method": "krylov"}, "method must be one of"),
        ({"D": np.ones((2, 2))}, r"D must have shape \(3, 2\)"),
        ({"discrete": True, "method": "adi"}, "method='adi' is for continuous time only"),
        (
            {"discrete": True, "memory_limit": 100},
            "discrete time has only the direct route.*memory",
        ),
        ({"method": "direct", "memory_limit": 100}, "raise memory_limit, or pass method='adi'"),
        ({"shifts": ([1.0], [-1.0])}, "left half-plane"),
    ],
)
def test_bad_arguments_are_named(rng, keywords, message):
    with pytest.raises(zl.InputError, match=message):
        zl.fadi_riccati(*random_plant(rng, 4, 2), **keywords)


def test_a_system_brings_its_time_step():
    X = zl.fadi_riccati(scipy.signal.StateSpace(2, 1, 0, 0, dt=0.1))
    assert (X[0, 0], X.feedback.item()) == pytest.approx((3, 1.5))


def test_strong_feedback_on_the_rail_leaves_no_slow_pole_unstable(data_dir):
    """An X that meets tol here has a closed-loop pole at +4e-7, at a zero of the plant."""
    model = scipy.io.loadmat(data_dir / "rail" / "rail_1357.mat")
    A, E, B, C = model["A"], model["E"], 1e5 * dense(model["B"]), dense(model["C"]).astype(float)
    X = zl.fadi_riccati(A, B, C, E=E)
    assert residual(X, A, B, C, E) <= 1e-10
    factors = la.lu_factor(A - B @ X.feedback)
    inverse = sp.linalg.LinearOperator(A.shape, lambda x: la.lu_solve(factors, E @ x))
    assert sp.linalg.eigs(inverse, 4, v0=np.ones(1357))[0].real.max() < 0


@pytest.mark.parametrize("R", [1e8, 1e12])
@pytest.mark.parametrize("is_helped", [False, True])
@pytest.mark.usefixtures("either_route")
def test_dear_inputs_mirror_the_unstable_poles(rng, R, is_helped):
    A = zl.gallery.diffusion(150) + 100 * sp.eye_array(150)
    B, C = rng.standard_normal((150, 2)), rng.standard_normal((2, 150))
    first = zl.fadi_riccati(A, B, C).feedback if is_helped else None
    K = zl.fadi_riccati(A, B, C, R=R, feedback=first).feedback
    poles = np.sort(la.eigvals(dense(A) - B @ K).real)
    assert np.allclose(poles, np.sort(-abs(la.eigvalsh(dense(A)))), rtol=1e-4, atol=0)


@pytest.mark.parametrize("k", [6, 8])
@pytest.mark.usefixtures("either_route")
def test_a_chain_of_integrators_whose_poles_rounding_has_scattered(k):
    rng = np.random.default_rng(k)
    Q = la.qr(rng.standard_normal((k, k)))[0]
    agrees(Q @ np.eye(k, k=1) @ Q.T, Q[:, -1:], Q.T[:1])


@pytest.mark.parametrize(("n", "shift", "columns"), [(20, 0, 15), (20, 0.3, 20), (100, 0, 22)])
@pytest.mark.usefixtures("either_route")
def test_compression_under_strong_feedback(rng, n, shift, columns):
    A = zl.gallery.diffusion(n).toarray() / n**2 + shift * np.eye(n)
    B, C = rng.standard_normal((n, 2)), 1e3 * rng.standard_normal((2, n))
    X = zl.fadi_riccati(A, B, C, compress=True)
    assert relative_error(X, la.solve_continuous_are(A, B, C.T @ C, np.eye(2))) < 1e-6
    assert la.eigvals(A - B @ X.feedback).real.max() < 0
    assert X.rank <= columns
