"""Linear systems: from matrices, from the objects of other packages, and from mechanics."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._backends.base import SingularMatrix
from .._backends.operators import OperatorLike
from .._descriptor import regularize
from .._equation import Pencil
from .._equation.arguments import as_coefficients
from .._foundations.errors import InputError
from .._foundations.inputs import (
    as_columns,
    as_mass,
    as_matrix,
    as_numbers,
    as_positive,
    bad_input,
    is_stored,
)
from .._foundations.naming import public
from .._foundations.norms import scaled
from .._foundations.types import Array, Matrix, MatrixLike, Operand
from .._foundations.wording import Advice, Keyword
from .realization import from_polynomials, from_roots


class _HasMatrices(Protocol):
    @property
    def A(self) -> Any: ...


class _HasSampleTime(Protocol):
    @property
    def dt(self) -> Any: ...


SystemLike: TypeAlias = OperatorLike | _HasMatrices | _HasSampleTime
"""The matrix A, or a whole system: of python-control, ``scipy.signal``, pyMOR or zoloadi."""

BETTER_FORM = (
    "take out the stiffest parts of the system, or give it in modal or balanced form, and a filter "
    "by its zeros and poles, as scipy.signal.lti(z, p, k) or dlti(z, p, k)"
)
"""The remedy for a realization that rounding changes too much."""


class Signals(NamedTuple):
    """The names that a system object has for its inputs and its outputs."""

    inputs: list[str] | None = None
    outputs: list[str] | None = None


@dataclass(frozen=True, eq=False)
class System:
    """E x′ = A x + B u, y = C x + D u, checked. E is None for the identity.

    `dt` is 0 in continuous time. After a change of coordinates, `states` and `costates` take the
    right and the left vectors of this pencil back to those of the user's.
    """

    A: Operand
    B: Array
    C: Array
    D: Array
    E: Operand = None
    dt: float = 0.0
    states: Callable[[Array], Array] = np.asarray
    costates: Callable[[Array], Array] = np.asarray
    signals: Signals = Signals()  # noqa: RUF009  # it is immutable

    @property
    def n(self) -> int:
        return len(self.B)

    def mass(self, X: Array) -> Array:
        """Return E X."""
        return X if self.E is None else self.E @ X

    @property
    def real(self) -> bool:
        return all(X is None or X.dtype.kind != "c" for X in (self.A, self.B, self.C, self.E))

    @property
    def steady(self) -> float:
        """The point s of the frequency 0."""
        return 1.0 if self.dt else 0.0

    def growth(self, poles: ArrayLike) -> Array:
        """Return how far each pole lies beyond the boundary of stability; below 0 if stable."""
        return np.abs(poles) - 1 if self.dt else np.asarray(poles).real

    def dual_basis(self, Y: Array, X: Array) -> Array:
        """Return the basis W of the span of Y for which Wᴴ E X = I."""
        return Y @ np.linalg.inv(self.mass(X).conj().T @ Y)

    def magnitudes(self, W: Array, V: Array) -> tuple[Array, Array]:
        """Return |W|ᵀ|A||V| and |W|ᵀ|E||V|: the sums whose rounding enters Wᴴ A V and Wᴴ E V."""
        of_A, of_E = (abs(W).T @ (X @ abs(V)) for X in Pencil(self.A, self.E).magnitudes)
        return of_A, of_E

    def solutions(self, points: Iterable[complex]) -> Iterator[tuple[complex, Array, Array]]:
        """Yield s, the state (sE − A)⁻¹B and the costate (sE − A)⁻ᴴCᴴ, for each s but the poles."""
        pencil = Pencil(self.A, self.E)
        for s in map(complex, points):
            with suppress(SingularMatrix), closing(pencil.factor(s)) as factor:
                x = -factor.solve(self.B)
                # One step of refinement makes up for pivots chosen in a poor scaling.
                x = x - factor.solve(self.B + self.A @ x - s * self.mass(x))
                if np.isfinite(x).all():
                    yield s, x, -factor.solve(self.C.conj().T, adjoint=True)

    def transfer_function(self, s: ArrayLike) -> Array:
        """Evaluate C (sE − A)⁻¹ B + D with one factorization for each s; NaN at a pole."""
        points = as_numbers("s", s)
        values = np.full(points.shape + self.D.shape, np.nan, complex)
        for point, x, _ in self.solutions(points.ravel()):
            values[points == point] = self.C @ x + self.D
        return values

    def scaled(self, rows: Array, columns: Array) -> System:
        """Multiply the equations by `rows`, and measure the states in units of `columns`."""
        if not is_stored(self.A):
            return self
        E = self.E
        if E is None and (rows * columns != 1).any():
            E = sp.eye_array(self.n, format="csr")
        return replace(
            self,
            A=scaled(self.A, rows, columns),
            B=rows[:, None] * self.B,
            C=self.C * columns,
            E=None if E is None else scaled(E, rows, columns),
            states=lambda Z: self.states(columns[:, None] * Z),
            costates=lambda W: self.costates(rows[:, None] * W),
        )

    def regularized(self) -> System:
        """Return a system with the same response and a nonsingular E."""
        pencil = regularize(self.A, self.E, discrete=bool(self.dt))
        return replace(
            self,
            A=pencil.A,
            B=pencil.inputs(self.B),
            C=pencil.outputs(self.C),
            D=self.D + pencil.feedthrough(self.B, self.C),
            E=pencil.E,
            states=lambda Z: self.states(pencil.states(Z)),
            costates=lambda W: self.costates(pencil.H.states(W)),
        )


def as_system(
    A: SystemLike,
    B: MatrixLike | None = None,
    C: MatrixLike | None = None,
    D: MatrixLike | None = None,
    E: MatrixLike | None = None,
    discrete: bool | None = None,
    dt: float | None = None,
) -> System:
    """Check the matrices of a system, or take them from the system object `A`."""
    given = {"A": A, "B": B, "C": C, "D": D, "E": E, "dt": dt}
    if B is None and C is None:
        for name, value in _parts_of(A).items():
            if name != "A" and value is not None and given[name] is not None:
                raise InputError(f"the system has its own {name}; leave out the keyword {name}")
            given[name] = given[name] if value is None else value
    names = (getattr(A, f"{kind}_labels", None) for kind in ("input", "output"))
    return replace(_checked(discrete=discrete, **given), signals=Signals(*names))


def _parts_of(system: Any) -> dict[str, Any]:
    """Read a system by its attributes, so that no package is imported unless it made the system."""
    if hasattr(system, "to_lti"):  # a second-order model of pyMOR
        system = system.to_lti()
    if hasattr(system, "to_abcde_matrices"):
        if system.parametric:
            raise InputError("the pyMOR model has parameters; pass its matrices for one value")
        matrices = system.to_abcde_matrices()
        return dict(zip("ABCDE", matrices, strict=True), dt=system.sampling_time)
    parts = _matrices_of(system) | {"dt": _sample_time_of(system)}
    if np.shape(parts["A"]) == (0, 0):  # a static gain gets one stable state that nothing touches
        outputs, inputs = np.atleast_2d(parts["D"]).shape
        B, C = np.zeros((1, inputs)), np.zeros((outputs, 1))
        parts |= {"A": 0.0 if parts["dt"] else -1.0, "B": B, "C": C, "dt": parts["dt"] or 0.0}
    return parts


def _matrices_of(system: Any) -> dict[str, Any]:
    """The packages' own ``to_ss`` would multiply roots out, and cut small coefficients."""
    if all(hasattr(system, name) for name in "ABC"):
        return {name: getattr(system, name, None) for name in "ABCDE"}
    if hasattr(system, "gain"):
        roots = (as_numbers(name, getattr(system, name)) for name in ("zeros", "poles", "gain"))
        return dict(zip("ABCD", from_roots(*roots), strict=True))
    if not hasattr(system, "den"):
        raise InputError(
            f"give the matrices A, B and C, or one system of python-control, scipy.signal or "
            f"pyMOR; got only a {type(system).__name__}"
        )
    top, bottom = system.num, system.den
    if not hasattr(system, "isctime"):  # scipy.signal has one input and one denominator
        top = np.atleast_2d(top)[:, None]
        bottom = [[bottom]] * len(top)
    return dict(zip("ABCD", from_polynomials(top, bottom), strict=True))


