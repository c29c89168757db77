"""Feasible plans from one sort a scenario, for instances on which even the planner's first pass is slow."""

from __future__ import annotations

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.arrays import blocks
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.solvers.native.runtime.scratch import Integers
from tssqkp.solvers.native.two_stage import two_stage_knapsack


def greedy_plans(
    instance: Instance, x: Decision, which: Integers, executor: Executor
) -> tuple[Floats, Floats, Decision]:
    """As a planner's answer. The bound is every addition and no removal."""
    tasks = [(which[rows], x) for rows in blocks(len(which), formulation_of(instance).scenario_size)]
    answers = [answer for answer in executor.map(_plan_block, instance, tasks, Budget()) if answer]
    lower, upper, moves = map(np.concatenate, zip(*answers, strict=True))
    return lower, upper, moves


def _plan_block(
    instance: Instance, task: tuple[Integers, Decision], _: Budget
) -> tuple[Floats, Floats, Decision]:
    """Remove what costs least for its weight until the rest fits. Then add what earns most for its weight."""
    which, x = task
    problem = two_stage_knapsack(formulation_of(instance))
    T, R = problem.gains.of_scenarios(which), problem.losses.of_scenarios(which)
    a, capacities = problem.final.weights, problem.final.capacity
    moves, taken, left = np.zeros((len(which), len(x)), np.int8), np.flatnonzero(x), np.flatnonzero(x == 0)
    gains, costs = (np.broadcast_to(matrices.row_sums(), moves.shape) for matrices in (T, R))
    for plan, scenario, gain, cost in zip(moves, which, gains, costs, strict=True):
        weights = a[scenario]
        room = capacities[scenario] - weights[taken].sum()
        if room < 0:
            order, loads = _by_ratio(taken[weights[taken] > 0], cost, weights)
            count = np.searchsorted(loads, -room) + 1
            plan[order[:count]], room = -1, room + loads[count - 1]
        order, loads = _by_ratio(left[(weights[left] <= room) & (gain[left] > 0)], -gain, weights)
        plan[order[loads <= room]] = 1
    lower = T.values_of(moves > 0) - R.values_of(moves < 0)
    return lower, np.broadcast_to(T.totals(), lower.shape), moves


def _by_ratio(items: Integers, costs: Floats, weights: Floats) -> tuple[Integers, Floats]:
    """The items by rising cost for their weight, and their weights summed in that order."""
    with np.errstate(divide="ignore"):
        order = items[np.argsort(costs[items] / weights[items])]
    return order, weights[order].cumsum()
