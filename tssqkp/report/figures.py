"""The figures of a study."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import combinations

from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from tssqkp.report.drawing import (
    Picture,
    add_legend,
    draw_profile,
    draw_shares,
    finish,
    line_style,
    logarithmic_x,
    panels,
    short,
    signed_logarithmic_y,
    styled,
    thinning,
)
from tssqkp.report.run_plots import GREY, rho_rises
from tssqkp.report.runs import Run
from tssqkp.report.statistics import mean
from tssqkp.report.study import Case, Study, Variant, gap
from tssqkp.report.summaries import has_clusters, paired_cases

Series = Callable[[Run, str], list[tuple[int, float]]]
"""Fetches the steps and values of one run's metric."""

_SHOWN = 6
_MOST_PANELS = 20


class _NotDrawn(Exception):
    """Why the study's runs give no such figure."""


def figures(study: Study, series: Series) -> tuple[list[Picture], dict[str, str]]:
    """Each figure for which the study has the runs, and the title of each other with the reason."""
    drawings = {
        "Performance profiles": _profiles(study),
        "α by iteration": _alpha(study, series),
        "Bounds over time": _bounds(study, series),
        "Gap and time against the cluster count": _cluster_counts(study),
    }
    pictures: list[Picture] = []
    undrawn = {}
    with styled():
        for title, drawing in drawings.items():
            try:
                pictures += drawing
            except _NotDrawn as reason:
                undrawn[title] = str(reason)
    return pictures, undrawn


def _profiles(study: Study) -> Iterator[Picture]:
    comparisons = shared_instances(study)[:_SHOWN]
    if not comparisons:
        raise _NotDrawn("no two variants ran on the same instance")
    for number, (variants, cases) in enumerate(comparisons, 1):
        seconds = {variant.label: [_time_to_finish(case, variant) for case in cases] for variant in variants}
        gaps = {variant.label: [_gap_to_best(case, variant) for case in cases] for variant in variants}
        figure, (left, right) = panels(2, 2)
        add_legend(figure, draw_profile(left, seconds))
        worst = max([0.01, *(value for own in gaps.values() for value in own if math.isfinite(value))])
        draw_shares(right, gaps, 0.001, 2 * worst)
        shared = f"{len(cases):,} shared instance{'s' * (len(cases) > 1)}"
        right.set(title=f"Quality of the decision, on {shared}", xlabel="gap to the best value of any run, %")
        left.set_title(f"Time to finish, on {shared}")
        logarithmic_x(right)
        caption = (
            f"Higher is better. Both cover the instances on which all {len(variants)} of these variants ran: "
            f"{len(cases):,} of the study's {len(study.cases):,}. A failed run or a fallback's value never "
            "counts, and on the left neither does a run stopped by the time limit. Finishing is not proving: "
            "the overview says which runs proved their optimum."
        )
        name, title = (f"profiles-{number}", f" ({number})") if number > 1 else ("profiles", "")
        yield finish(figure, name, f"Performance profiles{title}", caption)


def shared_instances(study: Study) -> list[tuple[list[Variant], list[Case]]]:
    """Sets of variants, each with the instances on which they all ran, those with the most runs first.

    A set is left out if every two of its variants are compared already.
    """
    ran = {case: _ran_on(case) for case in study.cases if case.results}
    sets = [own for own in dict.fromkeys(ran.values()) if len(own) > 1]
    # Two sweeps may share some of their methods, and neither have all of the other's.
    sets += [both for one, other in combinations(sets[:50], 2) if len(both := one & other) > 1]
    shared = {variants: [case for case, own in ran.items() if variants <= own] for variants in sets}
    compared: set[tuple[Variant, Variant]] = set()
    comparisons = []
    for variants in sorted(shared, key=lambda variants: -len(variants) * len(shared[variants])):
        ordered = [variant for variant in study.variants if variant in variants]
        if pairs := set(combinations(ordered, 2)) - compared:
            compared |= pairs
            comparisons.append((ordered, shared[variants]))
    return comparisons


def _ran_on(case: Case) -> frozenset[Variant]:
    """A failure counts against a variant. A run that its user stopped, or that is still going, does not."""
    failed = (variant for variant, runs in case.attempts.items() if runs[-1].status == "failed")
    return frozenset((*case.results, *failed))


def _time_to_finish(case: Case, variant: Variant) -> float:
    run = case.results.get(variant)
    return run.metrics["seconds"] if run and run.finished else math.inf


def _gap_to_best(case: Case, variant: Variant) -> float:
    run = case.results.get(variant)
    own = run.metrics.get("lower_bound") if run else None
    value = None if own is None or case.lower is None else gap(own, case.lower)
    return math.inf if value is None else value


def _longest(study: Study, series: str, length: str) -> list[tuple[Case, dict[Variant, Run]]]:
    """The few instances whose runs with this series are longest in all, and those runs."""
    having = [
        (case, {variant: run for variant, run in case.results.items() if series in run.metrics})
        for case in study.cases
    ]
    having.sort(key=lambda pair: -sum(run.metrics.get(length, 0) for run in pair[1].values()))
    return [pair for pair in having if pair[1]][:_SHOWN]


