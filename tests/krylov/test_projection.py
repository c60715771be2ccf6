"""The Krylov route beside dense solvers, and on networks that nothing else can solve."""

import re
import tracemalloc

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from families import tri
from oracles import dense, factored_residual, gramian_residual, relative_error

import zoloadi as zl
from zoloadi import LowRank, gallery


def links(rng, n, each):
    return sp.csr_array((rng.random(each * n), rng.integers(n, size=(2, each * n))), shape=(n, n))


def graph(rng, n):
    W = links(rng, n, 3)
    return W + W.T - sp.diags_array((W + W.T).sum(axis=1) + 0.1)


def digraph(rng, n):
    return links(rng, n, 5) - 3.2 * sp.eye_array(n)


MATRICES = {
    "graph": graph,
    "digraph": digraph,
    "line": lambda rng, n: gallery.diffusion(n),
    "flow": lambda rng, n: gallery.convection_diffusion(n, 20),
    "complex": lambda rng, n: digraph(rng, n) + 1j * links(rng, n, 1) + 2j * sp.eye_array(n),
    "full": lambda rng, n: rng.standard_normal((n, n)) / n**0.5 - 1.5 * np.eye(n),
}
MASSES = {
    "none": lambda rng, n: None,
    "lumped": lambda rng, n: sp.diags_array(10 ** rng.uniform(-4, -3, n)),
    "consistent": lambda rng, n: tri(n, 1, 6, 1) * 100,
}


def divided(E, X):
    return dense(X) + 0j if E is None else la.solve(dense(E), dense(X)) + 0j


def judge(X, report, expected):
    assert report.method == "krylov"
    assert report.residual <= 1e-10
    assert relative_error(X, expected) <= max(report.error_estimate, 1e-11) <= 2e-6


@pytest.mark.parametrize("mass", MASSES)
@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("signs", [(1,), (1, -1, 1)])
def test_lyapunov(rng, kind, mass, signs):
    A, E = MATRICES[kind](rng, 200), MASSES[mass](rng, 200)
    Q = LowRank(rng.standard_normal((200, len(signs))), signs)
    with zl.Lyapunov(A, E, method="krylov") as solver:
        for adjoint in False, True:
            X, report = solver.solve(Q, adjoint=adjoint, full_output=True)
            a, G = divided(E, A.conj().T if adjoint else A), divided(E, Q.U)
            judge(X, report, la.solve_continuous_lyapunov(a, -G @ Q.D @ G.conj().T))
            assert X.hermitian
            assert report.stability == "established"


@pytest.mark.parametrize("mass", ["none", "consistent"])
@pytest.mark.parametrize("kinds", [("graph", "digraph"), ("flow", "line"), ("complex", "full")])
@pytest.mark.parametrize("n", [1, 150])
def test_sylvester(rng, kinds, mass, n):
    A, B, M = MATRICES[kinds[0]](rng, 220), -MATRICES[kinds[1]](rng, n), MASSES[mass](rng, 220)
    U, V = rng.standard_normal((220, 2)), rng.standard_normal((n, 2))
    X, report = zl.Sylvester(A, B, M, method="krylov").solve(LowRank(U, None, V), full_output=True)
    judge(X, report, la.solve_sylvester(divided(M, A), -divided(None, B), divided(M, U) @ V.T))


@pytest.mark.parametrize("is_hermitian", [False, True])
@pytest.mark.parametrize("is_symmetric", [False, True])
def test_discrete_time_takes_no_factorization(rng, is_hermitian, is_symmetric):
    W, (U, V) = links(rng, 300, 4), rng.standard_normal((2, 300, 2))
    A, Q = (W + W.T) / 6 if is_symmetric else W / 2.5, LowRank(U, None, None if is_hermitian else V)
    X, report = zl.Lyapunov(A, discrete=True, method="krylov").solve(Q, full_output=True)
    judge(X, report, la.solve_discrete_lyapunov(dense(A), Q.toarray()))
    assert (report.factorizations, report.stability) == (0, "established")


def test_a_stiff_problem_takes_one_pole():
    A, g = gallery.diffusion(3000), np.ones((3000, 1))
    X, report = zl.Lyapunov(A, method="krylov", tol=1e-8).solve(LowRank(g), full_output=True)
    assert (report.method, report.factorizations) == ("krylov", 1)
    assert report.beta == pytest.approx([np.pi * 2 * 3001], rel=0.2)  # the mean of the two ends
    assert gramian_residual(A, g, X.U, D=X.D) <= 1e-8


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_units_and_scales(rng, scale):
    A, G, d = digraph(rng, 200), rng.standard_normal((200, 1)), 2.0 ** rng.integers(-9, 9, (200, 1))
    X = zl.Lyapunov(scale * d * dense(A) / d.T, method="krylov").solve(LowRank(d * G))
    expected = la.solve_continuous_lyapunov(dense(A), -G @ G.T)
    assert relative_error(scale * X.toarray() / d / d.T, expected) < 1e-7


def test_dependent_columns_and_none(rng):
    A, g = graph(rng, 200), rng.standard_normal((200, 1))
    solver = zl.Lyapunov(A, method="krylov")
    X, report = solver.solve(LowRank(np.hstack([g, 0 * g, 2 * g])), full_output=True)
    judge(X, report, la.solve_continuous_lyapunov(dense(A), -5 * g @ g.T))
    assert not solver.solve(LowRank(0 * g)).toarray().any()


@pytest.mark.parametrize("family", [graph, digraph])
@pytest.mark.parametrize("mode", [0.01, 2])
def test_an_unstable_mode_that_nothing_excites_is_found(rng, family, mode):
    A, g = sp.block_diag([family(rng, 500), [[mode]]]), np.append(rng.random(500), 0)
    with pytest.raises(zl.SpectrumError, match=f"unstable, with the eigenvalue {mode}"):
        zl.Lyapunov(A, method="krylov").solve(LowRank(g))


