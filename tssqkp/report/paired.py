"""Each variant against a baseline, on the instances that both ran."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from tssqkp.report import statistics
from tssqkp.report.runs import Run
from tssqkp.report.study import Study, Variant, same_value
from tssqkp.report.table import Column, Table, Value

# Each measure's metric, and the sign of a difference that wins.
_MEASURES = {"value": ("lower_bound", 1), "bound": ("upper_bound", -1), "time": ("seconds", -1)}
_INTERVAL = f"{statistics.CONFIDENCE:.0%} interval"
_COLUMNS = [
    Column("family", "Family", "text"),
    Column("measure", "Measure", "text"),
    Column("variant", "Variant", "text"),
    Column("baseline", shown=False),
    Column("instances", "Pairs"),
    Column("left_out", "Left out"),
    Column("mean_difference", "Mean", "figure", "Difference"),
    Column("mean_difference_se", shown=False),
    Column("difference_percent", "%", "percent", "Difference"),
    Column("interval_low", "From", "figure", _INTERVAL),
    Column("interval_high", "To", "figure", _INTERVAL),
    Column("wins", "Wins"),
    Column("ties", "Ties"),
    Column("losses", "Losses"),
    Column("p_value", "p", "probability"),
    Column("p_value_uncorrected", shown=False),
]
_NOTES = [
    "A difference is the variant's figure less the baseline's. A higher value, a lower proven bound and a "
    "shorter time win. The percentage is the mean of those of the pairs; for times, which are in seconds, it "
    "compares the shifted geometric means. The interval is Student's, and p is from Wilcoxon's two-sided "
    "signed-rank test, with Holm's correction over the variants of one family and measure.",
    "A pair is left out if either run lacks the figure or took it from the fallback. A run that reached the "
    "time limit counts with the time that it took, and two such runs tie.",
]


def paired(study: Study, baseline: Variant | None) -> Iterator[Table]:
    """The table, if any other variant shares an instance with the baseline."""
    if baseline is None:
        return
    rows: list[dict[str, Value]] = []
    alone = []
    for family in study.families:
        results = [case.results for case in study.cases_in(family) if baseline in case.results]
        pairs = {
            variant: both
            for variant in study.variants
            if variant != baseline
            if (both := [(each[variant], each[baseline]) for each in results if variant in each])
        }
        if not pairs:
            alone.append(family)
        for measure in _MEASURES:
            names = {"family": family, "measure": measure, "baseline": baseline.label}
            rows += [{**names, **row} for row in _rows(measure, pairs)]
    if rows:
        notes = _NOTES + [f"No variant shares an instance with the baseline in: {'; '.join(alone)}."] * bool(
            alone
        )
        yield Table(
            "paired", f"Paired comparison with {baseline.label}", _COLUMNS, rows, notes, short_title="Paired"
        )


def _rows(measure: str, pairs: dict[Variant, list[tuple[Run, Run]]]) -> list[dict[str, Value]]:
    rows: list[dict[str, Value]] = []
    p_values = {}
    metric, winning = _MEASURES[measure]
    for variant, both in pairs.items():
        having = [pair for pair in both if all(metric in run.metrics for run in pair)]
        rows.append({"variant": variant.label, "instances": len(having), "left_out": len(both) - len(having)})
        if having:
            differences = [_difference(metric, *pair) for pair in having]
            p_values[len(rows) - 1] = statistics.wilcoxon(differences)
            rows[-1] |= {
                **statistics.mean_with_error("mean_difference", differences),
                "difference_percent": _percent(metric, having, differences),
                **dict(zip(("interval_low", "interval_high"), statistics.interval(differences), strict=True)),
                "wins": sum(winning * difference > 0 for difference in differences),
                "ties": differences.count(0),
                "losses": sum(winning * difference < 0 for difference in differences),
            }
    for (place, plain), corrected in zip(
        p_values.items(), statistics.holm([*p_values.values()]), strict=True
    ):
        rows[place] |= {"p_value": corrected, "p_value_uncorrected": plain}
    return rows


def _difference(metric: str, run: Run, base: Run) -> float:
    both_stopped = metric == "seconds" and not (run.finished or base.finished)
    if both_stopped or same_value(run.metrics[metric], base.metrics[metric]):
        return 0.0
    return run.metrics[metric] - base.metrics[metric]


def _percent(metric: str, pairs: Sequence[tuple[Run, Run]], differences: Sequence[float]) -> float | None:
    bases = [base.metrics[metric] for _, base in pairs]
    if metric == "seconds":
        own = statistics.shifted_geometric_mean(run.metrics[metric] for run, _ in pairs) or 0.0
        base = statistics.shifted_geometric_mean(bases)
        return 100 * (own / base - 1) if base else None
    if any(difference and not base for difference, base in zip(differences, bases, strict=True)):
        return None
    return statistics.mean(
        100 * d / abs(base) if d else 0.0 for d, base in zip(differences, bases, strict=True)
    )
