"""Names that are dates: which of them are the same day, and which are the latest.

dateparser reads one date. What it cannot know, such as whether the day or the month comes first, must hold
for all the names alike. So there may be several readings, and an answer stands only if they agree on it.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from tssqkp.errors import InputError

_ADVICE = "Write dates as 2026-01-31."
# The year of a date that has none. It is a leap year.
_NO_YEAR, _DAYS_IN_IT = 1904, 366
_TIME_OF_DAY = re.compile(r"[T ,]+\d\d?:\d\d.*|(?<=[-./\d]\d\d),? \d\d?[.h]\d\d.*|(?<=^\d{5})[.,]\d+$")
# The start of a date such as 01/02/2026.
_IN_FIGURES = re.compile(r"(?:[^\W\d]+\W+)?(\d\d?)([-./ ]) ?\d\d?(?![\d:])")
_FULL_DATE = re.compile(r"(?<!\d)\d{1,4}([-./])\d\d?\1\d{1,4}(?!\d)")
# Years, months such as 202601, and a spreadsheet's count of days all sort as numbers.
_NUMBER = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])?|[45]\d{4}")
_PERIOD = re.compile(r"(\d{4})?\W*(?:q|h|w|wk|week|cw|kw)\W*(\d\d?)\W*(\d{4})?", re.IGNORECASE)
_MONTH_AND_NUMBER = re.compile(r"([^\W\d]+)\W+(\d\d)")

Reading = list[datetime]


class DateError(InputError):
    """Most of the names are dates, and `name` does not go with them."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f"{name[:60]!r} {cause}. {_ADVICE}")
        self.name = name


def looks_like_date(name: str) -> bool:
    """A quick test, for a day, a month and a year in figures."""
    return _FULL_DATE.search(name) is not None


def days_of(names: Sequence[str]) -> tuple[list[int], list[str]]:
    """The day of each name, and each day's first spelling. Other names, such as `Mon`, label days too."""
    labels = [_TIME_OF_DAY.sub("", name) for name in names]
    distinct = list(dict.fromkeys(labels))
    found = readings(distinct)
    days: Any = map(datetime.date, found[0]) if found else map(str.casefold, distinct)
    first: dict[Any, str] = {}
    spellings = {label: first.setdefault(day, label) for label, day in zip(distinct, days, strict=True)}
    numbers = {label: number for number, label in enumerate(first.values())}
    return [numbers[spellings[label]] for label in labels], list(numbers)


def oldest_first(names: Sequence[str], count: int) -> list[int] | None:
    """The positions in the order of time, or None if the names are no dates.

    It is refused if the names leave open which `count` of them are the latest.
    """
    found = readings(names)
    orders = [order for reading in found for order in _orders(reading)]
    if found and len({frozenset(order[-count:]) for order in orders}) != 1:
        has_year = found[0][0].year != _NO_YEAR
        doubt = "day, month and year cannot be told apart" if has_year else "they have no year"
        raise InputError(f"it is unclear which dates are the latest, since {doubt}: {names[0]!r}. {_ADVICE}")
    return orders[0] if found else None


def readings(names: Sequence[str]) -> list[Reading]:
    """Each way to read all of the names as dates."""
    with suppress(ValueError):
        return [list(map(datetime.fromisoformat, names))]
    if numbers := _as_numbers(names):
        return [[datetime.min + timedelta(number) for number in numbers]]
    if all(map(str.isdigit, names)):
        return []
    starts = list(map(_IN_FIGURES.match, names))
    orders = {"DMY": "%d"}
    if starts[0]:
        orders["MDY"] = "%m"
    if all(re.match(r"\d\d-\d\d-\d\d(?!\d)", name) for name in names):
        orders["YMD"] = "%y"
    found = []
    for order, first_part in orders.items():
        if (reading := _parsed(names, order)) is None:
            return []
        # dateparser changes the order where it has to, as for 13/01/2026.
        misfits = [
            name
            for name, start, date in zip(names, starts, reading, strict=True)
            if bool(start) != bool(starts[0]) or (start and int(start[1]) != int(date.strftime(first_part)))
        ]
        if not misfits:
            found.append(reading)
    if not found:
        raise DateError(misfits[0], "is not written like the other dates")
    return found + _as_months(names)


def _as_numbers(names: Sequence[str]) -> list[int] | None:
    if all(map(_NUMBER.fullmatch, names)):
        return list(map(int, names))
    periods = [match for match in map(_PERIOD.fullmatch, names) if match and (match[1] or match[3])]
    if len(periods) == len(names):
        return [100 * int(match[1] or match[3]) + int(match[2]) for match in periods]
    return None


def _as_months(names: Sequence[str]) -> list[Reading]:
    """`Jan 26` may be a month and a year, if the years follow one another."""
    matches = [match for match in map(_MONTH_AND_NUMBER.fullmatch, names) if match]
    years = {int(match[2]) for match in matches}
    if len(matches) < len(names) or max(years) - min(years) >= len(years):
        return []
    return readings([f"{match[1]} 20{match[2]}" for match in matches])


def _parsed(names: Sequence[str], order: str) -> Reading | None:
    from dateparser.date import DateDataParser

    settings: Any = {
        "DATE_ORDER": order,
        "PARSERS": ["absolute-time"],
        "REQUIRE_PARTS": ["month"],
        "PREFER_DAY_OF_MONTH": "first",
        "RELATIVE_BASE": datetime(_NO_YEAR, 1, 1),
    }
    parser, dates = DateDataParser(settings=settings), []
    for name in names:
        if (date := parser.get_date_data(name[:100].rstrip(".")).date_obj) is not None:
            dates.append(date)
        elif 2 * sum(map(looks_like_date, names)) > len(names):
            raise DateError(name, "is no date, unlike the others")
        else:
            return None
    return dates


def _orders(reading: Reading) -> list[list[int]]:
    """Dates with no year lie on a circle. It may start after a pause of half a year, or as it is listed."""
    days = np.array([date.replace(tzinfo=date.tzinfo or UTC).timestamp() for date in reading]) / 86_400
    order = np.argsort(days, kind="stable")
    years = {date.year for date in reading}
    if _NO_YEAR not in years:
        return [order.tolist()]
    if len(years) > 1:
        return []
    pauses = np.diff(days[order], append=days.min() + _DAYS_IN_IT)
    orders = [np.roll(order, -1 - pauses.argmax())] if pauses.max() > _DAYS_IN_IT / 2 else []
    listed = np.arange(len(days))
    for each in (listed, listed[::-1])[: len(days) - 1]:
        if (np.diff(days[each]) % _DAYS_IN_IT).sum() < _DAYS_IN_IT:
            orders.append(each)
    return [each.tolist() for each in orders]
