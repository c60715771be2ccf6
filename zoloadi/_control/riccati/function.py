"""The public function, and the checks of its arguments."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Unpack, get_args, overload

import numpy as np

from ..._core.accuracy import FAR_SHORT
from ..._core.options import FactoredKeywords, Keywords, Options
from ..._core.report import Report
from ..._descriptor import with_either_mass
from ..._equation import Pencil
from ..._foundations.errors import ConvergenceError, InputError, warn
from ..._foundations.inputs import adjoint_of, as_numbers, bad_keyword
from ..._foundations.norms import EPS, TINY, hermitian_part, is_hermitian
from ..._foundations.threads import blas_threads
from ..._foundations.types import Array, MatrixLike
from ..._foundations.wording import Message, Pass
from ..._solvers.warnings import warn_if_inaccurate
from ..system import System, SystemLike, as_feedthrough, as_system
from .routes import Result, solve, starts_with_adi
from .solution import RiccatiSolution

if TYPE_CHECKING:
    from distributed import Client


Method = Literal["auto", "adi", "direct"]


class _Keywords(Keywords, FactoredKeywords, total=False):
    D: MatrixLike | None
    discrete: bool | None
    method: Method
    E: MatrixLike | None
    R: MatrixLike | None
    feedback: MatrixLike | None


@overload
def fadi_riccati(
    A: SystemLike,
    B: MatrixLike | None = ...,
    C: MatrixLike | None = ...,
    *,
    full_output: Literal[False] = ...,
    **options: Unpack[_Keywords],
) -> RiccatiSolution: ...
@overload
def fadi_riccati(
    A: SystemLike,
    B: MatrixLike | None = ...,
    C: MatrixLike | None = ...,
    *,
    full_output: Literal[True],
    **options: Unpack[_Keywords],
) -> tuple[RiccatiSolution, Report]: ...
@overload
def fadi_riccati(
    A: SystemLike,
    B: MatrixLike | None = ...,
    C: MatrixLike | None = ...,
    *,
    full_output: bool,
    **options: Unpack[_Keywords],
) -> RiccatiSolution | tuple[RiccatiSolution, Report]: ...
def fadi_riccati(
    A: SystemLike,
    B: MatrixLike | None = None,
    C: MatrixLike | None = None,
    *,
    E: MatrixLike | None = None,
    R: MatrixLike | None = None,
    D: MatrixLike | None = None,
    discrete: bool | None = None,
    method: Method = "auto",
    feedback: MatrixLike | None = None,
    client: Client | None = None,
    compress: bool = False,
    full_output: bool = False,
    **options: Unpack[Keywords],
) -> RiccatiSolution | tuple[RiccatiSolution, Report]:
    """Solve a Riccati equation for the stabilizing X, in thin factors, and the optimal feedback.

    The input u = −K x minimizes ∫ ‖C x + D u‖² + uᴴ R u dt for E x′ = A x + B u, or that sum in
    discrete time. Without D, K = R⁻¹ Bᴴ X E and Aᴴ X E + Eᴴ X A − Kᴴ R K + Cᴴ C = 0.

    Parameters
    ----------
    A : (n, n) array_like, sparse matrix or ShiftedOperator; or a system
        It may have unstable or marginal poles. A system of python-control, ``scipy.signal`` or
        pyMOR stands for A, B, C and E, and brings its time step. Its D counts only as `D`.
    B : (n, inputs) array_like
    C : (outputs, n) array_like
    E : array_like or sparse matrix, optional
        The mass matrix. If it is singular, the equation projected on the finite poles is solved.
    R : float or (inputs, inputs) array_like, optional
        Hermitian and positive semidefinite; the identity by default. In continuous time R + Dᴴ D
        must be definite.
    D : (outputs, inputs) array_like, optional
        The feedthrough in the cost, which gives it a cross term.
    discrete : bool, optional
        Whether E x[k+1] = A x[k] + B u[k]. That needs the direct route.
    method : {"auto", "adi", "direct"}
        ``"auto"`` takes ADI for a large plant with few inputs and outputs, and turns to the other
        route if one fails and memory allows.
    feedback : (inputs, n) array_like, optional
        A first K for which A − B K is stable. It is needed only if none is found.
    compress : bool
        Return the narrowest factor that still meets `tol`.
    client, **options
        `tol`, `maxiter`, `workers` and the other keywords of `fadi_lyapunov`. `spectra` and
        `shifts` are as they are there with ``trans=True``. With `steps`, nothing is checked.

    Returns
    -------
    X : RiccatiSolution
        ``X.feedback`` is K, and ``X.factor()`` is Z with X = Z Zᴴ.
    report : Report
        Only with `full_output`. The residual is relative to Cᴴ C, or to the quadratic term if
        that is over 10⁶ times larger. `error_estimate` is the larger of those for X and K, and
        `stability` is that of the closed loop.

    Raises
    ------
    SpectrumError
        If there is no stabilizing solution, or none that double precision can find.
    ConvergenceError
        If the iteration ends above `tol`, or the closed loop could not be shown to be stable.

    Warns
    -----
    AccuracyWarning
        If X or K may have fewer than four right digits, or rounding stops far short of `tol`.
    UserWarning
        If the system has a D that is not zero, and `D` is not given.

    Examples
    --------
    >>> X = fadi_riccati([[0, 1], [0, 0]], [0, 1], np.eye(2))
    >>> X.feedback.round(6)
    array([[1.      , 1.732051]])
    """
    if "deflate" in options:
        raise TypeError("fadi_riccati() got an unexpected keyword argument 'deflate'")
    if not isinstance(method, str) or method not in get_args(Method):
        raise bad_keyword("method", f"must be one of {get_args(Method)}, but got {method!r}")
    checked = Options.checked(
        "fadi_riccati", method=method, client=client, compress=compress, **options
    )
    system = _with_feedthrough(as_system(A, B, C, E=E, discrete=discrete), D)
    weight = _as_weight(R, system.B.shape[1])
    first = None if feedback is None else _as_feedback(feedback, system)

    def solve_regular(system: System, first: Array | None) -> Result:
        if not system.dt and not _is_definite(weight + system.D.conj().T @ system.D):
            subject = "R + Dᴴ D" if system.D.any() else "R"
            raise InputError(f"{subject} must be positive definite, so that every input has a cost")
        return solve(system, weight, first, checked)

    def solve_projected() -> Result:
        regular = system.regularized()
        regular = replace(regular, D=system.D) if D is None else regular
        try:
            X, report = solve_regular(regular, _regularized(first, system))
        except ConvergenceError as error:
            if error.solution is not None:
                error.solution = _brought_back(error.solution, regular, system)
            raise
        return _brought_back(X, regular, system), report

    # ADI notices a singular E by itself, which spares a large plant the look at it.
    look_first = not starts_with_adi(system, checked)
    with blas_threads(checked.threads):
        X, report = with_either_mass(
            system.E, lambda: solve_regular(system, first), solve_projected, look_first
        )
    if checked.steps is None:
        # A residual that mixed units have enlarged says nothing against an X and K shown right.
        minds_residual = not report.error_estimate <= FAR_SHORT * checked.tol
        warn_if_inaccurate(
            report,
            checked.tol,
            minds_residual,
            "X or K",
            better_posed="with a larger R or more inputs",
        )
    return (X, report) if full_output else X


def _with_feedthrough(system: System, D: MatrixLike | None) -> System:
    """Return the system with the D of the cost in place of its own."""
    if D is None and system.D.any():
        unused = "the D of the system is not part of the cost; pass D=system.D to count it, or "
        warn(Message(unused, Pass("D", 0), " to leave it out"), UserWarning)
    return replace(system, D=as_feedthrough(D, system.D.shape))


def _as_weight(R: MatrixLike | None, inputs: int) -> Array:
    weight = as_numbers("R", 1 if R is None else R)
    weight = weight.item() * np.eye(inputs) if weight.size == 1 else weight
    if weight.shape != (inputs, inputs):
        raise InputError(
            f"R must be a number or have shape {(inputs, inputs)} to fit the columns of B, but has "
            f"shape {weight.shape}"
        )
    if not is_hermitian(weight):
        raise InputError("R must be Hermitian; pass (R + Rᴴ)/2, which gives the same cost")
    rounding = inputs * EPS * abs(weight.diagonal()) + TINY
    if not _is_definite(weight + np.diag(rounding)):
        raise InputError("R must be positive definite or semidefinite, so that no input earns")
    return hermitian_part(weight)


def _is_definite(X: Array) -> bool:
    try:
        np.linalg.cholesky(X)
    except np.linalg.LinAlgError:
        return False
    return True


def _as_feedback(feedback: MatrixLike, system: System) -> Array:
    K, shape = np.atleast_2d(as_numbers("feedback", feedback)), system.B.T.shape
    if K.shape != shape:
        hint = "; pass its transpose" if K.shape == shape[::-1] else ""
        raise bad_keyword("feedback", f"must have shape {shape} to fit B, but has {K.shape}{hint}")
    return K


def _regularized(K: Array | None, system: System) -> Array | None:
    """Return the same feedback in the states of the regularized system."""
    if K is None:
        return None
    # K x may depend on u itself, through the algebraic states.
    loop = replace(system, C=K, D=np.eye(len(K))).regularized()
    return np.linalg.solve(loop.D, loop.C)


def _brought_back(X: RiccatiSolution, regular: System, given: System) -> RiccatiSolution:
    """Return X and K in the user's states. K is Wᴴ E for a costate W."""
    with closing(Pencil(regular.E).factor(0.0)) as mass:
        W = regular.costates(mass.solve(X.feedback.conj().T, adjoint=True))
    return RiccatiSolution(regular.costates(X.U), X.D, (adjoint_of(given.E) @ W).conj().T)
