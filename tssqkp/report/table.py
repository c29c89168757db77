"""A table, and its CSV and LaTeX forms."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal, NamedTuple

from tssqkp.formats.tables.writing import csv_text
from tssqkp.report.text import latex_text, printable

Value = str | float | None
Row = dict[str, Value]
Kind = Literal["text", "count", "mean", "percent", "seconds", "value", "figure", "probability"]

_LONGEST_LINE = 26


class Column(NamedTuple):
    key: str
    """The heading in CSV."""
    title: str = ""
    kind: Kind = "count"
    group: str = ""
    shown: bool = True
    """Otherwise only the CSV has it."""

    @property
    def published(self) -> bool:
        return self.title == "paper"

    def with_error(self) -> list[Column]:
        """This column of means, and that of their standard errors."""
        return [self, Column(f"{self.key}_se", shown=False)]

    def cell(self, row: Row) -> str:
        error = row.get(f"{self.key}_se")
        return self.show(row.get(self.key)) + (f" ± {self.show(error)}" if error else "")

    def show(self, value: Value) -> str:
        if value is None:
            return "–"
        if isinstance(value, str):
            return value
        if self.kind == "percent":
            # A gap that is not zero never looks like zero.
            return f"{value:.1g}" if 0 < abs(value) < 0.005 else f"{value:.2f}"
        if self.kind in ("seconds", "figure") and abs(value) >= 100:
            return f"{value:,.0f}"
        if self.kind == "seconds":
            return f"{value:.{1 if value >= 10 else 2 if value >= 1 else 3}f}"
        if self.kind == "probability":
            return "<0.001" if value < 0.001 else f"{value:.3f}"
        return format(value, {"figure": ".3g", "mean": ".1f"}.get(self.kind, ",.10g"))


@dataclass
class Table:
    name: str
    """The stem of its files. It never comes from a user."""
    title: str
    columns: list[Column]
    rows: list[Row]
    notes: Iterable[str] = ()
    total: Row | None = None
    short_title: str = ""

    @property
    def shown(self) -> list[Column]:
        return [column for column in self.columns if column.shown]

    def blocks(self, groups: int) -> Iterator[Table]:
        """A wide table as several, each with the first column and at most `groups` groups of the others."""
        names = list(dict.fromkeys(column.group for column in self.columns))
        for first in range(0, len(names), groups):
            others = [column for column in self.columns[1:] if column.group in names[first : first + groups]]
            yield replace(self, columns=self.columns[:1] + others)

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The upper row of headings, each with its width. Empty if no column is in a group."""
        names = [column.group for column in self.shown]
        return [(name, len(list(own))) for name, own in groupby(names)] if any(names) else []

    def drop_empty_columns(self) -> Table:
        filled = self.filled_keys
        return replace(self, columns=[column for column in self.columns if column.key in filled])

    @property
    def filled_keys(self) -> set[str]:
        return {key for row in self.rows for key in row if row[key] is not None}

    def to_csv(self) -> str:
        """Numbers in full, and an empty cell where there is none."""
        keys = [column.key for column in self.columns]
        cells = ([_csv_cell(row.get(key)) for key in keys] for row in self.rows)
        return csv_text([list(map(_csv_cell, keys)), *cells]).replace("\r\n", "\n")

    def to_latex(self) -> str:
        """A table that may run over several pages."""
        alignment = "".join(map(self._latex_alignment, self.shown))
        headings = [
            r"\toprule",
            *self._latex_groups(),
            _latex_row(column.title for column in self.shown),
            r"\midrule",
        ]
        body = [_latex_row(column.cell(row) for column in self.shown) for row in self.rows]
        if self.total:
            body += [r"\midrule", _latex_row(column.cell(self.total) for column in self.shown)]
        return "\n".join(
            [
                r"% Needs \usepackage{booktabs,longtable}.",
                r"\begingroup\scriptsize\setlength{\tabcolsep}{3pt}",
                rf"\begin{{longtable}}{{{alignment}}}",
                rf"\caption{{{latex_text(self.title)}}}\label{{table:{self.name}}} \\",
                *headings,
                r"\endfirsthead",
                *headings,
                r"\endhead",
                *body,
                r"\bottomrule",
                r"\end{longtable}",
                *(rf"\noindent {latex_text(note)}\par" for note in self.notes),
                "\\endgroup\n",
            ]
        )

    def _latex_alignment(self, column: Column) -> str:
        if column.kind != "text":
            return "r"
        return "p{12em}" if any(len(column.cell(row)) > _LONGEST_LINE for row in self.rows) else "l"

    def _latex_groups(self) -> list[str]:
        cells, rules, first = [], [], 1
        for name, width in self.groups:
            cells.append(rf"\multicolumn{{{width}}}{{c}}{{{latex_text(name)}}}")
            if name:
                rules.append(rf"\cmidrule(lr){{{first}-{first + width - 1}}}")
            first += width
        return [" & ".join(cells) + r" \\", "".join(rules)] if cells else []


def _latex_row(cells: Iterable[str]) -> str:
    # The braces keep a rule from reading a name that starts with a parenthesis as its option.
    return "{}" + " & ".join(map(latex_text, cells)) + r" \\"


def _csv_cell(value: Value) -> Value:
    return printable(value).lstrip() if isinstance(value, str) else significant(value, 15)


def significant(value: float | None, digits: int) -> float | None:
    return value and float(f"{value:.{digits}g}")
