"""Writes each part's CSV files, and its table in docs/reproduction.md."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from experiments.study.claims import claims
from tssqkp.report.paper_tables import paper_tables
from tssqkp.report.runs import Run
from tssqkp.report.study import Study
from tssqkp.report.summaries import statistics
from tssqkp.report.table import Column, Table

_COLUMNS = [
    Column("variant", "Variant", "text"),
    Column("instances", "Instances"),
    Column("optimal", "Proven"),
    Column("time_limit", "At the limit"),
    *Column("mean_gap_to_best_percent", "Below the best value, %", "percent").with_error(),
    *Column("mean_gap_percent", "Proven gap, %", "percent").with_error(),
    *Column("mean_iterations", "Iterations", "mean").with_error(),
    *Column("mean_seconds", "Seconds", "seconds").with_error(),
]


def tables_of(part: str, runs: Sequence[Run]) -> tuple[list[Table], str]:
    """The tables to store, and the part's summary in Markdown."""
    study = Study(runs)
    groups = {"all": study.cases} | {
        family: study.cases_in(family) for family in study.families[1:] and study.families
    }
    rows = [
        {"family": family, **statistics(variant, [case for case in cases if variant in case.results])}
        for family, cases in groups.items()
        for variant in study.variants
    ]
    summary = Table(part, part, [Column("family"), *_COLUMNS], rows).drop_empty_columns()
    shown = summary.shown[1:]
    lines = (
        [f"`{row['variant']}`", *(each.cell(row) for each in shown[1:])]
        for row in rows[: len(study.variants)]
    )
    text = _markdown([column.title for column in shown], lines)
    if part != "tables":
        return [summary], text
    papers = {table.name: table for table in paper_tables(study)}
    if len(papers) == 3:
        text = _markdown(["The paper's claim", "Holds?", "Published", "Here"], claims(papers)) + "\n" + text
    return [summary, *papers.values()], text


def write_block(page: Path, name: str, text: str) -> None:
    """Replace what stands between a part's two marks."""
    marked = re.compile(rf"(<!-- study: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    changed, count = marked.subn(lambda found: f"{found[1]}{text}{found[2]}", page.read_text("utf-8"))
    if count != 1:
        raise ValueError(f"{page} has no place for the part {name}")
    page.write_text(changed, "utf-8")


def _markdown(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |\n" for cells in (headings, *rows)]
    return lines[0] + "|---" * len(headings) + "|\n" + "".join(lines[1:])
