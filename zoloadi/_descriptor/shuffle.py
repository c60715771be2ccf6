"""Move the infinite eigenvalues of a pencil to a stable point μ, and keep the pencil sparse.

A zero row of E is an algebraic equation. Multiplying that row of sE − A by t = (s − μ)/γ makes it
a differential equation and turns one infinite eigenvalue into μ. A zero column is treated alike.
Other dependent rows are first combined into zero rows. Repeated until E is nonsingular, this is
Luenberger's shuffle algorithm (1978); on a saddle point it gives the shifted pencil of Cliffe,
Garratt and Spence (1994). The result is

    sÊ − Â = L(t) (sE − A) R(t),  so that  (sE − A)⁻¹ = R(t) (sÊ − Â)⁻¹ L(t),

with sparse matrix polynomials L and R. Polynomial division splits the resolvent into a polynomial
and the strictly proper part R̂ (sÊ − Â)⁻¹ L̂, which is the resolvent on the finite eigenvalues.
Unknowns that were eliminated beforehand make L and R rectangular, and add to the polynomial.
The spectral projectors on the finite eigenvalues are P_r = R̂ Ê⁻¹ L̂ E and P_l = E R̂ Ê⁻¹ L̂.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._backends.base import Factor
from .._equation import Pencil
from .._equation.units import equilibrate, typical_eigenvalue
from .._foundations.errors import InputError, SpectrumError
from .._foundations.inputs import adjoint_of, is_stored
from .._foundations.norms import frobenius, power_of_two, probes, scaled
from .._foundations.types import Array, Matrix, Operand
from .elimination import eliminate
from .nullspace import (
    NEGLIGIBLE,
    empty_rows,
    factor_if_regular,
    is_singular,
    vanishing_combinations,
)

_GENERIC_POINTS = 0.7390851332151607 * np.array([1, 1e-6, 1e-12])
"""Numbers that are eigenvalues of no model, even times a power of two. A regular pencil of a higher
index is singular to rounding far above its slow poles, so the points go down to those."""
_FAR_BELOW = 100
"""Each shuffle past the first multiplies rounding errors by the largest eigenvalue over γ. If the
first guess of γ turns out to be this far below it, the shuffles are made again."""
_SHAKE = 1e-14
"""A relative error that is a little larger than rounding, to see what rounding can do."""


@dataclass(frozen=True)
class _Pencil:
    """The pencil (A, E) = L(t) (original) R(t), with the coefficients of L and R from t⁰ up."""

    A: Operand
    E: Operand
    left: list[Operand]
    right: list[Operand]
    static: tuple[tuple[Operand, Operand], ...] = ()
    """The factors of the constant terms that eliminated unknowns add to the resolvent."""

    @property
    def H(self) -> "_Pencil":
        left, right = ([*map(adjoint_of, side)] for side in (self.right, self.left))
        static = tuple((adjoint_of(L), adjoint_of(R)) for R, L in self.static)
        return _Pencil(adjoint_of(self.A), adjoint_of(self.E), left, right, static)

    def condensed(self) -> "_Pencil":
        """Eliminate the algebraic unknowns for which that is cheap. L and R must be constant."""
        pencil = self
        for step in eliminate(self.A, self.E):
            (L,), (R,) = pencil.left, pencil.right
            static = *pencil.static, (R @ step.static_right, step.static_left @ L)
            pencil = _Pencil(step.A, step.E, [step.left @ L], [R @ step.right], static)
        return pencil

    def shuffled(self, rows: Array, pole: float, unit: float, S: Operand = None) -> "_Pencil":
        """Multiply by S from the left, and then by t the `rows`, in which S E is zero."""
        A, left = self.A, self.left
        if S is not None:
            A, left = S @ A, [S @ L for L in left]
            A = A.multiply(abs(A) > NEGLIGIBLE * (abs(S) @ abs(self.A)))  # what has cancelled
        moved, kept = (sp.diags_array(mask * 1.0, format="csr") for mask in (rows, ~rows))
        constraints, zero = moved @ A / -unit, sp.csr_array(left[0].shape)
        left = [kept @ L + moved @ K for L, K in zip([*left, zero], [zero, *left], strict=True)]
        return _Pencil(
            kept @ A + pole * constraints,
            kept @ self.E + constraints,
            left if left[-1].nnz else left[:-1],
            self.right,
            self.static,
        )


@dataclass(frozen=True)
class Regularized:
    """A pencil (Â, Ê) with a nonsingular Ê and the finite eigenvalues of a given pencil (A, E).

    Its other eigenvalues lie at `pole`. With B̂ = ``inputs(B)`` and Ĉ = ``outputs(C)``,

        C (sE − A)⁻¹ B = Ĉ (sÊ − Â)⁻¹ B̂ + ``feedthrough(B, C)``.

    If Z Zᴴ is a Gramian of (Â, Ê, B̂), then ``states(Z)`` is a factor of the projected Gramian of
    (A, E, B). `H` has the same maps for the adjoint pencil.
    """

    _pencil: _Pencil
    _solve_mass: Callable[[Array, bool], Array]
    pole: float
    _unit: float

    @property
    def A(self) -> Matrix:
        return sp.csr_array(self._pencil.A)

    @property
    def E(self) -> Matrix:
        return sp.csr_array(self._pencil.E)

    @property
    def shuffles(self) -> int:
        """The degrees of L and R together: the index of the pencil, or more."""
        return len(self._pencil.left) + len(self._pencil.right) - 2

    @cached_property
    def H(self) -> "Regularized":
        solve = self._solve_mass
        return Regularized(
            self._pencil.H, lambda X, adjoint: solve(X, not adjoint), self.pole, self._unit
        )

    def _divide(self, X: Array) -> Array:
        return self._solve_mass(X, False) if X.any() else X

    def _times_t(self, X: Array) -> Array:
        """Return (Â − μÊ) X / γ, which stands for t Ê X in the remainder of a division."""
        return (self._pencil.A @ X - self.pole * (self._pencil.E @ X)) / self._unit

    def _horner(self, B: Array) -> Iterator[Array]:
        """Divide L(t) B by the pencil: yield γÊ times the quotient's terms, then the remainder."""
        X = np.zeros((self._pencil.A.shape[0], B.shape[1]))
        for L in reversed(self._pencil.left):
            X = self._times_t(self._divide(X)) + L @ B
            yield X

    def inputs(self, B: Array) -> Array:
        """Return L̂ B."""
        return [*self._horner(B)][-1]

    def outputs(self, C: Array) -> Array:
        """Return C R̂."""
        return self.H.inputs(C.conj().T).conj().T

    def states(self, Z: Array) -> Array:
        """Return R̂ Z."""
        first, *others = self._pencil.right
        X = first @ Z
        for R in others:
            Z = self._divide(self._times_t(Z))
            X = X + R @ Z
        return X

    def finite_part(self, B: Array) -> Array:
        """Return R̂ Ê⁻¹ L̂ B. On E X this is P_r X, and E times it is P_l B."""
        return self.states(self._divide(self.inputs(B)))

    def _polynomial(self, B: Array, C: Array) -> Array:
        """Return the coefficients, from t⁰ up, of the polynomial part of C (sE − A)⁻¹ B."""
        # The terms of (sÊ − Â)⁻¹ L(t) B in falling powers of t, as far as R(t) lifts them to t⁰.
        series = [self._divide(X) / self._unit for X in self._horner(B)]
        while len(series) < self.shuffles:
            series.append(self._divide(self._times_t(series[-1])))
        top = len(self._pencil.left) - 2
        terms = np.zeros((self.shuffles + 1, len(C), B.shape[1]), np.result_type(C, *series))
        terms[0] = sum((C @ R) @ (L @ B) for R, L in self._pencil.static)
        for degree, R in enumerate(self._pencil.right):
            for power, X in zip(range(top + degree, -1, -1), series, strict=False):
                terms[power] += (C @ R) @ X
        return terms

    def _shaken(self, seed: int) -> "Regularized":
        """Return a copy with a random relative error of `_SHAKE` in every entry."""
        random, pencil = np.random.default_rng(seed), self._pencil

        def shake(X: Operand) -> Operand:
            X = sp.csr_array(X, copy=True)
            X.data *= 1 + _SHAKE * random.standard_normal(X.nnz)
            return X

        left, right = ([*map(shake, side)] for side in (pencil.left, pencil.right))
        static = tuple((shake(R), L) for R, L in pencil.static)
        pencil = _Pencil(shake(pencil.A), shake(pencil.E), left, right, static)
        mass = Pencil(pencil.E).factor(0.0)
        return replace(self, _pencil=pencil, _solve_mass=mass.solve)

    def feedthrough(self, B: Array, C: Array) -> Array:
        """Return the limit of C (sE − A)⁻¹ B at infinity; refuse a response that has none."""
        terms = self._polynomial(B, C)
        if terms.any():
            # No norm can tell a term from rounding in all units, but its sensitivity can.
            changes = [abs(self._shaken(seed)._polynomial(B, C) - terms) for seed in (0, 1)]
            terms[abs(terms) <= np.maximum(*changes) * 10 * NEGLIGIBLE / _SHAKE] = 0
        if terms[1:].any():
            power, i, j = np.argwhere(terms)[-1]
            inputs = np.flatnonzero(terms[1:].any(axis=(0, 1))).tolist()
            raise InputError(
                f"the system is improper: the response from input {j} to output {i} grows like "
                f"{abs(terms[power, i, j]) / self._unit**power:.3g}·s^{power}, so no model "
                f"(A, B, C, D) is near it; leave out the inputs {inputs}, or put a low-pass "
                f"filter of order {power} on each of them"
            )
        return terms[0]


