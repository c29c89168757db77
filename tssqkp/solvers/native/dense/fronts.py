"""Joining additions to removals, as Horowitz and Sahni (1974) join the two halves of a knapsack.

The sets of one form are listed as a Pareto front, in which none both uses more and is worth less than
another. Each set of the other form then takes the best *partner* from that list that fits.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.enumeration import (
    choose_picks,
    least_use_by_others,
    next_set,
    start_enumeration,
)
from tssqkp.solvers.native.dense.forms import Form
from tssqkp.solvers.native.dense.knapsack import Knapsack, Moves, value_of
from tssqkp.solvers.native.dense.local_search import Packing
from tssqkp.solvers.native.runtime.arrays import copy_into
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, largest, load, maximum, splat, store
from tssqkp.solvers.native.runtime.margins import SUM_ERROR, WORTH_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, integers, unset_matrix, unset_vector, vector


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
def _best_entry(front: Front, room: float, rooms: Floats) -> int:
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
def _best_worth(front: Front, room: float, rooms: Floats) -> float:
    """The worth of `_best_entry`, or −∞."""
    if front.usage.shape[1]:
        entry = _best_entry(front, room, rooms)
        return front.worth[entry] if entry >= 0 else -np.inf
    best = splat(-np.inf)
    for entry in range(0, front.length[0], LANES):
        best = maximum(best, if_less(room, load(front.weight, entry), -np.inf, load(front.worth, entry)))
    return largest(best)


@kernel
def _append(front: Front, weight: float, worth: float, usage: Floats, chosen: Floats) -> bool:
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
def _drop_dominated(front: Front) -> None:
    for entry in range(front.length[0] - 1, -1, -1):
        if front.worth[entry] < _best_worth(front, front.weight[entry], front.usage[entry]):
            front.length[0] -= 1
            last = front.length[0]
            front.weight[entry] = front.weight[last]
            front.worth[entry] = front.worth[last]
            front.weight[last] = np.inf
            copy_into(front.usage[entry], front.usage[last])
            copy_into(front.chosen[entry], front.chosen[last])


@kernel
def list_partners(
    knapsack: Knapsack, form: Form, k: int, price: float, floor: float, heaviest: float, until: int,
    partners: Front, meter: Meter,
) -> bool:  # fmt: skip
    """List the sets whose priced worth is above the floor. False if that gave up."""
    others = least_use_by_others(knapsack, form, meter)
    sets = start_enumeration(knapsack, form, k, price, heaviest, others, until, meter)
    found, nothing = sets.status[0], vector(meter, knapsack.size, 0.0)
    partners.length[0] = 0
    while next_set(knapsack, form, sets, floor, meter):
        is_wanted = found.worth - price * found.weight > floor
        if is_wanted and found.worth > _best_worth(partners, found.weight, sets.usage):
            if partners.length[0] % 32 == 0:
                _drop_dominated(partners)
            if not _append(partners, found.weight, found.worth, sets.usage, nothing):
                return False
            choose_picks(form, sets, partners.chosen[partners.length[0] - 1])
    return found.complete != 0


@kernel
def relieve(moves: Moves, price: float, floor: float, partners: Front, meter: Meter) -> bool:
    """Offer each relief to each partner. The floor counts on all that pay. False if that gave up."""
    knapsack = moves.knapsack
    usage = vector(meter, knapsack.width, 0.0)
    for move in range(moves.reliefs_from, knapsack.size):
        floor += max(knapsack.linear[move] - price * knapsack.weight[move], 0.0)
        length = partners.length[0]
        for entry in range(length):
            weight = partners.weight[entry] + knapsack.weight[move]
            worth = partners.worth[entry] + knapsack.linear[move]
            for row in range(0, knapsack.width, LANES):
                store(usage, row, load(partners.usage, (entry, row)) + load(knapsack.usage, (move, row)))
            if worth - price * weight > floor and worth > _best_worth(partners, weight, usage):
                if not _append(partners, weight, worth, usage, partners.chosen[entry]):
                    return False
                partners.chosen[partners.length[0] - 1, move] = 1.0
        if partners.length[0] > length:
            _drop_dominated(partners)
        if spend(meter, length * (10 + length * (2 + knapsack.width) // 4)):
            return False
    return True


@kernel
def join(
    knapsack: Knapsack, room: float, form: Form, k: int, price: float, cutoff: float, until: int,
    partners: Front, plan: Packing, meter: Meter,
) -> bool:  # fmt: skip
    """Make `plan` the best set of k items with a partner, if that beats the cutoff. False if that gave up."""
    if partners.length[0] == 0:
        return True
    # A set and its partner are worth at most the set's priced worth and this credit.
    credit, lightest, least = -np.inf, np.inf, vector(meter, knapsack.width, np.inf)
    for entry in range(partners.length[0]):
        credit = max(credit, partners.worth[entry] + price * (room - partners.weight[entry]))
        lightest = min(lightest, partners.weight[entry])
        for row in range(knapsack.width):
            least[row] = min(least[row], partners.usage[entry, row])
    credit += SUM_ERROR * abs(price * room)
    sets = start_enumeration(knapsack, form, k, price, room - lightest, least, until, meter)
    found, rooms = sets.status[0], vector(meter, knapsack.width, 0.0)
    while next_set(knapsack, form, sets, cutoff - credit, meter):
        for row in range(0, knapsack.width, LANES):
            store(rooms, row, load(knapsack.usage, (knapsack.size, row)) - load(sets.usage, row))
        worth = found.worth + _best_worth(partners, room - found.weight, rooms)
        if worth > cutoff:
            cutoff = worth + WORTH_ERROR * abs(found.worth)
            copy_into(plan.chosen, partners.chosen[_best_entry(partners, room - found.weight, rooms)])
            choose_picks(form, sets, plan.chosen)
            plan.totals[0].value = value_of(knapsack, plan.chosen)
    return found.complete != 0
