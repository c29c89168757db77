"""Numbers as people type them: with either decimal mark, groups of thousands, and a unit or a currency."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

_SAME_UNITS = (
    "kg kgs kilo kilos kilogram kilograms",
    "t ton tons tonne tonnes tonnen",
    "g gram grams",
    "lb lbs",
    "l litre litres liter liters",
    "h hr hrs hour hours",
    "m3 cbm",
    "€ eur euro euros",
    "$ usd us$",
    "£ gbp",
    "¥ jpy cny 円",
    "₹ inr",
    "zł pln",
    "kč czk",
    "kr sek nok dkk",
    "chf fr",
    "r$ brl",
    "% percent",
)
_UNITS = {word: words.split()[0] for words in _SAME_UNITS for word in words.split()} | {
    word: word
    for word in ("mg", "oz", "kt", "ml", "m", "m2", "cm", "km", "kw", "mw", "kwh", "mwh", "cad", "aud")
}
# In a cell, 5 m could as well be five million.
_NOT_IN_CELLS = ("m",)
_MULTIPLE = re.compile(
    r"(thousands?|millions?|tsd|mio|mn|k|m|t|'?000s?|1[,. ]?000)?[. ]*(.*?) ?(k|m|'?000s?)?"
)

_PARTS = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[^-+0-9.,]*)(?P<inner>[-+]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9])?)(?:[.,]-{0,2})?(?P<exponent>[eE][-+]?[0-9]+)?(?P<after>.*)"
)
_PLAIN = str.maketrans("−–’`", "--''")
_LONGEST = 100


class Numeral(NamedTuple):
    with_point: float | None
    """The value if a point is the decimal mark, or None if it cannot be."""
    with_comma: float | None
    unit: str

    @property
    def mark(self) -> str | None:
        """The decimal mark that this numeral proves."""
        return "," if self.with_point is None else "." if self.with_comma is None else None

    @property
    def is_ambiguous(self) -> bool:
        return self.mark is None and self.with_point != self.with_comma

    def value(self, mark: str = ".") -> float:
        value = self.with_comma if (self.mark or mark) == "," else self.with_point
        assert value is not None
        return value


def parse(text: str) -> Numeral | None:
    """Both readings of a text, or None if it is no number."""
    text = text.strip()
    if len(text) > _LONGEST or re.search(r"[0-9][²³¹½¼¾]", text):  # these would turn into plain digits
        return None
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN).removeprefix("'")
    if accountants := re.fullmatch(r"([^0-9(]*)\((.*)\)([^0-9)]*)", text):
        text = "-" + "".join(accountants.groups())
    if re.fullmatch(r"[0-9.,' ]*[0-9]-", text):  # as ledgers print it
        text = "-" + text[:-1]
    parts = _PARTS.fullmatch(text)
    if parts is None:
        return None
    sign, before, after = parts["sign"] + parts["inner"], parts["before"].strip(), parts["after"].strip()
    unit = _simple_unit(before or after) if before or after else ""
    if len(sign) > 1 or (before and after) or unit is None or unit in _NOT_IN_CELLS:
        return None
    if before and unit.isascii() and unit.isalpha() and unit not in ("chf", "kr", "cad", "aud"):
        return None  # T1 and L2 are labels
    plain = [_plain(parts["digits"], mark, other) for mark, other in (".,", ",.")]
    if plain == [None, None]:
        return None
    point, comma = (digits and float(sign + digits + (parts["exponent"] or "")) for digits in plain)
    return Numeral(point, comma, unit)  # type: ignore[arg-type]


def unit_named(text: str) -> str | None:
    """One spelling for each unit that is known, such as `kg` or `k€`. Brackets may hold anything else."""
    text = unicodedata.normalize("NFKC", text).casefold().strip().removeprefix("in ")
    if unit := _simple_unit(text):
        return unit
    match = _MULTIPLE.fullmatch(text)
    if match and (unit := _simple_unit(match[2])) and (multiple := match[1] or match[3]):
        return ("M" if multiple.startswith("m") else "k") + unit
    return None


def _simple_unit(text: str) -> str | None:
    if len(text) == 1 and unicodedata.category(text) == "Sc":
        return text
    return _UNITS.get(text.casefold().removesuffix("."))


def _plain(digits: str, mark: str, other: str) -> str | None:
    """The digits as Python reads them, if `mark` can be their decimal mark."""
    whole, _, fraction = digits.partition(mark)
    if fraction and not fraction.isdigit():
        return None
    if whole and not whole.isdigit():
        in_threes = rf"[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*"
        in_lakhs = other == "," and re.fullmatch(r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}", whole)
        if not (re.fullmatch(in_threes, whole) or in_lakhs):
            return None
        whole = re.sub("[^0-9]", "", whole)
    return f"{whole}.{fraction}" if whole or fraction else None
