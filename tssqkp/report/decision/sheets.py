"""The page's tables in full, with one value to a cell."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from tssqkp.formats.tables.writing import MAX_ROWS
from tssqkp.planning.findings import Interval
from tssqkp.report.decision.facts import Facts
from tssqkp.report.decision.wording import NO_PLAN
from tssqkp.report.table import Column, Table, Value

Rows = list[list[Any]]


def sheets(facts: Facts) -> dict[str, Rows]:
    analysis = facts.analysis
    tables = {
        "summary": _table(["figure", "value"], _summary(facts)),
        "items": _table(
            [
                "item",
                "decision",
                "by request",
                *facts.limits,
                "profit",
                "how often removed",
                "how often added",
                "cost of reversing",
                *(["in the best plan found"] if analysis.supplied else []),
            ],
            _items(facts),
        ),
        "scenarios": _scenarios(facts),
        "changes": _table(["scenario", "change", "item"], _changes(facts)),
        "limits": _limits(facts),
        "rules": _table(
            ["rule", "cost"],
            ([rule, row.cost] for rule, row in zip(facts.rules, analysis.rule_costs, strict=False)),
        ),
        "capacities": _capacities(facts),
        "risk": _table(
            ["weight on the worst cases", "expected profit", "profit in the worst cases", "proven best"],
            ([r.weight, r.expected_profit, r.tail_profit, _yes(r.proven)] for r in analysis.tradeoffs),
        ),
        "other decisions": _table(["decision", "at", "change", "item"], _other_decisions(facts)),
        "holdout": _table(
            ["scenario", "probability", "this decision", "plan for the average"], _holdout(facts)
        ),
        "notes": _table(["note"], ([notice] for notice in analysis.notices)),
    }
    return {
        title + f" {part + 1}" * (part > 0): [rows[0], *rows[start : start + MAX_ROWS - 1]]
        for title, rows in tables.items()
        for part, start in enumerate(range(1, len(rows), MAX_ROWS - 1))
    }


def plans_csv(facts: Facts) -> str:
    """A row for each change, and one for a scenario with none, in the instance's order of scenarios."""
    keys, names, plans = (
        ("scenario", "probability", "profit", "add", "remove"),
        facts.names,
        facts.analysis.plans,
    )
    rows: list[dict[str, Value]] = []
    for scenario, plan in zip(facts.analysis.scenarios or range(len(plans)), plans, strict=True):
        changes: list[tuple[Value, Value]] = [
            *((names[i], None) for i in plan.add),
            *((None, names[i]) for i in plan.remove),
        ]
        for change in changes or [(None, None)]:
            rows.append(dict(zip(keys, (str(scenario), plan.probability, plan.profit, *change), strict=True)))
    return Table("plans", "Plans", [Column(key) for key in keys], rows).to_csv()


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Rows:
    """A column that has a range in it becomes two."""
    body = list(rows)
    ranged = [
        any(isinstance(row[column], Interval) and row[column].lower != row[column].upper for row in body)
        for column in range(len(header))
    ]
    titles = (
        [f"{t}, at least", f"{t}, at most"] if two else [t] for t, two in zip(header, ranged, strict=True)
    )
    lines = (
        [end for cell, two in zip(row, ranged, strict=True) for end in _ends(cell)[: 1 + two]] for row in body
    )
    return [[title for pair in titles for title in pair], *lines]


def _ends(cell: Any) -> list[Any]:
    if not isinstance(cell, Interval):
        return [cell, None]
    return [NO_PLAN, None] if cell.upper == -math.inf else [e if math.isfinite(e) else None for e in cell]


def _yes(holds: bool) -> str:
    return "yes" if holds else "no"


def _scenarios(facts: Facts) -> Rows:
    header = ["scenario", "probability", "profit", "items added", "items removed"]
    header += [f"final {limit}" for limit in facts.limits if facts.instance.extensions]
    header += ["overflow cost"] if facts.overflows else []
    rows = (
        [s.name, s.probability, s.profit, len(s.add), len(s.remove), *s.loads, s.overflow_cost]
        for s in facts.scenarios
    )
    return _table(header, (row[: len(header)] for row in rows))


def _limits(facts: Facts) -> Rows:
    header = ["limit", "capacity", "booking limit", "planned", "mean final use", "greatest final use"]
    header += ["how often above the capacity", "expected overflow", "expected overflow cost"]
    rows = (
        [
            *(name, use.capacity, use.booking_limit if use.booking_limit < math.inf else "none", use.planned),
            *(
                use.mean,
                use.greatest,
                use.overflow_probability,
                use.overflow,
                use.overflow_cost,
                use.unit_worth,
            ),
        ]
        for name, use in zip(facts.limits, facts.analysis.limits, strict=False)
    )
    return _table([*header, "worth of one more unit"], rows)


