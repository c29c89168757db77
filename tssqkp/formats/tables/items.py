"""What the tables state of each item: what it uses of each limit, its profit, and its late changes.

A limit's figures stand under `weight`, or under its name. A change has an amount, or a fee beside the profit.
"""

import re
from typing import NamedTuple

import numpy as np

from tssqkp.formats.tables import totals
from tssqkp.formats.tables.cells import folded, keyword_of, listed, squeezed, without_brackets
from tssqkp.formats.tables.names import Names, by_name, names_down
from tssqkp.formats.tables.numerals import unit_named
from tssqkp.formats.tables.table import Table
from tssqkp.problem.arrays import Floats

AMOUNTS = ("add profit", "remove cost")
FEES = ("add fee", "remove fee")
CHANGES = (*AMOUNTS, *FEES, "move fee")
_OTHER_WAY = dict(zip(CHANGES, (*FEES, *AMOUNTS, ""), strict=True))
_QUALIFIED = re.compile(r"\((planned|low|high|actual|real)\)", re.IGNORECASE)


class Figures(list[str]):
    """The limits' names, which head the columns of what items use. The numbers of each share one unit."""

    def find(self, table: Table, prefix: str = "") -> dict[int, int]:
        """The column of each limit that has one. With a `prefix`, such as `low`, that of `low weight`."""
        found: dict[int, int] = {}
        spellings = [_spellings(header, prefix) for header in table.headers]
        exact = list(map(squeezed, self))
        for names in (
            exact,
            [squeezed(without_unit(name)) for name in self],
            ["weight"] * (len(self) == 1),
        ):
            for limit, name in enumerate(names):
                columns = [
                    column
                    for column, (whole, *loose) in enumerate(spellings)
                    if name == whole or (name in loose and whole not in exact)
                    if names is exact or column not in found.values()
                ]
                if limit in found or not columns:
                    continue
                if not prefix:  # beside `weight`, `weight (low)` is another column
                    columns = [at for at in columns if not _QUALIFIED.search(table.headers[at])] or columns
                table.claim(dict.fromkeys(columns, f"{prefix} {self[limit]}".strip()))
                found[limit] = columns[0]
        table.figures.update(found.values())
        return dict(sorted(found.items()))

    def require(self, table: Table, *prefixes: str) -> list[int]:
        """The column of every limit. One with a later prefix takes the place of one with none."""
        found = self.find(table)
        for prefix in prefixes:
            found |= self.find(table, prefix)
        if missing := [name for limit, name in enumerate(self) if limit not in found]:
            raise table.lacks(listed(missing))
        return [found[limit] for limit in sorted(found)]

    def read(self, table: Table) -> Floats:
        """(limits, rows)"""
        return np.array(list(map(table.column_of, self.require(table), self)))

    def read_some(self, table: Table, prefix: str = "", *, optional: bool = True) -> Floats:
        """The same, with NaN for a limit with no column, and for empty cells if they are `optional`."""
        values = np.full((len(self), len(table.rows)), np.nan)
        for limit, column in self.find(table, prefix).items():
            values[limit] = table.column_of(column, self[limit], optional=optional)
        return values

    def lacking(self, table: Table, prefix: str = "") -> list[str]:
        """The headers with this prefix that the table does not have."""
        found = self.find(table, prefix)
        return [folded(f"{prefix} {name}") for limit, name in enumerate(self) if limit not in found]


def _spellings(header: str, prefix: str) -> list[str | None]:
    """What a header may name after its prefix, as it stands and then without a unit or a plural."""
    name = folded(header).strip(":* ")
    if prefix:
        match = re.fullmatch(rf"{prefix}[ -]*(.+)|(.+?)[ ,-]*\(?{prefix}\)?( ?[(\[].*)?", name)
        if match is None:
            return [None]
        name = match[1] or match[2]
    first, _, last = name.rpartition(" ")
    plain = first.removesuffix(" in") if first and unit_named(last) else without_brackets(name)[0]
    return [squeezed(name), squeezed(plain), "weight" if keyword_of(name) == "weight" else None]


def without_unit(name: str) -> str:
    plain, unit = without_brackets(name)
    return plain if unit_named(unit) else name


class Items(NamedTuple):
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
        table.notice("each number was read as the profit of the whole item.", table.top, profit)
    totals.check_last_row(table, key, np.column_stack([*loads, profits]))
    if is_sorted and (ordered := sorted(names, key=by_name)) != names:
        table.notice("scenarios are drawn, so the items were put in the order of their names.")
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
    check_one_way(table, values, values)
    return values


def check_one_way(table: Table, values: dict[str, Floats], others: dict[str, Floats]) -> None:
    """`values` are the table's, and `others` may not state the same rows' changes in the other way."""
    for header, column in reversed(table.columns(*values).items()):  # a fee is named before its amount
        other = _OTHER_WAY[header]
        is_twice = ~np.isnan(values[header]) & ~np.isnan(others.get(other, np.nan))
        table.refuse(
            is_twice, f"the item also has a figure under {other!r}. State the change in one way.", column
        )
