import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter

import tssqkp
from tests.formats.tables.saving import ITEMS, ONE, WIDE, cells, clean, save_workbook, told, with_column
from tssqkp import InputError, read, write
from tssqkp.formats.tables import workbook
from tssqkp.formats.tables.delimited import read_sheet
from tssqkp.formats.tables.writing import csv_text, workbook_bytes
from tssqkp.problem.matrices import Matrices

NAMES = ["=1+1", "+x", "-x", "@x", "'=x", "007", "1e3", "http://x", "a,b", 'a"b', "_x000D_", "é\nè", "{=A1}"]


def with_formula(path, *saved_value):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("items")
        for index, row in enumerate(cells(ONE)):
            sheet.write_row(index + 2, 1, row)
        sheet.write_formula("D4", "=30*2", None, *saved_value)
    return path


def test_a_formula_is_read_by_its_saved_value(tmp_path):
    assert read(with_formula(tmp_path / "a.xlsx", 60), 70).hash == clean().hash
    with pytest.raises(InputError, match=r"sheet 'items', cell D4, under 'profit': .* never calculated"):
        read(with_formula(tmp_path / "a.xlsx"), 70)  # saved as 0


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("=1+1", "never calculated"),
        ("#N/A", "the error #N/A"),
        (True, "'TRUE' is not a number"),
        (datetime.date(2026, 5, 1), "is a date"),
    ],
)
def test_no_value_is_not_taken_for_an_empty_cell(tmp_path, cell, cause):
    rows = cells(with_column(ONE, "remove cost", 1, 2, 3))
    rows[3][6] = cell
    with pytest.raises(InputError, match=f"sheet 'data', cell G4, under 'remove cost': .*{cause}"):
        read(save_workbook(tmp_path, data=rows), 70)


def test_totals_need_no_values_and_other_sheets_are_named(tmp_path):
    rows = cells(with_column(ONE, "Total", *["=SUM(D2:F2)"] * 3) + "Total,=SUM(B2:B4),=SUM(C2:C4)\n")
    instance = read(save_workbook(tmp_path, cover=[["Plan", "#REF!"]], blank=[], data=rows), 70)
    assert instance.hash == clean().hash
    assert "not 'cover', 'blank'" in told(instance)


def test_dates_and_numbers_are_names(tmp_path):
    items = [["item", "weight", "profit"], [7, 1, 1], ["007", 2, 2]]
    wide = [["scenario", "007", "7"], [datetime.datetime(2026, 1, 31), 3, 4], [2026, 5, 6]]
    instance = read(save_workbook(tmp_path, items=items, scenarios=wide), 9)
    assert (instance.items, instance.scenarios) == (("7", "007"), ("2026-01-31", "2026"))
    assert instance.a.tolist() == [[4, 3], [6, 5]]


def test_a_large_workbook_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    path = save_workbook(tmp_path, items=ITEMS, scenarios=WIDE)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(InputError, match="when unpacked, and the limit is 1 kB"):
        read(path, 70)


def test_a_stray_cell_far_away_is_refused_but_a_format_there_is_not(tmp_path):
    path = save_workbook(tmp_path, items=ONE)
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"].number_format = "0.0"
    book.save(path)
    assert read(path, 70).hash == clean().hash
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="sheet 'items' reaches to row 1,048,576 and column XFD"):
        read(path, 70)


def test_a_workbook_that_was_cut_short_is_called_damaged(tmp_path):
    path = save_workbook(tmp_path, items=ONE)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="the workbook is damaged"):
        read(path, 70)


@pytest.mark.parametrize("family", ["paper", "balanced"])
def test_a_generated_instance_reads_back(tmp_path, family):
    instance = tssqkp.generate(n=7, omega=3, family=family)
    write(instance, tmp_path / "plant.xlsx")
    again = read(tmp_path / "plant.xlsx")
    assert (again.hash, again.name, again.notices) == (instance.hash, instance.name, ())


def test_written_names_stay_text_and_numbers_keep_every_digit(tmp_path):
    weights = np.random.default_rng(0).random((2, len(NAMES))) + 0.1
    instance = tssqkp.Instance(capacity=0.1 + 0.2, w=weights[0], Q=weights[1], a=weights, items=NAMES)
    write(instance, tmp_path / "plant.xlsx")
    again = read(tmp_path / "plant.xlsx")
    assert (again.hash, again.items) == (instance.hash, tuple(NAMES))
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes({"names": [NAMES]})))
    assert {cell.data_type for cell in book.active[1]} == {"s"}


def test_no_name_in_a_csv_file_starts_like_a_formula():
    text = csv_text([NAMES, [-1.5, 2, None, float("nan"), np.float64(3)]])
    names, numbers = csv.reader(io.StringIO(text))
    assert not any(name.startswith(tuple("=+-@")) for name in names)
    assert numbers == ["-1.5", "2", "", "", "3"]
    assert read_sheet(text).rows[0] == NAMES


def test_an_instance_that_fits_no_sheet_is_refused(tmp_path):
    n = 1500
    pairs = np.column_stack(np.triu_indices(n, 1))
    instance = tssqkp.Instance(
        capacity=1,
        w=np.ones(n),
        Q=Matrices(np.ones((1, n)), pairs, np.ones((1, len(pairs)))),
        a=np.ones((1, n)),
    )
    with pytest.raises(
        InputError, match=r"does not fit in a workbook: the table 'pairs' needs 1,124,251 rows"
    ):
        write(instance, tmp_path / "plant.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("row", "cause"), [(["x" * 40_000], "too long"), ([1] * 16_385, "16,384 columns")])
def test_what_a_sheet_cannot_hold_is_refused(row, cause):
    with pytest.raises(InputError, match=f"the table 'items' .*{cause}"):
        workbook_bytes({"items": [row]})
