"""The names of items, scenarios and the like, and how other tables refer to them."""

import difflib
import re
from collections.abc import Iterable

import numpy as np

from tssqkp.formats.tables.cells import folded
from tssqkp.formats.tables.table import Table
from tssqkp.problem.arrays import Indices
from tssqkp.problem.labels import plain_label

UNKNOWN = -1


class Names(list[str]):
    """Letter case, spacing and the end of `1001.0` count only where they tell two names apart."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        super().__init__(names)
        self.kind = kind
        self._exact = {name: index for index, name in enumerate(self)}
        self._folded: dict[str, int] = {}
        for index, key in enumerate(map(_key, self)):
            self._folded[key] = UNKNOWN if key in self._folded else index

    def find(self, name: str) -> int:
        return self._exact[name] if name in self._exact else self._folded.get(_key(name), UNKNOWN)

    def find_in(self, table: Table, column: int) -> Indices:
        return np.array(table.names(column, self.find), int)

    def look_up(self, table: Table, column: int, *, optional: bool = False) -> Indices:
        """What each row refers to in this column. UNKNOWN stands for an empty cell, if that is `optional`."""
        found = self.find_in(table, column)
        strangers = table.part(found == UNKNOWN)
        for row, name in zip(strangers.rows, strangers.names(column), strict=True):
            if name or not optional:
                raise table.error(self.unknown(name) if name else _nameless(self.kind, table), row, column)
        return found

    def look_up_once(self, table: Table, column: int) -> Indices:
        """The same, where no two rows may refer to one."""
        found = self.look_up(table, column)
        table.check_distinct(found, column, f"the {self.kind} {{}}")
        return found

    def of_rows(self, table: Table, keyword: str = "scenario") -> Indices:
        """By a column that the table may lack. UNKNOWN for a row that names none, and so holds for all."""
        return self.look_up(table, table.column(keyword), optional=True)

    def unknown(self, name: str) -> str:
        advice = f"The nearest is {nearest(name, self)!r}" if self else "The tables name none"
        return f"there is no {self.kind} {name[:100]!r}. {advice}."


def names_down(kind: str, table: Table, column: int) -> Names:
    """From a column that gives each of them once."""
    names, positions = distinct(kind, table, column)
    table.check_distinct(positions, column, f"the {kind} {{}}")
    return Names(kind, names)


def distinct(kind: str, table: Table, column: int, if_empty: str = "") -> tuple[list[str], Indices]:
    """A column's names in the order in which they first appear, and the position of each row's among them."""
    if not table.rows.size:
        raise table.header_error(f"there are no {kind}s under the header")
    seen: dict[str, int] = {}
    positions = np.array(table.names(column, lambda name: seen.setdefault(name, len(seen))))
    table.refuse(positions == seen.get("", UNKNOWN), if_empty or _nameless(kind, table), column)
    return list(seen), positions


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
