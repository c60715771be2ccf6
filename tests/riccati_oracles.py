"""Riccati equations solved in 80 digits, and plants that have defeated solvers."""

from math import comb

import mpmath as mp
import numpy as np
import scipy.linalg as la
import scipy.sparse as sp


def exact_riccati(A, B, Q, R, S=None, E=None, discrete=False, C=None, D=None):
    """Return X and K by the matrix sign function. The cost also has ‖Cx + Du‖²."""
    n, is_complex = len(A), any(np.iscomplexobj(M) for M in (A, B, Q, R, S, E, C))
    S, E = np.zeros(np.shape(B)) if S is None else S, np.eye(n) if E is None else E
    with mp.workdps(80):
        A, B, Q, R, S, E = (mp.matrix(np.atleast_2d(M).tolist()) for M in (A, B, Q, R, S, E))
        if C is not None:
            C, D = (
                mp.matrix(C.tolist()),
                mp.zeros(len(C), B.cols) if D is None else mp.matrix(D.tolist()),
            )
            Q, S, R = Q + C.H * C, S + C.H * D, R + D.H * D
        one, zero, inverse = mp.eye(n), mp.zeros(n), E**-1
        a, b = inverse * (A - B * R**-1 * S.H), inverse * B
        G, H = b * R**-1 * b.H, Q - S * R**-1 * S.H
        if discrete:
            left, right = _blocks(a, zero, -H, one), _blocks(one, G, zero, a.H)
            Z = (left + right) ** -1 * (left - right)
        else:
            Z = _blocks(a, -G, -H, -a.H)
        for _ in range(200):
            scale = abs(mp.det(Z)) ** (mp.mpf(-1) / (2 * n))
            Z, last = (scale * Z + Z**-1 / scale) / 2, Z
            if mp.mnorm(Z - last, 1) < 1e-30 * mp.mnorm(Z, 1):
                break
        Z += mp.eye(2 * n)  # its null space is the stable subspace, the span of (I, Eᴴ X E)
        X = -inverse.H * (Z[:, n:].H * Z[:, n:]) ** -1 * Z[:, n:].H * Z[:, :n] * inverse
        K = (
            (R + B.H * X * B) ** -1 * (B.H * X * A + S.H)
            if discrete
            else R**-1 * (B.H * X * E + S.H)
        )
        results = [np.array(M.tolist(), complex) for M in (X, K)]
    return results if is_complex else [M.real for M in results]


def _blocks(a, b, c, d):
    rows = [
        [x + y for x, y in zip(p.tolist(), q.tolist(), strict=True)] for p, q in ((a, b), (c, d))
    ]
    return mp.matrix(rows[0] + rows[1])


def tridiagonal(n, below, diagonal, above):
    return below * np.eye(n, k=-1) + diagonal * np.eye(n) + above * np.eye(n, k=1)


def laplacian(n):
    return (n + 1) ** 2 * tridiagonal(n, 1, -2, 1)


def insulated(n):
    A = tridiagonal(n, 1, -2, 1)
    A[0, 0] = A[-1, -1] = -1
    return A


def beside_a_stable_block(A, B, C, order=700):
    """Add states that B and C do not touch, so that the plant is large and sparse."""
    block = sp.diags_array([1.0, -2.5, 1.0], offsets=[-1, 0, 1], shape=(order, order))
    A = sp.block_diag([sp.csr_array(A), block], format="csr")
    return A, np.pad(B, ((0, order), (0, 0))), np.pad(C, ((0, 0), (0, order)))


def tethered(g):
    """An oscillator beside a chain of three integrators."""
    A, B = la.block_diag([[0, 1], [-100, 0]], g * np.eye(3, k=1)), np.eye(5)[:, [1, 4]]
    return A, B, np.eye(5)


def twin_poles(pole, gap):
    return np.diag([pole, pole + gap]), np.ones((2, 1)), np.eye(2)


