"""Pair zeros with poles and order them, so that no partial product is large.

The end result of ADI does not depend on the order, but its rounding errors are in proportion
to the largest residual on the way.
"""

from collections.abc import Sequence

import numpy as np

from ..._foundations.types import Array
from ..._zolotarev.greedy import log_ratio
from .plan import Group, make_group, shifts_of

Unit = tuple[complex, ...]

_REAL, _CONJUGATE = 1e-14, 1e-12
"""To these relative errors a shift counts as real, and two shifts as conjugate."""
_UNEVEN = 1e4
"""Shifts of one group that differ in size by this factor cost as many times the rounding."""
_BARELY_COMPLEX = 1e-8
"""The square of so small an imaginary part is lost in rounding."""


def _units(z: Array, real: bool) -> list[Unit] | None:
    """Split into real numbers and conjugate pairs if `real`; None if that cannot be done."""
    rest = [complex(w) for w in z]
    if not real:
        return [(w,) for w in rest]
    units: list[Unit] = []
    while rest:
        w = rest.pop(0)
        if abs(w.imag) <= _REAL * abs(w):
            units.append((complex(w.real),))
            continue
        distances = [abs(v - w.conjugate()) for v in rest]
        if min(distances, default=np.inf) > _CONJUGATE * abs(w):
            return None
        rest.pop(int(np.argmin(distances)))
        units.append((w, w.conjugate()))
    return units


def _take_real(units: dict[int, Unit], near: complex) -> Unit:
    reals = (k for k, unit in units.items() if len(unit) == 1)
    return units.pop(min(reals, key=lambda k: abs(units[k][0] - near)))


def group_shifts(alpha: Array, beta: Array, real: bool, by_distance: bool = False) -> list[Group]:
    """Group the shifts, in conjugate pairs if the data is `real` and the shifts allow it.

    Zeros meet poles in the order given, or `by_distance`, the closest first. A conjugate pair
    meets another pair or two real shifts.
    """
    if not (by_distance or alpha.imag.any() or beta.imag.any()):
        return [Group((complex(a),), (complex(b),)) for a, b in zip(alpha, beta, strict=True)]
    left, right = _units(alpha, real), _units(beta, real)
    if left is None or right is None:
        return group_shifts(alpha, beta, False, by_distance)
    if not by_distance and [*map(len, left)] == [*map(len, right)]:
        return [*map(make_group, left, right)]
    a, b = (np.array([make_group(u, u).alpha[0] for u in units]) for units in (left, right))
    apart = abs(a[:, None] - b) if by_distance else np.add.outer(range(len(a)), range(len(b)))
    candidates = np.unravel_index(np.argsort(apart, axis=None, kind="stable"), apart.shape)
    zeros, poles, groups = dict(enumerate(left)), dict(enumerate(right)), []
    for i, j in zip(*(index.tolist() for index in candidates), strict=True):
        if i not in zeros or j not in poles:
            continue
        short = zeros if len(zeros[i]) < len(poles[j]) else poles
        mixed = len(zeros[i]) != len(poles[j])
        if mixed and sum(len(unit) == 1 for unit in short.values()) < 2:
            continue
        zero, pole = zeros.pop(i), poles.pop(j)
        if mixed and short is zeros:
            zero += _take_real(zeros, zero[0])
        elif mixed:
            pole += _take_real(poles, pole[0])
        groups.append(make_group(zero, pole))
    return groups


def evened(groups: Sequence[Group], samples: tuple[Array, Array], gap: float) -> list[Group]:
    """Split each group whose shifts differ hugely in size, and give every part a like partner.

    A pole far beyond its zero shrinks one side of the residual by cancellation, and then blows
    the rounding errors up with the other side. The samples may all be huge, so the `gap` between
    the whole spectra counts too. A small shift that finds no like partner is left out.
    """
    result = []
    for group in groups:
        shifts = np.array(group.alpha + group.beta)
        nearest = min(
            abs(samples[1] - group.alpha[-1]).min(), abs(samples[0] - group.beta[-1]).min(), gap
        )
        if abs(shifts).max() <= _UNEVEN * (abs(shifts).min() + nearest):
            result.append(group)
            continue
        for side, own in enumerate(group):
            for unit in [own] if len(own) == 2 and own[0].imag else [(z,) for z in own]:
                partner = _partner(unit, samples[1 - side], not group.is_unpaired_complex)
                if abs(partner[0]) > _UNEVEN * (abs(unit[0]) + gap):
                    continue
                result.append(make_group(partner, unit) if side else make_group(unit, partner))
    return result


def _partner(unit: Unit, opposite: Array, keep_real: bool) -> Unit:
    """Return the nearest point of the other set, or if that is far smaller a point in between."""
    z = unit[0]
    w = complex(opposite[np.argmin(abs(opposite - z))])
    if abs(z) > _UNEVEN * abs(w):
        w = -z.conjugate() / 3  # not the mirror image itself, which may be an eigenvalue
    if len(unit) == 2:
        return w, w.conjugate()
    return (complex(w.real) if keep_real else w,)


def leja_order(groups: Sequence[Group]) -> list[Group]:
    """Take next the group at whose zero |r| is largest so far, relative to |r| at its pole."""
    n = len(groups)
    if n < 3:
        return list(groups)
    z = np.array([[group.alpha[0] for group in groups], [group.beta[0] for group in groups]])
    alpha, beta = shifts_of(groups)
    logs = log_ratio(z, alpha[:, None, None], beta[:, None, None])
    starts = np.cumsum([0] + [len(group.alpha) for group in groups[:-1]])
    effect = np.add.reduceat(logs[:, 0] - logs[:, 1], starts)
    level, order = np.zeros(n), [int(np.argsort(abs(z[0] - z[1]))[n // 2])]
    for _ in range(n - 1):
        level += effect[order[-1]]
        level[order[-1]] = -np.inf
        order.append(int(level.argmax()))
    return [groups[k] for k in order]


def unmixed(group: Group) -> Group:
    """Replace two real shifts that face a conjugate pair by a pair, barely complex, between them.

    Dense ADI has a real form only for two conjugate pairs. Neighbouring shifts lose little by
    merging, and the tiny imaginary part costs no accuracy, as in complex-step differentiation.
    """

    def pair(own: Unit, other: Unit) -> Unit:
        if own[0].imag or not other[0].imag:
            return own
        x, y = own[0].real, own[1].real
        middle = np.sign(x) * np.sqrt(abs(x)) * np.sqrt(abs(y)) if x * y > 0 else (x + y) / 2
        step = 1j * _BARELY_COMPLEX * abs(middle - other[0].real or other[0])
        return middle + step, middle - step

    return make_group(pair(*group), pair(*group[::-1]))
