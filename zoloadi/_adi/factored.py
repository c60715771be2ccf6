"""Factored ADI: the same steps as dense ADI, on the thin factors of the residual.

The residual is U diag(t) Vᴴ and the solution Z diag(d) Wᴴ, with signs t and d. For a Lyapunov
equation V is U and W is Z, which halves the work.

The columns of the right side start as its singular vectors, and each leaves the iteration once
it has become negligible, so the small ones take fewer steps. That is the idea of FI-ADI
(Townsend and Wilber, 2018), here with one set of shifts for all columns.
"""

import copy
import math
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np
import scipy.linalg as la

from .._backends.base import Factor
from .._costs import adi as model
from .._equation import Equation
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS, frobenius, power_of_two, probes, row_norms
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .._spectra.modes import ResidualBasis
from .columns import (
    Columns,
    compress_product,
    compress_signed,
    fold_signed,
    in_like_units,
    plain_columns,
    principal_columns,
    signed_columns,
)
from .iteration import Drift, Iteration, Sensitivity, StepInput, sensitivity
from .planning.plan import Group
from .residual import Residual, Side, thin_product
from .rounding import rounded_anew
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
_SKETCH_COLUMNS = 16
"""So many random columns give the norm of a row to about a fifth."""
_DRIFT_COLUMNS = 4
"""So many give the norm of a whole matrix to a factor of about two."""
_TWINS = 2
"""One other solve lands thirty times too near by chance in about one case of forty."""
_ORDINARY = 2.0**40
"""Factors within this of 1 in norm leave room enough for the fourth powers in the residual."""


class OutOfRoom(Exception):
    """The solution does not fit the memory limit, even compressed."""


def _unit(X: Array) -> float:
    """Return a scale for X. Leaving an ordinary one alone spares a pass over the solution."""
    norm = frobenius(X)
    return 1.0 if 1 / _ORDINARY < norm < _ORDINARY else power_of_two(norm)


