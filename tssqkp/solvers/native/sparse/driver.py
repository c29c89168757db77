"""The sparse search: bound the root, dive for an incumbent, then deal the best nodes into pieces, in rounds.

What a round holds never depends on the workers that search its pieces, so neither does the result.
"""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from tssqkp.budget import Budget
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.sparse import incumbents
from tssqkp.solvers.native.sparse.building import build
from tssqkp.solvers.native.sparse.model import Iterate, first_iterate
from tssqkp.solvers.native.sparse.pieces import (
    ModelHandle,
    Nodes,
    Orders,
    Outcome,
    Task,
    copied,
    run,
    run_task,
)
from tssqkp.solvers.native.sparse.subtree import BOUND, RETRIES, STALLED, least_gain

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
_LEAST_PIECE, _LARGEST_PIECE, _MOST_PIECES = 2_000_000, 100_000_000, 32
_NODES_A_PIECE = 100
_WORTH_SHARING = 3_000_000


class SparseSearch:
    def __init__(self, job: Job, incumbent: Incumbent) -> None:
        self._job, self._incumbent, instance = job, incumbent, job.instance
        self._precedence = None if job.low is None or job.high is None else job.low + job.high
        self.model, self._copies = build(instance, self._precedence)
        model = self.model
        low, high = np.zeros(model.n), model.starts[1:] - model.starts[:-1]
        if job.low is not None and job.high is not None:
            low, high = self._copies.counts(job.low), self._copies.counts(job.high)
        self._root = self._nodes = Nodes.of_range(low, high)
        self._iterate, self._reduced = first_iterate(model), np.zeros(model.n)
        self.bound, self.work, self._walked, self._improved_at = math.inf, 0, 0, 0
        lanes = model.moves.shape[1]
        self.step_work = (
            50 * model.n + 20 * model.first_pairs + (12 * model.n + 3 * len(model.later_pairs)) * lanes
        )
        self.first_work = 100 * self.step_work
        self._turns = self._search()

    def advance(self) -> None:
        next(self._turns)
        value = self._incumbent.value
        alive = self._nodes.marks[:, BOUND] > value + inspect.unwrap(least_gain)(self.model.step, value)
        if not alive.all():
            self._nodes = self._nodes.rows(alive)
        self.bound = float(self._nodes.marks[:, BOUND].max(initial=-math.inf))

    @property
    def is_stalled(self) -> bool:
        """Whether more and more effort has failed to value some decision, as where precision is lacking."""
        return bool(self._nodes.marks[:, RETRIES].max(initial=0) >= STALLED)

    def close(self) -> None:
        self._turns.close()

    def _search(self) -> Generator[None]:
        random, small = np.random.RandomState(0), self.step_work < _SMALL_STEP
        yield from self._bound_root(small)
        if self.model.omega > 0 and not small:
            yield from self._dive(random)
        handle = ModelHandle(self.model, self._precedence)
        for turn in itertools.count():
            self._round(handle, random, turn)
            yield

    def _bound_root(self, small: bool) -> Iterator[None]:
        """Bound it and round its point. A large one is bounded more closely for as long as that pays."""
        hint = self._job.hint
        if self._job.low is None:
            self._incumbent.offer(np.zeros(self._job.instance.n, np.int8), 0.0)
        period = _ROOT_PERIOD if small else _LEAF_PERIOD
        budget = Budget() if self.step_work < _QUICK_STEP else self._job.budget
        while True:
            gap = self.bound - self._incumbent.value
            outcome = self._run(self._iterate, self._nodes, self._orders(period, _ROOT_EFFORT), budget)
            self._nodes, self._reduced = outcome.nodes, outcome.reduced
            self._nodes.marks[:, RETRIES] = 0
            if hint is not None and len(outcome.nodes.marks):
                counts, hint = self._copies.counts(hint), None
                self._run(
                    copied(self._iterate), Nodes.of_range(counts, counts), self._orders(_LEAF_PERIOD), budget
                )
            if self._incumbent.value > 0 or not len(outcome.nodes.marks) or budget is self._job.budget:
                yield
            self._round_off(copied(self._iterate), budget)
            yield
            period, budget = 2 * period, self._job.budget
            if small or not self.bound - self._incumbent.value < _PAYS * gap:
                return

    def _dive(self, random: np.random.RandomState) -> Iterator[None]:
        iterate, node, n = copied(self._iterate), self._nodes, self.model.n
        while len(node.marks) and (below := incumbents.deeper(self.model, node, iterate.first[:n], random)):
            node = self._run(iterate, below, self._orders(_LEAF_PERIOD // 2)).nodes
            yield
        self._round_off(iterate)
        yield

    def _round_off(self, iterate: Iterate, budget: Budget | None = None) -> None:
        leaf = incumbents.rounded(self.model, self._root, iterate.first[: self.model.n], self._reduced)
        self._run(iterate, leaf, self._orders(_LEAF_PERIOD), budget)

    def _round(self, handle: ModelHandle, random: np.random.RandomState, turn: int) -> None:
        job, large = self._job, self.step_work > _LARGE_STEP
        allowance = max(min(self.work // 16, _LARGEST_PIECE), _LEAST_PIECE, 100 * self.step_work)
        dealt, others, level = self._deal(
            1 if large else min(max(self.work // (16 * allowance), 4), _MOST_PIECES)
        )
        orders = self._orders(_NODE_PERIOD)._replace(allowance=allowance)
        jobs = [(own, orders._replace(level=level)) for own in dealt] + self._heuristics(orders, random, turn)
        tasks: list[Task] = [(handle, self._iterate, *piece) for piece in jobs]
        if job.executor is None or large or allowance < _WORTH_SHARING:
            outcomes: list[Outcome | None] = [run_task(job.instance, task, job.budget) for task in tasks]
        else:
            outcomes = job.executor.map(run_task, job.instance, tasks, job.budget)
        for outcome in filter(None, outcomes):
            self._absorb(outcome)
        left = (own if done is None else done.nodes for own, done in zip(dealt, outcomes, strict=False))
        self._nodes = Nodes(*map(np.concatenate, zip(others, *left, strict=True)))

    def _deal(self, pieces: int) -> tuple[list[Nodes], Nodes, float]:
        """Each piece's nodes, the others, and the level below which a piece defers a node."""
        nodes, value = self._nodes, self._incumbent.value
        order, pieces = np.argsort(-nodes.marks[:, BOUND], kind="stable"), min(pieces, len(nodes.marks))
        best, others = np.split(order, [pieces * _NODES_A_PIECE])
        level = min(nodes.marks[best[-1], BOUND], _LEVEL * self.bound + (1 - _LEVEL) * value)
        if nodes.ranges.nbytes + nodes.marks.nbytes > _MEMORY:
            best, others, level = order[-pieces:], order[:-pieces], -math.inf
        return [nodes.rows(best[piece::pieces][::-1]) for piece in range(pieces)], nodes.rows(others), level

    def _heuristics(
        self, orders: Orders, random: np.random.RandomState, turn: int
    ) -> list[tuple[Nodes, Orders]]:
        """Pieces that look around the incumbent. The nodes that they leave are covered by the tree."""
        if self._incumbent.value == -math.inf:
            return []
        jobs, counts = [], self._copies.counts(self._incumbent.x)
        if turn % 2 == 0 and self.model.n > incumbents.MOST_FREED:
            jobs.append(
                (incumbents.neighbourhood(self.model, self._root, counts, self._reduced, random), orders)
            )
        if self.model.omega == 0 and self._walked < self._improved_at + self.work // 8:
            self._walked += 2 * int(orders.allowance)
            jobs += [
                (self._root, orders._replace(seed=seed, start=counts)) for seed in random.randint(1, 2**30, 2)
            ]
        return jobs

    def _orders(self, period: int, effort: int = _EFFORT) -> Orders:
        return Orders(self._incumbent.value, period, effort)

    def _run(self, iterate: Iterate, nodes: Nodes, orders: Orders, budget: Budget | None = None) -> Outcome:
        outcome = run(self.model, iterate, nodes, orders, budget or self._job.budget)
        self._absorb(outcome)
        return outcome

    def _absorb(self, outcome: Outcome) -> None:
        self.work += outcome.work
        if outcome.value > self._incumbent.value:
            self._improved_at = self.work
            self._incumbent.offer(self._copies.decision(outcome.counts), outcome.value)
