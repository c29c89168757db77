"""The unit that a number format shows, as `0.0" t"` does."""

import itertools
import re
from functools import lru_cache
from typing import NamedTuple

from tssqkp.formats.tables.numerals import beside_number, unit_named

# The formats that Excel knows by number, and that show a unit whatever the locale.
BUILT_IN = {9: "0%", 10: "0.00%"}
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|.', re.IGNORECASE | re.DOTALL)


class Display(NamedTuple):
    unit: str
    is_share: bool = False
    """Whether the number is shown a hundred times as large, as a percentage."""


PERCENT = Display("%", is_share=True)


@lru_cache(maxsize=1024)
def display_of(code: str) -> Display | None:
    """By the format's first section that shows the number as it is stored."""
    for _, section in itertools.groupby(_TOKEN.findall(code), lambda token: token == ";"):
        tokens = list(section)
        pattern = "".join(token if len(token) == 1 else " " for token in tokens)
        if "%" in pattern:
            return PERCENT
        # With a comma after its digits, `0.0," t"` shows kilograms as tonnes.
        is_scaled = re.search(r"[0#?],+(?![,0#?])", pattern)
        if not is_scaled and (re.search("[0#?]", pattern) or "general" in map(str.lower, tokens)):
            return display_with("".join(map(_literal, tokens)))
    return None


def display_with(text: str) -> Display | None:
    """`text` is what a format shows beside the digits. A unit that is not known is one of its own."""
    text = " ".join(re.sub(r"[-+−–()\[\].,:*~≈]", " ", text).split())
    if known := next(filter(None, map(unit_named, [beside_number(text), *re.split("[ /]", text)])), None):
        return Display(known)
    return Display(text.casefold()) if any(map(str.isalpha, text)) else None


def _literal(token: str) -> str:
    if token.startswith("["):  # a colour, a condition, or a currency with its locale: [$€-407]
        return token[2:-1].partition("-")[0] if token.startswith("[$") else ""
    if token.startswith(('"', "\\")):
        return token[1:].removesuffix('"')
    return token if len(token) == 1 and token not in "0123456789#?/Ee" else " "
