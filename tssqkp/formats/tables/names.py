"""The names of the items or of the scenarios, and how other tables refer to them."""

from __future__ import annotations

import copy
import difflib
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from tssqkp.formats.tables.cells import folded
from tssqkp.formats.tables.table import Table
from tssqkp.problem.labels import plain_label

UNKNOWN = -1


class Names:
    def __init__(
        self, kind: str, names: Sequence[str], table: Table, cells: Sequence[tuple[int, int]]
    ) -> None:
        """`cells` are where the table gives each name."""
        self.kind, self.names = kind, list(names)
        self._exact: dict[str, int] = {}
        self._folded: dict[str, int] = {}
        for index, name in enumerate(names):
            if not name:
                raise table.error(_nameless(kind, table), *cells[index])
            if (first := self._exact.setdefault(name, index)) != index:
                cause = f"the {kind} {name!r} is repeated: it is also in {table.sheet.place(*cells[first])}"
                raise table.error(cause, *cells[index])
            if (first := self._folded.setdefault(_key(name), index)) not in (index, UNKNOWN):
                self._folded[_key(name)] = UNKNOWN
                table.sheet.notice(f"{name!r} and {names[first]!r} were read as two {kind}s.", *cells[index])

    @classmethod
    def down(cls, kind: str, table: Table, column: int) -> Names:
        if len(table.rows) == 0:
            raise table.sheet.error(f"there are no {kind}s under the header", table.top)
        return cls(kind, table.names(column), table, [(row, column) for row in table.rows])

    def reordered(self, order: NDArray[np.intp]) -> Names:
        twin, place = copy.copy(self), [*np.argsort(order).tolist(), UNKNOWN]
        twin.names = [self.names[index] for index in order]
        twin._exact, twin._folded = (
            {name: place[index] for name, index in each.items()} for each in (self._exact, self._folded)
        )
        return twin

    def __len__(self) -> int:
        return len(self.names)

    def find(self, name: str) -> int:
        """Letter case, spacing and the end of `1001.0` count only where they tell two names apart."""
        return self._exact[name] if name in self._exact else self._folded.get(_key(name), UNKNOWN)

    def find_all(self, names: Sequence[str]) -> NDArray[np.intp]:
        known = {name: self.find(name) for name in set(names)}
        return np.fromiter(map(known.__getitem__, names), np.intp, len(names))

    def look_up(self, table: Table, column: int, *, optional: bool = False) -> NDArray[np.intp]:
        """What each row refers to in this column. UNKNOWN stands for an empty cell, if that is `optional`."""
        names = table.names(column)
        found = self.find_all(names)
        for index in np.flatnonzero(found == UNKNOWN):
            if names[index] or not optional:
                cause = self.unknown(names[index]) if names[index] else _nameless(self.kind, table)
                raise table.error(cause, table.rows[index], column)
        return found

    def unknown(self, name: str) -> str:
        return f"there is no {self.kind} {name[:100]!r}. The nearest is {nearest(name, self.names)!r}."


def nearest(name: str, names: Iterable[str]) -> str:
    spellings = {folded(known): known for known in names}
    return spellings[difflib.get_close_matches(folded(name)[:100], spellings, n=1, cutoff=0)[0]]


def by_name(name: str) -> tuple[list[str], str]:
    """Sorts `case 2` before `case 10`. Drawn scenarios depend on this order, so it may never change."""
    parts = re.split("([0-9]+)", folded(name))
    return [part.zfill(20) if at % 2 else part for at, part in enumerate(parts)], name


def scenario_of_rows(table: Table, column: int | None, scenarios: Names | None) -> NDArray[np.intp]:
    """UNKNOWN for a row that names none, and so holds in all."""
    if column is not None and scenarios is not None:
        return scenarios.look_up(table, column, optional=True)
    for row, name in zip(table.rows, [] if column is None else table.names(column), strict=False):
        if name and column is not None:
            raise table.error(f"there is no scenario {name!r}: the tables name no scenarios", row, column)
    return np.full(len(table.rows), UNKNOWN)


def first_repeat(keys: NDArray[np.intp]) -> tuple[int, int] | None:
    """The first position whose key came before, and where that was."""
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(firsts[groups] != np.arange(len(keys)))
    return (int(repeats[0]), int(firsts[groups[repeats[0]]])) if len(repeats) else None


def _key(name: str) -> str:
    return plain_label(folded(name))


def _nameless(kind: str, table: Table) -> str:
    advice = (
        ""
        if table.sheet.labels is None
        else ". pandas reads a name such as NA only with keep_default_na=False"
    )
    return f"the {kind}'s name is empty{advice}"
