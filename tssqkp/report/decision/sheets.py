"""The page's tables in full, with one value to a cell."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from tssqkp.formats.tables.writing import MAX_ROWS, csv_text
from tssqkp.planning.findings import Interval
from tssqkp.report.decision.facts import VERBS, Facts, Item
from tssqkp.report.decision.rendering import alerts
from tssqkp.report.decision.wording import NO_PLAN

Rows = list[list[Any]]
Record = dict[str, Any]
"""A row by its headers. A cell may be an interval."""

_LONGEST_TITLE = 31


def sheets(facts: Facts) -> dict[str, Rows]:
    analysis = facts.analysis
    records: dict[str, Iterable[Record]] = {
        "summary": _summary(facts),
        "items": (_item(facts, item) for item in facts.items),
        "limits": _limits(facts),
        "pairs": ({"item": facts.names[i], "with": facts.names[j], "profit": p} for i, j, p in facts.pairs),
        "scenarios": _scenarios(facts),
        "loads": _loads(facts),
        "changes": _changes(facts),
        "rules": (
            {"rule": rule, "cost": row.cost}
            for rule, row in zip(facts.rules, analysis.rule_costs, strict=False)
        ),
        "capacities": (
            {
                "capacity": row.capacity,
                f"best {facts.measure}": row.value or "no decision is possible",
                "limit": facts.limits[row.limit],
            }
            for row in analysis.capacities
            if not row.value or facts.is_narrow(row.value)
        ),
        "risk": (
            {
                "weight on the worst cases": row.weight,
                "expected profit": row.expected_profit,
                "profit in the worst cases": row.tail_profit,
                "proven best": _yes(row.proven),
            }
            for row in analysis.tradeoffs
        ),
        "other decisions": _other_decisions(facts),
        "holdout": _holdout(facts),
        "notes": ({"note": notice} for notice in analysis.notices),
    }
    tables = {title: _table(rows) for title, rows in records.items()}
    return {"summary": [], **_bin_sheets(facts)} | {
        title + f" {part + 1}" * (part > 0): [rows[0], *rows[start : start + MAX_ROWS - 1]]
        for title, rows in tables.items()
        for part, start in enumerate(range(1, len(rows), MAX_ROWS - 1))
    }


def plans_csv(facts: Facts) -> str:
    """A row for each change, and one for a scenario with none, in the instance's order of scenarios."""
    analysis = facts.analysis
    header = ["scenario", "probability", "profit", "add", "remove", "proven best"]
    header += ["move", "to"] if facts.bins else []
    rows = [header]
    for scenario, plan in zip(analysis.scenarios, analysis.plans, strict=True):
        common = {"scenario": scenario, "proven best": _yes(analysis.expected_profit.is_exact), **vars(plan)}
        changes = [
            {verb: facts.names[item], "to": plan.to.get(item)} for verb in VERBS for item in common[verb]
        ]
        common |= dict.fromkeys((*VERBS, "to"))
        rows += ([(common | change)[key] for key in header] for change in changes or [{}])
    return csv_text(rows)


def _table(records: Iterable[Record]) -> Rows:
    """A column that has a range in it becomes two, and one with nothing in it is left out."""
    rows = list(records)
    columns: Rows = []
    for title in rows[0] if rows else ():
        cells = [row[title] for row in rows]
        lowers, uppers = zip(*map(_ends, cells), strict=True)
        if any(isinstance(cell, Interval) and not cell.is_exact for cell in cells):
            columns += [[f"{title}, at least", *lowers], [f"{title}, at most", *uppers]]
        else:
            columns.append([title, *lowers])
    return list(map(list, zip(*(each for each in columns if set(each[1:]) != {None}), strict=True)))


def _ends(cell: Any) -> list[Any]:
    if not isinstance(cell, Interval):
        return [cell, None]
    if cell.upper == -math.inf:
        return [NO_PLAN, None]
    return [end if math.isfinite(end) and cell != (0, math.inf) else None for end in cell]


