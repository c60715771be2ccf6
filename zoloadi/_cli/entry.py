"""Run a subcommand, and turn every way in which it can end into an exit status."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from .console import Console
from .parser import UsageError, parse
from .wording import with_flags

FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED, CLOSED_PIPE = 1, 2, 3, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line on `argv`, by default that of the process; return the exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    console = Console(as_json="--json" in arguments)
    try:
        try:
            with _interruptible():
                status = _run(arguments, console)
        except KeyboardInterrupt:
            console.error("KeyboardInterrupt", "interrupted")
            status = INTERRUPTED
        except Exception as error:
            if "--debug" in arguments or isinstance(error, BrokenPipeError):
                raise
            name = type(error).__name__
            console.error(name, f"unexpected {name}: {error}; --debug shows where")
            status = FAILED
        console.finish()
    except BrokenPipeError:
        # Python flushes stdout once more at exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    return status


@contextmanager
def _interruptible() -> Iterator[None]:
    """End in KeyboardInterrupt after Ctrl-C, even if an import made another error of it."""
    pressed = threading.Event()

    def interrupt(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    is_ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if is_ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed.is_set():
            raise KeyboardInterrupt


def _run(arguments: list[str], console: Console) -> int:
    try:
        args = parse(arguments)
    except UsageError as error:
        console.error("UsageError", str(error))
        return BAD_INPUT
    except SystemExit:  # after --help or --version, which are text even with --json
        console.as_json = False
        return 0
    console.quiet = args.quiet
    from .._foundations.errors import AccuracyWarning, ConvergenceError, InputError, ZoloadiError

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        console.warn(text := with_flags(message, args))
        if issubclass(category, AccuracyWarning):
            console.record(accuracy_warning=text)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)  # even if PYTHONWARNINGS says otherwise
            warnings.showwarning = show
            import_module(f".{args.command}", __package__).run(args, console)
    except ZoloadiError as error:
        kind = next(cls for cls in type(error).__mro__ if cls.__module__ == "zoloadi")  # public
        console.error(kind.__name__, with_flags(error, args))
        return {InputError: BAD_INPUT, ConvergenceError: NOT_CONVERGED}.get(kind, FAILED)
    except MemoryError:
        console.error("MemoryError", "out of memory; try thin factors and --memory-limit")
        return FAILED
    return 0
