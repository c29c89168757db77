"""The second stage of one scenario as a knapsack, for one decision or for a whole node of them."""

from __future__ import annotations

from typing import NamedTuple

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.knapsack import FREE, IN, Knapsack, Moves, blank_knapsack
from tssqkp.solvers.native.runtime.arrays import FEATHER, ascending
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import Integers, integers, vector

_RELIEF_PRICE = 0.7  # what the weight τ is taken to be worth, as a share of an addition's usual gain
_OUTLIER = 2.5  # times the mean penalty of a pair


class Scenarios(NamedTuple):
    limits: Floats
    a: Floats  # whole numbers
    T: Floats
    R: Floats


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
    """
    state, x, penalties, n = around.state, around.x, around.penalties, len(around.state)
    weight, limit = scenarios.a[scenario], scenarios.limits[scenario]
    room, tau, exchangeable, held = limit, 0.0, 0, 0
    for i in range(n):
        room, held = room - weight[i] * x[i], held + x[i]
        if state[i] == FREE:
            exchangeable += x[i]
    most_added, left = 0, limit
    for i in ascending(meter, weight, 0, n):
        if state[i] == FREE and exchangeable > 0:  # this τ makes the reliefs least
            tau, exchangeable = weight[i], exchangeable - 1
        if state[i] != IN and weight[i] <= left:
            most_added, left = most_added + 1, left - weight[i]
    room, most_added = room + tau * around.shortfall, min(n - held + around.shortfall, most_added)
    items, size = integers(meter, 3 * n), 0
    for i in range(n):
        if state[i] != IN and weight[i] <= limit:
            items[size], size = i, size + 1
    additions = size
    for i in range(n):
        if x[i] or (state[i] == FREE and tau > 0):
            items[size], size = i, size + 1
    reliefs_from, relief, gift = size, vector(meter, n, 0.0), vector(meter, n, 0.0)
    price = _RELIEF_PRICE * _usual_gain(scenarios.T[scenario], items, additions) / tau if tau else 0.0
    for i in range(n):
        relief[i] = (weight[i] - tau if x[i] else tau - weight[i]) if state[i] == FREE else 0.0
        if relief[i] > 0 and penalties[i] > 0:
            items[size], size = i, size + 1
            gift[i] = relief[i] if penalties[i] < price * relief[i] else 0.0
        elif relief[i] > 0:
            # It is free, so it is taken at once, and any other move of the item gives it back.
            gift[i], room = relief[i], room + relief[i]
    knapsack = blank_knapsack(meter, size)
    _copy_profits(knapsack, items, 0, additions, scenarios.T[scenario], 1.0)
    _copy_profits(knapsack, items, additions, reliefs_from, scenarios.R[scenario], -1.0)
    if tau > 0:
        _flatten(knapsack, additions, reliefs_from)
    for move in range(size):
        i, sign = items[move], 1.0 if move < additions else -1.0
        if move >= reliefs_from:
            knapsack.weight[move], knapsack.linear[move] = -relief[i], -penalties[i]
        elif (move < additions) == (x[i] == 1):
            knapsack.weight[move] = sign * tau + gift[i]
            knapsack.linear[move] -= penalties[i]
        else:
            knapsack.weight[move] = sign * weight[i] + gift[i]
        if move < reliefs_from and gift[i] > 0:
            knapsack.linear[move] += penalties[i]
    return Moves(knapsack, additions, reliefs_from, 0, most_added, held, room), items


@kernel
def _flatten(knapsack: Knapsack, start: int, stop: int) -> None:
    """Outlying penalties loosen the concave form. Lessening them can only raise the optimum."""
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
