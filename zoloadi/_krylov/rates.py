"""How fast projection converges, from where the spectra lie.

With a Krylov space of S, the residual falls by the factor 1/|φ(s)| in each step, at worst over the
images s of the other spectrum. Here φ maps the outside of the spectrum of S to that of the unit
disk (Beckermann, 2011). An ellipse stands for that spectrum, so φ is Joukowski's map.
"""

import numpy as np

from .._equation import Equation
from .._foundations.types import Array


def facing(equation: Equation, z: Array) -> Array:
    """Return where an eigenvalue of one pencil must not lie, if the other has the eigenvalues z."""
    if not equation.discrete:
        return -z.conj()
    return 1 / z[z != 0].conj() if z.any() else np.array([1 / np.finfo(float).eps])


def digits_per_step(own: Array, other: Array) -> float:
    """Return the least log|φ| on `other`, for an ellipse around `own`. It is 0 if they mix."""
    center = complex(own.real.min() + own.real.max(), own.imag.min() + own.imag.max()) / 2
    offsets = own - center
    unit = abs(offsets).max() or np.finfo(float).eps * abs(other - center).min()
    if not unit:
        return 0.0
    offsets = offsets / unit
    axis = np.exp(0.5j * np.angle(np.sum(offsets**2)))
    along, across = abs((offsets / axis).real).max(), abs((offsets / axis).imag).max()
    focus = axis * np.sqrt(complex(along**2 - across**2))

    def levels(z: Array) -> Array:
        root = np.sqrt(z * z - focus**2)
        return np.maximum(abs(z + root), abs(z - root))

    growth = levels((other - center) / unit).min() / (levels(offsets).max() or 1)
    return float(np.log(growth)) if growth > 1 else 0.0
