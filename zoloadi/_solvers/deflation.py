"""A singular equation without its null modes.

If both pencils have null modes, V on the left and V′ on the right, then any V K V′ᴴ solves
L(X) = 0. A right side falls into four parts: null on both sides, on one of them, or on neither. The
first must vanish. The two mixed parts are thin, and each takes a linear solve with one matrix. The
last part goes to the usual routes, and never excites a null mode. So ADI steps with the matrices as
they are, and only its shifts come from pencils with the eigenvalue 0 moved.
"""

import threading
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._equation import Equation
from .._equation.arguments import RightSide, members
from .._equation.null_modes import NullModes
from .._equation.units import divided
from .._foundations.errors import SpectrumError
from .._foundations.lowrank import LowRank
from .._foundations.norms import EPS, frobenius, is_hermitian, make_hermitian
from .._foundations.types import Array, Operand
from .._foundations.wording import Keyword, Message
from .._foundations.workers import Job
from .._spectra.null_space import factor_nearby, find_null_modes
from .null_parts import (
    ROUNDING,
    add_products,
    solve_mixed,
    split_dense,
    split_factored,
    with_columns,
)
from .transform import Image, Transform, of_stack

_MOST_NOISE = 1e-8
"""Null vectors are known to eps times the condition number at worst, and in practice to this."""


def null_modes_of(equation: Equation, resources: ExitStack) -> tuple[NullModes, NullModes] | None:
    """Return the null modes, if both sides have some. Their factorizations join `resources`."""
    balanced, found, lock = equation.continuous.balanced, {}, threading.Lock()

    def solve(job: Job, R: Array, adjoint: bool) -> Array:
        with lock:
            return job.result().solve(R, adjoint)

    for pencil in sorted(balanced.pencils, key=lambda pencil: pencil.n):
        job = Job(partial(factor_nearby, pencil, equation.discrete), pencil.backend.ahead)
        resources.enter_context(closing(job))
        definite = job.result().definite
        modes = find_null_modes(pencil, equation.discrete, partial(solve, job), definite)
        if modes is None:
            return None
        found[pencil] = modes
    left, right = found[balanced.left], found[balanced.right]
    if left.count == balanced.left.n:  # it has no other eigenvalue to move them to
        left = replace(left, target=right.target)
    if right.count == balanced.right.n:
        right = replace(right, target=left.target)
    if (units := equation.units) is not None:
        left, right = left.scaled(units.left.inverse()), right.scaled(units.right.inverse())
    return left, left if equation.mirror else right


class Deflation(Transform):
    def __init__(self, equation: Equation, modes: tuple[NullModes, NullModes]) -> None:
        self.plain = replace(equation, null_modes=modes)
        self.note = note_on(equation, modes[0].count, modes[1].count)

    def forward(self, Y: RightSide, adjoint: bool, tol: float) -> Image:
        if isinstance(Y, LowRank) or Y.ndim == 2:
            return self._forward(self.plain.continuous.adjoint_if(adjoint), Y, tol)
        return of_stack([self.forward(member, adjoint, tol) for member in members(Y)], Y)

    def _forward(self, equation: Equation, Y: Any, tol: float) -> Image:
        assert equation.null_modes is not None
        left, right = equation.null_modes
        split = split_factored if isinstance(Y, LowRank) else split_dense
        regular, unsolvable, (V, G), (F, V2) = split(Y, left, right)
        self._require_consistent(equation, Y, unsolvable, tol)
        Q, of_right = solve_mixed(equation.right, right, G)
        P, of_left = solve_mixed(equation.left, left, F)
        mixed = [(a, b) for a, b in ((V, Q), (P, V2)) if a.shape[1]]

        def back(X: Any) -> Any:
            if isinstance(X, LowRank):
                return with_columns(X, mixed, equation.lyapunov and Y.hermitian)
            # Rounding has left parts of X in the null modes, which no step has damped.
            rows, columns = left.MW.conj().T @ X, X @ right.MW
            columns = columns - left.V @ (rows @ right.MW)
            add_products(X, [*mixed, (left.V, -rows.conj().T), (-columns, right.V)])
            return make_hermitian(X) if equation.lyapunov and is_hermitian(Y) else X

        return Image(regular, Y, back, of_right * _longest(V) + of_left * _longest(V2))

    def _require_consistent(
        self, equation: Equation, Y: RightSide, unsolvable: LowRank, tol: float
    ) -> None:
        """Refuse a right side whose part in the null modes exceeds tol, in any units."""
        share = unsolvable.norm() / (_norm(Y) or 1)
        if (units := equation.units) is not None:
            part, whole = (_norm(divided(X, *units.of_right_side)) for X in (unsolvable, Y))
            share = max(share, part / (whole or 1))
        require_consistent(self.plain, share, tol, self._condition())

    def _condition(self) -> float:
        """Estimate the condition number of the worse side, without its null modes."""
        equation = self.plain.continuous.balanced
        sides = zip(equation.pencils, equation.null_modes or (), strict=False)
        return max(p.norms[0] / p.norms[1] / abs(modes.target) for p, modes in sides)


def note_on(equation: Equation, of_A: int, of_B: int) -> str:
    return f"null modes were removed: {of_A} of A" + (
        "" if equation.lyapunov else f" and {of_B} of B"
    )


def require_consistent(equation: Equation, share: float, tol: float, condition: float) -> None:
    """Refuse a right side with this share in the null modes, unless tol or rounding allows it."""
    if share > max(tol, ROUNDING, min(EPS * condition, _MOST_NOISE)):
        message = Message(
            f"the equation is singular and has no solution: the right side is not consistent, "
            f"since a share of {share:.1e} of it lies in the null modes, where ",
            Keyword("tol"),
            f" allows {tol:.1e}; subtract that part (for a Laplacian, the mean)",
        )
        raise SpectrumError(message, eigenvalue=int(equation.discrete))


def _longest(V: Operand) -> float:
    return float(np.sqrt((abs(V) ** 2).sum(axis=0)).max(initial=0))


def _norm(Y: RightSide) -> float:
    return Y.norm() if isinstance(Y, LowRank) else frobenius(Y)
