"""The entries that say what a saved file holds: its format version, kind and convergence."""

from typing import Any

from .._foundations.errors import InputError
from .._foundations.inputs import to_dense
from ._contents import Contents, read_numbers, read_word

FORMAT_VERSION = 3
"""Version 2 added D, the sample time and the projection to a reduced model. Version 3 added the
solution of a Riccati equation, with its feedback, the names of signals, and the samples of a
Zolotarev function."""


def stamp(kind: str, converged: bool) -> dict[str, Any]:
    """Return the entries to store beside the arrays of a result."""
    return {"format_version": FORMAT_VERSION, "kind": kind, "converged": bool(converged)}


def take_stamp(contents: Contents) -> tuple[str | None, bool]:
    """Remove the stamp, and return the kind and convergence; a foreign file has no kind."""
    if not {"format_version", "kind"} <= contents.keys():
        return None, True
    version = to_dense(read_numbers(contents["format_version"], "format_version")).item()
    if version > FORMAT_VERSION:
        raise InputError(
            f"the file has format version {version:g}, newer than version {FORMAT_VERSION}, the "
            "last that this release reads; upgrade zoloadi"
        )
    if version not in range(1, FORMAT_VERSION + 1) or "converged" not in contents:
        raise InputError("the file is damaged: its format_version or converged is not valid")
    del contents["format_version"]
    kind = read_word(contents.pop("kind"))
    return kind, bool(to_dense(read_numbers(contents.pop("converged"), "converged")).item())
