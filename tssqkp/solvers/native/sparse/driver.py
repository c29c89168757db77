"""The sparse search: bound the root, dive for an incumbent, then deal the best nodes into pieces, in rounds.

What a round holds never depends on the workers that search its pieces, so neither does the result.
"""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Iterator

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.native.engine import SPARSE_PAIRS, Request, Standing
from tssqkp.solvers.native.runtime.lanes import LANES
from tssqkp.solvers.native.runtime.scratch import Integers
from tssqkp.solvers.native.sparse import incumbents
from tssqkp.solvers.native.sparse.building import build
from tssqkp.solvers.native.sparse.model import Iterate, first_iterate
from tssqkp.solvers.native.sparse.pieces import (
    ModelHandle,
    Nodes,
    Orders,
    Outcome,
    T,
    Task,
    copied,
    run,
    run_task,
)
from tssqkp.solvers.native.sparse.subtree import BOUND, LOWER, MOST_RETRIES, MOVES, RETRIES, UPPER, least_gain

_MEMORY = 300_000_000  # bytes of open nodes. Past it the search goes depth first, which needs little.
_LARGE_STEP = 20_000_000  # with more work in a step, the iterate is too large to copy for each worker
_LEAST_PIECE, _LARGEST_PIECE, _MOST_PIECES = 2_000_000, 100_000_000, 32
_NODES_A_PIECE = 100
_WORTH_SHARING = 3_000_000
_PLANNED_ENTRIES = 4000  # items times scenarios, in one task


