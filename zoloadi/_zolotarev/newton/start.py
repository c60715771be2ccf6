"""Zeros and poles that need no optimization, and those with which one begins."""

from collections.abc import Iterator

import numpy as np

from ..._foundations.types import Array
from ..._regions.plane import facing_points
from ..greedy import Group, greedy_groups
from .descent import Iterate, Problem

_TIE_BREAK = 1e-6  # Picks the first points, and is too small to sway any later choice.
_GOLDEN_ANGLE = 2.4
"""Its multiples never repeat a direction."""
_LOOSENING = 0.15
"""How far a greedy root is moved, as a part of its reach."""
_LOST, _RETURNED = 30, 4
"""In radii of the two sets: where a real root counts as lost, and where it is put back."""
_MIRROR_SLACK = 1.5
"""A root's partner must be nearer its mirror image than this many times its imaginary part."""


def greedy_sequence(problem: Problem) -> Iterator[Group]:
    """Return the greedy zeros and poles, beginning where the sets come closest."""
    E, F = problem.E, problem.F
    a, b = facing_points(E, F)
    nudge = np.where(a == E, _TIE_BREAK, 0), np.where(b == F, _TIE_BREAK, 0)
    return greedy_groups(
        E, F, log_weights=nudge, conjugate=problem.conjugate, mirror=problem.mirror
    )


def greedy_start(problem: Problem, n: int) -> tuple[Array, Array]:
    """Return the first n greedy zeros and poles."""
    roots: tuple[list[complex], list[complex]] = [], []
    for group in greedy_sequence(problem):
        for chosen, new in zip(roots, group[:2], strict=True):
            # A set with no real point has no second real root to offer, so the first is doubled.
            chosen += [new[0], new[0].conjugate()] if len(new) == 2 and new[1].imag else new
        if len(roots[0]) >= n:
            break
    zeros, poles = np.array(roots)
    if len(zeros) == n:
        return zeros, poles
    # One place is left for a conjugate pair. Any pair so far may stand model for a real root.
    middle, half = (zeros + poles).real / 2, (zeros - poles) / 2
    steps = np.concatenate([half.real, np.copysign(abs(half), half.real)])
    trials = (
        (np.append(zeros[:-2], m + step), np.append(poles[:-2], m - step))
        for m, step in set(zip(np.tile(middle, 2), steps, strict=True))
    )
    return min(trials, key=lambda roots: problem.log_sigma(*roots))


def loosened(problem: Problem, x: Iterate) -> Iterate:
    """Move each root a little off its sample, in directions that favor no symmetry."""
    charts = problem.charts(x)
    angle = _GOLDEN_ANGLE * np.arange(1, 1 + charts[0].size // 2)
    step = _LOOSENING * np.column_stack([np.cos(angle), np.sin(angle)])
    return problem.at(*(chart.moved(step) for chart in charts))


def closed_under_conjugation(roots: Array) -> Array:
    """Pair each root with the one nearest its mirror image, or else put it on the real axis."""
    left, found = sorted(roots, key=lambda z: abs(z.imag)), []
    while left:
        z = left.pop()
        distances = abs(np.array(left) - z.conjugate())
        if left and distances.min() < _MIRROR_SLACK * abs(z.imag):
            left.pop(distances.argmin())
            found += [z, z.conjugate()]
        else:
            found.append(z.real)
    return np.array(found, complex)


def past_infinity(problem: Problem, x: Iterate) -> Iterate | None:
    """Bring back from the other side any real root that has run off along the axis.

    A free root would go round, but a real one can neither do that nor step over infinity.
    """
    z = np.append(problem.E, problem.F)
    center = (z.real.min() + z.real.max()) / 2
    radius = abs(z - center).max()
    roots = np.array([x.zeros, x.poles])
    lost = (roots.imag == 0) & (abs(roots - center) > _LOST * radius)
    if not (problem.conjugate and lost.any()):
        return None
    opposite = center - _RETURNED * radius * np.sign(roots.real - center)
    return problem.at(*np.where(lost, opposite, roots))


def covering(problem: Problem, n: int) -> tuple[Array, Array]:
    """Return n roots for each set: all its points if they fit, repeated to fill the places.

    If both sets fit, one point of F is spared where possible, so that min |r| on F is finite.
    """
    E, F = problem.whole(problem.E), problem.whole(problem.F)
    spared = F[(F[-1] != F) & (F[-1].conjugate() != F)]
    if len(E) <= n and not problem.mirror:
        # The last resort is a pole as far beyond F as E lies before it.
        beyond = F + (F - facing_points(E, F)[0]) / 2
        F = spared if len(spared) else problem.whole(beyond)
    zeros = _filled(E, n, problem.conjugate)
    return zeros, -zeros.conj() if problem.mirror else _filled(F, n, problem.conjugate)


def _filled(z: Array, n: int, conjugate: bool) -> Array:
    if not conjugate:
        return np.resize(z, n)
    groups = [[w, w.conjugate()] if w.imag else [w] for w in z[z.imag >= 0][:n]]
    roots: list[complex] = []
    for group in groups * n:
        roots += group if len(roots) + len(group) <= n else []
    return np.array(roots + [z[0].real] * (n - len(roots)), complex)
