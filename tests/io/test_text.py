import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from zoloadi import InputError
from zoloadi.io import read_matrix, variables

REAL = [[1.5, -2.25, 3000], [4, 0.005, 1234.5]]
COMPLEX = [[1.5 + 2j, -3j], [4, -0.5 - 0.25j]]
CSV = "1.5,-2.25,3000\n4,5e-3,1234.5\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "matrix.csv"


@pytest.fixture(scope="module")
def read(path):
    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_matrix(path, **options)

    return read


def assert_same(found, expected):
    expected = np.asarray(expected)
    assert_array_equal(found, expected.astype(np.result_type(expected, float)), strict=True)


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.replace(",", ", "),
        CSV.replace(",", ",\t"),
        CSV.replace(",", "\t"),
        CSV.replace(",", "   "),
        CSV.replace(",", "|"),
        CSV.replace("-", "−").replace("4", "４"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", " ").replace(".", ","),
        CSV.replace("\n", ",\n") + ",,,\n",
        CSV.replace("\n", "\n \n"),
        CSV.replace("\n", " # 1 note\n"),
        "sep=,\n" + CSV,
        "# 2 rows\n% 3 columns\n" + CSV,
        "```csv\n" + CSV + "```\n",
        "a,b,c\nm,s,kg\n" + CSV,
        ",Group,\na,b,c\n" + CSV,
        "Matrix 1 of 2,,\nExported,2024-05-01\nRows,2\n\ni,j,k\n" + CSV,
        "Stiffness matrix\n1.5 -2.25 3000\n4 5e-3 1234.5",
        '"1.5","-2.25","3,000"\n"4","0.005","1,234.5"',
        '"1,5","-2,25",3000\n4,"0,005","1234,5"',
        "1,5;-2,25;3.000\n4;0,005;1.234,5",
        "1,5;-2,25;3\xa0000\n4;0,005;1\u202f234,5",
        "1.5;-2.25;3'000\n4;0.005;1'234.5",
        " 1.5D+00 -.225d1 3.Q3\n +4. 0.5-002 1.2345*^3",
        ",0,1,2\n0,1.5,-2.25,3000.0\n1,4.0,0.005,1234.5",
        ",a,b,c\n10,1.5,-2.25,3000.0\n20,4.0,0.005,1234.5",
        "index,a,b,c\n1,1.5,-2.25,3000\n2,4,0.005,1234.5",
        "name,a,b,c\nx1,1.5,-2.25,3000\nx2,4,0.005,1234.5",
        ",0,1,2\nx,1.5,-2.25,3000\ny,4,0.005,1234.5",
        ",10,20,30\nx,1.5,-2.25,3000\ny,4,0.005,1234.5",
        "x,1.5,-2.25,3000\ny,4,0.005,1234.5",
        '"V1" "V2" "V3"\n"1" 1.5 -2.25 3000\n"2" 4 0.005 1234.5',
        "     0      1       2\n0  1.5 -2.250  3000.0\n1  4.0  0.005  1234.5",
        ",,,\n,1.5,-2.25,3000\n,4,0.005,1234.5",
        "a,b,c,Remarks\n1.5,-2.25,3000,checked\n4,0.005,1234.5,",
        "| a | b | c |\n|---|---|---|\n| 1.5 | -2.25 | 3000 |\n| 4 | 0.005 | 1234.5 |",
        "A = [1.5, -2.25, 3000; 4, 0.005, 1234.5];",
        "[[1.5 -2.25\n  3000]\n [4 0.005 1234.5]]",
    ],
)
def test_spellings_of_one_real_matrix(read, text):
    assert_same(read(text), REAL)


@pytest.mark.parametrize(
    "text",
    [
        "1.5+2i,-3i\n4,-0.5-0.25i",
        " (1.5e+00+2.0e+00j)  (0e+00+-3e+00j)\n (4+0j)  (-5e-01-2.5e-01j)",
        "1.5 + 2i   0 - 3i\n4 + 0i  -0.5 - 0.25i",
        "1.5 + 2.0im\t0.0 - 3.0im\n4.0 + 0.0im\t-0.5 - 0.25im",
        "( 1.5D0, 2.0D0) (0,-3)\n(4,0) (-.5,-.25)",
        "(1.5,2),(0,-3)\n(4,0),(-.5,-.25)",
        "1,5+2i;-3i\n4;-0,5-0,25i",
        "1.5 + 2*I,-3*I\n4,-0.5 - 0.25*I",
        ",0,1\n0,(1.5+2j),-3j\n1,(4+0j),(-0.5-0.25j)",
    ],
)
def test_spellings_of_one_complex_matrix(read, text):
    assert_same(read(text), COMPLEX)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    assert_same(read(("Größe,µ,°C\n" + CSV).encode(encoding)), REAL)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7", [[7]]),
        ("1,2,3", [[1, 2, 3]]),
        ("a,b,c\n0,1,2\n.5,.5,.5", [[0, 1, 2], [0.5] * 3]),
        ("x\n1\n2", [[1], [2]]),
        ("1,2\n3,4", [[1, 2], [3, 4]]),
        ("0,1\n-2.5,-0.5", [[0, 1], [-2.5, -0.5]]),
        ("0,1,2\n3,4,5", [[0, 1, 2], [3, 4, 5]]),
        ("a,b\n1,2.5\n2,3.5", [[1, 2.5], [2, 3.5]]),
        ("1.234;2.000", [[1.234, 2]]),
        ("1 -2i", [[1, -2j]]),
        ("i,1\n-i,2", [[1j, 1], [-1j, 2]]),
        ("NaN,-Inf\n1,2", [[np.nan, -np.inf], [1, 2]]),
    ],
)
def test_numbers_are_not_taken_for_labels(read, text, expected):
    assert_same(read(text), expected)


