"""Matrices on which ADI needs about as many steps as their order."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from families import tri


def chebyshev(n):
    """Return the differentiation matrix on n + 1 points, less its first row and column."""
    x, c = np.cos(np.pi * np.arange(n + 1) / n), np.r_[2, np.ones(n - 1), 2]
    c *= (-1) ** np.arange(n + 1)
    D = np.outer(c, 1 / c) / (np.subtract.outer(x, x) + np.eye(n + 1))
    return (D - np.diag(D.sum(axis=1)))[1:, 1:]


def triple_chain(k):
    """Return A, E and g for three lightly damped chains of k masses, joined to one more mass."""
    K = sp.lil_array(la.block_diag(*(spring * tri(k, -1, 2, -1) for spring in (10, 20, 1)), 81))
    ends, n = [k - 1, 2 * k - 1, 3 * k - 1], 3 * k + 1
    K[-1, ends] = K[ends, -1] = -10, -20, -1
    M = sp.diags_array(np.append(np.repeat([1.0, 2, 3], k), 10))
    dampers = sp.diags_array(5.0 * np.isin(np.arange(n), [0, k - 1, 2 * k]))
    D, identity = 0.002 * (M + K) + dampers, sp.eye_array(n)
    A, E = sp.block_array([[None, identity], [-K, -D]]), sp.block_diag([identity, M])
    return sp.csr_array(A), sp.csr_array(E), np.repeat([0.0, 1.0], n)
