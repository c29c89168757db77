"""The table of past cases, from which each item draws one of its kind."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import folded, listed
from tssqkp.formats.tables.figures import Figures
from tssqkp.formats.tables.items import other_columns
from tssqkp.formats.tables.names import nearest
from tssqkp.formats.tables.table import Table
from tssqkp.problem.drawing import NO_KIND, History, Indices
from tssqkp.problem.instance import Floats

REQUIRED = ("kind",)
_FEW_CASES = 10
_TIME = re.compile(r"[t ,]+\d\d?:\d\d.*")
_DATE = re.compile(r"(\d{1,4})[-./ ]+(\d\d?)[-./ ]+(\d{1,4})\.?")
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")


def read_history(table: Table, figures: Figures, items: Table) -> History:
    columns, planned_columns = table.columns("kind", "date"), figures.find(table, "planned")
    real_columns = figures.require(table)
    for column in set(real_columns) & set(planned_columns.values()):
        raise table.error("the planned figures have no column of real ones beside them", table.top, column)
    read = {*real_columns, *planned_columns.values()}
    expected = ["date"] * ("date" not in columns) + figures.lacking(table, "planned")
    others = [column for column in other_columns(table, columns) if column not in read]
    _check_others(table, others, expected)
    wanted = _kinds_of_items(items)
    _drop_totals(table, columns["kind"], set(wanted) - {""})
    if len(table.rows) == 0:
        raise table.sheet.error("there are no cases under the header", table.top)
    table.leave_out(others, [name for name in expected if name != "date"])
    item_kinds, kinds = _kinds(table, columns["kind"], items, wanted)
    table.advice_if_empty = "Fill it in, or delete the case: kinds may have different numbers of cases."
    real = figures.read_all(table, real_columns)
    planned = np.full(real.shape, np.nan)
    for limit, column in planned_columns.items():
        planned[limit] = figures.read(table, limit, column)
        _settle_zeros(table, column, real[limit], planned[limit])
    days = _days(table, columns["date"]) if "date" in columns else None
    return History(item_kinds, kinds, real, planned, days)


def _check_others(table: Table, columns: list[int], expected: list[str]) -> None:
    """Without its dates or its planned figures, a history draws other scenarios."""
    for column in columns:
        name = folded(table.headers[column])
        is_date = "date" in expected and (name in ("day", "datum") or "date" in name.split())
        if is_date or (name in ("plan", "planned") and expected and expected[-1] != "date"):
            meant = "date" if is_date else expected[-1]
            cause = f"unknown column {table.headers[column]!r}. Did you mean {meant!r}? If not, rename it."
            raise table.error(cause, table.top, column)


def _kind(name: str) -> str:
    return folded(name).rstrip(". ")


def _kinds_of_items(items: Table) -> list[str]:
    column = items.column("kind")
    if column is None:
        raise items.sheet.error("the header has no column 'kind', which a history needs", items.top)
    kinds = list(map(_kind, items.names(column)))
    if not any(kinds):
        raise items.error("no item has a kind, so none could draw from the history", items.top, column)
    if certain := kinds.count(""):
        items.sheet.notice(f"the figures of items with no kind are taken as certain: {certain:,} of them.")
    return kinds


def _drop_totals(table: Table, column: int, wanted: set[str]) -> None:
    """A total is a row that is called one, and is of no item's kind."""
    cells = table.cells[table.rows, column]
    strange = {cell for cell in set(cells) if isinstance(cell, str) and _kind(cell) not in wanted}
    suspects = {cell for cell in strange if not cell.strip() or totals.may_sum_up(cell)}
    dropped = [
        row
        for row in (table.rows[[cell in suspects for cell in cells]] if suspects else ())
        if any(isinstance(cell, str) and totals.may_sum_up(cell) for cell in table.cells[row])
    ]
    table.drop_totals(dropped)


def _kinds(table: Table, column: int, items: Table, wanted: list[str]) -> tuple[Indices, Indices]:
    """The kind of each item and of each case, numbered in the order of their names."""
    names = table.names(column)
    counts = Counter(names)
    if "" in counts:
        raise table.error("the kind is empty", table.rows[names.index("")], column)
    shown = {_kind(name): name for name in counts}
    numbers = {kind: number for number, kind in enumerate(sorted(shown))}
    key = items.columns("kind")["kind"]
    for kind, name, row in zip(wanted, items.names(key), items.rows, strict=True):
        if kind and kind not in numbers:
            cause = f"the history has no case of the kind {name!r}. The nearest is {nearest(name, counts)!r}."
            raise items.error(cause, row, key)
    of_name = {name: numbers[_kind(name)] for name in counts}
    kinds = np.fromiter(map(of_name.__getitem__, names), np.intp, len(names))
    sizes, used = np.bincount(kinds), set(wanted)
    if few := [shown[kind] for kind, at in numbers.items() if kind in used and sizes[at] < _FEW_CASES]:
        table.sheet.notice(f"these kinds have fewer than ten cases, which says little: {listed(few, 40)}.")
    if unused := [shown[kind] for kind in numbers if kind not in used]:
        table.sheet.notice(f"no item is of these kinds: {listed(unused)}.")
    return np.array([numbers.get(kind, NO_KIND) for kind in wanted]), kinds


def _settle_zeros(table: Table, column: int, real: Floats, planned: Floats) -> None:
    """A case that was to use nothing, and used nothing, went as planned."""
    if (wrong := (planned == 0) & (real > 0)).any():
        cause = (
            "the planned figure is 0, so the case has no ratio of real to planned. Correct it or delete it."
        )
        raise table.error(cause, table.rows[wrong.argmax()], column)
    unused = planned == 0
    real[unused] = planned[unused] = 1


def _days(table: Table, column: int) -> Indices:
    """Only which cases share a day matters, so 01/02/2026 need not be settled, unless forms are mixed."""
    names = table.names(column)
    days: dict[tuple[object, ...], int] = {}
    of_name, first = {}, _day(names[0])[0]
    for name in dict.fromkeys(names):
        day = _day(name)
        if not name or day[0] != first:
            example = f"{names[0]!r} in {table.sheet.place(table.rows[0], column)}"
            cause = f"{name[:60]!r} is not written like {example}" if name else "the date is empty"
            raise table.error(cause, table.rows[names.index(name)], column)
        of_name[name] = days.setdefault(day, len(days))
    return np.fromiter(map(of_name.__getitem__, names), np.intp, len(names))


def _day(name: str) -> tuple[object, ...]:
    """How a date is written, and what is left of it without the time of day."""
    text = _TIME.sub("", name.casefold())
    if date := _DATE.fullmatch(text):
        if len(date[1]) == 4:
            return "year first", *map(int, date.groups())
        return "year last", int(date[1]), int(date[2]), int(date[3]) % 100
    if serial := _SERIAL.fullmatch(text):
        return "number", serial[1]
    return "number" if text.isdigit() else "text", folded(text)
