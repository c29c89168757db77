"""Whether a column beside the weights holds weights too, by its header and by its numbers."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tssqkp.formats.tables.cells import folded, without_brackets
from tssqkp.formats.tables.numerals import unit_named
from tssqkp.problem.instance import Floats

# A column with this many times the items' own weights, or this share of them, may be something else.
FAR = 1.8
# By how much, in logarithms, the middle item of a scenario may always stray from the others.
_STRAY = 0.2

_SCENARIO = re.compile(
    r"^\W*\d[\d\W]*$|^\d{4}-\d\d-\d\d|^(s|w|kw|cw|wk|q|h|fy)\W?\d+$|^(mo|tu|we|th|fr|sa|su|di|mi|do|so)\.?$"
    r"|(?<![^\W\d])(jan(uary?)?|feb(ruary?)?|mar(ch)?|märz?|mrz|apr(il)?|ma[yi]|jun[ei]?|jul[yi]?|aug(ust)?"
    r"|sep(t|tember)?|o[ck]t(ober)?|nov(ember)?|de[cz](ember)?|mon|tue|wed|thu|fri|sat|sun"
    r"|(mon|tues|wednes|thurs|fri|satur|sun)day|spring|summer|autumn|fall|winter|s[cz]enario"
    r"|low|high|base|best|worst|optimistic|pessimistic|(day|week|month|year|case) ?\d+)(?![^\W\d])"
)
_QUANTITY = re.compile(
    r"(profit|penalt(y|ie)|fee|fine|cost|price|value|revenue|margin|income|bonus|discount|tax|rate|ratio"
    r"|share|score|rank|priority|density|volume|length|width|height|depth|area|distance|quantity|qty|count"
    r"|piece|pallet|deadline|probability|gewinn|preis|kosten|strafe|umsatz|volumen|menge|anzahl)s?"
)
_WORD = re.compile(r"[^\W\d]+")
_RATIO = re.compile(r"[^\d ] ?/ ?[^\W\d]|\bper\b")
_MONEY = ("chf", "kr", "zł", "kč", "cad", "aud")


def named_as_scenarios(headers: Sequence[str]) -> NDArray[np.bool_]:
    """Periods, cases such as `Worst`, and headers that differ from another only in a number."""
    names = [folded(without_brackets(header)[0]) for header in headers]
    stems = [re.sub(r"\d+", "0", name) for name in names]
    uses = Counter(stems)
    return np.array(
        [
            (uses[stem] > 1 or bool(_SCENARIO.search(name)))
            and not any(map(_QUANTITY.fullmatch, _WORD.findall(name)))
            for name, stem in zip(names, stems, strict=True)
        ],
        dtype=bool,
    )


def names_another_quantity(header: str, unit_of_weights: str) -> bool:
    """Such as `late penalty`, `profit/weight`, `m3` or `Insured (€)`."""
    name, brackets = without_brackets(header)
    name, unit = folded(name), unit_named(brackets)
    words = [word for word in _WORD.findall(name) if len(word) > 1 and not unit_named(word)]
    if _SCENARIO.search(name):
        return False
    if _RATIO.search(name) and (len(words) < 2 or "weight" in words):
        return True
    if words and any(_QUANTITY.fullmatch(word) for word in _heads(name, words)):
        return True
    if unit_named(name) and not (len(name) == 1 and name.isalpha()):  # scenarios may be called A to T
        return True
    return bool(unit) and unit != unit_of_weights and (bool(unit_of_weights) or _is_no_load(str(unit)))


def unlike(values: Floats, weights: Floats, profits: Floats, sure: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The rows of `values` that are further from the weights than scenarios are. Some are `sure` ones."""
    size, stray = _compared(values, weights)
    peers = sure if sure.any() else np.full(len(values), len(values) > 2)
    usual_size, usual_stray = (np.median(each[peers]) if peers.any() else 0.0 for each in (size, stray))
    is_far = np.minimum(np.abs(size), np.abs(size - usual_size)) > np.log(FAR)
    strays = stray > max(_STRAY * (1 if peers.any() else 2), 3 * usual_stray)
    follows_profit = (len(weights) > 3) & (stray > 0.03) & (_compared(values, profits)[1] < stray / 5)
    return ~sure & (is_far | strays | follows_profit)


def _compared(values: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """The logarithm of each row's usual ratio to the reference, and how far its items stray from that.

    Medians of the positive numbers, since a scenario may have no-shows and a few items far off.
    """
    both = (values > 0) & (reference > 0)
    ratios = np.log(np.where(both, values, np.nan)) - np.log(np.where(both, reference, np.nan))
    ratios[~both.any(axis=1)] = 0
    size = np.nanmedian(ratios, axis=1)
    return size, np.nanmedian(np.abs(ratios - size[:, None]), axis=1)


def _heads(name: str, words: list[str]) -> list[str]:
    """The words that say what a header measures: `Price war` is no price."""
    return words if _RATIO.search(name) or {"of", "if", "for"} & set(words) else words[-1:]


def _is_no_load(unit: str) -> bool:
    return unit == "%" or unit.lstrip("M") in _MONEY or unicodedata.category(unit[-1]) == "Sc"
