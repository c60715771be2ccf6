"""zoloadi as pyMOR's low-rank Lyapunov solver. It needs the extra ``pymor``."""

from typing import Any

import numpy as np

from ._equation.woodbury import SparsePlusLowRank
from ._foundations.errors import SpectrumError
from ._solvers.lyapunov import fadi_lyapunov

try:
    from pymor.algorithms.to_matrix import to_matrix
    from pymor.operators.constructions import LincombOperator, LowRankOperator
    from pymor.solvers.matrix_equations.interface import LyapunovSolverLR
except ImportError as error:
    raise ImportError(
        "zoloadi.pymor needs pyMOR 2026.1.1 or later: pip install 'zoloadi[pymor]'"
    ) from error

__all__ = ["LyapunovSolver"]


def _terms(operator: Any, weight: complex = 1.0) -> list[tuple[complex, Any]]:
    """Flatten a linear combination of operators into its weights and terms."""
    if not isinstance(operator, LincombOperator):
        return [(weight, operator)]
    parts = zip(operator.evaluate_coefficients(None), operator.operators, strict=True)
    return [term for own, part in parts for term in _terms(part, weight * own)]


def _coefficient(operator: Any) -> Any:
    """Return the operator as a matrix, with any terms of low rank kept apart from the rest."""
    matrices, left, right = [], [], []
    for weight, term in _terms(operator):
        if not isinstance(term, LowRankOperator):
            matrices.append(weight * to_matrix(term))
        elif len(term.core):
            core = np.linalg.inv(term.core) if term.inverted else term.core
            left.append(weight * term.left.to_numpy() @ core)
            right.append(term.right.to_numpy())
    if not matrices:
        return to_matrix(operator)
    A = sum(matrices[1:], matrices[0])
    return SparsePlusLowRank(A, np.hstack(left), np.hstack(right)) if left else A


class LyapunovSolver(LyapunovSolverLR):
    """Solve pyMOR's Lyapunov equations, continuous or discrete, with `fadi_lyapunov`.

    Pass it to a model as ``MatrixEquationSolvers(lyapunov_lr=LyapunovSolver())``. The parameters
    are those of `fadi_lyapunov`.
    """

    def __init__(
        self,
        tol: float = 1e-10,
        maxiter: int | None = None,
        backend: str = "auto",
        workers: int | None = None,
        progress: bool | None = None,
        memory_limit: float | str | None = None,
    ) -> None:
        self.tol, self.maxiter, self.backend = tol, maxiter, backend
        self.workers, self.progress, self.memory_limit = workers, progress, memory_limit

    def _solve(self, equation: Any) -> Any:
        # to_matrix keeps a sparse operator sparse, where equation.to_matrices() would not.
        X = fadi_lyapunov(
            _coefficient(equation.A),
            equation.B.to_numpy(),
            E=None if equation.E is None else to_matrix(equation.E),
            trans=equation.trans,
            discrete=not equation.cont_time,
            tol=self.tol,
            maxiter=self.maxiter,
            backend=self.backend,
            workers=self.workers,
            progress=self.progress,
            memory_limit=self.memory_limit,
        )
        if X.rank and X.D[0, 0].real < 0:
            raise SpectrumError("A is unstable, so the solution has no factor Z with X = Z Zᴴ")
        return equation.A.source.from_numpy(X.factor())
