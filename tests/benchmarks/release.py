"""Run code on an earlier release, to measure today's code beside it."""

import importlib.util
import io
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from child import in_child

FIRST, LATEST = "b8a78dc", "0d90bf6"


@contextmanager
def unpacked_release(release):
    """Yield a folder that holds the release's package; skip if git cannot supply it."""
    command = ["git", "archive", release, "zoloadi"]
    try:
        run = subprocess.run(
            command, cwd=Path(__file__).parents[2], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"git cannot unpack the release {release} from this checkout")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(run.stdout)) as archive:
            archive.extractall(folder, filter="data")
        yield folder


@contextmanager
def imported_release(release):
    """Yield the release's package under another name, so that calls of the two can take turns."""
    with unpacked_release(release) as folder:
        name = f"zoloadi_{release}"
        spec = importlib.util.spec_from_file_location(name, Path(folder, "zoloadi", "__init__.py"))
        sys.modules[name] = package = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(package)
        yield package


def _on_release(folder, prepare, *arguments):
    import zoloadi

    assert Path(zoloadi.__file__).is_relative_to(folder)
    return prepare(*arguments)


def in_release(release, prepare, *arguments):
    """Do as `child.in_child` does, in a process where ``import zoloadi`` finds the release.

    That process imports the module of `prepare`, which must therefore import only released names
    at its top. The release's kernels are not yet compiled there, so `prepare` should warm them up.
    """
    with unpacked_release(release) as folder:
        sys.path.insert(0, folder)  # a spawned process starts with its parent's path
        try:
            return in_child(_on_release, folder, prepare, *arguments)
        finally:
            sys.path.remove(folder)
