"""A header with the rows under it, read as names and numbers."""

from __future__ import annotations

import difflib
import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.errors import InputError
from tssqkp.formats.tables import numerals
from tssqkp.formats.tables.cells import (
    NAME_HEADERS,
    Sheet,
    Unreadable,
    check_cells,
    folded,
    is_blank,
    item_number,
    keyword_and_unit,
    keyword_of,
    listed,
    name_of,
    squeezed,
    without_brackets,
)
from tssqkp.formats.tables.headers import find_header, is_notes, no_header
from tssqkp.formats.tables.merged import spread_merged
from tssqkp.formats.tables.values import ERRORS, guess_number, hundredth, plain_numbers, why_no_number
from tssqkp.problem import checks
from tssqkp.problem.instance import Floats
from tssqkp.problem.sizes import MAX_MAGNITUDE

_YES, _NO = ("yes", "y", "true", "1", "1.0", "x"), ("no", "n", "false", "0", "0.0", "")


@dataclass
class Book:
    """What the tables of one instance have in common."""

    tables: list[Table] = field(default_factory=list)
    units: dict[str, tuple[str, str]] = field(default_factory=dict)
    """For each limit and for profits, the first unit seen and where."""
    has_durations: bool = False


class Table:
    """Rows and columns are numbered as in the sheet, from 0."""

    advice_if_empty = "Write 0 if that is what it means."

    def __init__(self, book: Book, sheet: Sheet, *required: str) -> None:
        self.book, self.sheet = book, sheet
        top = find_header(sheet, *required)
        if top is None and required == ("item",):  # a list of items has no other column
            top = next((at for at, row in enumerate(sheet.rows) if "item" in map(keyword_of, row)), None)
        if top is None:
            raise no_header(sheet, required)
        self.top = top
        self.cells = _rectangle(sheet)
        self.headers = [name_of(cell) for cell in self.cells[top]]
        self.keywords = [keyword_of(cell) for cell in self.cells[top]]
        names = {column for column, word in enumerate(self.keywords) if word in NAME_HEADERS}
        spread_merged(sheet, self.cells, top, names)
        self._present = set(self.keywords)
        self.known: set[int] = set()
        """Columns that a reader has asked for."""
        self.unitless: set[int] = set()
        """Columns whose header has brackets that hold no unit."""
        self.figures: set[int] = set()
        """Columns that hold what items use of a limit, which may have any name."""
        self.rows = self._filled_rows()
        self._unit_row = self._take_unit_row()
        self._check_widths()
        book.tables.append(self)

    @property
    def others(self) -> list[int]:
        """The columns that no reader has asked for so far."""
        return sorted(set(range(len(self.headers))) - self.known - self.figures)

    def column(self, keyword: str) -> int | None:
        columns = [column for column, word in enumerate(self.keywords) if word == keyword]
        return self.only(columns, keyword) if columns else None

    def only(self, columns: Sequence[int], header: str) -> int:
        """The one column that has this header."""
        if columns[1:]:
            first = self.sheet.place(self.top, columns[0])
            raise self.header_error(f"there is already a column {header!r} ({first})", columns[1])
        self.known.add(columns[0])
        return columns[0]

    def columns(self, *keywords: str) -> dict[str, int]:
        """Those of these columns that the table has."""
        return {word: column for word in keywords if (column := self.column(word)) is not None}

    def refuse(self, is_wrong: Any, cause: str, column: int) -> None:
        """Raise for the first row that is wrong. `{}` in the cause stands for its cell."""
        if np.any(is_wrong):
            row = self.rows[np.argmax(is_wrong)]
            raise self.error(cause.replace("{}", repr(name_of(self.cells[row, column])[:60]), 1), row, column)

    def check_distinct(self, keys: Any, column: int, what: str, advice: str = "") -> None:
        """Refuse a row whose key an earlier row has."""
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        is_repeat = firsts[groups] != np.arange(len(groups))
        if is_repeat.any():
            first = self.sheet.place(self.rows[firsts[groups[is_repeat.argmax()]]])
            self.refuse(is_repeat, f"{what} is repeated: it is also in {first}{advice}", column)

    def lacks(self, what: str) -> InputError:
        present = listed(list(filter(None, self.headers)))
        return self.sheet.error(f"the header has no column {what}. It has {present}.", self.top)

    def misspelt(self, column: int, meant: str) -> InputError:
        cause = f"unknown column {self.headers[column]!r}. Did you mean {meant!r}? If not, rename it."
        return self.header_error(cause, column)

    def header_error(self, cause: str, column: int) -> InputError:
        return self.sheet.error(cause, self.top, column)

    def error(self, cause: str, row: int, column: int) -> InputError:
        header = self.headers[column]
        if header and row != self.top and self.sheet.labels is None:
            return InputError(f"{self.sheet.place(row, column)}, under {header[:60]!r}: {cause}")
        return self.sheet.error(cause, row, column)

    def names(self, column: int) -> list[str]:
        """One for each row, empty where the cell is."""
        cells = self.cells[self.rows, column].tolist()
        known: dict[Any, str] = {}
        for cell in dict.fromkeys(cells):
            known[cell] = name_of(cell)
            if isinstance(cell, Unreadable) or ERRORS.fullmatch(known[cell]):
                cause = cell.cause if isinstance(cell, Unreadable) else f"the cell holds the error {cell}"
                raise self.error(cause, self.rows[cells.index(cell)], column)
        return list(map(known.__getitem__, cells))

    def flags(self, column: int, yes: str = "yes", no: str = "no") -> NDArray[np.bool_]:
        """Whether each row says `yes`, in any usual way. An empty cell says `no`."""
        words = list(map(folded, self.names(column)))
        is_yes = np.isin(words, [yes, *_YES])
        self.refuse(~is_yes & ~np.isin(words, [no, *_NO]), f"{{}} is neither {yes!r} nor {no!r}", column)
        return is_yes

    def column_of(self, column: int, kind: str, **options: Any) -> Floats:
        """The `numbers` of one column."""
        return self.numbers([column], kind, **options)[:, 0]

    def optional(self, keyword: str, kind: str, *, signed: bool = False) -> Floats:
        """The numbers under a header, with NaN for an empty cell, and for all if there is no such column."""
        column = self.column(keyword)
        if column is None:
            return np.full(len(self.rows), np.nan)
        return self.column_of(column, kind, optional=True, signed=signed)

    def numbers(
        self,
        columns: Sequence[int],
        kind: str,
        *,
        rows: NDArray[np.intp] | None = None,
        optional: bool = False,
        signed: bool = False,
    ) -> Floats:
        """A number from each cell. Empty cells are NaN if they are `optional`.

        The numbers of one `kind` share a unit: it is a limit's name, `profit` or `probability`.
        """
        rows = self.rows if rows is None else rows
        for column in columns:
            self.check_unit(kind, self.unit(column), self.top, column)
        cells = self.cells[np.ix_(rows, np.array(columns, dtype=np.intp))].ravel().tolist()
        values = plain_numbers(cells)
        if values is None:
            values, known = np.empty(len(cells)), dict[str, float]()
            for index, cell in enumerate(cells):
                value = cell if type(cell) is float else known.get(cell)
                if value is None:
                    value = self._number(
                        rows[index // len(columns)], columns[index % len(columns)], kind, optional
                    )
                    if isinstance(cell, str):
                        known[cell] = value
                values[index] = value
        values = values.reshape(len(rows), len(columns))
        wrong = (values > MAX_MAGNITUDE) | (values < (-MAX_MAGNITUDE if signed else 0))
        if wrong.any():
            i, j = divmod(int(wrong.argmax()), len(columns))
            huge = abs(values[i, j]) > MAX_MAGNITUDE
            cause = f"is beyond the limit of ±{MAX_MAGNITUDE:g}" if huge else "must not be negative"
            raise self.error(f"{values[i, j]:g} {cause}", rows[i], columns[j])
        return values

    def says(self, column: int, *words: str, rows: NDArray[np.intp] | None = None) -> NDArray[np.bool_]:
        """Which cells hold one of these words for what has no bound, such as `never`, or a frame's ∞."""
        cells = self.cells[self.rows if rows is None else rows, column].tolist()
        spellings = set(map(squeezed, words))
        texts = {cell for cell in set(cells) if isinstance(cell, str) and not cell[:1].isdigit()}
        found = {math.inf, *(text for text in texts if squeezed(name_of(text)) in spellings)}
        return np.fromiter(map(found.__contains__, cells), bool, len(cells))

    def drop_totals(self, rows: Sequence[int]) -> None:
        if rows:
            more = f", like {len(rows) - 1} more" if rows[1:] else ""
            self.sheet.notice(f"this row is a total, and was left out{more}.", rows[0])
            self.rows = np.setdiff1d(self.rows, rows)

    def guesses(self, rows: NDArray[np.intp], columns: Sequence[int], mark: str) -> Floats:
        """The cells as numbers with this decimal mark, and NaN for the rest. Only to recognise totals."""
        cells = self.cells[np.ix_(rows, np.array(columns, dtype=np.intp))].ravel().tolist()
        values = plain_numbers(cells)
        if values is None:
            guess = functools.lru_cache(None, typed=True)(functools.partial(guess_number, mark=mark))
            values = np.array(list(map(guess, cells)))
        return values.reshape(len(rows), len(columns))

    def first_number(self, column: int) -> int | None:
        """The first row where the column has a number, or a failed attempt at one."""
        for row in self.rows:
            cell = self.cells[row, column]
            if isinstance(cell, Unreadable) or not np.isnan(guess_number(cell, ".")):
                return int(row)
            if isinstance(cell, str) and (cell.startswith("=") or ERRORS.fullmatch(cell.strip())):
                return int(row)
        return None

    def unit(self, column: int) -> str | None:
        cell = self.cells[self.top, column]
        keyword, unit = keyword_and_unit(cell)
        unit = unit if keyword or column in self.figures else without_brackets(self.headers[column])[1]
        if column in self.unitless:
            unit = ""
        if not unit and self._unit_row is not None:
            unit = name_of(self.cells[self._unit_row, column]).strip("()[]")
        return numerals.unit_named(unit) if unit else None

    def check_unit(self, kind: str, unit: str | None, row: int, column: int) -> None:
        if not unit or kind in ("", "probability"):
            return
        first, place = self.book.units.setdefault(kind, (unit, self.sheet.place(row, column)))
        if unit != first:
            cause = f"this is in {unit}, but {place} is in {first}. Units are not converted: use one for all"
            raise self.error(cause, row, column)

    def leave_out(self, expected: Sequence[str]) -> None:
        """Say which columns are not read, unless that would lose one that was meant to be."""
        names = []
        for column in self.others:
            self.check_spelling(column, expected)
            if self.headers[column]:
                names.append(self.headers[column])
            elif (row := self.first_number(column)) is not None and not self.counts_rows(column):
                advice = "Name the column or delete it"
                if self.sheet.separator == ",":
                    advice += ", and put quotes around any number that has a comma"
                raise self.sheet.error(f"this number is in a column with no header. {advice}.", row, column)
        if names:
            self.sheet.notice(
                f"{'these columns were' if names[1:] else 'this column was'} not read: {listed(names)}."
            )

    def check_spelling(self, column: int, expected: Sequence[str]) -> None:
        if isinstance(cell := self.cells[self.top, column], Unreadable):
            raise self.header_error(cell.cause, column)
        if close := self.close_to(column, expected):
            raise self.misspelt(column, close[0])

    def close_to(self, column: int, expected: Sequence[str]) -> list[str]:
        """Those of the expected headers that the table lacks, and that this one is close to."""
        missing = [word for word in expected if word not in self._present]
        header = folded(without_brackets(self.headers[column])[0])[:100] if missing else ""
        return difflib.get_close_matches(header, missing, cutoff=0.75)

    def counts_rows(self, column: int) -> bool:
        """Whether the column numbers the rows, as a data frame's saved index does."""
        values = self.guesses(self.rows, [column], ".")[:, 0]
        return bool(len(values) and values[0] in (0, 1) and (np.diff(values) == 1).all())

    @functools.cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the table's numbers prove."""
        columns = [
            column
            for column, header in enumerate(self.headers)
            if self.keywords[column] == "capacity"
            or column in self.figures
            or (header and not self._holds_names(column) and not is_notes(header))
        ]
        cells = self.cells[self.top + 1 :, columns].ravel().tolist()
        texts = {cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}
        return {numeral.mark for numeral in map(numerals.parse, texts) if numeral and numeral.mark}

    @functools.cached_property
    def mark(self) -> str | None:
        """The decimal mark, by the table's own numbers or else by those of the tables saved like it."""
        alike = (table for table in self.book.tables if table.sheet.separator == self.sheet.separator)
        marks = self.marks or set().union(*(table.marks for table in alike))
        return next(iter(marks)) if len(marks) == 1 else None

    def _holds_names(self, column: int) -> bool:
        is_of_rules = "rule" in self._present and item_number(self.headers[column]) is not None
        return is_of_rules or self.keywords[column] in NAME_HEADERS

    def _number(self, row: int, column: int, kind: str, optional: bool) -> float:
        cell = self.cells[row, column]
        if checks.is_number(cell):
            return float(max(min(cell, 10**300), -(10**300)))
        if is_blank(cell):
            if optional:
                return np.nan
            raise self.error(f"the cell is empty. {self.advice_if_empty}", row, column)
        numeral = numerals.parse(cell) if isinstance(cell, str) else None
        if numeral is None or (numeral.unit == "%" and kind != "probability" and self.unit(column) != "%"):
            raise self.error(why_no_number(cell), row, column)
        self.check_unit(kind, numeral.unit, row, column)
        if numeral.is_duration and not self.book.has_durations:
            self.book.has_durations = True
            self.sheet.notice(f"durations were read as hours: {cell} is {numeral.value():g}.", row, column)
        value = numeral.value(self._settle(numeral, row, column) if numeral.is_ambiguous else ".")
        return hundredth(value) if numeral.unit == "%" and kind == "probability" else value

    def _settle(self, numeral: numerals.Numeral, row: int, column: int) -> str:
        text = self.cells[row, column].strip()
        # Between commas, one stray "2,5" must not turn each 1.125 into 1125.
        is_plain_csv = self.sheet.separator == "," and "," not in text
        if self.mark and not (is_plain_csv and self.mark == ","):
            return self.mark
        if is_plain_csv and not self.marks and not self.mark:
            if not any("decimal point" in notice for notice in self.sheet.notices) and text.endswith("0"):
                self.sheet.notice(
                    f"{text} was read as {numeral.value():g}, with a decimal point.", row, column
                )
            return "."
        small, large = sorted((numeral.value("."), numeral.value(",")), key=abs)
        mark = "," if "," in text else "."
        raise self.error(
            f"{text!r} is ambiguous: it can mean {large:g} or {small:g}, and the other numbers do not tell "
            f"which. Write {large:g} or {f'{small:.4f}'.replace('.', mark)}.",
            row,
            column,
        )

    def _filled_rows(self) -> NDArray[np.intp]:
        # One look at a column of names settles most rows.
        key = next((column for column, word in enumerate(self.keywords) if word in NAME_HEADERS), 0)
        cells = self.cells[self.top + 1 :, key].tolist()
        filled = np.ones(len(cells), dtype=bool)
        if blanks := {cell for cell in set(cells) if is_blank(cell)}:
            for index, cell in enumerate(cells):
                if cell in blanks:
                    filled[index] = not all(map(is_blank, self.sheet.rows[self.top + 1 + index]))
        return np.flatnonzero(filled) + self.top + 1

    def _take_unit_row(self) -> int | None:
        if len(self.rows) == 0:
            return None
        row = int(self.rows[0])
        texts = {name_of(cell) for cell in self.cells[row, :50]} - {""}
        if not texts or not all(
            numerals.unit_named(text) or re.fullmatch(r"[(\[]\D*[)\]]|units?|-", text.lower())
            for text in texts
        ):
            return None
        named = (self.cells[row, column] for column, word in enumerate(self.keywords) if word in NAME_HEADERS)
        if len(texts) == 1 and texts & set(map(name_of, named)):
            return None  # an item called T, whose numbers are missing
        self.rows = self.rows[1:]
        return row

    def _check_widths(self) -> None:
        """A comma in a number moves the rest of its row along, and that may leave no other trace."""
        if self.sheet.separator != "," or len(self.rows) == 0:
            return
        widths = np.fromiter(map(len, self.sheet.rows), int)
        longer = widths[self.rows] > max(widths[self.top], widths[self.rows].min())
        is_fixed = "limit" in self._present or "rule" in self._present  # their last column is no note
        if (
            not is_fixed
            and is_notes(self.headers[widths[self.top] - 1])
            and widths[self.rows].min() < widths[self.top]
        ):
            # Rows without a note may end early, and then a moved number would pass for one.
            longer |= ~np.isnan(self.guesses(self.rows, [widths[self.top] - 1], ".")[:, 0])
        if longer.any():
            row = self.rows[longer.argmax()]
            raise self.sheet.error(
                f"the row has {widths[row]} cells, and others have {widths[self.rows].min()}. "
                "Put quotes around any number or name that has a comma.",
                row,
                widths[row] - 1,
            )


def _rectangle(sheet: Sheet) -> NDArray[np.object_]:
    widths = set(map(len, sheet.rows))
    width = max(widths)
    check_cells(sheet.title, len(sheet.rows), width)
    cells = np.empty((len(sheet.rows), width), dtype=object)
    cells[:] = sheet.rows if len(widths) == 1 else [[*row, *[""] * (width - len(row))] for row in sheet.rows]
    return cells
