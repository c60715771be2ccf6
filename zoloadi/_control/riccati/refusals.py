"""Say why a plant has no stabilizing solution, or none that double precision can find."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from ..._equation import Pencil
from ..._foundations.errors import InputError, SpectrumError
from ..._foundations.inputs import adjoint_of, bad_keyword
from ..._foundations.norms import EPS, frobenius
from ..._foundations.types import Array, Operand
from ..._foundations.wording import Advice, Message, stability_boundary
from ..system import System
from ..unstable import CANCELLED, Split
from .equation import FullRiccati

_FAINT = 1e-7
"""In a plant that has failed, a pole that is reached or seen more weakly than this is the cause.
It is about √eps, since X depends on the square."""


_SCATTER = 1e-3
"""Rounding scatters a pole of multiplicity up to five by less than this."""


_NOT_FOUND = "no stabilizing solution was found in double precision"


class Hopeless(SpectrumError):
    """No other route would find a stabilizing solution."""


def written(pole: complex) -> str:
    z = complex(pole)
    return f"{z if abs(z.imag) > CANCELLED * abs(z) else z.real + 0.0:.6g}"


def hidden_pole(system: System, split: Split) -> SpectrumError | None:
    """Name the pole that B reaches or C sees least, by Hautus's test, if that is faintly.

    The error is `Hopeless` if rounding explains all that reaches or sees the pole.
    """
    if not split.modes.count:
        return None
    rate, mass = Pencil(system.A, system.E).ordinary_norms
    A, E, modes, rate = system.A, system.E, split.modes, rate / mass
    unreached = _faintest(adjoint_of(A), adjoint_of(E), system.B.conj().T, modes.W, split.scale)
    unseen = _faintest(A, E, system.C, modes.V, split.scale, system.growth)
    is_input = unreached.strength <= unseen.strength
    strength, pole, size = unreached if is_input else unseen
    if strength > _FAINT:
        return None
    parts = pole.real, -pole.imag if is_input else pole.imag
    pole = complex(*(x * (abs(x) > _FAINT * size) + 0.0 for x in parts))
    # The subspace is only as accurate as the gap to the other poles is wide beside A.
    is_hidden = strength <= max(CANCELLED, EPS * rate / size)
    if is_input:
        fault = "is not stable, and B " + (
            "does not reach it" if is_hidden else "barely reaches it"
        )
    else:
        fault = f"lies on the {stability_boundary(bool(system.dt))}, and C "
        fault += "does not see it" if is_hidden else "barely sees it"
    cause = (
        f"the pole {written(pole)} {fault}; add an {'input' if is_input else 'output'} that does"
    )
    if is_hidden:
        verdict = "there is no stabilizing solution, to working precision"
        return Hopeless(f"{verdict}: {cause}", eigenvalue=pole)
    return SpectrumError(f"{_NOT_FOUND}: {cause}", eigenvalue=pole)


class _Mode(NamedTuple):
    strength: float
    """How strongly C sees it, beside the norm of C."""
    pole: complex
    size: float
    """That of the poles around it."""


def _faintest(
    A: Operand,
    E: Operand,
    C: Array,
    V: Array,
    scale: float,
    growth: Callable[[complex], Any] = lambda pole: 0.0,
) -> _Mode:
    """Return the mode in the span of V that C sees least, among those of no `growth`."""
    Q = la.qr(V, mode="economic")[0]
    AQ, EQ = A @ Q, Q if E is None else E @ Q
    H, seen = la.lstsq(EQ, AQ)[0], C @ Q / (frobenius(C) or 1)
    size, poles = max(frobenius(H), scale) or 1.0, la.eigvals(H)
    modes = [_Mode(math.inf, 0j, size)]
    if frobenius(AQ - EQ @ H) > _SCATTER * size * frobenius(EQ):
        return modes[0]  # a subspace that is not invariant proves nothing
    # Rounding scatters the copies of a multiple pole, but not their mean.
    means = [poles[abs(poles - pole) <= _SCATTER * size].mean() for pole in poles]
    for pole in dict.fromkeys([*poles, *means]):
        if abs(growth(pole)) <= _FAINT * size:
            hautus = np.vstack([(H - pole * np.eye(len(H))) / size, seen])
            modes.append(_Mode(la.svdvals(hautus)[-1], complex(pole), size))
    return min(modes, key=lambda mode: mode.strength)


def barely_controlled(count: int) -> Hopeless:
    return Hopeless(
        f"B barely controls {count} unstable or marginal poles, so X is too large and too "
        f"sensitive for double precision; add inputs that reach them, or check the sign of A"
    )


def needs_feedback(pole: complex | None) -> SpectrumError:
    near = "" if pole is None else f", with a pole near {written(pole)}"
    fault = f"A is not stable{near}, and no first feedback was found; check the sign of A, or "
    return SpectrumError(Message(fault, Advice.FEEDBACK), eigenvalue=pole)


def not_stabilizing(pole: complex | None) -> InputError:
    """Refuse the user's first feedback."""
    named = "" if pole is None else f", with the pole {written(pole)}"
    return bad_keyword(
        "feedback",
        f"does not stabilize: A − B·feedback is not stable{named}; check the sign, which is that "
        f"of u = −K x, or leave it out",
    )


def examined(riccati: FullRiccati) -> tuple[SpectrumError | None, int]:
    """Return the pole of a full plant that is at fault, if one is, and count the unstable ones.

    Without a C, every pole counts as seen.
    """
    riccati = riccati.balanced
    C = np.eye(len(riccati.A)) if riccati.C is None else riccati.C
    D = np.zeros((len(C), riccati.B.shape[1]))
    system = System(riccati.A, riccati.B, C, D, riccati.E, float(riccati.discrete))
    split = Split.none(system).with_poles_near(system.steady)
    return hidden_pole(system, split), split.modes.count


def refusal(riccati: FullRiccati, marginal_pole: complex | None) -> SpectrumError:
    """Say why the direct route has found no X, or one whose loop has this pole, and no margin."""
    (hidden, unstable), edge = examined(riccati), f"the {stability_boundary(riccati.discrete)}"
    if isinstance(hidden, Hopeless):
        return hidden
    balanced = riccati.balanced
    R, S = balanced.input_weight(np.zeros(riccati.A.shape)), balanced.cross_weight()
    weights = la.eigvalsh(np.block([[balanced.state_weight(), S], [S.conj().T, R]]))
    has_free_inputs = la.svdvals(R)[-1] <= CANCELLED
    if hidden and not has_free_inputs:
        return hidden
    if marginal_pole is not None and riccati.is_near_boundary(marginal_pole):
        cause = (
            f"the optimal closed loop has the pole {written(marginal_pole)}, which rounding cannot "
            f"tell from {edge}; give that mode a cost, or raise R if it is a zero of the plant"
        )
    elif weights[0] < -CANCELLED * weights[-1]:
        cause = (
            f"the pencil of the equation has eigenvalues on or near {edge}, as an indefinite cost "
            f"allows; make [Q S; Sᴴ R] more nearly definite"
        )
    elif has_free_inputs:
        cause = (
            f"some inputs cost nothing, and they are redundant or the plant has a zero on {edge}; "
            f"make R definite, however small"
        )
    elif unstable:
        return barely_controlled(unstable)
    else:
        cause = "the plant is too far from normal, or the feedback too strong; raise R"
    return SpectrumError(f"{_NOT_FOUND}: {cause}")
