"""The table of items."""

import re
from dataclasses import dataclass

import numpy as np

from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import without_brackets
from tssqkp.formats.tables.changes import read_changes
from tssqkp.formats.tables.figures import Figures
from tssqkp.formats.tables.names import Names, by_name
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


def read_items(table: Table, figures: Figures, *, is_sorted: bool) -> Items:
    """If it `is_sorted`, the table's rows are put in the order of their names."""
    key, profit = table.columns("item", "profit").values()
    totals.drop_total_rows(table, key, [*figures.require(table), profit])
    names = Names.down("item", table, key)
    loads, profits = figures.read(table), table.column_of(profit, "profit", signed=True)
    if re.search(r"/|\bper\b", without_brackets(table.headers[profit])[1]):
        table.sheet.notice("each number was read as the profit of the whole item.", table.top, profit)
    totals.check_last_row(table, key, np.column_stack([*loads, profits]))
    if is_sorted and (ordered := sorted(names.names, key=by_name)) != names.names:
        table.sheet.notice("scenarios are drawn, so the items were put in the order of their names.")
        order = names.find_all(ordered)
        table.rows, loads, profits = table.rows[order], loads[:, order], profits[order]
        names = Names("item", ordered)
    return Items(names, figures, loads, profits, read_changes(table))
