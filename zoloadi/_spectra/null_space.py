"""Find the null modes of a pencil, by inverse iteration on a matrix that is barely regular.

Parts of a sparse matrix that are not connected share the columns of one block, so the thousands of
null modes of a scattered graph cost no more than one.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._backends.base import Factor
from .._equation import Pencil
from .._equation.null_modes import NullModes, Solve
from .._foundations.inputs import adjoint_of, groups_by_size
from .._foundations.memory import require_memory
from .._foundations.norms import EPS, frobenius, probes
from .._foundations.types import Array, Operand
from .refusals import finite

NULL = 100 * EPS
"""A vector is null if changing each row by this share of its size makes it exactly so."""
_NUDGE = 64 * EPS
"""The change of each row that makes the matrix regular. It outweighs the errors of assembly, and
is below `NULL`, since inverse iteration leaves it in the residual of a Jordan block's vector."""
_EVEN = 16
"""For rows within this factor of each other, a shift of the pencil does as that change."""
_SWEEPS = 3
"""Each shrinks another mode by the nudge over its eigenvalue: 170 times on a line of 1e6 points."""
_DEFECTIVE = 1e-8
"""Left and right null vectors this nearly orthogonal belong to a Jordan block."""
_FEW = 8
"""Up to this many modes are stored as a full array."""
_ASIDE = 1.3
"""The modes are moved a little beyond the next eigenvalue, and so onto none of the other side."""


class Defective(Exception):
    """The eigenvalue 0 has fewer eigenvectors than its multiplicity."""


def _row_sizes(pencil: Pencil, discrete: bool, adjoint: bool = False) -> Array:
    """Return what rounding errors in each row are relative to. In A − E those of E count too."""
    if not pencil.is_stored:
        return np.full(pencil.n, pencil.norms[0] + 2 * discrete * pencil.norms[1] or 1.0)
    terms = (pencil.A, 2 * pencil.M) if discrete else (pencil.A,)
    sizes: Array = np.sum([abs(X).sum(axis=0 if adjoint else 1) for X in terms], axis=0)
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min() if sizes.any() else 1.0)


def factor_nearby(pencil: Pencil, discrete: bool) -> Factor:
    """Factor a regular matrix near A, which is definite if A is semidefinite."""
    A, M, nudges = pencil.A, pencil.M, _NUDGE * _row_sizes(pencil, discrete)
    if not pencil.is_stored:
        x = probes(pencil.n, 1)
        sign = np.sign((np.vdot(x, A @ x) * np.vdot(x, pencil.mass(x))).real) or 1.0
        return pencil.factor(-sign * nudges[0] / pencil.norms[1])
    nudges = nudges * np.where(A.diagonal().real.sum() < 0, -1, 1)
    masses = np.ones(pencil.n) if M is None else M.diagonal().real
    shifts = nudges / masses if masses.all() else np.array([0.0, 1.0])
    if abs(shifts).max() <= _EVEN * abs(shifts).min():
        factor = pencil.factor(-shifts[abs(shifts).argmax()])
    else:
        nudged = A + (sp.diags_array(nudges, format="csr") if sp.issparse(A) else np.diag(nudges))
        factor = Pencil(nudged).factor(0.0)
    pencil.backend.fill = pencil.backend.fill or factor.fill
    return factor


def _parts(pencil: Pencil) -> list[Array]:
    """Return the connected parts. Those of one size are the rows of one array of indices."""
    if not all(X is None or sp.issparse(X) for X in (pencil.A, pencil.M)):
        return [np.arange(pencil.n)[None]]
    links = abs(pencil.A) if pencil.M is None else abs(pencil.A) + abs(pencil.M)
    return groups_by_size(connected_components(links, directed=False)[1])


