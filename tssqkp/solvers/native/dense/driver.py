"""Driving the dense kernels from Python: on one core, or with an executor's workers."""

import math
from collections.abc import Callable

import numpy as np

from tssqkp.budget import Budget
from tssqkp.errors import InputError
from tssqkp.executors.protocol import Executor
from tssqkp.problem.arrays import frozen
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import Rows
from tssqkp.solvers.native.dense.branching import FIRST_EFFORT
from tssqkp.solvers.native.dense.first_stage import SEARCHED
from tssqkp.solvers.native.dense.knapsack import FREE
from tssqkp.solvers.native.dense.memory import NO_MEMORY, Memory, remembered
from tssqkp.solvers.native.dense.nodes import STEPS, enlarged, new_pool
from tssqkp.solvers.native.dense.recourse import BRACKET, Requests, new_batch, new_requests
from tssqkp.solvers.native.dense.rounds import LONGEST_ROUND, Problem, advance
from tssqkp.solvers.native.dense.second_stage import Scenarios
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.runtime.margins import PROHIBITIVE
from tssqkp.solvers.native.runtime.meter import FRONT_DOUBLES, metered
from tssqkp.solvers.native.runtime.scratch import Integers
from tssqkp.solvers.native.two_stage import (
    Stage,
    TwoStageKnapsack,
    has_negative,
    idle_recourse,
    is_two_stage_knapsack,
    two_stage_knapsack,
)

# Scenarios, requests, whether the plans are wanted, and whether to answer as if no time were left.
Task = tuple[Integers, Requests, bool, bool]

_NO_POOL = new_pool(0)
_LEAST_TURN = 10_000_000
_WORTH_SHARING, _NEVER = 600_000, 1 << 62  # less work than the first is done before another thread has woken
_MANY_CONFLICTS, _CONFLICT_LOSS = 0.05, 4  # of all pairs, and in greatest pairs
# Side constraints are held as arrays: so many entries today, and in each scenario.
_MOST_ENTRIES, _MOST_FINAL_ENTRIES = 300_000, 5000


class _Search:
    """Best-first branch and bound, which can pause."""

    def __init__(
        self,
        problem: Problem,
        low: Decision | None,
        high: Decision | None,
        hint: Decision | None,
        memory: Memory,
    ) -> None:
        n = len(problem.Q)
        self.problem, self.memory = problem, memory
        self.pool = new_pool(n, len(memory.nodes))
        self.pool.states[0] = FREE if low is None else np.where(low == high, low, FREE)
        # No removal gains, and only a diagonal can be negative, so this bounds every decision's recourse.
        T = problem.scenarios.T
        gains = T.sum(axis=(1, 2)) - np.minimum(T.diagonal(0, 1, 2), 0).sum(axis=1)
        self.pool.nodes["intercept"][0] = problem.probabilities @ gains
        if hint is not None:
            self.pool.best[:] = hint if low is None else np.clip(hint, low, high)
        self.batch = new_batch(problem.probabilities.nonzero()[0], new_requests(STEPS, n))

    def run(self, pause: int, budget: Budget, share: Callable[[Requests], np.ndarray] | None = None) -> float:
        """Returns the bound. `share` brackets the requests of a long round in every scenario."""
        while True:
            # With no incumbent yet, a round must be finished. Workers would not begin it after the end.
            shared_from = _NEVER if share is None or budget.expired else _WORTH_SHARING
            with metered(budget, _scratch_doubles(self.problem)) as meter:
                bound, is_cramped = advance(
                    self.problem, self.pool, self.memory, self.batch, pause, shared_from, meter
                )
            totals = self.pool.totals
            if share and (waiting := totals["waiting"]):
                self.batch.results[:, :waiting] = share(
                    Requests._make(each[:waiting] for each in self.batch.requests)
                )
            elif is_cramped and bound > totals["incumbent"]:
                self.pool = enlarged(self.pool)
            else:
                return bound


