"""The split of a pencil by an invariant subspace: for null modes, and for unstable poles."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._foundations.columns import mapped
from .._foundations.inputs import adjoint_of
from .._foundations.lowrank import LowRank
from .._foundations.norms import on_both_sides
from .._foundations.types import Array, Operand


@dataclass(frozen=True, eq=False)
class Subspace:
    """Right and left bases V and W of some modes of a pencil (A, M), with Wᴴ M V = I.

    Then M V Wᴴ projects a right side on those modes, and V Wᴴ M a state. The bases are sparse if
    the modes are many.
    """

    V: Operand
    W: Operand
    MV: Operand
    MW: Operand
    """Mᴴ W."""

    @staticmethod
    def of(M: Operand, V: Array, W: Array) -> "Subspace":
        return Subspace(V, W, V, W) if M is None else Subspace(V, W, M @ V, adjoint_of(M) @ W)

    @property
    def count(self) -> int:
        return int(self.V.shape[1])

    @property
    def H(self) -> Self:
        """The same modes of the adjoint pencil."""
        return replace(self, V=self.W, W=self.V, MV=self.MW, MW=self.MV)

    def weights(self, R: Array) -> Array:
        """Return Wᴴ R: how much of each mode a right side holds."""
        return self.W.conj().T @ R

    def removed_from(self, R: Array) -> Array:
        """Return a right side without these modes."""
        return R - self.MV @ self.weights(R)

    def restricted(self, A: Operand) -> Array:
        """Return Wᴴ A V, whose eigenvalues are those of these modes."""
        return self.weights(A @ self.V)

    def moving(self, change: complex | Array) -> tuple[Operand, Operand]:
        """Return U and V, so that adding U Vᴴ to A adds `change` to Wᴴ A V and moves no other."""
        return self.MV @ change if np.ndim(change) else self.MV * change, self.MW

    def joined(self, other: "Subspace") -> "Subspace":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Subspace(*map(np.hstack, pairs))


def removed_on_both_sides(Y: Array | LowRank, left: Subspace, right: Subspace) -> Array | LowRank:
    """Return a right side without these modes of the left pencil, and those of the right."""
    if isinstance(Y, LowRank):
        return mapped(Y, left.removed_from, right.removed_from)
    return on_both_sides(Y, left.removed_from, right.removed_from)
