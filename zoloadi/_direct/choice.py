"""Pick the direct method that is expected to be fastest among those that fit in memory."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from .._costs import direct as costs
from .._costs.direct import Cost
from .._foundations.errors import SpectrumError
from .._foundations.memory import machine_memory
from .._foundations.norms import frobenius, hermitian_part, is_hermitian
from .._foundations.threads import blas_threads
from .._foundations.types import Array
from .coefficients import Coefficients
from .decomposition import Decomposition
from .one_sided import OneSided
from .singular import require_regular
from .two_sided import two_sided

Method = tuple[Cost, Callable[[], Decomposition]]

_SMALL = 32
"""Up to this order, decomposing both sides takes less time than weighing other methods."""

_HARMLESS_LOSS = 100.0
"""An equation is called singular only by a decomposition that has lost at most this factor."""

_THIN = 4
"""A factorization for each eigenvalue can pay only if the other side is so many times larger."""


_FULL_FACTORS = 16
"""More factorizations of a full matrix save little beside its Schur form, and fill the memory."""


def estimate(coefficients: Coefficients, solves: float, memory: float | None = None) -> Cost:
    """Return the cost of the method that `decompose` would pick."""
    return _cheapest(coefficients, solves, memory)[0]


def decompose(
    coefficients: Coefficients, solves: float, memory: float | None = None
) -> Decomposition:
    """Prepare for about `solves` right sides, or raise a `SpectrumError` if L is singular.

    A decomposition in single precision cannot tell that, and is returned untried.
    """
    with _threads(coefficients):
        decomposition = _cheapest(coefficients, solves, memory)[1]()
        try:
            if not decomposition.single:
                require_regular(decomposition)
        except SpectrumError:
            if decomposition.loss <= _HARMLESS_LOSS:
                raise
        else:
            return decomposition
    # The shortcut may be to blame.
    return decompose(replace(coefficients, allowed_loss=_HARMLESS_LOSS), solves, memory)


def solve_triangular(coefficients: Coefficients, Y: Array, eps: float) -> Array | None:
    """Solve L(X) = Y if both sides are triangular arrays; otherwise return None.

    Substitution is backward stable entry by entry, whatever the units. So such an equation needs
    no balancing and no residual, which would take longer than the solve. But it too is passed over
    if its condition number could cost half the digits of the precision `eps`.
    """
    for side in coefficients.left, coefficients.right:
        if not isinstance(side.A, np.ndarray) or (side.lower and side.upper):
            return None
    with _threads(coefficients):
        decomposition = two_sided(coefficients)
        condition = decomposition.inverse_norm * coefficients.size
        if not (decomposition.loss <= _HARMLESS_LOSS and condition < eps**-0.5):
            return None
        X = decomposition.solve(Y)
        if not math.isfinite(frobenius(X)):
            return None
    for k in np.ndindex(Y.shape[:-2]) if coefficients.lyapunov else ():
        if is_hermitian(Y[k]):
            X[k] = hermitian_part(X[k])
    return X


def _threads(coefficients: Coefficients) -> AbstractContextManager[None]:
    limit = costs.ONE_THREAD if coefficients.real else costs.ONE_THREAD_IF_COMPLEX
    is_moderate = _SMALL < max(coefficients.shape) <= limit
    return blas_threads(1) if is_moderate else nullcontext()


def _cheapest(coefficients: Coefficients, solves: float, memory: float | None) -> Method:
    def rank(method: Method) -> tuple[float, float]:
        return max(method[0].memory, memory or machine_memory()), method[0].total(solves)

    return min(_methods(coefficients), key=rank)


def _methods(coefficients: Coefficients) -> Iterator[Method]:
    left, right = coefficients.left, coefficients.right
    both = costs.two_sided(left.shape, right.shape, shared=left is right)
    yield both, partial(two_sided, coefficients)
    if max(coefficients.shape) <= _SMALL:
        return
    least_setup = both.setup
    for transposed in (False,) if left is right else (False, True):
        decomposed, other = (right, left) if transposed else (left, right)
        if decomposed.shape.diagonalizable and other.n > _SMALL:
            cost = costs.one_sided_banded(decomposed.shape, other.shape)
            yield cost, partial(OneSided, coefficients, transposed, banded=True)
            least_setup = min(least_setup, cost.setup)
        is_full = isinstance(other.A, np.ndarray) and not other.entries[0].narrow
        is_thin = _THIN * decomposed.n <= other.n and not (is_full and decomposed.n > _FULL_FACTORS)
        if is_thin and least_setup > costs.one_sided_overhead(decomposed.n):
            each = other.conjugate_pencil.costs(1)
            cost = costs.one_sided(
                decomposed.shape, other.shape, each.factor, each.solve, each.size
            )
            yield cost, partial(OneSided, coefficients, transposed, banded=False)
