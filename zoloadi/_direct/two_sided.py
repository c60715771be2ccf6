"""Methods that decompose both sides: diagonalization, and Bartels and Stewart's with its kin."""

from dataclasses import replace

import numpy as np

from .._backends.dense import lapack
from .._costs.direct import DIAGONALIZE_BLOCKS
from .._equation import Equation, Pencil
from .._foundations.norms import frobenius
from .._foundations.types import Array
from .decomposition import Decomposition
from .forms import Form, divisors
from .reduction import reduce
from .structure import real_range
from .substitution import Triangle, flipped, substitute, substitute_generalized


def two_sided(equation: Equation, allowed_loss: float) -> Decomposition:
    """Decompose both sides, and pick the solver for the forms that come out."""
    left = reduce(equation.left, allowed_loss)
    right = left if equation.mirror else reduce(equation.right, allowed_loss)
    if left.diagonal and right.diagonal:
        return Diagonalization(equation, left, right)
    return Triangular(equation, left, right, allowed_loss)


class Diagonalization(Decomposition):
    """With both sides diagonal, each entry is divided by a sum of two eigenvalues."""

    name = "diagonalization"

    def __init__(self, equation: Equation, left: Form, right: Form) -> None:
        super().__init__(equation, left, right)
        self._divisors = divisors(left, right, equation.discrete)

    def _solve_reduced(self, F: Array, adjoint: bool) -> Array:
        F /= self._divisors.conj() if adjoint else self._divisors
        return F

    def _least_divisor(self) -> float:
        return float(abs(self._divisors).min())


class Triangular(Decomposition):
    """With both sides triangular, the entries follow by substitution."""

    def __init__(self, equation: Equation, left: Form, right: Form, allowed_loss: float) -> None:
        super().__init__(equation, left, right)
        self.name = "Schur" if left.S is None and right.S is None else "QZ"
        if equation.discrete and (continuous := _cayley(left, allowed_loss)):
            left = right = continuous
        elif equation.discrete:
            left = left.without_blocks()
            right = left.swapped(-1)
        self._standard = left.S is None and right.S is None
        if not (self._standard and left.real and right.real):
            left, right = left.without_blocks(), right.without_blocks()
        self._bases = left, right
        if self._standard:
            # A matrix that came triangular is substituted as it is, which keeps every entry right.
            is_complex = any(f.has_blocks or not (f.real or f.R is None) for f in (left, right))
            diagonalize = is_complex and min(equation.shape) >= DIAGONALIZE_BLOCKS
            T, U = (f.triangle.astype(self._dtype, copy=False) for f in (left, right))
            self._T = Triangle(T, diagonalize)
            self._U = self._T if right is left else Triangle(U, diagonalize)
        else:
            self._pencils = left.triangle, left.mass_triangle, right.triangle, right.mass_triangle

    def _solve_reduced(self, F: Array, adjoint: bool) -> Array:
        if self._standard:
            substitute(self._T, self._U, F, adjoint)
            return F
        order = slice(None, None, -1 if adjoint else 1)
        T, S, U, V = map(flipped, self._pencils) if adjoint else self._pencils
        F = np.ascontiguousarray(F[:, order, order])
        substitute_generalized(T, S, U, V, F)
        return np.ascontiguousarray(F[:, order, order])

    def _gap(self) -> float:
        if not (self.equation.discrete and self._standard):
            return super()._gap()
        form = self._bases[0]  # Cayley's, whose R is unitary if there is no mass matrix
        assert form is not None
        if form.L is None or self.equation.left.M is not None:
            return 0.0
        low, high = real_range(Pencil(form.T))
        return 2 * max(low, -high) / frobenius(form.L) ** 2


def _cayley(form: Form, allowed_loss: float) -> Form | None:
    """Turn T Z Tᴴ − Z = F into G Z + Z Gᴴ = 2 K F Kᴴ, with K = (T + I)⁻¹ and G = K (T − I).

    LAPACK solves that much faster. Return None if it would lose too much accuracy.
    """
    if form.S is not None:
        return None
    # −T gives the same equation, so take the sign that keeps T + I further from singular.
    to_minus_one, to_one = (abs(form.eigenvalues - z).min() for z in (-1, 1))
    if max(to_minus_one, to_one) ** 2 * allowed_loss < 1:
        return None
    T, identity = form.T if to_minus_one >= to_one else -form.T, np.eye(len(form.T))
    shifted = T + identity
    K = np.linalg.inv(shifted) if form.has_blocks else lapack("trtri", shifted.dtype)(shifted)[0]
    loss = form.loss * max(1, abs(K).max() * (1 + abs(T).max())) ** 2
    if not loss <= allowed_loss:
        return None
    L = 2**0.5 * K if form.L is None else 2**0.5 * K @ form.L
    return replace(form, T=K @ (T - identity), L=L, unitary=False, loss=loss)
