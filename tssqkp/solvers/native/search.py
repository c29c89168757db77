"""Driving the kernels from Python: on one core, or with an executor's workers."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from tssqkp.budget import Budget
from tssqkp.errors import InputError
from tssqkp.executors.protocol import Executor
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.native.batches import LOWER, UPPER, Requests, new_batch, new_requests
from tssqkp.solvers.native.first_stage import SEARCHED
from tssqkp.solvers.native.memory import NO_MEMORY, Memory
from tssqkp.solvers.native.meter import metered
from tssqkp.solvers.native.rounds import ANSWER, KEEP, SEARCH, SHARE, Problem, advance
from tssqkp.solvers.native.scratch import Integers
from tssqkp.solvers.native.second_stage import Scenarios
from tssqkp.solvers.native.tree import STEPS, enlarged, new_tree
from tssqkp.solvers.protocol import Solution

Task = tuple[Integers, Requests, bool]  # scenarios, requests, and whether the plans are wanted

_NO_TREE = new_tree(0)


def search(
    instance: Instance,
    budget: Budget,
    hint: Decision | None = None,
    executor: Executor | None = None,
    report: Callable[[float, float], None] | None = None,
    memory: Memory | None = None,
) -> Solution:
    """Best-first branch and bound. `report` hears the lower and the upper bound after each round."""
    n, memory = instance.n, memory or NO_MEMORY
    if memory is not NO_MEMORY and memory.marks.shape[1] != 2 * n:
        raise InputError(f"memory comes from a problem with {memory.marks.shape[1] // 2} items, not {n}")
    tree, problem, bound = new_tree(n, len(memory.marks)), _problem(instance), math.inf
    if memory is NO_MEMORY and hint is not None and instance.fits(hint):
        tree.best[:] = hint
    batch = new_batch(instance.probabilities.nonzero()[0], new_requests(STEPS, n))
    alone = KEEP if instance.omega == 1 and n <= SEARCHED and executor is None else SEARCH
    while True:
        # A search with no incumbent yet must finish its round, which workers would not begin after the end.
        job = alone if executor is None or len(batch.which) == 1 or budget.expired else SHARE
        with metered(budget, instance.n) as meter:
            value, upper, waiting, cramped, kept = advance(job, problem, tree, memory, batch, meter)
        bound = min(bound, upper)
        if report is not None and value > -math.inf:
            report(value, max(bound, value))
        if waiting and executor is not None:
            part = Requests._make(array[:waiting] for array in batch.requests)
            batch.results[:, :waiting] = bracket_all(instance, batch.which, part, executor, budget)[0]
        elif bound <= value:
            return Solution(tree.best, value, value, True, kept if len(kept.marks) else None)
        elif budget.expired and value > -math.inf:
            return Solution(tree.best, value, bound, False)
        elif cramped:
            tree = enlarged(tree)


def _problem(instance: Instance) -> Problem:
    scenarios = Scenarios(instance.load_limit, instance.a, instance.T, instance.R)
    return Problem(instance.Q, instance.w, instance.probabilities, scenarios)


def bracket_all(
    instance: Instance,
    which: Integers,
    requests: Requests,
    executor: Executor,
    budget: Budget,
    with_plans: bool = False,
    work: Callable[[Instance, Task, Budget], tuple[Floats, Decision]] | None = None,
) -> tuple[Floats, Decision]:
    """`bracket` over the workers. A scenario that there was no time for lies between −∞ and ∞."""
    results = np.zeros((len(which), len(requests.states), 3))
    results[:, :, LOWER], results[:, :, UPPER] = -np.inf, np.inf
    plans = np.zeros((len(which) if with_plans else 0, instance.n), np.int8)
    blocks = _shrinking_blocks(len(which), executor.workers)
    tasks = [(which[block], requests, with_plans) for block in blocks]
    for block, answer in zip(
        blocks, executor.map(work or bracket_block, instance, tasks, budget), strict=True
    ):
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


def bracket_block(instance: Instance, task: Task, budget: Budget) -> tuple[Floats, Decision]:
    # The copies are writable. Arrays from another process are not, and Numba would compile anew for them.
    batch = new_batch(task[0].copy(), Requests._make(array.copy() for array in task[1]), task[2])
    with metered(budget, instance.n) as meter:
        advance(ANSWER, _problem(instance), _NO_TREE, NO_MEMORY, batch, meter)
    return batch.results, batch.plans
