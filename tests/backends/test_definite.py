"""A factorization proves a definite matrix definite, and nothing else."""

import numpy as np
import pytest
import scipy.sparse as sp

from zoloadi._backends.base import DiagonalFactor
from zoloadi._backends.cholmod import load_cholmod
from zoloadi._backends.rslab import load_rslab
from zoloadi._equation import Pencil

BACKENDS = [
    "superlu",
    "numba",
    *["cholmod"] * bool(load_cholmod()),
    *["rslab"] * bool(load_rslab()),
]
SIDE = 12
SMALLEST = 4 - 4 * np.cos(np.pi / (SIDE + 1))


def laplacian():
    T = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
    return sp.csr_array(sp.kronsum(T, T))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("decades", [0, 12])
@pytest.mark.parametrize("phase", [1, 1j])
def test_a_congruence_keeps_the_inertia(backend, sign, decades, phase):
    rng = np.random.default_rng(0)
    D = sp.diags_array(10 ** rng.uniform(0, decades, SIDE**2) * phase ** np.arange(SIDE**2))
    A, M = sp.csr_array(sign * D @ laplacian() @ D.conj()), sp.csr_array(D @ D.conj())
    pencil = Pencil(A, M, backend)
    assert pencil.factor(sign * 0.999 * SMALLEST).definite == sign
    assert pencil.factor(sign * 1.001 * SMALLEST).definite == 0
    assert pencil.factor(-sign + 1j).definite == 0


def test_positive_pivots_prove_nothing_without_symmetry():
    A = sp.csr_array(sp.triu(laplacian()))
    assert Pencil(A, None, "superlu").factor(0.0).definite == 0


def test_diagonal():
    signs = [DiagonalFactor(np.array(d)).definite for d in ([1, 2], [-1, -2], [1, -2], [1, 1 + 1j])]
    assert signs == [1, -1, 0, 0]
