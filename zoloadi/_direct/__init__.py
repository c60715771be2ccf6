"""The direct route: diagonalization, Schur forms and QZ. Nothing here knows of ADI."""

from .choice import decompose, solve_triangular, threads_for
from .graded import graded_form
from .reduction import reduce
from .route import SINGLE_TOL, DirectRoute, Inverse, direct_report
from .small import solve_small
from .stacks import TRUSTED, solve_stack

__all__ = [
    "SINGLE_TOL",
    "TRUSTED",
    "DirectRoute",
    "Inverse",
    "decompose",
    "direct_report",
    "graded_form",
    "reduce",
    "solve_small",
    "solve_stack",
    "solve_triangular",
    "threads_for",
]
