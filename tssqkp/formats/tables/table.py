"""A header with the rows under it, read as names and numbers."""

from __future__ import annotations

import copy
import difflib
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.tables.cells import (
    ERRORS,
    NAME_HEADERS,
    Sheet,
    bare,
    check_cells,
    folded,
    is_blank,
    item_number,
    keyword_of,
    listed,
    name_of,
    squeezed,
    why_no_number,
    without_brackets,
    word_and_unit,
)
from tssqkp.formats.tables.headers import find_header, is_notes, likeliest_header
from tssqkp.formats.tables.numerals import (
    Numeral,
    guess_number,
    hundredth,
    is_number,
    parse,
    plain_numbers,
    unit_named,
)
from tssqkp.problem import checks
from tssqkp.problem.arrays import Floats, Mask
from tssqkp.problem.sizes import MAX_MAGNITUDE

_IN_UNIT_ROW = re.compile(r"[(\[]\D*[)\]]|units?|-", re.IGNORECASE)
_YES, _NO = ("yes", "y", "true", "1", "1.0", "x"), ("no", "n", "false", "0", "0.0", "")


class Book:
    """What the tables of one instance have in common."""

    def __init__(self, units: Mapping[str, str]) -> None:
        self.tables: list[Table] = []
        self.units = dict(units)
        """For each limit and for profits, the first unit seen."""
        self.places = dict.fromkeys(units, "the plan")
        """Where that was."""


