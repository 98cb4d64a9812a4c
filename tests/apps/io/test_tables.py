"""Tables as spreadsheets save them, and the lasso command."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile
from contextlib import nullcontext

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from admmlib.apps.io import sheets
from admmlib.apps.io.table_writing import write_table
from admmlib.apps.io.tables import read_table
from admmlib.cli import main

CLEAN = "Größe,b,c,y\n1,0,0,3\n0,1,0,-0.5\n0,0,1,1.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decimal commas": GERMAN,
    "quoted decimal commas": CLEAN.replace("-0.5", '"-0,5"').replace("1.5", '"1,5"'),
    "semicolons and points": CLEAN.replace(",", ";"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Sales, by region\n\n" + CLEAN,
    "title that names the target": "y,,,\nTarget:,y,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "letter case": CLEAN.replace("y", " Y "),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "decomposed accent": CLEAN.replace("ö", "o\u0308"),
    "minus sign": CLEAN.replace("-", "−"),
    "accounting": CLEAN.replace("-0.5", "(0.5)"),
    "trailing minus": CLEAN.replace("-0.5", "0.5-"),
    "full width": CLEAN.replace("1.5", "１．５"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "xz": lzma.compress(CLEAN.encode(), preset=0),
    **{f"bzip2 -{level}": bz2.compress(CLEAN.encode(), level) for level in (1, 5, 9)},
    "a title like bzip2": "BZh9 survey\n" + CLEAN,
    "truth values": CLEAN.replace("1,0,0", "TRUE,False,FALSE"),
    "German truth": CLEAN.replace("1,0,0", "WAHR,FALSCH,0"),
    "French truth": CLEAN.replace("1,0,0", "VRAI,FAUX,0"),
    "formats": CLEAN.replace("-0.5", "-50%").replace("1.5", "$1.50"),
    "write.table": '"Größe" "b" "c" "y"\n"1" 1 0 0 3\n"2" 0 1 0 -0.5\n"3" 0 0 1 1.5\n',
    "write.table, commas": '"Größe","b","c","y"\n"p",1,0,0,3\n"q",0,1,0,-0.5\n"r",0,0,1,1.5\n',
    "saved twice": ",Unnamed: 0,Größe,b,c,y\n0,0,1,0,0,3\n1,1,0,1,0,-0.5\n2,2,0,0,1,1.5\n",
    "a label like the target": ",Größe,b,c,y\nx,1,0,0,3\ny,0,1,0,-0.5\nz,0,0,1,1.5\n",
    "a total of one column": CLEAN + "Total,,,4\n",
    "row labels": ",Größe,b,c,y\n7,1,0,0,3\n8,0,1,0,-0.5\n9,0,0,1,1.5\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_spreadsheets_form_reads_as_the_clean_file(save, content):
    table = read_table(save(content), "y")
    assert table.names == ["Größe", "b", "c"]
    assert table.predictors.tolist() == np.eye(3).tolist()
    assert table.target.tolist() == [3, -0.5, 1.5]


REFUSED = [
    (CLEAN.replace("-0.5", ""), "row 3, column 'y' is empty"),
    (CLEAN.replace(",-0.5", ""), "row 3, column 'y' is empty"),
    ("Title\n\n" + CLEAN.replace("-0.5", "n/a"), "row 5, column 'y' holds 'n/a'"),
    (GERMAN.replace("1,5", "#DIV/0!"), "row 4, column 'y' holds '#DIV/0!'"),
    *[(CLEAN.replace("1.5", bad), "row 4, column 'y'") for bad in ("nan", "1e999", "1_0", "2²")],
    (GERMAN.replace("1,5", "1.5"), "row 4.*decimal mark is ','"),
    (CLEAN.replace("1.5", "1,5"), "row 4, column 5 holds '5' but has no name"),
    ("a;y\n1;1.234\n", "1.234.*--decimal"),
    ('a,y\n1,"1,234"\n', "1,234.*--decimal"),
    ("id,a,y\nx,1,2\n", "row 2, column 'id'.*--ignore"),
    (CLEAN.encode("cp1252"), "'Größe'.*--encoding cp1252"),
    (CLEAN.replace("y", "z"), "no column is named 'y'; the header has 'Größe', 'b', 'c', 'z'"),
    (CLEAN.replace("c", "b"), "more than one column is named 'b'"),
    (CLEAN.replace("c", "y"), "more than one column is named 'y'"),
    ("1,2\n3,4\n", "add a header"),
    ("y\n1\n", "no column but 'y'"),
    ("a,y\n", "no rows"),
    ("", "empty"),
    (b"PK\x03\x04", "workbook"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_a_faulty_table_is_refused_with_its_cause(save, content, message):
    with pytest.raises(ValueError, match=message):
        read_table(save(content), "y")


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("1.234", ".", 1.234),
        ("1.234", ",", 1234),
        ("1.234,5", None, 1234.5),
        ("1,234.5", None, 1234.5),
        ("1\u202f234,5", None, 1234.5),
        ("0,123", None, 0.123),
        ("1,5E-3", None, 0.0015),
    ],
)
def test_thousands_and_decimals(save, cell, decimal, value):
    assert read_table(save(f"a;y\n1;{cell}\n"), "y", decimal=decimal).target.tolist() == [value]


def test_a_code_page_is_needed_only_for_names(save):
    assert read_table(save("Maße\na,y\n1,2\n".encode("cp1252")), "y").names == ["a"]
    russian = save("вес,цена\n1,2\n".encode("cp1251"))
    assert read_table(russian, "ЦЕНА", encoding="cp1251").names == ["вес"]


def test_a_table_past_the_limit_is_refused(save, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_BYTES", 10)
    with pytest.raises(ValueError, match="past the limit"):
        read_table(save(CLEAN), "y")


@given(
    numbers=arrays(float, (3, 2), elements=st.floats(allow_nan=False, allow_infinity=False)),
    style=st.sampled_from([(",", "."), ("\t", "."), (";", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_numbers_are_read_exactly(tmp_path_factory, numbers, style, encoding):
    delimiter, mark = style
    rows = [["a", "y"], ["0.5", "0.5"], *numbers.tolist()]
    path = tmp_path_factory.getbasetemp() / "exact.csv"
    text = "\n".join(delimiter.join(str(cell).replace(".", mark) for cell in row) for row in rows)
    path.write_text(text, encoding)
    table = read_table(path, "y")
    assert np.column_stack([table.predictors, table.target])[1:].tolist() == numbers.tolist()


def lasso(path, *options):
    return main(["lasso", str(path), "--target", "y", "--weight", "1", *map(str, options)])


def coefficients(text):
    return {row["column"]: float(row["coefficient"]) for row in csv.DictReader(io.StringIO(text))}


def test_lasso_prints_the_known_answer(save, capsys):
    assert lasso(save(GERMAN)) == 0
    out, err = capsys.readouterr()
    assert coefficients(out) == pytest.approx({"Größe": 2, "b": 0, "c": 0.5}, abs=1e-4)
    assert "\nb,0\n" in out
    assert err.startswith("3 rows, 3 columns; weight 1")


def test_lasso_writes_an_intercept(save, tmp_path):
    table, out = save("id,a,y\np,-1,7\nq,1,13\n"), tmp_path / "new" / "fit.csv"
    assert lasso(table, "--intercept", "--ignore", "ID", "-o", out) == 0
    assert coefficients(out.read_text()) == pytest.approx({"a": 2.5, "(intercept)": 10}, abs=1e-4)


def test_names_stay_text_in_a_spreadsheet(save, capsys):
    assert lasso(save('=1+1,+a,-b,@c,"\t=d",e;=f,y\n1,2,3,4,5,6,-70\n')) == 0
    fitted = coefficients(capsys.readouterr().out)
    assert list(fitted) == ["'=1+1", "'+a", "'-b", "'@c", "'=d", "e;'=f"]
    assert fitted["e;'=f"] < 0


@pytest.mark.parametrize("options", [["-o", "table.csv"], ["--encoding", "nonesuch"], ["-o", "."]])
def test_a_mistake_gets_one_line(save, capsys, monkeypatch, options):
    table = save(CLEAN)
    monkeypatch.chdir(table.parent)
    assert lasso(table, *options) == 1
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert table.read_text("utf-8") == CLEAN


DATA = np.random.default_rng(0).integers(0, 4, (12, 3))


def matrix(table):
    return np.column_stack([table.predictors, table.target]).tolist()


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("names", [[0, 1, 2], [2019, 2020, 2], ["a", "b", "2"]])
@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_a_numeric_header_loses_no_row(tmp_path, recwarn, index, names, name):
    frame = pd.DataFrame(DATA, columns=names)
    (frame.to_csv if name == "t.csv" else frame.to_excel)(tmp_path / name, index=index)
    assert matrix(read_table(tmp_path / name, "2")) == DATA.tolist()
    assert any("only numbers" in str(w.message) for w in recwarn) == (names[0] == 2019)


@pytest.mark.parametrize(
    ("content", "message"),
    [("5,6,7\n1,2,3\n4,5,6\n", "add a header"), ("a,b,c\n1,2,3\n4,5,6\n", "header has 'a'")],
)
def test_a_row_of_data_is_never_the_header(save, content, message):
    with pytest.raises(ValueError, match=message):
        read_table(save(content), "2")


@pytest.mark.parametrize(
    ("place", "label", "row"),
    [
        (12, "Total", DATA.sum(0)),
        (12, "", DATA.sum(0)),
        (12, "Yhteensä", DATA.sum(0)),
        (12, "Mean", DATA.mean(0).round(2)),
        (0, "Grand Total", DATA.sum(0)),
        (5, "North subtotal", DATA[:5].sum(0)),
    ],
)
def test_a_row_of_totals_is_left_out_and_named(save, place, label, row):
    rows = [["p", *cells] for cells in DATA]
    rows.insert(place, [label, *row])
    path = save(pd.DataFrame(rows, columns=[*"naby"]).to_csv(index=False))
    with pytest.warns(UserWarning, match=f"totals, not data: row {place + 2}"):
        assert matrix(read_table(path, "y", "n")) == DATA.tolist()


def test_a_firm_named_total_is_data(save):
    with pytest.warns(UserWarning, match="fitted.*row 4"):
        table = read_table(save("n,a,y\nBP,10,25\nShell,30,41\nTotal,17,90\n"), "y", ["n"])
    assert table.target.tolist() == [25, 41, 90]


def workbook(path, **pages):
    book = openpyxl.Workbook()
    for name, rows in pages.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_sheets(tmp_path):
    path = workbook(
        tmp_path / "t.xlsx",
        Notes=[["about", "this"]],
        Old=[["Title"], [], [None, "a", "y"], [None, True, 1.234], [None, 2, "1,5"]],
        New=[["a", "y"], [1, 7]],
        Sums=[["a", "y"], [1, "=A2*2"]],
    )
    with pytest.warns(UserWarning, match="'Old' is read, not 'New', 'Sums'"):
        assert matrix(read_table(path, "y")) == [[1, 1.234], [2, 1.5]]
    for sheet in ("new", "4", 4):
        assert matrix(read_table(path, "y", sheet=sheet)) == [[1, 7]]
    with pytest.raises(ValueError, match=r"no sheet 'x'.*3 'Old'"):
        read_table(path, "y", sheet="x")
    with pytest.raises(ValueError, match="row 2, column 'y' holds a formula"):
        read_table(path, "y", sheet="Sums")


def test_names_stay_text_in_a_workbook(tmp_path):
    names = ["=1+1", "#N/A", "007", "@a", "bell\a"]
    write_table(tmp_path / "t.xlsx", ["=name", "x"], [(name, np.float32(-1.5)) for name in names])
    first, second = openpyxl.load_workbook(tmp_path / "t.xlsx").active.columns
    assert [cell.value for cell in first] == ["=name", *names[:-1], "bell\ufffd"]
    assert {cell.data_type for cell in first} == {"s"}
    assert second[1].value == -1.5


def test_lasso_reads_and_writes_workbooks(tmp_path):
    table = workbook(tmp_path / "t.xlsx", One=[["a", "y"], [1, 9]], Two=[["a", "y"], [1, 3]])
    assert lasso(table, "--sheet", "Two", "-o", tmp_path / "fit.xlsx") == 0
    assert pd.read_excel(tmp_path / "fit.xlsx").coefficient[0] == pytest.approx(2, abs=1e-4)
    assert lasso(table, "-o", tmp_path / "fit.xls") == 1


def with_saved_values(path, cell, awaits_calculation):
    """Give each formula of a workbook the XML `cell`, as another program would save it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            part = re.sub(rb"><f>[^<]*</f><v\s*(/>|></v>)", cell, part)
            keep = b'fullCalcOnLoad="1"'
            archive.writestr(name, part.replace(keep, keep * awaits_calculation))
    return path


