"""Plans for matrices whose spectra say little about the rate of ADI."""

import numpy as np
import pytest
import scipy.linalg as la
from hard_models import chebyshev
from oracles import relative_error

from zoloadi import adi_solve, fadi_solve


@pytest.mark.parametrize(
    ("m", "n", "sign", "shift"), [(60, 60, 1, 0), (70, 50, -1, 0), (50, 60, 1, 3j)]
)
def test_far_from_normal_the_steps_are_little_more_than_the_order(m, n, sign, shift):
    A, B, Y = sign * chebyshev(m) + shift * np.eye(m), -sign * chebyshev(n).T, np.ones((m, n))
    expected = la.solve_sylvester(A + 0j, -B + 0j, Y)  # SciPy needs the two of one type
    for solve, given in (adi_solve, [Y]), (fadi_solve, [Y[:, 0], Y[0]]):
        X, report = solve(A, B, *given, full_output=True)
        assert relative_error(X, expected) < 1e-9
        assert report.steps <= min(m, n) + 50
