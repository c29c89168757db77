"""The inequalities that a set of items must keep, or pay for passing: limits and rules alike."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.arrays import Floats, frozen
from tssqkp.problem.capacity import ALLOWANCE, whole_rows
from tssqkp.problem.limits import Limit, bookable, capacities
from tssqkp.problem.rules import Inequality

Positions = NDArray[np.intp]
Source = tuple[str, int]
"""What a row comes from: ("limit", position) or ("rule", position)."""
NO_RULE = -1
"""The position for a row that the model needs, but that the user did not state."""


class LimitRow(NamedTuple):
    """`weights`·y[`items`] ≤ `most`, today (k = 1) or in each scenario. A bounded overflow makes two."""

    limit: int
    """Its position among the limits."""
    items: Positions
    """In rising order."""
    weights: Floats
    """(k, len(items))"""
    most: Floats
    """(k,)"""
    price: float
    """The charge for each unit above `most`. ∞ if the row must be kept."""
    whole: Floats
    whole_most: Floats
    """The same row in whole numbers, whose sums are exact. They decide whether it is kept."""

    @classmethod
    def of(
        cls,
        limit: int,
        weights: Floats,
        most: Floats,
        price: float = math.inf,
        items: Positions | None = None,
    ) -> LimitRow:
        items = np.arange(weights.shape[1]) if items is None else items
        return cls(limit, items, weights, frozen(most), price, *whole_rows(weights, most * (1 + ALLOWANCE)))

    @classmethod
    def booked(cls, position: int, limit: Limit) -> Iterator[LimitRow]:
        """A limit's row for today, if it has a booking limit."""
        if (most := bookable(limit)) < math.inf:
            yield cls.of(position, limit.w[None], np.array([most]))

    @classmethod
    def loaded(cls, position: int, limit: Limit) -> Iterator[LimitRow]:
        """A limit's rows for the final loads."""
        free = capacities(limit)
        room = 0.0 if limit.overflow_price is None else limit.overflow_limit
        if room is not None:
            yield cls.of(position, limit.a, free + room)
        if room != 0 and limit.overflow_price:
            yield cls.of(position, limit.a, free, limit.overflow_price)

    def of_scenarios(self, rows: slice | np.ndarray) -> LimitRow:
        weights = frozen(self.weights[rows])
        whole = weights if self.whole is self.weights else frozen(self.whole[rows])
        most, whole_most = frozen(self.most[rows]), frozen(self.whole_most[rows])
        return LimitRow(self.limit, self.items, weights, most, self.price, whole, whole_most)

    def mean(self, probabilities: Floats) -> LimitRow:
        weights = frozen(np.einsum("s,si", probabilities, self.weights)[None])
        return LimitRow.of(self.limit, weights, (probabilities @ self.most)[None], self.price, self.items)

    def widened(self, n: int) -> LimitRow:
        """The same row with a weight for each of the n items."""
        if len(self.items) == n:
            return self
        weights, whole = np.zeros((2, len(self.most), n))
        weights[:, self.items] = self.weights
        whole[:, self.items] = self.whole
        return self._replace(items=np.arange(n), weights=frozen(weights), whole=frozen(whole))

    def passed(self, sets: np.ndarray) -> NDArray[np.bool_]:
        """Whether each set, one for each of the k rows, uses more than `most`."""
        return self._use(self.whole, sets) > self.whole_most

    def excess(self, sets: np.ndarray) -> Floats:
        """How much more than `most` each set uses."""
        over = np.maximum(self._use(self.weights, sets) - self.most, 0.0)
        return np.where(self.passed(sets), over, 0.0)

    def _use(self, weights: Floats, sets: np.ndarray) -> Floats:
        own = sets if len(self.items) == sets.shape[1] else sets[:, self.items]
        return np.einsum("si,si->s", weights, own)


