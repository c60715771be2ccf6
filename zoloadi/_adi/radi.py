"""RADI: factored ADI for the Riccati equation (Benner, Bujanović, Kürschner and Saak, 2018).

With F = Aᴴ, M = Eᴴ and the gain K = M X B, the equation is F X Mᴴ + M X Fᴴ − K Kᴴ + G Gᴴ = 0. What
an iterate lacks solves an equation of the same kind, with the closed loop F − K Bᴴ in place of F
and the residual U diag(t) Uᴴ in place of G Gᴴ. A step finds a block V and small H and h with

    (F − K Bᴴ) V = M V H + U h,   and solves   Y H + Hᴴ Y = Vᴴ B Bᴴ V + hᴴ diag(t) h.

Then X gains V Y⁻¹ Vᴴ, and U gains M V Y⁻¹ hᴴ diag(t), so the residual keeps its rank. The closed
loop is solved by the Woodbury identity, so one factorization serves however K changes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from .._backends.base import Factor, SingularMatrix
from .._costs.adi import working_columns
from .._equation import Pencil
from .._equation.thin_residual import Half, ThinResidual
from .._equation.units import norm_of
from .._foundations.columns import GrowingFactors, principal_columns
from .._foundations.lowrank import LowRank
from .._foundations.norms import TINY, frobenius, row_norms
from .._foundations.types import Array
from .._spectra.modes import ResidualBasis
from .iteration import Iteration, OutOfRoom, Result, Workload
from .planning.plan import Group

_NEGLIGIBLE_OUTPUTS = 1e-6
"""An unstable plant needs a least gain, however dear its inputs. Where G Gᴴ is below this share of
K Kᴴ, the rounding of K Kᴴ alone would exceed the default tolerance relative to G Gᴴ."""


def residual_unit(outputs: float, gain: float) -> float:
    """Return what residuals are relative to: ‖G Gᴴ‖, or ‖K Kᴴ‖ if that is far larger."""
    return (outputs if outputs > _NEGLIGIBLE_OUTPUTS * gain else gain) or 1.0


def without_cancellation(U: Array, t: Array) -> tuple[Array, Array]:
    """Write U diag(t) Uᴴ with independent columns. A column goes only if no row needs it."""
    rows = np.maximum(row_norms(U), TINY)[:, None]
    U, _, signs = principal_columns(U / rows, None, np.diag(t), U.dtype)
    return U * rows, signs


@dataclass(frozen=True)
class Iterate:
    """X = Z diag(d) Zᴴ with its gain K and its residual U diag(t) Uᴴ. d and t hold signs."""

    Z: Array
    d: Array
    K: Array
    U: Array
    t: Array


@dataclass(frozen=True)
class Riccati:
    """The equation, with the pencil (F, M)."""

    pencil: Pencil
    B: Array
    G: Array

    def zero(self) -> Iterate:
        return Iterate(
            self.G[:, :0], np.empty(0), np.zeros(self.B.shape), self.G, np.ones(self.G.shape[1])
        )

    def gain(self, Z: Array, d: Array) -> Array:
        """Return K for X = Z diag(d) Zᴴ."""
        return self.pencil.mass(Z @ (d[:, None] * (Z.T @ self.B.conj()).conj()))

    def residual(self, X: Iterate) -> ThinResidual:
        side = Half(self.pencil, np.hstack([self.G, X.K]), X.Z)
        return ThinResidual(
            side, side, np.repeat([1.0, -1.0], [self.G.shape[1], self.B.shape[1]]), -X.d
        )

    def unit(self, start: Iterate) -> float:
        """Return the `residual_unit`, with the gain at the start."""
        outputs, gain = (frobenius(V.conj().T @ V) for V in (self.G, start.K))
        return residual_unit(outputs, gain)


@dataclass(frozen=True, kw_only=True)
class RiccatiBasis(ResidualBasis):
    """The residual of RADI, with all that tells where the closed loop's poles will end."""

    riccati: Riccati
    iterate: Iterate


