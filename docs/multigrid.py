"""An example of a ShiftedOperator: conjugate gradients, preconditioned by PyAMG."""

import numpy as np
import pyamg
import scipy.sparse as sp


class Multigrid:
    """A symmetric negative definite A, whose shifted systems are solved iteratively."""

    def __init__(self, A, tol=1e-11):
        self.A, self.tol = sp.csr_matrix(A), tol
        self.shape, self.dtype = A.shape, A.dtype

    def __matmul__(self, X):
        return self.A @ X

    def shifted_solver(self, shift, mass):
        mass = sp.identity(self.shape[0]) if mass is None else mass
        hierarchy = pyamg.ruge_stuben_solver(sp.csr_matrix(shift * mass - self.A))

        def solve(R):
            return -np.column_stack([hierarchy.solve(r, tol=self.tol, accel="cg") for r in R.T])

        return solve


if __name__ == "__main__":
    from zoloadi import fadi_lyapunov, gallery

    A = gallery.laplacian(30, dim=3)
    X, report = fadi_lyapunov(Multigrid(A), np.ones(A.shape[0]), full_output=True)
    print(report)
