"""Driving the dense kernels from Python: on one core, or with an executor's workers."""

from __future__ import annotations

import math

import numpy as np

from tssqkp.budget import Budget
from tssqkp.errors import InputError
from tssqkp.executors.protocol import Executor
from tssqkp.problem.arrays import frozen
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.solvers.native.dense.batches import BRACKET, Requests, new_batch, new_requests
from tssqkp.solvers.native.dense.branching import FIRST_EFFORT
from tssqkp.solvers.native.dense.first_stage import SEARCHED
from tssqkp.solvers.native.dense.knapsack import FREE
from tssqkp.solvers.native.dense.memory import NO_MEMORY, Memory, remembered
from tssqkp.solvers.native.dense.nodes import STEPS, enlarged, new_tree
from tssqkp.solvers.native.dense.rounds import ANSWER, KEEP, LONGEST_ROUND, SEARCH, SHARE, Problem, advance
from tssqkp.solvers.native.dense.second_stage import Scenarios
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.runtime.margins import PROHIBITIVE
from tssqkp.solvers.native.runtime.meter import FRONT_DOUBLES, metered
from tssqkp.solvers.native.runtime.scratch import Integers
from tssqkp.solvers.native.two_stage import as_plans, is_two_stage_knapsack, two_stage_knapsack

# Scenarios, requests, whether the plans are wanted, and whether to answer as if no time were left.
Task = tuple[Integers, Requests, bool, bool]

_NO_TREE = new_tree(0)
_LEAST_TURN = 10_000_000


