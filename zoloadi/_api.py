"""The names that the package exports."""

from ._backends.operators import ShiftedOperator
from ._bounds import EnclosureWarning, rank_bound, singular_value_bounds
from ._bounds.projector import SpectralProjector, spectral_projector
from ._compare import Comparison, ComparisonRow, compare
from ._control.model import ReducedModel
from ._control.reduction import balanced_truncation, h2_norm, hankel_singular_values
from ._control.riccati import RiccatiSolution, fadi_riccati
from ._control.system import FirstOrder, second_order
from ._core.report import Report, Step
from ._equation.woodbury import SparsePlusLowRank
from ._foundations.errors import (
    AccuracyWarning,
    ConvergenceError,
    InputError,
    SpectrumError,
    ZoloadiError,
)
from ._foundations.lowrank import LowRank, numerical_rank
from ._regions import (
    Arc,
    Curve,
    Disk,
    Ellipse,
    Exterior,
    Interval,
    Points,
    Polygon,
    Rectangle,
    Region,
)
from ._solvers import Lyapunov, Sylvester, adi_lyapunov, adi_solve, fadi_lyapunov, fadi_solve
from ._zolotarev import (
    Barycentric,
    ZolotarevFunction,
    ZolotarevSign,
    aaa,
    capacity,
    zolotarev,
    zolotarev_sign,
)

__all__ = [
    "AccuracyWarning",
    "Arc",
    "Barycentric",
    "Comparison",
    "ComparisonRow",
    "ConvergenceError",
    "Curve",
    "Disk",
    "Ellipse",
    "EnclosureWarning",
    "Exterior",
    "FirstOrder",
    "InputError",
    "Interval",
    "LowRank",
    "Lyapunov",
    "Points",
    "Polygon",
    "Rectangle",
    "ReducedModel",
    "Region",
    "Report",
    "RiccatiSolution",
    "ShiftedOperator",
    "SparsePlusLowRank",
    "SpectralProjector",
    "SpectrumError",
    "Step",
    "Sylvester",
    "ZoloadiError",
    "ZolotarevFunction",
    "ZolotarevSign",
    "aaa",
    "adi_lyapunov",
    "adi_solve",
    "balanced_truncation",
    "capacity",
    "compare",
    "fadi_lyapunov",
    "fadi_riccati",
    "fadi_solve",
    "h2_norm",
    "hankel_singular_values",
    "numerical_rank",
    "rank_bound",
    "second_order",
    "singular_value_bounds",
    "spectral_projector",
    "zolotarev",
    "zolotarev_sign",
]
