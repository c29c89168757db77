"""Each variant against a baseline, on the instances that both ran."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from tssqkp.report.runs import Run, values_of
from tssqkp.report.statistics import (
    CONFIDENCE,
    holm,
    interval,
    mean,
    mean_with_error,
    shifted_geometric_mean,
    wilcoxon,
)
from tssqkp.report.study import Study, Variant, same_value
from tssqkp.report.table import Column, Row, Table

# Each measure's metric, and the sign of a difference that wins.
_MEASURES = {"value": ("lower_bound", 1), "bound": ("upper_bound", -1), "time": ("seconds", -1)}
_INTERVAL = f"{CONFIDENCE:.0%} interval"
_COLUMNS = [
    Column("family", "Family", "text"),
    Column("measure", "Measure", "text"),
    Column("variant", "Variant", "text"),
    Column("baseline", shown=False),
    Column("instances", "Pairs"),
    Column("left_out", "Left out"),
    *Column("mean_difference", "Mean", "figure", "Difference").with_error(),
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
    rows: list[Row] = []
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
            rows += [names | row for row in _rows(measure, pairs)]
    notes = _NOTES.copy()
    if not any(row.get("could_be_small") for row in rows):
        notes.append(_FEW_PAIRS)
    if alone:
        notes.append(f"No variant shares an instance with the baseline in: {'; '.join(alone)}.")
    if rows:
        title = f"Paired comparison with {baseline.label}"
        yield Table("paired", title, _COLUMNS, rows, notes, short_title="Paired")


def _rows(measure: str, pairs: dict[Variant, list[tuple[Run, Run]]]) -> Iterable[Row]:
    rows: dict[Variant, Row] = {}
    p_values = {}
    metric, winning = _MEASURES[measure]
    for variant, both in pairs.items():
        having = [_figures(metric, pair) for pair in both if len(values_of(metric, pair)) == 2]
        rows[variant] = {
            "variant": variant.label,
            "instances": len(having),
            "left_out": len(both) - len(having),
        }
        if having:
            differences = [0.0 if same_value(own, base) else own - base for own, base in having]
            p_values[variant] = wilcoxon(differences)
            rows[variant] |= {
                **mean_with_error("mean_difference", differences),
                **interval(differences),
                "difference_percent": _percent(metric, having, differences),
                "wins": sum(winning * difference > 0 for difference in differences),
                "ties": differences.count(0),
                "losses": sum(winning * difference < 0 for difference in differences),
                # With k pairs, the least p is 2 in 2^k, before Holm's correction.
                "could_be_small": len(pairs) * 2 * 0.5 ** len(having) < 1 - CONFIDENCE,
            }
    for variant, p_value in p_values.items():
        rows[variant] |= {"p_value": holm(p_value, p_values.values()), "p_value_uncorrected": p_value}
    return rows.values()


def _figures(metric: str, pair: Sequence[Run]) -> list[float]:
    if metric != "seconds":
        return values_of(metric, pair)
    times = [run.seconds or 0.0 for run in pair]
    return [time if run.finished else max(times) for run, time in zip(pair, times, strict=True)]


def _percent(metric: str, pairs: Sequence[list[float]], differences: Sequence[float]) -> float | None:
    if metric == "seconds":
        own, base = map(shifted_geometric_mean, zip(*pairs, strict=True))
        return 100 * (own / base - 1) if base else None
    with suppress(ZeroDivisionError):  # no percentage of nothing
        return mean(
            each and 100 * each / abs(base) for each, (_, base) in zip(differences, pairs, strict=True)
        )
    return None
