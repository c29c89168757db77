"""Writes a filled example to start from."""

from __future__ import annotations

import os
import shlex
from pathlib import Path

from tssqkp.errors import InputError, TssqkpError
from tssqkp.formats import json_format
from tssqkp.formats.example_tables import EXAMPLES, instance_of
from tssqkp.formats.tables.writing import csv_text, workbook_bytes
from tssqkp.problem.instance import Instance


def example(name: str = "freight") -> Instance:
    return instance_of(EXAMPLES[name].tables())


def write_example(path: str | os.PathLike[str], name: str = "freight") -> str:
    """Write a workbook, JSON, or a folder of CSV files if `path` has no suffix. Returns which it was."""
    target, tables = Path(path).expanduser(), EXAMPLES[name].tables()
    suffix = "" if os.fspath(path).endswith(("/", os.sep)) else target.suffix.lower()
    notes = [
        EXAMPLES[name].question,
        "The figures are made up. Replace them with your own, and keep the headers.",
        "",
        *EXAMPLES[name].notes,
        "",
        f"Then run: tssqkp plan {shlex.quote(target.name)}",
    ]
    if suffix == ".xlsx":
        sheets = tables | {"read me": [[line] for line in notes]}
        kind, files = "a workbook", {target: workbook_bytes(sheets, headerless=["settings", "read me"])}
    elif suffix == ".json":
        kind, files = "JSON", {target: json_format.dump(instance_of(tables))}
    elif not suffix or target.is_dir():
        kind = "a folder of CSV files"
        files = {target / f"{title}.csv": csv_text(rows).encode() for title, rows in tables.items()}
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
