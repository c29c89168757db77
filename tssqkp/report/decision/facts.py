"""An analysis in the user's names, as the page and the workbook both list it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tssqkp.errors import InputError
from tssqkp.planning.findings import Analysis, Interval, difference
from tssqkp.problem.decisions import item_names
from tssqkp.problem.instance import Instance
from tssqkp.problem.risk import tail_shares


class Item(NamedTuple):
    name: str
    taken: bool
    fixed: bool
    """Whether it was included or excluded by request."""
    weight: float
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


class Facts:
    def __init__(self, analysis: Analysis, instance: Instance) -> None:
        if analysis.instance_hash != instance.hash:
            raise InputError("the analysis is of another instance")
        self.analysis, self.instance, self.names = analysis, instance, item_names(instance)
        self.load = float(instance.w @ analysis.x)
        self.measure = "risk-adjusted profit" if analysis.risk.weight else "expected profit"
        self.gain = analysis.vss
        """Of the decision over the plan for the average. It is VSS if the decision is the best one."""
        if analysis.x == analysis.mean_scenario_x:
            self.gain = Interval(0.0, 0.0)
        elif analysis.x != analysis.best_x or analysis.regret.upper:
            self.gain = difference(analysis.value, analysis.mean_scenario_value)
        self.scenarios = self._scenarios()
        """The worst first."""
        self.items = self._items()

    def chosen(self, x: Iterable[int]) -> list[str]:
        return [name for name, taken in zip(self.names, x, strict=True) if taken]

    def changes(self, x: list[int]) -> tuple[list[int], list[int]]:
        """What another decision takes and leaves, unlike this one."""
        moves = np.array(x) - self.analysis.x
        return np.flatnonzero(moves > 0).tolist(), np.flatnonzero(moves < 0).tolist()

    def _scenarios(self) -> list[Scenario]:
        plans, names = self.analysis.plans, self.analysis.scenarios or range(len(self.analysis.plans))
        profits, probabilities = np.array([(plan.profit, plan.probability) for plan in plans]).T
        in_tail = tail_shares(profits, probabilities, self.analysis.risk.tail) > 1e-9
        rows = (
            Scenario(str(name), plan.probability, plan.profit, plan.add, plan.remove, bool(is_bad))
            for name, plan, is_bad in zip(names, plans, in_tail, strict=True)
        )
        return sorted(rows, key=lambda row: row.profit)

    def _items(self) -> list[Item]:
        analysis, instance = self.analysis, self.instance
        changed, fixed = np.zeros(instance.n), {*analysis.include, *analysis.exclude}
        for plan in analysis.plans:
            changed[plan.add + plan.remove] += plan.probability
        costs = analysis.reversal_costs or [None] * instance.n
        columns = instance.w.tolist(), instance._Q.diagonal[0].tolist(), changed.round(12).tolist(), costs
        return [
            Item(self.names[item], bool(analysis.x[item]), item in fixed, weight, profit, often, cost)
            for item, (weight, profit, often, cost) in enumerate(zip(*columns, strict=True))
        ]
