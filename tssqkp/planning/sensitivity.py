"""The problem solved again with one thing changed: an item, the capacity or the weight on risk."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.errors import InputError
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import score
from tssqkp.methods.exact import search
from tssqkp.methods.observer import Observer
from tssqkp.methods.timing import shares
from tssqkp.methods.timing.slices import solve_each
from tssqkp.planning.findings import Analysis, AtCapacity, Interval, Tradeoff, difference, interval, worth
from tssqkp.problem.checks import shown
from tssqkp.problem.instance import Instance
from tssqkp.problem.request import Request
from tssqkp.problem.risk import Risk, objective
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution

_USUAL_CAPACITIES = ("80%", "90%", "100%", "110%", "120%")
_RISK_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
_LEAST_CHART_SIZE = 2  # a chart's solve gets this many times an item's time, or more among many items


class _Change(NamedTuple):
    capacity: float | None = None
    weight: float | None = None
    item: int | None = None


def checked_capacities(given: Any, instance: Instance, *, usual: bool) -> list[float]:
    """In rising order. A text such as "110%" is a share of the instance's own."""
    if given is None:
        given = _USUAL_CAPACITIES if usual else ()
    capacities = set()
    for entry in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        try:
            capacity = float(str(entry).removesuffix("%"))
        except ValueError:
            capacity = math.nan
        if str(entry).endswith("%"):
            capacity = (
                instance.capacity if capacity == 100 else float(f"{instance.capacity * capacity / 100:.15g}")
            )
        if not 0 <= capacity < math.inf:
            raise InputError(
                f"capacities takes numbers from 0 up, or shares such as 110%, not {shown(entry)}"
            )
        capacities.add(capacity)
    return sorted(capacities)


def with_sensitivity(
    analysis: Analysis, instance: Instance, context: Context, capacities: list[float], *, everything: bool
) -> Analysis:
    """The analysis with its values at `capacities`, and if `everything`, its reversals and trade-offs."""
    weights = sorted({*_RISK_WEIGHTS, analysis.risk.weight}) if everything else []
    items = range(instance.n if everything else 0)
    changes = [*(_Change(weight=weight) for weight in weights), *map(_Change, capacities)]
    answers = _Answers(analysis, instance, context, [*changes, *(_Change(item=item) for item in items)])
    return replace(
        analysis,
        capacities=[answers.at_capacity(capacity) for capacity in capacities],
        reversal_costs=[answers.reversal_cost(item) for item in items],
        tradeoffs=_best_of([found for weight in weights if (found := answers.tradeoff(weight))]),
    )


def _best_of(tradeoffs: list[Tradeoff]) -> list[Tradeoff]:
    """A solve that was cut short may be beaten by the decision for another weight."""

    def best(weight: float) -> Tradeoff:
        found = max(
            tradeoffs, key=lambda t: (1 - weight) * t.expected_profit.lower + weight * t.tail_profit.lower
        )
        return replace(found, weight=weight, proven=False)

    return [row if row.proven else best(row.weight) for row in tradeoffs]


