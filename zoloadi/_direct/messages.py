"""Say why an equation is singular, in the terms of AX − XB = Y or of a Lyapunov equation."""

import cmath
from typing import NamedTuple

import numpy as np

from .._equation import Equation, Pencil
from .._equation.pencil import line_sizes
from .._foundations.norms import EPS
from .._foundations.wording import Advice, Message, Name, Pass, stability_boundary

_ROW_SUM_ROUNDING = 100 * EPS
"""What is left, beside its magnitudes, of the sum of a row that was assembled to sum to zero."""


class Eigenvalue(NamedTuple):
    """A computed eigenvalue. It is NaN if the pencil is singular."""

    value: complex
    error: float

    def is_near(self, z: complex) -> bool:
        return abs(self.value - z) <= self.error

    def __str__(self) -> str:
        z = self.value
        if abs(z.imag) <= self.error:
            return f"{z.real + 0.0:.6g}"
        return f"{z.imag:.6g}j" if abs(z.real) <= self.error else f"{z:.6g}"


def explain(equation: Equation, a: Eigenvalue, c: Eigenvalue, coincide: bool) -> Message:
    """Name the cause, from the eigenvalues of (A, M) and (C, N) that make the least divisor."""
    cause = (_lyapunov if equation.lyapunov else _sylvester)(equation, a, c, coincide)
    return Message("the equation is singular to working precision: ", cause)


def _sylvester(equation: Equation, a: Eigenvalue, c: Eigenvalue, coincide: bool) -> str:
    A = Name("A") if equation.left.M is None else "(A, M)"
    both = Message(A, " and ", Name("B") if equation.right.M is None else "(B, N)")
    b = c._replace(value=-c.value.conjugate())
    if cmath.isnan(a.value) or cmath.isnan(b.value):
        return _singular_pencil("A − λM" if cmath.isnan(a.value) else "B − λN")
    if not coincide:
        return _defective("the nearest eigenvalues computed for ", both, f" are {a} and {b}")
    if cmath.isinf(a.value):
        return "M and N are both singular; at least one of them must be invertible"
    if a.is_near(0):
        return Message(both, " share the eigenvalue 0, ", _null_mode(equation.left, 0))
    return Message(both, f" share the eigenvalue {a}, to rounding; ", Advice.CHECK_SIGN)


def _lyapunov(equation: Equation, a: Eigenvalue, c: Eigenvalue, coincide: bool) -> str:
    A = Name("A") if equation.left.M is None else "(A, E)"
    mirror, rest = stability_boundary(equation.discrete), int(equation.discrete)
    if cmath.isnan(a.value) or cmath.isnan(c.value):
        return _singular_pencil("A − λE")
    if not coincide:
        which = f"eigenvalue is {a}" if a == c else f"eigenvalues are {a} and {c}"
        return _defective(
            f"nearest to the {mirror}, or to mirror images in it, the computed {which}"
        )
    if cmath.isinf(a.value) or cmath.isinf(c.value):
        if equation.discrete:
            return "A and E are both singular; eliminate the algebraic states first"
        return Message(
            "E is singular; ", Advice.THIN_LYAPUNOV, ", which solves the projected equation"
        )
    if a.is_near(rest):
        return Message(A, f" has the eigenvalue {rest}, ", _null_mode(equation.left, rest))
    if a.is_near(c.value):
        return Message(A, f" has the eigenvalue {a} on the {mirror}; add damping to that mode")
    remedy = "solve for the stable and the unstable part apart"
    return Message(
        f"the eigenvalues {a} and {c} of ", A, f" are mirror images in the {mirror}; {remedy}"
    )


def _singular_pencil(name: str) -> str:
    return f"{name} is singular for every λ; remove the redundant equations and unknowns"


def _defective(*nearest: str) -> str:
    return Message(
        "rounding errors in decomposing the coefficients change the solution entirely, as they do "
        "near a multiple eigenvalue (",
        *nearest,
        "); use a better conditioned basis, such as a modal or a balanced one",
    )


def _null_mode(pencil: Pencil, eigenvalue: int) -> str:
    ones = np.ones(pencil.n)
    sums = pencil.A @ ones - eigenvalue * pencil.mass(ones)
    is_constant = (abs(sums) <= _ROW_SUM_ROUNDING * line_sizes(pencil.A)).all()
    return Message(
        f"which is a null mode{' (the constant vector)' if is_constant else ''}; "
        "if the right side does not excite it, ",
        Pass("deflate", True),
        " for the solution without it",
    )
