"""Solving a knapsack of moves, by pairs of counts: so many additions with so many removals.

The two sides share only the room. With a price on it they come apart, since a plan that fits is worth at
most its two priced worths and the price of the room. The pair with the greatest such bound is always next:
it gets tangent planes, on a large side a better price and better shifts, then exact priced worths, and at
last a search that respects the room.
"""

from __future__ import annotations

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.enumeration import ALL, JOINED, PRICED, Goal, enumerate_sets
from tssqkp.solvers.native.dense.fronts import Front, append, best_within, drop_dominated, new_front
from tssqkp.solvers.native.dense.knapsack import Knapsack, Moves, just_above, value_of
from tssqkp.solvers.native.dense.local_search import Packing
from tssqkp.solvers.native.dense.prices import Multipliers, downhill, new_multipliers, reprice
from tssqkp.solvers.native.dense.shifts import refit
from tssqkp.solvers.native.dense.sides import LARGE, Side, new_side
from tssqkp.solvers.native.dense.tangents import tighten
from tssqkp.solvers.native.runtime.arrays import ascending, copy_into
from tssqkp.solvers.native.runtime.compiling import allocating, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, smallest
from tssqkp.solvers.native.runtime.margins import SUM_ERROR, WORTH_ERROR
from tssqkp.solvers.native.runtime.meter import FRONT_DOUBLES, Meter, spend
from tssqkp.solvers.native.runtime.scratch import give_back, mark, matrix, vector

# Sizes of a side. A tiny one is searched with no preparation, and a small one with no intermediate steps.
_TINY, _SMALL = 13, 20
_MOST_REPRICINGS = 12
_AIM_STEP = 0.2  # the least by which an aim comes down, as a share of the sides' shifts
_LEAST_FALL = 0.08  # that another price must promise, as a share of a side's shift


