"""What the commands that solve share: the solver's keywords, the cluster and the summary."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from .. import plot
from .._core.options import Method, Options
from .._core.report import Report
from .._foundations.errors import ConvergenceError, InputError
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .._foundations.wording import Message, Raise
from .._regions import Region
from .._zolotarev import ZolotarevFunction
from ..io import load
from ..io._save import SHIFTS_TITLE
from .console import Console
from .regions import region_or_matrix
from .wording import NEED_ADI, as_flag, with_flags
from .writing import Outputs

if TYPE_CHECKING:
    from distributed import Client

_KEYWORDS = ("tol", "gramian_tol", "steps", "maxiter", "backend", "workers", "memory_limit")
_STEER_ADI = ("maxiter", "spectra", "backend")
"""These flags mean nothing to the direct route, but unlike `NEED_ADI` do not contradict it."""
_CONNECT_SECONDS = 5
"""A scheduler that is there answers far sooner, and a mistyped address should fail soon."""


def shows_progress(args: Namespace) -> bool | None:
    """Return the keyword ``progress``. --quiet turns the bar off unless --progress asks for it."""
    return bool(args.progress) if args.quiet else args.progress


@contextmanager
def solver_keywords(args: Namespace) -> Iterator[dict[str, Any]]:
    """Yield the keywords that the flags set. A connection to a cluster lasts for the block."""
    keywords = {name: vars(args)[name] for name in _KEYWORDS if vars(args).get(name) is not None}
    keywords["progress"] = shows_progress(args)
    if args.spectra is not None:
        regions = [region_or_matrix(args, text) for text in args.spectra]
        if len(regions) == 2 and args.scipy_sign:
            of_B = regions[1]
            regions[1] = of_B.mobius(-1, 0, 0, 1) if isinstance(of_B, Region) else -of_B
        keywords["spectra"] = regions if len(regions) == 2 else regions[0]
    if args.shifts is not None:
        keywords["shifts"] = _shifts(args.shifts)
    if args.scheduler is None:
        yield keywords
    else:
        with _connect(args.scheduler) as client:
            yield keywords | {"client": client}


@contextmanager
def route_options(args: Namespace, console: Console, factored: bool) -> Iterator[Options]:
    """Yield the options of `solve` and `lyapunov`, where a flag for ADI alone implies ADI."""
    for name in "scheduler", "compress":
        if vars(args)[name] and not factored:
            raise InputError(f"--{name} needs a right side in thin factors, and this one is full")
    for_adi = [name for name in NEED_ADI + _STEER_ADI if vars(args)[name] not in (None, "auto")]
    if args.method in ("direct", "krylov"):
        for name in for_adi:
            if name in NEED_ADI:
                raise InputError(f"--{name} is for ADI, and --method {args.method} rules that out")
            if args.method == "direct":
                console.note(f"{as_flag(name)} is not used by the direct route")
    method: Method = args.method or ("adi" if for_adi else "auto")
    with solver_keywords(args) as keywords:
        yield Options(method=method, compress=args.compress, deflate=args.deflate, **keywords)


def _shifts(spec: str) -> ZolotarevFunction:
    """Read a saved function, or a table of its zeros and poles, which the solver may reorder."""
    found = load(spec)
    if not isinstance(found, ZolotarevFunction):
        raise InputError(
            f"{spec} holds no shifts; zoloadi shifts -o writes such a file, and a table of your "
            f"own needs the first line {SHIFTS_TITLE.decode()!r}"
        )
    return found


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'zoloadi[dask]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def solve_and_save(
    args: Namespace,
    console: Console,
    outputs: Outputs,
    solve: Callable[[], tuple[Array | LowRank, Report]],
    equation: str,
) -> tuple[Array | LowRank, Report]:
    """Call `solve`, and report and write its result. If it did not converge, then raise that."""
    start, failure = time.perf_counter(), None
    try:
        X, report = solve()
    except ConvergenceError as error:
        if error.solution is None or error.report is None:
            raise
        X, report, failure = error.solution, error.report, Message.of(error)
    seconds = time.perf_counter() - start
    if failure is None and not report.converged and args.steps is None:
        failure = Message(f"the residual stays at {report.residual:.2e}; ", Raise("tol"))
    console.show(equation=equation, shape=X.shape, rank=X.rank if isinstance(X, LowRank) else None)
    _describe(args, console, report, seconds)
    if args.progress and report.method != "adi":
        console.note(f"the bar counts the steps of ADI, and the {report.method} route took none")
    if args.output is None:
        console.note("X is not kept; -o FILE writes it")
    if failure is None:
        outputs.save(X, report.converged)
        if not report.converged:
            console.warn(f"--steps {args.steps} leaves the residual above the tolerance")
    else:
        failure = Message(failure, outputs.save_partial(X))
    # The direct route has no steps to show, and does not always find both spectra.
    first = partial(plot.convergence, report) if report.steps else partial(plot.singular_values, X)
    has_spectra = report.spectra is not None or report.steps
    outputs.draw([first, partial(plot.spectra, report)] if has_spectra else [first])
    if failure is not None:
        raise ConvergenceError(Message("not converged: ", failure))
    return X, report


def _describe(args: Namespace, console: Console, report: Report, seconds: float) -> None:
    def pick(names: str) -> dict[str, object]:
        return {name: getattr(report, name) for name in names.split()}

    console.show(**pick("method converged residual error_estimate stability"))
    of_the_steps = console.show if report.method != "direct" else console.record
    of_the_steps(**pick("steps predicted_steps shifts factorizations"))
    console.show(backend=report.backend, seconds=seconds)
    console.record(**pick("guaranteed limited_by_rounding residuals predicted"))
    console.record(alpha=report.alpha + 0j, beta=report.beta + 0j)
    for note in report.notes:
        console.note(with_flags(note, args))