class RadiIteration(Iteration):
    """Improves `start`, with residuals relative to `unit`.

    The factorizations that it is given are those of F − `first_gain` Bᴴ.
    """

    def __init__(self, riccati: Riccati, start: Iterate, first_gain: Array, unit: float) -> None:
        self._riccati, self._first_gain, self._unit = riccati, first_gain, unit
        arrays = riccati.B, riccati.G, start.Z, start.U
        real = riccati.pencil.real and all(map(np.isrealobj, arrays))
        self._dtype = np.dtype(float if real else complex)
        U, self._t = without_cancellation(start.U.astype(self._dtype, copy=False), start.t)
        self._start, self._most_columns = replace(start, U=U, t=self._t), math.inf
        self.reset()
        columns = working_columns(len(self._t) + riccati.B.shape[1])
        size = self._X.column_bytes
        self.workload = Workload(real, (len(self._t), 0), columns * size, size)

    def reset(self) -> None:
        start = self._start
        self._X = GrowingFactors([len(start.U)], self._dtype)
        self._X.extend(start.d, self._dtype, math.inf)[0][:] = start.Z
        gained = start.K - self._first_gain
        self._block: Array = np.hstack([start.U, gained]).astype(self._dtype)
        """U, followed by K less the first gain."""
        self._solved: Array = np.empty(0)
        self._pole: complex | None = None
        self._measure()

    @property
    def _U(self) -> Array:
        return self._block[:, : len(self._t)]

    def _measure(self) -> None:
        U, t = self._U, self._t
        norm = frobenius(U.conj().T @ U)
        if len(set(t)) > 1 and math.isfinite(norm):  # the two signs may cancel
            norm = LowRank(U, t).norm()
        self.residual = norm / self._unit

    def expect(self, groups: list[Group], steps: int, tol: float, most_columns: float) -> None:
        self._most_columns = most_columns
        self._X.reserve(min(len(self._X.d) + steps * len(self._t), most_columns))

    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        for pole, factor in zip(group.beta, left, strict=False):
            if pole.real <= 0:  # planned for an unstable loop, on which RADI does not converge
                self.residual = math.inf
            if self.residual and math.isfinite(self.residual):
                self._advance(pole if pole.imag else pole.real, factor)

    def _advance(self, pole: complex, factor: Factor) -> None:
        """Take one step, or for real data and a complex pole the two conjugate ones."""
        p, t, is_pair = len(self._t), self._t, self.workload.real and bool(pole.imag)
        if len(self._X.d) + p * (1 + is_pair) > self._most_columns:
            raise OutOfRoom(len(self._X.d) + p * (1 + is_pair))
        solved = self._solve(pole, factor)
        seen = self._riccati.B.conj().T @ solved
        if not np.isfinite(seen).all():
            self.residual = math.inf
            return
        try:
            BV = np.linalg.solve(np.eye(len(seen)) - seen[:, p:], seen[:, :p])
        except np.linalg.LinAlgError:
            raise SingularMatrix from None
        V, mixing, h = solved, np.vstack([np.eye(p), BV]), np.eye(p)
        if is_pair:
            stretch = abs(pole) / pole.imag
            V, BV = (np.hstack([X.real, X.imag * stretch]) for X in (solved @ mixing, BV))
            mixing, h = np.eye(2 * p), np.eye(p, 2 * p)
        terms = np.vstack([h, BV])
        root, signs = _inverse_root(terms, np.append(t, np.ones(len(BV))), pole, is_pair)
        new = V @ (mixing @ root)
        self._X.extend(signs, self._dtype, self._most_columns)[0][:] = new
        weights = signs[:, None] * (terms @ root).conj().T
        weights[:, :p] *= t
        self._change = self._riccati.pencil.mass(new), weights
        self._block += self._change[0] @ weights
        self._measure()

    def _solve(self, pole: complex, factor: Factor) -> Array:
        """Return (F − pole·M)⁻¹ [U, K]. At a repeated pole only their last change is solved for."""
        if pole == self._pole and self._change[0].shape[1] < self._block.shape[1]:
            columns, weights = self._change
            self._solved += factor.solve(columns) @ weights
        else:
            columns = self._block
            self._pole, self._solved = pole, factor.solve(columns)
        self.column_solves += columns.shape[1]
        return self._solved

    def basis(self) -> ResidualBasis:
        gain = self._first_gain + self._block[:, len(self._t) :]
        iterate = Iterate(self._X.Z, self._X.d, gain, self._U, self._t)
        return RiccatiBasis((self._U, self._U), riccati=self._riccati, iterate=iterate)

    def size(self, units: tuple[Array, Array] | None = None) -> float:
        return norm_of(self._X, units) / self._unit

    def results(self) -> list[Result]:
        Z, d = self._X.release()
        return [Result(Iterate(Z, d, self._riccati.gain(Z, d), self._U, self._t), self.residual)]


def _inverse_root(N: Array, signs: Array, pole: complex, is_pair: bool) -> tuple[Array, Array]:
    """Return L and signs s with Y⁻¹ = L diag(s) Lᴴ, where Y H + Hᴴ Y = Nᴴ diag(signs) N.

    Y is never formed: under strong feedback its smaller term would be lost beside the larger.
    For the pole a + ib, a single step has H = (a + ib) I. A pair has H = a I + J with J² = −b² I,
    and Y is the mean of that step's Y and of the same for N (J − a I)/|a + ib|.
    """
    a, b, size = pole.real, pole.imag, abs(pole)
    if is_pair:
        turn = np.kron([[-a / size, 1], [-((b / size) ** 2), -a / size]], np.eye(N.shape[1] // 2))
        N, signs = np.vstack([N, N @ turn]) / math.sqrt(2), np.tile(signs, 2)
    Q, R = np.linalg.qr(N / math.sqrt(2 * a))
    values, vectors = np.linalg.eigh(Q.conj().T @ (signs[:, None] * Q))
    return la.solve_triangular(R, vectors / np.sqrt(abs(values))), np.sign(values)
