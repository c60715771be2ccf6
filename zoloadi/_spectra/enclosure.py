"""Estimate where the spectra of an equation lie."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from .._costs.adi import ALL_EIGENVALUES_AT_ONCE, ALL_EIGENVALUES_IF_MIXED, ALWAYS_ALL_EIGENVALUES
from .._costs.route import GLANCE_STEPS, USUAL_CONDITION
from .._equation import Equation
from .._foundations.errors import SpectrumError
from .._foundations.threads import blas_threads
from .._foundations.types import Array
from .._regions import Points, Region
from . import refusals
from .eigen import Eigensystem, eigensystem
from .general import enclose_lyapunov, enclose_sylvester, first_look, look_mixed
from .geometry import play
from .hermitian import enclose_in_intervals
from .krylov import arnoldi, start_vector

Eigensystems = tuple[Eigensystem | None, Eigensystem | None]

_FEW_EIGENVALUES = 12
"""A region takes more steps than this, so the eigenvalues of so small a pencil serve better."""
_SQUARELY = math.pi / 4
"""A line between the spectra can turn by more than this unless some modes are lightly damped."""


@dataclass(frozen=True)
class Spectra:
    """What is known of the spectra of A and B."""

    equation: Equation
    """It is marked as a Lyapunov equation also if only its spectra are those of one."""
    regions: tuple[Region, Region]
    eigensystems: Eigensystems = None, None
    """Those of the left and the right pencil, where they were computed."""
    certain: bool = False
    """Whether the pencils are Hermitian, and shown to have no eigenvalue across the gap."""

    @property
    def complete(self) -> bool:
        """Whether the regions rest on every eigenvalue."""
        if self.certain:
            pencils = self.equation.pencils
            return all(p.n <= ALL_EIGENVALUES_AT_ONCE or p.is_diagonal for p in pencils)
        return all(self.eigensystems)

    @property
    def expandable(self) -> bool:
        """Whether a residual can be expanded in the eigenvectors of both sides."""
        return all(eigen and eigen.diagonalizable for eigen in self.eigensystems)

    def with_eigensystems(self, largest_order: int) -> "Spectra":
        """Add the eigensystem of each pencil of up to that order."""
        found = _eigensystems(self.equation, largest_order, self.eigensystems)
        return replace(self, eigensystems=found)

    def sharpest_regions(self) -> tuple[Region, Region]:
        """Return the regions, with its eigenvalues in place of the region of a tiny pencil."""
        left, right = (
            eigensystem(pencil, pencil.n) if 1 < pencil.n <= _FEW_EIGENVALUES else None
            for pencil in (self.equation.left, self.equation.right)
        )
        return (
            Points(left.ritz.values) if left else self.regions[0],
            Points(right.ritz.mirrored().values) if right else self.regions[1],
        )


def _eigensystems(
    equation: Equation, largest_order: int, known: Eigensystems = (None, None)
) -> Eigensystems:
    found = []
    for pencil, eigen in zip(equation.pencils, known, strict=False):
        with refusals.checking_mass(equation, pencil):
            found.append(eigen or eigensystem(pencil, largest_order))
    return found[0], found[-1]


def enclose(
    equation: Equation, starts: tuple[Array | None, Array | None] = (None, None)
) -> Spectra:
    """Return regions around the spectra, or raise a `SpectrumError` if ADI cannot part them.

    `starts` are vectors that hold a part of eigenvectors which an earlier call missed.
    """
    if equation.hermitian and (intervals := enclose_in_intervals(equation, starts)):
        return Spectra(equation, intervals[0], certain=intervals[1])
    eigen = _eigensystems(equation, _order_for_all_eigenvalues(equation))
    if equation.lyapunov:
        return Spectra(equation, enclose_lyapunov(equation, eigen[0]), eigen)
    if equation.mirror:
        # With B = −Aᴴ and A stable, the axis parts the spectra, so stray Ritz values can be
        # reflected, and each pole can mirror its zero. That keeps every step a contraction.
        with suppress(SpectrumError):
            stable = replace(equation, lyapunov=True)
            return Spectra(stable, enclose_lyapunov(stable, eigen[0]), eigen)
    look, sides = partial(first_look, equation), (equation.left, equation.right)
    a, c = map(look, sides, eigen)
    # Ritz values cannot tell spectra that interlace from ones that surround each other.
    order, is_full = max(p.n for p in sides), all(p.storage == "dense" for p in sides)
    may_settle_it = not all(eigen) and (is_full or order <= ALL_EIGENVALUES_IF_MIXED)
    if may_settle_it and look_mixed(a, c, a.ritz, c.ritz.mirrored()):
        eigen = _eigensystems(equation, order, eigen)
        a, c = map(look, sides, eigen)
    return Spectra(equation, enclose_sylvester(equation, a, c), eigen)


def _order_for_all_eigenvalues(equation: Equation) -> int:
    """Spectra that face each other squarely are as well known from their outlines."""
    in_question = any(
        ALWAYS_ALL_EIGENVALUES < p.n <= ALL_EIGENVALUES_AT_ONCE for p in equation.pencils
    )
    if (
        in_question
        and (sums := _sums_of_ritz_values(equation)) is not None
        and play(sums) > _SQUARELY
    ):
        return ALWAYS_ALL_EIGENVALUES
    return ALL_EIGENVALUES_AT_ONCE


def glance(equation: Equation) -> float:
    """Return how far apart the ends of the spectra lie at least, beside the gap between them.

    It is inf if no line parts the Ritz values, and a guess if products cannot show them.
    """
    if (sums := _sums_of_ritz_values(equation)) is None:
        return USUAL_CONDITION
    return float(abs(sums).max() / abs(sums).min()) if play(sums) else math.inf


def _sums_of_ritz_values(equation: Equation) -> Array | None:
    """Return rough eigenvalues of L, if a few products and no factorization can show them."""
    pencils = equation.balanced.pencils
    if not all(pencil.M is None and not pencil.graded for pencil in pencils):
        return None
    with blas_threads(1):  # threads of NumPy's BLAS, once woken, would spin against SciPy's
        found = [
            arnoldi(p.A.__matmul__, start_vector(p), min(GLANCE_STEPS, p.n)).values for p in pencils
        ]
    a, c = (equation.continuous.points_from_user(z) for z in (found[0], found[-1]))
    return (a[:, None] + c.conj()).ravel()
