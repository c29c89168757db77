"""Tables with one row a variant: the overview, the ablation, and the clusterings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product, starmap
from statistics import median, stdev

from tssqkp.report.runs import Run
from tssqkp.report.statistics import SHIFT_SECONDS, mean, mean_with_error, shifted_geometric_mean
from tssqkp.report.study import Case, Study, Variant, shared_instances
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
    "An unfinished run counts with its time limit. "
    "Fallback counts the runs that took a value or a bound from the fallback. Such a figure is in no mean."
)
_PAIRED = (
    "The rows of one set cover the same instances: those on which all its variants have a result. Variants "
    "that share no instance with another are only in the overview."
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


def measures(study: Study) -> Table:
    """Effort, the methods' own metrics, and the spread among repeats."""
    titles = {"cpu_seconds": "CPU s", "nodes": "Nodes"} | {name: name for name in own_metrics(study)}
    rows: list[dict[str, Value]] = []
    for family, variant in product(study.families, study.variants):
        runs = {case: case.results[variant] for case in study.cases_in(family) if variant in case.results}
        row: dict[str, Value] = {"family": family, "variant": variant.label, "instances": len(runs)}
        row |= mean_with_error("mean_primal_integral", starmap(Case.primal_integral, runs.items()))
        for name in titles:
            row |= mean_with_error(f"mean_{name}", (run.metrics.get(name) for run in runs.values()))
        if repeated := [run for run in runs.values() if run.repeats]:
            row["repeats"] = mean(len(run.repeats) for run in repeated)
            for name in ("lower_bound", "seconds"):
                row[f"{name}_sd"] = mean(spread(run, name) for run in repeated)
        rows += [row] * bool(runs)
    columns = [*_NAMES, Column("instances", "Instances")]
    for name, title in {"primal_integral": "Primal integral", **titles}.items():
        columns += Column(f"mean_{name}", title, "figure").with_error()
    for key, title in {
        "repeats": "Count",
        "lower_bound_sd": "SD of value",
        "seconds_sd": "SD of time",
    }.items():
        columns.append(Column(key, title, "figure", "Repeats on one instance"))
    note = (
        "Means over the instances, with their standard errors. The primal integral is the gap to the best "
        "known value, from 0 to 1, summed over the run's seconds. Less is better. Repeats count everywhere "
        "as one run with their means, and SD is the mean of their standard deviations."
    )
    return Table("measures", "Effort and other measures", columns, rows, [note]).drop_empty_columns()


def own_metrics(study: Study) -> list[str]:
    """The names of the numbers that methods added to their results."""
    return sorted({name for run in study.runs for name in run.tags.get("metrics", "").split(",") if name})


def spread(run: Run, metric: str) -> float | None:
    """The standard deviation among its repeats."""
    values = [each.metrics[metric] for each in run.repeats if metric in each.metrics]
    return stdev(values) if len(values) > 1 else None


def comparisons(study: Study) -> Iterator[Table]:
    """The ablation and the clusterings, where the study has several variants of the kind."""
    notes, count = [_PAIRED, _MEANS], [Column("set", "Set"), Column("instances", "Instances")]
    if rows := list(paired_rows(study, study.variants_with(_hedges))):
        columns = [
            Column("finished_with_consensus", "Converged"),
            *Column("mean_iterations", "Iterations", "mean").with_error(),
        ]
        columns = [*_NAMES, *count, *columns, *_TO_OPTIMUM, *_GAPS[1:], *_TIMES]
        yield Table("ablation", "Hedging and its enhancements", columns, rows, notes).drop_empty_columns()
    if rows := list(paired_rows(study, study.variants_with(has_clusters))):
        excess = Column("mean_bound_excess_percent", "Over optimum %", "percent", "Own bound").with_error()
        sizes = Column("mean_clusters", "Clusters", "mean").with_error()
        columns = [*_NAMES, *count, *sizes, *_TO_OPTIMUM, *excess, *_GAPS[1:], *_TIMES]
        yield Table("clusters", "Cluster counts and groupings", columns, rows, notes).drop_empty_columns()


def has_clusters(run: Run) -> bool:
    return "clusters" in run.metrics or "clusters" in run.params


def _hedges(run: Run) -> bool:
    has_settings = not run.params.keys().isdisjoint({"method.rho", "method.rounding"})
    return (run.converged is not None or has_settings) and not has_clusters(run)


def paired_rows(study: Study, variants: Sequence[Variant]) -> Iterator[dict[str, Value]]:
    for family in study.families:
        for number, (some, cases) in enumerate(shared_instances(study.cases_in(family), variants), 1):
            solved = [case for case in cases if case.results.keys() >= {*some}]
            for variant in some:
                yield {"family": family, "set": number, **statistics(variant, solved)}


def statistics(variant: Variant, cases: Sequence[Case]) -> dict[str, Value]:
    """One variant over some instances, on each of which it has a result."""
    runs = {case: case.results[variant] for case in cases}
    own = list(runs.values())
    gaps = [gap for case, run in runs.items() if (gap := case.gap_to_optimum(run)) is not None]
    seconds = [run.seconds for run in own if run.seconds is not None]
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
        **mean_with_error("mean_gap_to_best_percent", starmap(Case.gap_to_best, runs.items())),
        "max_gap_to_optimum_percent": max(gaps, default=None),
        "bounded": sum("upper_bound" in run.metrics for run in own),
        **mean_with_error(
            "mean_bound_excess_percent", (case.bound_excess(run) for case, run in runs.items())
        ),
        "shifted_geometric_mean_seconds": shifted_geometric_mean(seconds),
        "median_seconds": median(seconds) if seconds else None,
        **mean_with_error("mean_seconds", seconds),
    }
    for metric in ("gap_percent", "estimated_gap_percent", "iterations", "clusters"):
        row |= mean_with_error(f"mean_{metric}", (run.metrics.get(metric) for run in own))
    return row
