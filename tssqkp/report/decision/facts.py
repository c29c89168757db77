"""An analysis in the user's names, as the page and the workbook both list it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tssqkp.errors import InputError
from tssqkp.methods.result import MEETING_GAP
from tssqkp.planning.findings import Analysis, Interval, Trial, difference, excess
from tssqkp.problem.decisions import item_names
from tssqkp.problem.instance import Instance, formulation_of
from tssqkp.problem.risk import tail_shares
from tssqkp.problem.rules import described
from tssqkp.report.text import printable


class Item(NamedTuple):
    name: str
    taken: bool
    fixed: bool
    """Whether it was included or excluded by request."""
    weights: list[float]
    profit: float
    changed: float
    """The probability that it is removed, if it is taken, or else added."""
    reversal: Interval | None


class Scenario(NamedTuple):
    name: str
    probability: float
    profit: float
    add: list[int]
    remove: list[int]
    in_tail: bool
    loads: list[float]
    overflow_cost: float


class Facts:
    def __init__(self, analysis: Analysis, instance: Instance) -> None:
        if analysis.instance_hash != instance.hash:
            raise InputError("the analysis is of another instance")
        self.analysis, self.instance, self.names = analysis, instance, item_names(instance)
        self.limits = [limit.name or "weight" for limit in instance.limits]
        self.rules = [described(rule, self.names) for rule in instance.rules]
        self.overflows = "overflow" in instance.extensions
        self.impossible = "not possible" if instance.extensions else "does not fit"
        self.measure = "risk-adjusted profit" if analysis.risk.weight else "expected profit"
        self.gain = analysis.vss
        """Of the decision over the plan for the average. It is VSS if the decision is the best one."""
        if not analysis.mean_scenario_proven or analysis.mean_scenario_value.upper == -math.inf:
            self.gain = Interval(-math.inf, math.inf)
        elif analysis.x == analysis.mean_scenario_x:
            self.gain = Interval(0.0, 0.0)
        elif analysis.x != analysis.best_x or analysis.regret.upper:
            self.gain = difference(analysis.value, analysis.mean_scenario_value)
        self.held_out_gain = self._held_out_gain()
        self.scenarios = self._scenarios()
        """The worst first."""
        self.items = self._items()

    def chosen(self, x: Iterable[int]) -> list[str]:
        return [name for name, taken in zip(self.names, x, strict=True) if taken]

    def named(self, items: Iterable[int]) -> list[str]:
        return [printable(self.names[item]) for item in items]

    def changes(self, x: list[int]) -> tuple[list[int], list[int]]:
        """What another decision takes and leaves, unlike this one."""
        moves = np.array(x) - self.analysis.x
        return np.flatnonzero(moves > 0).tolist(), np.flatnonzero(moves < 0).tolist()

    def loads(self, x: list[int]) -> list[float]:
        """What a decision uses of each limit, as planned."""
        return [float(limit.w @ x) for limit in self.instance.limits]

    def next_step(self, limit: int) -> tuple[float, Interval] | None:
        """The way to the next greater capacity that was solved, and what each unit of it is worth."""
        for row in self.analysis.capacities:
            if (
                row.limit == limit
                and row.value
                and (step := row.capacity - self.instance.limits[limit].capacity) > 0
            ):
                return step, Interval(*(end / step for end in excess(row.value, self.analysis.optimum)))
        return None

    def _held_out_gain(self) -> Interval | None:
        """In `measure`, over the plan for the average. None unless both have a plan in every scenario."""
        held, weight = self.analysis.holdout, self.analysis.risk.weight
        if not held or not held.mean_scenario or held.decision.unplanned or held.mean_scenario.unplanned:
            return None
        if self.analysis.x == self.analysis.mean_scenario_x:
            return Interval(0.0, 0.0)

        def adjusted(trial: Trial) -> Interval:
            parts = (1 - weight, trial.expected_profit), (weight, trial.tail_profit)
            return Interval(*(sum(share * ends[end] for share, ends in parts if share) for end in (0, 1)))

        return difference(adjusted(held.decision), adjusted(held.mean_scenario))

    def _scenarios(self) -> list[Scenario]:
        plans, names = self.analysis.plans, self.analysis.scenarios or range(len(self.analysis.plans))
        profits, probabilities = np.array([(plan.profit, plan.probability) for plan in plans]).T
        edge = profits[tail_shares(profits, probabilities, self.analysis.risk.tail) > 1e-9].max()
        in_tail = profits <= edge + MEETING_GAP * abs(edge)  # scenarios that tie are alike
        rows = (
            Scenario(
                str(name), p.probability, p.profit, p.add, p.remove, bool(is_bad), p.loads, p.overflow_cost
            )
            for name, p, is_bad in zip(names, plans, in_tail, strict=True)
        )
        return sorted(rows, key=lambda row: row.profit)

    def _items(self) -> list[Item]:
        analysis, instance = self.analysis, self.instance
        changed, fixed = np.zeros(instance.n), {*analysis.include, *analysis.exclude}
        for plan in analysis.plans:
            changed[plan.add + plan.remove] += plan.probability
        costs = analysis.reversal_costs or [None] * instance.n
        weights = np.transpose([limit.w for limit in instance.limits]).tolist()
        columns = weights, formulation_of(instance).Q.diagonal[0].tolist(), changed.round(12).tolist(), costs
        return [
            Item(self.names[item], bool(analysis.x[item]), item in fixed, weight, profit, often, cost)
            for item, (weight, profit, often, cost) in enumerate(zip(*columns, strict=True))
        ]
