"""The interface between the iterations and whatever solves (A − σM) X = R."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._costs import sparse as model
from .._foundations.errors import SpectrumError
from .._foundations.norms import (
    common_sign,
    frobenius,
    row_blocks,
)
from .._foundations.types import Array, Operand
from .._foundations.workers import ThreadPool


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

    def single_inverse(self) -> tuple[Array, float] | None:
        """Return unit·K⁻¹ in single precision and the unit, if K is full and well conditioned."""
        return None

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


class AdjointFactor(Factor):
    """The factorization of Kᴴ, from that of K."""

    def __init__(self, factor: Factor) -> None:
        self._factor, self.concurrent, self.strip = factor, factor.concurrent, factor.strip

    def _solve(self, rhs: Array, adjoint: bool) -> Array:
        return self._factor.solve(rhs, not adjoint)

    def single_inverse(self) -> tuple[Array, float] | None:
        own = self._factor.single_inverse()
        return own and (own[0].conj().T, own[1])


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


class Backend(ABC):
    """What factors the matrices aA + bM of one pencil. M is None for the identity."""

    name: str
    ahead = False
    """Whether it pays to factor later shifts on other threads."""
    remote_workers = 0
    """How many other machines or processes factor it; 0 for this process."""
    remote_memory = math.inf
    """The bytes that its factorizations may take on those."""
    remade = 0
    """How many factorizations those have lost, and made again."""
    fill = 0
    """The `Factor.fill` of a factorization that has been made, from which `costs` learns."""

    def __init__(self, A: Operand, M: Operand, hermitian: bool) -> None:
        self.A, self.M, self.hermitian = A, M, hermitian
        self.n: int = A.shape[0]
        self.real = all(X is None or X.dtype.kind != "c" for X in (A, M))

    @abstractmethod
    def combine(self, a: float, b: complex) -> Factor:
        """Factor aA + bM."""

    def require_room(self) -> None:  # noqa: B027
        """Raise an `InputError` if a factorization would plainly not fit in memory."""

    def factor(self, shift: complex) -> Factor:
        """Factor A − shift·M."""
        self.require_room()
        return self.combine(1.0, -shift if shift.imag else -shift.real)

    @abstractmethod
    def costs(self, columns: int) -> Costs:
        """Model a factorization at a real shift, and a solve for so many columns."""
