"""From the study's runs to its tables: by cell, and by density and size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from statistics import fmean

from tssqkp.report.paper_tables import PaperTable, applicable
from tssqkp.report.runs import Run
from tssqkp.report.study import Case, Study, same_value
from tssqkp.report.summaries import comparisons, overview, paired_rows, statistics
from tssqkp.report.table import Column, Table, Value

_GROUPINGS = ("kmedoids", "mixed")


def of_tables(runs: Sequence[Run], mip_runs: Sequence[Run]) -> Iterator[tuple[Table, bool]]:
    """The paper's tables, each with whether it is short enough to print.

    `runs` has the full MIP in the cluster method's time, and `mip_runs` has it under Table 1's limit.
    """
    first = Study([*(run for run in runs if run.method != "full_mip"), *mip_runs])
    chosen = [table for table in applicable(first) if table.layout.name == "table1"]
    chosen += [table for table in applicable(Study(runs)) if table.layout.name != "table1"]
    for table in chosen:
        cells = table.build()
        yield cells, False
        yield _margins(table, cells), True
    whole = Study([*runs, *mip_runs])
    methods = overview(whole)
    methods.name, methods.title = "methods", "Every method, its runs stopped by the limit included"
    yield methods, True
    yield _methods_by_group(whole, methods.columns), False


def of_comparison(name: str, runs: Sequence[Run]) -> Iterator[tuple[Table, bool]]:
    """The table of the preset `clusters` or `ablation`."""
    study = Study(runs)
    yield from ((table, True) for table in comparisons(study) if table.name == name)
    if name == "clusters" and (rows := list(_grouping_rows(study))):
        title = "The cluster bound's excess over the optimum, where it is proven and both groupings finished"
        yield Table("groupings", title, [Column(key) for key in rows[0]], rows), True


def of_question(name: str, runs: Sequence[Run]) -> Iterator[tuple[Table, bool]]:
    """Every variant's figures on each family."""
    study = Study(runs)
    rows = list(paired_rows(study, study.variants))
    columns = [Column(key) for key in dict.fromkeys(chain.from_iterable(rows))]
    yield Table(name, name, columns, rows).drop_empty_columns(), False


def _groups(cases: Sequence[Case]) -> dict[str, list[Case]]:
    groups = {"all": list(cases)}
    for key in ("density", "n"):
        for value in sorted({getattr(case, key) for case in cases}):
            groups[f"{key}={value}"] = [case for case in cases if getattr(case, key) == value]
    return groups


def _margins(table: PaperTable, cells: Table) -> Table:
    rows: list[dict[str, Value]] = [
        {"group": label, **table.ours(cases), **table.published(cases)}
        for label, cases in _groups(table.cases).items()
    ]
    columns = [column for column in cells.columns if column.key not in ("density", "n", "omega")]
    return Table(f"{cells.name}-summary", cells.title, [Column("group"), *columns], rows)


def _methods_by_group(study: Study, columns: Sequence[Column]) -> Table:
    rows: list[dict[str, Value]] = [
        {"family": family, "group": label, **statistics(variant, having)}
        for family in study.families
        for variant in study.variants
        for label, cases in _groups(study.cases_in(family)).items()
        if (having := [case for case in cases if variant in case.results])
    ]
    columns = [*columns[:2], Column("group"), Column("instances"), *columns[2:]]
    return Table("methods-by-group", "Every method by density and n", columns, rows).drop_empty_columns()


def _grouping_rows(study: Study) -> Iterator[dict[str, Value]]:
    counts = sorted({count for run in study.runs if (count := run.integer("clusters"))})
    for family in study.families:
        pairs = {str(count): list(_pairs(study.cases_in(family), count)) for count in counts}
        pairs["all"] = list(chain(*pairs.values()))
        for label, own in pairs.items():
            if own:
                yield {"family": family, "clusters": label, **_compared(own)}


def _pairs(cases: Sequence[Case], count: int) -> Iterator[tuple[Case, dict[str, Run]]]:
    for case in cases:
        runs = {
            run.params["method.grouping"]: run
            for run in case.results.values()
            if run.method == "cluster" and run.integer("clusters") == count and run.finished
        }
        if case.optimum and len(runs) == len(_GROUPINGS):
            yield case, runs


def _compared(pairs: Sequence[tuple[Case, dict[str, Run]]]) -> dict[str, Value]:
    row: dict[str, Value] = {"pairs": len(pairs)}
    for name in _GROUPINGS:
        row[f"{name}_excess_percent"] = fmean(case.bound_excess(runs[name]) or 0 for case, runs in pairs)
        row[f"{name}_gap_percent"] = fmean(case.gap_to_optimum(runs[name]) or 0 for case, runs in pairs)
        row[f"{name}_seconds"] = fmean(runs[name].metrics["seconds"] for _, runs in pairs)
    bounds = [[runs[name].metrics["upper_bound"] for name in _GROUPINGS] for _, runs in pairs]
    tighter = [mixed < similar for similar, mixed in bounds if not same_value(similar, mixed)]
    return row | {"mixed_tighter": tighter.count(True), "mixed_looser": tighter.count(False)}
