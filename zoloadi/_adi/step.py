"""The algebra of one step, or of a pair of steps that keeps real data real."""

import numpy as np

from .._backends.base import Factor, Sweep
from .._costs.sparse import SHARED_STEP
from .._equation import Pencil
from .._foundations.norms import power_of_two, row_blocks
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .planning.plan import Group

_SHARES = 8
"""A wide block is cut into about so many shares, whatever the threads, so that results repeat."""


def step_core(group: Group) -> tuple[Array, float]:
    """Return the core D of a step or a pair, and the scale h of a pair's bases.

    A step has D = α − β. A pair has a real 2 × 2 core. On the left it adds the basis Z₁, Z₂.
    For conjugate poles that is Re z and h·Im z / Im β, with z = (A − βM)⁻¹U. For real ones
    Z₁ = (A − β₁M)⁻¹U and Z₂ = h(A − β₂M)⁻¹M Z₁.
    With the like basis W on the right, X gains Σ D_ij Z_i W_jᵀ.

    Both bases are x/p(x) and 1/p(x) for a quadratic p = x² + bx + e in x = λ − c, and D is the
    Bezoutian of the two quadratics. Written out, it does not cancel for lightly damped poles.
    """
    if len(group.alpha) == 1:
        d = group.alpha[0] - group.beta[0]
        return np.array([[d if d.imag else d.real]]), 1.0
    h = power_of_two(max(map(abs, group.alpha + group.beta)))

    def quadratic(poles: tuple[complex, ...]) -> tuple[float, float, float]:
        first, second = poles[0] / h, poles[1] / h
        return second.real, (second - first).real, first.imag**2

    (c, b, e), (c_, b_, e_) = quadratic(group.beta), quadratic(group.gamma)
    s = c + c_
    D12 = (e_ - e) - s * (s - b)
    D21 = (e - e_) - s * (s - b_)
    D22 = b * e_ - (2 * s - b_) * (s * (s - b) + e) - s * D12
    return h * np.array([[b + b_ - 2 * s, D12], [D21, D22]]), h


def step_basis(
    pencil: Pencil,
    poles: tuple[complex, ...],
    factors: list[Factor],
    h: float,
    U: Array,
    graded: bool = False,
) -> list[Array]:
    """Return the blocks Zᵢ of `step_core`. If `graded`, each has M Zᵢ stacked below it."""
    is_conjugate = len(poles) == 2 and poles[0].imag
    if is_conjugate and np.iscomplexobj(U):  # both maps are real, so a complex U goes in parts
        parts = (step_basis(pencil, poles, factors, h, part, graded) for part in (U.real, U.imag))
        return [x + 1j * y for x, y in zip(*parts, strict=True)]

    def solve(k: int, R: Array) -> Array:
        Z = factors[k].solve(R)
        return np.vstack([Z, _graded_mass(pencil, poles[k], Z, R)]) if graded else Z

    z = solve(0, U)
    if is_conjugate:
        return [z.real, z.imag * (h / poles[0].imag)]
    return [z] if len(poles) == 1 else [z, h * solve(1, _mass(pencil, z))]


def _graded_mass(pencil: Pencil, pole: complex, Z: Array, R: Array) -> Array:
    """Return M Z for Z = (A − pole·M)⁻¹ R, accurate in the rows beside those of a penalty.

    At a pole as large as the penalty, M Z cancels in those rows, and the step multiplies what is
    left by the pole. It is also (A Z − R)/pole, so each entry takes the form with the lesser terms.
    """
    MZ = pencil.mass(Z)
    if not (pole and pencil.is_stored and pencil.M is not None):
        return MZ
    pole, sizes = pole if pole.imag else pole.real, abs(Z)
    is_lesser = abs(pencil.A) @ sizes + abs(R) < abs(pole) * (abs(pencil.M) @ sizes)
    return np.where(is_lesser, (pencil.A @ Z - R) / pole, MZ)


def _mass(pencil: Pencil, Z: Array) -> Array:
    """Return M Z for a block of `step_basis`, which may hold it already."""
    return Z[pencil.n :] if len(Z) > pencil.n else pencil.mass(Z)


def combine(Z: list[Array], weights: Array, out: Array | None = None) -> Array:
    """Return Σ weightsᵢ Zᵢ."""
    total: Array = np.multiply(Z[0], weights[0], out=out)
    if len(Z) == 2:
        total += weights[1] * Z[1]
    return total


def advance(
    pencil: Pencil,
    poles: tuple[complex, ...],
    factors: list[Factor],
    h: float,
    U: Array,
    update: Array,
    new: Array,
    mixing: Array,
    pool: ThreadPool,
    graded: bool,
) -> None:
    """Take one side of a factored step, in place.

    With the basis Z of `step_core`, U loses M Σ update_i Z_i, and the j-th block of `new`
    becomes Σ mixing_ij Z_i. The columns of U are independent, so the pool shares them.
    """
    n, width = U.shape
    if len(poles) == 1 and factors[0].fuses(width) and not graded:
        factors[0].sweep([Sweep(U, U, -update[0], pencil.M, keep=new)], pool)
        new *= mixing[0, 0]
        return

    def share(columns: slice) -> None:
        Z = step_basis(pencil, poles, factors, h, U[:, columns], graded)
        for j, weights in enumerate(mixing.T):
            combine([z[:n] for z in Z], weights, out=new[:, j * width :][:, columns])
        change = Z[0] if len(Z) == 1 and Z[0].dtype == U.dtype else None
        U[:, columns] -= _mass(pencil, combine(Z, update, out=change))

    shared = n * width > SHARED_STEP and all(factor.concurrent for factor in factors)
    strip = factors[0].strip
    strips = 1 + width // (_SHARES * strip)
    pool.map(share, row_blocks(width, strip * strips if shared else width))
