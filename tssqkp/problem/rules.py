"""A rule: which items go with which, today and in every final load."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from tssqkp.errors import InputError
from tssqkp.problem import checks

KINDS = ("must", "needs", "together", "at most", "at least")
_COUNTED = ("at most", "at least")
_NAMES_SHOWN = 6


@dataclass(frozen=True)
class Rule:
    """`Instance.rules` holds checked copies, in which `items` is a tuple of positions."""

    rule: str
    """`must` (all are taken), `needs` (the first is taken only with all of the others), `together` (all or
    none), `at most` or `at least` (`count` of them)."""
    items: Sequence[Any]
    """Names or positions."""
    count: int | None = None


def checked(rules: Any, n: int, names: tuple[str, ...] | None) -> tuple[Rule, ...]:
    if not isinstance(rules, list | tuple) or not all(isinstance(rule, Rule) for rule in rules):
        raise InputError(f"rules must be a list of Rule, not {checks.shown(rules)}")
    positions = {name: position for position, name in enumerate(names or ())} if rules else {}
    return tuple(_checked(rule, f"rules[{index}]", n, positions) for index, rule in enumerate(rules))


def _checked(rule: Rule, place: str, n: int, positions: dict[str, int]) -> Rule:
    kind, items = rule.rule, []
    if kind not in KINDS:
        raise InputError(f"{place} is {checks.shown(kind)}, but the rules are {', '.join(KINDS)}")
    checks.length(f"{place}.items", rule.items)
    for item in rule.items:
        position = positions.get(item) if isinstance(item, str) else item
        if not isinstance(position, Integral) or isinstance(position, bool) or not 0 <= int(position) < n:
            raise InputError(f"{place} names {checks.shown(item)}, which is not an item's name or position")
        items.append(int(position))
    if len(set(items)) < len(items):
        raise InputError(f"{place} names an item twice")
    if kind in ("needs", "together") and len(items) < 2:
        raise InputError(f"{place} is {kind!r}, which takes two items or more")
    if kind in _COUNTED:
        return Rule(kind, tuple(items), checks.whole_number(f"the count of {place}", rule.count, 0))
    if rule.count is not None:
        raise InputError(f"{place} is {kind!r}, which takes no count")
    return Rule(kind, tuple(items))


def inequalities(rule: Rule) -> Iterator[tuple[Sequence[int], Sequence[int], int]]:
    """(items, weights, most), for Σ weights·y[items] ≤ most."""
    items, count = rule.items, rule.count or 0
    if rule.rule == "must":
        yield from (((item,), (-1,), -1) for item in items)
    elif rule.rule == "needs":
        yield from (((items[0], other), (1, -1), 0) for other in items[1:])
    elif rule.rule == "together":  # each needs the next, in a ring
        yield from (((items[k - 1], items[k]), (1, -1), 0) for k in range(len(items)))
    else:
        sign = 1 if rule.rule == "at most" else -1
        yield items, (sign,) * len(items), sign * count


def described(rule: Rule, names: Sequence[str] | None) -> str:
    """The rule in words, such as "A needs B, C"."""
    shown = [f"item {item}" if names is None else names[item] for item in rule.items[:_NAMES_SHOWN]]
    if len(rule.items) > _NAMES_SHOWN:
        shown[-1] += f" and {len(rule.items) - _NAMES_SHOWN} more"
    if rule.rule == "needs":
        return f"{shown[0]} needs {', '.join(shown[1:])}"
    start = {"must": "must take", "together": "all or none of"}.get(rule.rule, f"{rule.rule} {rule.count} of")
    return f"{start} {', '.join(shown)}"
