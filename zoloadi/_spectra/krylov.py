"""Ritz values with their residuals, by Lanczos and by Arnoldi."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._equation import Pencil
from .._foundations.norms import EPS, frobenius, power_of_two, probes
from .._foundations.types import Array
from .._regions.plane import nearest_distance

_CONVERGED = 1e-9
"""The relative error below which a Ritz value counts as an eigenvalue."""
_NEGLIGIBLE = 100 * EPS
"""A number this small beside the largest of its kind is rounding error."""
_DEPENDENT = 1e3 * EPS
"""A vector that orthogonalization shrinks to this share of its length lay in the space."""
_EARLY_STEPS, _EARLY_ROUND, _LATE_ROUND = 40, 4, 20
"""Lanczos reports after each round of steps. Later rounds are longer, as reports cost more."""


@dataclass(frozen=True)
class Ritz:
    """Approximate eigenvalues, each with an estimate of its error."""

    values: Array
    errors: Array

    def __getitem__(self, keep: Array) -> "Ritz":
        return Ritz(self.values[keep], self.errors[keep])

    def __or__(self, other: "Ritz") -> "Ritz":
        return Ritz(np.append(self.values, other.values), np.append(self.errors, other.errors))

    @property
    def noise(self) -> float:
        """The rounding error of values that were computed together."""
        return float(4 * EPS * abs(self.values).max())

    def are_within(self, accuracy: float, floor: float = 0.0) -> Array:
        """Mark the values that have this relative accuracy, or an error below `floor`."""
        return self.errors <= accuracy * abs(self.values) + floor

    def converged(self) -> "Ritz":
        """Return the values that are eigenvalues to many digits, or to rounding."""
        sharp = self[self.are_within(_CONVERGED, self.noise)]
        return Ritz(sharp.values, sharp.errors + self.noise)

    def closest(self, other: "Ritz") -> tuple[complex, complex, float]:
        """Return the two closest values, one of each set, and the sum of their errors."""
        i = nearest_distance(self.values, other.values).argmin()
        j = abs(other.values - self.values[i]).argmin()
        return complex(self.values[i]), complex(other.values[j]), self.errors[i] + other.errors[j]

    def conjugate(self) -> "Ritz":
        return Ritz(self.values.conj(), self.errors)

    def mirrored(self) -> "Ritz":
        return Ritz(-self.values.conj(), self.errors)

    def inverted(self, shift: complex) -> "Ritz":
        """Turn Ritz values of (A − shift·M)⁻¹M into those of the pencil."""
        size = abs(self.values)
        keep = size > _NEGLIGIBLE * size.max()
        return Ritz(shift + 1 / self.values[keep], self.errors[keep] / size[keep] / size[keep])


def scaled_eig(H: Array) -> tuple[Array, Array]:
    """Return ``scipy.linalg.eig(H)``, whose eigenvalues are wrong for a huge or a tiny H."""
    unit = power_of_two(frobenius(H))
    values, vectors = la.eig(H / unit)
    return unit * values, vectors


def start_vector(pencil: Pencil, given: Array | None = None) -> Array:
    """Return `given`, or else a random column, in a type that the pencil's products keep."""
    start = probes(pencil.n, 1) if given is None else given
    return start if pencil.real else start.astype(complex)


class Indefinite(Exception):
    """The mass matrix defines no inner product."""


def lanczos(
    apply: Callable[[Array], Array], mass: Callable[[Array], Array], start: Array, steps: int
) -> Iterator[Ritz]:
    """Yield the least and the greatest Ritz value, every few steps and at the end.

    The operator is self-adjoint in the inner product of `mass`. Lost orthogonality only
    duplicates Ritz values and leaves the extreme ones right, so three vectors are enough.
    """

    def normalized(x: Array) -> tuple[float, Array, Array]:
        """Return the length of x, and x and M x divided by it."""
        scale = frobenius(x)
        if not scale:
            return 0.0, x, x
        x = x / scale
        weighted = mass(x)
        square = np.vdot(x, weighted).real
        if not square > 0:
            raise Indefinite
        if weighted is x:
            return scale, x, x
        return float(scale * np.sqrt(square)), x / np.sqrt(square), weighted / np.sqrt(square)

    (_, v, weighted), previous = normalized(start), 0 * start
    diagonal: list[float] = []
    off = [0.0]
    for step in range(1, steps + 1):
        w = apply(v) - off[-1] * previous
        diagonal.append(float(np.vdot(weighted, w).real))
        w -= diagonal[-1] * v
        previous = v
        length, v, weighted = normalized(w)
        off.append(length)
        exhausted = off[-1] <= _NEGLIGIBLE * max(map(abs, diagonal))
        ends_a_round = step % (_EARLY_ROUND if step < _EARLY_STEPS else _LATE_ROUND) == 0
        if exhausted or ends_a_round or step == steps:
            values, vectors = la.eigh_tridiagonal(diagonal, off[1:-1], check_finite=False)
            yield Ritz(values[[0, -1]], off[-1] * abs(vectors[-1, [0, -1]]))
        if exhausted:
            return


def extend_basis(Q: Array, count: int, w: Array) -> Array:
    """Orthogonalize w against the first `count` rows of Q, and store it in the next row.

    Returns the coefficients. The last is the length left, and 0 if w adds nothing.
    """
    h, size = np.zeros(count + 1, Q.dtype), frobenius(w)
    for _ in range(2):
        c = (Q[:count] @ w.conj()).conj()
        w = w - c @ Q[:count]
        h[:count] += c
    if frobenius(w) > _DEPENDENT * size:
        h[count] = frobenius(w)
        Q[count] = w / h[count]
    return h


def arnoldi(apply: Callable[[Array], Array], start: Array, steps: int) -> Ritz:
    """Return the Ritz values after `steps` steps, or fewer if the Krylov space closes."""
    w = apply(start / frobenius(start))
    Q = np.empty((steps + 1, len(start)), np.result_type(w, start))
    H = np.zeros((steps + 1, steps), Q.dtype)
    Q[0] = start[:, 0] / frobenius(start)
    for k in range(1, steps + 1):
        H[: k + 1, k - 1] = extend_basis(Q, k, w[:, 0])
        if k == steps or not H[k, k - 1]:
            break
        w = apply(Q[k, :, None])
    values, vectors = scaled_eig(H[:k, :k])
    return Ritz(values, abs(H[k, k - 1] * vectors[-1]))
