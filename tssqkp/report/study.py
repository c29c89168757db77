"""Pairs runs by instance, and tells the variants of a method apart."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from tssqkp.methods.result import MEETING_GAP, gap_percent, primal_integral
from tssqkp.report.runs import Run
from tssqkp.report.statistics import mean

_FIRST_METHODS = ("exact", "epha", "pha", "cluster", "medoid")
_SETTINGS = ("solver", "clusters", "time_limit", "gap_limit", "start", "executor", "method", "fallback")


class Variant(NamedTuple):
    """A method, with the settings in which its runs in the study differ."""

    method: str
    settings: tuple[tuple[str, str], ...] = ()

    @property
    def label(self) -> str:
        return " ".join([self.method, *(f"{key}={value}" for key, value in self.settings)])


class Cell(NamedTuple):
    """A place in the paper's grid."""

    density: int
    n: int
    omega: int


class Case:
    """One instance, and every attempt at it."""

    def __init__(self, attempts: dict[Variant, list[Run]], pooled: Sequence[str]) -> None:
        self.attempts = attempts
        self.runs = [run for repeats in attempts.values() for run in repeats]
        first = min(self.runs, key=lambda run: run.started)
        self.hash, self.family = first.instance_hash, first.family
        self.name = first.params.get("instance_name") or f"{self.hash}"
        if "problem" in first.params:
            self.name += f" with {first.params['problem']}"
        self.cell = Cell(*map(first.integer, Cell._fields))
        self.seed = first.integer("seed")
        figures = [run.metrics | run.from_fallback for run in self.runs if run.has_result]
        self.lower = max((each["lower_bound"] for each in figures), default=-math.inf)
        self.upper = min((each.get("upper_bound", math.inf) for each in figures), default=math.inf)
        self.optimum = self.lower if same_value(self.lower, self.upper) else None
        """Proven where the best bounds meet, even if they come from different runs."""
        self.contradictory = self.lower > self.upper and self.optimum is None
        """Whether one run's value exceeds another's bound, so that one of them is wrong."""
        self.results: dict[Variant, Run] = {}
        """Each variant's latest result, or the mean of the latest for each value of the `pooled` keys."""
        for variant, own in attempts.items():
            if latest := {tuple(map(run.params.get, pooled)): run for run in own if run.has_result}:
                self.results[variant] = Run.pooled(latest.values())
                self._add_scores(self.results[variant].metrics)
        failed = (variant for variant, own in attempts.items() if own[-1].status == "failed")
        self.ran = frozenset((*self.results, *failed))
        """A failure counts against a variant. A run that was stopped, or that still goes on, does not."""

    def _add_scores(self, metrics: dict[str, float]) -> None:
        """How far a result's value lies below the best one, and its bounds above the optimum."""
        if "lower_bound" in metrics and (gap := gap_percent(metrics["lower_bound"], self.lower)) is not None:
            metrics["gap_to_best_percent"] = gap
            if self.optimum is not None:
                metrics["gap_to_optimum_percent"] = gap
        for kind in ("", "estimated_"):
            if self.optimum and (bound := metrics.get(f"{kind}upper_bound")) is not None:
                excess = 0.0 if same_value(bound, self.optimum) else bound - self.optimum
                metrics[f"{kind}bound_excess_percent"] = 100 * excess / abs(self.optimum)

    def primal_integral(self, variant: Variant) -> float | None:
        """Against the best known value, from the run's start to its end."""
        return mean(
            primal_integral(series, self.lower, run.metrics["seconds"])
            for run in self.results[variant].repeats
            if "progress_lower_bound" in run.metrics and (series := run.progress("lower_bound"))
        )


