"""What a solver tells about its work."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from .._foundations.naming import public
from .._foundations.types import Array
from .._regions import Region

Stability: TypeAlias = Literal["established", "assumed", "unstable", "unknown"]
ErrorSource: TypeAlias = Literal["steps", "rounding", "conditioning"]


@public
@dataclass(frozen=True)
class Step:
    """One step of ADI, as a ``callback`` receives it.

    Attributes
    ----------
    step : int
        The number of the step, from 1.
    residual, predicted : float
        Its entries in ``Report.residuals`` and ``Report.predicted``.
    alpha, beta : complex
        Its zero and its pole.
    """

    step: int
    residual: float
    predicted: float
    alpha: complex
    beta: complex


@public
@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """How a solve went. Residuals are in the Frobenius norm, relative to the right side.

    Attributes
    ----------
    converged : bool
        Whether `residual` meets ``tol``, or rounding allows no better (`limited_by_rounding`).
    steps : int
        The steps taken. A conjugate pair counts as two.
    residual : float
        The residual of the X returned, computed from that X.
    residuals, predicted : ndarray
        After each step: the residual that the iteration carries, and the ratio that the shifts
        reach on `spectra`. Both steps of a pair hold the values after the pair. The
        report of an error from a call without `full_output` may hold NaN for unmeasured steps.
    alpha, beta : ndarray
        The zero and the pole of each step.
    spectra : (Region, Region) or None
        The enclosures of the spectra of A and B. For a Lyapunov equation the second mirrors the
        first. None if only ``shifts`` were given. Then `predicted` holds on the sets of a
        `ZolotarevFunction`, and is NaN for plain arrays.
    factorizations : int
        The shifted matrices factored for the steps of this call, or the matrices decomposed.
        Finding the spectra may take a few more.
    backend : str
        What factored them; two names joined by ``+`` if A and B differ in this.
    guaranteed : bool
        True if `predicted` bounds the residual, down to rounding: the matrices are normal and
        their spectra were computed in full or given. False if it is an estimate.
    limited_by_rounding : bool
        Whether the solve stopped above ``tol`` with a backward error of rounding size.
    predicted_steps : int or None
        The steps that the first plan expected to need.
    column_solves : int
        The columns solved for, on both sides together.
    replans : int
        How often new shifts were chosen on the way.
    notes : tuple of str
        What happened, in words.
    method : {"adi", "direct", "krylov"}
        The route. A direct solve takes no steps, and names its decomposition in `backend`.
        Projection has Ritz values as `spectra`, no `alpha`, and at most one pole as `beta`. It
        measures only some of its `residuals`, and the others are NaN.
    error_estimate : float
        An estimate of ‖X − X_true‖/‖X_true‖ that errs on the high side.
    stability : {"established", "assumed", "unstable", "unknown"} or None
        For a Lyapunov equation, whether A is stable. It is established apart from the right side,
        or assumed if ``spectra`` or ``shifts`` were given. None for a Sylvester equation.
    error_source : {"steps", "rounding", "conditioning"}
        Where most of `error_estimate` comes from: modes that more steps of ADI would damp, its
        rounding errors, which the direct route may avoid, or else the equation itself.
    shifts : str
        Where the shifts of ADI came from, such as ``"optimal"``, ``"optimal, repeated"``,
        ``"greedy"`` or ``"given"``. It is empty for the other routes.
    """

    converged: bool
    steps: int
    residual: float
    residuals: Array
    predicted: Array
    alpha: Array
    beta: Array
    spectra: tuple[Region, Region] | None
    factorizations: int
    backend: str
    guaranteed: bool
    limited_by_rounding: bool
    predicted_steps: int | None
    column_solves: int
    replans: int
    notes: tuple[str, ...]
    method: Literal["adi", "direct", "krylov"] = "adi"
    error_estimate: float = math.nan
    stability: Stability | None = None
    error_source: ErrorSource = "conditioning"
    shifts: str = ""

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        route = "by a direct method" if self.method == "direct" else f"after {self.steps} steps"
        route += " of projection" * (self.method == "krylov")
        lines = [
            f"Report: {state}, residual {self.residual:.2e} {route}",
            f"estimated error {self.error_estimate:.1e}",
            f"{self.factorizations} factorization{'s' * (self.factorizations != 1)}, "
            f"backend {self.backend}",
        ]
        lines += [f"stability {self.stability}"] * bool(self.stability)
        lines += [f"shifts: {self.shifts}"] * bool(self.shifts)
        if self.predicted_steps is not None:
            kind = "a guarantee" if self.guaranteed else "an estimate"
            lines.append(f"{self.predicted_steps} steps predicted ({kind})")
        return "\n  ".join([*lines, *self.notes])
