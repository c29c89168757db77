"""The best xᵀQx within a node of the search: exactly when few items are free, and bracketed otherwise."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.arrays import Integers, ascending, copy_into, integers, vector
from tssqkp.solvers.native.ceilings import bounded, price_ladder, set_ceilings
from tssqkp.solvers.native.compiling import hot, kernel
from tssqkp.solvers.native.enumeration import Goal, append, enumerate_sets, new_front
from tssqkp.solvers.native.knapsack import (
    FREE,
    IN,
    OUT,
    Knapsack,
    Limits,
    blank_knapsack,
    just_above,
    restricted,
    value_of,
)
from tssqkp.solvers.native.lagrangian import Relaxation, relax
from tssqkp.solvers.native.lanes import LANES
from tssqkp.solvers.native.local_search import Packing, descend, empty_packing, explore, fill, flip
from tssqkp.solvers.native.meter import WORK, Meter, spend

ENUMERATED = 32  # the most free items for which enumeration is tried
_ENUMERATION_EFFORT = 2_000_000


class FirstStage(NamedTuple):
    Q: Floats
    weight: Floats  # whole numbers
    limit: float
    whole: bool  # whether every xᵀQx is an integer


class Best(NamedTuple):
    """`value` is that of the decision found. `bound` is −∞ if no decision beats the cutoff."""

    value: float
    bound: float
    price: float  # of a unit of weight
    doubtful: int  # the item to branch on while the bound exceeds the value


class _Free(NamedTuple):
    """The knapsack of the free items."""

    knapsack: Knapsack
    limits: Limits
    items: Integers
    by_weight: Integers
    fixed_profit: float


@kernel
def solve_first_stage(
    problem: FirstStage, state: Decision, sizes: tuple[int, int], cutoff: float, effort: int, x: Decision,
    meter: Meter,
) -> Best:  # fmt: skip
    """Write a good decision into `x`, and fix in `state` what every decision above the cutoff shares.

    `effort` goes to local search beyond the first descent.
    """
    free = _free_part(problem, state, sizes[0], sizes[1])
    knapsack, limits, cutoff = free.knapsack, free.limits, cutoff - free.fixed_profit
    spend(meter, 2000 + 4 * knapsack.size * len(state))
    if limits.fewest > limits.most:
        return Best(-np.inf, -np.inf, 0.0, -1)
    packing = empty_packing(knapsack)
    for place in range(limits.fewest):
        flip(knapsack, packing, free.by_weight[place])
    fill(knapsack, packing, limits, vector(knapsack.size, 0.0))
    descend(knapsack, packing, limits, meter)
    if effort > 0:
        explore(knapsack, packing, limits, effort, meter)
    price, doubtful = _marginal_price(knapsack, packing), -1
    if knapsack.size <= ENUMERATED and _enumerate(free, packing, price, cutoff, meter):
        bound = value = value_of(knapsack, packing.chosen)
    else:
        value = value_of(knapsack, packing.chosen)
        if problem.whole and cutoff > -np.inf:  # the next integer is the least that could beat the cutoff
            cutoff = max(cutoff, math.floor(cutoff) + 0.9)
        relaxation = relax(knapsack, limits, packing.chosen, max(cutoff, value), meter)
        bound, price = max(relaxation.bound, value), relaxation.price
        if problem.whole:
            bound = np.floor(just_above(bound) + 0.01)
        doubtful = _fix_by_reduced_profit(free, relaxation, min(cutoff, value - 0.5), state, packing)
    for i in range(len(state)):
        x[i] = state[i] == IN
    for place in range(knapsack.size):
        x[free.items[place]] = packing.chosen[place]
    if bound <= cutoff:
        bound = -np.inf
    return Best(value + free.fixed_profit, bound + free.fixed_profit, price, doubtful)


@kernel
def _free_part(problem: FirstStage, state: Decision, fewest: int, most: int) -> _Free:
    n, Q = len(state), problem.Q
    room, profit, beside = problem.limit, 0.0, vector(n, 0.0)
    for i in range(n):
        if state[i] == IN:
            room, fewest, most = room - problem.weight[i], fewest - 1, most - 1
            profit += Q[i, i] + beside[i]
            for j in range(n):
                beside[j] += 2 * Q[i, j]
    items, size = integers(n), 0
    for i in range(n):
        if state[i] == FREE and (problem.weight[i] > room or most <= 0):
            state[i] = OUT
        if state[i] == FREE:
            items[size], size = i, size + 1
    knapsack = blank_knapsack(size)
    for place in range(size):
        i = items[place]
        for other in range(size):
            knapsack.pair[place, other] = 2 * Q[i, items[other]]
        knapsack.pair[place, place] = 0.0
        knapsack.linear[place], knapsack.weight[place] = Q[i, i] + beside[i], problem.weight[i]
    by_weight, fitting, left = ascending(knapsack.weight, 0, size), 0 if room >= 0 else -1, room
    while 0 <= fitting < size and knapsack.weight[by_weight[fitting]] <= left:
        left, fitting = left - knapsack.weight[by_weight[fitting]], fitting + 1
    return _Free(knapsack, Limits(room, max(fewest, 0), min(most, fitting)), items, by_weight, profit)


@hot
def _marginal_price(knapsack: Knapsack, packing: Packing) -> float:
    """What a unit of weight would earn in the best item left out."""
    price = 0.0
    for i in range(knapsack.size):
        if not packing.chosen[i] and knapsack.weight[i] > 0:
            price = max(price, packing.gain[i] / knapsack.weight[i])
    return 0.7 * price


@kernel
def _enumerate(free: _Free, packing: Packing, price: float, cutoff: float, meter: Meter) -> bool:
    """Make the packing's `chosen` the best set if that beats the cutoff. Tells whether that is proven."""
    knapsack, limits, size = free.knapsack, free.limits, free.knapsack.size
    keys = vector(size, 0.0)
    for i in range(size):
        keys[i] = -abs(packing.gain[i] - price * knapsack.weight[i])  # the surest items first
    order = ascending(keys, 0, size)
    side = bounded(restricted(knapsack, order), limits.most, price_ladder(price), meter)
    cutoff, until = max(cutoff, just_above(value_of(knapsack, packing.chosen))), meter[WORK] + _ENUMERATION_EFFORT
    alone, best = new_front(1, 0), new_front(1, size)
    append(alone, 0.0, 0.0, 0.0)
    if spend(meter, 0):
        return False
    if limits.fewest == 0 and cutoff < 0:
        copy_into(packing.chosen, vector(size, 0.0))
        cutoff = 0.0
    for k in range(limits.most, max(limits.fewest, 1) - 1, -1):
        least, price = np.inf, 0.0
        for p in range(LANES):
            set_ceilings(side, k, p, p, meter)
            bound = side.ceilings[k, p] + side.prices[p] * limits.room
            if bound >= least or least <= cutoff:  # the bound is convex in the price
                break
            least, price = bound, side.prices[p]
        if least <= cutoff:
            continue
        best.length[0] = 0
        complete = enumerate_sets(side, k, price, alone, Goal(limits.room, cutoff, False, 0.0, until), best, meter)
        if best.length[0]:
            cutoff = just_above(best.worth[0])
            for place in range(size):
                packing.chosen[order[place]] = best.chosen[0, place]
        if not complete:
            return False
    return True


@hot
def _fix_by_reduced_profit(
    free: _Free, relaxation: Relaxation, cutoff: float, state: Decision, packing: Packing
) -> int:
    """Fix each item whose other value cannot beat the cutoff, and return the most doubtful of the rest."""
    doubtful, most_doubt = -1, -np.inf
    for place in range(free.knapsack.size):
        reduced, share = relaxation.reduced[place], relaxation.point[place]
        if relaxation.bound - abs(reduced) <= cutoff and packing.chosen[place] == (reduced > 0):
            state[free.items[place]] = IN if reduced > 0 else OUT
            continue
        doubt = (min(share, 1 - share) + 1e-3) * (free.knapsack.weight[place] + 1)
        if doubt > most_doubt:
            doubtful, most_doubt = free.items[place], doubt
    return doubtful
