"""Two real intervals around the spectra of Hermitian pencils, one on each side of a gap."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._backends.base import SingularMatrix
from .._costs.adi import (
    ALL_EIGENVALUES_AT_ONCE,
    FIRST_LOOK,
    OPERATOR_LOOK,
    lanczos_steps,
)
from .._equation import Equation, Pencil
from .._foundations.norms import EPS
from .._foundations.types import Array
from .._regions import Interval
from .confirm import nearest_eigenvalue
from .eigen import diagonal_spectrum
from .krylov import Indefinite, Ritz, lanczos, start_vector
from .refusals import checking_mass

_INVERSE_STEPS, _INVERSE_ACCURACY = 24, 0.02
"""Lanczos on the inverse stops at either. ADI depends only on the logarithm of the ends."""
_FIRST_ACCURACY = 0.1
"""The accuracy for plain Lanczos, whose ends are far better than their residuals say."""
_LEAST_REPORTS = 4
"""Lanczos must run this many of its rounds before a small residual is believed."""
_MARGIN = 0.03
"""The share of its length by which an interval from Lanczos is widened."""
_MARGIN_IN_GAP, _MOST_OF_GAP = 0.04, 0.3
"""The shares of the gap that the margin, and all allowances together, may take at one end."""
_SURE = 0.15
"""An end is sharp enough if its doubt is below this share of the gap."""
_MOST_ROUNDS = 8
"""Each round shrinks the doubt many times. A gap that is still closing then is no gap."""
_ILL_CONDITIONED = 1e10
"""Only beyond this condition number can the distance to a shift be rounding error."""
_BELOW_THE_SHIFT = 1e3 * EPS
"""A Ritz value of the inverse is truly negative beyond this share of the largest."""


@dataclass(frozen=True)
class _Ends:
    """The spectrum of a pencil, times `sign`.

    It reaches at least from `low` to `high`, and probably at most `doubt` below and `slack`
    above. `noise` is the error that rounding alone leaves in a sharpened `low`.
    """

    pencil: Pencil
    start: Array | None
    low: float
    high: float
    doubt: float = 0.0
    slack: float = 0.0
    margin: float = 0.0
    """How far to widen the ends, for what Lanczos may have missed."""
    noise: float = 0.0
    sign: float = 1.0
    definite_mass: bool = True
    definite_shift: bool = True
    """Whether the factorization that sharpened `low`, if any, proved no eigenvalue to lie below."""

    def flipped(self) -> "_Ends":
        ends = replace(self, low=-self.high, high=-self.low, sign=-self.sign)
        return replace(ends, doubt=self.slack, slack=self.doubt)

    def sharpened(self, shift: float, look: "_InverseLook | None") -> "_Ends":
        """Take the low end from a look at the inverse, at a shift that should lie below it."""
        reaches_the_shift = replace(self, low=min(self.low, shift), doubt=np.inf)
        if look is None:
            return reaches_the_shift
        (least, greatest), noise = look.ritz.values, look.noise or self.noise
        if least < -_BELOW_THE_SHIFT * abs(greatest):
            return replace(reaches_the_shift, noise=noise)
        low = min(self.low, shift + 1 / greatest)
        doubt = max(low - shift - 1 / (greatest + look.ritz.errors[1]), 0)
        return replace(self, low=low, doubt=doubt, noise=noise, definite_shift=look.definite)

    def interval(self, gap: float, side: float) -> Interval:
        """Return the enclosure, widened for safety, times `side`."""
        allowance = self.doubt + self.noise + min(self.margin, _MARGIN_IN_GAP * gap)
        low = self.low - min(allowance, _MOST_OF_GAP * gap)
        high = self.high + self.slack + self.margin
        return Interval(side * self.sign * low, side * self.sign * high)


class _InverseLook(NamedTuple):
    ritz: Ritz
    noise: float
    definite: bool


def _look_at_inverse(ends: _Ends, shift: float) -> _InverseLook | None:
    """Run Lanczos on the inverse at a shift, which like the `ends` is multiplied by their sign."""
    pencil, start, sign = ends.pencil, ends.start, ends.sign
    size = max(abs(ends.low), abs(ends.high))
    try:
        with pencil.trial(sign * shift) as factor:
            for ritz in lanczos(
                lambda v: sign * factor.solve(pencil.mass(v)),
                pencil.mass,
                start_vector(pencil, start),
                _INVERSE_STEPS,
            ):
                if ritz.values[1] > 0 and ritz.are_within(_INVERSE_ACCURACY)[1]:
                    break
            noise = 0.0
            if abs(ritz.values).max() * size > _ILL_CONDITIONED:
                noise = nearest_eigenvalue(pencil, sign * shift, factor).noise
            return _InverseLook(ritz, noise, factor.definite == sign)
    except SingularMatrix:
        return None


def _inner_ends(pencil: Pencil, start: Array | None, ritz: Ritz, margin: float) -> _Ends:
    """Move computed ends inward by their rounding error, which may dwarf the small end."""
    (low, high), noise = ritz.values, ritz.noise
    doubt, slack = ritz.errors + 2 * noise
    return _Ends(pencil, start, low + noise, high - noise, doubt, slack, margin * (high - low))


def _extreme_eigenvalues(pencil: Pencil) -> Ritz:
    if pencil.is_symmetrizable:
        values, failed = la.lapack.dsterf(pencil.A.diagonal(), pencil.A.diagonal(1))
        if not failed:
            return Ritz(values[[0, -1]], np.zeros(2))
    identity = np.eye(pencil.n)
    M = None if pencil.M is None else pencil.M @ identity
    try:
        values = la.eigvalsh(pencil.A @ identity, M, check_finite=False)
    except la.LinAlgError:
        raise Indefinite from None
    return Ritz(values[[0, -1]], np.zeros(2))


def _first_steps(pencil: Pencil) -> int:
    if pencil.M is None and isinstance(pencil.A, sp.csr_array):
        return lanczos_steps(pencil.n, pencil.A.nnz, pencil.costs(1).factor)
    return OPERATOR_LOOK if pencil.M is None and pencil.backend.name == "operator" else FIRST_LOOK


def _first_look(pencil: Pencil, start: Array | None) -> _Ends:
    if pencil.is_diagonal:
        exact = diagonal_spectrum(pencil).values.real
        return _Ends(pencil, None, exact.min(), exact.max())
    with pencil.inverse_mass() as inverse:
        if pencil.n <= ALL_EIGENVALUES_AT_ONCE:
            return _inner_ends(pencil, start, _extreme_eigenvalues(pencil), 0)
        start, steps = start_vector(pencil, start), _first_steps(pencil)
        runs = lanczos(lambda v: inverse.solve(pencil.A @ v), pencil.mass, start, steps)
        for reports, ritz in enumerate(runs, 1):
            if reports >= _LEAST_REPORTS and ritz.are_within(_FIRST_ACCURACY).all():
                break
        definite_mass = pencil.M is None or inverse.definite > 0
    return replace(_inner_ends(pencil, start, ritz, _MARGIN), definite_mass=definite_mass)


def enclose_in_intervals(
    equation: Equation, starts: tuple[Array | None, Array | None]
) -> tuple[tuple[Interval, Interval], bool] | None:
    """Enclose the spectra of A and B, or return None if no point of the line parts them.

    Also tells whether factorizations, all eigenvalues or converged Lanczos runs vouch for the gap.
    In terms of the pencils (A, M) and (C, N), every sum of an eigenvalue of each must have one
    sign. With that sign made positive, the gap between the spectra is the sum of the low ends.
    """
    with suppress(Indefinite):
        ends = []
        for pencil, start in zip(equation.pencils, starts, strict=False):
            with checking_mass(equation, pencil):
                ends.append(_first_look(pencil, start))
        if ends[0].high + ends[-1].high < 0:
            ends = [end.flipped() for end in ends]
        for attempt in range(_MOST_ROUNDS):
            a, c = ends[0], ends[-1]
            gap = a.low + c.low
            if gap <= a.noise + c.noise + 2 * EPS * (abs(a.low) + abs(c.low)):
                return None
            unsure = [k for k, end in enumerate(ends) if end.doubt > _SURE * gap]
            if not unsure:
                certain = all(end.definite_mass and end.definite_shift for end in ends)
                return (a.interval(gap, 1), c.interval(gap, -1)), certain
            # The other spectrum's inner bound is sure to lie outside this one. Zero is a gamble,
            # which for two definite matrices saves a factorization or two.
            try_zero = attempt == 0 and min(a.low, c.low) > 0
            for k in unsure:
                end, shift = ends[k], 0.0 if try_zero else -ends[-1 - k].low
                ends[k] = end.sharpened(shift, _look_at_inverse(end, shift))
    return None
