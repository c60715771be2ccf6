"""What random vectors show of the spectra, with no factorization beyond that of the pole.

After k steps from ω, the next vector is p(S) ω / (‖ω‖ h₁⋯h_k), where p has the Ritz values as its
zeros and the h are the lengths that Arnoldi's method divides by. That vector has length 1. So an
eigenvalue s has a part of at most ‖ω‖ h₁⋯h_k / |p(s)| in ω. A random ω has a part of about 1 in
every mode. Once the bound is small on a fence between the spectra, no eigenvalue lies beyond it.
"""

import math

import numpy as np
import scipy.linalg as la

from .._equation import Equation, Pencil
from .._foundations.errors import SpectrumError, Unsuited
from .._foundations.inputs import is_stored
from .._foundations.norms import TINY, common_sign, probes
from .._foundations.types import Array
from .._spectra import refusals
from .._spectra.krylov import Ritz, scaled_eig
from .rates import digits_per_step, facing
from .space import Generator, Space

_MISSED = 1e-3
"""A random vector has a smaller part than this in a given mode about once in a thousand times."""
_FENCE = 1 / 4
"""Each fence stands at this share of the gap, so that the true gap is at least half of it."""
_FIRST_STEPS, _GROWTH = 12, 1.3
"""The first look, and how much longer each later one is, so that all cost a few times the last."""


class Survey:
    """One Krylov space from a random vector for each pencil."""

    def __init__(self, equation: Equation, generators: list[Generator]) -> None:
        self._equation = equation
        self.spaces = [Space(own, _start(own, k), keeps=False) for k, own in enumerate(generators)]
        self.ritz: list[Ritz] = []
        """The Ritz values of each pencil."""
        self.rates: list[float] = []
        """The logarithm of the reduction that a step is expected to give, for each pencil."""
        self._is_fenced = [False] * len(generators)

    @property
    def is_complete(self) -> bool:
        return all(self._is_fenced)

    def advance(self) -> None:
        """Look further. Raise if eigenvalues have shown up that rule the route out."""
        for space, is_fenced in zip(self.spaces, self._is_fenced, strict=True):
            steps = max(_FIRST_STEPS, math.ceil(_GROWTH * space.steps)) - space.steps
            for _ in range(0 if is_fenced else steps):
                space.grow()
        with np.errstate(divide="ignore", invalid="ignore"):
            self.ritz = [_ritz_values(space) for space in self.spaces]
            if error := self._obstacle():
                raise error
            others = [facing(self._equation, ritz.values) for ritz in reversed(self.ritz)]
            sides = [*zip(self.spaces, self.ritz, others, strict=True)]
            self.rates = [
                _rate(space.generator, ritz.values, other) for space, ritz, other in sides
            ]
            is_parted = self.side != 0 or not self._equation.lyapunov
            self._is_fenced = [
                is_parted and _is_fenced(s, r.values, other) for s, r, other in sides
            ]

    @property
    def side(self) -> int:
        """−1 if all Ritz values of the left pencil are stable, 1 if none is, and otherwise 0."""
        return common_sign(self._growth(self.ritz[0].values))

    def _growth(self, z: Array) -> Array:
        return abs(z) - 1 if self._equation.discrete else z.real

    def _obstacle(self) -> SpectrumError | None:
        """Name converged Ritz values that make the equation singular, or A unstable."""
        known, continuous = [ritz.converged() for ritz in self.ritz], self._equation.continuous
        if not all(len(ritz.values) for ritz in known):
            return None
        own, other = known[0], known[-1]
        a, c = own.values[:, None], other.values.conj()
        divisors = a * c - 1 if self._equation.discrete else a + c
        shared = (abs(divisors) <= own.errors[:, None] + other.errors).any(axis=1)
        if shared.any():
            z = continuous.points_from_user(own.values[shared])[0]
            error = refusals.shared(continuous, 0j if abs(z) <= own.errors.max() else complex(z))
            return Unsuited(
                *error.args, eigenvalue=error.eigenvalue
            )  # a factorization knows better
        growth = self._growth(own.values)
        if self._equation.lyapunov and self.side == 0 and growth.max() > 0:
            z = continuous.points_from_user(own.values)[growth.argmax()]
            return refusals.unstable(continuous, complex(z))
        return None


def _rate(generator: Generator, own: Array, other: Array) -> float:
    """With a pole the residual holds a product with A, so infinity counts among the `other`."""
    images = generator.image(other)
    images = images if generator.is_polynomial else np.append(images, 0)
    return digits_per_step(generator.image(own), images)


def _start(generator: Generator, seed: int) -> Array:
    """Return a U whose space starts at a random vector, in units in which M has the diagonal 1.

    A constant is added, which in most models finds the slow end of the spectrum much sooner.
    """
    pencil: Pencil = generator.pencil
    omega = probes(pencil.n, 1, seed=11 + seed) + 1
    if is_stored(pencil.M) and pencil.M.diagonal().all():
        omega /= np.sqrt(abs(pencil.M.diagonal()))[:, None]
    if generator.is_polynomial:
        return pencil.mass(omega)
    pole = generator.pole if generator.pole.imag else generator.pole.real
    return pencil.A @ omega - pole * pencil.mass(omega)


def _ritz_values(space: Space) -> Ritz:
    (T, g), generator = space.relation(), space.generator
    if generator.is_self_adjoint:
        values, vectors = la.eigh_tridiagonal(T.diagonal().real, T.diagonal(1).real)
    else:
        values, vectors = scaled_eig(T)
    errors = abs(g @ vectors).sum(axis=0)
    stretch = 1 if generator.is_polynomial else abs(values) ** -2
    return Ritz(generator.preimage(values + 0j), errors * stretch)


def _is_fenced(space: Space, own: Array, other: Array) -> bool:
    """Tell whether no eigenvalue lies on the way from the Ritz values to the `other` spectrum."""
    T, g = space.relation()
    if not len(g):
        return True
    nearest, image = own[abs(other[:, None] - own).argmin(axis=1)], space.generator.image
    fence = np.append(nearest + _FENCE * (other - nearest), other)
    log_p = np.log(abs(image(fence)[:, None] - image(own)) + TINY).sum(axis=1)
    lengths = np.append(T.diagonal(-1), g[0, -1])
    log_start = math.log(2 * space.generator.pencil.n) / 2
    return bool(log_start + np.log(abs(lengths)).sum() - log_p.min() <= math.log(_MISSED))
