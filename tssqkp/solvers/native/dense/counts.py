"""Solving a knapsack of moves, by pairs of counts: so many additions with so many removals.

The two sides share only the room. With a price on it they come apart, since a plan that fits is worth at
most its two priced worths and the price of the room. The pair with the greatest such bound is always next:
it gets tangent planes, on a large side a better price and better shifts, then exact priced worths, and at
last a search that respects the room and the side constraints. Where there are side constraints, a search that
takes long starts again, under a surrogate constraint that suits the pair that held it up.
"""

from __future__ import annotations

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.enumeration import choose_picks, next_set, start_enumeration
from tssqkp.solvers.native.dense.fronts import (
    Front,
    append,
    best_entry,
    best_worth,
    drop_dominated,
    new_front,
)
from tssqkp.solvers.native.dense.knapsack import Knapsack, Moves, just_above, trivial_bound, value_of
from tssqkp.solvers.native.dense.local_search import Packing
from tssqkp.solvers.native.dense.prices import Multipliers, downhill, likely_price, new_multipliers, reprice
from tssqkp.solvers.native.dense.shifts import refit
from tssqkp.solvers.native.dense.sides import LARGE, Side, new_side
from tssqkp.solvers.native.dense.surrogate import Expansion, weigh_by_surrogate
from tssqkp.solvers.native.dense.tangents import tangent, tighten
from tssqkp.solvers.native.runtime.arrays import ascending, copy_into
from tssqkp.solvers.native.runtime.compiling import allocating, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, smallest, store
from tssqkp.solvers.native.runtime.margins import SUM_ERROR, WORTH_ERROR
from tssqkp.solvers.native.runtime.meter import FRONT_DOUBLES, Meter, spend
from tssqkp.solvers.native.runtime.scratch import give_back, mark, matrix, vector

# Sizes of a side. A tiny one is searched with no preparation, and a small one with no intermediate steps.
_TINY, _SMALL = 13, 20
_MOST_REPRICINGS = 12
_FIRST_SHARE = 100_000  # of the effort, before the surrogate constraint is fitted again
_AIM_STEP = 0.2  # the least by which an aim comes down, as a share of the sides' shifts
_LEAST_FALL = 0.08  # that another price must promise, as a share of a side's shift


@kernel
def improve(moves: Moves, room: float, plan: Packing, cutoff: float, effort: int, meter: Meter) -> float:
    """Returns a bound, or −∞ if nothing beats both the plan and the cutoff.

    A plan that is not feasible has the value −∞. A better one replaces only its `chosen` and its value.
    """
    knapsack = moves.knapsack
    if plan.totals[0].value == -np.inf:  # an aim can only come down in steps towards a finite cutoff
        cutoff = max(cutoff, -2 * trivial_bound(knapsack, -1.0) - 1)
    # Bounds on the plans with k additions and r removals. They hold under any surrogate constraint.
    caps = matrix(meter, moves.most_added + 1, moves.most_removed + 1, np.inf)
    price, weight = likely_price(knapsack, plan), vector(meter, knapsack.size, 0.0)
    copy_into(weight, knapsack.weight)
    share = _FIRST_SHARE + 40 * knapsack.size**2 if knapsack.priced > 1 else effort
    taken = mark(meter)
    while True:
        work = meter.work
        bound, hardest = _search(moves, room, price, plan, cutoff, min(share, effort), caps, meter)
        effort -= max(meter.work - work, share)
        if bound == -np.inf or effort <= 0 or meter.stopped:
            copy_into(knapsack.weight, weight)
            return bound
        room, price = weigh_by_surrogate(knapsack, plan, hardest, meter)
        share += share // 2
        give_back(meter, taken)


