"""The factors of both Gramians, in units that suit them, and the Hankel singular values."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._backends.sparse import FactorTooLarge
from .._core.options import Options
from .._costs.control import affords_schur_form, prefers_schur_form
from .._descriptor import with_either_mass
from .._equation import Pencil
from .._equation.arguments import one_sided
from .._foundations.errors import ConvergenceError, SpectrumError
from .._foundations.inputs import is_stored
from .._foundations.norms import (
    EPS,
    frobenius,
    is_hermitian,
    row_blocks,
    thin_svd,
    triangular_factor,
)
from .._foundations.types import Array
from .._foundations.wording import Message, Pass
from .._solvers import gramians
from .schur import SchurForm
from .system import BETTER_FORM, System
from .units import balanced, units_for_gramians
from .unstable import Split, split_unstable

_TRUSTED_POLES = 1e-5
"""The largest `SchurForm.pole_error` at which its Gramians are taken. Beyond it the model is stiff,
and the sparse factorizations of ADI, whose errors follow each entry, know the slow poles better."""
_FEW_STEPS = 200
"""A stiff model takes ADI fewer steps than this. One that takes more is lightly damped."""
_ROUNDING = 10 * EPS
"""The least relative error of a Gramian. What rounding does to the poles is judged in the model."""


@dataclass(frozen=True)
class Gramians:
    """The Gramians Z Zᴴ and W Wᴴ of `system`.

    `error` is an iteration's estimate of their relative error, and `pole_error` that of a
    `SchurForm`. ADI misses the same share of a state in any units. Projection errs `in_norm`.
    `truncation` is the part of the error that does not come from rounding.
    """

    system: System
    Z: Array
    W: Array
    error: float = 0.0
    pole_error: float = 0.0
    in_norm: bool = False
    truncation: float = 0.0

    def core(self) -> Array:
        """Return Wᴴ E Z, whose singular values are the Hankel singular values."""
        strips = row_blocks(self.Z.shape[1] or 1, 64)  # E Z as a whole would double the memory
        return np.hstack(
            [(self.W.T @ self.system.mass(self.Z[:, j]).conj()).conj() for j in strips]
        )

    def sizes(self) -> tuple[Array, Array, Array, Array]:
        """Return the row norms of E Z and W, for the equations, and Z and EᴴW, for the states."""
        z, w = (np.sqrt(np.einsum("ij,ij->i", X, X.conj()).real) for X in (self.Z, self.W))
        if self.system.E is None:
            return z, w, z, w
        E = abs(self.system.E)
        return E @ z, w, z, E.T @ w

    def in_better_units(self) -> System | None:
        """Return the system in units in which no row of Z or W is too large, if that pays."""
        Ez, w, z, Ew = self.sizes()
        rows, columns = units_for_gramians(Ez, w), units_for_gramians(z, Ew)
        if rows is None or columns is None or not is_stored(self.system.A):
            return None
        return self.system.scaled(1 / rows, columns)

    @property
    def uncertainty(self) -> float:
        """What the errors of the Gramians may change in the sum of the Hankel singular values."""
        Ez, w, z, Ew = self.sizes()
        norms = min(frobenius(Ez) * frobenius(w), frobenius(z) * frobenius(Ew))
        return self.error * (norms if self.in_norm else float(Ez @ w)) + _ROUNDING * norms

    def error_of_h2_norm(self) -> float:
        """Estimate that of ‖C Z‖. A slow mode that C does not see enters it only by its root.

        Rounding δA changes the square by 2 trace(δA P Eᴴ Q), and in discrete time by that times A.
        """
        system, Z, W = self.system, self.Z, self.W
        norm, terms = frobenius(system.C @ Z), frobenius(system.C) * frobenius(Z)
        rate, mass = Pencil(system.A, system.E).norms
        coupling = triangular_factor(W) @ self.core() @ triangular_factor(Z).conj().T
        of_square = _ROUNDING * rate * frobenius(coupling) * max(1, rate / mass * bool(system.dt))
        of_square += self.truncation * (terms if self.in_norm else norm) ** 2
        disagreement = abs(norm - frobenius(system.B.conj().T @ W))
        return disagreement + _ROUNDING * terms + (of_square / norm if norm else math.inf)


def _by_iteration(system: System, options: Options) -> Gramians:
    equation = one_sided(system.A, system.E, options.backend, discrete=bool(system.dt))
    P, Q, report = gramians(equation, system.B, system.C, options)
    error, is_projected = report.error_estimate, report.method == "krylov"
    truncation = error if is_projected or report.error_source == "steps" else options.allowed_error
    factors = P.factor(), Q.factor()
    return Gramians(system, *factors, error, in_norm=is_projected, truncation=truncation)


def _solve(system: System, options: Options) -> Gramians:
    """Compute the Gramians by the route that suits the system, or else by the other."""
    is_steered = options.asks_for_adi or options.spectra is not None or options.maxiter
    may_be_direct = options.method in ("auto", "direct") and not is_steered
    A, insists = system.A, options.method == "direct"
    suits_adi = not is_stored(A) or (not isinstance(A, np.ndarray) and is_hermitian(A))
    is_direct = insists or prefers_schur_form(system.n, suits_adi)
    schur = SchurForm(system) if may_be_direct and is_direct else None
    has_fallback = schur is not None and schur.pole_error < 1
    if schur is None or not has_fallback or (schur.pole_error > _TRUSTED_POLES and not insists):
        try:
            return _by_iteration(
                system, replace(options, maxiter=_FEW_STEPS) if has_fallback else options
            )
        except ConvergenceError:
            if not (may_be_direct and affords_schur_form(system.n)):
                raise
            schur = schur or SchurForm(system)
            if not schur.pole_error < 1:
                message = Message(
                    f"the system is unstable, or so sensitive that rounding hides whether it is: "
                    f"its Schur form has the pole {schur.weakest_pole:.6g}, and ADI did not "
                    f"converge; to keep such poles ",
                    Pass("unstable", "keep"),
                    f", or {BETTER_FORM}",
                )
                raise SpectrumError(message, eigenvalue=schur.weakest_pole) from None
    return Gramians(system, *schur.gramian_factors(), pole_error=schur.pole_error)


def gramians_in_good_units(system: System, options: Options) -> Gramians:
    """Compute the Gramians, and again in other units if B and C turn out to need them.

    Balancing A says nothing of a state that the input barely reaches and the output magnifies. It
    is lost in the error of one Gramian, though it may carry a large Hankel singular value.
    """
    gramians = _solve(system, options)
    for _ in range(3):  # a state lost in rounding shows its true size only on a later round
        if (better := gramians.in_better_units()) is None:
            break
        try:
            rescaled = _solve(better, options)
        except (ConvergenceError, SpectrumError, FactorTooLarge):
            break
        if not rescaled.uncertainty < gramians.uncertainty:
            break
        gramians = rescaled
    return gramians


class Balancing:
    """A system made regular, its unstable part, and the SVD of Wᴴ E Z for the stable rest."""

    def __init__(self, given: System, options: Options, keep_unstable: bool) -> None:
        self.given = given
        solve = partial(self._solve, options=options, keep_unstable=keep_unstable)
        is_small = prefers_schur_form(given.n, False)
        with_either_mass(
            given.E, lambda: solve(given), lambda: solve(given.regularized()), is_small
        )
        self._U, hsv, self._Vh = thin_svd(self.gramians.core())
        self.hsv = hsv[: self.system.n - self.split.modes.count]

    def _solve(self, system: System, options: Options, keep_unstable: bool) -> None:
        self.system = system = balanced(system)
        if not keep_unstable:
            self.split, self.gramians = Split.none(system), gramians_in_good_units(system, options)
            return
        # Most unstable poles lie near the origin, or near 1 in discrete time.
        split = Split.none(system).with_poles_near(system.steady)
        # Balancing A can stretch a chain of integrators until B and C magnify the errors of the
        # split. The state and the costate at a point beside the poles show that, as Gramians would.
        for _, x, y in system.solutions(
            [system.steady + 1j * split.scale] if split.modes.count else []
        ):
            if better := Gramians(system, x, y).in_better_units():
                self.system, split = better, Split.none(better).with_poles_near(system.steady)
        self.split, self.gramians = split_unstable(
            split, lambda stable: gramians_in_good_units(stable, options)
        )

    @property
    def size(self) -> float:
        """The largest Hankel singular value, or the gain of the unstable part if that is more."""
        system, modes = self.system, self.split.modes
        largest = float(self.hsv.max(initial=0))
        if not modes.count:
            return largest
        rate = self.split.scale + frobenius(modes.restricted(system.A))
        return max(largest, frobenius((system.C @ modes.V) @ modes.weights(system.B)) / rate)

    @property
    def all_hsv(self) -> Array:
        """The Hankel singular values, after an ``inf`` for each unstable pole."""
        return np.append(np.full(self.split.modes.count, np.inf), self.hsv)

    def projection(self, order: int) -> tuple[Array, Array]:
        """Return V and W for the leading balanced states, in the units of the Gramians."""
        gramians, root = self.gramians, np.sqrt(self.hsv[:order])
        V = gramians.Z @ (self._Vh[:order].conj().T / root)
        return V, gramians.system.dual_basis(gramians.W @ (self._U[:, :order] / root), V)
