"""The words of the command line for the terms in a message: flags in place of keywords."""

import shlex
from argparse import Namespace
from typing import Any

from .._foundations.wording import (
    Advice,
    File,
    Keyword,
    Message,
    Name,
    Pass,
    Raise,
    SolverCall,
    Term,
)
from .parser import TEXT_FLAGS, files_to_read

NEED_ADI = ("steps", "shifts", "scheduler")
"""The flags that cannot go with --method direct."""

_OF_THE_SOLVERS = ("method", "deflate", "maxiter")
_ADVICE = {
    Advice.THIN_SYLVESTER: "write the right side as a product of thin factors and pass them as U V",
    Advice.THIN_LYAPUNOV: "write the right side as G G^H and pass G in its place",
    Advice.FEEDBACK: "pass --feedback K with A - B K stable",
    Advice.SECOND_ORDER: "a damping matrix needs M and K beside it in one file",
    Advice.TRUE_RANK: "solve the equation and pass X to zoloadi rank",
    Advice.OWN_SOLVER: "give an iterative solver in Python as a zoloadi.ShiftedOperator",
    Advice.START_WORKERS: "start some",
}


def with_flags(message: str | BaseException, args: Namespace) -> str:
    """Word a message for the command that `args` ran.

    Examples
    --------
    >>> message = Message(Pass("header", False), " or ", Keyword("decimal", ","))
    >>> with_flags(message, Namespace(command="solve"))
    "pass --no-header or --decimal ','"
    """
    message = Message.of(message)
    files = [part.path for part in message.parts if isinstance(part, File)]

    def words(term: Term) -> str | Term:
        is_for_text = isinstance(term, Keyword | Pass) and term.name in TEXT_FLAGS
        if is_for_text and files and len(files_to_read(args)) > 1:
            return _for_file(term, files[0])
        return _words(term, args)

    return str(message.reworded(words))


def _for_file(term: Any, file: str) -> str:
    """Word a flag for text files so that it leaves the other files alone."""
    flag = f"{as_flag(f'no_{term.name}' if term.value is False else term.name)}={file}"
    if term.name in ("delimiter", "decimal"):
        flag += f"={term.value or 'CHAR'}"
    return "pass " * isinstance(term, Pass) + shlex.quote(flag)


def as_flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def _words(term: Term, args: Namespace) -> str | Term:
    # With --scipy-sign the library was given −B, so that is what its eigenvalues belong to.
    has_sign = args.command in ("solve", "compare")
    is_negated = has_sign and vars(args).get("scipy_sign")
    match term:
        case Keyword(name, value):
            return _flag(name, value, args)
        case Pass(name, value):
            return f"pass {_flag(name, value, args)}"
        case Raise(name):
            return f"raise {_flag(name, None, args)}"
        case SolverCall(solver, _, method):
            return _route(solver, method, args)
        case Name("B") if is_negated:
            return "-B"
        case Advice.CHECK_SIGN if is_negated:
            return "if you meant A X - X B = Y, leave out --scipy-sign"
        case Advice.CHECK_SIGN if has_sign:
            return "if you meant A X + X B = Y, pass --scipy-sign"
    return _ADVICE.get(term, term) if isinstance(term, Advice) else term


def _flag(name: str, value: object, args: Namespace) -> str:
    flag = as_flag(f"no_{name}" if value is False else name)
    if isinstance(value, str):
        flag += f" {value if value[:1].isalnum() else repr(value)}"  # a shell may need the quotes
    elif value is not None and not isinstance(value, bool):
        flag += f" {value:g}"
    if name in _OF_THE_SOLVERS and args.command in ("compare", "rank", "shifts"):
        return f"{flag} (in zoloadi {'lyapunov' if vars(args).get('lyapunov') else 'solve'})"
    return flag


def _route(solver: str, method: str, args: Namespace) -> str:
    if args.command not in ("solve", "lyapunov"):
        return f"zoloadi {'lyapunov' if solver == 'Lyapunov' else 'solve'} --method {method}"
    in_the_way = [as_flag(name) for name in NEED_ADI if vars(args).get(name) is not None]
    return f"--method {method}" + (f", without {' and '.join(in_the_way)}," if in_the_way else "")
