import gzip
import math
import zipfile

import openpyxl
import pytest

from dispatcher.errors import InputError
from dispatcher.tabular import files, text, workbook
from dispatcher.tabular.cells import parse_numbers
from dispatcher.tabular.files import open_sheets
from dispatcher.tabular.labels import split_header
from dispatcher.tabular.table import Table
from tests.support.logs import write


def last_column(path, decimal=None):
    table = Table(open_sheets(path, decimal=decimal)[0], decimal)
    return [n for block in table.blocks() for n in table.numbers(block, table.columns[-1])]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("76,5", 76.5),
        ("0,123", 0.123),
        ("1234,567", 1234.567),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("−７６．５", -76.5),
        ("7,65E+01", 76.5),
        ("76.5 MW", 76.5),
    ],
)
def test_numbers_with_one_meaning(cell, value):
    for mark in (None, ".", ","):
        assert parse_numbers([cell], mark, "MW").tolist() == [value]


@pytest.mark.parametrize(
    "cell", ["", "Bad", "inf", "nan", "1e999", "1_0", "1,2,3", "12 34", "<5", "5 kV", "#DIV/0!"]
)
def test_what_is_no_number(cell):
    assert math.isnan(parse_numbers([cell], ".", "MW")[0])


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("a;b\n1,5;1,234\n2;1.234\n", [1.234, 1234]),
        ("a;b\n1.5;1,234\n2;1.234\n", [1234, 1.234]),
        ("a,b\n1,1.234\n2,5.678\n", [1.234, 5.678]),
        ('a,b\n1,"1,200"\n2,950\n', [1200, 950]),
    ],
)
def test_the_file_settles_the_decimal_mark(tmp_path, content, values):
    assert last_column(write(tmp_path, content)) == values


@pytest.mark.parametrize(("cell", "mark"), [("1,234", "."), ("1.234", ",")])
@pytest.mark.parametrize("delimiter", ";\t")
def test_else_the_user_does(tmp_path, cell, mark, delimiter):
    path = write(tmp_path, f"a;b\n1;950\n2;{cell}\n".replace(";", delimiter))
    with pytest.raises(InputError, match=r"line 3: .* may be 1.234 or 1234.*--decimal"):
        last_column(path)
    assert last_column(path, mark) == [950, 1234]


def test_a_thousands_point_far_down_is_not_taken_for_decimals(tmp_path):
    assert last_column(write(tmp_path, "a;b\n1;1,5\n" + "1;7\n" * 30_000 + "1;1.234\n"))[-1] == 1234


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Load (kW)", "kW"),
        ("load_kw", "kW"),
        ("LoadKW", "kW"),
        ("P/GW", "GW"),
        ("power_w", "W"),
        ("Hydro (MW; SCADA 7)", "MW"),
        ("出力(万千瓦)", "万kW"),
        ("出力kW", "kW"),
        ("Q [m³/s]", "m³/s"),
        ("Flow m3/h", "m³/h"),
        ("Energy MWh", "MWh"),
        ("GENMWH", "MWh"),
        ("kWhDelivered", "kWh"),
        ("loadkw", "kW"),
        ("Unit W", ""),
        ("W/HOE#1", ""),
        ("M3", ""),
        ("Power (net)", ""),
    ],
)
def test_units_in_headers(header, unit):
    assert split_header(header)[1] == unit


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a,b\n", "no rows of numbers"),
        (bytes(range(256)) * 9, "not a table"),
        (gzip.compress(b"a,b\n1,2\n"), "unpack it"),
        (b"<html><table>", "save it as CSV"),
        (b"a,b\n1,2\n3,4,5\n", "line 3 has 3 cells in 2 columns"),
        (b'a,b\n1,2\n3,"4\n5,6\n7,8\n', "line 3 has a quotation mark"),
        (b"a  b  c\n1  2  3\n4     6\n7  8  9\n", "line 3 has 2 cells in 3 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_cannot_be_read_safely(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        last_column(write(tmp_path, content))


def test_too_many_bytes(tmp_path):
    path = write(tmp_path, "a,b\n1,2\n")
    with path.open("r+b") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(InputError, match="over 2,000 MB"):
        open_sheets(path)


def test_too_many_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINES", 100)
    with pytest.raises(InputError, match="over 100 lines"):
        open_sheets(write(tmp_path, "1,2\n" * 101))


def test_a_workbook_that_unpacks_too_far(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 2_000_000)
    with pytest.raises(InputError, match="unpacks to over 1 MB"):
        open_sheets(tmp_path / "big.xlsx")


def test_a_stray_cell_that_would_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(InputError, match="stray cells"):
        open_sheets(tmp_path / "stray.xlsx")
