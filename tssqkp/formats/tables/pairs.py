"""The table of pairs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tssqkp.formats.tables.changes import AMOUNTS, FEES, read_changes
from tssqkp.formats.tables.items import drop_totals_of_items, other_columns
from tssqkp.formats.tables.names import UNKNOWN, Names, first_repeat, scenario_of_rows
from tssqkp.formats.tables.table import Table
from tssqkp.problem.instance import Floats

REQUIRED = ("item", "with", "profit")


@dataclass
class Pairs:
    """Values are those of the table, where a pair counts once. NaN stands for what it does not give."""

    items: NDArray[np.intp]
    """(m, 2), the lower index first."""
    profits: Floats
    recourse: dict[str, Floats]
    """By header, for each pair."""
    changes: dict[str, tuple[NDArray[np.intp], NDArray[np.intp], Floats]]
    """By header: the scenarios, the pairs, and their values there."""


def no_pairs() -> Pairs:
    return Pairs(np.empty((0, 2), dtype=np.intp), np.empty(0), dict.fromkeys(AMOUNTS, np.empty(0)), {})


def read_pairs(table: Table, items: Names, scenarios: Names | None, *, at_the_end: bool) -> Pairs:
    columns = table.columns(*REQUIRED, *AMOUNTS, "scenario")
    ends = [columns["item"], columns["with"]]
    drop_totals_of_items(table, items, ends, ends)
    rows = table.rows
    if len(rows) == 0:
        return no_pairs()
    for header, column in table.columns(*FEES).items():
        if any(table.names(column)):
            raise table.error(f"a pair has no {header!r}: only an item has one", table.top, column)
    table.leave_out(other_columns(table, columns), (*AMOUNTS, "scenario"))
    low, high = np.sort([items.look_up(table, column) for column in ends], axis=0)
    if (low == high).any():
        cause = "an item cannot be paired with itself. Its own profit belongs in the table of items."
        raise table.error(cause, rows[np.argmax(low == high)], columns["with"])
    keys, pair = np.unique(low * len(items) + high, return_inverse=True)
    scenario = scenario_of_rows(table, columns.get("scenario"), scenarios)
    if repeat := first_repeat((scenario + 1) * len(keys) + pair):
        again, first = repeat
        raise table.error(
            f"the pair of {items.names[low[again]]!r} and {items.names[high[again]]!r} is repeated: it is "
            f"also in {table.sheet.place(rows[first])}. List a pair once, with its whole profit.",
            rows[again],
            columns["item"],
        )
    general = scenario == UNKNOWN
    profits = _profits(table, columns["profit"], pair, general)
    pairs = Pairs(np.column_stack(np.divmod(keys, len(items))), profits, {}, {})
    for header, values in read_changes(table, AMOUNTS).items():
        if at_the_end and (values > 0).any():
            cause = (
                f"pairs count at the end, so a pair has no {header!r}. Empty the column, or set "
                "'pairs count' to 'when chosen'."
            )
            raise table.error(cause, rows[np.argmax(values > 0)], columns[header])
        pairs.recourse[header] = np.full(len(keys), np.nan)
        pairs.recourse[header][pair[general]] = values[general]
        if (changed := ~general & ~np.isnan(values)).any():
            pairs.changes[header] = scenario[changed], pair[changed], values[changed]
    return pairs


def _profits(table: Table, column: int, pair: NDArray[np.intp], general: NDArray[np.bool_]) -> Floats:
    """A pair's profit is earned before the scenario is known, so a scenario's row can only repeat it."""
    values = np.empty(len(pair))
    values[general] = table.numbers([column], "profit", rows=table.rows[general], signed=True)[:, 0]
    values[~general] = table.numbers(
        [column], "profit", rows=table.rows[~general], signed=True, optional=True
    )[:, 0]
    given = ~np.isnan(values)
    profits = np.zeros(pair.max() + 1)
    for source in (given, general):
        profits[pair[source]] = values[source]
    if (differs := given & (values != profits[pair])).any():
        index = differs.argmax()
        raise table.error(
            f"the pair's profit is {profits[pair[index]]:g} in another row, and cannot depend on the "
            "scenario. Only its 'add profit' and 'remove cost' can.",
            table.rows[index],
            column,
        )
    return profits