@pytest.mark.parametrize("values", [4, 150])
def test_rows_of_formulas_count_only_once_they_are_calculated(tmp_path, values):
    def book():
        rows = [["a", "y"], *[[1, 2]] * values, *[["=A2", "=B2"]] * 6]
        return workbook(tmp_path / "t.xlsx", One=rows)

    for cell, awaits in [(b"><f>A2</f>", False), (b"><f>A2</f><v>0</v>", True)]:
        with pytest.raises(ValueError, match=f"row {values + 2}, column 'a' holds a formula"):
            read_table(with_saved_values(book(), cell, awaits), "y")
    for cell, awaits, rest in [
        (b"><f>A2</f><v>0</v>", False, [0] * 6),
        (b"><f>A2</f><v>5</v>", True, [5] * 6),
        (b' t="str"><f>A2</f><v></v>', False, []),
    ]:
        table = read_table(with_saved_values(book(), cell, awaits), "y")
        assert table.target.tolist() == [2] * values + rest


def test_a_total_that_was_never_calculated_is_left_out(tmp_path):
    rows = [["n", "a", "y"], ["p", 1, 2], ["Total", "=SUM(B2)", "=SUM(C2)"]]
    with pytest.warns(UserWarning, match="totals, not data: row 3"):
        assert matrix(read_table(workbook(tmp_path / "t.xlsx", One=rows), "y", "n")) == [[1, 2]]


