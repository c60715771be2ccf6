"""The interface between the iterations and whatever solves (A − σM) X = R."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._costs import sparse as model
from .._foundations.errors import SpectrumError
from .._foundations.norms import EPS, frobenius, is_hermitian, probes, row_blocks, tall_blocks
from .._foundations.types import Array, Operand
from .._foundations.workers import ThreadPool

_SINGULAR_MASS = 100 * EPS
"""A mass matrix whose reciprocal condition number is below this is singular to rounding."""
_POWER_STEPS = 8
"""So many steps from a random vector find a norm to within a small factor."""


class SingularMatrix(SpectrumError):
    """A factorization met an exactly zero pivot."""


class Costs(NamedTuple):
    """Nominal nanoseconds for a factorization and a solve, and the bytes of a factorization.

    They follow from sizes and never from a clock, so that plans repeat exactly.
    """

    factor: float
    solve: float
    size: float


class Sweep(NamedTuple):
    """One pass over a wide array: S = K⁻¹ (p·Re source + q·Im source), target += scale·[M] S.

    A real target takes the real part. S goes to `keep` if that is given. With `conjugate`, K and
    M enter conjugated. The target may be the source.
    """

    source: Array
    target: Array
    scale: complex
    mass: Operand = None
    keep: Array | None = None
    p: complex = 1.0
    q: complex = 1j
    conjugate: bool = False


class Factor(ABC):
    """A factorization of one matrix K = aA + bM."""

    real = False
    """Whether `_solve` takes real right sides only."""
    concurrent = False
    """Whether several threads may solve at once."""
    strip = 4
    """Threads share the columns of a thin block in multiples of this."""
    fill = 0
    """The entries of one triangular factor, where that depends on a sparse ordering."""
    scales: Array | None = None
    """The column that multiplied the rows of K before it was factored for `_solve`, if any."""

    @cached_property
    def definite(self) -> int:
        """+1 or −1 if the factorization proves K Hermitian and positive or negative definite.

        The proof holds up to the rounding of the factorization. Otherwise the value is 0, which
        proves nothing. Read it before `close`.
        """
        return 0

    @abstractmethod
    def _solve(self, rhs: Array, adjoint: bool) -> Array: ...

    def solve(self, rhs: Array, adjoint: bool = False) -> Array:
        """Return K⁻¹ rhs, or K⁻ᴴ rhs, for a 2-D block, as a new array."""
        if self.real and rhs.dtype.kind == "c":
            both = self.solve(np.hstack([rhs.real, rhs.imag]), adjoint)
            return both[:, : rhs.shape[1]] + 1j * both[:, rhs.shape[1] :]
        if self.scales is None:
            return self._solve(rhs, adjoint)
        if adjoint:
            return self.scales * self._solve(rhs, True)
        return self._solve(self.scales * rhs, False)

    def fuses(self, columns: int) -> bool:
        """Tell whether a `sweep` of a thin block beats a solve followed by the rest of a step."""
        return False

    def sweep(self, jobs: Sequence[Sweep], pool: ThreadPool) -> float:
        """Carry out `jobs` in strips of columns, and return the norm of the last target."""

        def strip(columns: slice) -> float:
            for job in jobs:
                self._sweep_strip(job, columns)
            return frobenius(job.target[:, columns])

        shared = self.concurrent and jobs[0].source.size > model.SHARED_SWEEP
        strips = row_blocks(jobs[0].source.shape[1], model.sweep_strip(shared))
        return math.hypot(*(pool.map(strip, strips) if shared else map(strip, strips)))

    def _sweep_strip(self, job: Sweep, columns: slice) -> None:
        S = job.source[:, columns]
        if (job.p, job.q) != (1, 1j):
            S = job.p * S.real + job.q * S.imag
        S = self.solve(S.conj() if job.conjugate else S)
        update = S if job.mass is None else job.mass @ S
        if job.conjugate:
            S, update = S.conj(), update.conj()
        if job.keep is not None:
            job.keep[:, columns] = S
        update = job.scale * update
        job.target[:, columns] += update if job.target.dtype.kind == "c" else update.real

    def close(self) -> None:  # noqa: B027
        """Release what garbage collection would not."""


class DiagonalFactor(Factor):
    """Division by a diagonal."""

    def __init__(self, diagonal: Array) -> None:
        if not diagonal.all():
            raise SingularMatrix
        self.diagonal = diagonal[:, None]

    @cached_property
    def definite(self) -> int:
        return 0 if self.diagonal.imag.any() else common_sign(self.diagonal)

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        return rhs / (self.diagonal.conj() if adjoint else self.diagonal)


class Pencil(ABC):
    """The pair (A, M), where M is None for the identity."""

    backend: str
    """The name of what factors it."""
    ahead = False
    """Whether it pays to factor later shifts on other threads."""
    remote_workers = 0
    """How many other machines or processes factor it; 0 for this process."""
    remote_memory = math.inf
    """The bytes that its factorizations may take on those."""
    remade = 0
    """How many factorizations those have lost, and made again."""

    def __init__(self, A: Operand, M: Operand) -> None:
        self.A, self.M = A, M
        self.n: int = A.shape[0]
        self.real = all(X is None or X.dtype.kind != "c" for X in (A, M))
        self.fill = 0

    @abstractmethod
    def combine(self, a: float, b: complex) -> Factor:
        """Factor aA + bM."""

    @abstractmethod
    def costs(self, columns: int) -> Costs:
        """Model a factorization at a real shift, and a solve for so many columns."""

    def factor(self, shift: complex) -> Factor:
        """Factor A − shift·M."""
        return self.combine(1.0, -shift if shift.imag else -shift.real)

    @contextmanager
    def trial(self, shift: complex) -> Iterator[Factor]:
        """Factor A − shift·M for a moment, and let `costs` learn the size of a factor."""
        with closing(self.factor(shift)) as factor:
            yield factor
            self.fill = self.fill or factor.fill

    @contextmanager
    def inverse_mass(self) -> Iterator[Factor]:
        """Factor M for a moment; raise `SingularMatrix` if it is singular to rounding."""
        diagonal = np.ones(self.n) if self.M is None else diagonal_of(self.M)
        if diagonal is not None:
            yield DiagonalFactor(diagonal)
            return
        with closing(self.combine(0.0, 1.0)) as factor:
            x = probes(self.n, 1)
            y = abs(factor.solve(x))
            # |M||y| in place of ‖M‖‖y‖ lets a mass matrix pass that is merely graded.
            size = frobenius(abs(self.M) @ y) if is_stored(self.M) else self.norms[1] * frobenius(y)
            if not size * _SINGULAR_MASS < frobenius(x):
                raise SingularMatrix
            yield factor
            self.fill = self.fill or factor.fill

    def mass(self, X: Array) -> Array:
        """Return M X, which is X itself without a mass matrix."""
        is_tall = self.n > model.SLOW_TO_TRANSPOSE and X.size
        if sp.issparse(self.M) and X.flags.f_contiguous and is_tall:
            return np.array([self.M @ x for x in X.T]).T  # SciPy would put X in row order
        return X if self.M is None else self.M @ X

    @cached_property
    def hermitian(self) -> bool:
        """Whether A and M are both Hermitian."""
        return is_hermitian(self.A) and (self.M is None or is_hermitian(self.M))

    def gains(self, x: Array) -> tuple[float, float]:
        """Return the typical ‖A e‖ and ‖M e‖ for an e with the sizes of x and random signs.

        Rounding errors are such an e. For graded matrices this is far below ‖A‖‖x‖.
        """

        def gain(A: Operand, which: int) -> float:
            if A is None or not is_stored(A):
                return (1.0 if A is None else self.norms[which]) * frobenius(x)
            if not isinstance(A, np.ndarray):
                return frobenius(A.data * x[A.indices])
            return math.hypot(*(frobenius(A[rows] * x) for rows in tall_blocks(self.n, 1)))

        return gain(self.A, 0), gain(self.M, 1)

    @cached_property
    def norms(self) -> tuple[float, float]:
        """Estimates of ‖A‖₂ and ‖M‖₂."""
        return power_norm(self.A), 1.0 if self.M is None else power_norm(self.M)


def common_sign(values: Array) -> int:
    """Return +1 or −1 if every real part has that sign, and 0 otherwise."""
    return int((values.real > 0).all()) - int((values.real < 0).all())


def is_stored(A: Operand) -> bool:
    """Tell an array, dense or sparse, from a matrix-free operator."""
    return isinstance(A, np.ndarray) or bool(sp.issparse(A))


def diagonal_of(A: Operand) -> Array | None:
    """Return the diagonal of A if it has no other entries."""
    if not is_stored(A):
        return None
    diagonal: Array = A.diagonal()
    entries = np.count_nonzero(A if isinstance(A, np.ndarray) else A.data)
    return diagonal if entries == np.count_nonzero(diagonal) else None


def power_norm(A: Operand) -> float:
    """Bound ‖A‖₂ from below, to a small factor, by the power method."""
    x, norm = probes(A.shape[0], 1), 0.0
    for _ in range(_POWER_STEPS):
        x = A @ (x / frobenius(x))
        if not x.any():
            break
        norm = max(norm, frobenius(x))
    return norm
