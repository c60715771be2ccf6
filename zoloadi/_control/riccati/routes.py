"""Take the route that should be faster, and the other if that fails."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._core.options import Options
from ..._core.report import Report
from ..._costs.control import affords_schur_form, prefers_direct_riccati, riccati_bytes
from ..._foundations.errors import ConvergenceError, SingularMass, SpectrumError
from ..._foundations.inputs import bad_input, is_stored
from ..._foundations.memory import format_bytes, machine_memory
from ..._foundations.types import Array
from ..._foundations.wording import Keyword, Message, Pass, Raise
from ..system import System
from .adi import by_adi
from .factored import by_direct_route
from .refusals import Hopeless
from .solution import RiccatiSolution

Result = tuple[RiccatiSolution, Report]
_Route = Callable[[System, Array, Array | None, Options], Result]


def solve(system: System, R: Array, feedback: Array | None, options: Options) -> Result:
    """Solve for a regular system, whose D counts in the cost."""
    first, *others = _routes(system, options)
    try:
        result = first(system, R, feedback, options)
    except (SpectrumError, ConvergenceError) as error:
        is_stopped = options.maxiter and isinstance(error, ConvergenceError)
        if not others or is_stopped or isinstance(error, Hopeless | SingularMass):
            raise
        try:
            X, report = others[0](system, R, feedback, options)
        except (SpectrumError, ConvergenceError) as second:
            raise (error if first is by_direct_route else second) from None  # which sees all poles
        note = Message("the first route failed: ", Message.of(error))
        return X, replace(report, notes=(note, *report.notes))
    # The direct route leaves only the error that the last bits of the data cause.
    is_doubtful = first is by_adi and not result[1].error_estimate <= options.allowed_error
    if others and is_doubtful and affords_schur_form(system.n):
        return by_direct_route(system, R, feedback, options)
    return result


def starts_with_adi(system: System, options: Options) -> bool:
    return _routes(system, options)[0] is by_adi


def _routes(system: System, options: Options) -> list[_Route]:
    needed = riccati_bytes(system.n, system.real)
    fits = needed <= (options.memory or machine_memory())
    shortage = f" needs {format_bytes(needed)}, which is more memory than it may use; "
    more = Message(Raise("memory_limit"), ", or ") if options.memory else ""
    if system.dt:
        if options.method == "adi" or options.asks_for_adi:
            keyword = (
                Keyword(options.asks_for_adi) if options.asks_for_adi else Keyword("method", "adi")
            )
            raise bad_input(keyword, " is for continuous time only; leave it out")
        if not fits:
            smaller = "reduce the model first, or solve for the continuous model that was sampled"
            raise bad_input(
                "discrete time has only the direct route, which", shortage, more, smaller
            )
        return [by_direct_route]
    if options.method == "direct":
        if not fits:
            raise bad_input(Keyword("method", "direct"), shortage, more, Pass("method", "adi"))
        return [by_direct_route]
    is_operator = not is_stored(system.A)  # which the user may have chosen for its cost
    if options.method == "adi" or options.asks_for_adi or not fits or is_operator:
        return [by_adi]
    is_dense, columns = isinstance(system.A, np.ndarray), len(system.C) + system.B.shape[1]
    is_steered = options.steers_adi or options.maxiter is not None
    if prefers_direct_riccati(system.n, columns, is_dense) and not is_steered:
        return [by_direct_route, by_adi]
    return [by_adi, by_direct_route]
