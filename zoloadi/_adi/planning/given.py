"""Check the user's own spectra and shifts, and bring them to the solver's plane."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core.options import ShiftsLike
from ..._equation import Equation, Pencil, mirrored
from ..._foundations.errors import InputError, SpectrumError
from ..._foundations.inputs import as_numbers, bad_keyword
from ..._foundations.norms import EPS
from ..._foundations.types import Array
from ..._foundations.wording import Keyword, Message, stability_boundary
from ..._regions import Interval, Region, as_region
from ..._zolotarev import ZolotarevFunction, boundary_samples

_INFINITE = 1e300
"""In discrete time a shift may be infinite, and this stands in for it."""
_MIRRORED = 1e-6
"""Shifts that were typed or saved with six digits still count as mirror images."""


class OverlappingSpectra(SpectrumError, InputError):
    """The enclosures given touch: a fault of the spectra or of the argument."""


def _bounded(region: Region, pencil: Pencil) -> Region:
    """Cut a half-line off beyond the norm of the matrix, so that two do not meet at infinity."""
    if not (isinstance(region, Interval) and region.is_real and pencil.M is None):
        return region
    far = 2 * max(pencil.norms[0], min(abs(region.a), abs(region.b)))
    return Interval(max(region.a, -far), min(region.b, far))


def given_spectra(equation: Equation, spectra: Any) -> tuple[Region, Region]:
    """Return the enclosures of A's and B's spectra."""
    is_pair = isinstance(spectra, tuple | list) and len(spectra) == 2
    if equation.lyapunov:
        if is_pair and isinstance(spectra[0], Region):  # as a Report holds them
            spectra = spectra[0]
        E = equation.region_from_user(as_region(spectra, "spectra"))
        F = mirrored(E)
    elif is_pair:
        E, F = (as_region(region, "spectra") for region in spectra)
    else:
        raise bad_keyword(
            "spectra", f"must be a pair (region_of_A, region_of_B), but got {spectra!r}"
        )
    if E.contains(np.inf) and F.contains(np.inf):
        E, F = _bounded(E, equation.left), _bounded(F, equation.right)
    try:
        boundary_samples(E, F, 1)
    except InputError:
        if E.contains(np.inf) and F.contains(np.inf):
            fault = "is unbounded on both sides"
        elif equation.lyapunov:
            fault = f"meets the {stability_boundary(equation.cayley)}"
        else:
            fault = "holds regions that overlap or touch"
        raise OverlappingSpectra(
            Message(
                Keyword("spectra"),
                f" {fault}, so no shifts separate them; tighten it or leave it out",
            )
        ) from None
    return E, F


def _as_shifts(value: ArrayLike, discrete: bool) -> Array:
    if discrete and np.asarray(value).dtype.kind in "fc":
        value = np.where(np.isinf(value), _INFINITE, value)
    return as_numbers("shifts", value).ravel()


def given_shifts(equation: Equation, shifts: ShiftsLike) -> tuple[Array, Array]:
    """Return the zeros and the poles."""
    if isinstance(shifts, ZolotarevFunction):
        alpha, beta = shifts.zeros, shifts.poles
    elif isinstance(shifts, tuple | list | np.ndarray) and len(shifts) == 2:
        alpha, beta = (_as_shifts(part, equation.cayley) for part in shifts)
    else:
        raise bad_keyword("shifts", "must be a ZolotarevFunction or a pair (alpha, beta) of arrays")
    if len(alpha) != len(beta) or not len(alpha):
        raise bad_keyword(
            "shifts",
            f"needs as many zeros as poles, and at least one, but has {len(alpha)} and {len(beta)}",
        )
    if equation.cayley and (np.append(alpha, beta) == -1).any():
        raise bad_keyword("shifts", "must lie off the unit circle, but one is -1")
    alpha, beta = equation.points_from_user(alpha), equation.points_from_user(beta)
    if equation.lyapunov:
        image = -alpha.conj()
        miss = abs(beta[:, None] - image).min(axis=0) > _MIRRORED * abs(image)
        if miss.any() and not isinstance(shifts, ZolotarevFunction):
            rule = "1/conj(alpha)" if equation.cayley else "-conj(alpha)"
            raise bad_keyword("shifts", f"for a Lyapunov equation need beta = {rule}")
        beta = image
    if (abs(alpha - beta) <= EPS * abs(beta)).any():
        raise bad_keyword("shifts", "has a zero equal to its pole, and such a step does nothing")
    return alpha, beta
