"""Ready-made examples."""

from ._models import convection_diffusion, diffusion, laplacian
from ._sets import PAPER_EXAMPLES, paper_sets

__all__ = ["PAPER_EXAMPLES", "convection_diffusion", "diffusion", "laplacian", "paper_sets"]
