"""Programs together with their pools of columns, as Python sees them."""

from __future__ import annotations

from typing import Any

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.general.kernels.branching import MOST_LISTED, new_tree
from tssqkp.solvers.native.general.kernels.pricing import Pool, Priced, Prices, Workspace, price
from tssqkp.solvers.native.general.kernels.program import Integers, Programs
from tssqkp.solvers.native.general.kernels.simplex import new_simplex
from tssqkp.solvers.native.runtime.meter import metered

# Efforts, in nodes: for a first solution, for a first try at the optimum, and the factor for each next try.
AT_ONCE, FIRST_NODES, GROWTH = 30, 3000, 4
_WORK_FOR_THREADS = 2_000_000  # less is done before another thread has woken
_TASKS_PER_THREAD = 4
_MOST_AT_ROOT = 20_000_000


def new_pool(blocks: int, variables: int, columns: int) -> Pool:
    shape = blocks, columns
    empty = np.zeros((blocks, variables, columns), np.int8)
    return Pool(empty, np.full(shape, -np.inf), np.zeros(shape), np.full(shape, np.inf))


class Blocks:
    """What `solve` finds depends on its arguments and the pool, and not on the threads."""

    def __init__(self, programs: Programs, pool: Pool | None = None) -> None:
        count, variables = programs.profit.shape
        self.programs, self.pool = programs, pool or new_pool(count, variables, 1)
        self.priced = Priced(
            np.full(count, -np.inf), np.full(count, np.inf), np.zeros((count, variables), np.int8)
        )
        self.size = variables + programs.weights.shape[1] + 50
        """About the work of one node."""
        rows = programs.most.shape[1]
        self._root = min(
            rows * (variables + rows), _MOST_AT_ROOT
        )  # the first relaxation has a pivot for many rows
        self.work, self._scratch = 0, (4 * MOST_LISTED + 16) * (rows + 16) + 8 * variables
        self._all, self._spaces, self._last_work = (
            np.arange(count),
            list[Workspace](),
            self.size * count * 100,
        )

    def solve(
        self,
        prices: Prices,
        slack: Floats,
        nodes: float,
        budget: Budget,
        *,
        which: Integers | None = None,
        step: float = 0.0,
        executor: Executor | None = None,
    ) -> Priced:
        """Search each block for the work of about so many nodes. Even with no time, each gets a bound."""
        which, effort = (
            self._all if which is None else which,
            int(min(self._root + nodes * 4 * self.size, 2**60)),
        )

        def run(_: Any, blocks: Integers, __: Any) -> int:
            space = self._workspace()
            with metered(budget, self._scratch) as meter:
                price(
                    self.programs, self.pool, prices, blocks, slack, step, effort, self.priced, space, meter
                )
            self._spaces.append(space)
            return int(meter["work"])

        threads = executor if isinstance(executor, LocalExecutor) else None  # the pools are in this process
        if threads is None or threads.workers == 1 or len(which) == 1 or self._last_work < _WORK_FOR_THREADS:
            self._last_work = run(None, which, None)
        else:
            tasks = np.array_split(which, min(len(which), _TASKS_PER_THREAD * threads.workers))
            works: list[Any] = threads.map(run, None, tasks, Budget())  # type: ignore[arg-type]
            self._last_work = sum(works)
        self.work += self._last_work
        return self.priced

    def _workspace(self) -> Workspace:
        try:
            return self._spaces.pop()
        except IndexError:
            variables, rows = self.programs.profit.shape[1], self.programs.most.shape[1]
            shifted = np.empty(variables), np.empty(variables, np.int8), np.empty(self.pool.worth.shape[1])
            return Workspace(new_simplex(variables, rows), new_tree(variables), *shifted)
