"""Run one solve in a fresh process, to see its time and the peak of its resident memory."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from peers import timed


def _status(field):
    line = next(x for x in Path("/proc/self/status").read_text().splitlines() if field in x)
    return 1024 * int(line.split()[1])


def _run(prepare, arguments):
    solve, check = prepare(*arguments)
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = _status("VmRSS")
    seconds, result = timed(solve)
    peak = _status("VmHWM")
    return {"seconds": seconds, "peak": peak, "added": peak - before, **check(result)}


def in_child(prepare, *arguments):
    """`prepare(*arguments)` returns the solve, and a function that gives figures on its result."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, prepare, arguments).result()
