"""The figures of a study."""

from __future__ import annotations

import math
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
from tssqkp.report.study import Case, Study, Variant, gap, mean
from tssqkp.report.summaries import paired_cases

Series = Callable[[Run, str], list[tuple[int, float]]]
"""Fetches the steps and values of one run's metric."""

_SHOWN = 6


def figures(study: Study, series: Series) -> list[Picture]:
    """Each figure for which the study has the runs."""
    with styled():
        return [*_profiles(study), *_alpha(study, series), *_bounds(study, series), *_cluster_counts(study)]


def _profiles(study: Study) -> Iterator[Picture]:
    comparisons = shared_instances(study)[:_SHOWN]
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
            f"{len(cases):,} of the study's {len(study.cases):,}. A failed run never counts, and on the left "
            "neither does one stopped by the time limit. Finishing is not proving: the overview says which "
            "runs proved their optimum."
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
    value = gap(run.metrics["lower_bound"], case.lower) if run and case.lower is not None else None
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
        return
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
    shown = _longest(study, "progress_lower_bound", "seconds")
    if not shown:
        return
    figure, grid = panels(len(shown), 3)
    legend: dict[str, Artist] = {}
    for axes, (case, runs) in zip(grid, shown, strict=True):
        for variant, run in runs.items():
            style = line_style(study.variants.index(variant))
            for metric, dashes in (("upper_bound", "--"), ("lower_bound", "-")):
                if metric in run.metrics:
                    curve, style["linestyle"] = _progress(case, run, metric, series), dashes
                    (legend[variant.label],) = axes.step(*curve, where="post", markevery=[0, -1], **style)
        axes.set(title=short(case.name), xlabel="seconds", ylabel="from the best value, %")
        signed_logarithmic_y(axes)
        axes.set_xlim(0.0008, 1.5 * max(0.004, *(run.metrics["seconds"] for run in runs.values())))
        logarithmic_x(axes)
    add_legend(figure, {each.label: legend[each.label] for each in study.variants if each.label in legend})
    caption = (
        "Values (solid) and proven upper bounds (dashed), with each variant's mark at both ends, on the "
        "instances that took longest. The vertical scale is logarithmic beyond 1%."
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
    swept = [variant for variant in study.variants if dict(variant.settings).get("clusters", "").isdecimal()]
    curves: dict[str, dict[int, list[tuple[Case, Run]]]] = defaultdict(dict)
    for family in study.families:
        present, cases = paired_cases(study.cases_in(family), swept)
        for variant in present if cases else []:
            label, count = variant.without("clusters").label, int(dict(variant.settings)["clusters"])
            curves[f"{label} ({family})"][count] = [(case, case.results[variant]) for case in cases]
    if not any(len(curve) > 1 for curve in curves.values()):
        return
    measures: dict[tuple[str, str], Callable[[Case, Run], float | None]] = {
        ("Proven gap", "%"): lambda _, run: run.metrics.get("gap_percent"),
        ("Estimated gap", "%"): lambda _, run: run.metrics.get("estimated_gap_percent"),
        ("Gap to the best value of any run", "%"): lambda case, run: _gap_to_best(
            case, study.variant_of[run]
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
