"""A transform: a plainer equation, a map for the right side and a map for X. It has no state."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._equation import Equation
from .._equation.arguments import RightSide
from .._foundations.norms import frobenius
from .._foundations.types import Array


class Image(NamedTuple):
    """A right side as a transform hands it on, with the way back."""

    Y: Any
    """That of the plainer equation."""
    target: RightSide
    """What L(X) should come to in the given equation."""
    back: Callable[[Any], Any]
    """Turns a solution of the plainer equation into X, and may overwrite it."""
    error: float = 0.0
    """The norm of the error that `back` adds to X."""
    least_norm: float = 0.0
    """A residual is relative to this if the `target` is smaller, and so mere rounding error."""


class Transform(ABC):
    plain: Equation
    note: str
    """What the report says of it."""

    @abstractmethod
    def forward(self, Y: RightSide, adjoint: bool, tol: float) -> Image:
        """Map a right side, or refuse it if no X could meet `tol`."""


def image_under(transforms: list[Transform], Y: RightSide, adjoint: bool, tol: float) -> Image:
    """Map a right side by each transform in turn."""
    if not transforms:
        return Image(Y, Y, lambda X: X)
    outer = transforms[0].forward(Y, adjoint, tol)
    inner = image_under(transforms[1:], outer.Y, adjoint, tol)
    error = outer.error + inner.error
    return outer._replace(Y=inner.Y, back=lambda X: outer.back(inner.back(X)), error=error)


def of_stack(images: list[Image], Y: Array) -> Image:
    """Join the images of the members of Y."""

    def back(X: Array) -> Array:
        return np.stack([image.back(x) for image, x in zip(images, X, strict=True)])

    errors = np.array([image.error for image in images])
    return Image(np.stack([image.Y for image in images]), Y, back, frobenius(errors))
