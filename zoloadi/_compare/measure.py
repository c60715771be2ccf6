"""Time one route on one equation. This runs in a process of its own."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
import scipy.linalg as la

from .._core.options import Method, Options
from .._core.report import Report
from .._equation.arguments import sylvester_equation
from .._foundations.errors import ZoloadiError
from .._foundations.lowrank import LowRank
from .._foundations.norms import frobenius
from .._foundations.types import Array, Matrix
from .._foundations.wording import Message
from .._solvers.prepared import solve_once
from .table import ComparisonRow

Solution = Array | LowRank

_REPEAT_SECONDS, _MOST_REPEATS = 0.5, 10
"""A quick solve is repeated for so long, or so often, since one short timing is mostly noise."""
_SCIPY_WARM_UP, _OUR_WARM_UP = 2.0, 60.0
"""A first call that takes longer owes little to being the first, and is not repeated. Ours may
have to compile its kernels, once after installation."""


@dataclass(frozen=True)
class Task:
    """The checked equation A X N − M X B = Y. A mass matrix is None for the identity."""

    A: Matrix
    B: Matrix
    Y: Solution
    M: Matrix | None
    N: Matrix | None
    tol: float

    @property
    def real(self) -> bool:
        matrices = self.A, self.B, self.Y, self.M, self.N
        return all(X is None or np.dtype(X.dtype).kind != "c" for X in matrices)


def measure(task: Task, route: str) -> tuple[ComparisonRow, Solution | None]:
    """Return the row of a route, still without its relation to the others, and its X."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        try:
            if route == "scipy":
                row, X = _time(route, _by_scipy(task), _SCIPY_WARM_UP)
            else:
                row, X = _time(route, partial(_by_zoloadi, task, cast(Method, route)), _OUR_WARM_UP)
        except (ZoloadiError, la.LinAlgError) as error:
            return ComparisonRow(route, "refused", Message.of(error)), None
    notes = dict.fromkeys(Message.of(warning.message) for warning in caught)
    note = Message(*[part for own in notes for part in ("; ", own)][1:])
    return replace(row, note=note, residual=_residual(task, X)), X


def _time(
    route: str, solve: Callable[[], tuple[Solution, Report | None]], warm_up: float
) -> tuple[ComparisonRow, Solution]:
    times: list[float] = []
    while not times or _is_worth_repeating(times, warm_up):
        start = time.perf_counter()
        X, report = solve()
        times.append(time.perf_counter() - start)
    row = ComparisonRow(route, "solved", seconds=min(times), first_seconds=times[0], report=report)
    if report is not None:
        row = replace(row, method=report.method, error_estimate=report.error_estimate)
    return row, X


def _is_worth_repeating(times: list[float], warm_up: float) -> bool:
    first, *repeats = times
    return first < warm_up and sum(repeats) < _REPEAT_SECONDS and len(repeats) < _MOST_REPEATS


def _by_zoloadi(task: Task, method: Method) -> tuple[Solution, Report]:
    """Solve from nothing: each timing includes the checks, the spectra and the shifts."""
    equation = sylvester_equation(task.A, task.B, task.M, task.N, "auto")
    options = Options(method=method, tol=task.tol, progress=False, full_output=False)
    return solve_once(equation, task.Y, options)


def _by_scipy(task: Task) -> Callable[[], tuple[Array, None]]:
    """Return the solve to time. SciPy is not charged for making its arrays full."""

    def in_full(X: Matrix | LowRank) -> Array:
        # All get one type, since SciPy's X is wrong for a real A or B beside complex data.
        array = X if isinstance(X, np.ndarray) else X.toarray()
        return np.asarray(array, float if task.real else complex)

    A, minus_B, Y = map(in_full, (task.A, -task.B, task.Y))
    M, N = (None if X is None else in_full(X) for X in (task.M, task.N))

    def solve() -> tuple[Array, None]:
        a, b, q = A, minus_B, Y
        if M is not None:
            a, q = np.hsplit(la.solve(M, np.hstack([a, q])), [len(a)])
        if N is not None:
            b, q = np.vsplit(la.solve(N.T, np.vstack([b, q]).T).T, [len(b)])
        return la.solve_sylvester(a, b, q), None

    return solve


def _dense(X: Solution) -> Array:
    return X.toarray() if isinstance(X, LowRank) else X


def _norm(X: Solution) -> float:
    return X.norm() if isinstance(X, LowRank) else frobenius(X)


def _residual(task: Task, X: Solution) -> float:
    A, B, Y, M, N = task.A, task.B, task.Y, task.M, task.N
    if isinstance(X, LowRank) and isinstance(Y, LowRank):
        left = [A @ X.U, X.U if M is None else M @ X.U, Y.U]
        right = [X.V if N is None else N.conj().T @ X.V, B.conj().T @ X.V, Y.V]
        size = LowRank(np.hstack(left), la.block_diag(X.D, -X.D, -Y.D), np.hstack(right)).norm()
    else:
        X = _dense(X)
        with np.errstate(all="ignore"):  # SciPy's X may have overflowed.
            first, second = A @ (X if N is None else X @ N), (X if M is None else M @ X) @ B
            size = frobenius(first - second - _dense(Y))
    return size / (_norm(Y) or 1)


def distance(X: Solution, reference: Solution) -> float:
    """Return ‖X − reference‖_F / ‖reference‖_F, without forming a matrix if both are in factors."""
    if isinstance(X, LowRank) and isinstance(reference, LowRank):
        U, V = np.hstack([X.U, reference.U]), np.hstack([X.V, reference.V])
        size = LowRank(U, la.block_diag(X.D, -reference.D), V).norm()
    else:
        size = frobenius(_dense(X) - _dense(reference))
    return size / (_norm(reference) or 1)
