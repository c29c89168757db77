"""The table of items, and what a late change earns or costs: an amount, or a fee beside the profit."""

import re
from dataclasses import dataclass

import numpy as np

from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import without_brackets
from tssqkp.formats.tables.figures import Figures
from tssqkp.formats.tables.names import Names, by_name, names_down
from tssqkp.formats.tables.table import Table
from tssqkp.problem.arrays import Floats

AMOUNTS = ("add profit", "remove cost")
FEES = ("add fee", "remove fee")
CHANGES = (*AMOUNTS, *FEES, "move fee")
_OTHER_WAY = dict(zip(CHANGES, (*FEES, *AMOUNTS, ""), strict=True))


@dataclass
class Items:
    names: Names
    figures: Figures
    loads: Floats
    """(limits, n), as planned."""
    profits: Floats
    changes: dict[str, Floats]
    """By header. NaN where the table gives nothing."""


def read_items(table: Table, figures: Figures, *, is_sorted: bool) -> Items:
    """If it `is_sorted`, the table's rows are put in the order of their names."""
    key, profit = table.columns("item", "profit").values()
    totals.drop_total_rows(table, key, [*figures.require(table), profit])
    names = names_down("item", table, key)
    loads, profits = figures.read(table), table.column_of(profit, "profit", signed=True)
    if re.search(r"/|\bper\b", without_brackets(table.headers[profit])[1]):
        table.sheet.notice("each number was read as the profit of the whole item.", table.top, profit)
    totals.check_last_row(table, key, np.column_stack([*loads, profits]))
    if is_sorted and (ordered := sorted(names.names, key=by_name)) != names.names:
        table.sheet.notice("scenarios are drawn, so the items were put in the order of their names.")
        order = list(map(names.find, ordered))
        table.rows, loads, profits = table.rows[order], loads[:, order], profits[order]
        names = Names("item", ordered)
    return Items(names, figures, loads, profits, read_changes(table))


def read_changes(table: Table, headers: tuple[str, ...] = CHANGES) -> dict[str, Floats]:
    """By header, for each row. NaN where the table gives nothing, and ∞ for `never`."""
    values = {header: np.full(len(table.rows), np.nan) for header in headers}
    for header, column in table.columns(*headers).items():
        never = table.says(column, "never")
        if header in AMOUNTS:
            table.refuse(never, f"'never' belongs under an item's {_OTHER_WAY[header]!r}", column)
        values[header][never] = np.inf
        values[header][~never] = table.part(~never).optional(header, "profit", signed=header not in AMOUNTS)
    check_one_way(table, {fee: values[fee] for fee in FEES if fee in values}, values)
    return values


def check_one_way(table: Table, values: dict[str, Floats], others: dict[str, Floats]) -> None:
    """`values` are the table's, and `others` may not state the same rows' changes in the other way."""
    for header, column in table.columns(*values).items():
        other = _OTHER_WAY[header]
        is_twice = ~np.isnan(values[header]) & ~np.isnan(others.get(other, np.nan))
        table.refuse(
            is_twice, f"the item also has a figure under {other!r}. State the change in one way.", column
        )
