"""Sets in the complex plane. Nothing here knows of rational functions."""

from .curve import Curve
from .curved import Arc, Disk, Ellipse
from .exterior import Exterior
from .queries import is_symmetric
from .region import Points, Region, RegionLike, Union, as_region
from .straight import Interval, Polygon, Rectangle

__all__ = [
    "Arc",
    "Curve",
    "Disk",
    "Ellipse",
    "Exterior",
    "Interval",
    "Points",
    "Polygon",
    "Rectangle",
    "Region",
    "RegionLike",
    "Union",
    "as_region",
    "is_symmetric",
]
