"""Where nothing can be proved: measure ‖r(A)‖ and ‖r(B)⁻¹‖ on random vectors.

Each new zero and pole of r are the Ritz values that most reduce what is left of those vectors.
The solvers' estimate of the spectra only tells which Ritz values belong to which side. If it is
wrong, or the matrices are far from normal, the norms come out larger, and the bound stays true.
"""

import math
from collections import deque
from contextlib import closing, suppress

import numpy as np
import scipy.linalg as la

from .._backends.base import SingularMatrix
from .._equation import Equation, Pencil
from .._foundations.norms import TINY, probes
from .._foundations.types import Array
from .._regions.plane import nearest_distance
from .._regions.queries import outline
from .._spectra.enclosure import enclose
from .decay import Table

_PROBES = 6
_WIDENING = 4.0
"""‖R‖ exceeds 4‖RΩ‖ for a Gaussian Ω of 6 columns with a probability below 1e-5."""
_MOST_STEPS = 400
_PATIENCE = 60
"""Give up after so many steps that bring no smaller norm."""
_HISTORY = 16
"""The Ritz values come from the first probe after each of so many last steps."""
_LARGE_ORDER = 2000
"""Above this order each factorization serves two steps, as it does for a conjugate pair."""


class _Probe:
    """The block r(M⁻¹A)·Ω for one pencil, scaled to norm 1."""

    def __init__(self, pencil: Pencil, own: Array, other: Array) -> None:
        self._pencil, self._own, self._other = pencil, own, other
        self._block = probes(pencil.n, _PROBES, seed=1)
        self._history = deque([self._block[:, 0], pencil.A @ self._block[:, 0]], _HISTORY)
        self._log_norm = math.log(_WIDENING)

    def model(self) -> tuple[Array, Array, Array]:
        """Project M⁻¹A and the first probe on its history. Return both, and the zeros to try."""
        pencil, vectors = self._pencil, np.transpose(self._history)
        Q = la.qr(vectors, mode="economic", check_finite=False)[0]
        P = la.lstsq(Q.conj().T @ pencil.mass(Q), Q.conj().T @ (pencil.A @ Q))[0]
        z = np.linalg.eigvals(P)
        z = z[nearest_distance(z, self._own) < nearest_distance(z, self._other)]
        return P, Q.conj().T @ self._block[:, 0], z if len(z) else self._own[:1]

    def advance(self, zero: complex, pole: complex, conjugates: list[bool]) -> list[float]:
        """Multiply r by (z − zero)/(z − pole), or its conjugate; return the log of each norm."""
        pencil, logs = self._pencil, []
        with closing(pencil.factor(pole)) as factor:
            for conjugate in conjugates:
                block = self._block.conj() if conjugate else self._block
                block = block + (pole - zero) * factor.solve(pencil.mass(block))
                if not np.isfinite(block).all():
                    raise SingularMatrix
                # After a conjugate pair the block is real again.
                block = block.real if conjugate or not block.imag.any() else block
                norm = np.linalg.norm(block, 2) + TINY
                self._block, self._log_norm = block / norm, self._log_norm + math.log(norm)
                first = self._block[:, 0].copy()
                self._history.append(first.imag if conjugates[-1] and not conjugate else first)
                logs.append(self._log_norm)
        return logs


def _remainders(P: Array, x: Array, zeros: Array, poles: Array) -> Array:
    """Return ‖(P − zero)(P − pole)⁻¹x‖, with a row for each zero and a column for each pole."""
    solved = np.array([la.lstsq(P - pole * np.eye(len(P)), x)[0] for pole in poles])
    steps = (poles - zeros[:, None])[:, :, None] * solved
    return np.asarray(np.linalg.norm(x + steps, axis=2))


class Measured(Table):
    """The measured norms of one function. It raises `SpectrumError` if the spectra mix."""

    def __init__(self, equation: Equation) -> None:
        super().__init__(0.0, _MOST_STEPS)
        E, F = map(outline, enclose(equation).regions)
        # The right pencil's eigenvalues are the mirror images of those of B.
        self._left = self._right = _Probe(equation.left, E, F)
        if not equation.mirror:
            self._right = _Probe(equation.right, -F.conj(), -E.conj())
        self._equation = equation
        self._logs_of_norms: list[float] = []

    def _next(self, k: int, known: float) -> float:
        logs = self._logs_of_norms
        is_stalled = bool(logs) and len(logs) - int(np.argmin(logs)) > _PATIENCE
        # A step that fails ends the table, as `logs` then falls behind for good.
        if len(logs) == k - 1 and not is_stalled:
            with suppress(SingularMatrix), np.errstate(over="ignore", invalid="ignore"):
                logs += self._step()
        return logs[k - 1] if k <= len(logs) else known

    def _step(self) -> list[float]:
        left, right, equation = self._left, self._right, self._equation
        P, x, of_A = left.model()
        if left is right:
            a = c = complex(of_A[_remainders(P, x, of_A, -of_A.conj()).diagonal().argmin()])
        else:
            Q, y, of_C = right.model()
            both = _remainders(P, x, of_A, -of_C.conj()) * _remainders(Q, y, of_C, -of_A.conj()).T
            i, j = np.unravel_index(both.argmin(), both.shape)
            a, c = complex(of_A[i]), complex(of_C[j])
        if equation.real and (a.imag or c.imag):
            conjugates = [False, True]
        else:
            conjugates = [False] * (1 + (max(p.n for p in equation.pencils) > _LARGE_ORDER))
        logs = left.advance(a, -c.conjugate(), conjugates)
        others = logs if left is right else right.advance(c, -a.conjugate(), conjugates)
        return list(np.add(logs, others))
