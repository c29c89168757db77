"""The problem solved again with one thing changed: an item, a capacity, a rule or the weight on risk."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.formats.capacities import amount, number_or_share
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import score
from tssqkp.methods.exact import search
from tssqkp.methods.observer import Observer
from tssqkp.methods.timing.shares import THIRD
from tssqkp.planning.findings import (
    UNKNOWN,
    Analysis,
    AtCapacity,
    Cost,
    Interval,
    Tradeoff,
    difference,
    excess,
    interval,
    worth,
)
from tssqkp.planning.trials import allowance
from tssqkp.problem.decisions import listed_decision
from tssqkp.problem.instance import Instance, formulation_of, placed, restated
from tssqkp.problem.request import Request
from tssqkp.problem.risk import Risk
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution

_NEAR_CAPACITIES = ("95%", "105%")
_USUAL_CAPACITIES = (*_NEAR_CAPACITIES, "80%", "90%", "98%", "100%", "102%", "110%", "120%")
_RISK_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)


class Change(NamedTuple):
    limit: int | None = None
    capacity: float = 0.0
    weight: float | None = None
    item: int | None = None
    """The choice on it is reversed, even if that was requested."""
    rule: int | None = None
    """It is lifted."""
    without_request: bool = False


def checked_capacities(given: Any, instance: Instance) -> list[Change]:
    """In rising order. A number is for the first limit, and a text such as "110%" for each limit in turn."""
    if given is None:
        return []
    changes = set()
    for entry in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        _, is_share = number_or_share("capacities", entry)
        for position, limit in enumerate(instance.limits if is_share else instance.limits[:1]):
            changes.add(
                Change(position, limit.capacity if entry == "100%" else amount(entry, limit.capacity))
            )
    return sorted(changes)


class WhatIfs:
    """Solves one kind of change after another. `seconds` is how long the unchanged problem took."""

    def __init__(self, analysis: Analysis, instance: Instance, context: Context, seconds: float) -> None:
        self._analysis, self._instance, self._context, self._seconds = analysis, instance, context, seconds
        self._size = max(-analysis.distribution.minimum, analysis.distribution.maximum)
        self._best = listed_decision(analysis.best_bins or analysis.best_x, instance)
        best = Solution(self._best, *analysis.optimum, analysis.optimum.is_exact)
        present = [Change(position, limit.capacity) for position, limit in enumerate(instance.limits)]
        self._found = dict.fromkeys([*present, Change(weight=analysis.risk.weight)], best)
        self._is_open: dict[Change, bool] = {}

    def answered(self, capacities: list[Change], *, everything: bool) -> Analysis:
        """With the request's cost and the values at `capacities`, and if `everything`, the page's others."""
        analysis, instance = self._analysis, self._instance
        lifted = [Change(without_request=True)] if self._context.request.within else []
        self._solve(lifted + capacities, asked_for=True)
        if everything:
            near = capacities or checked_capacities(_NEAR_CAPACITIES, instance)
            capacities = capacities or checked_capacities(_USUAL_CAPACITIES, instance)
            items = [Change(item=item) for item in range(instance.n)]
            rules = [Change(rule=rule) for rule in range(len(instance.rules))]
            units = [Change(position, limit.capacity + 1) for position, limit in enumerate(instance.limits)]
            weights = sorted({*_RISK_WEIGHTS, analysis.risk.weight})
            cautions = [Change(weight=weight) for weight in weights[::-1]]  # the slowest first
            for kind in (near, items, rules, capacities + units, cautions):
                self._solve(kind)
            reversals = list(map(self._value, items))
            analysis = replace(
                analysis,
                reversal_costs=[value and difference(analysis.value, value) for value, _ in reversals],
                reversal_changes=[
                    x and _changes_beside(item, analysis.x, x) for item, (_, x) in enumerate(reversals)
                ],
                rule_costs=list(map(self._cost, rules)),
                tradeoffs=_best_of([row for row in map(self._tradeoff, weights) if row]),
                limits=[
                    replace(use, unit_worth=self._cost(units[use.limit]).cost) for use in analysis.limits
                ],
            )
        return replace(
            analysis,
            request_cost=next(map(self._cost, lifted), None),
            capacities=[
                AtCapacity(each.capacity, *self._value(each), each.limit or 0) for each in capacities
            ],
            unproven=sum(self._is_open.values()),
        )

    def _solve(self, changes: list[Change], *, asked_for: bool = False) -> None:
        """What the user asked for is begun even if it will only give a range."""
        context = self._context
        changes = [change for change in dict.fromkeys(changes) if change not in self._found]
        known = sorted(self._found.values(), key=lambda solution: -solution.value)
        task = _Task(self._analysis, context.request, known, [] if asked_for else [self._seconds])
        solutions = context.executor.map(task, self._instance, changes, context.budget)
        for change, solution in zip(changes, solutions, strict=True):
            if solution is not None:
                self._found[change] = solution
            is_settled = solution and (
                solution.optimal or context.request.is_close(solution.value, solution.bound)
            )
            self._is_open[change] = not is_settled

    def _value(self, change: Change) -> tuple[Interval | None, list[int] | None]:
        """The best value after a change, or None if no decision is possible, and the best decision found."""
        analysis, found = self._analysis, self._found.get(change)
        lower, upper = (found.value, found.bound) if found else UNKNOWN
        if upper == -math.inf:
            return None, None
        x = found.x[: self._instance.n].tolist() if found and lower > -math.inf else None
        if _restricts(change, analysis, self._instance):
            upper = min(upper, analysis.optimum.upper)
        elif change.item is None and lower <= analysis.optimum.lower:  # more room never loses anything
            lower, x = analysis.optimum.lower, analysis.best_x
        return interval(self._size, lower, upper), x

    def _cost(self, change: Change) -> Cost:
        value, x = self._value(change)
        assert value and x  # more room leaves the present decision possible
        return Cost(excess(value, self._analysis.optimum), x)

    def _tradeoff(self, weight: float) -> Tradeoff | None:
        analysis, instance, context = self._analysis, placed(self._instance), self._context
        if (found := self._found.get(Change(weight=weight))) is None or found.value == -math.inf:
            return None
        if analysis.is_best and np.array_equal(found.x, self._best):
            return Tradeoff(weight, analysis.x, analysis.expected_profit, analysis.tail_profit, found.optimal)
        plans = score(instance, found.x, context, context.budget.share(THIRD))
        if plans.value == -math.inf:
            return None
        tail = worth(instance, plans, Risk(1, analysis.risk.tail))
        return Tradeoff(
            weight, found.x[: self._instance.n].tolist(), worth(instance, plans), tail, found.optimal
        )


@dataclass(frozen=True)
class _Task:
    """Solves a change on one worker, unless others of its kind took longer than it could be given."""

    analysis: Analysis
    request: Request
    known: list[Solution]
    """Those of the earlier kinds, the best first. This kind's would make ties depend on the workers' pace."""
    times: list[float]
    """What the unchanged problem needed, and then the changes so far. Empty to begin regardless."""

    def __call__(self, stated: Instance, change: Change, whole: Budget) -> Solution | None:
        budget, optimum = allowance(whole, next(iter(self.times), math.inf)), self.analysis.optimum
        if self.times and budget.remaining < fmean(self.times):
            return None
        instance, request = self._changed(stated, change)
        usable = (each.x for each in self.known if request.allows(each.x) and instance.fits(each.x))
        request = replace(request, start=next(usable, None))
        context = Context(NativeSolver(), LocalExecutor(1), budget, Observer(), request=request)
        if request.start is not None and _restricts(change, self.analysis, stated):
            reached = worth(instance, score(instance, request.start, context), request.risk).lower
            if reached >= optimum.upper:  # the restriction costs nothing
                return Solution(request.start, reached, reached, optimal=True)
        solution = search(instance, context, budget)
        if self.times:  # one that was cut short would have needed much longer
            self.times.append(context.seconds * (2 if budget.expired else 1))
        return replace(solution, memory=None)

    def _changed(self, instance: Instance, change: Change) -> tuple[Instance, Request]:
        model, request = formulation_of(instance), self.request
        low = np.zeros(len(self.known[0].x), np.int8)
        high = 1 - low
        if request.within and not change.without_request:
            low[:], high[:] = request.within
        if change.limit is not None:
            model = model.with_capacity(change.limit, change.capacity)
        if change.rule is not None:
            model = model.changed(rules=model.rules[: change.rule] + model.rules[change.rule + 1 :])
        if change.weight is not None:
            request = replace(request, risk=Risk(change.weight, request.risk.tail))
        if change.item is not None:
            low[change.item] = high[change.item] = 1 - self.analysis.x[change.item]
        return placed(restated(instance, model)), replace(request, within=(low, high))


def _changes_beside(item: int, before: list[int], after: list[int]) -> list[int]:
    return [other for other, taken in enumerate(before) if taken != after[other] and other != item]


def _restricts(change: Change, analysis: Analysis, instance: Instance) -> bool:
    """Whether the changed problem's optimum can be no higher than the present one."""
    if change.limit is not None:
        return change.capacity < instance.limits[change.limit].capacity
    return change.item not in (None, *analysis.include, *analysis.exclude)


def _best_of(tradeoffs: list[Tradeoff]) -> list[Tradeoff]:
    """A solve that was cut short may be beaten by the decision for another weight."""

    def best(weight: float) -> Tradeoff:
        found = max(
            tradeoffs, key=lambda t: (1 - weight) * t.expected_profit.lower + weight * t.tail_profit.lower
        )
        return replace(found, weight=weight, proven=False)

    return [row if row.proven else best(row.weight) for row in tradeoffs]
