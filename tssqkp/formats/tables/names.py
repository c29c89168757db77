"""The names of items, scenarios and the like, and how other tables refer to them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence

import numpy as np

from tssqkp.formats.tables.cells import Indices, folded
from tssqkp.formats.tables.table import Table
from tssqkp.problem.labels import plain_label

UNKNOWN = -1


class Names:
    """Letter case, spacing and the end of `1001.0` count only where they tell two names apart."""

    def __init__(self, kind: str, names: Sequence[str]) -> None:
        self.kind, self.names = kind, list(names)
        self._exact = {name: index for index, name in enumerate(names)}
        self._folded: dict[str, int] = {}
        for index, key in enumerate(map(_key, names)):
            self._folded[key] = UNKNOWN if key in self._folded else index

    @classmethod
    def in_cells(
        cls, kind: str, names: Sequence[str], table: Table, cells: Sequence[tuple[int, int]]
    ) -> Names:
        """`cells` are where the table gives each name."""
        if not names:
            raise table.sheet.error(f"there are no {kind}s under the header", table.top)
        seen: dict[str, tuple[int, int]] = {}
        for name, cell in zip(names, cells, strict=True):
            if not name:
                raise table.error(_nameless(kind, table), *cell)
            if seen.setdefault(name, cell) != cell:
                cause = f"the {kind} {name!r} is repeated: it is also in {table.sheet.place(*seen[name])}"
                raise table.error(cause, *cell)
        return cls(kind, names)

    @classmethod
    def down(cls, kind: str, table: Table, column: int) -> Names:
        return cls.in_cells(kind, table.names(column), table, [(row, column) for row in table.rows.tolist()])

    def __len__(self) -> int:
        return len(self.names)

    def find(self, name: str) -> int:
        return self._exact[name] if name in self._exact else self._folded.get(_key(name), UNKNOWN)

    def find_all(self, names: Sequence[str]) -> Indices:
        known = {name: self.find(name) for name in set(names)}
        return np.fromiter(map(known.__getitem__, names), np.intp, len(names))

    def look_up(self, table: Table, column: int, *, optional: bool = False) -> Indices:
        """What each row refers to in this column. UNKNOWN stands for an empty cell, if that is `optional`."""
        names = table.names(column)
        found = self.find_all(names)
        for index in np.flatnonzero(found == UNKNOWN):
            if names[index] or not optional:
                cause = self.unknown(names[index]) if names[index] else _nameless(self.kind, table)
                raise table.error(cause, table.rows[index], column)
        return found

    def look_up_once(self, table: Table, column: int) -> Indices:
        """The same, where no two rows may refer to one."""
        found = self.look_up(table, column)
        table.check_distinct(found, column, f"the {self.kind} {{}}")
        return found

    def of_rows(self, table: Table, keyword: str = "scenario") -> Indices:
        """By a column that the table may lack. UNKNOWN for a row that names none, and so holds for all."""
        column = table.column(keyword)
        return (
            np.full(len(table.rows), UNKNOWN)
            if column is None
            else self.look_up(table, column, optional=True)
        )

    def unknown(self, name: str) -> str:
        advice = f"The nearest is {nearest(name, self.names)!r}" if self.names else "The tables name none"
        return f"there is no {self.kind} {name[:100]!r}. {advice}."


def nearest(name: str, names: Iterable[str]) -> str:
    spellings = {folded(known): known for known in names}
    return spellings[difflib.get_close_matches(folded(name)[:100], spellings, n=1, cutoff=0)[0]]


def by_name(name: str) -> tuple[list[str], str]:
    """Sorts `case 2` before `case 10`. Drawn scenarios depend on this order, so it may never change."""
    parts = re.split("([0-9]+)", folded(name))
    return [part.zfill(20) if at % 2 else part for at, part in enumerate(parts)], name


def _key(name: str) -> str:
    return plain_label(folded(name))


def _nameless(kind: str, table: Table) -> str:
    advice = ". pandas reads a name such as NA only with keep_default_na=False"
    return f"the {kind}'s name is empty{advice * (table.sheet.labels is not None)}"
