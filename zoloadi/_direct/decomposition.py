"""What every direct method offers once the coefficients are decomposed."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from .._equation import Equation
from .._foundations.norms import EPS, frobenius, power_of_two
from .._foundations.types import Array
from .forms import SINGLE_PRECISION, Basis, Form, divisors
from .structure import NARROW, real_range

_HARMLESS_CONDITION = 1e7
"""If a crude bound on the condition number is below this, a sharper one would change nothing."""

_SMALL = 32
"""Below this order, the two solves of a sharp estimate cost too little to be worth saving."""

_UNLUCKY = 10
"""In a thin equation one mode may dominate, and the probe may hold this much too little of it."""

_THIN = 8
"""Beside a side so many times smaller, a solve costs less than a Cholesky factorization."""


class Decomposition(ABC):
    """The inverse of L(X) = A X Nᴴ + M X Cᴴ: a change of bases around a reduced equation."""

    name: str
    """The method, as a report shows it."""

    def __init__(self, equation: Equation, left: Form | None, right: Form | None) -> None:
        self.equation = equation
        self.forms = left, left if equation.lyapunov else right
        """Of (A, M) and (C, N); None for a side of which nothing is known."""
        self._bases = left, right
        """The forms whose L and R are applied. A method may have changed them to suit itself."""

    @abstractmethod
    def _solve_reduced(self, F: Array, adjoint: bool) -> Array:
        """Solve the reduced equation for a stack F, which may be overwritten."""

    @cached_property
    def _real(self) -> bool:
        """Whether the reduced equation is solved in real arithmetic."""
        return self.equation.real and all(form is None or form.real for form in self._bases)

    @cached_property
    def _dtype(self) -> np.dtype:
        """The type of the reduced equation. It is single precision if both forms are."""
        triangles = (form.T for form in self._bases if form is not None)
        return np.result_type(np.float32 if self._real else np.complex64, *triangles)

    def solve(self, Y: Array, adjoint: bool = False) -> Array:
        """Solve L(X) = Y, or with `adjoint` Aᴴ X N + Mᴴ X C = Y, for one Y or a stack of them."""
        F = Y.reshape(-1, *Y.shape[-2:])
        in_parts = self._real and Y.dtype.kind == "c"
        if in_parts:
            F = np.concatenate([F.real, F.imag])
        rows, columns = (slice(None, None, -1 if f and f.reversed else 1) for f in self._bases)
        with np.errstate(all="ignore"):
            F = np.ascontiguousarray(F[:, rows, columns])
            if in_single := self._dtype.char in "fF":  # whose range is narrow
                unit = np.array([[[power_of_two(frobenius(f))]] for f in F])
                F = (F / unit).astype(np.complex64 if F.dtype.kind == "c" else np.float32)
            F = self._change_bases(F, "R" if adjoint else "L", adjoint, np.may_share_memory(F, Y))
            F = F.astype(self._dtype, order="C", copy=np.may_share_memory(F, Y))
            F = self._solve_reduced(F, adjoint)
            X = self._change_bases(F, "L" if adjoint else "R", adjoint, False)[:, rows, columns]
            if in_single:
                X = X * unit
            if in_parts:
                X = X[: len(X) // 2] + 1j * X[len(X) // 2 :]
        if self.equation.real and Y.dtype.kind != "c":
            X = X.real
        return np.ascontiguousarray(X).reshape(Y.shape)

    def _change_bases(self, F: Array, which: Basis, adjoint: bool, keep: bool) -> Array:
        """Return P F Qᴴ for one basis P, Q of each side. Unless told to `keep` F, reuse it."""
        left, right = self._bases
        P = None if left is None else left.basis(which, adjoint)
        Qh = None if right is None else right.basis(which, not adjoint)
        half = F if P is None else P @ F
        if Qh is None:
            return half
        rows, is_free = (-1, len(Qh)), not keep and half is not F and F.flags.c_contiguous
        if is_free and F.dtype == np.result_type(half, Qh):
            np.matmul(half.reshape(rows), Qh, out=F.reshape(rows))
            return F
        return (half.reshape(rows) @ Qh).reshape(F.shape)

    @property
    def basis_size(self) -> int:
        """The summed orders of the sides that are decomposed."""
        return sum(len(form.T) for form in self._bases if form is not None)

    @property
    def eigenvalues(self) -> tuple[Array | None, Array | None]:
        """Those of (A, M) and of (C, N), or None for a side that is not decomposed."""
        left, right = (None if form is None else form.eigenvalues for form in self.forms)
        return left, right

    @property
    def loss(self) -> float:
        """The factor by which shortcuts may have multiplied the rounding errors."""
        return max(form.loss for form in self._bases if form is not None)

    @property
    def single(self) -> bool:
        """Whether a side was decomposed in single precision."""
        return self.loss >= SINGLE_PRECISION

    @property
    def _unitary(self) -> bool:
        return all(form is None or form.unitary for form in self._bases)

    @property
    def _normal(self) -> bool:
        """Whether unitary bases make L diagonal, so that the divisors are its singular values."""
        return self._unitary and all(form is not None and form.diagonal for form in self.forms)

    def _least_divisor(self) -> float:
        left, right = self.forms
        assert left is not None
        assert right is not None
        return float(abs(divisors(left, right, self.equation.discrete)).min())

    @property
    def expected_error(self) -> float:
        """The relative error of a solve, before refinement."""
        return EPS * self.loss * self.equation.norm * self.inverse_norm

    @cached_property
    def inverse_norm(self) -> float:
        """An estimate of ‖L⁻¹‖, from the Frobenius norm to the Frobenius norm."""
        with np.errstate(all="ignore"):
            if self._normal:
                return 1 / least if (least := self._least_divisor()) else math.inf
            return self._estimate_inverse_norm()

    def _estimate_inverse_norm(self) -> float:
        """Take one step of the power method on L⁻ᴴ L⁻¹, unless a cheaper bound will do."""
        shape, size = self.equation.shape, self.equation.norm
        is_large = max(shape) >= _SMALL
        # A side that is only factored is usually a difference operator, with a condition of n².
        usual = max(n**2 if form is None else 0 for n, form in zip(shape, self._bases, strict=True))
        if is_large and (gap := self._gap()) > size / max(_HARMLESS_CONDITION, usual):
            return 1 / gap
        solve = self._solve_reduced if self._unitary else self.solve
        Z = probe(*shape)[None].astype(self._dtype, copy=False)
        for adjoint in False, True:
            Z /= frobenius(Z) or 1.0
            Z = solve(Z, adjoint)
            norm = frobenius(Z)
            # The first solve estimates the Frobenius norm of L⁻¹, which bounds the 2-norm.
            bound = norm * math.sqrt(Z.size) * (_UNLUCKY if min(shape) < _SMALL else 1)
            if is_large and not adjoint and bound * size < _HARMLESS_CONDITION:
                return bound
        return norm if math.isfinite(norm) else math.inf

    def _gap(self) -> float:
        """Bound 1/‖L⁻¹‖ from below, by the real parts of the numerical ranges of A and −C.

        A side that a unitary matrix has diagonalized counts with each eigenvalue by itself.
        """
        equation, ranges = self.equation, []
        if equation.discrete or any(pencil.M is not None for pencil in equation.pencils):
            return 0.0
        for pencil, form in zip(equation.pencils, self.forms, strict=False):
            if form is not None and form.diagonal and form.unitary:
                ranges.append(np.array([form.T.real, form.T.real]))
            elif max(pencil.bandwidths) < NARROW or pencil.n <= _THIN * min(equation.shape):
                ranges.append(np.array(real_range(pencil))[:, None])
            else:
                return 0.0
        low, high = ranges[0][:, :, None] + ranges[-1][:, None]
        return float(np.maximum(low, -high).min())


def probe(m: int, n: int) -> Array:
    """Return a random matrix that is the same in every call."""
    return np.random.default_rng(0).random((m, n)) - 0.5
