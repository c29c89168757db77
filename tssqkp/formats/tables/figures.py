"""The columns that hold what items use of each limit: `weight`, or one under each limit's name."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tssqkp.formats.tables.cells import folded, keyword_of, listed, squeezed, without_brackets
from tssqkp.formats.tables.numerals import unit_named
from tssqkp.formats.tables.table import Table
from tssqkp.problem.arrays import Floats

_QUALIFIED = re.compile(r"\((planned|low|high|actual|real)\)", re.IGNORECASE)


class Figures(NamedTuple):
    names: Sequence[str] = ("weight",)
    """Of the limits. The numbers of each share one unit."""

    def find(self, table: Table, prefix: str = "") -> dict[int, int]:
        """The column of each limit that has one. With a `prefix`, such as `low`, that of `low weight`."""
        found: dict[int, int] = {}
        spellings = [_spellings(header, prefix) for header in table.headers]
        exact = list(map(squeezed, self.names))
        for names in (
            exact,
            [squeezed(without_unit(name)) for name in self.names],
            ["weight"] * (len(self.names) == 1),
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
                table.claim(dict.fromkeys(columns, f"{prefix} {self.names[limit]}".strip()))
                found[limit] = columns[0]
        table.figures.update(found.values())
        return dict(sorted(found.items()))

    def require(self, table: Table, *prefixes: str) -> list[int]:
        """The column of every limit. One with a later prefix takes the place of one with none."""
        found = self.find(table)
        for prefix in prefixes:
            found |= self.find(table, prefix)
        if missing := [name for limit, name in enumerate(self.names) if limit not in found]:
            raise table.lacks(listed(missing))
        return [found[limit] for limit in sorted(found)]

    def read(self, table: Table) -> Floats:
        """(limits, rows)"""
        return np.array(list(map(table.column_of, self.require(table), self.names)))

    def read_some(self, table: Table, prefix: str = "", *, optional: bool = True) -> Floats:
        """The same, with NaN for a limit with no column, and for empty cells if they are `optional`."""
        values = np.full((len(self.names), len(table.rows)), np.nan)
        for limit, column in self.find(table, prefix).items():
            values[limit] = table.column_of(column, self.names[limit], optional=optional)
        return values

    def lacking(self, table: Table, prefix: str = "") -> list[str]:
        """The headers with this prefix that the table does not have."""
        found = self.find(table, prefix)
        return [folded(f"{prefix} {name}") for limit, name in enumerate(self.names) if limit not in found]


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
