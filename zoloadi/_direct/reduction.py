"""Bring one side of the equation to its form, in the cheapest way that its structure allows."""

import numpy as np
import scipy.linalg as la

from .._backends.dense import lapack
from .._descriptor.scaling import equilibrate
from .._foundations.inputs import to_dense
from .._foundations.norms import scaled
from .._foundations.types import Array
from .coefficients import Side
from .forms import (
    SINGLE_PRECISION,
    Form,
    hermitian_form,
    qz_form,
    schur_form,
    tridiagonal_form,
)
from .graded import graded_form

_SINGLE_RANGE = (1e-15, 1e15)
"""Between these norms, a solve in single precision stays far from overflow and underflow."""


def reduce(side: Side) -> Form:
    """Return a diagonal or triangular form of the pencil."""
    if side.kind == "diagonal":
        return Form(side.A.diagonal(), None if side.M is None else side.M.diagonal())
    if side.symmetrizer is not None and (form := _tridiagonal(side, side.symmetrizer)):
        return form
    A, M = np.asarray(to_dense(side.A)), None if side.M is None else np.asarray(to_dense(side.M))
    if side.kind == "triangular" and side.upper:
        return Form(A, M)
    if side.kind == "triangular":  # in the reverse order it is upper triangular
        return Form(np.copy(np.flip(A)), None if M is None else np.copy(np.flip(M)), reversed=True)
    if M is None and side.graded:
        return graded_form(A, None, side.hermitian)
    if M is None:
        low, high = _SINGLE_RANGE
        single = side.allowed_loss >= SINGLE_PRECISION and low < side.norms[0] < high
        return (hermitian_form if side.hermitian else schur_form)(A, None, single)
    if form := _by_inverting(A, M, side):
        return form
    if form := _by_inverting(M, A, side):
        return form.swapped().without_blocks()
    rows, columns = equilibrate(abs(A) / side.norms[0] + abs(M) / side.norms[1])
    return qz_form(scaled(A, rows, columns), scaled(M, rows, columns)).scaled(rows, columns)


def _tridiagonal(side: Side, d: Array) -> Form | None:
    """Diagonalize M^-½ D⁻¹ A D M^-½, unless M is not positive or the result would be graded."""
    mass = np.ones(side.n) if side.M is None else side.M.diagonal()
    if mass.min() <= 0 or side.graded:
        return None
    rows, columns = mass**-0.5 / d, mass**-0.5 * d
    A = side.entries[0]
    form = tridiagonal_form(A.band(0) / mass, rows[:-1] * A.band(1)[1:] * columns[1:])
    if side.M is None and side.hermitian:
        return form
    return form.scaled(rows, columns, loss=(d.max() / d.min()) ** 2)


def _by_inverting(A: Array, M: Array, side: Side) -> Form | None:
    """Decompose M⁻¹A, if M is well conditioned once its rows and columns are scaled."""
    if not (M.any(axis=0).all() and M.any(axis=1).all()):
        return None
    diagonal, hermitian, condition = M.diagonal().real, side.hermitian, 1.0
    if hermitian and (diagonal * diagonal[0] > 0).all():
        columns = abs(diagonal) ** -0.5
        rows = np.sign(diagonal) * columns
    else:
        hermitian, (rows, columns) = False, equilibrate(M)
    A, M = scaled(A, rows, columns), scaled(M, rows, columns)
    is_diagonal = np.count_nonzero(M) == np.count_nonzero(M.diagonal())
    if is_diagonal:
        A, rows = A / M.diagonal()[:, None], rows / M.diagonal()
    else:
        reciprocal = lapack("gecon", M.dtype)(lapack("getrf", M.dtype)(M)[0], la.norm(M, 1))[0]
        if not reciprocal * side.allowed_loss > 1:
            return None
        condition = 1 / reciprocal
        hermitian = hermitian and not lapack("potrf", M.dtype)(M)[1]
    if is_diagonal and not hermitian:  # scaling M may have put A out of balance
        A, (d, _) = la.matrix_balance(A, permute=False, separate=True)
        rows, columns = rows / d, columns * d
    return graded_form(A, None if is_diagonal else M, hermitian).scaled(rows, columns, condition)
