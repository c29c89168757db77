"""Which further columns of a table of items are scenarios, and which are notes or totals."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from tssqkp.formats.tables import numerals, totals
from tssqkp.formats.tables.cells import listed, without_brackets
from tssqkp.formats.tables.changes import CHANGES
from tssqkp.formats.tables.headers import is_notes
from tssqkp.formats.tables.items import Items
from tssqkp.formats.tables.likeness import FAR, named_as_scenarios, names_another_quantity, unlike
from tssqkp.formats.tables.names import Names
from tssqkp.formats.tables.numerals import unit_named
from tssqkp.formats.tables.table import Table
from tssqkp.problem.instance import Floats
from tssqkp.problem.sizes import MAX_SCENARIOS

# More headers than this that differ only in a number are a series of scenarios, whatever their words.
_FEW = 12
IF_EMPTY = "Write 0 for a no-show. If items have unequal numbers of past figures, give a 'history' by kind."


def in_columns(
    table: Table, columns: list[int], items: Items, order: NDArray[np.intp] | None = None
) -> tuple[Names, Floats] | None:
    """The names and weights of the scenarios among these columns.

    `order` has the item of each row of a table of scenarios. Without it, this is the table of items, where
    a column may well be something else.
    """
    weights = items.loads[0] if order is None else items.loads[0, order]
    chosen, unread, summaries = _sorted_out(table, columns, is_of_items=order is None)
    table.advice_if_empty = IF_EMPTY
    values = table.numbers(chosen, "weight").T
    kept = []
    for column in summaries:
        header = table.headers[column]
        # Between Low and High, Average is a scenario.
        is_beside = not chosen or not chosen[0] < column < chosen[-1]
        if totals.names_total(header) or (is_beside and _sums_up(table, column, values)):
            table.headers[column] = header or "(a total with no header)"
            unread.append(column)
        elif not header:
            unread.append(column)
        else:
            kept.append(column)
            if is_beside and chosen:
                table.sheet.notice(
                    f"{header!r} does not sum up the other columns, so it is a scenario.", table.top, column
                )
    if kept:
        chosen = sorted(chosen + kept)
        values = table.numbers(chosen, "weight").T
    table.leave_out(sorted(unread), ())
    if not chosen:
        return None
    labels = [_without_unit(table.headers[column]) for column in chosen]
    names = Names("scenario", labels, table, [(table.top, column) for column in chosen])
    _check_sums(table, chosen, values)
    if order is None:
        _check_likeness(table, chosen, values, items)
    loads, planned = values.sum(axis=1), weights.sum()
    if planned and len(far := np.flatnonzero((loads > FAR * planned) | (loads < planned / FAR**2))):
        table.sheet.notice(
            f"the numbers under {listed([table.headers[chosen[index]] for index in far])} are far from the "
            "items' weights. Delete any column that is not a scenario."
        )
    count = (
        "1 column was read as a scenario"
        if len(chosen) == 1
        else f"{len(chosen)} columns were read as scenarios"
    )
    table.sheet.notice(f"{count}: {listed(labels, most=24)}.")
    return names, values


def _sorted_out(
    table: Table, columns: list[int], *, is_of_items: bool
) -> tuple[list[int], list[int], list[int]]:
    """By their headers: the scenarios, the columns that are not, and those that may sum up the others."""
    chosen, unread, summaries = [], [], []
    unit = table.book.units.get("weight", ("", ""))[0]
    stems = [re.sub(r"\d+", "0", table.headers[column]) for column in columns]
    uses = Counter(stems)
    for column, stem in zip(columns, stems, strict=True):
        header = table.headers[column]
        is_numbered = uses[stem] > _FEW and "0" in stem
        table.check_spelling(column, () if is_numbered else CHANGES)
        if table.keywords[column] in ("probability", "scenario", "with"):
            cause = (
                f"a column {header!r} belongs in a table of {'pairs' if header == 'with' else 'scenarios'}"
            )
            raise table.error(cause, table.top, column)
        if re.fullmatch(r"(Unnamed: \d+)?", header) and table.counts_rows(column):
            continue
        is_other = is_of_items and not is_numbered and names_another_quantity(header, unit)
        is_other = is_other or (is_of_items and unit != "h" and _has_clock_times(table, column))
        if (
            is_other
            or is_notes(header)
            or table.keywords[column] == "kind"
            or table.first_number(column) is None
        ):
            unread.append(column)
        elif not header or (totals.may_sum_up(header) and (not is_numbered or totals.names_total(header))):
            summaries.append(column)
        else:
            chosen.append(column)
        if len(chosen) > MAX_SCENARIOS:
            raise table.error(f"there may be at most {MAX_SCENARIOS:,} scenarios", table.top, column)
    return chosen, unread, summaries


def _has_clock_times(table: Table, column: int) -> bool:
    """08:30 may be a duration only under a scenario's name, or beside weights that are in hours."""
    cell = table.cells[table.rows[0], column]
    numeral = numerals.parse(cell) if isinstance(cell, str) and ":" in cell else None
    return bool(numeral and numeral.is_duration and not named_as_scenarios([table.headers[column]])[0])


def _sums_up(table: Table, column: int, values: Floats) -> bool:
    readings = [table.guesses(table.rows, [column], mark)[:, 0] for mark in ".,"]
    return totals.sums_up(table.headers[column], readings, values)


def _check_sums(table: Table, columns: list[int], values: Floats) -> None:
    """A total at either end, or after a quarter or a year. High = Low + Base may be chance."""
    loads = values.sum(axis=1)
    before = np.concatenate([[0], np.cumsum(loads)])
    for index in np.flatnonzero(loads > 1.5 * np.median(loads)).tolist() if values.shape[1] > 1 else ():
        spans = [(max(index - count, 0), index) for count in (3, 4, 6, 12, index)]
        for start, stop in [*spans, (index + 1, len(loads))]:
            may_be = (
                stop - start > 2 and abs(before[stop] - before[start] - loads[index]) < loads[index] / 100
            )
            if may_be and totals.is_sum(values[index], values[start:stop]):
                cause = "this column is the sum of other scenarios. Call it Total, or delete it."
                raise table.error(cause, table.top, columns[index])


def _check_likeness(table: Table, columns: list[int], values: Floats, items: Items) -> None:
    headers = [table.headers[column] for column in columns]
    sure = named_as_scenarios(headers)
    if not sure.all() and (strange := unlike(values, items.loads[0], items.profits, sure)).any():
        header = headers[strange.argmax()]
        raise table.error(
            f"the numbers under {header!r} are unlike the items' weights. If they are a scenario's weights, "
            f"call the column {'scenario ' + header!r}. If not, call it {f'notes ({header})'!r}.",
            table.top,
            columns[strange.argmax()],
        )


def _without_unit(header: str) -> str:
    name, unit = without_brackets(header)
    return name if unit_named(unit) else header
