import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from zoloadi import InputError, LowRank, ReducedModel, RiccatiSolution
from zoloadi._zolotarev import ZolotarevFunction
from zoloadi.io import check_writable, load, read_matrix, save, variables
from zoloadi.io._atomic import atomic_write

U = np.array([[1.0, 2], [3, 4], [5, 6]])

# The files in version1/ and version2/ hold these values, and the latter the edge cases too. They
# stand for users' files: never write them again.
RESULTS = {
    "lowrank": LowRank(U, [[1, 2], [0, 3]], 1j * U[:2]),
    "hermitian": LowRank(U, [2, -1]),
    "zolotarev": ZolotarevFunction(np.array([1.0, 2]), np.array([-1j, -2]), -3.5, 0.25, "aaa"),
    "model": ReducedModel(-U[:2], U[:2, :1], U, np.array([3, 2, 0.125]), 0.25),
    "array": U,
    "sparse": sp.csr_array(U),
}
EDGES = {
    "rank zero": LowRank(np.zeros((3, 0))),
    "degree zero": ZolotarevFunction(np.zeros(0), np.zeros(0), -np.inf, 0.0, "exact"),
    "certified": ZolotarevFunction(np.ones(1), -np.ones(1), -3.5, 0.25, "newton", -3.75),
    "discrete model": ReducedModel(
        U[:2],
        U[:2, :1],
        U,
        np.array([np.inf, 2]),
        0.5,
        D=U[:, 1:],
        dt=0.1,
        V=U,
        W=-U,
        match_dc=True,
    ),
    "order zero": ReducedModel(np.zeros((0, 0)), np.zeros((0, 2)), np.zeros((1, 0)), U[0], 6.0),
}


def assert_same(found, expected):
    assert type(found) is type(expected)
    if sp.issparse(expected):
        assert_same(found.toarray(), expected.toarray())
    elif isinstance(expected, np.ndarray | float | bool | str | None):
        assert_array_equal(found, expected, strict=True)
    else:
        is_low_rank = isinstance(expected, LowRank)
        for name in "UDV" if is_low_rank else vars(expected):
            assert_same(getattr(found, name), getattr(expected, name))
        assert_same(getattr(found, "feedback", None), getattr(expected, "feedback", None))
        assert not is_low_rank or (found.V is found.U) == (expected.V is expected.U)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".NPZ"])
@pytest.mark.parametrize("name", RESULTS | EDGES)
def test_results_round_trip(tmp_path, name, suffix):
    path, X = tmp_path / f"X{suffix}", (RESULTS | EDGES)[name]
    save(path, X)
    assert os.listdir(tmp_path) == [path.name]
    assert_same(load(path), X)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_riccati_solution_keeps_its_feedback(tmp_path, suffix):
    X = RiccatiSolution(U, [2, -1], U.T[:1])
    save(tmp_path / f"X{suffix}", X)
    assert_same(load(tmp_path / f"X{suffix}"), X)
    assert_same(load(Path(__file__).parent / "version3" / f"riccati{suffix}"), X)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("name", RESULTS)
def test_files_of_format_version_1_still_load(name, suffix):
    assert_same(load(Path(__file__).parent / "version1" / f"{name}{suffix}"), RESULTS[name])


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("name", RESULTS | EDGES)
def test_files_of_format_version_2_still_load(name, suffix):
    path = Path(__file__).parent / "version2" / f"{name.replace(' ', '_')}{suffix}"
    assert_same(load(path), (RESULTS | EDGES)[name])


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_model_of_version_1_is_continuous_and_has_no_feedthrough(suffix):
    model = load(Path(__file__).parent / "version1" / f"model{suffix}")
    assert_array_equal(model.D, np.zeros((3, 1)), strict=True)
    assert (model.dt, model.V, model.W, model.match_dc) == (0, None, None, False)
    assert model.truncate(1).error_bound == pytest.approx(0.25 + 2 * 2, rel=1e-14)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".mtx", ".csv", ".txt"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (1, 2), (4, 3)])
