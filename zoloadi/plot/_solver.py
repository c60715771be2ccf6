"""What the theory predicts of a solve, beside what happened."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from .._core.report import Report
from .._foundations.errors import InputError
from .._foundations.inputs import as_numbers, as_positive
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS
from .._foundations.types import MatrixLike
from .._regions import Points
from ._canvas import add_legend, axes, dots, draw_set, frame, landmarks, say, spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _check(report: object) -> None:
    if not isinstance(report, Report):
        raise InputError(
            f"report must be a Report, but got {type(report).__name__}; "
            "solve with full_output=True and pass the second result"
        )


def _decay(ax: Axes, values: ArrayLike, style: str, label: str) -> None:
    """Draw values against 1, 2, …, without those a log scale cannot show."""
    y = np.ma.masked_less_equal(np.ma.masked_invalid(values), 0)
    if y.count():
        x = 1 + np.arange(len(y))
        is_measured = ~np.isnan(y.data)  # the line goes on past steps that were not
        ax.semilogy(x[is_measured], y[is_measured], style, label=label, markersize=4, linewidth=1)
        ax.locator_params(axis="x", integer=True)


def convergence(report: Report, *, ax: Axes | None = None) -> Axes:
    """Draw the relative residual after each step, and what the shifts predicted for it.

    Examples
    --------
    >>> from zoloadi import fadi_lyapunov, gallery
    >>> X, report = fadi_lyapunov(gallery.diffusion(50), np.ones(50), full_output=True)
    >>> [line.get_label() for line in convergence(report).lines]
    ['observed', 'predicted (a bound)']
    """
    _check(report)
    ax = axes(ax)
    kind = "a bound" if report.guaranteed else "an estimate"
    _decay(ax, report.residuals, "o-", "observed")
    _decay(ax, report.predicted, "k--", f"predicted ({kind})")
    if not len(report.residuals):
        say(ax, f"solved with no ADI steps\nrelative residual {report.residual:.1e}")
    ax.set(xlabel="step", ylabel="relative residual")
    add_legend(ax)
    return ax


def singular_values(
    X: MatrixLike | LowRank,
    bounds: ArrayLike | None = None,
    *,
    eps: float | None = 1e-10,
    ax: Axes | None = None,
) -> Axes:
    """Draw σ_j/σ₁, down to rounding, and the `bounds` from `singular_value_bounds`.

    X is a matrix, a `LowRank`, or a 1-D array of singular values. A line marks `eps`, and the
    legend gives the number of values above it: the numerical rank. None leaves it out.
    """
    if isinstance(X, np.ndarray) and X.ndim == 1:  # Unstable poles have infinite Hankel values.
        X = X[np.inf != X]
    s = X.singular_values() if isinstance(X, LowRank) else as_numbers("X", X)
    if s.ndim not in (1, 2):
        raise InputError(f"X must be a matrix or its singular values, but has shape {s.shape}")
    s = la.svdvals(s) if s.ndim == 2 else np.sort(abs(s))[::-1]
    s = s[s > EPS * s.max(initial=0)]
    above = as_numbers("bounds", [] if bounds is None else bounds).ravel()
    ax = axes(ax)
    _decay(ax, s / s.max(initial=0), "o", "singular values")
    _decay(ax, np.where(above > EPS, above, 0), "k-", "bound")
    if eps is not None and ax.lines:
        rank = np.count_nonzero(s > as_positive("eps", eps) * s.max(initial=0))
        label = f"eps = {eps:g}" + f": rank {rank}" * bool(rank)
        ax.axhline(eps, color="tab:red", linestyle=":", linewidth=1, label=label)
    ax.set(xlabel="index j", ylabel="$σ_j / σ_1$")
    add_legend(ax)
    return ax


def spectra(report: Report, *, ax: Axes | None = None) -> Axes:
    """Draw the enclosures of the spectra that a solve used, its zeros (blue) and poles (red).

    Where the shifts span many decades, the axes are logarithmic on both sides of zero.
    """
    _check(report)
    ax = axes(ax)
    sets, shifts = report.spectra or (), np.append(report.alpha, report.beta)
    if not sets and not len(shifts):
        say(ax, "solved with no spectra and no shifts")
        return ax
    shown = np.append(landmarks(sets), shifts)
    grid = frame(ax, shown, None, logarithmic=spans_decades(shown, outliers=0))
    for region, name, color in zip(sets, "AB", ("tab:blue", "tab:red"), strict=False):
        kind, link = ("eigenvalues", "of") if isinstance(region, Points) else ("enclosure", "for")
        label = f"{kind} {link} {name}"
        if report.stability is not None:  # a Lyapunov or Riccati equation has only one spectrum
            label = kind if name == "A" else "mirror image"
        draw_set(ax, region, grid, label, color)
    dots(ax, report.alpha, "zeros α", color="blue")
    dots(ax, report.beta, "poles β", color="red")
    add_legend(ax, loc="upper center", ncols=2)
    return ax
