"""An analysis as text for the console."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from tssqkp.app.output.console import number
from tssqkp.planning.findings import Analysis, Interval
from tssqkp.problem.instance import Instance
from tssqkp.report.text import printable

_PLANS_SHOWN = 10


def summary(analysis: Analysis, instance: Instance, *, supplied: bool) -> str:
    profit, fresh = analysis.distribution, analysis.fresh
    percentiles = ", ".join(f"{rank}%: {number(value)}" for rank, value in profit.percentiles.items())
    decision = {
        "items": _chosen(instance, analysis.x),
        "risk-adjusted profit": _interval(analysis.value) if analysis.risk.weight else None,
        "expected profit": _interval(analysis.expected_profit or analysis.value),
        f"mean of the worst {100 * analysis.risk.tail:.3g}%": analysis.tail_profit
        and _interval(analysis.tail_profit),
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
    sections: dict[str, Mapping[str, object]] = {
        whose: decision,
        "The model": model,
        **_comparisons(analysis),
    }
    for heading, facts in sections.items():
        lines += ["", heading, *(f"  {label:<22} {text}" for label, text in facts.items() if text)]
    return "\n".join(lines)


def _comparisons(analysis: Analysis) -> dict[str, dict[str, str]]:
    sections = {}
    if held := analysis.holdout:
        trials = {"the decision": held.decision, "planning for the mean": held.mean_scenario}
        heading = f"Expected profit on the held-out scenarios ({len(held.scenarios):,})"
        sections[heading] = {whose: _interval(trial.expected_profit) for whose, trial in trials.items()}
    if gap := analysis.replications:
        share = f" ({100 * gap.upper / gap.value:.2f}% of the value)" if gap.value > 0 else ""
        sections["Below the optimum under the true distribution"] = {
            "at most": f"{number(gap.upper)}{share}, with {gap.confidence:.0%} confidence",
            "mean gap": f"{number(gap.mean)} in {len(gap.gaps)} replications of {gap.scenarios:,} scenarios",
        }
    if analysis.capacities:
        sections["The optimum at each capacity"] = {
            f"{row.capacity:.10g}": _interval(row.value) if row.value else "the included items do not fit"
            for row in analysis.capacities
        }
    return sections


def first_plans(analysis: Analysis, instance: Instance) -> str:
    names = [printable(name) for name in (analysis.scenarios or [])[:_PLANS_SHOWN]]
    width = max(map(len, ["scenario", *names]))
    lines = ["", "What to do in each scenario", f"  {'scenario':>{width}}  probability        profit  plan"]
    for name, plan in zip(names, analysis.plans, strict=False):
        moves = {"add": plan.add, "remove": plan.remove}
        words = "; ".join(f"{verb} {_listed(instance, items)}" for verb, items in moves.items() if items)
        lines.append(
            f"  {name:>{width}}  {plan.probability:>11.4g}  {number(plan.profit):>12}  {words or 'no change'}"
        )
    if (hidden := len(analysis.plans) - _PLANS_SHOWN) > 0:
        lines.append(f"  and {hidden:,} more: out=plans.csv or out=decision.xlsx has them all")
    return "\n".join(lines)


def _interval(interval: Interval) -> str:
    if interval.lower == interval.upper:
        return number(interval.lower)
    if math.isinf(interval.lower):
        return "not known in time" if math.isinf(interval.upper) else f"at most {number(interval.upper)}"
    if math.isinf(interval.upper):
        return f"at least {number(interval.lower)}"
    return f"between {number(interval.lower)} and {number(interval.upper)}"


def _chosen(instance: Instance, x: list[int]) -> str:
    return _listed(instance, (item for item, taken in enumerate(x) if taken)) or "none"


def _listed(instance: Instance, items: Iterable[int]) -> str:
    return printable(", ".join(instance.items[item] if instance.items else str(item) for item in items))
