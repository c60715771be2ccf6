"""The exceptions that zoloadi raises, and its warnings."""

import inspect
import warnings
from pathlib import Path
from typing import Any

from numpy.linalg import LinAlgError

from .naming import public

_PACKAGE = Path(__file__).parents[1]


@public
class ZoloadiError(Exception):
    """Base class of every error that zoloadi raises."""


@public
class InputError(ZoloadiError, ValueError):
    """An argument or a file cannot be used as given."""


@public
class SpectrumError(ZoloadiError, LinAlgError):
    """The spectra touch or interlace, the system is unstable, or a mass matrix is singular.

    Attributes
    ----------
    eigenvalue : complex or None
        The eigenvalue of A that the message names, if it names one.
    """

    def __init__(self, *args: object, eigenvalue: complex | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.eigenvalue = eigenvalue


class Unsuited(SpectrumError):
    """One route cannot solve an equation that may well have a solution."""


class SingularMass(Unsuited):
    """The pencil has infinite eigenvalues."""


@public
class ConvergenceError(ZoloadiError, LinAlgError):
    """The iteration ended above the tolerance.

    Attributes
    ----------
    solution : ndarray or LowRank
        The best solution so far.
    report : Report
        How it was reached, with its true residual.
    """

    def __init__(self, message: str, solution: Any = None, report: Any = None) -> None:
        super().__init__(message)
        self.solution = solution
        self.report = report


@public
class AccuracyWarning(UserWarning):
    """A result is returned though it falls well short of what was asked."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
