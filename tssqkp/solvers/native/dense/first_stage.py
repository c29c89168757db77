"""The best xᵀQx + slopes·x within a node: exactly when few items are free, and bracketed otherwise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.counts import improve
from tssqkp.solvers.native.dense.knapsack import (
    FREE,
    IN,
    OUT,
    Knapsack,
    Limits,
    Moves,
    blank_knapsack,
    count,
    just_above,
    value_of,
    weigh_by_first_constraint,
)
from tssqkp.solvers.native.dense.lagrangian import relax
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
from tssqkp.solvers.native.runtime.arrays import FEATHER, ascending
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.margins import STEP_SLACK
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, give_back, integers, mark, vector

SEARCHED = 56  # with up to so many free items, the search usually ends
_SEARCH_EFFORT = 4_000_000
_DENSE = 0.4  # of all pairs
_LEAST_FRACTION = 1e-3


class FirstStage(NamedTuple):
    Q: Floats
    weights: Floats  # [constraint, item]
    capacities: Floats
    is_integral: bool  # whether every xᵀQx is an integer
    spread: float  # how much items differ in what they are worth to a scenario


class Best(NamedTuple):
    value: float  # of the decision found, or −∞ if that is not feasible
    bound: float  # the cutoff if no decision beats it, or −∞ if it is clear that none is feasible
    branching_item: int  # for as long as the bound exceeds the value


class FreePart(NamedTuple):
    """The knapsack of the free items."""

    knapsack: Knapsack
    limits: Limits
    items: Integers
    fixed_profit: float
    is_dense: bool


@kernel
def solve_first_stage(
    problem: FirstStage, slopes: Floats, state: Decision, sizes: tuple[int, int], cutoff: float, effort: int,
    x: Decision, meter: Meter,
) -> Best:  # fmt: skip
    """Replace `x` by a good decision, and fix in `state` the items that the constraints force.

    `effort` goes to local search beyond the first descent.
    """
    taken = mark(meter)
    best = Best(-np.inf, -np.inf, -1)
    spend(meter, 2000 + 4 * (count(state, FREE) + len(problem.weights)) * len(state))
    if _propagate(problem, state):
        free = free_part(problem, slopes, state, sizes[0], sizes[1], meter)
        packing, limits = _good_packing(free, x, effort, meter)
        has_decisions = free.knapsack.size > 0 or packing.totals[0].value > -np.inf
        if has_decisions and limits.fewest <= limits.most:
            is_integral = problem.is_integral
            for i in range(len(state)):
                is_integral &= slopes[i] == np.floor(
                    slopes[i]
                )  # those recalled from another diagonal need not be
            # The Lagrangian bound is weak where the count is restricted or the pairs are dense.
            enumerates = free.knapsack.size <= SEARCHED or sizes[1] - sizes[0] < len(state) or free.is_dense
            best = _bracket(free, limits, packing, cutoff, enumerates, is_integral, meter)
            for i in range(len(state)):
                x[i] = state[i] == IN
            for place in range(free.knapsack.size):
                x[free.items[place]] = packing.chosen[place]
    give_back(meter, taken)
    return best


@kernel
def _bracket(
    free: FreePart, limits: Limits, packing: Packing, cutoff: float, enumerates: bool, is_integral: bool,
    meter: Meter,
) -> Best:  # fmt: skip
    knapsack, size = free.knapsack, free.knapsack.size
    needed, bound, branching_item = cutoff - free.fixed_profit, np.inf, -1
    if enumerates:
        moves = Moves(knapsack, size, size, limits.fewest, limits.most, 0)
        bound = improve(moves, limits.room, packing, needed, _SEARCH_EFFORT, meter)
    value = packing.totals[0].value
    if bound > max(value, needed):
        if is_integral and needed > -np.inf:  # the next integer is the least that could beat the cutoff
            needed = max(needed, np.floor(needed) + 1 - 2 * STEP_SLACK)
        relaxation = relax(knapsack, limits, packing.chosen, max(needed, value), meter)
        bound = min(bound, relaxation.bound)
        if is_integral:
            bound = np.floor(just_above(bound) + STEP_SLACK)
        branching_item = _branching_item(free, relaxation.point)
    bound = max(bound, value)
    return Best(
        value + free.fixed_profit, bound + free.fixed_profit if bound > needed else cutoff, branching_item
    )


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
    problem: FirstStage, slopes: Floats, state: Decision, fewest: int, most: int, meter: Meter
) -> FreePart:
    """It has the first constraint, and those others that its items can break."""
    n, Q, held = len(state), problem.Q, count(state, IN)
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
    rows, rooms, constraints = (
        integers(meter, len(problem.weights)),
        vector(meter, len(problem.weights), 0.0),
        0,
    )
    for row in range(len(rows)):
        room, greatest = problem.capacities[row], 0.0
        for i in range(n):
            room -= problem.weights[row, i] * (state[i] == IN)
            greatest += max(problem.weights[row, i], 0.0) * (state[i] == FREE)
        rows[constraints] = row
        rooms[constraints] = room
        constraints += row == 0 or greatest > room
    knapsack, pairs = blank_knapsack(meter, size, constraints, constraints), 0
    for place in range(size):
        i = items[place]
        for other in range(size):
            knapsack.pair[place, other] = 2 * Q[i, items[other]]
            pairs += Q[i, items[other]] != 0
        knapsack.pair[place, place] = 0.0
        knapsack.linear[place] = Q[i, i] + slopes[i] + beside[i]
        for column in range(constraints):
            knapsack.usage[place, column] = problem.weights[rows[column], i]
    for column in range(constraints):
        knapsack.usage[size, column] = rooms[column]
    limits = Limits(weigh_by_first_constraint(knapsack), max(fewest - held, 0), most - held)
    return FreePart(knapsack, limits, items, profit, pairs > _DENSE * size * size)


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
    if is_feasible(knapsack, packing, limits):
        explore(knapsack, packing, limits, effort, meter)
        packing.totals[0].value = value_of(knapsack, packing.chosen)
    else:
        packing.totals[0].value = -np.inf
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


@kernel
def _branching_item(free: FreePart, point: Floats) -> int:
    """A heavy item that the relaxation takes in part."""
    item, best_score = -1, -np.inf
    for place in range(free.knapsack.size):
        fraction = min(point[place], 1 - point[place]) + _LEAST_FRACTION
        score = fraction * (abs(free.knapsack.weight[place]) + FEATHER)
        if score > best_score:
            item, best_score = free.items[place], score
    return item
