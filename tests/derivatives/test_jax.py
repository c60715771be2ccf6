"""zoloadi.jax against differences of SciPy's solutions, and against JAX's own check."""

import numpy as np
import pytest
from derivative_cases import NAMES, arguments, by_differences, by_scipy, draw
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