def regularize(A: Matrix, E: Matrix, *, discrete: bool = False, stable: bool = True) -> Regularized:
    """Return the pencil with its infinite eigenvalues moved among the finite ones.

    They go to 0 in discrete time, and otherwise to the negative axis. If not `stable` they go to
    the other side of the unit circle or of the imaginary axis.
    """
    if not is_stored(A):
        raise SpectrumError(
            "the mass matrix E is singular, and its constraints cannot be found in an operator A; "
            "pass A as a matrix"
        )
    A, E = sp.csr_array(A), sp.csr_array(E)
    if discrete:
        return _shuffle(A, E, 0.0 if stable else 2.0, 1.0)
    side, unit = -1.0 if stable else 1.0, typical_eigenvalue(A, E)
    pencil = _shuffle(A, E, side * unit, unit)
    if pencil.shuffles > 1 and (largest := _spectral_radius(A, pencil)) > _FAR_BELOW * unit:
        unit = power_of_two(largest / 4)
        with suppress(SpectrumError):  # so far out, E may hide A altogether
            return _shuffle(A, E, side * unit, unit)
    return pencil


def _spectral_radius(A: Operand, pencil: Regularized) -> float:
    """Estimate the largest finite eigenvalue from how the powers of the pencil grow."""
    x, growths = probes(A.shape[0], 1), []
    for _ in range(6):
        x = pencil.finite_part(A @ x)
        growths.append(frobenius(x))
        x /= growths[-1] or 1
    # The first step only enters the finite subspace. Pairs of steps cancel the units of q and q′.
    return float(np.prod(np.power(growths[2:], 1 / 4)))


