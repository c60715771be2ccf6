"""Messages that hold their keywords and remedies as values.

A `Message` is a string in Python's words. It also keeps the parts that it was made of, so that the
command line and `compat` can put their own words for each `Term` in its place.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum


class Term:
    """A part of a message that other callers word differently. ``str`` gives Python's words."""


class Remedy(Term):
    """Something for the user to do."""


@dataclass(frozen=True)
class Name(Term):
    """One of the matrices A and B, where its sign or its letter depends on the caller."""

    letter: str

    def __str__(self) -> str:
        return self.letter


@dataclass(frozen=True)
class File(Term):
    """The file that a message is about, and to which alone its remedies apply."""

    path: str

    def __str__(self) -> str:
        return self.path


@dataclass(frozen=True)
class Keyword(Term):
    """An argument, with its value if one is given."""

    name: str
    value: object = None

    def __str__(self) -> str:
        value = f"{self.value:g}" if isinstance(self.value, float) else repr(self.value)
        return self.name if self.value is None else f"{self.name}={value}"


@dataclass(frozen=True)
class Pass(Remedy):
    """Make the same call with this keyword."""

    name: str
    value: object

    def __str__(self) -> str:
        return f"pass {Keyword(self.name, self.value)}"


@dataclass(frozen=True)
class Raise(Remedy):
    """Make the same call with a larger value of this keyword."""

    name: str

    def __str__(self) -> str:
        return f"raise {self.name}"


@dataclass(frozen=True)
class SolverCall(Remedy):
    """Solve the same equation by one `method` of a solver object."""

    solver: str
    arguments: str
    method: str
    right_side: str

    def __str__(self) -> str:
        solver = f"zoloadi.{self.solver}({self.arguments}, method={self.method!r})"
        return f"{solver}.solve({self.right_side})"


class Advice(Remedy, Enum):
    """The remedies that take more than a keyword."""

    CHECK_SIGN = "check the sign of B in AX − XB = Y"
    THIN_SYLVESTER = "write the right side as a product of thin factors and call fadi_solve"
    THIN_LYAPUNOV = "write the right side as a product of thin factors and call fadi_lyapunov"
    FEEDBACK = "pass feedback=K with A − B K stable"
    SECOND_ORDER = "a damping matrix goes to second_order"
    TRUE_RANK = "solve the equation and call numerical_rank"
    OWN_SOLVER = "give an iterative solver as a zoloadi.ShiftedOperator"
    START_WORKERS = "start some and call client.wait_for_workers(1)"

    def __str__(self) -> str:
        return str(self.value)


class Message(str):
    """Text and terms, one after another. Other messages among the parts keep their terms."""

    parts: tuple[str | Term, ...]

    def __new__(cls, *parts: str | Term) -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        nested = (part.parts if isinstance(part, Message) else [part] for part in parts)
        message.parts = tuple(part for own in nested for part in own)
        return message

    def __getnewargs__(self) -> tuple[str | Term, ...]:  # type: ignore[override]
        return self.parts

    @classmethod
    def of(cls, error: BaseException | str) -> "Message":
        """Return the message of an error or a warning, with the terms that it was given."""
        given = error.args[0] if isinstance(error, BaseException) and error.args else error
        return given if isinstance(given, Message) else cls(str(error))

    @property
    def remedies(self) -> list[Remedy]:
        return [part for part in self.parts if isinstance(part, Remedy)]

    def reworded(self, words: Callable[[Term], str | Term]) -> "Message":
        """Return the message with what `words` gives in place of each term."""
        return Message(*(words(part) if isinstance(part, Term) else part for part in self.parts))


def printable(text: str) -> str:
    """Escape the characters that would steer a terminal, as a name in a file may hold them."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def stability_boundary(discrete: bool) -> str:
    return "unit circle" if discrete else "imaginary axis"
