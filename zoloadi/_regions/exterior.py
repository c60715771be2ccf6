"""The outside of a region."""

from dataclasses import dataclass

from .._foundations.errors import InputError
from .._foundations.naming import public
from .._foundations.types import Array
from .mobius import Mobius
from .region import Derived, Region, Union


@public
@dataclass(frozen=True, eq=False)
class Exterior(Derived):
    """Everything outside a region, with its boundary and the point at infinity.

    The region needs an interior. If it is a union, its parts must not overlap.
    """

    region: Region

    def __post_init__(self) -> None:
        if not (isinstance(self.region, Region) and self.region._filled):
            raise InputError(
                f"region must have an interior, as a Disk or a Polygon has, but got {self.region!r}"
            )
        if isinstance(self.region, Union) and (self._distance(self._outline(32)) > 0).any():
            raise InputError("the parts of region overlap; give their outline as one Polygon")

    def conjugate(self) -> "Exterior":
        return Exterior(self.region.conjugate())

    def _image(self, M: Mobius) -> Region:
        image = self.region._image(M)
        return image.region if isinstance(image, Exterior) else Exterior(image)

    def _distance(self, z: Array) -> Array:
        return -self.region._distance(z)

    def _trace(self, k: Array, t: Array) -> Array:
        return self.region._trace(k, t)

    @property
    def _infinity(self) -> float:
        return -self.region._infinity