@kernel
def _search(
    moves: Moves,
    room: float,
    likely: float,
    plan: Packing,
    cutoff: float,
    effort: int,
    caps: Floats,
    meter: Meter,
) -> tuple[float, Expansion]:
    """Under the present weights. If it gives up, it also tells how the hardest pair of counts looks."""
    knapsack = moves.knapsack
    multipliers = new_multipliers(moves, room, likely, meter)
    keys = _sureness(moves, plan, multipliers.prices[3], meter)  # the surest are decided first
    order = ascending(meter, keys, 0, moves.removals_from)
    add = new_side(knapsack, order, keys, moves.most_added, multipliers.prices, meter)
    order = ascending(meter, keys, moves.removals_from, moves.reliefs_from)
    remove = new_side(knapsack, order, keys, moves.most_removed, multipliers.prices, meter)
    entries = min(256 + (effort >> 14), FRONT_DOUBLES // (knapsack.size + knapsack.width + LANES))
    partners = new_front(meter, entries, knapsack)
    bounds = vector(meter, add.most + 1, np.inf)  # on the plans with k additions. They only ever fall.
    repricings = _MOST_REPRICINGS if max(add.size, remove.size) > LARGE else 0
    top, k, r, p, taken = np.inf, 0, 0, 0, mark(meter)
    while not spend(meter, 40 + 2 * add.most + 6 * remove.most):
        give_back(meter, taken)
        value = plan.totals[0].value
        cutoff = max(cutoff, just_above(value))
        k = moves.fewest_added
        for other in range(k, add.most + 1):
            k = other if bounds[other] > bounds[k] else k
        top = bounds[k]
        if top <= cutoff:
            top = -np.inf
            break
        bound, r, p = _best_pair(add, k, remove, multipliers, caps)
        bounds[k] = min(bound, top)
        if bound < top or _tighten_pair(add, k, remove, r, p, multipliers, meter):
            continue
        if repricings > 0 and reprice(multipliers, add, k, remove, r, p):
            repricings -= 1
            continue
        work = meter.work
        if effort > 0 and (
            refit(add, k, p, multipliers.prices, meter) or refit(remove, r, p, multipliers.prices, meter)
        ):
            effort -= meter.work - work
            continue
        # The side with the longer search is joined to a list of the other side's sets.
        add_is_long = min(k, add.size - k) * add.size > min(r, remove.size - r) * remove.size
        long, many, short, few = (add, k, remove, r) if add_is_long else (remove, r, add, k)
        price, until = multipliers.prices[p], work + effort
        # The list of partners is short only once the long side's bound is attained.
        has_partners = few > 0 or moves.reliefs_from < knapsack.size
        if many > 0 and long.size > (_TINY if has_partners else LARGE) and long.spent[many, p] < np.inf:
            if short.size > _TINY and few > 0 and short.spent[few, p] < long.spent[many, p]:
                long, many, short, few = short, few, long, many
            needed = cutoff - multipliers.credit[p] - short.bounds[few, p]
            complete = _shave(knapsack, long, many, p, price, needed, until, meter)
        else:
            # A cutoff far below the pair's best would make it long too, so the aim comes down in steps.
            aim = max(cutoff, top - max(_AIM_STEP * (add.shift + remove.shift), (top - cutoff) / 4))
            aim = aim if (long.size > LARGE or (few > 0 and short.size > _TINY)) and aim < top else cutoff
            floor = aim - multipliers.credit[p] - long.bounds[many, p]
            heaviest = multipliers.widest + long.releases[long.size, many + 1]
            complete = (
                _list_partners(knapsack, short, few, price, floor, heaviest, until, partners, meter)
                and _relieve(moves, price, floor, partners, meter)
                and _join(knapsack, room, long, many, price, aim, until, partners, plan, meter)
            )
            if complete:
                caps[k, r] = -np.inf if plan.totals[0].value > value else aim
        effort -= meter.work - work
        if not complete or effort < 0:
            break
    size = knapsack.size if knapsack.priced > 1 else 0
    point, gain, curvature = vector(meter, size, 0.0), vector(meter, size, 0.0), vector(meter, size, 0.0)
    hardest = Expansion(point, gain, curvature, moves.removals_from, moves.reliefs_from)
    if size and top > -np.inf and not meter.stopped:
        copy_into(gain, knapsack.linear)
        _expand(add, k, multipliers.prices[p], hardest, meter)
        _expand(remove, r, multipliers.prices[p], hardest, meter)
        for k in range(add.most + 1):
            for r in range(remove.most + 1):
                caps[k, r] = min(caps[k, r], _pair_bound(add, k, remove, r, multipliers))
    return top, hardest


@kernel
def _expand(side: Side, k: int, price: float, near: Expansion, meter: Meter) -> None:
    """Describe the side around its best point of k items. As k is held, only the gains' spread matters."""
    tangent(side, k, price, False, meter)
    mean = 0.0
    for i in range(side.size):
        mean += side.items.slope[i] / side.size
    for i in range(side.size):
        move = side.moves[i]
        near.point[move] = side.items.point[i]
        near.gain[move] = side.items.slope[i] - mean
        near.curvature[move] = 2 * side.items.shift[i]


@allocating
def _sureness(moves: Moves, plan: Packing, price: float, meter: Meter) -> Floats:
    """How far each move's priced gain is from the line that parts its side's chosen moves from the rest."""
    keys = vector(meter, moves.reliefs_from, 0.0)
    for start, stop in ((0, moves.removals_from), (moves.removals_from, moves.reliefs_from)):
        worst_in, best_out = np.inf, -np.inf
        for move in range(start, stop):
            keys[move] = plan.gain[move] - price * moves.knapsack.weight[move]
            if plan.chosen[move]:
                worst_in = min(worst_in, keys[move])
            else:
                best_out = max(best_out, keys[move])
        line = (worst_in + best_out) / 2 if worst_in - best_out < np.inf else 0.0
        for move in range(start, stop):
            keys[move] = abs(keys[move] - line)
    surest = 0.0
    for move in range(moves.reliefs_from):
        surest = max(surest, keys[move])
    for move in range(moves.reliefs_from):  # a rule that is not priced must be met early
        for row in range(max(moves.knapsack.priced, 1), moves.knapsack.width):
            if moves.knapsack.usage[move, row]:
                keys[move] += surest
                break
    return keys


@inlined
def _pair_bound(add: Side, k: int, remove: Side, r: int, multipliers: Multipliers) -> float:
    if multipliers.widest + add.releases[add.size, k + 1] + remove.releases[remove.size, r + 1] < 0:
        return -np.inf
    return smallest(load(add.bounds, (k, 0)) + load(multipliers.credit, 0) + load(remove.bounds, (r, 0)))


@kernel
def _best_pair(
    add: Side, k: int, remove: Side, multipliers: Multipliers, caps: Floats
) -> tuple[float, int, int]:
    """The bound on the plans with k additions, and the number of removals and the price that give it."""
    best, count = -np.inf, 0
    for r in range(remove.most + 1):
        bound = min(_pair_bound(add, k, remove, r, multipliers), caps[k, r])
        if bound > best:
            best, count = bound, r
    least, price = np.inf, 0
    for p in range(LANES):
        bound = add.bounds[k, p] + multipliers.credit[p] + remove.bounds[count, p]
        if bound < least:
            least, price = bound, p
    return best, count, price


@kernel
def _tighten_pair(
    add: Side, k: int, remove: Side, r: int, p: int, multipliers: Multipliers, meter: Meter
) -> bool:
    """Add a plane that is still missing at this price, or at the next one downhill. False if none is."""
    prices = multipliers.prices
    if tighten(remove, r, p, prices, meter) or tighten(add, k, p, prices, meter):
        return True
    if max(add.size, remove.size) < _TINY:
        return False
    q, fall = downhill(multipliers, add, k, remove, r, p)
    worthwhile = fall > _LEAST_FALL * max(add.shift, remove.shift)
    return worthwhile and (tighten(remove, r, q, prices, meter) or tighten(add, k, q, prices, meter))


@allocating
def _freed(knapsack: Knapsack, side: Side, meter: Meter) -> Floats:
    """The least that the moves of the other side and the reliefs can use of each constraint."""
    least = vector(meter, knapsack.width, 0.0)
    for row in range(knapsack.width):
        for move in range(knapsack.size):
            least[row] += min(knapsack.usage[move, row], 0.0)
        for move in side.moves:
            least[row] -= min(knapsack.usage[move, row], 0.0)
    return least


@kernel
def _shave(
    knapsack: Knapsack, side: Side, k: int, p: int, price: float, needed: float, until: int, meter: Meter
) -> bool:
    """Lower a bound by searching below it, on a large side in steps. False if that gave up."""
    work, floor, gap = meter.work, needed, side.bounds[k, p] - needed
    if side.size > _SMALL and gap < side.size * side.shift:
        floor = max(floor, side.bounds[k, p] - max(side.shift * 18 / side.size, gap / 10))
    is_attained = floor >= side.bounds[k, p]
    sets = start_enumeration(knapsack, side, k, price, np.inf, _freed(knapsack, side, meter), until, meter)
    found = sets.status[0]
    while next_set(knapsack, side, sets, floor, meter):
        if found.worth - price * found.weight > floor:
            floor = found.worth - price * found.weight + WORTH_ERROR * abs(found.worth)
            is_attained = True
    if found.complete:
        side.spent[k, p] += np.inf if is_attained else meter.work - work
        side.bounds[k, p] = min(side.bounds[k, p], floor)
    return found.complete != 0


@kernel
def _list_partners(
    knapsack: Knapsack, side: Side, k: int, price: float, floor: float, heaviest: float, until: int,
    partners: Front, meter: Meter,
) -> bool:  # fmt: skip
    """List the sets whose priced worth is above the floor. False if that gave up."""
    sets = start_enumeration(knapsack, side, k, price, heaviest, _freed(knapsack, side, meter), until, meter)
    found, nothing = sets.status[0], vector(meter, knapsack.size, 0.0)
    partners.length[0] = 0
    while next_set(knapsack, side, sets, floor, meter):
        is_wanted = found.worth - price * found.weight > floor
        if is_wanted and found.worth > best_worth(partners, found.weight, sets.usage):
            if partners.length[0] % 32 == 0:
                drop_dominated(partners)
            if not append(partners, found.weight, found.worth, sets.usage, nothing):
                return False
            choose_picks(side, sets, partners.chosen[partners.length[0] - 1])
    return found.complete != 0


@kernel
def _relieve(moves: Moves, price: float, floor: float, partners: Front, meter: Meter) -> bool:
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
            if worth - price * weight > floor and worth > best_worth(partners, weight, usage):
                if not append(partners, weight, worth, usage, partners.chosen[entry]):
                    return False
                partners.chosen[partners.length[0] - 1, move] = 1.0
        if partners.length[0] > length:
            drop_dominated(partners)
        if spend(meter, length * (10 + length * (2 + knapsack.width) // 4)):
            return False
    return True


@kernel
def _join(
    knapsack: Knapsack, room: float, side: Side, k: int, price: float, cutoff: float, until: int,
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
    sets = start_enumeration(knapsack, side, k, price, room - lightest, least, until, meter)
    found, rooms = sets.status[0], vector(meter, knapsack.width, 0.0)
    while next_set(knapsack, side, sets, cutoff - credit, meter):
        for row in range(0, knapsack.width, LANES):
            store(rooms, row, load(knapsack.usage, (knapsack.size, row)) - load(sets.usage, row))
        worth = found.worth + best_worth(partners, room - found.weight, rooms)
        if worth > cutoff:
            cutoff = worth + WORTH_ERROR * abs(found.worth)
            copy_into(plan.chosen, partners.chosen[best_entry(partners, room - found.weight, rooms)])
            choose_picks(side, sets, plan.chosen)
            plan.totals[0].value = value_of(knapsack, plan.chosen)
    return found.complete != 0