@pytest.mark.parametrize("family", [graph, digraph])
def test_a_slow_mode_that_is_barely_excited_gets_its_variance(rng, family):
    A, g = sp.block_diag([family(rng, 500), [[-1e-6]]]), np.append(rng.random(500), 1e-4)
    X = zl.Lyapunov(A, method="krylov").solve(LowRank(g))
    assert abs(X[500, 500] - 5e-3) <= 1e-6 * X.norm()


@pytest.mark.parametrize("case", ["full right side", "penalty", "maxiter"])
def test_it_falls_back_on_adi(rng, case):
    A, g = gallery.diffusion(400).tolil(), rng.standard_normal((400, 1))
    A[0, 0] *= 1e20 if case == "penalty" else 1
    solver = zl.Lyapunov(A, method="krylov", maxiter=45 if case == "maxiter" else None)
    X, report = solver.solve(g @ g.T if case == "full right side" else LowRank(g), full_output=True)
    assert report.method == "adi"
    assert relative_error(X, zl.Lyapunov(A, method="direct").solve(g @ g.T)) < 1e-7


def test_it_keeps_to_the_memory_limit(rng):
    A, Q = graph(rng, 20_000), LowRank(rng.random(20_000))
    solver, limit = zl.Lyapunov(A, method="krylov", memory_limit="45 MB"), 45e6
    tracemalloc.start()
    solver.solve(Q)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= limit
    with pytest.raises(zl.InputError, match="memory_limit"):
        zl.Lyapunov(A, method="krylov", memory_limit="5 MB").solve(Q)


@pytest.mark.parametrize("family", [graph, digraph])
def test_a_network_whose_factors_would_not_fit(rng, monkeypatch, family):
    monkeypatch.setattr("zoloadi._backends.sparse.machine_memory", lambda: 1e8)
    A, G, S = family(rng, 20_000), rng.random((20_000, 1)), None
    with pytest.raises(zl.InputError, match="would need about") as caught:
        zl.fadi_lyapunov(A, G)
    call = re.search(r"zoloadi\.Lyapunov.*", str(caught.value))[0]
    for X in eval(call, {"zoloadi": zl, "A": A, "G": G, "S": S}), zl.Lyapunov(A).solve(LowRank(G)):
        assert gramian_residual(A, G, X.U, D=X.D) <= 1e-10
    B = -gallery.diffusion(20_000) / 1e8 + sp.eye_array(20_000)
    with pytest.raises(zl.InputError, match=r"Sylvester\(A, B, method='krylov'\)"):
        zl.fadi_solve(A, B, G, G)
    assert factored_residual(A, B, G, G, zl.Sylvester(A, B).solve(LowRank(G))) <= 1e-10
    with pytest.raises(zl.InputError, match=r"method='krylov'.*numerical_rank"):
        zl.rank_bound(A, -A.T, 1)
    assert zl.h2_norm(A, G, G.T) == pytest.approx(np.sqrt(G.T @ (X @ G)).item(), rel=1e-8)


def test_a_tree_is_wide_but_is_factored(rng, monkeypatch):
    monkeypatch.setattr("zoloadi._backends.sparse.machine_memory", lambda: 1e8)
    n = 20_000
    W = sp.csr_array((np.ones(n - 1), (range(1, n), rng.integers(range(1, n)))), (n, n))
    A, g = W + W.T - sp.diags_array((W + W.T).sum(axis=1) + 0.01), np.ones((n, 1))
    assert gramian_residual(A, g, zl.fadi_lyapunov(A, g).factor()) <= 1e-10


@pytest.mark.parametrize("kind", ["graph", "digraph", "flow", "complex"])
@pytest.mark.parametrize("discrete", [False, True])
def test_reduction(rng, kind, discrete):
    A = MATRICES[kind](rng, 200)
    if discrete:
        A = sp.eye_array(200) + A / abs(A).sum(axis=1).max()
    system = A, rng.standard_normal((200, 2)), rng.standard_normal((1, 200))
    exact = zl.hankel_singular_values(*system, discrete=discrete, method="direct")
    model = zl.balanced_truncation(*system, discrete=discrete, method="krylov", tol=1e-6 * exact[0])
    count = min(len(model.hsv), len(exact))
    assert abs(model.hsv[:count] - exact[:count]).max() <= 1e-9 * exact[0]
    for omega in 0, *np.geomspace(1e-3, 3 if discrete else 1e5, 9):
        s = np.exp(1j * omega) if discrete else 1j * omega
        response = system[2] @ la.solve(s * np.eye(200) - dense(A), system[1])
        assert la.norm(response - model.transfer_function(s), 2) <= model.error_bound


def test_a_singular_or_unstable_network_is_refused_without_its_factors(rng, monkeypatch):
    n = 40_000
    links = sp.coo_array((np.ones(4 * n), (np.arange(4 * n) // 4, rng.integers(n, size=4 * n))))
    links.resize(n, n)
    links = links + links.T
    A, g = links - sp.diags_array(links.sum(axis=0)), rng.standard_normal((n, 1))
    monkeypatch.setattr("zoloadi._backends.base.Backend.factor", None)
    with pytest.raises(zl.SpectrumError, match="eigenvalue 0"):
        zl.Lyapunov(A).solve(zl.LowRank(g))
    with pytest.raises(zl.SpectrumError, match=r"pole 0\.1,"):
        zl.h2_norm(A + 0.1 * sp.eye_array(n), g, g.T)
