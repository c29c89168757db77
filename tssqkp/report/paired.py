"""Each variant against a baseline, on the instances that both ran."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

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
    "A pair is left out if either run lacks the figure or took it from the fallback. In every column, an "
    "unfinished run counts with its time limit, or with the other run's time if that is longer. So it never "
    "wins on time, and two such runs tie.",
]
_FEW_PAIRS = (
    "There are too few pairs for any p here to be below 0.05, whatever the differences. Add seeds before you "
    "read anything into it."
)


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
        notes = _NOTES + [_FEW_PAIRS] * (not any(row.get("could_be_small") for row in rows))
        if alone:
            notes.append(f"No variant shares an instance with the baseline in: {'; '.join(alone)}.")
        yield Table(
            "paired", f"Paired comparison with {baseline.label}", _COLUMNS, rows, notes, short_title="Paired"
        )


def _rows(measure: str, pairs: dict[Variant, list[tuple[Run, Run]]]) -> list[dict[str, Value]]:
    rows: list[dict[str, Value]] = []
    p_values = {}
    metric, winning = _MEASURES[measure]
    for variant, both in pairs.items():
        having = [_figures(metric, *pair) for pair in both if all(metric in run.metrics for run in pair)]
        rows.append({"variant": variant.label, "instances": len(having), "left_out": len(both) - len(having)})
        if having:
            differences = [0.0 if same_value(own, base) else own - base for own, base in having]
            p_values[len(rows) - 1] = statistics.wilcoxon(differences)
            rows[-1] |= {
                **statistics.mean_with_error("mean_difference", differences),
                "difference_percent": _percent(metric, having, differences),
                **dict(zip(("interval_low", "interval_high"), statistics.interval(differences), strict=True)),
                "wins": sum(winning * difference > 0 for difference in differences),
                # With k pairs, the least p is 2 in 2^k, before Holm's correction.
                "could_be_small": len(pairs) * 2 * 0.5 ** len(having) < 1 - statistics.CONFIDENCE,
                "ties": differences.count(0),
                "losses": sum(winning * difference < 0 for difference in differences),
            }
    for (place, plain), corrected in zip(
        p_values.items(), statistics.holm([*p_values.values()]), strict=True
    ):
        rows[place] |= {"p_value": corrected, "p_value_uncorrected": plain}
    return rows


def _figures(metric: str, *pair: Run) -> list[float]:
    if metric != "seconds":
        return [run.metrics[metric] for run in pair]
    times = [run.seconds or 0.0 for run in pair]
    return [time if run.finished else max(times) for run, time in zip(pair, times, strict=True)]


def _percent(metric: str, pairs: Sequence[list[float]], differences: Sequence[float]) -> float | None:
    if metric == "seconds":
        own, base = map(statistics.shifted_geometric_mean, zip(*pairs, strict=True))
        return 100 * ((own or 0) / base - 1) if base else None
    with suppress(ZeroDivisionError):  # no percentage of nothing
        shares = (each and each / abs(base) for each, (_, base) in zip(differences, pairs, strict=True))
        return statistics.mean(100 * share for share in shares)
    return None
