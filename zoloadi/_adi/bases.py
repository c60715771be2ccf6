"""Bases in which the steps of ADI on a full X cost less: most make a pencil a narrow band."""

from functools import cached_property
from typing import Literal

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._backends.base import Costs
from .._backends.dense import full_costs, lapack
from .._core.options import Options
from .._costs.dense import tridiagonalization
from .._costs.route import USUAL_CONDITION, adi_time
from .._equation import Pencil
from .._foundations.inputs import to_dense
from .._foundations.memory import machine_memory
from .._foundations.types import Array, Operand

_BLOCK = 64
"""The columns of workspace that let LAPACK apply reflectors by blocks."""
_SKEWED_MASS = 1e4
"""Beyond this condition number of M, the change of basis would use up the slack in the error."""
_COPIES = 4
"""The full arrays of the order of a pencil that a reduction holds."""


class Basis:
    """A matrix W, with which (A, M) becomes (Wᴴ A W, Wᴴ M W). Here it is the identity."""

    setup = change = 0.0
    """The nominal times to find W, and to apply it in both directions."""
    stretch = skew = 1.0
    """Estimates of ‖W‖ and of its condition number."""

    def __init__(self, model: Pencil) -> None:
        self.model = model
        """A pencil that costs what the changed one does, and is at hand before W is."""

    def exists(self) -> bool:
        return True

    def costs(self, columns: int) -> Costs:
        return self.model.costs(columns)

    @property
    def pencil(self) -> Pencil:
        return self.model

    def into(self, Y: Array) -> Array:
        """Return Wᴴ Y."""
        return Y

    def back(self, X: Array) -> Array:
        """Return W X."""
        return X


class FullStorage(Basis):
    """The same basis, for a sparse pencil whose factors fill."""

    def __init__(self, pencil: Pencil) -> None:
        super().__init__(Pencil(pencil.A, pencil.M, "dense"))

    def costs(self, columns: int) -> Costs:
        return full_costs(self.model.n, columns)  # without filling the matrices yet


class Reordering(Basis):
    """The order of reverse Cuthill and McKee, which finds a periodic or shuffled band."""

    def __init__(self, pencil: Pencil) -> None:
        matrices: list[Operand] = [sp.csr_array(X) for X in pencil.matrices]
        self._order = order = reverse_cuthill_mckee(abs(matrices[0]) + abs(matrices[-1]))
        A, *M = (X[order][:, order].sorted_indices() for X in matrices)
        super().__init__(Pencil(A, *M))

    def into(self, Y: Array) -> Array:
        return Y[self._order]

    def back(self, X: Array) -> Array:
        return X[np.argsort(self._order)]


class Tridiagonalization(Basis):
    """W = L⁻ᴴ Q for a Hermitian pencil with M = L Lᴴ, as Lu and Wachspress (1991) proposed."""

    def __init__(self, pencil: Pencil, columns: int) -> None:
        super().__init__(_tridiagonal(np.ones(pencil.n), np.ones(pencil.n - 1)))
        self._given, self._dtype = pencil, float if pencil.real else complex
        self._root: Array | None = None
        self.setup, self.change = tridiagonalization(pencil.n, columns, pencil.M is not None)

    def exists(self) -> bool:
        """Factor M, and tell whether it is positive definite and well conditioned."""
        if (M := self._given.M) is None:
            return True
        self._root, failed = lapack("potrf", self._dtype)(to_dense(M), lower=1)
        norm = abs(M).sum(axis=0).max()
        reciprocal = 0 if failed else lapack("pocon", self._dtype)(self._root, norm, uplo="L")[0]
        if not reciprocal * _SKEWED_MASS >= 1:
            return False
        self.stretch, self.skew = (reciprocal * norm) ** -0.5, reciprocal**-0.5
        return True

    @cached_property
    def _reduction(self) -> tuple[Pencil, Array, Array]:
        """The tridiagonal pencil, and the reflectors of Q with their scalar factors."""
        A, n = to_dense(self._given.A).astype(self._dtype, copy=False), self._given.n
        A = self._divided(self._divided(A, "N").conj().T, "N")
        reduce = lapack("sytrd" if self._given.real else "hetrd", self._dtype)
        packed, diagonal, beside, tau, _ = reduce(A, lower=1, lwork=_BLOCK * n)
        # A first reflector that does nothing lets the others act on whole arrays.
        return _tridiagonal(diagonal, beside), np.roll(packed, 1, axis=1), np.append(0, tau)

    @property
    def pencil(self) -> Pencil:
        return self._reduction[0]

    def _divided(self, Y: Array, trans: Literal["N", "C"]) -> Array:
        if self._root is None:
            return Y
        return la.solve_triangular(self._root, Y, trans, lower=True, check_finite=False)

    def _reflected(self, Y: Array, adjoint: bool) -> Array:
        _, reflectors, tau = self._reduction
        if self._given.real and np.iscomplexobj(Y):
            return self._reflected(Y.real, adjoint) + 1j * self._reflected(Y.imag, adjoint)
        name, trans = ("ormqr", "T") if self._given.real else ("unmqr", "C")
        room = _BLOCK * (Y.shape[1] + 2 * _BLOCK)
        reflect = lapack(name, self._dtype)
        if Y.flags.f_contiguous:
            return reflect("L", trans if adjoint else "N", reflectors, tau, Y, room)[0]
        # The adjoint of an array in row order is in LAPACK's.
        Z = reflect("R", "N" if adjoint else trans, reflectors, tau, Y.conj().T, room)[0]
        return Z.conj().T

    def into(self, Y: Array) -> Array:
        return self._reflected(self._divided(Y, "N"), adjoint=True)

    def back(self, X: Array) -> Array:
        return self._divided(self._reflected(X, adjoint=False), "C")


def _tridiagonal(diagonal: Array, beside: Array) -> Pencil:
    return Pencil(sp.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr"))


def cheapest_basis(pencil: Pencil, columns: int, options: Options) -> Basis:
    """Return the basis in which a usual solve for so many columns is expected to end soonest."""
    bases = [Basis(pencil)]
    if pencil.storage in ("banded", None):
        return bases[0]
    if pencil.storage == "sparse" and (reordering := Reordering(pencil)).pencil.storage == "banded":
        return reordering
    if _COPIES * (8 if pencil.real else 16) * pencil.n**2 <= (options.memory or machine_memory()):
        if pencil.storage == "sparse":
            bases.append(FullStorage(pencil))
        if pencil.hermitian and not pencil.uneven:
            bases.append(Tridiagonalization(pencil, columns))

    def time(basis: Basis) -> float:
        factor, solve, _ = basis.costs(columns)
        steps = adi_time(USUAL_CONDITION, options.tol, factor, options.solves * solve)
        return basis.setup + options.solves * basis.change + steps

    return next(basis for basis in sorted(bases, key=time) if basis.exists())
