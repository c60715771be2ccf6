"""What zoloadi must not assume of numba and rslab."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import zoloadi as zl
from zoloadi._backends import rslab
from zoloadi._foundations.workers import on_own_thread

KERNEL = """
from .helper import value
from .jit import compiled

@compiled
def kernel():
    return value()
"""


def run(code, folder):
    environment = {name: x for name, x in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return done


def test_the_cache_of_a_kernel_is_neither_stale_nor_fatal(tmp_path):
    (package := tmp_path / "kernels").mkdir()
    shutil.copy(Path(zl.__file__).parent / "_backends" / "kernels" / "jit.py", package)
    (package / "main.py").write_text(KERNEL)

    def result(value):
        (package / "helper.py").write_text(f"import numba\nvalue = numba.njit(lambda: {value})")
        code = "from kernels.main import kernel as k; print(k(), len(k.stats.cache_hits))"
        return run(code, tmp_path).stdout.split()

    assert (result(1), result(2)) == (["1", "0"], ["2", "0"])
    for file in package.glob("__pycache__/*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert (result(2), result(2)) == (["2", "0"], ["2", "1"])


def test_solves_do_without_a_numba_that_cannot_be_imported(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs an older NumPy')")
    code = """
import numpy as np, zoloadi as zl
A, L = zl.gallery.diffusion(700), zl.gallery.laplacian(60)
X = zl.adi_solve(A, -A, Y := np.ones((700, 700)))
assert np.linalg.norm(A @ X + X @ A - Y) < 1e-9 * 700
assert zl.fadi_lyapunov(L, np.ones(3600), backend="numba", full_output=True)[1].converged
"""
    assert "numba cannot be imported" in run(code, tmp_path).stderr


def test_the_guard_on_memory_counts_rslabs_own_peak(monkeypatch):
    library = pytest.importorskip("rslab")
    L = zl.gallery.laplacian(12, dim=3)
    entries = library.analyze(-L, path="ldlt").factor_nnz
    monkeypatch.setattr(rslab, "free_memory", lambda: 2.5 * 8 * entries)
    with pytest.raises(zl.InputError, match="would need about"):
        zl.fadi_lyapunov(L, np.ones(L.shape[0]), backend="rslab")


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_does_not_wait_for_work_that_ignores_its_cancellation(request):
    # A shell starts its background jobs with this signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    may_end, has_ended = threading.Event(), threading.Event()

    def analysis():
        time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)
        may_end.wait(30)
        has_ended.set()

    with pytest.raises(KeyboardInterrupt):
        on_own_thread(analysis, cancel=lambda: None)
    assert not has_ended.is_set()
    may_end.set()
