"""The sparse search: bound the root, round its point, then search the best nodes' subtrees, in rounds.

What a round holds never depends on the workers that search its subtrees, so neither does the result.
"""

import inspect
import math
from collections.abc import Generator, Iterator

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.problem.arrays import Floats
from tssqkp.problem.formulation import Formulation
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.sparse.building import Precedence, build
from tssqkp.solvers.native.sparse.model import Iterate, Model, first_iterate
from tssqkp.solvers.native.sparse.subtree import STALLED, Nodes, least_gain
from tssqkp.solvers.native.sparse.tasks import Explored, Subtree, copied, run_task
from tssqkp.solvers.native.two_stage import is_two_stage_knapsack, two_stage_knapsack

_MEMORY = 150_000_000  # bytes of open nodes. Past it the search goes depth first, which needs little.
_ROOT_PERIOD, _LEAF_PERIOD, _NODE_PERIOD = 20, 8, 2  # steps of the relaxation between looks at its progress
_ROOT_EFFORT, _EFFORT = 3_000_000, 200_000  # for one scenario's search
_PAYS = 0.85  # of the gap before
_LEVEL = 0.7  # of the way from the incumbent to the bound
_SMALL_STEP = 300_000
# With less work in a step, the first decision takes a few tenths of a second at most, and ignores the budget.
# Hedging in haste would otherwise get nothing from any scenario.
_QUICK_STEP = 4_000_000
_LARGE_STEP = 20_000_000  # with more work in a step, the iterate is too large to copy for each worker
_LEAST_SUBTREE, _LARGEST_SUBTREE, _MOST_SUBTREES = 2_000_000, 100_000_000, 32
_NODES_A_SUBTREE = 100
_WORTH_SHARING = 3_000_000