def weak_coupling():
    return np.array([[1, 1e-6], [0, 2]]), np.array([[0.0], [1]]), np.eye(2)


def transport(n=20):
    """Return a chain of lags, and its gain in the limit of weak feedback."""
    K = [comb(2 * n - 1 - j, n - 1) / 4 ** (2 * n - j) for j in range(1, n + 1)]
    return tridiagonal(n, 1, -2, 0), np.eye(n)[:, :1], np.eye(n)[-1:], np.array([K])


def far_sensor(n=60):
    return laplacian(n) - 100 * np.eye(n), n**2 * np.eye(n)[:, :1], n * np.eye(n)[-1:]


def platoon(cars):
    """Only the distances between the cars have a cost, and not where they are."""
    one, zero = np.eye(cars), np.zeros((cars, cars))
    C = la.block_diag(np.diff(one, axis=0), one)
    return np.block([[zero, one], [zero, -one]]), np.vstack([zero, one]), C


def insulated_rod(n):
    return insulated(n), np.eye(n)[:, :1], np.eye(n)[:1] - np.eye(n)[-1:]


def sensor_lag():
    B = np.array([[1.0], [1], [0]])
    return np.array([[-0.1, 1, 0], [0, -100, 0], [20, 0, -20]]), B, B.T


def damped_string(n=174):
    one, K = np.eye(n), -(n**2) * tridiagonal(n, 1, -2, 1)
    A = np.block([[0 * one, one], [-K, -0.01 * (one + K)]])
    return A, np.repeat([0.0, 1.0], n)[:, None], np.eye(2 * n)[[n // 2]]


def hot_rod(n):
    """The second mode is unstable, and a uniform heater does not reach it."""
    x = np.arange(1, n + 1) / (n + 1)
    window = (x > 0.6) & (x < 0.8)
    return laplacian(n) + 45 * np.eye(n), np.ones((n, 1)), window[None] / window.sum()


def textbook_plant(rng, discrete):
    """Return A, B, C, R, D and E of a plant that is drawn from the usual parts, in mixed units."""
    parts = {
        "integrators": lambda: rng.uniform(0.5, 10) * np.eye(rng.integers(1, 4), k=1),
        "undamped": lambda: np.array([[0, 1], [-rng.uniform(1, 100), 0]]),
        "unstable": lambda: np.array([[rng.uniform(0.1, 5)]]),
        "lag": lambda: np.array([[-(10 ** rng.uniform(-1, 2))]]),
    }
    kinds = rng.choice(list(parts), rng.integers(1, 4), replace=False)
    blocks = [parts[kind]() for kind in kinds]
    A = la.block_diag(*blocks)
    A = la.expm(0.1 * A) if discrete else A
    n, inputs = len(A), rng.integers(1, 3)
    # An unstable pole or a lag may go unseen, but the first part is always seen.
    is_seen = [
        k == 0 or kind in list(parts)[:2] or rng.random() < 0.5 for k, kind in enumerate(kinds)
    ]
    B = rng.standard_normal((n, inputs))
    C = rng.standard_normal((2, n)) * np.repeat(is_seen, [*map(len, blocks)])
    if rng.random() < 0.3:
        Q = la.qr(rng.standard_normal((n, n)))[0]
        A, B, C = Q @ A @ Q.T, Q @ B, C @ Q.T
    E = np.eye(n) + 0.2 * rng.standard_normal((n, n)) if rng.random() < 0.25 else None
    D = rng.standard_normal((2, inputs)) * (rng.random() < 0.3)
    units = 10 ** (rng.choice([0, 2, 6]) * rng.uniform(-1, 1, n))
    if E is not None:
        A, B, E = E @ A, E @ B, E / units[:, None] * units
    R = np.diag(10 ** rng.uniform(-3, 3, inputs))
    return A / units[:, None] * units, B / units[:, None], C * units, R, D, E
