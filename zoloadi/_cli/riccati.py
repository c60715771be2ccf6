"""``zoloadi riccati``."""

import os
from argparse import Namespace
from contextlib import suppress
from typing import Any

from .._control.riccati import RiccatiSolution, fadi_riccati
from .._foundations.types import Matrix
from .console import Console
from .iteration import solve_and_save, solver_keywords
from .reading import read, read_model
from .writing import Outputs

_CONTINUOUS = "A^H X E + E^H X A - K^H ({weight}) K + C^H C = 0"
_DISCRETE = "A^H X A - E^H X E - K^H ({weight} + B^H X B) K + C^H C = 0"


def run(args: Namespace, console: Console) -> None:
    outputs = Outputs(args, console, RiccatiSolution)
    model = read_model(args, console, optional="E")
    given: dict[str, Any] = model.first_order()
    given |= {"R": _weight(args), "D": read(args, args.D), "feedback": read(args, args.feedback)}
    form = _DISCRETE if model.dt else _CONTINUOUS
    equation = form.format(weight="R" if args.D is None else "R + D^H D").replace("(R)", "R")
    if "E" not in given:
        equation = equation.replace("E^H ", "").replace(" E", "")
    with solver_keywords(args) as keywords:
        keywords |= given | {"compress": args.compress, "method": args.method}
        keywords["discrete"] = bool(model.dt)
        X, _ = solve_and_save(
            args, console, outputs, lambda: fadi_riccati(**keywords, full_output=True), equation
        )
    assert isinstance(X, RiccatiSolution)
    outputs.save_gain(X.feedback)


def _weight(args: Namespace) -> float | Matrix | None:
    """Return R, which is typed as a number or named as a file."""
    if args.R is not None and not os.path.exists(args.R):
        with suppress(ValueError):
            return float(args.R)
    return read(args, args.R)
