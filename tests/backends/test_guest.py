"""Behaviour inside other programs: their threads, forks, containers and settings."""

import ctypes
import errno
import io
import os
import subprocess
import sys
import textwrap
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from zoloadi import fadi_lyapunov, gallery
from zoloadi._backends.cholmod import load_cholmod
from zoloadi._backends.rslab import load_rslab
from zoloadi._foundations import cgroups, memory, threads, workers

LIBRARIES = [*["cholmod"] * bool(load_cholmod()), *["rslab"] * bool(load_rslab())]


def run(script, **environment):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    output = subprocess.check_output(command, text=True, env=os.environ | environment, timeout=120)
    return output.strip()


def test_overlapping_caps_from_pool_threads_are_lifted():
    script = """
        from concurrent.futures import ThreadPoolExecutor
        import scipy.linalg
        from threadpoolctl import threadpool_info, threadpool_limits
        from zoloadi._foundations.threads import blas_threads

        def counts():
            return {library["num_threads"] for library in threadpool_info()}

        before, caps = counts(), [blas_threads(1), blas_threads(1)]
        with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
            for thread, cap in zip((one, other), caps):
                thread.submit(cap.__enter__).result()
            during = counts()
            for thread, cap in zip((one, other), caps):
                thread.submit(cap.__exit__, None, None, None).result()
            restored = counts() == before
            with threadpool_limits(1):
                print(during, restored, counts())
    """
    if not ThreadpoolController().select(internal_api="openblas").lib_controllers:
        pytest.skip("this concerns OpenBLAS")
    assert run(script, OPENBLAS_NUM_THREADS="2") == "{1} True {1}"


def test_a_count_for_each_thread_is_restored_by_that_thread(monkeypatch):
    counts = {}
    library = types.SimpleNamespace(
        internal_api="openblas",
        threading_layer="openmp",
        get_num_threads=lambda: counts.get(threading.get_ident(), 4),
        set_num_threads=lambda count: counts.update({threading.get_ident(): count}),
    )
    monkeypatch.setattr(threads, "_blas_libraries", lambda: [library])
    other = threads.blas_threads(2)
    with ThreadPoolExecutor(1) as pool:
        with threads.blas_threads(1):
            pool.submit(other.__enter__).result()
            assert sorted(counts.values()) == [1, 2]
        pool.submit(other.__exit__, None, None, None).result()
    assert list(counts.values()) == [4, 4]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("backend", LIBRARIES)
def test_a_forked_child_factors_anew_and_uses_old_factors(backend):
    script = f"""
        import os, signal, numpy as np
        from zoloadi import gallery
        from zoloadi._equation import Pencil

        A, x = gallery.laplacian(22, 3), np.ones((22**3, 4))
        old = Pencil(A, None, "{backend}").factor(0.0)
        expected = old.solve(x)
        if not (child := os.fork()):
            signal.alarm(60)
            new = Pencil(A, None, "{backend}").factor(0.0)
            os._exit(not all(np.array_equal(f.solve(x), expected) for f in (old, new)))
        print(os.waitpid(child, 0)[1])
    """
    assert run(script, OMP_NUM_THREADS="2") == "0"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_beside_an_open_solver_leaves_the_child_sound():
    script = """
        import os, signal, sys, threading, numpy as np, zoloadi as zl

        sys.unraisablehook = lambda _: os._exit(1)
        Q = zl.LowRank(np.ones(400))
        solver = zl.Lyapunov(zl.gallery.laplacian(20), method="adi", backend="superlu")
        expected = solver.solve(Q).trace()
        if not (child := os.fork()):
            signal.alarm(60)
            is_right = np.isclose(solver.solve(Q).trace(), expected, rtol=1e-8, atol=0)
            solver.close()
            os._exit(not is_right or threading.active_count() > 1)
        print(os.waitpid(child, 0)[1])
    """
    assert run(script) == "0"


@pytest.mark.skipif("rslab" not in LIBRARIES or not hasattr(os, "fork"), reason="needs both")
def test_rslab_may_first_be_used_on_a_thread_that_ends():
    script = """
        import os, threading, time, numpy as np
        from zoloadi import gallery
        from zoloadi._equation import Pencil

        A, x, right = gallery.laplacian(8, 3), np.ones((8**3, 1)), []

        def solve():
            pencil = pencils[0] if pencils else Pencil(A, None, "rslab")
            pencils.append(pencil)
            right.append(np.allclose(A @ pencil.factor(0.0).solve(x), x))

        def solve_on_new_threads():
            for _ in range(4):
                (thread := threading.Thread(target=solve)).start()
                thread.join()
                time.sleep(0.05)  # the next thread can now take this one's identity

        pencils = []
        solve_on_new_threads()
        if not (child := os.fork()):
            solve_on_new_threads()
            os._exit(sum(right) != 8)
        print(os.waitpid(child, 0)[1])
    """
    assert run(script) == "0"