class FactoredIteration(Iteration):
    """Solves A X Nᴴ + M X Cᴴ = U Vᴴ, or with V None, = U S Uᴴ for a Hermitian S.

    With `lossless`, nothing is dropped or compressed for being small, and no rows are mixed.
    Graded equations need that, since their small rows matter as much as their large ones.
    Nor are columns mixed, since a huge one would swamp the others: an S that is not diagonal stays
    in the residual, which is then U Vᴴ with V = U S, and only the new columns of X get signs.
    """

    def __init__(
        self,
        equation: Equation,
        U: Array,
        V: Array | None,
        S: Array | None,
        pool: ThreadPool,
        lossless: bool,
    ) -> None:
        self._equation, self._hermitian, self._pool = equation, V is None, pool
        self.real = equation.real and all(X is None or np.isrealobj(X) for X in (U, V, S))
        self._dtype = np.dtype(float if self.real else complex)
        if S is not None:
            U, S = in_like_units(U, S)
        self._units = [_unit(X) for X in ([U] if V is None else [U, V])]
        V = None if V is None else V / self._units[1]
        self._lossless = lossless
        self._given_S = S if lossless and S is not None and np.triu(S, 1).any() else None
        U, columns = U / self._units[0], plain_columns if lossless else principal_columns
        if self._given_S is None:
            self._given = columns(U, V, S, self._dtype)
        else:
            self._given = U.astype(self._dtype), U @ self._given_S, np.ones(U.shape[1])
        self._tol, self._slack, self._most_columns = 0.0, 0.0, math.inf
        self._norm = 1.0
        self.reset()
        self._norm, self.residual = self.residual or 1.0, float(self.residual > 0)
        width = len(self._t)
        self.widths = width, 0 if self._hermitian else width
        self.column_bytes = self._dtype.itemsize * sum(len(F.array) for F in self._factors)
        self.fixed_bytes = self.column_bytes * model.working_columns(width)

    def reset(self) -> None:
        U, V, self._t = self._given
        self._U, self._S = U.copy(order="F"), self._given_S
        self._V = self._U if V is U else V.copy(order="F")
        self._clear_solution()
        self.was_restarted = False
        self._dropped, self._compressions = 0.0, 0
        is_compressed = len(self._t) >= 2 * WIDE and not self._lossless
        self._compress_at = (
            model.STEPS_BEFORE_COMPRESSION * len(self._t) if is_compressed else math.inf
        )
        self._measure()

    def _clear_solution(self) -> None:
        sides = [self._U] if self._hermitian else [self._U, self._V]
        self._factors = [Columns(len(X), self._dtype) for X in sides]
        self._d = np.empty(0)

    def prepare(self, steps: int, tol: float, most_columns: float) -> None:
        self._tol, self._most_columns = tol * self._norm, most_columns
        self._slack = _SLACK * self._tol
        width = len(self._t)
        for F in self._factors:
            expected = min(F.count + steps * width, self._crowded + 2 * width, most_columns)
            F.reserve(int(expected))

    @property
    def _crowded(self) -> float:
        """The number of columns at which the factors are compressed."""
        order = min(len(self._U), len(self._V))
        return min(self._compress_at, model.columns_worth_folding(order, len(self._t)))

    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        added = len(group.alpha) * len(self._t)
        if len(self._d) + added > self._most_columns:
            self._compress(forced=True)
            if len(self._d) + added > self._most_columns:
                raise OutOfRoom(len(self._d) + added)
        elif len(self._d) > self._crowded:
            self._compress()

        D, h = step_core(group)
        dtype = np.dtype(complex) if group.is_unpaired_complex else self._U.dtype
        Z, *W = (F.extend(added, dtype, self._most_columns) for F in self._factors)
        equation = self._equation
        take = partial(advance, pool=self._pool, graded=equation.spreads_large_rows)
        self._U = self._U.astype(dtype, copy=False)
        if self._hermitian:
            sign, self._V = np.sign(D[0, 0]), self._U
            root = np.linalg.cholesky(sign * D)
        else:
            sign, scale, self._V = 1.0, np.sqrt(abs(D).max()), self._V.astype(dtype, copy=False)
            root, weights = D / scale, scale * np.eye(len(D))
            take(equation.right, group.gamma, right, h, self._V, D[0].conj(), W[0], weights)
        take(equation.left, group.beta, left, h, self._U, D[:, 0], Z, root)
        signs = [self._t] * len(D)
        if self._S is not None and np.isfinite(Z).all():
            self._V = self._U @ self._S
            for k, block in enumerate(np.hsplit(Z, len(D))):
                block[:], signs[k] = signed_columns(*in_like_units(block, self._S))
        self._d = np.append(self._d, sign * np.concatenate(signs))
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

    def _compress(self, forced: bool = False) -> None:
        """Narrow the factors if that is `forced`, or is both harmless and affordable."""
        before, n = len(self._d), max(len(self._U), len(self._V))
        self._compressions += 1
        # A change of X grows by the norm of the equation on its way into the residual.
        error = self._slack / self._equation.norm / (1 + self._compressions)
        if before > min(len(self._U), len(self._V)):
            self._fold()
        elif not forced and not (
            model.compression_pays(n, before, self.column_solves) and self._outweighs_rounding()
        ):
            self._compress_at = math.inf
        elif before:
            with self._pool.lent_to_blas():
                self._narrow(error)
        self._compress_at = max(self._compress_at, 2 * len(self._d))

    def _outweighs_rounding(self) -> bool:
        """Tell whether the slack covers what the rounding in a compression adds to the residual."""
        return self._slack >= _ROUNDING_OF_COMPRESSION * self.sensitivity().in_norm * self._norm

    def _narrow(self, error: float) -> None:
        if self._hermitian:
            self._d = compress_signed(self._factors[0], self._d, error)
        else:
            compress_product(self._factors[0], self._factors[1], error)
            self._d = np.ones(self._factors[0].count)

    def _fold(self) -> None:
        """Bring the columns down to the order of X, without loss of accuracy in any entry."""
        if self._hermitian:
            self._d = fold_signed(self._factors[0], self._d)
            return
        short, long = sorted(self._factors, key=lambda F: len(F.array))
        long.transform(short.array.conj().T.copy())
        short.count = 0
        short.extend(long.count, self._dtype, math.inf)[:] = np.eye(long.count)
        self._d = np.ones(long.count)

    def _true_residual(self) -> Residual:
        (U, V, t), Z, W = self._given, self._factors[0], self._factors[-1]
        left = Side(self._equation.left, U, Z.array)
        right = left if V is U else Side(self._equation.right, V, W.array)
        return Residual(left, right, t, self._d)

    def _using_all_threads(self) -> AbstractContextManager[None]:
        is_large = len(self._d) * len(self._U) > model.THREADED_FACTOR
        return self._pool.lent_to_blas() if is_large else nullcontext()

    def verify(self) -> float:
        if self.real and np.iscomplexobj(self._factors[0].array):
            for F in self._factors:
                F.split_complex()
            self._d = np.tile(self._d, 2)
        n = min(len(self._U), len(self._V))
        if len(self._d) > n:
            self._fold()
        if self._compressions and self._compress_at < math.inf:
            self._compress()
        with self._using_all_threads():
            return self._true_residual().norm(self._V, self._tol) / self._norm

    @property
    def neglected(self) -> float:  # type: ignore[override]
        return math.sqrt(self._dropped) / self._norm

    def _sketch(self) -> Array:
        """Return X times two random columns, which are the same each time."""
        Z, W = self._factors[0].array, self._factors[-1].array
        with self._using_all_threads():
            return thin_product(Z, self._d[:, None] * (probes(len(W), 2).T @ W).conj().T)

    def size(self) -> float:
        return frobenius(self._sketch()) / math.sqrt(2) / self._norm

    def weighted_size(self, rows: Array | float = 1.0, columns: Array | float = 1.0) -> float:
        """Columns that cancel count in full, as their errors do not cancel."""
        Z, W = self._factors[0].array, self._factors[-1].array
        pairs = zip(Z.T, W.T, strict=True)
        sizes = [frobenius(rows * z) * frobenius(columns * w) for z, w in pairs]
        return frobenius(np.array(sizes)) / self._norm

    def measure_error(self, steps: Iterable[StepInput]) -> float:
        """Thin factors get such errors from columns that cancel, from a restart, and from steps.

        A solve for the true residual would overrate those of the steps, which have structure.
        """
        sketch, error = self._sketch(), _ROUNDING_OF_COMPRESSION * self.weighted_size() * self._norm
        if self.was_restarted or not self._equation.normal:
            error += max(frobenius(sketch - other) for other in self._sketches_rounded_anew(steps))
        return error / (frobenius(sketch) or 1.0) if np.isfinite(error) else math.inf

    def _sketches_rounded_anew(self, steps: Iterable[StepInput]) -> list[Array]:
        """Solve again with other rounding errors, and keep no more of each X than its sketch."""
        twins = [copy.copy(self) for _ in range(_TWINS)]
        for twin in twins:
            twin.reset()
        sketches = [twin._sketch() for twin in twins]
        for step in rounded_anew(steps, self._equation):
            for k, twin in enumerate(twins):
                twin.step(*step)
                sketches[k] = sketches[k] + twin._sketch()
                twin._clear_solution()
        return [sketch.real if self.real else sketch for sketch in sketches]

    def sensitivity(self, rows: Array | float = 1.0, columns: Array | float = 1.0) -> Sensitivity:
        def sketch(Z: Array, W: Array) -> Array:
            random = probes(len(W), _SKETCH_COLUMNS) / (math.sqrt(_SKETCH_COLUMNS) * self._norm)
            return row_norms(Z @ (W.T @ random).conj())  # unsigned, since signs cancel no error

        Z, W = self._factors[0].array, self._factors[-1].array
        left = sketch(Z, W)
        right = left if self._hermitian else sketch(W, Z)
        return sensitivity(self._equation, rows * left, columns * right)

    def weighted_drift(self, rows: Array, columns: Array) -> Drift:
        random = columns[:, None] * probes(len(columns), _DRIFT_COLUMNS) / math.sqrt(_DRIFT_COLUMNS)
        drift = self._true_residual().times(random)
        if not self.was_restarted:  # else what it carries began as drift too
            carried = (self._U * self._t) @ (self._V.conj().T @ random)
            drift = drift - (carried.real if self.real else carried)  # `verify` has made X real
        drift = rows[:, None] * drift
        return Drift(frobenius(drift) / self._norm, self.sensitivity(rows, columns).by_entry)

    def restart(self) -> None:
        residual, self.was_restarted = self._true_residual(), True
        rows: Array | float = 1.0
        columns: Array | float = 1.0
        if self._lossless:  # an orthonormal basis would spill the errors of large rows into small
            rows, columns = residual.row_sizes(), residual.adjoint().row_sizes()
        Q = residual.range(rows, columns)
        RhQ = residual.adjoint().times(Q / rows)
        rewrite = plain_columns if self._lossless else principal_columns
        if self._hermitian:
            S = RhQ.conj().T @ (Q / rows)
            self._U, self._V, self._t = rewrite(rows * Q, None, (S + S.conj().T) / 2, Q.dtype)
        else:
            self._U, self._V, self._t = rewrite(rows * Q, RhQ, None, Q.dtype)
        self._dropped, self._S = 0.0, None
        self._measure()

    def basis(self) -> ResidualBasis:
        U, V = self._U, self._V
        if not self._hermitian:
            U, V = U * la.norm(V, axis=0), V * la.norm(U, axis=0)
        return ResidualBasis((U, V))

    def solution(self) -> LowRank:
        Z, *W = (F.release(unit) for F, unit in zip(self._factors, self._units, strict=True))
        return LowRank(Z, self._d, *W)
