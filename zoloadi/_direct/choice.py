"""Pick the direct method that is expected to be fastest among those that fit in memory."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np

from .._core.accuracy import NO_DIGIT
from .._costs import direct as costs
from .._costs.direct import Cost
from .._equation import Equation
from .._foundations.errors import SpectrumError, Unsuited
from .._foundations.memory import machine_memory
from .._foundations.norms import frobenius, hermitian_part, is_hermitian
from .._foundations.threads import blas_threads
from .._foundations.types import Array
from .decomposition import Decomposition
from .one_sided import OneSided
from .singular import require_regular
from .structure import NARROW, shape_of
from .two_sided import two_sided

_Method = tuple[Cost, Callable[[], Decomposition]]

ALLOWED_LOSS = 1e6
"""The factor by which a shortcut, such as inverting M, may multiply the rounding errors. One step
of refinement wins six digits back."""

_SMALL = 32
"""Up to this order, decomposing both sides takes less time than weighing other methods."""

_HARMLESS_LOSS = 100.0
"""An equation is called singular only by a decomposition that has lost at most this factor."""

_THIN = 4
"""A factorization for each eigenvalue can pay only if the other side is so many times larger."""


_FULL_FACTORS = 16
"""More factorizations of a full matrix save little beside its Schur form, and fill the memory."""


def estimate(equation: Equation, solves: float, memory: float | None, allowed_loss: float) -> Cost:
    """Return the cost of the method that `decompose` would pick."""
    return _cheapest(equation, solves, memory, allowed_loss)[0]


def decompose(
    equation: Equation,
    solves: float,
    memory: float | None = None,
    allowed_loss: float = ALLOWED_LOSS,
) -> Decomposition:
    """Prepare for about `solves` right sides, or raise a `SpectrumError` if L is singular.

    A decomposition in single precision cannot tell that. It is `Unsuited` if it leaves no digit.
    """
    with threads_for(equation):
        decomposition = _cheapest(equation, solves, memory, allowed_loss)[1]()
        if decomposition.single and not decomposition.expected_error < NO_DIGIT:
            raise Unsuited("the equation is too ill conditioned for single precision")
        try:
            if not decomposition.single:
                require_regular(decomposition)
        except SpectrumError:
            if decomposition.loss <= _HARMLESS_LOSS:
                raise
        else:
            return decomposition
    return decompose(equation, solves, memory, _HARMLESS_LOSS)  # the shortcut may be to blame


def solve_triangular(equation: Equation, Y: Array, eps: float, adjoint: bool) -> Array | None:
    """Solve L(X) = Y if both sides are triangular arrays; otherwise return None.

    Substitution is backward stable entry by entry, whatever the units. So such an equation needs
    no balancing and no residual, which would take longer than the solve. But it too is passed over
    if its condition number could cost half the digits of the precision `eps`.
    """
    if not all(isinstance(p.A, np.ndarray) and 0 in p.bandwidths for p in equation.pencils):
        return None
    with threads_for(equation):
        decomposition = two_sided(equation, ALLOWED_LOSS)
        condition = decomposition.inverse_norm * equation.norm
        if not (decomposition.loss <= _HARMLESS_LOSS and condition < eps**-0.5):
            return None
        X = decomposition.solve(Y, adjoint)
        if not math.isfinite(frobenius(X)):
            return None
    for k in np.ndindex(Y.shape[:-2]) if equation.lyapunov else ():
        if is_hermitian(Y[k]):
            X[k] = hermitian_part(X[k])
    return X


def threads_for(equation: Equation) -> AbstractContextManager[None]:
    """Hold BLAS to one thread at the orders where LAPACK gains little from more."""
    limit = costs.ONE_THREAD if equation.real else costs.ONE_THREAD_IF_COMPLEX
    is_moderate = _SMALL < max(equation.shape) <= limit
    return blas_threads(1) if is_moderate else nullcontext()


def _cheapest(
    equation: Equation, solves: float, memory: float | None, allowed_loss: float
) -> _Method:
    def rank(method: _Method) -> tuple[float, float]:
        return max(method[0].memory, memory or machine_memory()), method[0].total(solves)

    return min(_methods(equation, allowed_loss), key=rank)


def _methods(equation: Equation, allowed_loss: float) -> Iterator[_Method]:
    shapes = [shape_of(pencil, allowed_loss) for pencil in equation.pencils]
    left, right = shapes[0], shapes[-1]
    both = costs.two_sided(left, right, shared=equation.mirror)
    yield both, partial(two_sided, equation, allowed_loss)
    if max(equation.shape) <= _SMALL:
        return
    least_setup = both.setup
    for transposed in (False,) if equation.mirror else (False, True):
        decomposed, other = (right, left) if transposed else (left, right)
        factored = equation.left if transposed else equation.right
        one_sided = partial(OneSided, equation, transposed, allowed_loss)
        if decomposed.diagonalizable and other.n > _SMALL:
            cost = costs.one_sided_banded(decomposed, other)
            yield cost, partial(one_sided, banded=True)
            least_setup = min(least_setup, cost.setup)
        is_full = isinstance(factored.A, np.ndarray) and other.width >= NARROW
        is_thin = _THIN * decomposed.n <= other.n and not (is_full and decomposed.n > _FULL_FACTORS)
        if is_thin and least_setup > costs.one_sided_overhead(decomposed.n):
            cost = costs.one_sided(decomposed, other, *factored.costs(1))
            yield cost, partial(one_sided, banded=False)
