"""What scenarios are drawn from: a table of past cases, or estimates among the items."""

import re
from collections.abc import Mapping

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import folded, listed, name_of
from tssqkp.formats.tables.headers import is_notes, names_scenario
from tssqkp.formats.tables.items import CHANGES, Figures, Items
from tssqkp.formats.tables.names import distinct, nearest
from tssqkp.formats.tables.numerals import hundredth
from tssqkp.formats.tables.table import Table
from tssqkp.problem import dates
from tssqkp.problem.arrays import Floats, Indices
from tssqkp.problem.drawing import NO_KIND, Estimates, History

_FEW_CASES = 10
_DATE_HEADER = re.compile(r"day|datum|time ?stamp|date ?(/|&|and)? ?time")


def read_data(tables: Mapping[str, Table], items: Items) -> History | Estimates:
    table, figures = tables["items"], items.figures
    estimates = estimate_columns(table, figures)
    expected = [*CHANGES, *figures.lacking(table, "low"), *figures.lacking(table, "high"), "no-show"]
    given = [tables[title].sheet.title for title in ("scenarios", "history") if title in tables]
    given += [f"the estimate {table.headers[column]!r}" for column in estimates[:1]]
    given += [
        f"the scenario {header!r} among the items"
        for column, header in table.others.items()
        if names_scenario(header) and table.has_numbers(column) and not table.close_to(column, expected)
    ]
    if given[1:]:
        advice = "Give just one of scenarios, a history and estimates."
        raise InputError(f"there is both {given[0]} and {given[1]}. {advice}")
    if estimates:
        table.leave_out(expected)
        return _estimates(table, figures, items.loads)
    history = _history(tables["history"], figures, table)
    table.leave_out(CHANGES)
    return history


def estimate_columns(table: Table, figures: Figures) -> list[int]:
    found = figures.find(table, "low"), figures.find(table, "high"), table.columns("no-show")
    return [column for columns in found for column in columns.values()]


def _estimates(table: Table, figures: Figures, planned: Floats) -> Estimates:
    low, high = figures.read_some(table, "low"), figures.read_some(table, "high")
    sides = ("low", low, high, low > planned, "above"), ("high", high, low, high < planned, "below")
    for side, own, other, is_wrong, beyond in sides:
        for limit, column in figures.find(table, side).items():
            table.refuse(is_wrong[limit], f"{{}} is {beyond} the planned figure", column)
            cause = "give both a low and a high figure, or neither. The planned figure may serve as one."
            table.refuse(np.isnan(other[limit]) & ~np.isnan(own[limit]), cause, column)
    low, high = np.where(np.isnan(low), planned, [low, high])
    return Estimates(low, high, _no_shows(table))


def _no_shows(table: Table) -> Floats:
    chances = np.nan_to_num(table.optional("no-show", "probability"))
    for column in table.columns("no-show").values():
        if table.unit(column) == "%":
            is_bare = ["%" not in str(cell) for cell in table.under(column)]
            chances[is_bare] = list(map(hundredth, chances[is_bare]))
        table.refuse(
            chances > 1, "{} is not a probability. Write one from 0 to 1, or from 0% to 100%.", column
        )
    return chances


def _history(table: Table, figures: Figures, items: Table) -> History:
    key, planned_columns = table.column("kind"), figures.find(table, "planned")
    for column in set(figures.require(table)) & set(planned_columns.values()):
        raise table.header_error("the planned figures have no column of real ones beside them", column)
    wanted = _kinds_of_items(items)
    _drop_totals(table, key, wanted)
    names, positions = distinct("case", table, key, "the kind is empty")
    date, unplanned = _date_column(table), figures.lacking(table, "planned")
    for column, header in table.others.items():
        if unplanned and folded(header) in ("plan", "planned"):
            raise table.misspelt(column, unplanned[-1])
    table.leave_out(unplanned)
    item_kinds, kinds = _kinds(table, names, positions, items, wanted)
    table.advice_if_empty = "Fill it in, or delete the case: kinds may have different numbers of cases."
    real, planned = figures.read(table), figures.read_some(table, "planned", optional=False)
    for limit, column in planned_columns.items():
        cause = (
            "the planned figure is 0, so the case has no ratio of real to planned. Correct it or delete it."
        )
        table.refuse((planned[limit] == 0) & (real[limit] > 0), cause, column)
    days, day_names = (np.zeros_like(kinds), []) if date is None else _days(table, date)
    return History(item_kinds, kinds, real, planned, days, day_names)


def _date_column(table: Table) -> int | None:
    """Without its dates a history draws other scenarios, so a column that may hold them is not left out."""
    columns = [column for column, header in table.others.items() if _DATE_HEADER.fullmatch(folded(header))]
    for column in *table.columns("date").values(), *columns:
        table.known.add(column)
        return column
    for column, header in table.others.items():
        has_dates = dates.looks_like_date(name_of(table.cells[table.rows[0], column]))
        if (has_dates or "date" in folded(header).split()) and not is_notes(header):
            advice = "Call it 'date' if it is the day of the case, and 'notes' if not."
            raise table.header_error(f"{header!r} would not be read. {advice}", column)
    return None


def _kind(name: str) -> str:
    return folded(name).rstrip(". ")


def _kinds_of_items(items: Table) -> list[str]:
    if (column := items.column("kind")) is None:
        raise items.lacks("'kind', which a history needs")
    kinds = items.names(column, _kind)
    if not any(kinds):
        raise items.header_error("no item has a kind, so none could draw from the history", column)
    if certain := kinds.count(""):
        items.notice(f"the figures of items with no kind are taken as certain: {certain:,} of them.")
    return kinds


def _drop_totals(table: Table, column: int, wanted: list[str]) -> None:
    """A total is a row that is called one, and is of no item's kind."""
    rows = table.rows[
        table.names(column, lambda name: not name or (totals.may_sum_up(name) and _kind(name) not in wanted))
    ]
    table.drop_totals([row for row in rows if any(map(totals.may_sum_up, map(name_of, table.cells[row])))])


def _kinds(
    table: Table, names: list[str], positions: Indices, items: Table, wanted: list[str]
) -> tuple[Indices, Indices]:
    """The kind of each item and of each case, numbered in the order of their names."""
    shown = {_kind(name): name for name in names}
    numbers = {kind: number for number, kind in enumerate(sorted(shown))}
    for kind in wanted:
        if kind and kind not in numbers:
            cause = f"the history has no case of the kind {kind!r}. The nearest is {nearest(kind, names)!r}."
            raise items.error(cause, items.rows[wanted.index(kind)], items.column("kind"))
    kinds = np.array([numbers[_kind(name)] for name in names])[positions]
    sizes, used = np.bincount(kinds), set(wanted)
    if few := [shown[kind] for kind, at in numbers.items() if kind in used and sizes[at] < _FEW_CASES]:
        table.notice(f"these kinds have fewer than ten cases, which says little: {listed(few, 40)}.")
    if unused := [shown[kind] for kind in numbers if kind not in used]:
        table.notice(f"no item is of these kinds: {listed(unused)}.")
    return np.array([numbers.get(kind, NO_KIND) for kind in wanted]), kinds


def _days(table: Table, column: int) -> tuple[Indices, list[str]]:
    """The day of each case, and the days' names."""
    names, positions = distinct("date", table, column, "the date is empty")
    try:
        days, day_names = dates.days_of(names)
    except dates.DateError as error:
        is_wrong = np.strings.startswith(names, error.name)[positions]
        raise table.error(str(error), table.rows[is_wrong.argmax()], column) from None
    return np.array(days)[positions], day_names
