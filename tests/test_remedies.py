"""Every remedy that a message can name is followed, and must lead to the right result."""

import ast
import math
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from oracles import dense, relative_error

import zoloadi as zl
from zoloadi._backends import superlu
from zoloadi._foundations import memory
from zoloadi._foundations.wording import Advice, Message, Pass, Raise, SolverCall

PROBLEMS = {}
A = zl.gallery.diffusion(80)
G, Q = np.ones(80), np.ones((80, 80))
GRAMIAN = la.solve_continuous_lyapunov(dense(A), -Q)
UNSTABLE, ONES = np.diag([0.5, -2, -3]), np.ones(3)


def names(*remedies):
    """Register a problem. It returns a call that fails, the right result, and a way to follow."""
    return lambda problem: PROBLEMS.update(dict.fromkeys(remedies, problem))


def key(remedy):
    match remedy:
        case Pass("method" | "backend" | "index" | "triplets" as name, value):
            return f"{name}={value}"
        case Pass(name):
            return f"{name}="
        case Raise(name):
            return f"raise {name}"
        case SolverCall(method=method):
            return f"solver {method}"
    return remedy.name


def with_keywords(function, *arguments, **given):
    return lambda **changes: function(*arguments, **given | changes)


@names("raise maxiter", "raise tol")
def few_steps(*_):
    call = with_keywords(zl.adi_lyapunov, A, Q, maxiter=24, tol=1e-13)
    larger = {"maxiter": 100, "tol": 1e-9}
    return call, GRAMIAN, lambda remedy: call(**{remedy.name: larger[remedy.name]})


@names("tol=")
def below_rounding(*_):
    return with_keywords(zl.adi_lyapunov, A, Q, tol=1e-18), GRAMIAN, None


@names("raise memory_limit", "method=adi")
def little_memory(*_):
    def call(method="direct", memory_limit=2e5):
        return zl.Lyapunov(A, method=method, memory_limit=memory_limit).solve(zl.LowRank(G))

    return call, GRAMIAN, lambda remedy: call(memory_limit=1e8) if type(remedy) is Raise else None


@names("unstable=", "raise order")
def unstable_model(_, __, wanted):
    twice = np.diag([0.5, 1, -3])
    options = {} if wanted == "unstable=" else {"unstable": "keep", "order": 1}

    def call(**changes):
        return zl.balanced_truncation(twice, ONES, ONES, **options | changes).transfer_function(2)

    return call, np.array([[1 / 1.5 + 1 + 1 / 5]]), lambda r: call(order=3) if options else None


@names("raise eps")
def single_precision(*_):
    X = np.outer(np.linspace(1, 2, 9), np.linspace(1, 3, 9)).astype(np.float32)
    return lambda: zl.numerical_rank(X, 1e-10), 1, lambda _: zl.numerical_rank(X, 1e-6)


@names("deflate=")
def null_mode(*_):
    N, Y = np.array([[-1.0, 1], [1, -1]]), np.array([[1.0, -1], [-1, 1]])
    return with_keywords(zl.adi_lyapunov, N, Y), Y / 4, None


@names("method=direct")
def steps_that_miss_a_mode(*_):
    def call(method="adi"):
        slow = np.diag([-1e-9, -1.0])
        solver = zl.Lyapunov(slow, method=method, maxiter=1, spectra=zl.Points([-1.0]))
        return solver.solve(np.diag([1e-11, 1]))

    return call, np.diag([5e-3, 0.5]), None


@names("D=")
def unused_feedthrough(*_):
    from scipy.signal import StateSpace

    return with_keywords(zl.fadi_riccati, StateSpace(-1, 1, 1, 3)), np.array([[2**0.5 - 1]]), None


@names("backend=auto")
def wrong_backend(*_):
    B = zl.gallery.convection_diffusion(9)
    expected = la.solve_continuous_lyapunov(dense(B), -np.ones(B.shape))
    return (
        with_keywords(zl.fadi_lyapunov, B, np.ones(B.shape[0]), backend="cholmod"),
        expected,
        None,
    )


class Operator:
    def __init__(self, A):
        self.A, self.shape, self.dtype = A, A.shape, float

    def __matmul__(self, X):
        return self.A @ X

    def shifted_solver(self, shift, mass):
        return lambda R: la.solve(dense(self.A) - shift * np.eye(self.shape[0]), R)


@names("backend=rslab", "OWN_SOLVER", "solver krylov")
def factors_too_large(monkeypatch, _, wanted):
    if wanted == "backend=rslab":
        pytest.importorskip("rslab")
    monkeypatch.setattr(superlu, "MOST_ENTRIES", 10)
    L = zl.gallery.laplacian(9)
    call = with_keywords(zl.fadi_lyapunov, L, np.ones(81), backend="superlu")

    def follow(remedy):
        if isinstance(remedy, SolverCall):
            return eval(str(remedy), {"zoloadi": zl, "A": L, "G": np.ones(81), "S": None})
        return zl.fadi_lyapunov(Operator(L), np.ones(81)) if remedy is Advice.OWN_SOLVER else None

    return call, la.solve_continuous_lyapunov(dense(L), -np.ones((81, 81))), follow


@names("solver direct")
def unstable_with_a_singular_mass(*_):
    A, E = sp.diags_array(np.r_[0.5, -np.arange(1.0, 60)]), sp.diags_array(np.r_[np.ones(59), 0])
    poles, scope = A.diagonal()[:-1], {"zoloadi": zl, "A": A, "E": E, "G": np.ones(60), "S": None}
    expected = np.pad(-1 / np.add.outer(poles, poles), (0, 1))
    return lambda: zl.fadi_lyapunov(A, scope["G"], E=E), expected, lambda r: eval(str(r), scope)


