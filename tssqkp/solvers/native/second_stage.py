"""The second stage of one scenario as a knapsack, for one decision or for a whole node of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.arrays import Integers, ascending, integers, vector
from tssqkp.solvers.native.compiling import hot, kernel
from tssqkp.solvers.native.knapsack import FREE, IN, OUT, Knapsack, Limits, blank_knapsack, whole_weights
from tssqkp.solvers.native.local_search import (
    LOAD,
    VALUE,
    Packing,
    copy_packing,
    descend,
    empty_packing,
    flip,
    repair,
)
from tssqkp.solvers.native.meter import Meter, spend


class Scenarios(NamedTuple):
    limit: float
    a: Floats
    T: Floats
    R: Floats


class Moves(NamedTuple):
    """The possible additions, then the possible removals, whose profits and weights are negative."""

    knapsack: Knapsack
    additions: int
    items: Integers
    room: float  # negative if something has to be removed


@kernel
def moves_of(scenarios: Scenarios, scenario: int, state: Decision, fewest: int) -> Moves:
    """A knapsack whose optimum is at least 𝒬(x) for each x that agrees with `state` and has `fewest` items
    or more. With no item free, it is 𝒬(x).

    𝒬 never rises when x gains an item: a plan for the larger x serves the smaller one, with that item added
    rather than kept, or left out rather than removed. So take x to have just `fewest` items, m of them free.
    Any item not fixed in may be added, and any not fixed out may be removed. Let τ be the m-th least free
    weight. The free part of x weighs at least as much as the m lightest, plus a − τ for each heavier item
    that it holds, plus τ − a for each lighter item that it lacks. Hence removing a free item is taken to
    release min(a, τ), and adding one to cost max(a, τ).
    """
    n = len(state)
    weight, limit = whole_weights(scenarios.a[scenario], scenarios.limit)
    room, missing, threshold = limit, fewest, 0.0
    for i in range(n):
        if state[i] == IN:
            room, missing = room - weight[i], missing - 1
    if missing > 0:
        order, left = ascending(weight, 0, n), missing
        for place in range(n):
            if state[order[place]] == FREE and left > 0:
                threshold, left = weight[order[place]], left - 1
                room -= threshold
    items, size = integers(2 * n), 0
    for i in range(n):
        if state[i] != IN and weight[i] <= limit:
            items[size], size = i, size + 1
    additions = size
    for i in range(n):
        if state[i] == IN or (state[i] == FREE and missing > 0):
            items[size], size = i, size + 1
    knapsack = blank_knapsack(size)
    _copy_profits(knapsack, items, 0, additions, scenarios.T[scenario], 1.0)
    _copy_profits(knapsack, items, additions, size, scenarios.R[scenario], -1.0)
    for move in range(size):
        i = items[move]
        if move < additions:
            knapsack.weight[move] = weight[i] if state[i] == OUT else max(weight[i], threshold)
        else:
            knapsack.weight[move] = -(weight[i] if state[i] == IN else min(weight[i], threshold))
    return Moves(knapsack, additions, items, room)


@hot
def _copy_profits(
    knapsack: Knapsack, items: Integers, start: int, stop: int, profits: Floats, sign: float
) -> None:
    for move in range(start, stop):
        for other in range(start, stop):
            knapsack.pair[move, other] = 2 * sign * profits[items[move], items[other]]
        knapsack.linear[move], knapsack.pair[move, move] = knapsack.pair[move, move] / 2, 0.0


@kernel
def first_plan(moves: Moves, meter: Meter) -> Packing:
    """A good plan: add the best items one by one, making room for each, and improve the best stage of that."""
    knapsack = moves.knapsack
    plan, best, frozen = empty_packing(knapsack), empty_packing(knapsack), vector(knapsack.size, 0.0)
    for move in range(moves.additions):
        frozen[move] = 1.0
    best.totals[VALUE] = -np.inf
    while repair(knapsack, plan, moves.room, frozen):  # the first succeeds: removing everything is feasible
        if plan.totals[VALUE] > best.totals[VALUE]:
            copy_packing(best, plan)
        chosen, best_rate = -1, 0.0
        for move in range(moves.additions):
            rate = plan.gain[move] / (knapsack.weight[move] + 1)
            if plan.chosen[move] == 0 and rate > best_rate:
                chosen, best_rate = move, rate
        if chosen < 0 or (spend(meter, 12 * knapsack.size) and plan.totals[LOAD] > 0):
            break
        flip(knapsack, plan, chosen)
    descend(knapsack, best, Limits(moves.room, 0, knapsack.size), meter)
    return best
