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
    just_above,
    value_of,
)
from tssqkp.solvers.native.dense.lagrangian import relax
from tssqkp.solvers.native.dense.local_search import (
    descend,
    empty_packing,
    explore,
    fill,
    flip,
)
from tssqkp.solvers.native.runtime.arrays import FEATHER, ascending
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.margins import STEP_SLACK
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, give_back, integers, mark, vector

SEARCHED = 56  # with up to so many free items, the search usually ends
_SEARCH_EFFORT = 4_000_000
_DENSE = 0.4  # of all pairs
_LEAST_DOUBT = 1e-3


class FirstStage(NamedTuple):
    Q: Floats
    weight: Floats  # whole numbers
    limit: float
    whole: bool  # whether every xᵀQx is an integer
    spread: float  # how much items differ in what they are worth to a scenario


class Best(NamedTuple):
    """`value` is that of the decision found. `bound` is −∞ if no decision beats the cutoff."""

    value: float
    bound: float
    doubtful: int  # the item to branch on while the bound exceeds the value


class _Free(NamedTuple):
    """The knapsack of the free items."""

    knapsack: Knapsack
    limits: Limits
    items: Integers
    by_weight: Integers
    fixed_profit: float
    dense: bool


@kernel
def solve_first_stage(
    problem: FirstStage, slopes: Floats, state: Decision, sizes: tuple[int, int], cutoff: float, effort: int,
    x: Decision, meter: Meter,
) -> Best:  # fmt: skip
    """Replace `x` by a good decision, and fix in `state` the items that cannot fit.

    `effort` goes to local search beyond the first descent.
    """
    taken, free = mark(meter), _free_part(problem, slopes, state, sizes[0], sizes[1], meter)
    knapsack, limits, cutoff = free.knapsack, free.limits, cutoff - free.fixed_profit
    spend(meter, 2000 + 4 * knapsack.size * len(state))
    if limits.fewest > limits.most:
        give_back(meter, taken)
        return Best(-np.inf, -np.inf, -1)
    packing = empty_packing(meter, knapsack)
    for place in range(knapsack.size):
        if x[free.items[place]]:
            flip(knapsack, packing, place)
    if packing.totals[0].load > limits.room or not limits.fewest <= packing.totals[0].count <= limits.most:
        packing = empty_packing(meter, knapsack)
        for place in range(limits.fewest):
            flip(knapsack, packing, free.by_weight[place])
    fill(knapsack, packing, limits, vector(meter, knapsack.size, 0.0))
    descend(knapsack, packing, limits, meter)
    if effort > 0:
        explore(knapsack, packing, limits, effort, meter)
    size, bound, doubtful = knapsack.size, np.inf, -1
    # The Lagrangian bound is weak where the count is restricted or the pairs are dense.
    if size <= SEARCHED or sizes[1] - sizes[0] < len(state) or free.dense:
        moves = Moves(knapsack, size, size, limits.fewest, limits.most, 0, limits.room)
        bound = improve(moves, packing, cutoff, _SEARCH_EFFORT, meter)
    value = value_of(knapsack, packing.chosen)
    if bound > max(value, cutoff):
        whole = problem.whole
        for i in range(len(state)):
            whole &= slopes[i] == np.floor(slopes[i])  # those recalled from another diagonal need not be
        if whole and cutoff > -np.inf:  # the next integer is the least that could beat the cutoff
            cutoff = max(cutoff, np.floor(cutoff) + 1 - 2 * STEP_SLACK)
        relaxation = relax(knapsack, limits, packing.chosen, max(cutoff, value), meter)
        bound = min(bound, relaxation.bound)
        if whole:
            bound = np.floor(just_above(bound) + STEP_SLACK)
        doubtful = _most_doubtful(free, relaxation.point)
    bound = max(bound, value)
    for i in range(len(state)):
        x[i] = state[i] == IN
    for place in range(knapsack.size):
        x[free.items[place]] = packing.chosen[place]
    if bound <= cutoff:
        bound = -np.inf
    give_back(meter, taken)
    return Best(value + free.fixed_profit, bound + free.fixed_profit, doubtful)


@kernel
def _free_part(
    problem: FirstStage, slopes: Floats, state: Decision, fewest: int, most: int, meter: Meter
) -> _Free:
    n, Q = len(state), problem.Q
    room, profit, beside = problem.limit, 0.0, vector(meter, n, 0.0)
    for i in range(n):
        if state[i] == IN:
            room, fewest, most = room - problem.weight[i], fewest - 1, most - 1
            profit += Q[i, i] + slopes[i] + beside[i]
            for j in range(n):
                beside[j] += 2 * Q[i, j]
    items, size = integers(meter, n), 0
    for i in range(n):
        if state[i] == FREE and (problem.weight[i] > room or most <= 0):
            state[i] = OUT
        if state[i] == FREE:
            items[size], size = i, size + 1
    knapsack, pairs = blank_knapsack(meter, size), 0
    for place in range(size):
        i = items[place]
        for other in range(size):
            knapsack.pair[place, other] = 2 * Q[i, items[other]]
            pairs += Q[i, items[other]] != 0
        knapsack.pair[place, place] = 0.0
        knapsack.linear[place], knapsack.weight[place] = Q[i, i] + slopes[i] + beside[i], problem.weight[i]
    by_weight, fitting, left = ascending(meter, knapsack.weight, 0, size), 0 if room >= 0 else -1, room
    while 0 <= fitting < size and knapsack.weight[by_weight[fitting]] <= left:
        left, fitting = left - knapsack.weight[by_weight[fitting]], fitting + 1
    dense = pairs > _DENSE * size * size
    return _Free(knapsack, Limits(room, max(fewest, 0), min(most, fitting)), items, by_weight, profit, dense)


@kernel
def _most_doubtful(free: _Free, point: Floats) -> int:
    """A heavy item that the relaxation takes in part."""
    doubtful, most_doubt = -1, -np.inf
    for place in range(free.knapsack.size):
        doubt = (min(point[place], 1 - point[place]) + _LEAST_DOUBT) * (free.knapsack.weight[place] + FEATHER)
        if doubt > most_doubt:
            doubtful, most_doubt = free.items[place], doubt
    return doubtful
