"""Experiment: the residual of Krylov projection falls at the rate that its spectrum predicts."""

import numpy as np
import scipy.sparse as sp

from zoloadi import LowRank, Lyapunov, gallery
from zoloadi._foundations.types import Matrix

from .output import Result, panels
from .rates import fitted_rate


def matrices(quick: bool) -> dict[str, Matrix]:
    """Return stable matrices: a network and a disk need only products, and the meshes a pole."""
    side, n, rng = *((20, 400) if quick else (150, 20_000)), np.random.default_rng(0)
    links = sp.coo_array((rng.random(4 * n), rng.integers(n, size=(2, 4 * n))), shape=(n, n))
    both_ways = (links + links.T).tocsr()
    return {
        "interval": sp.diags_array(np.linspace(-100, -1, n), format="csr"),
        "graph": both_ways - sp.diags_array(both_ways.sum(axis=0) + 0.5),
        "directed graph": links.tocsr() - 2.5 * sp.eye_array(n),
        "wide interval": sp.diags_array(-np.geomspace(1, 1e5, n), format="csr"),
        "diffusion": gallery.laplacian(side),
        "convection": gallery.convection_diffusion(side),
    }


def run(quick: bool) -> Result:
    rows = []
    figure, axes = panels(2, 3)
    for ax, (name, A) in zip(axes, matrices(quick).items(), strict=True):
        g = np.random.default_rng(1).standard_normal(A.shape[0])
        report = Lyapunov(A, method="krylov").solve(LowRank(g), full_output=True)[1]
        steps = np.arange(1, report.steps + 1)
        checked = np.isfinite(report.residuals)
        predicted = fitted_rate(steps, report.predicted)
        observed = fitted_rate(steps[checked], report.residuals[checked])
        rows.append(
            {
                "matrix": name,
                "poles": len(report.beta),
                "steps": report.steps,
                "predicted_rate": predicted,
                "observed_rate": observed,
                "observed_over_predicted": observed / predicted,
            }
        )
        ax.semilogy(steps, report.predicted, "k-", linewidth=1, label="predicted")
        ax.semilogy(steps[checked], report.residuals[checked], "o", markersize=4, label="residual")
        ax.set(title=f"{name}, {'one pole' if len(report.beta) else 'no pole'}", xlabel="steps k")
    axes[0].legend()
    return rows, figure
