"""The exceptions that zoloadi raises."""

from typing import Any

from numpy.linalg import LinAlgError


class ZoloadiError(Exception):
    """Base class of every error that zoloadi raises."""


class InputError(ZoloadiError, ValueError):
    """An argument or a file cannot be used as given."""


class SpectrumError(ZoloadiError, LinAlgError):
    """The spectra touch or interlace, the system is unstable, or a mass matrix is singular."""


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
