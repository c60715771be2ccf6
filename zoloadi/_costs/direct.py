"""What the direct methods cost."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

Kind = Literal["diagonal", "triangular", "tridiagonal", "hermitian", "general"]
"""The structure of a pencil. A tridiagonal one is real, and symmetric once it is scaled.
A triangular one may have 2 × 2 blocks."""

ONE_THREAD, ONE_THREAD_IF_COMPLEX = 1000, 400
"""Up to these orders LAPACK gains little from threads, and the idle ones of SciPy's BLAS would go
on to spin against NumPy's in the products."""

DIAGONALIZE_BLOCKS = 80
"""From this order on, the eigenvectors of a diagonal block of a Schur form repay themselves,
unless all eigenvalues are real, for which LAPACK's substitution is quick."""

KRONECKER_UNKNOWNS = 30
"""Up to so many unknowns, inverting the matrix of the map is faster than two eigensystems."""

PROBES = 2
"""The solves that estimate the norm of the inverse."""

_WAKES_THREADS = 2.5e5
"""For a product with fewer multiplications BLAS uses one thread anyway."""

_BRIEF_PRODUCT = 1e7
"""While SciPy's threads still spin from an earlier call, NumPy's may wait for a core longer than
so many multiplications take."""

_REMEMBERED = 16
"""One solve asks for the same few costs several times, which would show in a small problem."""


class Shape(NamedTuple):
    """What the cost of decomposing or factoring one side depends on."""

    n: int
    kind: Kind
    width: int
    """Of the band, on either side of the diagonal."""
    real: bool
    hermitian: bool
    full_mass: bool
    graded: bool

    @property
    def diagonalizable(self) -> bool:
        return self.kind in ("diagonal", "tridiagonal", "hermitian")


@dataclass(frozen=True)
class Cost:
    """Nominal nanoseconds for a decomposition and for each solve, and the bytes at the peak."""

    setup: float
    solve: float
    memory: float

    def total(self, solves: float) -> float:
        return self.setup + solves * self.solve


def _product(m: int, k: int, n: int) -> float:
    return 2e3 + m * k * n / 40


def _form(side: Shape) -> float:
    n = side.n
    if side.kind in ("diagonal", "triangular"):
        return 2e4
    if side.kind == "tridiagonal":
        return 5e4 + 45 * n**2 + n**3 / 200
    time = 100 * n**2 + n**3 / 16 if side.diagonalizable else 500 * n**2 + n**3 / 4
    time += side.full_mass * 5 * _product(n, n, n)
    return (5e4 + time * (1 if side.real else 2.5)) * (2.5 if side.graded else 1)


def _change_of_basis(side: Shape, columns: int) -> float:
    return 0 if side.kind == "diagonal" else 2 * _product(side.n, side.n, columns)


def _form_memory(side: Shape) -> float:
    matrices = {"diagonal": 0, "tridiagonal": 2}.get(side.kind, 4)
    return 8 * side.n**2 * (matrices + 2 * side.full_mass + 4 * side.graded)


@lru_cache(_REMEMBERED)
def two_sided(left: Shape, right: Shape, shared: bool) -> Cost:
    """Both sides are decomposed, or one if it is `shared`."""
    m, n = left.n, right.n
    sides = [left] if shared else [left, right]
    scale = 1 if left.real and right.real else 2
    setup, memory = sum(map(_form, sides)), sum(map(_form_memory, sides)) + 32 * m * n
    if left.diagonalizable and right.diagonalizable:
        reduced = 2.0 * m * n
    else:
        reduced = 60 * m * n + _product(m, m + n, n)
        memory += 16 * (m**2 + n**2)
    solve = 2e4 + scale**2 * (reduced + _change_of_basis(left, n) + _change_of_basis(right, m))
    is_unitary = all(s.kind != "tridiagonal" or s.hermitian for s in sides)
    return Cost(setup + PROBES * (reduced if is_unitary else solve), solve, scale * memory)


@lru_cache(_REMEMBERED)
def one_sided_banded(decomposed: Shape, banded: Shape) -> Cost:
    """One side is diagonalized, and all the shifted band matrices are factored in one call."""
    entries, width = decomposed.n * banded.n, banded.width
    scale = 1 if decomposed.real and banded.real else 2
    if width <= 1:
        factor, solve, stored = (10, 5, 2) if banded.hermitian else (20, 15, 5)
    else:
        factor, solve, stored = 40 + 15 * width + width**2, 30 + 3 * width, 3 * width + 2
    reduced, bases = scale * entries * solve, scale**2 * _change_of_basis(decomposed, banded.n)
    is_unitary = decomposed.hermitian and not decomposed.full_mass
    probing = reduced if is_unitary else PROBES * (reduced + bases)
    return Cost(
        1e5 + _form(decomposed) + scale * entries * factor + probing,
        2e4 + reduced + bases,
        scale * (_form_memory(decomposed) + 8 * entries * (stored + 3)),
    )


def one_sided_overhead(shifts: int) -> float:
    """Return the time to choose a backend, and to call it for each shift."""
    return 5e5 + 5e4 * shifts


def one_sided(decomposed: Shape, other: Shape, factor: float, solve: float, size: float) -> Cost:
    """One side is decomposed, and the other is factored at these costs for each eigenvalue."""
    m, n = decomposed.n, other.n
    scale = 1 if decomposed.diagonalizable and decomposed.real and other.real else 2
    # A complex factorization has four times the flops, but conjugate shifts may share one.
    factor *= scale if other.real else 4
    reduced = m * (2e4 + scale * solve) + (0 if decomposed.diagonalizable else m * m * n)
    return Cost(
        one_sided_overhead(m) + _form(decomposed) + m * factor + PROBES * reduced,
        2e4 + reduced + scale**2 * _change_of_basis(decomposed, n),
        scale * (_form_memory(decomposed) + m * size + 32 * m * n),
    )


def solves_on_one_thread(entries: int, order: int, decomposed: int) -> bool:
    """Tell whether to hold BLAS to one thread, given the summed orders of `decomposed` sides."""
    return entries * order > _WAKES_THREADS and entries * decomposed <= _BRIEF_PRODUCT


def repays_single(order: int, solves: int) -> bool:
    """Tell whether what a decomposition in single precision saves outweighs the refinement."""
    return solves == 1 and order > 50


def stack_bytes(m: int, n: int) -> int:
    """Return the working memory for one member of a stack."""
    return 16 * (m * n) ** 2 if m * n <= KRONECKER_UNKNOWNS else 64 * (m + n) ** 2