class _Answers:
    """Solves every change that is possible, sharing the time and the workers among them."""

    def __init__(
        self, analysis: Analysis, instance: Instance, context: Context, changes: list[_Change]
    ) -> None:
        self._analysis, self._instance, self._context = analysis, instance, context
        self._size = max(abs(analysis.distribution.minimum), abs(analysis.distribution.maximum))
        request = replace(context.request, start=np.array(analysis.best_x, np.int8))
        best = Solution(
            np.array(analysis.best_x, np.int8), *analysis.optimum, optimal=len(set(analysis.optimum)) == 1
        )
        self._found: dict[_Change, Solution | None] = dict.fromkeys(
            (_Change(capacity=instance.capacity), _Change(weight=analysis.risk.weight)), best
        )
        x = analysis.x
        asked = [c for c in changes if c not in self._found and _changed(instance, request, x, c) is not None]
        self._reached = _with_same_plans(
            analysis, instance, request, asked, shares.same_plans(context.budget)
        )
        chart_size = max(_LEAST_CHART_SIZE, instance.n / 20)
        solutions, _ = solve_each(
            partial(_solve, request, x),
            instance,
            asked,
            context,
            shares.sensitivity(context.budget),
            sizes=[chart_size if change.item is None else 1 for change in asked],
        )
        self._found.update(zip(asked, solutions, strict=True))
        if unproven := sum(found is None or not found.optimal for found in solutions):
            context.observer.on_notice(
                f"{unproven:,} of the {len(asked):,} solves with an item, the capacity or the weight on risk "
                "changed are not proven, so their figures are ranges."
            )

    def at_capacity(self, capacity: float) -> AtCapacity:
        change, optimum = _Change(capacity=capacity), self._analysis.optimum
        if change not in self._found:
            return AtCapacity(capacity, None, None)
        found = self._found[change]
        lower, upper, x = (
            (found.value, found.bound, found.x.tolist()) if found else (-math.inf, math.inf, None)
        )
        # More room never loses anything.
        if capacity < self._instance.capacity:
            upper = min(upper, optimum.upper)
        elif optimum.lower > lower:
            lower, x = optimum.lower, self._analysis.best_x
        return AtCapacity(capacity, interval(self._size, lower, upper), x)

    def reversal_cost(self, item: int) -> Interval | None:
        change, analysis = _Change(item=item), self._analysis
        if change not in self._found:
            return None
        found = self._found[change]
        lower, upper = (found.value, found.bound) if found else (-math.inf, math.inf)
        lower = max(lower, self._reached.get(item, -math.inf))
        if item not in analysis.include and item not in analysis.exclude:
            upper = min(upper, analysis.optimum.upper)
        return difference(analysis.value, interval(self._size, lower, upper))

    def tradeoff(self, weight: float) -> Tradeoff | None:
        analysis, instance, context = self._analysis, self._instance, self._context
        if (found := self._found[_Change(weight=weight)]) is None:
            return None
        if found.x.tolist() == analysis.x and analysis.expected_profit and analysis.tail_profit:
            return Tradeoff(weight, analysis.x, analysis.expected_profit, analysis.tail_profit, found.optimal)
        plans = score(instance, found.x, context, shares.one_of_several(context.budget, len(_RISK_WEIGHTS)))
        tail = worth(instance, plans, Risk(1, analysis.risk.tail))
        return Tradeoff(weight, found.x.tolist(), worth(instance, plans), tail, found.optimal)


def _changed(
    instance: Instance, request: Request, x: list[int], change: _Change
) -> tuple[Instance, Request] | None:
    """None if the items that must then be taken do not fit. An item's own include or exclude is lifted."""
    nothing = np.zeros(instance.n, np.int8)
    low, high = (limit.copy() for limit in request.within or (nothing, 1 - nothing))
    if change.capacity is not None:
        instance = instance.__copy__()
        instance.capacity = change.capacity
    if change.weight is not None:
        request = replace(request, risk=Risk(change.weight, request.risk.tail))
    if change.item is not None:
        low[change.item] = high[change.item] = 1 - x[change.item]
    if not instance.fits(low):
        return None
    start = np.clip(nothing if request.start is None else request.start, low, high)
    if not instance.fits(start):
        loose = np.flatnonzero((start > low) & (instance.w > 0))
        for item in loose[np.argsort(instance._Q.row_sums()[0, loose] / instance.w[loose])]:
            start[item] = 0
            if instance.fits(start):
                break
    return instance, replace(request, within=(low, high), start=start)


def _with_same_plans(
    analysis: Analysis, instance: Instance, request: Request, changes: list[_Change], budget: Budget
) -> dict[int, float]:
    """For each reversed item, a value that needs no search: every scenario ends up with the load it has now,
    or with that load less the item. It keeps a range narrow when the search gets little time.
    """
    packed, reached = np.tile(np.array(analysis.x, np.int8), (instance.omega, 1)), {}
    for row, plan in zip(packed, analysis.plans, strict=True):
        row[plan.add], row[plan.remove] = 1, 0
    for change in changes:
        if budget.expired:
            break
        if change.item is not None and (changed := _changed(instance, request, analysis.x, change)):
            x, without = changed[1].start, packed * (np.arange(instance.n) != change.item)
            assert x is not None
            recourse = [
                instance._T.values_of(load > x) - instance._R.values_of(load < x)
                for load in (packed, without)
            ]
            best = objective(np.max(recourse, axis=0), instance.probabilities, request.risk)
            reached[change.item] = instance._Q.value(x) + best
    return reached


def _solve(request: Request, x: list[int], instance: Instance, change: _Change, budget: Budget) -> Solution:
    changed = _changed(instance, request, x, change)
    assert changed is not None
    context = Context(NativeSolver(), LocalExecutor(1), budget, Observer(), request=changed[1])
    found = search(changed[0], context, budget, NativeSolver())
    return replace(found, memory=None, exhausted=request.is_close(found.value, found.bound))