def _yes(holds: bool) -> str:
    return "yes" if holds else "no"


def _summary(facts: Facts) -> Iterator[Record]:
    analysis, measure = facts.analysis, facts.measure
    held, fresh = analysis.holdout, analysis.fresh
    yield from ({"figure": "take note", "value": alert} for alert in alerts(facts))
    figures = {
        "name": facts.instance.name,
        "the decision is": "your plan" if analysis.supplied else "the best found",
        "items taken": sum(analysis.x),
        "expected profit": analysis.expected_profit,
        **{f"of which {label}": part for label, part in facts.parts.items()},
        "late changes assume": "that all figures are known before any change is made",
        "scenarios with no legal load if nothing can be changed": facts.unchanged_illegal,
        "mean profit if nothing can be changed, where that is legal": facts.unchanged,
        "profit in the worst cases": analysis.tail_profit,
        "share that is the worst cases": analysis.risk.tail,
        "weight on the worst cases": analysis.risk.weight,
        measure: analysis.value,
        f"best possible {measure}": analysis.optimum,
        "below the best by": analysis.regret,
        "cost of include and exclude": analysis.request_cost and analysis.request_cost.cost,
        f"{measure} of the plan for the average": analysis.mean_scenario_value,
        "scenarios in which it has no legal plan": len(analysis.mean_scenario_illegal),
        "gain over the plan for the average": facts.gain,
        f"{measure} if the future were known": analysis.wait_and_see,
        "what knowing the future would add to the best": analysis.evpi,
        "the scenarios are drawn from": analysis.drawn_from,
        "change in expected profit if 'pairs count' were 'at the end'": analysis.pairs_difference,
    }
    if held:
        figures["the held-out scenarios are drawn from"] = held.drawn_from
        for whose, trial in (
            ("this decision", held.decision),
            ("the plan for the average", held.mean_scenario),
        ):
            if trial:
                figures[f"held out: expected profit of {whose}"] = trial.expected_profit
                figures[f"held out: profit in the worst cases of {whose}"] = trial.tail_profit
    if fresh and not fresh.illegal and facts.is_narrow(fresh.interval):
        low, high = fresh.interval
        figures["fresh scenarios"] = fresh.scenarios
        figures["mean profit on them"] = fresh.mean
        figures[f"low end of its {fresh.confidence:.0%} confidence interval"] = low
        figures[f"high end of its {fresh.confidence:.0%} confidence interval"] = high
    figures["fingerprint of the data"] = analysis.instance_hash
    for label, value in figures.items():
        if _ends(value) != [None, None]:
            yield {"figure": label, "value": value}


def _item(facts: Facts, item: Item) -> Record:
    analysis, at = facts.analysis, item.position
    return {
        "item": item.name,
        "decision": "take" if item.taken else "leave",
        "bin": item.bin,
        "by request": _yes(at in analysis.include or at in analysis.exclude),
        **{f"planned {limit}": weight for limit, weight in zip(facts.limits, item.weights, strict=True)},
        "profit": item.profit,
        "how often changed late": item.changed,
        "cost of reversing": (analysis.reversal_costs[at] or "not possible") if facts.has_costs else None,
        "in the best plan found": ("take" if analysis.best_x[at] else "leave") if facts.beaten else None,
        "its bin there": analysis.best_bins[at] if analysis.best_bins and facts.beaten else None,
    }


def _limits(facts: Facts) -> Iterator[Record]:
    for use in facts.analysis.limits:
        limit, varying = facts.instance.limits[use.limit], use.scenario_capacities
        yield {
            "bin": use.bin,
            "limit": facts.limits[use.limit],
            "unit": facts.instance.units.get(facts.limits[use.limit]),
            "capacity": use.capacity,
            "capacity in the scenarios": varying and Interval(min(varying), max(varying)),
            "booking limit": use.booking_limit if use.booking_limit < math.inf else "none",
            "overflow price": limit.overflow_price,
            "overflow limit": limit.overflow_limit,
            "planned": use.planned,
            "mean final use": use.mean,
            "how often above the capacity": use.overflow_probability,
            "expected overflow": use.overflow,
            "expected overflow cost": use.overflow_cost,
            "worth of one more unit": use.unit_worth,
        }


