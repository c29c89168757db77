"""Depth-first search over the sets of exactly k items, each joined with its best partner.

In the second stage, additions and removals share only the capacity, so one side is searched against a list
of what the other side can offer. In the first stage the only partner is the empty set.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.arrays import Integers, integers, matrix, top_sum, vector
from tssqkp.solvers.native.ceilings import Bounded
from tssqkp.solvers.native.compiling import hot, inlined, kernel
from tssqkp.solvers.native.knapsack import just_above
from tssqkp.solvers.native.lanes import LANES, if_less, largest, load, maximum, splat, store
from tssqkp.solvers.native.meter import WORK, Meter, spend


class Front(NamedTuple):
    """Sets of items, or bounds on them, with a weight and a worth each. Unused entries weigh infinity."""

    length: Integers  # one entry
    weight: Floats
    worth: Floats
    priced: Floats  # worth − price · weight, at the price of the running search
    chosen: Floats  # [entry, item]


class Goal(NamedTuple):
    """A search wants the sets that, with a partner, fit in `room` and are worth more than `cutoff`."""

    room: float
    cutoff: float
    collect: bool  # keep every such set that no lighter one beats, or only the best
    slack: float  # when only the best is kept, by how much the next must beat it
    until: int  # the work at which to give up


class _Path(NamedTuple):
    """What is known after each number of picks."""

    gain: Floats
    worth: Floats
    weight: Floats
    cursor: Integers  # the next item to decide on; the one before it was picked
    scratch: Floats


@kernel
def new_front(entries: int, items: int) -> Front:
    length = integers(1)
    length[0] = 0
    weight, worth, priced = vector(entries, np.inf), vector(entries, 0.0), vector(entries, 0.0)
    return Front(length, weight, worth, priced, matrix(entries, items, 0.0))


@hot
def append(front: Front, weight: float, worth: float, priced: float) -> None:
    entry = front.length[0]
    front.weight[entry], front.worth[entry], front.priced[entry] = weight, worth, priced
    front.length[0] += 1


@inlined
def best_within(front: Front, values: Floats, room: float) -> float:
    """The greatest of `values` among the entries that fit."""
    best = splat(-np.inf)
    for entry in range(0, front.length[0], LANES):
        best = maximum(best, if_less(room, load(front.weight, entry), -np.inf, load(values, entry)))
    return largest(best)


@kernel
def enumerate_sets(
    side: Bounded, k: int, price: float, partners: Front, goal: Goal, found: Front, meter: Meter
) -> bool:
    """Put the wanted sets of k ≥ 1 items into `found`. Tells whether the search was complete."""
    size = side.knapsack.size
    path = _Path(matrix(k, size, 0.0), vector(k, 0.0), vector(k, 0.0), integers(k), vector(size, 0.0))
    for j in range(0, size, LANES):
        store(path.gain, (0, j), load(side.knapsack.linear, j))
    path.cursor[0] = 0
    return _walk(side, k, price, partners, goal, found, path, meter)


@hot
def _walk(
    side: Bounded, k: int, price: float, partners: Front, goal: Goal, found: Front, path: _Path, meter: Meter
) -> bool:
    knapsack, size, cutoff, depth = side.knapsack, side.knapsack.size, goal.cutoff, 0
    while depth >= 0:
        item, missing = path.cursor[depth], k - depth
        if spend(meter, 60 + (size - item) * (size - item + LANES) // 4) or meter[WORK] > goal.until:
            return False
        if size - item < missing or not _promising(side, price, partners, goal, cutoff, found, path, depth, k):
            depth -= 1
            continue
        path.cursor[depth] += 1
        worth, weight = path.worth[depth] + path.gain[depth, item], path.weight[depth] + knapsack.weight[item]
        if missing > 1:
            depth += 1
            path.cursor[depth], path.worth[depth], path.weight[depth] = item + 1, worth, weight
            for j in range(item & -LANES, size, LANES):
                store(path.gain, (depth, j), load(path.gain, (depth - 1, j)) + load(knapsack.pair, (item, j)))
            continue
        joint = worth + best_within(partners, partners.worth, goal.room - weight)
        if joint > cutoff:
            if not goal.collect:
                found.length[0], cutoff = 0, just_above(joint + goal.slack)
            if not _keep(found, weight, worth, path.cursor):
                return False
    return True


@inlined
def _promising(
    side: Bounded, price: float, partners: Front, goal: Goal, cutoff: float, found: Front, path: _Path,
    depth: int, k: int,
) -> bool:  # fmt: skip
    """Whether picking the missing items from the cursor on might give a wanted set."""
    size, start, missing = side.knapsack.size, path.cursor[depth], k - depth
    # No completion is lighter than this, so none has a partner that does not fit beside it.
    least = path.weight[depth] + side.lightest[start, missing]
    partner = best_within(partners, partners.worth, goal.room - least)
    if partner == -np.inf:
        return False
    row = start * side.most + missing - 1
    for j in range(start & -LANES, size, LANES):
        store(path.scratch, j, load(path.gain, (depth, j)) + load(side.rows, (row, j)))
    bound = path.worth[depth] + top_sum(path.scratch, start, size, missing)
    if bound + partner <= cutoff:
        return False
    if goal.collect and bound <= best_within(found, found.worth, least):
        return False
    if price == 0:
        return True
    # A feasible pair leaves room unused, so paying for that room at any price can only raise its worth.
    for j in range(start & -LANES, size, LANES):
        store(path.scratch, j, load(path.scratch, j) - load(side.knapsack.weight, j) * price)
    bound = path.worth[depth] + top_sum(path.scratch, start, size, missing)
    partner = best_within(partners, partners.priced, goal.room - least)
    return bound + partner + price * (goal.room - path.weight[depth]) > cutoff


@hot
def _keep(front: Front, weight: float, worth: float, cursor: Integers) -> bool:
    """Add a set unless a lighter one is as good, and drop those that it beats. False if there is no space."""
    if worth <= best_within(front, front.worth, weight):
        return True
    for entry in range(front.length[0] - 1, -1, -1):
        if front.weight[entry] >= weight and front.worth[entry] <= worth:
            front.length[0] -= 1
            last = front.length[0]
            front.weight[entry], front.worth[entry] = front.weight[last], front.worth[last]
            front.weight[last] = np.inf
            for j in range(0, front.chosen.shape[1], LANES):
                store(front.chosen, (entry, j), load(front.chosen, (last, j)))
    entry = front.length[0]
    if entry == len(front.chosen):
        return False
    append(front, weight, worth, 0.0)
    for j in range(0, front.chosen.shape[1], LANES):
        store(front.chosen, (entry, j), splat(0.0))
    for depth in range(len(cursor)):
        front.chosen[entry, cursor[depth] - 1] = 1.0
    return True
