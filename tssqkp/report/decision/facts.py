"""An analysis in the user's names, as the page, the workbook and the console all give it."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tssqkp.methods.result import MEETING_GAP
from tssqkp.planning.findings import UNKNOWN, ZERO, Analysis, Interval, LimitUse, Plan, Trial, difference
from tssqkp.problem.decisions import item_names, listed_decision
from tssqkp.problem.instance import Instance, formulation_of, placed, placements_of
from tssqkp.problem.risk import tail_shares
from tssqkp.problem.rules import described

VERBS = ("add", "move", "remove")
_NARROW = 0.1  # of the profit: a wider range says nothing


class Item(NamedTuple):
    position: int
    name: str
    taken: bool
    bin: str | None
    weights: list[float]
    profit: float
    """Like its weights, as planned, and in its bin if it has one."""
    changed: float
    """The probability that it is removed or moved, if it is taken, or else added."""


class Scenario(NamedTuple):
    name: str
    plan: Plan
    capacities: list[float]
    """Its own, for each of the plan's loads."""
    in_tail: bool


class BinList(NamedTuple):
    name: str
    items: list[Item]
    uses: list[LimitUse]
    cost: float
    """0 if it is not used."""


class Facts:
    """`command` has the words that state the problem, for the commands that the page suggests."""

    def __init__(
        self, analysis: Analysis, instance: Instance, command: Sequence[str] = ("plan", "FILE")
    ) -> None:
        self.analysis, self.instance, self.command = analysis, instance, command
        self.names = item_names(placed(instance))
        """The items', and then with bins those of their placements, which a request may name."""
        self.limits = [limit.name or "weight" for limit in instance.limits]
        self.rules = [described(rule, self.names, most=None) for rule in instance.rules]
        self.overflows = any(limit.overflow_price is not None for limit in instance.limits)
        self.measure = "risk-adjusted profit" if analysis.risk.weight else "expected profit"
        self.scale = max(-analysis.distribution.minimum, analysis.distribution.maximum)
        self.beaten = not analysis.is_best and analysis.regret.upper > 0
        self.has_costs = not self.beaten and any(map(self.tells, filter(None, analysis.reversal_costs)))
        """Whether reversing an item tells of that item. Beside a beaten plan, the gain comes from others."""
        self.is_average = (analysis.x, analysis.bins) == (
            analysis.mean_scenario_x,
            analysis.mean_scenario_bins,
        )
        self.gain = self._gain()
        """Of the decision over the plan for the average. It is VSS if the decision is the best one."""
        self.held_out_gain = self._held_out_gain()
        self.late_changes = [verb for verb in VERBS if any(getattr(plan, verb) for plan in analysis.plans)]
        self.scenarios = self._scenarios()
        """The worst first."""
        self.items = self._items()
        self.bins = [self._bin_list(each.name, each.cost) for each in instance.bins or ()]
        self.pairs = self._pairs()
        self.parts = self._parts()
        legal = [plan for plan in analysis.plans if plan.unchanged_profit > -math.inf]
        chance = sum(plan.probability for plan in legal)
        self.unchanged_illegal = len(analysis.plans) - len(legal)
        self.unchanged = sum(p.probability * p.unchanged_profit for p in legal) / chance if chance else None
        """The mean profit with no late change, in the scenarios in which that is legal."""

    def is_narrow(self, value: Interval) -> bool:
        """Whether the range of a profit says something."""
        return value.is_exact or value.upper - value.lower <= _NARROW * self.scale

    def tells(self, gain: Interval) -> bool:
        """Whether the range of a gain or a cost says something: its sign, or else that it is small."""
        return gain.lower > 0 or gain.upper < 0 or (0 in gain and self.is_narrow(gain))

    def named(self, items: Iterable[int]) -> list[str]:
        return [self.names[item] for item in items]

    def changes(self, x: list[int]) -> tuple[list[int], list[int]]:
        """What another decision takes and leaves, unlike this one."""
        moves = np.array(x) - self.analysis.x
        return np.flatnonzero(moves > 0).tolist(), np.flatnonzero(moves < 0).tolist()

    def _gain(self) -> Interval:
        analysis = self.analysis
        if not analysis.mean_scenario_proven or analysis.mean_scenario_value.upper == -math.inf:
            return UNKNOWN
        return ZERO if self.is_average else difference(analysis.value, analysis.mean_scenario_value)

    def _held_out_gain(self) -> Interval | None:
        """In `measure`, over the plan for the average. None unless both have a plan in every scenario."""
        held, weight = self.analysis.holdout, self.analysis.risk.weight
        if not held or not held.mean_scenario or held.decision.unplanned or held.mean_scenario.unplanned:
            return None

        def adjusted(trial: Trial) -> Interval:
            return Interval(
                *np.dot([1 - weight, weight], [trial.expected_profit, trial.tail_profit]).tolist()
            )

        return ZERO if self.is_average else difference(adjusted(held.decision), adjusted(held.mean_scenario))

    def _scenarios(self) -> list[Scenario]:
        analysis, plans = self.analysis, self.analysis.plans
        profits, probabilities = np.array([(plan.profit, plan.probability) for plan in plans]).T
        edge = profits[tail_shares(profits, probabilities, analysis.risk.tail) > 1e-9].max()
        in_tail = profits <= edge + MEETING_GAP * abs(edge)  # scenarios that tie are alike
        capacities = [use.scenario_capacities or [use.capacity] * len(plans) for use in analysis.limits]
        rows = map(Scenario, analysis.scenarios, plans, np.transpose(capacities).tolist(), in_tail)
        return sorted(rows, key=lambda row: row.plan.profit)

    def _items(self) -> list[Item]:
        analysis, instance = self.analysis, self.instance
        changed = np.zeros(instance.n)
        for plan in analysis.plans:
            changed[plan.add + plan.remove + plan.move] += plan.probability
        weights = np.transpose([limit.w for limit in instance.limits])
        profits = formulation_of(instance).Q.diagonal[0].copy()
        if placements := placements_of(instance):
            x = listed_decision(analysis.bins, instance)
            for share in placements.shares():
                is_there = x[share.variables] > 0
                items = placements.item[share.variables[is_there] - instance.n]
                weights[items, share.position] = share.limit.w[is_there]
            for option in placements.layout.options:
                if option.profit is not None and x[placements.variable[option.item, option.bin]]:
                    profits[option.item] = option.profit
        bins = analysis.bins or [None] * instance.n
        figures = (each.tolist() for each in (weights, profits, changed.round(12)))
        return list(map(Item, range(instance.n), self.names, map(bool, analysis.x), bins, *figures))

    def _bin_list(self, name: str, cost: float) -> BinList:
        items = [item for item in self.items if item.bin == name]
        uses = [use for use in self.analysis.limits if use.bin == name]
        return BinList(name, items, uses, cost if items else 0.0)

    def _pairs(self) -> list[tuple[int, int, float]]:
        """Those that the decision has together, and what each earns."""
        Q, analysis = formulation_of(self.instance).Q, self.analysis
        first, second = Q.pairs.T
        where = np.array(analysis.bins or analysis.x, dtype=object)
        earns = (np.array(analysis.x)[first] > 0) & (where[first] == where[second])
        return list(zip(first[earns], second[earns], 2 * Q.values[0, earns], strict=True))

    def _parts(self) -> dict[str, float]:
        """They add up to what the plans are known to earn."""
        plans = self.analysis.plans
        parts = {
            "the items' own profit": sum(item.profit for item in self.items if item.taken),
            "pairs": sum(profit for _, _, profit in self.pairs),
            "the cost of the bins": -sum(each.cost for each in self.bins),
            "late changes, on average": sum(plan.probability * plan.change_profit for plan in plans),
            "overflow, on average": -sum(plan.probability * plan.overflow_cost for plan in plans),
        }
        if self.instance.profits is not None:
            rest = self.analysis.distribution.mean - sum(parts.values())
            parts["profits that turn out otherwise, on average"] = rest
        return {label: part for label, part in parts.items() if abs(part) > MEETING_GAP * self.scale}
