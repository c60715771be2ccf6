"""The files that a command writes, checked before its work starts."""

import itertools
import os
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from .._foundations.errors import InputError
from .._foundations.types import Array
from ..io import check_writable, save
from ..io._atomic import atomic_write, writable_target
from ..io._results import Result
from ..io._source import split_spec
from .console import Console
from .parser import files_to_read

_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")
_MARKED = (".npz", ".mat")
"""The formats that can say of themselves that they hold a partial result."""
_PANEL_INCHES, _DOTS_PER_INCH = (5.5, 4.2), 130
"""Two panels side by side fill the width of a laptop's screen, with labels that can be read."""


def _resolved(path: str) -> Path:
    return Path(path).expanduser().resolve()


class Outputs:
    """The files of ``--output``, ``--plot`` and ``--gain``.

    `kind` is the class of the result. A command that learns it only from its inputs calls `expect`.
    """

    def __init__(self, args: Namespace, console: Console, kind: type = np.ndarray) -> None:
        flags = vars(args)
        self._console, self._result, self._plot = console, args.output, args.plot
        self._gain = flags.get("gain")
        self._inputs = [split_spec(spec)[0] for spec in files_to_read(args)]
        self.expect(kind)
        if self._gain is not None:
            check_writable(self._gain)
        if self._plot is not None:
            writable_target(self._plot)
            if Path(self._plot).suffix.lower() not in _PICTURES:
                suffixes = ", ".join(_PICTURES)
                raise InputError(f"cannot write {self._plot}: a plot needs one of {suffixes}")
        for path in self._result, self._plot, self._gain:
            if path is not None and self._is_input(path):
                raise InputError(f"cannot write {path}: it is an input; choose another name")
        if self._gain and self._result and _resolved(self._gain) == _resolved(self._result):
            raise InputError(f"cannot write both X and K to {self._gain}; choose another name")

    def expect(self, kind: type) -> None:
        """Check that the format of ``--output`` can hold a result of this class."""
        if self._result is not None:
            check_writable(self._result, kind)

    def _is_input(self, path: str | Path) -> bool:
        path = os.path.expanduser(path)
        return os.path.exists(path) and any(
            os.path.exists(file) and os.path.samefile(path, file) for file in self._inputs
        )

    def save(self, result: Result | Array, converged: bool = True) -> None:
        """Write the result, if a file was named."""
        if self._result is not None:
            save(self._result, result, converged=converged)
        self._console.show(output=self._result)

    def save_gain(self, K: Array) -> None:
        if self._gain is None:
            self._console.note("the gain K of u = -K x is not kept; -K FILE writes it")
        else:
            save(self._gain, K)
        self._console.show(gain=self._gain)

    def save_partial(self, result: Result | Array) -> str:
        """Keep what a failed solve reached, marked and in place of nothing good; say where."""
        if self._result is None:
            return ""
        path = Path(self._result)
        if path.suffix.lower() not in _MARKED or path.expanduser().exists():
            names = (path.with_stem(f"{path.stem}.partial{k or ''}") for k in itertools.count())
            path = next(name for name in names if not self._is_input(name))
        save(path, result, converged=False)
        self._console.show(output=str(path))
        return f". The partial result is in {path}"

    def draw(self, panels: Sequence[Callable[..., object]]) -> None:
        """Call each of `panels` with the keyword ``ax``, if a plot was asked for."""
        if self._plot is None:
            return
        from matplotlib.figure import Figure

        width, height = _PANEL_INCHES
        figure = Figure(figsize=(width * len(panels), height), layout="constrained")
        (row,) = figure.subplots(1, len(panels), squeeze=False)
        for panel, ax in zip(panels, row, strict=True):
            panel(ax=ax)
        with atomic_write(self._plot) as file:
            figure.savefig(file, format=Path(self._plot).suffix[1:].lower(), dpi=_DOTS_PER_INCH)
        self._console.show(plot=self._plot)
