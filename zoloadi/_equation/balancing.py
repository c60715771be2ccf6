"""Find units for the states and the equations in which a pencil is well scaled.

The mass matrix gets a diagonal of size 1. Then each row gets about the size of its column, by
Osborne's iteration with all rows moving at once, which serves sparse matrices as well as full ones.
The diagonal counts in both sums, so a matrix that it dominates is left alone: making a convection
operator symmetric would take exponential factors. Powers of two scale without rounding.

A row sees only its neighbours, so units that differ between whole parts of a model stay. The
inverse couples all parts, and balancing its rows against its columns removes them.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, shortest_path

from .._backends.base import Factor, SingularMatrix
from .._foundations.inputs import is_sparse
from .._foundations.norms import EPS, frobenius, probes, scaled
from .._foundations.types import Array, Operand
from .equation import Equation
from .pencil import Pencil
from .units import Scaling, Units, rounded

_WORTH_BALANCING = 16
"""A row this many times its column, or the reverse, is a sign of ill-matched units."""
_WORTH_LEVELLING = 1e6
"""The diagonal of a mass matrix on a graded mesh may span less than this, and does no harm."""
_PENALTY = 1e6
"""A diagonal entry this far above the typical one is a penalty."""
_BALANCED = 1.2
"""The sweeps end at this mismatch, which is below what rounding to powers of two leaves."""
_MOST_SWEEPS = 30
"""Each sweep costs two products, and about halves the logarithm of a local mismatch."""
_DAMPING = 1 / 4
"""Half of Osborne's exponent, since the neighbours of a row move too."""
_NEIGHBOURS_SUFFICE = 4
"""In a matrix of up to this order, the sweeps carry a change across all of it."""
_INVERSE_ROUNDS, _INVERSE_COLUMNS = 6, 8
"""A solve resolves sixteen decades, so more take more rounds. Eight columns show a row's norm."""
_INVERSE_GAIN = 30
"""New units must shrink the inverse by this factor. Convection alone offers less."""
_SMALLEST_NETWORK, _NETWORK_DEPTH = 1000, 14
"""In a network, a search from one row finds an eighth of all rows on one of its first levels."""
_MOST_DECADES = 200
"""A nilpotent matrix would gain from ever wider units, until they overflow."""
_NUDGE = 1e-9
"""A singular matrix is shifted by this share of its size."""


def with_units(equation: Equation, may_factor: bool = True) -> Equation:
    """Return the equation with the units in which its pencils are balanced."""
    found = [balance(pencil, equation.discrete, may_factor) for pencil in equation.pencils]
    if not any(found):
        return equation
    scalings = [s or Scaling.none(p.n) for s, p in zip(found, equation.pencils, strict=True)]
    return replace(equation, units=Units(scalings[0], scalings[-1]))


def balance(pencil: Pencil, discrete: bool, may_factor: bool = True) -> Scaling | None:
    """Return the scaling of a pencil, or None if it needs none or shows no entries."""
    A, M = pencil.A, pencil.M
    if not pencil.is_stored or (M is None and pencil.hermitian):
        return None
    sizes, level, floor = abs(A), np.ones(pencil.n), float(discrete)
    if M is not None:
        level, weight = _mass_level(A, M, discrete)
        # The diagonal of a penalty would hide the units of its row, and leave M unbalanced there.
        a = sizes.diagonal()
        sizes = sizes - sp.diags_array(a * (a > _PENALTY * weight * abs(M.diagonal())))
        sizes, floor = scaled(sizes + weight * abs(M), level, level), 0.0
    units = osborne(sizes, floor, np.ones(len(level)))
    may_hide_units = np.ptp(units) or not (pencil.hermitian or _shows_its_units(pencil))
    if may_factor and may_hide_units and pencil.n > _NEIGHBOURS_SUFFICE and _is_far_flung(pencil):
        for _ in range(_INVERSE_ROUNDS):
            change = _inverse_mismatch(_scaling(units, level).of_pencil(pencil), float(discrete))
            if change is None or np.ptp(np.log10(units) + np.log10(change)) > _MOST_DECADES:
                break
            units = osborne(sizes, floor, rounded(units) * change)
    if not np.ptp(units) and level.max() <= np.sqrt(_WORTH_LEVELLING) * level.min():
        return None
    return _scaling(units, level)


