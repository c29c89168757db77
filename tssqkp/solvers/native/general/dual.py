"""The Lagrangian dual of the two-stage problem.

Block 0 is today's choice, and the others are the scenarios' final loads. For any multipliers in their ranges
that sum to 0 over the blocks, the sum of the blocks' optima bounds the expected profit.
"""

import math
from collections.abc import Generator

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.engine import Job
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.blocks import Blocks, new_pool, prices_within, sliced
from tssqkp.solvers.native.general.kernels.master import Master, balance
from tssqkp.solvers.native.general.kernels.pricing import Priced, Prices
from tssqkp.solvers.native.general.kernels.program import Integers
from tssqkp.solvers.native.general.knapsacks import suits_dense
from tssqkp.solvers.native.general.tuning import TUNING

Bracket = tuple[float, float]
"""The sum of the blocks' values, and of their bounds."""


class LagrangianDual:
    def __init__(self, job: Job) -> None:
        model = job.model
        n = model.n
        blocks = model.omega + 1
        today = building.today_program(model)
        scenarios, least, greatest = building.scenario_programs(model)
        variables = max(today.profit.shape[1], scenarios.profit.shape[1])
        self._job = job
        self.pool = new_pool(blocks, variables)
        self.today = Blocks(today, sliced(self.pool, slice(1)))
        self.scenarios = Blocks(
            scenarios,
            sliced(self.pool, slice(1, None)),
            model.probabilities if suits_dense(model, scenarios) else None,
        )
        self.sizes = building.item_sizes(model)
        weights = np.maximum(model.probabilities, 0.1 / blocks)
        self.shares = weights / weights.sum()
        """The scenarios' probabilities, with none near 0."""
        self._penalty = np.outer(np.append(TUNING.today_penalty, TUNING.penalty * weights), self.sizes)
        unbounded = np.full(n, np.inf)
        self.master = Master(
            least=np.vstack([-unbounded, least]),
            greatest=np.vstack([unbounded, greatest]),
            penalty=self._penalty.copy(),
            mixture=np.zeros((blocks, n)),
            target=np.zeros((blocks, n)),
            x=np.zeros(n),
            shift=np.zeros(n),
            gradient=self.today.space.scores,
        )
        group = TUNING.large_blocks_per_turn if n > TUNING.many_items else TUNING.blocks_per_turn
        self._groups = np.array_split(np.arange(model.omega), math.ceil(model.omega / group))
        self.own_work = 0

    @property
    def work(self) -> int:
        return self.today.work + self.scenarios.work + self.own_work

    def prices(self, low: Decision, high: Decision, multipliers: Floats) -> Prices:
        return prices_within(low, high, multipliers, self.master.least, self.master.greatest)

    def solve_master(self, prices: Prices, free: Integers, penalty_scale: float) -> float:
        """Move the multipliers. Returns an estimate of the least bound that any multipliers can give."""
        np.multiply(self._penalty, penalty_scale, out=self.master.penalty)
        self.own_work += TUNING.master_steps * len(free) * self.pool.objective.size // 2
        estimate = balance(self.master, self.pool, prices, free, TUNING.master_steps, TUNING.exchanges)
        prices.shift[0, free] = -prices.shift[1:, free].sum(axis=0)
        return estimate

    def price_today(self, prices: Prices, nodes: float) -> Priced:
        today = Prices(prices.shift[:1], prices.origin, prices.low[:1], prices.high[:1])
        return self.today.solve(self._job, today, self.today.goal(nodes))

    def price(self, prices: Prices, slack: float, nodes: float) -> Generator[None, None, Bracket]:
        """Search each block for about so many nodes. Together they may leave `slack` open."""
        today = self.price_today(prices, TUNING.today_effort * nodes)
        if today.bound[0] == -math.inf:
            return (-math.inf, -math.inf)
        later = Prices(prices.shift[1:], prices.origin, prices.low[1:], prices.high[1:])
        for group in self._groups:
            if group[0]:
                yield
            self.scenarios.solve(self._job, later, self.scenarios.goal(nodes), slack * self.shares, group)
        priced = self.scenarios.priced
        return (float(today.value[0] + priced.value.sum()), float(today.bound[0] + priced.bound.sum()))
