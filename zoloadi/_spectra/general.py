"""Regions around any two spectra: complex, in clusters, or one surrounding the other."""

from dataclasses import dataclass, replace

import numpy as np

from .._backends.base import SingularMatrix
from .._equation import Equation, Pencil, mirrored
from .._foundations.errors import Unsuited
from .._foundations.norms import EPS, TINY
from .._foundations.types import Array
from .._foundations.wording import stability_boundary
from .._regions import Interval, Points, Region, Union
from .._regions.plane import nearest_distance
from .confirm import require_distinct, require_one_side
from .eigen import Eigensystem
from .geometry import hull, interlace, parted_by_a_line
from .krylov import Ritz, arnoldi, start_vector
from .refusals import checking_mass, finite, interlaced

_STEPS = 24
"""So many Arnoldi steps outline a spectrum, at the cost of about one factorization."""
_SMALL = 2 * _STEPS
"""Up to this order even ill-conditioned eigenvalues say more than those steps."""
_MOST_LOOKS = 4
"""Each closer look at the gap costs two factorizations. Planning again mends what they miss."""
_POINT_LIKE = 1e-3
"""A Ritz value with less error than this, beside its distance to the other spectrum, is a point."""
_GROWTH = 0.1
"""A hull may grow by this share of its distance to the other spectrum."""
_NEAR_THE_AXIS = 0.1
"""Products alone do not resolve eigenvalues nearer to the axis than this share of the largest."""
_EITHER_SIDE_OF_ZERO = 1.5
"""Zero lies between two points if the way through it is at most this much longer than the gap."""
_CREDIBLE = 0.5
"""With less error than this, beside its distance to the other spectrum, a value is no stray."""
_THIN = 64
"""Against a large pencil, so few eigenvalues can each be a shift, however the spectra interlace."""
_TRUSTED_ABOVE_NOISE = 1e3
"""In a graded pencil, Ritz values must exceed their rounding error so far to mean anything."""


@dataclass(frozen=True)
class Look:
    """What is known of the spectrum of one pencil."""

    pencil: Pencil
    ritz: Ritz
    complete: bool

    @property
    def known(self) -> Ritz:
        """The values that are eigenvalues to many digits."""
        return self.ritz if self.complete else self.ritz.converged()

    def mirrored(self) -> "Look":
        """Turn the spectrum of the right pencil into that of B."""
        return replace(self, ritz=self.ritz.mirrored())

    def near(self, shift: complex) -> "Look":
        """Add the Ritz values of Arnoldi on the inverse at the shift."""
        if self.complete:
            return self
        pencil, start = self.pencil, start_vector(self.pencil)
        try:
            with pencil.trial(shift) as factor:
                ritz = arnoldi(lambda v: finite(factor.solve(pencil.mass(v))), start, _STEPS)
        except SingularMatrix:
            return replace(self, ritz=self.ritz | Ritz(np.array([shift]), np.zeros(1)))
        return replace(self, ritz=self.ritz | ritz.inverted(shift))


def first_look(equation: Equation, pencil: Pencil, eigen: Eigensystem | None) -> Look:
    if eigen and (pencil.n <= _SMALL or eigen.diagonalizable):
        return Look(pencil, eigen.ritz, complete=True)
    # Far from normality Ritz values govern the convergence better than eigenvalues do.
    with checking_mass(equation, pencil), pencil.inverse_mass() as inverse:
        ritz = arnoldi(lambda v: inverse.solve(pencil.A @ v), start_vector(pencil), _STEPS)
    if not pencil.graded:
        return Look(pencil, ritz | eigen.ritz if eigen else ritz, complete=False)
    # Products show only the largest scale, and the inverse the smallest. The diagonal, whose
    # entries lie in the numerical range, marks the scales between.
    largest = ritz[abs(ritz.values) > _TRUSTED_ABOVE_NOISE * ritz.noise]
    return Look(pencil, largest | _diagonal_marks(pencil), complete=False).near(0j)


def _diagonal_marks(pencil: Pencil) -> Ritz:
    """Return one quotient of the diagonals for each octave, as a Ritz value of no accuracy."""
    a = pencil.A.diagonal()
    m = np.ones(pencil.n) if pencil.M is None else pencil.M.diagonal()
    z = a[a * m != 0] / m[a * m != 0]
    z = z[np.unique(np.frexp(abs(z))[1], return_index=True)[1]]
    return Ritz(z + 0j, abs(z))


