"""Sheets from data frames. No library of frames is imported: the caller has it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.tables.cells import Sheet, keyword_of
from tssqkp.problem import checks


def read_sheet(title: str, frame: Any, key: str) -> Sheet:
    """A frame of pandas or Polars, or a dictionary of columns. A nameless index may hold the column `key`."""
    if hasattr(frame, "columns") and hasattr(frame, "iloc"):
        return _from_pandas(title, frame, key)
    if hasattr(frame, "columns") and hasattr(frame, "get_column"):
        columns = map(frame.get_column, frame.columns)
        frame = {c.name: c.to_numpy() if c.dtype.is_float() else c.to_list() for c in columns}
    if not isinstance(frame, Mapping):
        advice = (
            " To read a file, use tssqkp.read." if isinstance(frame, str) or hasattr(frame, "suffix") else ""
        )
        raise InputError(
            f"{title} must be a data frame or a dictionary of columns, not {checks.shown(frame)}.{advice}"
        )
    for header, column in frame.items():
        if isinstance(column, str | Mapping) or not hasattr(column, "__len__"):
            raise InputError(f"{title}, column {header!r}: a column is a list, not {checks.shown(column)}")
    lengths = {len(column) for column in frame.values()}
    if len(lengths) > 1:
        raise InputError(f"{title}: the columns have from {min(lengths)} to {max(lengths)} values")
    rows = [list(map(_cell, row)) for row in (frame, *zip(*frame.values(), strict=True))]
    return Sheet(title, rows, labels=range(len(rows) - 1))


def _from_pandas(title: str, frame: Any, key: str) -> Sheet:
    if frame.columns.nlevels > 1:
        raise InputError(
            f"{title}: the columns have {frame.columns.nlevels} levels of names, and must have one"
        )
    labels = frame.index.tolist()
    present = set(map(keyword_of, frame.columns))
    wanted = [name for name in frame.index.names if keyword_of(name) not in {None, *present}]
    if wanted:
        frame = frame.reset_index(level=wanted)
    elif len(frame) and not present & {key, "item"} and frame.index.nlevels == 1:
        is_default = frame.index.name is None and frame.index.dtype.kind == "i"
        texts = [header for header, dtype in frame.dtypes.items() if dtype.kind in "OM"]
        if key == "scenario" and is_default and len(texts) == 1 and _names_rows(texts[0]):
            frame = frame.rename(columns={texts[0]: key})
        elif key == "scenario" or not is_default:
            frame = frame.rename_axis(key).reset_index()
    cells = frame.astype(object).to_numpy(dtype=object, copy=True)
    cells[frame.isna().to_numpy(dtype=bool)] = ""
    for column, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "iuf":
            cells[:, column] = list(map(_cell, cells[:, column]))
        elif dtype.kind == "f" and dtype.itemsize < 8:
            cells[:, column] = [cell if cell == "" else _cell(dtype.type(cell)) for cell in cells[:, column]]
    return Sheet(title, [list(map(_cell, frame.columns)), *cells.tolist()], labels=labels)


def _names_rows(header: Any) -> bool:
    return str(header).strip().lower() in (
        "date",
        "day",
        "week",
        "month",
        "quarter",
        "year",
        "period",
        "case",
    )


def _cell(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]")
    if isinstance(value, np.float32 | np.float16):
        value = float(str(value))  # its 0.1 stands for 0.1, and not for 0.100000001
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (checks.is_number(value) and value != value):
        return ""
    return value if checks.is_number(value) or hasattr(value, "isoformat") else str(value)
