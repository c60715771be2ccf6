"""What the user says about a text file."""

import re
from dataclasses import dataclass

from .._foundations.errors import InputError, warn
from .._foundations.inputs import bad_keyword
from .._foundations.wording import File, Message, Term


@dataclass(frozen=True)
class TextOptions:
    """The keywords of `read_matrix`, where None leaves a choice to be detected, and the file."""

    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    index: bool | None = None
    triplets: bool | None = None
    symmetric: bool | None = None
    square: bool = False
    file: str = ""

    def __post_init__(self) -> None:
        if self.delimiter is not None and not (
            isinstance(self.delimiter, str) and re.fullmatch(r'[^\w\n\r".+-]', self.delimiter)
        ):
            raise bad_keyword(
                "delimiter",
                f"must be one character such as ',', ';' or ' ', not {self.delimiter!r}",
            )
        if self.decimal not in (None, ".", ","):
            raise bad_keyword("decimal", f"must be '.' or ',', not {self.decimal!r}")
        for name in "header", "index", "triplets", "symmetric", "square":
            if not isinstance(value := getattr(self, name), bool | None):
                raise InputError(f"{name} must be True, False or None, not {value!r}")

    def warn(self, *doubt: str | Term) -> None:
        """Say that the file may not mean what it was read as."""
        warn(Message(File(self.file), ": ", *doubt), UserWarning)
