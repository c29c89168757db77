"""The inequalities that a set of items must keep, or pay for passing: limits and rules alike."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.arrays import Floats, frozen, grouped
from tssqkp.problem.capacity import ALLOWANCE, whole_rows
from tssqkp.problem.rules import Rule, inequalities

Positions = NDArray[np.intp]


class LimitRow(NamedTuple):
    """`weights`·y ≤ `most`, today (k = 1) or in each scenario. A limit with a bounded overflow has two."""

    limit: int
    """Its position among the limits."""
    weights: Floats
    """(k, n)"""
    most: Floats
    """(k,)"""
    price: float
    """The charge for each unit above `most`. ∞ if the row must be kept."""
    whole: Floats
    whole_most: Floats
    """The same row in whole numbers, whose sums are exact. They decide whether it is kept."""

    @classmethod
    def of(cls, limit: int, weights: Floats, most: Floats, price: float = math.inf) -> LimitRow:
        return cls(limit, weights, frozen(most), price, *whole_rows(weights, most * (1 + ALLOWANCE)))

    def of_scenarios(self, rows: slice | np.ndarray) -> LimitRow:
        weights, most, whole_most = (
            frozen(each[rows]) for each in (self.weights, self.most, self.whole_most)
        )
        whole = weights if self.whole is self.weights else frozen(self.whole[rows])
        return LimitRow(self.limit, weights, most, self.price, whole, whole_most)

    def merged(self, group: Positions) -> LimitRow:
        weights = grouped(self.weights, group)
        return self._replace(
            weights=weights, whole=weights if self.whole is self.weights else grouped(self.whole, group)
        )

    def passed(self, sets: np.ndarray) -> NDArray[np.bool_]:
        """Whether each set, one for each of the k rows, uses more than `most`."""
        return np.asarray(np.einsum("si,si->s", self.whole, sets) > self.whole_most)

    def excess(self, sets: np.ndarray) -> Floats:
        """How much more than `most` each set uses."""
        over = np.maximum(np.einsum("si,si->s", self.weights, sets) - self.most, 0.0)
        return np.where(self.passed(sets), over, 0.0)


class RuleRows(NamedTuple):
    """The rules as sparse rows of ±1. Row r has the entries from `starts[r]` to `starts[r + 1]`."""

    starts: Positions
    items: Positions
    weights: Floats
    most: Floats
    rule: Positions
    """The rule that each row comes from."""

    @classmethod
    def of(cls, rules: Sequence[Rule]) -> RuleRows:
        rows = [(index, *row) for index, rule in enumerate(rules) for row in inequalities(rule)]
        return cls(
            np.cumsum([0, *(len(row[1]) for row in rows)]),
            np.array([item for row in rows for item in row[1]], dtype=np.intp),
            np.array([weight for row in rows for weight in row[2]], dtype=np.float64),
            np.array([row[3] for row in rows], dtype=np.float64),
            np.array([row[0] for row in rows], dtype=np.intp),
        )

    def passed(self, sets: np.ndarray) -> NDArray[np.bool_]:
        """For each set and each row, whether the set breaks it."""
        if not len(self.most):
            return np.zeros((len(sets), 0), dtype=bool)
        sums = np.add.reduceat(sets[:, self.items] * self.weights, self.starts[:-1], axis=1)
        return np.asarray(sums > self.most)


class Row(NamedTuple):
    """`weights`·y[`items`] ≤ `most`, or else `price` for each unit above. A rule's row is whole as it is."""

    source: tuple[str, int]
    """("limit", position) or ("rule", position)"""
    items: Positions
    weights: Floats
    most: float
    price: float
    whole: Floats
    whole_most: float


class Rows(NamedTuple):
    """Today's rows, or each scenario's. `sets` always has a row of 0 and 1 for each: (1, n) or (omega, n)."""

    limits: tuple[LimitRow, ...]
    rules: RuleRows

    def of_scenarios(self, rows: slice | np.ndarray) -> Rows:
        return Rows(tuple(row.of_scenarios(rows) for row in self.limits), self.rules)

    def each(self, scenario: int = 0) -> Iterator[Row]:
        """One scenario's rows, or today's, in one form."""
        for limit, weights, most, price, whole, whole_most in self.limits:
            items = np.flatnonzero(weights[scenario])
            exact = whole[scenario, items], float(whole_most[scenario])
            yield Row(("limit", limit), items, weights[scenario, items], float(most[scenario]), price, *exact)
        rules = self.rules
        for row, (rule, bound) in enumerate(zip(rules.rule.tolist(), rules.most.tolist(), strict=True)):
            entries = slice(rules.starts[row], rules.starts[row + 1])
            signs = rules.weights[entries]
            yield Row(("rule", rule), rules.items[entries], signs, bound, math.inf, signs, bound)

    def kept(self, sets: np.ndarray) -> NDArray[np.bool_]:
        """Whether each set keeps the rows that have no price."""
        broken = self.rules.passed(sets).any(axis=1)
        for row in self.limits:
            if row.price == math.inf:
                broken |= row.passed(sets)
        return np.asarray(~broken)

    def broken(self, sets: np.ndarray, scenario: int = 0) -> list[tuple[str, int]]:
        """The sources of the rows that one of the sets breaks."""
        limits = [row.limit for row in self.limits if row.price == math.inf and row.passed(sets)[scenario]]
        rules = np.unique(self.rules.rule[self.rules.passed(sets[scenario, None])[0]]).tolist()
        return [*(("limit", limit) for limit in limits), *(("rule", rule) for rule in rules)]

    def charges(self, sets: np.ndarray) -> Floats:
        """What each set pays for its overflow."""
        priced = (row.price * row.excess(sets) for row in self.limits if row.price < math.inf)
        return sum(priced, np.zeros(len(sets)))
