"""Small tables, and ways to save them."""

import csv
import io

import numpy as np
import openpyxl

import tssqkp

ONE = "item,weight,profit,Jan,Feb,Mar\nOak,40,60,44,38,41\nAsh,30,50,31,36,29\nElm,20,-5,25,19,22\n"
ITEMS = "item,weight,profit\nOak,40,60\nAsh,30,50\nElm,20,-5\n"
WIDE = "scenario,Oak,Ash,Elm\nJan,44,31,25\nFeb,38,36,19\nMar,41,29,22\n"
WEIGHTS = [[44, 31, 25], [38, 36, 19], [41, 29, 22]]
LONG = "scenario,item,weight\n" + "".join(
    f"{month},{item},{weight}\n"
    for month, row in zip(("Jan", "Feb", "Mar"), WEIGHTS, strict=True)
    for item, weight in zip(("Oak", "Ash", "Elm"), row, strict=True)
)


def clean():
    """What ONE means, and ITEMS with WIDE or LONG."""
    return tssqkp.Instance(
        capacity=70,
        w=[40, 30, 20],
        Q=np.diag([60, 50, -5]),
        a=WEIGHTS,
        T=np.zeros((3, 3, 3)),
        R=[np.diag([60, 50, 0])] * 3,
        remove_fee=[None, None, 0],
    )


def cells(text):
    return [[_typed(cell) for cell in row] for row in csv.reader(io.StringIO(text))]


def _typed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


def save_file(folder, content, name="table.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def save_folder(folder, **tables):
    for title, content in ({"items": ITEMS, "scenarios": WIDE, "settings": "capacity,70"} | tables).items():
        if content is not None:
            save_file(folder, content, f"{title}.csv")
    return folder


def save_workbook(folder, **sheets):
    """With another library than the one that the product writes with."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells(rows) if isinstance(rows, str) else rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def with_column(text, header, *values):
    return "".join(f"{a},{b}\n" for a, b in zip(text.splitlines(), (header, *values), strict=True))


def told(instance):
    return " ".join(instance.notices)
