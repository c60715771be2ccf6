"""Choose the form of ADI for a dense right side."""

from .._equation import Equation
from .._foundations.types import Array
from .._foundations.workers import ThreadPool
from .dense import DenseIteration
from .dense_products import ProductIteration, suits_products
from .dense_tridiagonal import TridiagonalIteration, tridiagonal_pencils
from .graded import GradedIteration


def dense_iteration(equation: Equation, Y: Array, sign: float, pool: ThreadPool) -> DenseIteration:
    """Return the fastest iteration for A X Nᴴ + M X Cᴴ = sign·Y."""
    if equation.spreads_large_rows:
        return GradedIteration(equation, Y, sign, pool)
    if pencils := tridiagonal_pencils(equation, Y):
        return TridiagonalIteration(equation, Y, sign, pool, pencils)
    form = ProductIteration if suits_products(equation, Y) else DenseIteration
    return form(equation, Y, sign, pool)
