"""The proved bounds for one equation: those of each pair of enclosures that the search finds."""

import math
from functools import cache
from itertools import product

from .._equation import Equation
from .._foundations.lowrank import DEFAULT_EPS
from .._regions import Region
from .._regions.plane import nearest_distance
from .._spectra.proved import DENSE_ORDER, Enclosure, MatrixSide, enclose_with_proof, side_of
from .._zolotarev import boundary_samples
from .decay import Decay, Greedy, decays

_USELESS_DEGREE = 10_000
"""Enclosures that need more count as overlapping, in the search for better ones."""
_LEFT_OUT = (0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 6)
"""How many eigenvalues to try leaving out, in units of ν."""
_BEST_LEFT_OUT = 2
"""About the best of them for diffusion, and the aim where each try costs a factorization."""

Pair = tuple[Enclosure, Enclosure]


class Proof:
    """It searches for the enclosures when it is made."""

    def __init__(self, equation: Equation, regions: tuple[Region | None, Region | None]) -> None:
        self._mirror = equation.mirror and not any(regions)
        self._sides = sides = [side_of(equation.left, regions[0], mirror=False)]
        if not self._mirror:
            sides.append(side_of(equation.right, regions[1], mirror=True))
        self._mirrored = cache(Enclosure.mirrored)
        self._pairs: dict[Pair, list[Decay]] = {}
        self._with_left_out: dict[int, list[Decay]] = {}
        self.best: Pair | None = None
        """The pair of enclosures that needs the least degree, if any pair is disjoint."""
        self._degree = math.inf
        enclose_with_proof(sides, self.degree)
        self.degree()  # the last enclosures are still to be taken in

        self._decays = [decay for found in self._pairs.values() for decay in found]
        # Beside a large sparse matrix Newton's method would cost more than a solve.
        inexact = [side for side in sides if isinstance(side, MatrixSide) and not side.is_sharp]
        if all(side.order <= DENSE_ORDER for side in inexact):
            for (E, F), found in self._pairs.items():
                if found and isinstance(found[-1], Greedy):
                    self._decays.append(Greedy(E, F, self._mirror, tuple(self._decays)))

    @property
    def is_sharp(self) -> bool:
        """Whether the enclosures are the spectra themselves, so that no estimate can do better."""
        return all(side.is_sharp for side in self._sides)

    def degree(self) -> float:
        """Take in the pairs that are new, and return the least degree that any pair needs."""
        of_A, of_B = self._sides[0].found, self._sides[-1].found
        mirrors = ((E, self._mirrored(E)) for E in of_A)
        for pair in mirrors if self._mirror else product(of_A, of_B):
            if pair not in self._pairs:
                self._pairs[pair] = decays(*pair, self._mirror)
                for decay in self._pairs[pair]:
                    # At a fixed accuracy, the choice of an enclosure depends on no argument.
                    degree = decay.rough_degree(DEFAULT_EPS, min(self._degree, _USELESS_DEGREE))
                    if degree < self._degree:
                        self.best, self._degree = pair, degree
        return self._degree

    def decays(self, nu: int) -> list[Decay]:
        """Return all the bounds that may be best for a right side of rank ν."""
        if nu not in self._with_left_out:
            pair = self.best or next(iter(self._pairs), None)
            self._with_left_out[nu] = self._leave_out(*pair, nu) if pair and nu > 1 else []
        return self._decays + self._with_left_out[nu]

    def _leave_out(self, E: Enclosure, F: Enclosure, nu: int) -> list[Decay]:
        """Trade eigenvalues, at one rank each, against degrees, at ν each."""
        counts = sorted({math.ceil(share * nu) for share in _LEFT_OUT})
        of_A, of_B = [E], [F]
        for side, own, other in zip(self._sides, (of_A, of_B), (F, E), strict=False):
            if isinstance(side, MatrixSide):
                own += side.leaving_out(own[0], other.region, counts, _BEST_LEFT_OUT * nu)
        if self._mirror:
            of_B = [G.mirrored() for G in of_A]
        found = []
        for (i, G), (j, H) in product(enumerate(of_A), enumerate(of_B)):
            # A closed form is cheap enough for all counts, and a table for every other equal pair.
            is_equal = i == j or min(len(of_A), len(of_B)) == 1
            if i or j:
                mirror = self._mirror and i == j
                found += decays(G, H, mirror, tables=is_equal and max(i, j) % 2 == 0)
        return found

    def inverse_norm(self) -> float:
        """Bound ‖X‖₂/‖Y‖₂ where M⁻¹A X − X B N⁻¹ = Y has rank 1."""
        if self.best is None:
            return math.inf
        E, F = self.best
        samples = boundary_samples(E.region, F.region, 1)
        # The samples are graded so that they overstate the distance by far less than this half.
        gap = nearest_distance(*samples).min() / 2 - (E.radius or 0) - (F.radius or 0)
        return float(E.constant * F.constant / gap) if gap > 0 else math.inf