def test_column_numbers_of_pandas_are_a_header(read):
    assert_same(read("0,1\n1.0,2.5\n3.5,4.5"), [[1, 2.5], [3.5, 4.5]])
    assert_same(read("0,1,2\n1.0,2.5,3.5"), [[1, 2.5, 3.5]])


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("1;2\n1,234;5", "line 2: '1,234'.*decimal=", {"decimal": ","}, [[1, 2], [1.234, 5]]),
        ("1;2\n1,234;5", "line 2: '1,234'.*decimal=", {"decimal": "."}, [[1, 2], [1234, 5]]),
        ("1,5\n0,05", "line 2: '0,05'.*decimal=','", {"decimal": ","}, [[1.5], [0.05]]),
        ("x\n1,5\n2,5", "line 2.*delimiter=','", {"delimiter": ","}, [[1, 5], [2, 5]]),
        ("0,1,2\n.5,.5,.5", "line 1.*header=True", {"header": True}, [[0.5] * 3]),
        ("1,5\n2", "line 1: '1,5'.*decimal=','", {"decimal": ","}, [[1.5], [2]]),
        ("0\n.5", "line 1.*header=False", {"header": False}, [[0], [0.5]]),
        ("2 3\n1 2 3\n4 5 6", "line 1.*header=True", {"header": True}, [[1, 2, 3], [4, 5, 6]]),
        ("a b\n1 5 6\n2 7 8", "line 2.*index=True", {"index": True}, [[5, 6], [7, 8]]),
        ("t,x\n2024-01-01,5", "line 2.*index=True", {"index": True}, [[5]]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, text, message, options, expected):
    with pytest.raises(InputError, match=message):
        read(text)
    assert_same(read(text, **options), expected)


