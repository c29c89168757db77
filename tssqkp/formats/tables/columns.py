"""Which further columns of a table of items are scenarios, and which are notes or totals."""

from __future__ import annotations

import re

import numpy as np

from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import listed, without_brackets
from tssqkp.formats.tables.headers import is_notes
from tssqkp.formats.tables.items import RECOURSE
from tssqkp.formats.tables.names import Names
from tssqkp.formats.tables.numerals import unit_named
from tssqkp.formats.tables.table import Table
from tssqkp.problem.instance import Floats

# A column with this many times the items' own weight, or far less than it, may be something else.
_FAR = 1.8


def in_columns(table: Table, columns: list[int], weights: Floats) -> tuple[Names, Floats] | None:
    """The names and weights of the scenarios among these columns. `weights` are the rows' own."""
    chosen, unread, summaries = [], [], []
    for column in columns:
        table.check_spelling(column, RECOURSE)
        header = table.headers[column]
        if table.keywords[column] in ("probability", "scenario", "with"):
            cause = (
                f"a column {header!r} belongs in a table of {'pairs' if header == 'with' else 'scenarios'}"
            )
            raise table.error(cause, table.top, column)
        if re.fullmatch(r"(Unnamed: \d+)?", header) and table.counts_rows(column):
            continue
        if is_notes(header) or table.first_number(column) is None:
            unread.append(column)
        elif not header or totals.may_sum_up(header):
            summaries.append(column)
        else:
            chosen.append(column)
    values = table.numbers(chosen, "weight").T
    for column in summaries:
        header = table.headers[column]
        readings = [table.guesses(table.rows, [column], mark)[:, 0] for mark in ".,"]
        # Between Low and High, Average is a scenario.
        is_beside = not chosen or not chosen[0] < column < chosen[-1] or totals.names_total(header)
        if totals.names_total(header) or (is_beside and totals.sums_up(header, readings, values)):
            table.headers[column] = header or "(a total with no header)"
            unread.append(column)
        elif not header:
            unread.append(column)
        elif is_beside and chosen:
            table.sheet.notice(
                f"{header!r} does not sum up the other columns, so it is a scenario.", table.top, column
            )
    if kept := [column for column in summaries if column not in unread]:
        chosen = sorted(chosen + kept)
        values = table.numbers(chosen, "weight").T
    table.leave_out(sorted(unread), ())
    if not chosen:
        return None
    labels = [_without_unit(table.headers[column]) for column in chosen]
    names = Names("scenario", labels, table, [(table.top, column) for column in chosen])
    _check_columns(table, chosen, values, weights)
    count = (
        "1 column was read as a scenario"
        if len(chosen) == 1
        else f"{len(chosen)} columns were read as scenarios"
    )
    table.sheet.notice(f"{count}: {listed(labels, most=24)}.")
    return names, values


def _check_columns(table: Table, columns: list[int], values: Floats, weights: Floats) -> None:
    loads, planned = values.sum(axis=1), weights.sum()
    # A total at either end, or after a quarter or a year. High = Low + Base may be chance.
    for index in np.flatnonzero(loads > 1.5 * np.median(loads)) if len(weights) > 1 else ():
        spans = [values[max(index - count, 0) : index] for count in (3, 4, 6, 12, index)]
        if any(
            len(span) > 2 and totals.is_sum(values[index], span) for span in [*spans, values[index + 1 :]]
        ):
            cause = "this column is the sum of other scenarios. Call it Total, or delete it."
            raise table.error(cause, table.top, columns[index])
    if planned and len(far := np.flatnonzero((loads > _FAR * planned) | (loads < planned / _FAR**2))):
        headers = listed([table.headers[columns[index]] for index in far])
        table.sheet.notice(
            f"the numbers under {headers} are far from the items' weights. "
            "Delete any column that is not a scenario."
        )


def _without_unit(header: str) -> str:
    name, unit = without_brackets(header)
    return name if unit_named(unit) else header
