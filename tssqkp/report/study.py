"""Pairs runs by instance, and tells the variants of a method apart."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from tssqkp.methods.result import MEETING_GAP, gap_percent, primal_integral
from tssqkp.report.runs import Run
from tssqkp.report.statistics import mean

_METHOD_ORDER = {name: rank for rank, name in enumerate(["exact", "epha", "pha", "cluster", "medoid"])}
_SETTINGS = ("solver", "clusters", "time_limit", "gap_limit", "start", "executor", "method", "fallback")


@dataclass(frozen=True)
class Variant:
    """A method, with the settings in which its runs in the study differ."""

    method: str
    settings: tuple[tuple[str, str], ...] = ()

    @property
    def label(self) -> str:
        return " ".join([self.method, *(f"{key}={value}" for key, value in self.settings)])


class Case:
    """One instance, and every attempt at it."""

    def __init__(self, attempts: dict[Variant, list[Run]], pooled: Sequence[str]) -> None:
        self.attempts = attempts
        runs = [run for repeats in attempts.values() for run in repeats]
        first = min(runs, key=lambda run: run.started)
        self.hash, self.family = first.instance_hash or "", first.family
        self.name = first.params.get("instance_name") or self.hash
        if "problem" in first.params:
            self.name += f" with {first.params['problem']}"
        self.density, self.n, self.omega, self.seed = map(first.integer, ("density", "n", "omega", "seed"))
        self.experiments = {run.experiment for run in runs}
        self.results: dict[Variant, Run] = {}
        """Each variant's latest result, or the mean of the latest for each value of the `pooled` keys."""
        for variant, own in attempts.items():
            if latest := {tuple(map(run.params.get, pooled)): run for run in own if run.has_result}:
                self.results[variant] = Run.pooled(list(latest.values()))
        failed = (variant for variant, own in attempts.items() if own[-1].status == "failed")
        self.ran = frozenset((*self.results, *failed))
        """A failure counts against a variant. A run that was stopped, or that still goes on, does not."""
        results = [run.metrics | run.from_fallback for run in runs if run.has_result]
        self.lower = max((metrics["lower_bound"] for metrics in results), default=None)
        self.upper = min((each["upper_bound"] for each in results if "upper_bound" in each), default=None)

    @property
    def optimum(self) -> float | None:
        """Proven where the best bounds meet, even if they come from different runs."""
        if self.lower is None or self.upper is None or not same_value(self.lower, self.upper):
            return None
        return self.lower

    @property
    def contradictory(self) -> bool:
        """Whether one run's value exceeds another's bound, so that one of them is wrong."""
        if self.lower is None or self.upper is None:
            return False
        return self.lower > self.upper and not same_value(self.lower, self.upper)

    def gap_to_best(self, run: Run) -> float | None:
        value = run.metrics.get("lower_bound")
        return None if self.lower is None or value is None else gap(value, self.lower)

    def gap_to_optimum(self, run: Run) -> float | None:
        return None if self.optimum is None else self.gap_to_best(run)

    def primal_integral(self, run: Run) -> float | None:
        """Against the best known value, from the run's start to its end."""
        return mean(
            primal_integral(
                [(step / 1000, value) for step, value in series], self.lower, each.metrics["seconds"]
            )
            for each in run.singles
            if "progress_lower_bound" in each.metrics and self.lower is not None
            if (series := each.series("progress_lower_bound"))
        )

    def bound_excess(self, run: Run, metric: str = "upper_bound") -> float | None:
        """How far a bound lies above the optimum, in percent of the optimum."""
        optimum, bound = self.optimum, run.metrics.get(metric)
        if not optimum or bound is None:
            return None
        return 0.0 if same_value(bound, optimum) else 100 * (bound - optimum) / abs(optimum)


Comparison = tuple[list[Variant], list[Case]]


class Study:
    """The runs of some experiments, given oldest first, and the results that are `known` from elsewhere.

    Runs that differ only in `repeat`, or in the key `repeats`, are repeats of one variant.
    """

    def __init__(self, runs: Sequence[Run], repeats: str | None = None, known: Sequence[Run] = ()) -> None:
        self.runs, self.known = list(runs), known
        self.experiments = list(dict.fromkeys(run.experiment for run in runs))
        pooled = ("repeat", repeats or "repeat")
        self.variant_of = _variants(runs, pooled) | {run: Variant(run.method) for run in known}
        attempts: dict[str, dict[Variant, list[Run]]] = defaultdict(lambda: defaultdict(list))
        self._tried: dict[tuple[str, str], set[Variant]] = defaultdict(set)
        for run in self.variant_of:
            if run.instance_hash:
                attempts[run.instance_hash][self.variant_of[run]].append(run)
                self._tried[run.experiment, run.family].add(self.variant_of[run])
        self.case_of = {key: Case(dict(value), pooled) for key, value in attempts.items()}
        self.cases = sorted(self.case_of.values(), key=_case_order)
        self.variants = sorted(set().union(*self._tried.values()), key=_variant_order)
        self.families = list(dict.fromkeys(case.family for case in self.cases))

    def cases_in(self, family: str) -> list[Case]:
        return [case for case in self.cases if case.family == family]

    def variants_with(self, is_wanted: Callable[[Run], bool]) -> list[Variant]:
        """Those of which some run recorded what is wanted."""
        wanted = {self.variant_of[run] for run in self.runs if is_wanted(run)}
        return [variant for variant in self.variants if variant in wanted]

    def missing(self, case: Case) -> list[Variant]:
        """The variants that ran on other instances of the same experiment and family, but not on this one."""
        expected = set().union(*(self._tried.get((name, case.family), ()) for name in case.experiments))
        return sorted(expected - case.attempts.keys(), key=_variant_order)

    def is_used(self, run: Run) -> bool:
        """Whether the tables and figures show this run."""
        case = self.case_of.get(run.instance_hash or "")
        shown = None if case is None else case.results.get(self.variant_of[run])
        return shown is not None and run in shown.singles


def shared_instances(cases: Sequence[Case], variants: Sequence[Variant]) -> Iterator[Comparison]:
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
    return abs(one - other) <= MEETING_GAP * max(abs(one), abs(other))


def gap(lower: float, upper: float) -> float | None:
    """The gap in percent, without the noise of rounding."""
    return 0.0 if same_value(lower, upper) else gap_percent(lower, upper)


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
        shared -= {
            (key, value) for key, value in shared if own.get(key, None if run.has_result else value) != value
        }
    return {
        run: Variant(run.method, tuple(sorted(own.items() - common[run.method])))
        for run, own in settings.items()
    }


def _settings(run: Run, pooled: Sequence[str]) -> dict[str, str]:
    """One that follows the instance has the reference as its value."""
    follows = {key[8:]: value for key, value in run.params.items() if key.startswith("follows.")}
    settings = {
        key.removeprefix("method."): "null" if value == "None" else value
        for key, value in (run.params | follows).items()
        if key.partition(".")[0] in _SETTINGS and key not in ("method", *pooled)
    }
    if "follows.method.clusters" in run.params:
        settings["clusters"] = follows["method.clusters"]
    return {**settings, "version": run.version}


def _case_order(case: Case) -> tuple[object, ...]:
    numbers = (case.density, case.n, case.omega, case.seed)
    return (case.family != "paper", case.family, *(number or 0 for number in numbers), case.name, case.hash)


def _variant_order(variant: Variant) -> tuple[object, ...]:
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(12), variant.label)  # 8 comes before 12
    return _METHOD_ORDER.get(variant.method, len(_METHOD_ORDER)), padded