class Table:
    """Rows and columns are numbered as in the sheet, from 0."""

    advice_if_empty = "Write 0 if that is what it means."

    def __init__(self, book: Book, sheet: Sheet, *required: str) -> None:
        self.book, self.sheet, self.notice = book, sheet, sheet.notice
        found = find_header(sheet, *required)
        top = self.top = likeliest_header(sheet, required) if found is None else found
        self.cells = _rectangle(sheet)
        self.headers = list(map(name_of, self.cells[top]))
        self.keywords = list(map(keyword_of, self.cells[top]))
        if found is None:
            missing = [word for word in required if word not in self.keywords]
            raise self.lacks(listed(missing) or "but this one")
        self._spread_merged()
        self._present = set(self.keywords)
        self.known: set[int] = set()
        """Columns that a reader has asked for."""
        self.unitless: set[int] = set()
        """Columns whose header has brackets that hold no unit."""
        self.figures: set[int] = set()
        """Columns that hold what items use of a limit, which may have any name."""
        below = range(top + 1, len(sheet.rows))
        self.rows = np.array([row for row in below if _is_filled(sheet.rows[row])], int)
        self._units = self._take_units()
        self._check_widths()
        book.tables.append(self)

    @property
    def others(self) -> dict[int, str]:
        """The headers of the columns that no reader has asked for so far."""
        return {column: header for column, header in enumerate(self.headers) if column not in self.known}

    def part(self, rows: Any) -> Table:
        """The same table with only some of its rows, by their positions or a mask."""
        twin = copy.copy(self)
        twin.rows = self.rows[rows]
        return twin

    def column(self, keyword: str) -> Any:
        """The column with this header, or None."""
        return self.columns(keyword).get(keyword)

    def columns(self, *keywords: str) -> dict[str, int]:
        """Those of these columns that the table has."""
        return self.claim(
            {at: word for word in keywords for at, own in enumerate(self.keywords) if own == word}
        )

    def claim(self, names: Mapping[int, str]) -> dict[str, int]:
        """Mark these columns as read, and give them by their names, which must differ."""
        columns: dict[str, int] = {}
        for column, name in names.items():
            if columns.setdefault(name, column) != column:
                first = self.sheet.place(self.top, columns[name])
                raise self.header_error(f"there is already a column {name!r} ({first})", column)
        self.known.update(names)
        return columns

    def refuse(self, is_wrong: Any, cause: str, column: int) -> None:
        """Raise for the first row that is wrong. `{}` in the cause stands for its cell."""
        if np.any(is_wrong):
            row = self.rows[np.argmax(is_wrong)]
            raise self.error(cause.replace("{}", repr(name_of(self.cells[row, column])[:60]), 1), row, column)

    def check_distinct(self, keys: Any, column: int, what: str, advice: str = "") -> None:
        """Refuse a row whose key an earlier row has."""
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        first_rows = self.rows[firsts[groups]]
        is_repeat = first_rows != self.rows
        for first in map(self.sheet.place, first_rows[is_repeat]):
            self.refuse(is_repeat, f"{what} is repeated: it is also in {first}{advice}", column)

    def lacks(self, what: str) -> InputError:
        present = listed(list(filter(None, self.headers)))
        return self.header_error(f"the header has no column {what}. It has {present}.")

    def misspelt(self, column: int, meant: str) -> InputError:
        cause = f"unknown column {self.headers[column]!r}. Did you mean {meant!r}? If not, rename it."
        return self.header_error(cause, column)

    def header_error(self, cause: str, column: int | None = None) -> InputError:
        return self.sheet.error(cause, self.top, column)

    def error(self, cause: str, row: int, column: int) -> InputError:
        header = self.headers[column]
        if header and row != self.top and self.sheet.labels is None:
            return InputError(f"{self.sheet.place(row, column)}, under {header[:60]!r}: {cause}")
        return self.sheet.error(cause, row, column)

    def under(self, column: int | None) -> list[Any]:
        """The column's cells. Those of a column that the table lacks are empty."""
        return [""] * len(self.rows) if column is None else self.cells[self.rows, column].tolist()

    def names(self, column: int, convert: Callable[[str], Any] = str) -> list[Any]:
        """The name in each row, or what `convert` makes of it. That is called once for equal cells."""
        cells, known = self.under(column), {}
        for cell in dict.fromkeys(cells):
            if ERRORS.fullmatch(name := name_of(cell)):
                raise self.error(why_no_number(name), self.rows[cells.index(cell)], column)
            known[cell] = convert(name)
        return list(map(known.__getitem__, cells))

    def is_named(self, column: int) -> Mask:
        return np.array(self.names(column, bool), bool)

    def flags(self, column: int, yes: str = "yes", no: str = "no") -> Mask:
        """Whether each row says `yes`, in any usual way. An empty cell says `no`."""
        words = self.names(column, folded)
        is_yes = np.isin(words, [yes, *_YES])
        self.refuse(~is_yes & ~np.isin(words, [no, *_NO]), f"{{}} is neither {yes!r} nor {no!r}", column)
        return is_yes

    def column_of(self, column: int, kind: str, **options: bool) -> Floats:
        """The `numbers` of one column."""
        return self.numbers([column], kind, **options)[:, 0]

    def optional(self, keyword: str, kind: str, *, signed: bool = False) -> Floats:
        """The numbers under a header, with NaN for an empty cell, and for all if there is no such column."""
        if (column := self.column(keyword)) is None:
            return np.full(len(self.rows), np.nan)
        return self.column_of(column, kind, optional=True, signed=signed)

    def one_each(self, keyword: str, values: Floats, groups: np.ndarray, cause: str) -> Floats:
        """Each group's value, or NaN. It stands in one of the group's rows, or is the same in several."""
        is_given = ~np.isnan(values)
        found = np.full(groups.max(initial=-1) + 1, np.nan)
        found[groups[is_given][::-1]] = values[is_given][::-1]
        self.refuse(is_given & (values != found[groups]), cause, self.column(keyword))
        return found

    def numbers(
        self, columns: Sequence[int], kind: str, *, optional: bool = False, signed: bool = False
    ) -> Floats:
        """A number from each cell. Empty cells are NaN if they are `optional`.

        The numbers of one `kind` share a unit: it is a limit's name, `profit` or `probability`.
        """
        for column in columns:
            self.check_unit(kind, self.unit(column), self.top, column)
        values = self._values(columns, partial(self._number, kind, optional))
        is_wrong = (values > MAX_MAGNITUDE) | (values < (-MAX_MAGNITUDE if signed else 0))
        cause = f"{{}} must not be {'negative, nor ' * (not signed)}beyond the limit of ±{MAX_MAGNITUDE:g}"
        for at in np.flatnonzero(is_wrong.any(axis=0)).tolist():
            self.refuse(is_wrong[:, at], cause, columns[at])
        return values

    def guesses(self, columns: Sequence[int], mark: str = ".") -> Floats:
        """The cells as numbers with this decimal mark, and NaN for the rest. Only to recognise totals."""
        return self._values(columns, lambda cell, *_: guess_number(cell, mark))

    def _values(self, columns: Sequence[int], number: Callable[..., float]) -> Floats:
        cells = self.cells[self.rows[:, None], columns].ravel().tolist()
        values = plain_numbers(cells)
        if values is None:
            known = {}
            for cell, place in zip(cells, itertools.product(self.rows.tolist(), columns), strict=True):
                if not isinstance(cell, str) or cell not in known:  # True would be taken for a known 1
                    known[cell] = number(cell, *place)
            values = np.array(list(map(known.get, cells)))
        return values.reshape(len(self.rows), len(columns))

    def says(self, column: int, *words: str) -> Mask:
        """Which cells hold one of these words for what has no bound, such as `never`, or a frame's ∞."""
        cells = self.under(column)
        texts = (cell for cell in set(cells) if isinstance(cell, str) and not cell[:1].isdigit())
        found = {np.inf, *(text for text in texts if squeezed(name_of(text)) in words)}
        return np.fromiter(map(found.__contains__, cells), bool)

    def drop_totals(self, rows: Sequence[int]) -> None:
        if rows:
            self.notice(f"rows of totals, like this one, were left out: {len(rows)} of them.", rows[0])
            self.rows = np.setdiff1d(self.rows, rows)

    def has_numbers(self, column: int) -> bool:
        """Whether a cell of the column is a number, or a failed attempt at one."""
        cells = self.cells[self.rows, column]
        return any(is_number(cell) or str(cell).startswith("=") or ERRORS.match(str(cell)) for cell in cells)

    def unit(self, column: int) -> str | None:
        is_known = self.keywords[column] or column in self.figures
        _, unit = (word_and_unit if is_known else without_brackets)(self.headers[column])
        if column in self.unitless or not unit:
            unit = self._units[column].strip("()[]")
        return unit and unit_named(unit)

    def check_unit(self, kind: str, unit: str | None, row: int, column: int) -> None:
        if not unit or kind in ("", "probability"):
            return
        first = self.book.units.setdefault(kind, unit)
        place = self.book.places.setdefault(kind, self.sheet.place(row, column))
        if unit != first:
            cause = f"this is in {unit}, but {place} is in {first}. Units are not converted: use one for all"
            raise self.error(cause, row, column)

    def leave_out(self, expected: Sequence[str]) -> None:
        """Say which columns are not read, unless that would lose one that was meant to be."""
        for column, header in self.others.items():
            self.check_spelling(column, expected)
            if not (header or self.counts_rows(column)):
                advice = ", and put quotes around any number that has a comma" * (self.sheet.separator == ",")
                cause = f"this number is in a column with no header. Name the column or delete it{advice}."
                self.refuse(list(map(is_number, self.under(column))), cause, column)
        if names := list(filter(None, self.others.values())):
            self.notice(
                f"{'these columns were' if names[1:] else 'this column was'} not read: {listed(names)}."
            )

    def check_spelling(self, column: int, expected: Sequence[str]) -> None:
        if ERRORS.fullmatch(self.headers[column]):
            raise self.header_error(why_no_number(self.headers[column]), column)
        if close := self.close_to(column, expected):
            raise self.misspelt(column, close[0])

    def close_to(self, column: int, expected: Sequence[str]) -> list[str]:
        """Those of the expected headers that the table lacks, and that this one is close to."""
        missing = [word for word in expected if word not in self._present]
        header = bare(self.headers[column])[:100] if missing else ""
        return difflib.get_close_matches(header, missing, cutoff=0.75)

    def counts_rows(self, column: int) -> bool:
        """Whether the column numbers the rows, as a data frame's saved index does."""
        values = self.guesses([column])[:, 0]
        return bool(len(values) and values[0] in (0, 1) and (np.diff(values) == 1).all())

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the table's numbers prove."""
        columns = [
            column
            for column, header in enumerate(self.headers)
            if column in self.figures or (header and self._may_hold_numbers(header, self.keywords[column]))
        ]
        cells = self.cells[self.top + 1 :, columns].ravel().tolist()
        texts = {cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}
        return {numeral.mark for numeral in map(parse, texts) if numeral and numeral.mark}

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, by the table's own numbers or else by those of the tables saved like it."""
        alike = (table for table in self.book.tables if table.sheet.separator == self.sheet.separator)
        marks = self.marks or set().union(*(table.marks for table in alike))
        return next(iter(marks)) if len(marks) == 1 else None

    def _may_hold_numbers(self, header: str, keyword: str | None) -> bool:
        if keyword == "capacity" or (keyword == "cost" and "bin" in self._present):
            return True
        is_of_rules = "rule" in self._present and item_number(header) is not None
        return not (is_of_rules or keyword in NAME_HEADERS or is_notes(header))

    def _number(self, kind: str, optional: bool, cell: Any, row: int, column: int) -> float:
        if not isinstance(cell, str):
            if not checks.is_number(cell):
                raise self.error(why_no_number(cell), row, column)
            return float(max(min(cell, 10**300), -(10**300)))  # Python's whole numbers have no limit
        if is_blank(cell):
            if optional:
                return np.nan
            raise self.error(f"the cell is empty. {self.advice_if_empty}", row, column)
        numeral = parse(cell)
        if numeral is None or (numeral.unit == "%" and kind != "probability" and self.unit(column) != "%"):
            raise self.error(why_no_number(cell), row, column)
        self.check_unit(kind, numeral.unit, row, column)
        if numeral.is_duration:
            self._tell_once("durations were read as hours", f"{cell} is {numeral.value():g}", row, column)
        value = numeral.value(
            self._settle(cell.strip(), numeral, row, column) if numeral.is_ambiguous else "."
        )
        return hundredth(value) if numeral.unit == "%" and kind == "probability" else float(value)

    def _tell_once(self, fact: str, example: str, *cell: int) -> None:
        if not any(fact in notice for notice in self.sheet.notices):
            self.notice(f"{fact}: {example}.", *cell)

    def _settle(self, text: str, numeral: Numeral, *cell: int) -> str:
        """The decimal mark of a number such as 1.200."""
        # Between commas, one stray "2,5" must not turn each 1.125 into 1125.
        is_plain_csv = self.sheet.separator == "," and "," not in text
        if self.mark and not (is_plain_csv and self.mark == ","):
            return self.mark
        if is_plain_csv and not self.marks and not self.mark:
            if text.endswith("0"):
                self._tell_once(
                    "a point was read as the decimal point", f"{text} is {numeral.value():g}", *cell
                )
            return "."
        small, large = sorted(map(numeral.value, ".,"), key=abs)
        raise self.error(
            f"{text!r} is ambiguous: it can mean {large:g} or {small:g}, and the other numbers do not tell "
            f"which. Write {large:g}, or {text} with one more 0.",
            *cell,
        )

    def _spread_merged(self) -> None:
        """Give a merged value, which a workbook keeps in the first cell, to each cell that it covers.

        Merging may be mere layout, so a row with nothing of its own and a column with no header stay empty,
        and a name such as `Total` does not spread sideways.
        """
        height, width = self.cells.shape
        for top, left, bottom, right in self.sheet.merged:
            if self.top < top < height and left < width:
                span = [left] if self.keywords[left] in NAME_HEADERS else range(width)[left : right + 1]
                for row in range(height)[top : bottom + 1]:
                    if _is_filled(self.sheet.rows[row]):
                        self.cells[row, [at for at in span if self.headers[at]]] = self.cells[top, left]

    def _take_units(self) -> list[str]:
        """The first row, if it has nothing but units."""
        for row in self.cells[self.rows[:1]]:
            units = list(map(name_of, row))
            texts = set(units) - {""}
            named = {unit for unit, word in zip(units, self.keywords, strict=True) if word in NAME_HEADERS}
            is_item = len(texts) == 1 and texts & named  # an item called T, whose numbers are missing
            if not is_item and all(unit_named(text) or _IN_UNIT_ROW.fullmatch(text) for text in texts):
                self.rows = self.rows[1:]
                return units
        return [""] * len(self.headers)

    def _check_widths(self) -> None:
        """A comma in a number moves the rest of its row along, and that may leave no other trace."""
        if self.sheet.separator != "," or not self.rows.size:
            return
        widths = np.fromiter(map(len, self.sheet.rows), int)
        own, last = widths[self.rows], widths[self.top] - 1
        is_longer = own > max(last + 1, own.min())
        # Rows without a note may end early, and then a moved number would pass for one.
        if (
            is_notes(self.headers[last])
            and own.min() <= last
            and not self._present & {"limit", "rule", "bin"}
        ):
            is_longer |= ~np.isnan(self.guesses([last])[:, 0])
        width = own[is_longer.argmax()]
        advice = "Put quotes around any number or name that has a comma."
        self.refuse(is_longer, f"the row has {width} cells, and others have {own.min()}. {advice}", width - 1)


def _is_filled(row: list[Any]) -> bool:
    for cell in row:  # noqa: SIM110 (quicker than any)
        if not isinstance(cell, str) or cell.strip():
            return True
    return False


def _rectangle(sheet: Sheet) -> np.ndarray:
    widths = set(map(len, sheet.rows))
    height, width = len(sheet.rows), max(widths)
    check_cells(sheet.title, height, width)
    cells = np.empty((height, width), object)
    cells[:] = sheet.rows if len(widths) == 1 else [row + [""] * (width - len(row)) for row in sheet.rows]
    return cells
