"""An analysis as text for the console."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Mapping

from tssqkp.app.output.console import number
from tssqkp.planning.findings import Analysis, Estimate, Interval, LimitUse, Trial
from tssqkp.problem.instance import Instance
from tssqkp.report.decision.wording import pairs_notice
from tssqkp.report.text import printable

_PLANS_SHOWN = 10
_WITH_MORE = {
    True: "would be likely to give a better decision: raise omega",
    False: "would be unlikely to give a better decision",
    None: "not tested in time",
}


def summary(analysis: Analysis, instance: Instance) -> str:
    profit, supplied = analysis.distribution, analysis.supplied
    has_average = analysis.mean_scenario_x and not analysis.mean_scenario_illegal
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
        "on fresh scenarios": analysis.fresh and _fresh(analysis.fresh),
        "more scenarios": analysis.stability and _WITH_MORE[analysis.stability.likely_to_change],
    }
    model = {
        "optimum": _interval(analysis.optimum),
        "best items": _chosen(instance, analysis.best_x) if analysis.best_x != analysis.x else None,
        "planning for the mean": _average(analysis),
        "knowing the scenario": _interval(analysis.wait_and_see),
        "VSS": has_average and f"{_interval(analysis.vss)} (the value of the stochastic solution)",
        "EVPI": f"{_interval(analysis.evpi)} (the expected value of perfect information)",
    }
    lines = [printable(instance.name or f"Instance {analysis.instance_hash}")]
    whose = "Your decision" if supplied else "The best decision found"
    sections: dict[str, Mapping[str, object]] = {
        whose: decision,
        "The model": model,
        **_comparisons(analysis, instance),
    }
    for heading, facts in sections.items():
        lines += ["", heading, *(f"  {label:<22} {text}" for label, text in facts.items() if text)]
    if (change := analysis.pairs_difference) is not None:
        lines += ["", textwrap.fill(pairs_notice(number(abs(change)), more=change > 0), 110)]
    return "\n".join(lines)


def _average(analysis: Analysis) -> str:
    if illegal := analysis.mean_scenario_illegal:
        return f"no legal plan in {len(illegal):,} of {len(analysis.plans):,} scenarios"
    return _interval(analysis.mean_scenario_value) if analysis.mean_scenario_x else "no decision was found"


def _fresh(fresh: Estimate) -> str:
    if fresh.illegal:
        return _partly_legal(fresh.illegal, fresh.scenarios, fresh.mean_where_legal)
    return (
        f"{number(fresh.mean)}, {fresh.confidence:.0%} confidence interval "
        f"{number(fresh.interval.lower)} to {number(fresh.interval.upper)} ({fresh.scenarios:,} draws)"
    )


def _trial(trial: Trial) -> str:
    if trial.unplanned:
        return _partly_legal(trial.unplanned, len(trial.profits), trial.mean_where_legal)
    return _interval(trial.expected_profit)


def _partly_legal(illegal: int, count: int, mean: float | None) -> str:
    others = "" if mean is None else f", and a mean of {number(mean)} in the others"
    return f"no legal plan found in {illegal:,} of {count:,}{others}"


def _use(use: LimitUse) -> str:
    text = f"planned {use.planned:.10g} of {use.capacity:.10g}, in the end at most {use.greatest:.10g}"
    if use.overflow:
        text += f", mean overflow {number(use.overflow)} at a cost of {number(use.overflow_cost)}"
    return text


def _comparisons(analysis: Analysis, instance: Instance) -> dict[str, dict[str, str]]:
    sections = {}
    if instance.extensions:
        sections["The limits"] = {printable(use.name or "weight"): _use(use) for use in analysis.limits}
    if held := analysis.holdout:
        trials = {"the decision": held.decision, "planning for the mean": held.mean_scenario}
        heading = f"Expected profit on the held-out scenarios ({len(held.scenarios):,})"
        sections[heading] = {whose: _trial(trial) for whose, trial in trials.items() if trial}
    if (gap := analysis.replications) and math.isfinite(gap.upper):
        share = f" ({100 * gap.upper / gap.value:.2f}% of the value)" if gap.value > 0 else ""
        sections["Below the optimum under the true distribution"] = {
            "at most": f"{number(gap.upper)}{share}, with {gap.confidence:.0%} confidence",
            "mean gap": f"{number(gap.mean)} in {len(gap.gaps)} replications of {gap.scenarios:,} scenarios",
        }
    for row in analysis.capacities:
        name = instance.limits[row.limit].name
        rows = sections.setdefault(
            f"The optimum at each capacity{f' of {printable(name)}' if name else ''}", {}
        )
        rows[f"{row.capacity:.10g}"] = _interval(row.value) if row.value else "no decision is possible"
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
