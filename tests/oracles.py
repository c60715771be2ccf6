"""Reference solutions and residuals that use none of zoloadi's code."""

import mpmath
import numpy as np
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp


def dense(A):
    return A.toarray() if hasattr(A, "toarray") else np.asarray(A)


def relative_error(X, reference):
    scale = abs(reference).max()
    return la.norm((dense(X) - reference) / scale) / la.norm(reference / scale)


def _or_identity(M, n):
    return sp.eye_array(n) if M is None else M


def kronecker_solve(A, B, Y, M=None, N=None):
    """Solve A X N − M X B = Y as one linear system."""
    M, N = dense(_or_identity(M, Y.shape[0])), dense(_or_identity(N, Y.shape[1]))
    K = np.kron(dense(A), N.T) - np.kron(M, dense(B).T)
    return np.linalg.solve(K, Y.ravel()).reshape(Y.shape)


def exact_solution(terms, Y):
    """Solve Σ P X Q = Y by Kronecker products."""
    (m, n), number = Y.shape, np.vectorize(mpmath.mpmathify, otypes=[object])
    with mpmath.workdps(100):
        K = sum(np.kron(number(P), number(Q).T) for P, Q in terms)
        x = mpmath.lu_solve(mpmath.matrix(K.tolist()), number(Y).ravel().tolist())
        return np.array(x.tolist(), complex).reshape(m, n)


def residual(A, B, Y, X, M=None, N=None):
    """Return ‖A X N − M X B − Y‖ / ‖Y‖ for a dense X."""
    X = dense(X)
    AX, XB = A @ X, X @ B
    return la.norm((AX if N is None else AX @ N) - (XB if M is None else M @ XB) - Y) / la.norm(Y)


def lyapunov_residual(A, Q, X, E=None):
    return residual(A, -A.conj().T, -Q, X, E, None if E is None else E.conj().T)


def _product_norm(left, right):
    L = np.linalg.qr(np.hstack(left), mode="r")
    return la.norm(L @ np.linalg.qr(np.hstack(right), mode="r").conj().T)


def factored_residual(A, B, U, V, X):
    """Return the relative residual of A X − X B = U Vᴴ for X = X.U X.D X.Vᴴ."""
    Z, W = X.U @ X.D, X.V
    return _product_norm([A @ Z, Z, U], [W, -(B.conj().T @ W), -V]) / _product_norm([U], [V])


def gramian_residual(A, G, Z, E=None, D=None):
    """Return the relative residual of A X Eᴴ + E X Aᴴ + G Gᴴ = 0 for X = Z D Zᴴ."""
    k = Z.shape[1]
    R = np.linalg.qr(np.hstack([A @ Z, Z if E is None else E @ Z, G]), mode="r")
    half = R[:, :k] @ (np.eye(k) if D is None else D) @ R[:, k : 2 * k].conj().T
    given = R[:, 2 * k :]
    return la.norm(half + half.conj().T + given @ given.conj().T) / la.norm(G.conj().T @ G)


def load_model(path):
    """Return the arrays of a .mat model as floats, with dense B and C."""
    model = {k: v.astype(float) for k, v in scipy.io.loadmat(path).items() if k[0] != "_"}
    return {k: v if k in "AE" else dense(v) for k, v in model.items()}
