"""The problem solved again with one thing changed: an item, a capacity, a rule or the weight on risk."""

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
from tssqkp.planning.findings import (
    Analysis,
    AtCapacity,
    Interval,
    RuleCost,
    Tradeoff,
    difference,
    excess,
    interval,
    worth,
)
from tssqkp.problem.checks import shown
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Instance, formulation_of, restated
from tssqkp.problem.request import Request
from tssqkp.problem.risk import Risk, objective
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution

_USUAL_CAPACITIES = ("80%", "90%", "100%", "110%", "120%")
_RISK_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
_LEAST_CHART_SIZE = 2  # a chart's solve gets this many times an item's time, or more among many items


Capacity = tuple[int, float]
"""A limit's position, and a capacity for it."""


class _Change(NamedTuple):
    capacity: Capacity | None = None
    weight: float | None = None
    item: int | None = None
    rule: int | None = None


def checked_capacities(given: Any, instance: Instance, *, usual: bool) -> list[Capacity]:
    """In rising order. A number is for the first limit, and a text such as "110%" for each limit in turn."""
    if given is None:
        given = _USUAL_CAPACITIES if usual else ()
    capacities = set()
    for entry in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        try:
            number = float(str(entry).removesuffix("%"))
        except ValueError:
            number = math.nan
        if not 0 <= number < math.inf:
            raise InputError(
                f"capacities takes numbers from 0 up, or shares such as 110%, not {shown(entry)}"
            )
        if not str(entry).endswith("%"):
            capacities.add((0, number))
            continue
        for position, limit in enumerate(instance.limits):
            own = limit.capacity
            capacities.add((position, own if number == 100 else float(f"{own * number / 100:.15g}")))
    return sorted(capacities)


