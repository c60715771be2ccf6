"""Families of ordinary matrices. Those for a full Y have their spectra in the right half-plane."""

import numpy as np
import scipy.sparse as sp

from zoloadi import gallery


def _gaussian(rng, n):
    return rng.normal(scale=n**-0.5, size=(n, n))


def _toeplitz(n, diagonals):
    offsets, values = zip(*diagonals.items(), strict=True)
    return sp.diags_array(np.array(values, float), offsets=offsets, shape=(n, n), format="csr")


def _random_links(rng, n, per_node):
    count = per_node * n
    tails, heads = rng.integers(n, size=count), rng.integers(n, size=count)
    return sp.coo_array((rng.random(count), (tails, heads)), shape=(n, n)).tocsr()


def _gram(rng, n):
    G = _gaussian(rng, n)
    return G @ G.T + np.eye(n) / 10


def _exponential_kernel(rng, n):
    points = np.sort(rng.random(n))
    return np.exp(-10 * abs(np.subtract.outer(points, points))) + np.eye(n) / 100


def _complex_disk(rng, n):
    return (_gaussian(rng, n) + 1j * _gaussian(rng, n)) / np.sqrt(2) + 1.5 * np.eye(n)


FOR_FULL_Y = {
    "Wishart": _gram,
    "covariance": _exponential_kernel,
    "disk": lambda rng, n: _gaussian(rng, n) + 1.2 * np.eye(n),
    "uniform": lambda rng, n: rng.random((n, n)) + np.sqrt(n) * np.eye(n),
    "complex": _complex_disk,
    "five bands": lambda rng, n: _toeplitz(n, {-2: 1, -1: -4, 0: 6.01, 1: -4, 2: 1}),
    "upwind": lambda rng, n: n * _toeplitz(n, {-1: -n - 50, 0: 2 * n + 50, 1: -n}),
    "periodic": lambda rng, n: _toeplitz(n, {1 - n: -1, -1: -1, 0: 2.01, 1: -1, n - 1: -1}),
    "grid": lambda rng, n: -gallery.laplacian(round(np.sqrt(n))),
    "network": lambda rng, n: 4.6 * sp.eye_array(n) - _random_links(rng, n, 8),
}


def graph(n):
    """Diffusion with a leak on a random graph."""
    W = _random_links(np.random.default_rng(0), n, 3)
    W = W + W.T
    return W - sp.diags_array(W.sum(axis=0) + 0.1)


def digraph(n):
    return _random_links(np.random.default_rng(0), n, 5) - 3.2 * sp.eye_array(n)
