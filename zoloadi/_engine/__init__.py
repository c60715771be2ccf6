"""Zolotarev rational functions for two sets in the plane. Nothing here knows of matrices."""

from .barycentric import Barycentric
from .boundary import boundary_samples
from .condenser import capacity
from .curved import Arc, Curve, Disk, Ellipse
from .exact import ClosedForm, closed_form
from .function import MAX_DEGREE, ZolotarevFunction
from .lawson import aaa
from .optimize import quick_shifts
from .ratio import zolotarev
from .region import Exterior, Points, Region, Union, as_region, is_symmetric
from .sign import ZolotarevSign, sign_function, zolotarev_sign
from .straight import Interval, Polygon, Rectangle

__all__ = [
    "MAX_DEGREE",
    "Arc",
    "Barycentric",
    "ClosedForm",
    "Curve",
    "Disk",
    "Ellipse",
    "Exterior",
    "Interval",
    "Points",
    "Polygon",
    "Rectangle",
    "Region",
    "Union",
    "ZolotarevFunction",
    "ZolotarevSign",
    "aaa",
    "as_region",
    "boundary_samples",
    "capacity",
    "closed_form",
    "is_symmetric",
    "quick_shifts",
    "sign_function",
    "zolotarev",
    "zolotarev_sign",
]
