"""zoloadi.jax against differences of SciPy's solutions, and against JAX's own check."""

import subprocess
import sys

import numpy as np
import pytest
from derivative_cases import HARD_GRADIENTS, NAMES, arguments, by_differences, by_scipy, draw
from oracles import relative_error

import zoloadi as zl

jax = pytest.importorskip("jax")
jax.config.update("jax_enable_x64", True)
jnp, check_grads = jax.numpy, pytest.importorskip("jax.test_util").check_grads


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("n", "is_complex", "batch"), [(3, True, (2,)), (70, False, ())])
def test_values_and_both_modes_under_jit(rng, name, n, is_complex, batch):
    solve, given = getattr(zl.jax, name), arguments(rng, name, n, is_complex, batch)
    changes = [draw(rng, is_complex, *X.shape) / n for X in given]
    expected = by_differences(name, given, changes)
    X, change = jax.jit(lambda *pair: jax.jvp(solve, *pair))(given, changes)
    assert relative_error(X, by_scipy(name, *given)) < 1e-12
    assert relative_error(change, expected) < 1e-7
    weights = draw(rng, is_complex, *X.shape)
    gradients = jax.jit(jax.grad(lambda given: (weights * solve(*given)).sum().real))(given)
    found = sum((G * D).sum().real for G, D in zip(gradients, changes, strict=True))
    assert found == pytest.approx((weights * expected).sum().real, rel=1e-6)


@pytest.mark.parametrize("name", ["solve_sylvester", "solve_discrete_are"])
def test_second_derivatives_at_a_defective_eigenvalue(rng, name):
    given = arguments(rng, name, 2, is_complex=True)[:4]
    given[0] = np.array([[-0.5, 1], [0, -0.5]])
    check_grads(jax.jit(getattr(zl.jax, name)), [*map(jnp.asarray, given)], order=2)


@pytest.mark.parametrize("name", ["solve_continuous_lyapunov", "solve_continuous_are"])
def test_vmap_over_an_argument_beside_a_batch(rng, name):
    solve, (a, b, *others) = getattr(zl.jax, name), arguments(rng, name, 3, batch=(2,))
    stack = np.stack([b, 2 * b, -b])
    X = jax.vmap(lambda b: solve(a, b, *others))(stack)
    assert relative_error(X, by_scipy(name, a, stack[:, None], *others)) < 1e-12


def test_a_hessian_in_closed_form():
    def gramian(a):  # which is −1/(2a)
        return zl.jax.solve_continuous_lyapunov(a, -1).sum()

    assert jax.hessian(gramian)(-2.0) == pytest.approx(1 / 8)


@pytest.mark.parametrize("name", NAMES)
def test_single_precision_stays_single(rng, name):
    given = arguments(rng, name, 4)
    X = getattr(zl.jax, name)(*(X.astype(np.float32) for X in given))
    assert X.dtype == np.float32
    assert relative_error(X, by_scipy(name, *given)) < 1e-5


def test_the_checks_stay_on():
    solve, one = zl.jax.solve_sylvester, jnp.eye(2)
    with pytest.raises(zl.SpectrumError, match="singular"):
        jax.grad(lambda a: solve(a, -one, one).sum())(one)
    with pytest.raises(zl.InputError, match="q must have shape"):
        jax.jit(solve)(one, one, jnp.eye(3))
    with (
        pytest.warns(zl.AccuracyWarning, match="has failed.*singular"),
        pytest.raises(jax.errors.JaxRuntimeError, match="singular"),
    ):
        jax.jit(solve)(one, -one, one).block_until_ready()
    with pytest.warns(zl.AccuracyWarning, match="nearly singular"):
        jax.jit(zl.jax.solve_continuous_lyapunov)(np.diag([-1e-20, -1]), one).block_until_ready()


def test_a_hessian_through_a_loop_and_a_transpose():
    def gramians(a):  # which add up to −3/(4a)
        solve = zl.jax.solve_continuous_lyapunov
        return jax.lax.map(lambda t: solve(a * t, -1.0), jnp.array([1.0, 2.0])).sum()

    assert jax.hessian(gramians)(-1.0) == pytest.approx(1.5)
    a = np.array([[[1.0]], [[2.0]]])
    transposed = jax.linear_transpose(lambda q: zl.jax.solve_sylvester(a, 1.0, q).sum(), 1.0)
    assert transposed(1.0)[0] == pytest.approx(1 / 2 + 1 / 3)


def test_a_hard_plant_has_the_right_gradient_or_a_warning():
    def slope(n):
        A, Q, B = np.diag(np.arange(1, n + 1)), np.eye(n, dtype=int), np.ones((n, 1), np.float32)
        return float(jax.grad(lambda B: zl.jax.solve_continuous_are(A, B, Q, 1).trace())(B)[0, 0])

    assert slope(4) == pytest.approx(HARD_GRADIENTS[4], rel=1e-4)
    with jax.enable_x64(False):
        benign = slope(2)
        with pytest.warns(zl.AccuracyWarning, match="few or no right digits.*jax_enable_x64"):
            slope(4)
    assert benign == pytest.approx(slope(2), rel=1e-4)


@pytest.mark.skipif(sys.platform != "linux", reason="it pins a process to one core")
def test_a_large_solve_ends_on_one_core():
    code = """
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import jax, numpy as np, zoloadi.jax
solve = jax.jit(zoloadi.jax.solve_continuous_lyapunov)
assert solve(-np.eye(200), -np.eye(200)).sum() == 100
"""
    assert not subprocess.run([sys.executable, "-c", code], timeout=100).returncode