class DenseSearch:
    """Best-first branch and bound. A finished search of one scenario leaves a `memory` for the next."""

    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        memory = memory if isinstance(memory, Memory) else None
        instance, n = job.instance, job.instance.n
        if memory is not None and memory.states.shape[1] != n:
            raise InputError(f"memory comes from a problem with {memory.states.shape[1]} items, not {n}")
        self._job, self._incumbent, self._problem = job, incumbent, _problem(instance)
        self._Q = self._problem.Q
        if self._Q.min() < 0:
            self._problem = self._problem._replace(Q=_without_prohibitive_losses(self._Q, job.low))
        self._recalled = NO_MEMORY if memory is None or job.low is not None else memory
        self._tree = tree = new_tree(n, len(self._recalled.nodes))
        tree.states[0] = FREE
        if job.low is not None:
            tree.states[0] = np.where(job.low == job.high, job.low, FREE)
            tree.best[:] = job.low
        if self._recalled is NO_MEMORY and job.hint is not None:
            tree.best[:] = job.hint
        self._batch = new_batch(self._problem.probabilities.nonzero()[0], new_requests(STEPS, n))
        keeps = instance.omega == 1 and n <= SEARCHED and job.executor is None and job.low is None
        self._mode = KEEP if keeps else SEARCH
        self.bound, self.work = math.inf, 0
        self.memory: Memory | None = None

    @staticmethod
    def supports(model: Formulation) -> bool:
        return model.has_arrays and is_two_stage_knapsack(model)

    def close(self) -> None:
        pass

    def advance(self) -> None:
        instance, budget, _, executor, *_ = self._job
        batch, incumbent = self._batch, self._incumbent
        least = max(_LEAST_TURN, 100 * instance.omega * instance.n**2)
        pause = self.work + min(max(self.work // 2, least), LONGEST_ROUND)
        if self.work:
            self._tree.totals["incumbent"] = incumbent.value
        while True:
            # With no incumbent yet, a round must be finished. Workers would not begin it after the end.
            mode = self._mode if executor is None or len(batch.which) == 1 or budget.expired else SHARE
            with metered(budget, _scratch_doubles(instance.n)) as meter:
                progress = advance(mode, pause, self._problem, self._tree, self._recalled, batch, meter)
            value, upper, waiting, cramped, self.work, kept = progress
            if value > incumbent.value:
                x, Q = self._tree.best.copy(), self._problem.Q
                incumbent.offer(x, value if Q is self._Q else value + float(x @ (self._Q - Q) @ x))
            self.bound = min(self.bound, upper if upper > value else -math.inf)
            if waiting and executor is not None:
                part = Requests._make(array[:waiting] for array in batch.requests)
                batch.results[:, :waiting] = _bracket_all(instance, batch.which, part, executor, budget)[0]
            elif cramped and upper > value and not (budget.expired and value > -math.inf):
                self._tree = enlarged(self._tree)
            else:
                self.memory = remembered(self._recalled, self._problem.Q, self._tree) if kept else None
                return


class DensePlanner:
    def __init__(self, instance: Instance, x: Decision) -> None:
        self._instance, self._x, self._effort, self._cost = instance, x, FIRST_EFFORT, 0

    @staticmethod
    def supports(model: Formulation) -> bool:
        return DenseSearch.supports(model)

    def raise_effort(self) -> None:
        self._effort = min(6 * max(self._effort, self._cost), 1 << 50)

    def plan(
        self, which: Integers, executor: Executor, budget: Budget, at_once: bool
    ) -> tuple[Floats, Floats, Decision]:
        requests = new_requests(1, self._instance.n)
        requests.states[0] = requests.decisions[0] = self._x
        requests.terms["effort"], requests.terms["enough"] = self._effort, -np.inf
        results, moves = _bracket_all(self._instance, which, requests, executor, budget, True, at_once)
        self._cost = int(results["cost"].mean())
        answer = results["lower"][:, 0], results["upper"][:, 0], moves
        return as_plans(formulation_of(self._instance), self._x, which, answer)


def _scratch_doubles(n: int) -> int:
    """A knapsack of 3n moves has 9n² pairs, its two sides have 8n² entries, and their search has 4n² more."""
    return 22 * (n + 32) ** 2 + 2 * FRONT_DOUBLES


def _problem(instance: Instance) -> Problem:
    problem, omega = two_stage_knapsack(formulation_of(instance)), instance.omega
    weights, capacities = problem.final_limit
    scenarios = Scenarios(capacities, weights, problem.gains.dense(omega), problem.losses.dense(omega))
    return Problem(problem.profits.dense(1)[0], *problem.first_limit, problem.probabilities, scenarios)


def _without_prohibitive_losses(Q: Floats, low: Decision | None) -> Floats:
    """A loss such as 1e30 for "never together" would drown the other profits in any sum that it entered.

    Leaving an item out costs no recourse, so it costs at most the item's gains in Q. A pair that loses more
    than those is in no optimum, unless both items must be taken, and a lesser loss only raises the bounds.
    """
    enough = 4 * np.maximum(Q, 0).sum(axis=1).max() or -Q[Q < 0].max()
    if Q.min() > -PROHIBITIVE * enough:
        return Q
    kept = np.eye(len(Q), dtype=bool) | (low is not None and np.outer(low, low) > 0)
    return frozen(np.where(kept, Q, np.maximum(Q, -enough)))


def _bracket_all(
    instance: Instance,
    which: Integers,
    requests: Requests,
    executor: Executor,
    budget: Budget,
    with_plans: bool = False,
    at_once: bool = False,
) -> tuple[np.ndarray, Decision]:
    """`bracket` over the workers. A scenario that there was no time for lies between −∞ and ∞."""
    results = np.zeros((len(which), len(requests.states)), BRACKET)
    results["lower"], results["upper"] = -np.inf, np.inf
    plans = np.zeros((len(which) if with_plans else 0, instance.n), np.int8)
    blocks = _shrinking_blocks(len(which), executor.workers)
    tasks = [(which[block], requests, with_plans, at_once) for block in blocks]
    for block, answer in zip(blocks, executor.map(_bracket_block, instance, tasks, budget), strict=True):
        if answer is not None:
            results[block] = answer[0]
            if with_plans:
                plans[block] = answer[1]
    return results, plans


def _shrinking_blocks(count: int, workers: int) -> list[slice]:
    """Long blocks first and short ones last, so that few tasks keep all workers busy to the end."""
    blocks, start = [], 0
    while start < count:
        length = count if workers == 1 else max((count - start) // (2 * workers), count // (16 * workers), 1)
        blocks.append(slice(start, start + length))
        start += length
    return blocks


def _bracket_block(instance: Instance, task: Task, budget: Budget) -> tuple[np.ndarray, Decision]:
    which, requests, with_plans, at_once = task
    # The copies are writable. Arrays from another process are not, and Numba would compile anew for them.
    batch = new_batch(which.copy(), Requests._make(array.copy() for array in requests), with_plans)
    with metered(Budget(0) if at_once else budget, _scratch_doubles(instance.n)) as meter:
        advance(ANSWER, 0, _problem(instance), _NO_TREE, NO_MEMORY, batch, meter)
    return batch.results, batch.plans
