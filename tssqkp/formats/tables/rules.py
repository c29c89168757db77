"""The table of rules."""

import numpy as np

from tssqkp.formats.tables.cells import item_number, listed, squeezed
from tssqkp.formats.tables.headers import is_notes
from tssqkp.formats.tables.names import UNKNOWN, Names
from tssqkp.formats.tables.table import Table
from tssqkp.problem.rules import COUNTED, KINDS, Rule

_SPELLINGS = {squeezed(kind): kind for kind in KINDS} | {"need": "needs"}


def read_rules(table: Table, items: Names) -> list[Rule]:
    key, places = table.column("rule"), _item_columns(table)
    count_column = table.columns("count").get("count", key)
    if not table.rows.size:
        return []
    for column, header in table.others.items():
        # An item under no header, or under a misspelt one, would drop out of its rule.
        if not (is_notes(header) or table.counts_rows(column)):
            advice = f"Call the column 'item {len(places) + 1}', or 'notes'."
            cause = f"this item is in a column that is not read. {advice}"
            table.refuse(items.find_in(table, column) != UNKNOWN, cause, column)
    table.leave_out(["count"])
    kinds = table.names(key, lambda word: _SPELLINGS.get(squeezed(word)))
    table.refuse([not kind for kind in kinds], f"there is no rule {{}}. The rules are {listed(KINDS)}.", key)
    members = np.column_stack([items.look_up(table, column, optional=True) for column in places]).tolist()
    rules = []
    for row, kind, count, named in zip(table.rows, kinds, table.optional("count", ""), members, strict=True):
        own = [item for item in named if item != UNKNOWN]
        if wrong := _wrong_items(kind, own, named[0]):
            raise table.error(wrong, row, places[0])
        if wrong := _wrong_count(kind, count, len(own)):
            raise table.error(wrong, row, count_column)
        rules.append(Rule(kind, own, count if kind in COUNTED else None))
    return rules


def _item_columns(table: Table) -> list[int]:
    """In the order of their numbers, since `needs` starts with `item 1` wherever that column stands."""
    numbers = {
        column: number
        for column, header in enumerate(table.headers)
        if (number := 1 if table.keywords[column] == "item" else item_number(header)) is not None
    }
    if min(numbers.values(), default=2) > 1:
        raise table.lacks("'item 1'")
    table.claim({column: f"item {number}" for column, number in numbers.items()})
    return sorted(numbers, key=numbers.__getitem__)


def _wrong_items(kind: str, items: list[int], first: int) -> str | None:
    if not items:
        return "the rule names no item"
    if len(set(items)) < len(items):
        return "the rule names an item twice"
    if kind == "needs" and first == UNKNOWN:
        return "the cell is empty. It is for the item that needs the others."
    if kind not in ("must", *COUNTED) and len(items) < 2:
        return f"{kind!r} takes two items or more"
    return None


def _wrong_count(kind: str, count: float, size: int) -> str | None:
    if kind not in COUNTED:
        return None if np.isnan(count) else f"{kind!r} takes no count. Use {listed(COUNTED)}."
    if np.isnan(count):
        return f"{kind!r} needs a number under 'count'"
    if count % 1:
        return f"{count:g} is not a whole number"
    if kind != "at most" and count > size:
        return f"the rule asks for {kind} {count:g} items, and names only {size}"
    return None
