"""Galerkin projection for A X + X Aᵀ + g gᵀ = 0, as an expert would write it, with no checks."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

ROOM, CHECK_EVERY = 400, 6


def by_superlu(A):
    return splu(sp.csc_array(A), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve


def by_rslab(A):
    triangle = sp.tril(A, format="csc")
    analysis = pytest.importorskip("rslab").analyze(triangle, path="ldlt", ordering="metis")
    return analysis.factor(triangle.data).solve


def project(A, g, factor=None, tol=1e-10):
    """Return Q and S with X = Qᵀ S Q. With `factor` the space is extended (Simoncini, 2007)."""
    A, inverse = sp.csr_array(A), factor(A) if factor else None
    transpose, length = A.T.tocsr(), la.norm(g)
    basis, T, vector = np.empty((ROOM, len(g))), np.zeros((ROOM, ROOM)), g
    with threadpool_limits(1):
        for size in range(ROOM):
            Q = basis[:size]
            vector = vector - Q.T @ (Q @ vector)
            vector -= Q.T @ (Q @ vector)
            basis[size] = q = vector / la.norm(vector)
            image = A @ q
            T[size, :size], T[: size + 1, size] = Q @ (transpose @ q), basis[: size + 1] @ image
            if size >= 2 * CHECK_EVERY and size % CHECK_EVERY == 0:
                first = np.eye(size, 1)
                S = la.solve_continuous_lyapunov(T[:size, :size], -first @ first.T)
                if np.sqrt(2) * la.norm(T[size, :size] @ S) <= tol:
                    return Q, length**2 * S
            vector = inverse(q) if inverse and size % 2 == 0 else image
    pytest.fail("the peer has not converged")
