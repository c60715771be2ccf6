"""The public function, and its result."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Unpack, overload

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ..._adi.radi import Iterate
from ..._core.options import FactoredKeywords, Keywords, Options
from ..._core.report import Report
from ..._descriptor import with_either_mass
from ..._equation.arguments import one_sided
from ..._equation.balancing import with_units
from ..._foundations.errors import ConvergenceError, InputError
from ..._foundations.inputs import adjoint_of, as_numbers, bad_keyword
from ..._foundations.lowrank import LowRank
from ..._foundations.naming import public
from ..._foundations.norms import frobenius, is_hermitian, power_of_two
from ..._foundations.threads import blas_threads
from ..._foundations.types import Array, MatrixLike
from ..._foundations.wording import Message
from ..._solvers.warnings import warn_if_inaccurate
from ..system import System, SystemLike, as_system
from .closed_loop import Plant
from .solve import narrowed, solve

if TYPE_CHECKING:
    from distributed import Client


class _Keywords(Keywords, FactoredKeywords, total=False):
    E: MatrixLike | None
    R: MatrixLike | None
    feedback: MatrixLike | None


@public
class RiccatiSolution(LowRank):
    """The solution X of a Riccati equation, as a Hermitian `LowRank`, with its feedback.

    Attributes
    ----------
    feedback : (inputs, n) ndarray
        K = R⁻¹ Bᴴ X E. The optimal input is u = −K x.
    """

    def __init__(self, U: ArrayLike, D: ArrayLike, feedback: Array) -> None:
        super().__init__(U, D)
        self.feedback = feedback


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
    feedback: MatrixLike | None = None,
    client: Client | None = None,
    compress: bool = False,
    full_output: bool = False,
    **options: Unpack[Keywords],
) -> RiccatiSolution | tuple[RiccatiSolution, Report]:
    """Solve Aᴴ X E + Eᴴ X A − Eᴴ X B R⁻¹ Bᴴ X E + Cᴴ C = 0 for the stabilizing X, in thin factors.

    The input u = −K x with K = R⁻¹ Bᴴ X E minimizes ∫ ‖C x‖² + uᴴ R u dt for E x′ = A x + B u.

    Parameters
    ----------
    A : (n, n) array_like, sparse matrix or ShiftedOperator; or a system
        It may have a few unstable or marginal poles. A continuous-time system of python-control,
        ``scipy.signal`` or pyMOR stands for A, B, C and E. Its D is not used.
    B : (n, inputs) array_like
    C : (outputs, n) array_like
    E : array_like or sparse matrix, optional
        The mass matrix. If it is singular, the equation projected on the finite poles is solved.
    R : float or (inputs, inputs) array_like, optional
        Hermitian and positive definite; the identity by default.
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
        that is over 10⁶ times larger. `stability` is that of the closed loop.

    Raises
    ------
    SpectrumError
        If there is no stabilizing solution, or no first feedback was found for an unstable A.
    ConvergenceError
        If the iteration ends above `tol`, or the closed loop could not be shown to be stable.

    Warns
    -----
    AccuracyWarning
        If X may have fewer than four right digits, or rounding stops far short of `tol`.

    Examples
    --------
    >>> X = fadi_riccati([[0, 1], [0, 0]], [0, 1], np.eye(2))
    >>> X.feedback.round(6)
    array([[1.      , 1.732051]])
    """
    for name in options.keys() & {"method", "deflate"}:
        raise TypeError(f"fadi_riccati() got an unexpected keyword argument {name!r}")
    checked = Options.checked("fadi_riccati", client=client, compress=compress, **options)
    system = as_system(A, B, C, E=E)
    if system.dt:
        raise InputError(
            "fadi_riccati is for continuous time, and this system is discrete; "
            "scipy.linalg.solve_discrete_are solves its equation"
        )
    root = _root_of_weight(R, system.B.shape[1])
    first = None if feedback is None else _as_feedback(feedback, system)
    with blas_threads(checked.threads):
        X, report = with_either_mass(
            system.E,
            lambda: _solve(system, system, root, first, checked),
            lambda: _solve(
                system, system.regularized(), root, _regularized(first, system), checked
            ),
            look_first=False,
        )
    if checked.steps is None:
        warn_if_inaccurate(report, checked.tol)
    return (X, report) if full_output else X


def _root_of_weight(R: MatrixLike | None, inputs: int) -> Array:
    """Return the Cholesky factor L of R = L Lᴴ."""
    weight = as_numbers("R", 1 if R is None else R)
    weight = weight.item() * np.eye(inputs) if weight.size == 1 else weight
    if weight.shape != (inputs, inputs):
        raise InputError(
            f"R must be a number or have shape {(inputs, inputs)} to fit the columns of B, but has "
            f"shape {weight.shape}"
        )
    if not is_hermitian(weight):
        raise InputError("R must be Hermitian; pass (R + Rᴴ)/2, which gives the same cost")
    try:
        return np.linalg.cholesky(weight)
    except np.linalg.LinAlgError:
        raise InputError("R must be positive definite, so that every input has a cost") from None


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


def _solve(
    given: System, system: System, root: Array, K: Array | None, options: Options
) -> tuple[RiccatiSolution, Report]:
    """Solve for a regular `system` with R = I and C of size 1, and bring X back to the `given`."""
    unit = power_of_two(frobenius(system.C))
    equation = one_sided(adjoint_of(system.A), adjoint_of(system.E), options.backend)
    B = la.solve_triangular(root, system.B.conj().T, lower=True).conj().T
    plant = Plant(with_units(equation, options.client is None), B * unit, system.C.conj().T / unit)

    def result(X: Iterate) -> RiccatiSolution:
        Z = system.costates(np.multiply(X.Z, unit, out=X.Z))
        XB = Z @ (X.d[:, None] * (Z.T @ given.B.conj()).conj())
        gain = XB if given.E is None else adjoint_of(given.E) @ XB
        return RiccatiSolution(Z, X.d, la.cho_solve((root, True), gain.conj().T))

    try:
        X, report = solve(plant, None if K is None else K.conj().T @ root / unit, options)
    except ConvergenceError as error:
        if not isinstance(error.solution, Iterate):
            fault = "the cost of the feedback given was not found: "
            raise ConvergenceError(Message(fault, Message.of(error))) from None
        report = replace(error.report, converged=False, stability="unknown")
        raise ConvergenceError(Message.of(error), result(error.solution), report) from None
    if options.compress:
        X, report = narrowed(plant, X, report, options.tol)
    return result(X), report
