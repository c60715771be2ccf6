"""The bound of Beckermann and Townsend: σ_(1+νk)(X) ≤ ‖r(A)‖·‖r(B)⁻¹‖·σ₁(X) for r of degree k.

It holds because k steps of ADI give a matrix of rank νk whose error is r(A) X r(B)⁻¹.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import scipy.sparse as sp

from .._backends.operators import OperatorLike
from .._backends.sparse import FactorTooLarge
from .._direct import threads_for
from .._equation import Equation
from .._equation.arguments import sylvester_equation
from .._foundations.errors import warn
from .._foundations.inputs import as_count, as_numbers, as_positive, bad_input
from .._foundations.lowrank import DEFAULT_EPS, LowRank
from .._foundations.memory import require_memory
from .._foundations.naming import public
from .._foundations.types import Array, MatrixLike, Operand
from .._foundations.wording import Advice, Keyword, Message
from .._regions import Region, RegionLike, as_region
from .._regions.queries import outline
from .decay import HIGHEST_DEGREE, Decay
from .estimate import Measured
from .proof import Proof
from .right_side import RightSide, as_right_side, shares

_GOOD_DEGREE = 60
"""An estimate is widened so much that it would not beat a proof that needs no higher degree."""
_STAND_IN_STEPS = 64
"""Where a region must be a matrix, that has so many eigenvalues on each piece of the boundary."""
_NO_TAIL = np.zeros(0)


@public
class EnclosureWarning(UserWarning):
    """A bound rests on an estimate, so it is no guarantee, or it is just the order of X."""


@dataclass(frozen=True)
class _Staircase:
    """The rank and the error of an approximation to X, for each degree k.

    `head` directions of the right side get that degree. The others add at most `tail`·‖X‖ to X,
    and each gets the least degree that makes their errors together no larger than that of the
    head (after Townsend and Wilber).
    """

    decay: Decay
    head: int
    tail: Array

    @property
    def _factor(self) -> float:
        return 2 + float(self.tail.sum()) if len(self.tail) else 1.0

    def _rank(self, k: int) -> int:
        rank = self.decay.left_out + self.head * k
        if len(self.tail):
            gains = np.array([-self.decay.log_bound(j) for j in range(k + 1)])
            needed = gains[-1] + np.log(len(self.tail) * self.tail)
            rank += int(np.searchsorted(gains, needed).sum())
        return rank

    def rank(self, eps: float, limit: float) -> float:
        """Return the rank that meets eps, or `limit` if that is less."""
        highest = min((limit - self.decay.left_out) / self.head, HIGHEST_DEGREE)
        k = self.decay.degree(eps / self._factor, math.ceil(highest))
        return limit if math.isinf(k) else min(self._rank(int(k)), limit)

    def lower(self, bounds: Array) -> None:
        """Enter each error at the index of its rank."""
        k, error = 1, 1.0
        while error and self.decay.left_out + self.head * k < len(bounds):
            rank, error = self._rank(k), self._factor * math.exp(self.decay.log_bound(k))
            if rank >= len(bounds):
                return
            bounds[rank] = min(bounds[rank], error)
            k += 1


def _least_rank(staircases: Iterable[_Staircase], eps: float, order: float) -> float:
    rank = order
    for staircase in staircases:
        rank = staircase.rank(eps, rank)
    return rank


class SingularValueDecay:
    """The bounds for one equation. It finds its enclosures at the first call, and keeps them."""

    def __init__(
        self, equation: Equation, regions: tuple[Region | None, Region | None] = (None, None)
    ) -> None:
        """Where one of `regions` is given, the pencil is just one matrix that it allows."""
        self._equation, self._regions = equation.continuous, regions
        sides = zip((equation.left, equation.right), regions, strict=True)
        self._order = min(math.inf if region else pencil.n for pencil, region in sides)
        self._lock = threading.Lock()

    @cached_property
    def _proof(self) -> Proof:
        try:
            for pencil in self._equation.pencils:
                pencil.backend.require_room()
        except FactorTooLarge:
            fault = (
                "a bound takes factorizations, and those of this network would not fit in memory"
            )
            remedy = "; for the true rank, with the right side in thin factors and "
            raise FactorTooLarge(
                Message(fault, remedy, Keyword("method", "krylov"), ", ", Advice.TRUE_RANK)
            ) from None
        return Proof(self._equation, self._regions)

    @cached_property
    def _estimate(self) -> Measured | None:
        try:
            return Measured(self._equation)
        except ValueError:  # the spectra mix or touch, M is singular, or a solve overflows
            return None

    def right_side(self, rhs: int | MatrixLike | LowRank, name: str = "rhs") -> RightSide:
        """Check a right side, or its rank."""
        return as_right_side(name, rhs, None if any(self._regions) else self._equation)

    def _staircases(self, side: RightSide, eps: float) -> tuple[list[_Staircase], float]:
        """Return the bounds and their rank at eps. An estimate joins if the proof gives none."""
        proof, nu = self._proof, side.rank
        found = [_Staircase(decay, nu, _NO_TAIL) for decay in proof.decays(nu)]
        if side.factors is not None and nu > 1:
            share = shares(side, self._equation, proof.inverse_norm())[1:]
            if len(tail := share[share <= 1 / nu]):  # together these are smaller than X
                head = nu - len(tail)
                found += [_Staircase(decay, head, tail) for decay in proof.decays(max(head, 2))]
        rank = _least_rank(found, eps, self._order)
        may_gain = not proof.is_sharp and proof.degree() > _GOOD_DEGREE and nu < self._order
        if rank == self._order and may_gain and self._estimate:
            estimate = _Staircase(self._estimate, nu, _NO_TAIL)
            if (rank := estimate.rank(eps, rank)) < self._order:
                found.append(estimate)
                warn(
                    "no enclosure of the spectra that gives a useful bound could be proved, so "
                    "this one is estimated from random vectors, and widened; it is no guarantee",
                    EnclosureWarning,
                )
        return found, rank

    def _warn_of_full_order(self, nu: int) -> None:
        if nu >= self._order:
            why = f"the right side has rank {nu}"
        elif self._proof.best is None:
            why = "no two disjoint sets were found that hold the spectra"
        else:
            why = f"the spectra allow too slow a decay for a right side of rank {nu}"
        fault = f"the bound on the rank is only the order of X, since {why}; for the true rank, "
        warn(Message(fault, Advice.TRUE_RANK), EnclosureWarning)

    def bounds(
        self, rhs: int | MatrixLike | LowRank | RightSide, count: int, eps: float = DEFAULT_EPS
    ) -> Array:
        """Bound σ_j(X)/σ₁(X) for j = 1…count. An estimate serves if no proof gets down to eps."""
        count = as_count("count", count, 1)
        require_memory(24 * count, f"count = {count}", "ask for fewer bounds")
        side = rhs if isinstance(rhs, RightSide) else self.right_side(rhs)
        if side.rank == 0:
            return np.zeros(count)
        bounds = np.ones(int(min(count, self._order)))
        with self._lock, threads_for(self._equation):
            staircases, rank = self._staircases(side, eps)
            for staircase in staircases:
                staircase.lower(bounds)
        shows_no_decay = bounds.min() == 1 and (self._proof.best is None or count >= self._order)
        if rank == self._order and shows_no_decay:
            self._warn_of_full_order(side.rank)
        return np.pad(np.minimum.accumulate(bounds), (0, count - len(bounds)))

    def rank(self, rhs: int | MatrixLike | LowRank | RightSide, eps: float) -> int:
        """Count the bounds above eps."""
        eps = as_positive("eps", eps)
        side = rhs if isinstance(rhs, RightSide) else self.right_side(rhs)
        if side.rank == 0 or eps >= 1:
            return 0
        with self._lock, threads_for(self._equation):
            rank = self._staircases(side, eps)[1]
        if math.isinf(rank):
            fault = "the regions A and B overlap or all but touch, so X may have any rank; "
            raise bad_input(fault, "pass disjoint regions, and ", Advice.CHECK_SIGN)
        if rank == self._order:
            self._warn_of_full_order(side.rank)
        return int(rank)


def decay_of(A: OperatorLike | Region, B: OperatorLike | Region) -> SingularValueDecay:
    """Return the bounds for AX − XB, where a region or a 1-D array stands for a normal matrix."""

    def region_of(name: str, value: OperatorLike | Region) -> Region | None:
        if isinstance(value, Region):
            return value
        shape = value.shape if hasattr(value, "shape") else as_numbers(name, value).shape
        return as_region(cast(RegionLike, value), name) if len(shape) == 1 else None

    E, F = region_of("A", A), region_of("B", B)
    left: Operand = sp.diags_array(outline(E, _STAND_IN_STEPS)) if E else A
    right: Operand = sp.diags_array(outline(F, _STAND_IN_STEPS)) if F else B
    return SingularValueDecay(sylvester_equation(left, right, None, None, "auto"), (E, F))


def singular_value_bounds(
    A: OperatorLike | Region, B: OperatorLike | Region, nu: int | MatrixLike | LowRank, count: int
) -> Array:
    """Bound σ_j(X)/σ₁(X) for j = 1…count, where AX − XB = Y, without solving.

    For normal A and B with spectra in E and F, and Y of rank ν, σ_(1+νk) ≤ Z_k(E, F)·σ₁, where Z_k
    is the ratio of `zolotarev` at degree k (Beckermann and Townsend, SIAM Review 61, 2019). A
    nonnormal matrix adds the condition number of its eigenvectors as a factor, or else 1 + √2 with
    its numerical range in place of its spectrum. For mass matrices and discrete time, use the
    method of this name of `Sylvester` or `Lyapunov`.

    Parameters
    ----------
    A, B : array_like, sparse matrix, ShiftedOperator or Region
        A region, or a 1-D array of points, stands for any normal matrix with its spectrum there.
        For the Lyapunov equation AX + XAᴴ + Q = 0, B is −Aᴴ.
    nu : int, array_like or LowRank
        The rank of Y, or Y itself, which gives better bounds if its singular values decay. A
        vector or a thin matrix G stands for G Gᴴ if B is −Aᴴ, and otherwise for G Vᴴ with any V.
    count : int
        How many bounds to return.

    Returns
    -------
    (count,) ndarray
        Non-increasing from 1. It is 1 where the theory gives nothing, and 0 beyond the size of X.

    Warns
    -----
    EnclosureWarning
        If the bounds are estimates, or if they show no decay at all.

    Examples
    --------
    >>> from zoloadi import Disk
    >>> singular_value_bounds(Disk(-5, 3), Disk(5, 3), 2, 5).round(4)
    array([1.    , 1.    , 0.1111, 0.1111, 0.0123])
    """
    decay = decay_of(A, B)
    return decay.bounds(decay.right_side(nu, "nu"), count)


def rank_bound(
    A: OperatorLike | Region,
    B: OperatorLike | Region,
    nu: int | MatrixLike | LowRank,
    eps: float = DEFAULT_EPS,
) -> int:
    """Bound ``numerical_rank(X, eps)``, where AX − XB = Y, without solving.

    This is the number of `singular_value_bounds` above `eps`; see there for the arguments.

    Raises
    ------
    InputError
        If A and B are both regions, and so close that no rank can be given.

    Warns
    -----
    EnclosureWarning
        If the bound is an estimate, or only the order of X.

    Examples
    --------
    >>> from zoloadi import Interval
    >>> rank_bound(Interval(1, 100), Interval(-100, -1), 1)
    15
    """
    decay = decay_of(A, B)
    return decay.rank(decay.right_side(nu, "nu"), eps)
