"""Where in the spectrum a residual lives."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._backends.base import AdjointFactor, Factor
from .._equation import Pencil
from .._equation.pencil import GRADED
from .._foundations.norms import EPS, TINY, frobenius, probes
from .._foundations.types import Array
from .._regions.plane import nearest_distance
from .._regions.queries import outline
from . import refusals
from .confirm import require_distinct, require_one_side
from .eigen import Eigensystem
from .enclosure import Spectra
from .geometry import parted_by_a_line
from .krylov import Ritz, extend_basis, scaled_eig

Factors = tuple[list[Factor], list[Factor]]
"""Factorizations of the left and of the right pencil."""

_KRYLOV_DIMENSION = 30
"""Enough for the sixteen shifts that a plan draws from it, at the cost of as many solves."""
_PRODUCT_EVERY = 4
"""Solves find the modes near their shifts. One product in so many vectors finds the far ones."""
_REAL_ENOUGH = 1e-8
"""Ritz values of a Hermitian pencil with no more imaginary part than this, relatively, are real."""
_ABOVE_NOISE = 1e3 * EPS
"""Beside the largest row, smaller Ritz values may be rounding errors."""


@dataclass(frozen=True)
class ResidualBasis:
    """Thin blocks that span most of the columns and of the rows of a residual."""

    blocks: tuple[Array, Array]
    adjoint: bool = False
    """Whether it is a residual of the adjoint equation."""

    def directions(self) -> tuple[Array, Array]:
        return _direction(self.blocks[0]), _direction(self.blocks[1])


@dataclass(frozen=True)
class Modes:
    """Points of the spectra of A and B, with each one's share of the residual."""

    points: tuple[Array, Array]
    shares: tuple[Array, Array]
    complete: bool

    @property
    def log_shares(self) -> tuple[Array, Array]:
        """The logarithms of the shares, beside the largest on each side."""
        a, b = (np.log(s / (s.max() + TINY) + TINY) for s in self.shares)
        return a, b


def find_modes(spectra: Spectra, basis: ResidualBasis, factors: Factors = ([], [])) -> Modes:
    """Find where a residual lives. Raise if that shows the equation to be unsolvable."""
    equation = spectra.equation
    pencils, blocks = [equation.left, equation.right], list(basis.blocks)
    if equation.lyapunov:  # one set of shifts must serve the columns and the rows
        pencils.pop()
        if blocks[0] is not blocks[1]:
            blocks = [np.hstack([block / (frobenius(block) or 1) for block in blocks])]
    sides = [
        _shares(*side, basis.adjoint)
        for side in zip(pencils, spectra.eigensystems, blocks, factors, strict=False)
    ]
    (a, on_a), (c, on_c) = sides[0], sides[-1]
    if equation.lyapunov:  # stray eigenvalues are refused, and stray Ritz values reflected
        side = np.sign(np.median(outline(spectra.regions[0]).real)) or -1
        require_one_side(equation, a.converged(), side)
        a = c = Ritz(reflected(a.values, side), a.errors)
    else:
        u, v, error = a.closest(c.mirrored())
        if abs(u - v) + error <= max(a.noise, c.noise):
            require_distinct(equation, u, v)
    return Modes((a.values + 0j, c.mirrored().values + 0j), (on_a, on_c), spectra.expandable)


def explain_setback(spectra: Spectra, basis: ResidualBasis, factors: Factors) -> None:
    """Raise a `SpectrumError` if the spectra are why an iteration diverged or stalled."""
    equation, (a, b) = spectra.equation, find_modes(spectra, basis, factors).points
    if not equation.lyapunov and not parted_by_a_line(*map(outline, spectra.regions)):
        verified = equation.hermitian or spectra.expandable
        raise refusals.interlaced(equation, a[nearest_distance(a, b).argmin()], verified)


def _shares(
    pencil: Pencil, eigen: Eigensystem | None, block: Array, factors: list[Factor], adjoint: bool
) -> tuple[Ritz, Array]:
    block = block / (frobenius(block) or 1)
    if eigen and eigen.diagonalizable:
        return eigen.ritz, eigen.shares(block, adjoint)
    if not adjoint:
        return _ritz_shares(pencil, block, factors)
    ritz, shares = _ritz_shares(pencil.adjoint(), block, [*map(AdjointFactor, factors)])
    return ritz.conjugate(), shares


