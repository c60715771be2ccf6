"""Cut a factored solution down to the fewest columns that still meet a tolerance.

X is rotated to its singular vectors and truncated. A bound from the singular values alone would
keep far too many, so the residual of each truncation is computed.
"""

from dataclasses import replace

import numpy as np

from .._equation import Equation
from .._equation.thin_residual import SKETCH_MARGIN, Half, norms_by_rank
from .._equation.units import levelling
from .._foundations.columns import rank_within, singular_directions
from .._foundations.lowrank import LowRank
from .._foundations.norms import frobenius, probes, row_norms
from .._foundations.threads import blas_threads
from .._foundations.types import Array
from .report import Report

MOST_CHANGE = 100
"""X may change by this many times tol. A slow mode can be large in X and small in the residual."""
ABOVE_TOL = 1.1
"""An X that misses tol may have its residual grow by this factor."""
_UNEXAMINED = 0.03
"""Columns that together add less than this share of tol to the residual go unexamined."""
_HOPELESS = 3
"""Fewer columns will not bring back a residual that has grown to this many times tol."""
_PROBES = 8


def truncated(
    equation: Equation,
    Y: LowRank,
    X: LowRank,
    report: Report,
    tol: float,
    by_rows: bool,
    riccati: tuple[Array, float] | None = None,
) -> tuple[LowRank, Report]:
    """Return the narrowest X that still meets tol, and the report for that X.

    `by_rows`, every row of X keeps its own accuracy. For a `riccati` equation L(X) − K Kᴴ = Y, give
    the B of K = M X B, and the unit of its residual.
    """
    equation, unchanged, residual = equation.continuous, (X, report), report.residual
    if not (frobenius(X.U) and frobenius(X.V) and X.D.any()):
        return unchanged
    hermitian = equation.mirror and X.hermitian and Y.hermitian
    U, V = X.U, X.V
    if by_rows:
        rows, columns = levelling(X, Y, hermitian)
        U, V = U / rows[:, None], V / columns[:, None]
    to_Z, to_W, d, sizes = singular_directions(U, X.D, None if hermitian else V)
    B, unit = riccati or (None, Y.norm())
    allowed = tol if residual <= tol else ABOVE_TOL * residual
    least = rank_within(sizes, MOST_CHANGE * tol * frobenius(sizes))

    def gains(side: Half, transform: Array) -> list[Array]:
        """Estimate ‖A z‖ and ‖M z‖ for each new column z."""
        images = side.project(probes(len(side.factor), _PROBES) / np.sqrt(_PROBES))
        return [row_norms(transform.conj().T @ image) for image in images]

    (A, M) = (C, N) = gains(Half(equation.left, Y.U, X.U), to_Z)
    if not hermitian:
        C, N = gains(Half(equation.right, Y.V, X.V), to_W)
    effects = A * N + M * C
    if B is not None:  # a column z also changes the gain K, by M z zᴴ B
        gain = frobenius(equation.left.mass(X @ B))
        effects = effects + 2 * gain * M * row_norms((B.conj().T @ X.U @ to_Z).T)
    most = max(rank_within(effects / unit, _UNEXAMINED * allowed), least)
    Z, d = X.U @ to_Z[:, :most], d[:most]
    W = Z if hermitian else X.V @ to_W[:, :most]

    left = Half(equation.left, Y.U, Z)
    right = left if hermitian else Half(equation.right, Y.V, W)
    with blas_threads(1):  # the threads of NumPy and of SciPy would get in each other's way
        norms, is_exact = norms_by_rank(left, right, Y.D, d, _HOPELESS * allowed * unit, B)
    fits = norms <= unit * allowed * (1 if is_exact else SKETCH_MARGIN)
    fits[:least] = False
    fits[most] = norms[most] <= unit * allowed  # it differs too little from X to need the margin
    rank = int(fits.argmax())
    if not fits[rank] or rank >= X.rank:
        return unchanged
    X = LowRank(Z[:, :rank].copy("F"), d[:rank], None if hermitian else W[:, :rank].copy("F"))
    error = report.error_estimate + frobenius(sizes[rank:]) / frobenius(sizes)
    return X, replace(report, residual=float(norms[rank] / unit), error_estimate=error)
