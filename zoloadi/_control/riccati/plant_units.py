"""Units for the route of ADI that suit the whole plant, and not A alone."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..._equation import Equation
from ..._equation.balancing import osborne, with_units
from ..._equation.units import Scaling, Units, rounded
from ..._equation.woodbury import Updated
from ..._foundations.norms import frobenius
from ..._foundations.types import Array


def with_plant_units(equation: Equation, B: Array, G: Array, may_factor: bool) -> Equation:
    """Balance the Hamiltonian matrix, if A needs balancing at all.

    A chain of integrators shrinks under ever wider units, until B and G seem not to touch it. So
    the sweeps start both from the units for A and from the user's, and the smaller matrix wins.
    """
    if (units := with_units(equation, may_factor).units) is None:
        return equation
    of_A = units.left
    level = of_A.times(rounded(1 / np.sqrt(of_A.rows) / np.sqrt(of_A.states)))
    scaling = min((_swept(equation, B, G, start) for start in (of_A, level)), key=lambda x: x[1])[0]
    return replace(equation, units=Units(scaling, scaling))


def _swept(equation: Equation, B: Array, G: Array, start: Scaling) -> tuple[Scaling, float]:
    """Return better units, and the sum of the magnitudes in the Hamiltonian matrix with them."""
    pencil = start.of_pencil(equation.left)
    mass = 1.0 if pencil.M is None else abs(pencil.M.diagonal()).mean() or 1.0
    F = sp.csr_array(abs(pencil.A)) / mass
    B, G = abs(B) * start.states[:, None], abs(G) / start.rows[:, None] / mass
    even = np.sqrt(frobenius(B) / frobenius(G)) if B.any() and G.any() else 1.0
    factors = la.block_diag(G * even, B / even)
    sizes = Updated(sp.block_diag([F, F.T], "csr"), factors, np.roll(factors, len(B), axis=0))
    d = osborne(sizes, 0.0, np.ones(2 * len(B)))
    return start.times(rounded(d[: len(B)])), float((sizes @ d / d).sum())
