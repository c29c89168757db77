"""Instances as the tables that planners keep. docs/tables.md describes them.

`workbook`, `delimited` and `frames` give sheets of cells, `table` finds the header and the numbers in a
sheet, and `assembly` makes an instance of the tables. `export` and `writing` go the other way.
None of them is imported until a table is read or written, so that other commands start no slower.
"""

from __future__ import annotations

from typing import Any

from tssqkp.problem.drawing import Draws
from tssqkp.problem.instance import Instance


def from_tables(
    items: Any,
    scenarios: Any = None,
    pairs: Any = None,
    capacity: float | None = None,
    *,
    limits: Any = None,
    rules: Any = None,
    settings: Any = None,
    history: Any = None,
    omega: int = 100,
    seed: int = 0,
) -> Instance:
    """An instance from the tables of docs/tables.md.

    Each is a pandas or Polars frame, a dictionary of columns, or a list of rows that are dictionaries.
    `settings` may also be a dictionary of values. `omega` and `seed` set the draws from a history or from
    estimates. With neither of those and no `scenarios`, the further columns of `items` are the scenarios.
    """
    from tssqkp.formats.tables.sources import read_frames

    tables = {"items": items, "scenarios": scenarios, "pairs": pairs, "limits": limits, "rules": rules}
    return read_frames(tables | {"settings": settings, "history": history}, capacity, Draws(omega, seed))


def to_tables(instance: Instance) -> dict[str, dict[str, list[Any]]]:
    """Each table as a dictionary of columns, which pandas and Polars take as a frame.

    `from_tables(**to_tables(instance))` has the same hash. An empty cell is None, and `never` is ∞.
    """
    from tssqkp.formats.tables.export import columns_of

    return columns_of(instance)
