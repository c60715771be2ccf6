"""Pencils with a singular mass matrix, turned into sparse pencils with a nonsingular one."""

from .nullspace import with_either_mass
from .shuffle import Regularized, regularize

__all__ = ["Regularized", "regularize", "with_either_mass"]
