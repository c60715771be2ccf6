"""The algebraic Riccati equation of optimal control."""

from .function import fadi_riccati
from .solution import RiccatiSolution

__all__ = ["RiccatiSolution", "fadi_riccati"]