def _capacities(facts: Facts) -> Rows:
    header = ["capacity", f"best {facts.measure}", "limit"][: 2 + (len(facts.limits) > 1)]
    rows = (
        [row.capacity, row.value or "no decision is possible", facts.limits[row.limit]][: len(header)]
        for row in facts.analysis.capacities
    )
    return _table(header, rows)


def _summary(facts: Facts) -> Iterator[tuple[str, Any]]:
    analysis, measure = facts.analysis, facts.measure
    yield "name", facts.instance.name
    yield "the decision is", "your plan" if analysis.supplied else "the best found"
    yield "items taken", sum(analysis.x)
    if len(facts.limits) == 1:
        yield "load", facts.loads(analysis.x)[0]
        yield "capacity", facts.instance.capacity
    yield "expected profit", analysis.expected_profit
    yield "profit in the worst cases", analysis.tail_profit
    yield "share that is the worst cases", analysis.risk.tail
    if analysis.risk.weight:
        yield "weight on the worst cases", analysis.risk.weight
        yield measure, analysis.value
    yield f"best possible {measure}", analysis.optimum
    yield "below the best by", analysis.regret
    yield f"{measure} of the plan for the average", analysis.mean_scenario_value
    if analysis.mean_scenario_illegal:
        yield "scenarios in which it has no legal plan", len(analysis.mean_scenario_illegal)
    elif analysis.mean_scenario_x:
        yield "gain over the plan for the average", facts.gain
    yield f"{measure} if the future were known", analysis.wait_and_see
    yield "what knowing the future would add to the best", analysis.evpi
    if held := analysis.holdout:
        for whose, trial in (
            ("this decision", held.decision),
            ("the plan for the average", held.mean_scenario),
        ):
            if trial and trial.unplanned:
                yield f"held out: scenarios with no legal plan found for {whose}", trial.unplanned
            if trial:
                yield f"held out: expected profit of {whose}", trial.expected_profit
                yield f"held out: profit in the worst cases of {whose}", trial.tail_profit
    if fresh := analysis.fresh:
        yield "fresh scenarios", fresh.scenarios
        if fresh.illegal:
            yield "fresh scenarios with no legal plan found", fresh.illegal
        else:
            yield "mean profit on them", fresh.mean
            yield f"low end of its {fresh.confidence:.0%} confidence interval", fresh.interval.lower
            yield f"high end of its {fresh.confidence:.0%} confidence interval", _ends(fresh.interval)[1]
    if analysis.stability and (likely := analysis.stability.likely_to_change) is not None:
        yield "more scenarios would be likely to change the decision", _yes(likely)
    if analysis.pairs_difference is not None:
        yield "change in expected profit if 'pairs count' were 'at the end'", analysis.pairs_difference
    yield "fingerprint of the data", analysis.instance_hash


def _items(facts: Facts) -> Iterator[list[Any]]:
    for item, in_best in zip(facts.items, facts.analysis.best_x, strict=True):
        often = [item.changed, None] if item.taken else [None, item.changed]
        cost = item.reversal or (facts.impossible if facts.analysis.reversal_costs else None)
        yield [
            item.name,
            "take" if item.taken else "leave",
            _yes(item.fixed),
            *item.weights,
            item.profit,
            *often,
            cost,
            *(["take" if in_best else "leave"] if facts.analysis.supplied else []),
        ]


def _changes(facts: Facts) -> Iterator[list[Any]]:
    for scenario in facts.scenarios:
        for verb, items in (("add", scenario.add), ("remove", scenario.remove)):
            yield from ([scenario.name, verb, facts.names[item]] for item in items)


def _other_decisions(facts: Facts) -> Iterator[list[Any]]:
    analysis = facts.analysis
    capacities = [f"capacity of {limit}" for limit in facts.limits] if facts.limits[1:] else ["capacity"]
    others = [
        ("the best found", None, analysis.best_x),
        ("plan for the average", None, analysis.mean_scenario_x),
        *((capacities[row.limit], row.capacity, row.x) for row in analysis.capacities),
        *(
            ("without the rule", rule, row.x)
            for rule, row in zip(facts.rules, analysis.rule_costs, strict=False)
        ),
        *(("weight on the worst cases", row.weight, row.x) for row in analysis.tradeoffs),
    ]
    for what, at, x in others:
        for verb, items in zip(("take", "leave"), facts.changes(x or analysis.x), strict=True):
            yield from ([what, at, verb, facts.names[item]] for item in items)


def _holdout(facts: Facts) -> Iterable[Sequence[Any]]:
    if (held := facts.analysis.holdout) is None:
        return []
    columns = (
        [trial and trial.ranges[s] for s in range(len(held.scenarios))]
        for trial in (held.decision, held.mean_scenario)
    )
    return zip(held.scenarios, held.probabilities, *columns, strict=True)
