"""The value and the gradient of a full Sylvester equation, beside plain solves."""

import numpy as np
import pytest
import scipy.linalg as la
from peers import in_turns

import zoloadi as zl


def by_jax(matrices):
    jax = pytest.importorskip("jax")
    jax.config.update("jax_enable_x64", True)
    both = jax.jit(jax.value_and_grad(lambda given: (zl.jax.solve_sylvester(*given) ** 2).sum()))
    # A new `a` in each call, as an optimizer brings it, finds no decomposition from the last.
    scales = iter(1 + 1e-14 * np.arange(100))
    return lambda: np.asarray(both([next(scales) * matrices[0], *matrices[1:]])[1][2])


def by_torch(matrices):
    torch = pytest.importorskip("torch")
    given = [torch.tensor(X, requires_grad=True) for X in matrices]
    return lambda: torch.autograd.grad((zl.torch.solve_sylvester(*given) ** 2).sum(), given)[
        2
    ].numpy()


@pytest.mark.parametrize("framework", [by_jax, by_torch])
@pytest.mark.parametrize("shift", [0, 3], ids=["interlaced", "apart"])
@pytest.mark.parametrize("n", [200, 500])
def test_value_and_gradient(benchmark, rng, n, shift, framework):
    a, b, q = rng.standard_normal((3, n, n)) / n**0.5
    a, b = a + shift * np.eye(n), b + shift * np.eye(n)

    def by_scipy():
        return la.solve_sylvester(a.T, b.T, 2 * la.solve_sylvester(a, b, q))

    solvers = framework([a, b, q]), by_scipy, lambda: zl.compat.solve_sylvester(a, b, q)
    (ours, scipys, one_solve), (W, expected, _) = benchmark.pedantic(in_turns, (solvers, 6))
    benchmark.extra_info.update(seconds=ours, speedup=scipys / ours, solves=ours / one_solve)
    assert la.norm(W - expected) <= 1e-7 * la.norm(expected)
    assert ours < scipys
    assert framework is by_jax or ours <= 1.5 * one_solve
