"""Galerkin's method: X = V Z Wᴴ, where Z solves the equation projected on two Krylov spaces.

With A V = M V P + F G on the left and the like on the right, Z solves P Z + Z Qᴴ = y D y′ᴴ. The
residual is then F G Z (N W)ᴴ and its counterpart, whose sizes the small matrices show.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._direct import decompose
from .._direct.hammarling import gramian_factor
from .._equation import Equation, Pencil
from .._foundations.columns import rank_within
from .._foundations.errors import SpectrumError, Unsuited
from .._foundations.lowrank import LowRank
from .._foundations.norms import frobenius, hermitian_part, row_norms, thin_svd
from .._foundations.types import Array
from .space import Generator, Space


def projected_equation(equation: Equation, matrices: list[Array]) -> Equation:
    """Return the equation of the same kind for one small matrix, or for one on each side."""
    pencils = [*map(Pencil, matrices)]
    if equation.discrete and len(pencils) == 2:  # P Z Qᴴ − Z, in the general form
        (P, Q), (m, n) = matrices, map(len, matrices)
        return Equation(Pencil(P, -np.eye(m)), Pencil(np.eye(n), Q))
    lyapunov = equation.lyapunov and len(pencils) == 1
    return Equation(pencils[0], pencils[-1], lyapunov, equation.discrete)


@dataclass(frozen=True)
class Projected:
    """The solution of a projected equation."""

    Z: Array
    matrices: list[Array]
    start: Array
    """The left factor of the right side."""
    residuals: list[float]
    """What each space leaves of the residual, up to a factor that the mass matrices make."""


class Galerkin:
    def __init__(self, equation: Equation, generators: list[Generator], Y: LowRank) -> None:
        self._equation, self._D = equation, Y.D
        self._hermitian = equation.mirror and Y.hermitian
        self.spaces = [Space(generators[0], Y.U)]
        if not self._hermitian:
            self.spaces.append(Space(generators[-1], Y.V))

    def solve(self) -> Projected | None:
        """Solve on the spaces as they are, unless that equation happens to be singular."""
        try:
            matrices, remainders, starts = zip(
                *(own.projected() for own in self.spaces), strict=True
            )
            small = decompose(projected_equation(self._equation, [*matrices]), 1)
        except (SpectrumError, np.linalg.LinAlgError):
            return None
        Z = small.solve(starts[0] @ self._D @ starts[-1].conj().T)
        Z = hermitian_part(Z) if self._hermitian else Z
        residuals = [
            frobenius(G @ own) for G, own in zip(remainders, (Z, Z.conj().T), strict=False)
        ]
        return (
            Projected(Z, [*matrices], starts[0], residuals) if math.isfinite(frobenius(Z)) else None
        )

    def gramian(self, projected: Projected, change: float) -> LowRank:
        """Return a semidefinite X, whose factor itself is right but for its last `change`."""
        discrete, (P,) = self._equation.discrete, projected.matrices
        T, Q = la.schur(P, "complex")
        if not ((abs(T.diagonal()) < 1) if discrete else (T.diagonal().real < 0)).all():
            raise Unsuited("the projected system is not stable")
        B = projected.start @ np.linalg.cholesky(-self._D)
        U, s, _ = thin_svd(gramian_factor(T, Q.conj().T @ B, Q, discrete, np.isrealobj(B)))
        k = rank_within(s, change * frobenius(s))
        return LowRank(self.spaces[0].times(U[:, :k] * s[:k]))

    def solution(self, projected: Projected, share: float, change: float) -> LowRank:
        """Return X without the directions that are negligible both in L(X) and in X.

        Those are the last `share` of the projected right side, and the last `change` of X.
        """
        Z, (P, Q) = projected.Z, (projected.matrices[0], projected.matrices[-1])
        if self._hermitian:
            values, U = np.linalg.eigh(Z)
            order = np.argsort(-abs(values))
            U, s, signs = U[:, order], abs(values[order]), np.sign(values[order])
            W = U
        else:
            U, s, Wh = thin_svd(Z)
            W, signs = Wh.conj().T, np.ones(len(s))
        left, right = row_norms((P @ U).T), row_norms((Q @ W).T)
        if self._equation.discrete:
            effects, image = s * (left * right + 1), P @ Z @ Q.conj().T - Z
        else:
            effects, image = s * (left + right), P @ Z + Z @ Q.conj().T
        k = max(
            rank_within(effects, share * frobenius(image)), rank_within(s, change * frobenius(s))
        )
        factors = [
            own.times(B[:, :k] * np.sqrt(s[:k]))
            for own, B in zip(self.spaces, (U, W), strict=False)
        ]
        return LowRank(factors[0], signs[:k], *factors[1:])
