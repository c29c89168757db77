"""An instance with bins, restated over variables of 0 and 1 so that every method and solver can take it.

The variables are, in this order:

- for each item, whether it is taken;
- for each *placement*, an item and a bin that it may go in, whether it is there;
- for each bin with a cost, whether it is open;
- for each placement of an item that may be added and removed but not moved, whether today's decision put
  the item elsewhere.

The last two kinds never change late. An item earns its profit in its placement. Moving it removes one
placement and adds another, so the move fee is a placement's remove fee, which a removed item gets back.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks, limits, rules
from tssqkp.problem.arrays import Floats, frozen
from tssqkp.problem.formulation import AT_THE_END, Formulation
from tssqkp.problem.limits import Limit
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import NO_RULE, LimitRow, Positions, Rows, RuleRows
from tssqkp.problem.rules import Inequality
from tssqkp.problem.sizes import check_sparse_size

_NONE = -1  # as a bin, or as a variable


class Placements:
    """The variables of one instance with bins, and the way between them and each item's bin."""

    def __init__(self, stated: Formulation, items: Sequence[str] | None) -> None:
        assert stated.layout is not None
        self.stated, self.layout = stated, stated.layout
        self.items = list(items or map(str, range(stated.n)))
        self.bins = [each.name for each in self.layout.bins]
        allowed = self.layout.allowed()
        self.item, self.bin = np.nonzero(allowed)
        self.costs = np.array([each.cost for each in self.layout.bins])
        self.move_fee = np.full((1, stated.n), np.inf) if stated.move_fee is None else stated.move_fee
        could_move = stated.addable & stated.removable & (allowed.sum(axis=1) > 1)
        self._held = np.flatnonzero((could_move & (self.move_fee == np.inf)).any(axis=0)[self.item])
        self._costly = np.flatnonzero(self.costs)
        ends = np.cumsum([stated.n, len(self.item), len(self._costly), len(self._held)])
        self.there, self.open, self._elsewhere = np.split(np.arange(ends[-1]), ends[:-1])[1:]
        self.size = int(ends[-1])
        self.variable = np.full(allowed.shape, _NONE)
        """(items, bins): each placement's variable."""
        self.variable[allowed] = self.there
        check_sparse_size(self.size, stated.omega, stated.Q.pair_count * len(self.bins))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("formulation", "names")}

    # Decisions

    def encode(self, where: Positions) -> np.ndarray:
        """The variables for each item's bin, by position or −1."""
        x = np.zeros(self.size, np.int8)
        x[: len(where)] = where >= 0
        x[self.there] = where[self.item] == self.bin
        x[self.open] = np.isin(self._costly, where)
        x[self._elsewhere] = (x[self.item] - x[self.there])[self._held]
        return x

    def decode(self, x: np.ndarray) -> list[str | None]:
        """Each item's bin by name, or None, in a decision or a final load."""
        bins: list[str | None] = [None] * len(self.items)
        for placement in np.flatnonzero(np.take(x, self.there)):
            bins[self.item[placement]] = self.bins[self.bin[placement]]
        return bins

    def read(self, given: Any) -> np.ndarray:
        """The variables for a dictionary from items to bins, or for a list with each item's bin or None."""
        if not isinstance(given, Mapping):
            entries = list(given) if np.iterable(given) and not isinstance(given, str) else []
            is_bins = all(each is None or each in self.bins for each in entries)
            if len(entries) != len(self.items) or not is_bins:
                raise InputError(
                    "with bins, a decision says where each item goes: give a dictionary from items to bins, "
                    "or a table with the columns item and bin"
                )
            given = dict(enumerate(entries))
        item_at = checks.Finder("an item", self.items, len(self.items))
        bin_at = checks.Finder("a bin", self.bins, len(self.bins))
        where = np.full(len(self.items), _NONE)
        for name, place in given.items():
            item = item_at("the decision", name)
            if place is not None:
                where[item] = bin_at("the decision", place)
                if self.variable[item, where[item]] == _NONE:
                    raise InputError(f"{self.items[item]!r} may not go in {self.bins[where[item]]!r}")
        return self.encode(where)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The variables' names."""
        there = [f"{self.items[i]} in {self.bins[b]}" for i, b in zip(self.item, self.bin, strict=True)]
        opened = (f"{self.bins[b]} open" for b in self._costly)
        return (*self.items, *there, *opened, *(f"{there[k]} barred" for k in self._held))

    # The model

    @cached_property
    def formulation(self) -> Formulation:
        stated, item = self.stated, self.item
        planned = stated.Q.diagonal
        profits = planned if stated.profits is None else stated.profits
        is_fixed = self.move_fee == np.inf
        move_fee = np.where(is_fixed, 0.0, self.move_fee)
        earned = self._scaled(planned[0], profits, [option.profit for option in self.layout.options])
        earned = self._joined(0 * profits, earned, -self.costs[self._costly], 0.0)
        add_fee = self._joined(
            np.where(stated.addable, profits - stated.gains.diagonal, np.inf),
            np.where(is_fixed & ~stated.addable, np.inf, 0.0)[:, item],
        )
        remove_fee = self._joined(
            np.where(stated.removable, stated.losses.diagonal - profits - move_fee, np.inf),
            np.where(is_fixed & ~stated.removable, np.inf, move_fee)[:, item],
        )
        nothing = Matrices.of_diagonal(np.zeros(self.size))
        mean = earned[0] if len(earned) == 1 else stated.probabilities @ earned
        bin_of = np.full(self.size, _NONE)
        bin_of[self.there], bin_of[self.open] = self.bin, self._costly
        return Formulation(
            self._pairs(mean),
            nothing,
            nothing,
            stated.probabilities,
            stated.limits,
            stated.rules,
            AT_THE_END,
            None if len(earned) == 1 else earned,
            add_fee,
            remove_fee,
            rows=self._rows(),
            bin_of=frozen(bin_of, np.intp),
        )

    def shares(self) -> Iterator[Share]:
        """Each limit as it holds in each bin, or in all together."""
        in_bin = [np.flatnonzero(self.bin == position) for position in range(len(self.bins))]
        for position, limit in enumerate(self.stated.limits):
            own = [option.load_of(limit) for option in self.layout.options]
            w, a = (self._scaled(limit.w, each, own) for each in (limit.w[None], limit.a))
            if limit.shared:
                yield Share(position, None, self.there, replace(limit, w=frozen(w[0]), a=frozen(a)))
                continue
            for where, (each, part) in enumerate(zip(self.layout.bins, in_bin, strict=True)):
                capacity = limit.capacity if each.capacity_of(limit) is None else each.capacity_of(limit)
                there = limits.changed(limit, capacity=capacity, w=frozen(w[0, part]), a=frozen(a[:, part]))
                yield Share(position, where, self.there[part], there)

    def _scaled(self, planned: Floats, actual: Floats, own: list[float | None]) -> Floats:
        """Each placement's figures: its item's, in the ratio of its option's planned figure to the item's."""
        figures = actual[:, self.item]
        for option, figure in zip(self.layout.options, own, strict=True):
            if figure is not None:
                usual, column = planned[option.item], self.variable[option.item, option.bin] - len(planned)
                figures[:, column] = (
                    figure * (figures[:, column] / usual) if usual else figures[:, column] + figure
                )
        return figures

    def _joined(
        self, taken: Floats, there: Floats, opened: Any = np.inf, elsewhere: float = np.inf
    ) -> Floats:
        """One figure for each variable, in one row or in one for each scenario."""
        joined = np.empty((max(len(taken), len(there)), self.size))
        joined[:, : len(self.items)] = taken
        joined[:, self.there] = there
        joined[:, self.open] = opened
        joined[:, self._elsewhere] = elsewhere
        return frozen(joined)

    def _pairs(self, diagonal: Floats) -> Matrices:
        """A pair earns in each bin that both items may go in."""
        Q = self.stated.Q
        first, second = self.variable[Q.pairs.T]
        pair, _ = both = np.nonzero((first != _NONE) & (second != _NONE))
        ends = np.column_stack([first[both], second[both]])
        order = np.lexsort(ends.T[::-1])
        return Matrices(diagonal[None], ends[order], Q.values[:, pair[order]])

    def _rows(self) -> tuple[Rows, Rows]:
        today: list[LimitRow] = []
        final: list[LimitRow] = []
        for position, _, variables, limit in self.shares():
            if len(variables):
                today += (row._replace(items=variables) for row in LimitRow.booked(position, limit))
                final += (row._replace(items=variables) for row in LimitRow.loaded(position, limit))
        always = [*rules.inequalities(self.stated.rules), *self._bin_rules()]
        always += ((NO_RULE, row) for row in self._links())
        at_first = [*always, *((NO_RULE, row) for row in self._definitions())]
        return Rows(tuple(today), RuleRows.of(at_first)), Rows(tuple(final), RuleRows.of(always))

    def _links(self) -> Iterator[Inequality]:
        """A taken item is in one bin, which is open, and which it is not barred from."""
        for item, variables in enumerate(self.variable):
            there = variables[variables != _NONE].tolist()
            yield from rules.equation([item, *there], [-1] + [1] * len(there), 0)
        for where, opened in zip(self._costly, self.open.tolist(), strict=True):
            for there in self.there[self.bin == where].tolist():
                yield Inequality((there, opened), (1, -1), 0)
        for there, elsewhere in zip(self.there[self._held], self._elsewhere, strict=True):
            yield Inequality((there, elsewhere), (1, 1), 1)

    def _definitions(self) -> Iterator[Inequality]:
        """What today's decision settles for good: which bins are open, and where an item is barred from."""
        for where, opened in zip(self._costly, self.open, strict=True):
            there = self.there[self.bin == where].tolist()
            yield Inequality([*there, opened], [-1] * len(there) + [1], 0)
        for held, elsewhere in zip(self._held, self._elsewhere, strict=True):
            yield from rules.equation((self.item[held], self.there[held], elsewhere), (-1, 1, 1), 0)

    def _bin_rules(self) -> Iterator[tuple[int, Inequality]]:
        for position, rule in enumerate(self.stated.rules):
            if rule.rule == "different bins":
                for variables in self.variable[list(rule.items)].T:
                    if len(there := variables[variables != _NONE]) > 1:
                        yield position, Inequality(there, [1] * len(there), 1)
            if rule.rule == "same bin":  # if one item is in a bin and another is taken, that is there too
                for one, other in combinations(rule.items, 2):
                    for there, beside in self.variable[[one, other]].T.tolist():
                        if there != _NONE and beside != _NONE:
                            yield position, Inequality((other, there, beside), (1, 1, -1), 1)
                        elif there != _NONE:
                            yield position, Inequality((other, there), (1, 1), 1)


class Share(NamedTuple):
    """A limit as it holds in one bin."""

    position: int
    bin: int | None
    """None for a shared limit."""
    variables: Positions
    limit: Limit
    """With the bin's capacity, and with the loads of `variables`."""
