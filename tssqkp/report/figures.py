"""The figures of a study."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from heapq import nlargest
from typing import Any

import numpy as np

from tssqkp.report.drawing import (
    Picture,
    draw_profile,
    draw_shares,
    finish,
    line_style,
    logarithmic_x,
    panels,
    short,
    signed_logarithmic_y,
    styled,
)
from tssqkp.report.run_plots import rho_rises
from tssqkp.report.runs import Run, values_of
from tssqkp.report.study import Case, Study, Variant, shared_instances
from tssqkp.report.summaries import paired_rows

_SHOWN = 6
_MOST_PANELS = 20
_COUNT = re.compile(r" clusters=(\d+)")
_BY_COUNT = {
    "mean_gap_percent": "Proven gap, %",
    "mean_estimated_gap_percent": "Estimated gap, %",
    "mean_gap_to_best_percent": "Gap to the best value of any run, %",
    "mean_seconds": "Time, seconds",
}


def figures(study: Study) -> tuple[list[Picture], dict[str, str]]:
    """Each figure for which the study has the runs, and the title of each other with the reason."""
    drawings = [
        (_profiles, "Performance profiles", "no two variants ran on the same instance"),
        (_alpha, "α by iteration", "no run has iterations of hedging"),
        (_bounds, "Bounds over time", "no run recorded its own values as it went"),
        (
            _cluster_counts,
            "Gap and time against the cluster count",
            "no method ran on one instance with two fixed counts of clusters",
        ),
    ]
    pictures, undrawn = [], {}
    with styled():
        for draw, title, reason in drawings:
            if drawn := list(draw(study)):
                pictures += drawn
            else:
                undrawn[title] = reason
    return pictures, undrawn


def _profiles(study: Study) -> Iterator[Picture]:
    comparisons = list(shared_instances(study.cases, study.variants))[:_SHOWN]
    for number, (variants, cases) in enumerate(comparisons, 1):
        seconds, gaps = {}, {}
        for variant in variants:
            scores = [_time_and_gap(case.results.get(variant)) for case in cases]
            seconds[variant.label], gaps[variant.label] = np.transpose(scores)
        figure, (left, right) = panels(2, 2)
        draw_profile(left, seconds)
        draw_shares(right, gaps, 0.001, 0.01)
        shared = f"{len(cases):,} shared instance{'s' * (len(cases) > 1)}"
        right.set(title=f"Quality of the decision, on {shared}", xlabel="gap to the best value of any run, %")
        left.set_title(f"Time to finish, on {shared}")
        caption = (
            f"Higher is better. Both cover the instances on which all {len(variants)} of these variants ran: "
            f"{len(cases):,} of the study's {len(study.cases):,}. A failed run or a fallback's value never "
            "counts, and on the left neither does an unfinished run or a known result without a time. "
            "Finishing is not proving: the overview says which runs proved their optimum."
        )
        name, title = (f"profiles-{number}", f" ({number})") if number > 1 else ("profiles", "")
        yield finish(figure, name, f"Performance profiles{title}", caption)


def _time_and_gap(run: Run | None) -> tuple[float, float]:
    """The time to finish, and the gap to the best value. What was not reached is infinite."""
    if run is None:
        return np.inf, np.inf
    seconds = run.metrics.get("seconds", np.inf) if run.finished else np.inf
    return seconds, run.metrics.get("gap_to_best_percent", np.inf)


def _longest(study: Study, series: str, length: str) -> list[tuple[Case, dict[Variant, Run]]]:
    """A few instances with their runs that have this series: first where those differ most in length."""
    ranked = []
    for case in study.cases:
        if runs := {variant: run for variant, run in case.results.items() if series in run.metrics}:
            lengths = [run.metrics.get(length, 0) for run in runs.values()]
            ranked.append((max(lengths) - min(lengths), max(lengths), case, runs))
    return [entry[2:] for entry in nlargest(_SHOWN, ranked, lambda entry: entry[:2])]


def _alpha(study: Study) -> Iterator[Picture]:
    shown = _longest(study, "alpha", "iterations")
    # A trace that ends at iteration 0 is one dot, which is shown only for want of better.
    moved = [(case, runs) for case, runs in shown if any(values_of("iterations", runs.values()))]
    shown = moved or shown[:1]
    if not shown:
        return
    figure, grid = panels(len(shown), 3)
    for axes, (case, runs) in zip(grid, shown, strict=True):
        for place, (variant, run) in enumerate(runs.items(), 1):
            alpha = dict(run.series("alpha"))
            style = line_style(study.variants.index(variant), place / len(runs))
            axes.plot(
                list(alpha),
                list(alpha.values()),
                label=variant.label,
                markevery=len(alpha) // 12 or 1,
                **style,
            )
            if rises := [step for step in rho_rises(run.series("rho")) if step in alpha]:
                axes.plot(
                    rises, [alpha[step] for step in rises], "k|", markersize=9, zorder=3, label="ρ rises"
                )
        axes.set(title=short(case.name), xlabel="iteration", ylabel="α", ylim=(0, None))
        axes.locator_params("x", nbins=6, integer=True, min_n_ticks=1)
    caption = (
        "The scenarios' distance from consensus, on the instances where the runs' iterations differ most."
    )
    yield finish(figure, "alpha", "α by iteration", caption)


def _bounds(study: Study) -> Iterator[Picture]:
    """A panel for each variant, so that a panel's lines do not grow in number with the study."""
    shown = _longest(study, "progress_lower_bound", "seconds")[:3]
    if not shown:
        return
    variants = [variant for variant in study.variants if any(variant in runs for _, runs in shown)]
    figure, grid = panels(min(len(variants), _MOST_PANELS), 4, shared=True)
    for axes, variant in zip(grid, variants, strict=False):
        for index, (case, runs) in enumerate(shown):
            for metric, dashes in (("upper_bound", "--"), ("lower_bound", "-")):
                if variant in runs and metric in runs[variant].metrics:
                    style = line_style(index, (index + 1) / len(shown))
                    style["linestyle"] = dashes
                    curve = _progress(case, runs[variant], metric)
                    axes.step(*curve, where="post", label=case.name, markevery=[-1], **style)
        axes.set(title=textwrap.fill(short(variant.label, 96), 32), xlabel="seconds")
    signed_logarithmic_y(grid[0])
    longest = max(run.metrics["seconds"] for _, runs in shown for run in runs.values())
    grid[0].set_xlim(0.0008, 1.5 * max(0.004, longest))
    logarithmic_x(grid[0], sparse=len(grid) > 2)
    figure.supylabel("from the best value, %", fontsize="medium")
    caption = (
        "Values (solid) and proven upper bounds (dashed), with a mark where the run ended, on the instances "
        "where the times differ most. The panels share their scales, and the vertical one is logarithmic "
        "beyond 1%."
    )
    if len(variants) > _MOST_PANELS:
        caption += (
            f" These are the first {_MOST_PANELS} of {len(variants)} variants: choose others by their keys."
        )
    yield finish(figure, "bounds", "Bounds over time", caption)


