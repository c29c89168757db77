"""Programs together with their pools of columns, as Python sees them."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.solvers.native.engine import Job
from tssqkp.solvers.native.general import knapsacks
from tssqkp.solvers.native.general.kernels.branching import Goal, new_tree
from tssqkp.solvers.native.general.kernels.enumeration import LIST_DOUBLES
from tssqkp.solvers.native.general.kernels.pricing import COLUMNS, Pool, Priced, Prices, Workspace, price
from tssqkp.solvers.native.general.kernels.program import Integers, Programs, Solutions
from tssqkp.solvers.native.general.kernels.simplex import new_simplex
from tssqkp.solvers.native.general.tuning import TUNING
from tssqkp.solvers.native.runtime.meter import metered

# Less work than this is done before another thread has woken, or before another process has answered.
_WORK_FOR_THREADS = 2_000_000
_WORK_FOR_PROCESSES = 200_000_000
_TASKS_PER_WORKER = 3
_MOST_ROOT_WORK = 20_000_000


class _Task(NamedTuple):
    """It begins with the arguments of `price`."""

    programs: Programs
    pool: Pool
    prices: Prices
    slack: Floats
    priced: Priced
    blocks: Integers
    goal: Goal
    factors: Floats | None
    """If the blocks are scenarios for the dense search, the factor of each one's pairs."""
    kept: int
    """How many solutions a search keeps."""
    first: int = 0
    """The scenario of block 0."""

    def part(self, blocks: Integers) -> _Task:
        """Some blocks, in rising order. Its arrays are views."""
        span = slice(blocks[0], blocks[-1] + 1)
        names = "programs", "pool", "prices", "priced"
        by_block = {name: sliced(getattr(self, name), span) for name in names}
        return self._replace(**by_block, slack=self.slack[span], blocks=blocks - span.start, first=span.start)


def sliced(arrays: Any, span: slice) -> Any:
    """A named tuple of arrays by block, for some of the blocks."""
    fields = arrays._asdict().items()
    return arrays._make(each if name in ("pattern", "origin") else each[span] for name, each in fields)


def assign(targets: tuple[Any, ...], sources: tuple[Any, ...]) -> None:
    for target, source in zip(targets, sources, strict=True):
        target[:] = source


def prices_within(
    low: Decision, high: Decision, multipliers: Floats | float, least: Floats, greatest: Floats
) -> Prices:
    """A fixed item's multipliers are what its change is worth. Where that is forbidden, y is fixed."""
    shift = np.where(low, greatest, np.where(high, multipliers, least))
    forbidden = np.isinf(shift)
    shift[forbidden] = 0.0
    return Prices(shift, low, forbidden * low, ~forbidden | high)


def new_pool(blocks: int, variables: int) -> Pool:
    shape = blocks, COLUMNS
    return Pool(np.zeros((blocks, variables), np.int64), np.full(shape, -np.inf), np.zeros(shape))


class Blocks:
    """What `solve` finds depends on its arguments and on earlier calls, but not on the workers."""

    def __init__(self, programs: Programs, pool: Pool | None = None, factors: Floats | None = None) -> None:
        count, variables = programs.profit.shape
        rows = programs.rhs.shape[1]
        self.programs = programs
        self.pool = pool or new_pool(count, variables)
        self.priced = Priced(
            np.full(count, -np.inf), np.full(count, np.inf), np.zeros((count, variables), np.int8)
        )
        self.space = _new_workspace(programs, TUNING.new_columns if pool else 1)
        self._factors = factors
        self.work = 0
        self.node_work = 4 * (variables + programs.weights.shape[1] + 50)
        self.root_work = min(rows * (variables + rows), _MOST_ROOT_WORK)  # it has a pivot for many rows
        self._block_work = 25.0 * self.node_work  # in the last search, on average

    def goal(self, nodes: float, step: float = 0.0) -> Goal:
        """With the effort of the root and about so many nodes."""
        return Goal(int(min(self.root_work + nodes * self.node_work, 2**60)), step, -np.inf)

    def solve(
        self, job: Job, prices: Prices, goal: Goal, slack: Floats | float = 0.0, which: Integers | None = None
    ) -> Priced:
        """Search each block, or those in `which`. Even with no time, each gets a bound."""
        slack = slack + np.zeros(len(self.priced.z))
        which = np.arange(len(slack)) if which is None else which
        task = _Task(
            self.programs,
            self.pool,
            prices,
            slack,
            self.priced,
            which,
            goal,
            self._factors,
            len(self.space.found.z),
        )
        executor = job.executor
        least_work = _WORK_FOR_THREADS if isinstance(executor, LocalExecutor) else _WORK_FOR_PROCESSES
        if (
            executor is None
            or min(executor.workers, len(which)) == 1
            or self._block_work * len(which) < least_work
        ):
            work = _search(job.instance, task, self.space, job.budget)
        else:
            groups = np.array_split(which, min(len(which), _TASKS_PER_WORKER * executor.workers))
            parts = [task.part(group) for group in groups]
            answers = executor.map(_search_part, job.instance, parts, job.budget)
            work = 0
            for part, answer in zip(parts, answers, strict=True):
                spent, pool, priced = answer or _search_part(job.instance, part, job.budget)
                work += spent
                assign(part.pool + part.priced, pool + priced)
        self._block_work = work / len(which)
        self.work += work
        return self.priced


def _search_part(instance: Instance, task: _Task, budget: Budget) -> tuple[int, Pool, Priced]:
    if not task.slack.flags.writeable:  # it comes from another process
        task = copy.deepcopy(task)
    return _search(instance, task, _new_workspace(task.programs, task.kept), budget), task.pool, task.priced


def _search(instance: Instance, task: _Task, space: Workspace, budget: Budget) -> int:
    """Returns the work."""
    programs, pool, prices, slack, priced, blocks, goal, factors, _, first = task
    if factors is None:
        scratch = 3 * LIST_DOUBLES + 80 * (len(space.lp.dual) + len(space.shift))
        with metered(budget, scratch) as meter:
            price(programs, pool, prices, slack, priced, blocks, goal, space, meter)
        return int(meter["work"])
    model = formulation_of(instance)
    bounds, works = zip(*(
        knapsacks.bracket(
            model, first + k, factors[first + k], prices.shift[k], prices.low[k], prices.high[k], priced.z[k],
            goal.effort, slack[k], budget,
        )
        for k in blocks
    ), strict=True)  # fmt: skip
    # With no effort, `price` only values the dense search's solutions and keeps them as columns.
    work = _search(instance, task._replace(goal=Goal(0, 0.0, -np.inf), factors=None), space, budget)
    shifted = np.minimum(priced.bound[blocks], bounds - prices.shift[blocks] @ prices.origin)
    priced.bound[blocks] = np.maximum(shifted, priced.value[blocks])
    return work + int(sum(works))


def _new_workspace(programs: Programs, kept: int) -> Workspace:
    variables = programs.profit.shape[1]
    z = np.empty((kept + 1, variables), np.int8)
    return Workspace(
        new_simplex(variables, programs.rhs.shape[1]),
        new_tree(variables),
        Solutions(z[1:], np.empty(kept), np.empty(1), z[0]),
        shift=np.zeros(variables),
        origin=np.zeros(variables, np.int8),
        scores=np.empty(COLUMNS),
    )