class Study:
    """The runs of some experiments, given oldest first, and the results that are `known` from elsewhere.

    Runs that differ only in `repeat`, or in the key `repeats`, are repeats of one variant.
    """

    def __init__(self, runs: Sequence[Run], repeats: str | None = None, known: Sequence[Run] = ()) -> None:
        self.runs, self.known = runs, known
        self.experiments = list(dict.fromkeys(run.experiment for run in runs))
        pooled = ("repeat", repeats or "repeat")
        self.variant_of = _variants(runs, pooled) | {run: Variant(run.method) for run in known}
        attempts: dict[str, dict[Variant, list[Run]]] = defaultdict(lambda: defaultdict(list))
        self._tried: dict[tuple[str, str], set[Variant]] = defaultdict(set)
        for run, variant in self.variant_of.items():
            if run.instance_hash:
                attempts[run.instance_hash][variant].append(run)
                self._tried[run.experiment, run.family].add(variant)
        self.cases = sorted((Case(dict(own), pooled) for own in attempts.values()), key=_case_order)
        self.case_of = {run: case for case in self.cases for run in case.runs}
        self.used = {run for case in self.cases for each in case.results.values() for run in each.repeats}
        """The runs that the tables and figures show."""
        self.variants = sorted(set().union(*self._tried.values()), key=_variant_order)
        self.families = list(dict.fromkeys(case.family for case in self.cases))

    def cases_in(self, family: str) -> list[Case]:
        return [case for case in self.cases if case.family == family]

    def variants_with(self, is_wanted: Callable[[Run], bool]) -> list[Variant]:
        """Those of which some run recorded what is wanted."""
        wanted = {variant for run, variant in self.variant_of.items() if is_wanted(run)}
        return [variant for variant in self.variants if variant in wanted]

    def missing(self, case: Case) -> list[Variant]:
        """The variants that ran on other instances of the same experiment and family, but not on this one."""
        expected = set().union(*(self._tried[run.experiment, case.family] for run in case.runs))
        return [variant for variant in self.variants if variant in expected and variant not in case.attempts]


def results_of(variant: Variant, cases: Sequence[Case]) -> list[Run]:
    return [case.results[variant] for case in cases if variant in case.results]


def shared_instances(
    cases: Sequence[Case], variants: Sequence[Variant]
) -> Iterator[tuple[list[Variant], list[Case]]]:
    """Sets of these variants, each with the instances on which they all ran, the most runs first.

    A set is left out if every two of its variants are compared already.
    """
    ran = {case: case.ran.intersection(variants) for case in cases if case.results}
    sets = [own for own in dict.fromkeys(ran.values()) if len(own) > 1]
    # Two sweeps may share some of their methods, and neither have all of the other's.
    sets += [both for one, other in combinations(sets[:50], 2) if len(both := one & other) > 1]
    shared = {some: [case for case, own in ran.items() if some <= own] for some in sets}
    compared: set[tuple[Variant, Variant]] = set()
    for some in sorted(shared, key=lambda some: -len(some) * len(shared[some])):
        ordered = [variant for variant in variants if variant in some]
        if pairs := set(combinations(ordered, 2)) - compared:
            compared |= pairs
            yield ordered, shared[some]


def same_value(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=MEETING_GAP)


def _variants(runs: Sequence[Run], pooled: Sequence[str]) -> dict[Run, Variant]:
    """A limit that is another run's time differs on every instance, and yet is one setting."""
    settings = {run: _settings(run, pooled) for run in runs}
    by_time = {(run.instance_hash, str(run.metrics["seconds"])): run for run in runs if run.has_result}
    as_recorded = _told_apart(settings)
    for run in runs:
        if source := by_time.get((run.instance_hash, run.params.get("time_limit", ""))):
            settings[run]["time_limit"] = f"({as_recorded[source].label})"
    return _told_apart(settings)


def _told_apart(settings: dict[Run, dict[str, str]]) -> dict[Run, Variant]:
    """Each run with the settings that are not the same in all the runs of its method."""
    common: dict[str, set[tuple[str, str]]] = {}
    # A job that failed early may have recorded only some of its settings, so those with a result decide.
    for run in sorted(settings, key=lambda run: not run.has_result):
        own = settings[run]
        shared = common.setdefault(run.method, {*own.items()})
        shared.intersection_update((own if run.has_result else dict(shared) | own).items())
    return {
        run: Variant(run.method, tuple(sorted(own.items() - common[run.method])))
        for run, own in settings.items()
    }


def _settings(run: Run, pooled: Sequence[str]) -> dict[str, str]:
    """One that follows the instance has the reference as its value."""
    follows = [(key[8:], value) for key, value in run.params.items() if key.startswith("follows.")]
    return {
        key.removeprefix("method."): "null" if value == "None" else value
        for key, value in [*run.params.items(), *follows]
        if key.partition(".")[0] in _SETTINGS and key not in ("method", *pooled)
    } | {"version": run.version}


def _case_order(case: Case) -> tuple[object, ...]:
    return case.family != "paper", case.family, case.cell, case.seed, case.name, case.hash


def _variant_order(variant: Variant) -> tuple[object, ...]:
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(12), variant.label)  # 8 comes before 12
    return [variant.method != method for method in _FIRST_METHODS], padded
