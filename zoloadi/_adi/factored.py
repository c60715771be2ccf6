"""Factored ADI: the same steps as dense ADI, on the thin factors of the residual.

The residual is U diag(t) Vᴴ and the solution Z diag(d) Wᴴ, with signs t and d. For a Lyapunov
equation V is U and W is Z, which halves the work.

The columns of the right side start as its singular vectors, and each leaves the iteration once
it has become negligible, so the small ones take fewer steps. That is the idea of FI-ADI
(Townsend and Wilber, 2018), here with one set of shifts for all columns.
"""

import math
from functools import partial

import numpy as np
import scipy.linalg as la

from .._backends.base import Factor
from .._costs import adi as model
from .._equation import Equation
from .._equation.units import norm_of
from .._foundations.columns import (
    GrowingFactors,
    in_like_units,
    plain_columns,
    principal_columns,
    signed_columns,
)
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .._spectra.modes import ResidualBasis
from .iteration import Iteration, OutOfRoom, Result, Workload
from .planning.plan import Group
from .step import advance, step_core

WIDE = 8
"""From this many columns on the right side is thinned out; from twice as many, X is compressed."""
_SLACK = 1 / 5
"""The share of tol that dropped columns may add to the residual, and so may compression."""
_DROP_AT_ONCE = 1 / 4
"""The share of that slack which one step may spend, so that later steps have some left."""
_CANCELLED = 1e-6
"""Gram matrices hold squares, so they resolve a residual only down to this share of its factors."""
_LOPSIDED = 20
"""Columns of U and V whose norms differ by more than e to this power are evened out."""
_ROUNDING_OF_COMPRESSION = 10 * EPS
"""What the QR factorization, the SVD and the product in a compression change X by."""


