"""Driving the kernels from Python: on one core, or with an executor's workers."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.native.arrays import Integers
from tssqkp.solvers.native.first_stage import SEARCHED
from tssqkp.solvers.native.memory import Memory, remembered, reopened
from tssqkp.solvers.native.meter import STOPPED, metered
from tssqkp.solvers.native.rounds import LOWER, REQUEST, UPPER, Problem, Requests, advance, bracket
from tssqkp.solvers.native.second_stage import Scenarios
from tssqkp.solvers.native.tree import STEPS, enlarged, new_tree
from tssqkp.solvers.protocol import Solution

Task = tuple[Integers, Requests, bool]  # scenarios, requests, and whether the plans are wanted

_WORTH_SHARING = 600_000  # less work than this is done before another thread has woken
_NEVER_SHARED = 1 << 62
_CUSHION = 1.0  # in spreads. A problem that comes a second time is likely to come again.


def search(
    instance: Instance,
    budget: Budget,
    hint: Decision | None = None,
    executor: Executor | None = None,
    report: Callable[[float, float], None] | None = None,
    memory: Memory | None = None,
) -> Solution:
    """Best-first branch and bound. `report` hears the lower and the upper bound after each round."""
    tree, dormant = (new_tree(instance.n), None) if memory is None else reopened(memory, instance.Q)
    if memory is None and hint is not None and instance.fits(hint):
        tree.best[:] = hint
    elif memory is not None and not tree.totals["recalled"][0]:
        value = float(tree.totals["incumbent"][0])
        return Solution(tree.best, value, value, True, memory)
    tree.totals["keeping"] = instance.omega == 1 and instance.n <= SEARCHED and executor is None
    tree.totals["cushion"] = 0.0 if memory is None else _CUSHION
    problem, which = _problem(instance), np.flatnonzero(instance.probabilities)
    requests, results, bound = new_requests(STEPS, instance.n), np.empty((len(which), STEPS, 3)), math.inf
    while True:
        # A search with no incumbent yet must finish its round, which workers would not begin after the end.
        alone = executor is None or len(which) == 1 or budget.expired
        with metered(budget) as meter:
            shared_from = _NEVER_SHARED if alone else _WORTH_SHARING
            bound = min(bound, advance(problem, tree, which, requests, results, shared_from, meter))
        totals = tree.totals[0]
        value, waiting = float(totals["incumbent"]), int(totals["waiting"])
        if report is not None and value > -math.inf:
            report(value, max(bound, value))
        if waiting and executor is not None:
            part = Requests._make(array[:waiting] for array in requests)
            results[:, :waiting] = bracket_all(instance, which, part, executor, budget)[0]
        elif bound <= value:
            has_incumbent = dormant is not None or tree.nodes["exact"].any()
            whole = totals["keeping"] and has_incumbent and not meter[STOPPED]
            kept = remembered(tree, instance.Q.diagonal(), dormant) if whole else None
            return Solution(tree.best, value, value, True, kept)
        elif budget.expired and value > -math.inf:
            return Solution(tree.best, value, bound, False)
        elif len(tree.nodes) - totals["used"] + totals["spare"] < instance.n + STEPS:
            tree = enlarged(tree)


def _problem(instance: Instance) -> Problem:
    gain = float(instance.probabilities @ instance.T.sum(axis=(1, 2)))  # every addition, and no removal
    doubled = instance.Q + instance.Q - np.diag(instance.Q.diagonal())
    whole = bool((doubled == np.rint(doubled)).all()) and float(np.abs(doubled).sum()) < 2.0**40
    return Problem(instance.Q, instance.w, instance.probabilities, _scenarios(instance), gain, whole)


def _scenarios(instance: Instance) -> Scenarios:
    return Scenarios(instance.load_limit, instance.a, instance.T, instance.R)


def new_requests(rows: int, n: int) -> Requests:
    states, decisions = np.zeros((2, rows, n), np.int8)
    return Requests(np.zeros(rows, REQUEST), states, decisions, np.zeros((rows, n)))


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


def bracket_block(instance: Instance, task: Task, budget: Budget) -> tuple[Floats, Decision]:
    # The copies are writable. Arrays from another process are not, and Numba would compile anew for them.
    which, requests = task[0].copy(), Requests._make(array.copy() for array in task[1])
    results = np.empty((len(which), len(requests.states), 3))
    plans = np.zeros((len(which) if task[2] else 0, instance.n), np.int8)
    with metered(budget) as meter:
        bracket(_scenarios(instance), which, requests, len(requests.states), results, plans, meter)
    return results, plans
