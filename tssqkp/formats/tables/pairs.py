"""The table of pairs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tssqkp.formats.tables.items import RECOURSE, drop_totals_of_items, other_columns, read_recourse
from tssqkp.formats.tables.names import UNKNOWN, Names, first_repeat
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
    return Pairs(np.empty((0, 2), dtype=np.intp), np.empty(0), dict.fromkeys(RECOURSE, np.empty(0)), {})


def read_pairs(table: Table, items: Names, scenarios: Names | None) -> Pairs:
    columns = table.columns(*REQUIRED, *RECOURSE, "scenario")
    ends = [columns["item"], columns["with"]]
    drop_totals_of_items(table, items, ends, ends)
    rows = table.rows
    if len(rows) == 0:
        return no_pairs()
    table.leave_out(other_columns(table, columns), (*RECOURSE, "scenario"))
    low, high = np.sort([items.look_up(table, column) for column in ends], axis=0)
    if (low == high).any():
        cause = "an item cannot be paired with itself. Its own profit belongs in the table of items."
        raise table.error(cause, rows[np.argmax(low == high)], columns["with"])
    keys, pair = np.unique(low * len(items) + high, return_inverse=True)
    scenario = _scenario_of_rows(table, columns.get("scenario"), scenarios)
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
    for header, values in read_recourse(table).items():
        pairs.recourse[header] = np.full(len(keys), np.nan)
        pairs.recourse[header][pair[general]] = values[general]
        if (changed := ~general & ~np.isnan(values)).any():
            pairs.changes[header] = scenario[changed], pair[changed], values[changed]
    return pairs


def _scenario_of_rows(table: Table, column: int | None, scenarios: Names | None) -> NDArray[np.intp]:
    if column is not None and scenarios is not None:
        return scenarios.look_up(table, column, optional=True)
    for row, name in zip(table.rows, [] if column is None else table.names(column), strict=False):
        if name and column is not None:
            raise table.error(f"there is no scenario {name!r}: the tables have no scenarios", row, column)
    return np.full(len(table.rows), UNKNOWN)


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
