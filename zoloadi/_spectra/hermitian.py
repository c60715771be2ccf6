"""Two real intervals around the spectra of Hermitian pencils, one on each side of a gap."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._engine import Interval
from .._equation import Equation
from .._norms import EPS, probes
from .._shifted.base import Pencil, SingularMatrix
from .._types import Array
from .eigen import SMALL, diagonal_spectrum
from .krylov import Indefinite, lanczos
from .refusals import checking_mass


@dataclass
class _Ends:
    """The spectrum of a pencil, times `sign`.

    It reaches at least from `low` to `high`, and probably at most `doubt` below and `slack`
    above. `noise` is the error that rounding alone leaves in `low`.
    """

    pencil: Pencil
    start: Array | None
    low: float
    high: float
    noise: float
    doubt: float = 0.0
    slack: float = 0.0
    sign: float = 1.0

    def flip(self) -> None:
        self.low, self.high, self.sign = -self.high, -self.low, -self.sign
        self.doubt, self.slack = self.slack, self.doubt

    def sharpen(self, shift: float) -> None:
        """Find the low end by Lanczos on the inverse, from a shift that should lie below it."""
        assert self.start is not None
        pencil = self.pencil
        try:
            with pencil.trial(self.sign * shift) as factor:
                for ritz in lanczos(
                    lambda v: self.sign * factor.solve(pencil.mass(v)), pencil.mass, self.start, 24
                ):
                    if ritz.errors[1] <= 0.02 * ritz.values[1]:
                        break
        except SingularMatrix:
            self.low, self.doubt = min(self.low, shift), np.inf
            return
        least, greatest = ritz.values
        if least < -1e3 * EPS * abs(greatest):  # an eigenvalue lies below the shift
            self.low, self.doubt = min(self.low, shift), np.inf
        else:
            self.low = min(self.low, shift + 1 / greatest)
            self.doubt = max(self.low - shift - 1 / (greatest + ritz.errors[1]), 0)

    def interval(self, gap: float, side: float) -> Interval:
        """Return the enclosure, widened for safety, times `side`."""
        margin = 0.0 if self.start is None else 0.03 * (self.high - self.low)
        low = self.low - min(self.doubt + self.noise + min(margin, 0.04 * gap), 0.3 * gap)
        high = self.high + self.slack + margin + self.noise
        return Interval(side * self.sign * low, side * self.sign * high)


def _first_look(pencil: Pencil, start: Array | None) -> _Ends:
    if exact := diagonal_spectrum(pencil):
        return _Ends(pencil, None, exact.values.real.min(), exact.values.real.max(), 0.0)
    n = pencil.n
    with pencil.inverse_mass() as inverse:
        if n <= SMALL:
            identity = np.eye(n)
            M = None if pencil.M is None else pencil.M @ identity
            try:
                low, high = la.eigvalsh(pencil.A @ identity, M, check_finite=False)[[0, -1]]
            except la.LinAlgError:
                raise Indefinite from None
            return _Ends(pencil, None, low, high, 4 * EPS * max(-low, high))
        start = probes(n, 1) if start is None else start
        start = start.astype(start.dtype if pencil.real else complex)
        # Where a factorization is dear, products alone may find the near end for less.
        steps = 16
        if pencil.M is None and sp.issparse(pencil.A):
            product = 2e4 + 2 * pencil.A.nnz + 10 * n
            steps = int(np.clip(pencil.costs(1).factor / (6 * product), steps, 600))
        runs = lanczos(lambda v: inverse.solve(pencil.A @ v), pencil.mass, start, steps)
        for count, ritz in enumerate(runs):
            if count >= 3 and (ritz.errors <= 0.1 * abs(ritz.values)).all():
                break
    low, high = ritz.values
    return _Ends(pencil, start, low, high, EPS * max(-low, high), *ritz.errors)


def enclose_in_intervals(
    equation: Equation, starts: tuple[Array | None, Array | None] = (None, None)
) -> tuple[Interval, Interval] | None:
    """Enclose the spectra of A and B, or return None if no point of the line parts them.

    In terms of the pencils (A, M) and (C, N), every sum of an eigenvalue of each must have one
    sign. With that sign made positive, the gap between the spectra is the sum of the low ends.
    """
    try:
        ends = []
        for pencil, start in zip(equation.pencils, starts, strict=False):
            with checking_mass(equation, pencil):
                ends.append(_first_look(pencil, start))
        a, c = ends[0], ends[-1]
        if a.high + c.high < 0:
            for end in ends:
                end.flip()
        for attempt in range(8):
            gap = a.low + c.low
            if gap <= a.noise + c.noise + 2 * EPS * (abs(a.low) + abs(c.low)):
                return None
            unsure = [end for end in ends if end.doubt > 0.15 * gap]
            if not unsure:
                break
            for end in unsure:
                # The other spectrum's inner bound is sure to lie outside this one. Zero is a
                # gamble, which for two definite matrices saves a factorization or two.
                other = c if end is a else a
                end.sharpen(0.0 if attempt == 0 and min(a.low, c.low) > 0 else -other.low)
        else:
            return None
    except Indefinite:
        return None
    return a.interval(gap, 1), c.interval(gap, -1)
