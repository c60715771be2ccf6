"""The errors for spectra that ADI cannot work with."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._backends.base import SingularMatrix
from .._equation import Equation, Pencil
from .._foundations.errors import SingularMass, SpectrumError, Unsuited
from .._foundations.types import Array
from .._foundations.wording import Advice, Message, Name, Pass, stability_boundary

_ROUNDING = 1e-12
"""An imaginary part, or a distance, this small beside a number is taken for rounding error."""


def _for_user(equation: Equation, z: complex) -> complex:
    return complex(equation.points_to_user(np.array(z)))


def show(equation: Equation, z: complex) -> str:
    """Write a point of the spectrum as the user knows it."""
    return _written(_for_user(equation, z))


def _written(z: complex) -> str:
    return f"{z + 0j if abs(z.imag) > _ROUNDING * abs(z) else z.real + 0.0:.6g}"


@contextmanager
def checking_mass(equation: Equation, pencil: Pencil) -> Iterator[None]:
    """Name the mass matrix whose factorization fails."""
    try:
        yield
    except SingularMatrix:
        if equation.cayley:  # the mass matrix of the Cayley transform is (A + E)/2
            raise _on_the_boundary(equation, -1 + 0j, "add damping") from None
        name = "E" if equation.lyapunov else "M" if pencil is equation.left else "N"
        raise _singular_mass(name) from None


def finite(solution: Array) -> Array:
    """Return the result of a shifted solve, unless it has overflowed."""
    if not np.isfinite(solution).all():
        raise Unsuited(
            "a shifted solve overflows in the search for eigenvalues: the matrices are very far "
            "from normal"
        )
    return solution


def _singular_mass(name: str) -> SpectrumError:
    return SingularMass(
        f"the mass matrix {name} is singular, so the pencil has infinite eigenvalues, which ADI "
        f"cannot work with"
    )


def _on_the_boundary(equation: Equation, eigenvalue: complex, remedy: str) -> SpectrumError:
    boundary = stability_boundary(equation.cayley)
    cause = (
        f" has the eigenvalue {_written(eigenvalue)} on the {boundary}, to "
        f"rounding, so it is not stable and the equation is singular; "
    )
    return SpectrumError(Message(Name("A"), cause, remedy), eigenvalue=eigenvalue)


def shared(equation: Equation, z: complex) -> SpectrumError:
    deflate = Message("if the right side has no part in that null mode, ", Pass("deflate", True))
    if equation.lyapunov:
        return _on_the_boundary(equation, _for_user(equation, z), "add damping" if z else deflate)
    cause = (
        f" share the eigenvalue {show(equation, z)}, to rounding: their spectra touch, so the "
        f"equation is singular; "
    )
    message = Message(Name("A"), " and ", Name("B"), cause, Advice.CHECK_SIGN if z else deflate)
    return SpectrumError(message, eigenvalue=complex(z))


def interlaced(equation: Equation, z: complex, verified: bool) -> SpectrumError:
    doubt = "" if verified else ", or the matrices are so far from normal that they seem to"
    cause = f" overlap or interlace near {show(equation, z)}{doubt}. ADI needs them apart; "
    return Unsuited(Message("the spectra of A and ", Name("B"), cause, Advice.CHECK_SIGN))


def unstable(equation: Equation, z: complex) -> SpectrumError:
    if equation.cayley and abs(z - 2) < _ROUNDING:  # the Cayley transform takes ∞ to 2
        return _singular_mass("E")
    return Unsuited(
        f"A is unstable, with the eigenvalue {show(equation, z)}, and ADI needs all eigenvalues on "
        f"one side of the {stability_boundary(equation.cayley)}",
        eigenvalue=_for_user(equation, z),
    )
