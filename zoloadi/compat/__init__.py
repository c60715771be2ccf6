"""SciPy's Sylvester and Lyapunov solvers, with its signatures and signs.

Each takes ADI where that is expected to win, and a direct method otherwise.
"""

from ._solvers import solve_continuous_lyapunov, solve_discrete_lyapunov, solve_sylvester

__all__ = ["solve_continuous_lyapunov", "solve_discrete_lyapunov", "solve_sylvester"]
