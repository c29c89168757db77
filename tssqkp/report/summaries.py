"""Tables with one row a variant: the overview, the ablation, and the clusterings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import median

from tssqkp.report.runs import Run
from tssqkp.report.statistics import SHIFT_SECONDS, mean_with_error, shifted_geometric_mean
from tssqkp.report.study import Case, Study, Variant
from tssqkp.report.table import Column, Table, Value

_NAMES = [Column("family", "Family", "text"), Column("variant", "Variant", "text")]
_TO_OPTIMUM = [
    Column("optimum_known", "Known", group="To the proven optimum"),
    Column("optimum_reached", "Reached", group="To the proven optimum"),
    *Column("mean_gap_to_optimum_percent", "Mean gap %", "percent", "To the proven optimum").with_error(),
    Column("max_gap_to_optimum_percent", "Worst %", "percent", "To the proven optimum"),
]
_GAPS = [
    Column("bounded", "Bounded", group="Own bound"),
    *Column("mean_gap_percent", "Proven gap %", "percent", "Own bound").with_error(),
    *Column("mean_estimated_gap_percent", "Estimated gap %", "percent", "Own bound").with_error(),
]
_TIMES = [
    Column("shifted_geometric_mean_seconds", "Seconds", "seconds", "Time"),
    Column("time_limit", "At limit", group="Time"),
    Column("fallback", "Fallback", group="Time"),
    Column("median_seconds", shown=False),
    *Column("mean_seconds", shown=False).with_error(),
]
_MEANS = (
    f"Means have their standard errors, and times are geometric means shifted by {SHIFT_SECONDS:g} s. "
    "Fallback counts the runs that took a value or a bound from the fallback. Such a figure is in no mean."
)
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
        Column("failed", "No result", group="Instances"),
        Column("missing", "Missing", group="Instances"),
    ]
    note = (
        "Each row averages its own results, those stopped by the time limit included, so rows are comparable "
        "only where their counts agree. An estimated gap is not a proof."
    )
    columns = [*_NAMES, *counts, *_TO_OPTIMUM, *_GAPS, *_TIMES]
    return Table("overview", "Overview", columns, rows, [note, _MEANS]).drop_empty_columns()


def comparisons(study: Study) -> Iterator[Table]:
    """The ablation and the clusterings, where the study has several variants of the kind."""
    notes, count = [_PAIRED, _MEANS], Column("instances", "Instances")
    hedging = study.variants_with(_hedges)
    if len(hedging) > 1 and (rows := list(paired_rows(study, hedging))):
        columns = [
            Column("finished_with_consensus", "Converged"),
            *Column("mean_iterations", "Iterations", "mean").with_error(),
        ]
        columns = [*_NAMES, count, *columns, *_TO_OPTIMUM, *_GAPS[1:], *_TIMES]
        yield Table("ablation", "Hedging and its enhancements", columns, rows, notes).drop_empty_columns()
    clustering = study.variants_with(has_clusters)
    if len(clustering) > 1 and (rows := list(paired_rows(study, clustering))):
        excess = Column("mean_bound_excess_percent", "Over optimum %", "percent", "Own bound").with_error()
        sizes = Column("mean_clusters", "Clusters", "mean").with_error()
        columns = [*_NAMES, count, *sizes, *_TO_OPTIMUM, *excess, *_GAPS[1:], *_TIMES]
        yield Table("clusters", "Cluster counts and groupings", columns, rows, notes).drop_empty_columns()


def has_clusters(run: Run) -> bool:
    return "clusters" in run.metrics or "clusters" in run.params


def _hedges(run: Run) -> bool:
    has_settings = not run.params.keys().isdisjoint({"method.rho", "method.rounding"})
    return (run.converged is not None or has_settings) and not has_clusters(run)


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
    own = list(runs.values())
    gaps = [gap for case, run in runs.items() if (gap := case.gap_to_optimum(run)) is not None]
    seconds = [run.metrics["seconds"] for run in own]
    row: dict[str, Value] = {
        "variant": variant.label,
        "instances": len(own),
        "finished": sum(run.finished for run in own),
        "optimal": sum(run.status == "optimal" and not run.from_fallback for run in own),
        "finished_with_consensus": sum(bool(run.converged) for run in own),
        "time_limit": sum(not run.finished for run in own),
        "fallback": sum(bool(run.from_fallback) for run in own),
        "optimum_known": len(gaps),
        "optimum_reached": gaps.count(0.0) if gaps else None,
        **mean_with_error("mean_gap_to_optimum_percent", gaps),
        "max_gap_to_optimum_percent": max(gaps, default=None),
        "bounded": sum("upper_bound" in run.metrics for run in own),
        **mean_with_error(
            "mean_bound_excess_percent", (case.bound_excess(run) for case, run in runs.items())
        ),
        "shifted_geometric_mean_seconds": shifted_geometric_mean(seconds),
        "median_seconds": median(seconds) if seconds else None,
    }
    for metric in ("gap_percent", "estimated_gap_percent", "seconds", "iterations", "clusters"):
        row |= mean_with_error(f"mean_{metric}", (run.metrics.get(metric) for run in own))
    return row
