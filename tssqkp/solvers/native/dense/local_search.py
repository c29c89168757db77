"""Good sets of items, without proof: greedy steps, flips of one or two items, and random kicks."""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.knapsack import Knapsack, Limits
from tssqkp.solvers.native.runtime.arrays import FEATHER, copy_into, next_random
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, largest, load, maximum, splat, store, total
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.margins import TIE
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import give_back, mark, records, vector

TOTALS = record(value=float, load=float, count=float)
_WANDER = 0.5  # how much worse a packing the walk accepts, in items' mean worth


class Packing(NamedTuple):
    chosen: Floats  # 0 or 1
    gain: Floats  # what each item is worth beside the chosen ones
    slack: Floats  # of each constraint, if there are several
    totals: Records  # one


@kernel
def empty_packing(meter: Meter, knapsack: Knapsack) -> Packing:
    gain = vector(meter, knapsack.size, 0.0)
    copy_into(gain, knapsack.linear)
    slack = vector(meter, knapsack.width, 0.0)
    for row in range(knapsack.width):
        slack[row] = knapsack.usage[knapsack.size, row]
    return Packing(vector(meter, knapsack.size, 0.0), gain, slack, records(meter, (1,), TOTALS))


@kernel
def copy_packing(target: Packing, source: Packing) -> None:
    copy_into(target.chosen, source.chosen)
    copy_into(target.gain, source.gain)
    copy_into(target.slack, source.slack)
    target.totals[0] = source.totals[0]


@kernel
def flip(knapsack: Knapsack, packing: Packing, item: int) -> None:
    sign = 1 - 2 * packing.chosen[item]
    packing.chosen[item] += sign
    totals = packing.totals[0]
    totals.value += sign * packing.gain[item]
    totals.load += sign * knapsack.weight[item]
    totals.count += sign
    for j in range(0, knapsack.size, LANES):
        store(packing.gain, j, load(packing.gain, j) + load(knapsack.pair, (item, j)) * sign)
    for row in range(0, knapsack.width, LANES):
        store(packing.slack, row, load(packing.slack, row) - load(knapsack.usage, (item, row)) * sign)


@kernel
def _violation(knapsack: Knapsack, packing: Packing, first: int, second: int) -> float:
    """By how much several constraints are exceeded in all, after two flips. −1 stands for no item."""
    violation = splat(0.0)
    for row in range(0, knapsack.width, LANES):
        slack = load(packing.slack, row)
        for item in (first, second):
            if item >= 0:
                slack -= load(knapsack.usage, (item, row)) * (1 - 2 * packing.chosen[item])
        violation += maximum(0.0 - slack, 0.0)
    return total(violation)


@inlined
def _keeps_constraints(knapsack: Knapsack, packing: Packing, first: int, second: int) -> bool:
    return knapsack.width == 0 or _violation(knapsack, packing, first, second) == 0


@inlined
def _excess(knapsack: Knapsack, packing: Packing, room: float) -> float:
    return _violation(knapsack, packing, -1, -1) if knapsack.width else packing.totals[0].load - room


@kernel
def is_feasible(knapsack: Knapsack, packing: Packing, limits: Limits) -> bool:
    return (
        _excess(knapsack, packing, limits.room) <= 0
        and limits.fewest <= packing.totals[0].count <= limits.most
    )


@kernel
def parting(knapsack: Knapsack, packing: Packing, price: float, start: int, stop: int) -> tuple[float, float]:
    """Among these items, the least priced gain of a chosen one and the greatest of another."""
    worst_in, best_out = np.inf, -np.inf
    for i in range(start, stop):
        gain = packing.gain[i] - price * knapsack.weight[i]
        if packing.chosen[i]:
            worst_in = min(worst_in, gain)
        else:
            best_out = max(best_out, gain)
    return worst_in, best_out


@kernel
def repair(knapsack: Knapsack, packing: Packing, room: float, frozen: Floats) -> bool:
    """Shed the excess where a unit of it costs least. Tells whether the packing fits in the end."""
    while True:
        excess = _excess(knapsack, packing, room)
        if excess <= 0:
            return True
        best, best_rate = -1, -np.inf
        for i in range(knapsack.size):
            sign = 1 - 2 * packing.chosen[i]
            shed = min(-sign * knapsack.weight[i], excess)
            if knapsack.width:
                shed = excess - _violation(knapsack, packing, i, -1)
            if shed > 0 and not frozen[i] and sign * packing.gain[i] > best_rate * shed:
                best, best_rate = i, sign * packing.gain[i] / shed
        if best < 0:
            return False
        flip(knapsack, packing, best)


