"""An analysis as text for the console, and its plans as a table."""

from __future__ import annotations

import math
from collections.abc import Iterable

from tssqkp.app.output.console import number
from tssqkp.planning.analysis import Analysis, Interval
from tssqkp.problem.instance import Instance
from tssqkp.report.table import Column, Table, Value
from tssqkp.report.text import printable

_PLANS_SHOWN = 10


def summary(analysis: Analysis, instance: Instance, *, supplied: bool) -> str:
    profit, fresh = analysis.distribution, analysis.fresh
    percentiles = ", ".join(f"{rank}%: {number(value)}" for rank, value in profit.percentiles.items())
    decision = {
        "items": _chosen(instance, analysis.x),
        "expected profit": _interval(analysis.value),
        "below the optimum by": _interval(analysis.regret) if supplied else None,
        "profit by scenario": f"{number(profit.minimum)} to {number(profit.maximum)}, "
        f"standard deviation {number(profit.standard_deviation)}",
        "percentiles": percentiles,
        "on fresh scenarios": fresh
        and f"{number(fresh.mean)}, {fresh.confidence:.0%} confidence interval "
        f"{number(fresh.interval.lower)} to {number(fresh.interval.upper)} ({fresh.scenarios:,} draws)",
    }
    model = {
        "optimum": _interval(analysis.optimum),
        "best items": _chosen(instance, analysis.best_x) if analysis.best_x != analysis.x else None,
        "planning for the mean": _interval(analysis.mean_scenario_value),
        "knowing the scenario": _interval(analysis.wait_and_see),
        "VSS": f"{_interval(analysis.vss)} (the value of the stochastic solution)",
        "EVPI": f"{_interval(analysis.evpi)} (the expected value of perfect information)",
    }
    lines = [printable(instance.name or f"Instance {analysis.instance_hash}")]
    whose = "Your decision" if supplied else "The best decision found"
    for heading, facts in ((whose, decision), ("The model", model)):
        lines += ["", heading, *(f"  {label:<23}{text}" for label, text in facts.items() if text)]
    return "\n".join(lines)


def plans_table(analysis: Analysis, instance: Instance) -> Table:
    columns = [Column(key) for key in ("scenario", "probability", "profit", "add", "remove")]
    rows: list[dict[str, Value]] = [
        {
            "scenario": scenario,
            "probability": plan.probability,
            "profit": plan.profit,
            "add": _listed(instance, plan.add),
            "remove": _listed(instance, plan.remove),
        }
        for scenario, plan in enumerate(analysis.plans)
    ]
    return Table("plans", "Plans", columns, rows)


def first_plans(analysis: Analysis, instance: Instance) -> str:
    lines = ["", "What to do in each scenario", "  scenario  probability        profit  plan"]
    for scenario, plan in enumerate(analysis.plans[:_PLANS_SHOWN]):
        moves = {"add": plan.add, "remove": plan.remove}
        words = "; ".join(f"{verb} {_listed(instance, items)}" for verb, items in moves.items() if items)
        lines.append(
            f"  {scenario:>8}  {plan.probability:>11.4g}  {number(plan.profit):>12}  {words or 'no change'}"
        )
    if (hidden := len(analysis.plans) - _PLANS_SHOWN) > 0:
        lines.append(f"  and {hidden:,} more: out=plans.csv or out=analysis.json has them all")
    return "\n".join(lines)


def _interval(interval: Interval) -> str:
    if interval.lower == interval.upper:
        return number(interval.lower)
    if math.isinf(interval.upper):
        return f"at least {number(interval.lower)}"
    return f"between {number(interval.lower)} and {number(interval.upper)}"


def _chosen(instance: Instance, x: list[int]) -> str:
    return _listed(instance, (item for item, taken in enumerate(x) if taken)) or "none"


def _listed(instance: Instance, items: Iterable[int]) -> str:
    return printable(", ".join(instance.items[item] if instance.items else str(item) for item in items))
