"""The order in time of scenarios whose names are dates."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

# Of a name whose numbers and words have been set apart by single spaces.
_DAYS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%b %d %Y", "%d %b %y")
_FORMATS = (
    *(day + time for day in _DAYS for time in ("", " %H %M", " %H %M %S")),
    *("%Y %m", "%m %Y", "%b %Y", "%Y %b", "%b %y", "%b %d", "%d %b", "%Y"),
)
_PERIOD = re.compile(r"(?:(\d{4}) )?(?:q|h|w|wk|week|cw|kw) (\d\d?)(?: (\d{4}))?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)?")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def orders_in_time(names: Sequence[str]) -> list[list[int]]:
    """The positions from oldest to latest: no list if the names are not dates, and several if they can be
    read in several ways, as 01/02/2026 can. A reading under which they are already sorted beats the others.
    """
    words, positions = [_words(name) for name in names], list(range(len(names)))
    orders = [sorted(positions, key=times.__getitem__) for times in _readings(words)]
    orders = [order for order in orders if order in (positions, positions[::-1])] or orders
    return [order for index, order in enumerate(orders) if order not in orders[:index]]


def _words(name: str) -> str:
    if compact := _COMPACT.fullmatch(name):
        return " ".join(filter(None, compact.groups()))
    parts = re.findall(r"\d+|[^\W\d_]+", name.lower())
    return " ".join(
        part[:3] if part.isalpha() and part != "week" else part
        for part in parts
        if part != "t" and part[:3] not in _WEEKDAYS
    )


def _readings(words: list[str]) -> Iterator[Sequence[float]]:
    for layout in _FORMATS:
        with suppress(ValueError):
            times = [datetime.strptime(each, layout) for each in words]
            if all(1900 <= time.year < 2200 for time in times):
                yield [(time - datetime.min).total_seconds() for time in times]
    periods = [match for each in words if (match := _PERIOD.fullmatch(each)) and (match[1] or match[3])]
    if len(periods) == len(words):
        yield [100 * int(match[1] or match[3]) + int(match[2]) for match in periods]
    with suppress(ValueError):  # months with no year tell only whether they run backwards
        months = [datetime.strptime(each, "%b").month for each in words]
        if all((earlier - later) % 12 == 1 for earlier, later in pairwise(months)):
            yield range(len(words), 0, -1)
