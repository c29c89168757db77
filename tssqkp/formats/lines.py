"""Rows of numbers in a text file, with the line numbers that messages need."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tssqkp.errors import InputError
from tssqkp.problem.checks import shown, whole_number
from tssqkp.problem.sizes import MAX_MAGNITUDE

# Stricter than float(), which also takes "nan", "1_000" and the digits of other scripts.
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_FILLED_LINE = re.compile(r"\S.*")
_MAX_WORDS = 10**7  # as many as the largest instance has items


class Line(NamedTuple):
    number: int
    words: list[str]

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.number}: {message}")

    @property
    def size(self) -> int:
        """How many numbers it has, or 0 if it has anything else."""
        return len(self.words) * all(map(_NUMBER.fullmatch, self.words))

    def numbers(self, what: str, count: int | None = None, *, signed: bool = False) -> list[float]:
        """The line's numbers: `count` of them, or any number of them."""
        values = []
        for word in self.words:
            if not _NUMBER.fullmatch(word):
                advice = ". Use decimal points, and only spaces between numbers" * bool({*word} & {*",;"})
                raise self.error(f"expected {what}, but {shown(word)} is not a number{advice}")
            value = float(word)
            if abs(value) > MAX_MAGNITUDE:
                raise self.error(f"{shown(word)} is beyond the limit of ±{MAX_MAGNITUDE:g}")
            if value < 0 and not signed:
                raise self.error(f"{what} must not be negative, but the line has {value:g}")
            values.append(value)
        if count is not None and len(values) != count:
            raise self.error(
                f"expected {count} number{'s' * (count != 1)} for {what}, but found {len(values)}"
            )
        return values

    def whole(self, what: str, position: int, least: int) -> int:
        """The word at `position`, as a count."""
        word = self.words[position]
        value = float(word) if _NUMBER.fullmatch(word) else word
        return whole_number(f"line {self.number}: {what}", value, least)


class Lines:
    """The lines of a text, without the blank ones and those that begin with #."""

    def __init__(self, text: str) -> None:
        self._lines = _split(text)
        self._last = 0
        self._ends_bare = not text[-1:].isspace()
        self.upcoming = next(self._lines, None)

    def take(self, what: str) -> Line:
        """The next line, which should hold `what`."""
        line = self.upcoming
        if line is None:
            raise InputError(f"the file ends after line {self._last}, before {what}: was it cut short?")
        self._last, self.upcoming = line.number, next(self._lines, None)
        return line

    def row(self, what: str, count: int | None, *, signed: bool = False) -> list[float]:
        return self.take(what).numbers(what, count, signed=signed)

    @property
    def numbers_ahead(self) -> int:
        return self.upcoming.size if self.upcoming else 0

    def doubts(self) -> tuple[str, ...]:
        """A notice if the file ends on the last number taken, since 145 cut short reads as 14."""
        if self.upcoming is None and self._ends_bare:
            return (f"Line {self._last} has no line break: check that its last number is complete.",)
        return ()


def _split(text: str) -> Iterator[Line]:
    number, position = 1, 0
    for match in _FILLED_LINE.finditer(text):
        number += text.count("\n", position, match.start())
        position = match.start()
        if text[position] != "#":
            yield Line(number, match[0].split(maxsplit=_MAX_WORDS))
