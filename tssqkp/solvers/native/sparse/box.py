"""A node's ranges, and what the relaxation works out from them once."""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, minimum, store
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, integers, matrix, packed, padded, records
from tssqkp.solvers.native.sparse.model import ADDED, REMOVED, TAKEN, Model, later_entries, today_entries

GREATEST_PENALTY = 2.0  # of a pair, in usual profits, that the relaxation's steps allow for

_ITEM = record(
    low=float,
    beside=float,  # what z earns with the others at low
    reduced=float,  # z's reduced profit, without the copy's own
    slope=float,  # of its pairs' planes
    extrapolated=float,  # z one step ahead, as a share of its range
    degree=float,  # the size of its open pairs
    side_inertia=float,  # what today's side constraints add to that
)


class MoveArrays(NamedTuple):
    """By item, move and scenario, what `_ITEM` has for z."""

    slope: Floats
    extrapolated: Floats
    degree: Floats


class Loads(NamedTuple):
    """By limit."""

    at_low: Floats
    extrapolated: Floats  # beyond that
    swing: Floats  # the most by which it can vary
    least: Floats  # of a side constraint


class Box(NamedTuple):
    """A node gives each item a range from low on, and z = x − low."""

    profit: float  # of the first stage at x = low
    first_pairs: int  # `pairs` lists so many open pairs of Q, and then the others
    pairs: Integers  # those whose two variables can both vary
    pair_count: int
    most: Floats  # [variable, item]: the greatest removals, additions and z
    items: Records
    moves: MoveArrays
    loads: Loads


@kernel
def new_box(model: Model, low: Floats, high: Floats, meter: Meter) -> Box:
    n, today, later = model.n, model.today, min(model.omega, 1)
    most, items = matrix(meter, 3, n, 0.0), records(meter, (n,), _ITEM)
    moves = packed(meter, (n, 2, today), MoveArrays)
    loads = packed(meter, (padded(len(model.limits) + LANES),), Loads)
    profit = 0.0
    for i in range(n):
        width, addable = high[i] - low[i], model.starts[i + 1] - model.starts[i] - low[i]
        items[i].low = low[i]
        most[TAKEN, i] = width
        most[REMOVED, i] = later * high[i]
        most[ADDED, i] = later * addable
        for copy in range(int(low[i])):
            profit += model.own[model.starts[i] + copy]
        loads.at_low[today] += model.w[i] * low[i]
        loads.swing[today] += model.w[i] * width
        for s in range(0, today, LANES):
            a = load(model.a, (i, s))
            store(loads.at_low, s, load(loads.at_low, s) + a * low[i])
            store(loads.swing, s, load(loads.swing, s) + a * (addable + high[i]))
            store(moves.slope, (i, REMOVED, s), load(model.worth, (i, REMOVED, s)))
            store(moves.slope, (i, ADDED, s), load(model.worth, (i, ADDED, s)))
        _load_side_constraints(model, loads, i, low[i], width, addable + high[i])
    pairs, count, first_pairs = integers(meter, len(model.pairs)), 0, 0
    cap = GREATEST_PENALTY * model.usual_profit
    for place in range(len(model.pairs)):
        pair = model.pairs[place]
        i, j, variable, c = pair.one, pair.other, pair.variable, pair.profit
        if variable == TAKEN:
            profit += c * low[i] * low[j]
            items[i].beside += c * low[j]
            items[j].beside += c * low[i]
        if most[variable, i] * most[variable, j] == 0:
            continue
        pairs[count] = place
        count += 1
        if variable == TAKEN:
            first_pairs = count
            strength = max(c, min(-c, cap))
            items[i].degree += strength * most[TAKEN, j]
            items[j].degree += strength * most[TAKEN, i]
            continue
        degree, greatest = moves.degree, cap if variable == REMOVED else np.inf
        for s in range(0, today, LANES):
            size = minimum(load(model.later_pairs, (place - model.first_pairs, s)), greatest)
            store(degree, (i, variable, s), load(degree, (i, variable, s)) + size * most[variable, j])
            store(degree, (j, variable, s), load(degree, (j, variable, s)) + size * most[variable, i])
    spend(meter, 300 + (n + count + len(model.entries)) * (20 + 2 * today) + 10 * len(model.pairs))
    return Box(profit, first_pairs, pairs, count, most, items, moves, loads)


@inlined
def _load_side_constraints(
    model: Model, loads: Loads, item: int, low: float, width: float, copies: float
) -> None:
    """A final load is taken to have any number up to `copies` of the item: those kept and those added."""
    for place in today_entries(model, item):
        k, weight = model.entries[place].limit, model.entries[place].weight
        loads.at_low[k] += weight * low
        loads.swing[k] += abs(weight) * width
        loads.least[k] += weight * low + min(weight, 0.0) * width
    for place in later_entries(model, item):
        for s in range(0, model.today, LANES):
            k, a = model.entries[place].limit + s, load(model.entry_weights, (place, s))
            store(loads.at_low, k, load(loads.at_low, k) + a * low)
            store(loads.swing, k, load(loads.swing, k) + maximum(a, 0.0 - a) * copies)
            store(loads.least, k, load(loads.least, k) + minimum(a, 0.0) * copies)