def test_abandoned_work_is_cancelled():
    cancelled, outcomes = threading.Event(), []

    def make():
        outcomes.append(workers.on_own_thread(lambda: cancelled.wait(30), cancelled.set))
        return io.StringIO()

    workers.Job(make, threaded=True).close()
    assert outcomes == [True]


def test_unclosed_solvers_end_whenever_the_collector_runs():
    script = """
        import gc, threading, numpy as np, zoloadi as zl

        gc.set_threshold(20, 1, 1)
        gc.freeze()
        A, B, y = zl.gallery.laplacian(22), -zl.gallery.diffusion(5), np.ones(22**2 * 5)
        expected = zl.Sylvester(A, B).as_operator(steps=6) @ y
        alone = threading.active_count()
        for _ in range(100):
            cycle = [zl.Sylvester(A, B)]
            cycle.append(cycle)
            assert np.array_equal(cycle[0].as_operator(steps=6) @ y, expected)
        del cycle
        gc.collect()
        print(alone, threading.active_count())
    """
    assert run(script) == "1 1"


@pytest.mark.parametrize(
    "start", ["atexit.register(solve)", "threading.Thread(target=solve_last).start()"]
)
def test_a_solve_after_the_end_of_the_main_thread(start):
    script = f"""
        import atexit, threading, numpy as np, zoloadi as zl

        A, g, Lyapunov, Q = zl.gallery.laplacian(100), np.ones(10_000), zl.Lyapunov, zl.LowRank

        def solve():
            X = Lyapunov(A, backend="superlu", workers=2).solve(Q(g))
            print(np.allclose(A @ (X @ g) + X @ (A @ g), -g * (g @ g)))

        def solve_last():
            threading.main_thread().join()
            solve()

        {start}
    """
    assert run(script) == "True"


@pytest.mark.parametrize(("setting", "most"), [("1", 1), ("1,4", 1), ("0", np.inf), ("x", np.inf)])
def test_a_limit_on_openmp_limits_our_threads(monkeypatch, setting, most):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    cores, seen = threads.usable_cores(), []
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert threads.usable_cores() == min(cores, most)
    before, A = threading.active_count(), gallery.laplacian(70)
    watch = {"callback": lambda _: seen.append(threading.active_count()), "backend": "superlu"}
    fadi_lyapunov(A, np.ones(4900), **watch)
    assert (max(seen) == before) == (min(cores, most) == 1)


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    def lay_out(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(threads, "_quota", threads._quota.__wrapped__)
    return lay_out


VERSION_2 = {
    "job/memory.max": "1000000\n",
    "job/step/memory.max": "max\n",
    "job/cpu.max": "50000 100000\n",
    "job/step/cpu.max": "max 100000\n",
}
VERSION_1 = {
    "memory/job/memory.limit_in_bytes": "1000000\n",
    "cpu,cpuacct/job/cpu.cfs_quota_us": "-1\n",
    "cpu,cpuacct/job/cpu.cfs_period_us": "100000\n",
    "cpu,cpuacct/cpu.cfs_quota_us": "100000\n",
    "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
}


@pytest.mark.skipif(sys.platform == "win32", reason="has no control groups")
@pytest.mark.parametrize(
    ("membership", "files"),
    [("0::/job/step\n", VERSION_2), ("4:memory:/job/step\n3:cpu,cpuacct:/job\n", VERSION_1)],
)
def test_the_limits_of_enclosing_groups(control_groups, membership, files):
    control_groups(membership, files)
    assert (memory.machine_memory.__wrapped__(), threads.usable_cores()) == (1e6, 1)


@pytest.mark.parametrize("told", [2**33, 0])
def test_the_memory_on_windows_is_finite(monkeypatch, told):
    kernel32 = types.SimpleNamespace(
        GlobalMemoryStatusEx=lambda status: status.__setitem__(1, told)
    )
    monkeypatch.setattr(ctypes, "windll", types.SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(memory, "sys", types.SimpleNamespace(platform="win32"))
    assert memory.machine_memory.__wrapped__() == (told or 2**34)


def test_with_numba_switched_off():
    script = """
        import numpy as np, zoloadi as zl

        T, Y = zl.gallery.diffusion(320), np.ones((320, 320))
        X = zl.adi_solve(T, -T, Y)
        A, g = zl.gallery.laplacian(12).toarray(), np.ones(144)
        Z = np.asarray(zl.fadi_lyapunov(A, g, backend="numba"))
        print(abs(T @ X + X @ T - Y).max() < 1e-6, abs(A @ Z + Z @ A + 1).max() < 1e-6)
    """
    assert run(script, NUMBA_DISABLE_JIT="1") == "True True"


def test_a_full_disk_does_not_stop_a_kernel(monkeypatch):
    from zoloadi._backends.kernels.jit import compiled

    def full(*args):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", full)
    assert compiled(lambda x: x + 1)(np.float64(1)) == 2
