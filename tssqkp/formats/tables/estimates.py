"""Low and high estimates and no-shows, in the table of items."""

from __future__ import annotations

import numpy as np

from tssqkp.formats.tables.figures import Figures
from tssqkp.formats.tables.table import Table
from tssqkp.formats.tables.values import hundredth
from tssqkp.problem.drawing import Estimates
from tssqkp.problem.instance import Floats

SIDES = ("low", "high")


def estimate_columns(table: Table, figures: Figures) -> list[int]:
    columns = [column for side in SIDES for column in figures.find(table, side).values()]
    return sorted([*columns, *table.columns("no-show").values()])


def read_estimates(table: Table, figures: Figures, planned: Floats) -> Estimates:
    low, high = ends = np.full((2, *planned.shape), np.nan)
    columns = [figures.find(table, side) for side in SIDES]
    for side, end, own in zip(SIDES, ends, columns, strict=True):
        for limit, column in own.items():
            end[limit] = figures.read(table, limit, column, optional=True)
            wrong = end[limit] > planned[limit] if side == "low" else end[limit] < planned[limit]
            if wrong.any():
                at, beyond = wrong.argmax(), "above" if side == "low" else "below"
                cause = f"{end[limit, at]:g} is {beyond} the planned figure, {planned[limit, at]:g}"
                raise table.error(cause, table.rows[at], column)
    for limit, at in np.argwhere(np.isnan(low) != np.isnan(high))[:1]:
        lacking = 0 if np.isnan(low[limit, at]) else 1
        header = f"{SIDES[lacking]} {figures.names[limit]}"
        cause = f"the item has no {header!r}. Give both or neither. The planned figure may serve as one."
        raise table.error(cause, table.rows[at], columns[lacking].get(limit, columns[1 - lacking][limit]))
    low, high = np.where(np.isnan(ends), planned, ends)
    return Estimates(low, high, _no_shows(table))


def _no_shows(table: Table) -> Floats:
    column = table.column("no-show")
    if column is None:
        return np.zeros(len(table.rows))
    chances = np.nan_to_num(table.numbers([column], "probability", optional=True)[:, 0])
    if table.unit(column) == "%":
        is_bare = ["%" not in str(cell) for cell in table.cells[table.rows, column]]
        chances[is_bare] = list(map(hundredth, chances[is_bare]))
    if (chances > 1).any():
        at = (chances > 1).argmax()
        cause = f"{chances[at]:g} is not a probability. Write one from 0 to 1, or from 0% to 100%."
        raise table.error(cause, table.rows[at], column)
    return chances
