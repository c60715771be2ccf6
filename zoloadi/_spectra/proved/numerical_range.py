"""The enclosure by a polygon round the numerical range, after Johnson.

How far the range reaches in a direction is the largest eigenvalue of a Hermitian pencil.
"""

import math
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from ..._equation import Pencil
from ..._foundations.inputs import adjoint_of
from ..._foundations.norms import probes
from ..._foundations.types import Array, Operand
from ..._regions import Interval
from ..geometry import hull
from ..krylov import arnoldi
from .bracket import (
    MOST_FACTORIZATIONS,
    Bracket,
    Weight,
    gershgorin,
    gram_weight,
    is_hermitian_by_rows,
    product,
    row_sums,
)
from .enclosure import Enclosure

CROUZEIX_PALENCIA = 1 + math.sqrt(2)
"""The constant that goes with the numerical range of any matrix."""

_DIRECTIONS = 32
"""Direction k is at the angle 2πk/32."""
RIGHT, _UP, LEFT = 0, _DIRECTIONS // 4, _DIRECTIONS // 2
_HEADINGS = np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
_HEADINGS[::_UP] = 1, 1j, -1, -1j

_SLANTS = (-8, -3, 3, 8, 16)
"""The directions, counted from the one that faces the other set, that are worth a factorization."""
_CHEAP_ORDER = 200
"""Up to this order all directions together take a few hundredths of a second."""
_DEAR_ORDER = 10_000
"""Above this order a slant takes over half the time of a solve, so it must promise a real gain."""
_GAP_SHARE = 0.03
"""The part of a gap that an enclosure may give away. That costs far less than one degree."""
_WIDTH_SHARE = 0.25
"""The same for the extent of the sets in a direction in which they have no gap."""
_ARNOLDI_STEPS = 16


class Shape(Protocol):
    """What is known of how far a set extends."""

    @property
    def points(self) -> Array:
        """Some points of the set."""

    def bracket(self, k: int) -> Bracket | None:
        """Return the reach in direction k, or None if `points` show it."""


@dataclass
class Known:
    """A set whose outline is at hand."""

    points: Array

    def bracket(self, k: int) -> Bracket | None:
        return None


@dataclass
class Mirrored:
    """The reflection of a shape in the imaginary axis."""

    shape: Shape

    @property
    def points(self) -> Array:
        return -self.shape.points.conj()

    def bracket(self, k: int) -> Bracket | None:
        return self.shape.bracket(LEFT - k)


@dataclass
class NumericalRange:
    """The set of xᴴAx/xᴴWx. `constant` is the price of measuring in another norm than the usual."""

    A: Operand
    sizes: Array
    weight: Weight
    constant: float
    _brackets: dict[int, Bracket] = field(default_factory=dict)

    @classmethod
    def of(cls, A: Operand, M: Operand, constant: float = 1.0) -> "NumericalRange | None":
        """Return the range of M⁻¹A, or None if M may be singular.

        For a definite M it is taken in the inner product of M. Otherwise x = Mᴴy turns
        xᴴM⁻¹Ax/xᴴx into yᴴAMᴴy/yᴴMMᴴy.
        """
        sizes = (row_sums(A) + row_sums(A.T)) / 2
        if M is None:
            return cls(A, sizes, Weight.identity(A.shape[0]), constant)
        sign = np.sign(M.diagonal()[0].real)
        if is_hermitian_by_rows(M) and (weight := Weight.proved(sign * M)):
            return cls(sign * A, sizes, weight, constant * math.sqrt(weight.condition))
        weight, unit = gram_weight(M)
        return cls(*product(A / unit, M / unit), weight, constant) if weight else None

    @cached_property
    def hermitian(self) -> bool:
        return is_hermitian_by_rows(self.A)

    @cached_property
    def points(self) -> Array:
        if self.hermitian:
            return np.array([self.reach(RIGHT).low, -self.reach(LEFT).low])
        diagonal = self.weight.diagonal[:, None]
        start = probes(len(diagonal), 1)
        return arnoldi(lambda v: self.A @ v / diagonal, start, _ARNOLDI_STEPS).values

    def _key(self, k: int) -> int:
        """A real pencil reaches equally far in conjugate directions."""
        k %= _DIRECTIONS
        is_complex = any(np.iscomplexobj(X) for X in (self.A, self.weight.matrix))
        return k if is_complex else min(k, _DIRECTIONS - k)

    @cached_property
    def _parts(self) -> tuple[Operand, Operand]:
        """The Hermitian and the skew part of A."""
        adjoint = adjoint_of(self.A)
        return (self.A + adjoint) / 2, (self.A - adjoint) / 2

    def _turned(self, k: int) -> Operand:
        """Return the Hermitian part of A after a turn that makes direction k the real axis."""
        (hermitian, skew), heading = self._parts, _HEADINGS[k]
        H = heading.real * hermitian
        return H - 1j * heading.imag * skew if heading.imag else H

    def reach(self, k: int) -> Bracket:
        """Return what is known of how far the range extends in direction k."""
        k = self._key(k)
        if k not in self._brackets:
            self._brackets[k] = Bracket(self._turned(k), self.sizes, self.weight)
        return self._brackets[k]

    def bracket(self, k: int) -> Bracket | None:
        return None if self.hermitian and k % LEFT else self.reach(k)

    def enclosure(self) -> Enclosure:
        """Return what the brackets prove so far, with Gershgorin's bound in other directions."""
        if self.hermitian:
            ends = -self.reach(LEFT).high, self.reach(RIGHT).high
            return Enclosure(Interval(*ends), self.constant)
        keys = [self._key(k) for k in range(_DIRECTIONS)]
        heights = {k: bracket.high for k, bracket in self._brackets.items()}
        for k in set(keys) - set(heights):
            heights[k] = gershgorin(self._turned(k), self.sizes, self.weight)
        polygon = hull(_intersection(np.array([heights[k] for k in keys])))
        return Enclosure(polygon, self.constant * CROUZEIX_PALENCIA)