@pytest.mark.parametrize("factor", [1, 1 - 2j])
def test_arrays_keep_every_digit(tmp_path, rng, suffix, shape, factor):
    X = factor * rng.normal(size=shape) * 10.0 ** rng.integers(-300, 300, shape)
    save(path := tmp_path / f"X{suffix}", X)
    assert_same(load(path), X)
    assert_same(read_matrix(path), X)


def test_files_open_without_zoloadi(tmp_path):
    save(tmp_path / "X.npz", RESULTS["hermitian"])
    with np.load(tmp_path / "X.npz", allow_pickle=False) as file:
        assert set(file) == {"format_version", "kind", "converged", "U", "D"}
        assert (file["format_version"], file["kind"], file["converged"]) == (3, "LowRank", True)
    assert variables(tmp_path / "X.npz") == ["U", "D"]
    save(tmp_path / "S.npz", RESULTS["sparse"])
    assert_same(sp.load_npz(tmp_path / "S.npz"), RESULTS["sparse"])
    save(tmp_path / "model.mat", RESULTS["model"])
    assert_array_equal(scipy.io.loadmat(tmp_path / "model.mat")["C"], U)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("read", [load, read_matrix])
def test_a_partial_result_warns(tmp_path, suffix, read):
    save(path := tmp_path / f"X{suffix}", U, converged=False)
    with pytest.warns(UserWarning, match="did not converge") as caught:
        assert_same(read(path), U)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 4}, "version 4.*upgrade"),
        ({"kind": "Other"}, "unknown kind"),
        ({"kind": "LowRank"}, "lacks its U"),
        ({"B": U}, "do not fit"),
        ({"D": U}, "of D does not fit"),
    ],
)
def test_newer_or_damaged_results_are_refused(tmp_path, changes, message):
    save(path := tmp_path / "X.npz", RESULTS["model"])
    with np.load(path) as file:
        entries = dict(file)
    np.savez(path, **entries | changes)
    with pytest.raises(InputError, match=message):
        load(path)


@pytest.mark.parametrize("X", ["text", {"A": U}, [[1], [2, 3]], np.ones((2, 2, 2))])
def test_what_cannot_be_saved_leaves_no_file(tmp_path, X):
    with pytest.raises(InputError, match="array"):
        save(tmp_path / "X.csv", X)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [
        ("X", np.ndarray, "suffix"),
        ("X.npy", LowRank, r"\.npz or \.mat"),
        ("X.csv", "ReducedModel", r"\.npz or \.mat"),
        ("X.npz", "model", "kind must be"),
        ("absent/X.npz", LowRank, "does not exist"),
        ("", LowRank, "is a directory"),
        ("X" * 300 + ".npz", LowRank, "cannot write"),
    ],
)
def test_check_writable_refuses(tmp_path, name, kind, message):
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name, kind)


def test_check_writable_leaves_nothing(tmp_path):
    check_writable(tmp_path / "X.npz", LowRank)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)]
)
def test_an_existing_file_survives_a_failed_write(tmp_path, failure, raised):
    def write():
        with atomic_write(path) as file:
            file.write(b"half")
            raise failure

    save(path := tmp_path / "X.npy", U)
    with pytest.raises(raised):
        write()
    assert os.listdir(tmp_path) == ["X.npy"]
    assert_same(load(path), U)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")
def test_links_are_followed_and_permissions_are_normal(tmp_path):
    path, link, plain = (tmp_path / name for name in ("X.npy", "link.npy", "plain"))
    plain.touch()
    link.symlink_to(path)
    save(link, U)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    save(link, 2 * U)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o640
    assert_same(load(path), 2 * U)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_an_unknown_sample_time_stays_unknown(tmp_path, suffix):
    one = np.ones((1, 1))
    save(tmp_path / f"m{suffix}", ReducedModel(one / 2, one, one, one[0], 0.0, dt=True))
    assert load(tmp_path / f"m{suffix}").dt is True
