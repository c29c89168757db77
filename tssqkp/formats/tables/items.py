"""The table of items."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import without_brackets
from tssqkp.formats.tables.changes import CHANGES, read_changes
from tssqkp.formats.tables.figures import Figures
from tssqkp.formats.tables.names import UNKNOWN, Names, by_name
from tssqkp.formats.tables.table import Table
from tssqkp.problem.instance import Floats


@dataclass
class Items:
    names: Names
    figures: Figures
    loads: Floats
    """(limits, n), as planned."""
    profits: Floats
    changes: dict[str, Floats]
    """By header. NaN where the table gives nothing."""
    other_columns: list[int]


def required(*, has_limits: bool) -> tuple[str, ...]:
    return ("item", "profit") if has_limits else ("item", "weight", "profit")


def read_items(table: Table, figures: Figures, *, is_sorted: bool) -> Items:
    """If it `is_sorted`, the table's rows are put in the order of their names."""
    columns, load_columns = table.columns("item", "profit", *CHANGES), figures.require(table)
    key, profit = columns["item"], columns["profit"]
    totals.drop_total_rows(table, key, [*load_columns, profit])
    names = Names.down("item", table, key)
    loads = figures.read_all(table, load_columns)
    profits = table.numbers([profit], "profit", signed=True)[:, 0]
    if re.search(r"/|\bper\b", without_brackets(table.headers[profit])[1]):
        table.sheet.notice("each number was read as the profit of the whole item.", table.top, profit)
    totals.check_last_row(table, key, np.column_stack([*loads, profits]))
    if is_sorted and (ordered := sorted(names.names, key=by_name)) != names.names:
        table.sheet.notice("scenarios are drawn, so the items were put in the order of their names.")
        order = names.find_all(ordered)
        table.rows, loads, profits = table.rows[order], loads[:, order], profits[order]
        names = names.reordered(order)
    others = [column for column in other_columns(table, columns) if column not in load_columns]
    return Items(names, figures, loads, profits, read_changes(table), others)


def other_columns(table: Table, columns: dict[str, int]) -> list[int]:
    return [column for column in range(len(table.headers)) if column not in columns.values()]


def drop_totals_of_items(
    table: Table, items: Names, item_columns: list[int], label_columns: list[int]
) -> None:
    """In a table that refers to items, a total is a row that is called one and lacks an item."""
    strange: NDArray[np.bool_] = np.zeros(len(table.rows), dtype=bool)
    for column in item_columns:
        strange |= items.find_all(table.names(column)) == UNKNOWN
    dropped = []
    for row in table.rows[strange]:
        labels = [cell for cell in table.cells[row, label_columns] if isinstance(cell, str)]
        if not any(items.find(label.strip()) == UNKNOWN and totals.names_total(label) for label in labels):
            break  # an error, which whoever looks up the item will report
        dropped.append(row)
    table.drop_totals(dropped)
