"""Reduction of systems with a singular E, beside dense elimination, and its bound at scale."""

import numpy as np
import pytest
import scipy.linalg as la
from child import in_child
from control_models import public_model, response, stokes, worst_error
from peers import speedup, timed

from zoloadi import AccuracyWarning, balanced_truncation

ORDER = 30


def dense_truncation(A, B, C):
    """Return the Hankel values and the reduced matrices, by the square-root method in SciPy."""
    factors = []
    for K, G in (A, B), (A.T, C.T):
        values, vectors = la.eigh(la.solve_continuous_lyapunov(K, -G @ G.T))
        factors.append(vectors * np.sqrt(np.maximum(values, 0)))
    U, hsv, Vh = la.svd(factors[1].T @ factors[0])
    V, W = (
        Z @ X[:, :ORDER] / np.sqrt(hsv[:ORDER]) for Z, X in zip(factors, (Vh.T, U), strict=True)
    )
    return hsv, W.T @ A @ V, W.T @ B, C @ V


def eliminate_index_one(A, B, C, E):
    states, A = E.diagonal() != 0, A.toarray()
    lu = la.lu_factor(A[np.ix_(~states, ~states)], overwrite_a=True, check_finite=False)
    X = la.lu_solve(lu, np.c_[A[np.ix_(~states, states)], B[~states]])
    AB = np.c_[A[np.ix_(states, states)], B[states]] - A[np.ix_(states, ~states)] @ X
    k = states.sum()
    return AB[:, :k], AB[:, k:], C[:, states] - C[:, ~states] @ X[:, :k]


def eliminate_index_two(A, B, C, E):
    k = np.count_nonzero(E.diagonal())
    N = la.qr(A[:k, k:].toarray())[0][:, len(B) - k :]
    mass = la.cho_factor(N.T @ (E[:k, :k] @ N))
    return la.cho_solve(mass, N.T @ (A[:k, :k] @ N)), la.cho_solve(mass, N.T @ B[:k]), C[:, :k] @ N


@pytest.mark.parametrize(
    ("name", "shift", "eliminate"),
    [("bips98_606", 0.05, eliminate_index_one), ("flow", 0, eliminate_index_two)],
)
def test_beside_dense_elimination(benchmark, data_dir, name, shift, eliminate):
    system = public_model(data_dir, name)
    system["A"] -= shift * system["E"]
    model = benchmark.pedantic(balanced_truncation, kwargs=system | {"order": ORDER}, rounds=3)
    seconds, (hsv, *_) = timed(lambda: dense_truncation(*eliminate(**system)))
    np.testing.assert_allclose(model.hsv[:4], hsv[:4], rtol=1e-5)
    assert worst_error(model, system) <= model.error_bound
    assert speedup(benchmark, seconds) >= 5


def test_a_power_system_as_it_stands(benchmark, data_dir):
    system = public_model(data_dir, "bips98_606")
    model = benchmark.pedantic(lambda: balanced_truncation(**system, unstable="keep", tol=1e-2))
    assert np.isinf(model.hsv).sum() == 1
    assert model.A[0, 0] == pytest.approx(0.0029, abs=5e-5)
    assert worst_error(model, system) <= model.error_bound <= 1e-2


def prepare_stokes(cells):
    system = stokes(cells)

    def check(model):
        error = la.norm(response(0, **system) - model.transfer_function(0), 2)
        return {"unknowns": len(system["B"]), "error": error, "bound": model.error_bound}

    return lambda: balanced_truncation(**system, order=10), check


def test_stokes_flow_of_a_hundred_thousand_unknowns(benchmark):
    run = benchmark.pedantic(in_child, (prepare_stokes, 183))
    benchmark.extra_info.update(run, peak=run["peak"] / 2**30, added=run["added"] / 2**30)
    assert run["error"] <= run["bound"]
    assert run["peak"] <= 4 * 2**30


@pytest.mark.parametrize("n", [5177, 20209, 79841])
def test_the_bound_on_the_large_rails(benchmark, data_dir, n):
    system = public_model(data_dir, f"rail_{n}")
    model = benchmark.pedantic(balanced_truncation, kwargs=system | {"order": ORDER})
    error = worst_error(model, system, 4)
    benchmark.extra_info.update(error=error, bound=model.error_bound)
    assert error <= model.error_bound


def test_the_bound_on_a_circuit_without_its_improper_inputs(benchmark, data_dir):
    system = public_model(data_dir, "mna1")
    system["B"] = system["B"][:, 4:5]
    with pytest.warns(AccuracyWarning):  # its poles span twelve decades, and are barely damped
        model = benchmark.pedantic(balanced_truncation, kwargs=system | {"tol": 1e3})
    assert worst_error(model, system, 4) <= model.error_bound
