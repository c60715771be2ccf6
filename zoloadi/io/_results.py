"""The named arrays that stand for each kind of result in a saved file."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._control.model import ReducedModel
from .._control.riccati.solution import RiccatiSolution
from .._foundations.errors import InputError
from .._foundations.inputs import as_numbers
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .._zolotarev import ZolotarevFunction
from ._contents import Contents, read_numbers, read_word

Result: TypeAlias = LowRank | ZolotarevFunction | ReducedModel

_UNKNOWN_STEP = -1.0
"""MATLAB's sample time for a discrete model that has none."""

_LABELS = "input_labels", "output_labels"

ARRAY = "array"
RESULT_TYPES: dict[str, type] = {
    "RiccatiSolution": RiccatiSolution,  # before the class that it extends
    "LowRank": LowRank,
    "ZolotarevFunction": ZolotarevFunction,
    "ReducedModel": ReducedModel,
}


def to_arrays(X: Result) -> dict[str, Any]:
    """Return the entries of a result in the current format."""
    if isinstance(X, RiccatiSolution):
        return {"U": X.U, "D": X.D, "feedback": X.feedback}
    if isinstance(X, LowRank):
        return {"U": X.U, "D": X.D} | ({} if X.V is X.U else {"V": X.V})
    if isinstance(X, ReducedModel):
        names = ["A", "B", "C", "D", "dt", "hsv", "error_bound", "match_dc"]
        names += [name for name in "VW" if getattr(X, name) is not None]
    else:  # sigma, tau and lower_bound are for readers without zoloadi.
        names = ["zeros", "poles", "log_sigma", "log_scale", "method", "sigma", "tau"]
        if X.log_lower_bound is not None:
            names += ["log_lower_bound", "lower_bound"]
    arrays = {name: getattr(X, name) for name in names}
    if isinstance(X, ReducedModel):
        arrays |= {name: "\n".join(labels) for name in _LABELS if (labels := getattr(X, name))}
    elif X.samples is not None:
        arrays |= dict(zip("EF", X.samples, strict=True))
    return arrays | {"dt": _UNKNOWN_STEP} if arrays.get("dt") is True else arrays


def from_arrays(kind: str, contents: Contents) -> Result:
    """Rebuild a result. Vectors and scalars may be 2-D, as they are in a MATLAB file."""
    if kind not in RESULT_TYPES:
        raise InputError(f"the file holds a result of the unknown kind {kind!r}; upgrade zoloadi")

    def require(name: str) -> str:
        if name not in contents:
            raise InputError(f"the {kind} lacks its {name}; the file holds {', '.join(contents)}")
        return name

    def array(name: str) -> Array:
        value = read_numbers(contents[require(name)], name)
        return as_numbers(name, value) if sp.issparse(value) else value

    def scalar(name: str) -> float:
        return float(array(name).item())

    if kind == "RiccatiSolution":
        X = RiccatiSolution(array("U"), array("D"), array("feedback"))
        if X.feedback.shape[1:] != X.shape[1:]:
            raise InputError(f"the shape {X.feedback.shape} of the feedback does not fit X")
        return X
    if kind == "LowRank":
        return LowRank(array("U"), array("D"), array("V") if "V" in contents else None)
    if kind == "ReducedModel":
        A, B, C = map(array, "ABC")
        if not (np.ndim(B) == np.ndim(C) == 2 and A.shape == (len(B), len(B)) == C.shape[1:] * 2):
            raise InputError(f"the shapes {A.shape}, {B.shape}, {C.shape} of A, B, C do not fit")
        # Version 1 had none of these, and its models get the defaults.
        added: dict[str, Any] = {name: array(name) for name in "DVW" if name in contents}
        added |= {
            name: read_word(contents[name]).split("\n") for name in _LABELS if name in contents
        }
        if "D" in added:
            dt = scalar("dt")
            added |= {"dt": dt == _UNKNOWN_STEP or dt, "match_dc": bool(scalar("match_dc"))}
            if added["D"].shape != (len(C), B.shape[1]):
                raise InputError(f"the shape {added['D'].shape} of D does not fit B and C")
        return ReducedModel(A, B, C, array("hsv").ravel(), scalar("error_bound"), **added)
    zeros, poles = array("zeros").ravel(), array("poles").ravel()
    if len(zeros) != len(poles):
        raise InputError(f"the file is damaged: it has {len(zeros)} zeros but {len(poles)} poles")
    method = read_word(contents[require("method")])
    bound = scalar("log_lower_bound") if "log_lower_bound" in contents else None
    samples = (array("E").ravel(), array("F").ravel()) if "E" in contents else None
    logs = scalar("log_sigma"), scalar("log_scale")
    return ZolotarevFunction(zeros, poles, *logs, method, bound, samples)