class SparseSearch:
    def __init__(self, request: Request, standing: Standing) -> None:
        self._request, self._standing, instance = request, standing, request.instance
        self._precedence = None if request.low is None else request.low + request.high
        self.model, self._copies = build(instance, self._precedence)
        model = self.model
        low, high = np.zeros(model.n), model.starts[1:] - model.starts[:-1]
        if request.low is not None:
            low, high = self._copies.counts(request.low), self._copies.counts(request.high)
        self._root = self._nodes = Nodes.of_range(low, high)
        self._iterate, self._reduced = first_iterate(model), np.zeros(model.n)
        self.bound, self.work = math.inf, 0
        lanes = model.moves.shape[1]
        self.step_work = (
            50 * model.n + 20 * model.first_pairs + (12 * model.n + 3 * len(model.later_pairs)) * lanes
        )
        self.first_work = 100 * self.step_work
        self.is_sparse = len(model.ends) <= 3 * SPARSE_PAIRS * model.n
        self._turns = self._search()

    def advance(self) -> None:
        next(self._turns)
        value = self._standing.value
        alive = self._nodes.marks[:, BOUND] > value + inspect.unwrap(least_gain)(self.model.step, value)
        if not alive.all():
            self._nodes = self._nodes.rows(alive)
        self.bound = float(self._nodes.marks[:, BOUND].max(initial=-math.inf))

    def _search(self) -> Iterator[None]:
        hint, period = self._request.hint, T(28)
        if self._request.low is None:
            self._standing.offer(np.zeros(self._request.instance.n, np.int8), 0.0)
        if hint is not None and self.model.omega > 1:
            self._value(hint)
        for attempt in itertools.count():
            gap = self.bound - self._standing.value
            outcome = self._run(self._iterate, self._nodes, self._orders(period, T(29) * 1e6))
            self._nodes, self._reduced = outcome.nodes, outcome.reduced
            self._nodes.marks[:, RETRIES] = 0
            if len(outcome.nodes.marks) and attempt == 0 and hint is not None and self.model.omega <= 1:
                self._value(hint)
            yield
            self._run(
                copied(self._iterate),
                incumbents.rounded(self.model, self._iterate.first[: self.model.n]),
                self._orders(T(28) / 2),
            )
            yield
            period *= 2
            if self.step_work < T(33) * 1e3 or self.bound - self._standing.value > 0.85 * gap:
                break
        random = np.random.RandomState(0)
        if self.step_work >= T(34) * 1e3:
            yield from self._dive(random)
        handle = ModelHandle(self.model, self._precedence)
        for turn in itertools.count():
            self._round(handle, random, turn)
            yield

    def _value(self, x: Decision) -> None:
        counts = self._copies.counts(x)
        self._run(
            copied(self._iterate),
            Nodes.of_range(counts, counts),
            self._orders(T(28)),
            self._request.first_budget(self.step_work),
        )

    def _dive(self, random: np.random.RandomState) -> Iterator[None]:
        iterate, node, n = copied(self._iterate), self._nodes, self.model.n
        while len(node.marks) and (below := incumbents.deeper(self.model, node, iterate.first[:n], random)):
            node = self._run(iterate, below, self._orders(T(24))).nodes
            yield
        self._run(iterate, incumbents.rounded(self.model, iterate.first[:n]), self._orders(T(28) / 2))
        yield

    def _round(self, handle: ModelHandle, random: np.random.RandomState, turn: int) -> None:
        nodes, standing, request = self._nodes, self._standing, self._request
        allowance = max(min(self.work // 16, _LARGEST_PIECE), _LEAST_PIECE, 100 * self.step_work)
        large = self.step_work > _LARGE_STEP
        pieces = 1 if large else min(max(self.work // (16 * allowance), 4), _MOST_PIECES, len(nodes.marks))
        order = np.argsort(-nodes.marks[:, BOUND], kind="stable")
        best, others = np.split(order, [pieces * _NODES_A_PIECE])
        level = min(nodes.marks[best[-1], BOUND], standing.value + T(31) * (self.bound - standing.value))
        if nodes.ranges.nbytes + nodes.marks.nbytes > _MEMORY / 2:
            best, others, level = order[: -pieces - 1 : -1], order[:-pieces], -math.inf
        orders = self._orders(T(24))._replace(allowance=allowance, level=level)
        dealt = [nodes.rows(best[piece::pieces][::-1]) for piece in range(pieces)]
        tasks: list[Task] = [(handle, self._iterate, own, orders) for own in dealt]
        if turn % int(T(35)) == 0 and self.model.n > 2 * T(27) and standing.value > -math.inf:
            around = incumbents.neighbourhood(
                self.model, self._root, self._copies.counts(standing.x), self._reduced, random
            )
            tasks.append((handle, self._iterate, around, orders._replace(level=-math.inf)))
        if request.executor is None or large or allowance < _WORTH_SHARING:
            outcomes = [run_task(request.instance, task, request.budget) for task in tasks]
        else:
            outcomes = request.executor.map(run_task, request.instance, tasks, request.budget)
        for outcome in filter(None, outcomes):
            self._absorb(outcome)
        left = (
            own if outcome is None else outcome.nodes for own, outcome in zip(dealt, outcomes, strict=False)
        )
        self._nodes = Nodes(*map(np.concatenate, zip(nodes.rows(others), *left, strict=True)))

    def _orders(self, period: float, effort: float | None = None) -> Orders:
        return Orders(self._standing.value, period, (effort or T(25) * 1000) + 300 * self.model.n)

    def _run(self, iterate: Iterate, nodes: Nodes, orders: Orders, budget: Budget | None = None) -> Outcome:
        outcome = run(self.model, iterate, nodes, orders, budget or self._request.budget)
        self._absorb(outcome)
        return outcome

    def _absorb(self, outcome: Outcome) -> None:
        self.work += outcome.work
        if outcome.value > self._standing.value:
            self._standing.offer(self._copies.decision(outcome.counts), outcome.value)


class SparsePlanner:
    def __init__(self, instance: Instance, x: Decision) -> None:
        self._instance, self._x, self._retries = instance, x, 0

    def plan(
        self, which: Integers, executor: Executor, budget: Budget, at_once: bool
    ) -> tuple[Floats, Floats, Decision]:
        n = self._instance.n
        size = LANES * min(max(_PLANNED_ENTRIES // (LANES * n), 1), 16)
        blocks = [slice(start, start + size) for start in range(0, len(which), size)]
        tasks = [(which[block], self._x, self._retries, at_once) for block in blocks]
        lower, upper = np.full(len(which), -np.inf), np.full(len(which), np.inf)
        moves = np.zeros((len(which), n), np.int8)
        for block, answer in zip(
            blocks, executor.map(_plan_block, self._instance, tasks, budget), strict=True
        ):
            if answer is not None:
                lower[block], upper[block], moves[block] = answer
        self._retries = min(self._retries + 1, MOST_RETRIES)
        return lower, upper, moves


def _plan_block(
    instance: Instance, task: tuple[Integers, Decision, int, bool], budget: Budget
) -> tuple[Floats, Floats, Decision]:
    which, x, retries, at_once = task
    model, copies = build(instance.subset(which), x, every=True)
    counts, plans = copies.counts(x), np.zeros((len(which), MOVES + 2 * model.n))
    leaf = Nodes.of_range(counts, counts)
    leaf.marks[:, RETRIES] = retries
    orders = Orders(-math.inf, T(28) / 2, 1e6 + 300 * model.n)
    run(model, first_iterate(model), leaf, orders, Budget(0) if at_once else budget, plans)
    added, removed = (part[:, copies.kind] for part in np.split(plans[:, MOVES:], 2, axis=1))
    moves = np.where(x, -1 * (copies.rank < removed), copies.rank - counts[copies.kind] < added)
    return plans[:, LOWER], plans[:, UPPER], moves.astype(np.int8)
