"""Dual decomposition (Carøe and Schultz, 1999): branch and bound on x, with a Lagrangian bound by scenario.

A node is bounded by column generation. Each round solves the master problem, which moves the multipliers, and
then prices the blocks, which proves a bound and adds columns.
"""

import heapq
import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.blocks import assign
from tssqkp.solvers.native.general.dual import LagrangianDual
from tssqkp.solvers.native.general.kernels.pricing import Pool, Prices
from tssqkp.solvers.native.general.kernels.program import Integers
from tssqkp.solvers.native.general.rounding import Rounding
from tssqkp.solvers.native.general.tuning import TUNING
from tssqkp.solvers.native.runtime.margins import PROVABLE, TIE
from tssqkp.solvers.native.two_stage import changes_may_pay


@dataclass
class Node:
    """The decisions with `low` ≤ x ≤ `high`, and where its parent's column generation ended."""

    low: Decision
    high: Decision
    bound: float
    multipliers: Floats
    x: Floats
    block_nodes: float = TUNING.block_nodes
    """How hard each block is searched."""
    pool: Pool | None = None
    """None if there was no room to keep it."""

    @property
    def free(self) -> Integers:
        return np.flatnonzero(self.low < self.high)


class Decomposition:
    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        self._job = job
        self._incumbent = incumbent
        self._dual = LagrangianDual(job)
        self._rounding = Rounding(job, incumbent, self._dual)
        profits = np.abs(building.expected_profits(job.model))
        self._least_profit = profits.min(initial=self._dual.sizes.min(), where=profits > 0)
        self._node = self._root()
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count(0, -1)
        self._penalty_scale = 0.0
        self._steps = self._search()
        self.bound = math.inf
        self.nodes = 0

    @staticmethod
    def supports(model: Formulation) -> bool:
        """The others are better as one program, unless they are too large for its simplex."""
        if model.omega * building.entries(model) > TUNING.most_entries:
            return False
        return (model.omega > 1 and changes_may_pay(model)) or model.n > TUNING.many_items

    @property
    def work(self) -> int:
        return self._dual.work

    def advance(self) -> None:
        """With no decision yet the turn is longer, since the root's rounding mostly finds one."""
        start = self.work
        for _ in self._steps:
            self.bound = max(self._node.bound, -self._open[0][0] if self._open else -math.inf)
            turn = TUNING.turn_work if self._incumbent.value > -math.inf else TUNING.long_turn_work
            if self.bound > self._rounding.cutoff and (self.work >= start + turn or self._job.budget.expired):
                return
        self.bound = -math.inf

    def close(self) -> None:
        self._steps.close()

    def _root(self) -> Node:
        master = self._dual.master
        low, high = self._job.within
        profits = self._dual.shares[:, None] * building.scenario_profits(self._job.model)
        multipliers = np.clip(profits, master.least[1:], master.greatest[1:])
        return Node(low, high, math.inf, np.vstack([-multipliers.sum(axis=0), multipliers]), (low + high) / 2)

    def _search(self) -> Generator[None, None, None]:
        """Best first. It yields wherever a turn may end."""
        root = self._node
        rounding = self._rounding
        prices = self._dual.prices(root.low, root.high, root.multipliers)
        for bound in self._dual.relax(prices, root.free, root.multipliers[1:], root.x):
            root.bound = min(root.bound, bound)
            yield
        root.multipliers[0] = -root.multipliers[1:].sum(axis=0)
        if self._job.hint is not None:
            yield from rounding.try_decision(self._job.hint)
        yield from rounding.try_nearest(root.low, root.high, root.x)
        self._push(root)
        while self._open:
            node = self._node = heapq.heappop(self._open)[2]
            if node.bound > rounding.cutoff:
                self.nodes += 1
                yield from self._generate_columns(node)
            if node.bound > rounding.cutoff:
                self._branch(node)
                yield from rounding.try_nearest(node.low, node.high, node.x)
            if self._incumbent.value > -math.inf:
                yield from rounding.try_decision(self._incumbent.x)

    def _push(self, node: Node) -> None:
        heapq.heappush(self._open, (-node.bound, next(self._order), node))

    def _generate_columns(self, node: Node) -> Iterator[None]:
        """Lower the node's bound, until it is pruned or better split."""
        dual = self._dual
        rounding = self._rounding
        free = node.free
        prices = dual.prices(node.low, node.high, node.multipliers)
        node.multipliers = prices.shift
        if node.pool:
            assign(dual.pool, node.pool)
        dual.master.x[:] = dual.master.target[:] = node.x
        if dual.price_today(prices, node.block_nodes).bound[0] == -math.inf:
            node.bound = -math.inf
            return
        if not len(free):
            yield from self._solve_leaf(node, prices)
            return
        is_root = self.nodes == 1
        if is_root:
            yield from self._price(node, prices, 0.0)  # the master needs a column for each block
        for rounds in range(1, (TUNING.root_rounds if is_root else TUNING.node_rounds) + 1):
            if node.bound <= rounding.cutoff:
                break
            self._penalty_scale = min(self._penalty_scale + TUNING.penalty_rise / len(free), 1.0)
            estimate = dual.solve_master(prices, free, self._penalty_scale)
            node.x = dual.master.x.clip(node.low, node.high)
            slack = TUNING.slack * max(node.bound - estimate, 0.0)
            value, bound, error = yield from self._price(node, prices, slack)
            if node.bound > rounding.cutoff and rounds % TUNING.trial_period == 0:
                yield from rounding.try_nearest(node.low, node.high, node.x)
            if not bound - value <= max(slack, 2 * (value - estimate)):
                node.block_nodes *= 2  # the searches, and not the multipliers, are what keeps the bound high
            gap = estimate - rounding.cutoff
            is_tailing_off = node.bound - estimate < TUNING.tailing_off * gap < math.inf
            if is_tailing_off or error:
                break

    def _solve_leaf(self, node: Node, prices: Prices) -> Iterator[None]:
        """With x fixed there are no multipliers to move, so only more effort can lower the bound."""
        while node.bound > self._rounding.cutoff:
            value, bound = yield from self._dual.price(prices, 0.0, node.block_nodes)
            self._rounding.offer(node.low, value)
            node.bound = min(node.bound, bound)
            node.block_nodes *= 2
            yield

    def _price(self, node: Node, prices: Prices, slack: float) -> Generator[None, None, tuple[float, ...]]:
        """Lower the node's bound. Returns the blocks' value, their bound, and its rounding error."""
        value, bound = yield from self._dual.price(prices, slack, node.block_nodes)
        error = float(self._rounding_errors(node, min(abs(bound), abs(self._incumbent.value))).sum())
        node.bound = min(node.bound, bound + error)
        yield
        return value, bound, error

    def _rounding_errors(self, node: Node, value: float) -> Floats:
        """What each free item's multipliers may hide in ties, if they dwarf the value and cancel in it."""
        sizes = np.abs(node.multipliers).sum(axis=0) * (node.low < node.high)
        return np.where(sizes * PROVABLE > abs(value) + self._least_profit, 4 * TIE * sizes, 0.0)

    def _branch(self, node: Node) -> None:
        """Split on a large item that x takes in part. The likelier side is searched first."""
        has_room = len(self._open) * sum(array.nbytes for array in self._dual.pool) < TUNING.most_bytes
        pool = Pool._make(array.copy() for array in self._dual.pool) if has_room else None
        scores = self._rounding_errors(node, self._incumbent.value)
        if not scores.any():
            scores = (node.x * (1 - node.x) + 1e-6) * self._dual.sizes**2
        item = node.free[scores[node.free].argmax()]
        block_nodes = max(node.block_nodes / 16, TUNING.block_nodes)
        for side in (0, 1) if node.x[item] > 0.5 else (1, 0):
            child = replace(
                node, low=node.low.copy(), high=node.high.copy(), block_nodes=block_nodes, pool=pool
            )
            child.low[item] = child.high[item] = side
            self._push(child)
