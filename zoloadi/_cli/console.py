"""All that the command prints: a summary on stdout, as text or JSON, and messages on stderr."""

import json
import math
import sys
from typing import Any, TextIO

from .._foundations.wording import printable

_SHOWN = 8
"""How many entries of a long array the text shows."""


class Console:
    """Collects the summary until the command ends, and prints messages as they come."""

    def __init__(self, as_json: bool) -> None:
        self.as_json, self.quiet = as_json, False
        self._record: dict[str, Any] = {"notes": [], "warnings": [], "accuracy_warning": None}
        self._lines: list[str] = []

    def show(self, **fields: object) -> None:
        """Add fields to the summary. The text leaves out those that are None."""
        self.record(**fields)
        for name, value in fields.items():
            if value is not None:
                self.text(f"{name.replace('_', ' '):16} {_text(value)}")

    def record(self, **fields: object) -> None:
        """Add fields to the JSON alone."""
        self._record.update(fields)

    def text(self, *lines: str) -> None:
        """Add lines to the text alone."""
        self._lines += lines

    def note(self, message: str) -> None:
        self._record["notes"].append(message)
        if not self.quiet:
            _say("note", message)

    def warn(self, message: str) -> None:
        if message not in self._record["warnings"]:
            self._record["warnings"].append(message)
            _say("warning", message)

    def error(self, kind: str, message: str) -> None:
        self.record(error=message, error_type=kind)
        _say("error", message)

    def flush(self) -> None:
        """Print the text so far."""
        lines, self._lines = self._lines, []
        if not (self.as_json or self.quiet):
            _write(sys.stdout, "".join(f"{line}\n" for line in lines))

    def finish(self) -> None:
        self.flush()
        if self.as_json:
            _write(sys.stdout, json.dumps(_plain(self._record), allow_nan=False) + "\n")


def _say(kind: str, message: str) -> None:
    _write(sys.stderr, f"zoloadi: {kind}: {' '.join(message.splitlines())}\n")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is not None:
        encoding = stream.encoding or "utf-8"
        text = "\n".join(map(printable, text.split("\n")))
        stream.write(text.replace("−", "-").encode(encoding, "replace").decode(encoding))
        stream.flush()


def _plain(value: object) -> object:
    """Convert to JSON's types: a complex number to [re, im], NaN and inf to null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, complex):
        value = value.real, value.imag
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(value: object) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return " x ".join(map(str, value))
    if isinstance(value, list):
        more = f" ... ({len(value)} in all)" if len(value) > _SHOWN else ""
        return " ".join(map(_text, value[:_SHOWN])) + more
    return f"{value:.3g}" if isinstance(value, float) else str(value)