class SparseSearch:
    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        self._job, self._incumbent, self._problem = job, incumbent, two_stage_knapsack(job.model)
        self._precedence: Precedence = ()
        if job.low is not None and job.high is not None:
            self._precedence = tuple((job.low + job.high).tolist())
        self.model, self._copies = build(self._problem, self._precedence)
        model = self.model
        low, high = np.zeros(model.n), model.starts[1:] - model.starts[:-1]
        if job.low is not None and job.high is not None:
            low, high = self._copies.counts(job.low), self._copies.counts(job.high)
        self._low, self._nodes = low, Nodes.of_range(low, high)
        self._iterate = first_iterate(model)
        self.bound, self.work = math.inf, 0
        lanes = model.today
        self.step_work = (
            50 * model.n + 20 * model.first_pairs + (12 * model.n + 3 * len(model.later_pairs)) * lanes
        )
        self.step_work += len(model.entries) * (10 + 3 * lanes)
        self.first_work = 100 * self.step_work
        self._turns = self._search()

    @staticmethod
    def supports(model: Formulation) -> bool:
        return is_two_stage_knapsack(model)

    def advance(self) -> None:
        next(self._turns)
        value = self._incumbent.value
        alive = self._nodes.marks["bound"] > value + inspect.unwrap(least_gain)(self.model.step, value)
        if not alive.all():
            self._nodes = self._nodes.rows(alive)
        self.bound = float(self._nodes.marks["bound"].max(initial=-math.inf))

    @property
    def is_stalled(self) -> bool:
        """Whether more and more effort has failed to value some decision, as where precision is lacking."""
        return bool(self._nodes.marks["retries"].max(initial=0) >= STALLED)

    def close(self) -> None:
        self._turns.close()

    def _search(self) -> Generator[None]:
        yield from self._bound_root()
        while True:
            self._round()
            yield

    def _bound_root(self) -> Iterator[None]:
        """Bound it and round its point. A large one is bounded more closely for as long as that pays."""
        hint, small = self._job.hint, self.step_work < _SMALL_STEP
        if self._job.low is None and self._problem.is_plain:
            self._incumbent.offer(np.zeros(self._job.instance.n, np.int8), 0.0)
        period = _ROOT_PERIOD if small else _LEAF_PERIOD
        budget = Budget() if self.step_work < _QUICK_STEP else self._job.budget
        while True:
            gap = self.bound - self._incumbent.value
            explored = self._run(self._iterate, self._nodes, period, budget, _ROOT_EFFORT)
            self._nodes = explored.nodes
            self._nodes.marks["retries"] = 0
            if hint is not None and len(self._nodes.marks):
                self._evaluate(self._copies.counts(hint), budget)
                hint = None
            if self._incumbent.value > 0 or not len(self._nodes.marks) or budget is self._job.budget:
                yield
            self._evaluate(
                _rounded(self.model, self._low, self._iterate.taken, explored.found.reduced), budget
            )
            yield
            period, budget = 2 * period, self._job.budget
            if small or not self.bound - self._incumbent.value < _PAYS * gap:
                return

    def _evaluate(self, counts: np.ndarray, budget: Budget) -> None:
        self._run(copied(self._iterate), Nodes.of_range(counts, counts), _LEAF_PERIOD, budget)

    def _round(self) -> None:
        job, large = self._job, self.step_work > _LARGE_STEP
        allowance = max(min(self.work // 16, _LARGEST_SUBTREE), _LEAST_SUBTREE, 100 * self.step_work)
        count = 1 if large else min(max(self.work // (16 * allowance), 4), _MOST_SUBTREES)
        dealt, others, level = self._deal(count)
        is_shared = job.executor is not None and not large and allowance >= _WORTH_SHARING
        is_remote = is_shared and not isinstance(job.executor, LocalExecutor)
        source, value = self._precedence if is_remote else self.model, self._incumbent.value
        tasks = [
            (source, self._iterate, Subtree(own, value, _NODE_PERIOD, _EFFORT, allowance, level))
            for own in dealt
        ]
        if job.executor is None or not is_shared:
            answers: list[Explored | None] = [run_task(job.instance, task, job.budget) for task in tasks]
        else:
            answers = job.executor.map(run_task, job.instance, tasks, job.budget)
        for explored in filter(None, answers):
            self._absorb(explored)
        left = (own if done is None else done.nodes for own, done in zip(dealt, answers, strict=True))
        self._nodes = Nodes(*map(np.concatenate, zip(others, *left, strict=True)))

    def _deal(self, count: int) -> tuple[list[Nodes], Nodes, float]:
        """Each subtree's nodes, the others, and the level below which a subtree defers a node."""
        nodes, value, bounds = self._nodes, self._incumbent.value, self._nodes.marks["bound"]
        order, count = np.argsort(-bounds, kind="stable"), min(count, len(bounds))
        best, others = np.split(order, [count * _NODES_A_SUBTREE])
        level = min(bounds[best[-1]], _LEVEL * self.bound + (1 - _LEVEL) * value)
        if sum(array.nbytes for array in nodes) > _MEMORY:
            best, others, level = order[-count:], order[:-count], -math.inf
        return [nodes.rows(best[first::count][::-1]) for first in range(count)], nodes.rows(others), level

    def _run(
        self, iterate: Iterate, nodes: Nodes, period: int, budget: Budget, effort: int = _EFFORT
    ) -> Explored:
        """Bound one node."""
        subtree = Subtree(nodes, self._incumbent.value, period, effort)
        explored = subtree.run(self.model, iterate, budget)
        self._absorb(explored)
        return explored

    def _absorb(self, explored: Explored) -> None:
        self.work += explored.work
        if explored.value > self._incumbent.value:
            self._incumbent.offer(self._copies.decision(explored.found.best), explored.value)


def _rounded(model: Model, low: np.ndarray, point: Floats, reduced: Floats) -> Floats:
    """A decision about as heavy as the relaxation's point, with the greatest fractions rounded up."""
    w, counts = model.w, np.floor(point)
    limit = model.limits["most"][model.today]
    if (excess := w @ counts - limit) > 0:  # the point is not quite feasible, so the least wanted items go
        spare = counts - low
        order = np.argsort((reduced + model.own[model.starts[:-1]]) / np.maximum(w, 1), kind="stable")
        left = excess - np.cumsum((w * spare)[order]) + (w * spare)[order]
        counts[order] -= np.clip(np.ceil(left / np.maximum(w[order], 1)), 0, spare[order])
        return counts
    order = np.argsort(counts - point, kind="stable")
    loads = w @ counts + np.cumsum(w[order])
    counts[order[(loads <= limit) & (loads - w[order] / 2 <= w @ point) & (point > counts)[order]]] += 1
    return counts
