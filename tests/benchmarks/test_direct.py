"""The solver objects and compat beside the best direct solver that one can write by hand."""

import numpy as np
import pytest
import scipy.linalg as la
from direct_peers import blocked_schur, diagonalization, one_sided
from oracles import residual
from peers import speedup, timed
from threadpoolctl import threadpool_limits

import zoloadi as zl
from zoloadi import compat
from zoloadi.gallery import convection_diffusion, diffusion


def full(rng, n, center):
    return rng.standard_normal((n, n)) / np.sqrt(n) + center * np.eye(n)


def symmetric(rng, n, center):
    return (A := full(rng, n, center)) / 2 + A.T / 2


def best_time(peer, rounds):
    """SciPy's and NumPy's BLAS threads can fight, so a small peer may be fastest on one."""
    seconds, result = timed(peer, rounds)
    if seconds < 2:
        with threadpool_limits(1):
            seconds = min(seconds, timed(peer, rounds)[0])
    return seconds, result


PROBLEMS = {
    "tridiagonal": (lambda _, n: (-diffusion(n), diffusion(n, 2)), one_sided),
    "convection": (lambda _, n: (-convection_diffusion(n, 10), diffusion(n)), blocked_schur),
    "symmetric": (
        lambda rng, n: (symmetric(rng, n, 3), symmetric(rng, n, -3)),
        lambda A, B, Y: diagonalization(A, B)(Y),
    ),
    "apart": (lambda rng, n: (full(rng, n, 3), full(rng, n, -3)), blocked_schur),
    "interlaced": (lambda rng, n: (full(rng, n, 0), full(rng, n, 0)), blocked_schur),
}
CALLS = {
    "auto": lambda A, B, Y: zl.Sylvester(A, B).solve(Y),
    "compat": lambda A, B, Y: compat.solve_sylvester(A, -B, Y),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("n", [200, 300, 500, 1000, 2000, 4000])
def test_beside_the_best_peer(benchmark, rng, n, problem, call):
    make, peer = PROBLEMS[problem]
    given, rounds = (
        (*make(rng, n), rng.standard_normal((n, n))),
        7 if n <= 500 else 2 if n <= 2000 else 1,
    )
    theirs, _ = best_time(lambda: peer(*given), rounds)
    X = benchmark.pedantic(CALLS[call], given, rounds=rounds)
    assert residual(*given, X) < (1e-9 if problem == "interlaced" else 1e-10)
    assert benchmark.disabled or speedup(benchmark, theirs) >= 0.66


def test_a_prepared_solver(benchmark, rng):
    A, B, stack = -diffusion(256), diffusion(256, 2), rng.standard_normal((100, 256, 256))

    def each(solve):
        for Y in stack:
            X = solve(Y)
        return X

    theirs, _ = best_time(lambda: each(diagonalization(A, B)), 5)
    X = benchmark.pedantic(lambda: each(zl.Sylvester(A, B).solve), rounds=5)
    assert residual(A, B, stack[-1], X) < 1e-10
    assert benchmark.disabled or speedup(benchmark, theirs) >= 1 / 1.3


def test_a_stack_of_right_sides(benchmark, rng):
    A, B, stack = full(rng, 200, 3), full(rng, 200, -3), rng.standard_normal((20, 200, 200))
    theirs, expected = timed(lambda: [la.solve_sylvester(A, -B, Y) for Y in stack])
    X = benchmark.pedantic(lambda: zl.Sylvester(A, B).solve(stack), rounds=3)
    np.testing.assert_allclose(X, expected, atol=1e-10)
    assert benchmark.disabled or speedup(benchmark, theirs) >= 3


@pytest.mark.parametrize("name", [name for name in compat.__all__ if not name.endswith("_are")])
def test_many_small_equations(benchmark, rng, name):
    given = tuple(rng.standard_normal((3 if name == "solve_sylvester" else 2, 2000, 3, 3)))
    theirs, expected = timed(lambda: getattr(la, name)(*given), 3)
    X = benchmark.pedantic(getattr(compat, name), given, rounds=9)
    np.testing.assert_allclose(X, expected, rtol=1e-6)
    assert benchmark.disabled or speedup(benchmark, theirs) >= 10
