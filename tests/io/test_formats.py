import bz2
import gzip
import io
import lzma
import pickle
import struct
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from zoloadi import InputError
from zoloadi.io import read_matrix, variables
from zoloadi.io._source import split_spec

A = np.array([[1.0, 0, -2], [0, 3, 4]])
Z = A * (1 - 2j)


def written(writer, *args, **kwargs):
    file = io.BytesIO()
    writer(file, *args, **kwargs)
    return file.getvalue()


def v73(file, X):
    def stored(values):
        pairs = np.iscomplexobj(values)
        return values.copy().view([("real", float), ("imag", float)]) if pairs else values

    with h5py.File(file, "w", userblock_size=512) as h5:
        if sp.issparse(X):
            X, node = X.tocsc(), h5.create_group("A")
            node.update(data=stored(X.data), ir=X.indices, jc=X.indptr)
            node.attrs["MATLAB_sparse"] = np.uint64(X.shape[0])
        else:
            node = h5.create_dataset("A", data=stored(X.T))
        node.attrs["MATLAB_class"] = np.bytes_("double")


WRITERS = {
    "market": lambda X: written(scipy.io.mmwrite, X),
    "gzip": lambda X: gzip.compress(written(scipy.io.mmwrite, X), mtime=0),
    "bzip2": lambda X: bz2.compress(written(scipy.io.mmwrite, X)),
    "xz": lambda X: lzma.compress(written(scipy.io.mmwrite, X)),
    "v4": lambda X: written(scipy.io.savemat, {"A": X}, format="4"),
    "v5": lambda X: written(scipy.io.savemat, {"A": X}),
    "v7": lambda X: written(scipy.io.savemat, {"A": X}, do_compression=True),
    "struct": lambda X: written(scipy.io.savemat, {"Problem": {"name": "x", "id": 7, "A": X}}),
    "v73": lambda X: written(v73, X),
    "npz": lambda X: written(sp.save_npz if sp.issparse(X) else np.savez, X),
    "npy": lambda X: written(np.save, dense(X)),
}


def dense(X):
    return X.toarray() if sp.issparse(X) else X


@pytest.fixture
def path(tmp_path):
    return tmp_path / "matrix.any"


@pytest.fixture
def read(path):
    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_matrix(path)

    return read


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("X", [A, Z, A.astype(np.int16)], ids=["real", "complex", "integer"])
@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
def test_each_format_is_recognized_by_content(read, name, X, storage):
    found = read(WRITERS[name](storage(X)))
    assert isinstance(found, np.ndarray if storage is np.asarray or name == "npy" else sp.csr_array)
    assert_array_equal(dense(found), Z if X is Z else A, strict=True)


@pytest.mark.parametrize("layout", ["csc", "coo", "bsr", "dia"])
def test_sparse_npz_layouts(read, layout):
    assert_array_equal(read(WRITERS["npz"](sp.coo_matrix(A).asformat(layout))).toarray(), A)


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_files_are_refused(read, name):
    content = WRITERS[name](sp.csr_array(A))
    for size in np.linspace(0, len(content) - 3, 25, dtype=int):
        with pytest.raises(InputError, match=r"matrix\.any"):
            read(content[:size])


@pytest.mark.parametrize("name", ["market", "v4", "v5", "v7", "struct", "npz", "npy"])
def test_damaged_bytes_never_crash(read, name, rng, monkeypatch):
    monkeypatch.setenv("ZOLOADI_READ_LIMIT", "0.01")
    content = np.frombuffer(WRITERS[name](sp.csr_array(Z)), np.uint8)
    for position in rng.permutation(len(content))[:150]:
        damaged = content.copy()
        damaged[position] = rng.integers(256)
        with suppress(InputError):
            assert dense(read(damaged.tobytes())).ndim == 2


@pytest.mark.parametrize(
    ("indices", "indptr"), [([0, 9], [0, 1, 2]), ([0, -1], [0, 1, 2]), ([0, 1], [0, 10**6, 0])]
)
def test_malformed_sparse_indices(read, indices, indptr):
    parts = {"data": [1.0, 2.0], "indices": indices, "indptr": indptr}
    with pytest.raises(InputError, match="damaged"):
        read(written(np.savez, format="csc", shape=(2, 2), **parts))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("coordinate real symmetric\n2 2 2\n1 1 1\n2 1 2", [[1, 2], [2, 0]]),
        ("coordinate complex hermitian\n2 2 1\n2 1 1 +2\n", [[0, 1 - 2j], [1 + 2j, 0]]),
        ("coordinate pattern general\n%\n\n1 2 1\n\n% note\n1 2\n\n", [[0, 1]]),
        ("COORDINATE Integer General\r\n1 1 2\r\n1 1 1e2 \r\n1 1 1\r\n", [[101]]),
        ("coordinate real general\n1 2 0\n", [[0, 0]]),
        ("array real general\n2 1\n 1.5D+02\n\t+.5\n", [[150], [0.5]]),
        ("array real symmetric\n2 2\n1\n2\n3\n", [[1, 2], [2, 3]]),
        ("array real skew-symmetric\n2 2\n2\n", [[0, -2], [2, 0]]),
    ],
)
def test_matrix_market(read, text, expected):
    assert_array_equal(dense(read(f"%%MatrixMarket matrix {text}".encode("utf-16"))), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate real general\n2 2 1\n1 1 1,5\n", "line 3.*'1 1 1,5'"),
        ("coordinate real general\n2 2 1\n1 1 1 2\n", "line 3"),
        ("coordinate real general\n2 2 1\n3 1 1\n", "damaged"),
        ("coordinate real general\n2 2 2\n1 1 1\n", "truncated.*2 entries but holds 1"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", r"both \(1, 2\) and \(2, 1\)"),
        ("array real symmetric\n2 3\n", "square"),
        ("array real banded\n1 1\n1\n", "banner"),
        ("array real general\n1000000 1000000\n1\n", "limit of 4 GiB"),
        ("coordinate real general\n9 9 99999999999\n1 1 1\n", "limit"),
        ("coordinate real general\n2000000000 2 1\n1 1 1\n", "limit"),
    ],
)
def test_matrix_market_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(f"%%MatrixMarket matrix {text}")


