"""The Lagrangian dual of the two-stage problem.

Block 0 is today's choice, and the others are the scenarios' final loads. For any multipliers in their ranges
that sum to 0 over the blocks, the sum of the blocks' optima bounds the expected profit.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.engine import Job
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.blocks import Blocks, new_pool, prices_within, sliced
from tssqkp.solvers.native.general.kernels.master import Master, balance
from tssqkp.solvers.native.general.kernels.pricing import Priced, Prices
from tssqkp.solvers.native.general.kernels.program import Integers, Programs
from tssqkp.solvers.native.general.kernels.relaxation import Coupling, Iterate, relax
from tssqkp.solvers.native.general.knapsacks import suits_dense
from tssqkp.solvers.native.general.tuning import TUNING
from tssqkp.solvers.native.runtime.meter import metered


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
        self._own_work = 0

    @property
    def work(self) -> int:
        return self.today.work + self.scenarios.work + self._own_work

    def prices(self, low: Decision, high: Decision, multipliers: Floats) -> Prices:
        return prices_within(low, high, multipliers, self.master.least, self.master.greatest)

    def relax(
        self, prices: Prices, free: Integers, mean_multipliers: Floats, mean_x: Floats
    ) -> Iterator[float]:
        """The linear relaxation by a first-order method, whose time and memory follow the number of nonzeros.

        It gives a bound after each turn at any size, and moves the two means. Where items are many it is
        close, and column generation needs many rounds to come as far. The multipliers must sum to 0.
        """
        sizes = TUNING.dual_step * self.sizes
        steps = np.outer(self.shares, sizes)
        coupling = Coupling(self.master.least[1:], self.master.greatest[1:], steps, mean_multipliers, mean_x)
        today = _first_iterate(self.today.programs, np.ones(1), sizes)
        later = _first_iterate(self.scenarios.programs, self.shares, sizes)
        step_work = self.today.node_work + len(steps) * self.scenarios.node_work
        count = min(len(mean_x) ** 2, TUNING.relaxation_steps)
        turn = TUNING.long_turn_work // step_work + 1
        for first in range(0, count, turn):
            with metered(self._job.budget, 0) as meter:
                bound = relax(today, later, coupling, prices, free, first, min(first + turn, count), meter)
            self._own_work += int(meter["work"])
            yield bound

    def solve_master(self, prices: Prices, free: Integers, penalty_scale: float) -> float:
        """Move the multipliers. Returns an estimate of the least bound that any multipliers can give."""
        np.multiply(self._penalty, penalty_scale, out=self.master.penalty)
        self._own_work += TUNING.master_steps * len(free) * self.pool.objective.size // 2
        estimate = balance(self.master, self.pool, prices, free, TUNING.master_steps, TUNING.exchanges)
        prices.shift[0, free] = -prices.shift[1:, free].sum(axis=0)
        return estimate

    def price_today(self, prices: Prices, nodes: float) -> Priced:
        today = Prices(prices.shift[:1], prices.origin, prices.low[:1], prices.high[:1])
        return self.today.solve(self._job, today, self.today.goal(nodes))

    def price(self, prices: Prices, slack: float, nodes: float) -> Generator[None, None, tuple[float, float]]:
        """Search each block for about so many nodes. Together they may leave `slack` open.

        Returns the sum of their values, and of their bounds.
        """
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


def _first_iterate(programs: Programs, shares: Floats, item_sizes: Floats) -> Iterate:
    """All programs have the step lengths of their mean, each scaled by its share."""
    pattern = programs.pattern
    variables = programs.profit.shape[1]
    rows = programs.rhs.shape[1]
    shares = shares[:, None]
    weights = np.abs(programs.weights).mean(axis=0)
    row = np.repeat(np.arange(rows), np.diff(pattern.starts))
    sizes = np.pad(item_sizes, (0, variables - len(item_sizes)), "mean")
    lengths = np.bincount(row, weights, rows) + 1e-9
    duals = np.bincount(row, sizes[pattern.variable], rows) / lengths
    duals = np.minimum(duals, (programs.price / shares).max(axis=0))
    stiffness = np.bincount(pattern.variable, duals[row] * weights, variables) + sizes / 100
    stiffness[: len(item_sizes)] += item_sizes
    z, extrapolated = np.full((2, *programs.profit.shape), 0.5)
    dual = np.zeros(programs.rhs.shape)
    return Iterate(programs, z, extrapolated, 1 / (shares * stiffness), dual, shares * (duals / lengths))
