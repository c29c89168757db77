"""The second stage of one scenario as a knapsack, for one decision or for a whole node of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.knapsack import FREE, IN, Knapsack, Moves, blank_knapsack, count
from tssqkp.solvers.native.runtime.arrays import FEATHER, ascending
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import Integers, integers, matrix, vector

_RELIEF_PRICE = 0.7  # what the weight τ is taken to be worth, as a share of an addition's usual gain
_OUTLIER = 2.5  # times the mean penalty of a pair


class Scenarios(NamedTuple):
    weights: Floats  # [scenario, constraint, item]. The first constraint has none that is negative.
    capacities: Floats
    limits: int  # how many constraints come before the rules
    T: Floats
    R: Floats
    addable: NDArray[np.bool_]
    removable: NDArray[np.bool_]


class Neighbourhood(NamedTuple):
    """The decisions that differ from `x` only in free items, and have at most `shortfall` fewer items."""

    state: Decision
    x: Decision
    penalties: Floats  # for differing in each item
    shortfall: int


@kernel
def moves_of(
    scenarios: Scenarios, scenario: int, around: Neighbourhood, meter: Meter
) -> tuple[Moves, Integers]:
    """A knapsack whose optimum is at least 𝒬(y) less the penalties of y, for each y in the neighbourhood.

    With no item free, it is 𝒬(x). 𝒬 never rises when y gains an item: a plan for the larger y serves the
    smaller one, with that item added rather than kept, or left out rather than removed. So take y to lack
    some items P of x, and to hold other items N: `shortfall` fewer of them, or none. For any τ ≥ 0, y weighs
    at least as much as x, less τ for each of that shortfall, plus τ − a for each item of P, plus a − τ for
    each item of N. A plan for y is therefore matched by these further moves, each at its item's penalty:
    adding an item of P, which weighs τ in all; removing an item of N, which releases τ in all; and the
    reliefs, which are the other terms of that sum where they are negative.

    An item that moves has no relief, which the knapsack cannot say. So where a relief is likely to pay, the
    item's moves undo it: a true plan takes both, and a plan that takes only the move gains nothing by that.

    The match keeps the final load, so it serves every constraint alike, each with a τ of its own. Only an
    item of N that the plan keeps can become an addition, so only those may be added although they are banned.
    """
    state, x, penalties, n = around.state, around.x, around.penalties, len(around.state)
    weights, capacities = scenarios.weights[scenario], scenarios.capacities[scenario]
    taus, most_added = _exchange_weights(weights, capacities[0], around, meter)
    has_tau = 0
    for row in range(len(weights)):
        has_tau += taus[row] > 0
    items, size = integers(meter, 3 * n), 0
    for i in range(n):
        may_be_added = scenarios.addable[scenario, i] or (state[i] == FREE and not x[i])
        if state[i] != IN and may_be_added and weights[0, i] <= capacities[0]:
            items[size] = i
            size += 1
    additions = size
    for i in range(n):
        if scenarios.removable[scenario, i] and (x[i] or (state[i] == FREE and has_tau)):
            items[size] = i
            size += 1
    reliefs_from = size
    price = _RELIEF_PRICE * _usual_gain(scenarios.T[scenario], items, additions) / max(has_tau, 1)
    reliefs, is_undone = matrix(meter, len(weights), n, 0.0), vector(meter, n, 0.0)
    for i in range(n):
        has_relief, worth = False, 0.0
        for row in range(len(weights) if state[i] == FREE else 0):
            reliefs[row, i] = max((weights[row, i] - taus[row]) * (2 * x[i] - 1), 0.0)
            has_relief |= reliefs[row, i] > 0
            worth += price * reliefs[row, i] / taus[row] if taus[row] else 0.0
        # A relief with no penalty is taken at once, and any other move of the item gives it back.
        is_undone[i] = has_relief and (penalties[i] == 0 or penalties[i] < worth)
        if has_relief and penalties[i] > 0:
            items[size] = i
            size += 1
    knapsack = blank_knapsack(meter, size, len(weights), scenarios.limits)
    _copy_profits(knapsack, items, 0, additions, scenarios.T[scenario], 1.0)
    _copy_profits(knapsack, items, additions, reliefs_from, scenarios.R[scenario], -1.0)
    if has_tau:
        _flatten(knapsack, additions, reliefs_from)
    for move in range(size):
        i, sign = items[move], 1.0 if move < additions else -1.0
        if move >= reliefs_from:
            knapsack.linear[move] = -penalties[i]
            for row in range(len(weights)):
                knapsack.usage[move, row] = -reliefs[row, i]
            continue
        departs = (move < additions) == (x[i] == 1)  # from x: the item is one of P or N
        if move < additions and state[i] == FREE and not departs:
            knapsack.linear[move] = max(knapsack.linear[move], 0.0)  # keeping an item of N loses nothing
        knapsack.linear[move] += penalties[i] * (is_undone[i] - departs)
        for row in range(len(weights)):
            weight = taus[row] if departs else weights[row, i]
            knapsack.usage[move, row] = sign * weight + reliefs[row, i] * is_undone[i]
    for row in range(len(weights)):
        room = capacities[row] + taus[row] * around.shortfall
        for i in range(n):
            room += reliefs[row, i] * (penalties[i] == 0) - weights[row, i] * x[i]
        knapsack.usage[size, row] = room
    held = count(x, IN)
    most_added = min(most_added, n - held + around.shortfall, additions)
    return Moves(knapsack, additions, reliefs_from, 0, most_added, min(held, reliefs_from - additions)), items


@kernel
def _exchange_weights(
    weights: Floats, capacity: float, around: Neighbourhood, meter: Meter
) -> tuple[Floats, int]:
    """For each constraint, the τ that makes its reliefs least. And how many additions fit the first."""
    state, n = around.state, len(around.state)
    taus, exchangeable, most_added = vector(meter, len(weights), 0.0), 0, 0
    for i in range(n):
        exchangeable += state[i] == FREE and around.x[i] == 1
    for row in range(len(weights) if exchangeable else 1):
        left = exchangeable
        for i in ascending(meter, weights[row], 0, n):
            if state[i] == FREE and left > 0:
                taus[row] = max(weights[row, i], 0.0)
                left -= 1
            if row == 0 and state[i] != IN and weights[0, i] <= capacity:
                most_added += 1
                capacity -= weights[0, i]
    return taus, most_added


@kernel
def _flatten(knapsack: Knapsack, start: int, stop: int) -> None:
    """Outlying penalties weaken the concave form. Lessening them can only raise the optimum."""
    whole, pairs = 0.0, FEATHER
    for move in range(start, stop):
        for other in range(start, move):
            whole, pairs = whole + knapsack.pair[move, other], pairs + (knapsack.pair[move, other] < 0)
    for move in range(start, stop):
        for other in range(start, stop):
            knapsack.pair[move, other] = max(knapsack.pair[move, other], _OUTLIER * whole / pairs)


@kernel
def _usual_gain(T: Floats, items: Integers, additions: int) -> float:
    """What an addition earns beside half the others, from a few rows."""
    gain, rows = 0.0, min(additions, 8)
    for row in range(rows):
        i = items[row * additions // rows]
        for other in range(additions):
            gain += T[i, items[other]] / rows
    return gain


@kernel
def _copy_profits(
    knapsack: Knapsack, items: Integers, start: int, stop: int, profits: Floats, sign: float
) -> None:
    for move in range(start, stop):
        for other in range(start, stop):
            knapsack.pair[move, other] = 2 * sign * profits[items[move], items[other]]
        knapsack.linear[move], knapsack.pair[move, move] = knapsack.pair[move, move] / 2, 0.0