def test_declared_sizes_are_refused_before_allocation(read):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    for content in (
        written(np.lib.format.write_array_header_1_0, header),
        WRITERS["v5"](A).replace(struct.pack("2i", 2, 3), struct.pack("2i", 10**6, 10**6)),
        WRITERS["npz"](sp.coo_array((10**10, 10**10))),
        WRITERS["v73"](sp.csc_array((10**10, 1))),
    ):
        with pytest.raises(InputError, match="limit of 4 GiB"):
            read(content)


def test_the_limit_can_be_set_and_covers_decompression(read, monkeypatch):
    content = gzip.compress(b"1" + b" " * 2**19)
    assert read(content) == 1
    monkeypatch.setenv("ZOLOADI_READ_LIMIT", str(2**-10))
    with pytest.raises(InputError, match=r"decompressed.*limit of 256 KiB"):
        read(content)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("something was unpickled",)


def test_nothing_is_unpickled(read):
    trap = np.array([Trap()])
    for content in (written(np.save, trap), written(np.savez, trap), pickle.dumps(trap)):
        with pytest.raises(InputError, match="never loaded"):
            read(content)


@pytest.mark.parametrize("write", [scipy.io.savemat, lambda file, x: np.savez(file, **x)])
def test_variables_are_picked_by_name(path, write):
    path.write_bytes(written(write, {"A": A, "B": A > 0, "cube": np.ones((2, 2, 2)), "note": "x"}))
    assert variables(path) == ["A", "B"]
    assert_array_equal(read_matrix(f"{path}:B"), 1.0 * (A > 0), strict=True)
    for name, message in [
        ("", "A, B; pick"),
        (":C", "'C'.*A, B"),
        (":cube", "2-D"),
        (":note", "text"),
    ]:
        with pytest.raises(InputError, match=message):
            read_matrix(f"{path}{name}")


def test_a_single_matrix_has_no_name(read, path):
    assert read(written(np.save, np.arange(3))).shape == (3, 1)
    assert variables(path) == []
    with pytest.raises(InputError, match="drop ':A'"):
        read_matrix(f"{path}:A")


@pytest.mark.parametrize(
    ("spec", "name"),
    [(r"C:\data\m.mat", None), (r"C:\data\m.mat:A", "A"), ("C:m.mat", None), ("a:b/m.mat", None)],
)
def test_drive_letters_are_no_variables(spec, name):
    assert split_spec(spec)[1] == name


def test_a_colon_in_a_file_name(tmp_path):
    path = tmp_path / "run:1"
    path.write_bytes(WRITERS["v5"](A))
    assert_array_equal(read_matrix(path), A)
    assert_array_equal(read_matrix(f"{path}:A"), A)


def test_paths_that_are_no_files(tmp_path):
    for spec, message in [
        (tmp_path, "directory"),
        (tmp_path / "m.mat:A", "not exist"),
        (3, "name"),
    ]:
        with pytest.raises(InputError, match=message):
            read_matrix(spec)


def test_public_matlab_files(data_dir):
    for path in [*data_dir.glob("slicot/*.mat"), *data_dir.glob("rail/*.mat")]:
        expected = scipy.io.loadmat(path)
        assert variables(path) == [name for name in expected if not name.startswith("__")]
        for name in variables(path):
            found = read_matrix(f"{path}:{name}")
            assert found.dtype in (float, complex)
            assert (found != expected[name]).sum() == 0


def test_public_matrix_market_files(data_dir):
    for path in [*data_dir.glob("formats/*.mtx*"), *data_dir.glob("rail/*_c60.*")]:
        assert_array_equal(dense(read_matrix(path)), dense(scipy.io.mmread(path)))


def test_public_v73_file_agrees_with_v7(data_dir):
    old, new = data_dir / "formats/sparse_v7.mat", data_dir / "formats/sparse_v73.mat"
    assert len(variables(new)) == 6
    for name in variables(old):
        found, expected = read_matrix(f"{new}:{name}"), read_matrix(f"{old}:{name}")
        assert_array_equal(found.toarray(), expected.toarray(), strict=True)
