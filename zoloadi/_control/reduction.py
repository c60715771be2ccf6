"""Hankel singular values, the H2 norm and balanced truncation, by the square-root method."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Literal, Unpack

from .._core.options import Keywords, Method, Options
from .._foundations.errors import AccuracyWarning, ConvergenceError, InputError, SpectrumError, warn
from .._foundations.inputs import as_count, as_positive, bad_input
from .._foundations.norms import frobenius
from .._foundations.threads import blas_threads
from .._foundations.types import Array, MatrixLike
from .._foundations.wording import Keyword, Message, Pass, Raise, Term
from .balancing import Balancing
from .model import ReducedModel
from .system import BETTER_FORM, System, SystemLike, as_system
from .truncation import error_of_values, smallest_model

if TYPE_CHECKING:
    from distributed import Client

GRAMIAN_TOL = 1e-12

_FEW_DIGITS = 1e-4
"""A result whose relative error may exceed this comes with a warning."""
_FINER = Message("try a lower ", Keyword("gramian_tol"), " or ", Keyword("method", "direct"))


def _balance(function: str, system: System, unstable: str, keywords: dict[str, Any]) -> Balancing:
    if unstable not in ("raise", "keep"):
        raise InputError(f"unstable must be 'raise' or 'keep', but got {unstable!r}")
    options = Options.checked(function, **keywords)
    try:
        with blas_threads(options.threads):
            return Balancing(system, options, keep_unstable=unstable == "keep")
    except ConvergenceError as error:  # the tol of the iteration is the user's gramian_tol
        words: dict[Term, Term] = {kind("tol"): kind("gramian_tol") for kind in (Keyword, Raise)}
        error.args = (Message.of(error).reworded(lambda term: words.get(term, term)),)
        raise
    except SpectrumError as error:
        if function == "h2_norm":  # which has no such keyword
            keep, call = Pass("unstable", "keep"), "call balanced_truncation with unstable='keep'"
            error.args = (Message.of(error).reworded(lambda term: call if term == keep else term),)
        raise


def _keywords(gramian_tol: float, /, **options: Any) -> dict[str, Any]:
    return {"tol": as_positive("gramian_tol", gramian_tol), **options}


def _warn_of_few_digits(
    what: str, error: float, size: float, balancing: Balancing, keywords: dict[str, Any]
) -> None:
    is_as_asked = keywords.get("steps") is not None or error <= 100 * keywords["tol"] * size
    if size and error > _FEW_DIGITS * size and not is_as_asked:
        fault = f"{what} may be wrong by {error:.1e}, beside a size of {size:.1e}: the system is "
        finer = Message(_FINER, ", or ") if balancing.gramians.error else ""
        warn(Message(fault, "ill-conditioned; ", finer, BETTER_FORM), AccuracyWarning)


def hankel_singular_values(
    A: SystemLike,
    B: MatrixLike | None = None,
    C: MatrixLike | None = None,
    *,
    D: MatrixLike | None = None,
    E: MatrixLike | None = None,
    discrete: bool | None = None,
    dt: float | None = None,
    unstable: Literal["raise", "keep"] = "raise",
    gramian_tol: float = GRAMIAN_TOL,
    method: Method = "auto",
    client: Client | None = None,
    **options: Unpack[Keywords],
) -> Array:
    """Return the Hankel singular values of the system E x′ = A x + B u, y = C x + D u.

    They come in decreasing order. Those too small for the low-rank Gramians to show are left out,
    so there may be fewer than n. The arguments are those of `balanced_truncation`.

    Examples
    --------
    >>> hankel_singular_values([[-2]], [[3]], [[4]])
    array([3.])
    """
    keywords = _keywords(gramian_tol, method=method, client=client, **options)
    system = as_system(A, B, C, D, E, discrete, dt)
    balancing = _balance("hankel_singular_values", system, unstable, keywords)
    error = error_of_values(balancing)
    _warn_of_few_digits("the Hankel singular values", error, balancing.size, balancing, keywords)
    return balancing.all_hsv


def h2_norm(
    A: SystemLike,
    B: MatrixLike | None = None,
    C: MatrixLike | None = None,
    *,
    D: MatrixLike | None = None,
    E: MatrixLike | None = None,
    discrete: bool | None = None,
    dt: float | None = None,
    gramian_tol: float = GRAMIAN_TOL,
    method: Method = "auto",
    client: Client | None = None,
    **options: Unpack[Keywords],
) -> float:
    """Return the H2 norm of the stable system E x′ = A x + B u, y = C x + D u.

    Its square is trace(C P Cᴴ) for the controllability Gramian P, plus ‖D‖²_F in discrete time. In
    continuous time a system with feedthrough has the norm ``inf``. The arguments are those of
    `balanced_truncation`.

    Examples
    --------
    >>> round(h2_norm([[-2]], [[3]], [[4]]), 12)
    6.0
    """
    keywords = _keywords(gramian_tol, method=method, client=client, **options)
    balancing = _balance("h2_norm", as_system(A, B, C, D, E, discrete, dt), "raise", keywords)
    gramians, system = balancing.gramians, balancing.gramians.system
    if system.D.any() and not system.dt:
        return math.inf
    norm = math.hypot(frobenius(system.C @ gramians.Z), frobenius(system.D))
    error = norm * error_of_values(balancing) / (balancing.size or math.inf)
    if error > _FEW_DIGITS * norm:  # the Hankel singular values may be more sensitive than the norm
        error = min(error, gramians.error_of_h2_norm())
    _warn_of_few_digits("the H2 norm", error, norm, balancing, keywords)
    return norm


def balanced_truncation(  # type: ignore[misc]
    A: SystemLike,
    B: MatrixLike | None = None,
    C: MatrixLike | None = None,
    *,
    D: MatrixLike | None = None,
    E: MatrixLike | None = None,
    discrete: bool | None = None,
    dt: float | None = None,
    order: int | None = None,
    tol: float | None = None,
    match_dc: bool = False,
    unstable: Literal["raise", "keep"] = "raise",
    gramian_tol: float = GRAMIAN_TOL,
    method: Method = "auto",
    client: Client | None = None,
    **options: Unpack[Keywords],
) -> ReducedModel:
    """Reduce the system E x′ = A x + B u, y = C x + D u.

    Parameters
    ----------
    A : (n, n) array_like, sparse matrix or ShiftedOperator; or a system
        A system of python-control, ``scipy.signal`` or pyMOR, or the result of `second_order`,
        stands for all the matrices and the sample time.
    B : (n, inputs) array_like
    C : (outputs, n) array_like
    D : (outputs, inputs) array_like, optional
    E : array_like or sparse matrix, optional
        The mass matrix. If it is singular, the algebraic part of the response goes into D.
    discrete : bool, optional
        The system is E x[k+1] = A x[k] + B u[k].
    dt : float, optional
        The sample time, which the model keeps. It implies `discrete`.
    order : int, optional
        The number of states to keep, unstable ones included. If fewer are controllable and
        observable, the model has fewer, with a warning.
    tol : float, optional
        Keep the fewest states for which the error bound is at most `tol`, an absolute error.
        With `order` too, the smaller model is returned. With neither, only the states that are
        at the level of the Gramians' error go.
    match_dc : bool
        Match the steady-state gain (singular perturbation). The bound stays, and D changes.
    unstable : {"raise", "keep"}
        With "keep", unstable and marginal poles stay as they are, and the rest is reduced.
    gramian_tol : float
        The relative residual of the two Gramians.
    method : {"auto", "adi", "krylov", "direct"}
        Where the Gramians come from: ADI, projection, or a Schur form. "auto" takes the fastest.
    client, **options
        `client`, `backend`, `workers`, `memory_limit`, `maxiter` and the other keywords that
        steer the iteration of `fadi_lyapunov`.

    Returns
    -------
    ReducedModel

    Raises
    ------
    SpectrumError
        If the system is not stable, or sE − A is singular for every s.
    InputError
        If the response grows without bound at high frequencies.

    Warns
    -----
    AccuracyWarning
        If rounding puts `tol` out of reach, or leaves the model fewer than four right digits.

    Examples
    --------
    >>> import numpy as np
    >>> A, ones = -np.diag(np.arange(1.0, 101)), np.ones(100)
    >>> balanced_truncation(A, ones, ones, order=4)
    <ReducedModel order 4, 1 inputs, 1 outputs, error bound 0.012>
    """
    order = None if order is None else as_count("order", order, 1)
    tol = None if tol is None else as_positive("tol", tol)
    keywords = _keywords(gramian_tol, method=method, client=client, **options)
    system = as_system(A, B, C, D, E, discrete, dt)
    balancing = _balance("balanced_truncation", system, unstable, keywords)
    kept = balancing.split.modes.count
    if order is not None and order < kept:
        raise bad_input(
            Keyword("order", order),
            f" is less than the {kept} unstable poles; ",
            Raise("order"),
        )

    model, floor = smallest_model(balancing, order and order - kept, tol, bool(match_dc))
    if tol is not None:
        if model.error_bound > tol and model.order != order:
            is_iteration = balancing.gramians.error and 4 * balancing.gramians.uncertainty > floor
            fault = (
                f" is out of reach: the model has order {model.order} and the error bound "
                f"{model.error_bound:.2g}, of which {floor:.2g} is rounding and the error of the "
                f"Gramians; "
            )
            finer = Message(", or ", _FINER) if is_iteration else ""
            warn(Message(Keyword("tol", tol), fault, Raise("tol"), finer), AccuracyWarning)
        return model
    if order is not None and model.order < order:
        fault = (
            f" is out of reach: the model has order {model.order}, since the Gramians do not tell "
            f"the further states from each other or from their own error"
        )
        warn(Message(Keyword("order", order), fault), UserWarning)
    # With no order asked for, the states that rounding has cost the model count as its error too.
    unasked = model.error_bound if order is None else floor
    _warn_of_few_digits("the reduced model", unasked, balancing.size, balancing, keywords)
    return model
