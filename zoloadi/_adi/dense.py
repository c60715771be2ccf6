"""ADI on a dense right side, in the form that carries the residual.

A step with the pole β on the left and γ = −ᾱ on the right, and d = α − β, is

    W = R (C − γN)⁻ᴴ,   R −= d W Nᴴ,   X += d (A − βM)⁻¹ W,   R −= d M (A − βM)⁻¹ R.

It takes three solves where the textbook pair of half-steps takes two, but it never multiplies
by A or B, which would cost a digit or two of the attainable residual.
"""

import numpy as np

from .._backends.base import Factor, Sweep
from .._equation import Equation
from .._equation.arguments import WORKING_ARRAYS
from .._equation.full_residual import residual_norm
from .._equation.units import norm_of
from .._foundations.norms import frobenius, power_of_two, probes
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .._spectra.modes import ResidualBasis
from .iteration import Iteration, Result, Workload
from .planning.plan import Group
from .step import step_core

_BASIS = 4
"""Random combinations of so many columns show the largest parts of a residual."""


class DenseIteration(Iteration):
    """Its arrays are in multiples of `_unit`, so that they neither overflow nor underflow."""

    def __init__(self, equation: Equation, Y: Array, pool: ThreadPool) -> None:
        self._equation, self._Y, self._pool = equation, Y, pool
        self._masses = equation.left.M, equation.right.M
        real, norm = equation.real and not np.iscomplexobj(Y), frobenius(Y)
        self._unit = power_of_two(norm)
        self._norm, self._first_residual = norm / self._unit or 1.0, float(norm > 0)
        size = (WORKING_ARRAYS - 1) * Y.size * (8 if real else 16)  # X, R and W
        self.workload = Workload(real, (2 * Y.shape[1], Y.shape[0]), size)
        self._W: Array = np.empty(0)
        self.reset()

    def expect(self, groups: list[Group], steps: int, tol: float, most_columns: float) -> None:
        """The general step needs no notice."""

    def reset(self) -> None:
        self._X: Array = np.zeros(self._Y.shape, float if self.workload.real else complex)
        self._is_zero, self.residual = True, self._first_residual
        self._R: Array | None = None
        """The residual that the steps carry. After a faster form of them it is found anew."""

    def _carried_residual(self) -> Array:
        if self._R is None:
            self._R = np.divide(self._Y, self._unit, dtype=self._X.dtype, order="C")
            if not self._is_zero:
                residual_norm(self._equation, self._X, self._R, self._pool, out=self._R)
        self._is_zero = False
        return self._R

    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        alpha, beta = group
        R = self._carried_residual()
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
        right.sweep([Sweep(Rt, Rt, -d, N, keep=W.T, conjugate=not flips[1])], self._pool)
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
        right.sweep([Sweep(Rt, Rt, -D[0] @ v, N, keep=W.T)], self._pool)
        self._finish(left, Sweep(W, self._X, 1.0, p=p, q=-q * v[1].imag), Sweep(R, R, -p, M))

    def _finish(self, left: Factor, solution: Sweep, residual: Sweep) -> None:
        self.residual = left.sweep([solution, residual], self._pool) / self._norm
        self.column_solves += sum(self.workload.widths)

    def basis(self) -> ResidualBasis:
        (m, n), R = self._Y.shape, self._carried_residual()
        blocks = R @ probes(n, _BASIS), (probes(m, _BASIS).T @ R).conj().T
        return ResidualBasis(blocks)

    def size(self, units: tuple[Array, Array] | None = None) -> float:
        return norm_of(self._X, units) / self._norm

    def results(self) -> list[Result]:
        self._R, self._W = None, np.empty(0)
        X = self._X.real.copy() if self.workload.real and np.iscomplexobj(self._X) else self._X
        X *= self._unit
        return [Result(X, self.residual)]
