"""Pairs runs by instance, and tells the variants of a method apart."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tssqkp.methods.result import MEETING_GAP, gap_percent
from tssqkp.report.runs import Run

_METHOD_ORDER = {name: rank for rank, name in enumerate(["exact", "epha", "pha", "cluster", "medoid"])}
_SETTINGS = ("solver", "clusters", "time_limit", "gap_limit", "start", "executor", "method", "fallback")
_OF_INSTANCE = ("seed", "n", "omega", "density")


@dataclass(frozen=True)
class Variant:
    """A method, with the settings in which its runs in the study differ."""

    method: str
    settings: tuple[tuple[str, str], ...] = ()

    @property
    def label(self) -> str:
        return " ".join([self.method, *(f"{key}={value}" for key, value in self.settings)])

    def without(self, setting: str) -> Variant:
        return Variant(self.method, tuple(pair for pair in self.settings if pair[0] != setting))


class Case:
    """One instance, and every attempt at it."""

    def __init__(self, attempts: dict[Variant, list[Run]]) -> None:
        self.attempts = attempts
        runs = [run for repeats in attempts.values() for run in repeats]
        first = min(runs, key=lambda run: run.started)
        self.hash, self.family = first.instance_hash or "", first.family
        self.name = first.params.get("instance_name") or self.hash
        if "problem" in first.params:
            self.name += f" with {first.params['problem']}"
        self.density, self.n, self.omega, self.seed = map(first.integer, ("density", "n", "omega", "seed"))
        self.experiments = {run.experiment for run in runs}
        self.results = {
            variant: run for variant, repeats in attempts.items() for run in repeats if run.has_result
        }
        """Each variant's latest result. Repeats are never averaged."""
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

    def gap_to_optimum(self, run: Run) -> float | None:
        optimum, value = self.optimum, run.metrics.get("lower_bound")
        return None if optimum is None or value is None or not run.has_result else gap(value, optimum)

    def bound_excess(self, run: Run, metric: str = "upper_bound") -> float | None:
        """How far a bound lies above the optimum, in percent of the optimum."""
        optimum, bound = self.optimum, run.metrics.get(metric)
        if not optimum or bound is None:
            return None
        return 0.0 if same_value(bound, optimum) else 100 * (bound - optimum) / abs(optimum)


class Study:
    """The runs of some experiments, given oldest first."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs = list(runs)
        self.experiments = list(dict.fromkeys(run.experiment for run in runs))
        self.variant_of = _variants(runs)
        attempts: dict[str, dict[Variant, list[Run]]] = defaultdict(lambda: defaultdict(list))
        self._tried: dict[tuple[str, str], set[Variant]] = defaultdict(set)
        for run in runs:
            if run.instance_hash:
                attempts[run.instance_hash][self.variant_of[run]].append(run)
                self._tried[run.experiment, run.family].add(self.variant_of[run])
        self.case_of = {key: Case(dict(value)) for key, value in attempts.items()}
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
        return case is not None and case.results.get(self.variant_of[run]) is run


def same_value(one: float, other: float) -> bool:
    return abs(one - other) <= MEETING_GAP * max(abs(one), abs(other))


def gap(lower: float, upper: float) -> float | None:
    """The gap in percent, without the noise of rounding."""
    return 0.0 if same_value(lower, upper) else gap_percent(lower, upper)


def _variants(runs: Sequence[Run]) -> dict[Run, Variant]:
    """A limit that is another run's time differs on every instance, and yet is one setting."""
    settings = {run: _settings(run) for run in runs}
    _mark_followers(settings)
    by_time = {(run.instance_hash, str(run.metrics["seconds"])): run for run in runs if run.has_result}
    as_recorded = _told_apart(settings)
    for run in runs:
        if source := by_time.get((run.instance_hash, run.params.get("time_limit", ""))):
            settings[run]["time_limit"] = f"({as_recorded[source].label})"
    return _told_apart(settings)


def _mark_followers(settings: dict[Run, dict[str, str]]) -> None:
    """Find the settings that follow the instance, in runs that did not record so themselves.

    Among runs that are otherwise alike, such a setting varies, and always equals one number of the instance.
    """
    for key in sorted({key for own in settings.values() for key, value in own.items() if value.isdecimal()}):
        alike = defaultdict(list)
        for run, own in settings.items():
            if own.get(key, "").isdecimal():
                alike[run.method, frozenset(own.items() - {(key, own[key])})].append(run)
        for runs in alike.values():
            leaders = (
                k for k in _OF_INSTANCE if all(run.params.get(k) == settings[run][key] for run in runs)
            )
            if len({settings[run][key] for run in runs}) > 1 and (leader := next(leaders, None)):
                for run in runs:
                    settings[run][key] = f"${{{leader}}}"


def _told_apart(all_settings: dict[Run, dict[str, str]]) -> dict[Run, Variant]:
    by_method: dict[str, list[Run]] = defaultdict(list)
    for run in all_settings:
        by_method[run.method].append(run)
    variants = {}
    for method, own in by_method.items():
        settings = {run: all_settings[run] for run in own}
        # A job that failed early may have recorded only some of its settings.
        complete = [settings[run] for run in own if run.has_result] or list(settings.values())
        values: dict[str, set[str]] = {}
        for key in {key for each in settings.values() for key in each}:
            values[key] = {each[key] for each in settings.values() if key in each}
            values[key] |= {"" for each in complete if key not in each}
        varying = sorted(key for key in values if len(values[key]) > 1)
        for run, each in settings.items():
            variants[run] = Variant(method, tuple((key, each[key]) for key in varying if key in each))
    return variants


def _settings(run: Run) -> dict[str, str]:
    """One that follows the instance has the reference as its value."""
    follows = {key[8:]: value for key, value in run.params.items() if key.startswith("follows.")}
    settings = {
        key.removeprefix("method."): "null" if value == "None" else value
        for key, value in (run.params | follows).items()
        if key.partition(".")[0] in _SETTINGS and key != "method" and (key, value) != ("fallback", "True")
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
