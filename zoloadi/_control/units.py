"""Choose the units of the states and the equations, so that no result depends on the user's."""

import numpy as np

from .._equation import Pencil
from .._equation.balancing import balance
from .._equation.units import equilibrate, rounded, typical_eigenvalue
from .._foundations.inputs import is_stored
from .._foundations.norms import frobenius
from .._foundations.types import Array
from .system import System

_POOR_UNITS = 1e3
"""A change of units that gains less than this factor is not worth making."""


def balanced(system: System) -> System:
    """Return the system in units that balance A and E."""
    A, E = system.A, system.E
    if not is_stored(A):
        return system
    if E is not None and not E.diagonal().all():  # equation i need not belong to state i
        return system.scaled(*equilibrate(abs(A) + typical_eigenvalue(A, E) * abs(E)))
    scaling = balance(Pencil(A, E), bool(system.dt))
    return system if scaling is None else system.scaled(1 / scaling.rows, scaling.states)


def units_for_gramians(reached: Array, seen: Array) -> Array | None:
    """Return the least scales d that leave no entry of reached/d or seen·d needlessly large.

    Their products do not depend on units, and the largest sets the level. None if little is gained.
    """
    products = reached * seen
    if not products.any() or frobenius(reached) * frobenius(seen) <= _POOR_UNITS * products.sum():
        return None
    top = products.argmax()
    with np.errstate(divide="ignore"):
        return rounded(np.clip(1, reached / reached[top], seen[top] / seen))
