"""ADI on a dense right side, in the form that carries the residual.

A step with the pole β on the left and γ = −ᾱ on the right, and d = α − β, is

    W = R (C − γN)⁻ᴴ,   R −= d W Nᴴ,   X += d (A − βM)⁻¹ W,   R −= d M (A − βM)⁻¹ R.

It takes three solves where the textbook pair of half-steps takes two, but it never multiplies
by A or B, which would cost a digit or two of the attainable residual.
"""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from .._backends.base import Factor, Sweep
from .._equation import Equation
from .._foundations.norms import (
    EPS,
    frobenius,
    is_hermitian,
    power_of_two,
    probes,
    row_blocks,
    row_norms,
)
from .._foundations.types import Array, Operand
from .._foundations.workers import ThreadPool
from .._spectra.modes import ResidualBasis
from .iteration import Iteration, Sensitivity, StepInput, row_products, sensitivity
from .planning.plan import Group
from .step import step_core

_ARRAYS = 3.2
"""X, R and W, and the strips that a step or a check holds beside them."""
_STRIP = 128
"""Rows that are treated at a time: enough for BLAS, and few beside the whole."""
_LEAST_ROWS, _IN_CACHE = 16, 2**16
"""Sparse products take about so many entries at a time, and enough rows to repay the call."""
_BASIS = 4
"""Random combinations of so many columns show the largest parts of a residual."""


