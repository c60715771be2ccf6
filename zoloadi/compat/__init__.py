"""SciPy's Sylvester, Lyapunov and Riccati solvers, with its signatures and signs.

The linear ones take ADI where that is expected to win, and a direct method otherwise.
"""

from ._riccati import solve_continuous_are, solve_discrete_are
from ._solvers import solve_continuous_lyapunov, solve_discrete_lyapunov, solve_sylvester

__all__ = [
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
    "solve_sylvester",
]
