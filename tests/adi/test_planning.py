"""Plans for matrices whose spectra say little about the rate of ADI."""

import numpy as np
import pytest
import scipy.linalg as la
from hard_models import chebyshev
from oracles import relative_error

from zoloadi import adi_solve, fadi_solve


@pytest.mark.parametrize(
    ("m", "n", "sign", "shift", "tried"),
    [(60, 60, 1, 0, 50), (70, 50, -1, 0, 50), (50, 60, 1, 3j, 100)],
)
def test_far_from_normal_the_eigenvalues_finish_what_a_plan_has_tried(m, n, sign, shift, tried):
    """The plan for the complex problem keeps its pace, so all of its 97 steps are taken first."""
    A, B, Y = sign * chebyshev(m) + shift * np.eye(m), -sign * chebyshev(n).T, np.ones((m, n))
    expected = la.solve_sylvester(A + 0j, -B + 0j, Y)  # SciPy needs the two of one type
    for solve, given in (adi_solve, [Y]), (fadi_solve, [Y[:, 0], Y[0]]):
        X, report = solve(A, B, *given, full_output=True)
        assert relative_error(X, expected) < 1e-9
        assert report.steps <= tried + min(m, n)