class DenseSearch:
    """The engine. A finished search of one scenario leaves a `memory` for the next."""

    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        stated, n = two_stage_knapsack(job.model), job.model.n
        if not isinstance(memory, Memory) or job.low is not None:
            memory = NO_MEMORY
        elif memory.states.shape[1] != n:
            raise InputError(f"memory comes from a problem with {memory.states.shape[1]} items, not {n}")
        problem = _problem(stated.reduced)
        self._job, self._incumbent, self._Q = job, incumbent, problem.Q
        if problem.Q.min() < 0 and stated.is_plain:
            problem = problem._replace(Q=_without_prohibitive_losses(problem.Q, job.low))
        if stated.today.side_count:
            problem = problem._replace(Q=_with_conflicts_penalised(problem))
        hint = incumbent.x if job.hint is None else job.hint
        self._search = _Search(problem, job.low, job.high, hint if memory is NO_MEMORY else None, memory)
        keeps = job.model.omega == 1 and n <= SEARCHED and job.executor is None and job.low is None
        self._search.pool.totals["keeping"] = keeps
        self.bound, self.work = math.inf, 0
        self.memory: Memory | None = None

    @staticmethod
    def supports(model: Formulation) -> bool:
        """Its cuts need a scenario to gain nothing from an item that it must remove."""
        if not model.has_arrays or not is_two_stage_knapsack(model):
            return False
        problem = two_stage_knapsack(model)
        is_small = problem.today.side_count * model.n <= _MOST_ENTRIES
        is_small &= DensePlanner.supports(model) or not problem.has_recourse
        return is_small and not has_negative(problem.losses)

    def advance(self) -> None:
        job, search, incumbent = self._job, self._search, self._incumbent
        least = max(_LEAST_TURN, 100 * len(search.batch.which) * job.model.n**2)
        pause = self.work + min(max(self.work // 2, least), LONGEST_ROUND)
        if search.pool.totals["used"]:
            search.pool.totals["incumbent"] = incumbent.value
        is_shared = job.executor is not None and len(search.batch.which) > 1
        bound = search.run(pause, job.budget, self._share if is_shared else None)
        totals, Q = search.pool.totals, search.problem.Q
        value, self.work = float(totals["incumbent"]), int(totals["work"])
        if value > incumbent.value:
            x = search.pool.best.copy()
            incumbent.offer(x, value if Q is self._Q else value + float(x @ (self._Q - Q) @ x))
        self.bound = min(self.bound, bound if bound > value else -math.inf)
        if totals["keeping"] and bound <= value and not job.budget.expired:
            self.memory = remembered(search.memory, Q, search.pool)

    def close(self) -> None:
        pass

    def _share(self, requests: Requests) -> np.ndarray:
        job = self._job
        assert job.executor is not None
        return _bracket_all(job.instance, self._search.batch.which, requests, job.executor, job.budget)[0]


class DensePlanner:
    def __init__(self, instance: Instance, x: Decision) -> None:
        self._instance, self._x, self._effort, self._cost = instance, x, FIRST_EFFORT, 0

    @staticmethod
    def supports(model: Formulation) -> bool:
        if not model.has_arrays or not is_two_stage_knapsack(model):
            return False
        return two_stage_knapsack(model).final.side_count * model.n <= _MOST_FINAL_ENTRIES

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
        idle = idle_recourse(formulation_of(self._instance), self._x)[which]
        return results["lower"][:, 0] + idle, results["upper"][:, 0] + idle, moves


class QuadraticKnapsack:
    """The search for one stage alone, for a caller that asks again and again under the same rows."""

    def __init__(self, rows: Rows, n: int) -> None:
        """The rows are one scenario's, and have no price."""
        nothing = Matrices.of_diagonal(np.zeros(n))
        self._problem = _problem(TwoStageKnapsack.of_one_stage(nothing, Stage(*rows, 1, n)))

    def bracket(
        self,
        Q: Floats,
        low: Decision,
        high: Decision,
        hint: Decision | None,
        effort: int,
        slack: float,
        budget: Budget,
    ) -> tuple[Decision, float, float, int]:
        """The best y found, its yᵀQy or −∞ if none was, a bound, and the work.

        It stops after about `effort`, or once the bound is within `slack` of the value.
        """
        search = _Search(self._problem._replace(Q=frozen(Q.copy())), low, high, hint, NO_MEMORY)
        search.pool.totals["tolerance"] = slack
        bound = search.run(effort, budget)
        totals = search.pool.totals
        value = float(totals["incumbent"])
        return search.pool.best, value, max(bound, value + slack), int(totals["work"])


def _scratch_doubles(problem: Problem) -> int:
    """A knapsack of 3n moves has 9n² pairs, its two forms have 8n² entries, and their search has 4n² more."""
    length = len(problem.Q) + 32
    constraints = len(problem.weights) + problem.scenarios.weights.shape[1]
    return length * (22 * length + 8 * constraints) + 2 * FRONT_DOUBLES


def _problem(stated: TwoStageKnapsack) -> Problem:
    omega, (weights, capacities) = len(stated.probabilities), stated.today.arrays
    allowed = (each.repeat(omega // len(each), axis=0) for each in (stated.addable, stated.removable))
    scenarios = Scenarios(
        *stated.final.arrays,
        len(stated.final.limits),
        stated.gains.dense(omega),
        stated.losses.dense(omega),
        *allowed,
    )
    has_side = stated.today.side_count or stated.final.side_count
    is_always_feasible = not has_side and stated.has_complete_recourse
    Q = stated.profits.dense(1)[0]
    return Problem(Q, weights[0], capacities[0], stated.probabilities, scenarios, is_always_feasible)


def _with_conflicts_penalised(problem: Problem) -> Floats:
    """Two items that each fill over half of a constraint are never both taken, so their pair may lose.

    That tells the bounds of the conflicts. A few such losses would only be outliers, which weaken them.
    """
    Q, weights = problem.Q, problem.weights
    fills_half = (2 * weights > problem.capacities[:, None]) & (weights.min(axis=1, keepdims=True) >= 0)
    conflicts = (fills_half.T @ (1.0 * fills_half) > 0) & ~np.eye(len(Q), dtype=bool)
    if conflicts.mean() < _MANY_CONFLICTS:
        return Q
    return frozen(np.where(conflicts, -_CONFLICT_LOSS * np.triu(Q, 1).max(), Q))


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
    plans = np.zeros((len(which) * with_plans, instance.n), np.int8)
    blocks = _shrinking_blocks(len(which), executor.workers)
    tasks = [(which[block], requests, with_plans, at_once) for block in blocks]
    for block, answer in zip(blocks, executor.map(_bracket_block, instance, tasks, budget), strict=True):
        if answer is not None:
            results[block], plans[block] = answer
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
    stated = two_stage_knapsack(formulation_of(instance)).recourse
    batch = new_batch(
        stated.scenarios_for(which), Requests._make(array.copy() for array in requests), with_plans
    )
    problem = _problem(stated)
    with metered(Budget(0) if at_once else budget, _scratch_doubles(problem)) as meter:
        advance(problem, _NO_POOL, NO_MEMORY, batch, 0, 0, meter)
    return batch.results, batch.plans
