"""The columns that hold what items use of each limit: `weight`, or one under each limit's name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tssqkp.formats.tables.cells import folded, keyword_of, listed, squeezed, without_brackets
from tssqkp.formats.tables.names import by_name
from tssqkp.formats.tables.numerals import unit_named
from tssqkp.formats.tables.table import Table
from tssqkp.problem.instance import Floats

_QUALIFIED = re.compile(r"\((planned|low|high|actual|real)\)", re.IGNORECASE)


@dataclass(frozen=True)
class Figures:
    names: Sequence[str] = ("weight",)

    def __len__(self) -> int:
        return len(self.names)

    def in_one_order(self) -> Figures:
        return Figures(sorted(self.names, key=by_name))

    def kind(self, limit: int) -> str:
        """What its numbers share a unit under."""
        return f"weight {limit}" if limit else "weight"

    def find(self, table: Table, prefix: str = "") -> dict[int, int]:
        """The column of each limit that has one. With a `prefix`, such as `low`, that of `low weight`."""
        found: dict[int, int] = {}
        spellings = [_spellings(header, prefix) for header in table.headers]
        wanted = [
            [squeezed(name) for name in self.names],
            [squeezed(_without_unit(name)) for name in self.names],
            ["weight"] * (len(self) == 1),
        ]
        for exactness, names in enumerate(wanted):
            for limit, name in enumerate(names):
                columns = [
                    column
                    for column, (whole, *loose) in enumerate(spellings)
                    if name == whole or (name in loose and whole not in wanted[0])
                    if exactness == 0 or column not in found.values()
                ]
                if limit in found or not columns:
                    continue
                if not prefix:  # beside `weight`, `weight (low)` is another column
                    columns = [at for at in columns if not _QUALIFIED.search(table.headers[at])] or columns
                if columns[1:]:
                    label, first = f"{prefix} {self.names[limit]}".strip(), columns[0]
                    cause = f"there is already a column {label!r} ({table.sheet.place(table.top, first)})"
                    raise table.error(cause, table.top, columns[1])
                found[limit] = columns[0]
        table.figures.update(found.values())
        return dict(sorted(found.items()))

    def require(self, table: Table) -> list[int]:
        found = self.find(table)
        if missing := [name for limit, name in enumerate(self.names) if limit not in found]:
            present = listed([header for header in table.headers if header])
            raise table.sheet.error(
                f"the header has no column {listed(missing)}. It has {present}.", table.top
            )
        return list(found.values())

    def read(
        self,
        table: Table,
        limit: int,
        column: int,
        rows: NDArray[np.intp] | None = None,
        optional: bool = False,
    ) -> Floats:
        return table.numbers([column], self.kind(limit), rows=rows, optional=optional)[:, 0]

    def read_all(self, table: Table, columns: Sequence[int]) -> Floats:
        """(limits, rows)"""
        return np.array([self.read(table, limit, column) for limit, column in enumerate(columns)])

    def lacking(self, table: Table, *prefixes: str) -> list[str]:
        """The headers with these prefixes that the table does not have."""
        found = {prefix: self.find(table, prefix) for prefix in prefixes}
        names = list(enumerate(self.names))
        return [
            f"{prefix} {folded(name)}" for prefix in found for at, name in names if at not in found[prefix]
        ]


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


def _without_unit(name: str) -> str:
    plain, unit = without_brackets(name)
    return plain if unit_named(unit) else name
