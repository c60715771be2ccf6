"""The direct route: diagonalization, Schur forms and QZ. Nothing here knows of ADI."""

from .choice import decompose, solve_triangular, threads_for
from .graded import graded_form
from .route import SINGLE_TOL, DirectRoute
from .small import solve_small
from .stacks import solve_stack

__all__ = [
    "SINGLE_TOL",
    "DirectRoute",
    "decompose",
    "graded_form",
    "solve_small",
    "solve_stack",
    "solve_triangular",
    "threads_for",
]
