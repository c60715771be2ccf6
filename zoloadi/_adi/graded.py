"""ADI on a dense right side, for a graded pencil with a mass matrix."""

from .._backends.base import Factor
from .._foundations.norms import frobenius
from .._foundations.types import Array
from .dense import DenseIteration
from .planning.plan import Group
from .step import combine, step_basis, step_core


class GradedIteration(DenseIteration):
    """The factored step, which is accurate beside a penalty, on each side of R in turn."""

    def step(self, group: Group, left: list[Factor], right: list[Factor]) -> None:
        R, (D, h), (m, n) = self._carried_residual(), step_core(group), self._X.shape
        if group.is_unpaired_complex:
            R, self._X = R.astype(complex), self._X.astype(complex)

        def on_the_left(block: Array, weights: Array) -> Array:
            basis = step_basis(self._equation.left, group.beta, left, h, block, graded=True)
            return combine(basis, weights)

        basis = step_basis(self._equation.right, group.gamma, right, h, R.conj().T, graded=True)
        W = [block.conj().T for block in basis]
        for block, weights in zip(W, D.T, strict=True):
            self._X += on_the_left(block[:, :n], weights)[:m]
        R = R - combine(W, D[0])[:, n:]
        self._R = R - on_the_left(R, D[:, 0])[m:]
        self.residual = frobenius(self._R) / self._norm
        self.column_solves += sum(self.workload.widths)
