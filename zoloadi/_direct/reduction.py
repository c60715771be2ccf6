"""Bring one side of the equation to its form, in the cheapest way that its structure allows."""

import numpy as np
import scipy.linalg as la

from .._backends.dense import lapack
from .._equation import Pencil
from .._equation.units import equilibrate
from .._foundations.inputs import to_dense
from .._foundations.norms import scaled
from .._foundations.types import Array
from .forms import (
    SINGLE_PRECISION,
    Form,
    hermitian_form,
    qz_form,
    schur_form,
    tridiagonal_form,
)
from .graded import graded_form
from .structure import kind_of, symmetrizer

_SINGLE_RANGE = (1e-15, 1e15)
"""Between these norms, a solve in single precision stays far from overflow and underflow."""


def reduce(pencil: Pencil, allowed_loss: float) -> Form:
    """Return a diagonal or triangular form, whose `Form.loss` is at most that allowed."""
    kind = kind_of(pencil, allowed_loss)
    if kind == "diagonal":
        return Form(pencil.A.diagonal(), None if pencil.M is None else pencil.M.diagonal())
    if kind == "tridiagonal" and (form := _tridiagonal(pencil, allowed_loss)):
        return form
    A, M = (
        np.asarray(to_dense(pencil.A)),
        None if pencil.M is None else np.asarray(to_dense(pencil.M)),
    )
    if kind == "triangular" and pencil.bandwidths[1]:
        return Form(A, M)
    if kind == "triangular":  # in the reverse order it is upper triangular
        return Form(np.copy(np.flip(A)), None if M is None else np.copy(np.flip(M)), reversed=True)
    if M is None and pencil.uneven:
        return graded_form(A, None, pencil.hermitian)
    if M is None:
        low, high = _SINGLE_RANGE
        single = allowed_loss >= SINGLE_PRECISION and low < pencil.norms[0] < high
        return (hermitian_form if pencil.hermitian else schur_form)(A, None, single)
    if form := _by_inverting(A, M, pencil.hermitian, allowed_loss):
        return form
    if form := _by_inverting(M, A, pencil.hermitian, allowed_loss):
        return form.swapped().without_blocks()
    rows, columns = equilibrate(abs(A) / pencil.norms[0] + abs(M) / pencil.norms[1])
    return qz_form(scaled(A, rows, columns), scaled(M, rows, columns)).scaled(rows, columns)


def _tridiagonal(pencil: Pencil, allowed_loss: float) -> Form | None:
    """Diagonalize M^-½ D⁻¹ A D M^-½, unless M is not positive."""
    A, d = pencil.A, symmetrizer(pencil, allowed_loss)
    mass = np.ones(pencil.n) if pencil.M is None else pencil.M.diagonal()
    if d is None or mass.min() <= 0:
        return None
    rows, columns = mass**-0.5 / d, mass**-0.5 * d
    form = tridiagonal_form(A.diagonal() / mass, rows[:-1] * A.diagonal(1) * columns[1:])
    if pencil.M is None and pencil.hermitian:
        return form
    return form.scaled(rows, columns, loss=(d.max() / d.min()) ** 2)


def _by_inverting(A: Array, M: Array, hermitian: bool, allowed_loss: float) -> Form | None:
    """Decompose M⁻¹A, if M is well conditioned once its rows and columns are scaled."""
    if not (M.any(axis=0).all() and M.any(axis=1).all()):
        return None
    diagonal, condition = M.diagonal().real, 1.0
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
        if not reciprocal * allowed_loss > 1:
            return None
        condition = 1 / reciprocal
        hermitian = hermitian and not lapack("potrf", M.dtype)(M)[1]
    if is_diagonal and not hermitian:  # scaling M may have put A out of balance
        A, (d, _) = la.matrix_balance(A, permute=False, separate=True)
        rows, columns = rows / d, columns * d
    return graded_form(A, None if is_diagonal else M, hermitian).scaled(rows, columns, condition)
