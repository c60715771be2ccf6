"""Equations to differentiate, with derivatives by differences of SciPy's solutions."""

import numpy as np
import scipy.linalg as la

NAMES = [
    "solve_sylvester",
    "solve_continuous_lyapunov",
    "solve_discrete_lyapunov",
    "solve_continuous_are",
    "solve_discrete_are",
]


def draw(rng, is_complex, *shape):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


def arguments(rng, name, n, is_complex=False, batch=()):
    """Return well-posed matrices. Only the first has the `batch`."""

    def near(center, *shape):
        return center + draw(rng, is_complex, *shape) / (5 * shape[-2] ** 0.5)

    a = near((0.3 if "discrete" in name else -1) * np.eye(n), *batch, n, n)
    if name == "solve_sylvester":
        return [a, near(-np.eye(n + 1), n + 1, n + 1), near(0, n, n + 1)]
    if "lyapunov" in name:
        return [a, near(0, n, n)]
    q, r, e = near(2 * np.eye(n), n, n), near(2 * np.eye(2), 2, 2), near(np.eye(n), n, n)
    return [a, 5 * near(0, n, 2), q + q.conj().T, r + r.conj().T, e, near(0, n, 2)]


def by_scipy(name, *matrices):
    if "are" not in name:
        return getattr(la, name)(*matrices)
    a, b, q, r, *others = matrices
    q, r = ((X + X.conj().mT) / 2 for X in (q, r))
    return getattr(la, name)(a, b, q, r, *others, balanced=False)


def by_differences(name, matrices, changes, step=1e-5):
    def at(t):
        return by_scipy(name, *(X + t * D for X, D in zip(matrices, changes, strict=True)))

    return (at(step) - at(-step)) / (2 * step)


HARD_GRADIENTS = {4: 17129.27, 8: 9.38105e9}
"""∂ trace(X)/∂B₁ for A = diag(1, …, n), B = ones and unit weights, from mpmath at 80 digits."""
