"""Pareto fronts: lists of sets of moves, none of which both uses more and is worth less than another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.knapsack import Knapsack
from tssqkp.solvers.native.runtime.arrays import copy_into
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, largest, load, maximum, splat, store
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import Integers, integers, unset_matrix, unset_vector


class Front(NamedTuple):
    length: Integers  # one entry
    weight: Floats  # spare lanes weigh infinity
    worth: Floats
    usage: Floats  # [entry, constraint]
    chosen: Floats  # [entry, move]


@kernel
def new_front(meter: Meter, entries: int, knapsack: Knapsack) -> Front:
    weight, worth = unset_vector(meter, entries), unset_vector(meter, entries)
    usage, chosen = unset_matrix(meter, entries, knapsack.width), unset_matrix(meter, entries, knapsack.size)
    return Front(integers(meter, 1), weight, worth, usage, chosen)


@inlined
def best_entry(front: Front, room: float, rooms: Floats) -> int:
    """The entry that is worth most among those that fit the room and each constraint's, or −1."""
    best, best_worth = -1, -np.inf
    for entry in range(front.length[0]):
        if front.worth[entry] > best_worth and front.weight[entry] <= room:
            excess = splat(0.0)
            for row in range(0, front.usage.shape[1], LANES):
                excess = maximum(excess, load(front.usage, (entry, row)) - load(rooms, row))
            if largest(excess) <= 0:
                best, best_worth = entry, front.worth[entry]
    return best


@kernel
def best_worth(front: Front, room: float, rooms: Floats) -> float:
    """The worth of `best_entry`, or −∞."""
    if front.usage.shape[1]:
        entry = best_entry(front, room, rooms)
        return front.worth[entry] if entry >= 0 else -np.inf
    best = splat(-np.inf)
    for entry in range(0, front.length[0], LANES):
        best = maximum(best, if_less(room, load(front.weight, entry), -np.inf, load(front.worth, entry)))
    return largest(best)


@kernel
def append(front: Front, weight: float, worth: float, usage: Floats, chosen: Floats) -> bool:
    """False if there is no space."""
    entry = front.length[0]
    if entry == len(front.chosen):
        return False
    if entry % LANES == 0:
        store(front.weight, entry, splat(np.inf))
    front.weight[entry] = weight
    front.worth[entry] = worth
    copy_into(front.usage[entry], usage)
    copy_into(front.chosen[entry], chosen)
    front.length[0] += 1
    return True


@kernel
def drop_dominated(front: Front) -> None:
    for entry in range(front.length[0] - 1, -1, -1):
        if front.worth[entry] < best_worth(front, front.weight[entry], front.usage[entry]):
            front.length[0] -= 1
            last = front.length[0]
            front.weight[entry] = front.weight[last]
            front.worth[entry] = front.worth[last]
            front.weight[last] = np.inf
            copy_into(front.usage[entry], front.usage[last])
            copy_into(front.chosen[entry], front.chosen[last])
