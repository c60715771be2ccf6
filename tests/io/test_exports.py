"""Sparse matrices as other programs export them, and tables that are more than one matrix."""

import io
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from zoloadi import InputError
from zoloadi.io import read_matrix, variables

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

EXPORTS = Path(__file__).parent / "exports"
K = np.array([[4, -1, 0, 0], [-1, 4.5, -1, 0], [0, -1, 4, -1.5], [0, 0, -1.5, 4]])
B = np.array([[0, 2.5], [1, 0], [0, -3], [7, 0], [0, 0]])


@pytest.fixture
def read(tmp_path):
    def read(content, name="", **options):
        path = tmp_path / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_matrix(f"{path}{name}", **options)

    return read


def lines(A, form="{} {} {}", base=1):
    return "".join(form.format(i + base, j + base, A[i, j]) + "\n" for i, j in np.argwhere(A))


def assert_sparse(found, expected):
    assert isinstance(found, sp.csr_array)
    assert_array_equal(found.toarray(), expected)


@pytest.mark.parametrize("path", sorted(EXPORTS.iterdir()), ids=lambda path: path.name)
def test_each_export_gives_the_matrix(path):
    assert_sparse(read_matrix(path, square=path.name == "triplets.dat"), K)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Row Index;Column Index;Value\r\n" + lines(B, "{};{};{}").replace(".", ","), B[:4]),
        ("col,row,data\n" + lines(B, "{1},{0},{2}", 0), B[:4]),
        ("value\ti\tj\n" + lines(B, "{2}\t{0}\t{1}"), B[:4]),
        (",row,col,val\n0,0,0,5.0\n1,1,1,6.0\n", np.diag([5, 6])),
        ("row,col,val\n1,1,5\n2,2,6\n3,3,7\n", np.diag([5, 6, 7])),
        ('"i" "j" "x"\n"1" 1 1 5\n"2" 2 2 6\n', np.diag([5, 6])),
        ("i,j,re,im\n1,1,1,2\n2,2,3,0\n2,2,1,1\n", np.diag([1 + 2j, 4 + 1j])),
        ("% i j v\n" + lines(B) + "5 2 0\n", B),
        ("i j v\n3 3 2\n2 2 2\n1 1 2\n", 2 * np.eye(3)),
        ("5 2 4\n" + lines(B), B),
        (str(sp.csr_array(B)), B),
        (str(sp.coo_array(1j * B)), 1j * B),
        (str(sp.csr_array(np.diag([0, 0, 1.0]))), np.diag([0, 0, 1])),
        (lines(K, "  ({}, {})\t{}", 0), K),
        ("A =\n\n  5×2 sparse double matrix (4 nonzeros)\n\n" + lines(B, " ({},{})  {}"), B),
        ("Compressed Column Sparse (rows = 5, cols = 2, nnz = 4 [40%])\n"
         + lines(B, "  ({}, {}) -> {}"), B),
        ("7,1, 7,1, 4.0\n7,2, 7,1, -1.0\n7,2, 7,2, 5.0\n9,1, 9,1, 6.0\n",
         [[4, -1, 0], [-1, 5, 0], [0, 0, 6]]),
    ],
)  # fmt: skip
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_marked_triplets(read, text, expected, encoding):
    assert_sparse(read(text.encode(encoding)), expected)


@pytest.mark.parametrize("form", ["{} {} {}", "{:.7e} {:.7e} {:.7e}", "{},{},{}"])
@pytest.mark.parametrize("base", [0, 1])
def test_unmarked_triplets_are_a_table_with_a_warning(read, rng, form, base):
    in_order = lines(K, form, base)
    for text in in_order, "".join(rng.permutation(in_order.splitlines(True))):
        with pytest.warns(UserWarning, match="10×3 table.*triplets=True"):
            assert read(text).shape == (10, 3)
        assert read(text, triplets=False).shape == (10, 3)
        assert_sparse(read(text, triplets=True), K)
        assert_sparse(read(text, square=True), K)


def test_tables_of_integers_are_left_alone(read, rng):
    tables = [rng.integers(0, top, (n, w)) for top in (2, 4, 100) for n in (3, 40) for w in (3, 5)]
    for table in [*tables, np.eye(3)[::-1], np.arange(12).reshape(4, 3)]:
        assert_array_equal(read("\n".join(" ".join(map(str, row)) for row in table)), table)


