"""Where a table's header is, and what a header that is no keyword says of its column."""

import re
import unicodedata
from collections.abc import Sequence

from tssqkp.formats.tables.cells import (
    Sheet,
    bare,
    filled_count,
    folded,
    keyword_of,
    listed,
    without_brackets,
)
from tssqkp.formats.tables.numerals import unit_named

HEADER_WITHIN = 100

_NOTES = re.compile(
    r"(notes?|comments?|remarks?|description|category|group|kind|type|id|sku|code|ref|no|nr|number|index|row|#"
    r"|notiz|kommentar|bemerkung(en)?|name|status|priority|rank|price|cost|value|quantity|qty|count|volume"
    r"|capacity|unnamed: \d+|std|stdev|variance|ratio|(item|order|part|article) (id|no|nr|number|code))[.:]?"
)
_SCENARIO = re.compile(
    r"^\W*\d[\d\W]*$|^\d{4}-\d\d-\d\d|^(s|w|kw|cw|wk|q|h|fy)\W?\d+$|^(mo|tu|we|th|fr|sa|su|di|mi|do|so)\.?$"
    r"|(?<![^\W\d])(jan(uary?)?|feb(ruary?)?|mar(ch)?|märz?|mrz|apr(il)?|ma[yi]|jun[ei]?|jul[yi]?|aug(ust)?"
    r"|sep(t|tember)?|o[ck]t(ober)?|nov(ember)?|de[cz](ember)?|mon|tue|wed|thu|fri|sat|sun"
    r"|(mon|tues|wednes|thurs|fri|satur|sun)day|spring|summer|autumn|fall|winter|s[cz]enario"
    r"|low|high|base|best|worst|optimistic|pessimistic|(day|week|month|year|case) ?\d+)(?![^\W\d])"
)
# A ratio, or a header that ends in a quantity or begins with one and a preposition. `Price war` is neither.
_QUANTITY = re.compile(
    r"\b(profit|penalt(y|ie)|fee|fine|cost|price|value|revenue|margin|income|bonus|discount|tax|rate|ratio"
    r"|share|score|rank|priority|density|volume|length|width|height|depth|area|distance|quantity|qty|count"
    r"|piece|pallet|deadline|probability|gewinn|preis|kosten|strafe|umsatz|volumen|menge|anzahl)s?"
    r"([\W\d]*([ck]?m[23]?|kg|t|l|eur|usd|gbp|chf)?\W*$| (of|if|for|per) | ?/)"
    r"|^\W+/|\bper\b|weight ?/|/ ?(weight|kg|t|h)$"
)
_MONEY = ("%", "chf", "kr", "zł", "kč", "cad", "aud")


def find_header(sheet: Sheet, *keywords: str) -> int | None:
    """The first row that has all these headers. One that has nothing else is a title, such as `Scenarios`.

    Only a list of items or of bins may have a single column.
    """
    alone = None
    for index, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        if set(keywords) <= set(map(keyword_of, row)):
            if filled_count(row) > 1:
                return index
            alone = index
    return alone if keywords in (("item",), ("bin",)) else None


def has_header(sheet: Sheet, *keywords: str) -> bool:
    return find_header(sheet, *keywords) is not None


def names_scenario(header: str) -> bool:
    """A period, a date, or a case such as `Worst`."""
    return _SCENARIO.search(bare(header)) is not None


def names_another_quantity(header: str, unit_of_weights: str) -> bool:
    """Such as `late penalty`, `profit/weight`, `m3` or `Insured (€)`."""
    name, brackets = without_brackets(header)
    is_letter = len(name) == 1 and name.isalpha()  # scenarios may be called A to T
    if _QUANTITY.search(folded(name)) or (unit_named(name) and not is_letter):
        return True
    unit = unit_named(brackets) or unit_of_weights
    if unit_of_weights or not unit:
        return unit != unit_of_weights
    return unit.lstrip("M") in _MONEY or unicodedata.category(unit[-1]) == "Sc"


def is_notes(header: str) -> bool:
    """Whether a header says that its column holds no weights."""
    return _NOTES.fullmatch(bare(header)) is not None


def likeliest_header(sheet: Sheet, required: Sequence[str]) -> int:
    """Where no row has all the required headers: the one that has most of them, or else most cells."""
    marks = [
        (len(set(required) & set(map(keyword_of, row))), filled_count(row))
        for row in sheet.rows[:HEADER_WITHIN]
    ]
    if not any(map(any, marks)):
        raise sheet.error(f"the table is empty. It needs the columns {listed(required)}.")
    return marks.index(max(marks))
