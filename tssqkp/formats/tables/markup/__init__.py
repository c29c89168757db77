"""What a workbook says of its cells that calamine leaves out: one module a file format.

Each reads only what a table would be misread without. A number's format may show a unit or a percentage, and
a formula may have no saved value. Calamine also allocates the whole rectangle that a sheet spans, so the span
is checked first.
"""


from dataclasses import dataclass, field

from tssqkp.formats.tables.cells import Area
from tssqkp.formats.tables.markup.number_formats import Display

Position = tuple[int, int]


@dataclass
class Markup:
    displays: dict[Position, Display | None] = field(default_factory=dict)
    errors: dict[Position, str] = field(default_factory=dict)
    """Those that calamine gives as empty cells."""
    merged: list[Area] = field(default_factory=list)
    """Where calamine does not know them."""
    totals: list[Area] = field(default_factory=list)
    """The sheet's tables whose last row has their totals."""
    has_hidden: bool = False
