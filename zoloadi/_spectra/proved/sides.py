"""One side of an equation, and the means of enclosing its spectrum."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..._equation import Pencil
from ..._foundations.inputs import is_stored
from ..._foundations.norms import hermitian_part, power_of_two, scaled
from ..._foundations.types import Array, Operand
from ..._regions import Disk, Exterior, Interval, Points, Region
from ..._regions.plane import nearest_distance
from ..._regions.queries import outline
from .bracket import (
    Bracket,
    Weight,
    gram_weight,
    is_hermitian_by_rows,
    product,
)
from .eigenvalues import Blocks
from .enclosure import Enclosure
from .numerical_range import CROUZEIX_PALENCIA, LEFT, RIGHT, NumericalRange, symmetrizing_exponents

DISK_SHARE = 0.005
"""The accuracy of the squared radii of concentric disks, relative to their difference."""

_COUNTING_ORDER = 10_000
"""Above this order, counting eigenvalues would take as long as a solve, unless A is tridiagonal."""
_FIRST_CUT = 40.0
"""Where to count first, in units of the gap. For diffusion, 5 to 50 eigenvalues lie nearer."""
_CUT_FACTOR, _NUDGE = 6.0, 1.1
"""How far to move the cut after a count far from the one wanted, and after one that failed."""
_MOST_COUNTS = 3


class Side:
    """A side with the enclosures found for it: one for a region, and none for an operator."""

    def __init__(self, *found: Enclosure) -> None:
        self.found = list(found)

    @property
    def is_sharp(self) -> bool:
        """Whether it has an enclosure that no numerical range could improve on."""
        return bool(self.found)


class MatrixSide(Side):
    """A pencil (A, M) whose entries are at hand."""

    def __init__(self, A: Operand, M: Operand = None) -> None:
        super().__init__()
        self._A, self._M = A, M
        self.order: int = A.shape[0]
        self.hermitian = all(X is None or is_hermitian_by_rows(X) for X in (A, M))
        self._blocks: Blocks | None = Blocks(A, M)

    @property
    def is_sharp(self) -> bool:
        return any(E.radius is not None and E.constant <= CROUZEIX_PALENCIA for E in self.found)

    def add_eigenvalues(self, limit: float) -> None:
        """Compute all eigenvalues, once, if A is dense or its blocks stay within this order."""
        if self._blocks and (not sp.issparse(self._A) or self._blocks.order <= limit):
            self.found += filter(None, [self._blocks.enclosure()])
            self._blocks = None

    def numerical_range(self) -> NumericalRange | None:
        return NumericalRange.of(self._A, self._M)

    @cached_property
    def _exponents(self) -> Array:
        return symmetrizing_exponents(self._A)

    def scaled_range(self, log_condition: float) -> NumericalRange | None:
        """Return the numerical range after a diagonal similarity that lessens the skew part."""
        if self.is_sharp or self.hermitian or not (spread := np.ptp(self._exponents)):
            return None
        d = np.exp((self._exponents - self._exponents.min()) * min(1, log_condition / spread))
        M = None if self._M is None else scaled(self._M, 1 / d, d)
        return NumericalRange.of(scaled(self._A, 1 / d, d), M, d.max())

    def add_disk(self, center: complex, largest: float) -> None:
        """Add the disk of radius ‖M⁻¹A − center‖, if that is below `largest`."""
        if radius := self._singular_value(center, 1, largest):
            self.found.append(Enclosure(Disk(center, radius)))

    def add_hole(self, center: complex, smallest: float) -> float | None:
        """Add the outside of the disk of radius 1/‖(M⁻¹A − center)⁻¹‖, if that is large enough."""
        radius = self._singular_value(center, -1, smallest)
        if radius and self.hermitian and self._M is None and not center.imag:
            below, above = center.real - radius, center.real + radius
            self.found.append(Enclosure(Interval(-math.inf, below) | Interval(above, math.inf)))
        elif radius:
            self.found.append(Enclosure(Exterior(Disk(center, radius))))
        return radius

    def _singular_value(self, center: complex, sign: int, limit: float) -> float | None:
        """Bound the largest singular value of M⁻¹A − center above, or with sign −1 the least below.

        Their squares are eigenvalues of (K Kᴴ, M Mᴴ) for K = A − center·M. Returns None unless the
        result is better than `limit`.
        """
        weight, unit = (
            (Weight.identity(self.order), 1.0) if self._M is None else gram_weight(self._M)
        )
        if weight is None:
            return None
        M: Operand = sp.eye_array(self.order) if self._M is None else self._M
        K = (self._A - center * M) / unit
        scale = power_of_two(abs(K).max())
        gram, sizes = product(K / scale, K / scale)
        bracket, edge = (
            Bracket(sign * hermitian_part(gram), sizes, weight),
            sign * (limit / scale) ** 2,
        )
        bracket.narrow(DISK_SHARE, edge)
        return scale * math.sqrt(abs(bracket.high)) if bracket.high < edge else None

    def leaving_out(
        self, E: Enclosure, other: Region, counts: Iterable[int], wanted: int
    ) -> list[Enclosure]:
        """Return E less its eigenvalues nearest to `other`.

        If all are known, there is one result for each of `counts`. For a Hermitian pencil each try
        costs a factorization, so the aim is one result with about `wanted`.
        """
        if E.radius is not None and isinstance(E.region, Points):
            z = E.region.z[np.argsort(nearest_distance(E.region.z, outline(other)))]
            return [replace(E, region=Points(z[p:]), left_out=p) for p in counts if p < len(z)]
        is_cheap = self.order <= _COUNTING_ORDER or self._A.size <= 3 * self.order
        if not (isinstance(E.region, Interval) and is_cheap):
            return []
        x, ends = outline(other).real, np.real([E.region.a, E.region.b])
        sign = 1 if x.mean() > ends[1] else -1
        far, near = sorted(sign * ends)
        shape, gap = self.numerical_range(), (sign * x).min() - near
        if not (shape and shape.hermitian and gap > 0):
            return []
        cuts = _cuts(shape.reach(RIGHT if sign > 0 else LEFT), near, gap, wanted)
        return [
            replace(E, region=Interval(sign * far, sign * end), left_out=count)
            for count, end in cuts
            if far < end < near
        ]


def _cuts(bracket: Bracket, near: float, gap: float, wanted: int) -> list[tuple[int, float]]:
    """Count eigenvalues above points behind the end `near`, until about `wanted` are."""
    found, cut = [], _FIRST_CUT
    for _ in range(_MOST_COUNTS):
        if (result := bracket.count_above(near - cut * gap)) is None:
            cut *= _NUDGE
            continue
        found.append(result)
        if wanted / 2 <= result[0] <= 2 * wanted:
            break
        cut *= _CUT_FACTOR if result[0] < wanted else 1 / _CUT_FACTOR
    return found


def side_of(pencil: Pencil, region: Region | None, mirror: bool) -> Side:
    """Return the side for a region, or else for the pencil or its mirror image (−Ā, M̄)."""
    A, M = pencil.A, pencil.M
    if region:
        return Side(Enclosure(region))
    if not is_stored(A):
        return Side()
    return MatrixSide(-A.conj(), None if M is None else M.conj()) if mirror else MatrixSide(A, M)
