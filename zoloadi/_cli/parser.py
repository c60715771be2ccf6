"""The arguments of every subcommand. This module must not import NumPy."""

import argparse
import math
import os
import re
import textwrap
from collections.abc import Callable
from typing import Any, NoReturn

from .. import __version__
from . import pages

TEXT_FLAGS = ("delimiter", "decimal", "header", "index", "triplets", "symmetric")

_FILE_FLAGS = ("D", "E", "M", "N", "R", "S", "shifts", "feedback")
_SWITCH = argparse.BooleanOptionalAction
_SWITCH_FOR_FILE = re.compile(r"--(no-)?(header|index|triplets|symmetric)=(.+)")
_VALUE_FOR_FILE = re.compile(r"--(delimiter|decimal)=(.+)=(.|tab|\\t)")


class UsageError(Exception):
    """The arguments cannot be parsed."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, page: pages.Page) -> None:
        super().__init__(
            prog,
            usage="\n       ".join(
                f"{prog} {form} [options]".replace("  ", " ") for form in page.forms
            ),
            description=textwrap.dedent(page.description).strip(),
            epilog=f"examples:\n{textwrap.indent(textwrap.dedent(page.examples).strip(), '  ')}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def parse(arguments: list[str]) -> argparse.Namespace:
    """Return the arguments, with the name of the subcommand as ``command``."""
    command = next((word for word in arguments if not word.startswith("-")), None)
    if command not in _COMMANDS:
        top = _Parser("zoloadi", pages.ZOLOADI)
        top.add_argument("-V", "--version", action="version", version=f"zoloadi {__version__}")
        top.parse_known_args(["--help"] if command == "help" or not arguments else arguments)
        problem = f"there is no command {command!r}" if command else "a command is needed"
        top.error(f"{problem}: choose from {', '.join(_COMMANDS)}")
    page, add_arguments = _COMMANDS[command]
    parser = _Parser(f"zoloadi {command}", page)
    parser.set_defaults(command=command, output=None)
    add_arguments(parser)
    _add_output_flags(parser)
    # With a space in front, argparse does not take the interval -2,-1 for an option.
    rest = [f" {word}" if re.match(r"-(\.?\d|inf)", word) else word for word in arguments]
    rest.remove(command)
    rest, for_files = _flags_for_files(rest)
    args = parser.parse_intermixed_args(rest)
    args.for_files = for_files
    for file in for_files.keys() - {*map(same_file, files_to_read(args))}:
        parser.error(f"a flag is meant for {file}, which is not among the files to read")
    counts = {len(form.split()) for form in page.forms}
    if len(args.inputs) not in counts:
        parser.error(
            f"expected {' or '.join(filter(None, page.forms))}, but got {len(args.inputs)} inputs"
        )
    return args


def files_to_read(args: argparse.Namespace) -> list[str]:
    flags = vars(args)
    specs = [*args.inputs, *map(flags.get, _FILE_FLAGS), *(flags.get("spectra") or ())]
    return [spec for spec in specs if spec]


def same_file(path: str) -> str:
    """Return one spelling for all those of a path."""
    return os.path.abspath(os.path.expanduser(path))


def _flags_for_files(words: list[str]) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """Take out those like --header=B.csv and --decimal=B.csv=, and sort them by file."""
    rest: list[str] = []
    for_files: dict[str, dict[str, Any]] = {}
    for word in words:
        if match := _SWITCH_FOR_FILE.fullmatch(word):
            for_files.setdefault(same_file(match[3]), {})[match[2]] = not match[1]
        elif match := _VALUE_FOR_FILE.fullmatch(word):
            for_files.setdefault(same_file(match[2]), {})[match[1]] = match[3]
        else:
            rest.append(word)
    return rest, for_files


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a positive number, not {text.strip()!r}")


def _count(least: int) -> dict[str, Any]:
    def convert(text: str) -> int:
        if text.isdecimal() and int(text) >= least:
            return int(text)
        problem = f"must be an integer of at least {least}, not {text.strip()!r}"
        raise argparse.ArgumentTypeError(problem)

    return {"type": convert, "metavar": "K"}


def _add_output_flags(parser: _Parser) -> None:
    add = parser.add_argument_group("reporting").add_argument
    add("--json", action="store_true", help="print the summary, or the error, as one JSON object")
    add("--plot", metavar="FILE", help="draw the result in a .png, .pdf or .svg file")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add("--debug", action="store_true", help="show the traceback of an unexpected error")


def _add_inputs(parser: _Parser, what: str = "matrix files") -> None:
    parser.add_argument("inputs", nargs="*", metavar="INPUT", help=f"{what}; see above")
    scope = "Each applies to all files, or to one as in --header=B.csv or --decimal=B.csv=,"
    add = parser.add_argument_group("text files, where a message asks", scope).add_argument
    add("--delimiter", metavar="CHAR", help="the character between cells; 'tab' for a tab")
    add("--decimal", choices=(".", ","), metavar="CHAR", help="the decimal mark, '.' or ','")
    add("--header", action=_SWITCH, help="whether lines above the matrix are to be skipped")
    add("--index", action=_SWITCH, help="whether the first column labels the rows")
    add("--triplets", action=_SWITCH, help="whether each line is: row, column, value")
    add("--symmetric", action=_SWITCH, help="whether triplets in one triangle are to be mirrored")


def _add_iteration_flags(parser: _Parser, regions: tuple[str, ...], tol: str = "--tol") -> None:
    add = parser.add_argument_group("iteration").add_argument
    default = "1e-10" if tol == "--tol" else "1e-12"
    add(tol, type=_positive, metavar="TOL", help=f"the relative residual (default {default})")
    add("--steps", **_count(0), help="take exactly this many steps")
    add("--maxiter", **_count(1), help="give up after this many steps")
    add("--spectra", nargs=len(regions), metavar=regions, help="enclosures, as in zoloadi shifts")
    add("--shifts", metavar="FILE", help="use the shifts that zoloadi shifts -o wrote")
    add(
        "--backend",
        metavar="NAME",
        help="auto (default), superlu, cholmod, rslab, numba, banded or dense",
    )
    add("--workers", **_count(1), help="threads (default: all cores)")
    add("--memory-limit", metavar="SIZE", help="bytes, or a size like 4GiB")
    add("--scheduler", metavar="ADDRESS", help="factor on the workers of this Dask scheduler")
    add("--progress", action=_SWITCH, help="a progress bar (default: on a terminal, after 3 s)")


def _add_route_flags(parser: _Parser, scipy_equation: str) -> None:
    add = parser.add_argument
    add("--method", choices=("auto", "adi", "direct", "krylov"), help="the route; see above")
    add("--scipy-sign", action="store_true", help=f"solve {scipy_equation}, as SciPy does")
    add("--compress", action="store_true", help=_COMPRESS)
    add("--deflate", action="store_true", help="solve a singular equation without its null modes")


def _add_progress(parser: _Parser) -> None:
    parser.add_argument("--progress", action=_SWITCH, help="a bar (default: on a terminal)")


def _add_result(parser: _Parser, help: str) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", help=help)


def _add_mass(parser: _Parser, name: str, *aliases: str) -> None:
    parser.add_argument(
        f"-{name}",
        f"--{name}",
        *aliases,
        metavar="FILE",
        help="a mass matrix, or a vector of lumped masses",
    )


def _add_model_flags(parser: _Parser) -> None:
    _add_mass(parser, "E", "-M", "--mass")
    meaning = "whether M and K in MODEL mean M x' = -K x + B u, as for heat (default: no)"
    parser.add_argument("--first-order", action=_SWITCH, help=meaning)


_SOLUTION = "write X: .npz or .mat; if X is dense also .npy, .mtx, .csv or .txt"
_DISCRETE = "whether time is discrete (default: if MODEL has a Ts)"
_COMPRESS = "return the narrowest factors that meet the tolerance"


def _solve(parser: _Parser) -> None:
    _add_result(parser, _SOLUTION)
    _add_mass(parser, "M")
    _add_mass(parser, "N")
    _add_route_flags(parser, "A X + X B = Y")
    _add_iteration_flags(parser, ("OF_A", "OF_B"))
    _add_inputs(parser)


def _lyapunov(parser: _Parser) -> None:
    add = parser.add_argument
    _add_result(parser, _SOLUTION)
    _add_model_flags(parser)
    add("-S", "--S", metavar="FILE", help="a Hermitian weight: the right side is G S G^H")
    add("--rhs", choices=("factor", "full"), help="whether the right side given is G or Q")
    add("--trans", action="store_true", help="put A^H and E^H in place of A and E")
    add("--discrete", action=_SWITCH, help="solve A X A^H - E X E^H + Q = 0 (default: see above)")
    _add_route_flags(parser, "A X + X A^H = Q")
    _add_iteration_flags(parser, ("OF_A",))
    _add_inputs(parser)


def _reduce(parser: _Parser) -> None:
    add = parser.add_argument
    _add_result(parser, "write the reduced model: .npz or .mat")
    _add_model_flags(parser)
    add("-D", "--D", metavar="FILE", help="the feedthrough; in a second-order model the damping")
    add("--discrete", action=_SWITCH, help=_DISCRETE)
    add("--dt", type=_positive, metavar="TIME", help="the sample time; it implies --discrete")
    add("-r", "--order", **_count(1), help="the number of states to keep")
    add("--tol", type=_positive, help="keep the fewest states with at most this error bound")
    add("--match-dc", action="store_true", help="match the steady-state gain exactly")
    add(
        "--unstable", choices=("raise", "keep"), default="raise", help="keep unstable poles, or not"
    )
    _add_iteration_flags(parser, ("OF_A",), tol="--gramian-tol")
    _add_inputs(parser)


def _riccati(parser: _Parser) -> None:
    add = parser.add_argument
    _add_result(parser, "write X in factors: .npz or .mat")
    add("-K", "--gain", metavar="FILE", help="write K: .npz, .mat, .npy, .mtx, .csv or .txt")
    _add_model_flags(parser)
    add("-R", "--R", metavar="WEIGHT", help="the weight of the inputs: a number or a file")
    add("-D", "--D", metavar="FILE", help="a feedthrough, for the cost |C x + D u|^2")
    add("--feedback", metavar="FILE", help="a first K with A - B K stable, if none is found")
    add("--compress", action="store_true", help=_COMPRESS)
    add("--discrete", action=_SWITCH, help=_DISCRETE)
    add("--method", choices=("auto", "adi", "direct"), default="auto", help="the route")
    _add_iteration_flags(parser, ("OF_A",))
    _add_inputs(parser)


def _compare(parser: _Parser) -> None:
    add = parser.add_argument
    _add_mass(parser, "M")
    _add_mass(parser, "N")
    add("--scipy-sign", action="store_true", help="solve A X + X B = Y, as SciPy does")
    add("--tol", type=_positive, default=1e-10, help="zoloadi's relative residual (default 1e-10)")
    routes: dict[str, Any] = {
        "type": lambda text: text.split(","),
        "default": "auto,adi,direct,scipy",
    }
    add("--routes", **routes, metavar="LIST", help="those to run (default: %(default)s)")
    limit: dict[str, Any] = {"type": float, "default": 60.0, "metavar": "SECONDS"}
    add("--time-limit", **limit, help="skip what would take longer (default 60); inf runs all")
    _add_progress(parser)
    _add_inputs(parser)


def _rank(parser: _Parser) -> None:
    add = parser.add_argument
    add(
        "--eps",
        "--tol",
        type=_positive,
        help="the threshold (default 1e-10; more for single precision)",
    )
    add("--nu", **_count(1), help="the rank of the right side (default: that of Y, else 1)")
    add("--lyapunov", action="store_true", help="take B = -A^H; the inputs are A, or A G")
    add("--trans", action="store_true", help="put A^H and E^H in place of A and E")
    add("--discrete", action="store_true", help="take A X A^H - E X E^H + G G^H = 0")
    _add_mass(parser, "E", "--mass")
    _add_mass(parser, "M")
    _add_mass(parser, "N")
    _add_inputs(parser, "matrix files or regions")


def _shifts(parser: _Parser) -> None:
    _add_result(parser, "write the function, for solve --shifts: .npz or .mat, or a table in .csv")
    size = parser.add_mutually_exclusive_group().add_argument
    size("-n", "--degree", "--steps", **_count(0), help="the number of shifts")
    size(
        "--tol",
        type=_positive,
        default=1e-10,
        help="take the fewest with sigma <= TOL (default 1e-10)",
    )
    add = parser.add_argument
    add("--method", choices=("auto", "exact", "newton", "aaa"), default="auto")
    add("--certify", action="store_true", help="polish, and prove a lower bound on sigma")
    add("--example", metavar="NAME", help="sets of Trefethen and Wilber: 1a to 3d, or 7")
    _add_inputs(parser, "regions or matrix files")


def _demo(parser: _Parser) -> None:
    parser.set_defaults(inputs=[])
    meaning = "the order of the dense problem (default 1000)"
    parser.add_argument("--size", **_count(2), default=1000, help=meaning)
    _add_progress(parser)


_COMMANDS: dict[str, tuple[pages.Page, Callable[[_Parser], None]]] = {
    "solve": (pages.SOLVE, _solve),
    "lyapunov": (pages.LYAPUNOV, _lyapunov),
    "reduce": (pages.REDUCE, _reduce),
    "riccati": (pages.RICCATI, _riccati),
    "compare": (pages.COMPARE, _compare),
    "rank": (pages.RANK, _rank),
    "shifts": (pages.SHIFTS, _shifts),
    "demo": (pages.DEMO, _demo),
}
