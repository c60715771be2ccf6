"""The Krylov route: Galerkin projection of an equation with a thin right side."""

from .route import KrylovRoute

__all__ = ["KrylovRoute"]
