"""The table of rules."""

from __future__ import annotations

import math

import numpy as np

from tssqkp.formats.tables.cells import item_number, listed, squeezed
from tssqkp.formats.tables.headers import is_notes
from tssqkp.formats.tables.items import other_columns
from tssqkp.formats.tables.names import UNKNOWN, Names
from tssqkp.formats.tables.table import Table
from tssqkp.problem.rules import KINDS, Rule

REQUIRED = ("rule",)
_SPELLINGS = {squeezed(kind): kind for kind in KINDS} | {"need": "needs"}


def read_rules(table: Table, items: Names) -> list[Rule]:
    columns, places = table.columns("rule", "count"), _item_columns(table)
    if len(table.rows) == 0:
        return []
    others = [column for column in other_columns(table, columns) if column not in places]
    _check_no_items(table, others, items, len(places))
    table.leave_out(others, ["count"])
    members = np.column_stack([items.look_up(table, column, optional=True) for column in places])
    counts = np.full(len(table.rows), np.nan)
    if "count" in columns:
        counts = table.numbers([columns["count"]], "count", optional=True)[:, 0]
    rules = []
    for row, word, count, named in zip(
        table.rows, table.names(columns["rule"]), counts, members, strict=True
    ):
        if not (kind := _SPELLINGS.get(squeezed(word), "")):
            cause = f"there is no rule {word[:60]!r}" if word else "the rule is empty"
            raise table.error(f"{cause}. The rules are {listed(KINDS)}.", row, columns["rule"])
        own = _members(table, row, kind, dict(zip(places, named.tolist(), strict=True)), items)
        if wrong := _wrong_count(kind, count, len(own)):
            raise table.error(wrong, row, columns.get("count", columns["rule"]))
        rules.append(Rule(kind, own, None if math.isnan(count) else int(count)))
    return rules


def in_one_order(rules: list[Rule]) -> list[Rule]:
    """The same whatever the order of the rows."""
    return sorted(rules, key=lambda rule: (rule.rule, rule.count or 0, rule.items))


def _item_columns(table: Table) -> list[int]:
    """In the order of their numbers, since `needs` starts with `item 1` wherever that column stands."""
    found: dict[int, int] = {}
    for column, header in enumerate(table.headers):
        number = 1 if table.keywords[column] == "item" else item_number(header)
        if number is not None and found.setdefault(number, column) != column:
            first = table.sheet.place(table.top, found[number])
            raise table.error(f"there is already a column 'item {number}' ({first})", table.top, column)
    if min(found, default=2) > 1:
        present = listed([header for header in table.headers if header])
        raise table.sheet.error(f"the header has no column 'item 1'. It has {present}.", table.top)
    return [found[number] for number in sorted(found)]


def _check_no_items(table: Table, columns: list[int], items: Names, count: int) -> None:
    """An item under no header, or under a misspelt one, would drop out of its rule."""
    for column in columns:
        if is_notes(table.headers[column]) or table.counts_rows(column):
            continue
        if (named := items.find_all(table.names(column)) != UNKNOWN).any():
            cause = (
                f"this item is in a column that is not read. Call the column 'item {count + 1}', or 'notes'."
            )
            raise table.error(cause, table.rows[named.argmax()], column)


def _members(table: Table, row: int, kind: str, named: dict[int, int], items: Names) -> tuple[int, ...]:
    own: dict[int, int] = {}
    for column, item in named.items():
        if item != UNKNOWN and own.setdefault(item, column) != column:
            raise table.error(f"the rule names {items.names[item]!r} twice", row, column)
    first = next(iter(named))
    if not own:
        raise table.error("the rule names no item", row, first)
    if kind == "needs" and named[first] == UNKNOWN:
        raise table.error("the cell is empty. It is for the item that needs the others.", row, first)
    if kind in ("needs", "together") and len(own) < 2:
        raise table.error(f"{kind!r} takes two items or more", row, next(iter(own.values())))
    return tuple(own)


def _wrong_count(kind: str, count: float, size: int) -> str | None:
    if not kind.startswith("at "):
        return None if math.isnan(count) else f"{kind!r} takes no count. Use 'at least' or 'at most'."
    if math.isnan(count):
        return f"{kind!r} needs a number under 'count'"
    if count % 1:
        return f"{count:g} is not a whole number"
    if kind == "at least" and count > size:
        return f"the rule asks for at least {count:g} items, and names only {size}"
    return None
