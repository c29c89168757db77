"""Dual decomposition (Carøe and Schultz, 1999): branch and bound on x, with a Lagrangian bound by scenario.

Block 0 is today's choice, and the others are the scenarios' final loads. For any multipliers in their ranges
that sum to 0 over the blocks, the sum of the blocks' optima bounds the expected profit. A node alternates
between the master problem, which moves the multipliers, and pricing, which proves the bound and adds columns.
"""

from __future__ import annotations

import heapq
import itertools
import math
import os
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.blocks import Blocks, new_pool
from tssqkp.solvers.native.general.kernels.master import Master, balance
from tssqkp.solvers.native.general.kernels.pricing import Pool, Prices
from tssqkp.solvers.native.general.steps import expected_step
from tssqkp.solvers.native.runtime.margins import TIE


def _tuned(name: str, value: float) -> float:
    return float(os.environ.get(name, value))


_COLUMNS, _POOL_BYTES = int(_tuned("COLS", 32)), 1 << 28
_PENALTY = _tuned("RHO", 1.0)  # times an item's size
_TODAY_WEIGHT = _tuned("TODAY", 1.0)
_MASTER_STEPS = int(_tuned("STEPS", 20))
_FIRST_NODES = _tuned("NODES", 200)
_SLACK = _tuned("SLACK", 0.1)
_ROOT_RATIO, _RATIO = _tuned("ROOT", 0.2), _tuned("RATIO", 1.0)
_MOST_ROUNDS = int(_tuned("ROUNDS", 20))
_TRY = int(_tuned("TRY", 4))


@dataclass
class _Node:
    low: Decision
    high: Decision
    bound: float
    multipliers: Floats
    x: Floats
    nodes: float = _FIRST_NODES
    """How hard each block is searched."""