def with_sensitivity(
    analysis: Analysis, instance: Instance, context: Context, capacities: list[Capacity], *, everything: bool
) -> Analysis:
    """The analysis with its values at `capacities`, and if `everything`, the rest of the page's figures."""
    weights = sorted({*_RISK_WEIGHTS, analysis.risk.weight}) if everything else []
    items, rules = range(instance.n * everything), range(len(instance.rules) * everything)
    units = [_Change((k, limit.capacity + 1)) for k, limit in enumerate(instance.limits) if everything]
    changes = [*(_Change(weight=weight) for weight in weights), *map(_Change, capacities), *units]
    changes += [*(_Change(rule=rule) for rule in rules), *(_Change(item=item) for item in items)]
    answers = _Answers(analysis, instance, context, list(dict.fromkeys(changes)))
    worths = [answers.rise(unit)[0] for unit in units] if units else [None for _ in analysis.limits]
    return replace(
        analysis,
        capacities=[answers.at_capacity(capacity) for capacity in capacities],
        reversal_costs=[answers.reversal_cost(item) for item in items],
        tradeoffs=_best_of([found for weight in weights if (found := answers.tradeoff(weight))]),
        limits=[replace(use, unit_worth=each) for use, each in zip(analysis.limits, worths, strict=True)],
        rule_costs=[RuleCost(*answers.rise(_Change(rule=rule))) for rule in rules],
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
        as_now = [_Change((position, limit.capacity)) for position, limit in enumerate(instance.limits)]
        self._found: dict[_Change, Solution | None] = dict.fromkeys(
            (*as_now, _Change(weight=analysis.risk.weight)), best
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
            sizes=[1 if (change.item, change.rule) != (None, None) else chart_size for change in asked],
        )
        # As with a change that was never possible, there is no entry for one that was proven not to be.
        solved = {c: s for c, s in zip(asked, solutions, strict=True) if s is None or s.bound > -math.inf}
        self._found.update(solved)
        if unproven := sum(found is None or not found.optimal for found in solved.values()):
            context.observer.on_notice(
                f"{unproven:,} of the {len(asked):,} solves with an item, a capacity, a rule or the weight "
                "on risk changed are not proven, so their figures are ranges."
            )

    def at_capacity(self, capacity: Capacity) -> AtCapacity:
        change, (position, amount) = _Change(capacity), capacity
        if change not in self._found:
            return AtCapacity(amount, None, None, position)
        if amount >= self._instance.limits[position].capacity:
            return AtCapacity(amount, *self._with_more_room(change), position)
        lower, upper, x = self._reached_by(change)
        value = interval(self._size, lower, min(upper, self._analysis.optimum.upper))
        return AtCapacity(amount, value, x, position)

    def rise(self, change: _Change) -> tuple[Interval, list[int]]:
        """Of the optimum, after a change that gives more room, and the best decision then."""
        value, x = self._with_more_room(change)
        return excess(value, self._analysis.optimum), x

    def reversal_cost(self, item: int) -> Interval | None:
        change, analysis = _Change(item=item), self._analysis
        if change not in self._found:
            return None
        lower, upper, _ = self._reached_by(change)
        lower = max(lower, self._reached.get(item, -math.inf))
        if item not in analysis.include and item not in analysis.exclude:
            upper = min(upper, analysis.optimum.upper)
        return difference(analysis.value, interval(self._size, lower, upper))

    def _with_more_room(self, change: _Change) -> tuple[Interval, list[int]]:
        """More room never loses anything."""
        analysis, (lower, upper, x) = self._analysis, self._reached_by(change)
        if x is None or analysis.optimum.lower >= lower:
            lower, x = analysis.optimum.lower, analysis.best_x
        return interval(self._size, lower, upper), x

    def _reached_by(self, change: _Change) -> tuple[float, float, list[int] | None]:
        if (found := self._found[change]) is None:
            return -math.inf, math.inf, None
        return found.value, found.bound, found.x.tolist() if found.value > -math.inf else None

    def tradeoff(self, weight: float) -> Tradeoff | None:
        analysis, instance, context = self._analysis, self._instance, self._context
        if (found := self._found[_Change(weight=weight)]) is None or found.value == -math.inf:
            return None
        if found.x.tolist() == analysis.x and analysis.expected_profit and analysis.tail_profit:
            return Tradeoff(weight, analysis.x, analysis.expected_profit, analysis.tail_profit, found.optimal)
        plans = score(instance, found.x, context, shares.one_of_several(context.budget, len(_RISK_WEIGHTS)))
        if plans.value == -math.inf:
            return None
        tail = worth(instance, plans, Risk(1, analysis.risk.tail))
        return Tradeoff(weight, found.x.tolist(), worth(instance, plans), tail, found.optimal)


def _changed(
    instance: Instance, request: Request, x: list[int], change: _Change
) -> tuple[Instance, Request] | None:
    """None if the items that must then be taken do not fit. An item's own include or exclude is lifted."""
    nothing = np.zeros(instance.n, np.int8)
    low, high = (limit.copy() for limit in request.within or (nothing, 1 - nothing))
    model = formulation_of(instance)
    if change.capacity is not None:
        model = model.with_capacity(*change.capacity)
    if change.rule is not None:
        model = model.changed(rules=model.rules[: change.rule] + model.rules[change.rule + 1 :])
    if change.weight is not None:
        request = replace(request, risk=Risk(change.weight, request.risk.tail))
    if change.item is not None:
        low[change.item] = high[change.item] = 1 - x[change.item]
    if any(row.passed(low[None])[0] for row in model.today.limits):
        return None
    start = _fitted(model, np.clip(nothing if request.start is None else request.start, low, high), low)
    return restated(instance, model), replace(request, within=(low, high), start=start)


def _fitted(model: Formulation, x: Decision, kept: Decision) -> Decision | None:
    """Less the items that earn least for their weight, until it fits. None if it then breaks a rule."""
    for row in model.today.limits:
        if row.passed(x[None])[0]:
            loose = np.flatnonzero((x > kept) & (row.weights[0] > 0))
            for item in loose[np.argsort(model.Q.row_sums()[0, loose] / row.weights[0, loose])]:
                x[item] = 0
                if not row.passed(x[None])[0]:
                    break
    return x if model.fits(x) else None


def _with_same_plans(
    analysis: Analysis, instance: Instance, request: Request, changes: list[_Change], budget: Budget
) -> dict[int, float]:
    """For each reversed item, a value that needs no search: every scenario ends up with the load it has now,
    or with that load less the item. It keeps a range narrow when the search gets little time.
    """
    packed, reached = np.tile(np.array(analysis.x, np.int8), (instance.omega, 1)), {}
    model = formulation_of(instance)
    for row, plan in zip(packed, analysis.plans, strict=True):
        row[plan.add], row[plan.remove] = 1, 0
    for change in changes:
        if budget.expired:
            break
        if change.item is not None and (changed := _changed(instance, request, analysis.x, change)):
            if (x := changed[1].start) is None:
                continue
            loads = packed, packed * (np.arange(instance.n) != change.item)
            best = np.max([np.where(model.legal(x, y), model.recourse(x, y), -np.inf) for y in loads], axis=0)
            if np.isfinite(best).all():
                later = objective(best, instance.probabilities, request.risk)
                reached[change.item] = model.first_stage.value(x) + later
    return reached


def _solve(request: Request, x: list[int], instance: Instance, change: _Change, budget: Budget) -> Solution:
    changed = _changed(instance, request, x, change)
    assert changed is not None
    context = Context(NativeSolver(), LocalExecutor(1), budget, Observer(), request=changed[1])
    found = search(changed[0], context, budget, NativeSolver())
    return replace(found, memory=None, exhausted=request.is_close(found.value, found.bound))
