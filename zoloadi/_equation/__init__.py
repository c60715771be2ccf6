"""Pencils and the equation that they make: its structure, its units and its residuals."""

from .equation import Equation, mirrored
from .pencil import Pencil

__all__ = ["Equation", "Pencil", "mirrored"]
