"""The recourse of one decision by the sparse kernels, in blocks of scenarios that workers may share."""

import math

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.solvers.native.runtime.lanes import LANES
from tssqkp.solvers.native.runtime.scratch import Integers
from tssqkp.solvers.native.sparse.building import build
from tssqkp.solvers.native.sparse.model import ADDED, REMOVED, first_iterate
from tssqkp.solvers.native.sparse.subtree import MOST_RETRIES, Nodes
from tssqkp.solvers.native.sparse.tasks import Subtree
from tssqkp.solvers.native.two_stage import idle_recourse, is_two_stage_knapsack, two_stage_knapsack

_PLANNED_ENTRIES = 4000  # items times scenarios, in one task
_MOST_AT_ONCE = 400_000  # entries. With no time left, greedy plans are about as good and far quicker.
_PERIOD, _EFFORT = 8, 3_000_000

Task = tuple[Integers, Decision, int, bool]  # scenarios, x, retries, and whether no time is left
Answer = tuple[Floats, Floats, Decision]


class SparsePlanner:
    def __init__(self, instance: Instance, x: Decision) -> None:
        self._instance, self._x, self._retries = instance, x, 0

    @staticmethod
    def supports(model: Formulation) -> bool:
        return is_two_stage_knapsack(model)

    def raise_effort(self) -> None:
        self._retries = min(self._retries + 1, MOST_RETRIES)

    def plan(self, which: Integers, executor: Executor, budget: Budget, at_once: bool) -> Answer:
        model = formulation_of(self._instance)
        problem, n = two_stage_knapsack(model), model.n
        idle = idle_recourse(model, self._x)[which]
        moves = np.zeros((len(which), n), np.int8)
        if not problem.has_recourse and model.legal(self._x, np.tile(self._x, (model.omega, 1))).all():
            return idle, idle, moves
        which = problem.scenarios_for(which)
        is_large = model.scenario_size * len(which) > _MOST_AT_ONCE
        is_greedy = at_once and is_large and problem.is_plain and model.removable.all()
        size = LANES * min(max(_PLANNED_ENTRIES // (LANES * n), 1), 16)
        blocks = [slice(start, start + size) for start in range(0, len(which), size)]
        tasks = [(which[block], self._x, self._retries, at_once) for block in blocks]
        answers = executor.map(greedy_plans if is_greedy else _plan_block, self._instance, tasks, budget)
        lower, upper = np.full(len(which), -np.inf), np.full(len(which), np.inf)
        for block, answer in zip(blocks, answers, strict=True):
            if answer is not None:
                lower[block], upper[block], moves[block] = answer
        return lower + idle, upper + idle, moves


def _plan_block(instance: Instance, task: Task, budget: Budget) -> Answer:
    which, x, retries, at_once = task
    model, copies = build(two_stage_knapsack(formulation_of(instance)).recourse, tuple(x.tolist()), which)
    counts = copies.counts(x)
    leaf = Subtree(Nodes.of_range(counts, counts), -math.inf, _PERIOD, _EFFORT)
    leaf.nodes.marks["retries"] = retries
    explored = leaf.run(model, first_iterate(model), Budget(0) if at_once else budget, with_plans=True)
    found = explored.found
    if explored.value == -math.inf and len(which) > 1:  # a scenario without a plan ends the whole block
        answers = [_plan_block(instance, (one, x, retries, at_once), budget) for one in which[:, None]]
        lower, upper, moves = map(np.concatenate, zip(*answers, strict=True))
        return lower, upper, moves
    if explored.value == -math.inf and not len(explored.nodes.marks):
        found.upper[:] = -math.inf
    added, removed = found.plans[:, ADDED, copies.kind], found.plans[:, REMOVED, copies.kind]
    moves = np.where(x, -1 * (copies.rank < removed), copies.rank - counts[copies.kind] < added)
    return found.lower, found.upper, moves.astype(np.int8)


def greedy_plans(instance: Instance, task: Task, _: Budget) -> Answer:
    """Remove what costs least for its weight until the rest fits. Then add what earns most for its weight.

    The bound is every addition and no removal.
    """
    which, x = task[:2]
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
