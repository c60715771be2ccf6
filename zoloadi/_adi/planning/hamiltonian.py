"""Shifts for RADI. They belong at the poles of the final closed loop.

Weak feedback hardly moves the poles, so the first plan is that of a Lyapunov equation. If the
residual falls behind it, later plans aim at the stable eigenvalues of the Hamiltonian matrix of
what is left to solve, projected on a few columns of X.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from ..._costs.adi import ALL_EIGENVALUES_AT_ONCE, order_worth_all_eigenvalues
from ..._foundations.errors import Unsuited
from ..._foundations.inputs import bad_keyword
from ..._foundations.norms import EPS, TINY, frobenius, probes
from ..._foundations.types import Array
from ..._regions.queries import outline
from ..._spectra.krylov import scaled_eig
from ..._spectra.modes import Factors, Modes, ResidualBasis, reflected
from ..radi import RiccatiBasis
from .design import Rules, modal_plan
from .plan import Group, Plan
from .planner import Planner

_LATEST_COLUMNS, _MIXED_COLUMNS = 24, 24
"""The latest columns of X show what is left. Mixtures of all the others show the whole spectrum."""
_INDEPENDENT = 1e-10
"""A unit column that adds less than this to the others adds only rounding error."""
_RESERVE = np.log(0.1)
"""The open loop's shifts go on for one digit more. What is left then, feedback has moved."""
_BESIDE, _STRAY_STEPS = 1e-2, 6
"""A step whose pole lies this near an unstable mode magnifies it 200 times, until the feedback
takes hold of it. So many steps lift it from the level of rounding."""
_HAMILTONIAN_COST = 4
"""The Hamiltonian matrix has twice the order of A, and each new plan decomposes it anew."""
_NEARLY_DONE = np.log(1e-3)
"""With less than this to gain, projections cost less than all eigenvalues of a large matrix."""


@dataclass(frozen=True)
class RiccatiPlanner(Planner):
    units: Array | None = None
    """The size of each row of X's factor in balanced units, if those differ from the user's."""
    resumes: bool = False
    """Whether an earlier run has left a residual that the open loop says little about."""
    stray: complex | None = None
    """An unstable eigenvalue of that run's closed loop."""

    @property
    def is_guaranteed(self) -> bool:
        return False

    def first(self, basis: Callable[[], ResidualBasis], log_target: float, rules: Rules) -> Plan:
        self._require_stable_side()
        is_small = self.equation.left.n <= ALL_EIGENVALUES_AT_ONCE
        knows_modes = is_small and self.spectra is not None and self.spectra.expandable
        if self.steps is None and self.shifts is None and (knows_modes or self.resumes):
            plan = self._aimed(basis(), log_target, rules, is_small)
            first = self._beside_stray(rules) * _STRAY_STEPS
            logs = np.append(np.zeros(len(first)), plan.log_ratios)
            return replace(plan, groups=first + plan.groups, log_ratios=logs)
        plan = super().first(basis, log_target, rules)
        reached = np.flatnonzero(plan.log_ratios <= log_target + _RESERVE)
        if self.steps is not None or self.shifts is not None or not len(reached):
            return plan
        return plan.until(reached[0] + 1)

    def _beside_stray(self, rules: Rules) -> list[Group]:
        if self.stray is None or not self.stray.real > 0:
            return []
        pole = self.stray + _BESIDE * self.stray.real
        is_real = abs(pole.imag) <= _BESIDE * pole.real
        poles = np.array([pole, pole.conjugate()] if rules.real else [pole])
        poles = poles[:1].real + 0j if is_real else poles
        return rules.arrange(-poles.conj(), poles)

    def _require_stable_side(self) -> None:
        """Shifts in the right half-plane would lead to the solution that destabilizes."""
        if self.shifts is not None and (self.shifts[0].real >= 0).any():
            raise bad_keyword("shifts", "for a Riccati equation need alpha in the left half-plane")
        if self.regions is not None and (z := outline(self.regions[0])).real.min() > 0:
            if self.spectra is None:
                raise bad_keyword("spectra", "must lie in the left half-plane; leave it out")
            raise Unsuited("A is unstable", eigenvalue=complex(z[abs(z).argmin()]))

    def again(
        self, basis: ResidualBasis, factors: Factors, log_target: float, rules: Rules, steps: int
    ) -> tuple[Planner, Plan, str | None]:
        if self.shifts is not None:
            return super().again(basis, factors, log_target, rules, steps)
        largest = order_worth_all_eigenvalues(steps) // _HAMILTONIAN_COST
        largest = largest if log_target < _NEARLY_DONE else 0
        is_small = self.equation.left.n <= max(largest, ALL_EIGENVALUES_AT_ONCE)
        plan = self._aimed(basis, log_target, rules, is_small)
        note = "shifts were aimed at the poles of the closed loop"
        return replace(self, was_corrected=True), plan, note

    def _aimed(self, basis: ResidualBasis, log_target: float, rules: Rules, whole: bool) -> Plan:
        assert isinstance(basis, RiccatiBasis)
        n = self.equation.left.n
        units = (np.ones(n) if self.units is None else self.units)[:, None]
        penalties, found = basis.riccati.pencil.penalties, []
        for rows in filter(np.any, (~penalties, penalties)):  # which would swamp the other poles
            Q = np.eye(n)[:, rows] if whole else _search_space(basis, units, rows)
            if Q.size:
                found.append(_closed_loop_poles(*_projected(basis, Q, units), basis.iterate.t))
        poles, shares = map(np.concatenate, zip(*found, strict=True))
        return modal_plan(Modes((poles, -poles.conj()), (shares, shares), whole), log_target, rules)


