"""The table of items."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import without_brackets
from tssqkp.formats.tables.names import UNKNOWN, Names
from tssqkp.formats.tables.table import Table
from tssqkp.problem.instance import Floats

REQUIRED = ("item", "weight", "profit")
RECOURSE = ("add profit", "remove cost")


@dataclass
class Items:
    names: Names
    weights: Floats
    profits: Floats
    recourse: dict[str, Floats]
    """By header. NaN where the table gives nothing."""
    other_columns: list[int]


def read_items(table: Table) -> Items:
    columns = table.columns(*REQUIRED, *RECOURSE)
    totals.drop_total_rows(table, columns["item"], [columns["weight"], columns["profit"]])
    names = Names.down("item", table, columns["item"])
    weights = table.numbers([columns["weight"]], "weight")[:, 0]
    profits = table.numbers([columns["profit"]], "profit", signed=True)[:, 0]
    if re.search(r"/|\bper\b", without_brackets(table.headers[columns["profit"]])[1]):
        table.sheet.notice(
            "each number was read as the profit of the whole item.", table.top, columns["profit"]
        )
    totals.check_last_row(table, columns["item"], np.column_stack([weights, profits]))
    return Items(names, weights, profits, read_recourse(table), other_columns(table, columns))


def read_recourse(table: Table) -> dict[str, Floats]:
    values = {header: np.full(len(table.rows), np.nan) for header in RECOURSE}
    for header, column in table.columns(*RECOURSE).items():
        values[header] = table.numbers([column], "profit", optional=True)[:, 0]
    return values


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
    if dropped:
        more = f", like {len(dropped) - 1} more" if dropped[1:] else ""
        table.sheet.notice(f"this row is a total, and was left out{more}.", dropped[0])
        table.rows = np.setdiff1d(table.rows, dropped)
