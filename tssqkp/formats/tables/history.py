"""The table of past cases, from which each item draws one of its kind."""

import re

import numpy as np

from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import folded, listed, name_of
from tssqkp.formats.tables.figures import Figures
from tssqkp.formats.tables.headers import is_notes
from tssqkp.formats.tables.names import nearest
from tssqkp.formats.tables.table import Table
from tssqkp.problem import dates
from tssqkp.problem.drawing import NO_KIND, History, Indices

_FEW_CASES = 10
_DATE_HEADER = re.compile(r"day|datum|time ?stamp|date ?(/|&|and)? ?time")


def read_history(table: Table, figures: Figures, items: Table) -> History:
    key, planned_columns = table.key("kind"), figures.find(table, "planned")
    for column in set(figures.require(table)) & set(planned_columns.values()):
        raise table.header_error("the planned figures have no column of real ones beside them", column)
    wanted = _kinds_of_items(items)
    _drop_totals(table, key, set(wanted) - {""})
    if len(table.rows) == 0:
        raise table.sheet.error("there are no cases under the header", table.top)
    date, unplanned = _date_column(table), figures.lacking(table, "planned")
    for column in table.others:
        if unplanned and folded(table.headers[column]) in ("plan", "planned"):
            raise table.misspelt(column, unplanned[-1])
    table.leave_out(unplanned)
    item_kinds, kinds = _kinds(table, key, items, wanted)
    table.advice_if_empty = "Fill it in, or delete the case: kinds may have different numbers of cases."
    real, planned = figures.read(table), figures.read_some(table, "planned", optional=False)
    for limit, column in planned_columns.items():
        cause = (
            "the planned figure is 0, so the case has no ratio of real to planned. Correct it or delete it."
        )
        table.refuse((planned[limit] == 0) & (real[limit] > 0), cause, column)
    if date is None:
        return History(item_kinds, kinds, real, planned)
    return History(item_kinds, kinds, real, planned, *_days(table, date))


def _date_column(table: Table) -> int | None:
    """Without its dates a history draws other scenarios, so a column that may hold them is not left out."""
    headers = {column: folded(table.headers[column]) for column in table.others}
    columns = [
        *table.columns("date").values(),
        *(at for at in headers if _DATE_HEADER.fullmatch(headers[at])),
    ]
    if columns:
        table.known.add(columns[0])
        return columns[0]
    for column, header in headers.items():
        has_dates = dates.looks_like_date(name_of(table.cells[table.rows[0], column]))
        if (has_dates or "date" in header.split()) and not is_notes(header):
            advice = "Call it 'date' if it is the day of the case, and 'notes' if not."
            raise table.header_error(f"{table.headers[column]!r} would not be read. {advice}", column)
    return None


def _kind(name: str) -> str:
    return folded(name).rstrip(". ")


def _kinds_of_items(items: Table) -> list[str]:
    column = items.column("kind")
    if column is None:
        raise items.lacks("'kind', which a history needs")
    kinds = list(map(_kind, items.names(column)))
    if not any(kinds):
        raise items.header_error("no item has a kind, so none could draw from the history", column)
    if certain := kinds.count(""):
        items.sheet.notice(f"the figures of items with no kind are taken as certain: {certain:,} of them.")
    return kinds


def _drop_totals(table: Table, column: int, wanted: set[str]) -> None:
    """A total is a row that is called one, and is of no item's kind."""
    cells = table.cells[table.rows, column]
    strange = {cell for cell in set(cells) if isinstance(cell, str) and _kind(cell) not in wanted}
    suspects = {cell for cell in strange if not cell.strip() or totals.may_sum_up(cell)}
    rows = table.rows[[cell in suspects for cell in cells]]
    table.drop_totals([row for row in rows if any(map(totals.may_sum_up, map(name_of, table.cells[row])))])


def _kinds(table: Table, column: int, items: Table, wanted: list[str]) -> tuple[Indices, Indices]:
    """The kind of each item and of each case, numbered in the order of their names."""
    names = table.names(column)
    table.refuse([not name for name in names], "the kind is empty", column)
    spellings = {name: _kind(name) for name in dict.fromkeys(names)}
    shown = {kind: name for name, kind in spellings.items()}
    numbers = {kind: number for number, kind in enumerate(sorted(shown))}
    for kind, row in zip(wanted, items.rows, strict=True):
        if kind and kind not in numbers:
            cause = (
                f"the history has no case of the kind {kind!r}. The nearest is {nearest(kind, spellings)!r}."
            )
            raise items.error(cause, row, items.key("kind"))
    kinds = np.array([numbers[spellings[name]] for name in names])
    sizes, used = np.bincount(kinds), set(wanted)
    if few := [shown[kind] for kind, at in numbers.items() if kind in used and sizes[at] < _FEW_CASES]:
        table.sheet.notice(f"these kinds have fewer than ten cases, which says little: {listed(few, 40)}.")
    if unused := [shown[kind] for kind in numbers if kind not in used]:
        table.sheet.notice(f"no item is of these kinds: {listed(unused)}.")
    return np.array([numbers.get(kind, NO_KIND) for kind in wanted]), kinds


def _days(table: Table, column: int) -> tuple[Indices, list[str]]:
    """The day of each case, and the days' names."""
    names = table.names(column)
    table.refuse([not name for name in names], "the date is empty", column)
    try:
        days = dates.days_of(names)
    except dates.DateError as error:
        row = next(row for row, name in zip(table.rows, names, strict=True) if name.startswith(error.name))
        raise table.error(str(error), row, column) from None
    numbers = {day: number for number, day in enumerate(dict.fromkeys(days.values()))}
    return np.array([numbers[days[name]] for name in names]), list(numbers)