@pytest.mark.parametrize(
    "cell", ["", "n/a", "#DIV/0!", "#N/A", "about 1", "(2)", "2-", "1_0", "5%"]
)
@pytest.mark.parametrize("position", range(6))
@pytest.mark.parametrize("header", ["", "a,b,c\n"])
def test_a_damaged_cell_is_never_skipped(read, cell, position, header):
    cells = ["1.5", "2", "3", "4", "5", "6"]
    cells[position] = cell
    with pytest.raises(InputError, match=f"line {1 + bool(header) + position // 3}"):
        read(header + "{},{},{}\n{},{},{}\n".format(*cells))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows of numbers"),
        ("1,2,3\n4,5,6\n7,8", "line 3 has 2 columns"),
        ("a,b,c\n1,2,\n3,4,", "column 'c', which is empty"),
        ("1,2\nx,y\n3,4", "line 2"),
        ("1,5;2.5", "line 1.*'2.5'.*decimal"),
        ("1.0e+03 *\n1.5 2.5\n1.0e+02 *\n3.5 4.5", "several matrices"),
        ("1,2\nn/a,4000", "line 2, column 1"),
        ("1,2,3\n4,5,6\n7", "line 3 has 1 col.*truncated"),
        ('x\n1.5\n""\n2.5', "line 3, column 1 is empty"),
        ("1,abc,3", "column 2"),
        (b"\x00\xff\x13\x00\x00\x07\xfe", "binary"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("options", [{"delimiter": ",,"}, {"decimal": ";"}, {"header": 0}])
def test_bad_options(read, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read(CSV, **options)


def test_octave_variables(path):
    path.write_text(
        "# Created by Octave\n# name: A\n# type: complex matrix\n# rows: 1\n# columns: 2\n"
        " (1,2) (3,-4)\n\n\n# name: S\n# type: sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 3\n"
        "1 1 5\n2 3 6\n\n\n# name: E\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n7\n8\n\n\n"
        "# name: cut\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n"
    )
    assert variables(path) == ["A", "S", "E", "cut"]
    assert_same(read_matrix(f"{path}:A"), [[1 + 2j, 3 - 4j]])
    assert_same(read_matrix(f"{path}:S").toarray(), [[5, 0, 0], [0, 0, 6]])
    assert_same(read_matrix(f"{path}:E").toarray(), [[7, 0], [0, 8]])
    with pytest.raises(InputError, match="truncated"):
        read_matrix(f"{path}:cut")


matrices = arrays(
    st.sampled_from([float, complex]), array_shapes(min_dims=2, max_dims=2, max_side=4)
)


@settings(max_examples=300)
@given(
    matrix=matrices,
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
    spelling=st.sampled_from(["", ".17g", ".16E"]),
    labels=st.sampled_from(["none", "header", "both"]),
    title=st.sampled_from(["", "# 1 2\n", "Results\n\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_written_matrix_is_read_exactly_or_called_ambiguous(
    read, matrix, marks, spelling, labels, title, newline, encoding
):
    delimiter, decimal = marks
    rows = [[format(x, spelling).replace(".", decimal) for x in row] for row in matrix.tolist()]
    if labels != "none":
        rows.insert(0, [f"c{k}" for k in range(matrix.shape[1])])
    if labels == "both":
        rows = [[f"r{k}" if k else "", *row] for k, row in enumerate(rows)]
    if decimal == "," and matrix.shape[1] == 1:  # Without a delimiter, 1,5 is two columns.
        rows = [[*row, ""] for row in rows]
    text = title + newline.join(delimiter.join(row) for row in rows)
    try:
        found = read(text.encode(encoding))
    except InputError as error:
        found = str(error)
    if isinstance(found, str):
        assert "ambiguous" in found
    else:
        assert_array_equal(found, matrix, strict=True)


@settings(max_examples=300)
@given(st.text('0123456789.,;-+eEdij \t\n"#%()[]|x', max_size=30) | st.binary(max_size=30))
def test_any_content_gives_a_matrix_or_an_input_error(read, content):
    try:
        found = read(content)
    except InputError as error:
        found = error
    if isinstance(found, InputError):
        assert found.__cause__ is None  # The reader foresaw it.
    else:
        assert found.ndim == 2
        assert found.size
        assert found.dtype in (float, complex)


@pytest.mark.parametrize("shape", [(400, 400), (1, 400), (399, 400), (5, 3)])
def test_integers_below_the_column_numbers_of_pandas(read, rng, shape):
    X = rng.integers(-9, 9, shape)
    text = "\n".join(",".join(map(str, row)) for row in [range(shape[1]), *X])
    with pytest.raises(InputError, match="ambiguous: pass header=True"):
        read(text)
    assert_array_equal(read(text, header=True), X)


@pytest.mark.parametrize("header", [None, True])
@pytest.mark.parametrize(
    "printout",
    [
        "A =\n\n   1.0e+03 *\n\n    1.5000    2.0000   0\n    0.2500   -4.0000   1.0000\n",
        *(f"{top}\n 1.5 2.0 0\n 0.25 -4.0 1.0\n" for top in ("A =  1.0e+03*", "1000 ×", "103 ×")),
        *(f"A = 2×3\n{top} ×\n 1.5 2.0 0\n 0.25 -4.0 1.0\n" for top in ("10^3", "10³")),
        "10⁻³ ×\n 1500000 2000000 0\n 250000 -4000000 1000000\n",
        "1.0e+03 *\n Columns 1 through 2\n\n 1.5 2.0\n 0.25 -4.0\n\n Column 3\n\n 0\n 1.0\n",
    ],
)
def test_matlabs_printout_with_a_common_factor(read, printout, header):
    assert_array_equal(read(printout, header=header), [[1500, 2000, 0], [250, -4000, 1000]])


def test_a_sparse_printout_with_a_common_factor(read):
    assert_array_equal(read("1.0e+03 *\n(1,1) 4.0\n(2,2) 0.5\n").toarray(), np.diag([4000, 500]))


@pytest.mark.parametrize(
    ("text", "is_header"), [("0,1\n0.25,0.75\n", False), ("0,1\n1.0,0.0\n0.5,2.5\n", True)]
)
def test_a_narrow_first_row_that_counts_is_never_settled_in_silence(read, text, is_header):
    with pytest.warns(UserWarning, match=f"pass header={not is_header} if it is not"):
        assert read(text).shape == (2, 2)
    assert read(text, square=True).shape == (2, 2)
    assert len(read(text, header=not is_header)) == (3 if is_header else 1)


def test_the_first_entry_of_a_sparse_printout_is_not_taken_for_a_title(read):
    assert_array_equal(read("(1 ,1) 4.0\n(2,2) 5.0\n").toarray(), np.diag([4, 5]))
    with pytest.raises(InputError, match="is no entry"):
        read("(1 1) 4.0\n(2,2) 5.0\n")
