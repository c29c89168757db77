"""Tables with one row a variant: the overview, the ablation, and the clusterings."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from statistics import median, stdev

from tssqkp.report.runs import Run, values_of
from tssqkp.report.statistics import mean, mean_with_error, shifted_geometric_mean
from tssqkp.report.study import Case, Study, Variant, results_of, shared_instances
from tssqkp.report.table import Column, Row, Table

_AVERAGED = (
    "gap_to_optimum_percent",
    "gap_to_best_percent",
    "bound_excess_percent",
    "gap_percent",
    "estimated_gap_percent",
    "iterations",
    "clusters",
)
_NAMES = [Column("family", "Family", "text"), Column("variant", "Variant", "text")]
_TO_OPTIMUM = [
    Column("optimum_known", "Known", group="To the proven optimum"),
    Column("optimum_reached", "Reached", group="To the proven optimum"),
    *Column("mean_gap_to_optimum_percent", "Mean gap %", "percent", "To the proven optimum").with_error(),
    Column("max_gap_to_optimum_percent", "Worst %", "percent", "To the proven optimum"),
]
_GAPS = [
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
    "Means have their standard errors, and times are geometric means shifted by 1 s. "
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
                row = statistics(variant, tried)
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
    columns = (
        _NAMES + counts + _TO_OPTIMUM + [Column("bounded", "Bounded", group="Own bound")] + _GAPS + _TIMES
    )
    return Table("overview", "Overview", columns, rows, [note, _MEANS]).drop_empty_columns()


def measures(study: Study) -> Table:
    """Effort, the methods' own metrics, and the spread among repeats."""
    titles = {"cpu_seconds": "CPU s", "nodes": "Nodes"} | {name: name for name in own_metrics(study)}
    rows: list[Row] = []
    for family, variant in product(study.families, study.variants):
        cases = [case for case in study.cases_in(family) if variant in case.results]
        runs = results_of(variant, cases)
        repeated = [run for run in runs if len(run.repeats) > 1]
        row: Row = {
            "family": family,
            "variant": variant.label,
            "instances": len(runs),
            **mean_with_error("mean_primal_integral", (case.primal_integral(variant) for case in cases)),
            **_means(titles, runs),
            "repeats": mean(len(run.repeats) for run in repeated),
            "lower_bound_sd": mean(spread(run, "lower_bound") for run in repeated),
            "seconds_sd": mean(spread(run, "seconds") for run in repeated),
        }
        if runs:
            rows.append(row)
    columns = [*_NAMES, Column("instances", "Instances")]
    for name, title in {"primal_integral": "Primal integral", **titles}.items():
        columns += Column(f"mean_{name}", title, "figure").with_error()
    columns += [
        Column("repeats", "Count", "figure", "Repeats on one instance"),
        Column("lower_bound_sd", "SD of value", "figure", "Repeats on one instance"),
        Column("seconds_sd", "SD of time", "figure", "Repeats on one instance"),
    ]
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
    values = values_of(metric, run.repeats)
    return stdev(values) if len(values) > 1 else None


def comparisons(study: Study) -> Iterator[Table]:
    """The ablation and the clusterings, where the study has several variants of the kind."""
    names = [*_NAMES, Column("set", "Set"), Column("instances", "Instances")]
    ablation = [
        Column("finished_with_consensus", "Converged"),
        *Column("mean_iterations", "Iterations", "mean").with_error(),
        *_TO_OPTIMUM,
    ]
    clusters = [
        *Column("mean_clusters", "Clusters", "mean").with_error(),
        *_TO_OPTIMUM,
        *Column("mean_bound_excess_percent", "Over optimum %", "percent", "Own bound").with_error(),
    ]
    for name, title, is_wanted, own in (
        ("ablation", "Hedging and its enhancements", _hedges, ablation),
        ("clusters", "Cluster counts and groupings", _has_clusters, clusters),
    ):
        if rows := list(paired_rows(study, study.variants_with(is_wanted))):
            yield Table(
                name, title, names + own + _GAPS + _TIMES, rows, [_PAIRED, _MEANS]
            ).drop_empty_columns()


def _has_clusters(run: Run) -> bool:
    return "clusters" in run.metrics or "clusters" in run.params


def _hedges(run: Run) -> bool:
    has_settings = not run.params.keys().isdisjoint({"method.rho", "method.rounding"})
    return (run.converged is not None or has_settings) and not _has_clusters(run)


def paired_rows(study: Study, variants: Sequence[Variant]) -> Iterator[Row]:
    for family in study.families:
        for number, (some, cases) in enumerate(shared_instances(study.cases_in(family), variants), 1):
            solved = [case for case in cases if case.results.keys() >= {*some}]
            for variant in some:
                yield {"family": family, "set": number, **statistics(variant, solved)}


def statistics(variant: Variant, cases: Sequence[Case]) -> Row:
    """One variant over those of the instances on which it has a result."""
    runs = results_of(variant, cases)
    gaps = values_of("gap_to_optimum_percent", runs)
    seconds = [run.seconds for run in runs if run.seconds is not None]
    finished = sum(run.finished for run in runs)
    return {
        "variant": variant.label,
        "instances": len(runs),
        "finished": finished,
        "optimal": sum(run.status == "optimal" and not run.from_fallback for run in runs),
        "finished_with_consensus": sum(bool(run.converged) for run in runs),
        "time_limit": len(runs) - finished,
        "fallback": sum(bool(run.from_fallback) for run in runs),
        "optimum_known": len(gaps),
        "optimum_reached": gaps.count(0.0) if gaps else None,
        "max_gap_to_optimum_percent": max(gaps, default=None),
        "bounded": len(values_of("upper_bound", runs)),
        "shifted_geometric_mean_seconds": shifted_geometric_mean(seconds) if seconds else None,
        "median_seconds": median(seconds) if seconds else None,
        **mean_with_error("mean_seconds", seconds),
        **_means(_AVERAGED, runs),
    }


def _means(metrics: Iterable[str], runs: Sequence[Run]) -> Row:
    row: Row = {}
    for metric in metrics:
        row |= mean_with_error(f"mean_{metric}", values_of(metric, runs))
    return row
