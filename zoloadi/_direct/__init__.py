"""The direct route: diagonalization, Schur forms and QZ. Nothing here knows of ADI."""

from .choice import decompose, estimate, solve_triangular
from .coefficients import Coefficients
from .decomposition import Decomposition, probe
from .forms import SINGLE_PRECISION
from .graded import graded_form
from .residuals import accurate_residual
from .stacks import solve_stack

__all__ = [
    "SINGLE_PRECISION",
    "Coefficients",
    "Decomposition",
    "accurate_residual",
    "decompose",
    "estimate",
    "graded_form",
    "probe",
    "solve_stack",
    "solve_triangular",
]
