"""zoloadi.compat takes at most 1.2 times SciPy's time, whatever the spectra."""

import timeit

import numpy as np
import pytest
import scipy.linalg

from zoloadi import compat
from zoloadi.gallery import convection_diffusion, diffusion


def _full(rng, n):
    return rng.standard_normal((n, n)) / np.sqrt(n)


def _damped(rng, n):
    w = np.where(np.arange(n - 1) % 2, 0, rng.uniform(0.1, 0.9, n - 1))
    return np.diag(w, 1) - np.diag(w, -1) - 1e-4 * np.eye(n)


MATRICES = {
    "interlaced": _full,
    "separated": lambda rng, n: _full(rng, n) - 3 * np.eye(n),
    "complex": lambda rng, n: _full(rng, n) + 1j * _full(rng, n),
    "single": lambda rng, n: _full(rng, n).astype(np.float32),
    "symmetric": lambda rng, n: (A := _full(rng, n)) + A.T,
    "diagonal": lambda rng, n: np.diag(rng.standard_normal(n)),
    "triangular": lambda rng, n: np.tril(_full(rng, n)) - 3 * np.eye(n),
    "tridiagonal": lambda _, n: diffusion(n, 2).toarray(),
    "convection": lambda _, n: convection_diffusion(n, 10.0).toarray(),
    "lightly damped": _damped,
}
EQUATIONS = {
    "sylvester": "solve_sylvester",
    "thin": "solve_sylvester",
    "oblong": "solve_sylvester",
    "continuous": "solve_continuous_lyapunov",
    "discrete": "solve_discrete_lyapunov",
}


def arguments(rng, equation, matrix, n):
    A = MATRICES[matrix](rng, n)
    columns = {"thin": 4, "oblong": 30}.get(equation, n)
    Q = rng.standard_normal((n, columns)).astype(A.dtype)
    return (
        (A, MATRICES[matrix](rng, columns), Q)
        if equation in ("sylvester", "thin", "oblong")
        else (A, Q)
    )


@pytest.mark.parametrize("n", [200, 600])
@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("equation", EQUATIONS)
def test_beside_scipy(benchmark, rng, equation, matrix, n):
    given, name = arguments(rng, equation, matrix, n), EQUATIONS[equation]
    rounds = 7 if n <= 200 else 3
    theirs = min(
        timeit.repeat(lambda: getattr(scipy.linalg, name)(*given), number=1, repeat=rounds)
    )
    benchmark.pedantic(getattr(compat, name), given, rounds=rounds, warmup_rounds=1)
    if not benchmark.disabled:
        benchmark.extra_info["time / SciPy's"] = ratio = benchmark.stats["min"] / theirs
        assert ratio <= 1.2
