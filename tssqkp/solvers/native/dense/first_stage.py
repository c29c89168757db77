"""The best xᵀQx + slopes·x within a node: exactly when few items are free, and bracketed otherwise."""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.counts import solve_moves
from tssqkp.solvers.native.dense.knapsack import (
    FREE,
    IN,
    OUT,
    Knapsack,
    Limits,
    Moves,
    blank_knapsack,
    count,
    weigh_by_first_constraint,
)
from tssqkp.solvers.native.dense.local_search import (
    Packing,
    descend,
    empty_packing,
    explore,
    fill,
    flip,
    is_feasible,
    repair,
)
from tssqkp.solvers.native.dense.surrogate import around, weigh_by_surrogate
from tssqkp.solvers.native.runtime.arrays import ascending
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, give_back, integers, mark, vector

SEARCHED = 56  # with up to so many free items, the search usually ends
_SEARCH_EFFORT = 4_000_000


class FirstStage(NamedTuple):
    Q: Floats
    weights: Floats  # [constraint, item]
    capacities: Floats
    spread: float  # how much items differ in what they are worth to a scenario


class Best(NamedTuple):
    value: float  # of the decision found, or −∞ if that is not feasible
    bound: float  # the cutoff if no decision beats it, or −∞ if it is clear that none is feasible
    heaviest: int  # of the free items, under the surrogate constraint


class FreePart(NamedTuple):
    """The knapsack of the free items."""

    knapsack: Knapsack
    limits: Limits
    items: Integers
    fixed_profit: float


@kernel
def solve_first_stage(
    problem: FirstStage, slopes: Floats, state: Decision, sizes: tuple[int, int], cutoff: float, effort: int,
    x: Decision, meter: Meter,
) -> Best:  # fmt: skip
    """Replace `x` by a good decision, and fix in `state` the items that the constraints force.

    `effort` goes to local search beyond the first descent.
    """
    taken = mark(meter)
    best = Best(-np.inf, -np.inf, 0)
    spend(meter, 2000 + 4 * (count(state, FREE) + len(problem.weights)) * len(state))
    if _propagate(problem, state):
        free = free_part(problem, slopes, state, sizes, meter)
        packing, limits = _good_packing(free, x, effort, meter)
        size, found = free.knapsack.size, packing.totals[0]
        if (size > 0 or found.value > -np.inf) and limits.fewest <= limits.most:
            moves = Moves(free.knapsack, size, size, limits.fewest, limits.most, 0)
            needed = cutoff - free.fixed_profit
            bound = solve_moves(moves, limits.room, packing, needed, _SEARCH_EFFORT, meter)
            bound = bound + free.fixed_profit if bound > needed else cutoff
            for i in range(len(state)):
                x[i] = state[i] == IN
            heaviest, greatest = 0, -1.0
            for place in range(size):
                x[free.items[place]] = packing.chosen[place]
                if abs(free.knapsack.weight[place]) > greatest:
                    heaviest, greatest = free.items[place], abs(free.knapsack.weight[place])
            best = Best(found.value + free.fixed_profit, bound, heaviest)
    give_back(meter, taken)
    return best


@kernel
def _propagate(problem: FirstStage, state: Decision) -> bool:
    """Fix each item whose other value would break a constraint. False if one must be broken."""
    has_changed = True
    while has_changed:
        has_changed = False
        for row in range(len(problem.weights)):
            weights, slack = problem.weights[row], problem.capacities[row]
            for i in range(len(state)):
                slack -= min(weights[i], 0.0) if state[i] == FREE else weights[i] * state[i]
            if slack < 0:
                return False
            for i in range(len(state)):
                if abs(weights[i]) > slack and state[i] == FREE:
                    state[i] = OUT if weights[i] > 0 else IN
                    has_changed = len(problem.weights) > 1
    return True


