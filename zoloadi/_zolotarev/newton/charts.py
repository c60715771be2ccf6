"""Local real coordinates for a monic polynomial that is held as its roots.

Each factor q of the polynomial moves linearly, to q + δ₁L₁ + δ₂L₂. So the gradient of log|q| is
Re(Lᵢ/q) and its Hessian is −Re(LᵢLⱼ/q²). A unit step moves each root by about its `reach`.
"""

import numpy as np

from ..._foundations.types import Array


class FreeChart:
    """Every root moves by itself, anywhere in the plane."""

    def __init__(self, roots: Array, reach: Array) -> None:
        self.roots, self.reach, self.size = roots, reach, 2 * len(roots)

    def derivatives(self, z: Array, weights: Array) -> tuple[Array, Array]:
        """Return, for each factor, its 2 slopes at each z and its weighted 2 × 2 Hessian."""
        # With L₂ = iL₁ the slopes are the two parts of reach / conj(root − z). Real arithmetic
        # finds them much sooner than a complex division does.
        x, y = self.roots.real[:, None] - z.real.copy(), self.roots.imag[:, None] - z.imag.copy()
        scale = self.reach[:, None] / (x * x + y * y)
        x *= scale
        y *= scale
        bend, twist = (y * y - x * x) @ weights, -2 * ((x * y) @ weights)
        return np.stack([x, y], axis=1), np.array([[bend, twist], [twist, -bend]]).T

    def moved(self, step: Array) -> Array:
        """Return the roots after a step, which has a row for each factor."""
        return self.roots + self.reach * (step[:, 0] + 1j * step[:, 1])


class RealChart:
    """The polynomial stays real: it moves as real quadratics, and one linear factor if need be.

    Two real roots can thus meet and leave the axis, and a conjugate pair can land on it.
    """

    def __init__(self, roots: Array, reach: Array) -> None:
        upper, real = np.flatnonzero(roots.imag > 0), np.flatnonzero(roots.imag == 0)
        real = real[np.argsort(roots.real[real])]
        if len(real) > 2:
            # Neighbors share a factor, beginning with the two that are nearest to meeting.
            start = np.argmin(np.diff(roots.real[real]) / (reach[real[1:]] + reach[real[:-1]]))
            real = np.concatenate([real[start:], real[:start]])
        odd = len(real) % 2
        i, j, single = real[:-1:2], real[1::2], real[len(real) - odd :]
        i, j = np.where(reach[i] <= reach[j], (i, j), (j, i))
        self.a = np.concatenate([roots[upper], roots[i]])
        self.b = np.concatenate([roots[upper].conj(), roots[j]])
        reach_a, self.reach_b = reach[np.append(upper, i)], reach[np.append(upper, j)]
        # L₁ = (z − Re a)·reach_b and L₂ = constant suit near and distant roots alike.
        self.constant = reach_a * (abs(self.a - self.b) + self.reach_b)
        self.single, self.reach_single = roots.real[single], reach[single]
        self.size = 2 * (len(self.a) + odd)

    def derivatives(self, z: Array, weights: Array) -> tuple[Array, Array]:
        """Return, for each factor, its 2 slopes at each z and its weighted 2 × 2 Hessian."""
        pairs = len(self.a)
        slopes = np.zeros((pairs + len(self.single), 2, len(z)), complex)
        inverse = 1 / ((z - self.a[:, None]) * (z - self.b[:, None]))
        slopes[:pairs, 0] = (z - self.a.real[:, None]) * self.reach_b[:, None] * inverse
        slopes[:pairs, 1] = self.constant[:, None] * inverse
        slopes[pairs:, 0] = self.reach_single[:, None] / (self.single[:, None] - z)
        return slopes.real, -((slopes * weights) @ slopes.mT).real

    def moved(self, step: Array) -> Array:
        """Return the roots after a step, which has a row for each factor."""
        pairs, origin = len(self.a), self.a.real
        # The factor is w² − 2·mean·w + product, in w = z − Re a.
        mean = (self.b.real - origin - step[:pairs, 0] * self.reach_b) / 2
        product = self.a.imag**2 + step[:pairs, 1] * self.constant
        square = mean * mean - product
        root = np.sqrt(abs(square))
        far = mean + np.copysign(root, mean)
        first = np.where(square < 0, mean + 1j * root, far)
        second = np.where(square < 0, mean - 1j * root, product / np.where(far == 0, 1, far))
        single = self.single + self.reach_single * step[pairs:, 0]
        return np.concatenate([origin + first, origin + second, single])