def _sample_time_of(system: Any) -> Any:
    """A dt of None leaves the time open in python-control. In scipy.signal the class tells it."""
    kinds, dt = {kind.__name__ for kind in type(system).__mro__}, getattr(system, "dt", None)
    return (dt or True) if "dlti" in kinds else 0.0 if "lti" in kinds else dt


def _checked(A: Any, B: Any, C: Any, D: Any, E: Any, dt: Any, discrete: bool | None) -> System:
    if B is None or C is None:
        raise InputError(f"{'B' if B is None else 'C'} is missing; give A, B and C, or one system")
    A, E = as_coefficients(("A", "E"), A, E)
    B, C = as_columns("B", B, A.shape[0], "A"), _as_rows("C", C, A.shape[0], "A")
    shape = len(C), B.shape[1]
    if not all(shape):
        raise InputError(f"the system needs an input and an output, but D would have shape {shape}")
    D = as_feedthrough(D, shape)
    if discrete is not None and not isinstance(discrete, bool | np.bool_):
        raise InputError(f"discrete must be True or False, but got {discrete!r}; a time goes to dt")
    if dt is None or dt is True:  # True is a sample time that is not known
        dt = dt or bool(discrete) or 0.0
    else:
        dt = as_positive("dt", dt, or_zero=True)
    if discrete is not None and discrete != bool(dt):
        raise bad_input(
            Keyword("discrete", discrete), f" contradicts the sample time {dt}; leave it out"
        )
    return System(A, B, C, D, E, dt)