def reflected(z: Array, side: float) -> Array:
    """Bring points to one `side` of the imaginary axis, and clear of it by their rounding error."""
    rounding = EPS * np.where(z == 0, abs(z).max(), abs(z))
    return side * np.maximum(abs(z.real), rounding) + 1j * z.imag


def _direction(block: Array) -> Array:
    """Return one unit column that has a part of every column of `block`."""
    u = block @ probes(block.shape[1], 1)
    return u / frobenius(u) if u.any() else probes(len(block), 1)


def _rational_krylov(pencil: Pencil, u: Array, factors: list[Factor], rows: Array) -> Array:
    """Return an orthonormal basis within `rows`, built from u with the factorizations at hand."""
    real = pencil.real and not np.iscomplexobj(u)
    size = min(_KRYLOV_DIMENSION, pencil.n)
    Q = np.empty((size + 2, pencil.n), float if real else complex)
    count = 0

    def add(w: Array) -> bool:
        nonlocal count
        refusals.finite(w)
        before = count
        for part in (w.real, w.imag) if real and np.iscomplexobj(w) else (w,):
            count += bool(extend_basis(Q, count, rows * part[:, 0])[-1])
        return count > before

    # A product would lead out of the space of states if there is a mass matrix, and in a graded
    # pencil it would blow up the rounding errors in the largest rows.
    may_multiply = not factors or (pencil.M is None and not pencil.graded)
    add(u if may_multiply else factors[0].solve(u))
    for turn in range(1, size + 1):
        last = Q[count - 1, :, None]
        if not factors or (may_multiply and turn % _PRODUCT_EVERY == 0):
            w = pencil.A @ last
        else:
            w = factors[(turn - 1) % len(factors)].solve(pencil.mass(last))
        if count >= size or not add(w):
            break
    return Q[:count].T


def _ritz_shares(pencil: Pencil, block: Array, factors: list[Factor]) -> tuple[Ritz, Array]:
    """Return Ritz values on a rational Krylov space of `block`, and the share of each in it.

    Rounding in the rows of a penalty swamps the small values, so those come from the other rows.
    """
    rows = np.ones(pencil.n, bool)
    ritz, shares = _projected(pencil, block, factors, rows)
    if not pencil.graded:
        return ritz, shares
    sizes = pencil.row_sizes
    while True:
        largest = sizes[rows].max()
        rows, clear = sizes < largest / GRADED, abs(ritz.values) > _ABOVE_NOISE * largest
        if clear.all() or not rows.any():
            return ritz, shares
        lesser, more = _projected(pencil, rows[:, None] * block, factors, rows)
        ritz, shares = ritz[clear] | lesser, np.append(shares[clear], more)


def _projected(
    pencil: Pencil, block: Array, factors: list[Factor], rows: Array
) -> tuple[Ritz, Array]:
    """Do so for the part of the pencil in these rows and columns."""
    V = _rational_krylov(pencil, _direction(block), factors, rows)
    AV, MV = pencil.A @ V, pencil.mass(V)
    AV[~rows] = MV[~rows] = 0
    # Testing against M V keeps the small mass matrix definite, whatever M is.
    test = (V if pencil.hermitian else MV).conj().T
    mass = test @ MV
    values, Y = scaled_eig(la.lstsq(mass, test @ AV)[0])
    if pencil.hermitian and abs(values.imag).max() <= _REAL_ENOUGH * abs(values).max():
        values = values.real + 0j
    coefficients = la.lstsq(mass @ Y, test @ block, cond=EPS)[0]
    lengths, errors = np.empty((2, len(values)))
    for k, (value, y) in enumerate(zip(values, Y.T, strict=True)):
        My, Ay = (X @ y.real + 1j * (X @ y.imag) if y.imag.any() else X @ y.real for X in (MV, AV))
        lengths[k] = frobenius(My)
        errors[k] = frobenius(Ay - value * My) / lengths[k]
    return Ritz(values, errors), lengths * np.linalg.norm(coefficients, axis=1)