def test_one_triangle_is_mirrored_only_on_request(read):
    text = "row col value\n" + lines(np.triu(K))
    with pytest.warns(UserWarning, match="symmetric=True"):
        assert_sparse(read(text), np.triu(K))
    assert_sparse(read(text, symmetric=False), np.triu(K))
    assert_sparse(read(text, symmetric=True), K)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4 4 11\n" + lines(K), "declares 11 entries but holds 10"),
        ("row,col,value\n1,1.5,2\n", "whole numbers"),
        ("row,col,value\n1,99999999999,2\n", "limit"),
        (str(sp.eye_array(200, format="csr")), "leaves out entries"),
        (str(sp.csr_array(K)).rpartition("\n")[0], "truncated"),
        ((EXPORTS / "A.rua").read_text().replace("RUA", "CUA"), "Harwell-Boeing.*CUA"),
        ((EXPORTS / "A.rsa").read_text().replace("(16I5)", "(165)", 1), "Harwell-Boeing"),
        ((EXPORTS / "A.rua").read_text()[:-40], "Harwell-Boeing"),
        ((EXPORTS / "A.rua").read_text().replace(" 1 2 1", " 1 9 1"), "damaged"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, square=True)


def test_harwell_boeing_as_fortran_writes_it(read):
    text = (EXPORTS / "A.rsa").read_text().replace("E", "D").replace("(4D", "(1P,4D")
    assert_sparse(read(text.replace("\n", "\r\n")), K)


def market(A):
    file = io.BytesIO()
    scipy.io.mmwrite(file, sp.coo_array(A))
    return file.getvalue()


def archive(kind, files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") if kind == "zip" else tarfile.open(None, kind, stream) as out:
        for name, content in files.items():
            if kind == "zip":
                out.writestr(name, content)
            else:
                member = tarfile.TarInfo(name)
                member.size = len(content)
                out.addfile(member, io.BytesIO(content))
    return stream.getvalue()


@pytest.mark.parametrize("kind", ["zip", "w", "w:gz", "w:xz"])
def test_archives(read, kind, tmp_path):
    extras = {"beam/README.txt": b"A beam", "__MACOSX/beam/._beam.mtx": b"\0\5"}
    content = archive(kind, {"beam/beam_b.mtx": market(B), "beam/beam.mtx": market(K)} | extras)
    assert_sparse(read(content), K)
    assert_sparse(read(content, ":beam_b.mtx"), B)
    assert variables(tmp_path / "file") == ["beam_b.mtx", "beam.mtx"]
    model = io.BytesIO()
    scipy.io.savemat(model, {"A": K, "B": B})
    content = archive(kind, {"model.mat": model.getvalue(), "log.txt": b"done"})
    assert_array_equal(read(content, ":model.mat.B"), B)
    with pytest.raises(InputError, match="pick one"):
        read(archive(kind, {"A.mtx": market(K), "B.mtx": market(B)}))
    with pytest.raises(InputError, match="no file that may be a matrix"):
        read(archive(kind, extras))
    with pytest.raises(InputError, match="as CSV"):
        read(archive(kind, {"[Content_Types].xml": b""}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# A\n4 -1\n-1 4\n\n# B\n1 0\n0 1\n", "line 6 on"),
        ("4,-1\n-1,4\n,\n1,0\n0,1\n", "line 4 on"),
        ("name,a,b\nx,1,2\ny,3,4\nTotal,4,6\n", "'Total' in line 4"),
        (";1;2\n;3;4\nSumme:;4;6\n", "'Summe:' in line 3"),
        ("a,b,Sum\n1,2,3\n3,4,7\n", "'Sum' in line 1"),
    ],
)
def test_what_may_be_no_part_of_the_matrix_is_named(read, text, message):
    with pytest.warns(UserWarning, match=message):
        read(text)


def test_fields_of_an_octave_structure_hide_no_variable(read, tmp_path):
    scalar = "# name: {}\n# type: scalar\n{}\n\n".format
    structure = "# name: sys\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
    text = scalar("A", 1) + structure + scalar("A", 2) + scalar("B", 3) + scalar("C", 4)
    assert read(text, ":A") == 1
    assert read(text, ":sys.A") == 2
    assert variables(tmp_path / "file") == ["A", "sys.A", "sys.B", "C"]


@pytest.mark.parametrize("name", ["A.rsa", "A.rua", "sparse_display.txt", "no_banner.mtx"])
def test_spaces_after_each_line(read, name):
    assert_sparse(read((EXPORTS / name).read_text().replace("\n", "  \n")), K)


@pytest.mark.parametrize("form", ["({}\t{})   {}", '"({}","{})   {}"', '"({},{})";"{}";'])
def test_a_printout_that_went_through_a_spreadsheet(read, form):
    assert_sparse(read(lines(K, form)), K)


def test_named_triplets_with_remarks(read):
    assert_sparse(read("row,col,value,note\n" + lines(K, "{},{},{},checked")), K)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('x\n""\n4,5', {"decimal": ","}, "line 2, column 1 is empty"),
        ("%%MatrixMarket matrix coordinate real general\n2 4 1\n3 1 4\n", {}, "2×4.*out of bounds"),
        ("# name: A\n# type: matrix\n 1 2\n", {}, "no rows or columns"),
        ("# name: A\n# type: sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n1.5 1 2",
         {}, "whole"),
    ],
)  # fmt: skip
def test_odd_input_gets_its_true_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