def _region(look: Look, ritz: Ritz, other: Array, convex: bool) -> Region:
    """Keep converged Ritz values as points, and take the others to outline a continuum."""
    if look.pencil.real:
        ritz |= ritz.conjugate()
    z, room = ritz.values, nearest_distance(ritz.values, other)
    loose = ritz.errors > _POINT_LIKE * room
    if look.complete or loose.sum() < 2:
        return Points(np.unique(z))
    if convex:
        # Ritz values stay inside the spectrum, so each moves outward by part of its error.
        w = z[loose]
        outward = np.sign(w - w.mean().real if look.pencil.real else w - w.mean())
        move = outward * np.minimum(ritz.errors / 2, _GROWTH * room)[loose]
        # The other hull has the same freedom, so leave it half the room.
        has_room = parted_by_a_line(np.append(w, w + 2 * move), other)
        parts = [hull(np.append(w, w + move) if has_room else w)]
    elif not (z.imag.any() or other.imag.any()):
        run = np.searchsorted(np.sort(other.real), z.real)
        parts = [Interval(z[run == k].real.min(), z[run == k].real.max()) for k in np.unique(run)]
    else:
        return Points(np.unique(z))
    outside = np.unique(z[~Union(tuple(parts)).contains(z)])
    parts += [Points(outside)] if len(outside) else []
    return Union(tuple(parts)) if len(parts) > 1 else parts[0]


def enclose_lyapunov(equation: Equation, eigen: Eigensystem | None) -> tuple[Region, Region]:
    """Enclose the spectrum of A on one side of the imaginary axis, and its mirror image."""
    a = first_look(equation, equation.left, eigen)
    z = a.ritz.values
    nears_the_axis = (abs(z.real) - a.ritz.errors).min() < _NEAR_THE_AXIS * abs(z).max()
    crosses_the_axis = z.real.min() < 0 < z.real.max()
    if (nears_the_axis or crosses_the_axis) and not a.pencil.graded:
        a = a.near(0j)
    known, x = a.known, a.ritz.values.real
    clear = known.values.real[abs(known.values.real) > known.errors]
    side = np.sign(np.median(clear if len(clear) else x)) or -1.0
    require_one_side(equation, known, side)
    # A stable matrix that is not dissipative has Ritz values on the wrong side.
    inside = a.ritz[side * x > EPS * abs(a.ritz.values)]
    if not len(inside.values):
        raise Unsuited(
            f"every Ritz value of A lies on the {stability_boundary(equation.cayley)}, to "
            f"rounding, so ADI has no shifts to take"
        )
    region = _region(a, inside, inside.mirrored().values, convex=True)
    return region, mirrored(region)


def _credible(a: Look, b: Look) -> tuple[Ritz, Ritz]:
    """Drop Ritz values that stray into the other spectrum: the least certain go first."""
    p, q = a.ritz, b.ritz
    while not parted_by_a_line(p.values, q.values):
        # A value's doubt is its error over its distance to the other spectrum.
        doubts = [
            np.where(look.complete, 0, own.errors)
            / np.maximum(nearest_distance(own.values, other.values), EPS * abs(own.values) + TINY)
            for look, own, other in ((a, p, q), (b, q, p))
        ]
        worst = max(doubt.max() if len(doubt) > 1 else 0 for doubt in doubts)
        if worst <= _CREDIBLE:
            break
        p, q = (
            ritz[(doubt < worst / 2) | (np.arange(len(doubt)) == doubt.argmin())]
            for ritz, doubt in zip((p, q), doubts, strict=True)
        )
    return p, q


def look_mixed(a: Look, b: Look, p: Ritz, q: Ritz) -> bool:
    """Tell whether values of A and of B lie among each other, and are too many for that."""
    is_thin = a.complete != b.complete and (a if a.complete else b).pencil.n <= _THIN
    return not (is_thin or parted_by_a_line(p.values, q.values)) and interlace(p.values, q.values)


def _refuse_mixed(equation: Equation, a: Look, b: Look) -> None:
    if not (len(a.known.values) and len(b.known.values)):
        return
    u, v, error = a.known.closest(b.known)
    if abs(u - v) <= error:
        require_distinct(equation, u, v)
    if look_mixed(a, b, a.known, b.known):
        verified = all(look.complete or look.pencil.hermitian for look in (a, b))
        raise interlaced(equation, u, verified)


def enclose_sylvester(equation: Equation, a: Look, c: Look) -> tuple[Region, Region]:
    """Enclose the spectra of A and B, from the first looks at the left and the right pencil."""
    gap_before = np.inf
    for looks in range(_MOST_LOOKS + 1):
        b = c.mirrored()
        _refuse_mixed(equation, a, b)
        p, q = _credible(a, b)
        u, v, error = p.closest(q)
        gap, apart = abs(u - v), parted_by_a_line(a.ritz.values, b.ritz.values)
        settled = apart and error < gap / 2
        stopped_shrinking = gap > gap_before / 2
        if settled or stopped_shrinking or looks == _MOST_LOOKS or (a.complete and b.complete):
            break
        if not apart:
            near_a = near_b = (u + v) / 2
        elif looks == 0 and abs(u) + abs(v) < _EITHER_SIDE_OF_ZERO * gap:
            near_a = near_b = 0j
        else:
            near_a, near_b = v, u
        a, c, gap_before = a.near(near_a), c.near(-near_b.conjugate()), gap
    convex = parted_by_a_line(p.values, q.values)
    return _region(a, p, q.values, convex), _region(b, q, p.values, convex)
