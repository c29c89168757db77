"""Numbers as people type them: with either decimal mark, groups of thousands, and a unit or a currency."""

import re
import unicodedata
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple, Self

import numpy as np

from tssqkp.problem import checks
from tssqkp.problem.sizes import MAX_MAGNITUDE

_SAME_UNITS = (
    "kg kgs kilo kilos kilogram kilograms",
    "t ton tons tonne tonnes tonnen",
    "g gram grams",
    "lb lbs",
    "l litre litres liter liters",
    "h hr hrs hour hours",
    "minutes minute mins",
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
    *("mg", "oz", "kt", "ml", "m", "m2", "cm", "km", "kw", "mw", "kwh", "mwh", "cad", "aud"),
)
_UNITS = {word: words.split()[0] for words in _SAME_UNITS for word in words.split()}
_MULTIPLE = re.compile(
    r"(thousands?|millions?|tsd|mio|mn|k|m|t|'?000s?|1[,. ]?000)?[. ]*(.*?) ?(k|m|'?000s?)?"
)

_PARTS = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[^-+0-9.,]*)(?P<inner>[-+]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9])?)(?:[.,]-{0,2})?(?P<exponent>[eE][-+]?[0-9]+|)(?P<after>.*)"
)
_DURATION = re.compile(r"(?:([0-9]+) days?,? )?([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?(?: ?h)?")
_ISO_DURATION = re.compile(r"^PT(\d+)H(\d\d)M([\d.]+)S$")  # in an OpenDocument spreadsheet
_IN_THREES = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*")
_IN_LAKHS = re.compile(r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")
_PLAIN = str.maketrans("−–’`", "--''")
# A decimal mark that cannot be a separator of thousands, in numbers that are joined by line breaks.
_SURELY_DECIMAL = re.compile(r"\.(?![0-9]{3}\s)[0-9]|\n0\.|[0-9]{4}\.")
_LONGEST = 100


class Numeral(NamedTuple):
    readings: dict[str, Any]
    """The value by each decimal mark that the text may have."""
    unit: str
    is_duration: bool = False
    """Whether it was given as hours and minutes."""

    @property
    def mark(self) -> str | None:
        """The decimal mark that this numeral proves."""
        return min(self.readings) if len(self.readings) == 1 else None

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1

    def value(self, mark: str = ".") -> Any:
        return self.readings[self.mark or mark]


class Quantity(str):
    """A cell that holds a number with a unit, as the text that one would type for it."""

    numeral: Numeral
    source: Any
    """The cell's own value, which gives its name."""

    def __new__(cls, text: str, numeral: Numeral, source: Any) -> Self:
        quantity = super().__new__(cls, text)
        quantity.numeral, quantity.source = numeral, source
        return quantity


def with_unit(number: float, unit: str, is_share: bool) -> Quantity:
    shown = Decimal(repr(number)) * (100 if is_share else 1)
    value = shown if is_share else number  # dividing a float again might miss the last digit
    return Quantity(
        f"{shown.normalize():f}{' ' * (unit != '%')}{unit}", Numeral(dict.fromkeys(".,", value), unit), number
    )


def in_hours(seconds: float) -> Numeral:
    return Numeral(dict.fromkeys(".,", seconds / 3600), "h", is_duration=True)


def parse(text: str) -> Numeral | None:
    """Both readings of a text, or None if it is no number."""
    if isinstance(text, Quantity):
        return text.numeral
    text = text.strip()
    if len(text) > _LONGEST or re.search(r"[0-9][²³¹½¼¾]", text):  # these would turn into plain digits
        return None
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN).removeprefix("'")
    if duration := _DURATION.fullmatch(_ISO_DURATION.sub(r"\1:\2:\3", text)):
        days, hours, minutes, seconds = (float(part or 0) for part in duration.groups())
        return in_hours(((24 * days + hours) * 60 + minutes) * 60 + seconds)
    if accountants := re.fullmatch(r"([^0-9(]*)\((.*)\)([^0-9)]*)", text):
        text = "-" + "".join(accountants.groups())
    if re.fullmatch(r"[0-9.,' ]*[0-9]-", text):  # as ledgers print it
        text = "-" + text[:-1]
    parts = _PARTS.fullmatch(text)
    if parts is None:
        return None
    sign, before, after = parts["sign"] + parts["inner"], parts["before"].strip(), parts["after"].strip()
    unit = _simple_unit(before or beside_number(after)) if before or after else ""
    if len(sign) > 1 or (before and after) or unit is None or unit == "m":  # 5 m could be five million
        return None
    if before and re.fullmatch("[A-Za-z]+", unit) and unit not in ("chf", "kr", "cad", "aud"):
        return None  # T1 and L2 are labels
    readings = {
        mark: float(sign + digits + parts["exponent"])
        for mark in ".,"
        if (digits := _plain(parts["digits"], mark))
    }
    return Numeral(readings, unit) if readings else None


def plain_numbers(cells: list[Any]) -> np.ndarray | None:
    """All the cells at once, if none of them leaves a doubt."""
    with suppress(TypeError, ValueError, OverflowError):
        if not set(map(type, cells)) <= {float, int}:
            text = "\n".join(["", *cells, ""])
            if "," in text and "." not in text:
                text = text.replace(",", ".")
                cells = [cell.replace(",", ".") for cell in cells]
            if "_" in text or not text.isascii() or ("." in text and not _SURELY_DECIMAL.search(text)):
                return None
        values = np.fromiter(map(float, cells), float, len(cells))
        if np.isfinite(values).all():
            return values
    return None


def guess_number(cell: Any, mark: str) -> float:
    if isinstance(cell, str):
        numeral = parse(cell)
        return float(numeral.value(mark)) if numeral else np.nan
    return float(cell) if checks.is_number(cell) and abs(cell) <= MAX_MAGNITUDE else np.nan


def is_number(cell: Any) -> bool:
    return not np.isnan(guess_number(cell, "."))


def hundredth(value: Any) -> float:
    """12.3% as the number that 0.123 is."""
    return float(Decimal(str(value)) / 100)


def beside_number(unit: str) -> str:
    """After a number `min` means minutes. In a header it may as well mean the minimum."""
    return "minutes" if unit.casefold().removesuffix(".") == "min" else unit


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


def _plain(digits: str, mark: str) -> str | None:
    """The digits as Python reads them, if `mark` can be their decimal mark."""
    whole, _, fraction = digits.partition(mark)
    if fraction and not fraction.isdigit():
        return None
    if whole and not whole.isdigit():
        if not (_IN_THREES.fullmatch(whole) or _IN_LAKHS.fullmatch(whole)):
            return None
        whole = re.sub("[^0-9]", "", whole)
    return f"{whole}.{fraction}" if whole or fraction else None
