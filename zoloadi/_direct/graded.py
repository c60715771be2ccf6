"""Forms of matrices whose rows differ widely in size, as penalties and fine cells make them.

LAPACK changes A by eps·‖A‖, which wipes out the small eigenvalues. But the large ones come out
right. So only their invariant subspace is kept, and what is left of A beside it, in which no large
entry takes part, is decomposed anew.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from .._backends.dense import lapack
from .._equation.pencil import UNEVEN, line_sizes
from .._foundations.types import Array
from .forms import Form, hermitian_form, schur_form

_NONNORMAL = 1000
"""A large part has no singular value this far below its eigenvalues. One that has is made of
small defective eigenvalues, which rounding has scattered."""


def graded_form(A: Array, M: Array | None, hermitian: bool) -> Form:
    """Decompose (A, M), for a well conditioned M, with errors that are small in every row."""
    plain_form = hermitian_form if hermitian else schur_form
    form, sizes = plain_form(A, M), line_sizes(A)
    if sizes.max() / UNEVEN <= sizes[sizes > 0].min(initial=np.inf) or not np.any(form.noise):
        return form
    is_large = abs(form.eigenvalues) > sizes.max() / UNEVEN
    if is_large.all() or not is_large.any() or (Z1 := _subspace(form, is_large)) is None:
        return form

    # The product with A takes the rounding errors of the large rows out of the small ones.
    image = A @ Z1
    if la.svdvals(image, check_finite=False).min() < sizes.max() / UNEVEN / _NONNORMAL:
        return form
    Q1, Q2 = _basis_and_complement(image, sizes)
    if M is None:
        Z1, Z2 = Q1, Q2
    elif hermitian:
        Q1, Z2 = Z1, Q2
    else:
        Z2 = _basis_and_complement(A.conj().T @ Q1, sizes)[1]

    def project(Q: Array, Z: Array) -> tuple[Array, Array | None]:
        return Q.conj().T @ A @ Z, None if M is None else Q.conj().T @ M @ Z

    large, small = plain_form(*project(Q1, Z1)), graded_form(*project(Q2, Z2), hermitian)
    L1, L2 = large.L @ Q1.conj().T, small.L @ Q2.conj().T
    R1, R2 = Z1 @ large.R, Z2 @ small.R
    if hermitian:
        T = np.concatenate([large.T, small.T])
    else:
        if M is None:
            corner = L1 @ A @ R2
        else:  # A is block diagonal in these bases; move the corner of M over to it
            mass_corner = L1 @ M @ R2
            L1, corner = L1 - mass_corner @ L2, -mass_corner @ small.T
        T = np.block([[large.T, corner], [np.zeros(corner.T.shape), small.T]])
    # A block of order 1 reports no noise, but the projection has left some in it.
    noise = [np.maximum(part.noise, np.spacing(abs(part.eigenvalues))) for part in (large, small)]
    return replace(
        form, T=T, L=np.vstack([L1, L2]), R=np.hstack([R1, R2]), noise=np.concatenate(noise)
    )


def _subspace(form: Form, chosen: Array) -> Array | None:
    """Return the right invariant subspace of the chosen eigenvalues, if it can be parted."""
    assert form.R is not None
    if form.diagonal:
        return form.R[:, chosen]
    trsen = lapack("trsen", form.T.dtype)
    _, R, *_, count, _, _, failed = trsen(chosen, form.T, form.R, job="N")
    return None if failed else R[:, :count]


def _basis_and_complement(V: Array, sizes: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of the span of V and of the rest.

    With the large rows first, Householder's method is accurate in each row (Cox and Higham, 1998).
    """
    order = np.argsort(-sizes, kind="stable")
    Q = la.qr(V[order], pivoting=True, check_finite=False)[0][np.argsort(order)]
    return Q[:, : V.shape[1]], Q[:, V.shape[1] :]
