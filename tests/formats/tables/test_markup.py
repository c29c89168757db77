"""What a workbook says of its cells besides their values."""

import datetime
import struct
import zipfile

import openpyxl
import pytest
import xlsxwriter

from tests.formats.tables import other_workbooks
from tests.formats.tables.other_workbooks import ERROR, Shown
from tests.formats.tables.saving import ITEMS, ONE, WIDE, cells, clean, save_workbook, told, with_column
from tssqkp import InputError, read
from tssqkp.formats.tables.markup.number_formats import display_of

WITH_COSTS = with_column(ONE, "remove cost", 7, 8, 9)


@pytest.fixture(params=["xlsx", "xls", "xlsb", "ods"])
def load(request, tmp_path):
    def load(table, changes=(), merged=()):
        rows, path = cells(table), tmp_path / f"book.{request.param}"
        for (row, column), cell in dict(changes).items():
            rows[row][column] = cell
        getattr(other_workbooks, request.param)(path, rows, merged)
        return read(path, 70)

    return load


def test_a_unit_in_a_format_counts_as_a_typed_one(load):
    alike = {(1, 1): Shown(40, "kg"), (2, 1): "30 kg", (2, 3): Shown(31, "Kilo"), (1, 2): Shown(60, "€")}
    assert load(ONE, alike).hash == clean().hash
    with pytest.raises(InputError, match=r"cell B3, under 'weight': this is in t, but .*B2 is in kg"):
        load(ONE, alike | {(2, 1): Shown(1.2, "t")})
    with pytest.raises(InputError, match="cell E3, under 'Feb': '120%' is not a number"):
        load(ONE, {(2, 4): Shown(1.2, "%")})


def test_an_error_is_no_empty_cell(load):
    with pytest.raises(InputError, match=r"cell G3, under 'remove cost': the cell holds .* error"):
        load(WITH_COSTS, {(2, 6): ERROR})


def test_a_merged_value_is_that_of_each_cell(load):
    instance = load(WITH_COSTS, {(2, 6): None, (3, 4): None}, merged=[(1, 6, 2, 6), (3, 3, 3, 4)])
    assert instance.R[0].diagonal().tolist() == [7, 7, 9]
    assert instance.a[:, 2].tolist() == [25, 25, 22]


def test_merging_for_layout_changes_nothing(load):
    table = "Items,,,,,\n" + ONE.replace("Ash,", ",,,,,\nAsh,") + "Total,,105,,,\n"
    merged = [(0, 0, 0, 5), (6, 0, 6, 1), *((2, column, 3, column) for column in range(6))]
    assert load(table, merged=merged).hash == clean().hash


@pytest.mark.parametrize(
    ("code", "unit"),
    [
        (r"0.00\ \k\g", "kg"),
        ('General" t"', "t"),
        ('0" kg brutto"', "kg"),
        ('0.0" m³"', "m3"),
        ('0" min"', "minutes"),
        ('0" Pallets"', "pallets"),
        ('0"%"', "%"),
        (r"#,##0.00\ [$€-407];[Red]\-#,##0.00\ [$€-407]", "€"),
        ('_("$"* #,##0_);_("$"* \\(#,##0\\);_("$"* "-"_);_(@_)', "$"),
        ('[>=1000]0.0," t";0" kg"', "kg"),
        ('0.0,," M€"', None),
        ("[$-409]#,##0.00_);(#,##0.00)", None),
        ("0.00E+00", None),
        ("000-00", None),
        ("General", None),
        ("d-mmm-yy", None),
    ],
)
def test_the_unit_of_a_format(code, unit):
    assert getattr(display_of(code), "unit", None) == unit


def test_formats_change_no_name_and_no_probability(tmp_path):
    shares = [0.1 + 0.2, 1 / 7, 1 - (0.1 + 0.2) - 1 / 7]
    path = save_workbook(tmp_path, items=ITEMS, scenarios=with_column(WIDE, "probability", *shares))
    book = openpyxl.load_workbook(path)
    book["scenarios"]["A2"] = 7
    book.save(path)
    plain = read(path, 70)
    for cell, code in (("A2", '"week "0'), ("E2", "0%"), ("E3", "0.00%"), ("E4", "0.0 %")):
        book["scenarios"][cell].number_format = code
    book.save(path)
    assert (read(path, 70).hash, read(path, 70).scenarios) == (plain.hash, ("7", "Feb", "Mar"))


def test_durations_are_hours(tmp_path):
    long, third = datetime.timedelta(hours=29.5), datetime.time(5, 20)
    rows = [["item", "weight", "profit", "Mon", "Tue"], ["A", third, 1, long, "5:30"]]
    rows += [["B", third, 1, 1.25, 1], ["C", "5:20", 1, datetime.time(0, 0, 36), "1.5 h"]]
    path = save_workbook(tmp_path, items=rows, settings=[["capacity", datetime.timedelta(hours=16)]])
    book = openpyxl.load_workbook(path)
    book["items"]["D3"].number_format = book["items"]["E3"].number_format = "h:mm"
    book.save(path)
    instance = read(path)
    assert instance.a.tolist() == [[29.5, 30, 0.01], [5.5, 24, 1.5]]
    assert instance.capacity == 16 and instance.fits([1, 1, 1])
    assert "durations were read as hours" in told(instance)


