"""Decide which routes to run, run them one after another, and relate their results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

from scipy.sparse.linalg import LinearOperator

from .._backends.operators import ShiftedOperator
from .._core.accuracy import doubtful_error
from .._core.options import Options
from .._direct import DirectRoute
from .._equation import Equation
from .._equation.arguments import as_right_side, sylvester_equation
from .._foundations.errors import InputError
from .._foundations.inputs import as_matrix, as_positive, bad_keyword
from .._foundations.lowrank import LowRank
from .._foundations.memory import format_bytes, machine_memory
from .._foundations.progress import has_audience, progress_bar
from .._foundations.types import MatrixLike
from .._foundations.wording import Message, Pass
from .child import ChildFailed, in_child
from .measure import Solution, Task, distance, measure
from .prediction import in_seconds, scipy_bytes, scipy_seconds
from .table import Comparison, ComparisonRow, format_seconds

ROUTES = ("auto", "adi", "direct", "scipy")

_OVERRUN, _START_SECONDS = 3, 60
"""A route is stopped after so many times the limit, which leaves room for a repeat and for a poor
prediction, plus the seconds that starting Python and compiling the kernels may take."""
RUN_ANYWAY = Pass("time_limit", math.inf)


def compare(
    A: MatrixLike,
    B: MatrixLike,
    Y: MatrixLike | LowRank,
    *,
    M: MatrixLike | None = None,
    N: MatrixLike | None = None,
    tol: float = 1e-10,
    routes: Sequence[str] = ROUTES,
    time_limit: float | None = 60.0,
    progress: bool | None = None,
) -> Comparison:
    """Time zoloadi's routes and ``scipy.linalg.solve_sylvester`` on A X N − M X B = Y.

    Note the minus sign: for SciPy's AX + XB = Y, pass −B. Each route runs alone in a new process,
    on all cores, so its first call shows what a script would pay, and Ctrl-C stops it at once.

    Parameters
    ----------
    A, B : array_like or sparse matrix
        Square, of orders m and n.
    Y : (m, n) array_like or LowRank
        With a `LowRank`, zoloadi solves in factors. SciPy gets full arrays in any case.
    M, N : array_like or sparse matrix, optional
        Mass matrices. SciPy takes none, so its time includes dividing by them.
    tol : float
        The relative residual that zoloadi aims at.
    routes : sequence of str
        Those to run, among "auto", "adi", "direct" and "scipy".
    time_limit : float or None
        Skip a route that is predicted to take more seconds. None or ``inf`` runs all that fit in
        memory. "auto" always runs.
    progress : bool, optional
        Show a progress bar. By default one appears on a terminal or in a notebook.

    Returns
    -------
    Comparison
        It prints as a table. A route that refuses or is skipped has a row that says why.

    Examples
    --------
    >>> result = compare([[1, 0], [0, 3]], [[2]], [[4], [5]], routes=["auto", "scipy"])
    >>> result["auto"].difference < 1e-14, result.solution.ravel()
    (True, array([-4.,  5.]))
    """
    task, equation = _checked(A, B, Y, M, N, tol)
    chosen = [routes] if isinstance(routes, str) else list(routes)
    if not chosen or any(route not in ROUTES for route in chosen):
        raise bad_keyword("routes", f"must be among {', '.join(ROUTES)}, but got {routes!r}")
    is_unlimited = time_limit is None or time_limit == math.inf
    limit = math.inf if is_unlimited else as_positive("time_limit", time_limit, or_zero=True)
    shows_bar = has_audience() if progress is None else progress

    rows, solutions = [], {}
    for route in (route for route in ROUTES if route in chosen):
        predicted, obstacle = _foresee(task, equation, route, limit)
        if obstacle:
            row, X = ComparisonRow(route, "skipped", obstacle), None
        else:
            row, X = _run(task, route, predicted, limit, shows_bar)
        rows.append(replace(row, predicted_seconds=predicted))
        if X is not None:
            solutions[route] = X
    return _related(rows, solutions, task)


def _checked(
    A: MatrixLike,
    B: MatrixLike,
    Y: MatrixLike | LowRank,
    M: MatrixLike | None,
    N: MatrixLike | None,
    tol: float,
) -> tuple[Task, Equation]:
    for name, X in ("A", A), ("B", B):
        if isinstance(X, ShiftedOperator | LinearOperator):
            raise InputError(f"{name} is an operator, and SciPy needs its entries; pass the matrix")
    equation = sylvester_equation(A, B, M, N, "auto")
    side = as_right_side(equation, Y, stacks=False)
    if isinstance(side, LowRank):  # Another process would not know a subclass of the user's.
        side = LowRank(side.U, side.D, side.V)
    # The matrices stay dense or sparse as they came, so that converting them is timed too.
    M, N = (None if X is None else as_matrix(name, X) for name, X in (("M", M), ("N", N)))
    return Task(as_matrix("A", A), as_matrix("B", B), side, M, N, as_positive("tol", tol)), equation


def _foresee(task: Task, equation: Equation, route: str, limit: float) -> tuple[float | None, str]:
    """Return the seconds that a route should take, if that is known, and any reason to skip it."""
    seconds: float | None
    if route == "scipy":
        seconds, memory = scipy_seconds(task), scipy_bytes(task)
    elif route == "direct":
        direct = DirectRoute(equation, Options())
        memory = direct.memory
        seconds = in_seconds(direct.cost(task.Y, Options())) if direct.fits else None
    else:
        return None, ""
    if seconds is None or memory > machine_memory():
        available = format_bytes(machine_memory())
        return seconds, f"it would need {format_bytes(memory)}, and this machine has {available}"
    if seconds > limit:
        return seconds, Message(
            f"it would take about {format_seconds(seconds, 2)}; to run it, ", RUN_ANYWAY
        )
    return seconds, ""


def _run(
    task: Task, route: str, predicted: float | None, limit: float, shows_bar: bool
) -> tuple[ComparisonRow, Solution | None]:
    patience = math.inf if route == "auto" else _OVERRUN * limit + _START_SECONDS
    text = f"timing {route}: {{elapsed}}"
    if predicted is not None and predicted > 1:  # A shorter solve is over before a bar could move.
        text += f" of about {format_seconds(predicted, digits=2)} |{{bar}}|"
    style = {"total": predicted, "bar_format": text, "miniters": 0, "leave": False}

    with closing(progress_bar(**style, disable=not shows_bar)) as bar:

        def waiting(seconds: float) -> None:
            bar.update(min(seconds, predicted or math.inf) - bar.n)
            if seconds > patience:
                raise ChildFailed(
                    Message(
                        f"it was stopped after {format_seconds(seconds, 2)}; to run it, ",
                        RUN_ANYWAY,
                    )
                )

        try:
            return in_child(partial(measure, task, route), waiting)
        except ChildFailed as error:
            return ComparisonRow(route, "failed", Message.of(error)), None


def _related(rows: list[ComparisonRow], solutions: dict[str, Solution], task: Task) -> Comparison:
    """Add to each row what takes another one too: the speedup and the difference."""
    first = next(iter(solutions), None)
    reference = "scipy" if "scipy" in solutions else first
    theirs = next((row.seconds for row in rows if row.route == "scipy"), None)

    def related(row: ComparisonRow) -> ComparisonRow:
        if reference is None or row.seconds is None or row.residual is None:
            return row
        speedup = None if theirs is None else theirs / row.seconds
        is_reference = row.route == reference
        difference = 0.0 if is_reference else distance(solutions[row.route], solutions[reference])
        if not row.note and not row.residual <= doubtful_error(task.tol):
            row = replace(
                row, note="it gave no warning, but its X is far from solving the equation"
            )
        return replace(row, difference=difference, speedup=speedup)

    (m, n), solution = task.Y.shape, None if first is None else solutions[first]
    return Comparison(tuple(map(related, rows)), (m, n), reference, solution)
