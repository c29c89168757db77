"""What a workbook says of its cells besides their values: one module a file format.

Calamine gives an empty cell for an error, no number formats, and allocates the whole rectangle that a sheet
spans. So each sheet's markup is read first, and its span checked.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

from tssqkp.formats.tables.cells import Area, Unreadable
from tssqkp.formats.tables.markup.number_formats import Display
from tssqkp.formats.tables.numerals import Quantity

Position = tuple[int, int]


@dataclass
class Markup:
    replaced: dict[Position, Unreadable | Quantity] = field(default_factory=dict)
    """The cells that calamine gets wrong."""
    displays: dict[Position, Display] = field(default_factory=dict)
    """Of the cells whose format shows a unit."""
    merged: list[Area] = field(default_factory=list)
    totals: list[Area] = field(default_factory=list)
    """The rows that the sheet's tables mark as their totals."""
    has_hidden: bool = False
    zeros: dict[Position, str] = field(default_factory=dict)
    """The formulas that were saved with the value 0, in Excel's notation. Empty for a copy of another."""
    has_results: bool = False
    """Whether any formula was saved with another value."""
    is_calculated: bool | None = None
    """Whether the formulas were calculated before saving, if the file tells."""


Scans = dict[str, Callable[[str], Markup]]
"""For each worksheet's name, a function that reads its markup. It takes the sheet's title for messages."""


def error_cell(text: str | None = None) -> Unreadable:
    return Unreadable(f"the cell holds the error {text}" if text else "the cell holds an error")


def position_of(reference: str) -> Position:
    """`B3` as (2, 1)."""
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, column_number(letters)


def area_of(reference: str) -> Area:
    """From `B3:C4`, or from `B3`."""
    corners = reference.replace("$", "").split(":")
    return Area(*position_of(corners[0]), *position_of(corners[-1]))


def column_number(letters: str) -> int:
    return functools.reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, letters, 0) - 1
