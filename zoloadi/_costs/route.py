"""What decides between ADI and the direct route."""

import math

from .adi import ALL_EIGENVALUES_AT_ONCE
from .dense import LONE_SHIFT_STEP, repays_one_pass
from .direct import Shape

PATIENCE = 2e10
"""Beside a direct solve that takes longer, even an unpromising attempt at ADI is worth making."""
BRIEF = 1e9
"""An X that rounding has limited may gain little from the direct route, so that must be quick."""
REFINED_SOLVES = 10
"""What trying a decomposition, refining X and estimating its error take in a hard case."""
DIRECT_ARRAYS = 5
"""The arrays the size of X that a direct solve holds while it refines."""
QUICK_DIRECT_ORDER = 24
"""Up to this order, trying the direct route costs less than the failed ADI before it."""
STACK_ORDER = 32
"""Up to this order, equations are solved faster side by side than one after another."""
GLANCE_STEPS, _RITZ_RESOLUTION = 16, 30
"""So many steps of Arnoldi show the outline of a spectrum, and a gap this many times smaller."""
_NARROW_ANGLE = 0.1
"""Spectra that hug the line between them more closely, as with light damping, need more steps in
proportion."""
_NARROW_BAND = 32
"""Up to this width on either side of the diagonal, ADI steps with compiled kernels."""


def adi_setup(left: Shape, right: Shape, is_factored: bool) -> float:
    """Return the time for enclosures and shifts, and for loading the compiled kernels.

    Intervals have shifts in closed form. Other spectra need Arnoldi's method, or for a small matrix
    all its eigenvalues, and an optimization.
    """
    time = 1.5e7 if left.hermitian and right.hermitian else 5e7
    for side in left, right:
        if side.n <= ALL_EIGENVALUES_AT_ONCE and not side.hermitian:
            time += 1500 * side.n**2
    is_banded = min(left.width, right.width) <= _NARROW_BAND
    uses_kernels = is_banded and not is_factored and repays_one_pass(left.n, right.n)
    return time + 2.5e8 * uses_kernels


def checking(m: int, n: int) -> float:
    """Return the time to check a dense X."""
    return 5e4 + 5 * m * n


def factoring(m: int, n: int) -> float:
    """Return the time to write a dense X in thin factors."""
    return m * n * (100 + min(m, n) / 8)


def step_weight(hermitian: bool, real: bool, by_products: bool) -> float:
    """Return the time of a typical step of ADI, beside one at a real shift.

    A complex solve has four times the flops of a real one, but conjugate shifts share one. Full
    matrices whose spectra lie far apart take a lone shift, which is real if they are.
    """
    weight = LONE_SHIFT_STEP if by_products else 1 if hermitian or not real else 2
    return weight if real else 4 * weight


def fewest_steps(tol: float) -> float:
    """Return the steps for spectra that lie far apart, where each gains a factor of about 30."""
    return max(1, math.log(1 / tol) / math.log(30))


def zolotarev_steps(condition: float, tol: float) -> float:
    """Return the steps for two intervals whose far ends lie `condition` times their gap apart."""
    return math.log(4 * condition) * math.log(4 / tol) / math.pi**2


def glimpsed_steps(seen: float, angle: float, usual: float, tol: float) -> float:
    """Return the steps for Ritz values of the condition `seen`, with that `angle` of play.

    A gap too narrow for them to resolve is taken to give the `usual` condition.
    """
    steps = zolotarev_steps(seen if seen < _RITZ_RESOLUTION else max(seen, usual), tol)
    return steps * max(1, _NARROW_ANGLE / angle)
