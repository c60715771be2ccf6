"""The solvers for Sylvester equations."""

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
from .._equation.arguments import sylvester_equation, thin_factors
from .._foundations.lowrank import LowRank
from .._foundations.naming import public
from .._foundations.types import Array, MatrixLike
from .prepared import solve_once
from .solver import Solver

if TYPE_CHECKING:
    from distributed import Client


class _Keywords(FunctionKeywords, total=False):
    M: MatrixLike | None
    N: MatrixLike | None


class _FactoredKeywords(_Keywords, FactoredKeywords): ...


@public
class Sylvester(Solver):
    """The Sylvester equation A X N − M X B = Y, prepared once and solved for any number of Y.

    Like ``scipy.sparse.linalg.splu``, it keeps all that does not depend on the right side:
    spectra, shifts and factorizations, or Schur forms. Several threads may use one object.
    Note the minus sign: SciPy solves AX + XB = Q.

    Parameters
    ----------
    A, B : array_like, sparse matrix or ShiftedOperator
        Square, of orders m and n. Arrays are copied.
    M, N : array_like or sparse matrix, optional
        Mass matrices; the identity by default. The direct route takes singular ones too.
    method : {"auto", "adi", "krylov", "direct"}
        ADI needs the spectra of A and B apart. So does projection on Krylov spaces, which takes a
        `LowRank` and falls back on ADI. The direct route needs memory for full matrices.
        "auto" solves whatever has a unique solution and fits in memory, by the route that is
        expected to be faster.
    **options
        `tol` and the other keywords of `adi_solve` and `fadi_solve`.

    Examples
    --------
    >>> with Sylvester([[1, 0], [0, 3]], [[2]]) as solver:
    ...     solver.solve([[[4], [5]], [[1], [1]]])[..., 0]
    array([[-4.,  5.],
           [-1.,  1.]])
    """

    def __init__(
        self,
        A: OperatorLike,
        B: OperatorLike,
        M: MatrixLike | None = None,
        N: MatrixLike | None = None,
        method: Method = "auto",
        **options: Unpack[SolverKeywords],
    ) -> None:
        checked = Options.checked("Sylvester", method=method, **options)
        super().__init__(sylvester_equation(A, B, M, N, checked.backend), checked)