@names("CHECK_SIGN")
def scipys_sign(*_):
    return lambda: zl.adi_solve(A, A, Q), -GRAMIAN, lambda _: zl.adi_solve(A, -A, Q)


@names("THIN_SYLVESTER")
def too_large_for_memory(monkeypatch, *_):
    monkeypatch.setattr(memory, "machine_memory", lambda: 1e5)
    return lambda: zl.adi_solve(A, -A, Q), -GRAMIAN, lambda _: zl.fadi_solve(A, -A, G, G)


@names("THIN_LYAPUNOV")
def singular_mass(*_):
    A, E = -np.eye(2), np.diag([1.0, 0])
    call = with_keywords(zl.adi_lyapunov, A, np.ones((2, 2)), E=E)
    return call, np.diag([0.5, 0]), lambda _: zl.fadi_lyapunov(A, np.ones(2), E=E)


@names("FEEDBACK")
def unstable_operator(*_):
    call = with_keywords(zl.fadi_riccati, Operator(UNSTABLE), ONES, ONES)
    expected = la.solve_continuous_are(UNSTABLE, ONES[:, None], np.ones((3, 3)), 1)
    return call, expected, lambda _: call(feedback=[2, 0, 0])


@names("SECOND_ORDER")
def damping_as_feedthrough(*_):
    one, b = np.eye(2), [1, 0]

    def follow(_):
        return zl.h2_norm(zl.second_order(one, 0.5 * one, 4 * one, b, b))

    return lambda: zl.h2_norm(-4 * one, b, b, D=0.5 * one), 0.5, follow


@names("TRUE_RANK")
def interlaced_spectra(*_):
    A, B = np.diag(np.arange(40.0)), np.diag(np.arange(40.0) + 0.5)
    A, B = A + 30 * np.eye(40, k=1), B + 30 * np.eye(40, k=1)
    X = np.outer(np.eye(40)[0], np.eye(40)[-1])

    def follow(_):
        return zl.numerical_rank(zl.Sylvester(A, B).solve(A @ X - X @ B))

    return lambda: zl.rank_bound(A, B, nu=1), 1, follow


@names("START_WORKERS")
def empty_cluster(*_):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "dashboard_address": None}
    client = distributed.Client(distributed.LocalCluster(n_workers=0, **options))

    def follow(_):
        with client.cluster, client:
            client.cluster.scale(1)
            client.wait_for_workers(1)
            return zl.fadi_lyapunov(A, G, client=client)

    return lambda: zl.fadi_lyapunov(A, G, client=client), GRAMIAN, follow


@names("time_limit=")
def comparison_cut_short(monkeypatch, *_):
    monkeypatch.setattr("zoloadi._compare.comparison.in_child", lambda work, waiting: work())

    def call(time_limit=1e-9):
        (row,) = zl.compare(A, -A, Q, routes=["scipy"], time_limit=time_limit).rows
        if row.residual is None or math.isnan(row.residual):
            raise zl.InputError(row.note)
        return 1 + row.residual

    return call, 1, None


FILES = {
    "decimal=": ("1,234;2\n3;4", [[1.234, 2], [3, 4]]),
    "header=": ("0,1\n1.5,2.5\n3.5,4.5", [[1.5, 2.5], [3.5, 4.5]]),
    "index=True": ("7,1,2\nb,3,4\n8,5,6", [[1, 2], [3, 4], [5, 6]]),
    "index=False": (",\n1\n2", [[1], [2]]),
    "triplets=True": ("1 1 4.5\n1 2 1.5\n2 1 2.5\n2 2 3.5", [[4.5, 1.5], [2.5, 3.5]]),
    "triplets=False": ("row,col,value\n1.5,2,3\n4,5,6", [[1.5, 2, 3], [4, 5, 6]]),
    "symmetric=": ("row,col,value\n1,1,4\n2,1,1\n2,2,3", [[4, 1], [1, 3]]),
}


@names(*FILES)
def text_file(_, folder, wanted):
    text, expected = FILES[wanted]
    (folder / "X.csv").write_text(text)
    given = {"index": True} if wanted == "index=False" else {}
    return with_keywords(zl.io.read_matrix, folder / "X.csv", **given), np.array(expected), None


@pytest.mark.parametrize("wanted", PROBLEMS)
def test_the_remedy_leads_to_the_right_result(monkeypatch, tmp_path, wanted):
    call, expected, follow = PROBLEMS[wanted](monkeypatch, tmp_path, wanted)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        with pytest.raises((zl.ZoloadiError, UserWarning)) as caught:
            call()
        remedies = {key(remedy): remedy for remedy in Message.of(caught.value).remedies}
        assert wanted in remedies, caught.value
        remedy = remedies[wanted]
        result = follow(remedy) if follow else None
        if result is None:
            result = call(**{remedy.name: remedy.value})
    assert relative_error(np.atleast_2d(dense(result)), np.atleast_2d(expected)) < 1e-7


def test_no_remedy_is_left_out():
    """Find each remedy that the source can make, and look for it among those that are followed."""
    found = {advice.name for advice in Advice} | {"solver direct", "solver krylov"}
    for path in Path(zl.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            match node:
                case ast.Call(ast.Name("Pass"), [ast.Constant(name), value]):
                    found.add(key(Pass(name, getattr(value, "value", None))))
                case ast.Call(ast.Name("Raise"), [ast.Constant(name)]):
                    found.add(key(Raise(name)))
    assert found == PROBLEMS.keys()