class RuleRows(NamedTuple):
    """The rules as sparse rows of small whole numbers, nearly always ±1.

    Row r has the entries from `starts[r]` to `starts[r + 1]`, and at least one.
    """

    starts: Positions
    items: Positions
    weights: Floats
    most: Floats
    rule: Positions
    """The rule that each row comes from, or `NO_RULE`."""

    @classmethod
    def of(cls, inequalities: Iterable[tuple[int, Inequality]]) -> RuleRows:
        """From rows that each come with the position of their rule."""
        numbered = list(inequalities)
        rows = [row for _, row in numbered]
        return cls(
            np.cumsum([0, *(len(row.items) for row in rows)]),
            np.array([item for row in rows for item in row.items], np.intp),
            np.array([weight for row in rows for weight in row.weights], float),
            np.array([row.most for row in rows], float),
            np.array([rule for rule, _ in numbered], np.intp),
        )

    @property
    def row_of(self) -> Positions:
        """Each entry's row."""
        return np.repeat(np.arange(len(self.most)), np.diff(self.starts))

    def only(self, kept: NDArray[np.bool_]) -> RuleRows:
        entries, starts = kept[self.row_of], np.append(0, np.diff(self.starts)[kept].cumsum())
        return RuleRows(starts, self.items[entries], self.weights[entries], self.most[kept], self.rule[kept])

    def sums(self, entries: np.ndarray) -> Floats:
        """Each row's sum of numbers that are given for each entry, along the last axis."""
        return np.add.reduceat(entries, self.starts[:-1], axis=-1)

    def least(self, low: np.ndarray, high: np.ndarray) -> Floats:
        """Each row's least sum, with each item from `low` to `high`."""
        return self.sums(self.weights * np.where(self.weights > 0, low[self.items], high[self.items]))

    def passed(self, sets: np.ndarray) -> NDArray[np.bool_]:
        """For each set and each row, whether the set breaks it."""
        return self.sums(sets[:, self.items] * self.weights) > self.most


class Row(NamedTuple):
    """`weights`·y[`items`] ≤ `most`, or else `price` for each unit above. A rule's row is whole as it is."""

    source: Source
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

    @property
    def size(self) -> int:
        """How many rows there are."""
        return len(self.limits) + len(self.rules.most)

    def of_scenarios(self, rows: slice | np.ndarray) -> Rows:
        return Rows(tuple(row.of_scenarios(rows) for row in self.limits), self.rules)

    def without(self, sources: Collection[Source]) -> Rows:
        """Without the rows that come from these limits and rules."""
        limits = tuple(row for row in self.limits if ("limit", row.limit) not in sources)
        dropped = [position for kind, position in sources if kind == "rule"]
        return Rows(limits, self.rules.only(~np.isin(self.rules.rule, dropped)))

    def hard(self) -> Rows:
        """Those that must be kept."""
        return Rows(tuple(row for row in self.limits if row.price == math.inf), self.rules)

    def each(self, scenario: int = 0) -> Iterator[Row]:
        """One scenario's rows, or today's, in one form."""
        for limit, items, weights, most, price, whole, whole_most in self.limits:
            used = np.flatnonzero(weights[scenario])
            exact = whole[scenario, used], float(whole_most[scenario])
            yield Row(
                ("limit", limit), items[used], weights[scenario, used], float(most[scenario]), price, *exact
            )
        rules = self.rules
        for row, (rule, bound) in enumerate(zip(rules.rule.tolist(), rules.most.tolist(), strict=True)):
            entries = slice(rules.starts[row], rules.starts[row + 1])
            signs = rules.weights[entries]
            yield Row(("rule", rule), rules.items[entries], signs, bound, math.inf, signs, bound)

    def kept(self, sets: np.ndarray) -> NDArray[np.bool_]:
        """Whether each set keeps the rows that have no price."""
        broken = self.rules.passed(sets).any(axis=1) if len(self.rules.most) else np.zeros(len(sets), bool)
        for row in self.limits:
            if row.price == math.inf:
                broken |= row.passed(sets)
        return np.logical_not(broken)

    def broken(self, sets: np.ndarray, scenario: int = 0) -> list[Source]:
        """The sources of the rows that one of the sets breaks."""
        limits = sorted({row.limit for row in self.hard().limits if row.passed(sets)[scenario]})
        rules = np.unique(self.rules.rule[self.rules.passed(sets[scenario, None])[0]]).tolist()
        return [*(("limit", limit) for limit in limits), *(("rule", rule) for rule in rules)]

    def charges(self, sets: np.ndarray) -> Floats:
        """What each set pays for its overflow."""
        priced = (row.price * row.excess(sets) for row in self.limits if row.price < math.inf)
        return sum(priced, np.zeros(len(sets)))
