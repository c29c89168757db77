"""Tables with one row a variant: the overview, the ablation, and the clusterings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import median

from tssqkp.report.study import Case, Study, Variant, mean
from tssqkp.report.table import Column, Table, Value

_NAMES = [Column("family", "Family", "text"), Column("variant", "Variant", "text")]
_TO_OPTIMUM = [
    Column("optimum_known", "Known", group="To the proven optimum"),
    Column("optimum_reached", "Reached", group="To the proven optimum"),
    Column("mean_gap_to_optimum_percent", "Mean gap %", "percent", "To the proven optimum"),
    Column("max_gap_to_optimum_percent", "Worst %", "percent", "To the proven optimum"),
]
_GAPS = [
    Column("bounded", "Bounded", group="Own bound"),
    Column("mean_gap_percent", "Proven gap %", "percent", "Own bound"),
    Column("mean_estimated_gap_percent", "Estimated gap %", "percent", "Own bound"),
]
_TIMES = [
    Column("median_seconds", "Median", "seconds", "Time s"),
    Column("mean_seconds", "Mean", "seconds", "Time s"),
]
_PAIRED = (
    "Within a family, every row covers the same instances: those on which all its variants have a result."
)


def overview(study: Study) -> Table:
    rows = []
    for family in study.families:
        cases = study.cases_in(family)
        missing = [variant for case in cases for variant in study.missing(case)]
        for variant in study.variants:
            if tried := [case for case in cases if variant in case.attempts]:
                row = statistics(variant, [case for case in tried if variant in case.results])
                failed = sum(variant not in case.results for case in tried)
                rows.append({"family": family, **row, "failed": failed, "missing": missing.count(variant)})
    counts = [
        Column("finished", "Finished", group="Instances"),
        Column("optimal", "Proven", group="Instances"),
        Column("time_limit", "At limit", group="Instances"),
        Column("failed", "No result", group="Instances"),
        Column("missing", "Missing", group="Instances"),
    ]
    note = (
        "Each row averages its own results, those stopped by the time limit included, so rows are comparable "
        "only where their counts agree. An estimated gap is not a proof."
    )
    columns = [*_NAMES, *counts, *_TO_OPTIMUM, *_GAPS, *_TIMES]
    return Table("overview", "Overview", columns, rows, [note]).drop_empty_columns()


def comparisons(study: Study) -> Iterator[Table]:
    """The ablation and the clusterings, where the study varies them."""
    hedging = [variant for variant in study.variants if variant.method in ("pha", "epha")]
    if len(hedging) > 1 and (rows := list(paired_rows(study, hedging))):
        columns = [
            Column("instances", "Instances"),
            Column("finished_with_consensus", "Converged or proven"),
            Column("mean_iterations", "Iterations", "mean"),
        ]
        columns = [*_NAMES, *columns, *_TO_OPTIMUM, *_GAPS[1:], *_TIMES]
        yield Table("ablation", "Hedging and its enhancements", columns, rows, [_PAIRED]).drop_empty_columns()
    varied = [
        variant
        for variant in study.variants
        if variant.method in ("cluster", "medoid")
        and {"clusters", "grouping"} & dict(variant.settings).keys()
    ]
    if rows := list(paired_rows(study, varied)):
        columns = [Column("instances", "Instances"), Column("mean_clusters", "Clusters", "mean")]
        excess = Column("mean_bound_excess_percent", "Over optimum %", "percent", "Own bound")
        columns = [*_NAMES, *columns, *_TO_OPTIMUM, excess, *_GAPS[1:], *_TIMES]
        yield Table("clusters", "Cluster counts and groupings", columns, rows, [_PAIRED]).drop_empty_columns()


def paired_cases(cases: Sequence[Case], variants: Sequence[Variant]) -> tuple[list[Variant], list[Case]]:
    """The variants that have any result here, and the instances on which they all have one."""
    present = [variant for variant in variants if any(variant in case.results for case in cases)]
    return present, [case for case in cases if all(variant in case.results for variant in present)]


def paired_rows(study: Study, variants: Sequence[Variant]) -> Iterator[dict[str, Value]]:
    for family in study.families:
        present, cases = paired_cases(study.cases_in(family), variants)
        for variant in present:
            yield {"family": family, **statistics(variant, cases)}


def statistics(variant: Variant, cases: Sequence[Case]) -> dict[str, Value]:
    """One variant over some instances, on each of which it has a result."""
    runs = {case: case.results[variant] for case in cases}
    statuses = [run.status for run in runs.values()]
    gaps = [gap for case, run in runs.items() if (gap := case.gap_to_optimum(run)) is not None]
    means = {
        f"mean_{metric}": mean(run.metrics.get(metric) for run in runs.values())
        for metric in ("gap_percent", "estimated_gap_percent", "seconds", "iterations", "clusters")
    }
    return {
        "variant": variant.label,
        "instances": len(runs),
        "finished": sum(run.finished for run in runs.values()),
        "optimal": statuses.count("optimal"),
        "finished_with_consensus": statuses.count("optimal") + statuses.count("converged"),
        "time_limit": statuses.count("time_limit"),
        "optimum_known": len(gaps),
        "optimum_reached": gaps.count(0.0) if gaps else None,
        "mean_gap_to_optimum_percent": mean(gaps),
        "max_gap_to_optimum_percent": max(gaps, default=None),
        "bounded": sum("upper_bound" in run.metrics for run in runs.values()),
        "mean_bound_excess_percent": mean(case.bound_excess(run) for case, run in runs.items()),
        "median_seconds": median(run.metrics["seconds"] for run in runs.values()) if runs else None,
        **means,
    }
