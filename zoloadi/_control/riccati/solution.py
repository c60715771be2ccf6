"""The result of `fadi_riccati`."""

from numpy.typing import ArrayLike

from ..._foundations.lowrank import LowRank
from ..._foundations.naming import public
from ..._foundations.types import Array


@public
class RiccatiSolution(LowRank):
    """The solution X of a Riccati equation, as a Hermitian `LowRank`, with its feedback.

    Attributes
    ----------
    feedback : (inputs, n) ndarray
        The K of the optimal input u = −K x. It may be more accurate than one computed from X.
    """

    def __init__(self, U: ArrayLike, D: ArrayLike, feedback: Array) -> None:
        super().__init__(U, D)
        self.feedback = feedback