class FactoredIteration(Iteration):
    """Solves A X Nᴴ + M X Cᴴ = Y for a Y in thin factors of ordinary size.

    If it is `lossless`, nothing is dropped or compressed for being small, and no rows are mixed.
    Graded equations need that, since their small rows matter as much as their large ones.
    Nor are columns mixed, since a huge one would swamp the others: the core S of Y = U S Uᴴ stays
    in the residual, which is then U Vᴴ with V = U S, and only the new columns of X get signs.
    """

    def __init__(
        self, equation: Equation, Y: LowRank, pool: ThreadPool, lossless: bool = False
    ) -> None:
        self._equation, self._pool = equation, pool
        self._hermitian = equation.lyapunov and Y.hermitian
        self._dtype = np.result_type(Y.dtype, float if equation.real else complex)
        self._lossless = lossless or equation.has_small_rows
        self._S: Array | None = None
        if self._hermitian:
            (U, S), V = in_like_units(Y.U, Y.D), None
            self._S = S if self._lossless and np.triu(S, 1).any() else None
        else:
            U, S, V = Y.U @ Y.D, None, Y.V
            # The SVD of U Vᴴ spreads the rounding of large rows to all others.
            self._lossless |= any(pencil.uneven for pencil in equation.pencils)
        if self._S is None:
            columns = plain_columns if self._lossless else principal_columns
            self._given = columns(U, V, S, self._dtype)
        else:
            self._given = U.astype(self._dtype), U @ self._S, np.ones(U.shape[1])
        self._slack, self._most_columns, self._norm = 0.0, math.inf, 1.0
        self.reset()
        self._norm, self.residual = self.residual or 1.0, float(self.residual > 0)
        width, column_bytes = len(self._t), self.X.column_bytes
        self.workload = Workload(
            real=self._dtype.kind != "c",
            widths=(width, 0 if self._hermitian else width),
            fixed_bytes=column_bytes * model.working_columns(width),
            column_bytes=column_bytes,
        )

    def reset(self) -> None:
        U, V, self._t = self._given
        self._U = U.copy(order="F")
        self._V = self._U if V is U else V.copy(order="F")
        self.forget_solution()
        self._dropped, self._compressions = 0.0, 0
        is_compressed = len(self._t) >= 2 * WIDE and not self._lossless
        self._compress_at = (
            model.STEPS_BEFORE_COMPRESSION * len(self._t) if is_compressed else math.inf
        )
        self._measure()

    def forget_solution(self) -> None:
        """Keep the residual, and start X anew."""
        orders = self._equation.shape[: 1 if self._hermitian else 2]
        self.X = GrowingFactors([*orders], self._dtype)

    def expect(self, groups: list[Group], steps: int, tol: float, most_columns: float) -> None:
        self._slack, self._most_columns = _SLACK * tol * self._norm, most_columns
        width = len(self._t)
        self.X.reserve(min(len(self.X.d) + steps * width, self._crowded + 2 * width, most_columns))

    @property
    def _crowded(self) -> float:
        """The number of columns at which the factors are compressed."""
        return min(self._compress_at, model.columns_worth_folding(self.X.order, len(self._t)))

    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        self._make_room(len(group.alpha) * len(self._t))
        (D, h), equation = step_core(group), self._equation
        dtype = np.dtype(complex) if group.is_unpaired_complex else self._U.dtype
        sign = np.sign(D[0, 0]) if self._hermitian else 1.0
        Z, *W = self.X.extend(sign * np.tile(self._t, len(D)), dtype, self._most_columns)
        take = partial(advance, pool=self._pool, graded=equation.spreads_large_rows)
        self._U = self._U.astype(dtype, copy=False)
        if self._hermitian:
            self._V, root = self._U, np.linalg.cholesky(sign * D)
        else:
            scale, self._V = np.sqrt(abs(D).max()), self._V.astype(dtype, copy=False)
            root, weights = D / scale, scale * np.eye(len(D))
            take(equation.right, group.gamma, right, h, self._V, D[0].conj(), W[0], weights)
        take(equation.left, group.beta, left, h, self._U, D[:, 0], Z, root)
        if self._S is not None and np.isfinite(Z).all():
            self._V, new_signs = self._U @ self._S, self.X.d[-Z.shape[1] :]
            for block, signs in zip(np.hsplit(Z, len(D)), np.split(new_signs, len(D)), strict=True):
                block[:], own = signed_columns(*in_like_units(block, self._S))
                signs *= own
        self.column_solves += len(self._t) * (len(left) + len(right) * (not self._hermitian))
        self._measure()

    def _measure(self) -> None:
        """Take the residual's norm, balance its factors, and drop columns that are done."""
        U, V, t = self._U, self._V, self._t
        left = U.conj().T @ U
        right = left if V is U else V.conj().T @ V
        u, v = np.sqrt(left.diagonal().real), np.sqrt(right.diagonal().real)
        self.residual = float(np.sqrt(abs(np.vdot(right, t[:, None] * left * t)))) / self._norm
        if not np.isfinite(self.residual):
            return
        if self.residual * self._norm < _CANCELLED * (u @ v):
            self.residual = LowRank(U, t, V).norm() / self._norm
        if not self._hermitian and (u * v).all() and abs(np.log(u / v)).max(initial=0) > _LOPSIDED:
            self._U, self._V = U * np.sqrt(v / u), V * np.sqrt(u / v)
        if len(self._given[2]) >= WIDE and not self._lossless:
            order = np.argsort(u * v)
            squares = np.cumsum((u * v)[order] ** 2)
            room = min((_DROP_AT_ONCE * self._slack) ** 2, self._slack**2 - self._dropped)
            count = min(int(np.searchsorted(squares, room)), len(t) - 1)
            if count > 0:
                self._dropped += squares[count - 1]
                keep = np.sort(order[count:])
                self._U, self._t = self._U[:, keep], t[keep]
                self._V = self._U if self._hermitian else self._V[:, keep]

    def _make_room(self, columns: int) -> None:
        if len(self.X.d) + columns > self._most_columns:
            self._compress(forced=True)
            if len(self.X.d) + columns > self._most_columns:
                raise OutOfRoom(len(self.X.d) + columns)
        elif len(self.X.d) > self._crowded:
            self._compress()

    def _compress(self, forced: bool = False) -> None:
        """Narrow the factors if that is `forced`, or is both harmless and affordable."""
        X, columns = self.X, len(self.X.d)
        self._compressions += 1
        # A change of X grows by the norm of the equation on its way into the residual.
        room = self._slack / self._equation.norm
        pays = model.compression_pays(max(X.shape), columns, self.column_solves)
        if columns > X.order:
            X.fold()
        elif not (forced or (pays and room >= _ROUNDING_OF_COMPRESSION * norm_of(X))):
            self._compress_at = math.inf
        elif columns:
            with self._pool.lent_to_blas():
                X.truncate(room / (1 + self._compressions))
        self._compress_at = max(self._compress_at, 2 * len(X.d))

    def basis(self) -> ResidualBasis:
        U, V = self._U, self._V
        if not self._hermitian:
            U, V = U * la.norm(V, axis=0), V * la.norm(U, axis=0)
        return ResidualBasis((U, V))

    def size(self, units: tuple[Array, Array] | None = None) -> float:
        return norm_of(self.X, units) / self._norm

    def results(self) -> list[Result]:
        if self.workload.real:
            self.X.keep_real_part()
        if self._compressions and self._compress_at < math.inf:
            self._compress()
        neglected = math.sqrt(self._dropped) / self._norm
        return [Result(LowRank(*self.X.release()), self.residual, neglected, self._V)]