@overload
def adi_solve(
    A: OperatorLike,
    B: OperatorLike,
    Y: MatrixLike,
    *,
    full_output: Literal[False] = ...,
    **options: Unpack[_Keywords],
) -> Array: ...
@overload
def adi_solve(
    A: OperatorLike,
    B: OperatorLike,
    Y: MatrixLike,
    *,
    full_output: Literal[True],
    **options: Unpack[_Keywords],
) -> tuple[Array, Report]: ...
@overload
def adi_solve(
    A: OperatorLike,
    B: OperatorLike,
    Y: MatrixLike,
    *,
    full_output: bool,
    **options: Unpack[_Keywords],
) -> Array | tuple[Array, Report]: ...
def adi_solve(
    A: OperatorLike,
    B: OperatorLike,
    Y: MatrixLike,
    *,
    M: MatrixLike | None = None,
    N: MatrixLike | None = None,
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
    """Solve the Sylvester equation A X N − M X B = Y for a dense X.

    The spectra of A and B must lie apart; `Sylvester` also solves where they do not. Note the minus
    sign: SciPy solves AX + XB = Q.

    Parameters
    ----------
    A, B : array_like, sparse matrix or ShiftedOperator
        Square, of orders m and n.
    Y : (m, n) array_like
    M, N : array_like or sparse matrix, optional
        Nonsingular mass matrices; the identity by default.
    tol : float
        Stop once ‖residual‖_F ≤ tol·‖Y‖_F and the steps have damped every mode about as far, or
        at a backward error of rounding size if that comes first, which the report then says.
    steps : int, optional
        Take exactly this many steps, with the optimal shifts of that degree.
    maxiter : int, optional
        Cap on the steps. By default 500 plus three times the order, and at most 5000.
    spectra : (Region, Region), optional
        Enclosures of the spectra of A and B. By default they are estimated.
    shifts : ZolotarevFunction or (alpha, beta), optional
        Zeros near A's spectrum and poles near B's, used in cycles.
    backend : {"auto", "superlu", "numba", "rslab", "cholmod", "banded", "dense"}
        What factors the shifted matrices.
    workers : int, optional
        Threads to use; by default all the cores this process may use.
    progress : bool, optional
        Show a progress bar. By default one appears on a terminal or in a notebook after 3 s.
    callback : callable, optional
        Called with a `Step` after each step.
    memory_limit : float or str, optional
        Bytes, or a size like ``"4 GiB"``, for the factorizations, X and the working arrays.
    deflate : bool
        Solve a singular equation, such as Poisson's with Neumann ends, without its null modes.
    full_output : bool
        Return a `Report` too.

    Returns
    -------
    X : (m, n) ndarray
        Real for real data.
    report : Report
        Only with `full_output`.

    Raises
    ------
    InputError
        For a bad argument, or an X too large for memory.
    SpectrumError
        If the spectra touch or interlace, or a mass matrix is singular.
    ConvergenceError
        If `tol` is not reached. It carries the partial solution and its report.

    Warns
    -----
    AccuracyWarning
        If X may have fewer than four right digits, or rounding stops far short of `tol`.

    Examples
    --------
    >>> adi_solve([[1, 0], [0, 2]], [[-1]], [[2], [6]]).round(8)
    array([[1.],
           [2.]])
    """
    options = Options.among(locals())
    equation = sylvester_equation(A, B, M, N, backend)
    X, report = solve_once(equation, Y, options)
    return (X, report) if full_output else X


@overload
def fadi_solve(
    A: OperatorLike,
    B: OperatorLike,
    U: MatrixLike,
    V: MatrixLike,
    *,
    full_output: Literal[False] = ...,
    **options: Unpack[_FactoredKeywords],
) -> LowRank: ...
@overload
def fadi_solve(
    A: OperatorLike,
    B: OperatorLike,
    U: MatrixLike,
    V: MatrixLike,
    *,
    full_output: Literal[True],
    **options: Unpack[_FactoredKeywords],
) -> tuple[LowRank, Report]: ...
@overload
def fadi_solve(
    A: OperatorLike,
    B: OperatorLike,
    U: MatrixLike,
    V: MatrixLike,
    *,
    full_output: bool,
    **options: Unpack[_FactoredKeywords],
) -> LowRank | tuple[LowRank, Report]: ...
def fadi_solve(
    A: OperatorLike,
    B: OperatorLike,
    U: MatrixLike,
    V: MatrixLike,
    *,
    M: MatrixLike | None = None,
    N: MatrixLike | None = None,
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
    """Solve A X N − M X B = U Vᴴ for X in factored form, without any m × n array.

    Where the singular values of U Vᴴ decay, the small ones take fewer steps (FI-ADI).

    Parameters
    ----------
    A, B, M, N
        As in `adi_solve`, which also describes the other keywords and the errors.
    U, V : (m, k) and (n, k) array_like
        A vector is one column.
    client : dask.distributed.Client, optional
        Factor and solve on this cluster's workers.
    compress : bool
        Return the narrowest factors that still meet `tol`.

    Returns
    -------
    X : LowRank
    report : Report
        Only with `full_output`.

    Examples
    --------
    >>> import numpy as np
    >>> A, ones = np.diag(np.arange(1.0, 101)), np.ones(100)
    >>> X = fadi_solve(A, -A, ones, ones)
    >>> X.rank < 20, X.toarray()[0, :3].round(8)
    (True, array([0.5       , 0.33333333, 0.25      ]))
    """
    options = Options.among(locals())
    equation = sylvester_equation(A, B, M, N, backend)
    X, report = solve_once(equation, thin_factors(equation, U, V), options)
    return (X, report) if full_output else X