@kernel
def free_part(
    problem: FirstStage, slopes: Floats, state: Decision, sizes: tuple[int, int], meter: Meter
) -> FreePart:
    """It has the first constraint, and those others that its items can break."""
    n, Q, held = len(state), problem.Q, count(state, IN)
    fewest, most = sizes
    profit, beside = 0.0, vector(meter, n, 0.0)
    items, size = integers(meter, n), 0
    for i in range(n):
        if state[i] == IN:
            profit += Q[i, i] + slopes[i] + beside[i]
            for j in range(n):
                beside[j] += 2 * Q[i, j]
        elif state[i] == FREE and held >= most:
            state[i] = OUT
        elif state[i] == FREE:
            items[size] = i
            size += 1
    rows = integers(meter, len(problem.weights))
    rooms = vector(meter, len(rows), 0.0)
    constraints = 0
    for row in range(len(rows)):
        room, greatest = problem.capacities[row], 0.0
        for i in range(n):
            room -= problem.weights[row, i] * (state[i] == IN)
            greatest += max(problem.weights[row, i], 0.0) * (state[i] == FREE)
        rows[constraints] = row
        rooms[constraints] = room
        constraints += row == 0 or greatest > room
    knapsack = blank_knapsack(meter, size, constraints, constraints)
    for place in range(size):
        i = items[place]
        for other in range(size):
            knapsack.pair[place, other] = 2 * Q[i, items[other]]
        knapsack.pair[place, place] = 0.0
        knapsack.linear[place] = Q[i, i] + slopes[i] + beside[i]
        for column in range(constraints):
            knapsack.usage[place, column] = problem.weights[rows[column], i]
    for column in range(constraints):
        knapsack.usage[size, column] = rooms[column]
    limits = Limits(weigh_by_first_constraint(knapsack), max(fewest - held, 0), most - held)
    return FreePart(knapsack, limits, items, profit)


@kernel
def packing_of(free: FreePart, x: Decision, meter: Meter) -> Packing:
    packing = empty_packing(meter, free.knapsack)
    for place in range(free.knapsack.size):
        if x[free.items[place]]:
            flip(free.knapsack, packing, place)
    return packing


@kernel
def _good_packing(free: FreePart, x: Decision, effort: int, meter: Meter) -> tuple[Packing, Limits]:
    """By local search from x, with the value −∞ if it is not feasible. And the limits for the bounds."""
    knapsack, nothing = free.knapsack, vector(meter, free.knapsack.size, 0.0)
    limits, by_weight = _fitting(knapsack, free.limits.room, free.limits, meter)
    packing = packing_of(free, x, meter)
    if knapsack.width:
        repair(knapsack, packing, limits.room, nothing)
    if not is_feasible(knapsack, packing, limits):
        packing = empty_packing(meter, knapsack)
        for place in range(min(limits.fewest, limits.most)):
            flip(knapsack, packing, by_weight[place])
        repair(knapsack, packing, limits.room, nothing)
    fill(knapsack, packing, limits, nothing)
    descend(knapsack, packing, limits, meter)
    if knapsack.width:
        room, _ = weigh_by_surrogate(knapsack, packing, around(packing, meter), meter)
        limits, _ = _fitting(knapsack, room, limits, meter)
    if not is_feasible(knapsack, packing, limits):
        packing.totals[0].value = -np.inf
    elif effort:
        explore(knapsack, packing, limits, effort, meter)
    return packing, limits


@kernel
def _fitting(knapsack: Knapsack, room: float, limits: Limits, meter: Meter) -> tuple[Limits, Integers]:
    """The limits with this room and no more items than fit it, and the items by rising weight."""
    by_weight = ascending(meter, knapsack.weight, 0, knapsack.size)
    fitting, weight = 0 if room >= 0 else -1, 0.0
    for place in range(knapsack.size):
        weight += knapsack.weight[by_weight[place]]
        if weight <= room:
            fitting = place + 1
    return Limits(room, limits.fewest, min(limits.most, fitting)), by_weight
