"""Problem Z3: the public entry, the choice of method and the search for a degree."""

import dataclasses
from typing import Any

import numpy as np

from .._errors import InputError
from .._inputs import as_count, as_positive
from .exact import ClosedForm, closed_form
from .function import ZolotarevFunction, log_modulus
from .region import as_region

MAX_DEGREE = 200


def _exact(form: ClosedForm, n: int) -> ZolotarevFunction:
    zeros, poles = form.shifts(n)
    high, low = log_modulus(np.array(form.extremes()), zeros, poles)
    r = ZolotarevFunction.from_extremes(zeros, poles, high, low, "exact")
    return dataclasses.replace(r, log_sigma=form.log_sigma(n))


def zolotarev(
    E: Any,
    F: Any,
    n: int | None = None,
    *,
    tol: float | None = None,
    method: str = "auto",
    symmetric: bool = False,
) -> ZolotarevFunction:
    """Solve Zolotarev's third problem."""
    form = closed_form(as_region(E, "E"), as_region(F, "F"))
    if form is None:
        raise InputError("E and F have no closed form")
    return _exact(form, form.degree(as_positive("tol", tol)) if n is None else as_count("n", n))
