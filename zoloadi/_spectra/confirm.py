"""Confirm a suspicious eigenvalue before an equation is refused for it.

A small Ritz residual proves little for a badly scaled or very nonnormal matrix, and an error of
eps·‖A‖ is far too gloomy for the small eigenvalues of a graded one. Inverse iteration from both
sides has neither fault: scaling rows and columns hardly changes an LU factorization, and the angle
between the left and the right vector gives the eigenvalue's condition number.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._backends.base import Factor, SingularMatrix
from .._equation import Equation, Pencil
from .._equation.null_modes import MovedBackend
from .._foundations.errors import InputError
from .._foundations.inputs import adjoint_of
from .._foundations.norms import EPS, TINY, frobenius, probes
from . import refusals
from .krylov import Ritz

_ITERATIONS = 5
"""The shift is an eigenvalue to many digits, so each iteration gains as many."""
_CLEARLY = 10
"""The error bounds are of first order, so a verdict must hold with this factor to spare."""
_WORST_CONDITION = 1e9
"""A double eigenvalue has a condition number near 1/√eps. A worse one may lie anywhere."""


@dataclass(frozen=True)
class Eigenvalue:
    """An eigenvalue, to within `doubt` + `noise`."""

    value: complex
    doubt: float
    """The error left by the iteration."""
    noise: float
    """How far rounding the entries of the pencil may move it."""
    condition: float = 1.0

    @property
    def error(self) -> float:
        return self.doubt + self.noise

    @property
    def is_sharp(self) -> bool:
        """Whether it is known as well as rounding allows, and that is well enough to quote."""
        return self.doubt <= _CLEARLY * self.noise and self.condition <= _WORST_CONDITION


def nearest_eigenvalue(pencil: Pencil, shift: complex, factor: Factor) -> Eigenvalue:
    """Find the eigenvalue nearest to `shift`, given the factorization there."""
    x = y = w = probes(pencil.n, 1)
    for _ in range(_ITERATIONS):
        x = w / frobenius(w)
        w = factor.solve(pencil.mass(x))
    left = w
    if not pencil.hermitian:
        with suppress(InputError):  # an operator may have no adjoint
            mass = adjoint_of(pencil.M)
            for _ in range(_ITERATIONS):
                y = factor.solve(y if mass is None else mass @ y, adjoint=True)
                y = y / frobenius(y)
            left = y
    size = frobenius(w)
    y, w = left / frobenius(left), w / size
    Mx, Mw = pencil.mass(x), pencil.mass(w)
    overlap = complex(np.vdot(y, Mw)) or TINY
    quotient = np.vdot(y, Mx) / overlap
    # With λ = shift + quotient/size, (A − λM) w is (M x − quotient·M w)/size.
    residual = frobenius(Mx - quotient * Mw) / size
    entries = pencil.norms[0]
    if pencil.is_stored or pencil.graded:
        entries = float((abs(y).T @ (abs(pencil.A) @ abs(w))).sum())
    return Eigenvalue(
        complex(shift + quotient / size),
        doubt=float(residual / abs(overlap)),
        noise=float(4 * EPS * entries / abs(overlap)),
        condition=float(frobenius(Mw) / abs(overlap)),
    )


def _confirmed(pencil: Pencil, z: complex) -> Eigenvalue:
    try:
        with pencil.trial(complex(z)) as factor:
            return nearest_eigenvalue(pencil, complex(z), factor)
    except SingularMatrix:
        return Eigenvalue(complex(z), 0.0, 4 * EPS * abs(z))


def require_one_side(equation: Equation, known: Ritz, side: float) -> None:
    """Refuse a Lyapunov equation if one of `known` is an eigenvalue off the `side` of the axis."""
    values, errors = known.values, known.errors
    if isinstance(
        backend := equation.left.backend, MovedBackend
    ):  # the user's matrix has no eigenvalue there
        is_own = ~np.isclose(values, backend.modes.target, atol=0)
        values, errors = values[is_own], errors[is_own]
    suspects = values[side * values.real <= errors]
    if not len(suspects):
        return
    nearest_to_axis, farthest_astray = np.argmin([abs(suspects.real), side * suspects.real], axis=1)
    for z in dict.fromkeys(suspects[[nearest_to_axis, farthest_astray]]):
        found = _confirmed(equation.left, z)
        if abs(found.value.real) <= found.error and found.is_sharp:
            height = found.value.imag if abs(found.value.imag) > found.error else 0.0
            raise refusals.shared(equation, 1j * height)
        if side * found.value.real < -_CLEARLY * found.error:
            if side > 0:  # the stray eigenvalue is stable; name one of the others
                found = _confirmed(equation.left, values[values.real.argmax()])
            if found.value.real > _CLEARLY * found.error:
                raise refusals.unstable(equation, found.value)


def require_distinct(equation: Equation, near_a: complex, near_b: complex) -> None:
    """Refuse a Sylvester equation if A and B share an eigenvalue near those two points."""
    a, c = _confirmed(equation.left, near_a), _confirmed(equation.right, -np.conj(near_b))
    error = a.error + c.error
    both = Eigenvalue(a.value, a.doubt + c.doubt, a.noise + c.noise, max(a.condition, c.condition))
    if abs(a.value + c.value.conjugate()) <= error and both.is_sharp:
        raise refusals.shared(equation, a.value if abs(a.value) > error else 0)