def as_feedthrough(value: MatrixLike | None, shape: tuple[int, ...]) -> Array:
    D = as_numbers("D", 0 if value is None else value)
    if D.size == 1 and not D.any():
        return np.zeros(shape)
    if D.ndim < 2 and 1 in shape and D.size == max(shape):
        return D.reshape(shape)
    if D.shape != shape:
        fault = f"D must have shape {shape} to fit C and B, but has shape {D.shape}; "
        raise bad_input(fault, "D is the feedthrough, and ", Advice.SECOND_ORDER)
    return D


def _as_rows(name: str, value: MatrixLike, columns: int, owner: str) -> Array:
    block = np.atleast_2d(as_numbers(name, value))
    if block.ndim != 2 or block.shape[1] != columns:
        hint = "; pass its transpose" if len(block) == columns else ""
        raise InputError(
            f"{name} must have {columns} columns to fit {owner}, but has shape {block.shape}{hint}"
        )
    return block


@public
class FirstOrder(NamedTuple):
    """The matrices of E x′ = A x + B u, y = C x. Unpack them, or pass them as one system."""

    A: Matrix
    B: Array
    C: Array
    E: Matrix


def second_order(
    M: MatrixLike,
    D: MatrixLike | None,
    K: MatrixLike,
    B: MatrixLike,
    C: MatrixLike | None,
    *,
    Cv: MatrixLike | None = None,
) -> FirstOrder:
    """Write M q″ + D q′ + K q = B u, y = C q + Cv q′ as a first-order system in x = (q, q′).

    Parameters
    ----------
    M, D, K : (n, n) array_like or sparse matrix
        Mass, damping and stiffness. M may be singular or a vector, and D may be None.
    B : (n, inputs) array_like
    C, Cv : (outputs, n) array_like
        The outputs' weights on positions and on velocities. One of them may be None.

    Returns
    -------
    FirstOrder
        The tuple ``(A, B, C, E)`` with A = [0 I; −K −D] and E = diag(I, M), which are sparse if
        M, D or K is.

    Examples
    --------
    >>> from zoloadi import h2_norm
    >>> round(h2_norm(second_order(1, 0.5, 4, 1, 1)), 12)
    0.5
    """
    mass = as_mass("M", M)
    n = mass.shape[0]
    damping, stiffness = as_mass("D", 0 * mass if D is None else D), as_matrix("K", K)
    for name, X in ("D", damping), ("K", stiffness):
        if X.shape != mass.shape:
            raise InputError(f"{name} must have the shape of M, {mass.shape}, but has {X.shape}")
    forces = as_columns("B", B, n, "M")
    weights = {k: _as_rows(k, X, n, "M") for k, X in (("C", C), ("Cv", Cv)) if X is not None}
    if len({X.shape for X in weights.values()}) != 1:
        raise InputError("give C or Cv, or both with the same number of rows")
    zero, identity = np.zeros_like(next(iter(weights.values()))), sp.eye_array(n)
    blocks: tuple[Any, Any] = (
        [[None, identity], [-stiffness, -damping]],
        [[identity, None], [None, mass]],
    )
    pencil = [sp.block_array(X, format="csr") for X in blocks]
    is_sparse = any(map(sp.issparse, (mass, damping, stiffness)))
    A, E = (X if is_sparse else X.toarray() for X in pencil)
    outputs = np.hstack([weights.get("C", zero), weights.get("Cv", zero)])
    return FirstOrder(A, np.vstack([np.zeros_like(forces), forces]), outputs, E)
