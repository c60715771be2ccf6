"""Open a file as a seekable stream of its decompressed bytes, and name it in every error."""

import bz2
import gzip
import io
import lzma
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias
from zipfile import BadZipFile

from .._foundations.errors import InputError
from .._foundations.inputs import bad_input
from .._foundations.wording import File, Message, printable
from ._limits import check_size

PathLike: TypeAlias = str | os.PathLike[str]

_CHUNK_BYTES = 2**22  # The limit is checked this often.
_BUFFER_SHARE = 0.25  # Unpacked bytes get this part of the limit, as parsing needs the rest.
_DECOMPRESSORS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


def as_path(path: PathLike) -> Path:
    """Check a file name and expand its ``~``."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str) or not name or "\0" in name:
        raise InputError(f"expected the name of a file, as a str or Path, but got {path!r:.60}")
    return Path(os.path.expanduser(name))


def split_spec(spec: PathLike) -> tuple[Path, str | None]:
    """Split ``file:name``. The colon of an existing file or of a drive letter splits nothing."""
    path = as_path(spec)
    file, _, name = str(path).rpartition(":")
    if not file or os.path.exists(path):
        return path, None
    is_part_of_path = len(file) == 1 or re.search(r"[/\\]", name)
    if os.path.exists(file) or not is_part_of_path:
        return Path(file), name or None
    return path, None


@contextmanager
def open_source(path: Path) -> Iterator[BinaryIO]:
    """Yield the content of a file; any failure to read it becomes an `InputError`."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a directory; name a file in it")
    try:
        with open(path, "rb") as file:
            yield decompressed(file if path.is_file() else buffered(file))
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: no such file") from None
    except PermissionError:
        raise InputError(f"{path} cannot be read: permission denied") from None
    except InputError as error:
        parts = (printable(x) if isinstance(x, str) else x for x in Message.of(error).parts)
        raise bad_input(File(str(path)), ": ", *parts) from None
    except BadZipFile as error:
        raise InputError(f"{path} is a truncated or damaged zip archive: {error}") from None
    except MemoryError:
        raise InputError(f"{path} does not fit in the free memory") from None
    except Warning:
        raise
    except Exception as error:
        # On damaged input SciPy, h5py, zipfile and zlib raise a dozen unrelated types.
        raise InputError(f"{path} is truncated, damaged or unreadable: {error}") from error


def peek(stream: BinaryIO, size: int, start: int = 0) -> bytes:
    """Return up to `size` bytes from `start` on, and rewind the stream."""
    stream.seek(start)
    data = stream.read(size)
    stream.seek(0)
    return data


def decompressed(stream: BinaryIO) -> BinaryIO:
    """Return the content of a gzip, bzip2 or xz stream, and any other stream as it is."""
    for magic, decompressor in _DECOMPRESSORS.items():
        if re.match(magic, peek(stream, 8)):
            with decompressor(stream) as content:
                return buffered(content)
    return stream


def buffered(stream: BinaryIO) -> BinaryIO:
    """Read a stream of unknown length into memory."""
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        check_size(buffer.tell() + len(chunk), "the decompressed or piped content", _BUFFER_SHARE)
        buffer.write(chunk)
    buffer.seek(0)
    return buffer