def _bin_sheets(facts: Facts) -> dict[str, Rows]:
    """A sheet for each bin, so that it prints by itself."""

    def listed(heading: str, items: list[Item]) -> Rows:
        return [
            [heading, *facts.limits, "profit"],
            *([each.name, *each.weights, each.profit] for each in items),
        ]

    found = {}
    for number, each in enumerate(facts.bins, 1):
        rows = [
            *listed(each.name, each.items),
            [],
            [
                "limit",
                "planned load",
                "capacity",
                "chance of overflow",
                "after late changes",
                "expected charge",
            ],
        ]
        rows += (
            [
                facts.limits[use.limit],
                use.planned,
                use.capacity,
                use.unchanged_overflow_probability,
                use.overflow_probability,
                use.overflow_cost,
            ]
            for use in each.uses
        )
        found[re.sub(r"[^\w .-]", " ", f"{number}. {each.name}")[:_LONGEST_TITLE]] = rows
    if facts.bins:
        found["waiting"] = listed("waiting", [item for item in facts.items if not item.taken])
    return found


def _scenarios(facts: Facts) -> Iterator[Record]:
    for name, plan, _, _ in facts.scenarios:
        yield {
            "scenario": name,
            "probability": plan.probability,
            "profit" if facts.analysis.expected_profit.is_exact else "profit, at least": plan.profit,
            "items added": len(plan.add),
            "items removed": len(plan.remove),
            "profit of the changes": plan.change_profit,
            "overflow cost": plan.overflow_cost if facts.overflows else None,
        }


def _loads(facts: Facts) -> Iterator[Record]:
    for name, plan, capacities, _ in facts.scenarios:
        for use, load, capacity in zip(facts.analysis.limits, plan.loads, capacities, strict=True):
            limit = facts.limits[use.limit]
            yield {"scenario": name, "bin": use.bin, "limit": limit, "final load": load, "capacity": capacity}


def _changes(facts: Facts) -> Iterator[Record]:
    for name, plan, _, _ in facts.scenarios:
        for verb in VERBS:
            for item in getattr(plan, verb):
                yield {"scenario": name, "change": verb, "item": facts.names[item], "to": plan.to.get(item)}


def _other_decisions(facts: Facts) -> Iterator[Record]:
    analysis = facts.analysis
    others = [
        ("the best found", None, analysis.best_x),
        ("without include and exclude", None, analysis.request_cost and analysis.request_cost.x),
        ("plan for the average", None, analysis.mean_scenario_x),
        *((f"capacity of {facts.limits[row.limit]}", row.capacity, row.x) for row in analysis.capacities),
        *(
            ("without the rule", rule, row.x)
            for rule, row in zip(facts.rules, analysis.rule_costs, strict=False)
        ),
        *(("weight on the worst cases", row.weight, row.x) for row in analysis.tradeoffs),
    ]
    changed: list[tuple[str, Any, Any]] = [
        (what, at, chain(*facts.changes(x))) for what, at, x in others if x
    ]
    if facts.has_costs:
        changed += (
            ("reversing", *each) for each in zip(facts.names, analysis.reversal_changes, strict=False)
        )
    for what, at, items in changed:
        for item in items or ():
            verb = "leave" if analysis.x[item] else "take"
            yield {"decision": what, "at": at, "change": verb, "item": facts.names[item]}


def _holdout(facts: Facts) -> Iterator[Record]:
    if held := facts.analysis.holdout:
        for position, name in enumerate(held.scenarios):
            yield {
                "scenario": name,
                "probability": held.probabilities[position],
                "this decision": held.decision.ranges[position],
                "plan for the average": held.mean_scenario and held.mean_scenario.ranges[position],
            }
