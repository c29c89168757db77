"""Instances as the tables that planners keep. docs/tables.md describes them.

`workbook`, `delimited` and `frames` give sheets of cells, `table` finds the header and the numbers in a
sheet, and `assembly` makes an instance of the tables. `export` and `writing` go the other way.
None of them is imported until a table is read or written, so that other commands start no slower.
"""

from typing import Any

from tssqkp.formats.capacities import stand_in, with_capacity
from tssqkp.problem.drawing import Draws
from tssqkp.problem.instance import Instance


def from_tables(
    items: Any,
    scenarios: Any = None,
    pairs: Any = None,
    capacity: float | str | None = None,
    *,
    limits: Any = None,
    rules: Any = None,
    settings: Any = None,
    history: Any = None,
    bins: Any = None,
    options: Any = None,
    omega: int = 100,
    seed: int = 0,
) -> Instance:
    """An instance from the tables of docs/tables.md.

    Each is a pandas or Polars frame, a dictionary of columns, or a list of rows that are dictionaries.
    `settings` may also be a dictionary of values. `omega` and `seed` set the draws from a history or from
    estimates. With neither of those and no `scenarios`, the further columns of `items` are the scenarios.
    """
    from tssqkp.formats.tables.assembly import assemble
    from tssqkp.formats.tables.frames import read_sheet

    given = (  # each table, and the column that a data frame may keep in its index
        ("scenarios", scenarios, "scenario"),
        ("pairs", pairs, "item"),
        ("limits", limits, "limit"),
        ("rules", rules, "rule"),
        ("settings", settings, "setting"),
        ("history", history, "kind"),
        ("bins", bins, "bin"),
        ("options", options, "item"),
    )
    sheets = {"items": read_sheet("items", items, "item")}
    sheets |= {title: read_sheet(title, frame, key) for title, frame, key in given if frame is not None}
    return with_capacity(assemble(sheets, None, stand_in(capacity), Draws(omega, seed)), capacity)


def to_tables(instance: Instance) -> dict[str, dict[str, list[Any]]]:
    """Each table as a dictionary of columns, which pandas and Polars take as a frame.

    `from_tables(**to_tables(instance))` has the same hash. An empty cell is None, and `never` is ∞.
    """
    from tssqkp.formats.tables.export import columns_of

    return columns_of(instance)