def _is_far_flung(pencil: Pencil) -> bool:
    """Tell a large sparse matrix with distant rows from a network, where the sweeps reach all.

    The factors of a network would be nearly full, so it must do without the inverse in any case.
    """
    if pencil.n < _SMALLEST_NETWORK or not is_sparse(pencil.A):
        return True
    links, reached = sp.csr_array(pencil.A), np.zeros(pencil.n, bool)
    front = np.diff(links.indptr).argsort()[pencil.n // 2 :][:1]  # a row of median length
    for _ in range(_NETWORK_DEPTH):
        reached[front] = True
        front = np.unique(links[front].indices)
        if len(front := front[~reached[front]]) > pencil.n / 8:
            return False
    return True


def _shows_its_units(pencil: Pencil) -> bool:
    """Tell whether the look at the inverse, which takes a factorization, could find nothing.

    In a full matrix every row sees all others. A diagonal that dominates each row, or each column,
    lets no state outgrow the largest, whatever the coupling.
    """
    A = pencil.A
    if isinstance(A, np.ndarray) and A.all():
        return True
    sizes, limit = abs(A), 2 * (1 + 8 * EPS) * abs(A.diagonal())
    is_dominant = any((sizes.sum(axis=axis) <= limit).all() for axis in (1, 0))
    return is_dominant or (pencil.M is None and is_sparse(A) and _is_level(sp.csr_array(sizes)))


def _is_level(sizes: Operand) -> bool:
    """Tell whether links weigh so nearly the same both ways that no path adds up to a mismatch."""
    if (np.bincount(sizes.indices, minlength=sizes.shape[0]) != np.diff(sizes.indptr)).any():
        return False  # which spares the transpose of a directed network
    sizes, mirror = sizes.sorted_indices(), sizes.T.tocsr()
    if not (sizes.data.all() and np.array_equal(sizes.indices, mirror.indices)):
        return False
    drift = float(abs(np.log(sizes.data) - np.log(mirror.data)).max(initial=0))
    limit = math.log(_WORTH_BALANCING)
    return drift < limit and drift * _depth(sizes) < limit


def _depth(links: Operand) -> float:
    """Return the number of links from the first row to the farthest."""
    return float(shortest_path(links, unweighted=True, indices=[0]).max())


def is_coupled(pencil: Pencil) -> bool:
    """Tell whether every state of a Hermitian pencil is coupled to every other, by some path."""
    A, M = pencil.A, pencil.M
    return not _parts(A).any() or (M is not None and not _parts(abs(A) + abs(M)).any())


def units_like(sizes: Array, pencil: Pencil) -> Array:
    """Return units for a balanced pencil that follow `sizes` as far as the pencil allows.

    Each strongly connected part takes its level from them. It takes their drift too if that
    shrinks the part and its mass matrix, as the removal of a drift in the units does.
    """
    A, M = pencil.A, pencil.M
    entries = sp.csr_array(abs(A))
    if M is not None:
        entries = entries + sp.csr_array(abs(M)) * _mass_level(A, M, discrete=False)[1]
    part = _parts(entries)

    def within_parts(X: Operand) -> Operand:
        links = sp.coo_array(abs(X))
        links.data = links.data * (part[links.row] == part[links.col])
        return links

    def growth(links: Operand) -> Array:
        change = links.data * (drift[links.col] / drift[links.row] - 1)
        return np.bincount(part[links.row], change, part.max() + 1)

    links = within_parts(entries)
    drift = osborne(links, 0.0, sizes, balanced=1.0)
    shrinks = growth(links) < 0
    if M is not None:  # a triangular A shrinks under any drift, as of a smooth X's coefficients
        shrinks &= growth(within_parts(M)) <= 0
    level = np.zeros(len(shrinks))
    np.maximum.at(level, part, sizes)
    return rounded(np.where(shrinks[part], drift, level[part]))


def _parts(A: Operand) -> Array:
    """Number the strongly connected parts from 0, and return the part of each state."""
    if isinstance(A, np.ndarray):
        if A.diagonal(1).all() and A.diagonal(-1).all():  # which spares a pass over a full matrix
            return np.zeros(len(A), int)
        A = sp.csr_array(A != 0)
    return connected_components(abs(A), connection="strong")[1]


def _scaling(units: Array, level: Array) -> Scaling:
    units, level = rounded(units), rounded(level)
    return Scaling(units / level, units * level)


def _mass_level(A: Operand, M: Operand, discrete: bool) -> tuple[Array, float]:
    """Return the factors that make the diagonal of M of size 1, and the typical size of A beside M.

    Where M has a zero on its diagonal, that of A stands in.
    """
    a, m = abs(A.diagonal()), abs(M.diagonal())
    both = (a > 0) & (m > 0)
    weight = float(np.median(a[both] / m[both])) if both.any() and not discrete else 1.0
    diagonal = np.where(m > 0, m, a / weight)
    known = diagonal[diagonal > 0]
    typical = np.median(known) if len(known) else 1.0
    return np.sqrt(typical / np.where(diagonal > 0, diagonal, typical)), weight


def osborne(sizes: Operand, floor: float, d: Array, balanced: float = _WORTH_BALANCING) -> Array:
    """Improve d, so that diag(d)⁻¹ (sizes + floor·I) diag(d) is balanced, unless it nearly is."""
    transposed = sizes.T
    for _ in range(_MOST_SWEEPS):
        with np.errstate(all="ignore"):
            rows, columns = (sizes @ d) / d + floor, (transposed @ (1 / d)) * d + floor
            excess = np.log(rows) - np.log(columns)
        excess[~np.isfinite(excess)] = 0  # an empty row or column has no scale
        if abs(excess).max() <= np.log(balanced):
            break
        d, balanced = d * np.exp(_DAMPING * excess), min(balanced, _BALANCED)
    return d


def _inverse_mismatch(pencil: Pencil, shift: float) -> Array | None:
    """Return units that balance (A − shift·M)⁻¹, or None if they would not shrink it much."""
    if pencil.hermitian:
        return None
    for nudge in 0.0, _NUDGE:
        offset = nudge and nudge * pencil.norms[0] / (pencil.norms[1] or 1)
        try:
            with pencil.trial(shift + offset) as factor, np.errstate(all="ignore"):
                return _balancing_units(factor, probes(pencil.n, _INVERSE_COLUMNS))
        except SingularMatrix:
            continue
    return None


def _balancing_units(factor: Factor, random: Array) -> Array | None:
    X = factor.solve(random)
    rows, columns = (abs(Z).sum(axis=1) for Z in (X, factor.solve(random, adjoint=True)))
    d = np.sqrt(rows) / np.sqrt(columns)
    if not (np.isfinite(d).all() and d.all()):
        return None
    shrunk = factor.solve(d[:, None] * random) / d[:, None]
    return d if _INVERSE_GAIN * frobenius(shrunk) < frobenius(X) else None
