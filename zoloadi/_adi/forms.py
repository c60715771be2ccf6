"""Choose the form of the ADI step that suits an equation and its right side."""

from .._equation import Equation
from .._equation.arguments import RightSide
from .._foundations.lowrank import LowRank
from .._foundations.workers import ThreadPool
from .dense import DenseIteration
from .dense_products import ProductIteration, suits_products
from .dense_tridiagonal import TridiagonalIteration, suits_one_pass
from .factored import FactoredIteration
from .graded import GradedIteration
from .iteration import Iteration


def iteration_for(equation: Equation, Y: RightSide, pool: ThreadPool, watched: bool) -> Iteration:
    """Return the fastest iteration. Only if it is `watched` must each step measure its residual."""
    if isinstance(Y, LowRank):
        return FactoredIteration(equation, Y, pool)
    if equation.spreads_large_rows:
        return GradedIteration(equation, Y, pool)
    if suits_one_pass(equation, Y):
        return TridiagonalIteration(equation, Y, pool, watched)
    form = ProductIteration if suits_products(equation, Y) else DenseIteration
    return form(equation, Y, pool)
