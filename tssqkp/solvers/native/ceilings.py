"""Gilmore–Lawler bounds on the best set of exactly k items, with a price on weight."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.arrays import matrix, top_sum_bound, vector
from tssqkp.solvers.native.compiling import hot, kernel
from tssqkp.solvers.native.knapsack import Knapsack
from tssqkp.solvers.native.lanes import LANES, load, maximum, minimum, store
from tssqkp.solvers.native.meter import Meter, spend

_LADDER = (0.0, 0.3, 0.55, 0.8, 1.05, 1.35, 1.8, 2.8)  # one price a lane, as multiples of an estimate
_TABLE_ENTRIES = 1 << 20


class Bounded(NamedTuple):
    """A knapsack with the bounds on its sets of up to `most` items.

    The pairs in a set of k items are worth half of each member's pairs with the k − 1 others. That is at
    most half of the k − 1 greatest entries in the member's row, which `rows` holds for each suffix of the
    items. A set is therefore worth at most the k greatest sums of a linear profit and such a half row.
    """

    knapsack: Knapsack
    most: int
    searchable: bool  # whether `rows` has every suffix, or only the whole
    rows: Floats  # [start · most + t, j]: half the sum of the t greatest pair[j, start:]
    lightest: Floats  # [start, k]: the least weight of k items from `start` on
    prices: Floats
    ceilings: Floats  # [k, p]: no k items have a greater worth − prices[p] · weight


@kernel
def price_ladder(estimate: float) -> Floats:
    prices = vector(LANES, 0.0)
    for p in range(LANES):
        prices[p] = _LADDER[p] * estimate
    return prices


@kernel
def bounded(knapsack: Knapsack, most: int, prices: Floats, meter: Meter) -> Bounded:
    """The tables, with no ceiling known yet. They are void if the meter has stopped."""
    size = knapsack.size
    searchable = size * size * most <= _TABLE_ENTRIES
    rows = matrix(max(1, size if searchable else 1) * most, size, 0.0)
    greatest, arriving = matrix(most, size, -np.inf), vector(size, 0.0)
    lightest, weights = matrix(size + 1, most + 1, 0.0), vector(size, 0.0)
    for start in range(size - 1, -1, -1):
        depth = min(most - 1, size - start)
        first = start & -LANES if searchable else 0
        _insert_row(knapsack, start, depth, greatest, arriving)
        if searchable or start == 0:
            for t in range(min(depth, size - start - 1)):
                for j in range(first, size, LANES):
                    half = load(greatest, (t, j)) * 0.5
                    store(rows, (start * most + t + 1, j), load(rows, (start * most + t, j)) + half)
        place = size - 1 - start
        while place > 0 and weights[place - 1] > knapsack.weight[start]:
            weights[place] = weights[place - 1]
            place -= 1
        weights[place] = knapsack.weight[start]
        for k in range(min(most, size - start)):
            lightest[start, k + 1] = lightest[start, k] + weights[k]
        if spend(meter, 60 + depth * (size + LANES)):
            break
    ceilings = matrix(most + 1, LANES, np.inf)
    for p in range(LANES):
        ceilings[0, p] = 0.0
    return Bounded(knapsack, most, searchable, rows, lightest, prices, ceilings)


@hot
def _insert_row(knapsack: Knapsack, item: int, depth: int, greatest: Floats, arriving: Floats) -> None:
    """Sort each item's pair with `item` into its column of `greatest`, all columns at once."""
    for j in range(0, knapsack.size, LANES):
        store(arriving, j, load(knapsack.pair, (item, j)))
    arriving[item] = -np.inf
    for j in range(0, knapsack.size, LANES):
        carried = load(arriving, j)
        for t in range(depth):
            held = load(greatest, (t, j))
            store(greatest, (t, j), maximum(held, carried))
            carried = minimum(held, carried)


@kernel
def set_ceilings(side: Bounded, k: int, first_price: int, last_price: int, meter: Meter) -> None:
    """Compute the ceilings of k items that are still unknown, for a range of the prices."""
    knapsack = side.knapsack
    worth = vector(knapsack.size, 0.0)
    for p in range(first_price, last_price + 1):
        if side.ceilings[k, p] == np.inf:
            for j in range(0, knapsack.size, LANES):
                profit = load(knapsack.linear, j) + load(side.rows, (k - 1, j))
                store(worth, j, profit - load(knapsack.weight, j) * side.prices[p])
            side.ceilings[k, p] = top_sum_bound(worth, knapsack.size, k)
            spend(meter, 60 + 10 * knapsack.size)
