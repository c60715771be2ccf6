"""The keywords that the solvers share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, get_args

from numpy.typing import ArrayLike

from .._backends.select import BACKENDS
from .._foundations.errors import InputError
from .._foundations.inputs import as_count, as_positive, bad_input, bad_keyword
from .._foundations.threads import usable_cores
from .._foundations.wording import Keyword
from .._regions import RegionLike
from .._zolotarev import ZolotarevFunction
from .accuracy import allowed_error
from .report import Step

if TYPE_CHECKING:
    from distributed import Client

Method: TypeAlias = Literal["auto", "adi", "direct", "krylov"]
SpectraLike: TypeAlias = RegionLike | Sequence[RegionLike]
ShiftsLike: TypeAlias = ZolotarevFunction | Sequence[ArrayLike]
Callback: TypeAlias = Callable[[Step], object]

_INTERNAL = {"full_output", "solves", "horizon", "lossless", "minds_residual", "error_limit"}


class Keywords(TypedDict, total=False):
    """The keywords that steer an iteration, for type checkers."""

    tol: float
    steps: int | None
    maxiter: int | None
    spectra: SpectraLike | None
    shifts: ShiftsLike | None
    backend: str
    workers: int | None
    progress: bool | None
    callback: Callback | None
    memory_limit: float | str | None


class FunctionKeywords(Keywords, total=False):
    deflate: bool


class FactoredKeywords(TypedDict, total=False):
    client: "Client | None"
    compress: bool


class SolverKeywords(FunctionKeywords, FactoredKeywords): ...


@dataclass(frozen=True)
class Options:
    """The shared keywords, checked. The planner checks `spectra` and `shifts`."""

    tol: float = 1e-10
    steps: int | None = None
    maxiter: int | None = None
    spectra: SpectraLike | None = None
    shifts: ShiftsLike | None = None
    backend: str = "auto"
    workers: int | None = None
    progress: bool | None = None
    callback: Callback | None = None
    memory_limit: float | str | None = None
    client: "Client | None" = None
    method: Method = "adi"
    compress: bool = False
    deflate: bool = False
    full_output: bool = True
    """False where the report is known to go unread."""
    solves: int = 1
    """How many right sides to expect. For more than one, the factorizations are kept."""
    horizon: int = 1
    """For how many right sides the routes are priced."""
    minds_residual: bool = True
    """If not, a backward stable X whose error is small does as well as one that meets tol."""
    lossless: bool = False
    """Whether the factor of a Gramian must be as accurate as X, also where X is small."""
    error_limit: float | None = None
    """The `allowed_error`, for a caller whose tol says nothing about it."""

    @classmethod
    def checked(cls, caller: str, /, **keywords: Any) -> "Options":
        """Return the options, or raise the ``TypeError`` that a call of `caller` would."""
        offered = {field.name for field in fields(cls)} - _INTERNAL
        for name in keywords.keys() - offered:
            raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}")
        return cls(**keywords)

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Options":
        """Pick the options from all the arguments of a call."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    def __post_init__(self) -> None:
        as_positive("tol", self.tol)
        for name, least in ("steps", 0), ("maxiter", 1), ("workers", 1):
            if getattr(self, name) is not None:
                as_count(name, getattr(self, name), least)
        if self.steps and self.maxiter and self.steps > self.maxiter:
            steps, maxiter = Keyword("steps", self.steps), Keyword("maxiter", self.maxiter)
            raise bad_input(steps, " exceeds ", maxiter, "; drop one of them")
        for name, choices in ("backend", BACKENDS), ("method", get_args(Method)):
            if not isinstance(value := getattr(self, name), str) or value not in choices:
                raise bad_keyword(name, f"must be one of {choices}, but got {value!r}")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, but got {self.callback!r}")
        if self.method in ("direct", "krylov") and self.asks_for_adi:
            method = Keyword("method", self.method)
            raise bad_keyword(
                self.asks_for_adi, "is for ADI, and ", method, " rules that out; drop one"
            )
        _as_bytes(self.memory_limit)

    @property
    def asks_for_adi(self) -> str | None:
        """The name of a keyword that was given and that only ADI can honour."""
        given = (name for name in ("steps", "shifts", "client") if getattr(self, name) is not None)
        return next(given, None)

    @property
    def steers_adi(self) -> bool:
        """Whether a keyword was given that projection would make little use of."""
        return self.spectra is not None or self.callback is not None or self.backend != "auto"

    @cached_property
    def allowed_error(self) -> float:
        """The estimate of the error above which a solver works on, if it can."""
        return self.error_limit or allowed_error(self.tol)

    @property
    def threads(self) -> int:
        return int(self.workers or usable_cores())

    @property
    def memory(self) -> float | None:
        return _as_bytes(self.memory_limit)


def _as_bytes(limit: float | str | None) -> float | None:
    if not isinstance(limit, str):
        return None if limit is None else as_positive("memory_limit", limit)
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?) ?(?:([kmgt])(i?))?b?", limit.strip().lower())
    if match is None:
        raise bad_keyword(
            "memory_limit", f"must be bytes or a size like '4 GiB', but got {limit!r}"
        )
    number, prefix, binary = match.groups()
    unit = (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
    return as_positive("memory_limit", float(number) * unit)
