"""The reduced model that balanced truncation returns."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._foundations.errors import InputError, warn
from .._foundations.inputs import as_count, as_numbers
from .._foundations.naming import public
from .._foundations.types import Array
from .rounding import error_floor, poles_of, telling_points
from .system import System

if TYPE_CHECKING:
    import control  # type: ignore[import-untyped,import-not-found,unused-ignore]
    import scipy.signal


@public
@dataclass(frozen=True, eq=False, repr=False)
class ReducedModel:
    """The system x′ = A x + B u, y = C x + D u, balanced and truncated.

    Attributes
    ----------
    A, B, C, D : ndarray
        The reduced matrices. The mass matrix is the identity.
    dt : float
        0 in continuous time. In discrete time the sample time, or True if none was given.
    hsv : ndarray
        The Hankel singular values of the full model, in decreasing order. Each pole kept by
        ``unstable="keep"`` counts as ``inf``, and its state comes first.
    error_bound : float
        A bound on the error of the frequency response: twice the sum of the values left out, plus
        what the errors of the Gramians and rounding may add.
    V, W : (n, order) ndarray or None
        The projection: Wᴴ E V = I, and V x approximates the full state. Plain truncation gives
        the matrices Wᴴ A V, Wᴴ B and C V.
    match_dc : bool
        Whether the states left out are held at their steady state, and not at zero.
    input_labels, output_labels : list of str or None
        The names of the signals, if the full model came from python-control.
    """

    A: Array
    B: Array
    C: Array
    hsv: Array
    error_bound: float
    _: KW_ONLY
    D: Array = None  # type: ignore[assignment]
    dt: float = 0.0
    V: Array | None = None
    W: Array | None = None
    match_dc: bool = False
    input_labels: list[str] | None = None
    output_labels: list[str] | None = None

    def __post_init__(self) -> None:
        if self.D is None:
            object.__setattr__(self, "D", np.zeros((len(self.C), np.shape(self.B)[1])))

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    def transfer_function(self, s: ArrayLike) -> Array:
        """Evaluate C (sI − A)⁻¹ B + D; the result has shape ``s.shape + (outputs, inputs)``.

        The frequency response is at s = iω, or in discrete time at s = exp(iω dt). At a pole,
        such as that of an integrator, the result is NaN.
        """
        points = as_numbers("s", s)
        try:
            states = np.linalg.solve(points[..., None, None] * np.eye(self.order) - self.A, self.B)
        except np.linalg.LinAlgError:
            if points.ndim:
                return np.array([self.transfer_function(point) for point in points])
            return np.full(self.D.shape, np.nan)
        return self.C @ states + self.D

    def truncate(self, order: int) -> ReducedModel:
        """Return the model of a lower order, with its bound, without a new solve."""
        r, unstable = as_count("order", order), int(np.isinf(self.hsv).sum())
        if not unstable <= r <= self.order:
            raise InputError(
                f"order must be between {unstable}, the number of unstable poles, and "
                f"{self.order}, the order of this model, but got {r}"
            )
        whole = np.block([[self.A, self.B], [self.C, self.D]])
        dropped = np.arange(r, self.order)
        kept_rows, kept_columns = np.delete(whole, dropped, 0), np.delete(whole, dropped, 1)
        part = np.delete(kept_rows, dropped, 1)
        if self.match_dc:
            steady = bool(self.dt) * np.eye(len(dropped)) - self.A[r:, r:]
            part += kept_rows[:, dropped] @ np.linalg.solve(steady, kept_columns[dropped])
        lower = replace(
            self,
            A=part[:r, :r],
            B=part[:r, r:],
            C=part[r:, :r],
            D=part[r:, r:],
            V=None if self.V is None else self.V[:, :r],
            W=None if self.W is None else self.W[:, :r],
        )
        if r == self.order:
            return lower
        small, full = lower._stable_part(), self._stable_part()
        if (small.growth(poles_of(small.A)) >= 0).any():
            warn(
                f"order={r} cuts between states that belong together, so one more goes", UserWarning
            )
            return self.truncate(r - 1)
        # This model is balanced only up to rounding, which the bound must cover too.
        tail, basis = 2 * float(self.hsv[dropped].sum()), np.eye(full.n, small.n)
        floor = error_floor(small, full, (basis, basis), telling_points(full), tail)
        return replace(lower, error_bound=self.error_bound + tail + floor)

    def _stable_part(self) -> System:
        k = np.isinf(self.hsv).sum()
        return System(self.A[k:, k:], self.B[k:], self.C[:, k:], self.D, dt=self.dt)

    def to_control(self) -> control.StateSpace:
        """Return the model as a ``StateSpace`` of python-control, which must be installed."""
        if any(X.imag.any() for X in (self.A, self.B, self.C, self.D)):
            raise InputError("python-control takes real systems only; use to_scipy()")
        try:
            import control
        except ImportError as error:
            raise ImportError("to_control() needs python-control: pip install control") from error
        names = {"inputs": self.input_labels, "outputs": self.output_labels}
        given = {kind: labels for kind, labels in names.items() if labels}
        return control.ss(self.A, self.B, self.C, self.D, self.dt, **given)

    def to_scipy(self) -> scipy.signal.StateSpace:
        """Return the model as a ``scipy.signal.StateSpace``."""
        from scipy.signal import StateSpace

        matrices = self.A, self.B, self.C, self.D
        return StateSpace(*matrices, dt=self.dt) if self.dt else StateSpace(*matrices)

    def __repr__(self) -> str:
        time = f"dt={self.dt}, " if self.dt else ""
        return (
            f"<ReducedModel order {self.order}, {self.B.shape[1]} inputs, {len(self.C)} outputs, "
            f"{time}error bound {self.error_bound:.3g}>"
        )
