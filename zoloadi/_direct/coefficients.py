"""The coefficients of an equation, and the structure that makes them cheap to decompose."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._backends.base import Pencil
from .._backends.select import make_pencil
from .._costs.direct import Kind, Shape
from .._foundations.inputs import are_equal
from .._foundations.norms import EPS
from .._foundations.types import Array, Matrix
from .entries import GRADED, Entries


class Side:
    """One pencil (A, M) of the equation. M is None for the identity."""

    def __init__(self, A: Matrix, M: Matrix | None, allowed_loss: float) -> None:
        self.A, self.M, self.n, self.allowed_loss = A, M, A.shape[0], allowed_loss
        self.factors = Entries(A), None if M is None else Entries(M)
        self.entries = [entries for entries in self.factors if entries is not None]
        self.lower = max(entries.lower for entries in self.entries)
        self.upper = max(entries.upper for entries in self.entries)
        self.real = all(entries.A.dtype.kind != "c" for entries in self.entries)
        self.full_mass = M is not None and self.entries[1].width > 0

    @cached_property
    def hermitian(self) -> bool:
        return all(entries.hermitian for entries in self.entries)

    @property
    def norms(self) -> tuple[float, float]:
        """Cheap lower bounds on the 2-norms of A and of M."""
        A, M = self.factors
        return A.norm, 1.0 if M is None else M.norm

    @cached_property
    def kind(self) -> Kind:
        if not (self.lower and self.upper):
            return "triangular" if self.lower or self.upper else "diagonal"
        if self.symmetrizer is not None and not self.graded:
            return "tridiagonal"
        if self.M is None and self.entries[0].is_real_schur_form:
            return "triangular"
        return "hermitian" if self.hermitian else "general"

    @cached_property
    def symmetrizer(self) -> Array | None:
        """For a real tridiagonal A and a diagonal M, the diagonal of a D with D⁻¹AD symmetric."""
        if not (self.lower == self.upper == 1 and self.real) or self.full_mass:
            return None
        if self.hermitian:
            return np.ones(self.n)
        with np.errstate(all="ignore"):  # entries of opposite signs give NaN, and fail the test
            d = np.cumprod(np.append(1, np.sqrt(self.A.diagonal(-1) / self.A.diagonal(1))))
            return d if (d.max() / d.min()) ** 2 <= self.allowed_loss else None

    @cached_property
    def spread(self) -> float:
        """The largest row of A over the smallest, each beside its row of M. Zero rows aside."""
        a, m = self.entries[0].sizes, 1.0 if self.M is None else self.entries[1].sizes
        with np.errstate(all="ignore"):
            sizes = (a / m)[(a > 0) & (m > 0)]
            return float(sizes.max() / sizes.min()) if len(sizes) else 1.0

    @property
    def graded(self) -> bool:
        return self.spread > GRADED

    @cached_property
    def conjugate_pencil(self) -> Pencil:
        """The conjugates of A and M, on the backend that suits them."""
        A, M = (X if X is None or self.real else X.conj() for X in (self.A, self.M))
        return make_pencil("A", A, M, "auto")

    @cached_property
    def shape(self) -> Shape:
        width = max(self.lower, self.upper)
        flags = self.real, self.hermitian, self.full_mass, self.graded
        return Shape(self.n, self.kind, width, *flags)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The map L(X) = A X Nᴴ + M X Cᴴ, where None is the identity."""

    A: Matrix
    M: Matrix | None
    C: Matrix
    N: Matrix | None
    lyapunov: bool = False
    """C is A and N is M, so that one decomposition serves both sides."""
    discrete: bool = False
    """With `lyapunov`: the map is A X Aᴴ − M X Mᴴ."""
    allowed_loss: float = 1e6
    """The factor by which a shortcut, such as inverting M, may multiply the rounding errors.
    One step of refinement wins six digits back."""

    @cached_property
    def left(self) -> Side:
        return Side(self.A, self.M, self.allowed_loss)

    @cached_property
    def right(self) -> Side:
        """This is `left` itself if the pencils are equal, so that one decomposition serves both."""
        is_same = self.lyapunov or (are_equal(self.A, self.C) and are_equal(self.M, self.N))
        return self.left if is_same else Side(self.C, self.N, self.allowed_loss)

    @property
    def shape(self) -> tuple[int, int]:
        return self.A.shape[0], self.C.shape[0]

    @property
    def real(self) -> bool:
        return self.left.real and self.right.real

    @cached_property
    def size(self) -> float:
        """A rough ‖L‖."""
        (a, m), (c, n) = self.left.norms, self.right.norms
        return a * a + m * m if self.discrete else a * n + m * c

    @property
    def terms(self) -> list[tuple[int, Entries | None, Entries | None]]:
        """L(X) is the sum of sign · P X Qᴴ over these."""
        (A, M), (C, N) = self.left.factors, self.right.factors
        return [(1, A, A), (-1, M, M)] if self.discrete else [(1, A, N), (1, M, C)]

    def apply(self, X: Array) -> Array:
        """Return L(X)."""
        (_, P, Q), (sign, R, S) = self.terms
        first = _product(P, X, Q).astype(X.dtype if self.real else complex, copy=False)
        if sign > 0 and R is None and S is not None and S.goes_in_strips(X):
            S.add_from_right(X, first)
            return first
        return (np.add if sign > 0 else np.subtract)(first, _product(R, X, S), out=first)

    def sketch(self, X: Array, columns: Array) -> Array:
        """Return L(X) times a few real columns, without forming L(X)."""
        first, second = (
            sign * _product(P, X @ (columns if Q is None else (columns.T @ Q.A).conj().T), None)
            for sign, P, Q in self.terms
        )
        return first + second

    def rounding(self, X: Array) -> Array:
        """Return, entry by entry, the size of the rounding errors in L(X)."""
        first, second = (
            _product(P and P.magnitudes, abs(X), Q and Q.magnitudes) for _, P, Q in self.terms
        )
        return EPS * (first + second)

    def perturbation(self, X: Array, random: np.random.Generator) -> Array:
        """Return what L(X) changes by if each coefficient changes at random in its last bit."""
        change = np.zeros(X.shape, X.dtype if self.real else complex)
        for _, P, Q in self.terms:
            if P is not None:
                change += _product(P.last_bits(random), X, Q)
            if Q is not None:
                change += _product(P, X, Q.last_bits(random))
        return change


def _product(P: Entries | None, X: Array, Q: Entries | None) -> Array:
    """Return P X Qᴴ."""
    X = X if P is None else P.times(X)
    return X if Q is None else Q.times(X.T, conjugate=True).T
