"""The names that the package exports."""

from ._bounds import EnclosureWarning, rank_bound, singular_value_bounds
from ._engine import (
    Arc,
    Barycentric,
    Curve,
    Disk,
    Ellipse,
    Exterior,
    Interval,
    Points,
    Polygon,
    Rectangle,
    Region,
    ZolotarevFunction,
    ZolotarevSign,
    aaa,
    capacity,
    zolotarev,
    zolotarev_sign,
)
from ._errors import ConvergenceError, InputError, SpectrumError, ZoloadiError
from ._lowrank import LowRank, numerical_rank
from ._lyapunov import adi_lyapunov, fadi_lyapunov
from ._model import ReducedModel
from ._projector import SpectralProjector, spectral_projector
from ._reduction import balanced_truncation, hankel_singular_values
from ._report import Report, Step
from ._shifted.operators import ShiftedOperator
from ._shifted.woodbury import SparsePlusLowRank
from ._sylvester import adi_solve, fadi_solve

__all__ = [
    "Arc",
    "Barycentric",
    "ConvergenceError",
    "Curve",
    "Disk",
    "Ellipse",
    "EnclosureWarning",
    "Exterior",
    "InputError",
    "Interval",
    "LowRank",
    "Points",
    "Polygon",
    "Rectangle",
    "ReducedModel",
    "Region",
    "Report",
    "ShiftedOperator",
    "SparsePlusLowRank",
    "SpectralProjector",
    "SpectrumError",
    "Step",
    "ZoloadiError",
    "ZolotarevFunction",
    "ZolotarevSign",
    "aaa",
    "adi_lyapunov",
    "adi_solve",
    "balanced_truncation",
    "capacity",
    "fadi_lyapunov",
    "fadi_solve",
    "hankel_singular_values",
    "numerical_rank",
    "rank_bound",
    "singular_value_bounds",
    "spectral_projector",
    "zolotarev",
    "zolotarev_sign",
]
