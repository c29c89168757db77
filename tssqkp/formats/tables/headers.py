"""Where a table's header is, and which headers stand over notes."""

from __future__ import annotations

import re
from collections.abc import Sequence

from tssqkp.errors import InputError
from tssqkp.formats.tables.cells import (
    Sheet,
    folded,
    is_blank,
    keyword_of,
    listed,
    name_of,
    without_brackets,
)

HEADER_WITHIN = 100

_NOTES = re.compile(
    r"(notes?|comments?|remarks?|description|category|group|type|id|sku|code|ref|no|nr|number|index|row|#"
    r"|notiz|kommentar|bemerkung(en)?|name|status|priority|rank|price|cost|value|quantity|qty|count|volume"
    r"|capacity|std|stdev|variance|ratio|(item|order|part|article) (id|no|nr|number|code))[.:]?"
)


def find_header(sheet: Sheet, *keywords: str) -> int | None:
    """The first row that has all these headers. One that has nothing else is a title, such as `Scenarios`."""
    for index, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        if set(keywords) <= set(map(keyword_of, row)) and sum(not is_blank(cell) for cell in row) > 1:
            return index
    return None


def is_notes(header: str) -> bool:
    """Whether a header says that its column holds no weights."""
    return _NOTES.fullmatch(folded(without_brackets(header)[0])) is not None


def no_header(sheet: Sheet, required: Sequence[str]) -> InputError:
    rows = sheet.rows[:HEADER_WITHIN]
    if all(is_blank(cell) for row in rows for cell in row):
        return sheet.error(f"the table is empty. It needs the columns {listed(required)}.")
    best = max(
        range(len(rows)),
        key=lambda row: (
            len(set(required) & set(map(keyword_of, rows[row]))),
            sum(not is_blank(c) for c in rows[row]),
        ),
    )
    missing = [word for word in required if word not in map(keyword_of, rows[best])]
    found = [name for name in map(name_of, rows[best]) if name]
    return sheet.error(f"the header has no column {listed(missing)}. It has {listed(found)}.", best)
