"""Reading and writing instance files."""

import os
from collections.abc import Mapping
from pathlib import Path

from tssqkp.errors import InputError
from tssqkp.formats import json_format, knapsack, npz_format
from tssqkp.formats.capacities import stand_in, with_capacity
from tssqkp.formats.encodings import checked_encoding, decoded, detected
from tssqkp.formats.opening import contents, is_workbook, naming
from tssqkp.problem.atomic import replacing, write_atomically
from tssqkp.problem.drawing import Draws
from tssqkp.problem.instance import Instance

_OTHER_FORMATS = {
    b"\x1f\x8b": "the file is compressed with gzip: unpack it first",
    b"\x93NUMPY": "the file is a single NumPy array: save all of the instance's arrays with numpy.savez",
}


def read(
    path: str | os.PathLike[str],
    capacity: float | str | Mapping[str, float | str] | None = None,
    *,
    encoding: str | None = None,
    omega: int = 100,
    seed: int = 0,
) -> Instance:
    """Read tables, JSON, npz or a public knapsack file, recognised by content.

    Tables are a workbook, a folder of CSV files, or one CSV file.

    `capacity` replaces the file's own, and chooses one where the file has several. It is a number, a share of
    every limit such as "95%", or either by the limit's name. `encoding` is that of text files, which is
    otherwise detected. `omega` and `seed` set the draws from a history or estimates.
    """
    encoding = None if encoding is None else checked_encoding(encoding)
    number = stand_in(capacity)
    with naming(path):
        return with_capacity(
            read_as_stated(Path(path).expanduser(), number, encoding, Draws(omega, seed)), capacity
        )


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write JSON, npz or a workbook, as the suffix says. The file reads back to the same hash."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_atomically(path, json_format.dump(instance))
    elif suffix == ".npz":
        with replacing(path) as draft, draft.open("wb") as file:
            npz_format.save(instance, file)
    elif suffix == ".xlsx":
        from tssqkp.formats.tables import export

        write_atomically(path, export.dump(instance))
    else:
        raise InputError(f"{path}: an instance is written as .json or .npz, or as an .xlsx workbook")


def read_as_stated(path: Path, capacity: float | None, encoding: str | None, draws: Draws) -> Instance:
    """`capacity` serves only if the file has none, or to choose among several."""
    from tssqkp.formats.tables import assembly, delimited, sources, workbook

    name = (path.resolve().name if path.is_dir() else path.stem).encode(errors="replace").decode()
    if path.is_dir():
        return sources.read_tables(sources.in_folder(path, encoding), "file", name, capacity, draws)
    with path.open("rb") as file:
        start = file.peek(8)
        for signature, message in _OTHER_FORMATS.items():
            if start.startswith(signature):
                raise InputError(message)
        if is_workbook(file, path):
            return sources.read_tables(workbook.open_sheets(file), "sheet", name, capacity, draws)
        if start.startswith(b"PK") and not start[2:3].isalnum():
            return npz_format.load(file)
        data = contents(file)
    found = encoding or ("utf-8" if data.startswith(b"{") else detected(data))
    text = decoded(data, found)
    try:
        if not text.strip():
            raise InputError("the file is empty")
        if text.lstrip().startswith(("{", "[", "//", "/*")):
            return json_format.parse(text)
        return knapsack.parse(text, name, capacity)
    except InputError:
        # Last, since a comment in a knapsack file may read like a header.
        if not delimited.is_table(text, path.suffix):
            raise
    sheet = delimited.read_sheet(text, "", None if encoding else found)
    return assembly.assemble({"items": sheet}, name, capacity, draws)