def _search_space(basis: RiccatiBasis, units: Array, rows: Array) -> Array:
    """Return an orthonormal basis within these rows, in balanced units."""
    Z, U = basis.iterate.Z, basis.iterate.U
    lengths = np.sqrt(np.einsum("ij,ij->j", Z, Z.conj()).real) + TINY
    mixed = Z @ (probes(len(lengths), _MIXED_COLUMNS) / lengths[:, None])
    blocks = [Z[:, -max(_LATEST_COLUMNS, 2 * U.shape[1]) :], mixed]
    if Z.shape[1] < _LATEST_COLUMNS:  # on a few positions alone, a structure shows no dynamics
        blocks = [Z, U, basis.riccati.pencil.A @ U, units**2 * basis.riccati.B]
    V = np.hstack(blocks)[rows] / units[rows]
    Q, R, _ = la.qr(V / (la.norm(V, axis=0) + TINY), mode="economic", pivoting=True)
    within = np.zeros((len(rows), Q.shape[1]), Q.dtype)
    within[rows] = Q
    return within[:, abs(R.diagonal()) > _INDEPENDENT]


def _projected(basis: RiccatiBasis, Q: Array, units: Array) -> tuple[Array, Array, Array]:
    """Return the closed loop, B and U of the equation on the span of Q, with no mass matrix."""
    pencil, V = basis.riccati.pencil, units * Q
    MV, B = pencil.mass(V), V.conj().T @ basis.riccati.B
    # Testing against M V keeps the small mass matrix definite, whatever M is.
    rows = units if pencil.M is None else abs(pencil.M) @ units
    test = (V if pencil.hermitian else MV / rows / rows).conj().T
    images = test @ (pencil.A @ V) - (test @ basis.iterate.K) @ B.conj().T, test @ basis.iterate.U
    F, U = (np.linalg.solve(test @ MV, image) for image in images)
    return F, B, U


def _closed_loop_poles(F: Array, B: Array, U: Array, t: Array) -> tuple[Array, Array]:
    """Return the eigenvalues that F will have in the end, and each one's share of U.

    A stable eigenvector (r, q) of the Hamiltonian matrix adds q qᴴ/(qᴴr) to X.
    """
    size = frobenius(U) or 1.0
    scale = np.sqrt(max(frobenius(F), size * frobenius(B)) or 1.0) / size  # keeps q above rounding
    B, U = B / scale, U * scale
    H = np.block([[F.conj().T, -B @ B.conj().T], [-(U * t) @ U.conj().T, -F]])
    values, vectors = scaled_eig(H)
    stable = np.argsort(values.real)[: len(F)]
    poles, (r, q) = reflected(values[stable].conj(), -1), np.vsplit(vectors[:, stable], 2)
    lengths = la.norm(q, axis=0)
    # Each entry of a unit eigenvector errs by eps, so a q that is only noise gets no share.
    overlaps = np.maximum(abs(np.sum(q.conj() * r, axis=0)), EPS)
    return poles, lengths * np.sqrt(-poles.real / overlaps) / scale
