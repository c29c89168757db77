"""Instances as the tables that planners keep. docs/tables.md describes them.

`workbook`, `delimited` and `frames` give sheets of cells, `table` finds the header and the numbers in a
sheet, and `assembly` makes an instance of the tables. `export` and `writing` go the other way.
None of them is imported until a table is read or written, so that other commands start no slower.
"""

from __future__ import annotations

from typing import Any

from tssqkp.problem.instance import Instance


def from_tables(
    items: Any, scenarios: Any = None, pairs: Any = None, capacity: float | None = None
) -> Instance:
    """An instance from the tables of docs/tables.md, as pandas or Polars frames or dictionaries of columns.

    Without `scenarios`, each further column of `items` holds one scenario's weights.
    """
    from tssqkp.formats.tables.sources import read_frames

    return read_frames(items, scenarios, pairs, capacity)
