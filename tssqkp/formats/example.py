"""A filled example to start from: one lorry, ten shipments, and what they weighed in twelve months."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from tssqkp.errors import InputError, TssqkpError
from tssqkp.formats import json_format
from tssqkp.formats.tables.assembly import assemble
from tssqkp.formats.tables.cells import Sheet
from tssqkp.formats.tables.writing import csv_text, workbook_bytes
from tssqkp.problem.instance import Instance

_ITEMS: list[list[Any]] = [
    ["item", "weight", "profit", "add profit", "remove cost"],
    ["Apples", 340, 520, 160, 780],
    ["Cheese", 210, 380, 110, 570],
    ["Coffee", 160, 300, 90, 450],
    ["Flour", 480, 590, 180, 890],
    ["Honey", 120, 200, 60, 300],
    ["Melons", 390, 660, 200, 1320],
    ["Olive oil", 270, 410, 120, 620],
    ["Potatoes", 450, 560, 170, 840],
    ["Rice", 300, 420, 130, 630],
    ["Tea", 90, 150, 50, 230],
]
_PAIRS: list[list[Any]] = [
    ["item", "with", "profit", "add profit", "remove cost"],
    ["Apples", "Melons", 80, 0, 80],
    ["Coffee", "Tea", 40, 20, 40],
    ["Flour", "Rice", 60, 0, 60],
    ["Cheese", "Coffee", -50, 0, 0],
]
_SCENARIOS: list[list[Any]] = [
    ["scenario", *(row[0] for row in _ITEMS[1:])],
    ["Jan", 352, 214, 171, 476, 118, 305, 268, 498, 303, 98],
    ["Feb", 331, 205, 166, 482, 121, 298, 273, 471, 296, 95],
    ["Mar", 318, 211, 158, 479, 117, 322, 266, 455, 301, 91],
    ["Apr", 296, 226, 161, 488, 124, 351, 271, 428, 305, 88],
    ["May", 284, 208, 155, 473, 131, 412, 277, 402, 298, 86],
    ["Jun", 291, 202, 149, 481, 136, 497, 269, 396, 302, 83],
    ["Jul", 322, 198, 147, 477, 128, 563, 274, 417, 294, 82],
    ["Aug", 368, 204, 152, 484, 122, 548, 265, 446, 299, 85],
    ["Sep", 431, 212, 160, 480, 119, 455, 272, 503, 306, 89],
    ["Oct", 446, 217, 164, 486, 116, 362, 281, 531, 300, 93],
    ["Nov", 402, 223, 173, 491, 120, 314, 288, 512, 304, 97],
    ["Dec", 377, 248, 182, 503, 133, 326, 279, 489, 297, 104],
]
_TABLES: dict[str, list[list[Any]]] = {
    "items": _ITEMS,
    "pairs": _PAIRS,
    "scenarios": _SCENARIOS,
    "settings": [["capacity", 2000], ["name", "freight"]],
}
_READ_ME = (
    "Which shipments should a lorry be booked for, before their true weights are known?",
    "The figures are made up. Replace them with your own, and keep the headers.",
    "",
    "items: each item's planned weight, and the profit of choosing it now.",
    "    add profit: what it earns if it is only added once the weights are known. If empty, nothing.",
    "    remove cost: what is lost if it was chosen and has to be taken off. If empty, its profit.",
    "        The profit stays counted, so enter the lost profit plus any penalty.",
    "pairs: the extra profit, or the loss, when both items are chosen. Optional. List a pair once.",
    "    A pair's add profit is earned only when both items are added late.",
    "    A pair's remove cost is paid only when BOTH items are removed. If one stays, so does the profit.",
    "scenarios: what each item really weighed, with a row for each month or case.",
    "    All rows are equally likely, unless you add a column called probability.",
    "settings: the capacity, in the unit of the weights, and a name for the reports.",
    "",
    "Then run: tssqkp analyze instance=file instance.path={path} out=decision.html",
)


def example() -> Instance:
    return assemble({title: Sheet(title, rows) for title, rows in _TABLES.items()}, None, None)


def write_example(path: str | os.PathLike[str]) -> str:
    """Write a workbook, JSON, or a folder of CSV files if `path` has no suffix. Returns which it was."""
    target = Path(path).expanduser()
    suffix = "" if os.fspath(path).endswith(("/", os.sep)) else target.suffix.lower()
    notes = [line.format(path=target.name) for line in _READ_ME]
    if suffix == ".xlsx":
        sheets = _TABLES | {"read me": [[line] for line in notes]}
        kind, files = "a workbook", {target: workbook_bytes(sheets, headerless=["settings", "read me"])}
    elif suffix == ".json":
        kind, files = "JSON", {target: json_format.dump(example())}
    elif not suffix or target.is_dir():
        kind = "a folder of CSV files"
        files = {target / f"{title}.csv": csv_text(rows).encode() for title, rows in _TABLES.items()}
        files[target / "read me.txt"] = "\n".join([*notes, ""]).encode()
    else:
        raise InputError(
            f"{path}: the example is an .xlsx workbook, a .json file, "
            "or a folder of CSV files, whose name has no suffix or ends with /"
        )
    _create(files)
    return kind


def _create(files: dict[Path, bytes]) -> None:
    """All of the files or none, and never in the place of another."""
    created: list[Path] = []
    for path, data in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                created.append(path)
                file.write(data)
        except OSError as error:
            for own in created:
                own.unlink()
            if isinstance(error, FileExistsError):
                raise InputError(
                    f"{error.filename} already exists, and was kept. Choose another name."
                ) from None
            raise TssqkpError(f"cannot write {path}: {error.strerror or error}") from error
