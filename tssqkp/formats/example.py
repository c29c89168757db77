"""Filled examples to start from. Each is a folder of tables in `examples`, and all figures are made up."""

import csv
import os
import re
from pathlib import Path
from typing import Any

from tssqkp.errors import InputError
from tssqkp.formats import json_format
from tssqkp.formats.files import read
from tssqkp.formats.tables.writing import csv_text, workbook_bytes
from tssqkp.problem.atomic import write_unnamed
from tssqkp.problem.instance import Instance
from tssqkp.problem.shell import shell_word

EXAMPLES = ("freight", "cargo", "portfolio", "theatre", "rooms", "fleet")
_FOLDER = Path(__file__).with_name("examples")
_ORDER = ("items", "bins", "options", "limits", "rules", "pairs", "scenarios", "history", "settings")


def example(name: str = "freight") -> Instance:
    return read(_FOLDER / name)


def write_example(path: str | os.PathLike[str], name: str = "freight") -> str:
    """Write a workbook, JSON, or a folder of CSV files if `path` has no suffix. Returns which it was."""
    target, folder = Path(path).expanduser(), _FOLDER / name
    suffix = "" if os.fspath(path).endswith(("/", os.sep)) else target.suffix.lower()
    tables = {title: _rows(file) for title in _ORDER if (file := folder / f"{title}.csv").exists()}
    notes = f"{(folder / 'notes.txt').read_text()}\nThen run: tssqkp plan {shell_word(target.name)}\n"
    if suffix == ".xlsx":
        tables["read me"] = [[line] for line in notes.splitlines()]
        kind, files = "a workbook", {target: workbook_bytes(tables, headerless=["settings", "read me"])}
    elif suffix == ".json":
        kind, files = "JSON", {target: json_format.dump(example(name))}
    elif not suffix or target.is_dir():
        kind = "a folder of CSV files"
        files = {target / f"{title}.csv": csv_text(rows).encode() for title, rows in tables.items()}
        files[target / "read me.txt"] = notes.encode()
    else:
        raise InputError(
            f"{path}: the example is an .xlsx workbook, a .json file, "
            "or a folder of CSV files, whose name has no suffix or ends with /"
        )
    for taken in filter(os.path.lexists, files if target.is_dir() else [target]):
        raise InputError(f"{taken} already exists, and was kept. Choose another name.")
    write_unnamed(files, is_ours=lambda _: False)
    return kind


def _rows(path: Path) -> list[list[Any]]:
    rows = csv.reader(path.read_text().splitlines())
    return [[float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell for cell in row] for row in rows]