class Decomposition:
    def __init__(self, job: Job, best: Incumbent) -> None:
        self._job, self._best, self._model = job, best, job.model
        model, n, blocks = job.model, job.model.n, job.model.omega + 1
        today, (scenarios, least, greatest) = building.today_program(model), building.scenario_programs(model)
        variables = max(today.profit.shape[1], scenarios.profit.shape[1])
        columns = min(max(_POOL_BYTES // (blocks * variables), 4), _COLUMNS)
        pool = self._pool = new_pool(blocks, variables, columns)
        self._today = Blocks(today, Pool(*(each[:1] for each in pool)))
        self._scenarios = Blocks(scenarios, Pool(*(each[1:] for each in pool)))
        self._profits, free = building.expected_profits(model), np.full((1, n), np.inf)
        self._sizes = self._item_sizes()
        weights = np.append(_TODAY_WEIGHT, np.maximum(model.probabilities, 0.1 / blocks))
        self._shares = weights[1:] / weights[1:].sum()
        mixture, target, pull = np.zeros((3, blocks, n))
        ranges, penalty = (
            (np.vstack([-free, least]), np.vstack([free, greatest])),
            np.outer(weights, self._sizes),
        )
        self._master = Master(
            *ranges, _PENALTY * penalty, mixture, target, np.zeros(n), np.zeros((blocks, columns)), pull
        )
        self._step, self._magnitude = expected_step(model), 0.0
        self._tried: set[bytes] = set()
        self._open: list[tuple[float, int, _Node]] = []
        self._losses, self._branchings = np.zeros((2, 2, n))
        self.bound = math.inf
        self.stats = {"nodes": 0, "rounds": 0, "tries": 0}
        self._search = self._searching()

    @property
    def work(self) -> int:
        return self._today.work + self._scenarios.work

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
        job, model, order = self._job, self._model, itertools.count()
        low = np.zeros(model.n, np.int8) if job.low is None else job.low
        high = np.ones(model.n, np.int8) if job.high is None else job.high
        start = np.outer(model.probabilities, self._profits)
        if model.profits is not None:
            start = model.probabilities[:, None] * model.profits
        multipliers = np.vstack(
            [np.zeros(model.n), np.clip(start, self._master.least[1:], self._master.greatest[1:])]
        )
        node: _Node | None = _Node(low, high, math.inf, multipliers, np.full(model.n, 0.5))
        if job.hint is not None:
            self._try(job.hint, 1, Budget())
        while node is not None or self._open:
            node = node or heapq.heappop(self._open)[2]
            children: list[_Node] = []
            if node.bound > self._cutoff:
                yield from self._visiting(node, children)
            node = None
            for child in children:
                heapq.heappush(self._open, (-child.bound, -next(order), child))

    def _visiting(self, node: _Node, children: list[_Node]) -> Iterator[bool]:
        """Bound the node until it is beaten, or else it is better split."""
        master, is_root = self._master, node.bound == math.inf
        self.stats["nodes"] += 1
        prices, free = (
            self._prices(node.low, node.high, node.multipliers),
            np.flatnonzero(node.low < node.high),
        )
        master.x[:], master.target[:] = node.x, node.x
        estimate, slack = -math.inf, 0.0
        if not is_root and self._solve_today(prices, node.nodes) == -math.inf:
            return
        for rounds in itertools.count(1):
            if len(free) and node.bound < math.inf:
                estimate = balance(master, self._pool, prices, free, _MASTER_STEPS)
                slack = _SLACK * max(
                    node.bound - estimate,
                    3 * abs(estimate - max(self._cutoff, estimate - (node.bound - estimate) * 3)),
                )
            prices.shift[0, free] = -prices.shift[1:, free].sum(axis=0)
            budget = self._job.budget
            found, bound = self._price(prices, slack, node.nodes, budget)
            if found <= self._cutoff < bound and slack:
                found, bound = self._price(prices, self._cutoff - found, node.nodes, budget)
            self.stats["rounds"] += 1
            node.bound = min(node.bound, bound)
            if not len(free):
                self._offer(node.low, found)
            elif node.bound > self._cutoff and (is_root and rounds % _TRY == 1):
                self._try_rounding(
                    node,
                    master.x if rounds > 1 else self._shares @ self._scenarios.priced.z[:, : len(node.x)],
                )
            if os.environ.get("TRACE") and (is_root or os.environ["TRACE"] == "2"):
                print(
                    rounds,
                    len(free),
                    f"best {self._best.value:.2f} est {estimate:.2f} found {found:.2f} bound {bound:.2f} {node.bound:.2f} nodes {node.nodes} work {self._scenarios._last_work}",
                )
            if node.bound <= self._cutoff or node.bound == -math.inf:
                return
            self.bound = max(node.bound, -self._open[0][0]) if self._open else node.bound
            yield True
            if (bound - found > slack and bound - found > found - estimate) or not len(free):
                node.nodes *= 2
            ratio = _ROOT_RATIO if is_root else _RATIO
            has_settled = (
                rounds > 1 - (not is_root)
                and node.bound - estimate < ratio * (estimate - self._cutoff) < math.inf
            )
            if len(free) and (has_settled or rounds >= _MOST_ROUNDS * (5 if is_root else 1)):
                break
        self._try_rounding(node, master.x)
        x = np.clip(master.x, node.low, node.high)
        item = free[np.argmax((np.minimum(x, 1 - x)[free] + 1e-6) * self._sizes[free])]
        for side in (0, 1) if x[item] > 0.5 else (1, 0):
            child = replace(node, low=node.low.copy(), high=node.high.copy(), multipliers=prices.shift, x=x)
            child.low[item] = child.high[item] = side
            children.append(child)

    def _prices(self, low: Decision, high: Decision, multipliers: Floats) -> Prices:
        """A fixed item's multipliers are what its change is worth. Where that is forbidden, y is fixed."""
        master, taken, left = self._master, low == 1, high == 0
        shift = np.where(taken, master.greatest, np.where(left, master.least, multipliers))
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

    def _try_rounding(self, node: _Node, x: Floats) -> None:
        """Try the decision that keeps today's rows and is nearest to a fractional one."""
        nearest = x > 0.5
        if nearest.tobytes() in self._tried:
            return
        prices = self._prices(node.low, node.high, node.multipliers)
        prices.shift[0] = 100 * self._sizes * (x - 0.5) - self._profits
        budget = Budget() if self._best.value == -math.inf else self._job.budget
        self._solve_today(prices, _FIRST_NODES, budget)
        if self._today.priced.value[0] > -math.inf:
            self._try(
                self._today.priced.z[0, : len(x)].copy(),
                _FIRST_NODES if not self._job.budget.expired else 1,
                budget,
            )

    def _try(self, x: Decision, nodes: float, budget: Budget) -> None:
        if x.tobytes() not in self._tried:
            self._tried.add(x.tobytes())
            self.stats["tries"] += 1
            self._offer(x, self._price(self._prices(x, x, self._master.least), 0.0, nodes, budget)[0])

    def _offer(self, x: Decision, value: float) -> None:
        """`value` is that of the last pricing."""
        if value > self._best.value:
            self._magnitude = float(
                np.abs(self._profits) @ x + np.abs(self._scenarios.priced.value).sum() + abs(value)
            )
            self._best.offer(x, value)
