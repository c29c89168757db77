"""A table, and its CSV and LaTeX forms."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby
from typing import Literal

from tssqkp.report.text import latex_text, spreadsheet_text

Value = str | float | None
Kind = Literal["text", "count", "mean", "percent", "seconds", "value", "figure", "probability"]

_LONGEST_LINE = 26


@dataclass(frozen=True)
class Column:
    key: str
    """The heading in CSV."""
    title: str = ""
    kind: Kind = "count"
    group: str = ""
    published: bool = False
    shown: bool = True
    """Otherwise only the CSV has it."""

    def with_error(self) -> list[Column]:
        """This column of means, and that of their standard errors."""
        return [self, Column(f"{self.key}_se", shown=False)]

    def cell(self, row: dict[str, Value]) -> str:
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
        if self.kind == "seconds":
            return (
                f"{value:,.0f}"
                if value >= 100
                else f"{value:.{1 if value >= 10 else 2 if value >= 1 else 3}f}"
            )
        if self.kind == "probability":
            return "<0.001" if value < 0.001 else f"{value:.3f}"
        if self.kind == "figure":
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        if self.kind == "mean":
            return f"{value:.1f}"
        return f"{value:,.10g}"


@dataclass
class Table:
    name: str
    """The stem of its files. It never comes from a user."""
    title: str
    columns: list[Column]
    rows: list[dict[str, Value]]
    notes: list[str] = field(default_factory=list)
    total: dict[str, Value] | None = None
    short_title: str = ""

    @property
    def shown(self) -> list[Column]:
        return [column for column in self.columns if column.shown]

    def blocks(self, kept: int, groups: int) -> list[Table]:
        """A wide table as several, each with the first `kept` columns and at most `groups` of the others."""
        spans = [list(own) for _, own in groupby(self.columns[kept:], lambda column: column.group)]
        return [
            replace(self, columns=list(chain(self.columns[:kept], *spans[first : first + groups])))
            for first in range(0, len(spans) or 1, groups)
        ]

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The upper row of headings, each with its width. Empty if no column is in a group."""
        spans = [(name, len(list(own))) for name, own in groupby(column.group for column in self.shown)]
        return spans if any(name for name, _ in spans) else []

    @property
    def all_rows(self) -> list[dict[str, Value]]:
        return self.rows + ([self.total] if self.total else [])

    def drop_empty_columns(self) -> Table:
        self.keep_columns(lambda column: any(row.get(column.key) is not None for row in self.rows))
        return self

    def keep_columns(self, wanted: Callable[[Column], bool]) -> None:
        self.columns = [column for column in self.columns if wanted(column)]

    def to_csv(self) -> str:
        """Numbers in full, and an empty cell where there is none."""
        file = io.StringIO()
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(spreadsheet_text(column.key) for column in self.columns)
        writer.writerows([_csv_cell(row.get(column.key)) for column in self.columns] for row in self.rows)
        return file.getvalue()

    def to_latex(self) -> str:
        """A table that may run over several pages."""
        alignment = "".join(map(self._latex_alignment, self.shown))
        headings = [
            r"\toprule",
            *self._latex_groups(),
            _latex_row([column.title for column in self.shown]),
            r"\midrule",
        ]
        body = [_latex_row([column.cell(row) for column in self.shown]) for row in self.all_rows]
        if self.total:
            body.insert(-1, r"\midrule")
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


def _latex_row(cells: Sequence[str]) -> str:
    # The braces keep a rule from reading a name that starts with a parenthesis as its option.
    return "{}" + " & ".join(map(latex_text, cells)) + r" \\"


def _csv_cell(value: Value) -> str:
    if value is None:
        return ""
    return spreadsheet_text(value) if isinstance(value, str) else f"{value:.15g}"
