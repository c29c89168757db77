"""Lists of sets of moves, none of which is both heavier and worth less than another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.runtime.arrays import copy_into
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, largest, load, maximum, splat, store
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import Integers, integers, unset_matrix, unset_vector


class Front(NamedTuple):
    length: Integers  # one entry
    weight: Floats  # spare lanes weigh infinity
    worth: Floats
    chosen: Floats  # [entry, move]


@kernel
def new_front(meter: Meter, entries: int, moves: int) -> Front:
    length = integers(meter, 1)
    length[0] = 0
    weight, worth = unset_vector(meter, entries), unset_vector(meter, entries)
    return Front(length, weight, worth, unset_matrix(meter, entries, moves))


@kernel
def best_within(front: Front, room: float) -> float:
    """The greatest worth among the entries that fit."""
    best = splat(-np.inf)
    for entry in range(0, front.length[0], LANES):
        best = maximum(best, if_less(room, load(front.weight, entry), -np.inf, load(front.worth, entry)))
    return largest(best)


@kernel
def append(front: Front, weight: float, worth: float) -> bool:
    """Add an entry with no move chosen. False if there is no space."""
    entry = front.length[0]
    if entry == len(front.chosen):
        return False
    if entry % LANES == 0:
        store(front.weight, entry, splat(np.inf))
    front.weight[entry], front.worth[entry] = weight, worth
    for j in range(0, front.chosen.shape[1], LANES):
        store(front.chosen, (entry, j), splat(0.0))
    front.length[0] += 1
    return True


@kernel
def drop_dominated(front: Front) -> None:
    for entry in range(front.length[0] - 1, -1, -1):
        if front.worth[entry] < best_within(front, front.weight[entry]):
            front.length[0] -= 1
            last = front.length[0]
            front.weight[entry], front.worth[entry] = front.weight[last], front.worth[last]
            front.weight[last] = np.inf
            copy_into(front.chosen[entry], front.chosen[last])