def _progress(case: Case, run: Run, metric: str) -> tuple[np.ndarray, np.ndarray]:
    """The times of a bound, and its distances in percent from the best value of any run."""
    seconds, values = np.transpose([*run.progress(metric), (run.metrics["seconds"], run.metrics[metric])])
    return np.maximum.accumulate(seconds).clip(0.001), 100 * (values - case.lower) / (abs(case.lower) or 1)


def _cluster_counts(study: Study) -> Iterator[Picture]:
    swept = [variant for variant in study.variants if _COUNT.search(variant.label)]
    curves: dict[str, dict[int, Any]] = defaultdict(dict)
    rows = [row for row in paired_rows(study, swept) if row["set"] == 1]
    for row in rows:
        before, count, after = _COUNT.split(str(row["variant"]), 1)
        curves[before + after + f" ({row['family']})" * (len(study.families) > 1)][int(count)] = row
    if not any(len(curve) > 1 for curve in curves.values()):
        return
    measures = [key for key in _BY_COUNT if any(row[key] is not None for row in rows)] or ["mean_seconds"]
    figure, grid = panels(len(measures), 4)
    for axes, measure in zip(grid, measures, strict=True):
        for index, (label, curve) in enumerate(curves.items()):
            heights = [row[measure] for row in curve.values()]
            axes.plot(list(curve), heights, label=label, **line_style(index))
        axes.set(title=_BY_COUNT[measure], xlabel="clusters")
        axes.locator_params("x", nbins=6, integer=True)
    caption = "Means over the instances on which every count has a result."
    yield finish(figure, "clusters", "Gap and time against the cluster count", caption)