@kernel
def improve(moves: Moves, plan: Packing, cutoff: float, effort: int, meter: Meter) -> float:
    """Put any better plan above the cutoff in `plan.chosen`. Returns a bound, or −∞ if nothing is better."""
    knapsack, multipliers = moves.knapsack, new_multipliers(moves, plan, meter)
    keys = _sureness(moves, plan, multipliers.prices[3], meter)  # the surest are decided first
    order = ascending(meter, keys, 0, moves.removals_from)
    add = new_side(knapsack, order, keys, moves.most_added, multipliers.prices, meter)
    order = ascending(meter, keys, moves.removals_from, moves.reliefs_from)
    remove = new_side(knapsack, order, keys, moves.most_removed, multipliers.prices, meter)
    entries = min(256 + (effort >> 14), FRONT_DOUBLES // (knapsack.size + LANES))
    partners, best = new_front(meter, entries, knapsack.size), new_front(meter, 1, knapsack.size)
    # Bounds on the plans with k additions, and on those with r removals too. They only ever fall.
    bounds, caps = vector(meter, add.most + 1, np.inf), matrix(meter, add.most + 1, remove.most + 1, np.inf)
    cutoff, top = max(cutoff, just_above(value_of(knapsack, plan.chosen))), np.inf
    repricings = _MOST_REPRICINGS if max(add.size, remove.size) > LARGE else 0
    taken = mark(meter)
    while not spend(meter, 40 + 2 * add.most + 6 * remove.most):
        give_back(meter, taken)
        k = moves.fewest_added
        for other in range(k, add.most + 1):
            k = other if bounds[other] > bounds[k] else k
        top = bounds[k]
        if top <= cutoff:
            return -np.inf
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
        counts = (many, few, p)
        # The list of partners is short only once the long side's bound is attained.
        has_partners = few > 0 or moves.reliefs_from < knapsack.size
        if many > 0 and long.size > (_TINY if has_partners else LARGE) and long.spent[many, p] < np.inf:
            if short.size > _TINY and few > 0 and short.spent[few, p] < long.spent[many, p]:
                long, many, short, few = short, few, long, many
            needed = cutoff - multipliers.credit[p] - short.bounds[few, p]
            complete = _shave(
                knapsack, long, many, p, multipliers.prices[p], needed, work + effort, best, meter
            )
        else:
            # A cutoff far below the pair's best would make it long too, so the aim comes down in steps.
            aim = max(cutoff, top - max(_AIM_STEP * (add.shift + remove.shift), (top - cutoff) / 4))
            aim = aim if (long.size > LARGE or (few > 0 and short.size > _TINY)) and aim < top else cutoff
            complete = _join(
                moves, long, short, counts, multipliers, aim, work + effort, partners, best, meter
            )
            if complete:
                caps[k, r] = -np.inf if best.length[0] else aim
            if best.length[0]:
                _adopt(partners, best, moves.room, plan.chosen)
                cutoff = max(cutoff, just_above(value_of(knapsack, plan.chosen)))
        effort -= meter.work - work
        if not complete or effort < 0:
            break
    return top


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
    return keys


@kernel
def _best_pair(
    add: Side, k: int, remove: Side, multipliers: Multipliers, caps: Floats
) -> tuple[float, int, int]:
    """The bound on the plans with k additions, and the number of removals and the price that give it."""
    own, best, count = load(add.bounds, (k, 0)) + load(multipliers.credit, 0), -np.inf, 0
    for r in range(remove.most + 1):
        if multipliers.widest + add.releases[add.size, k + 1] + remove.releases[remove.size, r + 1] >= 0:
            bound = min(smallest(own + load(remove.bounds, (r, 0))), caps[k, r])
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


@kernel
def _shave(
    knapsack: Knapsack, side: Side, k: int, p: int, price: float, needed: float, until: int, best: Front,
    meter: Meter,
) -> bool:  # fmt: skip
    """Lower a bound by searching below it, on a large side in steps. False if that gave up."""
    work, floor, gap = meter.work, needed, side.bounds[k, p] - needed
    if side.size > _SMALL and gap < side.size * side.shift:
        floor = max(floor, side.bounds[k, p] - max(side.shift * 18 / side.size, gap / 10))
    if not enumerate_sets(
        knapsack, side, k, Goal(PRICED, price, floor, np.inf, 0.0, 0.0, until), best, best, meter
    ):
        return False
    side.spent[k, p] += meter.work - work
    if best.length[0] or floor >= side.bounds[k, p]:
        side.spent[k, p] = np.inf
    if best.length[0]:
        floor = best.worth[0] - price * best.weight[0] + WORTH_ERROR * abs(best.worth[0])
    side.bounds[k, p] = min(side.bounds[k, p], floor)
    return True


@kernel
def _join(
    moves: Moves, long: Side, short: Side, counts: tuple[int, int, int], multipliers: Multipliers,
    cutoff: float, until: int, partners: Front, best: Front, meter: Meter,
) -> bool:  # fmt: skip
    """Leave in `best` the long side's part of the best plan above the cutoff. False if that gave up."""
    many, few, p = counts
    price, best.length[0] = multipliers.prices[p], 0
    floor = cutoff - multipliers.credit[p] - long.bounds[many, p]
    goal = Goal(ALL, price, floor, multipliers.widest + long.releases[long.size, many + 1], 0.0, 0.0, until)
    if not enumerate_sets(moves.knapsack, short, few, goal, partners, partners, meter):
        return False
    if partners.length[0] == 0:
        return True
    if not _relieve(moves, price, floor, partners, meter):
        return False
    credit, lightest = -np.inf, np.inf
    for entry in range(partners.length[0]):
        credit = max(credit, partners.worth[entry] + price * (moves.room - partners.weight[entry]))
        lightest = min(lightest, partners.weight[entry])
    credit += SUM_ERROR * abs(price * moves.room)
    goal = Goal(JOINED, price, cutoff - credit, moves.room - lightest, moves.room, credit, until)
    return enumerate_sets(moves.knapsack, long, many, goal, partners, best, meter)


@kernel
def _relieve(moves: Moves, price: float, floor: float, partners: Front, meter: Meter) -> bool:
    """Offer each relief to each partner. The floor counts on all that pay. False if space ran out."""
    for move in range(moves.reliefs_from, moves.knapsack.size):
        weight, worth = moves.knapsack.weight[move], moves.knapsack.linear[move]
        floor, length = floor + max(worth - price * weight, 0.0), partners.length[0]
        for entry in range(length):
            lighter, less = partners.weight[entry] + weight, partners.worth[entry] + worth
            if less - price * lighter > floor and less > best_within(partners, lighter):
                if not append(partners, lighter, less):
                    return False
                copy_into(partners.chosen[partners.length[0] - 1], partners.chosen[entry])
                partners.chosen[partners.length[0] - 1, move] = 1.0
        if partners.length[0] > length:
            drop_dominated(partners)
        spend(meter, length * (10 + length // 2))
    return True


@kernel
def _adopt(partners: Front, best: Front, room: float, chosen: Floats) -> None:
    left, entry = room - best.weight[0], 0
    worth = best_within(partners, left)
    while partners.weight[entry] > left or partners.worth[entry] < worth:
        entry += 1
    for move in range(len(chosen)):
        chosen[move] = best.chosen[0, move] + partners.chosen[entry, move]