def test_numbers_above_the_header_are_named(save):
    with pytest.warns(UserWarning, match="above the header: row 2, row 3$"):
        assert matrix(read_table(save("a,y\n1,2\n3,4\na,b,y\n5,6,7\n"), "y")) == [[5, 6, 7]]


def test_an_open_quote_swallows_no_row(save):
    with pytest.raises(ValueError, match=r"row 2 .* is a quote open"):
        read_table(save('a,y,note\n1,2,"tall\n3,4,short\n5,6,\n'), "y", "note")
    with pytest.raises(ValueError, match="is a quote open"):
        read_table(save('note,a,y\n"tall,1,2\nshort",3,4\n'), "y", "note")
    assert matrix(read_table(save('a,y,note\n1,2,"on\ntwo, lines"\n'), "y", "note")) == [[1, 2]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.csv", b"a,b\n0.333333333333,\n0,x\n"),
        ("t.TSV", b"a\tb\n0.333333333333\t\n0\tx\n"),
    ],
)
def test_a_written_table_is_plain_text(tmp_path, name, content):
    write_table(tmp_path / name, ["a", "b"], [[1 / 3, None], [-0.0, "x"]])
    assert (tmp_path / name).read_bytes() == content
    write_table(tmp_path / name, ["é"], [])
    assert (tmp_path / name).read_bytes() == "é\n".encode("utf-8-sig")


