"""The solvers for Lyapunov equations, in continuous and in discrete time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Unpack, overload

from .._backends.operators import OperatorLike
from .._core.options import (
    Callback,
    FactoredKeywords,
    FunctionKeywords,
    Method,
    Options,
    ShiftsLike,
    SolverKeywords,
    SpectraLike,
)
from .._core.report import Report
from .._equation.arguments import hermitian_factors, lyapunov_equation
from .._foundations.lowrank import LowRank
from .._foundations.naming import public
from .._foundations.types import Array, MatrixLike
from .prepared import solve_once
from .solver import Solver

if TYPE_CHECKING:
    from distributed import Client


class _Keywords(FunctionKeywords, total=False):
    E: MatrixLike | None
    trans: bool
    discrete: bool


class _FactoredKeywords(_Keywords, FactoredKeywords, total=False):
    S: MatrixLike | None


@public
class Lyapunov(Solver):
    """The Lyapunov equation A X Eᴴ + E X Aᴴ + Q = 0, prepared once and solved for any number of Q.

    It is the counterpart of `Sylvester`. Q = G S Gᴴ is passed as ``LowRank(G, S)``, and a
    Hermitian Q gives a Hermitian X. Note the sign: SciPy solves AX + XAᴴ = Q.

    Parameters
    ----------
    A : (n, n) array_like, sparse matrix or ShiftedOperator
    E : array_like or sparse matrix, optional
        A mass matrix; the identity by default.
    trans : bool
        Put Aᴴ and Eᴴ in place of A and E.
    discrete : bool
        Solve A X Aᴴ − E X Eᴴ + Q = 0.
    method : {"auto", "adi", "krylov", "direct"}
        ADI and projection need all eigenvalues on one side of the imaginary axis, or unit circle.
        "auto" also solves for an unstable A, if the direct route fits in memory.
    **options
        `tol` and the other keywords of `adi_lyapunov` and `fadi_lyapunov`.

    Examples
    --------
    >>> import numpy as np
    >>> solver = Lyapunov([[-1, 1], [0, -2]])
    >>> (12 * solver.solve(np.eye(2))).round(8)
    array([[7., 1.],
           [1., 3.]])
    >>> (12 * solver.solve(np.eye(2), adjoint=True)).round(8)
    array([[6., 2.],
           [2., 4.]])
    """

    def __init__(
        self,
        A: OperatorLike,
        E: MatrixLike | None = None,
        trans: bool = False,
        discrete: bool = False,
        method: Method = "auto",
        **options: Unpack[SolverKeywords],
    ) -> None:
        checked = Options.checked("Lyapunov", method=method, **options)
        super().__init__(lyapunov_equation(A, E, trans, discrete, checked.backend), checked)


@overload
def adi_lyapunov(
    A: OperatorLike,
    Q: MatrixLike,
    *,
    full_output: Literal[False] = ...,
    **options: Unpack[_Keywords],
) -> Array: ...
@overload
def adi_lyapunov(
    A: OperatorLike, Q: MatrixLike, *, full_output: Literal[True], **options: Unpack[_Keywords]
) -> tuple[Array, Report]: ...
@overload
def adi_lyapunov(
    A: OperatorLike, Q: MatrixLike, *, full_output: bool, **options: Unpack[_Keywords]
) -> Array | tuple[Array, Report]: ...
def adi_lyapunov(
    A: OperatorLike,
    Q: MatrixLike,
    *,
    E: MatrixLike | None = None,
    trans: bool = False,
    discrete: bool = False,
    tol: float = 1e-10,
    steps: int | None = None,
    maxiter: int | None = None,
    spectra: SpectraLike | None = None,
    shifts: ShiftsLike | None = None,
    backend: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
    memory_limit: float | str | None = None,
    deflate: bool = False,
    full_output: bool = False,
) -> Array | tuple[Array, Report]:
    """Solve the Lyapunov equation A X Eᴴ + E X Aᴴ + Q = 0 for a dense X.

    The eigenvalues must all lie on one side of the imaginary axis, or of the unit circle.

    Parameters
    ----------
    A : (n, n) array_like, sparse matrix or ShiftedOperator
    Q : (n, n) array_like
        If it is Hermitian, X is exactly Hermitian.
    E : array_like or sparse matrix, optional
        A nonsingular mass matrix; the identity by default.
    trans : bool
        Put Aᴴ and Eᴴ in place of A and E.
    discrete : bool
        Solve A X Aᴴ − E X Eᴴ + Q = 0. A may be singular.
    spectra : Region, optional
        An enclosure of the eigenvalues of the pencil (A, E), or with `trans` of (Aᴴ, Eᴴ).
        `adi_solve` describes the other keywords and the errors.

    Returns
    -------
    X : (n, n) ndarray
    report : Report
        Only with `full_output`.

    Examples
    --------
    >>> import numpy as np
    >>> (12 * adi_lyapunov([[-1, 1], [0, -2]], np.eye(2))).round(8)
    array([[7., 1.],
           [1., 3.]])
    """
    options = Options.among(locals())
    X, report = solve_once(lyapunov_equation(A, E, trans, discrete, backend), Q, options)
    return (X, report) if full_output else X


@overload
def fadi_lyapunov(
    A: OperatorLike,
    G: MatrixLike,
    *,
    full_output: Literal[False] = ...,
    **options: Unpack[_FactoredKeywords],
) -> LowRank: ...
@overload
def fadi_lyapunov(
    A: OperatorLike,
    G: MatrixLike,
    *,
    full_output: Literal[True],
    **options: Unpack[_FactoredKeywords],
) -> tuple[LowRank, Report]: ...
@overload
def fadi_lyapunov(
    A: OperatorLike, G: MatrixLike, *, full_output: bool, **options: Unpack[_FactoredKeywords]
) -> LowRank | tuple[LowRank, Report]: ...
def fadi_lyapunov(
    A: OperatorLike,
    G: MatrixLike,
    *,
    S: MatrixLike | None = None,
    E: MatrixLike | None = None,
    trans: bool = False,
    discrete: bool = False,
    tol: float = 1e-10,
    steps: int | None = None,
    maxiter: int | None = None,
    spectra: SpectraLike | None = None,
    shifts: ShiftsLike | None = None,
    backend: str = "auto",
    workers: int | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
    memory_limit: float | str | None = None,
    client: Client | None = None,
    compress: bool = False,
    deflate: bool = False,
    full_output: bool = False,
) -> LowRank | tuple[LowRank, Report]:
    """Solve A X Eᴴ + E X Aᴴ + G S Gᴴ = 0 for X in factored form, without any n × n array.

    Parameters
    ----------
    A, E, trans, discrete
        As in `adi_lyapunov`. `adi_solve` describes the other keywords and the errors.
    G : (n, m) array_like
        Also with `trans`. A vector is one column.
    S : (m, m) array_like, optional
        Hermitian, and possibly indefinite; the identity by default.
    client : dask.distributed.Client, optional
        Factor and solve on this cluster's workers.
    compress : bool
        Return the narrowest factors that still meet `tol`.

    Returns
    -------
    X : LowRank
        Hermitian, with one factor. ``X.factor()`` is Z with X = Z Zᴴ.
    report : Report
        Only with `full_output`.

    Examples
    --------
    >>> import numpy as np
    >>> fadi_lyapunov(np.diag([-1, -2]), [1, 1]).toarray().round(4)
    array([[0.5   , 0.3333],
           [0.3333, 0.25  ]])
    """
    options = Options.among(locals())
    equation = lyapunov_equation(A, E, trans, discrete, backend)
    X, report = solve_once(equation, hermitian_factors(equation, G, S), options)
    return (X, report) if full_output else X
