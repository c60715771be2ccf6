"""The record of a solve, as the callback, the progress bar and the report see it."""

import math
import time
from typing import Any

import numpy as np

from .._core.options import Options
from .._core.report import Step
from .._equation import Equation
from .._foundations.progress import has_audience, progress_bar
from .._foundations.types import Array
from .planning.plan import Group

_QUIET_SECONDS = 3
"""A solve that ends sooner shows no progress bar unless it is asked to."""
_SAMPLING, _ROUNDING = 1.05, 1e-14
"""A residual may exceed its bound by what sampling the regions misses, and by rounding."""


class History:
    def __init__(self, equation: Equation, options: Options) -> None:
        self._equation, self._callback = equation, options.callback
        # A solve with a cap on its steps may well end in an error, which carries the report.
        readers = options.full_output, options.maxiter, options.progress, options.callback
        self.is_read = any(readers)
        """Whether anyone has asked for the residual after each step."""
        self.scale = 1.0
        """The norm of the present right side beside the first, for the steps of a correction."""
        self._steps: list[Step] = []
        self.kinds: dict[str, None] = {}
        """Those of the plans that have taken a step, in order."""
        self._notes: dict[str, list[int]] = {}
        self.replans = self._expected = 0
        self._bar: Any = None
        self._show_at = np.inf
        if options.progress or (options.progress is None and has_audience()):
            self._show_at = time.monotonic() + (0 if options.progress else _QUIET_SECONDS)

    @property
    def steps(self) -> int:
        return len(self._steps)

    @property
    def shifts(self) -> str:
        return "; then ".join(self.kinds)

    def expect(self, steps: int) -> None:
        self._expected = self.steps + steps
        self._draw(self._steps[-1].residual if self._steps else 1.0)

    def record(self, group: Group, residual: float, predicted: float) -> None:
        residual, predicted = self.scale * residual, self.scale * predicted
        if self._equation.cayley:
            group = Group(*(tuple(self._equation.points_to_user(np.array(z))) for z in group))
        for alpha, beta in zip(*group, strict=True):
            self._steps.append(Step(self.steps + 1, residual, predicted, alpha, beta))
            if self._callback is not None:
                self._callback(self._steps[-1])
        self._draw(residual)

    def _draw(self, residual: float) -> None:
        if time.monotonic() < self._show_at:
            return
        if self._bar is None:
            self._bar = progress_bar(desc="ADI", unit="step")
        self._bar.total = max(self._expected, self.steps)
        if not math.isnan(residual):
            self._bar.set_postfix_str(f"residual {residual:.1e}", refresh=False)
        self._bar.update(self.steps - self._bar.n)

    def note(self, text: str, replan: bool = False) -> None:
        self._notes.setdefault(text, []).append(self.steps)
        self.replans += replan

    def kept_to_prediction(self) -> bool:
        return all(step.residual <= _SAMPLING * step.predicted + _ROUNDING for step in self._steps)

    def fields(self) -> dict[str, Any]:
        """Return the entries of a `Report` that come from the steps."""

        def column(name: str) -> Array:
            values = np.array([getattr(step, name) for step in self._steps])
            return values if values.imag.any() else values.real

        notes = (
            f"step {at[0]}{f' and {len(at) - 1} later' if len(at) > 1 else ''}: {text}"
            for text, at in self._notes.items()
        )
        return {
            "steps": self.steps,
            "residuals": column("residual"),
            "predicted": column("predicted"),
            "alpha": column("alpha"),
            "beta": column("beta"),
            "shifts": self.shifts,
            "replans": self.replans,
            "notes": tuple(notes),
        }

    def close(self) -> None:
        if self._bar is not None:
            self._bar.total = self.steps
            self._bar.close()
