"""Low and high estimates and no-shows, in the table of items."""

import numpy as np

from tssqkp.formats.tables.figures import Figures
from tssqkp.formats.tables.table import Table
from tssqkp.formats.tables.values import hundredth
from tssqkp.problem.drawing import Estimates
from tssqkp.problem.instance import Floats


def estimate_columns(table: Table, figures: Figures) -> list[int]:
    found = figures.find(table, "low"), figures.find(table, "high"), table.columns("no-show")
    return [column for columns in found for column in columns.values()]


def read_estimates(table: Table, figures: Figures, planned: Floats) -> Estimates:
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
            is_bare = ["%" not in str(cell) for cell in table.cells[table.rows, column]]
            chances[is_bare] = list(map(hundredth, chances[is_bare]))
        table.refuse(
            chances > 1, "{} is not a probability. Write one from 0 to 1, or from 0% to 100%.", column
        )
    return chances
