"""Experiment 6: Poisson's equation on the unit square, as the Sylvester equation TX + XT = F.

T is the second difference. With a known u and F = Δu on the grid, the error should fall like h²
while the steps grow like log n.
"""

import numpy as np

from zoloadi import adi_solve, fadi_solve, gallery
from zoloadi._foundations.types import Array

from .output import Result, column, panels

TOL = 1e-10


def bump(x: Array) -> tuple[Array, Array, Array]:
    """Return x(1 − x) and its first two derivatives."""
    return x * (1 - x), 1 - 2 * x, np.full_like(x, -2)


def dense_problem(x: Array) -> tuple[Array, Array]:
    """Return u = x(1 − x)·y(1 − y)·sin(20xy) and Δu on the grid."""
    (p, dp, ddp), phase = bump(x), 20 * np.outer(x, x)
    sin, cos = np.sin(phase), np.cos(phase)
    u_xx = (ddp[:, None] * sin + 40 * np.outer(dp, x) * cos - 400 * np.outer(p, x**2) * sin) * p
    return np.outer(p, p) * sin, u_xx + u_xx.T


def separable_problem(x: Array) -> tuple[Array, Array]:
    """Return f = x(1 − x)·exp(3x) and f″. For u = f(x)·f(y), Δu has rank 2."""
    p, dp, ddp = bump(x)
    return p * np.exp(3 * x), (ddp + 6 * dp + 9 * p) * np.exp(3 * x)


def solve(right_side: str, n: int) -> dict[str, object]:
    x, T = np.arange(1, n + 1) / (n + 1), gallery.diffusion(n)
    if right_side == "dense":
        u, F = dense_problem(x)
        X, report = adi_solve(T, -T, F, tol=TOL, full_output=True)
    else:
        f, ddf = separable_problem(x)
        U, V = np.column_stack([ddf, f]), np.column_stack([f, ddf])
        factors, report = fadi_solve(T, -T, U, V, tol=TOL, full_output=True)
        seen = slice(None, None, 1 + n // 1000)  # the whole grid may not fit in memory
        X, u = factors.U[seen] @ factors.D @ factors.V[seen].T, np.outer(f[seen], f[seen])
    return {
        "right_side": right_side,
        "n": n,
        "steps": report.steps,
        "predicted_steps": report.predicted_steps,
        "residual": report.residual,
        "error": abs(X - u).max() / abs(u).max(),
    }


def run(quick: bool) -> Result:
    powers = {"dense": range(4, 8 if quick else 12), "rank 2": range(4, 10 if quick else 15)}
    rows = [solve(right_side, 2**k - 1) for right_side in powers for k in powers[right_side]]
    figure, (picture, errors, steps) = panels(1, 3)
    u = dense_problem(np.linspace(0, 1, 200))[0]
    picture.contourf(u, 15, extent=(0, 1, 0, 1), cmap="RdBu_r")
    picture.set(title="u for the dense right side", xlabel="x", ylabel="y")
    # Both right sides take the same steps, so one mark goes inside the other.
    for right_side, color, size in zip(powers, ("C0", "C1"), (11, 5), strict=True):
        n, error, taken, predicted = (
            np.array(column(rows, name, right_side=right_side))
            for name in ("n", "error", "steps", "predicted_steps")
        )
        errors.loglog(n, error, f"{color}o-", label=right_side)
        steps.semilogx(n, taken, f"{color}o", markersize=size, label=right_side)
    steps.semilogx(n, predicted, "k--", linewidth=1, label="predicted")
    errors.loglog(n, (n + 1.0) ** -2, "k:", label="h²")
    errors.set(xlabel="n", ylabel="largest relative error in u")
    steps.set(xlabel="n", ylabel=f"steps to {TOL:g}")
    errors.legend()
    steps.legend()
    return rows, figure