@kernel
def fill(knapsack: Knapsack, packing: Packing, limits: Limits, frozen: Floats) -> None:
    """Add what fits, most profit for its weight first."""
    while packing.totals[0].count < limits.most:
        best, best_rate = -1, 0.0
        for i in range(knapsack.size):
            weight = knapsack.weight[i]
            if packing.chosen[i] + frozen[i] == 0 and 0 <= weight <= limits.room - packing.totals[0].load:
                rate = packing.gain[i] / (weight + FEATHER)
                if rate > best_rate and _keeps_constraints(knapsack, packing, i, -1):
                    best, best_rate = i, rate
        if best < 0:
            return
        flip(knapsack, packing, best)


@kernel
def _best_move(knapsack: Knapsack, packing: Packing, limits: Limits, worth: Floats) -> tuple[int, int]:
    """The feasible flip of one or two items that gains most; -1 stands for no item."""
    totals = packing.totals[0]
    best, first, second = TIE * abs(totals.value), -1, -1
    for i in range(knapsack.size):
        sign = 1 - 2 * packing.chosen[i]
        own = sign * packing.gain[i]
        room = limits.room - totals.load - sign * knapsack.weight[i]
        low, high = limits.fewest - totals.count - sign, limits.most - totals.count - sign
        if own > best and room >= 0 and low <= 0 <= high and _keeps_constraints(knapsack, packing, i, -1):
            best, first, second = own, i, -1
        top = splat(-np.inf)
        for j in range(0, i, LANES):
            signs = 1.0 - load(packing.chosen, j) * 2.0
            change = signs * (load(packing.gain, j) + load(knapsack.pair, (i, j)) * sign)
            change = if_less(room, signs * load(knapsack.weight, j), -np.inf, change)
            change = if_less(signs, low, -np.inf, if_less(high, signs, -np.inf, change))
            store(worth, j, change)
            top = maximum(top, change)
        if own + largest(top) > best:
            for j in range(i):
                if own + worth[j] > best and _keeps_constraints(knapsack, packing, i, j):
                    best, first, second = own + worth[j], i, j
    return first, second


@kernel
def descend(knapsack: Knapsack, packing: Packing, limits: Limits, meter: Meter) -> None:
    """Improve a feasible packing until no flip of one or two items helps."""
    taken, worth = mark(meter), vector(meter, knapsack.size, 0.0)
    for _ in range(4 * knapsack.size):
        first, second = _best_move(knapsack, packing, limits, worth)
        if first >= 0:
            flip(knapsack, packing, first)
        if second >= 0:
            flip(knapsack, packing, second)
        if spend(meter, knapsack.size * (knapsack.size // 2 + 30 + knapsack.width)) or first < 0:
            break
    give_back(meter, taken)


@kernel
def explore(knapsack: Knapsack, best: Packing, limits: Limits, effort: int, meter: Meter) -> None:
    """Iterated local search from a feasible packing: kick a few items, repair, fill and descend."""
    size, until = knapsack.size, meter.work + effort
    current, trial = empty_packing(meter, knapsack), empty_packing(meter, knapsack)
    copy_packing(current, best)
    frozen, nothing = vector(meter, size, 0.0), vector(meter, size, 0.0)
    random = effort & 0xFFFFFFF  # another effort takes another walk
    while size > 0 and meter.work < until and not spend(meter, size * (60 + 2 * knapsack.width)):
        copy_packing(trial, current)
        copy_into(frozen, nothing)
        random = next_random(random)
        for _ in range(1 + random % 6):
            random = next_random(random)
            item = _kick(knapsack, trial, frozen, random)
            flip(knapsack, trial, item)
            frozen[item] = 1.0
        if not repair(knapsack, trial, limits.room, frozen):
            continue
        fill(knapsack, trial, limits, frozen)
        if not is_feasible(knapsack, trial, limits):
            continue
        descend(knapsack, trial, limits, meter)
        # Walking on from slightly worse packings gets out of deep local optima.
        if trial.totals[0].value >= best.totals[0].value - abs(best.totals[0].value) * _WANDER / size:
            copy_packing(current, trial)
        if trial.totals[0].value > best.totals[0].value:
            copy_packing(best, trial)


@kernel
def _kick(knapsack: Knapsack, packing: Packing, frozen: Floats, random: int) -> int:
    """An item to flip: of a few drawn on one side of the packing, the one that is least sure of its place."""
    side, best, best_rate = (random >> 8) & 1, random % knapsack.size, -np.inf
    for _ in range(1 + (random >> 9) % (2 + knapsack.size // 8)):
        random = next_random(random)
        item = random % knapsack.size
        rate = (1 - 2 * side) * packing.gain[item] / (abs(knapsack.weight[item]) + FEATHER)
        if packing.chosen[item] == side and not frozen[item] and rate > best_rate:
            best, best_rate = item, rate
    return best
