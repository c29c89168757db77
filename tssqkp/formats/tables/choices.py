"""A decision as a table: a column `item`, and perhaps one that says which of them are taken."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tssqkp.formats.tables.cells import folded
from tssqkp.formats.tables.names import UNKNOWN, Names
from tssqkp.formats.tables.sources import one_table
from tssqkp.formats.tables.table import Book, Table
from tssqkp.problem.decisions import item_names
from tssqkp.problem.instance import Instance, placements_of

_CHOICE_HEADERS = ("decision", "take", "taken", "chosen", "selected", "x")


def read_choices(given: Any, source: str, instance: Instance, notify: Callable[[str], None]) -> Any:
    """The names of the items that a frame or a file takes, and with bins a dictionary of where they go."""
    with one_table(given, "decision", "items") as sheet:
        table = Table(Book({}), sheet, "item")
        key, headers = table.column("item"), list(map(folded, table.headers))
        table.rows = table.rows[table.is_named(key)]
        choice = next((headers.index(word) for word in _CHOICE_HEADERS if word in headers), None)
        is_taken = np.ones(len(table.rows), bool) if choice is None else table.flags(choice, "take", "leave")
        if placements := placements_of(instance):
            if (column := table.column("bin")) is None:
                raise table.lacks("'bin', which says where each item goes")
            is_taken &= choice is not None or table.is_named(column)
            bins = Names("bin", placements.bins).look_up(table.part(is_taken), column).tolist()
        names = Names("item", placements.items if placements else item_names(instance))
        # An item that is left may since have been deleted from the instance.
        is_kept = is_taken | (names.find_in(table, key) != UNKNOWN)
        chosen = [names[item] for item in names.look_up_once(table.part(is_kept), key)[is_taken[is_kept]]]
    for notice in sheet.notices:
        notify(f"{source}: {notice}")
    if placements:
        return dict(zip(chosen, bins, strict=True))
    if choice is None and sum(map(bool, headers)) > 1:
        notify(f"{source} has no column 'decision', so all {len(chosen):,} items in it count as taken.")
    return chosen
