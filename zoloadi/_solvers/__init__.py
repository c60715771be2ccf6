"""The solvers that users call, and the way from their equation to a route."""

from .gramians import gramians
from .lyapunov import Lyapunov, adi_lyapunov, fadi_lyapunov
from .sylvester import Sylvester, adi_solve, fadi_solve

__all__ = [
    "Lyapunov",
    "Sylvester",
    "adi_lyapunov",
    "adi_solve",
    "fadi_lyapunov",
    "fadi_solve",
    "gramians",
]
