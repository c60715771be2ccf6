"""Hankel singular values and balanced truncation, by the square-root method."""

import warnings
from typing import Any, Unpack

import numpy as np

from ._equation import lyapunov
from ._errors import InputError, SpectrumError
from ._inputs import as_columns, as_count, as_numbers, as_positive
from ._iteration.driver import iterate
from ._iteration.gramians import GramianIteration
from ._lowrank import LowRank
from ._model import ReducedModel
from ._norms import EPS, frobenius, thin_svd
from ._options import Keywords, Options
from ._threads import blas_threads
from ._types import Array

GRAMIAN_TOL = 1e-12


class _Balancing:
    """The factors Z and W of the two Gramians, and the SVD of Wᴴ E Z."""

    def __init__(self, A: Any, B: Any, C: Any, E: Any, options: Options) -> None:
        equation = lyapunov(A, E, False, False, options.backend)
        self.pencil = equation.left
        self.B = B = as_columns("B", B, self.pencil.n, "A")
        self.C = C = np.atleast_2d(as_numbers("C", C))
        if C.ndim != 2 or C.shape[1] != self.pencil.n:
            raise InputError(
                f"C must have {self.pencil.n} columns to fit A, but has shape {C.shape}"
            )
        (P, Q), report = iterate(
            equation, lambda eq, team: GramianIteration(eq, B, C, team), options
        )
        if (report.alpha.real > 0).any():
            raise SpectrumError(
                "A is unstable: its eigenvalues have positive real parts, so the system has no "
                "Gramians; check the sign of A"
            )
        self.Z, self.W = _square_root(P), _square_root(Q)
        with blas_threads(options.threads):
            strips = [self.Z[:, j : j + 64] for j in range(0, self.Z.shape[1] or 1, 64)]
            Wt = self.W.T
            core = np.hstack([(Wt @ self.pencil.mass(Z).conj()).conj() for Z in strips])
            self.U, self.hsv, self.Vh = thin_svd(core)


def _square_root(X: LowRank) -> Array:
    is_identity = frobenius(X.D - np.eye(X.rank)) == 0
    return X.U if is_identity else X.factor()


def _options(gramian_tol: float, client: Any, keywords: Any) -> Options:
    return Options(tol=as_positive("gramian_tol", gramian_tol), client=client, **keywords)


def hankel_singular_values(
    A: Any,
    B: Any,
    C: Any,
    *,
    E: Any = None,
    gramian_tol: float = GRAMIAN_TOL,
    client: Any = None,
    **options: Unpack[Keywords],
) -> Array:
    """Return the Hankel singular values of the stable system E x′ = A x + B u, y = C x.

    They come in decreasing order. Those too small for the low-rank Gramians to show are left out,
    so there may be fewer than n. The arguments are those of `balanced_truncation`.

    Examples
    --------
    >>> hankel_singular_values([[-2]], [[3]], [[4]])
    array([3.])
    """
    gramian_tol = options.pop("tol", gramian_tol)
    return _Balancing(A, B, C, E, _options(gramian_tol, client, options)).hsv


def balanced_truncation(  # type: ignore[misc]
    A: Any,
    B: Any,
    C: Any,
    *,
    E: Any = None,
    order: int | None = None,
    tol: float | None = None,
    gramian_tol: float = GRAMIAN_TOL,
    client: Any = None,
    **options: Unpack[Keywords],
) -> ReducedModel:
    """Reduce the stable system E x′ = A x + B u, y = C x.

    Both Gramians come from one ADI iteration, on the same factorizations.

    Parameters
    ----------
    A : (n, n) array_like, sparse matrix or ShiftedOperator
    B : (n, inputs) array_like
    C : (outputs, n) array_like
    E : array_like or sparse matrix, optional
        A nonsingular mass matrix.
    order : int, optional
        The number of states to keep. If fewer are controllable and observable, the model has
        fewer, with a warning.
    tol : float, optional
        Keep the fewest states for which the error bound is at most `tol`, an absolute error.
        With `order` too, the smaller model is returned. With neither, only the states that are
        at the level of the Gramians' error go.
    gramian_tol : float
        The relative residual of the two Gramians.
    client, **options
        As in `fadi_lyapunov`.

    Returns
    -------
    ReducedModel
        With `A`, `B`, `C`, `hsv` and `error_bound`.

    Examples
    --------
    >>> A, ones = -np.diag(np.arange(1.0, 101)), np.ones(100)
    >>> balanced_truncation(A, ones, ones, order=4)
    <ReducedModel order 4, 1 inputs, 1 outputs, error bound 0.012>
    """
    wanted = None if order is None else as_count("order", order, 1)
    tol = None if tol is None else as_positive("tol", tol)
    system = _Balancing(A, B, C, E, _options(gramian_tol, client, options))
    hsv = system.hsv
    bounds = 2 * np.append(np.cumsum(hsv[::-1])[::-1], 0)
    noise = 4 * EPS if wanted or tol else max(gramian_tol, 4 * EPS)
    r = minimal = int(np.count_nonzero(hsv > noise * hsv.max(initial=0)))
    if tol is not None:
        r = min(r, int(np.argmax(bounds <= tol)))
    r = min(r, wanted or r)
    if r == minimal and (r < (wanted or 0) or (wanted is None and bounds[r] > (tol or np.inf))):
        asked = f"order={wanted}" if wanted else f"tol={tol:g}"
        warnings.warn(
            f"{asked} is out of reach: only {r} Hankel singular values are above rounding, so "
            f"the model has order {r}",
            stacklevel=2,
        )
    root = np.sqrt(hsv[:r])
    T = system.Z @ (system.Vh[:r].conj().T / root)
    Lh = (system.W @ (system.U[:, :r] / root)).conj().T
    AT = system.pencil.A @ T if r else T
    return ReducedModel(Lh @ AT, Lh @ system.B, system.C @ T, hsv, float(bounds[r]))