def _intersection(heights: Array) -> Array:
    """Return points whose hull is the set where Re(z·conj(heading)) ≤ height for all headings.

    Some lines may miss the set, so each is cut by all the others.
    """
    turns = _HEADINGS[:, None] * _HEADINGS.conj()
    slack = heights - heights[:, None] * turns.real
    crossing = abs(turns.imag) > 1 / _DIRECTIONS  # all but the line itself and its opposite
    # On line j, z = (height + i·t)·heading, and line k asks for −t·Im(turn) ≤ slack.
    t = -slack / np.where(crossing, turns.imag, 1)
    first = np.where(crossing & (turns.imag > 0), t, -math.inf).max(axis=1)
    last = np.where(crossing & (turns.imag < 0), t, math.inf).min(axis=1)
    return ((heights + 1j * np.array([first, last])) * _HEADINGS)[:, first <= last].ravel()


def _extent(shape: Shape, k: int) -> float:
    """Return how far a shape is known to extend in direction k."""
    if bracket := shape.bracket(k):
        return bracket.low
    return float((shape.points * _HEADINGS[k % _DIRECTIONS].conjugate()).real.max())


def _tighten(a: Shape, b: Shape, k: int, widest: float | None = None) -> float:
    """Sharpen the reach of a in direction k, and of b against it. Return the gap between them.

    Until the `widest` gap is known, a direction without a gap is given up at once.
    """
    facing = (a, k), (b, k + LEFT)
    brackets = [bracket for shape, j in facing if (bracket := shape.bracket(j))]
    for _ in range(MOST_FACTORIZATIONS):
        gap = -sum(_extent(shape, j) for shape, j in facing)
        accuracy = max(_GAP_SHARE * gap, -_WIDTH_SHARE * gap, _GAP_SHARE * abs(widest or 0))
        unsure = [b for b in dict.fromkeys(brackets) if b.high - b.low > accuracy]
        if not unsure or (gap <= 0 and widest is None):
            break
        for bracket in unsure:  # one that serves both shapes may use half the gap
            bracket.sharpen(accuracy, bracket.low + gap / brackets.count(bracket))
    return gap


def _is_near_front(a: Shape, b: Shape, axis: int, k: int, gap: float) -> bool:
    """Tell whether the bounds in direction k already pass within a gap of each shape's front."""
    cosine = _HEADINGS[(k - axis) % _DIRECTIONS].real
    return cosine > 0 and all(
        bracket.high - cosine * _extent(shape, axis + turn) <= gap
        for shape, turn in ((a, 0), (b, LEFT))
        if (bracket := shape.bracket(k + turn))
    )


def separate(a: Shape, b: Shape, order: int) -> bool:
    """Sharpen two shapes where that pays, and tell whether a line may part them."""
    along_a, along_b = ((shape.points[:, None] * _HEADINGS.conj()).real for shape in (a, b))
    gaps = along_b.min(axis=0) - along_a.max(axis=0)
    # Ritz values miss the thin end of a stiff matrix's range, which mostly lies on an axis.
    axis = _UP * int(gaps[::_UP].argmax())
    gap = max(_tighten(a, b, k) for k in {axis, int(gaps.argmax())})
    if order <= _CHEAP_ORDER:
        return max(_tighten(a, b, k, gap) for k in range(_DIRECTIONS)) > 0
    if gap > 0:
        for k in {RIGHT, LEFT, *(axis + j for j in _SLANTS)}:
            if order <= _DEAR_ORDER or not _is_near_front(a, b, axis, k, gap):
                _tighten(a, b, k, gap)
    return gap > 0


def symmetrizing_exponents(A: Operand) -> Array:
    """Return d such that the entries a_ij·exp(d_j − d_i) are as nearly symmetric as can be.

    Each edge of the graph asks for d_i − d_j to be its skew part over its size. The least-squares
    fit is one solve with a graph Laplacian. For convection, d is the potential of the flow.
    """
    edges = sp.csr_array(A - sp.diags_array(A.diagonal()))
    back = edges.conj().T
    weights, phases = abs(edges) + abs(back), sp.csr_array(edges + back)
    phases.data = np.exp(-1j * np.angle(phases.data))
    flow = np.asarray((edges - back).multiply(phases).real.sum(axis=1))
    degrees = row_sums(weights)
    # Constants are in the null space. A shift near rounding removes them and nothing else.
    diagonal = np.where(degrees > 0, degrees * (1 + 1e-13), 1.0)
    laplacian = Pencil(sp.csr_array(sp.diags_array(diagonal) - weights))
    with closing(laplacian.factor(0.0)) as factor:
        return factor.solve(flow[:, None])[:, 0]
