"""The public protocol for matrix-free operators and users' own shifted solvers."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._costs.sparse import operator_costs
from .._foundations.errors import InputError
from .._foundations.inputs import shows_entries
from .._foundations.naming import public
from .._foundations.norms import EPS, frobenius, power_norm, probes
from .._foundations.types import Array, MatrixLike, Operand
from .base import Backend, Costs, Factor, SingularMatrix

_ROUNDING = 16 * EPS
"""What rounding leaves of Xᴴ A X − (Xᴴ A X)ᴴ for a Hermitian A, beside ‖X‖·‖A X‖."""
_USELESS, _BACKWARD_ERROR = 0.5, 1e-10
"""A solver that leaves half the right side solves with some other matrix, unless that is a small
backward error, as it is near an eigenvalue."""


@public
@runtime_checkable
class ShiftedOperator(Protocol):
    """A square operator that can solve with its own shifts. Every solver takes one as A or B.

    The solves may be inexact: the residual is measured with ``@`` alone, and the iteration goes
    on from the true residual until that meets the tolerance.

    As B, with ``trans=True`` and in model reduction, an operator that is not Hermitian also
    needs an attribute ``H``: its adjoint, as a `ShiftedOperator`.
    """

    shape: tuple[int, int]
    dtype: Any

    def __matmul__(self, X: Array) -> Array:
        """Return A X for an (n, k) array."""

    def shifted_solver(self, shift: complex, mass: Operand) -> Callable[[Array], Array]:
        """Return a function that maps an (n, k) array R to (A − shift·mass)⁻¹ R.

        `mass` is None for the identity, or else a dense or sparse array. `shift` is a float
        whenever it is real; R is then real too if A and `mass` are. Do the costly setup here:
        the function is called many times. Raise ``LinAlgError`` if the matrix is singular.
        """


OperatorLike: TypeAlias = MatrixLike | ShiftedOperator
"""What a user may pass for A or B."""


class Operator(LinearOperator):
    """The user's operator times ±1, with its results checked."""

    def __init__(self, name: str, user: Any, sign: float = 1.0) -> None:
        shape = tuple(user.shape)
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
            raise InputError(f"{name} must be a square operator, but has shape {shape}")
        dtype = complex if np.dtype(user.dtype).kind == "c" else float
        super().__init__(dtype, shape)  # type: ignore[call-arg]  # The stubs omit this method.
        self.name, self.user, self.sign = name, user, sign
        self._shows_entries = shows_entries(user)

    def __abs__(self) -> Operand:
        return abs(self.user)

    def diagonal(self) -> Array:
        return self.sign * self.user.diagonal()

    def checked(self, what: str, result: Any, X: Array) -> Array:
        """Return the user's `result` for the block X as a new array, with the sign."""
        result = np.asarray(result)
        if result.shape != X.shape and (X.shape[1], result.shape) != (1, X.shape[:1]):
            raise InputError(
                f"the {what} of {self.name} returned shape {result.shape} for a block of shape "
                f"{X.shape}; the two must be equal"
            )
        if not np.isfinite(result).all() and np.isfinite(X).all():
            raise InputError(f"the {what} of {self.name} returned NaN or inf")
        return np.float64(self.sign) * result.reshape(X.shape)

    def _matmat(self, X: Array) -> Array:
        if self.dtype.kind != "c" and np.iscomplexobj(X):
            return self._matmat(X.real) + 1j * self._matmat(X.imag)
        return self.checked("product", self.user @ np.ascontiguousarray(X, self.dtype), X)

    @cached_property
    def hermitian(self) -> bool:
        """Whether Xᴴ A X is Hermitian for a random X."""
        X = probes(self.shape[0], 3)
        AX = self @ X
        projected = X.T @ AX
        return frobenius(projected - projected.conj().T) <= _ROUNDING * frobenius(X) * frobenius(AX)

    @cached_property
    def size(self) -> float:
        """An estimate of ‖A‖₂."""
        return power_norm(self)

    def __neg__(self) -> "Operator":  # type: ignore[override]
        return Operator(self.name, self.user, -self.sign)

    def _adjoint(self) -> "Operator":
        if self.hermitian:
            return self
        adjoint = getattr(self.user, "H", None)
        if not isinstance(adjoint, ShiftedOperator):
            raise InputError(
                f"this equation needs the adjoint of {self.name}; give the operator an attribute "
                f"H that is a ShiftedOperator too"
            )
        return Operator(self.name, adjoint, self.sign)


class _OperatorFactor(Factor):
    def __init__(self, A: Operator, M: Operand, shift: complex, scale: complex, real: bool) -> None:
        self._A, self._M, self._shift, self._scale = A, M, shift, scale
        self.real = real and not isinstance(shift, complex)
        try:
            self._solver = A.user.shifted_solver(A.sign * shift, M)
        except np.linalg.LinAlgError as error:
            raise SingularMatrix from error
        self._adjoint: Factor | None = None
        self._tested = False

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        if adjoint:
            if self._adjoint is None:
                M = None if self._M is None else self._M.conj().T
                shift, scale = self._shift.conjugate(), self._scale.conjugate()
                self._adjoint = _OperatorFactor(self._A.H, M, shift, scale, self.real)
            return self._adjoint.solve(rhs)
        block = np.array(rhs, float if self.real else complex)
        try:
            X = self._A.checked("shifted solver", self._solver(block), rhs)
        except np.linalg.LinAlgError as error:  # from a solver that factors only when it is called
            raise SingularMatrix from error
        if not self._tested:
            self._test(X, rhs)
        return X / self._scale

    def _test(self, X: Array, rhs: Array) -> None:
        """Catch a solver for some other matrix, which would pass for an unstable A."""
        self._tested, A = True, self._A
        shifted = self._shift * (X if self._M is None else self._M @ X)
        rest = frobenius(A @ X - shifted - rhs)
        terms = A.size * frobenius(X) + frobenius(shifted)
        if rest > _USELESS * frobenius(rhs) + _BACKWARD_ERROR * terms:
            raise InputError(
                f"the shifted solver of {A.name} leaves a relative residual of "
                f"{rest / frobenius(rhs):.1e} at the shift {A.sign * self._shift:.3g}; it must "
                f"solve ({A.name} − shift·mass) X = R"
            )

    def close(self) -> None:
        self._solver = self._adjoint = None


class OperatorBackend(Backend):
    """Calls the user's solver: for (A, M), or with `cayley` for the pencil (A − M, (A + M)/2)."""

    name = "operator"

    def __init__(self, A: Operator, M: Operand, hermitian: bool, cayley: bool = False) -> None:
        super().__init__(A, M, hermitian)
        self._cayley = cayley

    def combine(self, a: float, b: complex) -> Factor:
        scale: complex = a
        if self._cayley:
            # A shift that leaves no A at all moves by a rounding error, to keep one code path.
            scale, b = (a + b / 2) or EPS, b / 2 - a
        return _OperatorFactor(self.A, self.M, -b / scale, scale, self.real)

    def costs(self, columns: int) -> Costs:
        return Costs(*operator_costs(self.n, columns))