def _shuffle(A: Operand, E: Operand, pole: float, unit: float) -> Regularized:
    rows, columns = equilibrate(abs(A) + unit * abs(E))
    left, right = (sp.diags_array(scales, format="csr") for scales in (rows, columns))
    pencil = _Pencil(scaled(A, rows, columns), scaled(E, rows, columns), [left], [right])
    pencil = pencil.condensed()
    moved, is_regular = 0, False
    mass: Factor | None
    while (mass := factor_if_regular(pencil.E)) is None:
        if (lines := empty_rows(pencil.E)).any():
            pencil = pencil.shuffled(lines, pole, unit)
        elif (lines := empty_rows(pencil.H.E)).any():
            pencil = pencil.H.shuffled(lines, pole, unit).H
        else:
            is_regular = is_regular or any(
                not is_singular(A - s * unit * E) for s in _GENERIC_POINTS
            )
            if not is_regular:
                raise _singular_pencil()
            S, lines = vanishing_combinations(pencil.E)
            if not lines.any():
                raise SpectrumError(
                    "E is neither clearly singular nor safely nonsingular, so the algebraic "
                    "equations cannot be told; write each of them as a zero row of E"
                )
            pencil = pencil.shuffled(lines, pole, unit, S)
        # Each line raises the degree of the determinant by one, which cannot pass the order.
        moved += lines.sum()
        if moved > len(lines) or empty_rows(abs(pencil.A) + abs(pencil.E)).any():
            raise _singular_pencil()
    return Regularized(pencil, mass.solve, pole, unit)


def _singular_pencil() -> SpectrumError:
    return SpectrumError(
        "the pencil is singular: sE − A is singular for every s, to rounding, so the equations do "
        "not determine the state; remove the redundant equation and fix the free variable, such as "
        "one pressure of an enclosed flow or the ground of a circuit"
    )