class DenseIteration(Iteration):
    """Solves A X Nᴴ + M X Cᴴ = sign·Y."""

    def __init__(self, equation: Equation, Y: Array, sign: float, pool: ThreadPool) -> None:
        self._equation, self._Y, self._pool = equation, Y, pool
        self._masses = equation.left.M, equation.right.M
        self.real = equation.real and not np.iscomplexobj(Y)
        self._hermitian = equation.lyapunov and is_hermitian(Y)
        norm = frobenius(Y)
        self._unit, self._sign = power_of_two(norm), sign
        self._norm = norm / self._unit or 1.0
        self.widths = 2 * Y.shape[1], Y.shape[0]
        self.fixed_bytes = _ARRAYS * Y.size * (8 if self.real else 16)
        self._W: Array = np.empty(0)
        self._goal = 0.0
        self._expected_steps: int | None = None
        self._first_residual = float(norm > 0)
        self.reset()

    def prepare(self, steps: int, tol: float, most_columns: float) -> None:
        self._expected_steps, self._goal = steps, tol

    def reset(self) -> None:
        self._X: Array = np.zeros(self._Y.shape, float if self.real else complex)
        self._is_zero, self.was_restarted = True, False
        self._R: Array | None = None
        """The residual that the steps carry. None stands for the true one, found when needed."""
        self._true_norm: float | None = None
        """That of the true residual, while `_W` holds it."""
        self._earlier: Array | None = None
        self.residual = self._first_residual

    def _carried_residual(self) -> Array:
        if self._R is None and self._is_zero:
            self._R = np.divide(self._Y, self._unit, dtype=self._X.dtype, order="C")
        elif self._R is None:
            self.verify()
            self._R, self._W, self._true_norm = self._W, np.empty(0), None
        return self._R

    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        alpha, beta = group
        R = self._carried_residual()
        self._true_norm, self._is_zero = None, False
        if group.is_real_step:
            self._single_step((alpha[0] - beta[0]).real, left[0], right[0])
            return
        was_real = not np.iscomplexobj(R)
        if len(alpha) == 2 and alpha[0].imag and beta[0].imag and was_real:
            self._conjugate_step(group, left[0], right[0])
            return
        is_complex = any(z.imag for z in alpha + beta)
        if is_complex and was_real:
            self._R, self._X = R.astype(complex), self._X.astype(complex)
        del R
        for k, (a, b) in enumerate(zip(alpha, beta, strict=True)):
            # The second of two conjugate poles uses the factorization of the first, conjugated.
            flips = k >= len(left), k >= len(right)
            self._single_step(a - b if is_complex else (a - b).real, left[-k], right[-k], flips)
        if len(alpha) == 2 and was_real:
            self._R, self._X = self._carried_residual().real.copy(), self._X.real.copy()

    def _scratch(self, dtype: type | np.dtype) -> Array:
        if self._W.shape != self._Y.shape or self._W.dtype != dtype:
            self._W = np.empty(0)  # freed before its successor is made
            self._W = np.empty(self._Y.shape, dtype)
        return self._W

    def _single_step(
        self, d: complex, left: Factor, right: Factor, flips: tuple[bool, bool] = (False, False)
    ) -> None:
        R, W, M, N = self._carried_residual(), self._scratch(self._X.dtype), *self._masses
        Rt = R.T
        self._sweep(right, Sweep(Rt, Rt, -d, N, keep=W.T, conjugate=not flips[1]))
        update = Sweep(W, self._X, d, conjugate=flips[0])
        self._finish(left, update, Sweep(R, R, -d, M, conjugate=flips[0]))

    def _conjugate_step(self, group: Group, left: Factor, right: Factor) -> None:
        """Take two steps with the three complex solves of one; see `step_core`."""
        R, W, M, N = self._carried_residual(), self._scratch(complex), *self._masses
        D, h = step_core(group)
        # Re(u·z) with u = (1, −ih/Im β) gives the two real blocks of a basis from its solve z.
        u = np.array([1, -1j * h / group.beta[0].imag])
        v = np.array([1, -1j * h / group.gamma[0].imag])
        (p, q), Rt = u @ D, R.T
        self._sweep(right, Sweep(Rt, Rt, -D[0] @ v, N, keep=W.T))
        self._finish(left, Sweep(W, self._X, 1.0, p=p, q=-q * v[1].imag), Sweep(R, R, -p, M))

    def _sweep(self, factor: Factor, *jobs: Sweep) -> float:
        return factor.sweep(jobs, self._pool)

    def _finish(self, left: Factor, solution: Sweep, residual: Sweep) -> None:
        self.residual = self._sweep(left, solution, residual) / self._norm
        self.column_solves += sum(self.widths)

    def verify(self) -> float:
        if self._true_norm is None:
            self._true_norm = self._find_true_residual()
        return self._true_norm

    def _find_true_residual(self) -> float:
        if self._earlier is not None:
            self._X += self._earlier
            self._earlier = None
        X = self._X
        if self.real and np.iscomplexobj(X):
            X.imag = 0
        if self._hermitian:
            for rows in row_blocks(len(X), _STRIP):
                mean = (X[rows, rows.start :] + X[rows.start :, rows].conj().T) / 2
                X[rows, rows.start :], X[rows.start :, rows] = mean, mean.conj().T
        left, right = self._equation.left, self._equation.right
        true = self._scratch(X.dtype)
        AX, MX = row_products(left.A, X), row_products(left.M, X)

        def block(rows: slice) -> float:
            part = np.divide(self._Y[rows], self._unit, out=true[rows])
            part -= _times_adjoint(AX(rows), right.M) + _times_adjoint(MX(rows), right.A)
            return frobenius(part)

        if sp.issparse(left.A) and sp.issparse(right.A):
            norms = self._pool.map(block, row_blocks(len(X), _LEAST_ROWS + _IN_CACHE // X.shape[1]))
        else:
            norms = [block(rows) for rows in row_blocks(len(X), 2 * _STRIP)]
        return frobenius(np.array(norms)) / self._norm

    def size(self) -> float:
        return frobenius(self._X) / self._norm

    def weighted_size(self, rows: Array, columns: Array) -> float:
        strips = row_blocks(len(self._X), _STRIP)
        norms = np.concatenate([row_norms(self._X[part] * columns) for part in strips])
        return frobenius(rows * norms) / self._norm

    def sensitivity(self) -> Sensitivity:
        rows, columns = (row_norms(X) / self._norm for X in (self._X, self._X.T))
        return sensitivity(self._equation, rows, columns)

    def restart(self) -> None:
        self._R, self.residual, self.was_restarted = None, self.verify(), True
        self._carried_residual()
        # The correction is summed apart, so that X is rounded once and not at every step.
        self._earlier, self._X = self._X, np.zeros(self._X.shape, self._X.dtype)

    def measure_error(self, steps: Iterable[StepInput]) -> float:
        """Solve for the true residual, with random changes in the last bits of Y.

        A restart has fitted X to the rounding errors of that residual, which would hide them.
        """
        X = self._X
        self.foresee([])  # no fast form serves a residual that is mostly rounding errors
        self.restart()
        R, random = self._carried_residual(), np.random.default_rng(0)
        for rows in row_blocks(len(R), _STRIP):
            R[rows] += self._Y[rows] / self._unit * random.uniform(-EPS, EPS, R[rows].shape)
        for step in steps:
            self.step(*step)
        change, self._X, self._earlier, self._R = frobenius(self._X), X, None, None
        return change / frobenius(X) if np.isfinite(change) else np.inf

    def basis(self) -> ResidualBasis:
        (m, n), R = self._Y.shape, self._carried_residual()
        blocks = R @ probes(n, _BASIS), (probes(m, _BASIS).T @ R).conj().T
        return ResidualBasis(blocks)

    def solution(self) -> Array:
        self._R, self._W = None, np.empty(0)
        X = self._X.real.copy() if self.real and np.iscomplexobj(self._X) else self._X
        X *= self._unit * self._sign
        return X


def _times_adjoint(X: Array, A: Operand) -> Array:
    return X if A is None else (A @ X.conj().T).conj().T
