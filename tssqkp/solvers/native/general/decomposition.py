"""Dual decomposition (Carøe and Schultz, 1999): branch and bound on x, with a Lagrangian bound by scenario.

Block 0 is today's choice, and the others are the scenarios' final loads. For any multipliers in their ranges
that sum to 0 over the blocks, the sum of the blocks' optima bounds the expected profit. A node alternates
between the master problem, which moves the multipliers, and pricing, which proves the bound and adds columns.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.blocks import Blocks, new_pool
from tssqkp.solvers.native.general.kernels.master import Master, balance
from tssqkp.solvers.native.general.kernels.pricing import Pool, Prices
from tssqkp.solvers.native.general.kernels.program import Integers
from tssqkp.solvers.native.general.kernels.relaxation import first_point, relax
from tssqkp.solvers.native.general.steps import expected_step
from tssqkp.solvers.native.runtime.margins import PROVABLE, TIE
from tssqkp.solvers.native.runtime.meter import metered

_COLUMNS, _POOL_BYTES = 32, 1 << 28  # for each block, and for all
# The master's penalty, as a share of an item's size: of all scenarios together, and of today's block.
_PENALTY, _TODAY_PENALTY = 0.7, 0.05
_MASTER_STEPS = 5  # between two pricings. More would trust the few columns too far.
_LEAST_NODES, _TRIAL_NODES = 50, 60  # in a block's search: at first, and to value a decision
_SLACK = 0.05  # the share of a node's gap that pricing may leave open
# A node is split once its bound is this near to the master's estimate, in units of the estimate's own gap.
# The longer the search, the more its bounds matter, so that distance halves after so many nodes.
_SETTLED, _SETTLING_NODES, _MOST_SETTLED = 3.0, 10, 0.5
_MOST_ROUNDS, _MOST_AT_ROOT = 40, 1000
_TRIAL_PERIOD = 4  # rounds
# The linear relaxation's steps at most, and its dual steps as a share of an item's size.
_RELAXING_STEPS, _DUAL_STEP = 3000, 0.3
# Its multipliers are good and the first columns are not, so the root's penalty rises by this, over all items,
# in each round.
_RISE = 1.5


@dataclass
class _Node:
    low: Decision
    high: Decision
    bound: float
    multipliers: Floats
    x: Floats
    nodes: float = _LEAST_NODES
    """How hard each block is searched."""
    pool: Pool | None = None
    """The columns that its parent ended with, while there is room for them."""


class Decomposition:
    def __init__(self, job: Job, best: Incumbent) -> None:
        self._job, self._best, self._model = job, best, job.model
        model, n, blocks = job.model, job.model.n, job.model.omega + 1
        today, (scenarios, least, greatest) = building.today_program(model), building.scenario_programs(model)
        variables = max(today.profit.shape[1], scenarios.profit.shape[1])
        columns = min(max(_POOL_BYTES // (blocks * variables), 4), _COLUMNS)
        pool = self._pool = new_pool(blocks, variables, columns)
        self._today = Blocks(today, Pool._make(each[:1] for each in pool))
        self._scenarios = Blocks(scenarios, Pool._make(each[1:] for each in pool))
        self._profits, free = building.expected_profits(model), np.full((1, n), np.inf)
        self._sizes = self._item_sizes()
        self._least_profit = np.abs(self._profits).min(initial=self._sizes.min(), where=self._profits != 0)
        weights = np.maximum(model.probabilities, 0.1 / blocks)
        self._shares = weights / weights.sum()
        penalty = np.outer(np.append(_TODAY_PENALTY, _PENALTY * weights), self._sizes)
        least, greatest = np.vstack([-free, least]), np.vstack([free, greatest])
        (mixture, target, pull), gradient = np.zeros((3, blocks, n)), np.zeros((blocks, columns))
        self._master = Master(least, greatest, penalty, mixture, target, np.zeros(n), gradient, pull)
        self._penalty = penalty.copy()
        self._step, self._magnitude = expected_step(model), 0.0
        self._tried: set[bytes] = set()
        self._open: list[tuple[float, int, _Node]] = []
        self.bound, self._master_work, self._visits = math.inf, 0, 0
        self._search = self._searching()

    @property
    def work(self) -> int:
        return self._today.work + self._scenarios.work + self._master_work

    def advance(self) -> None:
        if next(self._search, None) is None:
            self.bound = -math.inf

    def close(self) -> None:
        self._search.close()

    def _item_sizes(self) -> Floats:
        """About how far each item's multipliers may have to move."""
        model = self._model
        sizes = np.abs(self._profits) + model.Q.mapped(np.abs).with_diagonal(np.zeros(model.n)).row_sums()[0]
        usual = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        return np.asarray(np.minimum(sizes, 10 * usual) + usual) / 2

    @property
    def _cutoff(self) -> float:
        return self._best.value + max(self._step, TIE * self._magnitude)

    def _searching(self) -> Generator[bool, None, None]:
        job, model, order = self._job, self._model, itertools.count(1)
        low = np.zeros(model.n, np.int8) if job.low is None else job.low
        high = np.ones(model.n, np.int8) if job.high is None else job.high
        start = np.outer(model.probabilities, self._profits)
        if model.profits is not None:
            start = model.probabilities[:, None] * model.profits
        multipliers = np.vstack(
            [np.zeros(model.n), np.clip(start, self._master.least[1:], self._master.greatest[1:])]
        )
        self._open.append((-math.inf, 0, _Node(low, high, math.inf, multipliers, np.full(model.n, 0.5))))
        if job.hint is not None:
            self._try(job.hint, 1, Budget())
        while self._open:
            node = heapq.heappop(self._open)[2]
            if node.bound > self._cutoff and (yield from self._bounding(node)):
                for child in self._children(node):
                    heapq.heappush(self._open, (-child.bound, -next(order), child))

    def _bounding(self, node: _Node) -> Generator[bool, None, bool]:
        """Column generation. Returns whether the node is better split than bounded further."""
        master, is_root = self._master, node.bound == math.inf
        prices, free = self._prices(node), np.flatnonzero(node.low < node.high)
        if node.pool is not None:
            pool = self._pool
            pool.columns[:], pool.worth[:], pool.share[:], pool.idle[:] = node.pool
        master.x[:], master.target[:], node.multipliers = node.x, node.x, prices.shift
        most = _MOST_AT_ROOT if is_root else _MOST_ROUNDS
        estimate, slack, relaxed, self._visits = -math.inf, 0.0, math.inf, self._visits + 1
        settled = max(_SETTLED / (1 + self._visits / _SETTLING_NODES), _MOST_SETTLED)
        if not is_root and self._solve_today(prices, node.nodes) == -math.inf:
            return False
        if is_root and len(free):
            relaxed = self._relax(prices, free)
            self._try_rounding(node, master.x)
        for rounds in itertools.count(1):
            if len(free) and node.bound < math.inf:
                master.penalty[:] = self._penalty * (min(_RISE * rounds / len(free), 1) if is_root else 1)
                estimate = balance(master, self._pool, prices, free, _MASTER_STEPS)
                self._master_work += _MASTER_STEPS * len(free) * self._pool.worth.size
                spread = node.bound - estimate
                slack = _SLACK * max(spread, 3 * min(abs(estimate - self._cutoff), 3 * spread))
            prices.shift[0, free] = -prices.shift[1:, free].sum(axis=0)
            found, bound = self._price(prices, slack, node.nodes, self._job.budget)
            if found <= self._cutoff < bound and slack:
                found, bound = self._price(prices, self._cutoff - found, node.nodes, self._job.budget)
            node.bound = min(node.bound, relaxed, bound + float(self._doubts(node, bound).sum()))
            if not len(free):
                self._offer(node.low, found)
            elif node.bound > self._cutoff:
                self._try_some(node, rounds, is_root)
            if node.bound <= self._cutoff or node.bound == -math.inf:
                break
            self.bound = max(node.bound, -self._open[0][0]) if self._open else node.bound
            yield True
            if not len(free) or not bound - found <= max(slack, 2 * (found - estimate)):
                node.nodes *= 2  # the searches, and not the multipliers, are what keeps the bound high
            is_settled = node.bound - estimate < settled * (estimate - self._cutoff) < math.inf
            if len(free) and (is_settled or rounds >= most or self._doubts(node, self._best.value).any()):
                return True
        return False

    def _relax(self, prices: Prices, free: Integers) -> float:
        master, sizes = self._master, _DUAL_STEP * np.outer(self._shares, self._sizes)
        programs, whole = (self._today.programs, self._scenarios.programs), sizes.sum(axis=0, keepdims=True)
        points = first_point(programs[0], whole, whole), first_point(programs[1], sizes, sizes)
        with metered(self._job.budget.share(0.5), 0) as meter:
            bound = relax(
                programs, points, master, prices, sizes, free, min(len(free) ** 2, _RELAXING_STEPS), meter
            )
        prices.shift[1:, free], master.target[:] = master.pull[1:, free], master.x
        return bound

    def _children(self, node: _Node) -> Iterator[_Node]:
        """Split on a large item that x takes in part. The likelier side comes last, and is searched first."""
        x = np.clip(self._master.x, node.low, node.high)
        has_room = len(self._open) * sum(each.nbytes for each in self._pool) < _POOL_BYTES
        pool = Pool._make(each.copy() for each in self._pool) if has_room else None
        self._try_rounding(node, x)
        item = np.where(node.low < node.high, (x * (1 - x) + 1e-6) * self._sizes**2, -1).argmax()
        if (doubts := self._doubts(node, self._best.value)).any():
            item = doubts.argmax()
        for side in (0, 1) if x[item] > 0.5 else (1, 0):
            low, high = node.low.copy(), node.high.copy()
            low[item] = high[item] = side
            yield _Node(low, high, node.bound, node.multipliers, x, max(node.nodes / 16, _LEAST_NODES), pool)

    def _doubts(self, node: _Node, value: float) -> Floats:
        """What each free item's multipliers may hide in ties, if they dwarf the value and cancel in it."""
        sizes = np.abs(node.multipliers).sum(axis=0) * (node.low < node.high)
        return np.where(sizes * PROVABLE > abs(value) + self._least_profit, 4 * TIE * sizes, 0.0)

    def _prices(self, node: _Node) -> Prices:
        """A fixed item's multipliers are what its change is worth. Where that is forbidden, y is fixed."""
        master, low, taken, left = self._master, node.low, node.low == 1, node.high == 0
        shift = np.where(taken, master.greatest, np.where(left, master.least, node.multipliers))
        forbidden = np.isinf(shift)
        shift[forbidden] = 0.0
        return Prices(shift, low, (forbidden & taken).view(np.int8), (~(forbidden & left)).view(np.int8))

    def _solve_today(self, prices: Prices, nodes: float, budget: Budget | None = None) -> float:
        today = Prices(prices.shift[:1], prices.origin, prices.low[:1], prices.high[:1])
        return float(self._today.solve(today, np.zeros(1), nodes, budget or self._job.budget).bound[0])

    def _price(self, prices: Prices, slack: float, nodes: float, budget: Budget) -> tuple[float, float]:
        """The sum of the blocks' values, and of their bounds."""
        if (bound := self._solve_today(prices, 10 * nodes, budget)) == -math.inf:
            return bound, bound
        scenarios = Prices(prices.shift[1:], prices.origin, prices.low[1:], prices.high[1:])
        priced = self._scenarios.solve(
            scenarios, slack * self._shares, nodes, budget, executor=self._job.executor
        )
        return float(self._today.priced.value[0] + priced.value.sum()), bound + float(priced.bound.sum())

    def _try_some(self, node: _Node, rounds: int, is_root: bool) -> None:
        """Now and then, value today's own choice at these multipliers, and at the root the rounded x."""
        n, today = len(node.x), self._today.priced
        if rounds % (2 * _TRIAL_PERIOD) == 0 and today.value[0] > -math.inf:
            self._try(today.z[0, :n].copy(), _TRIAL_NODES, self._job.budget)
        elif is_root and rounds % _TRIAL_PERIOD == 1:
            loads = self._scenarios.priced.z[:, :n]
            self._try_rounding(node, self._master.x if rounds > 1 else self._shares @ loads)

    def _try_rounding(self, node: _Node, x: Floats) -> None:
        """Try the decision that keeps today's rows and is nearest to a fractional one."""
        if (x > 0.5).tobytes() in self._tried:
            return
        prices, today = self._prices(node), self._today.priced
        prices.shift[0] = 100 * self._sizes * (x - 0.5) - self._profits
        budget = Budget() if self._best.value == -math.inf else self._job.budget
        self._solve_today(prices, _TRIAL_NODES, budget)
        if today.value[0] > -math.inf:
            self._try(today.z[0, : len(x)].copy(), 1 if self._job.budget.expired else _TRIAL_NODES, budget)

    def _try(self, x: Decision, nodes: float, budget: Budget) -> None:
        if x.tobytes() not in self._tried:
            self._tried.add(x.tobytes())
            prices = self._prices(_Node(x, x, math.inf, self._master.least, self._master.x))
            self._offer(x, self._price(prices, 0.0, nodes, budget)[0])

    def _offer(self, x: Decision, value: float) -> None:
        """`value` is that of the last pricing."""
        if value > self._best.value:
            self._magnitude = float(
                np.abs(self._profits) @ x + np.abs(self._scenarios.priced.value).sum() + abs(value)
            )
            self._best.offer(self._as_usually_loaded(x), value)

    def _as_usually_loaded(self, x: Decision) -> Decision:
        """An item with no profit and no fees, such as a set-up, is chosen as most scenarios have it."""
        job, master, x = self._job, self._master, x.copy()
        usual = self._shares @ self._scenarios.priced.z[:, : len(x)] > 0.5
        is_free = ~(master.least[1:].any(axis=0) | master.greatest[1:].any(axis=0)) & (self._profits == 0)
        is_free &= job.low is None or job.low != job.high
        is_free[self._model.first_stage.pairs] = False
        for item in np.flatnonzero(is_free & (usual != x)):
            x[item] ^= 1
            x[item] ^= not self._model.fits(x)
        return x
