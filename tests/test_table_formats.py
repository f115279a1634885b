"""Every format is read to the same headings, cells and notes, or refused with the cause."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import warnings
import zipfile

import astropy.units as u
import numpy as np
import openpyxl
import pytest
import yaml
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from openpyxl.comments import Comment

from zeus21_infer.errors import InputError
from zeus21_infer.readers import files
from zeus21_infer.readers.formats.detect import as_plain, in_memory, read_sheet
from zeus21_infer.readers.formats.tex_text import plain_text
from zeus21_infer.readers.sheet import MAX_ROWS, Heading

CELLS = [["60.5", "0.1", "1"], ["70.5", "", "2"]]
WRITERS = {
    "ecsv": {"format": "ascii.ecsv"},
    "ecsv with commas": {"format": "ascii.ecsv", "delimiter": ","},
    "ecsv with masks": {"format": "ascii.ecsv", "serialize_method": "data_mask"},
    "ipac": {"format": "ascii.ipac"},
    "mrt": {"format": "ascii.mrt"},
    "votable": {"format": "votable"},
    "binary": {"format": "votable", "tabledata_format": "binary"},
    "binary2": {"format": "votable", "tabledata_format": "binary2"},
    "fits": {"format": "fits"},
    "fits with masks": {"format": "fits", "serialize_method": "data_mask"},
}
TEXT_WRITERS = [name for name in WRITERS if "fits" not in name]


def sky():
    table = Table({"nu": [60.5, 70.5] * u.MHz})
    table["sigma"] = MaskedColumn([0.1, 0.2], mask=[0, 1], unit="mK", description="Noise")
    table["n"] = [1, 2]
    return table


def cells(sheet):
    return [row.cells for row in sheet.rows]


def names(sheet):
    return [heading.name for heading in sheet.headings]


def units(sheet):
    return [heading.unit for heading in sheet.headings]


@pytest.fixture
def path(tmp_path):
    """A name that says nothing of the format."""
    return tmp_path / "table.DAT"


@pytest.fixture
def read(path):
    def write_and_read(content, sheet=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return read_sheet(path, sheet)

    return write_and_read


@pytest.fixture
def written(path):
    def write(writer, table=None):
        (sky() if table is None else table).write(str(path), overwrite=True, **WRITERS[writer])
        return path.read_bytes()

    return write


def saved(save, *args, **kwargs):
    buffer = io.BytesIO()
    save(buffer, *args, **kwargs)
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("writer", WRITERS)
def test_astropys_formats_keep_cells_units_and_descriptions(writer, read, written):
    sheet = read(written(writer))
    assert (names(sheet), units(sheet)) == (["nu", "sigma", "n"], ["MHz", "mK", None])
    assert cells(sheet) == CELLS
    assert sheet.exact
    assert sheet.headings[1].description == ("" if writer == "ipac" else "Noise")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("writer", TEXT_WRITERS)
def test_text_formats_survive_another_encoding(writer, encoding, read, written):
    text = "\n\n" + written(writer).decode() + "\n\n"
    sheet = read(text.replace("\n", "\r\n").encode(encoding))
    assert (cells(sheet), units(sheet)) == (CELLS, ["MHz", "mK", None])


@pytest.mark.parametrize("writer", ["ecsv", "ipac", "mrt", "votable"])
def test_a_bad_cell_is_reported_with_its_line(writer, read, written):
    above, _, below = ("\n" + written(writer).decode()).rpartition("70.5")
    line = above.count("\n") + (writer != "votable")  # whose <TR> is on the line above
    with pytest.raises(InputError, match=rf"table.DAT, line {line}: '7o.5' in column 'nu'"):
        read(f"{above}7o.5{below}")


@pytest.mark.parametrize("writer", ["ecsv", "ipac", "mrt"])
def test_a_short_row_is_reported_with_its_line(writer, read, written):
    text = written(writer).decode().rpartition("70.5")[0] + "70.5"
    with pytest.raises(InputError, match=rf"line {len(text.splitlines())}: "):
        read(text)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_cut_anywhere_is_refused_or_keeps_its_units(writer, read, written):
    whole = written(writer)
    for length in range(20, len(whole), len(whole) // 23):
        try:
            sheet = read(whole[:length])
        except InputError as error:
            assert "table.DAT" in str(error)
        else:
            assert (cells(sheet)[0], units(sheet)) == (CELLS[0], ["MHz", "mK", None])


@pytest.mark.parametrize("writer", ["ecsv", "votable", "binary2", "ipac"])
def test_a_unit_is_kept_as_written(writer, read, written):
    text = written(writer).decode()
    assert units(read(text.replace("MHz", "h/m")))[0] == "h/m"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("writer", ["ecsv", "fits"])
def test_quantities_that_astropy_serializes(writer, read, written):
    table = QTable({"P": [1.0, 2.0] * u.dex(u.mK**2), "k": [3.0, 4.0] * u.def_unit("cMpc")})
    table["pair"], table["limit"] = np.ones((2, 2)), [True, False]
    table["single"] = np.array([0.1, np.inf], "f4")
    table.meta = {"LEVEL": 95, "comments": ["Upper limits"]}
    sheet = read(written(writer, table))
    assert units(sheet)[:2] == ["dex(mK2)", "cMpc"]
    assert cells(sheet) == [
        ["1.0", "3.0", "an array", "True", "0.1"],
        ["2.0", "4.0", "an array", "False", "inf"],
    ]
    assert sheet.notes == ["LEVEL: 95", "Upper limits"]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_ecsv_saved_anew_keeps_its_units(delimiter, read, written):
    lines = written("ecsv").decode().splitlines()
    lines = [line if line[0] == "#" else line.replace(" ", delimiter) for line in lines]
    sheet = read("My sky\n" + f"\n{delimiter * 2}\n".join(lines))
    assert (cells(sheet), units(sheet), sheet.notes) == (CELLS, ["MHz", "mK", None], ["My sky"])


@pytest.mark.parametrize(
    "damage", [str.upper, lambda text: text.replace(",", ";"), lambda text: text.replace(" ", ",")]
)
def test_ecsv_with_a_damaged_header_is_refused(damage, read, written):
    with pytest.raises(InputError, match="ECSV"):
        read(damage(written("ecsv").decode()))


def test_yaml_aliases_cannot_blow_up(read, written):
    levels = "".join(f"# a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    text = written("ecsv").decode().replace("# schema", f"# a0: &a0 [1]\n{levels}# schema")
    with pytest.raises(InputError, match="expands to"):
        read(text)


MRT = f"""Title: Galaxies at
       high redshift
{"=" * 80}
Byte-by-byte Description of file: t.txt
{"-" * 80}
   Bytes Format Units   Label  Explanations
{"-" * 80}
   1-  5 F5.1   mag     MUV    Magnitude
       7 A1     ---   l_phi    Limit flag (1)
   8- 13 F6.2   [Mpc-3] phi    Number
                               density
  15- 20 F6.2   [-]   e_phi    ?=-99 Error
{"-" * 80}
Note (1): < marks
    an upper limit.
{"-" * 80}
-20.5   -4.10   0.20
-22.5 < -6.00 -99.00
"""


def test_a_journals_machine_readable_table(read):
    sheet = read(MRT)
    assert units(sheet) == ["mag", None, "dex(Mpc-3)", "dex"]
    assert sheet.headings[2].description == "Number density"
    assert cells(sheet) == [["-20.5", "", "-4.1", "0.2"], ["-22.5", "<", "-6.0", ""]]
    assert sheet.notes == ["Title: Galaxies at high redshift", "Note (1): < marks an upper limit."]
    with pytest.raises(InputError, match="line 17: its values are not where"):
        read(MRT.replace("-20.5 ", " -20.5"))


def test_markdown_is_not_ipac(read):
    assert cells(read("| z | x |\n|---|---|\n| 6 | 0.5 |\n"))[0][:2] == ["6", "0.5"]


def fits_file(*tables):
    return saved(fits.HDUList([fits.PrimaryHDU(), *tables]).writeto)


def test_fits_scaling_and_nulls(read):
    table = fits.BinTableHDU.from_columns([fits.Column("T", "I", null=-1, array=[4, -1])])
    table.header.update(TSCAL1=0.5, TZERO1=100, TCOMM1="Sky", TUNIT1="cK")
    sheet = read(fits_file(table))
    assert (sheet.headings, cells(sheet)) == ([Heading("T", "cK", "Sky")], [["102.0"], [""]])
    columns = [
        fits.Column("a", "I4", null="-9", array=[3, -9]),
        fits.Column("b", "F5.1", array=[1, 2]),
    ]
    raw = fits_file(fits.TableHDU.from_columns(columns))
    assert cells(read(raw.replace(b"  1.0", b"     "))) == [["3", ""], ["", "2.0"]]


def test_a_fits_row_of_arrays_is_read_as_columns(read, written):
    table = Table({"k": [[0.1, 0.2]], "P": [[3.0, 4.0]], "z": [9]})
    assert cells(read(written("fits", table))) == [["0.1", "3.0", "9"], ["0.2", "4.0", "9"]]


def votable(*tables):
    return f"<VOTABLE><RESOURCE><INFO name='a' value='b'/>{''.join(tables)}</RESOURCE></VOTABLE>"


def vo_table(name, data):
    field = f"<PARAM name='of' value='{name}'/><FIELD name='x' datatype='int'/>"
    return f"<TABLE name='{name}'>{field}<DATA>{data}</DATA></TABLE>"


def workbook(**pages):
    book = openpyxl.Workbook()
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    return book


def two_tables(kind):
    values = {"first": 1, "second": 2}
    if kind == "fits":
        tables = [fits.BinTableHDU(Table({"x": [x]}), name=name) for name, x in values.items()]
        return fits_file(*tables)
    if kind == "votable":
        rows = "<TABLEDATA><TR><TD>{}</TD></TR></TABLEDATA>"
        return votable(*(vo_table(name, rows.format(x)) for name, x in values.items()))
    if kind == "xlsx":
        pages = {name: [["x", "y"], [x, 0]] for name, x in values.items()}
        return saved(workbook(about=[["Words"]], **pages).save)
    if kind == "npz":
        return saved(np.savez, **{name: [[x, 0]] for name, x in values.items()})
    table = r"\begin{table}\label{%s}\begin{tabular}{cc}x&y\\%d&0\end{tabular}\end{table}"
    return "\n".join(table % item for item in values.items())


@pytest.mark.parametrize("kind", ["fits", "votable", "xlsx", "npz", "latex"])
def test_one_of_several_tables_must_be_chosen(kind, read):
    content = two_tables(kind)
    for sheet in (None, 0, 3, "third"):
        with pytest.raises(InputError, match=r"(?i)(?=.*`sheet).*1 \(first\), 2 \(second\)"):
            read(content, sheet)
    assert [cells(read(content, sheet))[0][0] for sheet in (1, 2, "Second")] == ["1", "2", "2"]


def test_a_single_table_is_sheet_one(read):
    assert cells(read("a,b\n1,2\n", 1)) == [["1", "2"]]
    with pytest.raises(InputError, match="`sheet: 2`"):
        read("a,b\n1,2\n", 2)


def test_a_votable_has_only_its_own_notes(read):
    assert read(two_tables("votable"), 2).notes == ["a: b", "of: second"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE VOTABLE [<!ENTITY a "b">]>' + votable(), "ENTITY"),
        (votable(vo_table("t", "<BINARY><STREAM href='rows.bin'/></BINARY>")), "href"),
        (votable(vo_table("t", "<BINARY><STREAM>AAAAAQAA</STREAM></BINARY>")), "row 2"),
        (votable(vo_table("t", "<TABLEDATA><TR></TR></TABLEDATA>")), "line 1: 0 values"),
    ],
)
def test_faulty_votables(text, cause, read):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("style", ["latex", "aastex"])
def test_astropys_latex_keeps_its_units(style, path):
    sky().write(str(path), format=f"ascii.{style}")
    sheet = read_sheet(path)
    assert cells(sheet) == CELLS
    assert "mK" in str(sheet.headings[1])


@pytest.mark.parametrize(
    ("tex", "text"),
    [
        (r"$0.59^{+0.11}_{-0.15}$", "0.59^{+0.11}_{-0.15}"),
        (r"($10^{-6}\,{\rm Mpc}^{-3}\,\mathrm{mag^{-1}}$)", "(10^{-6} Mpc^{-3} mag^{-1})"),
        (r"$M_{\rm UV}$ $M_\mathrm{UV}$ T_sky", "M_{UV} M_{UV} T_sky"),
        (r"$\log\Phi$", "log phi"),
        (r"$\langle\bar{x}_{\rm HI}\rangle$ (\%)", "x_{HI} (%)"),
        (r"\phn$-$20.5\phantom{0}", "-20.5"),
        (r"$\leq 4\times10^{-6}$", "< 4×10^{-6}"),
        (r"$\mu$K$^2$", "µK^2"),
        (r"$\mathrm{dex}$$\mathrm{\left( \mathrm{mK^{2}} \right)}$", "dex(mK^{2})"),
    ],
)
def test_tex_becomes_plain_text(tex, text):
    assert plain_text(tex) == text


DELUXE = r"""\begin{deluxetable*}{cc}[t]
\tablecaption{The UV LF, at 68\% \label{tab:lf}}
\tablehead{\colhead{$M_{\rm UV}$} & \colhead{$\Phi$\tablenotemark{b}} \\
  \colhead{(mag)} & \colhead{($10^{-6}$ Mpc$^{-3}$)}}
