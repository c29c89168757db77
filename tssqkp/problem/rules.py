"""A rule: which items go with which, today and in every final load."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from tssqkp.errors import InputError
from tssqkp.problem import checks

COUNTED = ("at most", "at least", "exactly")
OF_BINS = ("same bin", "different bins")
KINDS = ("must", "needs", "together", *COUNTED, *OF_BINS)
_OPENINGS = {
    "must": "must take",
    "together": "all or none of",
    "same bin": "the same bin for",
    "different bins": "different bins for",
}


@dataclass(frozen=True)
class Rule:
    """`Instance.rules` holds checked copies, in which `items` is a tuple of positions."""

    rule: str
    """`must` (all are taken), `needs` (the first is taken only with all of the others), `together` (all or
    none), `at most`, `at least` or `exactly` (`count` of them), `same bin` or `different bins`."""
    items: Sequence[Any]
    """Names or positions."""
    count: int | None = None


class Inequality(NamedTuple):
    """Σ weights·y[items] ≤ most"""

    items: Any
    weights: Sequence[int]
    most: int


def checked(rules: Any, n: int, names: tuple[str, ...] | None) -> tuple[Rule, ...]:
    item_at = checks.Finder("an item", names, n)
    return tuple(_checked(rule, place, item_at) for place, rule in checks.each_of("rules", rules, Rule))


def _checked(rule: Rule, place: str, item_at: checks.Finder) -> Rule:
    kind = rule.rule
    if kind not in KINDS:
        raise InputError(f"{place} is {checks.shown(kind)}, but the rules are {', '.join(KINDS)}")
    checks.length(f"{place}.items", rule.items)
    items = tuple(item_at(place, item) for item in rule.items)
    if len(set(items)) < len(items):
        raise InputError(f"{place} names an item twice")
    if kind in COUNTED:
        return Rule(kind, items, checks.whole_number(f"the count of {place}", rule.count, 0))
    if kind != "must" and len(items) < 2:
        raise InputError(f"{place} is {kind!r}, which takes two items or more")
    if rule.count is not None:
        raise InputError(f"{place} is {kind!r}, which takes no count")
    return Rule(kind, items)


def inequalities(rules: Sequence[Rule]) -> Iterator[tuple[int, Inequality]]:
    """The rows of the rules that speak of being taken, each with its rule's position."""
    return ((position, row) for position, rule in enumerate(rules) for row in _inequalities(rule))


def _inequalities(rule: Rule) -> Iterator[Inequality]:
    items, count = rule.items, rule.count or 0
    if rule.rule == "must":
        yield from (Inequality((item,), (-1,), -1) for item in items)
    if rule.rule == "needs":
        yield from (Inequality((items[0], other), (1, -1), 0) for other in items[1:])
    if rule.rule == "together":  # each needs the next, in a ring
        yield from (Inequality((items[k - 1], items[k]), (1, -1), 0) for k in range(len(items)))
    if rule.rule in ("at most", "exactly"):
        yield Inequality(items, (1,) * len(items), count)
    if rule.rule in ("at least", "exactly"):
        yield Inequality(items, (-1,) * len(items), -count)


def equation(items: Any, weights: Sequence[int], total: int) -> Iterator[Inequality]:
    yield Inequality(items, weights, total)
    yield Inequality(items, [-weight for weight in weights], -total)


def described(rule: Rule, names: Sequence[str] | None, most: int | None = 6) -> str:
    """The rule in words, such as "A needs B, C", with at most `most` names."""
    shown = [f"item {item}" if names is None else names[item] for item in rule.items[:most]]
    if len(rule.items) > len(shown):
        shown[-1] += f" and {len(rule.items) - len(shown)} more"
    if rule.rule == "needs":
        return f"{shown[0]} needs {', '.join(shown[1:])}"
    start = _OPENINGS.get(rule.rule, f"{rule.rule} {rule.count} of")
    return f"{start} {', '.join(shown)}"
