"""Sheets from data frames. No library of frames is imported: the caller has it."""

import os
from collections.abc import Mapping
from datetime import date, time, timedelta
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.opening import naming
from tssqkp.formats.tables.cells import Sheet, folded, keyword_of, with_durations
from tssqkp.problem import checks, labels

_PERIODS = ("date", "day", "week", "month", "quarter", "year", "period", "case")


def read_sheet(title: str, frame: Any, key: str) -> Sheet:
    """A frame of pandas or Polars, a dictionary of columns, or a list of rows that are dictionaries.

    A nameless index may hold the column `key`. Settings may also be their values by name.
    """
    if title == "settings" and hasattr(frame, "keys") and not any(map(np.ndim, dict(frame).values())):
        frame = [{"setting": name, "value": value} for name, value in frame.items()]
    if isinstance(frame, list) and all(isinstance(row, Mapping) for row in frame):
        headers = dict.fromkeys(header for row in frame for header in row)
        frame = {header: [row.get(header) for row in frame] for header in headers}
    if hasattr(frame, "columns") and hasattr(frame, "iloc"):
        return _from_pandas(title, frame, key)
    if hasattr(frame, "get_columns"):
        frame = frame.to_dict()
    if not isinstance(frame, Mapping):
        advice = " To read a file, use tssqkp.read." if isinstance(frame, str | os.PathLike) else ""
        raise InputError(
            f"{title} must be a data frame or a dictionary of columns, not {checks.shown(frame)}.{advice}"
        )
    for header, column in frame.items():
        if isinstance(column, str | Mapping) or not hasattr(column, "__len__"):
            raise InputError(f"{title}, column {header!r}: a column is a list, not {checks.shown(column)}")
    lengths = set(map(len, frame.values()))
    if len(lengths) > 1:
        raise InputError(f"{title}: the columns have from {min(lengths)} to {max(lengths)} values")
    notices: list[str] = []
    order, columns = labels.Axis("", None, notices), []
    for header, column in frame.items():
        if labels.is_of(column, "pandas", "Series"):
            with naming(title):
                column = order.align(f"column {header!r}", column, 0)
        columns.append(_cells(column))
    rows = list(map(list, zip(*columns, strict=True)))
    sheet = Sheet(title, [_cells(frame), *rows], labels=range(len(rows)))
    for notice in notices:
        sheet.notice(notice)
    return sheet


def _from_pandas(title: str, frame: Any, key: str) -> Sheet:
    if frame.columns.nlevels > 1:
        raise InputError(
            f"{title}: the columns have {frame.columns.nlevels} levels of names, and must have one"
        )
    index = frame.index.tolist()
    present = set(map(keyword_of, frame.columns))
    if wanted := [name for name in frame.index.names if keyword_of(name) not in {None, *present}]:
        frame = frame.reset_index(level=wanted)
    elif len(frame) and not present & {key, "item"} and frame.index.nlevels == 1:
        is_default = frame.index.name is None and frame.index.dtype.kind == "i"
        texts = [header for header, dtype in frame.dtypes.items() if dtype.kind in "OM"]
        if key == "scenario" and is_default and len(texts) == 1 and folded(str(texts[0])) in _PERIODS:
            frame = frame.rename(columns={texts[0]: key})
        elif key == "scenario" or not is_default:
            frame = frame.rename_axis(key).reset_index()
    cells = frame.to_numpy(object, copy=True)  # all at once, since there may be very many columns
    cells[frame.isna().to_numpy(bool)] = ""
    for column, dtype in enumerate(frame.dtypes):
        if dtype not in ("float64", "int64"):
            cells[:, column] = _cells(frame.iloc[:, column])
    return Sheet(title, [_cells(frame.columns), *cells.tolist()], labels=index)


def _cells(column: Any) -> list[Any]:
    """A column of any library, with NumPy's types for decimals, so that a float32 is known for one."""
    if labels.is_of(column, "polars", "Series"):
        column = column.to_numpy() if column.dtype.is_float() else column.to_list()
    elif hasattr(column, "to_pandas"):  # of PyArrow
        return _cells(column.to_pandas())
    elif hasattr(column, "isna"):
        dtype = getattr(getattr(column.dtype, "categories", None), "dtype", column.dtype)
        dtype = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
        if dtype.kind == "f":
            column = column.to_numpy(dtype=dtype, na_value=np.nan)
    return with_durations(list(map(_cell, column)))


def _cell(value: Any) -> Any:
    if type(value) in (str, int, float):
        return value if value == value else ""
    if isinstance(value, np.generic):
        if value.dtype.kind in "mM":
            value = value.astype(f"{value.dtype.kind}8[us]")
        # A float32's 0.1 stands for 0.1, and not for 0.100000001.
        value = float(str(value)) if isinstance(value, np.float32 | np.float16) else value.item()
    if value is None or type(value).__name__ == "NAType" or (value != value) is True:  # NaN, NaT
        return ""
    return value if checks.is_number(value) or isinstance(value, date | time | timedelta) else str(value)
