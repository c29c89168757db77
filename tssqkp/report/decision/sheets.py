"""The page's tables in full, with one value to a cell."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from tssqkp.formats.tables.writing import MAX_ROWS
from tssqkp.planning.findings import Interval
from tssqkp.report.decision.facts import Facts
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
                "weight",
                "profit",
                "how often removed",
                "how often added",
                "cost of reversing",
            ],
            _items(facts),
        ),
        "scenarios": _table(
            ["scenario", "probability", "profit", "items added", "items removed"],
            ([s.name, s.probability, s.profit, len(s.add), len(s.remove)] for s in facts.scenarios),
        ),
        "changes": _table(["scenario", "change", "item"], _changes(facts)),
        "capacities": _table(
            ["capacity", f"best {facts.measure}"],
            ([row.capacity, row.value or "the included items do not fit"] for row in analysis.capacities),
        ),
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
    return (
        [end if math.isfinite(end) else None for end in cell] if isinstance(cell, Interval) else [cell, None]
    )


def _yes(holds: bool) -> str:
    return "yes" if holds else "no"


def _summary(facts: Facts) -> Iterator[tuple[str, Any]]:
    analysis, measure = facts.analysis, facts.measure
    yield "name", facts.instance.name
    yield "items taken", sum(analysis.x)
    yield "load", facts.load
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
    yield "gain over the plan for the average", facts.gain
    yield f"{measure} if the future were known", analysis.wait_and_see
    yield "what knowing the future would add to the best", analysis.evpi
    if held := analysis.holdout:
        for whose, trial in (
            ("this decision", held.decision),
            ("the plan for the average", held.mean_scenario),
        ):
            yield f"held out: expected profit of {whose}", trial.expected_profit
            yield f"held out: profit in the worst cases of {whose}", trial.tail_profit
    yield "fingerprint of the data", analysis.instance_hash


def _items(facts: Facts) -> Iterator[list[Any]]:
    for item in facts.items:
        often = [item.changed, None] if item.taken else [None, item.changed]
        cost = item.reversal or ("does not fit" if facts.analysis.reversal_costs else None)
        yield [
            item.name,
            "take" if item.taken else "leave",
            _yes(item.fixed),
            item.weight,
            item.profit,
            *often,
            cost,
        ]


def _changes(facts: Facts) -> Iterator[list[Any]]:
    for scenario in facts.scenarios:
        for verb, items in (("add", scenario.add), ("remove", scenario.remove)):
            yield from ([scenario.name, verb, facts.names[item]] for item in items)


def _other_decisions(facts: Facts) -> Iterator[list[Any]]:
    analysis = facts.analysis
    others = [
        ("the best found", None, analysis.best_x),
        ("plan for the average", None, analysis.mean_scenario_x),
        *(("capacity", row.capacity, row.x) for row in analysis.capacities),
        *(("weight on the worst cases", row.weight, row.x) for row in analysis.tradeoffs),
    ]
    for what, at, x in others:
        for verb, items in zip(("take", "leave"), facts.changes(x or analysis.x), strict=True):
            yield from ([what, at, verb, facts.names[item]] for item in items)


def _holdout(facts: Facts) -> Iterable[Sequence[Any]]:
    if (held := facts.analysis.holdout) is None:
        return []
    return zip(
        held.scenarios, held.probabilities, held.decision.profits, held.mean_scenario.profits, strict=True
    )
