"""Ordinary problems beside the strongest peer, judged by the mean and the worst of each table."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg as la
from child import in_child
from direct_peers import blocked_schur, dense, diagonalization
from krylov_peer import by_rslab, by_superlu, project
from oracles import relative_error, residual
from ordinary import FOR_FULL_Y, digraph, graph
from peers import in_turns, rest, scipy_seconds, speedup, timed

from zoloadi import LowRank, Lyapunov, Sylvester, adi_solve, compat, gallery

ORDERS = 256, 576, 1024


def problem(family, n):
    rng = np.random.default_rng(n)
    A, B = FOR_FULL_Y[family](rng, n), -FOR_FULL_Y[family](rng, n)
    return A, B, rng.standard_normal((n, n)).astype(A.dtype)


def race(family, n):
    """Return the peer's time over those of `adi_solve` and "auto", and our best over "auto"."""
    A, B, Y = problem(family, n)
    a, b = dense(A), dense(B)
    is_hermitian = la.ishermitian(a)

    def peer():
        return diagonalization(a, b)(Y) if is_hermitian else blocked_schur(a, b, Y)

    solvers = [partial(adi_solve, A, B, Y), peer]
    solvers += [lambda m=m: Sylvester(A, B, method=m).solve(Y) for m in ("auto", "direct")]
    (adi, by_peer, auto, direct), solutions = in_turns(solvers)
    assert all(residual(A, B, Y, X) <= 1e-9 for X in solutions)
    return by_peer / adi, by_peer / auto, min(adi, direct) / auto


def test_full_right_sides(benchmark):
    ratios = np.array(
        benchmark.pedantic(lambda: [[race(f, n) for n in ORDERS] for f in FOR_FULL_Y])
    )
    mean, worst = np.exp(np.log(ratios).mean(axis=(0, 1))), ratios.min(axis=(0, 1))
    rows = zip([*FOR_FULL_Y, "mean", "worst"], [*ratios.mT, mean, worst], strict=True)
    benchmark.extra_info.update({name: row.round(2).tolist() for name, row in rows})
    assert mean[0] >= 1.3
    assert ratios[:, 1:, 0].min() >= 0.5
    assert mean[1] >= 1.35
    assert worst[1] >= 0.7
    assert worst[2] >= 0.66


@pytest.mark.parametrize("family", FOR_FULL_Y)
def test_a_moderate_order_beside_scipy(benchmark, family):
    A, B, Y = problem(family, 256)
    seconds = min(scipy_seconds(A, B, Y) for _ in range(2))
    benchmark.pedantic(adi_solve, (A, B, Y), setup=rest, rounds=3, warmup_rounds=1)
    assert speedup(benchmark, seconds) > 1


@pytest.mark.parametrize("family", ["Wishart", "disk", "upwind", "network"])
@pytest.mark.parametrize("n", [64, 300])
def test_no_jump_where_the_method_changes(benchmark, family, n):
    solvers = [partial(adi_solve, *problem(family, order)) for order in (n, n + 1)]
    below, above = benchmark.pedantic(in_turns, (solvers,))[0]
    benchmark.extra_info.update(below=below, above=above)
    assert 1 / 2 < below / above < 2


@pytest.mark.parametrize("n", [3, 10, 30, 100])
def test_small_equations(benchmark, n):
    A, B, Y = np.random.default_rng(n).normal(scale=n**-0.5, size=(3, n, n))
    arguments = A + 3 * np.eye(n), B + 3 * np.eye(n), Y
    solvers = [partial(library.solve_sylvester, *arguments) for library in (compat, la)]
    rounds = benchmark.pedantic(lambda: [[timed(s, 10)[0] for s in solvers] for _ in range(20)])
    ours, peer = np.min(rounds, axis=0)
    benchmark.extra_info.update(ours=ours, peer=peer, speedup=peer / ours)
    assert relative_error(*(solve() for solve in solvers)) < 1e-12
    assert peer / ours >= 0.66


THIN = {
    "convection": (partial(gallery.convection_diffusion, 200), by_superlu, 1.5),
    "plane": (partial(gallery.laplacian, 300), by_superlu, 1.8),
    "cube": (partial(gallery.laplacian, 44, 3), by_rslab, 0.9),
    "graph": (partial(graph, 8000), None, 0.5),
    "digraph": (partial(digraph, 3000), None, 0.1),
    "large graph": (partial(graph, 200_000), None, 0.5),
    "large digraph": (partial(digraph, 200_000), None, 0.5),
}


def prepare_thin(name):
    A = THIN[name][0]()
    g = np.random.default_rng(1).random(A.shape[0])
    return lambda: Lyapunov(A).solve(LowRank(g), full_output=True), lambda _: {}, A, g


@pytest.mark.parametrize("name", THIN)
def test_thin_right_sides(benchmark, name):
    (solve, _, A, g), (_, factor, target) = prepare_thin(name), THIN[name]
    solvers = [solve, partial(project, A, g, factor)]
    (ours, peer), ((X, report), (Q, S)) = benchmark.pedantic(in_turns, (solvers,))
    assert relative_error(X @ g, Q.T @ (S @ (Q @ g))) < 1e-6
    benchmark.extra_info.update(method=report.method, ours=ours, peer=peer, speedup=peer / ours)
    assert peer / ours >= target


def prepare_alone(name):
    return prepare_thin(name)[:2]


@pytest.mark.parametrize("name", ["large graph", "large digraph"])
def test_the_memory_of_a_large_network(benchmark, name):
    run = benchmark.pedantic(in_child, (prepare_alone, name))
    benchmark.extra_info["gib"] = run["peak"] / 2**30
    assert run["peak"] <= 3 * 2**30
