"""The table reader, on files as people save them and on broken ones."""

import numpy as np
import pytest

from zeus21_infer.errors import InputError
from zeus21_infer.likelihoods.common.covariance import cholesky_factor
from zeus21_infer.readers.files import MAX_FILE_BYTES, MAX_TEXT_BYTES
from zeus21_infer.readers.table import read_matrix, read_table

CLEAN = "z,M_UV,phi\n6,-20.5,1.5e-4\n7.25,-19,0.002\n8,-18.125,3\n"
HEADER, BODY = CLEAN.split("\n", 1)
EXPECTED = [[6, 7.25, 8], [-20.5, -19, -18.125], [1.5e-4, 0.002, 3]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("# Muñoz\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligning tabs": CLEAN.replace(",", "\t").replace("6\t", "6\t\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " ,\u00a0"),
    "semicolons": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "tabs with decimal commas": GERMAN.replace(";", "\t"),
    "spaces with decimal commas": GERMAN.replace(";", " "),
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "titles": "Table 4, from 2021\nExported,2024,\nOur survey,,\n\n" + CLEAN,
    "title over spaces": "Table 4 of our paper\n" + CLEAN.replace(",", " "),
    "comments": "# one, two, three\n" + CLEAN.replace("\n8", " # doubtful\n% more\n8"),
    "savetxt": "# made today\n# " + CLEAN.replace(",", " "),
    "savetxt with commas": "# z M_UV phi\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "names": "Z, m uv (mag), PHI [1/Mpc^3]\n" + BODY,
    "units row": HEADER + "\n,[mag],[1/Mpc^3]\n" + BODY,
    "order": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "index column": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "notes": CLEAN.replace("\n", ',"see 1; 2, and 3"\n').replace('"see 1; 2, and 3"', "note", 1),
    "minus": CLEAN.replace("-", "−"),
    "fortran": CLEAN.replace("e-4", "D-04"),
    "joined": CLEAN.replace("\n8", f"\n\ufeff{HEADER}\n8"),
    "markdown": "".join(
        f"| {x.replace(',', ' | ')} |\n" for x in [HEADER, "---,---,---", *BODY.split()]
    ),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_way_of_saving_gives_the_same_numbers(saved, variant):
    table = read_table(saved(VARIANTS[variant]))
    assert [table.numbers(name).tolist() for name in ("z", "M_UV", "phi")] == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("z,err\n6,1\n\n7,nan\n", "line 4: in column 'err', the value is NaN"),
        ("err,z\n#DIV/0!,6\n1,7\n1,8\n", "line 2.*not a number"),
        ("z,err\n6,inf\n", "line 2.*not finite"),
        ("z,err\n6,0\n", "line 2.*must be positive"),
        ("z,err\n6,\n7,1\n8,1\n", "line 2.*blank"),
        ("z,err\n6,oops\n7,1\n8,1\n", "line 2.*'oops' is not a number"),
        ("# z,err\n6,oops\n7,1\n8,1\n", "line 2.*'oops' is not a number"),
        ("# z,err\nx,y\n7,1\n8,1\n", "no column 'err'"),
        ("z,err\n6,10²\n", "line 2.*not a number"),
        ("z,err\n6,1_0\n", "line 2.*not a number"),
        ("z,err\n6,1\n7,1\n8", "line 4: this row has 1 cells, but the header names 2"),
        ("z,err\n6,1\n7,1\n8,1,5\n", "line 4: this row has 3 cells"),
        ("z,err\n6,0,1,5\n7,0,1,5\n", "line 2: this row has 4 cells"),
        ("z;err\n6;1,234\n", "line 2.*ambiguous"),
        ("z;err\n6,5;1.234\n", "line 2.*ambiguous"),
        ("z,err,ERR\n6,1,2\n", "same name"),
        ("z,sigma\n6,1\n", "no column 'err'. Its columns are: z, sigma"),
        ("6,1\n7,1\n", "line 1: no header"),
        ("z,err\n", "no rows"),
        ("", "no rows"),
        (b"PK\x03\x04\x14\0\0\0\x08", "zip"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        pytest.param("z,err\n" + "6,1\n" * 200_000, "limit of 200,000", id="lines"),
        pytest.param("z,err\n" + "6," * 60_000, "limit of 100,000", id="line length"),
    ],
)
def test_a_fault_names_the_file_line_and_cause(saved, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read_table(saved(content)).numbers("err", positive=True)


def test_missing_and_oversized_files_are_refused(tmp_path):
    for name, size in (("big.csv", MAX_TEXT_BYTES), ("big.npy", MAX_FILE_BYTES)):
        with (tmp_path / name).open("wb") as stream:
            stream.truncate(size + 1)
    for name, cause in [
        ("big.csv", "64 MB"),
        ("big.npy", "256 MB"),
        ("no", "no such"),
        ("", "folder"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_matrix(tmp_path / name)


def test_units_defaults_flags_and_selection(saved):
    table = read_table(saved("k [h/Mpc],err,limit,field\n0.1,,yes,A\n0.2,3,,B\n0.3,x,FALSE,\n"))
    assert (table.unit("wavenumber", "K"), table.unit("err")) == ("h/Mpc", None)
    assert table.flags("limit").tolist() == [True, False, False]
    assert not table.flags("absent").any()
    assert table.texts("field", default="all") == ["A", "B", "all"]
    assert table.numbers("absent", default=2).tolist() == [2, 2, 2]
    first_two = table.select([True, True, False])
    np.testing.assert_equal(first_two.numbers("err", blank_ok=True), [np.nan, 3])
    assert first_two.numbers("err", blank_ok=True, default=1).tolist() == [1, 3]
    with pytest.raises(InputError, match="line 4"):
        table.select([False, True, True]).numbers("err")
    with pytest.raises(InputError, match="line 2.*'a' is not 1, 0"):
        table.flags("field")


def test_a_single_column_may_have_decimal_commas(saved):
    assert read_table(saved("z\n6,5\n7\n")).numbers("z").tolist() == [6.5, 7]


def test_given_names_serve_a_headerless_file_but_cannot_contradict_a_header(saved):
    table = read_table(saved("Table 4\n" + BODY), columns=["z", "M_UV [mag]", "phi"])
    assert (table.numbers("z").tolist(), table.unit("M_UV")) == (EXPECTED[0], "mag")
    with pytest.raises(InputError, match="3 cells, but 'columns' names 2"):
        read_table(saved(BODY), columns=["z", "phi"])
    with pytest.raises(InputError, match="another place"):
        read_table(saved(CLEAN), columns=["phi", "M_UV", "z"])


def test_matrices_come_from_text_or_npy(saved, tmp_path):
    matrix = np.random.default_rng(1).normal(size=(4, 4))
    np.savetxt(tmp_path / "c.txt", matrix, header="covariance")
    np.save(tmp_path / "c.npy", matrix)
    for name in ("c.txt", "c.npy"):
        np.testing.assert_array_equal(read_matrix(tmp_path / name), matrix)
    for text, cause in [
        ("1 2\n3 nan\n", "line 2.*NaN"),
        ("1 x\n3 4\n5 6\n", "line 1.*not a number"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_matrix(saved(text))

    (tmp_path / "cut.npy").write_bytes((tmp_path / "c.npy").read_bytes()[:-8])
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    for name in ("cut.npy", "objects.npy"):
        with pytest.raises(InputError, match=f"{name} is not a whole .npy"):
            read_matrix(tmp_path / name)


def test_the_factor_rebuilds_a_covariance_of_very_unequal_errors():
    root = np.random.default_rng(2).normal(size=(5, 9)) * np.logspace(-8, 8, 5)[:, None]
    factor = cholesky_factor(root @ root.T, 5, "c.txt")
    np.testing.assert_allclose(factor @ factor.T, root @ root.T, rtol=1e-10)
    assert not np.triu(factor, 1).any()


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(3), r"shape \(3, 3\)"),
        ([[1, 0], [0, np.nan]], "row 2.*NaN"),
        ([[1, 0.5], [0.4, 1]], "row 1.*not symmetric"),
        ([[1, 0], [0, -1]], "row 2.*not positive definite"),
        ([[1, 2], [2, 1]], "row 2.*not positive definite"),
        (np.outer([0.1, 0.7], [0.1, 0.7]), "row 2.*not positive definite"),
    ],
)
def test_a_bad_covariance_is_refused(matrix, message):
    with pytest.raises(InputError, match=f"c.txt.*{message}"):
        cholesky_factor(matrix, 2, "c.txt")