@pytest.mark.parametrize("label", ["Ergebnis", "集計"])
def test_a_tables_row_of_totals_is_left_out_even_if_filtered(tmp_path, label):
    header, *rows = cells(ONE)
    columns = [{"header": name, "total_function": "sum", "total_value": 40} for name in header]
    columns[0] = {"header": "item", "total_string": label}
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        book.add_worksheet("items").add_table("B3:G7", {"data": rows, "columns": columns, "total_row": True})
    instance = read(tmp_path / "book.xlsx", 70)
    assert instance.hash == clean().hash
    assert "row 7: this is the table's row of totals" in told(instance)


def with_zeros(path, formulas, calculation):
    """A workbook whose remove costs are formulas, saved as 0. `calculation` is what it says of that."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("items")
        for row, (line, cost) in enumerate(zip(cells(ONE), ["remove cost", *formulas], strict=True)):
            sheet.write_row(row, 0, [*line, cost])
        book.add_worksheet("my data").write_row(0, 0, [5])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(b'calcId="124519" fullCalcOnLoad="1"', calculation.encode()))
    return path


@pytest.mark.parametrize("calculation", ['fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"'])
def test_a_zero_that_was_never_calculated_is_refused(tmp_path, calculation):
    with pytest.raises(InputError, match=r"cell G2, under 'remove cost': .*never calculated"):
        read(with_zeros(tmp_path / "book.xlsx", ["=C2*1.5", 1, 2], calculation), 70)


@pytest.mark.parametrize("calculation", ["", 'calcId="124519"', 'calcId="191029" calcMode="manual"'])
def test_a_zero_that_was_calculated_is_read(tmp_path, calculation):
    formulas = ["=MAX(0,13-ROUND(25/2,0))", "=PRODUCT(X1:X9)", "=VLOOKUP(A2,A2:C4,3,FALSE)"]
    assert not read(with_zeros(tmp_path / "book.xlsx", formulas, calculation), 70).R.any()


def rezipped(path, rename):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(rename(name), part if "xl" in rename("xl/") else part.replace(b"xl/", b""))
    return path


@pytest.mark.parametrize(
    "rename", [lambda name: name.replace("/", "\\"), lambda name: name.removeprefix("xl/")]
)
def test_the_parts_of_a_workbook_may_be_anywhere(tmp_path, rename):
    rows, path = cells(ONE), tmp_path / "book.xlsx"
    rows[1][1] = Shown(40, "kg")
    other_workbooks.xlsx(path, rows)
    instance = read(rezipped(path, rename), 70)
    assert (instance.hash, instance.units) == (clean().hash, {"weight": "kg"})


def test_an_old_workbook_may_miscount_its_texts(tmp_path):
    other_workbooks.xls(path := tmp_path / "a.xls", cells(ONE))
    counts = struct.pack("<II", 9, 9)
    assert counts in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(counts, struct.pack("<II", 12, 12)))
    assert read(path, 70).hash == clean().hash


def test_a_duration_is_the_same_in_a_workbook_that_counts_from_1904(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["item", "profit", "weight"])
        sheet.write_row(1, 0, ["Kiln", 7])
        sheet.write(1, 2, 27.25 / 24, book.add_format({"num_format": "h:mm"}))
    assert read(tmp_path / "a.xlsx", 60).w.tolist() == [27.25]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_announced(tmp_path, state):
    path = save_workbook(tmp_path, items=ONE, pairs="item,with,profit\nOak,Ash,4")
    book = openpyxl.load_workbook(path)
    book["pairs"].sheet_state = state
    book.save(path)
    assert "sheet 'pairs': it is hidden, but was read" in told(read(path, 70))


def test_a_document_that_is_no_workbook_is_refused(tmp_path):
    (tmp_path / "a.xls").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600))
    with pytest.raises(InputError, match="damaged, or has a password, or is no workbook"):
        read(tmp_path / "a.xls", 70)
    with zipfile.ZipFile(tmp_path / "a.odt", "w") as archive:
        archive.writestr("content.xml", "<text/>")
    with pytest.raises(InputError, match="is no workbook"):
        read(tmp_path / "a.odt", 70)


def test_an_open_document_has_durations_of_over_a_day(tmp_path):
    rows = [[datetime.timedelta(hours=c) if c in (40, 20) else c for c in row] for row in cells(ONE)]
    other_workbooks.ods(tmp_path / "a.ods", rows)
    assert read(tmp_path / "a.ods", 70).hash == clean().hash
