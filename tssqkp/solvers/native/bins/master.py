"""Dantzig and Wolfe's master problem at one node, and the Lagrangian bound that its multipliers give.

Bins of one kind with the same variables fixed are interchangeable, so some best multipliers treat them alike.
The first of them, their *leader*, then stands for all: each variable is added to its counterpart in the
leader, and rows that become the same are merged.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tssqkp.budget import Budget
from tssqkp.problem.arrays import Floats
from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.bins.building import Program
from tssqkp.solvers.native.bins.descent import descend
from tssqkp.solvers.native.bins.knapsack import fill
from tssqkp.solvers.native.runtime.margins import SUM_ERROR
from tssqkp.solvers.native.runtime.meter import metered

_FINDS, _MOST_IDLE = 8, 12  # new columns for a block in a round, and rounds that an unused one stays


@dataclass
class Node:
    """The range `low` ≤ z ≤ `high`, with what is known of it or of its parent."""

    low: Decision
    high: Decision
    point: Floats
    multipliers: Floats
    leaders: np.ndarray
    """Of each block."""
    columns: np.ndarray
    """Records of a block, a filling, what its pairs earn less its charges, its share, and its idle rounds."""
    effort: float
    bound: float = np.inf

    @classmethod
    def root(cls, program: Program, effort: float) -> Node:
        (low, high), point = np.zeros((2, len(program.profit)), np.int8), 0 * program.profit
        low[program.used] = low[program.variables[:, -2]] = high[program.variables[:, :-1]] = 1
        fields = [("block", int), ("worth", float), ("share", float), ("idle", int)]
        columns = np.zeros(0, [*fields, ("filling", np.int8, program.members.shape[1:])])
        return cls(low, high, point, 0 * program.linking.most, program.used, columns, effort)


class Master:
    def __init__(self, program: Program, node: Node) -> None:
        self._program, self._node, rows = program, node, program.linking
        self.images = images = program.mapped(program.leaders(program.kinds, node.low + node.high))
        self._leaders, fold = program.block_of[images[program.used]], program.eye[images]
        self._copies = np.bincount(self._leaders, minlength=len(self._leaders))
        self._blocks = np.flatnonzero(self._copies * node.high[program.gate])
        self._outside = np.unique(images[(program.block_of < 0) & (node.high == 1)])
        self._profit = program.profit @ fold

        _, first, self._merged = np.unique(rows.signatures(images), return_index=True, return_inverse=True)
        matrix, self._most, _ = rows.only(first)
        self._by_variable, self._price = (matrix @ fold).T.tocsr(), np.bincount(self._merged, rows.price)
        self._penalty = np.bincount(self._merged, program.penalty)
        self._multipliers = np.bincount(self._merged, node.multipliers)

        heir, inherited = np.nonzero(node.leaders[self._blocks, None] == node.columns["block"])
        columns = node.columns[inherited]
        columns["block"] = self._blocks[heir]
        members, filling = program.members[columns["block"]], columns["filling"]
        is_within = (node.low[members] <= filling) & (filling <= node.high[members])
        self._columns, self.point = columns[is_within.all(axis=1)], node.point
        self.work = 1_000_000 + 100 * rows.matrix.nnz

    def heir(self) -> Node:
        """The same range, to go on from here."""
        node, multipliers = self._node, (self._multipliers / np.bincount(self._merged))[self._merged]
        start = self.point, multipliers, self._leaders, self._columns
        return Node(node.low.copy(), node.high.copy(), *start, node.effort, node.bound)

    def solve(self, penalty: float) -> None:
        """One proximal step: move the multipliers, and the `point` that mixes the columns."""
        program, outside, penalties = self._program, self._outside, self._penalty * penalty
        self._columns = columns = self._columns[self._columns["idle"] < _MOST_IDLE]
        count, (column, place) = len(columns), np.nonzero(columns["filling"])
        variable = np.append(program.members[columns["block"][column], place], outside)
        starts = np.append(np.searchsorted(column, range(count)), len(column) + np.arange(len(outside) + 1))
        contents = sparse.csr_array(
            (np.ones(len(variable)), variable, starts), (len(starts) - 1, len(self.point))
        )
        profits, uses = contents @ self._profit, contents @ self._by_variable
        profits[:count] += self._copies[columns["block"]] * columns["worth"]
        least = np.append(np.zeros(count), self._node.low[outside])
        shares = np.append(columns["share"], self.point[outside])
        pull = self._multipliers + penalties * (shares @ uses - self._most)
        entries = uses.indptr.astype(np.uint32), uses.indices.astype(np.uint32), uses.data
        self.work += 300_000 + descend(entries, (profits, least, shares), (pull, self._price, penalties))
        self._multipliers = pull.clip(0, self._price)
        self.point, columns["share"] = (shares @ contents)[self.images], shares[:count]
        columns["idle"] = (columns["idle"] + 1) * (columns["share"] == 0)

    def price(self, slack: float, effort: float, budget: Budget) -> list[float]:
        """Add columns. Returns the Lagrangian's value without them and with them, and a bound on it."""
        program, node, blocks, columns = self._program, self._node, self._blocks, self._columns
        reduced, copies = self._profit - self._by_variable @ self._multipliers, self._copies[blocks]
        members, place = program.members[blocks], np.searchsorted(blocks, columns["block"])
        profits, count = reduced[members] / copies[:, None], members.shape[1]
        items = np.stack([profits, node.low[members], node.high[members]], axis=1)
        known, found = np.full(len(blocks), -np.inf), np.full((len(blocks), _FINDS, count + 1), -np.inf)
        np.maximum.at(known, place, (profits[place] * columns["filling"]).sum(axis=1) + columns["worth"])
        bounds, used, bins = np.full(len(blocks), np.inf), columns[columns["share"] > 0], len(program.of_bin)
        with metered(budget, program.scratch) as meter:
            for k, block in enumerate(blocks.tolist()):
                if not budget.expired:
                    starts = used["filling"][used["block"] % bins == block % bins]  # its bin's, in any stage
                    limits = known[k], slack / copies.sum(), effort
                    bounds[k] = fill(program.knapsack(block), items[k], starts, *limits, found[k], meter)
        self.work += meter["work"] + 20_000 * len(blocks)
        place, _ = finds = np.nonzero(found[..., -1] > -np.inf)
        new: np.ndarray = np.zeros(len(place), columns.dtype)
        new["block"], new["filling"] = blocks[place], found[finds][:, :-1]
        new["worth"] = found[finds][:, -1] - (profits[place] * new["filling"]).sum(axis=1)
        self._columns = np.append(columns, new)

        def lagrangian(optima: Floats) -> float:
            """A block has a filling exactly if its gate is 1, so what that earns is the gate's."""
            slopes = reduced + np.bincount(self.images[program.gate[blocks]], copies * optima, len(reduced))
            earned = np.where(node.low, slopes, slopes.clip(0))[self._outside]
            terms = np.append(earned, self._multipliers * self._most)
            return float(terms.sum() + SUM_ERROR * (abs(terms.clip(-1e300)).sum() + self._multipliers.sum()))

        return [lagrangian(each) for each in (known, np.maximum(known, found[..., -1].max(axis=1)), bounds)]
