import zipfile

import numpy as np
import openpyxl
import pytest

from studytools.core import limits
from studytools.core.errors import InputError
from studytools.io.tables import read_table

CLEAN = "animal,group,sdnn\n007,témoin,1.5\n010,treated,1234.25\n011,treated,\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def table_of(tmp_path, content, **options):
    path = tmp_path / "my tâble.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, **options)


def assert_is_the_clean_table(table):
    assert table.text(table.find("animal")) == ["007", "010", "011"]
    assert table.text(table.find("group")) == ["témoin", "treated", "treated"]
    np.testing.assert_array_equal(table.numbers(table.find("sdnn")), [1.5, 1234.25, np.nan])
    assert len(table.columns) == 3


@pytest.mark.parametrize("expected", [(), ("animal",)])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace("1234,", "1.234,"),
        SEMICOLONS.replace("1234,", "1\u00a0234,").encode("cp1252"),
        CLEAN.replace("1234.25", '"1,234.25"'),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace(",", "|").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").replace("é", "e\u0301"),
        CLEAN.replace(",", " , ").replace("sdnn", "SD_NN"),
        "Results of 2024,,\n,,\n" + CLEAN.replace("\n", "\n,,\n"),
        "Results\n\n" + SEMICOLONS,
        '# a "remark, with a comma\n' + CLEAN.replace("007", '"007"') + "# 012,treated,3\n",
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
        ",animal,group,sdnn\n0,007,témoin,1.5\n1,010,treated,1234.25\n2,011,treated,n/a\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content, expected):
    assert_is_the_clean_table(table_of(tmp_path, content, expected=expected))


def test_expected_names_find_the_header_under_a_title_as_wide_as_it(tmp_path):
    table = table_of(tmp_path, "Lab,Dr. X,May\n" + CLEAN, expected=["animal"])
    assert_is_the_clean_table(table)
    assert table.where(1).endswith("my tâble.csv, line 4")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "7"], [1.234, 7]),
        (["1.234", "2.345,5"], [1234, 2345.5]),
        (["−1,5e3", "1'000"], [-1500, 1000]),
    ],
)
def test_other_cells_settle_what_a_mark_means(tmp_path, cells, values):
    table = table_of(tmp_path, "id;x\n" + "".join(f"a;{cell}\n" for cell in cells))
    assert table.numbers("x").tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;x\na;1,234\nb;7\n", r"line 2: '1,234' in column 'x' could mean 1.234 or 1234"),
        ("id;x\na;1.234\nb;0,5\n", r"line 2: '1.234'.*could mean"),
        ("id,x\na,one\nb,2\nc,inf\n", r"(?s)line 2: 'one'.*line 4: 'inf'"),
        ("id,x\na,1\nb\nc,3\n", "line 3: the row has 1 cell"),
        ("id,x\na,1\nb,2,5\nc,3\n", "line 3: the row has 3 cells"),
        ("id,x,y\na,1,\nb,2,5,\nc,3,\n", "line 3: the row has 4 cells"),
        ("id,x,X\na,1,2\n", "two columns are named 'X'"),
        ("id,,x\na,1,2\n", "column 2 has values but no name"),
        ('id,x\n"a,1\nb,2\n', "line 2: a quotation mark"),
        ("id,x\na,1\n#3,2\n", "line 3: '#3' could be a name"),
        ("id,x\na,1\nb,2\nMean,1.5\n", "line 4: the row 'Mean' seems to sum up"),
        ("", "empty"),
        (b"\x00\x01\x02\x00\x00\xff\x03", "not text"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, content, expected=["id", "x"]).numbers("x")


def test_animals_that_are_all_called_by_a_hash_are_no_comments(tmp_path):
    assert table_of(tmp_path, "id,x\n#1,1\n#2,2\n").text("id") == ["#1", "#2"]


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return book, tmp_path / "book.xlsx"


def test_a_workbook_reads_as_it_is_shown(tmp_path):
    rows = [["Title"], [], ["animal", "group", "sdnn"], [7, "témoin", 1.5]]
    rows += [["010", "treated", 1234.25], ["011", "treated"]]
    book, path = workbook(tmp_path, notes=[["Read me"]], data=rows)
    book["data"]["A4"].number_format = "000"
    book.save(path)
    assert_is_the_clean_table(read_table(path, expected=["animal"]))


def test_neither_a_second_sheet_nor_a_formula_is_dropped_silently(tmp_path):
    rows = [["animal", "x"], ["a", 1]]
    with pytest.raises(InputError, match="'sham' and 'drug' could each be the table"):
        read_table(workbook(tmp_path, sham=rows, drug=rows)[1], expected=["animal"])
    with pytest.raises(InputError, match="cell B3: the formula has no saved result"):
        read_table(workbook(tmp_path, data=[*rows, ["b", "=B2*2"]])[1])


def test_sizes_beyond_the_limits_are_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_WORKBOOK_BYTES", 10**5)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 10**6)
    with pytest.raises(InputError, match="unpacks to"):
        read_table(tmp_path / "big.xlsx")
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 10)
    with pytest.raises(InputError, match="the limit is"):
        table_of(tmp_path, CLEAN)