def _null_vectors(
    pencil: Pencil, discrete: bool, solve: Solve, parts: list[Array], width: int, left: bool
) -> tuple[Array, Array]:
    """Return orthonormal columns for each part, the most nearly null first, and mark the null."""
    A, Q = adjoint_of(pencil.A) if left else pencil.A, probes(pencil.n, width)
    for _ in range(_SWEEPS):  # in this form the errors of the solve correct themselves
        X = Q - finite(solve(A @ Q, left))
        Q = np.zeros_like(X)
        for rows in parts:
            Q[rows, : rows.shape[1]] = np.linalg.qr(X[rows])[0]
    is_null = np.zeros(Q.shape, bool)
    images = (A @ Q) / _row_sizes(pencil, discrete, left)[:, None]
    for rows in parts:
        used = slice(rows.shape[1])
        _, s, Vh = np.linalg.svd(images[rows, used], full_matrices=False)
        Q[rows, used] = Q[rows, used] @ Vh[:, ::-1].conj().mT
        is_null[rows, used] = s[:, None, ::-1] <= NULL
    return (Q - solve(A @ Q, left) if is_null.any() else Q), is_null


def find_null_modes(
    pencil: Pencil, discrete: bool, solve: Solve, definite: int
) -> NullModes | None:
    """Return the null modes, if there are any. `solve` is that of `factor_nearby`."""
    parts, width = _parts(pencil), 2
    while True:
        V, is_null = _null_vectors(pencil, discrete, solve, parts, width, left=False)
        if not any(is_null[rows, -1].any() for rows in parts if rows.shape[1] > width):
            break
        width = min(4 * width, pencil.n)
        remedy = "solve for each group of coupled unknowns apart"
        require_memory(6 * V.itemsize * pencil.n * width, "so many null modes", remedy)
    if not is_null.any():
        return None
    W = V if pencil.hermitian else _null_vectors(pencil, discrete, solve, parts, width, True)[0]
    V, W = V * is_null, W * is_null
    MV = pencil.mass(V)
    for rows in parts:
        unused = ~is_null[rows[:, 0], None]
        overlaps = W[rows].conj().mT @ MV[rows] + unused * np.eye(width)
        w, v = (np.linalg.norm(X[rows], axis=1, keepdims=True) + unused for X in (W, MV))
        lengths = w.mT * v
        if not lengths.all() or np.linalg.svdvals(overlaps / lengths).min() < _DEFECTIVE:
            raise Defective
        W[rows] = W[rows] @ np.linalg.inv(overlaps).conj().mT
    MW = W if pencil.M is None else adjoint_of(pencil.M) @ W
    V, W, MV, MW = (_unpacked(X, is_null, parts) for X in (V, W, MV, MW))
    modes = NullModes(V, W, MV, MW, solve, definite)
    return modes if modes.count == pencil.n else replace(modes, target=_target(pencil, modes))


def _unpacked(X: Array, is_null: Array, parts: list[Array]) -> Operand:
    """Give each null vector of each part a column of its own."""
    first, total = np.empty(len(X), int), 0
    for rows in parts:
        counts = is_null[rows[:, 0]].sum(axis=1)
        first[rows] = (total + np.cumsum(counts) - counts)[:, None]
        total += counts.sum()
    i, j = np.nonzero(is_null)
    basis = sp.csr_array((X[i, j], (i, first[i] + j)), shape=(len(X), total))
    return basis.toarray() if total <= max(_FEW, X.shape[1]) else basis


def _target(pencil: Pencil, modes: NullModes) -> complex:
    """Return a point near the smallest of the other eigenvalues, real if it can be."""
    y = probes(pencil.n, 1)
    for _ in range(_SWEEPS):
        x = y / (frobenius(y) or 1)
        y = modes.inverse(pencil.mass(x))
    quotient = complex(np.vdot(pencil.mass(y), pencil.mass(x)))
    is_real = pencil.real or pencil.hermitian
    direction = float(np.sign(quotient.real)) if is_real else quotient / (abs(quotient) or 1)
    return _ASIDE * (direction or -1.0) / (frobenius(y) or 1)