def _alpha(study: Study, series: Series) -> Iterator[Picture]:
    shown = _longest(study, "alpha", "iterations")
    # A trace that ends at iteration 0 is one dot, which is shown only for want of better.
    moved = [pair for pair in shown if any(run.metrics.get("iterations") for run in pair[1].values())]
    shown = moved or shown[:1]
    if not shown:
        raise _NotDrawn("no run has iterations of hedging")
    figure, grid = panels(len(shown), 3)
    legend: dict[str, Artist] = {}
    marks: dict[str, Artist] = {}
    for axes, (case, runs) in zip(grid, shown, strict=True):
        for index, (variant, run) in enumerate(runs.items()):
            alpha, rho = dict(series(run, "alpha")), series(run, "rho")
            style = line_style(study.variants.index(variant)) | thinning(index, len(runs))
            every = max(1, len(alpha) // 12)
            (legend[variant.label],) = axes.plot(list(alpha), list(alpha.values()), markevery=every, **style)
            rises = [
                step for rise in rho_rises([value for _, value in rho]) if (step := rho[rise][0]) in alpha
            ]
            axes.scatter(rises, [alpha[step] for step in rises], 70, style["color"], marker="|", zorder=3)
            if rises:
                marks["ρ rises"] = Line2D([], [], color=GREY, marker="|", markersize=9, linestyle="")
        axes.set(title=short(case.name), xlabel="iteration", ylabel="α", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    add_legend(figure, legend | marks)
    caption = "The scenarios' distance from consensus, on the instances that took the most iterations."
    yield finish(figure, "alpha", "α by iteration", caption)


def _bounds(study: Study, series: Series) -> Iterator[Picture]:
    """A panel for each variant, so that a panel's lines do not grow in number with the study."""
    shown = _longest(study, "progress_lower_bound", "seconds")[:3]
    if not shown:
        raise _NotDrawn("no run recorded its own values as it went")
    variants = [variant for variant in study.variants if any(variant in runs for _, runs in shown)]
    figure, grid = panels(min(len(variants), _MOST_PANELS), 4, shared=True)
    legend: dict[str, Artist] = {}
    for axes, variant in zip(grid, variants, strict=False):
        for index, (case, runs) in enumerate(shown):
            for metric, dashes in (("upper_bound", "--"), ("lower_bound", "-")):
                if variant in runs and metric in runs[variant].metrics:
                    style = {**line_style(index), **thinning(index, len(shown)), "linestyle": dashes}
                    curve = _progress(case, runs[variant], metric, series)
                    (legend[case.name],) = axes.step(*curve, where="post", markevery=[-1], **style)
        axes.set_title(textwrap.fill(short(variant.label, 96), 32))
    signed_logarithmic_y(grid[0])
    longest = max(run.metrics["seconds"] for _, runs in shown for run in runs.values())
    grid[0].set_xlim(0.0008, 1.5 * max(0.004, longest))
    logarithmic_x(grid[0], sparse=len(grid) > 2)
    for axes in grid:
        axes.set_xlabel("seconds")
    figure.supylabel("from the best value, %", fontsize="medium")
    add_legend(figure, legend)
    caption = (
        "Values (solid) and proven upper bounds (dashed), with a mark where the run ended, on the instances "
        "that took longest. The panels share their scales, and the vertical one is logarithmic beyond 1%."
    )
    if len(variants) > _MOST_PANELS:
        caption += (
            f" These are the first {_MOST_PANELS} of {len(variants)} variants: choose others by their keys."
        )
    yield finish(figure, "bounds", "Bounds over time", caption)


def _progress(case: Case, run: Run, metric: str, series: Series) -> tuple[list[float], list[float]]:
    """The times of a bound, and its distances in percent from the best value of any run."""
    points = [(step / 1000, value) for step, value in series(run, f"progress_{metric}")]
    points.append((max([run.metrics["seconds"], *dict(points)]), run.metrics[metric]))
    best = case.lower or 0.0
    distances = [100 * (value - best) / (abs(best) or 1) for _, value in points]
    return [max(seconds, 0.001) for seconds, _ in points], distances


def _cluster_counts(study: Study) -> Iterator[Picture]:
    clustering = study.variants_with(has_clusters)
    swept = [variant for variant in clustering if dict(variant.settings).get("clusters", "").isdecimal()]
    if len(swept) < 2:
        raise _NotDrawn("no method ran with two fixed counts of clusters")
    curves: dict[str, dict[int, list[tuple[Case, Run]]]] = defaultdict(dict)
    for family in study.families:
        present, cases = paired_cases(study.cases_in(family), swept)
        for variant in present if cases else []:
            label, count = variant.without("clusters").label, int(dict(variant.settings)["clusters"])
            curves[label + f" ({family})" * (len(study.families) > 1)][count] = [
                (case, case.results[variant]) for case in cases
            ]
    if not any(len(curve) > 1 for curve in curves.values()):
        raise _NotDrawn("no instance has a result for every count, with the other settings the same")
    measures: dict[tuple[str, str], Callable[[Case, Run], float | None]] = {
        ("Proven gap", "%"): lambda _, run: run.metrics.get("gap_percent"),
        ("Estimated gap", "%"): lambda _, run: run.metrics.get("estimated_gap_percent"),
        ("Gap to the best value of any run", "%"): lambda case, run: (
            _gap_to_best(case, study.variant_of[run]) if "lower_bound" in run.metrics else None
        ),
        ("Time", "seconds"): lambda _, run: run.metrics["seconds"],
    }
    pairs = [pair for curve in curves.values() for own in curve.values() for pair in own]
    measures = {key: how for key, how in measures.items() if any(how(*pair) is not None for pair in pairs)}
    figure, grid = panels(len(measures), 4)
    legend: dict[str, Artist] = {}
    for axes, ((title, unit), measure) in zip(grid, measures.items(), strict=True):
        for index, (label, curve) in enumerate(curves.items()):
            means = [mean(measure(*pair) for pair in own) for own in curve.values()]
            heights = [math.nan if value is None else value for value in means]
            (legend[label],) = axes.plot(list(curve), heights, **line_style(index))
        axes.set(title=title, xlabel="clusters", ylabel=unit)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    add_legend(figure, legend)
    caption = "Means over the instances on which every count has a result."
    yield finish(figure, "clusters", "Gap and time against the cluster count", caption)