\startdata
\cutinhead{$z \sim 9$}
$-21$ & $<4$\tablenotemark{a} \\[2pt] % -20 & 3 \\
$-20$ &
   $5 \pm 1$ \\
\cutinhead{$z = 10$, lensed}
$-19$ & \nodata
\enddata
\tablenotetext{a}{A $2\sigma$ limit.}
\tablenotetext{b}{Comoving.}
\tablecomments{Poisson errors.}
\end{deluxetable*}
"""
BOOKTABS = r"""\begin{table*}[ht]\centering
\caption{Densities}
\resizebox{\textwidth}{!}{\begin{tabular}{@{}l|cc@{}}\toprule
Field & $M$ & $\phi$ \\ \cmidrule(lr){2-3}
\multicolumn{3}{c}{$8.5 < z < 9.5$} \\ \hline
A & --21.0 & 0.5$^{\dagger}$ \\
B \& C & -20.0 & 1.5$^a$ \\ \bottomrule
\multicolumn{3}{l}{$^\dagger$ Upper limit.}
\end{tabular}}
\begin{tablenotes}\item[a] One galaxy. \item All are Poisson.\end{tablenotes}
\end{table*}
"""


def test_a_deluxetable(read):
    sheet = read(DELUXE)
    assert [name.split()[0] for name in names(sheet)] == ["M_{UV}", "phi", "z"]
    assert "10^{-6} Mpc^{-3}" in str(sheet.headings[1])
    assert sheet.rows == [
        (7, ["-21", "<4", "9"], "A 2sigma limit."),
        (8, ["-20", "5 ± 1", "9"], ""),
        (11, ["-19", "", "10"], "z = 10, lensed"),
    ]
    assert sheet.notes == ["The UV LF, at 68%", "Poisson errors.", "Comoving."]


def test_a_table_with_booktabs(read):
    sheet = read(BOOKTABS)
    assert names(sheet) == ["Field", "M", "phi", "z_min", "z_max"]
    assert sheet.rows == [
        (6, ["A", "-21.0", "0.5", "8.5", "9.5"], "Upper limit."),
        (7, ["B & C", "-20.0", "1.5", "8.5", "9.5"], "One galaxy."),
    ]
    assert sheet.notes == ["Densities", "All are Poisson."]


def test_a_longtable_with_a_mark_that_its_caption_explains(read):
    sheet = read(
        r"""\begin{longtable}{cc}\caption{Densities. An asterisk marks a limit.}\\
        M & phi \\ \endfirsthead M & phi \\ \endhead \multicolumn{2}{r}{Next}\\ \endfoot
        \hline \multicolumn{2}{l}{Comoving} \endlastfoot
        1 & $2\cdot10^{-5}$* \\
        \end{longtable}"""
    )
    assert sheet.rows == [(4, ["1", "2×10^{-5}"], "An asterisk marks a limit.")]
    assert sheet.notes == ["Densities. An asterisk marks a limit.", "Comoving"]


def test_a_multirow_is_repeated(read):
    text = r"\begin{tabular}{cc} z & x \\ \multirow{2}{*}{6} & 1 \\ & 2 \\ & 3 \end{tabular}"
    assert cells(read(text)) == [["6", "1"], ["6", "2"], ["", "3"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(DELUXE[:300], "line 1: .* cut short"), (DELUXE.replace("$5", "{$5"), "line 9: its braces")],
)
def test_faulty_latex(text, cause, read):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_workbook(read):
    book = workbook(data=[["Title"], [], ["z", "x"], [6, 0.59], [7, "#DIV/0!"], ["From us"]])
    page = book["data"]
    page["B4"].number_format = "0%"
    page["B4"].comment, page["B3"].comment = Comment("A limit", ""), Comment("Neutral", "")
    page["XFD1000000"].number_format = "0.0"
    sheet = read(saved(book.save))
    assert sheet.rows == [(4, ["6", "0.59"], "A limit"), (5, ["7", "#DIV/0!"], "")]
    assert sorted(sheet.notes) == ["From us", "Neutral", "Title"]
    assert (sheet.exact, sheet.counted_in) == (True, "row")
    assert not read(saved(workbook(data=[["z", "x"], [6, "1.234"]]).save)).exact


def test_a_formula_without_a_value_is_refused(read):
    with pytest.raises(InputError, match="row 2: the formula in B2"):
        read(saved(workbook(data=[["z", "x"], [6, "=A2/10"]]).save))


def test_numpy_files(read):
    sheet = read(
        saved(np.savez_compressed, k=np.array([0.1, np.nan], "f4"), z=9, c=np.eye(2), n=[1, 2])
    )
    assert cells(sheet) == [["0.1", "9", "an array", "1"], ["", "9", "an array", "2"]]
    records = np.array([(1, 2.5)], [("a", "i4"), ("b", "f8")])
    assert names(read(saved(np.save, records))) == names(read(saved(np.savez, records))) == [*"ab"]
    sheet = read(saved(np.save, np.asfortranarray([[1, 2], [3, 4]])))
    assert (sheet.headings, cells(sheet)) == (None, [["1", "2"], ["3", "4"]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (saved(np.savez, a=[1, 2], b=[1, 2, 3]), "different lengths"),
        (saved(np.savez, a=[1, 2], b=np.ones((3, 2))), "2 tables"),
        (saved(np.save, np.ones((2, 2, 2))), "shape"),
        (saved(np.save, np.array([[1, None]])), "never unpickled"),
        (saved(np.save, np.ones((2, 2)))[:-1], "cut short"),
        (saved(np.savez, a=[1])[:-30], "cannot be read as"),
        (gzip.compress(b"a,b\n1,2\n")[:-9], "cannot be read as"),
        (gzip.compress(gzip.compress(b"a,b\n1,2\n")), "another compressed file"),
        (zipped({"a.csv": "1", "b.csv": "2"}), "2 files"),
        (zipped({"mimetype": "", "content.xml": ""}), "Save it as .xlsx"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as .xlsx"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faulty_binary_files(content, cause, read):
    with pytest.raises(InputError, match=f"table.DAT.*{cause}"):
        read(content)


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda raw: zipped({"t": raw})]


@pytest.mark.parametrize("pack", PACKERS)
def test_compressed_files(pack, read, written, monkeypatch):
    for writer in ("ecsv", "fits"):
        assert cells(read(pack(written(writer)))) == CELLS
    assert cells(read(pack(saved(np.savez, a=[1])))) == [["1"]]
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more than the size limit"):
        read(pack(b"1,2\n" * 3000))


@pytest.mark.parametrize(
    "kind", ["ecsv", "ipac", "fits", "votable", "stream", "tex", "npz", "xlsx"]
)
def test_too_many_rows_are_refused(kind, read, written):
    many = MAX_ROWS + 4
    make = {
        "ecsv": lambda: written("ecsv") + b"1 2 3\n" * many,
        "ipac": lambda: written("ipac") + b" 1\n" * many,
        "fits": lambda: written("fits", Table({"x": np.zeros(many, "i2")})),
        "votable": lambda: votable(vo_table("t", "<TR/>" * many)),
        "stream": lambda: votable(
            vo_table("t", f"<BINARY><STREAM>{'A' * 8 * many}</STREAM></BINARY>")
        ),
        "tex": lambda: r"\begin{tabular}{c}" + r"1\\" * many,
        "npz": lambda: saved(np.savez_compressed, x=np.zeros(many)),
        "xlsx": lambda: zipped({"xl/workbook.xml": "", "xl/worksheets/a.xml": "<row/>" * many}),
    }
    with pytest.raises(InputError, match="than the limit"):
        read(make[kind]())


@pytest.mark.parametrize("kind", [Table, QTable])
def test_an_astropy_table_in_memory(kind):
    table = kind(sky(), meta={"comments": ["Limits"], "z": 9})
    sheet = read_sheet(table)
    assert (cells(sheet), units(sheet)) == (CELLS, ["MHz", "mK", None])
    plain = as_plain(table)
    assert plain == {
        "nu [MHz]": [60.5, 70.5],
        "sigma [mK]": [0.1, None],
        "n": [1, 2],
        "#": ["Limits", "z: 9", "sigma: Noise"],
    }
    assert as_plain(yaml.safe_load(yaml.safe_dump(plain))) == plain
    assert (cells(read_sheet(plain)), read_sheet(plain).notes) == (CELLS, plain["#"])


def test_a_dict_of_columns():
    source = {"T": [1 * u.K, 500 * u.mK], "nu": 60 * u.MHz, "phi [1e-6]": (3, "<4"), "id": "ab"}
    sheet = read_sheet(source)
    assert cells(sheet) == [["1.0", "60.0", "3", "ab"], ["0.5", "60.0", "<4", "ab"]]
    assert units(sheet) == ["K", "MHz", None, None]
    with pytest.raises(InputError, match="The table in memory .* a has 2, b has 1"):
        read_sheet({"a": [1, 2], "b": [1]})
    assert in_memory(source) and in_memory(np.zeros(2, [("a", "f8")]))
    assert not any(map(in_memory, ["a.csv", [1], np.zeros(2), None]))


def test_a_data_frame():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"z": [6, 7], "x": np.array([0.1, np.nan], "f4")})
    frame["n"] = pandas.array([None, 2], "Int64")
    assert as_plain(frame.set_index("z")) == {"z": [6, 7], "x": [0.1, None], "n": [None, 2]}
    assert read_sheet(pandas.DataFrame([[1, 2]])).headings is None


def test_plain_text_needs_neither_astropy_nor_openpyxl(path):
    path.write_text("a,b\n1,2\n")
    code = (
        "import sys; from zeus21_infer.readers.formats.detect import read_sheet;"
        "read_sheet(sys.argv[1]); assert not {'astropy', 'openpyxl', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, str(path)], check=True)