def test_a_table_too_wide_for_a_sheet_is_refused(tmp_path):
    with pytest.raises(ValueError, match="too large for a sheet"):
        write_table(tmp_path / "t.xlsx", ["a"] * 16385, [])


@pytest.mark.parametrize(
    ("content", "notes"),
    [
        (CLEAN, []),
        ("X,a,y\n1,5,2\n2,3,1\n3,9,4\n", ["column 'X' counts the rows"]),
        ("X,a,y\n1,5,2\n2,3,1\n4,9,4\n", []),
        (SAME["row labels"], ["the first column has no name"]),
        (SAME["saved twice"], ["the first 2 columns have no name"]),
        (",a,y\n,1,2\n", []),
        ("Year,2020\na,y\n1,2\n", []),
        ("a,y\n" + "1,2\n" * 4 + "4,8\n", []),
        ("a,y\n" + "1,2\n" * 5 + "5,10\n", ["left out as totals, not data: row 7"]),
        ("a,y\n" + "1,2\n" * 5 + "5,11\n", []),
    ],
)
def test_a_table_gets_the_warnings_that_it_deserves_and_no_others(save, recwarn, content, notes):
    read_table(save(content), "y")
    assert len(recwarn) == len(notes)
    assert all(note in str(found.message) for note, found in zip(notes, recwarn, strict=True))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (gzip.compress(CLEAN.encode(), mtime=0)[:30], {}, "archive is damaged"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as plain .xlsx"),
        (CLEAN, {"sheet": 1}, "this is a text file"),
        (CLEAN, {"decimal": ";"}, "decimal must be"),
        (CLEAN, {"encoding": "ascii"}, "header is not ascii"),
        (",".join(f"c{n}" for n in range(13)) + "\n" + "1," * 13, {}, "header has 'c.*, …$"),
    ],
)
def test_a_file_or_an_option_that_cannot_work_is_named(save, content, options, message):
    with pytest.raises(ValueError, match=message):
        read_table(save(content), "y", **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,y\n,1\n", "row 2, column 'a' is empty, a missing value; --ignore leaves a column out"),
        ("y,a\n1,2\n NA ,x\n", "row 3, column 'y' holds 'NA ', a missing value"),
        ("a,y\n1,2\nx,1\n", "row 3, column 'a' holds 'x', which is not a number"),
        ("a,y\n1,x\n", "row 2, column 'y' holds 'x', which is not a number"),
        ("a;y\n1,5;x\n", "row 2, column 'y' holds 'x', which is not a number"),
        (
            "a;y\n1.5;1\n1;1,5\n",
            "row 3, column 'y' holds '1,5', but the table's decimal mark is '.'",
        ),
        (
            "a;y\n1;2\n1.234;2.345\n3.456;1\n",
            "row 3, column 'a' holds '1.234', which may be a decimal or thousands; "
            "add --decimal . or --decimal ,",
        ),
        ("a,,y\n1,2,3\n", "row 2, column 2 holds '2' but has no name"),
        ("a,y\n1,2,3\n4,5,6\n", "row 2, column 3 holds '3' but has no name"),
        ("a;y\np;1;2\np;3;4\n", "row 2, column 3 holds '2' but has no name"),
        ("Title\nb,c\n1,2\n", "no column is named 'y'; the header has 'b', 'c'"),
        ("0,1\n3,4\n", "no column is named 'y'; the header has '0', '1'"),
        ("a,y\n1,2\nMean,\n", None),
        ("n,a,y\np,1,2\nMean,1,\n", "row 2, column 'n' holds 'p', which is not a number; --ign.*"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out as totals")
def test_a_refusal_says_exactly_where_and_why(save, content, message):
    with pytest.raises(ValueError, match=f"^{message}$") if message else nullcontext():
        assert matrix(read_table(save(content), "y")) == [[1, 2]]


@pytest.mark.parametrize(
    ("content", "numbers"),
    [
        ("a,y\n1.234,0%\n", [[1.234, 0]]),
        ("a;y\n1.234;1\n1,5;2\n", [[1234, 1], [1.5, 2]]),
        ("a|y\n1 000|-$2\n(€3)|4 £\n", [[1000, -2], [-3, 4]]),
        ("a b,y\n1,2\n", [[1, 2]]),
        ("A,a,y,Y\n1,2,3,4\n", [[1, 2, 4, 3]]),
        ("a,y\n1,5,6\n2,7,8\n3,9,1\n", [[5, 6], [7, 8], [9, 1]]),
        ("a,y\n1e308,1e308\n", [[1e308, 1e308]]),
        ("x\n" * 99 + "a,y\n1,2\n", [[1, 2]]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*row labels")
def test_a_doubtful_table_has_one_sensible_reading(save, content, numbers):
    assert matrix(read_table(save(content), "y")) == numbers


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-8-sig", "utf-32-be"])
def test_unicode_is_known_whatever_its_first_letter(save, encoding):
    text = "\ufeff" * ("32" in encoding) + "вес,y\n1,2\n"
    assert read_table(save(text.encode(encoding)), "y").names == ["вес"]


@pytest.mark.parametrize(
    ("row", "is_total"),
    [
        *[(f(DATA, axis=0), True) for f in (np.median, np.min, np.max, np.std)],
        (DATA.std(0, ddof=1), True),
        ([12, 12, 12], True),
        (DATA.sum(0) * 1.019, True),
        (DATA.sum(0) + np.array([0.8, 0, 0]), True),
        (DATA.sum(0) + np.array([1.2, 0, 0]), False),
        (DATA.sum(0) + np.array([0.6, 0.6, 0]), False),
    ],
)
def test_a_labelled_row_must_agree_with_the_others(save, recwarn, row, is_total):
    lines = [",".join(map(str, cells)) for cells in ([*"naby"], *[["p", *r] for r in DATA + 0.0])]
    table = read_table(save("\n".join([*lines, "Total,{},{},{}".format(*row)])), "y", "n")
    assert len(table.target) == 13 - is_total
    assert ("but fitted" in str(recwarn.pop().message)) != is_total


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("p,5,10\n" + "p,1,2\n" * 5, "left out as totals, not data: row 2"),
        ("Total,3,3\np,1,1\np,2,2\nTotal,7,9\np,7,9\n", "row 2 ('Total'), row 5 ('Total')"),
        ("p,1,2\n" + "Sum,,\n" * 7, "row 6 ('Sum'), row 7 ('Sum') and 2 more"),
        ("p,1,2\n" + "Sum,,\n" * 5, "row 7 ('Sum')"),
        ("mean,10,25\nmean,30,41\np,70,90\np,99,70\n", ""),
        ("p,0,0\n" * 9, ""),
    ],
)
def test_which_rows_are_named_as_totals(save, recwarn, rows, note):
    read_table(save("n,a,y\n" + rows), "y", "n")
    assert [str(found.message).endswith(note) for found in recwarn] == [True] * bool(note)


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    path = workbook(tmp_path / "t.xlsx", Old=[["a", "y"], [1, 2]], A=[["a", "b"]], B=[["c", "d"]])
    book = openpyxl.load_workbook(path)
    book["Old"].sheet_state = "hidden"
    book.save(path)
    assert matrix(read_table(path, "y", sheet=" old ")) == [[1, 2]]
    for sheet, message in [(None, "in sheets 'A', 'B'"), (1, "is empty"), ("A", "header has 'a'")]:
        with pytest.raises(ValueError, match=message):
            read_table(path, "y", sheet=sheet)


def test_the_limit_holds_for_what_a_file_unpacks_to(save, tmp_path, monkeypatch):
    text = "a,y\n" + "1,0\n" * 2000
    book = workbook(tmp_path / "t.xlsx", One=[["a", "y"], [1, 2]])
    monkeypatch.setattr(sheets, "MOST_BYTES", len(text))
    assert len(read_table(save(text), "y").target) == 2000
    for path in (book, save(gzip.compress(f"{text}\n".encode()))):
        with pytest.raises(ValueError, match="past the limit"):
            read_table(path, "y")


def test_an_archive_of_something_else_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(ValueError, match=r"no \.xlsx workbook"):
        read_table(tmp_path / "t.ods", "y")


def test_a_workbook_keeps_gaps_and_infinities_and_its_names_after_an_edit(tmp_path):
    write_table(tmp_path / "t.XLSX", ["a", "b"], [[None, np.inf]])
    with open(tmp_path / "t.XLSX", "rb") as file:
        sheet = openpyxl.load_workbook(file)["Sheet1"]
    assert [cell.value for cell in sheet[2]] == [None, "inf"] and sheet["A1"].quotePrefix
