"""Split a few unstable or marginal poles, with their invariant subspaces, off a system."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import scipy.linalg as la

from .._backends.base import Factor
from .._backends.operators import Operator
from .._costs.control import prefers_all_poles
from .._equation import Pencil
from .._equation.subspace import Subspace
from .._equation.woodbury import SparsePlusLowRank
from .._foundations.errors import InputError, SpectrumError
from .._foundations.inputs import is_stored, to_dense
from .._foundations.norms import EPS, frobenius, probes, row_norms, thin_svd
from .._foundations.types import Array, Operand
from .system import BETTER_FORM, System

Result = TypeVar("Result")

CANCELLED = 1e3 * EPS
"""A sum this small beside its terms is zero, to the accuracy of an invariant subspace."""
_MOST_POLES = 200
"""Each pole split off a sparse model costs a column in every shifted solve."""
_SAFETY = 10
"""A pole counts as marginal within this many times its estimated rounding error."""
_FIRST_WIDTH = 12
"""The vectors iterated at first: enough to see a few poles and how far their neighbours lie."""
_FIRST_SWEEPS = 5
"""After so many sweeps the Ritz values show the poles near the shift."""
_MOST_SWEEPS = 60
"""Poles are taken only where a sweep at least halves their error."""
_RESOLVED = 1e-8
"""The residual that a subspace must reach to count as invariant; it goes on to rounding."""
_STALLED = 0.7
"""A residual that a sweep leaves above this share of itself has reached rounding."""


@dataclass(frozen=True)
class Split:
    """A system as the sum of an unstable part (Wᴴ A V, Wᴴ B, C V) and a `stable` system.

    `modes` holds the V and W of the unstable poles. The stable system has the coordinates of the
    whole. In it those poles are moved, and are neither excited nor observed. `scale` is the size
    of the stable poles next to them. Poles within `margin` of the boundary may lie on it, for all
    that rounding lets us tell.
    """

    modes: Subspace
    stable: System
    scale: float = 0.0
    margin: float = -1.0

    @classmethod
    def none(cls, system: System) -> "Split":
        return cls(Subspace.of(None, np.zeros((system.n, 0)), np.zeros((system.n, 0))), system)

    def with_poles_near(self, point: complex) -> "Split":
        """Split off the unstable poles around `point` too; in a small system, all of them."""
        system = self.stable
        is_dense = isinstance(system.A, np.ndarray)
        search = _whole_space if prefers_all_poles(system.n, is_dense) else _subspaces_near
        X, Y, scale = search(system, point)
        # The copies of a multiple pole must stay together, and a search leaves them this far apart.
        margin = max(-2 * float(system.growth(point)), CANCELLED * scale)
        V, W, nearest, margin = _unstable_within(system, X, Y, margin)
        if not V.size:
            return self
        modes = Subspace.of(system.E, V, W)
        poles = modes.restricted(system.A)
        scale = scale or nearest or frobenius(poles) or 1.0
        target = 0.0 if system.dt else -max(scale, abs(la.eigvals(poles)).max())
        stable = replace(
            system,
            A=_updated(system, *modes.moving(target * np.eye(len(poles)) - poles)),
            B=modes.removed_from(system.B),
            C=modes.H.removed_from(system.C.conj().T).conj().T,
        )
        scale = self.scale or scale
        margin = max(self.margin, margin, _RESOLVED * scale)
        return Split(self.modes.joined(modes), stable, scale, margin)


def split_unstable(split: Split, solve: Callable[[System], Result]) -> tuple[Split, Result]:
    """Split off more poles until `solve` accepts the rest as stable, and return its result too.

    The solvers establish stability, and their refusals say where to look.
    """
    while True:
        try:
            return split, solve(split.stable)
        except SpectrumError as error:
            if (pole := error.eigenvalue) is None:
                raise
            known, split = split, split.with_poles_near(pole)
            if split is known or split.modes.count > split.stable.n:
                raise SpectrumError(
                    f"the pole {pole:.6g} is unstable or marginal, to rounding, and could not be "
                    f"told from the stable ones; {BETTER_FORM}",
                    eigenvalue=pole,
                ) from None
            if split.modes.count > _MOST_POLES:
                raise _too_many() from None


def _too_many() -> SpectrumError:
    return SpectrumError(
        f"over {_MOST_POLES} poles are unstable or marginal, too many to keep; check the sign of A "
        f"and whether the model is in discrete time, or add damping"
    )


def _updated(system: System, U: Array, V: Array) -> Operand:
    """Return A + U Vᴴ, as an array only if the system is small or dense."""
    A = system.A if is_stored(system.A) else system.A.user
    if isinstance(A, SparsePlusLowRank):
        U, V = np.hstack([A.U, U]), np.hstack([A.V, V])
        A = A.A
    if not is_stored(A):
        raise InputError("unstable poles can be split off a matrix or a SparsePlusLowRank only")
    if prefers_all_poles(system.n, isinstance(A, np.ndarray)):
        return to_dense(A) + U @ V.conj().T
    return Operator("A", SparsePlusLowRank(A, U, V))


def _whole_space(system: System, point: complex) -> tuple[Array, Array, float]:
    """Leave out the modes of penalties, beside which every other pole would seem marginal."""
    pencil = Pencil(system.A, system.E)
    if system.dt or not pencil.penalties.any():
        return np.eye(system.n), np.eye(system.n), 0.0
    (size, mass), width = pencil.ordinary_norms, int(np.sum(~pencil.penalties))
    with closing(pencil.factor(np.pi * size / mass)) as factor:  # any shift that is no pole
        X, Y = (_InverseIteration(pencil, factor, width, left).basis for left in (False, True))
    return X, Y, 0.0


def _unstable_within(
    system: System, X: Array, Y: Array, margin: float
) -> tuple[Array, Array, float, float]:
    """Pick the unstable part of a right and a left invariant subspace of the same poles.

    Stable poles within `margin` of the boundary go with it. The third result is the size of the
    smallest pole that stays behind, or 0. The last is the margin of `Split`.
    """
    if not X.size:
        return X, Y, 0.0, margin
    Y = system.dual_basis(Y, X)
    H = Y.conj().T @ (system.A @ X)
    of_A, of_E = system.magnitudes(Y, X)
    noise = _SAFETY * EPS * frobenius(of_A + of_E @ abs(H))
    # Each decomposition scatters a multiple pole anew, so one must serve to judge and to pick.
    T, rotation = la.schur(H)
    poles, left, right = la.eig(T, left=True)  # type: ignore[misc]  # The stubs expect two results.
    # A multiple pole is far more sensitive, but its computed copies then lie about as far apart.
    spacing = np.sort(abs(poles[:, None] - poles), axis=1)[:, min(1, len(H) - 1)]
    cosines = np.maximum(abs(np.sum(left.conj() * right, axis=0)), EPS)
    errors = noise + np.minimum(noise / cosines, _SAFETY * spacing)
    growth = system.growth(poles)
    margin = errors[abs(growth) <= errors].max(initial=max(margin, 0))
    T, Q, k = _ordered_schur(T, lambda z: system.growth(z) >= -margin)
    Q = rotation @ Q
    coupling = la.solve_sylvester(T[:k, :k], -T[k:, k:], T[:k, k:]) if 0 < k < len(H) else T[:k, k:]
    stay = abs(poles[growth < -margin] - system.steady)
    V, W = X @ Q[:, :k], Y @ (Q[:, :k] + Q[:, k:] @ coupling.conj().T)
    # Rounding scatters the copies of a multiple pole, but not their mean. If that is off the
    # boundary, the poles are merely ill-conditioned, and the error bound must answer for them.
    near = poles[(abs(growth) <= margin) & (poles != 0)]
    drift = np.log(abs(near)).sum() if system.dt else near.real.sum()
    is_on_boundary = abs(drift) <= len(near) * (noise + _RESOLVED * frobenius(H))
    return V, W, min(stay, default=0.0), margin if is_on_boundary else noise


def _ordered_schur(H: Array, first: Callable[[complex], object]) -> tuple[Array, Array, int]:
    """Return a Schur form, real if H is, that leads with the eigenvalues that `first` accepts."""

    def accepts(x: complex, y: float = 0.0) -> bool:
        return bool(first(x + 1j * y))

    T, Q, count = la.schur(H, sort=accepts)
    return T, Q, count


class _InverseIteration:
    """Subspace iteration with (A − σE)⁻¹E, or with its counterpart for the left vectors.

    Beside a chain of integrators the inverse is huge, and rounding would scatter its eigenvalues.
    So the poles come from A itself.
    """

    def __init__(self, pencil: Pencil, factor: Factor, width: int, left: bool) -> None:
        self._pencil, self._factor, self._left = pencil.adjoint() if left else pencil, factor, left
        self.basis = probes(pencil.n, width)
        for _ in range(_FIRST_SWEEPS):
            self.sweep()

    def sweep(self) -> None:
        image = self._factor.solve(self._pencil.mass(self.basis), self._left)
        # With the large rows first, and pivots, each row keeps its own accuracy.
        rows = np.argsort(-row_norms(image))
        self.basis = la.qr(image[rows], mode="economic", pivoting=True)[0][np.argsort(rows)]
        self._AX, self._EX = self._pencil.A @ self.basis, self._pencil.mass(self.basis)
        test = self._EX.conj().T
        self._H = np.linalg.solve(test @ self._EX, test @ self._AX)

    def _pole(self, value: Array | complex) -> Array:
        return np.conj(value) if self._left else np.asarray(value)

    @property
    def poles(self) -> Array:
        return self._pole(la.eigvals(self._H))

    def converge(self, wanted: Callable[[Array], Array]) -> Array:
        """Return a basis for the `wanted` poles, once its residual has stopped falling."""
        before, sizes = np.inf, self._pencil.magnitudes[0]
        for _ in range(_MOST_SWEEPS):
            T, Q, k = _ordered_schur(self._H, lambda value: wanted(self._pole(value)))
            basis, image = self.basis @ Q[:, :k], self._EX @ Q[:, :k]
            terms = frobenius(sizes @ abs(basis)) + frobenius(T) * frobenius(image)
            rest = frobenius(self._AX @ Q[:, :k] - image @ T[:k, :k]) / (terms or 1)
            if rest <= EPS or _STALLED * before <= rest <= _RESOLVED:
                return basis
            before = rest
            self.sweep()
        return basis[:, :0]


def _subspaces_near(system: System, point: complex) -> tuple[Array, Array, float]:
    """Return right and left invariant subspaces for the poles near `point` that may be unstable.

    The third result is the distance to the poles beyond. The shift lies a small part of it from
    the point: any nearer, and a multiple pole would drown its own generalized eigenvectors.
    """
    pencil, width = Pencil(system.A, system.E), _FIRST_WIDTH
    size, mass = pencil.ordinary_norms
    offset = 1e-4 * (abs(point) or 1e-2 * size / mass)  # a first guess
    noise = CANCELLED * size / mass
    radius, nothing = 0.0, np.zeros((system.n, 0))

    def is_suspect(poles: Array) -> Array:
        return system.growth(poles) > min(2 * system.growth(point), -offset / 10)

    def is_wanted(poles: Array) -> Array:
        return is_suspect(poles) & (abs(poles - point) < radius / 2)

    for _ in range(12):
        shift = complex(point + offset)
        with closing(pencil.factor(shift)) as factor:
            right = _InverseIteration(pencil, factor, width, left=False)
            radius = float(np.median(abs(right.poles - point)))
            # Beside the offset, poles that are slow but clearly stable are suspects too.
            in_doubt = system.growth(right.poles) >= min(2 * system.growth(point), -noise)
            if 2 * is_suspect(right.poles).sum() >= width and 4 * in_doubt.sum() >= width:
                if width > 2 * _MOST_POLES:
                    raise _too_many()
                width *= 2
            elif not radius / 300 < offset < radius / 5:
                offset = radius / 20
            elif (X := right.converge(is_wanted)).size:
                Y = _InverseIteration(pencil, factor, width, left=True).converge(is_wanted)
                if pencil.real and shift.imag:
                    X, Y = _real_basis(X), _real_basis(Y)
                return (X, Y, radius) if X.shape == Y.shape else (nothing, nothing, 0.0)
            else:
                break
    return nothing, nothing, 0.0


def _real_basis(X: Array) -> Array:
    """Return a real basis for the span of X and its conjugate."""
    U, s, _ = thin_svd(np.hstack([X.real, X.imag]))
    return U[:, s > _RESOLVED]
